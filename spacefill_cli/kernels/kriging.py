"""Heat-bath annealing of the kriging variance, on a table of covariances, in float64.

The table has a row for each candidate. Its columns are the rows of demand and then the candidates, both in whole
blocks. The state is the Cholesky factor of what the sites explain. A visit rotates the first site out of it, scores
some places for that site, and puts one of them last.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lanes import WIDTH, greatest, load, maximum, minimum, splat, store, total
from spacefill_cli.kernels.random import below, uniform

TRIALS = 12
"""A visit scores the site's own place, near ones, and a few anywhere. It is a multiple of 4, as registers hold."""
MOST_SQUARINGS = 8
"""Of a variance, for the steepest loss."""

_NEAR_TRIALS = 8
# A trial that breaks a constraint is drawn again this often.
_DRAWS = 4
# A place anywhere is the one with most variance among up to this many.
_MOST_RIVALS = 32
# Within this factor of 1, the highest power neither overflows nor turns denormal.
_WIDEST_RATIO = 8.0
# What a move costs is a running mean over this many sweeps.
_AVERAGED_SWEEPS = 3
# Differences below this share of the loss are rounding.
_NOISE = 1e-12

# Positions in `Chain.figures`.
RECORD, _GREATEST, _LOG_OF_MOVE, _VISITS = range(4)
FIGURES = 4


class Tables(NamedTuple):
    covariances: Any
    """[candidate, column]."""
    variances: Any
    """For each column."""
    weights: Any
    """For each row. They add up to 1."""
    weights_at: Any
    """For each candidate, the weight at its very place, which a site there takes out of the mean."""
    neighbours: Any
    """[candidate, rank]: the nearest others."""
    known: float
    """A place with no more variance than this tells nothing."""


class Rules(NamedTuple):
    """What the sites of a table have to keep to among themselves."""

    clashes: Any
    """[candidate, candidate]: whether the two cannot both be sites, as holds for a candidate and itself."""
    costs: Any
    money: float
    strata: Any
    least: Any
    most: Any


class Chain(NamedTuple):
    sites: Any
    best: Any
    factor: Any
    """[block, site, lane]."""
    left: Any
    """For each column, the variance without the site that is visited."""
    turns: Any
    """[site, (cosine, sine)]."""
    trials: Any
    at_trials: Any
    """[site, trial]: the factor's columns."""
    precisions: Any
    """For each trial."""
    sums: Any
    """[trial, lane]."""
    peaks: Any
    """[trial, lane]."""
    losses: Any
    figures: Any
    random: Any


