"""Chooses the candidates that a stage of the search may open, where there are too many to link them all."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks, distinct
from spacefill_cli.model.problem import Problem

# The pairs of a stage. More offer a finer choice of places, and take longer to list than they gain.
_MOST_LINKS = 2_500_000
# The links that a candidate brings are estimated from about this many rows.
_SAMPLED_ROWS = 200
# The pool has this many candidates for each site, or this many in all. More would seldom be drawn.
_CANDIDATES_PER_SITE = 40
_LEAST_POOL = 2500
# Keeps a cost or a capacity of 0 from deciding alone, as a share of the mean.
_CUSHION = 0.1


def _drawbacks(problem: Problem, rng: np.random.Generator) -> Floats:
    """Random, but less for the candidates that give much room for the money."""
    assert problem.capacities is not None
    keys = rng.random(len(problem.candidates))
    if problem.costs is not None and problem.costs.any():
        keys *= (problem.costs / problem.costs.mean() + _CUSHION) ** 2
    if problem.capacities.any():
        keys /= (problem.capacities / problem.capacities.mean() + _CUSHION) ** 2
    return keys


def _by_preference(problem: Problem, sites: Ints, is_local: bool, rng: np.random.Generator, jobs: int) -> Ints:
    """The sites take turns to name one of the candidates around them, so the pool is dense where the design is."""
    keys = _drawbacks(problem, rng)
    if not problem.metric.knows_gaps:
        return np.argsort(keys)
    reach = problem.metric.reach(problem.candidates, problem.candidates[sites], jobs=jobs)
    if is_local:
        keys = np.sqrt(keys) * reach.distances
    order = np.lexsort((keys, reach.owners))
    groups = reach.owners[order]
    turns = np.arange(len(order)) - np.searchsorted(groups, groups)
    return order[np.argsort(turns + rng.random(len(order)))]


def _affordable(problem: Problem, offered: Ints, points: Floats, horizons: Floats) -> Ints:
    """As many from the front as there can be links for."""
    if len(offered) * len(points) <= _MOST_LINKS:
        return offered
    stride = 1 + len(points) // _SAMPLED_ROWS
    sample, limits = points[::stride], horizons[::stride, None]
    metric, places = problem.metric, problem.candidates[offered]
    if metric.affords_table(len(points), len(places)):
        parts = chunks(len(offered), len(sample))
        counts = [(metric.between(sample, places[part]) <= limits).sum(axis=0) for part in parts]
    else:
        counts = [np.bincount(metric.pairs_within(sample, places, limits[:, 0]).partners, minlength=len(places))]
    return offered[stride * np.cumsum(np.concatenate(counts)) <= _MOST_LINKS]


def pool_for(
    problem: Problem, sites: Ints, points: Floats, horizons: Floats, is_local: bool, rng: np.random.Generator, jobs: int
) -> Ints:
    """Candidates in ascending order, among them all of the sites.

    Args:
        points: the rows of the stage, each of which is linked to the candidates within its horizon.
        is_local: whether places near the sites come first.
    """
    count = len(problem.candidates)
    most = max(_LEAST_POOL, _CANDIDATES_PER_SITE * len(sites))
    if count <= most and len(_affordable(problem, np.arange(count), points, horizons)) == count:
        return np.arange(count)
    offered = _by_preference(problem, sites, is_local, rng, jobs)[:most]
    return distinct(np.r_[sites, _affordable(problem, offered, points, horizons)])
