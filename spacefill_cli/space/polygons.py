"""Plane geometry on shapely's shapes, which knows nothing of the globe."""

from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Floats

# With more edges a border bends more truly on another map, and all that follows is slower.
_LEAST_EDGES = 1000
# A hair is wider than rounding: these shares of the largest coordinate and of the shape's size, together.
_HAIR_OF_COORDINATES = 1e-12
_HAIR_OF_SIZE = 1e-9


def _single_parts(shapes: Any) -> Any:
    """The points, lines and polygons out of any nesting of collections."""
    parts = np.atleast_1d(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def drawn_polygons(shapes: Any) -> Any:
    """The polygons among some geometries. A bow tie is one, though its area may sum to 0."""
    parts = _single_parts(shapes)
    return parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]


def polygons_with_area(shapes: Any) -> Any:
    """The polygons among some valid geometries, without any that have collapsed."""
    parts = drawn_polygons(shapes)
    return parts[shapely.area(parts) > 0]


def lines_and_points(shapes: Any) -> list[Any]:
    """The parts of some geometries that are no polygons."""
    parts = _single_parts(np.array(shapes, object))
    return list(parts[shapely.get_type_id(parts) != shapely.GeometryType.POLYGON])


def filled(ring: Floats) -> Any:
    """All that a ring encloses, even if it crosses itself."""
    repaired = shapely.make_valid(shapely.Polygon(ring), method="structure")
    return shapely.union_all(polygons_with_area(repaired))


def densified(shape: Any, longest: float = np.inf) -> Any:
    """With edges short enough to bend on another map, and none longer than `longest`, in the shape's unit."""
    return shapely.segmentize(shape, min(longest, shape.length / _LEAST_EDGES))


def edges_of(shape: Any) -> Floats:
    """[edge, end, axis], with the inside to the left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    points, ring_numbers = shapely.get_coordinates(rings, return_index=True)
    in_one_ring = ring_numbers[:-1] == ring_numbers[1:]
    edges = np.stack([points[:-1], points[1:]], axis=1)[in_one_ring]
    has_length = (edges[:, 0] != edges[:, 1]).any(axis=1)
    return edges[has_length]


def _shrunk(shape: Any, margin: float) -> Any:
    """The shape itself, if nothing would be left of it."""
    if not margin:
        return shape
    inner = shape.buffer(-margin, join_style="mitre")
    return shape if inner.is_empty else inner


def pulled_into(shape: Any, points: Floats) -> Floats:
    """A copy of the points, with any that lies outside the shape moved to the nearest border."""
    points = points.copy()
    # Rounding can leave a point on a slanting edge just outside, so a second try aims a hair inside.
    hair = _HAIR_OF_COORDINATES * np.abs(shape.bounds).max() + _HAIR_OF_SIZE * shape.area**0.5
    for margin in (0, hair):
        outside = ~shapely.intersects_xy(shape, *points.T)
        if outside.any():
            lines = shapely.shortest_line(_shrunk(shape, margin), shapely.points(points[outside]))
            points[outside] = shapely.get_coordinates(lines)[0::2]
    return points
