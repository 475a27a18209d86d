"""A budget and quotas inside a kernel. Every design on the way keeps them, so any may be the last.

A move that would break one is refused. Under a hard limit alone no site would ever give money up for another's sake, so
money also has a price, which rises when a move is refused for want of it and falls when one is made.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.kernels.geometry import draw_lane
from spacefill_cli.kernels.jit import helper, inline
from spacefill_cli.kernels.lanes import WIDTH, load, store

SLACK, PRICE = range(2)
"""The entries of `Ledger.purse`."""


class Ledger(NamedTuple):
    """What is left, for one thread."""

    costs: Any  # [candidate]
    strata: Any  # [candidate]
    room: Any  # [stratum]: how many sites it may gain
    surplus: Any  # [stratum]: how many it may lose
    purse: Any  # the money left, and what a unit of it is worth in the search's energy
    rise: float  # a refusal multiplies the price by this,
    fall: float  # and a move by this
    idle: float  # with more money left than this, the price falls even while no site moves
    least_price: float
    greatest_price: float


@inline
def book(ledger: Any, candidate: int, step: int) -> None:
    """Enter a site that opens (`step` 1) or closes (-1)."""
    ledger.purse[SLACK] -= step * ledger.costs[candidate]
    ledger.room[ledger.strata[candidate]] -= step
    ledger.surplus[ledger.strata[candidate]] += step


@inline
def quotas_allow(ledger: Any, old: int, new: int) -> bool:
    """Whether a site may move from one candidate to another."""
    leaves, enters = ledger.strata[old], ledger.strata[new]
    return leaves == enters or (ledger.surplus[leaves] > 0 and ledger.room[enters] > 0)


@inline
def steer(ledger: Any, was_refused: bool) -> None:
    """Change the price, after a move that money did or did not stop."""
    change = ledger.rise if was_refused else ledger.fall
    ledger.purse[PRICE] = min(max(ledger.purse[PRICE] * change, ledger.least_price), ledger.greatest_price)


@inline
def is_idle(ledger: Any) -> bool:
    return ledger.purse[SLACK] > ledger.idle


@helper
def _with_tolls(ledger: Any, trials: Any, energies: Any) -> Any:
    """The energies of moves from lane 0's candidate, with the price of the money, and infinite past a quota."""
    store(trials.gaps, 0, energies)
    old = trials.chosen[0]
    for lane in range(1, WIDTH):
        new = trials.chosen[lane]
        toll = ledger.purse[PRICE] * (ledger.costs[new] - ledger.costs[old])
        trials.gaps[lane] += toll if quotas_allow(ledger, old, new) else np.inf
    return load(trials.gaps, 0)


@helper
def _afforded(ledger: Any, trials: Any, lane: int) -> int:
    """Enter the move to a lane, and return it. If the money does not reach, return lane 0 instead."""
    old, new = trials.chosen[0], trials.chosen[lane]
    rise = ledger.costs[new] - ledger.costs[old]
    is_refused = rise > ledger.purse[SLACK] and rise > 0
    if rise or is_idle(ledger):
        steer(ledger, is_refused)
    if is_refused:
        return 0
    book(ledger, old, -1)
    book(ledger, new, 1)
    return lane


@inline
def draw_move(ledger: Any, trials: Any, energies: Any, temperature: Any) -> int:
    """The heat bath, within a ledger or None. A search without one is compiled without any of this."""
    if ledger is None:
        return draw_lane(trials, energies, temperature)
    return _afforded(ledger, trials, draw_lane(trials, _with_tolls(ledger, trials, energies), temperature))
