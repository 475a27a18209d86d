"""Finishes p-median by exchanges, which trade sites for money and room better than moves of one site can."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.clashes import MOST_CLASHES, clash_count
from spacefill_cli.search.exchange.anneals import least_paid
from spacefill_cli.search.exchange.lists import Lists, by_place, lists_of
from spacefill_cli.search.nearby import pairs_within, rival_reaches

# A row has offers as far as its so-many-th nearest site. More let a design change more, and make moves dearer.
_RIVALS = 6
# A row that loses all its offers is taken to travel this many times as far as the last.
_BEYOND_REACH = 1.5
# With more offers than this to each site's rows, a move takes so long that the annealing before has done better.
_MOST_OFFERS_PER_SITE = 1_000_000
_MOST_OFFERS = 4_000_000


def _lists(problem: Problem, design: Ints) -> Lists:
    members = by_place(problem)
    own = problem.among(members)
    reaches = rival_reaches(problem, design, _RIVALS)
    # A fixed site is always there to fall back on, so it needs no offers.
    to_fixed = problem.metric.to_nearest(problem.demand, problem.candidates[: problem.fixed])
    candidates, rows, distances = pairs_within(own, np.nextafter(reaches, np.inf))
    order = np.lexsort((distances, rows))
    weights = problem.weights / problem.weights.max()
    starts = np.searchsorted(rows[order], np.arange(len(weights) + 1))
    penalties = np.minimum(_BEYOND_REACH * reaches, to_fixed) * weights
    return lists_of(own, members, starts, candidates[order], penalties, (distances * weights[rows])[order])


def exchanged(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """A better design than a good one, if its offers are few enough to list. The problem's size may be open."""
    offers = len(problem.demand) * len(problem.candidates) * min(1, _RIVALS / len(design))
    is_affordable = offers <= min(_MOST_OFFERS, _MOST_OFFERS_PER_SITE * len(design))
    if allowance.expired or not is_affordable or clash_count(problem) > MOST_CLASHES:
        return design
    lists = _lists(problem, design)
    if not len(lists.by_row.costs):
        return design
    return min(design, least_paid(lists, design, True, rng, allowance), key=problem.loss)
