"""A region as the continuous searches see it: on a flat map on which each site's share of the area is 1."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.space.metrics import lonlat_of, unit_vectors
from spacefill_cli.space.polygons import edges_of, polygons_with_area
from spacefill_cli.space.regions import Region

# How far the sketch may stray, in sides of a site's cell. A coarser one is quicker, and misplaces the border more.
_SKETCH_TOLERANCE = 0.04
# Nor may it stray by more than a part of area over perimeter, which is half of a thin strip's width.
_SKETCH_STEPS_PER_HALF_WIDTH = 5
# For central differences, in sides of a cell: short against the globe's curve, long against rounding.
_SLOPE_STEP = 1e-4


def _sketch_of(shape: Any) -> Any:
    """Without the detail that is small beside a site's cell."""
    half_width = shape.area / shape.length
    return shape.simplify(min(_SKETCH_TOLERANCE, half_width / _SKETCH_STEPS_PER_HALF_WIDTH))


class Ground:
    """Points come in three forms: the region's own coordinates, flat, and embedded.

    Straight lines between embedded points rank as true distances do. Flat and embedded differ only on the globe.
    The unit of both is the side of a square with one site's share of the area.
    """

    def __init__(self, region: Region, sites: int, room: Region | None = None) -> None:
        """`room` is the part of the region where sites may go, unless that is all of it."""
        self.region = region
        self.room = room or region
        self.unit = (region.flat.area / sites) ** 0.5
        self.origin = np.array(region.flat.bounds[:2])
        self.embedded_unit = self.unit / region.globe.radius if region.globe else self.unit
        self.shape = shapely.transform(region.flat, lambda points: (points - self.origin) / self.unit)
        self.room_shape = self.shape
        if room is not None:
            parts = shapely.make_valid(shapely.get_parts(shapely.transform(room.outline, self.flatten)))
            self.room_shape = shapely.union_all(polygons_with_area(parts))
        shapely.prepare([self.shape, self.room_shape])

    @property
    def is_confined(self) -> bool:
        return self.room is not self.region

    @cached_property
    def sketch(self) -> Any:
        return _sketch_of(self.shape)

    @cached_property
    def edges(self) -> Floats:
        """Of the sketch, as [edge, (x0, y0, x1, y1)]."""
        return np.ascontiguousarray(edges_of(self.sketch).reshape(-1, 4))

    @cached_property
    def room_edges(self) -> Floats:
        """The same for the room."""
        if not self.is_confined:
            return self.edges
        return np.ascontiguousarray(edges_of(_sketch_of(self.room_shape)).reshape(-1, 4))

    @property
    def period(self) -> Floats:
        """A box's width and height, with which it is a torus; zeros for any other shape."""
        return np.array(self.shape.bounds[2:]) if self.region.is_flat_box else np.zeros(2)

    @cached_property
    def border(self) -> Floats:
        """Embedded, in full detail, as [edge, end, axis]."""
        edges = edges_of(self.region.outline)
        return self.embed(edges.reshape(-1, 2)).reshape(len(edges), 2, -1)

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent flat points, uniform by area."""
        return (self.region.scatter(count, rng) - self.origin) / self.unit

    def scatter_sites(self, count: int, rng: np.random.Generator) -> Floats:
        """The same in the room."""
        if not self.is_confined:
            return self.scatter(count, rng)
        return self.flatten(self.room.plane.lifted(self.room.scatter(count, rng)))

    def flatten(self, points: Floats) -> Floats:
        """From the region's coordinates to flat ones."""
        return (self.region.plane.flat(points) - self.origin) / self.unit

    def lift(self, flat: Floats) -> Floats:
        """From flat coordinates to the region's."""
        return self.region.plane.lifted(flat * self.unit + self.origin)

    def embed(self, points: Floats) -> Floats:
        """From the region's coordinates to embedded ones."""
        return unit_vectors(points) / self.embedded_unit if self.region.on_globe else self.flatten(points)

    def embed_flat(self, flat: Floats) -> Floats:
        """From flat coordinates to embedded ones."""
        return self.embed(self.lift(flat)) if self.region.on_globe else flat

    def onto_surface(self, embedded: Floats) -> Floats:
        """Embedded points moved straight up or down to the globe. Its very centre stays where it is."""
        if not self.region.on_globe:
            return embedded
        radii = np.linalg.norm(embedded, axis=1, keepdims=True) * self.embedded_unit
        return embedded / np.maximum(radii, 1e-300)

    def coordinates(self, embedded: Floats) -> Floats:
        """From embedded coordinates to the region's."""
        return lonlat_of(embedded) if self.region.on_globe else self.lift(embedded)

    def slopes(self, flat: Floats) -> Floats:
        """[point, flat axis, embedded axis]: how embedded points move with flat ones."""
        steps = _SLOPE_STEP * np.eye(2)
        changes = [self.embed_flat(flat + step) - self.embed_flat(flat - step) for step in steps]
        return np.stack(changes, axis=1) / (2 * _SLOPE_STEP)
