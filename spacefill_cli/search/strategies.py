"""The searches that a criterion can name. The compiled ones are imported only when run, which takes a second."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.checks import Honours
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.starts import farthest_first, random_start
from spacefill_cli.search.streams import generator
from spacefill_cli.search.swap.descent import iterated_swap, neighbour_count, swap
from spacefill_cli.spelling import mention

# Demand times candidates times free sites. Up to here, NumPy is done before the kernels would have loaded.
_SMALL = 700_000
# Fewer sites are no quicker, since setting up then takes most of the time.
_FEWEST_COUNTED_SITES = 3
# The visits of the swaps on a small problem. More gain little, and would make a small job feel slow.
_LEAST_VISITS = 100
_VISITS_PER_SITE = 34

# Above this q, annealing is left in ruts and the kernel only nears q = inf, so swaps have the last word...
_STEEP_Q = 32
# ...on as many rows as NumPy can afford, with this many visits and rows scored in all.
_MOST_ROWS_TO_FINISH = 5000
_MOST_FINISHING_VISITS = 1000
_MOST_FINISHING_ROWS = 500_000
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

Runner: TypeAlias = Callable[[Problem, np.random.Generator, Allowance, Ints | None], Run]


class Search(NamedTuple):
    """A way to find one design of a given size."""

    run: Runner
    """Its last argument is a design to start from, which may lack some sites, or None."""
    honours: Honours
    """A problem with any other constraint is refused."""
    method: str = "anneal"
    """What the report calls it."""
    when_small: "Search | None" = None
    """What takes its place on a small problem, unless the user names a method."""


class Task(NamedTuple):
    """One run, described so that any thread or machine arrives at the same design."""

    size: int
    settings: Settings
    number: int
    start: Ints | None = None


def _classic_swap(
    neighbours: int, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    if start is not None and not problem.allows(start):
        broken = next(rule.option for rule in problem.constraints if rule.violation(problem, start))
        fault = "has sites closer than" if broken == MinDistance.option else "breaks"
        raise InfeasibleError(f"A starting design {fault} {mention(broken)}. Leave out {mention('design0')}.")
    return swap(problem, rng, allowance, start, neighbours)


def _small_swaps(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    return iterated_swap(problem, rng, allowance, start, _LEAST_VISITS + _VISITS_PER_SITE * problem.free)


def _anneal(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.annealing.schedule import anneal
    return anneal(problem, rng, allowance, start)


def _finished_by_swaps(
    first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """The `first` search, and then swaps, if NumPy can afford to score them."""
    rows = len(problem.demand) if problem.criterion.uses_demand else max(problem.size**2, len(problem.candidates))
    if rows > _MOST_ROWS_TO_FINISH:
        return first(problem, rng, allowance, start)
    run = first(problem, rng, allowance.part(0, _SHARE_BEFORE_FINISH), start)
    visits = min(_MOST_FINISHING_VISITS, _MOST_FINISHING_ROWS // rows)
    return Run(
        run.start, iterated_swap(problem, rng, allowance.part(_SHARE_BEFORE_FINISH, 1), run.design, visits).design
    )


def _rationed_or_not(
    first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """Within quotas and a budget, some gains need sites to move together, as only the swaps' shaking moves them."""
    if problem.is_rationed:
        return _finished_by_swaps(first, problem, rng, allowance, start)
    return first(problem, rng, allowance, start)


