"""Anneals a conditioned Latin hypercube.

A visit takes one class, mostly an empty one, and tries its rows. Each row is tried in the place of the site that it
would best replace: one that is alone in few classes, or in the very classes that the row has too. That change in O1 is
found for 16 rows at once. Only the promising ones are held to the constraints, and get their O2 and O3.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.buffers import aligned, padded_size
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lanes import (
    WIDTH,
    absolute,
    bits,
    first_lane,
    keep_rolled,
    load,
    maximum,
    splat,
    sqrt,
    store,
    total,
    where,
)
from spacefill_cli.kernels.ledger import PRICE, SLACK, book, is_idle, quotas_allow, steer
from spacefill_cli.kernels.random import below, new_state, uniform

PER_EMPTY_CLASS = np.float32(2)
"""What it adds to O1: one site too few there, and so one too many elsewhere."""
SHARES, CORRELATIONS, BEST, HOPE, MONEY = range(5)
"""The entries of `Sample.figures`: O2, O3, the least O1 + O2 + O3 so far, the usual change of O2 + O3, and the price
of money in `Sample.reliefs`."""

_EMPTY, _CURSOR = range(2)
_NOBODY, _SEVERAL = -1, -2
_NEVER = np.float32(-1e30)
# The most rows that a visit tries.
_WINDOW = 512
# The site for a row that shares no class with any is the most dispensable of this many.
_RIVALS = 6
# If the quotas bar that site, another is sought among this many.
_MOST_SLOTS_ASKED = 64
# This share of the visits to any class move a site that was drawn at random, since O2 and O3 may want another than O1.
_FORCED = 0.5
# Visits read their noise from a random place among this many draws.
_DRAWS = 4096
# A visit ends after so many rows have had their O2 and O3 worked out. Where most tie in O1, more visits are better.
_MOST_FITS = 24
# Each change of O2 + O3 moves their running mean by this share.
_HOPE_PACE = 0.01
# A sum of squared deviations below this share of the squares that went into it is rounding error.
_ROUNDING_OF_SQUARES = 1e-11
# Work is counted in looks at one covariate of one row. These are what the other steps take in that unit.
_WORK_OF_VISIT = 120
_WORK_OF_TRIAL = 25
_WORK_OF_FIT = 30
_WORK_OF_COLUMN = 5
_GAPS_PER_WORK = 4


class Pool(NamedTuple):
    """The candidates and what they should match. Classes are numbered through all columns, those of numbers first."""

    numeric: int  # how many columns hold numbers. Each has as many classes as there are sites.
    vacant: int  # how many of their classes have no rows
    by_shares: Any  # the columns that count in O2
    firsts: Any  # [column]: its first class
    classes: Any  # [row, column]
    starts: Any  # [class]: where its rows begin in `members`
    holders: Any  # [class]: the one that has its rows, which under tied quantiles is a later one
    members: Any  # [position]: a row. It is padded.
    quantiles: Any  # [numeric column, position]: that row's class within the column, so that a scan reads in order
    values: Any  # [row * numeric + column], standardised and padded
    correlations: Any  # [column, padded column]
    above: Any  # [column, padded column]: 2 above the diagonal, since each pair counts twice, and else 0
    wanted: Any  # [class]: the number of sites that would match its share


class Spacing(NamedTuple):
    """A least distance on the ground: by coordinates, or else by a table. With neither, there is none to keep."""

    least: float  # raised to the norm
    norm: int
    points: Any  # [row, axis]
    clashes: Any  # [row, row]


class Sample(NamedTuple):
    """One thread's design. A slot is a position in it. Two further slots own the shared and the empty classes."""

    fixed: int
    sites: Any  # [slot]: a row
    best_sites: Any  # [slot]
    is_site: Any  # [row]
    counts: Any  # [class]
    slot_sums: Any  # [class]: the sum of its sites' slots
    owners: Any  # [numeric class]: the slot that is alone in it
    reliefs: Any  # [slot]: what the energy falls by if its site leaves
    sums: Any  # [padded column]
    products: Any  # [column, padded column], and a last line for the diagonal
    places: Any  # [axis, padded slot]
    tallies: Any  # the empty classes, and the class that was visited last
    figures: Any
    lanes: Any  # [2 * numeric columns, lane]: scratch
    extras: Any  # [lane]: the noise of the rows that are being tried, less their tolls
    moments: Any  # [2, padded column]: scratch
    noise: (
        Any  # draws from Gumbel's distribution. The greatest of gain + temperature * noise is the heat bath's choice.
    )
    random: Any


