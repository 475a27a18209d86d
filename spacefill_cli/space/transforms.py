"""Rescales columns so that their units stop mattering."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, listed, require_choice
from spacefill_cli.spelling import mention

Transform: TypeAlias = Callable[[Floats], Floats]
TRANSFORMS = ("standardize", "standardize2", "standardize3", "sphericize", "ranks", "range")

_NORMAL_SD_PER_IQR = 0.7413
# A column whose own part is a smaller share of its SD than this follows from the others, but for rounding.
_LEAST_OWN_SPREAD = 1e-6


def _deviation(rows: Floats) -> Floats:
    """Taken in units of the range, where squares cannot overflow."""
    ranges = np.ptp(rows, axis=0)
    return (rows / ranges).std(axis=0, ddof=1) * ranges


def _quartile_spread(rows: Floats) -> Floats:
    """With Stata's quartiles, and scaled to equal the SD of normal data."""
    lower, upper = np.percentile(rows, [25, 75], axis=0, method="averaged_inverted_cdf")
    return _NORMAL_SD_PER_IQR * (upper - lower)


def _ranks(rows: Floats) -> Transform:
    """Ties share their mean rank. A value between two of the rows' gets a rank between theirs."""
    tables = []
    for column in rows.T:
        values, counts = np.unique(column, return_counts=True)
        mean_ranks = np.cumsum(counts) - (counts - 1) / 2
        tables.append((values, mean_ranks / len(column)))

    def ranked(points: Floats) -> Floats:
        return np.column_stack([np.interp(points[:, axis], *table) for axis, table in enumerate(tables)])

    return ranked


def _cholesky_factor(standardized: Floats) -> Floats | None:
    """Of the correlation matrix. None if one column follows from the others."""
    try:
        lower = np.linalg.cholesky(np.atleast_2d(np.cov(standardized.T)))
    except np.linalg.LinAlgError:
        return None
    return None if lower.diagonal().min() < _LEAST_OWN_SPREAD else lower


def _sphericized(rows: Floats, names: Sequence[str]) -> Transform:
    centre, spread = rows.mean(axis=0), _deviation(rows)
    lower = _cholesky_factor((rows - centre) / spread)
    if lower is None:
        raise DataError(
            f"One of the columns {listed(names)} follows from the others, so {mention('sphericize')} fails. "
            "Leave it out."
        )

    def sphericized(points: Floats) -> Floats:
        standardized = (points - centre) / spread
        return np.ascontiguousarray(np.linalg.solve(lower, standardized.T).T)

    return sphericized


def _centre_and_spread(name: str, rows: Floats) -> tuple[Floats, Floats]:
    if name == "standardize":
        return rows.mean(axis=0), _deviation(rows)
    if name == "standardize2":
        return rows.mean(axis=0), _quartile_spread(rows)
    if name == "standardize3":
        return np.median(rows, axis=0), _quartile_spread(rows)
    return rows.min(axis=0), np.ptp(rows, axis=0)


def fitted(name: str, x: Floats, names: Sequence[str]) -> Transform:
    """The transform `name`, one of `TRANSFORMS`, with its statistics from the rows `x`, whose columns are `names`."""
    require_choice(mention("transform"), name, TRANSFORMS)
    is_constant = np.ptp(x, axis=0) == 0
    if is_constant.any():
        column = names[int(is_constant.argmax())]
        raise DataError(
            f"Column {column} is constant, so {mention(name)} cannot scale it. Leave it out of {mention('coords')}."
        )
    if name == "ranks":
        return _ranks(x)
    if name == "sphericize":
        return _sphericized(x, names)
    centre, spread = _centre_and_spread(name, x)
    has_spread = np.isfinite(spread) & (spread > 0)
    if not has_spread.all():
        column = names[int(has_spread.argmin())]
        raise DataError(
            f"Column {column} has no spread for {mention(name)} to scale by. "
            f"Try {mention('ranks')} or {mention('range')}."
        )
    return lambda points: (points - centre) / spread


def scaled(scales: Sequence[float], names: Sequence[str], noun: str = "coordinate") -> Transform:
    """The transform that divides each of the columns `names` by its own scale, given in that column's unit."""
    if len(scales) != len(names) or not all(0 < scale < np.inf for scale in scales):
        raise UsageError(f"{mention('scale')} needs one positive number for each {noun}: {listed(names)}.")
    return lambda points: points / np.array(scales)
