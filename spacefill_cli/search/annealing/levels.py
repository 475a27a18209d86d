"""Coarser copies of a large problem, on which a search can afford to roam."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks, distinct, greatest_in_groups
from spacefill_cli.kernels.geometry import Cloud, Snapper, Space, cloud_of
from spacefill_cli.kernels.layout import Layout
from spacefill_cli.search.rations import Rations

LOCAL_AXES = 4
"""Up to this many dimensions, near rows are alike enough to be merged."""
LEAST_REDUCTION = 1.5
"""A level with fewer rows is worth its error only if the whole has this many times more."""

# Keeps float32 from dividing by 0.
_TINY = np.float32(1e-30)
# A merged cell's squared height, as a multiple of its variance, is q / 2 within this range.
_HEIGHT_RANGE = (0.6, 1.5)
# With more candidates than this for each cell, only the one nearest to each cell is kept...
_MOST_CANDIDATES_PER_CELL = 2
# ...and this many at random for each site, so that there are always enough.
_SPARES_PER_SITE = 2
# One thread's task in finding those nearest.
_CELLS_PER_TASK = 1 << 12


class Level(NamedTuple):
    """Demand and candidates at one level of detail."""

    space: Space
    demand: Cloud
    weights: Floats
    candidates: Cloud
    positions: Ints
    """Each candidate's position in the layout, ascending."""

    def from_layout(self, sites: Ints) -> Ints:
        """Positions in the layout as positions here; -1 stays."""
        return np.where(sites < 0, -1, np.searchsorted(self.positions, sites))


