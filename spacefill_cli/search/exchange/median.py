"""p-median and total-cost by exchanges, which trade sites for money and room better than moves of one site can."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.clashes import MOST_CLASHES, clash_count
from spacefill_cli.search.exchange.anneals import least_paid
from spacefill_cli.search.exchange.lists import Lists, by_place, lists_of
from spacefill_cli.search.nearby import pairs_within, rival_reaches
from spacefill_cli.search.rationed_starts import least_start

# A row has offers as far as its so-many-th nearest site. More let a design change more, and make moves dearer.
_RIVALS = 6
# A row that loses all its offers is taken to travel this many times as far as the last.
_BEYOND_REACH = 1.5
# With more offers than this to each site's rows, a move takes so long that the annealing before has done better.
_MOST_OFFERS_PER_SITE = 1_000_000
_MOST_OFFERS = 4_000_000
_FEW_PAIRS = 500_000


def _lists(problem: Problem, reaches: Floats) -> Lists:
    members = by_place(problem)
    own = problem.among(members)
    # A fixed site is always there to fall back on, so it needs no offers.
    to_fixed = problem.metric.to_nearest(problem.demand, problem.candidates[: problem.fixed])
    candidates, rows, distances = pairs_within(own, np.nextafter(reaches, np.inf))
    order = np.lexsort((distances, rows))
    weights = problem.weights / problem.weights.max()
    starts = np.searchsorted(rows[order], np.arange(len(weights) + 1))
    penalties = np.minimum(_BEYOND_REACH * reaches, to_fixed) * weights
    return lists_of(own, members, starts, candidates[order], penalties, (distances * weights[rows])[order])


def _searched(
    problem: Problem, reaches: Floats, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance
) -> Ints:
    if problem.fixed == len(problem.candidates):
        return start
    lists = _lists(problem, reaches)
    if not len(lists.by_row.costs):
        return start
    opening = 1 / float(problem.weights.max()) if problem.criterion.counts_costs else 0.0
    return min(start, least_paid(lists, start, is_warm, rng, allowance, opening), key=problem.loss)


def exchanged(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """A better design than a good one, if its offers are few enough to list. The problem's size may be open."""
    offers = len(problem.demand) * len(problem.candidates) * min(1, _RIVALS / len(design))
    is_affordable = offers <= min(_MOST_OFFERS, _MOST_OFFERS_PER_SITE * len(design))
    if allowance.expired or not is_affordable or clash_count(problem) > MOST_CLASHES:
        return design
    return _searched(problem, rival_reaches(problem, design, _RIVALS), design, True, rng, allowance)


def has_few_pairs(problem: Problem) -> bool:
    return len(problem.demand) * len(problem.candidates) <= _FEW_PAIRS


def from_nothing(problem: Problem, rng: np.random.Generator, allowance: Allowance) -> Run:
    """For a problem whose size is open, and that `has_few_pairs`, so that every one can be an offer."""
    first = least_start(problem, rng, allowance)
    farthest = problem.metric.between(problem.demand, problem.candidates).max(axis=1)
    reaches = np.minimum(farthest, problem.metric.to_nearest(problem.demand, problem.candidates[: problem.fixed]))
    return Run(first, _searched(problem, reaches, first, False, rng, allowance))
