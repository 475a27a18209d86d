"""Rescales columns so that their units stop mattering."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, listed, require_choice

Transform: TypeAlias = Callable[[Floats], Floats]
TRANSFORMS = ("standardize", "standardize2", "standardize3", "sphericize", "ranks", "range")


def _deviation(x: Floats) -> Floats:
    """Taken in units of the range, where squares cannot overflow."""
    return (x / np.ptp(x, axis=0)).std(axis=0, ddof=1) * np.ptp(x, axis=0)


def _quartile_spread(x: Floats) -> Floats:
    """With Stata's quartiles. The factor makes it the SD of normal data."""
    lower, upper = np.percentile(x, [25, 75], axis=0, method="averaged_inverted_cdf")
    return 0.7413 * (upper - lower)


def _ranks(x: Floats) -> Transform:
    tables = []
    for column in x.T:
        values, counts = np.unique(column, return_counts=True)
        tables.append((values, (np.cumsum(counts) - (counts - 1) / 2) / len(column)))
    return lambda points: np.column_stack([np.interp(points[:, axis], *table) for axis, table in enumerate(tables)])


def _sphericized(x: Floats, names: Sequence[str]) -> Transform:
    centre, spread = x.mean(axis=0), _deviation(x)
    try:
        lower = np.linalg.cholesky(np.atleast_2d(np.cov(((x - centre) / spread).T)))
    except np.linalg.LinAlgError:
        lower = np.zeros((1, 1))
    if lower.diagonal().min() < 1e-6:
        raise DataError(
            f"One of the columns {listed(names)} follows from the others, so --sphericize fails. Leave it out."
        )
    return lambda points: np.ascontiguousarray(np.linalg.solve(lower, ((points - centre) / spread).T).T)


def fitted(name: str, x: Floats, names: Sequence[str]) -> Transform:
    """The transform whose statistics come from the rows `x`."""
    require_choice("transform", name, TRANSFORMS)
    if (flat := np.ptp(x, axis=0) == 0).any():
        raise DataError(
            f"Column {names[int(flat.argmax())]} is constant, so --{name} cannot scale it. Leave it out of --coords."
        )
    if name == "ranks":
        return _ranks(x)
    if name == "sphericize":
        return _sphericized(x, names)
    centre = x.min(axis=0) if name == "range" else np.median(x, axis=0) if name == "standardize3" else x.mean(axis=0)
    spread = np.ptp(x, axis=0) if name == "range" else _deviation(x) if name == "standardize" else _quartile_spread(x)
    if (flat := ~(np.isfinite(spread) & (spread > 0))).any():
        raise DataError(
            f"Column {names[int(flat.argmax())]} has no spread for --{name} to scale by. Try --ranks or --range."
        )
    return lambda points: (points - centre) / spread


def scaled(scales: Sequence[float], names: Sequence[str]) -> Transform:
    if len(scales) != len(names) or not all(0 < scale < np.inf for scale in scales):
        raise UsageError(f"--scale needs one positive number for each coordinate: {listed(names)}.")
    return lambda points: points / np.array(scales)
