"""The sites' cells within a region, and the points of them that can be farthest from a site."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import ConvexHull, Delaunay, cKDTree

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.space.ground import Ground

_FEW_SITES = 8


class Spots(NamedTuple):
    points: Floats
    distances: Floats
    owners: Ints
    """[spot, 3]: the sites that are equally near, padded with repeats."""
    shares: Floats
    """[spot, 3]: how much a step of each owner towards the spot shortens its distance. They sum to 1."""


def cells(shape: Any, sites: Floats) -> Any:
    """Flat, clipped to a shape, in the order of the sites, which are distinct."""
    if len(sites) == 1:
        return [shape]
    # GEOS can fail on a grid's cocircular sites, so they are shaken by far less than any tolerance here.
    shaken = sites + 1e-9 * np.random.default_rng(0).normal(size=sites.shape)
    diagram = shapely.voronoi_polygons(shapely.multipoints(shaken), extend_to=shape.envelope.buffer(1), ordered=True)
    return shapely.simplify(shapely.intersection(shapely.make_valid(shapely.get_parts(diagram)), shape), 1e-6)


def _dot(one: Floats, other: Floats) -> Floats:
    return (one * other).sum(axis=-1)


def _crossings(ground: Ground, sites: Floats, tree: Any, owners: Ints) -> tuple[Floats, Ints, Floats]:
    """Where the border passes from one cell to the next. Cells are convex, so an edge with one owner has none."""
    (start, stop), (first, last) = ground.border.transpose(1, 0, 2), owners.T
    found = [(start[:0], owners[:0], start[:0, :2])]
    for _ in range(len(sites)):
        if not (mixed := first != last).any():
            break
        start, stop, first, last = start[mixed], stop[mixed], first[mixed], last[mixed]
        normal, along = sites[last] - sites[first], stop - start
        rate = _dot(normal, along)
        rate[np.abs(rate) < 1e-300] = 1e-300
        fraction = np.clip(_dot(normal, (sites[first] + sites[last]) / 2 - start) / rate, 0, 1)
        points = ground.onto_surface(start + fraction[:, None] * along)
        nearest, third = tree.query(points)
        true = np.linalg.norm(points - sites[first], axis=1) <= nearest + 1e-10 + 1e-14 * np.abs(points).max()
        share = _dot(sites[last] - points, along) / rate
        found.append((points[true], np.column_stack([first, last])[true], np.column_stack([share, 1 - share])[true]))
        start, stop = np.vstack([start[~true], points[~true]]), np.vstack([points[~true], stop[~true]])
        first, last = np.r_[first[~true], third[~true]], np.r_[third[~true], last[~true]]
    points, pairs, shares = map(np.concatenate, zip(*found, strict=True))
    return points, pairs[:, [0, 1, 1]], np.column_stack([shares, np.zeros(len(shares))])


def _triangles(ground: Ground, sites: Floats) -> Ints:
    if len(sites) <= _FEW_SITES:
        return np.array(list(combinations(range(len(sites)), 3)), np.intp).reshape(-1, 3)
    if not ground.region.on_globe:
        return Delaunay(sites, qhull_options="QJ Qbb").simplices
    if ground.region.cap[1] > 10:
        return ConvexHull(sites, qhull_options="QJ").simplices
    # A small cap is too flat for a hull. The stereographic map keeps circles, and so the triangles.
    flat = ground.region.plane.flat(ground.coordinates(sites)) / ground.unit
    stretch = np.maximum(1 - _dot(flat, flat) * ground.embedded_unit**2 / 4, 1e-6) ** -0.5
    return Delaunay(flat * stretch[:, None], qhull_options="QJ Qbb").simplices


def _vertices(ground: Ground, sites: Floats) -> tuple[Floats, Ints, Floats]:
    """The centres of circles through three sites, and their barycentric coordinates."""
    triangles = _triangles(ground, sites)
    corners = sites[triangles]
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    sides = _dot(opposite, opposite)
    shares = sides * (sides.sum(axis=1, keepdims=True) - 2 * sides)
    sound = shares.sum(axis=1) > 1e-13 * sides.sum(axis=1) ** 2
    triangles, corners, shares = triangles[sound], corners[sound], shares[sound] / shares[sound].sum(axis=1)[:, None]
    centres = corners[:, 0] + ((corners - corners[:, :1]) * shares[..., None]).sum(axis=1)
    if not ground.region.on_globe:
        return centres, triangles, shares
    # A small circle's centre gives its pole more exactly than its normal does, but a great circle's gives none.
    is_small = np.linalg.norm(centres, axis=1, keepdims=True) * ground.embedded_unit > 0.5
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    poles = ground.onto_surface(np.where(is_small, centres, normals))
    # With few sites on much of the globe, the farthest point can lie opposite one or two of them.
    pairs = np.argwhere(np.tri(len(sites) if len(sites) <= _FEW_SITES else 0))
    points = np.vstack([poles, -poles, ground.onto_surface(-sites[pairs].sum(axis=1))])
    owners = np.vstack([triangles, triangles, pairs[:, [0, 1, 1]]])
    return points, owners, np.vstack([shares, shares, np.tile([0.5, 0.5, 0], (len(pairs), 1))])


def far_spots(ground: Ground, sites: Floats) -> Spots:
    """Every vertex of every clipped cell, for embedded sites. The farthest point of the region is among them."""
    tree = cKDTree(sites)
    owners = tree.query(ground.border)[1]
    corners = ground.border[:, 0], owners[:, [0, 0, 0]], np.tile([1.0, 0, 0], (len(owners), 1))
    inner = _vertices(ground, sites)
    true = np.linalg.norm(inner[0] - sites[inner[1][:, 0]], axis=1) <= tree.query(inner[0])[0] * (1 + 1e-7)
    true &= ground.region.contains(ground.coordinates(inner[0])) & (np.abs(inner[0]).sum(axis=1) > 0)
    kinds: tuple[Any, ...] = corners, _crossings(ground, sites, tree, owners), [part[true] for part in inner]
    points, owners, shares = map(np.concatenate, zip(*kinds, strict=True))
    return Spots(points, tree.query(points)[0], owners, shares)
