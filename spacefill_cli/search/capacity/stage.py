"""One stretch of annealing under capacities: how it is described, and how the kernel is driven through it."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.kernels.capacitated import WORK_PER_ROW, CapacityKernel, Pace
from spacefill_cli.search.allowance import Allowance

# The moves of a round, for each site. With fewer, the prices change more often.
_MOVES_PER_SITE = 6
_MOVES_PER_FIXED_SITE = 2
# Where work is short, rounds are cut short, but their moves still get this many times the work of their bookkeeping.
_MOVES_OVER_BOOKKEEPING = 3
# An overload of a whole site's load adds this many times its worth. More keeps overloads small, and sites from moving.
_STIFFNESS = 16
_STRICT_STIFFNESS = 1e20
# At the least price, an overload of a site's mean load costs this share of its worth. Less lets overloads come and go.
_LEAST_PRICE = 0.1
# The share of a site's load by which overloads are measured. Less makes the prices stricter, and noisier.
_GRAIN = 0.01
# Where every row must be served, a fine rises by at least this share, and falls with this part of the prices' leniency.
# Rows are many, so each may be out only seldom.
_FINE_RISE = 0.15
_FINE_LENIENCY = 0.03
# One call of the kernel does at most this much work, which takes some hundredths of a second...
_WORK_PER_CALL = 20_000_000
# ...and a stage has at least this many calls, between which it cools.
_LEAST_CALLS = 12


class Stage(NamedTuple):
    """Each pair is a first and a last value, between which the stage moves by equal factors."""

    heat: tuple[float, float]
    """The temperature, as a share of a site's worth."""
    rise: tuple[float, float]
    """The share by which a price rises in a round that leaves its site overloaded."""
    leniency: tuple[float, float]
    """The fall of the other prices, over that rise. So many full sites are overloaded for each that is not."""
    rounds: float
    work: float
    """The stage ends when its rounds or its work are used up."""
    moves_sites: bool = True
    holds_size: bool = False
    """Whether the number of sites stays as it is, even if the question leaves it open."""
    is_local: bool = False
    """Whether the sites have found their neighbourhoods, so that near places matter most."""
    is_thrifty: bool = True
    """Whether money has a price. Without one, what is left of a budget is spent."""
    is_strict: bool = False
    """Whether overloads are as good as forbidden, so that a feasible state stays so."""
    is_for_travel: bool = False
    """Whether a site's worth is its rows' travel, even where that only breaks ties."""
    ends_when_feasible: bool = False
    heeds_clock: bool = True
    """One that has to find something to return runs on past a time limit."""

    def scaled(self, effort: float) -> "Stage":
        return self._replace(rounds=self.rounds * effort, work=self.work * effort)


class Scale(NamedTuple):
    """What temperatures and prices are measured against, so that they need no tuning for a unit or a data set."""

    worth: float
    """The energy at stake in one site."""
    load: float
    """Of one site."""

    @property
    def price(self) -> float:
        return self.worth / self.load

    def stiffness(self, stage: Stage) -> float:
        return (_STRICT_STIFFNESS if stage.is_strict else _STIFFNESS) * self.price / self.load


def _between(ends: tuple[float, float], done: float) -> float:
    return ends[0] ** (1 - done) * ends[1] ** done


def _pace(stage: Stage, scale: Scale, kernel: CapacityKernel, done: float) -> Pace:
    rise = _between(stage.rise, done)
    leniency = _between(stage.leniency, done)
    fine_rise = max(rise, _FINE_RISE)
    least_work = WORK_PER_ROW * kernel.row_count * (_MOVES_OVER_BOOKKEEPING if stage.moves_sites else 1)
    return Pace(
        temperature=scale.worth * _between(stage.heat, done),
        moves=kernel.size * (_MOVES_PER_SITE if stage.moves_sites else _MOVES_PER_FIXED_SITE),
        work=int(min(max(stage.work / stage.rounds, least_work), _WORK_PER_CALL)),
        moves_sites=stage.moves_sites,
        rise=1 + rise,
        fall=(1 + rise) ** -leniency,
        fine_rise=1 + fine_rise,
        fine_fall=(1 + fine_rise) ** -(_FINE_LENIENCY * leniency),
        grain=_GRAIN * scale.load,
        least_price=_LEAST_PRICE * scale.price,
    )


def anneal(kernel: CapacityKernel, stage: Stage, scale: Scale, allowance: Allowance) -> int:
    """Returns the work that it took."""
    rounds_per_call = 1 + int(stage.rounds / _LEAST_CALLS)
    work_per_call = 1 + int(min(_WORK_PER_CALL, stage.work / _LEAST_CALLS))
    rounds = work = 0
    done = 0.0
    while done < 1:
        more_rounds, more_work = kernel.run(_pace(stage, scale, kernel, done), rounds_per_call, work_per_call)
        rounds += more_rounds
        work += more_work
        done = max(rounds / stage.rounds, work / stage.work)
        if stage.heeds_clock:
            done = allowance.progress(done)
        if stage.ends_when_feasible and kernel.least_loss < np.inf:
            break
        if not stage.moves_sites and kernel.is_at_ease:
            break
    return work
