"""The sites' cells within a region, and the points of them that can be farthest from a site.

Lengths are in the unit of `Ground`, in which a cell is about 1 across.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import ConvexHull, Delaunay, cKDTree

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.space.ground import Ground

# Up to here every three sites are tried, which is cheap, and cannot fail as a triangulation of so few can.
_FEW_SITES = 8
# GEOS can fail on a grid's cocircular sites, so they are shaken by far less than any tolerance here.
_SHAKE = 1e-9
# Shaking splits one corner into several, which are merged again if they are this near.
_SPLIT_CORNER = 1e-6
# In degrees. A smaller cap is too flat for a convex hull to tell its triangles.
_FLATTEST_CAP = 10
# Below this ratio of squared area to squared size, three sites are on one line and have no circle.
_THINNEST_TRIANGLE = 1e-13
# A circle whose centre lies farther out than this share of the globe's radius is a small one.
_SMALL_CIRCLE = 0.5
# How much nearer another site may be by rounding alone. At a crossing: a length, and a share of the coordinates.
_CROSSING_ROUNDING = 1e-10
_COORDINATE_ROUNDING = 1e-14
# At a circle's centre, which is less exact: a share of the distance.
_VERTEX_ROUNDING = 1e-7
_QHULL_OPTIONS = "QJ Qbb"


class Spots(NamedTuple):
    """Embedded points, and how each stands to its nearest sites."""

    points: Floats
    distances: Floats
    owners: Ints
    """[spot, 3]: the sites that are equally near, padded with repeats."""
    shares: Floats
    """[spot, 3]: how much a step of each owner towards the spot shortens its distance. They sum to 1."""


class _Vertices(NamedTuple):
    """Spots that are yet to be measured."""

    points: Floats
    owners: Ints
    shares: Floats

    def only(self, kept: Flags) -> "_Vertices":
        return _Vertices(self.points[kept], self.owners[kept], self.shares[kept])


def _joined(parts: list[_Vertices]) -> _Vertices:
    return _Vertices(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.owners for part in parts]),
        np.concatenate([part.shares for part in parts]),
    )


def cells(shape: Any, sites: Floats) -> Any:
    """Flat, clipped to a shape, in the order of the sites, which are distinct."""
    if len(sites) == 1:
        return [shape]
    shaken = sites + _SHAKE * np.random.default_rng(0).normal(size=sites.shape)
    diagram = shapely.voronoi_polygons(shapely.multipoints(shaken), extend_to=shape.envelope.buffer(1), ordered=True)
    whole_cells = shapely.make_valid(shapely.get_parts(diagram))
    return shapely.simplify(shapely.intersection(whole_cells, shape), _SPLIT_CORNER)


def _dot(one: Floats, other: Floats) -> Floats:
    return (one * other).sum(axis=-1)


def _corners(ground: Ground, end_owners: Ints) -> _Vertices:
    """The border's own corners, each of which has one owner."""
    shares = np.tile([1.0, 0, 0], (len(end_owners), 1))
    return _Vertices(ground.border[:, 0], end_owners[:, [0, 0, 0]], shares)


def _on_bisectors(ground: Ground, sites: Floats, start: Floats, stop: Floats, first: Ints, last: Ints) -> _Vertices:
    """The point of each edge that is equally far from the owners of its two ends."""
    normal = sites[last] - sites[first]
    midpoint = (sites[first] + sites[last]) / 2
    along = stop - start
    rate = _dot(normal, along)
    rate[np.abs(rate) < 1e-300] = 1e-300
    fraction = np.clip(_dot(normal, midpoint - start) / rate, 0, 1)
    points = ground.onto_surface(start + fraction[:, None] * along)
    share = _dot(sites[last] - points, along) / rate
    shares = np.column_stack([share, 1 - share, np.zeros(len(share))])
    return _Vertices(points, np.column_stack([first, last, last]), shares)


def _crossings(ground: Ground, sites: Floats, tree: Any, end_owners: Ints) -> list[_Vertices]:
    """Where the border passes from one cell to the next. Cells are convex, so an edge with one owner has none."""
    start, stop = ground.border.transpose(1, 0, 2)
    first, last = end_owners.T
    found = []
    for _ in range(len(sites)):
        mixed = first != last
        if not mixed.any():
            break
        start, stop = start[mixed], stop[mixed]
        first, last = first[mixed], last[mixed]
        tried = _on_bisectors(ground, sites, start, stop, first, last)
        points = tried.points
        nearest, third = tree.query(points)
        allowed = nearest + _CROSSING_ROUNDING + _COORDINATE_ROUNDING * np.abs(points).max()
        is_crossing = np.linalg.norm(points - sites[first], axis=1) <= allowed
        found.append(tried.only(is_crossing))
        # Elsewhere a third site's cell lies between the two, so the edge is split there and both halves are tried.
        split = ~is_crossing
        start, stop = np.vstack([start[split], points[split]]), np.vstack([points[split], stop[split]])
        first, last = np.r_[first[split], third[split]], np.r_[third[split], last[split]]
    return found


