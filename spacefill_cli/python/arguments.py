"""Checks the arrays that the Python API is given, and makes a study of them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spacefill_cli.arrays import Flags, Floats, flags_at
from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.model.study import Study
from spacefill_cli.space.crs import WGS84
from spacefill_cli.space.globes import EARTH
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.metrics import Matrix, checked_matrix
from spacefill_cli.space.ruler import Ruler

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


def numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array: Floats = np.ma.filled(np.ma.array(values, float), np.nan)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array of numbers.") from None
    if not (finite := np.isfinite(np.atleast_1d(array))).all():
        raise DataError(
            f"{name} has a missing or infinite value in row {np.argwhere(~finite)[0, 0]}. Leave such rows out."
        )
    return np.asarray(array)


def coordinates(values: ArrayLike, name: str, on_globe: bool = False, axes: int | None = None) -> Floats:
    points = numbers(values, name)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not points.size or axes not in (None, points.shape[1]):
        raise DataError(
            f"{name} needs a row for each place and {axes or 'one or more'} columns, not the shape {points.shape}."
        )
    if on_globe and points.shape[1] == 2 and (np.abs(points) > (360, 90)).any():
        raise DataError(f"{name} has a latitude beyond 90 degrees, or a longitude beyond 360. Longitude comes first.")
    return np.ascontiguousarray(points)


def amounts(values: ArrayLike, name: str, count: int) -> Floats:
    array = numbers(values, name)
    if array.shape != (count,) or (array < 0).any():
        raise DataError(f"{name} needs {count:,} numbers, one for each row, and none may be negative.")
    return array


def _are_distinct_rows(given: Any, count: int) -> bool:
    if given.ndim != 1 or given.dtype.kind not in "iu":
        return False
    return bool(given.min() >= 0 and given.max() < count and len(set(given.tolist())) == len(given))


def mask(rows: ArrayLike | None, name: str, count: int) -> Flags:
    """From a boolean mask, or from row numbers. Zeros and ones for every row could be either, and are refused."""
    given = np.asarray([] if rows is None else rows)
    if given.dtype == bool and given.shape == (count,):
        return given
    if given.size and not _are_distinct_rows(given, count):
        raise DataError(f"{name} must be {count:,} booleans, or distinct row numbers from 0 to {count - 1}.")
    return flags_at(given.astype(np.intp), count)


def whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise UsageError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def is_shape(value: object) -> bool:
    return hasattr(value, "__geo_interface__") or isinstance(value, dict)


def region_from(value: Any, on_globe: bool) -> "Region":
    import shapely

    from spacefill_cli.space.regions import box_region, region_of

    globe = EARTH if on_globe else None
    if not is_shape(value):
        return box_region(numbers(value, "region").ravel().tolist(), globe)
    try:
        shape = shapely.geometry.shape(value)
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError):
        raise DataError("The region must be a shapely polygon, a GeoJSON geometry, or four bounds.") from None
    return region_of([shape], globe, "The region")


def _weights(weights: ArrayLike | None, count: int) -> Floats | None:
    if weights is None:
        return None
    checked = amounts(weights, "weights", count)
    if not checked.any():
        raise DataError("There is nothing to cover: every weight is 0.")
    return checked


def _fixed_and_excluded(fixed: ArrayLike | None, exclude: ArrayLike | None, count: int) -> tuple[Flags, Flags]:
    kept, barred = mask(fixed, "fixed", count), mask(exclude, "exclude", count)
    if (kept & barred).any():
        raise DataError(f"Row {(kept & barred).argmax()} is both fixed and excluded. Make it one or the other.")
    return kept, barred


def _study_of_matrix(
    distances: ArrayLike, weights: ArrayLike | None, fixed: ArrayLike | None, exclude: ArrayLike | None
) -> Study:
    matrix = checked_matrix(numbers(distances, "points"), "The matrix")
    # To a matrix, a point is its row number.
    rows = np.arange(len(matrix), dtype=float)[:, None]
    checked_weights = _weights(weights, len(rows))
    kept, barred = _fixed_and_excluded(fixed, exclude, len(rows))
    return Study(rows, kept, barred, rows, checked_weights, [], Ruler(Matrix(matrix)))


def study_of(
    points: ArrayLike,
    metric: str,
    transform: str | None = None,
    weights: ArrayLike | None = None,
    cover: Any = None,
    fixed: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    sites: int = 0,
    most_nodes: int | None = None,
) -> Study:
    """`sites` and `most_nodes` set how finely a polygon to cover is filled."""
    if metric == "matrix":
        if transform is not None or cover is not None:
            raise UsageError("A matrix of distances excludes transform and cover. Leave them out.")
        return _study_of_matrix(points, weights, fixed, exclude)
    measuring = Measuring(metric, transform=transform)
    rows = coordinates(points, "points", measuring.names_globe)
    demand, region = rows, None
    if is_shape(cover):
        from spacefill_cli.space.lattices import filling

        if weights is not None or rows.shape[1] != 2:
            raise UsageError("A polygon to cover needs points with two columns, and takes no weights.")
        region = region_from(cover, measuring.names_globe)
        demand, weights = filling(region, sites, most_nodes)
    elif cover is not None:
        demand = coordinates(cover, "cover", measuring.names_globe, rows.shape[1])
    checked_weights = _weights(weights, len(demand))
    kept, barred = _fixed_and_excluded(fixed, exclude, len(rows))
    names = [str(axis) for axis in range(rows.shape[1])]
    served = demand if checked_weights is None else demand[checked_weights > 0]
    ruler = measuring.ruler(WGS84 if measuring.names_globe else None, names, served)
    return Study(rows, kept, barred, demand, checked_weights, names, ruler, region)
