"""Annealing on the coverage criterion.

The state is one number for each row: its gap, log2 of d_p squared. Logarithms cannot overflow for any p or unit.
A visit lifts one site out of the gaps, scores 16 places for it at once, draws one, and settles the site there.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.buffers import aligned, padded, padded_size
from spacefill_cli.kernels.geometry import (
    FAR,
    MATRIX,
    NOWHERE,
    ZERO,
    Cloud,
    Space,
    accumulate,
    box_at,
    boxes_to_box,
    draw_lane,
    find_nearest,
    finish,
    new_trials,
    propose,
    to_box,
    to_point,
    trials_to_candidate,
)
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lane_math import exp2, log2, log2_of_one_plus
from spacefill_cli.kernels.lanes import (
    WIDTH,
    absolute,
    add_halves,
    bits,
    first_lane,
    greatest,
    join,
    keep_rolled,
    least,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    where,
)
from spacefill_cli.kernels.random import below, uniform

# Below this p, float32 cannot tell d_p from the distance to the nearest site.
_HARDEST_P = -2e6
# Costs stop at 2 to this power, so that a sum of them stays within float32.
_DEAREST = 80
# A jump looks this many times for a needy place on open ground, before the site stays where it is.
_JUMP_TRIES = 8
# The share of those looks that go to a costly row. The others go anywhere, so that every place can be reached.
_TO_COSTLY_ROWS = 0.85
# The costly row is in the dearest of up to this many blocks. More aim better, but always at the same few spots.
_MOST_BLOCKS_COMPARED = 8
# It is that block's dearest row this often, and else any of its rows.
_TO_DEAREST_ROW = 0.5
# The site that jumps is the least needed of up to this many.
_MOST_SITES_COMPARED = 32
# What a visit and each block in its reach cost, where scoring one row against 16 trials costs 1.
_WORK_PER_VISIT = 40
_WORK_PER_BLOCK = 3


class Law(NamedTuple):
    """The criterion and the search's tolerances, all in float32."""

    hardness: Any  # -p / 2
    softness: Any  # its inverse; 0 when p = -inf
    steepness: Any  # q / 2
    shift: Any  # the gap at which a row of weight 1 costs 1
    reach: Any  # a site is ignored beyond this many times a row's d_p squared
    negligible: Any  # a row that costs less than this cannot sway a choice
    spacing: Any  # the least squared distance between sites


def law_of(p: float, q: float, shift: float, reach: float, negligible: float, spacing: float) -> Law:
    """From the criterion's powers. `Law` explains the rest."""
    hardness = -max(p, _HARDEST_P) / 2
    softness = 0.0 if p < _HARDEST_P else -2 / p
    return Law(*np.array([hardness, softness, q / 2, shift, reach, negligible, spacing], np.float32))


class State(NamedTuple):
    """A design, and how each row stands to it."""

    gaps: Any  # [row]
    block_reach: Any  # [block]: its rows' greatest d_p squared
    group_reach: Any  # [group]: at least the greatest of its blocks'
    sites: Any  # [slot]: the candidate, or -1 while the site is lifted
    site_columns: Any  # [axis, slot]
    taken: Any  # [candidate]
    losses: Any  # [slot]: what lifting the site cost at its last visit


def new_state(demand: Cloud, candidates: Cloud, size: int) -> State:
    """For `size` sites, none of which has a place yet."""
    slots = padded_size(size)
    return State(
        gaps=aligned(demand.columns.shape[1:]),
        block_reach=aligned(demand.boxes.shape[1:]),
        group_reach=aligned(demand.group_boxes.shape[1:]),
        sites=aligned((slots,), -1, np.int64),
        site_columns=aligned((len(candidates.columns), slots)),
        taken=aligned((candidates.size,), dtype=np.bool_),
        losses=aligned((slots,)),
    )


def put_sites(state: State, candidates: Cloud, sites: Ints) -> None:
    """Set the design, in which -1 is a site without a place. The gaps are stale until they are refreshed."""
    state.sites[: len(sites)] = sites
    state.site_columns[:] = np.where(state.sites >= 0, candidates.columns[:, state.sites], NOWHERE)
    state.taken[:] = False
    state.taken[sites[sites >= 0]] = True


