"""The steps of each search, in one form. The compiled ones are imported only when run, which takes a second."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints, distinct
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.starts import farthest_first, random_start
from spacefill_cli.search.swap.descent import iterated_swap, swap
from spacefill_cli.spelling import mention

# The visits of the swaps on a small problem. More gain little, and would make a small job feel slow.
_LEAST_VISITS = 100
_VISITS_PER_SITE = 34

# Above this q, annealing is left in ruts and the kernel only nears q = inf, so swaps have the last word...
_STEEP_Q = 32
# ...on as many rows as NumPy can afford, with this many visits and rows scored in all.
_MOST_ROWS_TO_FINISH = 5000
_MOST_FINISHING_VISITS = 1000
_MOST_FINISHING_ROWS = 500_000
_FINISHING_VISITS_PER_CANDIDATE = 30
_SHARE_BEFORE_FINISH = 0.6

# The heat bath is too slow to arrange more sites than this from nothing, so they start from a quick coverage.
_MOST_SITES_FROM_NOTHING = 20
_COVERAGE_SHARE = 0.2
_COVERAGE_EFFORT = 0.3

# p-median's exact finish keeps a table of candidates by rows, and one by sites. Past this, its bound comes too slowly.
_MOST_CELLS_TO_BRANCH = 2_500_000
# Less effort asks for speed, as each size of a curve does, and the last hundredth of a percent is not worth the wait.
_LEAST_EFFORT_TO_BRANCH = 1
_SHARE_BEFORE_BRANCHING = 0.7
_SHARE_BEFORE_EXCHANGES = 0.6

# Candidates that are too many to tabulate are cut by this factor, again and again, down to so many for each site.
_SHRINKING = 0.8
_LEAST_CHOICES_PER_SITE = 4

Runner: TypeAlias = Callable[[Problem, np.random.Generator, Allowance, Ints | None], Run]


def classic_swap(
    neighbours: int, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    if start is not None and not problem.allows(start):
        broken = next(rule.option for rule in problem.constraints if rule.violation(problem, start))
        fault = "has sites closer than" if broken == MinDistance.option else "breaks"
        raise InfeasibleError(f"A starting design {fault} {mention(broken)}. Leave out {mention('design0')}.")
    return swap(problem, rng, allowance, start, neighbours)


def small_swaps(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    return iterated_swap(problem, rng, allowance, start, _LEAST_VISITS + _VISITS_PER_SITE * problem.free)


def by_trips(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.exchange.trips import least_trips
    return least_trips(problem, rng, allowance, start)


def annealing(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """On coverage at the criterion's powers. By listed pairs, only each row's nearest site counts."""
    if not problem.suits_layout:
        return by_trips(problem, rng, allowance, start)
    with runtime.loading():
        from spacefill_cli.search.annealing.schedule import anneal
    return anneal(problem, rng, allowance, start)


def _finished_by_swaps(
    first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """The `first` search, and then swaps, if NumPy can afford to score them."""
    rows = len(problem.demand) if problem.criterion.uses_demand else max(problem.size**2, len(problem.candidates))
    if rows > _MOST_ROWS_TO_FINISH or not problem.metric.affords_table(len(problem.demand), len(problem.candidates)):
        return first(problem, rng, allowance, start)
    run = first(problem, rng, allowance.part(0, _SHARE_BEFORE_FINISH), start)
    visits = min(
        _MOST_FINISHING_VISITS, _MOST_FINISHING_ROWS // rows, _FINISHING_VISITS_PER_CANDIDATE * len(problem.candidates)
    )
    return Run(
        run.start, iterated_swap(problem, rng, allowance.part(_SHARE_BEFORE_FINISH, 1), run.design, visits).design
    )


def then_swaps_if_rationed(
    first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """Within quotas and a budget, some gains need sites to move together, as only the swaps' shaking moves them."""
    if problem.is_rationed:
        return _finished_by_swaps(first, problem, rng, allowance, start)
    return first(problem, rng, allowance, start)


