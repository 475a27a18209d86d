"""The fast search for spread, which also starts the one for maximin."""

from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.geometry import Cloud, cloud_of
from spacefill_cli.kernels.layout import Layout
from spacefill_cli.kernels.spread import Law, SpreadKernel, law_of
from spacefill_cli.model.criteria.base import Powers
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.layout import Q_FOR_INFINITY, STEEPEST_Q, Spacing, lay_out, spaced_search, spacings_to_try
from spacefill_cli.search.rationed_starts import tried_start
from spacefill_cli.search.rations import Purser, Rations
from spacefill_cli.search.starts import farthest_first, random_start
from spacefill_cli.search.streams import copies_of

# Each round has a temperature of its own, and measures the design exactly.
_ROUNDS = 60
# A unit of work is one site against 16 trial places. It grows with sites times candidates up to a limit, and then
# with the root of the sites beyond _MANY_SITES.
_LEAST_WORK = 1e6
_WORK_PER_CHOICE = 1000
_MOST_WORK = 3e7
_MANY_SITES = 1000
# The first temperature, as a share of a typical site's cost for each unit of q, and what it is multiplied by in all.
_HOT = 0.15
_COOLING = 0.07
# A site is ignored where its term is this many times less than a typical one. More is truer, and slower.
_NEGLIGIBLE = 1e4
# In the layout's unit: a reach beyond every distance, and a gap that keeps logarithms finite.
_LONGEST_REACH = 1e4
_SHORTEST_GAP = 1e-9
# Small designs fall into different ruts, so they gain from splitting the work among more copies.
_FEW_SITES = 40
_COPIES = 2
_COPIES_OF_FEW = 8


def _kernel_powers(powers: Powers) -> Powers:
    """As near to the criterion's as float32 can follow."""
    if powers.q > -np.inf:
        return Powers(powers.p, max(powers.q, -STEEPEST_Q))
    if powers.p > -np.inf:
        return Powers(powers.p, -Q_FOR_INFINITY)
    # At p = q the kernel has a quicker sum, over pairs.
    return Powers(-Q_FOR_INFINITY, -Q_FOR_INFINITY)


def _work(problem: Problem, effort: float) -> float:
    usual = min(_MOST_WORK, _LEAST_WORK + _WORK_PER_CHOICE * problem.free * len(problem.candidates))
    return effort * usual * max(1, problem.free / _MANY_SITES) ** 0.5


def _law(powers: Powers, gaps: Floats, squared_spacing: float) -> Law:
    """Scaled so that a site with a typical one of these gaps costs 1."""
    p, q = powers
    gaps = np.clip(gaps, _SHORTEST_GAP, _LONGEST_REACH)
    costs = (gaps / gaps.min()) ** q
    typical = gaps.min() * costs.mean() ** (1 / q)
    slowest_decay = min(max(p, q), -1)
    reach = min(typical * _NEGLIGIBLE ** (-1 / slowest_decay), _LONGEST_REACH)
    # A site that is out of reach must also be far enough.
    squared_reach = max(reach**2, 1.001 * squared_spacing)
    return law_of(p, q, shift=2 * np.log2(typical), reach=squared_reach, negligible=0, spacing=squared_spacing)


def _cool(
    problem: Problem,
    layout: Layout,
    candidates: Cloud,
    spacing: Spacing,
    start: Ints,
    rng: np.random.Generator,
    allowance: Allowance,
) -> Ints:
    """One anneal, whose last round only goes downhill."""
    powers = _kernel_powers(problem.criterion.powers)
    purser = Purser(Rations.of(problem).at(layout.order)) if problem.is_rationed else None
    # Within quotas and a budget sites cannot pass each other freely, so each copy has a start of its own.
    if purser and (own_start := tried_start(problem, rng, np.arange(problem.fixed))) is not None:
        start = own_start
    kernel = SpreadKernel(layout.space, candidates, layout.positions(start), problem.fixed, spacing.on_map, rng)
    rounds = int(_ROUNDS * max(1, allowance.effort))
    quota = int(_work(problem, allowance.effort) / rounds) + 1
    for number in range(rounds + 1):
        done = allowance.progress(number / rounds)
        gaps = problem.gaps(layout.order[kernel.sites]) / layout.unit
        temperature = 0 if done == 1 else _HOT * -powers.q * _COOLING**done
        law = _law(powers, gaps, spacing.squared)
        if purser is None:
            kernel.anneal(law, temperature, quota)
        else:
            # A typical site costs 1, and a move that changes its gap by a share changes that by q times as much.
            with purser.ledgers(kernel.sites, worth=-powers.q, spends_all=done == 1) as (ledger,):
                kernel.anneal(law, temperature, quota, ledger)
        if done == 1:
            break
    return layout.order[kernel.sites].astype(np.intp)


def spread_out(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """The best of some anneals on spread, at the criterion's powers. `start` may lack some sites."""
    first = random_start(problem, rng, allowance, start) if problem.constraints else farthest_first(problem, rng, start)
    layout = lay_out(problem, allowance.jobs)
    candidates = cloud_of(layout.candidates)
    copies = _COPIES_OF_FEW if problem.free < _FEW_SITES else _COPIES

    def search(spacing: Spacing) -> Run:
        cool = partial(_cool, problem, layout, candidates, spacing, first)
        designs = copies_of(cool, copies, rng, allowance.with_effort(_COPIES / copies))
        return Run(first, min([*designs, first], key=problem.loss))

    return spaced_search(problem, spacings_to_try(problem, layout, allowance.jobs), first, search)
