"""Improves a finished design a few neighbouring sites at a time.

An anneal of the whole leaves flaws here and there, and cannot move a site between regions once the gap that it would
leave is too dear. So a patch is melted and cooled again, as it is or with one site more or less. The outcome is kept
if it costs less, or if the site that one patch gives up gains more in another.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.coverage import CoverageKernel, new_state, put_sites
from spacefill_cli.kernels.geometry import Snapper
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.annealer import FINE_TOLERANCE, MOST_DOUBLINGS, Annealer

# A larger patch has more ways to rearrange, and takes longer to find a better one.
_PATCH_SIZES = (12, 32)
# A few dozen visits. More would cool a patch better, and leave time for fewer patches.
_WORK_PER_SITE = 12_000
# As shares of the hottest temperature. More steps cool more smoothly, but each is a call from Python.
_COOLING = (1, 0.55, 0.3, 0.15, 0.06, 0)
# Each worker tries these changes in a patch's number of sites, before all the outcomes are compared.
_GROWTHS = (0, 1, -1, 0)
_FEWEST_WORKERS = 2
# The site to give up is the least needed of this many. More aim better, but always at the same few.
_SITES_COMPARED = 3
# So many of the best changes that gain a site, and that lose one, wait for a partner.
_WAITING = 8
# As shares of a site's mean cost: a smaller gain is rounding, and a block that changes less counts as untouched.
_LEAST_GAIN = 1e-4
_LEAST_TOUCH = 1e-3

_ROWS_PER_GROUP = WIDTH * WIDTH


class _Change(NamedTuple):
    """The outcome in one patch."""

    closed: frozenset[int]
    opened: frozenset[int]
    rise: float
    """In the cost of all the rows, as a share of a site's mean cost."""
    touched: Flags
    """[block]. The rises of changes that share no block add up."""

    @property
    def growth(self) -> int:
        return len(self.opened) - len(self.closed)

    def overlaps(self, other: "_Change") -> bool:
        shares_a_site = (self.closed | self.opened) & (other.closed | other.opened)
        return bool(shares_a_site or (self.touched & other.touched).any())


class _Baseline(NamedTuple):
    """What the rows cost in the design that the patches start from."""

    costs: Floats
    running_costs: Floats
    site_cost: float


