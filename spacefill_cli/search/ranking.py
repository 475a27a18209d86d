"""Orders a design's new sites, so that stopping after any of them leaves a good design.

Below `ranked`, a problem's candidates are the design's own sites, and an order lists the new ones among them.
"""

import heapq
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.criteria.base import Powers, soft_pair
from spacefill_cli.model.problem import Problem

# The distances that a ranking may measure, in about a second.
_AFFORDABLE = 5e7
_MOST_HYPERCUBE_SITES = 2000
# About how often the lazy greedy order scores each site.
_LOOKS_PER_SITE = 20
# Above this q, all but the worst row's cost is lost to rounding.
_STEEPEST_Q = 64
# Stands in for any other criterion of the demand: it minds the worst rows most, and still has few ties.
_STAND_IN = Powers(-np.inf, 8)
# Distances stop at this many units, so that their powers cannot overflow.
_FARTHEST = 3


def _lazy_greedy(sites: list[int], change: Callable[[int], float], take: Callable[[int], None]) -> list[int]:
    """Again and again, `take` the site with the least `change` in cost. Ties keep the order of `sites`.

    A site's gain only falls as others come in, so most old scores need no second look.
    """
    heap = [(-np.inf, turn, site, -1) for turn, site in enumerate(sites)]
    order: list[int] = []
    while heap:
        _, turn, site, scored_at = heapq.heappop(heap)
        if scored_at == len(order):
            order.append(site)
            take(site)
        else:
            heapq.heappush(heap, (change(site), turn, site, len(order)))
    return order


def _by_coverage(problem: Problem, powers: Powers) -> list[int]:
    metric = problem.metric
    sites = problem.candidates
    demand = problem.demand
    weights = problem.weights / problem.weights.max()
    if _LOOKS_PER_SITE * problem.free * len(demand) > _AFFORDABLE:
        # To a long list of sites, each one's own rows are as good as a single heavy row at its place.
        weights = np.bincount(metric.reach(demand, sites).owners, weights, len(sites))
        demand = sites

    def distances_to(site: int) -> Floats:
        return metric.between(demand, sites[site : site + 1])[:, 0]

    soft = metric.reach(demand, sites[: problem.fixed], powers.p).soft
    unit = float(min(soft.max(), distances_to(problem.fixed).max()))
    if unit == np.inf:
        # A row with no way to a site then counts as several of the longest trips.
        unit = max(trips.max(initial=0, where=trips < np.inf) for trips in map(distances_to, range(len(sites))))
    unit = max(unit, 1e-300)

    def costs_at(distances: Floats) -> Floats:
        return weights * np.minimum(distances / unit, _FARTHEST) ** powers.q

    costs = costs_at(soft)

    def change(site: int) -> float:
        return float((costs_at(soft_pair(soft, distances_to(site), powers.p)) - costs).sum())

    def take(site: int) -> None:
        nonlocal soft, costs
        soft = soft_pair(soft, distances_to(site), powers.p)
        costs = costs_at(soft)

    return _lazy_greedy(list(range(problem.fixed, problem.size)), change, take)


def _by_distance(problem: Problem) -> list[int]:
    """Each time, the site that is farthest from those before it."""
    sites = problem.candidates
    gaps = problem.metric.apart_from_nearest(sites, sites[: problem.fixed])
    gaps[: problem.fixed] = -1
    order = []
    for _ in range(problem.free):
        farthest = int(gaps.argmax())
        order.append(farthest)
        gaps = np.minimum(gaps, problem.metric.apart(sites[farthest : farthest + 1], sites)[0])
        gaps[farthest] = -1
    return order


def _by_weight_within(problem: Problem, radius: float) -> list[int]:
    """By the weight that each site is the first to bring within the radius. Ties go by distance."""
    pairs = problem.metric.radius_index(problem.candidates).pairs(problem.demand, radius)
    rows_of = pairs.holders_of_each(problem.size)
    uncovered = problem.weights / problem.weights.max()

    def change(site: int) -> float:
        return -float(uncovered[rows_of[site]].sum())

    def take(site: int) -> None:
        uncovered[rows_of[site]] = 0

    for site in range(problem.fixed):
        take(site)
    return _lazy_greedy(_by_distance(problem), change, take)


def _by_scores(problem: Problem, rough_order: list[int]) -> list[int]:
    """By the criterion itself. The rough order settles its ties, of which minimax has many."""
    scores = problem.criterion.scorer(problem)
    waiting = rough_order.copy()
    taken = list(range(problem.fixed))
    while waiting:
        best = int(scores(np.array(taken), np.array(waiting)).argmin())
        taken.append(waiting.pop(best))
    return taken[problem.fixed :]


def _by_criterion(problem: Problem) -> list[int]:
    criterion = problem.criterion
    if criterion.is_coverage and criterion.powers.q <= _STEEPEST_Q:
        return _by_coverage(problem, criterion.powers)
    # A hypercube's scores measure no distances.
    if criterion.search == "hypercube" and problem.free <= _MOST_HYPERCUBE_SITES:
        return _by_scores(problem, list(range(problem.fixed, problem.size)))
    if criterion.uses_demand:
        order = _by_coverage(problem, _STAND_IN)
        distances_per_score = len(problem.demand)
    else:
        order = _by_distance(problem)
        distances_per_score = problem.size
    if problem.free**2 * distances_per_score > _AFFORDABLE:
        return order
    return _by_scores(problem, order)


def ranked(problem: Problem, design: Ints) -> Ints:
    """The new sites of a design: first the one that helps its fixed sites most, and so on.

    The problem has at least one fixed site. In a cover, help is the weight brought within the radius, and else it is
    the criterion's gain.
    """
    own = replace(problem.among(design), size=len(design))
    if not own.free:
        return design[:0]
    is_cover = problem.share is not None or problem.criterion.name == "max-cover"
    if is_cover and problem.radius is not None:
        return design[_by_weight_within(own, problem.radius)]
    return design[_by_criterion(own)]
