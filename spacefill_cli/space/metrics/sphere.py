"""Distances on a globe, between points given as (longitude, latitude) in degrees."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, first_equal_row
from spacefill_cli.space.globes import EARTH, Globe
from spacefill_cli.space.metrics.base import LEAST_SLACK, ROUNDING_OF_LENGTH, Metric, Reach
from spacefill_cli.space.metrics.coordinates import ROUNDING_OF_COORDINATES, CoordinateMetric

# The sphere's error is known to first order, so a little more is allowed for.
_SLACK_SAFETY = 1.05
# Longitudes are compared to about a micrometre, since -10.1 and 349.9 differ in their last bits once wrapped.
_STEPS_PER_DEGREE = 1e11
# Up to this many geodesics, measuring them all is quicker than loading SciPy for a tree.
_FEW_GEODESICS = 100_000


def unit_vectors(lonlat: Floats) -> Floats:
    """[..., (x, y, z)] on the unit sphere, from [..., (longitude, latitude)] in degrees."""
    lon, lat = np.radians(lonlat[..., 0]), np.radians(lonlat[..., 1])
    ring = np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], axis=-1)


def lonlat_of(vectors: Floats) -> Floats:
    """The inverse of `unit_vectors`, for vectors of any length."""
    x, y, z = vectors.T
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def wrapped(lon: Floats, centre: float = 0.0) -> Floats:
    """The same longitudes within 180 degrees of `centre`."""
    return lon - 360 * np.round((lon - centre) / 360)


def in_one_piece(lonlat: Floats) -> Floats:
    """With longitudes moved by whole turns, so that the break falls in the widest gap between them."""
    lon = np.sort(wrapped(lonlat[:, 0]))
    gaps = np.diff(lon, append=lon[0] + 360)
    present_gap = 360 - np.ptp(lonlat[:, 0])
    if gaps.max() <= present_gap + 1e-9:
        return lonlat
    middle_of_gap = lon[gaps.argmax()] + gaps.max() / 2
    return np.column_stack([wrapped(lonlat[:, 0], middle_of_gap % 360 - 180), lonlat[:, 1]])


class GreatCircle(CoordinateMetric):
    """On a sphere. The unit is that of the globe's radius, and the embedding is the unit sphere."""

    name = "great-circle"
    measures_regions = True
    globe: Globe

    def __init__(self, globe: Globe = EARTH) -> None:
        self.globe = globe

    def rounding(self, length: float, points: Floats) -> float:
        return ROUNDING_OF_LENGTH * length + ROUNDING_OF_COORDINATES * np.pi * self.globe.radius

    def embed(self, points: Floats) -> Floats:
        return unit_vectors(points)

    def embedded_length(self, length: float) -> float:
        angle = min(length / self.globe.radius, np.pi)
        return float(2 * np.sin(angle / 2))

    def true_length(self, embedded: Floats) -> Floats:
        return 2 * self.globe.radius * np.arcsin(np.minimum(embedded / 2, 1))

    def first_at_place(self, points: Floats) -> Ints:
        lon = np.round(points[:, 0] * _STEPS_PER_DEGREE) % (360 * _STEPS_PER_DEGREE)
        lat = points[:, 1]
        at_pole = np.abs(lat) == 90
        return first_equal_row(np.column_stack([np.where(at_pole, 0, lon), lat]))


class Geodesic(GreatCircle):
    """On the globe's ellipsoid. Each distance is slow, so the sphere finds the few that are worth measuring."""

    name = "geodesic"
    measures_regions = False
    most_scanned_places = 200
    most_scanned_pairs = 200_000
    rivals = 4

    @property
    def slack(self) -> float:
        return LEAST_SLACK + _SLACK_SAFETY * self.globe.sphere_error

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        from pyproj import Geod

        starts, ends = np.broadcast_arrays(demand, sites)
        ellipsoid = Geod(a=self.globe.equatorial_radius, f=self.globe.flattening)
        start_lon, start_lat = np.ravel(starts[..., 0]), np.ravel(starts[..., 1])
        end_lon, end_lat = np.ravel(ends[..., 0]), np.ravel(ends[..., 1])
        _, _, distances = ellipsoid.inv(start_lon, start_lat, end_lon, end_lat)
        return np.reshape(distances, starts.shape[:-1])

    def reach(self, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
        if p > -np.inf or len(points) * len(sites) <= _FEW_GEODESICS:
            # The kernel knows only the sphere.
            return Metric.reach(self, points, sites, p, jobs)
        tree = self.tree(sites)
        vectors = self.embed(points)
        shortest_chords, _ = tree.query(vectors)
        near = tree.query_ball_point(vectors, shortest_chords * (1 + 2 * self.slack) + 1e-15)
        sizes = np.array([len(partners) for partners in near])
        holders = np.repeat(np.arange(len(points)), sizes)
        partners = np.concatenate(near)
        distances = self.paired(points[holders], sites[partners])
        best = np.lexsort((distances, holders))[np.cumsum(sizes) - sizes]
        return Reach(distances[best], partners[best], distances[best])
