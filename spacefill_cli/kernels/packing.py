"""Local search for a large independent set: places of which no two clash."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.jit import inline, kernel, whole
from spacefill_cli.kernels.random import below, new_state, uniform

# What drawing a place costs, where updating one partner costs 1.
_WORK_PER_DRAW = 4


@kernel
def _list_both_ways(pairs: Any, ends: Any, partners: Any) -> None:
    """Fill adjacency lists backwards from `ends`, which then holds their starts."""
    for pair in range(len(pairs)):
        for side in range(2):
            ends[pairs[pair, side]] -= 1
            partners[ends[pairs[pair, side]]] = pairs[pair, 1 - side]


@inline
def _switch(starts: Any, partners: Any, chosen: Any, clashes: Any, blame: Any, place: int, step: int) -> int:
    """Take a place (`step` 1) or give it up (-1). Returns the work done."""
    chosen[place] = step > 0
    for other in partners[starts[place] : starts[place + 1]]:
        clashes[other] += step
        # With one clash left, this is the place that it is with.
        blame[other] ^= place
    return starts[place + 1] - starts[place]


@kernel
def _take_in_order(starts: Any, partners: Any, chosen: Any, clashes: Any, blame: Any, order: Any) -> None:
    for place in order:
        if not chosen[place] and not clashes[place]:
            _switch(starts, partners, chosen, clashes, blame, place, whole(1))


@kernel
def _shuffle(
    starts: Any,
    partners: Any,
    chosen: Any,
    clashes: Any,
    blame: Any,
    random: Any,
    daring: float,
    wanted: int,
    quota: int,
) -> None:
    work = 0
    while work < quota and wanted > 0:
        place = below(random, len(chosen))
        work += _WORK_PER_DRAW
        if chosen[place] or clashes[place] > 2 or (clashes[place] == 2 and uniform(random) >= daring):
            continue
        first = second = -1
        if clashes[place] == 2:
            for other in partners[starts[place] : starts[place + 1]]:
                second = other if chosen[other] else second
            work += _switch(starts, partners, chosen, clashes, blame, second, whole(-1))
            wanted += 1
        if clashes[place] == 1:
            first = whole(blame[place])
            work += _switch(starts, partners, chosen, clashes, blame, first, whole(-1))
            wanted += 1
        work += _switch(starts, partners, chosen, clashes, blame, place, whole(1))
        wanted -= 1
        # Room can have opened only beside a site that left. For -1 the slice is empty.
        for left in (first, second):
            for other in partners[starts[max(left, 0)] : starts[left + 1]]:
                if not clashes[other] and not chosen[other]:
                    work += _switch(starts, partners, chosen, clashes, blame, whole(other), whole(1))
                    wanted -= 1


def adjacency(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """`starts` and `partners`, from [pair, 2] among `count` places: i's partners are at `starts[i]:starts[i + 1]`."""
    starts = np.cumsum(np.bincount(pairs.ravel(), minlength=count + 1))
    partners = np.empty(pairs.size, np.int32)
    _list_both_ways(np.ascontiguousarray(pairs, np.int32), starts, partners)
    return starts, partners


class Packing:
    """A set of places that holds none of some pairs, and to which no place can be added."""

    def __init__(self, pairs: Ints, order: Ints, rng: np.random.Generator) -> None:
        """It starts greedily in `order`, which lists every place."""
        count = len(order)
        self._chosen = np.zeros(count, bool)
        clashes = np.zeros(count, np.int32)
        blame = np.zeros(count, np.int32)
        self._graph = (*adjacency(pairs, count), self._chosen, clashes, blame)
        self._random = new_state(rng)
        _take_in_order(*self._graph, order)

    @property
    def sites(self) -> Ints:
        return np.flatnonzero(self._chosen)

    def shuffle(self, wanted: int, daring: float, quota: int) -> None:
        """Slide sites about, and fill the room that opens, until there are `wanted` or `quota` work is done.

        With probability `daring`, a place also pushes out two sites.
        """
        _shuffle(*self._graph, self._random, daring, wanted - int(self._chosen.sum()), quota)
