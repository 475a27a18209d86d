"""A random field over a problem's places, and the variances that a design leaves in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints, chunks
from spacefill_cli.model.instance import Instance
from spacefill_cli.model.kriging.correlation import Correlation
from spacefill_cli.model.kriging.system import Kriging, Projection
from spacefill_cli.model.kriging.trend import Trend

CELLS_PER_BLOCK = 1 << 16
"""Rows are taken in blocks that fit in the processor's cache."""
# With fewer, a product of matrices would mostly be reading the sites' own.
_LEAST_ROWS_PER_BLOCK = 384


class Variances(NamedTuple):
    """For each row of the demand."""

    shares: Floats
    """Of the field's own variance."""
    is_unobserved: Flags
    """Whether no site is at the row's very place."""


class Field:
    def __init__(self, instance: Instance, correlation: Correlation, trend: Trend | None) -> None:
        """With no `trend`, the mean is known."""
        self.instance = instance
        self.correlation = correlation
        self._trend = trend

    def _terms(self, count: int, values: Floats | None) -> Floats:
        if self._trend is None:
            return np.zeros((count, 0))
        return np.ones((count, 1)) if values is None or len(self._trend) == 1 else self._trend.terms(values)

    def terms_of_sites(self, sites: Ints | slice) -> Floats:
        """[site, term], for some of the candidates."""
        features = self.instance.features
        return self._terms(len(self.instance.candidates[sites]), None if features is None else features.of_sites[sites])

    def terms_of_rows(self, rows: Ints | slice) -> Floats:
        """[row, term], for some of the demand."""
        features = self.instance.features
        return self._terms(len(self.instance.demand[rows]), None if features is None else features.of_demand[rows])

    def between_sites(self, sites: Ints, others: Ints) -> Floats:
        """[site, other]: the correlations of some candidates."""
        candidates = self.instance.candidates
        return self.correlation.at(self.instance.metric.between(candidates[sites], candidates[others]))

    def to_rows(self, sites: Ints, rows: Ints | slice) -> tuple[Floats, Flags]:
        """[site, row]: the correlations, and whether the two are at different places."""
        instance = self.instance
        distances = instance.metric.between(instance.demand[rows], instance.candidates[sites])
        return self.correlation.at(distances).T, (distances > 0).T

    def kriging(self, sites: Ints, prior: float = np.inf) -> Kriging:
        return Kriging(self.between_sites(sites, sites), self.terms_of_sites(sites), prior)

    def projected(self, kriging: Kriging, sites: Ints, rows: Ints | slice) -> tuple[Projection, Flags]:
        """What the sites tell of some rows, and which of those are not at a site."""
        correlations, is_elsewhere = self.to_rows(sites, rows)
        return kriging.project(correlations, self.terms_of_rows(rows)), np.logical_and.reduce(is_elsewhere)

    def blocks(self, sites: int) -> Iterator[slice]:
        """Of the rows, for working on so many sites."""
        return chunks(len(self.instance.demand), sites, max(CELLS_PER_BLOCK, _LEAST_ROWS_PER_BLOCK * sites))

    def variances(self, kriging: Kriging, sites: Ints, jobs: int = 1) -> Variances:
        count = len(self.instance.demand)
        found = Variances(np.empty(count), np.empty(count, bool))

        def fill(rows: slice) -> None:
            projection, found.is_unobserved[rows] = self.projected(kriging, sites, rows)
            found.shares[rows] = projection.variances

        runtime.in_threads(fill, self.blocks(len(sites)), jobs)
        return found
