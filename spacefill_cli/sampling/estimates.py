"""Design-based totals and means, with their standard errors, for each of some groups of sites."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, sums_in_groups


class Sites(NamedTuple):
    """Those that have a measurement."""

    weights: Floats
    strata: Ints
    is_certain: Flags
    """Such a site would be in any sample, so it adds nothing to a variance."""
    points: Floats | None
    """In which straight lines rank as distances do. Without them, the variance is that of a simple random sample."""
    is_flat: bool = True
    """Whether the points lie on a line or a surface."""

    def only(self, kept: Flags) -> "Sites":
        points = None if self.points is None else self.points[kept]
        return Sites(self.weights[kept], self.strata[kept], self.is_certain[kept], points, self.is_flat)


class Estimates(NamedTuple):
    """For each group. NaN stands for what its sites are too few to tell."""

    values: Floats
    errors: Floats


class Estimator:
    """Variances are worked out in cells, each of which is one group's sites in one stratum."""

    def __init__(self, sites: Sites, groups: Ints, count: int) -> None:
        """`groups` has a number below `count` for each site."""
        self._weights, self._count = sites.weights, count
        strata = int(sites.strata.max()) + 1
        keys, self._cells = np.unique(groups * strata + sites.strata, return_inverse=True)
        self._cell_groups = keys // strata
        self._by_chance = ~sites.is_certain
        self._drawn_cells = self._cells[self._by_chance]
        self._drawn = np.bincount(self._drawn_cells, minlength=len(keys))
        self._local = None
        if sites.points is not None and self._by_chance.any():
            from spacefill_cli.sampling.local_mean import LocalMeans

            drawn = sites.only(self._by_chance)
            self._local = LocalMeans(sites.points[self._by_chance], drawn.weights, self._drawn_cells, sites.is_flat)

    @property
    def groups_with_lone_sites(self) -> Ints:
        """Those that have only one site in some stratum, where no variance can be seen."""
        return np.unique(self._cell_groups[self._drawn == 1])

    def _in_groups(self, of_cells: Floats) -> Floats:
        return sums_in_groups(of_cells, self._cell_groups, self._count)

    def _variances(self, residuals: Floats) -> Floats:
        """Of the residuals' sum in each cell."""
        residuals, cells, sizes = residuals[self._by_chance], self._drawn_cells, self._drawn
        means = sums_in_groups(residuals, cells, len(sizes)) / np.maximum(sizes, 1)
        plain = sums_in_groups((residuals - means[cells]) ** 2, cells, len(sizes)) * sizes / np.maximum(sizes - 1, 1)
        if self._local is None:
            return plain
        from spacefill_cli.sampling.local_mean import NEIGHBOURS

        local = sums_in_groups(self._local.terms(residuals), cells, len(sizes))
        return np.where((sizes >= NEIGHBOURS) & (local >= 0), local, plain)

    def _errors(self, residuals: Floats) -> Floats:
        """Of the residuals' sum in each group."""
        errors = np.sqrt(self._in_groups(self._variances(residuals)))
        shows_variance = self._in_groups((self._drawn > 1).astype(float)) > 0
        is_census = self._in_groups(self._drawn.astype(float)) == 0
        return np.where(shows_variance | is_census, errors, np.nan)

    @property
    def _sizes(self) -> Floats:
        """Each group's weight, or NaN if it has no site."""
        sizes = self._in_groups(sums_in_groups(self._weights, self._cells))
        return np.where(sizes > 0, sizes, np.nan)

    def totals(self, values: Floats) -> Estimates:
        weighted, is_empty = self._weights * values, np.isnan(self._sizes)
        totals = self._in_groups(sums_in_groups(weighted, self._cells))
        return Estimates(np.where(is_empty, np.nan, totals), np.where(is_empty, np.nan, self._errors(weighted)))

    def means(self, values: Floats) -> Estimates:
        totals = sums_in_groups(self._weights * values, self._cells)
        cell_means = totals / sums_in_groups(self._weights, self._cells)
        errors = self._errors(self._weights * (values - cell_means[self._cells]))
        return Estimates(self._in_groups(totals) / self._sizes, errors / self._sizes)
