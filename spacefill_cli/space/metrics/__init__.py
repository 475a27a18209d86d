"""How far apart two places are. Points are arrays with one row each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spacefill_cli.arrays import Floats, Ints, first_equal_row
from spacefill_cli.errors import DataError, note
from spacefill_cli.space.globes import EARTH, Globe

# What rounding can do to a distance: a share of itself, and a few last digits of the coordinates that it came from.
_ROUNDING_OF_LENGTH = 1e-11
_ROUNDING_OF_COORDINATES = 16 * float(np.finfo(float).eps)
_LEAST_SLACK = 1e-9
_SLACK_SAFETY = 1.05


class Metric(ABC):
    name: ClassVar[str]
    norm: ClassVar[int] = 2
    globe: Globe | None = None
    """The body that it measures on, if its points are longitudes and latitudes."""

    @property
    def slack(self) -> float:
        """How far, relatively, the embedding's distances may stray from the metric's own."""
        return _LEAST_SLACK

    def rounding(self, length: float, points: Floats) -> float:
        """How far a distance among these points can be from `length` and still equal it, but for rounding."""
        largest = max(-float(points.min(initial=0)), float(points.max(initial=0)))
        return _ROUNDING_OF_LENGTH * length + _ROUNDING_OF_COORDINATES * largest

    @abstractmethod
    def paired(self, demand: Floats, sites: Floats) -> Floats:
        """Distances between matching points of two arrays that broadcast."""

    def between(self, demand: Floats, sites: Floats) -> Floats:
        return self.paired(demand[:, None], sites[None])

    def apart(self, sites: Floats, others: Floats) -> Floats:
        """Distances between sites, which have no direction."""
        return self.between(sites, others)

    def embed(self, points: Floats) -> Floats:
        """Coordinates in which nearness under `norm` is nearness under this metric."""
        return points

    def embedded_length(self, length: float) -> float:
        return length

    def true_length(self, embedded: Floats) -> Floats:
        """The inverse of `embedded_length`, to within `slack`."""
        return embedded

    def first_at_place(self, points: Floats) -> Ints:
        """For each point, the first one at the same place."""
        return first_equal_row(points)


def _length(one: Floats, other: Floats) -> Floats:
    # Squares leave float64's range for units beyond 1e±150; a power of two rescales without rounding.
    exponent = np.frexp(max(np.abs(one).max(initial=0), np.abs(other).max(initial=0)))[1]
    if abs(exponent) > 200:
        return np.ldexp(_length(np.ldexp(one, -exponent), np.ldexp(other, -exponent)), exponent)
    squares = np.square(one[..., 0] - other[..., 0])
    for axis in range(1, one.shape[-1]):
        squares += np.square(one[..., axis] - other[..., axis])
    return np.sqrt(squares)


class Euclidean(Metric):
    name = "euclidean"

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return _length(demand, sites)


class Manhattan(Metric):
    name = "manhattan"
    norm = 1

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        distances = np.abs(demand[..., 0] - sites[..., 0])
        for axis in range(1, demand.shape[-1]):
            distances += np.abs(demand[..., axis] - sites[..., axis])
        return distances


def unit_vectors(lonlat: Floats) -> Floats:
    lon, lat = np.radians(lonlat[..., 0]), np.radians(lonlat[..., 1])
    ring = np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], axis=-1)


def lonlat_of(vectors: Floats) -> Floats:
    x, y, z = vectors.T
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def wrapped(lon: Floats, centre: float = 0.0) -> Floats:
    """The same longitudes within 180 degrees of `centre`."""
    return lon - 360 * np.round((lon - centre) / 360)


def in_one_piece(lonlat: Floats) -> Floats:
    """With longitudes moved by whole turns, so that the break falls in the widest gap between them."""
    lon = np.sort(wrapped(lonlat[:, 0]))
    gaps = np.diff(lon, append=lon[0] + 360)
    if gaps.max() <= 360 - np.ptp(lonlat[:, 0]) + 1e-9:
        return lonlat
    return np.column_stack([wrapped(lonlat[:, 0], (lon[gaps.argmax()] + gaps.max() / 2) % 360 - 180), lonlat[:, 1]])


class GreatCircle(Metric):
    """On a sphere, between (longitude, latitude) in degrees. The unit is that of the globe's radius."""

    name = "great-circle"
    globe: Globe

    def __init__(self, globe: Globe = EARTH) -> None:
        self.globe = globe

    def rounding(self, length: float, points: Floats) -> float:
        return _ROUNDING_OF_LENGTH * length + _ROUNDING_OF_COORDINATES * np.pi * self.globe.radius

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return self.true_length(_length(unit_vectors(demand), unit_vectors(sites)))

    def true_length(self, embedded: Floats) -> Floats:
        return 2 * self.globe.radius * np.arcsin(np.minimum(embedded / 2, 1))

    def embed(self, points: Floats) -> Floats:
        return unit_vectors(points)

    def embedded_length(self, length: float) -> float:
        return float(2 * np.sin(min(length / self.globe.radius, np.pi) / 2))

    def first_at_place(self, points: Floats) -> Ints:
        # -10.1 and 349.9 differ in their last bits once wrapped, so longitudes are compared to a micrometre.
        lon = np.round(points[:, 0] * 1e11) % 360e11
        return first_equal_row(np.column_stack([np.where(np.abs(points[:, 1]) == 90, 0, lon), points[:, 1]]))