class _Visit(NamedTuple):
    target: int  # the class whose rows are tried
    spare: int  # a slot that any of them may take
    is_forced: bool  # whether no other slot is tried, unless its site is too close to the row


@helper
def _correlation_error(pool: Any, sample: Any, old: int, new: int) -> float:
    """O3, if one row took another's place."""
    count, size = pool.numeric, len(sample.sites)
    for first in range(0, count, WIDTH):
        leaving, entering = load(pool.values, old * count + first), load(pool.values, new * count + first)
        sums = load(sample.sums, first) - leaving + entering
        squares = load(sample.products, (count, first)) + entering * entering
        spread = squares - leaving * leaving - sums * sums * (1 / size)
        store(sample.moments, (0, first), sums)
        store(sample.moments, (1, first), where(_ROUNDING_OF_SQUARES * squares < spread, 1 / sqrt(spread), 0))
    errors = splat(0.0)
    for first in range(0, count, WIDTH):
        leaving, entering = load(pool.values, old * count + first), load(pool.values, new * count + first)
        means, scales = load(sample.moments, (0, first)) * (1 / size), load(sample.moments, (1, first))
        for column in range(min(count, first + WIDTH) - 1):
            keep_rolled()
            change = entering * pool.values[new * count + column] - leaving * pool.values[old * count + column]
            products = load(sample.products, (column, first)) + change - means * sample.moments[0, column]
            gaps = products * scales * sample.moments[1, column] - load(pool.correlations, (column, first))
            errors += absolute(gaps) * load(pool.above, (column, first))
    return total(errors)


@helper
def _share_change(pool: Any, sample: Any, old: int, new: int) -> float:
    """Of O2, if one row took another's place."""
    change = 0.0
    for column in pool.by_shares:
        keep_rolled()
        left, entered = pool.classes[old, column], pool.classes[new, column]
        if left != entered:
            before, after = sample.counts[left] - pool.wanted[left], sample.counts[entered] - pool.wanted[entered]
            change += abs(before - 1) - abs(before) + abs(after + 1) - abs(after)
    return change / len(sample.sites)


@helper
def _count(pool: Any, sample: Any, slot: int, step: int) -> None:
    """Enter a slot's site in the classes and the moments (`step` 1), or take it out (-1)."""
    row, size, count = sample.sites[slot], len(sample.sites), pool.numeric
    sample.is_site[row] = step > 0
    for column in range(pool.classes.shape[1]):
        keep_rolled()
        own = pool.classes[row, column]
        sample.counts[own] += step
        sample.slot_sums[own] += step * slot
        if column < count:
            before = sample.owners[own]
            after = sample.slot_sums[own] if sample.counts[own] == 1 else size + (sample.counts[own] == 0)
            sample.owners[own] = after
            sample.reliefs[before] += PER_EMPTY_CLASS
            sample.reliefs[after] -= PER_EMPTY_CLASS
            sample.tallies[_EMPTY] += int(after > size) - int(before > size)
    for first in range(0, count, WIDTH):
        values = load(pool.values, row * count + first)
        stepped = values * float(step)
        store(sample.sums, first, load(sample.sums, first) + stepped)
        store(sample.products, (count, first), load(sample.products, (count, first)) + stepped * values)
        for column in range(count):
            keep_rolled()
            added = stepped * pool.values[row * count + column]
            store(sample.products, (column, first), load(sample.products, (column, first)) + added)


@inline
def _place(spacing: Any, sample: Any, slot: int) -> None:
    for axis in range(spacing.points.shape[1]):
        keep_rolled()
        sample.places[axis, slot] = spacing.points[sample.sites[slot], axis]


