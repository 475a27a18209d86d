"""Annealing a cover in which each row has a price. No list of pairs is kept: the k-d blocks count 16 rows at a time.

The energy is the costs of the sites plus the prices of the rows that none covers. Prices that rise while their rows
are uncovered make it the cheapest cover of all. Prices that stay at the rows' weights, with the number of sites
held, make it the most weight covered.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.buffers import aligned, padded, padded_size
from spacefill_cli.kernels.geometry import (
    FAR,
    ZERO,
    Cloud,
    Space,
    accumulate,
    box_at,
    boxes_to_box,
    draw_lane,
    finish,
    near_candidate,
    new_trials,
    propose,
    to_point,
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
    minimum,
    splat,
    store,
    where,
)
from spacefill_cli.kernels.random import below, uniform

_NONE = -1
# Counts are whole numbers in floats, so this is between none and one.
_HALF = np.float32(0.5)
# The count of a row that is only padding, which no move can bring down to none.
_EVER_COVERED = 1e6
# A unit of work is one row against 16 trial places. These are what a visit and a block cost beside that.
_WORK_PER_VISIT = 90
_WORK_PER_BLOCK = 3
# The shares of the visits that try anywhere in a k-d cell around the site, and the neighbours of a neighbour.
_STRIDES = 0.35
_HOPS = 0.1
_MOST_HOPS = 3


class Field(NamedTuple):
    """Where sites may go, and what they cost."""

    space: Space
    candidates: Cloud
    costs: Any  # [candidate]
    fixed: int  # the first slots, whose sites stay
    stride: int  # the candidates in the largest cell that a site may cross in one move
    halvings: int  # how many sizes of cell there are


class Rows(NamedTuple):
    """The rows that take part."""

    cloud: Cloud
    homes: Any  # [row]: a candidate that covers it
    weights: Any  # [row]: the price that it drifts back to
    prices: Any
    counts: Any  # [row]: the sites that cover it


class Rules(NamedTuple):
    """How sites and prices move."""

    squared_radius: Any
    temperature: Any
    sweeps: int  # visits to each site between two changes of the prices
    rise: Any  # an uncovered row's price is multiplied by this,
    step: Any  # and this is added,
    ceiling: Any  # up to this
    fall: Any  # the share that a covered row's price loses of what it has above the weight
    fewest: int  # sites, fixed ones included
    most: int


class _Scratch(NamedTuple):
    trials: Any
    blocks: Any  # those in reach of the trials
    exposed: Any  # the rows in those blocks that only the visited site covers, or none


def rows_of(cloud: Cloud, homes: Ints, weights: Floats, prices: Floats) -> Rows:
    """`PricedCoverKernel.anneal` works out the counts."""
    size = cloud.columns.shape[1]
    counts = padded(np.zeros(cloud.size), size, _EVER_COVERED)
    return Rows(cloud, homes.astype(np.int32), padded(weights, size), padded(prices, size), counts)


@helper
def _blocks_in_reach(space: Any, cloud: Any, box: Any, squared_radius: Any, blocks: Any) -> int:
    """List the blocks that come within the radius of a box, and return how many there are."""
    count = 0
    for first in range(0, cloud.group_boxes.shape[1], WIDTH):
        groups = bits(boxes_to_box(space, cloud.group_boxes, first, box) <= squared_radius)
        while groups:
            group = first + first_lane(groups)
            groups &= groups - 1
            members = bits(boxes_to_box(space, cloud.boxes, group * WIDTH, box) <= squared_radius)
            while members:
                blocks[count] = group * WIDTH + first_lane(members)
                members &= members - 1
                count += 1
    return count


@helper
def _count_in(field: Any, rows: Any, squared_radius: Any, scratch: Any, blocks: int, site: int, change: int) -> None:
    """Add `change` to the counts of the rows that a site covers in the listed blocks."""
    for listed in range(blocks):
        first = scratch.blocks[listed] * WIDTH
        gaps = to_point(field.space, rows.cloud.columns, first, field.candidates.columns, site)
        counts = load(rows.counts, first)
        store(rows.counts, first, where(gaps <= squared_radius, counts + np.float32(change), counts))


@inline
def _list_exposed(field: Any, rows: Any, squared_radius: Any, scratch: Any, blocks: int, own: Any) -> int:
    """List the rows that are uncovered without the site in lane 0, of which each row counts `own`."""
    count = 0
    site = scratch.trials.chosen[0]
    for listed in range(blocks):
        first = scratch.blocks[listed] * WIDTH
        gaps = to_point(field.space, rows.cloud.columns, first, field.candidates.columns, site)
        counts = load(rows.counts, first)
        exposed = bits(where(gaps <= squared_radius, counts - own, counts) < _HALF)
        while exposed:
            scratch.exposed[count] = first + first_lane(exposed)
            exposed &= exposed - 1
            count += 1
    # They are read four at a time, and the last row is padding, which has no price.
    for extra in range(count, count + 3):
        scratch.exposed[extra] = len(rows.prices) - 1
    return count


@inline
def _of_four_rows(values: Any, listed: Any, first: int) -> Any:
    front = join(splat(values[listed[first]]), splat(values[listed[first + 1]]))
    return join(front, join(splat(values[listed[first + 2]]), splat(values[listed[first + 3]])))


@inline
def _four_times(lanes: Any) -> Any:
    return join(join(lanes, lanes), join(lanes, lanes))


@inline
def _savings(space: Any, rows: Any, squared_radius: Any, scratch: Any, exposed: int) -> Any:
    """For each trial, the prices of the exposed rows that it covers."""
    savings = _four_times(splat(ZERO))
    for first in range(0, exposed, 4):
        sofar = _four_times(splat(ZERO))
        for axis in range(rows.cloud.columns.shape[0]):
            keep_rolled()
            at = _of_four_rows(rows.cloud.columns[axis], scratch.exposed, first)
            sofar = accumulate(space, sofar, _four_times(load(scratch.trials.columns, (axis, 0))) - at)
        prices = _of_four_rows(rows.prices, scratch.exposed, first)
        savings += where(finish(space, sofar) <= squared_radius, prices, ZERO)
    return add_halves(add_halves(savings))


@helper
def _visit(field: Any, rows: Any, rules: Any, scratch: Any, placed: int, needed: int) -> tuple[int, int]:
    """Draw one of the trials, or none if it would not pay for itself. Returns the candidate and the work.

    Args:
        placed: 1 if there is a site at lane 0's candidate, and 0 if one is to be opened.
        needed: 1 if the site must exist whatever it saves.
    """
    trials = scratch.trials
    current = trials.chosen[0]
    for axis in range(trials.columns.shape[0]):
        trials.box[2 * axis] = min(trials.box[2 * axis], trials.columns[axis, 0])
        trials.box[2 * axis + 1] = max(trials.box[2 * axis + 1], trials.columns[axis, 0])
    blocks = _blocks_in_reach(field.space, rows.cloud, trials.box, rules.squared_radius, scratch.blocks)
    exposed = _list_exposed(field, rows, rules.squared_radius, scratch, blocks, np.float32(placed))
    for lane in range(WIDTH):
        trials.gaps[lane] = field.costs[trials.chosen[lane]]
    energies = load(trials.gaps, 0) - _savings(field.space, rows, rules.squared_radius, scratch, exposed)
    chosen = _NONE
    if needed or least(energies) <= ZERO:
        chosen = trials.chosen[draw_lane(trials, energies, rules.temperature)]
    before = current if placed else _NONE
    if chosen != before:
        if placed:
            _count_in(field, rows, rules.squared_radius, scratch, blocks, whole(current), whole(-1))
        if chosen != _NONE:
            _count_in(field, rows, rules.squared_radius, scratch, blocks, whole(chosen), whole(1))
    return chosen, _WORK_PER_VISIT + _WORK_PER_BLOCK * blocks + exposed


@inline
def _propose_move(field: Any, trials: Any, site: int) -> None:
    anchor = site
    scatter = 0
    luck = uniform(trials.random)
    if luck < _STRIDES:
        scatter = field.stride >> below(trials.random, field.halvings)
    elif luck < _STRIDES + _HOPS:
        for _ in range(1 + below(trials.random, _MOST_HOPS)):
            anchor = near_candidate(field.space, field.candidates, trials, whole(anchor))
    propose(field.space, field.candidates, trials, whole(site), whole(anchor), whole(scatter))


@inline
def _sweep(field: Any, rows: Any, rules: Any, scratch: Any, sites: Any, size: int) -> tuple[int, int]:
    """Move or drop each free site. Returns the number of sites and the work."""
    slot = field.fixed
    work = 0
    while slot < size:
        _propose_move(field, scratch.trials, sites[slot])
        chosen, done = _visit(field, rows, rules, scratch, whole(1), whole(size <= rules.fewest))
        work += done
        if chosen == _NONE:
            size -= 1
            sites[slot] = sites[size]
        else:
            sites[slot] = chosen
            slot += 1
    return size, work


@inline
def _any_lane(random: Any, lanes: int) -> int:
    """One of the set bits, each as likely as another."""
    count = 0
    rest = lanes
    while rest:
        rest &= rest - 1
        count += 1
    for _ in range(below(random, count)):
        lanes &= lanes - 1
    return first_lane(lanes)


@inline
def _reprice(field: Any, rows: Any, rules: Any, scratch: Any, sites: Any, size: int) -> tuple[int, int]:
    """Change every price, and try a new site in each block with an uncovered row. Returns as `_sweep` does."""
    work = 0
    for first in range(0, rows.cloud.size, WIDTH):
        is_uncovered = load(rows.counts, first) < _HALF
        prices = load(rows.prices, first)
        risen = minimum(prices * rules.rise + rules.step, rules.ceiling)
        fallen = prices - (prices - load(rows.weights, first)) * rules.fall
        store(rows.prices, first, where(is_uncovered, risen, fallen))
        work += 1
        if bits(is_uncovered) and size < rules.most:
            home = whole(rows.homes[first + _any_lane(scratch.trials.random, bits(is_uncovered))])
            propose(field.space, field.candidates, scratch.trials, home, home, whole(0))
            chosen, done = _visit(field, rows, rules, scratch, whole(0), whole(size < rules.fewest))
            work += done
            if chosen != _NONE:
                sites[size] = chosen
                size += 1
    return size, work


@kernel
def _anneal(field: Any, rows: Any, rules: Any, scratch: Any, sites: Any, size: int, quota: int) -> int:
    box = scratch.trials.box
    rows.counts[: rows.cloud.size] = 0
    for slot in range(size):
        box_at(box, field.candidates.columns, sites[slot])
        blocks = _blocks_in_reach(field.space, rows.cloud, box, rules.squared_radius, scratch.blocks)
        _count_in(field, rows, rules.squared_radius, scratch, blocks, whole(sites[slot]), whole(1))
    work = 0
    while work < quota:
        size, done = _reprice(field, rows, rules, scratch, sites, size)
        work += 1 + done
        for _ in range(rules.sweeps):
            size, done = _sweep(field, rows, rules, scratch, sites, size)
            work += done
    return size


@kernel
def _survey(field: Any, demand: Any, squared_reach: Any, scratch: Any, sites: Any, gaps: Any, farthest: Any) -> None:
    box = scratch.trials.box
    for site in sites:
        box_at(box, field.candidates.columns, site)
        for listed in range(_blocks_in_reach(field.space, demand, box, squared_reach, scratch.blocks)):
            first = scratch.blocks[listed] * WIDTH
            own = to_point(field.space, demand.columns, first, field.candidates.columns, site)
            store(gaps, first, minimum(load(gaps, first), own))
    for block in range(len(farthest)):
        own = load(gaps, block * WIDTH)
        farthest[block] = block * WIDTH + first_lane(bits(greatest(own) <= own))


class PricedCoverKernel:
    """For one thread. Sites are positions among the field's candidates, the fixed ones first."""

    def __init__(self, field: Field, demand: Cloud, rng: np.random.Generator) -> None:
        """Any rows that take part are among `demand`."""
        self._field = field
        self._demand = demand
        rows = demand.columns.shape[1]
        self._scratch = _Scratch(
            trials=new_trials(field.candidates, rng),
            blocks=aligned((rows // WIDTH,), dtype=np.uint32),
            exposed=aligned((rows + WIDTH,), dtype=np.uint32),
        )
        self._slots = aligned((field.candidates.size,), dtype=np.int64)

    def anneal(self, rows: Rows, rules: Rules, sites: Ints, quota: int) -> Ints:
        """The sites after about `quota` work. The rows' prices and counts change in place."""
        self._slots[: len(sites)] = sites
        rules = rules._replace(most=min(rules.most, len(self._slots)))
        size = _anneal(self._field, rows, rules, self._scratch, self._slots, len(sites), quota)
        return self._slots[:size].copy()

    def survey(self, sites: Ints, squared_reach: np.float32, ignored: Ints) -> tuple[Floats, Ints]:
        """Each row's squared distance to a site, exact up to the reach, and the farthest row of each block.

        The `ignored` rows count as lying at a site.
        """
        size = self._demand.size
        gaps = aligned((padded_size(size),))
        gaps[:size] = FAR
        gaps[ignored] = 0
        farthest = np.empty(len(gaps) // WIDTH, np.int64)
        _survey(self._field, self._demand, squared_reach, self._scratch, sites, gaps, farthest)
        return gaps[:size], farthest
