"""The edge of a site's reach, for drawing."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import Metric, lonlat_of, unit_vectors
from spacefill_cli.space.ruler import Ruler

# More sides look rounder, and cost more ink in an SVG. A multiple of 4 has the corners of a Manhattan circle.
_SIDES = 96


def _steps(metric: Metric) -> Floats:
    """[corner, 2]: once round, at a distance of 1."""
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    steps = np.column_stack([np.cos(angles), np.sin(angles)])
    return steps / np.linalg.norm(steps, metric.norm, axis=1, keepdims=True)


def _on_sphere(centres: Floats, steps: Floats, angle: float) -> Floats:
    lon, lat = centres.T
    east = unit_vectors(np.column_stack([lon + 90, np.zeros(len(lon))]))
    north = unit_vectors(np.column_stack([lon, lat + 90]))
    outwards = steps @ np.stack([east, north], axis=1)
    vectors = np.cos(angle) * unit_vectors(centres)[:, None] + np.sin(angle) * outwards
    return lonlat_of(vectors.reshape(-1, 3))


def circles_round(sites: Floats, radius: float, ruler: Ruler) -> Floats | None:
    """[site, corner, 2]: closed rings at this distance from the sites, both in the user's coordinates.

    None where there are no such rings to draw: off the plane, among ranks, or beyond the far side of the globe.
    """
    metric = ruler.metric
    if not metric.has_coordinates or sites.shape[1] != 2 or ruler.transform_name == "ranks":
        return None
    centres = replace(ruler, transform=None).measured(sites)
    steps = _steps(metric)
    if metric.globe is not None:
        if radius >= np.pi * metric.globe.radius:
            return None
        corners = _on_sphere(centres, steps, radius / metric.globe.radius)
    else:
        if ruler.transform is not None:
            # Every other transform is linear, so two steps show what it does to all.
            stretch = ruler.transform(centres[0] + np.eye(2)) - ruler.transform(centres[:1])
            steps = steps @ np.linalg.pinv(stretch)
        corners = (centres[:, None] + radius * steps).reshape(-1, 2)
    if ruler.project and ruler.crs and not systems.same(ruler.project, ruler.crs):
        corners = systems.convert_unchecked(corners, ruler.project, ruler.crs)
        # A ring has a gap where it leaves the user's map.
        corners[~np.isfinite(corners).all(axis=1)] = np.nan
    return corners.reshape(len(sites), -1, 2)
