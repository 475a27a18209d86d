"""Designs to start from. Each one keeps the problem's least spacing."""

import numpy as np

from spacefill_cli.arrays import Ints, flags_at
from spacefill_cli.errors import InfeasibleError, counted
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.settings import Budget
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.proximity import to_nearest
from spacefill_cli.space.radius_index import Finder


def keeps_spacing(problem: Problem, design: Ints) -> bool:
    if not problem.spacing or len(design) < 2:
        return True
    return bool((problem.gaps(design) >= problem.spacing).all())


def random_start(problem: Problem, rng: np.random.Generator, budget: Budget, partial: Ints | None = None) -> Ints:
    """`partial`, or the fixed sites, filled up at random."""
    partial = np.arange(problem.fixed) if partial is None else partial
    closed = flags_at(partial, len(problem.candidates))
    if not problem.spacing:
        return np.r_[partial, rng.choice(np.flatnonzero(~closed), problem.size - len(partial), replace=False)]
    finder, design = Finder(problem.metric, problem.candidates, undirected=True), partial.tolist()
    for site in design:
        closed[finder.around(problem.candidates[site], problem.spacing)] = True
    for site in rng.permutation(len(closed)).tolist():
        if len(design) < problem.size and not closed[site]:
            design.append(site)
            closed[finder.around(problem.candidates[site], problem.spacing)] = True
    if len(design) == problem.size:
        return np.array(design, np.intp)

    from spacefill_cli.search.packing import most_sites

    packed = most_sites(problem, rng, Budget(budget.effort, seconds=budget.seconds_left), enough=problem.size)
    if len(packed) < problem.size:
        raise InfeasibleError(
            f"No design of {problem.size:,} sites was found that keeps --min-distance: {counted(len(packed), 'site')} "
            "did fit. Ask for fewer sites, shorten the distance, or raise --effort."
        )
    return packed[: problem.size]


def farthest_first(problem: Problem, rng: np.random.Generator, partial: Ints | None = None) -> Ints:
    """`partial`, or the fixed sites, filled up with whichever candidate is then farthest from them all."""
    design = (np.arange(problem.fixed) if partial is None else partial).tolist()
    pool = np.flatnonzero(~flags_at(np.array(design, np.intp), len(problem.candidates)))
    pool = rng.permutation(pool)[: max(4 * problem.size, 50_000_000 // problem.size)][: 50_000 + 4 * problem.size]
    metric, points = problem.metric, problem.candidates[pool]
    gaps = to_nearest(metric, points, problem.candidates[design])
    columns = np.ascontiguousarray(metric.embed(points).T)
    while len(design) < problem.size:
        best = int(gaps.argmax())
        design.append(int(pool[best]))
        if isinstance(metric, Matrix):
            apart = metric.apart(points[best : best + 1], points)[0]
        else:
            apart = metric.true_length(np.linalg.norm(columns - columns[:, best : best + 1], metric.norm, axis=0))
        np.minimum(gaps, apart, out=gaps)
        gaps[best] = -1
    return np.array(design, np.intp)
