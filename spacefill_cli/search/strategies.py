"""Which search answers which question."""

from functools import partial
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search import runners
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.checks import Honours
from spacefill_cli.search.runners import Runner
from spacefill_cli.search.sampled.scope import suits_samples
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.streams import generator
from spacefill_cli.search.swap.descent import neighbour_count

# Demand times candidates times free sites. Up to here, NumPy is done before the kernels would have loaded.
_SMALL = 700_000
# Fewer sites are no quicker, since setting up then takes most of the time.
_FEWEST_COUNTED_SITES = 3
# Swaps have so little work to begin with that a probe by them needs this many times its usual share.
_SMALL_PROBE_EFFORT = 5
_SHARE_WITHOUT_CAPACITIES = 0.25
_MEDIANS = ("p-median", "total-cost")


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


def _sized_by_budget(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    from spacefill_cli.search.budgeting import best_on_budget

    def search(sized: Problem, stream: np.random.Generator, own: Allowance) -> Run:
        return search_for(sized, Settings()).run(sized, stream, own, None)

    def probe(sized: Problem, stream: np.random.Generator, own: Allowance) -> Run:
        if _is_small(sized):
            return runners.small_swaps(sized, stream, own.with_effort(_SMALL_PROBE_EFFORT), None)
        return runners.annealing(sized, stream, own, None)

    # Where exchanges follow, they change the size themselves.
    run = best_on_budget(probe, probe if problem.criterion.search in _MEDIANS else search, problem, rng, allowance)
    return Run(run.start, run.design)


def _median_of_any_size(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.exchange.trips import has_few_pairs
    if has_few_pairs(problem) or not problem.suits_layout:
        return runners.by_trips(problem, rng, allowance, None)
    return runners.then_exchanges(_sized_by_budget, problem, rng, allowance, None)


def _within_capacities(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    from spacefill_cli.search.slack_capacity import with_nearest_sites, without_capacities

    relaxed = without_capacities(problem)
    if relaxed is None:
        return runners.within_capacities(problem, rng, allowance, start)
    if relaxed.size:
        search = search_for(relaxed, Settings())
    else:
        search = search_on_budget(relaxed) if relaxed.share is None else search_for_cover(relaxed)
    run = search.run(relaxed, rng, allowance.part(0, _SHARE_WITHOUT_CAPACITIES), start)
    rest = allowance.part(_SHARE_WITHOUT_CAPACITIES, 1)
    return with_nearest_sites(problem, run) or runners.within_capacities(problem, rng, rest, start)


def _by_kriging(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.kriging.search import least_variance
    return least_variance(problem, rng, allowance, start)


def _by_hypercube(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    with runtime.loading():
        from spacefill_cli.search.hypercube.search import best_hypercube
    return best_hypercube(problem, rng, allowance, start)


_ON_SITES: Honours = (MinDistance, Budget, Quotas)
FEWEST = Search(runners.fewest, (MinDistance,))
"""For a cover of all, by sites that cost alike."""
_CAPACITATED = Search(_within_capacities, (*_ON_SITES, Capacity))
_MEDIAN = Search(
    partial(runners.median, runners.coverage),
    _ON_SITES,
    when_small=Search(partial(runners.median, runners.small_swaps), _ON_SITES, "swap"),
)
_MEDIAN_BY_SAMPLES = Search(partial(runners.median, runners.median_by_samples), _ON_SITES)

SEARCHES = {
    "coverage": Search(runners.coverage, _ON_SITES, when_small=Search(runners.small_swaps, _ON_SITES, "swap")),
    "p-median": _MEDIAN,
    "total-cost": _MEDIAN,
    "minimax": Search(runners.least_radius, _ON_SITES),
    "max-cover": Search(runners.max_cover, _ON_SITES),
    "spread": Search(partial(runners.then_swaps_if_rationed, runners.spread), _ON_SITES),
    "maximin": Search(partial(runners.then_swaps_if_rationed, runners.greatest_gap), _ON_SITES),
    "scores": Search(partial(runners.then_swaps_if_rationed, runners.by_scores), _ON_SITES),
    "kriging": Search(_by_kriging, _ON_SITES),
    "hypercube": Search(_by_hypercube, _ON_SITES),
}
"""By `Criterion.search`."""


def _is_small(problem: Problem) -> bool:
    work = len(problem.demand) * len(problem.candidates) * max(problem.free, _FEWEST_COUNTED_SITES)
    # Swaps from a random start would not find their way to a design that serves every row.
    return work <= _SMALL and problem.suits_layout


def search_for(problem: Problem, settings: Settings) -> Search:
    """The search that the user asks for, or else the one that the criterion names."""
    if settings.asks_for_swap:
        return Search(partial(runners.classic_swap, neighbour_count(problem, settings)), _ON_SITES, "swap")
    if problem.capacities is not None:
        return _CAPACITATED
    search = SEARCHES[problem.criterion.search]
    if search.when_small and settings.method == "auto" and _is_small(problem):
        return search.when_small
    if settings.method == "auto" and suits_samples(problem):
        return _MEDIAN_BY_SAMPLES
    return search


def _cost_alike(problem: Problem) -> bool:
    """Whether the fewest sites are the cheapest too."""
    return problem.costs is None or len(np.unique(problem.costs[problem.fixed :])) <= 1


def search_for_cover(problem: Problem) -> Search:
    """For a problem that has a share to cover."""
    if problem.capacities is not None:
        return _CAPACITATED
    is_plain = problem.share == 1 and _cost_alike(problem) and not problem.is_rationed
    return FEWEST if is_plain else Search(runners.cheapest_cover, _ON_SITES)


def search_on_budget(problem: Problem) -> Search:
    """For a problem whose budget or costs settle its size."""
    if problem.capacities is not None:
        return _CAPACITATED
    if problem.criterion.search == "max-cover":
        return SEARCHES["max-cover"]
    if problem.criterion.search in _MEDIANS:
        return Search(_median_of_any_size, _ON_SITES)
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
