"""The entry point for sites that may go anywhere in a region."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import InfeasibleError, UsageError, counted, note
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.criteria.spread import maximin
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Advance, Allowance
from spacefill_cli.search.checks import finished
from spacefill_cli.search.continuous.recipes import RECIPES, Recipe, is_too_wide_for_map, on_nodes
from spacefill_cli.search.continuous.spacing import pushed_apart
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.streams import generator
from spacefill_cli.space import lengths
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.lattices import filling
from spacefill_cli.space.metrics import Euclidean, GreatCircle
from spacefill_cli.space.metrics.coordinates import CoordinateMetric
from spacefill_cli.space.regions import Region
from spacefill_cli.spelling import mention

MOST_SITES = 20_000
# With a least distance, this share of the time goes to the search without it, whose design mostly keeps it.
_FREE_SEARCH_END = 0.7
# At this power, coverage heeds little but the worst spots.
_STEEP_Q = 16


class _Placed(NamedTuple):
    """One run's new sites, in the region's coordinates."""

    start: Floats
    end: Floats


def _recipe_for(criterion: Criterion) -> Recipe:
    if criterion.placing is None:
        raise UsageError(f"{criterion.name} is for choosing among rows. Use it with select.")
    return RECIPES[criterion.placing]


def _loss(problem: Problem, new_sites: Floats) -> float:
    return problem.criterion.loss(problem.criterion.value(problem, np.vstack([problem.candidates, new_sites])))


def _new_sites(problem: Problem, ground: Ground, flat: Floats) -> Floats:
    return ground.room.pulled_in(ground.lift(flat[problem.fixed :]))


def _least_gap(problem: Problem, new_sites: Floats) -> float:
    """From a new site to any other."""
    gaps = problem.metric.nearest_other(np.vstack([problem.candidates, new_sites])) if problem.size > 1 else np.zeros(0)
    return float(gaps[problem.fixed :].min(initial=np.inf))


def _too_crowded(problem: Problem, widest_gap: float) -> InfeasibleError:
    rule = problem.constraint(MinDistance)
    assert rule is not None
    asked, found = lengths.all_in_words([rule.length, widest_gap], rule.unit)
    return InfeasibleError(
        f"No design of {counted(problem.size, 'site')} was found that keeps {mention('min_distance')}, which is "
        f"{asked}. The widest spacing that was found is {found}. Lower it, or ask for fewer sites."
    )


def _spaced(problem: Problem, ground: Ground, best: Floats, rng: np.random.Generator, allowance: Allowance) -> Floats:
    """New sites that keep the least distance, which those of the `best` design do not."""
    assert isinstance(problem.metric, CoordinateMetric)
    chord = problem.metric.embedded_length(problem.spacing) / ground.embedded_unit
    starts = [best]
    if problem.criterion.uses_demand:
        # Pushing cannot carry a site out of a crowded corner, and a search on the nodes can.
        with suppress(InfeasibleError):
            starts.append(on_nodes(problem, ground, _stand_in(problem.criterion), rng, allowance.part(0, 0.5)))
    ends = [
        _new_sites(problem, ground, pushed_apart(ground, flat, problem.fixed, chord, rng, allowance)) for flat in starts
    ]
    if spaced := [sites for sites in ends if _least_gap(problem, sites) >= problem.spacing]:
        return min(spaced, key=partial(_loss, problem))
    if problem.criterion.placing != "maximin":
        packing = replace(problem, criterion=maximin(), constraints=())
        ends.append(_place_once(int(rng.integers(2**31)), ground.room, packing, 0, allowance.part(0.5, 1)).end)
    widest = max([*ends, _new_sites(problem, ground, best)], key=partial(_least_gap, problem))
    if (gap := _least_gap(problem, widest)) < problem.spacing:
        raise _too_crowded(problem, gap)
    return widest


def _stand_in(criterion: Criterion) -> Criterion:
    """One that the search on the nodes knows."""
    if criterion.is_coverage:
        return criterion
    return Coverage(q=_STEEP_Q if criterion.placing == "minimax" else 2)


def _place_once(seed: int, room: Region | None, problem: Problem, number: int, allowance: Allowance) -> _Placed:
    region = problem.region
    assert region is not None
    if room is not None and not problem.criterion.uses_demand:
        # Only the sites count, so the rest of the region plays no part.
        nodes, weights = filling(room, problem.size)
        return _place_once(seed, None, replace(problem, region=room, demand=nodes, weights=weights), number, allowance)
    ground, rng = Ground(region, problem.size, room), generator(seed, number)
    first_part = allowance.part(0, _FREE_SEARCH_END) if problem.spacing else allowance
    start, designs = _recipe_for(problem.criterion).designs(replace(problem, constraints=()), ground, rng, first_part)
    designs.sort(key=lambda flat: _loss(problem, _new_sites(problem, ground, flat)))
    end = _new_sites(problem, ground, designs[0])
    if problem.spacing and _least_gap(problem, end) < problem.spacing:
        end = _spaced(problem, ground, designs[0], rng, allowance.part(_FREE_SEARCH_END, 1))
    return _Placed(ground.lift(start[problem.fixed :]), end)


def _check(region: Region, fixed: int, size: int, criterion: Criterion) -> None:
    if size > MOST_SITES:
        raise UsageError(
            f"place takes at most {MOST_SITES:,} sites. For more, a hexagonal lattice is as good: "
            f"use lattice {mention('count')}."
        )
    if size < fixed:
        raise InfeasibleError(
            f"{counted(size, 'site')} asked for, but {fixed:,} exist, and {mention('n')} includes them. "
            f"Use {mention('add')}."
        )
    least = 1 if criterion.uses_demand else 2
    if size < least:
        raise UsageError(f"{criterion.name} needs at least {counted(least, 'site')}, not {size}.")
    if _recipe_for(criterion).needs_true_map and is_too_wide_for_map(region):
        note(f"{criterion.name} is measured on a flat map, which distorts a region this wide. Prefer msd.")


def _solution(problem: Problem, placed: list[_Placed]) -> Solution:
    """With every run's sites as candidates, so that designs are positions, as in any solution. The best is first."""
    existing = np.arange(problem.fixed)
    new = problem.fixed + np.arange(problem.free)
    parts = [problem.candidates]
    runs = []
    for number, (start, end) in enumerate(placed):
        parts += [end[np.lexsort(end.T)], start]
        ends_at = new + 2 * number * problem.free
        runs.append(Run(start=np.r_[existing, ends_at + problem.free], design=np.r_[existing, ends_at]))
    candidates = np.vstack(parts)
    rows = np.arange(len(candidates))
    return Solution(replace(problem, candidates=candidates, rows=rows, places=rows), runs[0].design, "anneal", runs)