@helper
def _blocker(spacing: Any, sample: Any, row: int) -> int:
    """The slot of the one site that is too close to a row, or `_NOBODY`, or `_SEVERAL`."""
    found = _NOBODY
    for first in range(0, len(sample.sites), WIDTH):
        close = 0
        if len(spacing.clashes):
            for slot in range(first, min(first + WIDTH, len(sample.sites))):
                keep_rolled()
                close |= int(spacing.clashes[row, sample.sites[slot]]) << (slot - first)
        else:
            apart = splat(0.0)
            for axis in range(spacing.points.shape[1]):
                keep_rolled()
                gaps = load(sample.places, (axis, first)) - spacing.points[row, axis]
                apart += absolute(gaps) if spacing.norm == 1 else gaps * gaps
            close = bits(apart < spacing.least)
        if close:
            if found != _NOBODY or close & (close - 1):
                return _SEVERAL
            found = first + first_lane(close)
    return found


@inline
def _bounds(pool: Any, sample: Any, position: int, spare: int) -> Any:
    """The most that O1 can fall by for each of 16 members, with what the money of the site that leaves is worth."""
    count, size = pool.numeric, len(sample.sites)
    filled = splat(np.float32(0))
    relief = splat(sample.reliefs[spare])
    for column in range(count):
        owners, quantiles = sample.owners[column * size :], pool.quantiles[column, position:]
        for lane in range(WIDTH):
            owner = owners[quantiles[lane]]
            sample.lanes[column, lane] = owner
            sample.lanes[count + column, lane] = sample.reliefs[owner]
    for column in range(count):
        owners = load(sample.lanes, (column, 0))
        filled += where(size < owners, splat(PER_EMPTY_CLASS), 0)
        kept = load(sample.lanes, (count + column, 0)) + PER_EMPTY_CLASS
        for earlier in range(column):
            keep_rolled()
            # A site that is alone in several of the row's classes loses none of them.
            kept = where(absolute(load(sample.lanes, (earlier, 0)) - owners) < 1, kept + PER_EMPTY_CLASS, kept)
        relief = maximum(relief, kept)
    return filled + relief


@helper
def _gain(pool: Any, sample: Any, row: int, slot: int) -> float:
    """What O1 falls by if a row takes a slot, with what the money of the site that leaves is worth."""
    gain = sample.reliefs[slot]
    for column in range(pool.numeric):
        keep_rolled()
        owner = sample.owners[pool.classes[row, column]]
        gain += PER_EMPTY_CLASS * np.float32((owner == slot) | (owner > len(sample.sites)))
    return gain


@helper
def _spare_within_quotas(sample: Any, ledger: Any, row: int, spare: int) -> int:
    """The spare slot if a row may take it. Else the most dispensable of the next that it may take, or `_NOBODY`."""
    if quotas_allow(ledger, sample.sites[spare], row):
        return spare
    best, most, slot = _NOBODY, _NEVER, spare
    for _ in range(min(_MOST_SLOTS_ASKED, len(sample.sites) - sample.fixed)):
        keep_rolled()
        slot = slot + 1 if slot + 1 < len(sample.sites) else sample.fixed
        if sample.reliefs[slot] > most and quotas_allow(ledger, sample.sites[slot], row):
            best, most = slot, sample.reliefs[slot]
    return best


@helper
def _best_slot(pool: Any, sample: Any, ledger: Any, row: int, spare: int) -> int:
    """For a row, within the quotas: the spare slot, or one that is alone in a class of the row's. Else `_NOBODY`."""
    own_spare = _spare_within_quotas(sample, ledger, row, spare)
    best, most = _NOBODY, _NEVER
    for column in range(-1, pool.numeric):
        slot = own_spare if column < 0 else whole(sample.owners[pool.classes[row, column]])
        if sample.fixed <= slot < len(sample.sites) and quotas_allow(ledger, sample.sites[slot], row):
            gain = _gain(pool, sample, row, slot)
            if gain > most:
                best, most = slot, gain
    return best


@inline
def _free_slot(sample: Any) -> int:
    return sample.fixed + below(sample.random, len(sample.sites) - sample.fixed)


@inline
def _dispensable_slot(sample: Any) -> int:
    best = _free_slot(sample)
    for _ in range(_RIVALS - 1):
        keep_rolled()
        rival = _free_slot(sample)
        best = rival if sample.reliefs[rival] > sample.reliefs[best] else best
    return best


@inline
def _next_empty_class(pool: Any, sample: Any) -> int:
    """In turn, among those that have rows. There must be one."""
    at = sample.tallies[_CURSOR]
    while True:
        at = at + 1 if at + 1 < len(sample.owners) else 0
        if sample.counts[at] == 0 and pool.starts[at] < pool.starts[at + 1]:
            sample.tallies[_CURSOR] = at
            return at


