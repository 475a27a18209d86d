"""Annealing for any criterion that can score swaps, on NumPy alone."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.swap.descent import Swapper

# A visit tries a site's nearest places, and a few anywhere, which let it cross to another cluster.
_NEAR_TRIALS = 24
_FAR_TRIALS = 4
# A sweep visits each site once. Small problems stop at this many, and large ones at this much work.
_MOST_SWEEPS = 2500
_MOST_WORK = 2e9
# One anneal gains little from more sweeps than this, so they go to another.
_SWEEPS_PER_ANNEAL = 300
# Fewer sweeps than this cannot undo the full heat, so they start cooler.
_SWEEPS_TO_MELT = 100
# The first temperature, as a share of what a short move costs, and what it is multiplied by in all.
_HOT = 0.3
_COOLING = 0.03
# That cost is a running mean over this many sweeps.
_AVERAGED_SWEEPS = 5
# The least temperature, as a share of the loss, so that ties are drawn at random and not by rounding.
_COLDEST = 1e-13


def _visits(problem: Problem) -> int:
    """At an effort of 1. The work of a visit is fitted to the forecast variance's, in about nanoseconds."""
    work_per_visit = 1e5 + len(problem.demand) * (100 + problem.size) * (4 + problem.size / 25)
    return int(min(_MOST_SWEEPS * problem.free, _MOST_WORK / work_per_visit)) + 1


def _cool(
    swapper: Swapper, start: Ints, visits: int, heat: float, rng: np.random.Generator, allowance: Allowance
) -> Ints:
    """The best design that one anneal comes upon."""
    problem = swapper.problem
    design = start.copy()
    best, best_loss = start, np.inf
    short_move = 0.0
    for visit in range(visits):
        done = allowance.progress(visit / visits)
        if done == 1:
            break
        slot = problem.fixed + visit % problem.free
        others = np.delete(design, slot)
        places = swapper.places_for(int(design[slot]), others)
        trials = np.concatenate((places[:_NEAR_TRIALS], places[rng.integers(len(places), size=_FAR_TRIALS)]))
        losses = swapper.scores(others, trials)
        if losses.min() < best_loss:
            best, best_loss = design.copy(), losses.min()
            best[slot] = trials[losses.argmin()]
        # The temperature follows what a short move costs, so it suits any criterion and unit.
        latest = np.abs(losses[:_NEAR_TRIALS] - losses[0]).mean()
        short_move += (latest - short_move) / min(visit + 1, _AVERAGED_SWEEPS * problem.free)
        temperature = heat * short_move * _COOLING**done + _COLDEST * abs(best_loss)
        # The least loss under Gumbel noise is a draw with odds of exp(-loss / temperature).
        design[slot] = trials[(losses - temperature * rng.gumbel(size=len(trials))).argmin()]
    return best


def heat_bath(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """The best of as many anneals as the effort allows. `start` may lack some sites.

    Little effort goes to one anneal, which starts too cool to spoil its start.
    """
    swapper = Swapper(problem, allowance)
    first = random_start(problem, rng, allowance, start)
    sweeps = _visits(problem) * allowance.effort / problem.free
    anneals = max(1, int(sweeps / _SWEEPS_PER_ANNEAL))
    heat = _HOT * min(1, sweeps / _SWEEPS_TO_MELT)
    visits = int(sweeps / anneals * problem.free) + 1
    designs = [_cool(swapper, first, visits, heat, rng, allowance.turn(number, anneals)) for number in range(anneals)]
    return Run(first, min(designs, key=problem.loss))