def _coverage(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    if problem.criterion.powers.q <= _STEEP_Q:
        return _anneal(problem, rng, allowance, start)
    return _finished_by_swaps(_anneal, problem, rng, allowance, start)


def _exchanged(
    first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Run:
    """For p-median: the `first` search, and then exchanges."""
    with runtime.loading():
        from spacefill_cli.search.exchange.median import exchanged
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


def _median(first: Runner, problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """The `first` search, and then branch and bound where that can help. Its bound knows no quotas or budget."""
    if problem.is_rationed:
        return _exchanged(first, problem, rng, allowance, start)
    cells = len(problem.candidates) * max(len(problem.demand), problem.free)
    if cells > _MOST_CELLS_TO_BRANCH or allowance.effort < _LEAST_EFFORT_TO_BRANCH:
        return first(problem, rng, allowance, start)
    with runtime.loading():
        from spacefill_cli.search.median.branching import branch_and_bound
    run = first(problem, rng, allowance.part(0, _SHARE_BEFORE_BRANCHING), start)
    return _ending_on(run, branch_and_bound(problem, run.design, allowance.part(_SHARE_BEFORE_BRANCHING, 1)))


def _max_cover(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.exchange.covers import most_covered
    return most_covered(problem, rng, allowance, start)


def _least_cover(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.exchange.covers import least_cover
    return least_cover(problem, rng, allowance)


def _minimax(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.set_cover.minimax import minimax
    return minimax(problem, rng, allowance, start)


def _spread(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.dispersion.spreading import spread_out
    return spread_out(problem, rng, allowance, start)


def _maximin(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.dispersion.maximin import maximin
    return maximin(problem, rng, allowance, start)


def _by_scores(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """For a criterion with no kernel.

    The best coverage is cheap. It starts a large design, and stands in where rounding hides all differences.
    """
    with runtime.loading():
        from spacefill_cli.search.swap.heat_bath import heat_bath

    def by_coverage() -> Run:
        return _anneal(problem, rng, allowance.part(0, _COVERAGE_SHARE, _COVERAGE_EFFORT), None)

    if start is None and (problem.free > _MOST_SITES_FROM_NOTHING or problem.is_rationed):
        start = by_coverage().design
    elif not problem.constraints:
        start = farthest_first(problem, rng, start)
    run = heat_bath(problem, rng, allowance.part(_COVERAGE_SHARE, 1), start)
    return by_coverage() if problem.criterion.is_saturated(problem.value(run.design)) else run


def _fewest(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.set_cover.fewest import fewest_sites
    assert problem.radius is not None
    return fewest_sites(problem, problem.radius, rng, allowance)


def _capacitated(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.capacity.search import capacitated
    return capacitated(problem, rng, allowance, start)


def _sized_by_budget(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    from spacefill_cli.search.budgeting import best_on_budget

    def search(sized: Problem, stream: np.random.Generator, own: Allowance) -> Run:
        return search_for(sized, Settings()).run(sized, stream, own, None)

    def probe(sized: Problem, stream: np.random.Generator, own: Allowance) -> Run:
        return (_small_swaps if _is_small(sized) else _anneal)(sized, stream, own, None)

    # For p-median, exchanges follow, which change the size themselves.
    run = best_on_budget(probe, probe if problem.criterion.search == "p-median" else search, problem, rng, allowance)
    return Run(run.start, run.design)


_ON_SITES: Honours = (MinDistance, Budget, Quotas)
FEWEST = Search(_fewest, (MinDistance,))
"""For a cover of all, by sites that cost alike."""
_CAPACITATED = Search(_capacitated, (*_ON_SITES, Capacity))

SEARCHES = {
    "coverage": Search(_coverage, _ON_SITES, when_small=Search(_small_swaps, _ON_SITES, "swap")),
    "p-median": Search(
        partial(_median, _coverage), _ON_SITES, when_small=Search(partial(_median, _small_swaps), _ON_SITES, "swap")
    ),
    "minimax": Search(_minimax, _ON_SITES),
    "max-cover": Search(_max_cover, _ON_SITES),
    "spread": Search(partial(_rationed_or_not, _spread), _ON_SITES),
    "maximin": Search(partial(_rationed_or_not, _maximin), _ON_SITES),
    "scores": Search(partial(_rationed_or_not, _by_scores), _ON_SITES),
}
"""By `Criterion.search`."""


def _is_small(problem: Problem) -> bool:
    return len(problem.demand) * len(problem.candidates) * max(problem.free, _FEWEST_COUNTED_SITES) <= _SMALL


def search_for(problem: Problem, settings: Settings) -> Search:
    """The search that the user asks for, or else the one that the criterion names."""
    if settings.asks_for_swap:
        return Search(partial(_classic_swap, neighbour_count(problem, settings)), _ON_SITES, "swap")
    if problem.capacities is not None:
        return _CAPACITATED
    search = SEARCHES[problem.criterion.search]
    if search.when_small and settings.method == "auto" and _is_small(problem):
        return search.when_small
    return search


def search_for_cover(problem: Problem) -> Search:
    """For a problem that has a share to cover."""
    if problem.capacities is not None:
        return _CAPACITATED
    is_plain = problem.share == 1 and problem.costs is None and not problem.is_rationed
    return FEWEST if is_plain else Search(_least_cover, _ON_SITES)


def search_on_budget(problem: Problem) -> Search:
    """For a problem whose budget settles its size."""
    if problem.capacities is not None:
        return _CAPACITATED
    if problem.criterion.search == "max-cover":
        return SEARCHES["max-cover"]
    if problem.criterion.search == "p-median":
        return Search(partial(_exchanged, _sized_by_budget), _ON_SITES)
    return Search(_sized_by_budget, SEARCHES[problem.criterion.search].honours)


def search_once(problem: Problem, task: Task, allowance: Allowance) -> Run:
    """Carry out one run, at the task's size."""
    problem = problem.sized(task.size)
    search = search_for(problem, task.settings)
    rng = generator(task.settings.seed, task.size, task.number)
    has_choice = problem.free and problem.size < len(problem.candidates)
    # With capacities, the rows still have to be assigned.
    if has_choice or problem.capacities is not None:
        return search.run(problem, rng, allowance, task.start)
    design = np.arange(problem.size)
    if not problem.allows(design):
        # There is no other design, so this raises, and says how many sites do fit.
        design = random_start(problem, rng, allowance)
    return Run(design, design, history=[] if search.method == "swap" else None)
