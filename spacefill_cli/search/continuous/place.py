"""Sites anywhere in a region: anneal, then polish."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats
from spacefill_cli.errors import InfeasibleError, UsageError, counted, note
from spacefill_cli.kernels.placing import Walk
from spacefill_cli.kernels.random import new_state
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.criteria.coverage import Coverage, minimax
from spacefill_cli.model.criteria.regional import CoveringRadius
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.continuous import polishing, wandering
from spacefill_cli.search.dispersion.spreading import spread_out
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Budget, Settings, copies_of, generator
from spacefill_cli.search.solve import Advance, budget_for
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.lattices import filling
from spacefill_cli.space.metrics import Euclidean, GreatCircle
from spacefill_cli.space.planes import Sinusoidal
from spacefill_cli.space.regions import Region, pulled_into

MOST_SITES = 20_000
_WORK = 3e9


class _Recipe(NamedTuple):
    cool: Callable[..., None]
    terms: Callable[..., polishing.Terms] | None
    """What polishing lowers, if the criterion is the worst of some distances."""
    work_per_site: float
    """What one anneal needs."""


_RECIPES = {
    "minimax": _Recipe(wandering.cool_radii, polishing.radius_terms, 6e6),
    "maximin": _Recipe(wandering.cool_pairs, polishing.gap_terms, 3e6),
    "svb": _Recipe(wandering.cool_svb, None, 3e7),
    "fractal": _Recipe(wandering.cool_counts, None, 1e7),
}


def _on_nodes(problem: Problem, criterion: Criterion, rng: np.random.Generator, budget: Budget) -> Floats:
    """The best design on the region's fine lattice, where the kernels for rows anneal far faster."""
    nodes = replace(problem, candidates=np.vstack([problem.candidates, problem.demand]), criterion=criterion)
    search = anneal if criterion.uses_demand else spread_out
    return nodes.candidates[search(nodes, rng, budget).design]


def _wander(problem: Problem, ground: Ground, start: Floats, rng: np.random.Generator, budget: Budget) -> list[Floats]:
    cool, _, per_site = _RECIPES[problem.criterion.name]
    work = _WORK * budget.effort * min(1, problem.free / 8) * max(1, problem.free / 200) ** 0.5
    copies = 2 * int(np.clip(work / per_site / problem.free / 2, 1, min(30 * budget.effort + 1, 200)))
    pool, edges = ground.scatter(20 * problem.size + 1000, rng), ground.edges

    def one(stream: np.random.Generator, own: Budget) -> Floats:
        # Existing sites often lie on a grid, whose ties the kernels do not expect.
        sites = start + 1e-7 * stream.normal(size=start.shape)
        cool(
            ground,
            Walk(sites, problem.fixed, edges, pool, np.array([0.3, 0, 0]), new_state(stream)),
            work / copies,
            own,
        )
        return sites

    found = copies_of(one, copies, rng, budget)
    return [np.vstack([start[: problem.fixed], pulled_into(ground.shape, sites[problem.fixed :])]) for sites in found]


def _polish_best(problem: Problem, ground: Ground, designs: list[Floats], budget: Budget) -> list[Floats]:
    """A few steps for many designs, then more for the fewer that lead."""
    measure, walls = _RECIPES[problem.criterion.name].terms, polishing.Walls(ground)
    if measure is None:
        return designs
    rounds = ((0, 16), (4, 4), (12, 1), (40, 1)) if problem.size < 200 else ((0, 1), (int(5 + 4000 / problem.size), 1))
    for number, (steps, kept) in enumerate(rounds):
        polished = [
            polishing.polish_worst(ground, walls, flat, problem.fixed, measure, steps, budget) for flat in designs
        ]
        designs = [flat for _, flat in sorted(polished, key=lambda one: one[0])[: int(kept * max(1, budget.effort))]]
        budget.progress((number + 1) / len(rounds))
    return designs


