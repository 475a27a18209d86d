"""Local search for a large set of places of which no two clash."""

from typing import Any

from spacefill_cli.kernels.jit import inline, kernel, whole
from spacefill_cli.kernels.random import below, uniform


@kernel
def list_both_ways(pairs: Any, ends: Any, partners: Any) -> None:
    """Fill adjacency lists backwards from `ends`, which then holds their starts."""
    for pair in range(len(pairs)):
        for side in range(2):
            ends[pairs[pair, side]] -= 1
            partners[ends[pairs[pair, side]]] = pairs[pair, 1 - side]


@inline
def _switch(starts: Any, partners: Any, chosen: Any, clashes: Any, blame: Any, place: int, step: int) -> int:
    chosen[place] = step > 0
    for other in partners[starts[place] : starts[place + 1]]:
        clashes[other] += step
        # With one clash left, this is the place that it is with.
        blame[other] ^= place
    return starts[place + 1] - starts[place]


@kernel
def take_in_order(starts: Any, partners: Any, chosen: Any, clashes: Any, blame: Any, order: Any) -> None:
    for place in order:
        if not chosen[place] and not clashes[place]:
            _switch(starts, partners, chosen, clashes, blame, place, whole(1))


@kernel
def shuffle(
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
    """Slide sites about, and fill the room that opens, until `wanted` more fit or `quota` work is done.

    With probability `daring`, a place also pushes out two sites.
    """
    work = 0
    while work < quota and wanted > 0:
        place = below(random, len(chosen))
        work += 4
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
        for left in (first, second):
            for other in partners[starts[max(left, 0)] : starts[left + 1]]:
                if not clashes[other] and not chosen[other]:
                    work += _switch(starts, partners, chosen, clashes, blame, whole(other), whole(1))
                    wanted -= 1
