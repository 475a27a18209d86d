"""One form for p-median, total-cost, max-cover and covers: sites have fees, and offer to serve rows at a cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spacefill_cli.arrays import Floats, Ints, flags_at
from spacefill_cli.errors import DataError
from spacefill_cli.model import tallies
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.bounds.rounding import are_whole
from spacefill_cli.spelling import mention

# Pairs take some 50 bytes each while they are listed.
_MOST_PAIRS = 30_000_000
# A row's price stops at what its third nearest site would cost. More give a tighter bound, from more pairs.
_RIVALS = 3
# Capacities send rows past full sites.
_RIVALS_WITH_CAPACITIES = 5
# Up to this many rows times candidates, every pair is listed, so that a program can close any gap.
_FEW_PAIRS = 20_000
# Reaches that hold too many pairs shrink by this factor at a time, as judged from about this many rows.
_SHRINKAGE = 0.9
_SAMPLED_ROWS = 100
# The site at this quantile of those in a design stands for the one that is just worth opening.
_MARGINAL_QUANTILE = 0.2


@dataclass(frozen=True, eq=False)
class Market:
    """A design's loss is its sites' fees, the costs of the offers that rows take, and the other rows' ceilings.

    That is never more than the design's true loss, so a bound on the market is one on the problem.
    """

    problem: Problem
    fees: Floats
    starts: Ints
    """Candidate i offers to serve `rows[starts[i]:starts[i + 1]]`, at the matching `costs`."""
    rows: Ints
    costs: Floats
    ceilings: Floats
    """What each row pays if it takes no offer. It is infinite for one that has to."""
    first_prices: Floats
    """A guess at what service is worth to each row."""
    spare_weight: float | None = None
    """For a cover of a share: the weight that is let off its ceiling."""
    coverable_weight: float | None = None
    """For max-cover: the loss is what a design's value lacks of this."""

    @cached_property
    def is_whole(self) -> bool:
        """Whether every design's loss is a whole number."""
        return are_whole(self.fees) and are_whole(self.ceilings) and are_whole(self.costs)

    @property
    def is_plain_median(self) -> bool:
        """Whether it has trips, and neither constraints nor fees."""
        return not self.problem.constraints and not self.fees.any() and bool(self.costs.any())

    @property
    def holders(self) -> Ints:
        """The candidate that makes each offer."""
        return np.repeat(np.arange(len(self.fees)), np.diff(self.starts))

    def turned(self, amount: float) -> float:
        """The loss for a solution's score, or the score for a loss."""
        return amount if self.coverable_weight is None else max(self.coverable_weight - amount, 0)


def cover_fees(problem: Problem) -> Floats:
    """What each candidate adds to a cover's score."""
    return np.ones(len(problem.candidates)) if problem.costs is None else problem.costs


def _by_candidate(problem: Problem, candidates: Ints, rows: Ints, costs: Floats) -> tuple[Ints, Ints, Floats]:
    """A market's `starts`, `rows` and `costs`, without the offers that a candidate has no room for."""
    if problem.capacities is not None:
        assert problem.loads is not None
        fits = problem.loads[rows] <= problem.capacities[candidates] * (1 + ROUNDING_OF_SUM)
        candidates, rows, costs = candidates[fits], rows[fits], costs[fits]
    order = np.argsort(candidates, kind="stable")
    starts = np.searchsorted(candidates[order], np.arange(len(problem.candidates) + 1))
    return starts, rows[order], costs[order]


def _to_fixed_sites(problem: Problem) -> Floats:
    """How far each row has to go at most. A fixed site with a capacity may be full, and promises nothing."""
    sure = problem.fixed if problem.capacities is None else 0
    return problem.metric.to_nearest(problem.demand, problem.candidates[:sure])


def _rival_distances(problem: Problem, design: Ints) -> Floats:
    """For each row, the distance to the last of its few nearest sites."""
    rivals = _RIVALS if problem.capacities is None else _RIVALS_WITH_CAPACITIES
    distances = problem.metric.to_kth_nearest(problem.demand, problem.candidates[design], min(rivals, len(design)))
    if len(design) < rivals:
        distances[:] = 2 * distances.max()
    return distances


