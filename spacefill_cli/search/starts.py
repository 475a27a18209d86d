"""Designs to start from."""

import numpy as np

from spacefill_cli.arrays import Ints, flags_at
from spacefill_cli.errors import InfeasibleError, counted
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.spelling import mention

# Farthest-first measures sites times its pool of candidates. The pool is cut to about this many distances...
_MOST_DISTANCES = 50_000_000
# ...and to about this many candidates, but always leaves a few for each site to choose from.
_LARGEST_POOL = 50_000
_CHOICES_PER_SITE = 4


def _filled_greedily(problem: Problem, partial: Ints, order: Ints) -> Ints:
    """With candidates in this order, each if the constraints allow it. It may fall short of the size."""
    rules = [constraint.move_rule(problem) for constraint in problem.constraints]
    design = partial.tolist()
    closed = flags_at(partial, len(problem.candidates))
    for rule in rules:
        rule(closed, design, 0)
    for site in order.tolist():
        if len(design) >= problem.size:
            break
        if not closed[site]:
            design.append(site)
            for rule in rules:
                rule(closed, design, len(design) - 1)
    return np.array(design, np.intp)


def _packed(problem: Problem, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """For a spacing so wide that sites fit only when they are packed with care."""
    from spacefill_cli.search.packing import most_sites

    unwatched = Allowance(allowance.effort, seconds=allowance.seconds_left)
    packed = most_sites(problem, rng, unwatched, enough=problem.size)
    if len(packed) < problem.size:
        raise InfeasibleError(
            f"No design of {problem.size:,} sites was found that keeps {mention('min_distance')}: "
            f"{counted(len(packed), 'site')} did fit. Ask for fewer sites, shorten the distance, "
            f"or raise {mention('effort')}."
        )
    return packed[: problem.size]


def random_start(problem: Problem, rng: np.random.Generator, allowance: Allowance, partial: Ints | None = None) -> Ints:
    """`partial`, or the fixed sites, filled up at random to a design that keeps the constraints."""
    if partial is None:
        partial = np.arange(problem.fixed)
    if problem.is_rationed:
        from spacefill_cli.search.rationed_starts import rationed_start

        return rationed_start(problem, rng, allowance, partial)
    if not problem.constraints:
        others = np.flatnonzero(~flags_at(partial, len(problem.candidates)))
        return np.r_[partial, rng.choice(others, problem.size - len(partial), replace=False)]
    design = _filled_greedily(problem, partial, rng.permutation(len(problem.candidates)))
    return design if len(design) == problem.size else _packed(problem, rng, allowance)


def first_design(problem: Problem, rng: np.random.Generator, allowance: Allowance, partial: Ints | None = None) -> Ints:
    """As `random_start`. Where the size is open, it has as few sites as the quotas allow."""
    if problem.size:
        return random_start(problem, rng, allowance, partial)
    from spacefill_cli.search.rationed_starts import least_start

    return least_start(problem, rng, allowance)


def farthest_first(problem: Problem, rng: np.random.Generator, partial: Ints | None = None) -> Ints:
    """`partial`, or the fixed sites, filled up with whichever candidate is then farthest from them all.

    It takes no notice of constraints.
    """
    if partial is None:
        partial = np.arange(problem.fixed)
    others = np.flatnonzero(~flags_at(partial, len(problem.candidates)))
    least = _CHOICES_PER_SITE * problem.size
    affordable = max(least, _MOST_DISTANCES // problem.size)
    pool = rng.permutation(others)[: min(affordable, _LARGEST_POOL + least)]
    points = problem.candidates[pool]
    gaps = problem.metric.to_nearest(points, problem.candidates[partial])
    apart_from = problem.metric.apart_from_one(points)
    design = partial.tolist()
    while len(design) < problem.size:
        farthest = int(gaps.argmax())
        design.append(int(pool[farthest]))
        np.minimum(gaps, apart_from(farthest), out=gaps)
        gaps[farthest] = -1
    return np.array(design, np.intp)