def _place_once(problem: Problem, seeds: tuple[int, int], budget: Budget) -> tuple[Floats, Floats]:
    """The new sites at the start and at the end."""
    region, criterion, fixed, rng = problem.region, problem.criterion, problem.fixed, generator(*seeds)
    assert region is not None
    ground = Ground(region, problem.size)
    if isinstance(criterion, Coverage):
        start = ground.flatten(_on_nodes(problem, criterion, rng, budget.part(0, 0.7)))
        nodes = ground.embed(problem.demand[problem.weights == problem.weights[0]])
        designs = [
            start,
            polishing.polish_coverage(ground, start, fixed, nodes, criterion.p, criterion.q, budget.part(0.7, 1)),
        ]
    elif isinstance(region.plane, Sinusoidal) and _RECIPES[criterion.name].terms:
        # No flat map of so much of the globe is fit to anneal on.
        stand_in = minimax() if isinstance(criterion, CoveringRadius) else criterion
        start = ground.flatten(_on_nodes(problem, stand_in, rng, budget.part(0, 0.7)))
        designs = _polish_best(problem, ground, [start], budget.part(0.7, 1))
    else:
        stand_in = Coverage(q=8 if isinstance(criterion, CoveringRadius) else 2)
        start = np.vstack([ground.flatten(problem.candidates), ground.scatter(problem.free, rng)])
        if problem.free > 100:
            start = ground.flatten(_on_nodes(problem, stand_in, rng, budget.part(0, 0.2, 0.3)))
        designs = _polish_best(
            problem, ground, _wander(problem, ground, start, rng, budget.part(0.2, 0.8)), budget.part(0.8, 1)
        )
    placed = [region.pulled_in(ground.lift(flat[fixed:])) for flat in designs]
    return ground.lift(start[fixed:]), min(placed, key=lambda new: _loss(problem, new))


def _loss(problem: Problem, new: Floats) -> float:
    return problem.criterion.loss(problem.criterion.value(problem, np.vstack([problem.candidates, new])))


def _check(region: Region, fixed: int, size: int, criterion: Criterion) -> None:
    if size > MOST_SITES:
        raise UsageError(
            f"place takes at most {MOST_SITES:,} sites. For more, a hexagonal lattice is as good: use lattice --count."
        )
    if size < fixed:
        raise InfeasibleError(
            f"{counted(size, 'site')} asked for, but {fixed:,} exist, and -n includes them. Use --add."
        )
    if size < (least := 1 if criterion.uses_demand else 2):
        raise UsageError(f"{criterion.name} needs at least {counted(least, 'site')}, not {size}.")
    if isinstance(region.plane, Sinusoidal) and criterion.name in ("svb", "fractal"):
        note(f"{criterion.name} is measured on a flat map, which distorts a region this wide. Prefer msd.")


def place(
    region: Region,
    existing: Floats,
    size: int,
    criterion: Criterion,
    settings: Settings,
    advance: Advance | None = None,
) -> Solution:
    """The solution's candidates are the existing sites, then the new ones, then those of other runs."""
    fixed = len(existing)
    _check(region, fixed, size, criterion)
    metric = GreatCircle(region.globe) if region.globe else Euclidean()
    nodes, weights = filling(region, size)
    rows = np.arange(fixed)
    problem = Problem(nodes, weights, existing, rows, rows, fixed, metric, criterion, size, region=region)
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    seeds = [(settings.seed, number) for number in range(settings.nruns or 1)]
    found = executor.map(_place_once, problem, seeds, budget) if problem.free else [(existing[:0], existing[:0])]
    found = sorted(found, key=lambda one: _loss(problem, one[1])) if len(found) > 1 else found
    points = np.vstack([existing, *(part for start, end in found for part in (end[np.lexsort(end.T)], start))])
    designs = [np.r_[rows, fixed + part * problem.free + np.arange(problem.free)] for part in range(2 * len(found))]
    runs = [Run(start, design) for design, start in zip(designs[0::2], designs[1::2], strict=True)]
    rows = np.arange(len(points))
    solved = replace(problem, candidates=points, rows=rows, places=rows)
    return Solution(solved, runs[0].design, "anneal", runs, seconds=runtime.working_time() - budget.began)