@inline
def _entry(factor: Any, slot: int, column: int) -> float:
    return factor[column // WIDTH, slot, column % WIDTH]


@helper
def _put(tables: Tables, chain: Chain, slot: int) -> None:
    """Write the factor's row for a site, given those before it."""
    factor, site = chain.factor, chain.sites[slot]
    column = len(tables.weights) + site
    variance = tables.variances[column]
    for earlier in range(slot):
        chain.at_trials[earlier, 0] = _entry(factor, earlier, column)
        variance -= chain.at_trials[earlier, 0] ** 2
    scale = 1 / math.sqrt(variance) if variance > tables.known else 0.0
    for block in range(len(factor)):
        covariance = load(tables.covariances, (site, block * WIDTH))
        for earlier in range(slot):
            covariance = covariance - load(factor, (block, earlier, 0)) * chain.at_trials[earlier, 0]
        store(factor, (block, slot, 0), covariance * scale)


@helper
def _lift_first(tables: Tables, chain: Chain) -> None:
    """Make the first site the last, by Givens rotations. The factor's last row is then what it alone explains."""
    factor, sites, turns = chain.factor, chain.sites, chain.turns
    first, last = sites[0], len(sites) - 1
    for slot in range(1, last + 1):
        column = len(tables.weights) + sites[slot]
        carried = _entry(factor, 0, column)
        for earlier in range(1, slot):
            carried = turns[earlier, 0] * _entry(factor, earlier, column) - turns[earlier, 1] * carried
        own = _entry(factor, slot, column)
        length = math.sqrt(carried * carried + own * own)
        tells = length * length > tables.known
        turns[slot, 0] = carried / length if tells else 0.0
        turns[slot, 1] = own / length if tells else 1.0
        sites[slot - 1] = sites[slot]
    sites[last] = first
    for block in range(len(factor)):
        carry = load(factor, (block, 0, 0))
        left = load(tables.variances, block * WIDTH)
        for slot in range(1, last + 1):
            row = load(factor, (block, slot, 0))
            kept = carry * turns[slot, 0] + row * turns[slot, 1]
            carry = carry * -turns[slot, 1] + row * turns[slot, 0]
            store(factor, (block, slot - 1, 0), kept)
            left = left - kept * kept
        store(factor, (block, last, 0), carry)
        store(chain.left, block * WIDTH, left)


@helper
def _may_replace_last(rules: Rules, sites: Any, place: int) -> bool:
    old, new = rules.strata[sites[-1]], rules.strata[place]
    spent, in_old, in_new = rules.costs[place], 0, 1
    for slot in range(len(sites) - 1):
        other = sites[slot]
        if rules.clashes[place, other]:
            return False
        spent += rules.costs[other]
        in_old += rules.strata[other] == old
        in_new += rules.strata[other] == new
    return spent <= rules.money and (old == new or (in_old >= rules.least[old] and in_new <= rules.most[new]))


@helper
def _far_place(tables: Tables, chain: Chain) -> int:
    count, first = len(tables.covariances), len(tables.weights)
    place = below(chain.random, count)
    for _ in range(int(_MOST_RIVALS ** uniform(chain.random)) - 1):
        rival = below(chain.random, count)
        if chain.left[first + rival] > chain.left[first + place]:
            place = rival
    return place


@helper
def _draw_trials(tables: Tables, rules: Rules, chain: Chain) -> None:
    """The first is the site's own place, and so is any for which no other is found."""
    site = chain.sites[-1]
    for trial in range(TRIALS):
        chain.trials[trial] = site
        for _ in range(_DRAWS if trial else 0):
            if trial <= _NEAR_TRIALS:
                share = (trial - uniform(chain.random)) / _NEAR_TRIALS
                place = whole(tables.neighbours[site, int(share * share * (tables.neighbours.shape[1] - 0.5))])
            else:
                place = _far_place(tables, chain)
            if place != site and _may_replace_last(rules, chain.sites, place):
                chain.trials[trial] = place
                break
        column = len(tables.weights) + chain.trials[trial]
        variance = chain.left[column]
        chain.precisions[trial] = 1 / variance if variance > tables.known else 0.0
        for slot in range(len(chain.sites) - 1):
            chain.at_trials[slot, trial] = _entry(chain.factor, slot, column)


@inline
def _tally(chain: Chain, trial: int, covariance: Any, left: Any, weights: Any, squarings: int, per_unit: float) -> None:
    variance = maximum(left - covariance * covariance * chain.precisions[trial], 0)
    store(chain.peaks, (trial, 0), maximum(variance, load(chain.peaks, (trial, 0))))
    if squarings:
        variance = minimum(maximum(variance * per_unit, 1 / _WIDEST_RATIO), _WIDEST_RATIO)
        for _ in range(squarings):
            variance *= variance
    store(chain.sums, (trial, 0), load(chain.sums, (trial, 0)) + variance * weights)


@helper
def _score_trials(tables: Tables, chain: Chain, squarings: int) -> None:
    """The loss is the mean of the variances at the power 2^squarings."""
    factor, table, trials, at_trials = chain.factor, tables.covariances, chain.trials, chain.at_trials
    others = len(chain.sites) - 1
    unit = chain.figures[_GREATEST]
    per_unit = 1 / unit
    for trial in range(TRIALS):
        store(chain.sums, (trial, 0), splat(0.0))
        store(chain.peaks, (trial, 0), splat(0.0))
    for block in range(len(tables.weights) // WIDTH):
        start = block * WIDTH
        left, weights = load(chain.left, start), load(tables.weights, start)
        for trial in range(0, TRIALS, 4):
            first, second = load(table, (trials[trial], start)), load(table, (trials[trial + 1], start))
            third, fourth = load(table, (trials[trial + 2], start)), load(table, (trials[trial + 3], start))
            for slot in range(others):
                row = load(factor, (block, slot, 0))
                first = first - row * at_trials[slot, trial]
                second = second - row * at_trials[slot, trial + 1]
                third = third - row * at_trials[slot, trial + 2]
                fourth = fourth - row * at_trials[slot, trial + 3]
            _tally(chain, trial, first, left, weights, squarings, per_unit)
            _tally(chain, trial + 1, second, left, weights, squarings, per_unit)
            _tally(chain, trial + 2, third, left, weights, squarings, per_unit)
            _tally(chain, trial + 3, fourth, left, weights, squarings, per_unit)
    unobserved = 1.0
    for slot in range(others):
        unobserved -= tables.weights_at[chain.sites[slot]]
    for trial in range(TRIALS):
        summed = total(load(chain.sums, (trial, 0)))
        if squarings:
            chain.losses[trial] = unit * summed ** (1 / (1 << squarings))
        else:
            chain.losses[trial] = summed / max(unobserved - tables.weights_at[trials[trial]], _NOISE)


@helper
def _keep_record(chain: Chain, by_greatest: bool) -> None:
    for trial in range(TRIALS):
        loss = greatest(load(chain.peaks, (trial, 0))) if by_greatest else chain.losses[trial]
        if loss < chain.figures[RECORD] * (1 - _NOISE):
            chain.figures[RECORD] = loss
            for slot in range(len(chain.sites)):
                chain.best[slot] = chain.sites[slot]
            chain.best[-1] = chain.trials[trial]


@helper
def _drawn_trial(chain: Chain, heat: float) -> int:
    """The temperature follows what a move costs, so that it suits any variogram."""
    losses, figures = chain.losses, chain.figures
    costs, moves = 0.0, 0
    for trial in range(1, TRIALS):
        # A move that leaves the trend unknown would count a million times.
        costs += min(abs(losses[trial] - losses[0]), losses[0])
        moves += chain.trials[trial] != chain.trials[0]
    if moves and costs > 0:
        figures[_VISITS] = min(figures[_VISITS] + 1, _AVERAGED_SWEEPS * len(chain.sites))
        figures[_LOG_OF_MOVE] += (math.log(costs / moves) - figures[_LOG_OF_MOVE]) / figures[_VISITS]
    temperature = heat * math.exp(figures[_LOG_OF_MOVE])
    drawn, least = 0, np.inf
    for trial in range(TRIALS):
        if trial and chain.trials[trial] == chain.trials[0]:
            continue
        # The least loss under Gumbel noise is a draw with odds of exp(-loss / temperature).
        noisy = losses[trial] + temperature * math.log(-math.log(uniform(chain.random) + 1e-300))
        if noisy < least:
            drawn, least = trial, noisy
    return drawn


@kernel
def begin(tables: Tables, chain: Chain) -> None:
    """Make the factor for the chain's sites."""
    for slot in range(len(chain.sites)):
        _put(tables, chain, whole(slot))
    peak = splat(tables.known)
    for block in range(len(tables.weights) // WIDTH):
        left = load(tables.variances, block * WIDTH)
        for slot in range(len(chain.sites)):
            row = load(chain.factor, (block, slot, 0))
            left = left - row * row
        peak = maximum(left, peak)
    chain.figures[_GREATEST] = greatest(peak)
    chain.figures[RECORD] = np.inf


@kernel
def visit(
    tables: Tables, rules: Rules, chain: Chain, visits: int, heat: float, squarings: int, by_greatest: bool
) -> None:
    """Visit sites in turn. The best design is judged by the loss, or by its greatest variance."""
    for _ in range(visits):
        _lift_first(tables, chain)
        _draw_trials(tables, rules, chain)
        _score_trials(tables, chain, squarings)
        _keep_record(chain, by_greatest)
        drawn = _drawn_trial(chain, heat)
        chain.figures[_GREATEST] = max(greatest(load(chain.peaks, (drawn, 0))), tables.known)
        if drawn:
            chain.sites[-1] = chain.trials[drawn]
            _put(tables, chain, whole(len(chain.sites) - 1))
