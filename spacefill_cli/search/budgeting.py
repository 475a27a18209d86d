"""Finds the number of sites that does best on a budget: many cheap ones, or fewer where they are most needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model import tallies
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.rationed_starts import least_start, tried_start

SizedSearch: TypeAlias = Callable[[Problem, np.random.Generator, Allowance], Run]

_GOLDEN_CUT = 0.382
# A very wide range is first climbed in steps of this factor.
_GROWTH = 4
# The probes stop when the sizes in question differ by less than this share, which their noise would hide.
_NARROW_ENOUGH = 0.07
# A large design mostly does best near the greatest size, so from so many sites on, these shares of it are probed first.
_MANY_SITES = 200
_FIRST_SHARES = (0.66, 0.84)
# The probes get this share of the time, each at this share of the effort. About so many are made.
_SHARE_FOR_PROBES = 0.45
_PROBING_EFFORT = 0.06
_USUAL_PROBES = 8
# Up to this many sites, one more or less matters, and the best few sizes are each searched in full.
_FEW_SITES = 30
_FINALISTS = 3
# With more candidates, a size for which a few quick tries find no design is not looked at more closely.
_FEW_CANDIDATES = 300


def _size_range(problem: Problem) -> tuple[int, int]:
    """Fewer sites than the budget pays for at the highest cost would leave room for one more."""
    most = min(tallies.most_sites(problem), problem.criterion.most_sites or len(problem.candidates))
    fewest = tallies.fewest_sites(problem)
    if problem.spacing or problem.criterion.counts_costs:
        return fewest, max(fewest, most)
    dearest_first = np.sort(costs_of(problem)[problem.fixed :])[::-1]
    surely = problem.fixed + int(np.searchsorted(np.cumsum(dearest_first), problem.budget, side="right"))
    return max(fewest, min(surely, most)), max(fewest, most)


def _bracket(loss_at: Callable[[int], float], low: int, high: int) -> tuple[int, int]:
    """A narrower range, found from below, since the greatest sizes would take longest to probe."""
    sizes = [low, low]
    while (size := _GROWTH * sizes[-1]) < high:
        if loss_at(size) >= loss_at(sizes[-1]):
            return sizes[-2], size
        sizes.append(size)
    return sizes[-2], high


def _probed_sizes(loss_at: Callable[[int], float], low: int, high: int) -> set[int]:
    """A golden-section search, on the sizes' logarithms. Returns the sizes that it tried."""
    if high - low < _USUAL_PROBES:
        return set(range(low, high + 1))
    if high > _GROWTH**3 * low:
        low, high = _bracket(loss_at, low, high)
    most = high
    best = round(low * (high / low) ** _GOLDEN_CUT)
    first_rivals = []
    if high >= _MANY_SITES and low < _FIRST_SHARES[0] * high:
        best, *first_rivals = (round(share * high) for share in _FIRST_SHARES)
    tried = {best}
    while high - low > _NARROW_ENOUGH * low:
        is_upwards = high / best > best / low
        step = (high if is_upwards else low) / best
        other = round(best * step**_GOLDEN_CUT)
        other = max(other, best + 1) if is_upwards else min(other, best - 1)
        other = first_rivals.pop() if first_rivals else other
        tried.add(other)
        # A size that has no design is infinitely bad, and so are all beyond it.
        winner, loser = sorted((best, other), key=lambda size: (loss_at(size), size))
        low, high = (low, loser - 1) if loser > winner else (loser + 1, high)
        best = winner
    # Where the cheapest candidates lie everywhere, the loss falls steeply right up to the last size.
    return tried | {most} if high == most else tried


def _searched(search: SizedSearch, problem: Problem, rng: np.random.Generator, allowance: Allowance) -> list[Run]:
    """One run, or none if no design of the size keeps the spacing."""
    if not problem.free or problem.size == len(problem.candidates):
        design: Ints = np.arange(problem.size)
        return [Run(design, design)] if problem.allows(design) else []
    try:
        return [search(problem, rng, allowance)]
    except InfeasibleError:
        return []


def best_on_budget(
    probe: SizedSearch, search: SizedSearch, problem: Problem, rng: np.random.Generator, allowance: Allowance
) -> Run:
    """Quick probes find the size, and a full search the design."""
    least = least_start(problem, rng, allowance)
    runs = [Run(least, least)]
    losses = [problem.loss(least)]
    for_probes = allowance.part(0, _SHARE_FOR_PROBES, _PROBING_EFFORT)

    def kept(found: list[Run]) -> float:
        """Each design is scored once, since that takes a quarter as long as a probe. Returns the least loss."""
        own = [problem.loss(run.design) for run in found]
        runs.extend(found)
        losses.extend(own)
        return min(own, default=np.inf)

    @cache
    def loss_at(size: int) -> float:
        sized = replace(problem, size=size)
        is_large = len(problem.candidates) > _FEW_CANDIDATES
        if is_large and size > len(least) and tried_start(sized, rng, np.arange(problem.fixed)) is None:
            return np.inf
        return kept(_searched(probe, sized, rng, for_probes.turn(min(len(runs), _USUAL_PROBES) - 1, _USUAL_PROBES)))

    sizes = [size for size in sorted(_probed_sizes(loss_at, *_size_range(problem))) if loss_at(size) < np.inf]
    sizes.sort(key=loss_at)
    finalists = sizes[: _FINALISTS if sizes and sizes[0] - problem.fixed <= _FEW_SITES else 1]
    rest = allowance.part(_SHARE_FOR_PROBES, 1, len(finalists) ** -0.5 if finalists else 1)
    for number, size in enumerate(finalists):
        kept(_searched(search, replace(problem, size=size), rng, rest.turn(number, len(finalists))))
    spent = [costs_of(problem)[run.design].sum() for run in runs]
    return runs[np.lexsort((spent, losses))[0]]
