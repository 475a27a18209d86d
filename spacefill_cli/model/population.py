"""What a sample should resemble: the quantiles, shares and correlations of the demand's covariates."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.model.features import Features


class _Ranked(NamedTuple):
    """One covariate's values, ascending."""

    values: Floats
    levels: Floats | None = None
    """Which quantile each value is, from 0 to 1, unless they are evenly spaced."""

    def quantiles(self, levels: Floats) -> Floats:
        """With NumPy's own arithmetic, since the last digit decides the class of a row that lies on an edge."""
        last = len(self.values) - 1
        if self.levels is None:
            positions = last * levels
        else:
            before = np.minimum(np.searchsorted(self.levels, levels, side="right") - 1, last - 1)
            steps = self.levels[before + 1] - self.levels[before]
            positions = before + np.divide(
                levels - self.levels[before], steps, out=np.ones(len(steps)), where=steps > 0
            )
        below = positions.astype(np.intp)
        low, high = self.values[below], self.values[np.minimum(below + 1, last)]
        fraction = positions - below
        return np.where(fraction < 0.5, low + (high - low) * fraction, high - (high - low) * (1 - fraction))


def _ranked(values: Floats, weights: Floats | None) -> _Ranked:
    """Each value stands at the middle of its weight, on a scale that runs from the least value to the greatest."""
    if weights is None:
        return _Ranked(np.sort(values))
    order = np.argsort(values)
    values = values[order]
    # Equal values share their weight evenly, or the order of the rows would matter.
    ties = np.cumsum(np.r_[0, values[1:] != values[:-1]])
    weights = (np.bincount(ties, weights[order]) / np.bincount(ties))[ties]
    middles = np.cumsum(weights) - weights / 2
    return _Ranked(values, (middles - middles[0]) / (middles[-1] - middles[0]))


def normalised(products: Floats) -> Floats:
    """Correlations from [..., column, column] sums of products. A constant column has none with any other."""
    squares = np.einsum("...ii->...i", products)
    scales = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=squares > 0)
    scaled = products * scales[..., :, None] * scales[..., None, :]
    return np.where(np.eye(products.shape[-1], dtype=bool), 1, scaled)


class Population:
    """The rows of the demand, by weight. Each figure is worked out when first asked for."""

    def __init__(self, features: Features, weights: Floats) -> None:
        self.columns = features.columns
        self.values = features.of_demand
        self._given_weights = weights
        self.weights = None if weights.min() == weights.max() else weights / weights.max()
        """None if they are equal."""
        self.numeric = [number for number, column in enumerate(self.columns) if column.classes is None]
        """The positions of the columns that hold numbers."""
        self._last_edges: dict[int, Floats] = {}
        self._kept_ranks: dict[int, _Ranked | None] = {}

    def is_of(self, features: Features, weights: Floats) -> bool:
        if features.of_demand is not self.values:
            return False
        return weights is self._given_weights or np.array_equal(weights, self._given_weights)

    def _ranks(self, column: int) -> _Ranked:
        """They are as large as the rows, so they are kept only once a second size has asked for them."""
        ranks = self._kept_ranks.get(column) or _ranked(self.values[:, column], self.weights)
        self._kept_ranks[column] = ranks if column in self._kept_ranks else None
        return ranks

    def edges(self, column: int, size: int) -> Floats:
        """The `size + 1` quantiles that cut a column of numbers into classes of equal weight."""
        edges = self._last_edges.get(column)
        if edges is None or len(edges) != size + 1:
            edges = self._last_edges[column] = self._ranks(column).quantiles(np.linspace(0, 1, size + 1))
        return edges

    def classes(self, column: int, values: Floats, size: int) -> Ints:
        """The class of each of some values of a column, for a design of this size.

        A number on an edge is in the last class that starts there. One beyond all rows counts as the nearest of them.
        """
        if self.columns[column].classes is not None:
            return values.astype(np.intp)
        edges = self.edges(column, size)
        return np.searchsorted(edges[1:-1], np.maximum(values, edges[0]), side="right")

    @cached_property
    def shares(self) -> dict[int, Floats]:
        """For each column of classes, by its position, the share of each class."""
        shares = {}
        for number, column in enumerate(self.columns):
            if column.classes is not None:
                totals = np.bincount(self.values[:, number].astype(np.intp), self.weights, len(column.classes))
                shares[number] = totals / totals.sum()
        return shares

    @cached_property
    def correlations(self) -> Floats:
        """Among the columns of numbers."""
        count = len(self.numeric)
        low = np.array([self.values[:, column].min() for column in self.numeric])[:, None]
        high = np.array([self.values[:, column].max() for column in self.numeric])[:, None]
        parts = list(chunks(len(self.values), count))
        weights = np.broadcast_to(1.0, len(self.values)) if self.weights is None else self.weights

        def scaled(part: slice) -> Floats:
            """From 0 to 1, so that no square overflows, and a constant is exactly 0."""
            return (np.ascontiguousarray(self.values[part].T[self.numeric]) - low) / np.where(high > low, high - low, 1)

        means = sum((scaled(part) * weights[part]).sum(axis=1, keepdims=True) for part in parts) / weights.sum()
        products = np.zeros((count, count))
        for part in parts:
            centred = scaled(part) - means
            # Not a matrix product: BLAS may add in another order when it has more threads.
            products += np.einsum("ir,jr->ij", centred * weights[part], centred)
        return normalised(products)
