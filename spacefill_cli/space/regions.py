"""Areas, flat or on the globe. As in GeoJSON, an edge between longitudes and latitudes is straight in degrees."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.space import crs as systems
from spacefill_cli.space.globes import Globe
from spacefill_cli.space.metrics import in_one_piece, wrapped
from spacefill_cli.space.planes import Azimuthal, Plane, Sinusoidal, centre_of

_WIDEST_CAP = 60
# Gaps that are closed along the seam, as a share of the globe's radius: ten centimetres on Earth.
_SEAM_GAP = 1e-4 / 6371.0088
# A line that is to be covered becomes a strip this wide, as a share of the region's diagonal.
_HAIR = 1e-7
_PROBES_ACROSS = 9


@dataclass(frozen=True, eq=False)
class Region:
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
        return self.on_globe and west < -179.99 and east > 179.99

    def probes(self) -> Floats:
        """Its corners and some spots inside, at which a map's scale can be tried."""
        west, south, east, north = self.shape.bounds
        axes = np.linspace(west, east, _PROBES_ACROSS), np.linspace(south, north, _PROBES_ACROSS)
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        return np.vstack([shapely.get_coordinates(self.shape), grid[self.contains(grid)]])

    @cached_property
    def outline(self) -> Any:
        """With edges short enough to bend as a map needs them to."""
        return _densified(self.shape, 0.5) if self.on_globe else self.shape

    @cached_property
    def cap(self) -> tuple[Floats, float]:
        inner = np.stack(np.meshgrid(np.arange(-175.0, 180, 10), np.arange(-85.0, 90, 10)), axis=-1).reshape(-1, 2)
        return centre_of(np.vstack([shapely.get_coordinates(self.outline), inner[self.contains(inner)]]))

    @cached_property
    def plane(self) -> Plane:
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
        # Parts that meet at the antimeridian or a pole must close up, or the seam would count as a border.
        seam = np.abs(self.shape.bounds[::2]).max() > 179.99 and isinstance(self.plane, Azimuthal)
        whole = shapely.union_all(_polygons(shapely.make_valid(parts)))
        if seam:
            gap = _SEAM_GAP * self.globe.radius
            whole = whole.buffer(gap, join_style="mitre").buffer(-gap, join_style="mitre")
        return shapely.multipolygons(_polygons(whole))

    @cached_property
    def is_flat_box(self) -> bool:
        return not self.on_globe and bool(self.shape.area >= (1 - 1e-9) * self.shape.envelope.area)

    @cached_property
    def _triangles(self) -> tuple[Floats, Floats]:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self.flat))
        return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], np.cumsum(shapely.area(triangles))

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent points on the plane, uniform by area."""
        corners, running = self._triangles
        drawn = corners[np.searchsorted(running, rng.random(count) * running[-1])]
        return (drawn * rng.dirichlet(np.ones(3), count)[..., None]).sum(axis=1)

    def pulled_in(self, points: Floats) -> Floats:
        """With any point that lies outside moved to the nearest border."""
        return pulled_into(self.shape, points)

    def gaps_to(self, points: Floats) -> Floats:
        """How far outside each point lies, on the region's plane."""
        near = np.column_stack([wrapped(points[:, 0]), points[:, 1]]) if self.on_globe else points
        return np.where(self.contains(points), 0, shapely.distance(self.flat, shapely.points(self.plane.flat(near))))

    def area_shared_with(self, other: "Region") -> float:
        """On the ground."""
        if not self.shape.intersects(other.shape):
            return 0.0
        shared = _polygons(self.shape.intersection(other.shape))
        return float(Region(shapely.multipolygons(shared), self.globe).flat.area) if len(shared) else 0.0

    def contains(self, points: Floats) -> Flags:
        """Borders included."""
        x, y = points.T
        return shapely.intersects_xy(self.shape, wrapped(x) if self.on_globe else x, y)

    def minus(self, other: "Region") -> "Region":
        return _checked(self.shape.difference(other.shape), self.globe, "What is left after --minus")

    def with_strips(self, shapes: Sequence[Any]) -> "Region":
        """With some lines and points added as strips of next to no area, so that they too must be covered."""
        drawn = shapely.geometrycollections(shapely.force_2d(np.array(shapes, object)))
        west, south, east, north = shapely.total_bounds([self.shape, drawn])
        strips = drawn.buffer(_HAIR * np.hypot(east - west, north - south), cap_style="square", join_style="bevel")
        if self.on_globe:
            strips = _folded(strips)
        return _checked(self.shape.union(strips), self.globe, "The region")

    def converted(self, source: str, target: str, globe: Globe | None) -> "Region":
        """In the CRS `target`, where it lies on `globe`."""
        if systems.same(source, target):
            return self
        shape = _densified(self.outline, np.inf)
        shape = shapely.transform(shape, lambda points: systems.convert_quietly(points, source, target))
        return region_of([shape], globe, "The converted region", repairs_quietly=True)