@helper
def _move(pool: Any, spacing: Any, sample: Any, ledger: Any, slot: int, row: int) -> None:
    old = sample.sites[slot]
    sample.figures[SHARES] += _share_change(pool, sample, old, row)
    book(ledger, old, -1)
    book(ledger, row, 1)
    _count(pool, sample, slot, whole(-1))
    sample.sites[slot] = row
    sample.reliefs[slot] = sample.figures[MONEY] * ledger.costs[row]
    _count(pool, sample, slot, whole(1))
    _place(spacing, sample, slot)


@helper
def _keep_if_best(sample: Any) -> None:
    energy = PER_EMPTY_CLASS * sample.tallies[_EMPTY] + sample.figures[SHARES] + sample.figures[CORRELATIONS]
    if energy < sample.figures[BEST]:
        sample.figures[BEST] = energy
        for slot in range(len(sample.sites)):
            sample.best_sites[slot] = sample.sites[slot]


@inline
def _slot_for(pool: Any, spacing: Any, sample: Any, ledger: Any, visit: Any, row: int) -> int:
    """The slot that a row is tried in, within the spacing and the quotas. `_NOBODY` if it can have none."""
    slot = _blocker(spacing, sample, row) if spacing.least > 0 else _NOBODY
    if slot == _NOBODY:
        slot = visit.spare if visit.is_forced else _best_slot(pool, sample, ledger, row, visit.spare)
    return slot if slot >= sample.fixed and quotas_allow(ledger, sample.sites[slot], row) else _NOBODY


@inline
def _tolls(pool: Any, sample: Any, ledger: Any, position: int) -> Any:
    """What the money for each of 16 members is worth."""
    if sample.figures[MONEY] == 0:
        return splat(np.float32(0))
    for lane in range(WIDTH):
        keep_rolled()
        sample.extras[lane] = sample.figures[MONEY] * ledger.costs[pool.members[position + lane]]
    return load(sample.extras, 0)