class Levels:
    """Makes the levels of one layout, for coverage at the power `q`."""

    def __init__(self, layout: Layout, q: float, jobs: int, rations: Rations | None = None) -> None:
        self._rations = rations
        self._layout = layout
        self._q = q
        self._jobs = jobs
        self.axes, self.rows = layout.demand.shape

    @cached_property
    def _candidates(self) -> Cloud:
        return cloud_of(self._layout.candidates)

    @cached_property
    def _distortions(self) -> Floats:
        """For each position, about what the k-d cell that is halved there would cost if one site served it.

        Cells are joined in twos, from single rows upwards. None counts as cheaper than its halves.
        """
        weights = self._layout.weights
        centres = self._layout.demand
        variances = np.zeros(self.rows, np.float32)
        worst = np.zeros(self.rows, np.float32)
        distortions = np.full(self.rows, np.inf, np.float32)
        half = 1
        while len(weights) > 1:
            if len(weights) % 2:
                # The odd one out is joined with a weightless copy of itself.
                weights = np.append(weights, np.float32(0))
                centres = np.hstack([centres, centres[:, -1:]])
                variances = np.append(variances, variances[-1])
                worst = np.append(worst, worst[-1])
            joint_weights = weights[0::2] + weights[1::2]
            share = weights[1::2] / np.maximum(joint_weights, _TINY)
            step = centres[:, 1::2] - centres[:, 0::2]
            within_halves = variances[0::2] * (1 - share) + variances[1::2] * share
            variances = within_halves + share * (1 - share) * np.einsum("ij,ij->j", step, step)
            centres = centres[:, 0::2] + step * share
            weights = joint_weights
            # The root of weight * spread^q stays in range for any q, and keeps the order.
            own = np.sqrt(variances) * weights ** np.float32(1 / max(self._q, 1))
            worst = np.maximum(own, np.maximum(worst[0::2], worst[1::2]))
            at_middles = distortions[half :: 2 * half]
            at_middles[:] = worst[: len(at_middles)]
            half *= 2
        return distortions

    def _cell_starts(self, count: int) -> Ints:
        """Where the rows are cut into about `count` cells: wherever merging would cost most."""
        threshold = np.partition(self._distortions, self.rows - count)[self.rows - count]
        return np.flatnonzero(self._distortions >= max(threshold, _TINY))

    def _with_every_candidate(self, demand: Cloud, weights: Floats) -> Level:
        return Level(self._layout.space, demand, weights, self._candidates, np.arange(self._candidates.size))

    def full(self) -> Level:
        """With every row and every candidate."""
        layout = self._layout
        demand = self._candidates if layout.demand is layout.candidates else cloud_of(layout.demand)
        return self._with_every_candidate(demand, layout.weights)

    def coarse(self, count: int, sites: Ints, rng: np.random.Generator) -> Level:
        """With about `count` rows of demand, and with `sites`, as positions in the layout, among its candidates."""
        if LEAST_REDUCTION * count > self.rows or not self.axes:
            return self.full()
        return self._merged(count, sites, rng) if self.axes <= LOCAL_AXES else self._sampled(count, rng)

    def _sampled(self, count: int, rng: np.random.Generator) -> Level:
        """Rows at even steps of the running weight, which in k-d order is a stratified sample."""
        running = np.cumsum(self._layout.weights, dtype=float)
        drawn = np.searchsorted(running, (np.arange(count) + rng.random(count)) * (running[-1] / count))
        rows, repeats = np.unique(np.minimum(drawn, self.rows - 1), return_counts=True)
        return self._with_every_candidate(cloud_of(self._layout.demand[:, rows]), repeats.astype(float))

    def _cells(self, starts: Ints) -> tuple[Floats, Floats]:
        """The weights of the cells that begin at these rows, and their centres, with a height as one more axis."""
        layout = self._layout
        sizes = np.diff(starts, append=self.rows)
        weights = np.maximum(np.add.reduceat(layout.weights, starts), _TINY)
        centres = np.zeros((self.axes + 1, len(starts)), np.float32)
        variances = np.zeros(len(starts), np.float32)
        for axis, values in enumerate(layout.demand):
            # From each cell's first row, so that float32 keeps the variance's digits.
            offsets = values - np.repeat(values[starts], sizes)
            shift = np.add.reduceat(offsets * layout.weights, starts) / weights
            centres[axis] = values[starts] + shift
            variances += np.add.reduceat(offsets * offsets * layout.weights, starts) / weights - shift * shift
        # A cell floats above the plane by about its radius. Otherwise a site on its centre would serve it for nothing.
        lowest, highest = _HEIGHT_RANGE
        centres[-1] = np.sqrt(np.maximum(variances, 0) * min(max(self._q / 2, lowest), highest))
        return weights, centres

    def _bargains(self, count: int) -> Ints:
        """In each of about `count` k-d cells of candidates, the cheapest of each stratum. None without rations."""
        if self._rations is None:
            return np.zeros(0, np.intp)
        size = self._candidates.size
        cells = np.arange(size) >> (size // count).bit_length()
        _, groups = np.unique(cells * len(self._rations.quotas.least) + self._rations.strata, return_inverse=True)
        return greatest_in_groups(-self._rations.costs, groups)

    def _merged(self, count: int, sites: Ints, rng: np.random.Generator) -> Level:
        weights, centres = self._cells(self._cell_starts(count))
        positions = np.arange(self._candidates.size)
        if len(positions) > _MOST_CANDIDATES_PER_CELL * count:
            spares = rng.integers(len(positions), size=_SPARES_PER_SITE * len(sites))
            positions = distinct(
                np.r_[self._nearest(centres[:-1], rng), sites[sites >= 0], spares, self._bargains(count)]
            )
        on_the_plane = np.vstack([self._layout.candidates[:, positions], np.zeros(len(positions), np.float32)])
        return Level(self._layout.space, cloud_of(centres), weights / weights.mean(), cloud_of(on_the_plane), positions)

    def _nearest(self, columns: Floats, rng: np.random.Generator) -> Ints:
        """The candidate nearest to each of [axis, point]."""
        parts = list(chunks(columns.shape[1], cells=_CELLS_PER_TASK))
        snappers = [Snapper(self._layout.space, self._candidates, rng) for _ in parts]

        def snap(task: int) -> Ints:
            return snappers[task].nearest(columns[:, parts[task]])

        return np.concatenate(runtime.in_threads(snap, range(len(parts)), self._jobs))