def edges_of(shape: Any) -> Floats:
    """[edge, end, axis], with the inside to the left."""
    points, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape))), return_index=True
    )
    edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


def pulled_into(shape: Any, points: Floats) -> Floats:
    points = points.copy()
    # Rounding can leave a point on a slanting edge just outside, so a second try aims a hair inside.
    for margin in (0, 1e-12 * np.abs(shape.bounds).max() + 1e-9 * shape.area**0.5):
        if (outside := ~shapely.intersects_xy(shape, *points.T)).any():
            target = shape.buffer(-margin, join_style="mitre") if margin else shape
            lines = shapely.shortest_line(shape if target.is_empty else target, shapely.points(points[outside]))
            points[outside] = shapely.get_coordinates(lines)[0::2]
    return points


def _densified(shape: Any, longest: float) -> Any:
    return shapely.segmentize(shape, min(longest, shape.length / 1000))


def _single_parts(shapes: Any) -> Any:
    """The points, lines and polygons out of any nesting of collections."""
    parts = np.atleast_1d(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _drawn_polygons(shapes: Any) -> Any:
    """A bow tie is among them, though its area may sum to 0."""
    parts = _single_parts(shapes)
    return parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]


def lines_and_points(shapes: Any) -> list[Any]:
    """The parts of some geometries that are no polygons."""
    parts = _single_parts(np.array(shapes, object))
    return list(parts[shapely.get_type_id(parts) != shapely.GeometryType.POLYGON])


def _polygons(shapes: Any) -> Any:
    parts = _drawn_polygons(shapes)
    return parts[shapely.area(parts) > 0]


def _checked(shape: Any, globe: Globe | None, source: str) -> Region:
    shape = shapely.multipolygons(_polygons(shape))
    if shape is None or not 1e-13 * shape.length * shape.length < shape.area < np.inf:
        raise DataError(f"{source} has no area. A region needs a polygon that encloses some ground.")
    return Region(shape, globe)


def _filled(ring: Floats) -> Any:
    return shapely.union_all(_polygons(shapely.make_valid(shapely.Polygon(ring), method="structure")))


def _is_wide(ring: Floats, long_steps: Floats) -> bool:
    """Whether a ring's long edges mean what they say, and are not short ones that jump across the antimeridian."""
    if (long_steps < 270).all() or (np.abs(long_steps - 360) < 1e-9).sum() == len(long_steps) == 2:
        return True
    drawn = shapely.LinearRing(ring)
    return bool(long_steps.max() < 350 and drawn.is_simple and drawn.is_ccw)


def _unwound(ring: Floats) -> Floats:
    """With no jump at the antimeridian. A ring that goes round a pole is closed over it."""
    steps = np.diff(ring[:, 0])
    along_pole = (np.abs(ring[1:, 1]) > 89.99) & (np.abs(ring[:-1, 1]) > 89.99)
    turns = np.where((np.abs(steps) > 180) & ~along_pole, -np.sign(steps), 0)
    if along_pole.any() if turns.sum() else _is_wide(ring, np.abs(steps[turns != 0])):
        return ring
    ring = np.column_stack([ring[:, 0] + 360 * np.r_[0, np.cumsum(turns)], ring[:, 1]])
    if not turns.sum():
        return ring
    pole = np.copysign(90, (np.abs(np.diff(ring[:, 0])) * (ring[1:, 1] + ring[:-1, 1])).sum())
    return np.vstack([ring, [[ring[-1, 0], pole], [ring[0, 0], pole], ring[0]]])