def _affordable(problem: Problem, reaches: Floats) -> Floats:
    """Reaches that hold no more pairs than fit in memory. Shorter ones only loosen the bound."""
    if len(problem.demand) * len(problem.candidates) <= _MOST_PAIRS:
        return reaches
    sample = slice(None, None, 1 + len(reaches) // _SAMPLED_ROWS)
    table = problem.metric.between(problem.demand[sample], problem.candidates)
    while np.count_nonzero(table < reaches[sample, None]) * len(reaches) > _MOST_PAIRS * len(table):
        reaches = _SHRINKAGE * np.minimum(reaches, table.max(initial=0, where=table < np.inf))
    return reaches


def _weighted(problem: Problem, lengths: Floats) -> Floats:
    """An infinite length stays so, even for a row that has only a load."""
    return np.multiply(lengths, problem.weights, out=np.full(len(lengths), np.inf), where=lengths < np.inf)


def market_for_trips(problem: Problem, solution: Solution) -> Market:
    """For p-median and total-cost. A row has offers within a reach, and its ceiling is the cost of going that far."""
    reaches = _to_fixed_sites(problem)
    if len(problem.demand) * len(problem.candidates) > _FEW_PAIRS:
        likely = np.maximum(_rival_distances(problem, solution.design), solution.reach.distances)
        reaches = np.minimum(reaches, likely)
        # Otherwise `require_few_trips` has foreseen how many pairs there are.
        if problem.constraints or not problem.size or not problem.metric.is_complete:
            reaches = _affordable(problem, reaches)
    pairs = problem.metric.pairs_within(problem.demand, problem.candidates, np.nextafter(reaches, -1))
    rows = pairs.holders
    offers = _by_candidate(problem, pairs.partners, rows, pairs.distances * problem.weights[rows])
    fees = costs_of(problem) if problem.criterion.counts_costs else np.zeros(len(problem.candidates))
    ceilings = _weighted(problem, reaches)
    paid = _weighted(problem, solution.reach.distances)
    markup = (paid.sum() / 2 + fees[solution.design].sum()) / len(paid)
    return Market(problem, fees, *offers, ceilings, np.minimum(ceilings, paid + markup))


def _first_bids(solution: Solution) -> Floats:
    """The share of its weight that each row first offers: all if it is left out, and less the busier its site is."""
    problem, reach = solution.problem, solution.reach
    is_covered = problem.covers(reach.distances)
    owners = reach.owners[is_covered]
    served = np.bincount(owners, problem.weights[is_covered], len(solution.design))
    bids = np.ones(len(is_covered))
    if served.any():
        marginal = np.quantile(served[served > 0], _MARGINAL_QUANTILE)
        bids[is_covered] = marginal / np.maximum(served[owners], marginal)
    return bids


def market_for_radius(problem: Problem, solution: Solution) -> Market:
    """For max-cover and for covers. A row has offers from within the radius, and they cost nothing."""
    assert problem.radius is not None
    is_covered = problem.covers(_to_fixed_sites(problem))
    open_rows = np.flatnonzero(~is_covered)
    pairs = problem.metric.radius_index(problem.candidates).pairs(problem.demand[open_rows], problem.radius)
    offers = _by_candidate(problem, pairs.partners, open_rows[pairs.holders], np.zeros(len(pairs.partners)))
    weights = problem.weights
    if problem.share is None:
        ceilings = np.where(flags_at(offers[1], len(weights)), weights, 0.0)
        coverable = float(ceilings.sum() + weights[is_covered].sum())
        fees = np.zeros(len(problem.candidates))
        return Market(problem, fees, *offers, ceilings, ceilings * _first_bids(solution), coverable_weight=coverable)
    spare = None if problem.share == 1 else float(weights.sum()) * (1 - problem.share * (1 - ROUNDING_OF_SUM))
    is_wanted = ~is_covered if spare is None else ~is_covered & (weights > 0)
    prices = np.where(is_wanted, solution.score * weights / weights.sum(), 0.0)
    return Market(problem, cover_fees(problem), *offers, np.where(is_wanted, np.inf, 0.0), prices, spare)


def market_for_rows(problem: Problem, coverers: sparse.csr_array, fees: Floats, prices: Floats) -> Market:
    """For a cover of all the rows of `coverers`, which is [row, candidate]."""
    table = coverers.tocsc()
    starts = table.indptr.astype(np.intp)
    return Market(problem, fees, starts, table.indices, np.zeros(table.nnz), np.full(len(prices), np.inf), prices)


def require_few_trips(problem: Problem) -> None:
    """Refuse a problem for which `market_for_trips` would not fit in memory."""
    most_per_site = _MOST_PAIRS // _RIVALS
    sites = problem.size or tallies.most_sites(problem)
    if len(problem.demand) * len(problem.candidates) > most_per_site * max(sites, _RIVALS):
        raise DataError(
            f"{mention('prove')} needs rows times candidates to be at most {most_per_site:,} for each site. "
            "Merge the rows into fewer, with weights, or leave it out."
        )


def require_few_pairs_in_radius(problem: Problem) -> None:
    """Refuse a problem for which `market_for_radius` would not fit in memory."""
    assert problem.radius is not None
    index = problem.metric.radius_index(problem.candidates)
    pairs = index.mean_count(problem.demand, problem.radius) * len(problem.demand)
    if pairs > _MOST_PAIRS:
        raise DataError(
            f"{mention('prove')} lists each row's candidates within the radius. Here that is about {pairs / 1e6:,.0f} "
            f"million pairs, and the limit is {_MOST_PAIRS / 1e6:,.0f} million. "
            "Merge the rows into fewer, with weights, or leave it out."
        )
