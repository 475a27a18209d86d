"""Basin hopping for minimax and maximin: disturb a design, let its discs settle, and keep it if it is about as good.

Sites are on a flat map where each has an area of 1. Work is in about nanoseconds, by formulas that were fitted to the
kernel's times.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.discs import Discs, Settled
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.space.ground import Ground


class Model(NamedTuple):
    """How discs stand in for a criterion."""

    is_covering: bool
    usual_size: float
    """Of the discs in a roomy region, to start from."""
    work_per_site: float
    work_per_pair: float
    work_per_site_and_edge: float

    def work_per_trial(self, sites: int, edges: int) -> float:
        return sites * (self.work_per_site + self.work_per_pair * sites + self.work_per_site_and_edge * edges)


COVERING = Model(is_covering=True, usual_size=0.7, work_per_site=800, work_per_pair=1.3, work_per_site_and_edge=13)
PACKING = Model(is_covering=False, usual_size=1.1, work_per_site=100, work_per_pair=0.5, work_per_site_and_edge=3)

# High pressure lets discs squeeze past each other, and favours some patterns. So each hop draws its own from a range.
_FIRST_PRESSURES = (0.1, 0.6)
# Low pressure ranks designs truly, and takes longer to settle. The last is only for the best of each chain.
_RANKING_PRESSURE = 0.02
_LAST_PRESSURE = 0.002
# The force that may be left on a site, as a share of the pressure. Less takes more trials.
_ROUGH_TOLERANCE = 0.03
_FINE_TOLERANCE = 0.01
# Settling stops anyway after so many trials, or so much work, which is short enough for Ctrl-C to be heard.
_MOST_TRIALS = 400
_MOST_WORK_PER_SETTLING = 2e8
# What Python spends on a hop.
_WORK_PER_HOP = 3e5

# The share of hops that carry a site to bare ground. The others shake the sites round one of them.
_RELOCATIONS = 0.5
# Bare ground is the farthest from any site of some spots, whose number for each site is drawn from this range.
# Many find the worst hole, and few find the others. A share of them are corners, since islets have next to no area.
_SPOTS_PER_SITE = (0.5, 20)
_SHARE_OF_CORNERS = 0.25
# A wider or harder shake leaves a rut more surely, and undoes more of what was good.
_SHAKEN_SITES = 30
_SHAKE_RANGE = (0.15, 0.5)
# The loss that a hop may add and still be kept, on average, times the number of sites.
_LEEWAY = 0.1
# A chain ends after this many hops for each new site without a gain. Longer ones dig deeper, and fewer are tried.
_PATIENCE = 2
# A smaller gain in the loss is the same design, settled a little further.
_LEAST_GAIN = 1e-4


class Hopper:
    """Hops in one region, on one thread."""

    def __init__(self, model: Model, ground: Ground, start: Floats, fixed: int, rng: np.random.Generator) -> None:
        """The first `fixed` sites of `start` stay."""
        self._model = model
        self._ground = ground
        self._start = start
        self._fixed = fixed
        self._free = len(start) - fixed
        self._rng = rng
        self._pool = ground.scatter(_SPOTS_PER_SITE[1] * len(start), rng)
        self._discs = Discs(model.is_covering, len(start), fixed, ground.edges, ground.shape.bounds)
        self._work_per_trial = model.work_per_trial(len(start), len(ground.edges))
        self._most_trials = min(_MOST_TRIALS, int(_MOST_WORK_PER_SETTLING / self._work_per_trial) + 1)
        self._hops = 0

    def _log_uniform(self, least: float, most: float) -> float:
        return least * (most / least) ** self._rng.random()

    def _settled(self, sites: Floats, size: float) -> Settled:
        self._hops += 1
        pressure = self._log_uniform(*_FIRST_PRESSURES)
        rough = self._discs.settle(sites, size, pressure, _ROUGH_TOLERANCE, self._most_trials)
        return self._discs.settle(rough.sites, rough.size, _RANKING_PRESSURE, _ROUGH_TOLERANCE, self._most_trials)

    def _drawn(self, points: Floats, count: int) -> Floats:
        return points[self._rng.integers(len(points), size=count)]

    def _relocated(self, sites: Floats) -> Floats:
        count = int(len(sites) * self._log_uniform(*_SPOTS_PER_SITE)) + 1
        corners = self._drawn(self._ground.edges[:, :2], int(_SHARE_OF_CORNERS * count))
        spots = np.vstack([corners, self._drawn(self._pool, count - len(corners))])
        clearances, _ = cKDTree(sites).query(spots)
        moved = sites.copy()
        moved[self._rng.integers(self._fixed, len(sites))] = spots[clearances.argmax()]
        return moved

    def _shaken(self, sites: Floats) -> Floats:
        new_sites = sites[self._fixed :]
        from_centre = ((new_sites - self._drawn(new_sites, 1)) ** 2).sum(axis=1)
        near = self._fixed + np.argsort(from_centre, kind="stable")[:_SHAKEN_SITES]
        moved = sites.copy()
        moved[near] += self._rng.normal(scale=self._rng.uniform(*_SHAKE_RANGE), size=(len(near), 2))
        return moved

    def _is_spent(self, work: float, allowance: Allowance) -> bool:
        spent = self._discs.trials * self._work_per_trial + self._hops * _WORK_PER_HOP
        return allowance.progress(spent / work) == 1

    def _chain(self, start: Floats, work: float, allowance: Allowance) -> Settled:
        """The best design of a run of hops, which ends when they stop gaining."""
        best = current = self._settled(start, self._model.usual_size)
        last_gain = self._hops
        while self._hops - last_gain < _PATIENCE * self._free and not self._is_spent(work, allowance):
            disturb = self._relocated if self._rng.random() < _RELOCATIONS else self._shaken
            trial = self._settled(disturb(current.sites), current.size)
            if trial.loss < current.loss + self._rng.exponential(_LEEWAY / len(start)):
                current = trial
            if trial.loss < best.loss - _LEAST_GAIN:
                best = trial
                last_gain = self._hops
        return self._discs.settle(best.sites, best.size, _LAST_PRESSURE, _FINE_TOLERANCE, self._most_trials)

    def best_design(self, work: float, allowance: Allowance) -> Floats:
        """Of a chain from the start, and then of chains from random places. Sites may lie a hair outside the region."""
        best = self._chain(self._start, work, allowance)
        while not self._is_spent(work, allowance):
            fresh = np.vstack([self._start[: self._fixed], self._ground.scatter(self._free, self._rng)])
            best = min(best, self._chain(fresh, work, allowance), key=lambda settled: settled.loss)
        return best.sites