def _folded(shape: Any) -> Any:
    """Cut at the antimeridian, with each piece moved to within 180 degrees east and west."""
    if shape.is_empty or np.abs(shape.bounds[::2]).max() <= 180:
        return shape
    turns = range(int((shape.bounds[0] + 180) // 360), int((shape.bounds[2] + 180) // 360) + 1)
    moved = [shapely.affinity.translate(shape, -360 * turn) for turn in turns]
    return shapely.union_all(_polygons(shapely.intersection(moved, shapely.box(-180, -90, 180, 90))))


def region_of(shapes: Iterable[Any], globe: Globe | None, source: str, repairs_quietly: bool = False) -> Region:
    """The union of the polygons among some shapely geometries."""
    on_globe = globe is not None
    parts = _drawn_polygons(shapely.force_2d(np.array(list(shapes), object)))
    every = np.abs(shapely.get_coordinates(parts))
    if not (every < 1e100).all() or (on_globe and (every > (540, 90 + 1e-9)).any()):
        problem = (
            "a latitude beyond 90 degrees, or a longitude out of range" if on_globe else "coordinates out of range"
        )
        raise DataError(
            f"{source} has {problem}. Are x and y swapped? If they are projected, name their system with --crs."
        )
    pieces, faults, jumps = [], [], False
    for polygon in parts:
        drawn = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
        rings = [_unwound(ring) for ring in drawn] if on_globe else drawn
        unwound = not all(map(np.array_equal, rings, drawn))
        jumps |= unwound and len(rings[0]) == len(drawn[0])
        if not unwound and polygon.is_valid:
            pieces.append(_folded(polygon) if on_globe else polygon)
            continue
        checked = shapely.Polygon(rings[0]) if unwound else polygon
        faults += [] if checked.is_valid else [shapely.is_valid_reason(checked)]
        shell, *holes = (_folded(_filled(ring)) if on_globe else _filled(ring) for ring in rings)
        pieces.append(shell.difference(shapely.union_all(holes)))
    region = _checked(shapely.union_all(pieces), globe, source)
    if faults and not repairs_quietly:
        note(f"{source} has an invalid polygon ({faults[0]}), which was repaired.")
    if jumps and not repairs_quietly:
        note(
            f"{source} has edges that span over 180 degrees; they were taken the short way, across the antimeridian. "
            "For the long way, add a corner along each."
        )
    return region


def box_region(bounds: Sequence[float], globe: Globe | None) -> Region:
    """On the globe, a west edge that lies east of the east edge means a box across the antimeridian."""
    if len(bounds) != 4:
        raise UsageError("--bounds takes four numbers here: XMIN,YMIN,XMAX,YMAX.")
    west, south, east, north = bounds
    on_globe = globe is not None
    east += 360 * (on_globe and east < west)
    if on_globe and (max(abs(south), abs(north)) > 90 or east - west > 360):
        raise DataError(
            "--bounds has a latitude beyond 90 degrees, or is wider than the globe. The order is XMIN,YMIN,XMAX,YMAX."
        )
    if not (west < east and south < north):
        raise DataError("The bounds have no area. In XMIN,YMIN,XMAX,YMAX each maximum must exceed its minimum.")
    box = shapely.box(west, south, east, north)
    return _checked(_folded(box) if on_globe else box, globe, "The bounds")


def hull_region(points: Floats, globe: Globe | None) -> Region:
    on_globe = globe is not None
    points = in_one_piece(points) if on_globe else points
    if on_globe and np.ptp(points[:, 0]) > 180 and (cap := centre_of(points))[1] < _WIDEST_CAP:
        plane = Azimuthal(cap[0])
        hull = shapely.multipoints(plane.flat(points)).convex_hull
        return region_of(
            [shapely.transform(_densified(hull, np.inf), plane.lifted)], globe, "The hull", repairs_quietly=True
        )
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))
    return _checked(_folded(hull) if on_globe else hull, globe, "The hull of the points")
