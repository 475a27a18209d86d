"""Designs to start from that keep a budget and quotas, and a spacing with them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Ints, flags_at
from spacefill_cli.errors import InfeasibleError, counted
from spacefill_cli.model import tallies
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.spelling import mention

# How much a candidate's rank by cost counts against luck, in one try after another. The last is by cost alone.
_THRIFTS = (0, 0.25, 1, 4, 16, 64, 1e18)
# With a spacing, luck matters too, so the tries are repeated until they have looked at this many candidates.
_CANDIDATES_IN_ALL_TRIES = 200_000
_MOST_REPEATS = 6


def _orders(problem: Problem, rng: np.random.Generator) -> Iterator[Ints]:
    """Random at first, and then ever more by cost."""
    count = len(problem.candidates)
    by_cost = np.argsort(costs_of(problem), kind="stable")
    ranks = np.searchsorted(costs_of(problem)[by_cost], costs_of(problem)) / count
    for thrift in _THRIFTS if problem.budget < np.inf else _THRIFTS[:1]:
        yield np.argsort(rng.random(count) + thrift * ranks)


def _spaced(problem: Problem, order: Ints, partial: Ints, optional: Ints | None = None) -> Ints:
    """What the quotas need, the strata with the fewest places first, and then the rest. It may fall short.

    Args:
        optional: the candidates for the rest, if not those of `order`.
    """
    quotas, strata = problem.quotas, strata_of(problem)
    rules = [rule.move_rule(problem) for rule in problem.constraints if isinstance(rule, MinDistance)]
    design = partial.tolist()
    closed = flags_at(partial, len(strata))
    for close in rules:
        close(closed, design, 0)
    counts = quotas.counts(problem, partial)
    needed = order[(counts < quotas.least)[strata[order]]]
    scarcest_first = needed[np.argsort(np.bincount(strata)[strata[needed]], kind="stable")]
    for sites, limits in ((scarcest_first, quotas.least), (order if optional is None else optional, quotas.most)):
        for site in sites.tolist():
            if problem.size and len(design) >= problem.size:
                break
            if not closed[site] and counts[strata[site]] < limits[strata[site]]:
                design.append(site)
                closed[site] = True
                counts[strata[site]] += 1
                for close in rules:
                    close(closed, design, len(design) - 1)
    return np.array(design, np.intp)


def _filled(problem: Problem, order: Ints, partial: Ints) -> Ints:
    """From candidates that are known to keep their distance."""
    return np.concatenate([partial, *tallies.preferred(problem, order, partial)])[: problem.size]


def _is_design(problem: Problem, sites: Ints) -> bool:
    return len(sites) == problem.size and problem.allows(sites)


def tried_start(problem: Problem, rng: np.random.Generator, partial: Ints) -> Ints | None:
    """`partial` filled up to the size, in a few quick tries. Without a spacing, they fail only if no design exists."""
    for order in _orders(problem, rng):
        design = _spaced(problem, order, partial) if problem.spacing else _filled(problem, order, partial)
        if _is_design(problem, design):
            return design
    return None


def cheapest_among(problem: Problem, packed: Ints) -> Ints:
    """The cheapest design that the quotas allow among candidates that keep their distance. It may fall short."""
    return _filled(problem, packed[np.argsort(costs_of(problem)[packed], kind="stable")], np.arange(problem.fixed))


def _from_packing(problem: Problem, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """For a spacing so wide that the sites must be packed with care."""
    from spacefill_cli.search.packing import most_sites

    return cheapest_among(problem, most_sites(problem, rng, allowance))


def _solved(problem: Problem, allowance: Allowance) -> Ints:
    """By an integer program, which can also show that there is no design."""
    from spacefill_cli.search.programs import any_design

    answer = any_design(problem, allowance)
    if answer.chosen is not None and _is_design(problem, answer.chosen):
        return answer.chosen
    options = " and ".join(mention(constraint.option) for constraint in problem.constraints)
    sites = counted(problem.size, "site")
    if answer.is_infeasible:
        raise InfeasibleError(f"No design of {sites} can keep {options} together. Loosen one of them.")
    raise InfeasibleError(
        f"The search found no design of {sites} that keeps {options} together, though there may be one. "
        f"Loosen one of them, or raise {mention('effort')}."
    )


def rationed_start(problem: Problem, rng: np.random.Generator, allowance: Allowance, partial: Ints) -> Ints:
    """A design of the problem's size, with all of `partial` if that can be done. It takes no notice of capacities."""
    problem = replace(problem, constraints=tuple(one for one in problem.constraints if not isinstance(one, Capacity)))
    if len(partial) > problem.fixed and (design := tried_start(problem, rng, partial)) is not None:
        return design
    for _ in range(int(np.clip(_CANDIDATES_IN_ALL_TRIES / len(problem.candidates), 1, _MOST_REPEATS))):
        if (design := tried_start(problem, rng, np.arange(problem.fixed))) is not None:
            return design
    unwatched = Allowance(allowance.effort, seconds=allowance.seconds_left)
    if problem.spacing and _is_design(problem, packed := _from_packing(problem, rng, unwatched)):
        return packed
    return _solved(problem, unwatched)


def least_start(problem: Problem, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """For a problem whose size is open: a design with as few sites as the quotas allow."""
    fewest = replace(problem, size=tallies.fewest_sites(problem))
    return rationed_start(fewest, rng, allowance, np.arange(problem.fixed))


def _affordable(problem: Problem, design: Ints) -> Ints:
    return design[: np.searchsorted(np.cumsum(costs_of(problem)[design]), problem.budget, side="right")]


def adapted(problem: Problem, wanted: Ints, fallback: Ints, rng: np.random.Generator) -> Ints:
    """As many of the `wanted` candidates, from the front, as the constraints allow, with what the quotas need.

    Args:
        fallback: a design that keeps the constraints, to build on if they alone lead to none.
    """
    order = np.r_[wanted, rng.permutation(len(problem.candidates))]
    optional = order if problem.size else wanted
    design = _affordable(problem, _spaced(problem, order, np.arange(problem.fixed), optional))
    if len(design) >= max(problem.size, 1) and problem.allows(design):
        return design
    return _affordable(problem, _spaced(problem, order, fallback, optional))
