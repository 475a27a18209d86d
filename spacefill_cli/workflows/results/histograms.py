"""Counts the sites and the rows in the same bars, for a picture of each covariate."""

from collections.abc import Mapping, Sequence

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.plots.scenes import MOST_HISTOGRAMS, Histogram

# More bars show more of a distribution, and more noise. Their number grows with the root of the number of sites.
_BARS_PER_ROOT = 2
_FEWEST_BARS = 5
_MOST_BARS = 40
_MOST_CLASSES = 16
# If the range is this many times what it is without this share of the rows at each end, the axis leaves them out.
_LONG_TAILS = 3
_TAIL = 0.005
_ROWS_FOR_TAILS = 100_000


def _of_rows(problem: Problem, column: int) -> Floats:
    assert problem.features is not None
    return problem.features.of_demand[:, column]


def _of_sites(solutions: Sequence[Solution], column: int) -> Floats:
    return np.concatenate(
        [one.problem.features.of_sites[one.design, column] for one in solutions if one.problem.features]
    )


def _edges(rows: Floats, sites: Floats, size: int) -> tuple[Floats, bool]:
    """Of bars that are equally wide, and whether the outer ones also hold what lies beyond them."""
    bars = int(np.clip(_BARS_PER_ROOT * size**0.5, _FEWEST_BARS, _MOST_BARS))
    low, high = min(rows.min(), sites.min()), max(rows.max(), sites.max())
    sample = rows[:: 1 + len(rows) // _ROWS_FOR_TAILS]
    inner_low, inner_high = np.quantile(sample, [_TAIL, 1 - _TAIL])
    has_tails = bool(0 < _LONG_TAILS * (inner_high - inner_low) < high - low)
    if has_tails:
        low, high = inner_low, inner_high
    if (sample % 1).any():
        return np.histogram_bin_edges([low, high], bars), has_tails
    # Each bar holds as many whole numbers as the next, or the bars would be jagged.
    low, high = np.floor(low), np.ceil(high)
    step = np.ceil((high - low + 1) / bars)
    return low - 0.5 + step * np.arange(np.ceil((high - low + 1) / step) + 1), has_tails


def _shares(bars: Ints, count: int, weights: Floats | None = None) -> Floats:
    totals = np.bincount(bars, None if weights is None else weights / weights.max(), count)
    return totals / totals.sum()


def _with_rarest_merged(histogram: Histogram) -> Histogram:
    labels = histogram.labels
    if len(labels) <= _MOST_CLASSES:
        return histogram
    kept = np.sort(np.argsort(-histogram.rows, kind="stable")[: _MOST_CLASSES - 1])

    def merged(shares: Floats) -> Floats:
        return np.r_[shares[kept], np.delete(shares, kept).sum()]

    return histogram._replace(
        labels=[*(labels[position] for position in kept), f"{len(labels) - len(kept):,} others"],
        edges=histogram.edges[: _MOST_CLASSES + 1],
        rows=merged(histogram.rows),
        sites={name: merged(shares) for name, shares in histogram.sites.items()},
    )


def _histogram(designs: Mapping[str, Sequence[Solution]], column: int) -> Histogram:
    groups = next(iter(designs.values()))
    assert groups[0].problem.features is not None
    name, labels = groups[0].problem.features.columns[column]
    sites = {design: _of_sites(solutions, column) for design, solutions in designs.items()}
    if labels is None:
        rows = np.concatenate([_of_rows(one.problem, column) for one in groups])
        edges, has_tails = _edges(rows, np.concatenate([*sites.values()]), max(map(len, sites.values())))
    else:
        edges, has_tails = np.arange(len(labels) + 1) - 0.5, False

    def shares(values: Floats, weights: Floats | None = None) -> Floats:
        return _shares(np.searchsorted(edges[1:-1], values, side="right"), len(edges) - 1, weights)

    # Each group's sites resemble its own rows, so the groups count as their sites do.
    of_groups = [shares(_of_rows(one.problem, column), one.problem.weights) for one in groups]
    of_rows = np.average(of_groups, axis=0, weights=[len(one.design) for one in groups])
    of_sites = {design: shares(values) for design, values in sites.items()}
    return _with_rarest_merged(Histogram(name, edges, of_rows, of_sites, labels or (), has_tails))


def histograms_of(designs: Mapping[str, Sequence[Solution]]) -> tuple[list[Histogram], int]:
    """Those of the first covariates, and the number of the others. A design has a solution for each of its groups."""
    features = next(iter(designs.values()))[0].problem.features
    assert features is not None
    shown = min(len(features.columns), MOST_HISTOGRAMS)
    return [_histogram(designs, column) for column in range(shown)], len(features.columns) - shown
