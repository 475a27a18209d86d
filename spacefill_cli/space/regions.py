"""Areas, flat or on the globe. As in GeoJSON, an edge between longitudes and latitudes is straight in degrees."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.space import crs as systems
from spacefill_cli.space.antimeridian import SEAM_LONGITUDE, folded, unwound, unwound_short_edges
from spacefill_cli.space.globes import EARTH_KM, Globe
from spacefill_cli.space.metrics import in_one_piece, wrapped
from spacefill_cli.space.planes import Azimuthal, Plane, Sinusoidal, centre_of
from spacefill_cli.space.polygons import (
    densified,
    drawn_polygons,
    filled,
    polygons_with_area,
    pulled_into,
)
from spacefill_cli.spelling import mention

# In degrees. An azimuthal map has no seam, but past this radius it bends shapes more than a sinusoidal one.
_WIDEST_CAP = 60
# In degrees. Shorter edges follow their curve on a map more closely, and there are more of them.
_LONGEST_EDGE = 0.5
# Gaps that are closed along the seam, as a share of the globe's radius: ten centimetres on Earth.
_SEAM_GAP = 1e-4 / EARTH_KM
# A line that is to be covered becomes a strip this wide, as a share of the region's diagonal.
_STRIP_WIDTH = 1e-7
# A map's scale changes slowly, so a coarse grid finds its worst.
_PROBES_ACROSS = 9
# A shape that lacks a smaller share of its bounding box than this is the box, but for rounding.
_BOX_ROUNDING = 1e-9
# As a share of the squared perimeter. Less is the rounding error of a shape that has no area.
_LEAST_AREA = 1e-13
# Products of larger coordinates could overflow.
_LARGEST_COORDINATE = 1e100
# A ring may run on for a whole turn past the antimeridian, but past a pole only by rounding.
_LARGEST_DEGREES = (540, 90 + 1e-9)


def _grid(xs: Floats, ys: Floats) -> Floats:
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Region:
    """Points are in its own coordinates, which on a globe are degrees, unless they are said to be on its plane."""

    shape: Any
    """A valid multipolygon. On the globe it lies within 180 degrees east and west."""
    globe: Globe | None
    """The body that it lies on; None for a flat region."""

    def __post_init__(self) -> None:
        shapely.prepare(self.shape)

    @property
    def on_globe(self) -> bool:
        return self.globe is not None

    @property
    def meets_seam(self) -> bool:
        """Whether it lies on both sides of the antimeridian."""
        west, _, east, _ = self.shape.bounds
        return self.on_globe and west < -SEAM_LONGITUDE and east > SEAM_LONGITUDE

    def probes(self) -> Floats:
        """Its corners and some spots inside, at which a map's scale can be tried."""
        west, south, east, north = self.shape.bounds
        grid = _grid(np.linspace(west, east, _PROBES_ACROSS), np.linspace(south, north, _PROBES_ACROSS))
        return np.vstack([shapely.get_coordinates(self.shape), grid[self.contains(grid)]])

    @cached_property
    def outline(self) -> Any:
        """With edges short enough to bend as a map needs them to."""
        return densified(self.shape, _LONGEST_EDGE) if self.on_globe else self.shape

    @cached_property
    def cap(self) -> tuple[Floats, float]:
        """On the globe, the centre and the radius of about the smallest cap that holds it, in degrees."""
        # The border alone does not tell which side of it the region is on.
        grid = _grid(np.arange(-175.0, 180, 10), np.arange(-85.0, 90, 10))
        return centre_of(np.vstack([shapely.get_coordinates(self.outline), grid[self.contains(grid)]]))

    @cached_property
    def plane(self) -> Plane:
        """A flat map of it that keeps areas."""
        if self.globe is None:
            return Plane()
        centre, cap_radius = self.cap
        return Azimuthal(centre, self.globe.radius) if cap_radius < _WIDEST_CAP else Sinusoidal(self.globe.radius)

    @cached_property
    def flat(self) -> Any:
        """The shape on its plane."""
        if self.globe is None:
            return self.shape
        parts = shapely.get_parts(shapely.transform(self.outline, self.plane.flat))
        whole = shapely.union_all(polygons_with_area(shapely.make_valid(parts)))
        west, _, east, _ = self.shape.bounds
        touches_seam = west < -SEAM_LONGITUDE or east > SEAM_LONGITUDE
        if touches_seam and isinstance(self.plane, Azimuthal):
            # Parts that meet at the antimeridian or a pole must close up, or the seam would count as a border.
            gap = _SEAM_GAP * self.globe.radius
            whole = whole.buffer(gap, join_style="mitre").buffer(-gap, join_style="mitre")
        return shapely.multipolygons(polygons_with_area(whole))

    @cached_property
    def is_flat_box(self) -> bool:
        """Whether it is a rectangle along the axes, and not on the globe."""
        return not self.on_globe and bool(self.shape.area >= (1 - _BOX_ROUNDING) * self.shape.envelope.area)

    @cached_property
    def _triangles(self) -> tuple[Floats, Floats]:
        """The flat shape cut up: [triangle, corner, axis], and the running total of their areas."""
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self.flat))
        closed_rings = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
        return closed_rings[:, :3], np.cumsum(shapely.area(triangles))

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent points on the plane, uniform by area."""
        corners, running_area = self._triangles
        triangles = np.searchsorted(running_area, rng.random(count) * running_area[-1])
        barycentric = rng.dirichlet(np.ones(3), count)
        return (corners[triangles] * barycentric[..., None]).sum(axis=1)

    def pulled_in(self, points: Floats) -> Floats:
        """With any point that lies outside moved to the nearest border."""
        return pulled_into(self.shape, points)

    def gaps_to(self, points: Floats) -> Floats:
        """How far outside each point lies, in the unit of the region's plane."""
        is_inside = self.contains(points)
        if self.on_globe:
            points = np.column_stack([wrapped(points[:, 0]), points[:, 1]])
        gaps = shapely.distance(self.flat, shapely.points(self.plane.flat(points)))
        return np.where(is_inside, 0, gaps)

    def area_shared_with(self, other: "Region") -> float:
        """On the ground, in the squared unit of the region's plane."""
        if not self.shape.intersects(other.shape):
            return 0.0
        shared = polygons_with_area(self.shape.intersection(other.shape))
        if not len(shared):
            return 0.0
        return float(Region(shapely.multipolygons(shared), self.globe).flat.area)

    def contains(self, points: Floats) -> Flags:
        """Whether each point is inside or on the border."""
        x, y = points.T
        return shapely.intersects_xy(self.shape, wrapped(x) if self.on_globe else x, y)

    def minus(self, other: "Region", option: str = "minus") -> "Region":
        """Without the ground of another region in the same coordinates. Some must be left after that `option`."""
        return _checked(self.shape.difference(other.shape), self.globe, f"What is left after {mention(option)}")

    def within(self, other: "Region", option: str) -> "Region":
        """Likewise, only the ground that both have."""
        return _checked(self.shape.intersection(other.shape), self.globe, f"What is left after {mention(option)}")

    def with_strips(self, shapes: Sequence[Any]) -> "Region":
        """With some lines and points added as strips of next to no area, so that they too must be covered."""
        drawn = shapely.geometrycollections(shapely.force_2d(np.array(shapes, object)))
        west, south, east, north = shapely.total_bounds([self.shape, drawn])
        diagonal = np.hypot(east - west, north - south)
        strips = drawn.buffer(_STRIP_WIDTH * diagonal, cap_style="square", join_style="bevel")
        return _checked(self.shape.union(_in_range(strips, self.globe)), self.globe, "The region")

    def converted(self, source: str, target: str, globe: Globe | None) -> "Region":
        """From the CRS `source` to `target`, where it lies on `globe`."""
        if systems.same(source, target):
            return self
        shape = densified(self.outline)
        shape = shapely.transform(shape, lambda points: systems.convert_quietly(points, source, target))
        name = "The converted region"
        polygons = drawn_polygons(shape)
        _check_coordinates(polygons, globe, name)
        pieces = [_piece_of(polygon, globe, unwound_short_edges).shape for polygon in polygons]
        return _checked(shapely.union_all(pieces), globe, name)