def place(
    region: Region,
    existing: Floats,
    size: int,
    criterion: Criterion,
    settings: Settings,
    advance: Advance | None = None,
    room: Region | None = None,
    spacing: float = 0.0,
    unit: str | None = None,
) -> Solution:
    """The best places in a region. The solution's candidates are the existing sites, the new ones, then other runs'.

    Args:
        existing: [site, axis] in the region's coordinates. They stay where they are.
        size: the number of sites, existing ones included.
        criterion: one of `REGION_CRITERIA`.
        advance: is told of the progress.
        room: the part of the region where new sites may go, unless that is all of it.
        spacing: the least distance from a new site to any other, or 0.
        unit: names that of the distances, for messages.
    """
    _check(region, len(existing), size, criterion)
    nodes, weights = filling(region, size)
    rows = np.arange(len(existing))
    problem = Problem(
        demand=nodes,
        weights=weights,
        candidates=existing,
        fixed=len(existing),
        metric=GreatCircle(region.globe) if region.globe else Euclidean(),
        region=region,
        rows=rows,
        places=rows,
        criterion=criterion,
        size=size,
    )
    if spacing:
        least = spacing - problem.metric.rounding(spacing, nodes)
        problem = replace(problem, constraints=(MinDistance(least, unit),))
    executor = executor_for(settings.scheduler)
    allowance = settings.allowance(advance)
    if problem.free:
        placed = executor.map(partial(_place_once, settings.seed, room), problem, range(settings.nruns or 1), allowance)
    else:
        placed = [_Placed(existing[:0], existing[:0])]
    if len(placed) > 1:
        placed.sort(key=lambda run: _loss(problem, run.end))
    return finished(_solution(problem, placed), allowance)
