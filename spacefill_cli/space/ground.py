"""A region as the continuous searches see it: on a flat map on which each site's share of the area is 1."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.space.metrics import lonlat_of, unit_vectors
from spacefill_cli.space.regions import Region, edges_of

_SKETCH_TOLERANCE = 0.04


class Ground:
    """Points come in three forms: the region's own coordinates, flat, and embedded.

    Straight lines between embedded points rank as true distances do. Flat and embedded differ only on the globe.
    """

    def __init__(self, region: Region, sites: int) -> None:
        self.region, self.unit = region, (region.flat.area / sites) ** 0.5
        self.origin = np.array(region.flat.bounds[:2])
        self.embedded_unit = self.unit / region.globe.radius if region.globe else self.unit
        self.shape = shapely.transform(region.flat, lambda points: (points - self.origin) / self.unit)
        shapely.prepare(self.shape)

    @cached_property
    def sketch(self) -> Any:
        """The shape without the detail that is small beside a site's cell."""
        return self.shape.simplify(min(_SKETCH_TOLERANCE, self.shape.area / self.shape.length / 5))

    @cached_property
    def edges(self) -> Floats:
        """Of the sketch, as [edge, (x0, y0, x1, y1)]."""
        return np.ascontiguousarray(edges_of(self.sketch).reshape(-1, 4))

    @property
    def period(self) -> Floats:
        """A box's width and height, with which it is a torus; zeros for any other shape."""
        return np.array(self.shape.bounds[2:]) * self.region.is_flat_box

    @cached_property
    def border(self) -> Floats:
        """Embedded, in full detail, as [edge, end, axis]."""
        edges = edges_of(self.region.outline)
        return self.embed(edges.reshape(-1, 2)).reshape(len(edges), 2, -1)

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        return (self.region.scatter(count, rng) - self.origin) / self.unit

    def flatten(self, points: Floats) -> Floats:
        return (self.region.plane.flat(points) - self.origin) / self.unit

    def lift(self, flat: Floats) -> Floats:
        return self.region.plane.lifted(flat * self.unit + self.origin)

    def embed(self, points: Floats) -> Floats:
        return unit_vectors(points) / self.embedded_unit if self.region.on_globe else self.flatten(points)

    def embed_flat(self, flat: Floats) -> Floats:
        return self.embed(self.lift(flat)) if self.region.on_globe else flat

    def onto_surface(self, embedded: Floats) -> Floats:
        if not self.region.on_globe:
            return embedded
        return embedded / np.maximum(np.linalg.norm(embedded, axis=1, keepdims=True) * self.embedded_unit, 1e-300)

    def coordinates(self, embedded: Floats) -> Floats:
        return lonlat_of(embedded) if self.region.on_globe else self.lift(embedded)

    def slopes(self, flat: Floats) -> Floats:
        """[point, flat axis, embedded axis]: how embedded points move with flat ones."""
        steps = 1e-4 * np.eye(2)
        return np.stack([self.embed_flat(flat + step) - self.embed_flat(flat - step) for step in steps], axis=1) / 2e-4
