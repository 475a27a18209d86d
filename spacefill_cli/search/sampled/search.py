"""The steps of the search: free centres, a pool of the candidates around them, and an anneal within that pool."""

from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct, greatest_in_groups
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.layout import lay_out, spaced_search, spacings_to_try
from spacefill_cli.search.sampled.centres import best_centres
from spacefill_cli.search.sampled.pool import pool_around
from spacefill_cli.search.sampled.samples import Batches, on_sample, rows_for
from spacefill_cli.search.sampled.settling import settled
from spacefill_cli.search.sampled.snapping import snapped

# The sample that stands for the demand has the greater of these for each site, unless that makes too many in all.
_ROWS_PER_SITE = (200, 4000)
_MOST_ROWS = 1_000_000
# Smaller samples serve to compare designs that lie close together, and for the coverage anneal.
_ROWS_TO_COMPARE = 200
_ROWS_TO_ROAM = 150
_ROAMING_EFFORT = 0.5
# A step's work grows faster than the sites. Beyond this many, the steps are fewer in proportion.
_MANY_SITES = 120
# If the move to candidates adds more than this share to the total, the free centres are a doubtful guide. They may lie
# between two classes, or where constraints allow no site.
_SLIGHT_RISE = 0.006
# Each of the time that is then left.
_SHARE_FOR_CENTRES = 0.4
_SHARE_FOR_DIRECT = 0.35
_SHARE_FOR_ROAMING = 0.5


def _thrifty(problem: Problem, allowance: Allowance) -> Allowance:
    return allowance.with_effort(min(1, _MANY_SITES / problem.size))


def _sample_of(problem: Problem, effort: float, rng: np.random.Generator) -> Problem:
    return on_sample(problem, max(effort, 1) * float(np.clip(_MOST_ROWS / problem.size, *_ROWS_PER_SITE)), rng)


def _free_centres(sample: Problem, given: Floats, rng: np.random.Generator, allowance: Allowance) -> Floats:
    """[centre, axis], from those `given`. The first are the fixed sites."""
    layout = lay_out(replace(sample, candidates=np.vstack([given, sample.demand[:1]])), allowance.jobs)
    assert layout.origin is not None
    columns = ((given - layout.origin) / layout.unit).T
    centres = best_centres(Batches(layout, sample.size), columns, sample.fixed, sample.size, rng, allowance)
    return centres.T * layout.unit + layout.origin


def _on_nearest_rows(sample: Problem, centres: Floats, jobs: int) -> Floats:
    """Where the sites would be, if they could be at any row of the demand."""
    reach = sample.metric.reach(sample.demand, centres, jobs=jobs)
    rows = greatest_in_groups(-reach.distances, reach.owners)
    rows = rows[reach.owners[rows] >= sample.fixed]
    sites = centres.copy()
    sites[reach.owners[rows]] = sample.demand[rows]
    return sites


def _rise(sample: Problem, before: Floats, after: Floats) -> float:
    """In the total, as a share of its greater value, when the sites move."""
    first, second = (sample.criterion.value(sample, sites) for sites in (before, after))
    return 1 - first / second if second > first else 0.0


def _settled(
    sample: Problem, members: Ints, start: Ints, roughness: float, rng: np.random.Generator, allowance: Allowance
) -> Run:
    members = distinct(np.r_[members, start])
    pool, first = sample.among(members), np.searchsorted(members, start)
    layout = lay_out(pool, allowance.jobs)
    search = partial(settled, pool, layout, first, roughness, rng, _thrifty(sample, allowance))
    return Run(start, members[spaced_search(pool, spacings_to_try(pool, layout, allowance.jobs), first, search).design])


def _roamed(sample: Problem, members: Ints, roughness: float, rng: np.random.Generator, allowance: Allowance) -> Run:
    """From the coverage anneal, whose sites are candidates all along, and jump within the constraints."""
    count = len(sample.candidates)
    anywhere = rng.choice(count, min(count, rows_for(sample.size, _ROWS_TO_ROAM)), replace=False)
    members = distinct(np.r_[members, anywhere])
    roaming = on_sample(sample.among(members), _ROWS_TO_ROAM, rng)
    first = members[anneal(roaming, rng, allowance.part(0, _SHARE_FOR_ROAMING, _ROAMING_EFFORT)).design]
    members = pool_around(sample, sample.candidates[first], rng, allowance.jobs)
    return _settled(sample, members, first, roughness, rng, allowance.part(_SHARE_FOR_ROAMING, 1))


def by_samples(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """`start` may lack some sites. An `InfeasibleError` speaks only of the pool, and not of all the candidates."""
    jobs = allowance.jobs
    sample = _sample_of(problem, allowance.effort, rng)
    given = problem.candidates[np.arange(problem.fixed) if start is None else start]
    centres = _free_centres(sample, given, rng, _thrifty(problem, allowance.part(0, _SHARE_FOR_CENTRES)))
    members = pool_around(problem, centres, rng, jobs)
    chosen = snapped(sample.among(members), centres, jobs)

    few = on_sample(sample, _ROWS_TO_COMPARE, rng)
    roughness = _rise(few, centres, _on_nearest_rows(sample, centres, jobs))
    rest = allowance.part(_SHARE_FOR_CENTRES, 1)
    if chosen is None:
        return _roamed(sample, members, roughness, rng, rest)
    rise = _rise(few, centres, problem.candidates[members[chosen]])
    if rise <= _SLIGHT_RISE:
        return _settled(sample, members, members[chosen], rise, rng, rest)
    direct = _settled(sample, members, members[chosen], min(roughness, rise), rng, rest.part(0, _SHARE_FOR_DIRECT))
    if rest.expired:
        return direct
    rival = _roamed(sample, members, roughness, rng, rest.part(_SHARE_FOR_DIRECT, 1))
    return min(direct, rival, key=lambda run: sample.loss(run.design))
