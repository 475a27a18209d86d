"""Flat maps that keep areas, for laying lattices and drawing cells. On a globe their unit is that of its radius."""

from dataclasses import dataclass

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.space.globes import EARTH_KM
from spacefill_cli.space.metrics import lonlat_of, unit_vectors, wrapped

# More points and more steps find a cap's centre more exactly, which a map needs only roughly.
_CAP_POINTS = 5000
_CAP_STEPS = 200
# A mean of unit vectors that is shorter than this points nowhere.
_NO_DIRECTION = 1e-9


class Plane:
    """For coordinates that are flat already."""

    def flat(self, points: Floats) -> Floats:
        """From the points' own coordinates to the plane's."""
        return points

    def lifted(self, flat: Floats) -> Floats:
        """The inverse of `flat`."""
        return flat


@dataclass(frozen=True, eq=False)
class Azimuthal(Plane):
    """Lambert's equal-area projection. It has no seam, and keeps shapes well within a hemisphere."""

    centre: Floats
    """Its longitude and latitude, in degrees."""
    radius: float = EARTH_KM

    @property
    def _axes(self) -> Floats:
        """East, north and up at the centre."""
        lon, lat = self.centre
        return unit_vectors(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))

    def flat(self, points: Floats) -> Floats:
        local = unit_vectors(points) @ self._axes.T
        east_north, up = local[:, :2], local[:, 2:]
        stretch = np.sqrt(2 / np.maximum(1 + up, 1e-15))
        return east_north * (self.radius * stretch)

    def lifted(self, flat: Floats) -> Floats:
        flat = flat / self.radius
        # The map is a disc of two radii, whose rim is the point opposite the centre.
        squared = np.minimum((flat * flat).sum(axis=1, keepdims=True), 4)
        east_north = flat * np.sqrt(1 - squared / 4)
        up = 1 - squared / 2
        return lonlat_of(np.hstack([east_north, up]) @ self._axes)


class Equidistant(Azimuthal):
    """It keeps distances from its centre, and not areas."""

    def flat(self, points: Floats) -> Floats:
        local = unit_vectors(points) @ self._axes.T
        east_north, up = local[:, :2], local[:, 2:]
        angle = np.arctan2(np.linalg.norm(east_north, axis=1, keepdims=True), up)
        return east_north * (self.radius / np.sinc(angle / np.pi))

    def lifted(self, flat: Floats) -> Floats:
        angle = np.linalg.norm(flat, axis=1, keepdims=True) / self.radius
        east_north = flat / self.radius * np.sinc(angle / np.pi)
        return lonlat_of(np.hstack([east_north, np.cos(angle)]) @ self._axes)


@dataclass(frozen=True)
class Sinusoidal(Plane):
    """For the whole globe: rows follow parallels, at their true distances. Its seam is the antimeridian."""

    radius: float = EARTH_KM

    def flat(self, points: Floats) -> Floats:
        lon, lat = np.radians(points).T
        return self.radius * np.column_stack([lon * np.cos(lat), lat])

    def lifted(self, flat: Floats) -> Floats:
        x, lat = flat.T / self.radius
        lon = x / np.maximum(np.cos(lat), 1e-15)
        return np.column_stack([wrapped(np.degrees(lon)), np.clip(np.degrees(lat), -90, 90)])


def centre_of(lonlat: Floats) -> tuple[Floats, float]:
    """About the centre of the smallest cap that holds the points, and its radius. All are in degrees."""
    vectors = unit_vectors(lonlat[:: 1 + len(lonlat) // _CAP_POINTS])
    centre = vectors.mean(axis=0)
    # Ever shorter steps towards the farthest point close in on the centre.
    for step in range(_CAP_STEPS):
        farthest = vectors[(vectors @ centre).argmin()]
        centre += (farthest - centre) / (step + 3)
    length = np.linalg.norm(centre)
    centre = centre / length if length > _NO_DIRECTION else vectors[0]
    least_cosine = np.clip((vectors @ centre).min(), -1, 1)
    return lonlat_of(centre[None])[0], float(np.degrees(np.arccos(least_cosine)))