class Scratch(NamedTuple):
    blocks: Any  # those in a visit's reach
    rows: Any  # likewise
    site_gaps: Any  # from a block's box: to each slot's site, and after those to each of `near_sites`
    near_sites: Any
    box: Any


class Moves(NamedTuple):
    """Which sites may move, where to, and how boldly."""

    slots: Any  # the sites that may move
    open_blocks: Any  # [block of candidates]: whether they may move there
    homes: Any  # [row]: its nearest candidate, or -1 until that is needed
    temperature: Any
    jumps: float  # the share of visits that go anywhere
    strides: float  # the share that go anywhere in the site's own k-d cell
    stride: int  # that cell's greatest size
    halvings: int  # how many sizes of cell there are, each half the last


def strides_for(candidates: Cloud, size: int) -> tuple[int, int]:
    """`Moves.stride` and `halvings`. The cells run from some four sites' share of the candidates down to about 64."""
    share_in_bits = (candidates.size // size).bit_length() - 1
    stride = 4 << max(4, share_in_bits)
    return stride, max(3, stride.bit_length() - 6)


@inline
def with_site(law: Any, gaps: Any, squared: Any) -> Any:
    """The gaps once there is one more site, at these squared distances."""
    other = log2(squared)
    if law.softness == 0:
        return minimum(gaps, other)
    return minimum(gaps, other) - law.softness * log2_of_one_plus(exp2(absolute(gaps - other) * -law.hardness))


@inline
def cost(law: Any, gaps: Any) -> Any:
    """d_p to the power q, relative to that at the law's shift."""
    return exp2(minimum(gaps * law.steepness - law.shift * law.steepness, _DEAREST))


@inline
def _block_to_candidate(space: Any, demand: Any, block: int, candidates: Any, candidate: int) -> Any:
    if space.kind == MATRIX:
        return load(space.matrix, (candidate, block * WIDTH))
    return to_point(space, demand.columns, block * WIDTH, candidates.columns, candidate)


@inline
def _set_gaps(state: Any, block: int, gaps: Any) -> None:
    store(state.gaps, block * WIDTH, gaps)
    state.block_reach[block] = greatest(exp2(gaps))
    state.group_reach[block // WIDTH] = max(state.group_reach[block // WIDTH], state.block_reach[block])


@inline
def move_site(state: Any, candidates: Any, slot: int, candidate: int) -> None:
    """Lift a site (`candidate` -1), or settle a lifted one. Either way, the greater of the two is the place."""
    state.taken[max(candidate, state.sites[slot])] = candidate >= 0
    state.sites[slot] = candidate
    for axis in range(candidates.columns.shape[0]):
        state.site_columns[axis, slot] = candidates.columns[axis, candidate] if candidate >= 0 else NOWHERE


@helper
def _recompute(space: Any, demand: Any, candidates: Any, law: Any, state: Any, scratch: Any, block: int) -> int:
    """A block's gaps from the sites themselves. Returns the work done."""
    for side in range(demand.boxes.shape[0]):
        scratch.box[side] = demand.boxes[side, block]
    closest = splat(FAR)
    for first in range(0, len(state.sites), WIDTH):
        apart = to_box(space, state.site_columns, first, scratch.box)
        store(scratch.site_gaps, first, apart)
        closest = minimum(closest, apart)
    nearest = splat(FAR)
    reach = least(closest)
    count = 0
    # The first sweep takes the sites closest to the box, which bound how far the second must look.
    for sweep in range(2):
        done = reach if sweep else np.float32(-1)
        if sweep:
            reach = greatest(nearest) * law.reach
        for first in range(0, len(state.sites), WIDTH):
            apart = load(scratch.site_gaps, first)
            slots = bits(apart <= reach) & bits(done < apart)
            while slots:
                slot = first + first_lane(slots)
                site = state.sites[slot]
                if site >= 0:
                    nearest = minimum(nearest, _block_to_candidate(space, demand, block, candidates, site))
                    scratch.near_sites[count] = site
                    scratch.site_gaps[len(state.sites) + count] = scratch.site_gaps[slot]
                    count += 1
                slots &= slots - 1
    gaps = log2(nearest)
    work = 4 + count // 4 + len(state.sites) // 32
    if law.softness > 0:
        shares = splat(ZERO)
        reach = greatest(nearest) * law.reach
        for rank in range(count):
            if scratch.site_gaps[len(state.sites) + rank] <= reach:
                squared = _block_to_candidate(space, demand, block, candidates, scratch.near_sites[rank])
                shares += exp2(minimum(gaps - log2(squared), 0) * law.hardness)
                work += 1
        gaps = gaps - law.softness * log2(maximum(shares, 1))
    _set_gaps(state, block, gaps)
    return work


@helper
def _blocks_in_reach(space: Any, demand: Any, law: Any, state: Any, scratch: Any, box: Any) -> int:
    """List the blocks that a site in `box` or in `scratch.box` could matter to."""
    count = 0
    for first in range(0, demand.group_boxes.shape[1], WIDTH):
        apart = minimum(
            boxes_to_box(space, demand.group_boxes, first, box),
            boxes_to_box(space, demand.group_boxes, first, scratch.box),
        )
        groups = bits(apart < load(state.group_reach, first) * law.reach)
        while groups:
            group = first + first_lane(groups)
            groups &= groups - 1
            reach = load(state.block_reach, group * WIDTH)
            state.group_reach[group] = greatest(reach)
            apart = minimum(
                boxes_to_box(space, demand.boxes, group * WIDTH, box),
                boxes_to_box(space, demand.boxes, group * WIDTH, scratch.box),
            )
            blocks = bits(apart < reach * law.reach)
            while blocks:
                scratch.blocks[count] = group * WIDTH + first_lane(blocks)
                blocks &= blocks - 1
                count += 1
    return count


@helper
def _lift(space: Any, demand: Any, candidates: Any, law: Any, state: Any, scratch: Any, site: int, blocks: int) -> int:
    """Take a site out of the listed blocks' gaps. Returns the work done."""
    work = blocks
    for block in scratch.blocks[:blocks]:
        gaps = load(state.gaps, block * WIDTH)
        lead = gaps - log2(_block_to_candidate(space, demand, block, candidates, site))
        # Subtracting a row's main term would leave only rounding error.
        if bits(-0.5 * law.softness - 1e-4 < lead):
            work += _recompute(space, demand, candidates, law, state, scratch, block)
        elif law.softness > 0:
            _set_gaps(state, block, gaps - law.softness * log2(1 - exp2(lead * law.hardness)))
    return work


@helper
def _rows_in_reach(
    space: Any, demand: Any, weights: Any, candidates: Any, law: Any, state: Any, scratch: Any, trials: Any, blocks: int
) -> int:
    """List the rows of the listed blocks that could sway the choice among the trials. Returns their number."""
    count = 0
    for block in scratch.blocks[:blocks]:
        apart = _block_to_candidate(space, demand, block, candidates, trials.chosen[0])
        if space.kind == MATRIX:
            for lane in range(1, WIDTH):
                apart = minimum(apart, load(space.matrix, (trials.chosen[lane], block * WIDTH)))
        else:
            apart = minimum(apart, to_box(space, demand.columns, block * WIDTH, trials.box))
        gaps = load(state.gaps, block * WIDTH)
        near = bits(apart < exp2(gaps) * law.reach)
        rows = near & bits(law.negligible < cost(law, gaps) * load(weights, block * WIDTH))
        for lane in range(WIDTH):
            scratch.rows[count] = block * WIDTH + lane
            count += (rows >> lane) & 1
    # Rows are scored four at a time, and the last row of all is padding, which weighs nothing.
    for spare in range(count, count + 3):
        scratch.rows[spare] = len(weights) - 1
    return count


@inline
def _four(values: Any, rows: Any, first: int) -> Any:
    """Four rows' values, each repeated over the 16 trials."""
    a, b, c, d = values[rows[first]], values[rows[first + 1]], values[rows[first + 2]], values[rows[first + 3]]
    return join(join(splat(a), splat(b)), join(splat(c), splat(d)))


@inline
def _fourfold(lanes: Any) -> Any:
    return join(join(lanes, lanes), join(lanes, lanes))


@helper
def score(space: Any, demand: Any, weights: Any, law: Any, state: Any, trials: Any, rows: Any, count: int) -> Any:
    """What the rows cost with the site in each lane's place. Nearly all of the search's time is spent here."""
    costs = _fourfold(splat(ZERO))
    for first in range(0, count, 4):
        squared = _fourfold(splat(ZERO))
        if space.kind == MATRIX:
            for cell in range(4 * WIDTH):
                keep_rolled()
                trials.gaps[cell] = space.matrix[trials.chosen[cell % WIDTH], rows[first + cell // WIDTH]]
            squared = join(
                join(load(trials.gaps, 0), load(trials.gaps, 16)), join(load(trials.gaps, 32), load(trials.gaps, 48))
            )
        else:
            for axis in range(demand.columns.shape[0]):
                keep_rolled()
                gap = _fourfold(load(trials.columns, (axis, 0))) - _four(demand.columns[axis], rows, first)
                squared = accumulate(space, squared, gap)
            squared = finish(space, squared)
        costs += cost(law, with_site(law, _four(state.gaps, rows, first), squared)) * _four(weights, rows, first)
    return add_halves(add_halves(costs))


@helper
def _forbid(space: Any, candidates: Any, law: Any, state: Any, trials: Any, moves: Any, energies: Any) -> Any:
    """Give lanes that the site may not move to an energy that never wins."""
    closest = splat(FAR)
    if law.spacing > 0:
        for site in state.sites:
            if site >= 0:
                closest = minimum(closest, trials_to_candidate(space, candidates, trials, site))
    store(trials.gaps, 0, where(closest < law.spacing, np.inf, energies))
    for lane in range(1, WIDTH):
        candidate = trials.chosen[lane]
        if state.taken[candidate] or not moves.open_blocks[candidate // WIDTH] or candidate == trials.chosen[0]:
            trials.gaps[lane] = np.inf
    # A site may always stay where it is.
    store(trials.gaps, WIDTH, energies)
    trials.gaps[0] = trials.gaps[WIDTH]
    return load(trials.gaps, 0)


@helper
def _needy_place(
    space: Any, demand: Any, weights: Any, candidates: Any, law: Any, state: Any, trials: Any, moves: Any
) -> int:
    """The candidate nearest to a costly row; now and then any candidate. It is -1 if none is found on open ground."""
    for _ in range(_JUMP_TRIES):
        place = below(trials.random, candidates.size)
        if uniform(trials.random) < _TO_COSTLY_ROWS:
            row, worst = 0, np.float32(-1)
            for _ in range(1 + below(trials.random, _MOST_BLOCKS_COMPARED)):
                first = below(trials.random, (demand.size + WIDTH - 1) // WIDTH) * WIDTH
                costs = cost(law, load(state.gaps, first)) * load(weights, first)
                if total(costs) > worst:
                    worst = total(costs)
                    if uniform(trials.random) < _TO_DEAREST_ROW:
                        row = first + first_lane(bits(greatest(costs) <= costs))
                    else:
                        row = first + below(trials.random, WIDTH)
            row = min(row, demand.size - 1)
            if moves.homes[row] < 0:
                find_nearest(space, candidates, trials, demand.columns, row, whole(1))
                moves.homes[row] = trials.nearest[0]
            place = moves.homes[row]
        if moves.open_blocks[place // WIDTH]:
            return place
    return -1


@helper
def _visit(
    space: Any,
    demand: Any,
    weights: Any,
    candidates: Any,
    law: Any,
    state: Any,
    scratch: Any,
    trials: Any,
    moves: Any,
    slot: int,
) -> int:
    """Move one site to one of the proposed places, or place it if it has none yet. Returns the work done."""
    placed = state.sites[slot] >= 0
    box_at(scratch.box, candidates.columns, trials.chosen[0])
    blocks = _blocks_in_reach(space, demand, law, state, scratch, trials.box)
    work = _WORK_PER_VISIT + _WORK_PER_BLOCK * blocks
    if placed:
        move_site(state, candidates, slot, whole(-1))
        work += _lift(space, demand, candidates, law, state, scratch, trials.chosen[0], blocks)
    rows = _rows_in_reach(space, demand, weights, candidates, law, state, scratch, trials, blocks)
    energies = score(space, demand, weights, law, state, trials, scratch.rows, rows)
    energies = _forbid(space, candidates, law, state, trials, moves, energies)
    site = trials.chosen[draw_lane(trials, energies, moves.temperature)]
    move_site(state, candidates, slot, whole(site))
    loss = splat(ZERO)
    for block in scratch.blocks[:blocks]:
        without = load(state.gaps, block * WIDTH)
        gaps = with_site(law, without, _block_to_candidate(space, demand, block, candidates, site))
        loss += (cost(law, without) - cost(law, gaps)) * load(weights, block * WIDTH)
        _set_gaps(state, block, gaps)
    state.losses[slot] = total(loss)
    return work + rows


@kernel
def _refresh(
    space: Any, demand: Any, weights: Any, candidates: Any, law: Any, state: Any, scratch: Any, start: int, stop: int
) -> None:
    for block in range(start, stop):
        # Of the same type as `scratch.blocks`, so that the helper is compiled once.
        _recompute(space, demand, candidates, law, state, scratch, np.uint32(block))


@kernel
def _anneal(
    space: Any,
    demand: Any,
    weights: Any,
    candidates: Any,
    law: Any,
    state: Any,
    scratch: Any,
    trials: Any,
    moves: Any,
    turn: int,
    quota: int,
) -> tuple[int, int]:
    work = 0
    while work < quota:
        slot = moves.slots[turn % len(moves.slots)]
        scatter = 0
        draw = uniform(trials.random)
        current = anchor = state.sites[slot]
        if current < 0:
            anchor = max(0, _needy_place(space, demand, weights, candidates, law, state, trials, moves))
            while state.taken[anchor]:
                anchor = below(trials.random, candidates.size)
            current = anchor
        elif draw < moves.jumps:
            for _ in range(1 + below(trials.random, _MOST_SITES_COMPARED)):
                other = moves.slots[below(trials.random, len(moves.slots))]
                if state.sites[other] >= 0 and state.losses[other] < state.losses[slot]:
                    slot = other
            current = state.sites[slot]
            anchor = _needy_place(space, demand, weights, candidates, law, state, trials, moves)
            anchor = current if anchor < 0 else anchor
            # The site whose turn it was keeps it.
            turn -= 1
        elif draw < moves.jumps + moves.strides:
            scatter = moves.stride >> below(trials.random, moves.halvings)
        propose(space, candidates, trials, whole(current), whole(anchor), scatter)
        building = state.sites[slot] < 0
        work += _visit(space, demand, weights, candidates, law, state, scratch, trials, moves, whole(slot))
        turn += 1
        if building and turn == len(moves.slots):
            break
    return turn, work


class Field(NamedTuple):
    """The demand and the candidates, which all threads share."""

    space: Space
    demand: Cloud
    weights: Floats
    candidates: Cloud
    homes: Ints
    """For `Moves`."""

    def every_block(self) -> Flags:
        """As `Moves.open_blocks`, for sites that may go anywhere."""
        return np.ones(padded_size(self.candidates.size) // WIDTH, bool)


def field_of(space: Space, demand: Cloud, weights: Floats, candidates: Cloud) -> Field:
    """`weights` has one for each row of the demand."""
    homes = np.full(demand.size, -1, np.int32)
    if space.kind == MATRIX:
        # The kernel finds a home only by coordinates.
        homes[:] = space.matrix[:, : demand.size].argmin(axis=0)
    return Field(space, demand, padded(weights, demand.columns.shape[1]), candidates, homes)


class CoverageKernel:
    """The kernels for one thread, with its scratch and its random stream."""

    def __init__(self, field: Field, size: int, rng: np.random.Generator) -> None:
        """For designs of `size` sites."""
        demand = field.demand
        slots = padded_size(size)
        self._given = (field.space, demand, field.weights, field.candidates)
        self._trials = new_trials(field.candidates, rng)
        self._scratch = Scratch(
            blocks=aligned(demand.boxes.shape[1:], dtype=np.uint32),
            rows=aligned((demand.columns.shape[1] + WIDTH,), dtype=np.uint32),
            site_gaps=aligned((2 * slots,)),
            near_sites=aligned((slots,), dtype=np.int64),
            box=aligned((len(demand.boxes),)),
        )

    def refresh(self, law: Law, state: State, start: int, stop: int) -> None:
        """Recompute the gaps of the blocks from `start` to `stop`, which hold whole groups."""
        _refresh(*self._given, law, state, self._scratch, start, stop)

    def anneal(self, law: Law, state: State, moves: Moves, turn: int, quota: int) -> tuple[int, int]:
        """Visit the sites in turn, from `turn` on, until `quota` work is done. Returns the next turn and the work.

        If the sites have no places yet, it stops once each has one.
        """
        return _anneal(*self._given, law, state, self._scratch, self._trials, moves, turn, quota)
