"""The least sum over the rows of a power of their trips, by exchanges: p-median, total-cost, and a start for others.

Exchanges trade sites for money and room better than moves of one site can, and need no table of all the pairs.
"""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.criteria.base import power_sum
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.clashes import MOST_CLASHES, clash_count
from spacefill_cli.search.exchange.anneals import least_paid
from spacefill_cli.search.exchange.lists import Lists, by_place, lists_of
from spacefill_cli.search.nearby import ranks_around, rival_reaches
from spacefill_cli.search.starts import first_design

# A steeper power would leave all but the worst row's cost to rounding.
_STEEPEST_POWER = 6
# A row has offers as far as its so-many-th nearest site. More let a design change more, and make moves dearer.
_RIVALS = 6
_RIVALS_IF_SAMPLED = 4
# A row that loses all its offers is taken to travel this many times as far as the last.
_BEYOND_REACH = 1.5
# With more offers than this to each site's rows, a move takes so long that the annealing before has done better.
_MOST_OFFERS_PER_SITE = 1_000_000
_MOST_OFFERS = 3_000_000
_FEW_PAIRS = 500_000
# The offers are counted on about this many rows.
_COUNTED_ROWS = 100

# A large problem is searched in rounds, each on the offers of another sample of the candidates.
_ROUNDS = 4
_MOST_ROUNDS = 10
_FIRST_EFFORT, _LATER_EFFORT = 0.6, 0.3
# Rounds go on while they gain this share, or change the number of sites by this one.
_WORTHWHILE_GAIN = 0.003
_SETTLED_SIZE = 0.1
# Each site has at least this many others to choose from, however many offers that makes.
_LEAST_CHOICES = 2


def _power(problem: Problem) -> float:
    return min(problem.criterion.powers.q, _STEEPEST_POWER)


def _lists(problem: Problem, members: Ints | None, reaches: Floats) -> tuple[Lists, float]:
    """The offers of some candidates or all, and what a unit of money is worth among them."""
    members = by_place(problem, members)
    own = problem.among(members)
    pairs = own.metric.pairs_within(own.demand, own.candidates, reaches * (1 + own.metric.slack))
    rows = pairs.holders
    # Complex numbers sort by their real part first. With the rows in order, that is far quicker than `lexsort`.
    order = np.argsort(rows + 1j * pairs.distances, kind="stable")
    longest = float(pairs.distances.max(initial=0)) or 1.0
    fallbacks = _BEYOND_REACH * np.where(reaches < np.inf, reaches, longest)
    heaviest = float(own.weights.max())
    weights, power = own.weights / heaviest, _power(problem)
    costs = (pairs.distances[order] / longest) ** power * weights[rows]
    penalties = (fallbacks / longest) ** power * weights
    lists = lists_of(own, members, pairs.starts, pairs.partners[order], penalties, costs)
    opening = 1 / (longest * heaviest) if problem.criterion.counts_costs else 0.0
    return lists, opening


def _standing(problem: Problem, design: Ints) -> tuple[int, float]:
    """The rows that a design cannot serve, and the objective on the others."""
    trips = problem.metric.to_nearest(problem.demand, problem.candidates[design])
    is_served = trips < np.inf
    total = power_sum(np.where(is_served, trips, 0), problem.weights, _power(problem))
    return int((~is_served).sum()), float(total) + problem.counted_cost(design)


def _searched(
    problem: Problem,
    members: Ints | None,
    reaches: Floats,
    start: Ints,
    is_warm: bool,
    rng: np.random.Generator,
    allowance: Allowance,
) -> Ints:
    """`start`, or a better design."""
    if problem.fixed == len(problem.candidates if members is None else members):
        return start
    lists, opening = _lists(problem, members, reaches)
    if lists.is_cover:
        return start
    found = least_paid(lists, start, is_warm, rng, allowance, opening)
    return min(start, found, key=lambda design: _standing(problem, design))