def coverage(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    p, q = problem.criterion.powers
    if q <= _STEEP_Q and (problem.suits_layout or p == -np.inf):
        return annealing(problem, rng, allowance, start)
    return _finished_by_swaps(annealing, problem, rng, allowance, start)


def then_exchanges(
    first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """For p-median: the `first` search, and then exchanges."""
    with runtime.loading():
        from spacefill_cli.search.exchange.trips import exchanged
    run = first(problem, rng, allowance.part(0, _SHARE_BEFORE_EXCHANGES), start)
    return _ending_on(run, exchanged(problem, run.design, rng, allowance.part(_SHARE_BEFORE_EXCHANGES, 1)))


def _ending_on(run: Run, design: Ints) -> Run:
    """A run whose design another search has gone on from."""
    if design is run.design:
        return run
    if run.history is None:
        return Run(run.start, design)
    # The swaps on record do not lead to this design, so the winning descent is one that starts and stays there.
    return Run(design, design, history=[])


def median(first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """The `first` search, and then branch and bound where that can help. Its bound knows no quotas or costs."""
    if problem.needs_ledger and problem.suits_layout:
        return then_exchanges(first, problem, rng, allowance, start)
    metric = problem.metric
    cells = len(problem.candidates) * max(len(problem.demand), problem.free)
    can_branch = (
        metric.is_complete
        and not problem.needs_ledger
        and metric.affords_table(len(problem.demand), len(problem.candidates))
    )
    if not can_branch or cells > _MOST_CELLS_TO_BRANCH or allowance.effort < _LEAST_EFFORT_TO_BRANCH:
        return first(problem, rng, allowance, start)
    with runtime.loading():
        from spacefill_cli.search.median.branching import branch_and_bound
    run = first(problem, rng, allowance.part(0, _SHARE_BEFORE_BRANCHING), start)
    return _ending_on(run, branch_and_bound(problem, run.design, allowance.part(_SHARE_BEFORE_BRANCHING, 1)))


def median_by_samples(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.sampled.search import by_samples
    try:
        return by_samples(problem, rng, allowance, start)
    except InfeasibleError:
        # The constraints are so tight that it takes all the candidates to meet them, or to show that nothing can.
        return annealing(problem, rng, allowance.part(0, 1), start)


def max_cover(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.exchange.covers import most_covered
    return most_covered(problem, rng, allowance, start)


def cheapest_cover(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.exchange.covers import least_cover
    return least_cover(problem, rng, allowance)


def least_radius(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.set_cover.minimax import minimax
    if problem.is_rationed or not problem.suits_layout:
        with runtime.loading():
            from spacefill_cli.search.exchange.minimax import minimax_by_exchanges
        return minimax_by_exchanges(problem, rng, allowance, start)
    return minimax(problem, rng, allowance, start)


def _among_affordable(
    search: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """A search on the distances between sites, among as many of the candidates as the metric can tabulate."""
    count = len(problem.candidates)
    while count > _LEAST_CHOICES_PER_SITE * problem.size and not problem.metric.affords_table(count, count):
        count = int(count * _SHRINKING)
    if count == len(problem.candidates):
        return search(problem, rng, allowance, start)
    first = random_start(problem, rng, allowance, start)
    members = distinct(np.r_[first, rng.permutation(len(problem.candidates))[:count]])
    run = search(problem.among(members), rng, allowance, np.searchsorted(members, first))
    return Run(first, members[run.design])


def spread(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.dispersion.spreading import spread_out
    return _among_affordable(spread_out, problem, rng, allowance, start)


def greatest_gap(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.dispersion.maximin import maximin
    return _among_affordable(maximin, problem, rng, allowance, start)


def by_scores(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """For a criterion with no kernel.

    The best coverage is cheap. It starts a large design, and stands in where rounding hides all differences.
    """
    with runtime.loading():
        from spacefill_cli.search.swap.heat_bath import heat_bath

    def by_coverage() -> Run:
        return annealing(problem, rng, allowance.part(0, _COVERAGE_SHARE, _COVERAGE_EFFORT), None)

    if start is None and (problem.free > _MOST_SITES_FROM_NOTHING or problem.is_rationed):
        start = by_coverage().design
    elif not problem.constraints:
        start = farthest_first(problem, rng, start)
    run = heat_bath(problem, rng, allowance.part(_COVERAGE_SHARE, 1), start)
    return by_coverage() if problem.criterion.is_saturated(problem.value(run.design)) else run


def fewest(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.set_cover.fewest import fewest_sites
    assert problem.radius is not None
    return fewest_sites(problem, problem.radius, rng, allowance)


def within_capacities(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.capacity.search import capacitated
    return capacitated(problem, rng, allowance, start)
