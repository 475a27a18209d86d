"""The fast search for spread, which also starts the one for maximin."""

from functools import partial

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels import spread as kernels
from spacefill_cli.kernels.coverage import Moves, law_of
from spacefill_cli.kernels.layout import Layout, lay_out, new_trials, spaced_search
from spacefill_cli.model.criteria.spread import Spread
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.annealing.annealer import new_state, put_sites, strides_for
from spacefill_cli.search.annealing.levels import Level, Levels
from spacefill_cli.search.settings import Budget, copies_of
from spacefill_cli.search.starts import farthest_first, random_start

_ROUNDS = 60
_STEEPEST = 48.0


def _cool(
    problem: Problem,
    layout: Layout,
    level: Level,
    spacing: float,
    start: Ints,
    rng: np.random.Generator,
    budget: Budget,
) -> Ints:
    criterion = problem.criterion
    assert isinstance(criterion, Spread)
    q = max(criterion.q, -64) if criterion.q > -np.inf else -_STEEPEST
    p = q if criterion.is_maximin else criterion.p
    state, trials = new_state(level, problem.size), new_trials(level.candidates, rng)
    put_sites(state, level, layout.positions(start))
    work = (
        budget.effort
        * min(3e7, 1e6 + 1000 * problem.free * len(problem.candidates))
        * max(1, problem.free / 1000) ** 0.5
    )
    slots, unused = np.arange(problem.fixed, problem.size), (np.zeros(0, bool), np.zeros(0, np.int32))
    rounds = int(_ROUNDS * max(1, budget.effort))
    for step in range(rounds + 1):
        done = budget.progress(step / rounds)
        design = layout.order[state.sites[: problem.size]]
        gaps = np.maximum(problem.gaps(design) / layout.unit, 1e-9)
        costs = (gaps / gaps.min()) ** q
        typical = gaps.min() * costs.mean() ** (1 / q)
        reach = max(min(typical * 1e4 ** (-1 / min(max(p, q), -1)), 1e4) ** 2, 1.001 * spacing)
        law = law_of(p, q, 2 * np.log2(typical), reach, 0, spacing)
        temperature = np.float32(0 if done == 1 else 0.15 * -q * 0.07**done)
        moves = Moves(slots, *unused, temperature, 0.2, 0.25, *strides_for(level, problem.size))
        kernels.anneal(level.space, level.candidates, law, state, trials, moves, int(work / rounds) + 1)
        if done == 1:
            break
    return layout.order[state.sites[: problem.size]].astype(np.intp)


def spread_out(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None = None) -> Run:
    first = random_start(problem, rng, budget, start) if problem.spacing else farthest_first(problem, rng, start)
    layout = lay_out(problem, budget.jobs)
    level, copies = Levels(layout, 1, budget.jobs).full(), 8 if problem.free < 40 else 2

    def search(spacing: float) -> Run:
        cool = partial(_cool, problem, layout, level, spacing, first)
        return Run(first, min([*copies_of(cool, copies, rng, budget.part(0, 1, 2 / copies)), first], key=problem.loss))

    return spaced_search(problem, layout, first, search) if problem.spacing else search(0)
