"""Questions with a radius, by exchanges: the most weight covered, and the cheapest cover of all or of a share."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.exchange.anneals import least_paid
from spacefill_cli.search.exchange.coarse import MOST_PAIRS, around, coarsened, is_listable, pair_count
from spacefill_cli.search.exchange.idle_sites import without_idle_sites
from spacefill_cli.search.exchange.lists import cover_lists
from spacefill_cli.search.exchange.targets import cheapest
from spacefill_cli.search.rationed_starts import adapted
from spacefill_cli.search.set_cover.methods import is_sharp_in_float32, suits_pricing
from spacefill_cli.search.starts import first_design
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent

# A large problem is searched on a coarse copy, and then on all its rows near the sites, at these shares of the effort.
_SHARE_FOR_COARSE = 0.65
_COARSE_EFFORT = 0.6
_REFINING_EFFORT = 0.3
_REFININGS = 2
_REFINING_RADIUS = 0.1
# A cover that falls short is mended this many times at most, each at this share of the effort.
_MOST_MENDINGS = 40
_MENDING_EFFORT = 0.02
# Limits may leave no cover at all, so the mending stops when this many tries in a row get no further.
_MOST_FAILURES = 3
# Each mending offers the nearest candidates of up to this many uncovered rows, and some more for each site.
_MENDED_ROWS = 200
_CANDIDATES_PER_MENDED_ROW = 8


def most_covered(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """The design of the problem's size, or of any that its budget pays for, that covers the most weight."""
    first = first_design(problem, rng, allowance, start)
    is_warm = start is not None
    if is_listable(problem):
        design = least_paid(cover_lists(problem), first, is_warm, rng, allowance)
        return Run(first, without_idle_sites(problem, design))
    coarse = cover_lists(*coarsened(problem, first, rng))
    design = least_paid(coarse, first, is_warm, rng, allowance.part(0, _SHARE_FOR_COARSE, _COARSE_EFFORT))
    rest = allowance.part(_SHARE_FOR_COARSE, 1, _REFINING_EFFORT / _REFININGS)
    for number in range(_REFININGS):
        if not rest.expired:
            fine = cover_lists(problem, around(problem, design, _REFINING_RADIUS, rng))
            design = least_paid(fine, design, True, rng, rest.turn(number, _REFININGS))
    return Run(first, without_idle_sites(problem, design))


def _uncovered(problem: Problem, design: Ints) -> Ints:
    return np.flatnonzero(~problem.covers(problem.metric.to_nearest(problem.demand, problem.candidates[design])))


def _shortfall(problem: Problem, uncovered: Ints) -> float:
    """The share of the weight that a cover still lacks, or of the rows if all are wanted."""
    assert problem.share is not None
    if problem.share == 1:
        return len(uncovered) / len(problem.demand)
    covered = 1 - problem.weights[uncovered].sum() / problem.weights.sum()
    # Between what the search allows itself and what the last check allows.
    return max(0.0, float(problem.share * (1 - 3 / 4 * ROUNDING_OF_SUM) - covered))


def _coverers(problem: Problem, rows: Floats, rng: np.random.Generator) -> Ints:
    """A few of the candidates that cover each of some rows."""
    assert problem.radius is not None
    pairs = problem.metric.radius_index(problem.candidates).pairs(rows, problem.radius)
    counts = np.diff(pairs.starts)[pairs.holders]
    return pairs.partners[rng.random(len(counts)) * counts < _CANDIDATES_PER_MENDED_ROW]


def _with_outskirts(problem: Problem, design: Ints) -> Problem:
    """With the spots between a region's nodes that the design leaves uncovered, as further rows."""
    if problem.region is None or problem.share != 1 or problem.radius is None:
        return problem
    from spacefill_cli.search.set_cover.outskirts import Outskirts

    spots = Outskirts(problem, len(design)).beyond(problem.candidates[design], problem.radius)
    demand = np.vstack([problem.demand, spots])
    return replace(problem, demand=demand, weights=np.ones(len(demand)))


def _no_cover(problem: Problem, design: Ints) -> InfeasibleError:
    covered = 1 - problem.weights[_uncovered(problem, design)].sum() / problem.weights.sum()
    limits = "".join(f", loosen {mention(constraint.option)}" for constraint in problem.constraints)
    return InfeasibleError(
        f"The search found no design that meets {mention('within')}, though there may be one: its best covers "
        f"{percent(covered)}. Raise {mention('within')}{limits}, or add candidates."
    )


def _mended(problem: Problem, design: Ints, rng: np.random.Generator, effort: float) -> Ints:
    """A design that meets the share on all the rows. That is not optional, so it ignores the clock."""
    least_shortfall, failures = np.inf, 0
    for _ in range(_MOST_MENDINGS):
        problem = _with_outskirts(problem, design)
        uncovered = _uncovered(problem, design)
        shortfall = _shortfall(problem, uncovered)
        if not shortfall:
            return design
        failures = 0 if shortfall < least_shortfall or not problem.constraints else failures + 1
        least_shortfall = min(least_shortfall, shortfall)
        if failures == _MOST_FAILURES:
            break
        rows = rng.permutation(uncovered)[: _MENDED_ROWS + len(design)]
        members = None
        if not is_listable(problem):
            nearby = around(problem, design, _REFINING_RADIUS, rng)
            members = distinct(np.r_[nearby, _coverers(problem, problem.demand[rows], rng)])
        design = cheapest(cover_lists(problem, members), design, True, rng, Allowance(effort * _MENDING_EFFORT))
    raise _no_cover(problem, design)


def _by_pricing(problem: Problem, first: Ints, rng: np.random.Generator, allowance: Allowance) -> tuple[Ints, Ints]:
    """A cover of every row by the priced annealing, made to keep the constraints, and the candidates that it held."""
    from spacefill_cli.search.set_cover.fewest import priced_cover

    assert problem.radius is not None
    annealed = priced_cover(replace(problem, constraints=()), problem.radius, rng, allowance)
    design = adapted(problem, annealed.cover, first, rng)
    share = MOST_PAIRS / max(pair_count(problem.among(annealed.pool)), 1)
    return design, distinct(np.r_[design, annealed.pool[rng.random(len(annealed.pool)) < share]])


def _suits_pricing(problem: Problem) -> bool:
    assert problem.radius is not None
    is_large = suits_pricing(replace(problem, constraints=()))
    return problem.share == 1 and is_large and is_sharp_in_float32(problem, problem.radius)


def least_cover(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """The cheapest design that covers the problem's share. Without costs, each new site costs 1."""
    first = first_design(problem, rng, allowance)
    for_coarse = allowance.part(0, _SHARE_FOR_COARSE)
    if _suits_pricing(problem):
        design, members = _by_pricing(problem, first, rng, for_coarse)
    elif is_listable(problem):
        design = cheapest(cover_lists(problem), first, False, rng, allowance)
        return Run(first, without_idle_sites(problem, _mended(problem, design, rng, allowance.effort)))
    else:
        design = cheapest(cover_lists(*coarsened(problem, first, rng)), first, False, rng, for_coarse)
        members = around(problem, design, _REFINING_RADIUS, rng)
    design = _mended(problem, design, rng, allowance.effort)
    if not allowance.expired:
        fine = cover_lists(problem, distinct(np.r_[members, design]))
        refined = cheapest(fine, design, True, rng, allowance.part(_SHARE_FOR_COARSE, 1, _REFINING_EFFORT))
        design = min(
            design, _mended(problem, refined, rng, allowance.effort), key=lambda one: costs_of(problem)[one].sum()
        )
    return Run(first, without_idle_sites(problem, design))
