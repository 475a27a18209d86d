"""Annealing for any criterion that can score swaps, on NumPy alone."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.settings import Budget
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.swap.descent import Swapper

_NEAR, _ANYWHERE = 24, 4
_VISITS_PER_SITE = 300


def _cool(swapper: Swapper, start: Ints, visits: int, heat: float, rng: np.random.Generator, budget: Budget) -> Ints:
    problem, design = swapper.problem, start.copy()
    best, least, step = start, np.inf, 0.0
    for visit in range(visits):
        if (done := budget.progress(visit / visits)) == 1:
            break
        slot = problem.fixed + visit % problem.free
        others = np.delete(design, slot)
        places = swapper.places_for(int(design[slot]), others)
        trials = np.concatenate((places[:_NEAR], places[rng.integers(len(places), size=_ANYWHERE)]))
        losses = swapper.scores(others, trials)
        if losses.min() < least:
            best, least = design.copy(), losses.min()
            best[slot] = trials[losses.argmin()]
        # The temperature follows what a short move costs, so it suits any criterion and unit.
        step += (np.abs(losses[:_NEAR] - losses[0]).mean() - step) / min(visit + 1, 5 * problem.free)
        temperature = heat * step * 0.03**done + 1e-13 * abs(least)
        design[slot] = trials[(losses - temperature * rng.gumbel(size=len(trials))).argmin()]
    return best


def heat_bath(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None, visits: int) -> Run:
    """As many anneals as `visits` allows. Few visits go to one, which starts too cool to spoil its start."""
    swapper, first = Swapper(problem, budget), random_start(problem, rng, budget, start)
    sweeps = visits * budget.effort / problem.free
    count, heat = max(1, int(sweeps / _VISITS_PER_SITE)), 0.3 * min(1, sweeps / 100)
    each = int(sweeps / count * problem.free) + 1
    found = [_cool(swapper, first, each, heat, rng, budget.turn(number, count, 1)) for number in range(count)]
    return Run(first, min(found, key=problem.loss))
