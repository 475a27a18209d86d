"""Coarser copies of a large problem, on which a search can afford to roam."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks, distinct
from spacefill_cli.kernels.geometry import MATRIX, Cloud, Space, snap
from spacefill_cli.kernels.layout import Layout, cloud_of, new_trials

LOCAL_AXES = 4
"""Up to this many dimensions, near rows are alike enough to be merged."""


@dataclass(frozen=True)
class Level:
    """Demand and candidates at one level of detail."""

    space: Space
    demand: Cloud
    weights: Floats
    candidates: Cloud
    positions: Ints
    """Each candidate's position in the layout, ascending."""

    def within(self, sites: Ints) -> Ints:
        """Positions in the layout as positions here; -1 stays."""
        return np.where(sites < 0, -1, np.searchsorted(self.positions, sites))


class Levels:
    def __init__(self, layout: Layout, q: float, jobs: int) -> None:
        self.layout, self.q, self.jobs = layout, q, jobs
        self.rows = layout.demand.shape[1]
        self.axes = len(layout.demand)

    @cached_property
    def _candidates(self) -> Cloud:
        return cloud_of(self.layout.candidates)

    @cached_property
    def _distortions(self) -> Floats:
        """For each position, about what the k-d cell that is halved there would cost if one site served it."""
        weights, centres = self.layout.weights, self.layout.demand
        variances, worst = np.zeros((2, self.rows), np.float32)
        found, half = np.full(self.rows, np.inf, np.float32), 1
        while len(weights) > 1:
            if len(weights) % 2:
                weights, centres = np.append(weights, np.float32(0)), np.hstack([centres, centres[:, -1:]])
                variances, worst = np.append(variances, variances[-1]), np.append(worst, worst[-1])
            both = weights[0::2] + weights[1::2]
            share, step = weights[1::2] / np.maximum(both, 1e-30), centres[:, 1::2] - centres[:, 0::2]
            within = variances[0::2] * (1 - share) + variances[1::2] * share
            variances = within + share * (1 - share) * np.einsum("ij,ij->j", step, step)
            weights, centres = both, centres[:, 0::2] + step * share
            # The root of weight * spread^q stays in range for any q, and keeps the order.
            own = np.sqrt(variances) * weights ** np.float32(1 / max(self.q, 1))
            worst = np.maximum(own, np.maximum(worst[0::2], worst[1::2]))
            found[half :: 2 * half] = worst[: len(found[half :: 2 * half])]
            half *= 2
        return found

    def _cell_starts(self, count: int) -> Ints:
        threshold = np.partition(self._distortions, self.rows - count)[self.rows - count]
        return np.flatnonzero(self._distortions >= max(threshold, np.float32(1e-30)))

    def full(self) -> Level:
        layout = self.layout
        demand = self._candidates if layout.demand is layout.candidates else cloud_of(layout.demand)
        return Level(layout.space, demand, layout.weights, self._candidates, np.arange(self._candidates.size))

    def coarse(self, count: int, sites: Ints, rng: np.random.Generator) -> Level:
        """With about `count` rows of demand, and with `sites` among its candidates."""
        if 1.5 * count > self.rows or self.layout.space.kind == MATRIX:
            return self.full()
        return self._merged(count, sites, rng) if self.axes <= LOCAL_AXES else self._sampled(count, rng)

    def _sampled(self, count: int, rng: np.random.Generator) -> Level:
        """Rows at even steps of the running weight, which in k-d order is a stratified sample."""
        running = np.cumsum(self.layout.weights, dtype=float)
        drawn = np.searchsorted(running, (np.arange(count) + rng.random(count)) * (running[-1] / count))
        rows, repeats = np.unique(np.minimum(drawn, self.rows - 1), return_counts=True)
        demand = cloud_of(self.layout.demand[:, rows])
        return Level(self.layout.space, demand, repeats / 1.0, self._candidates, np.arange(self._candidates.size))

    def _merged(self, count: int, sites: Ints, rng: np.random.Generator) -> Level:
        layout, starts = self.layout, self._cell_starts(count)
        sizes = np.diff(starts, append=self.rows)
        weights = np.maximum(np.add.reduceat(layout.weights, starts), np.float32(1e-30))
        centres, variances = np.zeros((self.axes + 1, len(starts)), np.float32), np.zeros(len(starts), np.float32)
        for axis, values in enumerate(layout.demand):
            offsets = values - np.repeat(values[starts], sizes)
            shift = np.add.reduceat(offsets * layout.weights, starts) / weights
            centres[axis] = values[starts] + shift
            variances += np.add.reduceat(offsets * offsets * layout.weights, starts) / weights - shift * shift
        # A cell floats above the plane by about its radius. Otherwise a site on its centre would serve it for nothing.
        centres[-1] = np.sqrt(np.maximum(variances, 0) * min(max(self.q / 2, 0.6), 1.5))
        positions = np.arange(self._candidates.size)
        if len(positions) > 2 * count:
            spares = rng.integers(len(positions), size=2 * len(sites))
            positions = distinct(np.r_[self._nearest(centres[:-1], rng), sites[sites >= 0], spares])
        columns = np.vstack([layout.candidates[:, positions], np.zeros(len(positions), np.float32)])
        return Level(layout.space, cloud_of(centres), weights / weights.mean(), cloud_of(columns), positions)

    def _nearest(self, columns: Floats, rng: np.random.Generator) -> Ints:
        cloud, nearest = self._candidates, np.empty(columns.shape[1], np.int64)

        def fill(task: tuple[slice, object]) -> None:
            snap(self.layout.space, cloud, task[1], np.ascontiguousarray(columns[:, task[0]]), nearest[task[0]])

        parts = chunks(len(nearest), cells=1 << 12)
        runtime.in_threads(fill, [(part, new_trials(cloud, rng, remembered=1)) for part in parts], self.jobs)
        return nearest