def exchanged(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """A better design than a good one, if its offers are few enough to list. The problem's size may be open."""
    offers = len(problem.demand) * len(problem.candidates) * min(1, _RIVALS / len(design))
    is_affordable = offers <= min(_MOST_OFFERS, _MOST_OFFERS_PER_SITE * len(design))
    if allowance.expired or not is_affordable or clash_count(problem) > MOST_CLASHES:
        return design
    return _searched(problem, None, rival_reaches(problem, design, _RIVALS), design, True, rng, allowance)


def has_few_pairs(problem: Problem) -> bool:
    rows, candidates = len(problem.demand), len(problem.candidates)
    return rows * candidates <= _FEW_PAIRS and problem.metric.affords_table(rows, candidates)


def _listable_share(problem: Problem, reaches: Floats) -> float:
    """Of the candidates."""
    counted = slice(None, None, 1 + len(reaches) // _COUNTED_ROWS)
    pairs = problem.metric.pairs_within(problem.demand[counted], problem.candidates, reaches[counted])
    offers = len(reaches) * float(np.diff(pairs.starts).mean())
    return min(_MOST_OFFERS / max(offers, 1), (MOST_CLASHES / 2 / max(clash_count(problem), 1)) ** 0.5)


def _sample(problem: Problem, design: Ints, reaches: Floats, is_warm: bool, rng: np.random.Generator) -> Ints | None:
    """As many candidates as can be listed, or None for all. Cheap ones are likelier, and so are those near sites."""
    count = len(problem.candidates)
    share = _listable_share(problem, reaches)
    if share >= 1:
        return None
    keys = rng.random(count)
    if problem.costs is not None:
        keys *= 1 + np.argsort(np.argsort(costs_of(problem), kind="stable"))
    if is_warm and problem.metric.knows_gaps:
        keys *= 1 + ranks_around(problem, design)
    wanted = max(int(share * count), _LEAST_CHOICES * len(design))
    return distinct(np.r_[design, np.argsort(keys)[:wanted], _for_unserved(problem, design, rng)])


def _for_unserved(problem: Problem, design: Ints, rng: np.random.Generator) -> Ints:
    """The nearest candidates of some rows that a design cannot serve."""
    metric = problem.metric
    rows = np.flatnonzero(metric.to_nearest(problem.demand, problem.candidates[design]) == np.inf)
    if not len(rows):
        return rows
    return metric.reach(problem.demand[rng.permutation(rows)[: _COUNTED_ROWS + len(design)]], problem.candidates).owners


def _in_rounds(problem: Problem, design: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance) -> Ints:
    unserved, value = _standing(problem, design)
    for number in range(_MOST_ROUNDS):
        reaches = rival_reaches(problem, design, _RIVALS_IF_SAMPLED)
        members = _sample(problem, design, reaches, is_warm, rng)
        turn = allowance.turn(min(number, _ROUNDS - 1), _ROUNDS).with_effort(
            _LATER_EFFORT if is_warm else _FIRST_EFFORT
        )
        former_size, former_unserved, former_value = len(design), unserved, value
        design = _searched(problem, members, reaches, design, is_warm, rng, turn)
        unserved, value = _standing(problem, design)
        is_warm = abs(len(design) - former_size) <= _SETTLED_SIZE * former_size
        has_gained = unserved < former_unserved or value < former_value * (1 - _WORTHWHILE_GAIN)
        if allowance.expired or (number + 1 >= _ROUNDS and not has_gained):
            break
    return design


def least_trips(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """The whole search, for any metric. The problem's size may be open, and `start` may lack some sites."""
    first = first_design(problem, rng, allowance, start)
    if not has_few_pairs(problem):
        return Run(first, _in_rounds(problem, first, start is not None, rng, allowance))
    reaches = problem.metric.to_nearest(problem.demand, problem.candidates[: problem.fixed])
    return Run(first, _searched(problem, None, reaches, first, start is not None, rng, allowance))
