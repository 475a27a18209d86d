"""Weighted samples of the demand, whose total distance to any design estimates that of all the rows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels.geometry import Cloud, cloud_of
from spacefill_cli.kernels.layout import Layout
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance

# About how many rows the middle of the demand is taken from.
_ROWS_FOR_MIDDLE = 1000
# Fewer sites get the rows of this many, which cost little.
_FEWEST_COUNTED_SITES = 30


class Lottery:
    """Draws rows by their weight, and remote ones more often, so that a few far rows that deserve a site are seen."""

    def __init__(self, weights: Floats, remoteness: Floats) -> None:
        """It takes `remoteness` over for its own use."""
        self._weights = weights
        usual = np.einsum("i,i", weights, remoteness) / weights.sum()
        odds = remoteness
        odds /= usual or 1.0
        odds += 1
        odds *= weights
        self._running = np.cumsum(odds, out=odds)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Up to `count` rows and their weights. They lie at even steps, which makes strata of any order in the rows."""
        step = self._running[-1] / count
        drawn = np.searchsorted(self._running[:-1], (np.arange(count) + rng.random(count)) * step, side="right")
        firsts = np.flatnonzero(np.diff(drawn, prepend=-1))
        rows, repeats = drawn[firsts], np.diff(firsts, append=count)
        odds = self._running[rows] - np.where(rows > 0, self._running[rows - 1], 0)
        return rows, self._weights[rows] * repeats * step / odds


def rows_for(sites: int, rows_per_site: float) -> int:
    return math.ceil(rows_per_site * max(sites, _FEWEST_COUNTED_SITES))


def on_sample(problem: Problem, rows_per_site: float, rng: np.random.Generator) -> Problem:
    """The same problem with no more than about so many rows of demand."""
    demand = problem.demand
    count = rows_for(problem.size, rows_per_site)
    if count >= len(demand):
        return problem
    middle = np.median(demand[:: 1 + len(demand) // _ROWS_FOR_MIDDLE], axis=0)
    remoteness = np.empty(len(demand))
    for part in chunks(len(demand), demand.shape[1]):
        remoteness[part] = np.einsum("ij->i", np.abs(demand[part] - middle))
    rows, weights = Lottery(problem.weights, remoteness).draw(count, rng)
    return replace(problem, demand=demand[rows], weights=weights)


class Batch(NamedTuple):
    """Rows as the kernels take them. The weights sum to about 1."""

    rows: Cloud
    weights: Floats


class Batches:
    """Draws from a layout's rows. Their k-d order spreads each batch evenly."""

    def __init__(self, layout: Layout, sites: int) -> None:
        self.space = layout.space
        self._sites = sites
        self._columns = layout.demand
        weights = layout.weights / layout.weights.sum(dtype=float)
        self._lottery = Lottery(weights, np.abs(layout.demand).sum(axis=0, dtype=float))
        self.whole = Batch(cloud_of(layout.demand), weights.astype(np.float32))

    def draw(self, rows_per_site: float, rng: np.random.Generator) -> Batch:
        count = rows_for(self._sites, rows_per_site)
        if count >= self.whole.rows.size:
            return self.whole
        rows, weights = self._lottery.draw(count, rng)
        return Batch(cloud_of(self._columns.take(rows, axis=1)), weights.astype(np.float32))


def rising_counts(span: tuple[int, int], steps: int, allowance: Allowance) -> Iterator[tuple[float, float]]:
    """The progress and the rows for each site, in so many steps at an effort of 1, or as many as there is time for."""
    first, last = span
    steps = math.ceil(steps * allowance.effort)
    for step in range(steps):
        if (done := allowance.progress(step / steps)) == 1:
            return
        yield done, first * (last / first) ** done
