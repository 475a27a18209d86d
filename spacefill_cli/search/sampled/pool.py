"""The few of many candidates that are worth trying: those near some centres."""

from collections.abc import Iterator

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks, distinct, ranks_in_groups
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.space.metrics import Reach

# Each centre brings this many of all the candidates, and this many from each shortlist.
_NEAREST = 128
_NEAREST_ON_SHORTLIST = 32
# Each shortlist is this many times shorter than the last.
_SHORTENING = 4
# So many for each site are drawn from anywhere, since a centre may have no candidates of its own.
_SPARES_PER_SITE = 4
# Before a sort, the distances are cut at a limit that is found on one in so many of them.
_THINNING = 8
# Luck settles ties, as this share of the longest distance. The rows' order would pick them all from one spot of a map.
_LUCK = 1e-9


def _nearest_of_each(owners: Ints, distances: Floats, centres: int, count: int) -> Ints:
    """The positions of each centre's `count` nearest, among those that it owns. Few are ever sorted."""
    limits = np.full(centres, np.inf)
    if len(owners) > _THINNING * count * centres:
        some = _THINNING * _nearest_of_each(owners[::_THINNING], distances[::_THINNING], centres, count)
        has_enough = np.bincount(owners[some], minlength=centres) == count
        limits[has_enough] = 0
        np.maximum.at(limits, owners[some], distances[some])
    near = np.flatnonzero(distances <= limits[owners])
    return near[ranks_in_groups(distances[near], owners[near]) < count]


def _standings(problem: Problem, rng: np.random.Generator) -> Floats | Ints:
    """For each candidate, about how many of its stratum go before it: by cost under a budget, and else by luck."""
    count = len(problem.candidates)
    if problem.budget < np.inf:
        shuffled = rng.permutation(count)
        standings = np.empty(count, np.intp)
        standings[shuffled] = ranks_in_groups(costs_of(problem)[shuffled], strata_of(problem)[shuffled])
        return standings
    return rng.random(count) * (count if problem.strata is None else np.bincount(problem.strata)[problem.strata])


def _shortlists(problem: Problem, rng: np.random.Generator) -> Iterator[Ints]:
    """Ever fewer candidates, ever cheaper and more evenly of all strata.

    A centre's nearest on them lie ever farther off, so a constraint that bars its very nearest leaves it others.
    """
    standings = _standings(problem, rng)
    members = np.arange(len(standings))
    limit = float(standings.max())
    while len(members) > problem.size and limit > 1:
        limit /= _SHORTENING
        members = members[standings[members] < limit]
        yield members


def _nearest_among(reach: Reach, members: Ints, centres: int) -> Ints:
    return members[_nearest_of_each(reach.owners[members], reach.distances[members], centres, _NEAREST_ON_SHORTLIST)]


def pool_around(problem: Problem, centres: Floats, rng: np.random.Generator, jobs: int) -> Ints:
    """Ascending, and with the fixed candidates. `centres` is [centre, axis]."""
    count = len(problem.candidates)
    if count <= _NEAREST * len(centres):
        return np.arange(count)
    reach = problem.metric.reach(problem.candidates, centres, jobs=jobs)
    luck = _LUCK * float(reach.distances.max()) or 1.0
    for part in chunks(count):
        reach.distances[part] += luck * rng.random(part.stop - part.start)
    parts = [
        np.arange(problem.fixed),
        _nearest_of_each(reach.owners, reach.distances, len(centres), _NEAREST),
        rng.choice(count, _SPARES_PER_SITE * problem.size, replace=False),
    ]
    if problem.constraints:
        parts += [_nearest_among(reach, members, len(centres)) for members in _shortlists(problem, rng)]
    return distinct(np.concatenate(parts))
