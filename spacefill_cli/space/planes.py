"""Flat maps that keep areas, for laying lattices and drawing cells. On a globe their unit is that of its radius."""

from dataclasses import dataclass

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.space.globes import EARTH_KM
from spacefill_cli.space.metrics import lonlat_of, unit_vectors, wrapped


class Plane:
    """For coordinates that are flat already."""

    def flat(self, points: Floats) -> Floats:
        return points

    def lifted(self, flat: Floats) -> Floats:
        return flat


@dataclass(frozen=True, eq=False)
class Azimuthal(Plane):
    """Lambert's equal-area projection. It has no seam, and keeps shapes well within a hemisphere."""

    centre: Floats
    radius: float = EARTH_KM

    @property
    def _axes(self) -> Floats:
        lon, lat = self.centre
        return unit_vectors(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))

    def flat(self, points: Floats) -> Floats:
        local = unit_vectors(points) @ self._axes.T
        return local[:, :2] * (self.radius * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-15)))

    def lifted(self, flat: Floats) -> Floats:
        flat = flat / self.radius
        squared = np.minimum((flat * flat).sum(axis=1, keepdims=True), 4)
        return lonlat_of(np.hstack([flat * np.sqrt(1 - squared / 4), 1 - squared / 2]) @ self._axes)


@dataclass(frozen=True)
class Sinusoidal(Plane):
    """For the whole globe: rows follow parallels, at their true distances. Its seam is the antimeridian."""

    radius: float = EARTH_KM

    def flat(self, points: Floats) -> Floats:
        lon, lat = np.radians(points).T
        return self.radius * np.column_stack([lon * np.cos(lat), lat])

    def lifted(self, flat: Floats) -> Floats:
        x, lat = flat.T / self.radius
        return np.column_stack(
            [wrapped(np.degrees(x / np.maximum(np.cos(lat), 1e-15))), np.clip(np.degrees(lat), -90, 90)]
        )


def centre_of(lonlat: Floats) -> tuple[Floats, float]:
    """About the centre of the smallest cap that holds the points, and its radius in degrees."""
    vectors = unit_vectors(lonlat[:: 1 + len(lonlat) // 5000])
    centre = vectors.mean(axis=0)
    for step in range(200):
        centre += (vectors[(vectors @ centre).argmin()] - centre) / (step + 3)
    centre = centre / np.linalg.norm(centre) if np.linalg.norm(centre) > 1e-9 else vectors[0]
    return lonlat_of(centre[None])[0], float(np.degrees(np.arccos(np.clip((vectors @ centre).min(), -1, 1))))