def _in_range(shape: Any, globe: Globe | None) -> Any:
    return shape if globe is None else folded(shape)


def _checked(shape: Any, globe: Globe | None, source: str) -> Region:
    shape = shapely.multipolygons(polygons_with_area(shape))
    if shape is None or not _LEAST_AREA * shape.length * shape.length < shape.area < np.inf:
        raise DataError(f"{source} has no area. A region needs a polygon that encloses some ground.")
    return Region(shape, globe)


def _check_coordinates(polygons: Any, globe: Globe | None, source: str) -> None:
    sizes = np.abs(shapely.get_coordinates(polygons))
    if globe is None:
        in_range = sizes < _LARGEST_COORDINATE
        problem = "coordinates out of range"
    else:
        in_range = sizes <= _LARGEST_DEGREES
        problem = "a latitude beyond 90 degrees, or a longitude out of range"
    if not in_range.all():
        raise DataError(
            f"{source} has {problem}. Are x and y swapped? "
            f"If they are projected, name their system with {mention('crs')}."
        )


class _Piece(NamedTuple):
    """The valid shape that a drawn polygon stands for."""

    shape: Any
    fault: str | None = None
    """Why the polygon was invalid, if it was."""
    jumps: bool = False
    """Whether long edges were taken the short way, though the polygon goes round no pole."""


