"""Anneals a patch."""

from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels import kriging
from spacefill_cli.kernels.buffers import aligned
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.random import new_state
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.kriging.patch import Patch

# The heat falls in at least this many steps, each of at most this much work, so that progress and Ctrl-C are heard.
_LEAST_STEPS = 16
_WORK_PER_STEP = 1e8
_WORK_PER_VISIT, _WORK_PER_COLUMN, _WORK_PER_ENTRY = 2000, 6, 0.35
_TRIES_FOR_START = 20


class Schedule(NamedTuple):
    sweeps: float
    """How often each site is visited."""
    hot: float
    """The first temperature, as a share of what a move costs."""
    cold: float
    squarings: int
    """The loss is the mean of the variances at the power 2^squarings."""
    by_greatest: bool
    """Whether the design to keep is that with the least greatest variance, and not with the least loss."""


def work_of_sweep(patch: Patch) -> float:
    """In about nanoseconds."""
    per_column = _WORK_PER_COLUMN + _WORK_PER_ENTRY * patch.sites
    return patch.sites * (_WORK_PER_VISIT + per_column * len(patch.tables.variances))


def _other_start(patch: Patch, rng: np.random.Generator) -> Ints:
    """Random sites, or the present ones if none turn up that keep the rules.

    Under a tight spacing, single moves do not lead from every design to every other.
    """
    rules = patch.rules
    for _ in range(_TRIES_FOR_START):
        is_open = np.ones(len(patch.places), bool)
        sites: list[int] = []
        while len(sites) < patch.sites and is_open.any():
            sites.append(rng.choice(np.flatnonzero(is_open)))
            is_open &= ~rules.clashes[sites[-1]]
        counts = np.bincount(rules.strata[sites], minlength=len(rules.least))
        keeps_quotas = (rules.least <= counts).all() and (counts <= rules.most).all()
        if len(sites) == patch.sites and keeps_quotas and rules.costs[sites].sum() <= rules.money:
            return np.array(sites)
    return np.arange(patch.sites)


def _new_chain(patch: Patch, start: Ints, rng: np.random.Generator) -> kriging.Chain:
    columns, sites = len(patch.tables.variances), patch.sites

    def zeros(*shape: int) -> Floats:
        return aligned(shape, dtype=float)

    return kriging.Chain(
        sites=start.astype(np.int64),
        best=start.astype(np.int64),
        factor=zeros(columns // WIDTH, sites, WIDTH),
        left=zeros(columns),
        turns=zeros(sites, 2),
        trials=aligned((kriging.TRIALS,), dtype=np.int64),
        at_trials=zeros(sites, kriging.TRIALS),
        precisions=zeros(kriging.TRIALS),
        sums=zeros(kriging.TRIALS, WIDTH),
        peaks=zeros(kriging.TRIALS, WIDTH),
        losses=zeros(kriging.TRIALS),
        figures=zeros(kriging.FIGURES),
        random=new_state(rng),
    )


def _cool(patch: Patch, chain: kriging.Chain, schedule: Schedule, allowance: Allowance) -> None:
    visits = max(1, round(schedule.sweeps * patch.sites))
    work = schedule.sweeps * work_of_sweep(patch)
    steps = min(visits, max(_LEAST_STEPS, int(work / _WORK_PER_STEP)))
    kriging.begin(patch.tables, chain)
    for step in range(steps):
        done = allowance.progress(step / steps)
        if done == 1:
            break
        heat = schedule.hot * (schedule.cold / schedule.hot) ** done
        count = (step + 1) * visits // steps - step * visits // steps
        kriging.visit(patch.tables, patch.rules, chain, count, heat, schedule.squarings, schedule.by_greatest)


def annealed(patch: Patch, schedule: Schedule, count: int, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """The best sites that `count` anneals come upon, as the problem's candidates. They are no worse than before."""
    streams = rng.spawn(count)
    side_by_side = min(count, allowance.jobs)

    def anneal(number: int) -> tuple[float, Ints]:
        start = _other_start(patch, streams[number]) if number else np.arange(patch.sites)
        chain = _new_chain(patch, start, streams[number])
        _cool(patch, chain, schedule, allowance.turn(number, count, side_by_side))
        return chain.figures[kriging.RECORD], chain.best

    _, best = min(runtime.in_threads(anneal, range(count), side_by_side), key=lambda outcome: outcome[0])
    return patch.places[best]