class _Worker:
    """Tries patches on a copy of an annealer's design, with one thread's kernel and random stream."""

    def __init__(self, annealer: Annealer, heat: float, rng: np.random.Generator) -> None:
        level = annealer.level
        self._annealer = annealer
        self._level = level
        self._heat = heat
        self._rng = rng
        slots = len(annealer.sites) + 1
        self._kernel = CoverageKernel(annealer.field, slots, rng)
        self._state = new_state(level.demand, level.candidates, slots)
        self._snapper = Snapper(level.space, level.candidates, rng)
        self.work = 0

    def _costly_place(self, baseline: _Baseline) -> int:
        """The candidate nearest to a row that is drawn by its cost."""
        running = baseline.running_costs
        row = int(np.searchsorted(running, self._rng.random() * running[-1]))
        return int(self._snapper.nearest(self._level.demand.columns[:, [row]])[0])

    def _little_needed_slot(self) -> int:
        annealer = self._annealer
        slots = self._rng.integers(annealer.objective.fixed, len(annealer.sites), _SITES_COMPARED)
        return int(slots[annealer.state.losses[slots].argmin()])

    def _groups_in_reach(self, place: int) -> Ints:
        """Of a site at this candidate. No metric's distance is less than the straight line."""
        boxes = self._level.demand.group_boxes
        at = self._level.candidates.columns[:, [place]]
        gaps = np.maximum(np.maximum(boxes[0::2] - at, at - boxes[1::2]), 0)
        reach = self._state.group_reach * self._annealer.law(FINE_TOLERANCE).reach
        return np.flatnonzero(np.square(gaps).sum(axis=0) <= reach)

    def _refresh(self, groups: Ints) -> None:
        self.work += self._kernel.refresh(self._annealer.law(FINE_TOLERANCE), self._state, groups)

    def _begin(self, sites: Ints) -> None:
        own, original = self._state, self._annealer.state
        own.soft[:] = original.soft
        own.block_reach[:] = original.block_reach
        own.group_reach[:] = original.group_reach
        put_sites(own, self._level.candidates, sites)

    def _patch_around(self, centre: int) -> Ints:
        """The slots of the free sites nearest to a candidate, in random order."""
        columns = self._level.candidates.columns
        sites = self._state.sites
        slots = np.flatnonzero(sites >= 0)[self._annealer.objective.fixed :]
        apart = np.square(columns[:, sites[slots]] - columns[:, [centre]]).sum(axis=0)
        nearest = np.argsort(apart, kind="stable")[: self._rng.integers(*_PATCH_SIZES)]
        return self._rng.permutation(slots[nearest])

    def _melt_and_cool(self, slots: Ints) -> None:
        annealer = self._annealer
        law = annealer.law(annealer.objective.hot_tolerance)
        everywhere = annealer.field.every_block()
        quota = _WORK_PER_SITE * len(slots) // len(_COOLING)
        for share in _COOLING:
            moves = annealer.moves(slots, everywhere, share * self._heat)._replace(jumps=0.0)
            _, work = self._kernel.anneal(law, self._state, moves, 0, quota)
            self.work += work

    def _outcome(self, baseline: _Baseline) -> _Change:
        annealer, state = self._annealer, self._state
        has_changed = state.soft != annealer.state.soft
        groups = np.flatnonzero(has_changed.reshape(-1, _ROWS_PER_GROUP).any(axis=1))
        self._refresh(groups)
        rows = np.add.outer(groups * _ROWS_PER_GROUP, np.arange(_ROWS_PER_GROUP)).ravel()
        rows = rows[rows < self._level.demand.size]
        rises = (annealer.costs(state.soft, rows) - baseline.costs[rows]) / np.float64(baseline.site_cost)
        touched = np.bincount(rows // WIDTH, np.abs(rises), len(state.block_reach)) > _LEAST_TOUCH
        before = frozenset(annealer.sites.tolist())
        after = frozenset(state.sites[state.sites >= 0].tolist())
        return _Change(before - after, after - before, float(rises.sum()), touched)

    def attempt(self, growth: int, baseline: _Baseline) -> _Change:
        """Anneal one patch, with `growth` sites more in it if there is room."""
        sites = np.append(self._annealer.sites, -1)
        if growth < 0:
            slot = self._little_needed_slot()
            centre = int(sites[slot])
            sites[slot] = -1
        else:
            centre = self._costly_place(baseline)
            if growth and centre not in sites:
                sites[-1] = centre
        self._begin(sites)
        if growth:
            self._refresh(self._groups_in_reach(centre))
        self._melt_and_cool(self._patch_around(centre))
        return self._outcome(baseline)


def _best(changes: list[_Change], growth: int) -> list[_Change]:
    return sorted((change for change in changes if change.growth == growth), key=lambda change: change.rise)[:_WAITING]


def _best_deal(changes: list[_Change]) -> tuple[_Change, ...]:
    """The change, or the pair of them, that gains most and keeps the number of sites. Empty if none gains."""
    deals: list[tuple[_Change, ...]] = [(change,) for change in _best(changes, 0)]
    deals += product(_best(changes, 1), _best(changes, -1))
    rises = [sum(change.rise for change in deal) for deal in deals]
    for position in np.argsort(rises, kind="stable"):
        deal = deals[position]
        if rises[position] < -_LEAST_GAIN and (len(deal) == 1 or not deal[0].overlaps(deal[1])):
            return deal
    return ()


def _adopt(changes: list[_Change], sites: Ints) -> list[_Change]:
    """Make every deal that gains, in `sites`. Returns the changes that may yet find a partner."""
    while deal := _best_deal(changes):
        closed = [site for change in deal for site in change.closed]
        sites[np.isin(sites, closed)] = sorted(site for change in deal for site in change.opened)
        changes = [change for change in changes if not any(map(change.overlaps, deal))]
    return _best(changes, 1) + _best(changes, -1)


def patch_up(annealer: Annealer, heat: float, work: float, rng: np.random.Generator, allowance: Allowance) -> None:
    """Spend `work` on patches of the annealer's design, which has coordinates, and several free sites.

    Args:
        heat: the temperature that melts a patch, as a share of the mean cost of a site.
    """
    streams = rng.spawn(max(_FEWEST_WORKERS, annealer.objective.tiles))
    workers = [_Worker(annealer, heat, stream) for stream in streams]
    annealer.tolerance = FINE_TOLERANCE
    annealer.restart(annealer.sites)
    waiting: list[_Change] = []

    def attempts(worker: _Worker) -> list[_Change]:
        changes = [worker.attempt(growth, baseline) for growth in _GROWTHS]
        return [change for change in changes if change.closed or change.opened]

    while allowance.progress(sum(worker.work for worker in workers) / work) < 1:
        costs = annealer.costs(annealer.state.soft)
        baseline = _Baseline(costs, np.cumsum(costs, dtype=float), float(annealer.temperature(1)))
        for changes in runtime.in_threads(attempts, workers, allowance.jobs):
            waiting += changes
        sites = annealer.sites
        waiting = _adopt(waiting, sites)
        if not np.array_equal(sites, annealer.sites):
            former_score = annealer.score
            annealer.restart(sites)
            fallen_by = 2 ** min((former_score - annealer.score) * annealer.objective.q, MOST_DOUBLINGS)
            waiting = [change._replace(rise=change.rise * fallen_by) for change in waiting]
