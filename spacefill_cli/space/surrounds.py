"""What lies within some distance of lines and points, in the plane or on the globe.

On the globe they are in degrees, and as in GeoJSON, an edge is straight in those.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Flags, Floats, chunks
from spacefill_cli.space.antimeridian import SEAM_LONGITUDE
from spacefill_cli.space.globes import Globe
from spacefill_cli.space.metrics.coordinates import CoordinateMetric
from spacefill_cli.space.planes import Equidistant
from spacefill_cli.space.polygons import edges_of
from spacefill_cli.space.regions import Region, region_of
from spacefill_cli.space.roads.segments import Lines, segments_of
from spacefill_cli.space.roads.spots import SpotFinder

# Lines are cut into steps this many times shorter than the length in question. Shorter steps leave fewer points in
# doubt, whose distances take longest, and make a larger tree.
_STEPS_PER_LENGTH = 8
_MOST_STEPS = 500_000
# A geodesic differs from a great circle by less than this share.
_SLACK = 0.01
# In degrees. A map of a tile this wide keeps lengths to within the next share.
_TILE = 4
_ERROR_OF_TILE = 5e-4
# In degrees. Longer edges would stray from their curve on a tile's map.
_LONGEST_EDGE = 0.02
_SIDES_PER_QUARTER = 32
_POLE_LATITUDE = 90 - 1e-9


def border_of(region: Region) -> Any:
    """As an array of lines. On the globe, a cut along the antimeridian or a pole is no border."""
    edges = edges_of(region.shape)
    if region.on_globe:
        is_cut = (np.abs(edges[..., 1]) > _POLE_LATITUDE).all(axis=1)
        if region.meets_seam:
            is_cut |= (np.abs(edges[..., 0]) > SEAM_LONGITUDE).all(axis=1) & (edges[..., 0].prod(axis=1) > 0)
        edges = edges[~is_cut]
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(edges))) if len(edges) else np.zeros(0, object)


def _degrees(length: float, globe: Globe) -> float:
    return float(np.degrees(length / globe.radius))


def _exact_gaps(points: Floats, shapes: Any, metric: CoordinateMetric) -> Floats:
    vertices, owners = shapely.get_coordinates(shapes, return_index=True)
    gaps = metric.to_nearest(points, vertices)
    segments = segments_of(Lines(vertices, owners, np.ones((len(shapes), 2))), metric)
    if not len(segments.lengths):
        return gaps
    return np.minimum(gaps, SpotFinder(segments, np.arange(len(segments.lengths)), metric).nearest(points).hops)


def are_within(points: Floats, shapes: Any, metric: CoordinateMetric, length: float) -> Flags:
    """Whether each point is no farther than `length` from some of an array of single lines and points."""
    if not len(shapes):
        return np.zeros(len(points), bool)
    unit = 1.0 if metric.globe is None else _degrees(1, metric.globe)
    step = max(length / _STEPS_PER_LENGTH, float(shapely.length(shapes).sum()) / unit / _MOST_STEPS)
    if metric.globe is not None:
        step = min(step, max(_LONGEST_EDGE, float(shapely.length(shapes).sum()) / _MOST_STEPS) / unit)
    shapes = shapely.segmentize(shapes, step * unit)
    # The nearest vertex settles most points, and far more quickly than the nearest spot would.
    tree = metric.tree(shapely.get_coordinates(shapes))
    surely, perhaps = (
        metric.embedded_length(length * (1 - _SLACK)),
        metric.embedded_length(length * (1 + _SLACK) + step),
    )
    to_vertices = np.empty(len(points))
    for chunk in chunks(len(points)):
        to_vertices[chunk], _ = tree.query(metric.embed(points[chunk]), distance_upper_bound=perhaps)
    found = to_vertices <= surely
    doubtful = np.flatnonzero(~found & (to_vertices < np.inf))
    if len(doubtful):
        found[doubtful] = _exact_gaps(points[doubtful], shapes, metric) <= length
    return found


def _buffered(shapes: Any, length: float) -> Any:
    """Lines are buffered one by one, which is far quicker than all at once where they cross."""
    return shapely.union_all(shapely.buffer(shapes, length, quad_segs=_SIDES_PER_QUARTER))


def _tiles(shapes: Any) -> Sequence[tuple[Floats, Any]]:
    """The centre of each tile that the shapes touch, and the parts of them in it."""
    west, south, east, north = np.floor(shapely.total_bounds(shapes) / _TILE).astype(int) * _TILE
    corners = np.array([(x, y) for x in range(west, east + 1, _TILE) for y in range(south, north + 1, _TILE)])
    boxes = shapely.box(*corners.T, *(corners + _TILE).T)
    tiles, members = shapely.STRtree(shapes).query(boxes, "intersects")
    parts = shapely.intersection(shapes[members], boxes[tiles])
    own = [parts[tiles == tile] for tile in np.unique(tiles)]
    return [(shapely.total_bounds(one).reshape(2, 2).mean(axis=0), one) for one in own]


def surround(shapes: Any, length: float, globe: Globe | None, errs_wide: bool) -> Region:
    """The ground within `length` of an array of lines and points, to about a thousandth of it.

    A polygon can only approach a curve. With `errs_wide` it holds all such ground, and without, none other.
    """
    error = 0.0 if globe is None else _ERROR_OF_TILE
    # A buffer's corners are on the true curve, and the middles of its sides lie within.
    to_sides = np.cos(np.pi / (2 * _SIDES_PER_QUARTER))
    length *= (1 + error) / to_sides if errs_wide else 1 - error
    if globe is None:
        return region_of([_buffered(shapes, length)], None, "The surroundings", repairs_quietly=True)
    longest = np.radians(_LONGEST_EDGE) * globe.radius
    pieces = []
    for centre, parts in _tiles(shapes):
        plane = Equidistant(centre, globe.radius)
        flat = _buffered(shapely.transform(shapely.segmentize(parts, _LONGEST_EDGE), plane.flat), length)
        pieces.append(shapely.transform(shapely.segmentize(flat, longest), plane.lifted))
    return region_of(pieces, globe, "The surroundings", repairs_quietly=True)
