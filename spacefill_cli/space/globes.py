"""The body that longitudes and latitudes lie on."""

from typing import NamedTuple

EARTH_KM = 6371.0088
"""The mean radius."""


class Globe(NamedTuple):
    """A planet or a moon. Its lengths are in the unit that distances are wanted in."""

    radius: float
    """Of the sphere that stands for it."""
    equatorial_radius: float
    flattening: float

    @classmethod
    def of_ellipsoid(cls, equatorial_radius: float, polar_radius: float) -> "Globe":
        """In the unit of the two radii."""
        mean_radius = (2 * equatorial_radius + polar_radius) / 3
        return cls(mean_radius, equatorial_radius, 1 - polar_radius / equatorial_radius)

    def scaled(self, factor: float) -> "Globe":
        """The same body in another unit, of which `factor` make one of the present."""
        return Globe(self.radius * factor, self.equatorial_radius * factor, self.flattening)

    @property
    def sphere_error(self) -> float:
        """How far, relatively, a distance on the sphere can be from that on the ellipsoid."""
        sharpest_curve = self.equatorial_radius * (1 - self.flattening) ** 2
        flattest_curve = self.equatorial_radius / (1 - self.flattening)
        return max(self.radius / sharpest_curve, flattest_curve / self.radius) - 1


EARTH = Globe(EARTH_KM, 6378.137, 1 / 298.257223563)
"""WGS 84, in kilometres."""