class Geodesic(GreatCircle):
    """On the globe's ellipsoid."""

    name = "geodesic"

    @property
    def slack(self) -> float:
        return _LEAST_SLACK + _SLACK_SAFETY * self.globe.sphere_error

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        from pyproj import Geod

        one, other = np.broadcast_arrays(demand, sites)
        lon0, lat0, lon1, lat1 = (np.ravel(points[..., axis]) for points in (one, other) for axis in (0, 1))
        ellipsoid = Geod(a=self.globe.equatorial_radius, f=self.globe.flattening)
        return np.reshape(ellipsoid.inv(lon0, lat0, lon1, lat1)[2], one.shape[:-1])


@dataclass(frozen=True, eq=False)
class Matrix(Metric):
    """A user's own distances, from demand (rows) to sites (columns). A point is its row number."""

    distances: Floats
    name = "matrix"

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return self.distances[demand[..., 0].astype(np.intp), sites[..., 0].astype(np.intp)]

    def rounding(self, length: float, points: Floats) -> float:
        # A matrix that was saved in single precision holds the length as that would round it.
        first_row = self.distances[0]
        with np.errstate(over="ignore"):
            is_single = np.array_equal(first_row, first_row.astype(np.float32))
            lost_in_single = abs(float(np.float32(length)) - length)
        if is_single and np.isfinite(lost_in_single):
            return _ROUNDING_OF_LENGTH * length + lost_in_single
        return _ROUNDING_OF_LENGTH * length

    def apart(self, sites: Floats, others: Floats) -> Floats:
        return np.minimum(self.between(sites, others), self.between(others, sites).T)

    def first_at_place(self, points: Floats) -> Ints:
        rows = points[:, 0].astype(np.intp)
        first = np.arange(len(rows))
        touching = (self.distances == 0)[np.ix_(rows, rows)]
        for later, earlier in enumerate((touching & touching.T).argmax(axis=0)):
            if earlier < later and np.array_equal(self.distances[:, rows[earlier]], self.distances[:, rows[later]]):
                first[later] = first[earlier]
        return first


def checked_matrix(values: Floats, source: str) -> Floats:
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        shape = " by ".join(map(str, values.shape))
        raise DataError(f"{source} is {shape}, but distances must be square: a row and a column for each place.")
    for bad, problem in ((~np.isfinite(values), "is missing or not a number"), (values < 0, "is negative")):
        if bad.any():
            row, column = np.argwhere(bad)[0] + 1
            raise DataError(
                f"{source}: the distance in row {row}, column {column} {problem}. "
                "Give every pair a distance of 0 or more."
            )
    if values.diagonal().any():
        note(
            f"{source} has places at a distance from themselves. "
            "If it holds similarities, turn them into distances first."
        )
    return values


METRICS: dict[str, Metric] = {metric.name: metric for metric in (Euclidean(), Manhattan(), GreatCircle(), Geodesic())}
