"""Criteria that are defined on a region itself. Their geometry is loaded when a value is first asked for.

They measure on the region's flat map, scaled so that each site has an area of 1.
"""

from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.instance import Instance

if TYPE_CHECKING:
    from spacefill_cli.space.ground import Ground

CIRCLE_RADIUS = np.pi**-0.5
"""Of a circle of area 1."""
_HEXAGON_SIDE = (2 / 27**0.5) ** 0.5
_HEXAGON_APOTHEM = _HEXAGON_SIDE * 0.75**0.5
HEXAGON_DEVIATION = ((_HEXAGON_SIDE - CIRCLE_RADIUS) ** 2 + (_HEXAGON_APOTHEM - CIRCLE_RADIUS) ** 2) / 2
"""The mean squared deviation from that circle of a regular hexagon's corners and the midpoints of its sides."""
RADII = np.geomspace(0.7, 1.6, 12)
"""For K(r), in units of the root of a site's share of the area. They straddle a triangular grid's spacing, 1.07."""
_CENTRED = np.log(RADII) - np.log(RADII).mean()
SLOPE_WEIGHTS = _CENTRED / (_CENTRED**2).sum()
"""A sum with these weights is the least-squares slope on log r."""


def _ground(instance: Instance, sites: Floats) -> "Ground":
    from spacefill_cli.space.ground import Ground

    assert instance.region is not None
    return Ground(instance.region, len(sites))


class CoveringRadius(Criterion):
    """The greatest distance from any point of the region to its nearest site."""

    name = "minimax"
    meaning = "worst distance to the nearest site"
    placing = "minimax"

    @property
    def parameters(self) -> dict[str, float]:
        return {"p": -np.inf, "q": np.inf}

    def value(self, instance: Instance, sites: Floats) -> float:
        from spacefill_cli.space.voronoi import far_spots

        ground = _ground(instance, sites)
        farthest = far_spots(ground, ground.embed(sites)).distances.max()
        return float(instance.metric.true_length(farthest * ground.embedded_unit))


class Svb(Criterion):
    """Stevens's measure: how far the cells' vertices and the midpoints of their sides and borders are from a circle.

    It is each cell's mean squared deviation, averaged over the cells, relative to a regular hexagon's.
    """

    name = "svb"
    meaning = "irregularity of the cells; hexagons give 1"
    placing = "svb"

    def value(self, instance: Instance, sites: Floats) -> float:
        from spacefill_cli.space.polygons import edges_of
        from spacefill_cli.space.voronoi import cells

        ground = _ground(instance, sites)
        flat = np.unique(ground.flatten(sites), axis=0)
        deviations = []
        for site, cell in zip(flat, cells(ground.sketch, flat), strict=True):
            edges = edges_of(cell) - site
            spots = np.vstack([edges[:, 0], edges.mean(axis=1)])
            if len(spots):
                deviations.append(((np.hypot(*spots.T) - CIRCLE_RADIUS) ** 2).mean())
        return float(np.mean(deviations) / HEXAGON_DEVIATION)


class Fractal(Criterion):
    """The slope of log K(r) on log r: about 2 for random sites, and greater for regular ones."""

    name = "fractal"
    meaning = "slope of log K(r) on log r; random sites give 2"
    maximised = True
    uses_demand = False
    placing = "fractal"

    def value(self, instance: Instance, sites: Floats) -> float:
        from spacefill_cli.kernels.ripley import pair_counts

        if len(sites) < 2:
            raise UsageError("fractal counts pairs of sites, so it needs at least 2.")
        ground = _ground(instance, sites)
        counts = pair_counts(ground.flatten(sites), ground.edges, ground.period, RADII)
        # One pair is added at each radius, since a regular design has none at the short ones.
        return float((SLOPE_WEIGHTS * np.log(counts + 1)).sum())
