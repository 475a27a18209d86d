"""The kriging equations of some sites, solved once for any number of places. The field's own variance is 1."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats

KNOWN = 1e-12
"""A site whose own variance is already this small tells nothing new, and dividing by it would amplify rounding."""
VAGUE = 1e6
"""A prior variance for each term of a trend, which lets a search rank even designs that cannot estimate it.

More would be nearer to kriging proper, and lose more digits.
"""

# A site whose standard deviation, given the others, is smaller needs the slow factor with pivots.
_LEAST_DEVIATION = 1e-3


class Projection(NamedTuple):
    """What the sites tell of some places. Both parts have a column for each place."""

    explained: Floats
    """A factor of the covariance that the sites explain."""
    unknown: Floats
    """A factor of the covariance that comes back, since the trend has to be estimated."""

    @property
    def variances(self) -> Floats:
        """Of the errors of prediction."""
        return 1 - _squared_lengths(self.explained) + _squared_lengths(self.unknown)

    def changes(self, others: "Projection") -> Floats:
        """[place, other]: what the sites add to the field's own covariances to make those of the errors."""
        return np.vstack([-self.explained, self.unknown]).T @ np.vstack(others)


class Kriging:
    """Simple kriging if the trend has no terms, ordinary with a constant, and else with an external drift."""

    def __init__(self, correlations: Floats, terms: Floats, prior: float = np.inf) -> None:
        """From the sites' [site, site] and [site, term]. Unless `prior` is finite, they must settle every term."""
        self._whitener = _whitener(correlations)
        self._white_terms = self._whitener @ terms
        evidence = np.vstack([self._white_terms, np.eye(terms.shape[1]) / np.sqrt(prior)])
        self._trend_whitener = np.linalg.inv(np.linalg.qr(evidence, mode="r")).T

    @property
    def rank(self) -> int:
        """How many of the sites tell something that the others do not."""
        return len(self._whitener)

    def project(self, correlations: Floats, terms: Floats) -> Projection:
        """From [site, place] and [place, term]."""
        explained = self._whitener @ correlations
        return Projection(explained, self._trend_whitener @ (terms.T - self._white_terms.T @ explained))

    def amplification(self, projection: Projection) -> Floats:
        """By about what factor an error in the correlations enters each place's variance."""
        for_trend = self._white_terms @ (self._trend_whitener.T @ projection.unknown)
        weights = self._whitener.T @ (projection.explained + for_trend)
        return 1 + _squared_lengths(weights)


def _squared_lengths(columns: Floats) -> Floats:
    return np.einsum("ij,ij->j", columns, columns)


def _whitener(correlations: Floats) -> Floats:
    """W with W'W as the inverse, by a Cholesky factor that passes over sites that add nothing."""
    try:
        lower = np.linalg.cholesky(correlations)
        if lower.diagonal().min(initial=1) > _LEAST_DEVIATION:
            return np.linalg.inv(lower)
    except np.linalg.LinAlgError:
        pass
    count = len(correlations)
    both = np.hstack([correlations, np.eye(count)])
    variances = correlations.diagonal().copy()
    factor = np.zeros_like(both)
    for rank in range(count):
        pivot = int(variances.argmax())
        if variances[pivot] <= KNOWN:
            return factor[:rank, count:]
        factor[rank] = (both[pivot] - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(variances[pivot])
        variances -= factor[rank, :count] ** 2
    return factor[:, count:]