def _triangles(ground: Ground, sites: Floats) -> Ints:
    """[triangle, 3]: sets of sites that include every Delaunay triangle."""
    if len(sites) <= _FEW_SITES:
        return np.array(list(combinations(range(len(sites)), 3)), np.intp).reshape(-1, 3)
    if not ground.region.on_globe:
        return Delaunay(sites, qhull_options=_QHULL_OPTIONS).simplices
    _, cap_radius = ground.region.cap
    if cap_radius > _FLATTEST_CAP:
        return ConvexHull(sites, qhull_options="QJ").simplices
    # The stereographic map keeps circles, and so the triangles. It is the equal-area one, stretched outwards.
    flat = ground.region.plane.flat(ground.coordinates(sites)) / ground.unit
    stretch = np.maximum(1 - _dot(flat, flat) * ground.embedded_unit**2 / 4, 1e-6) ** -0.5
    return Delaunay(flat * stretch[:, None], qhull_options=_QHULL_OPTIONS).simplices


def _circumcentres(sites: Floats, triangles: Ints) -> _Vertices:
    """The centres of circles through three sites. Their shares are their barycentric coordinates."""
    corners = sites[triangles]
    opposite_sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    squares = _dot(opposite_sides, opposite_sides)
    weights = squares * (squares.sum(axis=1, keepdims=True) - 2 * squares)
    has_circle = weights.sum(axis=1) > _THINNEST_TRIANGLE * squares.sum(axis=1) ** 2
    corners = corners[has_circle]
    weights = weights[has_circle]
    shares = weights / weights.sum(axis=1)[:, None]
    centres = corners[:, 0] + ((corners - corners[:, :1]) * shares[..., None]).sum(axis=1)
    return _Vertices(centres, triangles[has_circle], shares)


def _poles(ground: Ground, sites: Floats, circles: _Vertices) -> list[_Vertices]:
    """On the globe, the two points that are equally far from all of each circle."""
    corners = sites[circles.owners]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    # A small circle's centre gives its pole more exactly than its normal does, but a great circle's gives none.
    is_small = np.linalg.norm(circles.points, axis=1, keepdims=True) * ground.embedded_unit > _SMALL_CIRCLE
    poles = ground.onto_surface(np.where(is_small, circles.points, normals))
    return [circles._replace(points=poles), circles._replace(points=-poles)]


def _antipodes(ground: Ground, sites: Floats) -> _Vertices:
    """With few sites on much of the globe, the farthest point can lie opposite one or two of them."""
    pairs = np.argwhere(np.tri(len(sites)))
    points = ground.onto_surface(-sites[pairs].sum(axis=1))
    return _Vertices(points, pairs[:, [0, 1, 1]], np.tile([0.5, 0.5, 0], (len(pairs), 1)))


def _inner_vertices(ground: Ground, sites: Floats, tree: Any) -> _Vertices:
    """Where cells meet inside the region."""
    tried = _circumcentres(sites, _triangles(ground, sites))
    if ground.region.on_globe:
        parts = _poles(ground, sites, tried)
        if len(sites) <= _FEW_SITES:
            parts.append(_antipodes(ground, sites))
        tried = _joined(parts)
    to_nearest, _ = tree.query(tried.points)
    to_owner = np.linalg.norm(tried.points - sites[tried.owners[:, 0]], axis=1)
    is_vertex = to_owner <= to_nearest * (1 + _VERTEX_ROUNDING)
    is_inside = ground.region.contains(ground.coordinates(tried.points))
    # Two opposite sites sum to the globe's centre, which is no place on it.
    is_place = np.abs(tried.points).sum(axis=1) > 0
    return tried.only(is_vertex & is_inside & is_place)


def far_spots(ground: Ground, sites: Floats) -> Spots:
    """Every vertex of every clipped cell, for embedded sites. The farthest point of the region is among them."""
    tree = cKDTree(sites)
    _, end_owners = tree.query(ground.border)
    corners = _corners(ground, end_owners)
    crossings = _crossings(ground, sites, tree, end_owners)
    vertices = _joined([corners, *crossings, _inner_vertices(ground, sites, tree)])
    distances, _ = tree.query(vertices.points)
    return Spots(vertices.points, distances, vertices.owners, vertices.shares)
