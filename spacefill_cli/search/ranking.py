"""Orders a design's new sites, so that stopping after any of them leaves a good design."""

import heapq
from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.criteria.base import soft_pair
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.problem import Problem
from spacefill_cli.space.proximity import reach, to_nearest
from spacefill_cli.space.radius_index import Finder

_AFFORDABLE = 5e7


def _by_coverage(problem: Problem, p: float, q: float) -> list[int]:
    """Greedily. A site's gain only falls as others come in, so most old gains need no second look."""
    metric, demand, weights = problem.metric, problem.demand, problem.weights / problem.weights.max()
    sites, waiting = problem.candidates, list(range(problem.fixed, problem.size))
    if problem.free * len(demand) > _AFFORDABLE / 20:
        # To a long list of sites, each one's own rows are as good as a single heavy row at its place.
        demand, weights = sites, np.bincount(reach(metric, demand, sites).owners, weights, len(sites))

    def apart(site: int) -> Floats:
        return metric.between(demand, sites[site : site + 1])[:, 0]

    soft = reach(metric, demand, sites[: problem.fixed], p).soft
    unit = max(float(min(soft.max(), apart(waiting[0]).max())), 1e-300)

    def cost(distances: Floats) -> Floats:
        return weights * np.minimum(distances / unit, 3) ** q

    heap, costs, order = [(-np.inf, site, -1) for site in waiting], cost(soft), list[int]()
    while heap:
        _, site, scored_at = heapq.heappop(heap)
        joined = soft_pair(soft, apart(site), p)
        if scored_at == len(order):
            order.append(site)
            soft, costs = joined, cost(joined)
        else:
            heapq.heappush(heap, (float((cost(joined) - costs).sum()), site, len(order)))
    return order


def _by_distance(problem: Problem) -> list[int]:
    sites = problem.candidates
    gaps = to_nearest(problem.metric, sites, sites[: problem.fixed], undirected=True)
    gaps[: problem.fixed], order = -1, []
    for _ in range(problem.free):
        order.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, problem.metric.apart(sites[best : best + 1], sites)[0])
        gaps[best] = -1
    return order


def _by_weight_within(problem: Problem, radius: float, usual_order: list[int]) -> list[int]:
    """Greedily, by the weight that each site is the first to bring within the radius. Ties keep the usual order."""
    pairs = Finder(problem.metric, problem.candidates).pairs(problem.demand, radius)
    by_site = np.argsort(pairs.partners, kind="stable")
    rows_of = np.split(pairs.holders[by_site], np.searchsorted(pairs.partners[by_site], np.arange(1, problem.size)))
    uncovered = problem.weights / problem.weights.max()
    for site in range(problem.fixed):
        uncovered[rows_of[site]] = 0
    heap, order = [(-np.inf, turn, site, -1) for turn, site in enumerate(usual_order)], list[int]()
    while heap:
        _, turn, site, scored_at = heapq.heappop(heap)
        if scored_at == len(order):
            order.append(site)
            uncovered[rows_of[site]] = 0
        else:
            heapq.heappush(heap, (-float(uncovered[rows_of[site]].sum()), turn, site, len(order)))
    return order


def ranked(problem: Problem, design: Ints, radius: float | None = None) -> Ints:
    """The new sites of a design: first the one that helps its fixed sites most, of which it needs one, and so on."""
    own, criterion = replace(problem, candidates=problem.candidates[design], size=len(design)), problem.criterion
    if not own.free:
        return design[:0]
    if radius is not None:
        return design[_by_weight_within(own, radius, _by_distance(own))]
    if isinstance(criterion, Coverage) and criterion.q <= 64:
        return design[_by_coverage(own, criterion.p, criterion.q)]
    order = _by_coverage(own, -np.inf, 8) if criterion.uses_demand else _by_distance(own)
    if own.free**2 * (len(own.demand) if criterion.uses_demand else own.size) <= _AFFORDABLE:
        # The criterion itself has the say. The order so far settles its ties, of which minimax has many.
        scores, waiting, order = criterion.scorer(own), order, []
        while waiting:
            order.append(waiting.pop(int(scores(np.array([*range(own.fixed), *order]), np.array(waiting)).argmin())))
    return design[order]
