"""Annealing on the coverage criterion.

The state is one number for each row: its d_p. A visit lifts one site out of a copy of the rows within its reach, scores
16 places for it at once, and draws one. Only if that is another place does the state change.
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
    across_box,
    box_at,
    boxes_to_box,
    find_nearest,
    finish,
    new_trials,
    propose,
    to_box,
    to_point,
    trials_to_candidate,
)
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lanes import (
    WIDTH,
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
    sqrt,
    store,
    total,
    where,
)
from spacefill_cli.kernels.ledger import PRICE, Ledger, draw_move, quotas_allow
from spacefill_cli.kernels.random import below, uniform
from spacefill_cli.kernels.soft_minimum import Law, cost, raised, root_of, with_site, without_site
from spacefill_cli.kernels.spacing import NO_MAP_SPACING, MapSpacing, spaced_on_map

WORK_PER_SECOND = 4e7
"""About what a thread does, where scoring one row against 16 trials is a unit. It only sizes rounds to a time limit."""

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
# What recomputing a block costs, apart from 1 for each site that counts.
_WORK_PER_RECOMPUTING = 8
# Sites are picked from this many at a time, as the bits of one number, since the end of each loop is mispredicted.
_SITES_PER_MASK = 4 * WIDTH


class State(NamedTuple):
    """A design, and how each row stands to it."""

    soft: Any  # [row]: its d_p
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
        soft=aligned(demand.columns.shape[1:]),
        block_reach=aligned(demand.boxes.shape[1:]),
        group_reach=aligned(demand.group_boxes.shape[1:]),
        sites=aligned((slots,), -1, np.int64),
        site_columns=aligned((len(candidates.columns), slots)),
        taken=aligned((candidates.size,), dtype=np.bool_),
        losses=aligned((slots,)),
    )


def put_sites(state: State, candidates: Cloud, sites: Ints) -> None:
    """Set the design, in which -1 is a site without a place. Each d_p is stale until it is refreshed."""
    state.sites[: len(sites)] = sites
    state.site_columns[:] = np.where(state.sites >= 0, candidates.columns[:, state.sites], NOWHERE)
    state.taken[:] = False
    state.taken[sites[sites >= 0]] = True


class Scratch(NamedTuple):
    blocks: Any  # those in a visit's reach
    rows: Any  # likewise
    lifted: Any  # [row]: its d_p without the visited site
    stale_blocks: Any  # those whose `lifted` is to be recomputed from the sites
    near_sites: Any  # the sites that could matter to them
    near_columns: Any  # [axis, near site]
    site_gaps: Any  # from a block's box to each near site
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
    on_map: MapSpacing | None = NO_MAP_SPACING


def strides_for(candidates: Cloud, size: int) -> tuple[int, int]:
    """`Moves.stride` and `halvings`. The cells run from some four sites' share of the candidates down to about 64."""
    share_in_bits = (candidates.size // size).bit_length() - 1
    stride = 4 << max(4, share_in_bits)
    return stride, max(3, stride.bit_length() - 6)


@inline
def _block_to_candidate(space: Any, demand: Any, block: int, candidates: Any, candidate: int) -> Any:
    if space.kind == MATRIX:
        return load(space.matrix, (candidate, block * WIDTH))
    return to_point(space, demand.columns, block * WIDTH, candidates.columns, candidate)


@inline
def _set_soft(state: Any, block: int, soft: Any) -> None:
    store(state.soft, block * WIDTH, soft)
    state.block_reach[block] = greatest(soft * soft)
    state.group_reach[block // WIDTH] = max(state.group_reach[block // WIDTH], state.block_reach[block])


@inline
def move_site(state: Any, candidates: Any, slot: int, candidate: int) -> None:
    """Lift a site (`candidate` -1), or settle a lifted one. Either way, the greater of the two is the place."""
    state.taken[max(candidate, state.sites[slot])] = candidate >= 0
    state.sites[slot] = candidate
    for axis in range(candidates.columns.shape[0]):
        state.site_columns[axis, slot] = candidates.columns[axis, candidate] if candidate >= 0 else NOWHERE


@inline
def _box_around(box: Any, boxes: Any, blocks: Any, count: int) -> None:
    for low in range(0, len(box), 2):
        lowest, highest = FAR, -FAR
        for rank in range(count):
            keep_rolled()
            lowest = min(lowest, boxes[low, blocks[rank]])
            highest = max(highest, boxes[low + 1, blocks[rank]])
        box[low], box[low + 1] = lowest, highest


@inline
def _list_near_sites(space: Any, law: Any, state: Any, scratch: Any) -> int:
    """List the sites that could matter to a row in `scratch.box`. Returns their number."""
    enough = splat(FAR)
    for first in range(0, len(state.sites), WIDTH):
        enough = minimum(enough, across_box(space, state.site_columns, first, scratch.box))
    reach = least(enough) * law.reach
    count = 0
    for first in range(0, len(state.sites), WIDTH):
        slots = bits(to_box(space, state.site_columns, first, scratch.box) <= reach)
        while slots:
            slot = first + first_lane(slots)
            slots &= slots - 1
            scratch.near_sites[count] = state.sites[slot]
            for axis in range(state.site_columns.shape[0]):
                keep_rolled()
                scratch.near_columns[axis, count] = state.site_columns[axis, slot]
            count += state.sites[slot] >= 0
    for axis in range(state.site_columns.shape[0]):
        store(scratch.near_columns, (axis, count), splat(np.float32(NOWHERE)))
    return count


@inline
def _sites_within(site_gaps: Any, first: int, count: int, reach: Any) -> int:
    """A bit for each of the near sites from `first` on."""
    mask = 0
    for offset in range(0, _SITES_PER_MASK, WIDTH):
        mask |= bits(load(site_gaps, first + offset) <= reach) << offset
    return mask if count - first >= _SITES_PER_MASK else mask & ((1 << count - first) - 1)


@helper
def _recompute(space: Any, demand: Any, candidates: Any, law: Any, state: Any, scratch: Any, blocks: int) -> int:
    """`scratch.lifted` for so many stale blocks, from the sites themselves. Returns the work done."""
    _box_around(scratch.box, demand.boxes, scratch.stale_blocks, blocks)
    count = _list_near_sites(space, law, state, scratch)
    work = len(state.sites) // WIDTH
    for block in scratch.stale_blocks[:blocks]:
        for side in range(len(scratch.box)):
            keep_rolled()
            scratch.box[side] = demand.boxes[side, block]
        closest = splat(FAR)
        for first in range(0, count, WIDTH):
            apart = to_box(space, scratch.near_columns, first, scratch.box)
            store(scratch.site_gaps, first, apart)
            closest = minimum(closest, apart)
        nearest = splat(FAR)
        reach = least(closest)
        # The first sweep takes the sites closest to the box, which bound how far the second must look.
        for _ in range(2):
            for first in range(0, count, _SITES_PER_MASK):
                sites = _sites_within(scratch.site_gaps, first, count, reach)
                while sites:
                    site = scratch.near_sites[first + first_lane(sites)]
                    sites &= sites - 1
                    nearest = minimum(nearest, _block_to_candidate(space, demand, block, candidates, site))
            reach = greatest(nearest)
        shares = splat(ZERO)
        for first in range(0, count if law.root else 0, _SITES_PER_MASK):
            sites = _sites_within(scratch.site_gaps, first, count, reach * law.reach)
            while sites:
                site = scratch.near_sites[first + first_lane(sites)]
                sites &= sites - 1
                shares += raised(
                    sqrt(nearest / _block_to_candidate(space, demand, block, candidates, site)), law.hardness
                )
                work += 1
        store(scratch.lifted, block * WIDTH, sqrt(nearest) * root_of(law, maximum(shares, 1)))
        work += _WORK_PER_RECOMPUTING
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
    """`scratch.lifted` for the listed blocks, without the site that was at this candidate. Returns the work done."""
    stale = 0
    for block in scratch.blocks[:blocks]:
        soft = load(state.soft, block * WIDTH)
        if site >= 0:
            distance = sqrt(_block_to_candidate(space, demand, block, candidates, site))
            scratch.stale_blocks[stale] = block
            stale += bits(distance * law.main_ratio <= soft) != 0
            soft = without_site(law, soft, distance)
        store(scratch.lifted, block * WIDTH, soft)
    return _recompute(space, demand, candidates, law, state, scratch, stale) if stale else 0


@helper
def _rows_in_reach(
    space: Any, demand: Any, weights: Any, candidates: Any, law: Any, scratch: Any, trials: Any, blocks: int
) -> tuple[int, Any]:
    """List the rows of the listed blocks that could sway the choice among the trials.

    Returns their number, and what they cost without the site.
    """
    count = 0
    unserved = splat(ZERO)
    for block in scratch.blocks[:blocks]:
        apart = _block_to_candidate(space, demand, block, candidates, trials.chosen[0])
        if space.kind == MATRIX:
            for lane in range(1, WIDTH):
                apart = minimum(apart, load(space.matrix, (trials.chosen[lane], block * WIDTH)))
        else:
            apart = minimum(apart, to_box(space, demand.columns, block * WIDTH, trials.box))
        soft = load(scratch.lifted, block * WIDTH)
        costs = where(apart < soft * soft * law.reach, cost(law, soft) * load(weights, block * WIDTH), 0)
        matters = law.negligible < costs
        unserved += where(matters, costs, 0)
        rows = bits(matters)
        while rows:
            scratch.rows[count] = block * WIDTH + first_lane(rows)
            rows &= rows - 1
            count += 1
    # Rows are scored in twos, and the last row of all is padding, which weighs nothing.
    scratch.rows[count] = len(weights) - 1
    return count, total(unserved)


@inline
def _both(values: Any, one: int, other: int) -> Any:
    """Two rows' values, each repeated over the 16 trials."""
    return join(splat(values[one]), splat(values[other]))


@helper
def score(space: Any, demand: Any, weights: Any, law: Any, lifted: Any, trials: Any, rows: Any, count: int) -> Any:
    """What the rows cost with the site in each lane's place. This is the search's innermost loop."""
    nothing = join(splat(ZERO), splat(ZERO))
    costs = nothing
    for first in range(0, count, 2):
        one, other = rows[first], rows[first + 1]
        squared = nothing
        if space.kind == MATRIX:
            for lane in range(WIDTH):
                keep_rolled()
                trials.gaps[lane] = space.matrix[trials.chosen[lane], one]
                trials.gaps[WIDTH + lane] = space.matrix[trials.chosen[lane], other]
            squared = join(load(trials.gaps, 0), load(trials.gaps, WIDTH))
        else:
            for axis in range(demand.columns.shape[0]):
                keep_rolled()
                places = load(trials.columns, (axis, 0))
                rows_at = join(splat(demand.columns[axis, one]), splat(demand.columns[axis, other]))
                squared = accumulate(space, squared, join(places, places) - rows_at)
            squared = finish(space, squared)
        costs += cost(law, with_site(law, _both(lifted, one, other), sqrt(squared))) * _both(weights, one, other)
    return add_halves(costs)


@helper
def _forbid(space: Any, candidates: Any, law: Any, state: Any, trials: Any, moves: Any, energies: Any) -> Any:
    """Give lanes that the site may not move to an energy that never wins."""
    closest = splat(FAR)
    if law.spacing > 0:
        for site in state.sites:
            if site >= 0:
                closest = minimum(closest, trials_to_candidate(space, candidates, trials, site))
    spaced = spaced_on_map(moves.on_map, state.sites, trials, where(closest < law.spacing, np.inf, energies))
    store(trials.gaps, 0, spaced)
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
                costs = cost(law, load(state.soft, first)) * load(weights, first)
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


@inline
def _little_needed(state: Any, trials: Any, moves: Any, slot: int) -> int:
    """The slot of the least needed among a site and some others."""
    for _ in range(1 + below(trials.random, _MOST_SITES_COMPARED)):
        other = moves.slots[below(trials.random, len(moves.slots))]
        if state.sites[other] >= 0 and state.losses[other] < state.losses[slot]:
            slot = other
    return slot


@inline
def _little_worth_its_cost(state: Any, trials: Any, moves: Any, ledger: Any, slot: int, place: int) -> int:
    """Likewise net of their costs, among those that the quotas let go to a place. It is `slot` if none is found."""
    least_worth = np.inf
    for _ in range(1 + below(trials.random, _MOST_SITES_COMPARED)):
        other = moves.slots[below(trials.random, len(moves.slots))]
        worth = state.losses[other] - ledger.purse[PRICE] * ledger.costs[state.sites[other]]
        if worth < least_worth and quotas_allow(ledger, state.sites[other], place):
            slot, least_worth = other, worth
    return slot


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
    ledger: Any,
    slot: int,
) -> int:
    """Move one site to one of the proposed places, or place it if it has none yet. Returns the work done."""
    former = state.sites[slot]
    box_at(scratch.box, candidates.columns, trials.chosen[0])
    blocks = _blocks_in_reach(space, demand, law, state, scratch, trials.box)
    work = _WORK_PER_VISIT + _WORK_PER_BLOCK * blocks
    if former >= 0:
        move_site(state, candidates, slot, whole(-1))
    work += _lift(space, demand, candidates, law, state, scratch, former, blocks)
    rows, unserved = _rows_in_reach(space, demand, weights, candidates, law, scratch, trials, blocks)
    energies = score(space, demand, weights, law, scratch.lifted, trials, scratch.rows, rows)
    energies = _forbid(space, candidates, law, state, trials, moves, energies)
    lane = draw_move(ledger, trials, energies, moves.temperature)
    site = trials.chosen[lane]
    move_site(state, candidates, slot, site)
    store(trials.gaps, 0, energies)
    state.losses[slot] = unserved - trials.gaps[lane]
    if site != former:
        for block in scratch.blocks[:blocks]:
            distance = sqrt(_block_to_candidate(space, demand, block, candidates, site))
            _set_soft(state, block, with_site(law, load(scratch.lifted, block * WIDTH), distance))
    return work + rows


@kernel
def _refresh(space: Any, demand: Any, candidates: Any, law: Any, state: Any, scratch: Any, groups: Any) -> int:
    work = 0
    for group in groups:
        blocks = min(WIDTH, (demand.size + WIDTH - 1) // WIDTH - group * WIDTH)
        for rank in range(blocks):
            scratch.stale_blocks[rank] = group * WIDTH + rank
        if blocks > 0:
            work += _recompute(space, demand, candidates, law, state, scratch, blocks)
            state.group_reach[group] = 0
            for block in scratch.stale_blocks[:blocks]:
                _set_soft(state, block, load(scratch.lifted, block * WIDTH))
    return work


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
    ledger: Any,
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
            if ledger is None:
                slot = _little_needed(state, trials, moves, whole(slot))
            anchor = _needy_place(space, demand, weights, candidates, law, state, trials, moves)
            if ledger is not None:
                slot = _little_worth_its_cost(state, trials, moves, ledger, whole(slot), whole(max(anchor, 0)))
            current = state.sites[slot]
            anchor = current if anchor < 0 else anchor
            # The site whose turn it was keeps it.
            turn -= 1
        elif draw < moves.jumps + moves.strides:
            scatter = moves.stride >> below(trials.random, moves.halvings)
        propose(space, candidates, trials, whole(current), whole(anchor), scatter)
        building = state.sites[slot] < 0
        work += _visit(space, demand, weights, candidates, law, state, scratch, trials, moves, ledger, whole(slot))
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


def _lean(moves: Moves) -> Moves:
    """Without a spacing on the map, if there is none to keep. That spares the usual search a second of compiling."""
    return moves if moves.on_map is not None and moves.on_map.squared else moves._replace(on_map=None)


class CoverageKernel:
    """The kernels for one thread, with its scratch and its random stream."""

    def __init__(self, field: Field, size: int, rng: np.random.Generator) -> None:
        """For designs of `size` sites."""
        demand = field.demand
        # The lists of sites are read a whole mask at a time.
        slots = padded_size(size) + _SITES_PER_MASK
        self._given = (field.space, demand, field.weights, field.candidates)
        self._trials = new_trials(field.candidates, rng)
        self._scratch = Scratch(
            blocks=aligned(demand.boxes.shape[1:], dtype=np.uint32),
            rows=aligned((demand.columns.shape[1] + WIDTH,), dtype=np.uint32),
            lifted=aligned(demand.columns.shape[1:]),
            stale_blocks=aligned(demand.boxes.shape[1:], dtype=np.uint32),
            near_sites=aligned((slots,), dtype=np.int64),
            near_columns=aligned((len(demand.columns), slots)),
            site_gaps=aligned((slots,)),
            box=aligned((len(demand.boxes),)),
        )

    def refresh(self, law: Law, state: State, groups: Ints) -> int:
        """Recompute d_p in these groups of blocks. Returns the work done."""
        space, demand, _, candidates = self._given
        return _refresh(space, demand, candidates, law, state, self._scratch, groups)

    def begin_compiling(self, law: Law, state: State, moves: Moves) -> bool:
        """As `Kernel.begin_compiling`, for `anneal`."""
        return _anneal.begin_compiling(*self._given, law, state, self._scratch, self._trials, _lean(moves), None, 0, 0)

    def anneal(
        self, law: Law, state: State, moves: Moves, turn: int, quota: int, ledger: Ledger | None = None
    ) -> tuple[int, int]:
        """Visit the sites in turn, from `turn` on, until `quota` work is done. Returns the next turn and the work.

        If the sites have no places yet, it stops once each has one. With a ledger, all must have one.
        """
        # With a ledger, one form serves both cases, so that `spacefill compile` has one fewer to make.
        if ledger is None:
            moves = _lean(moves)
        return _anneal(*self._given, law, state, self._scratch, self._trials, moves, ledger, turn, quota)