def _piece_of(polygon: Any, globe: Globe | None, unwind: Callable[[Floats], Floats]) -> _Piece:
    drawn = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    rings = drawn if globe is None else [unwind(ring) for ring in drawn]
    is_as_drawn = all(map(np.array_equal, rings, drawn))
    if is_as_drawn and polygon.is_valid:
        return _Piece(_in_range(polygon, globe))
    # Unwinding can leave a hole a whole turn from its shell, which is no fault of the file.
    judged = polygon if is_as_drawn else shapely.Polygon(rings[0])
    fault = None if judged.is_valid else shapely.is_valid_reason(judged)
    was_closed_over_pole = len(rings[0]) != len(drawn[0])
    shell, *holes = (_in_range(filled(ring), globe) for ring in rings)
    return _Piece(shell.difference(shapely.union_all(holes)), fault, jumps=not (is_as_drawn or was_closed_over_pole))


def _note_repairs(pieces: Sequence[_Piece], source: str) -> None:
    faults = [piece.fault for piece in pieces if piece.fault is not None]
    if faults:
        note(f"{source} has an invalid polygon ({faults[0]}), which was repaired.")
    if any(piece.jumps for piece in pieces):
        note(
            f"{source} has edges that span over 180 degrees; they were taken the short way, across the antimeridian. "
            "For the long way, add a corner along each."
        )


def region_of(shapes: Iterable[Any], globe: Globe | None, source: str, repairs_quietly: bool = False) -> Region:
    """The union of the polygons among some shapely geometries.

    With a `globe` their coordinates are degrees. `source` names them in messages. Invalid polygons are repaired, with
    a note unless `repairs_quietly`.
    """
    polygons = drawn_polygons(shapely.force_2d(np.array(list(shapes), object)))
    _check_coordinates(polygons, globe, source)
    pieces = [_piece_of(polygon, globe, unwound) for polygon in polygons]
    region = _checked(shapely.union_all([piece.shape for piece in pieces]), globe, source)
    if not repairs_quietly:
        _note_repairs(pieces, source)
    return region


def box_region(bounds: Sequence[float], globe: Globe | None) -> Region:
    """From (west, south, east, north). On a globe, a west that lies east of the east means across the antimeridian."""
    if len(bounds) != 4:
        raise UsageError(f"{mention('bounds')} takes four numbers here: XMIN,YMIN,XMAX,YMAX.")
    west, south, east, north = bounds
    if globe is not None:
        if east < west:
            east += 360
        if max(abs(south), abs(north)) > 90 or east - west > 360:
            raise DataError(
                f"{mention('bounds')} has a latitude beyond 90 degrees, or is wider than the globe. "
                "The order is XMIN,YMIN,XMAX,YMAX."
            )
    if not (west < east and south < north):
        raise DataError("The bounds have no area. In XMIN,YMIN,XMAX,YMAX each maximum must exceed its minimum.")
    box = shapely.box(west, south, east, north)
    return _checked(_in_range(box, globe), globe, "The bounds")


def _polar_hull(lonlat: Floats) -> Any | None:
    """The hull of points that surround a pole, as it is seen from above them. None for any others."""
    if np.ptp(lonlat[:, 0]) <= 180:
        return None
    centre, cap_radius = centre_of(lonlat)
    if cap_radius >= _WIDEST_CAP:
        return None
    plane = Azimuthal(centre)
    hull = shapely.multipoints(plane.flat(lonlat)).convex_hull
    return shapely.transform(densified(hull), plane.lifted)


def hull_region(points: Floats, globe: Globe | None) -> Region:
    """The convex hull of some points, which are in degrees if there is a `globe`."""
    if globe is not None:
        points = in_one_piece(points)
        polar = _polar_hull(points)
        if polar is not None:
            return region_of([polar], globe, "The hull", repairs_quietly=True)
    # One line is quicker to build than many points. The repeat makes a line even of a single point.
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))
    return _checked(_in_range(hull, globe), globe, "The hull of the points")
