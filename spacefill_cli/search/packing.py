"""Sites that keep their distance: as many as fit, or a given number as far apart as can be."""

from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct, first_equal_row, flags_at
from spacefill_cli.kernels import packing as kernels
from spacefill_cli.kernels.random import new_state
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.dispersion.spreading import spread_out
from spacefill_cli.search.settings import Budget, copies_of
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.proximity import to_nearest
from spacefill_cli.space.radius_index import Finder

_WORK_PER_CALL = 4_000_000
_MOST_PAIRS = 2_000_000


def adjacency(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    starts = np.cumsum(np.bincount(pairs.ravel(), minlength=count + 1))
    partners = np.empty(pairs.size, np.int32)
    kernels.list_both_ways(np.ascontiguousarray(pairs, np.int32), starts, partners)
    return starts, partners


def _pack(pairs: Ints, order: Ints, wanted: int, work: float, rng: np.random.Generator, budget: Budget) -> Ints:
    """The largest set found without any of the pairs. It starts greedily in `order`, and stops at `wanted`."""
    count = len(order)
    graph = (*adjacency(pairs, count), np.zeros(count, bool), *np.zeros((2, count), np.int32))
    kernels.take_in_order(*graph, order)
    chosen, random = graph[2], new_state(rng)
    best, calls = np.flatnonzero(chosen), max(20, int(work / _WORK_PER_CALL))
    for call in range(calls):
        done = budget.progress(call / calls)
        if len(best) >= wanted or done == 1 or not len(pairs):
            break
        # Few sites can afford to lose one and look for a new arrangement; among thousands the losses would add up.
        daring = 0.03 * (1 - done) ** 2 / len(best)
        kernels.shuffle(*graph, random, daring, wanted - int(chosen.sum()), int(work / calls) + 1)
        best = max(best, np.flatnonzero(chosen), key=len)
    return best


def _clear_of(problem: Problem, places: Ints, sites: Ints, distance: float) -> Ints:
    gaps = to_nearest(problem.metric, problem.candidates[places], problem.candidates[sites], undirected=True)
    return places[gaps >= distance]


def _manageable(problem: Problem, places: Ints, distance: float, rng: np.random.Generator) -> Ints:
    """Few enough of the places that their clashes can be listed. Crowds lose members, and lone places stay."""
    metric, most = problem.metric, _MOST_PAIRS + 10 * len(places)

    def excess(kept: Ints) -> float:
        points = problem.candidates[kept]
        return len(kept) * Finder(metric, points, undirected=True).mean_count(points, distance) / 2 / most

    if len(places) ** 2 < 2 * most or isinstance(metric, Matrix) or excess(places) <= 1:
        return places
    for parts in (16, 8, 4):
        points = metric.embed(problem.candidates[places])
        cells = np.floor(points * (parts / metric.embedded_length(distance)))
        places = places[first_equal_row(cells) == np.arange(len(places))]
        if (over := excess(places)) <= 1:
            return places
    return np.sort(rng.choice(places, int(len(places) / over**0.5), replace=False))


def _take_greedily(problem: Problem, order: Ints) -> Ints:
    finder, closed = Finder(problem.metric, problem.candidates[order], undirected=True), np.zeros(len(order), bool)
    taken = []
    for position in range(len(order)):
        if not closed[position]:
            taken.append(position)
            closed[finder.around(finder.places[position], problem.spacing)] = True
    return order[taken]


def most_sites(
    problem: Problem,
    rng: np.random.Generator,
    budget: Budget,
    enough: int | None = None,
    priority: Floats | None = None,
) -> Ints:
    """A design that keeps the spacing, and to which no candidate can be added unless it has `enough`.

    With `priority`, a candidate is left out only for one that ranks at least as high.
    """
    fixed = np.arange(problem.fixed)
    places = _clear_of(problem, np.arange(problem.fixed, len(problem.candidates)), fixed, problem.spacing)
    if priority is not None:
        return np.r_[fixed, _take_greedily(problem, places[np.argsort(-priority[places], kind="stable")])]
    pool = _manageable(problem, places, problem.spacing, rng)
    pairs = Finder(problem.metric, problem.candidates[pool], undirected=True).clashes(problem.spacing)
    order = np.argsort(np.bincount(pairs.ravel(), minlength=len(pool)), kind="stable")
    wanted = len(pool) if enough is None else enough - problem.fixed
    work = budget.effort * min(1e8 if enough is None else 6e8, 2e4 * len(pairs))
    sites = pool[_pack(pairs, order, wanted, work, rng, budget)]
    if len(pool) < len(places):
        sites = np.r_[sites, _take_greedily(problem, _clear_of(problem, places, sites, problem.spacing))]
    return np.r_[fixed, sites]


def _push_apart(problem: Problem, design: Ints, rng: np.random.Generator, budget: Budget) -> Ints:
    """Ask for a little more than the least gap, and repack, for as long as that succeeds."""
    fixed, gap, step = design[: problem.fixed], float(problem.gaps(design).min()), 0.02
    pool = _manageable(problem, np.arange(problem.fixed, len(problem.candidates)), 1.05 * gap, rng)
    work = budget.effort * min(4e7, 2e3 * len(pool) ** 2)
    failures = spent = 0
    while failures < 5 and budget.progress(max(failures / 5, spent / (2.5e7 * budget.effort))) < 1:
        target = float(np.nextafter(gap * (1 + step), np.inf))
        places = _clear_of(problem, distinct(np.r_[pool, design[problem.fixed :]]), fixed, target)
        pairs = Finder(problem.metric, problem.candidates[places], undirected=True).clashes(target)
        order = np.argsort(~flags_at(design, len(problem.candidates))[places], kind="stable")
        packed = _pack(pairs, order, problem.free, work, rng, Budget(seconds=budget.seconds_left / 3))
        spent += len(pairs) + 200_000
        if len(packed) >= problem.free:
            design = np.r_[fixed, places[packed[: problem.free]]]
            gap = float(problem.gaps(design).min())
        else:
            failures, step = failures + 1, step / 4 if failures < 2 else 0
    return design


def maximin(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None = None) -> Run:
    run = spread_out(problem, rng, budget.part(0, 0.4), start)
    found = copies_of(partial(_push_apart, problem, run.design), 2, rng, budget.part(0.4, 1))
    return Run(run.start, max(found, key=lambda design: float(problem.gaps(design).min())))