@helper
def _visit(pool: Any, spacing: Any, sample: Any, ledger: Any, visit: Any, temperature: float) -> int:
    """Try the rows of one class, and make the move that the heat bath draws, if any. Returns the work."""
    count, figures = pool.numeric, sample.figures
    rows = pool.starts[visit.target + 1] - pool.starts[visit.target]
    window = min(rows, _WINDOW)
    begin = pool.starts[visit.target] + below(sample.random, rows - window + 1)
    draws = below(sample.random, len(sample.noise) - _WINDOW)
    hope = min(figures[HOPE], figures[SHARES] + figures[CORRELATIONS])
    # Staying is one of the choices.
    top = temperature * sample.noise[draws + _WINDOW]
    chosen_row, chosen_slot, chosen_error = _NOBODY, _NOBODY, 0.0
    work, fits, was_refused = _WORK_OF_VISIT, 0, False
    for offset in range(0, window, WIDTH):
        extras = load(sample.noise, draws + offset) * temperature - _tolls(pool, sample, ledger, begin + offset)
        store(sample.extras, 0, extras)
        bounds = _bounds(pool, sample, begin + offset, visit.spare) + extras
        work += WIDTH * (count + 1) + count * count // 2
        promising = bits(top - hope < bounds)
        while promising:
            lane = first_lane(promising)
            promising &= promising - 1
            row = whole(pool.members[begin + offset + lane])
            if sample.is_site[row]:
                continue
            work += _WORK_OF_TRIAL + count * count + (len(sample.sites) // _GAPS_PER_WORK if spacing.least > 0 else 0)
            slot = _slot_for(pool, spacing, sample, ledger, visit, row)
            if slot == _NOBODY:
                continue
            gain = _gain(pool, sample, row, slot) + sample.extras[lane]
            if gain <= top - hope:
                continue
            old = sample.sites[slot]
            error = _correlation_error(pool, sample, old, row)
            change = error - figures[CORRELATIONS] + _share_change(pool, sample, old, row)
            figures[HOPE] += _HOPE_PACE * (abs(change) - figures[HOPE])
            work += _WORK_OF_FIT + _WORK_OF_COLUMN * pool.classes.shape[1]
            fits += 1
            if gain - change <= top:
                continue
            was_refused = ledger.costs[row] - ledger.costs[old] > max(ledger.purse[SLACK], 0)
            if not was_refused:
                top = gain - change
                chosen_row, chosen_slot, chosen_error = row, slot, error
                promising &= bits(top - hope < bounds)
        if fits >= _MOST_FITS:
            break
    if was_refused or chosen_row != _NOBODY or is_idle(ledger):
        steer(ledger, was_refused)
    if chosen_row != _NOBODY:
        _move(pool, spacing, sample, ledger, chosen_slot, chosen_row)
        figures[CORRELATIONS] = chosen_error
        _keep_if_best(sample)
    return work


@helper
def _reprice(sample: Any, ledger: Any) -> None:
    """Bring the reliefs up to date with the price of money."""
    size = len(sample.sites)
    sample.figures[MONEY] = ledger.purse[PRICE]
    for slot in range(size + 2):
        keep_rolled()
        is_free = sample.fixed <= slot < size
        sample.reliefs[slot] = ledger.purse[PRICE] * ledger.costs[sample.sites[slot]] if is_free else _NEVER
    for owner in sample.owners:
        keep_rolled()
        sample.reliefs[owner] -= PER_EMPTY_CLASS


@helper
def _count_all(pool: Any, spacing: Any, sample: Any) -> None:
    """Into a sample whose classes are all empty."""
    size = len(sample.sites)
    sample.tallies[_EMPTY] = len(sample.owners)
    for slot in range(size):
        _count(pool, sample, slot, whole(1))
        _place(spacing, sample, slot)
    for column in pool.by_shares:
        for own in range(pool.firsts[column], pool.firsts[column + 1]):
            keep_rolled()
            sample.figures[SHARES] += abs(sample.counts[own] - pool.wanted[own]) / size
    sample.figures[CORRELATIONS] = _correlation_error(pool, sample, sample.sites[0], sample.sites[0])
    _keep_if_best(sample)


@kernel
def anneal(pool: Any, spacing: Any, sample: Any, ledger: Any, temperature: float, focus: float, quota: int) -> None:
    """Visit at one temperature until the quota of work is done. `focus` is the share of visits to empty classes."""
    if sample.figures[BEST] == np.inf:
        _count_all(pool, spacing, sample)
    work = visits = 0
    while work < quota:
        if visits % len(sample.sites) == 0:
            _reprice(sample, ledger)
        visits += 1
        fillable = sample.tallies[_EMPTY] - pool.vacant
        if fillable and uniform(sample.random) < focus:
            visit = _Visit(_next_empty_class(pool, sample), _dispensable_slot(sample), False)
            work += len(sample.owners) // fillable
        else:
            target = pool.holders[below(sample.random, len(pool.holders))]
            visit = _Visit(target, _free_slot(sample), uniform(sample.random) < _FORCED)
        work += _visit(pool, spacing, sample, ledger, visit, np.float32(temperature))


def new_sample(pool: Pool, spacing: Spacing, sites: Ints, fixed: int, rng: np.random.Generator) -> Sample:
    """For one thread. The first call of `anneal` counts its sites."""
    size, count, width = len(sites), pool.numeric, padded_size(pool.numeric)
    figures = aligned((5,), dtype=float)
    figures[BEST] = np.inf
    return Sample(
        fixed=fixed,
        sites=sites.astype(np.int64),
        best_sites=sites.astype(np.int64),
        is_site=np.zeros(len(pool.classes), bool),
        counts=aligned((len(pool.wanted),), dtype=np.int32),
        slot_sums=aligned((len(pool.wanted),), dtype=np.int64),
        owners=aligned((count * size,), size + 1, np.uint32),
        reliefs=aligned((size + 2,)),
        sums=aligned((width,), dtype=float),
        products=aligned((count + 1, width), dtype=float),
        places=aligned((spacing.points.shape[1], padded_size(size)), np.inf, float),
        tallies=aligned((2,), dtype=np.int64),
        figures=figures,
        lanes=aligned((2 * count, WIDTH)),
        extras=aligned((WIDTH,)),
        moments=aligned((2, width), dtype=float),
        noise=rng.gumbel(size=_DRAWS).astype(np.float32),
        random=new_state(rng),
    )
