"""The ground where sites may go: in a region, off its border and its holes, and near enough to a way in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted, note
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import SKIP_FIX, Located, find_geometry, locate
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space.antimeridian import without_jumps
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.metrics.coordinates import CoordinateMetric
from spacefill_cli.space.polygons import densified, drawn_polygons, lines_and_points
from spacefill_cli.space.regions import Region
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.space.surrounds import are_within, border_of, surround
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.polygons import crs_of_shapes, region_beside
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.signature import given

# In degrees. An edge this short is as good as straight on any map that it is carried to.
_STRAIGHT_EDGE = 0.01


def _on_the_map(measuring: Measuring) -> Measuring:
    """The ground's lengths are straight lines, whatever the sites are spread by."""
    metric = "auto" if measuring.metric == "manhattan" else measuring.metric
    return replace(measuring, metric=metric, transform=None, scale=None)


def _region_of(main: Located, reader: Reader) -> Region:
    assert reader.ground.region is not None
    return region_beside(main, reader.shelf.kept_table(reader.ground.region, "region"), reader)


def rows_in_region(layer: Layer, reader: Reader) -> Layer:
    reader, located = reader._replace(measuring=_on_the_map(reader.measuring)), layer.located
    region = _region_of(located, reader)
    used = layer.used.copy()
    used[layer.used] = region.contains(reader.measuring.ruler(located.crs, located.names).measured(layer.points))
    if not used.any():
        raise DataError(
            f"No row of {layer.table.source} lies inside {mention('region')}. Check that they are of one area, and "
            "their coordinate systems."
        )
    if reader.roles.fixed is not None and layer.table.has_column(reader.roles.fixed):
        _note_fixed_outside(layer, used, reader.roles.fixed)
    return replace(layer, used=used)


def _note_fixed_outside(layer: Layer, is_inside: Flags, column: str) -> None:
    outside = np.flatnonzero(layer.flags(column, "fixed") & ~is_inside[layer.used])
    if len(outside):
        note(
            f"{mention('region')} leaves out {counted(len(outside), 'fixed row')}, the first at "
            f"{layer.where_is(outside[0])}. For such sites to count, give them as {mention('existing')}."
        )


def region_to_cover(main: Located, table: Table, reader: Reader, used: Flags | None = None) -> Region:
    """The polygons of the file to cover, or those that are `used`, as far as they are in the region."""
    covered = region_beside(main, table, reader, is_cover=True, used=used)
    return covered if reader.ground.region is None else covered.within(_region_of(main, reader), "region")


def _drawn_ways(table: Table, reader: Reader) -> tuple[Any, str | None]:
    """A file's single lines and points, and the CRS that it is said to be in."""
    declared, skip_invalid = reader.ground.access_crs, reader.rows.skip_invalid
    if not find_geometry(table, as_region=True):
        located = locate(table, (), declared, "access")
        used = located.check(np.ones(table.size, bool), skip_invalid, as_degrees=False)
        return shapely.points(located.points[used, :2]), located.crs
    geometries = table.geometries or []
    drawn = [shapes.to_shape(geometries[row]) for row in range(table.size)]
    broken = [row for row, shape in enumerate(drawn) if shape is None and geometries[row] is not None]
    if broken and not skip_invalid:
        raise DataError(f"{table.locate(broken[0])}: the geometry is not valid. {SKIP_FIX}")
    sound = shapely.force_2d(np.array([shape for shape in drawn if shape is not None], object))
    rings = shapely.get_rings(drawn_polygons(sound))
    if len(rings):
        note(f"{table.source} has polygons, so {mention('access_distance')} is measured from their outlines.")
    ways = np.array([*lines_and_points(sound), *rings], object)
    if not len(ways):
        raise DataError(f"{table.source} has no lines or points for {mention('access')}. Give a file that has.")
    return ways, declared


def _ways(main: Located, reader: Reader, working: str | None) -> Any:
    """The lines and points of the file of access, in the `working` CRS."""
    assert reader.ground.access is not None
    table = reader.shelf.kept_table(reader.ground.access, "access")
    ways, declared = _drawn_ways(table, reader)
    own = crs_of_shapes(list(ways), main, table, declared, "access_crs")
    if systems.is_geographic(own):
        ways = without_jumps(ways)
    if own is None or working is None or systems.same(own, working):
        return ways
    systems.note_ballpark(shapely.get_coordinates(ways), own, working)
    if systems.is_geographic(own):
        ways = shapely.segmentize(ways, _STRAIGHT_EDGE)
    elif systems.is_geographic(working) and (lines := shapely.length(ways) > 0).any():
        ways[lines] = shapely.get_parts(densified(shapely.geometrycollections(ways[lines])))
    return shapely.transform(ways, lambda points: systems.convert_quietly(points, own, working))


class _Limit(NamedTuple):
    """Sites keep this far from some lines and points, or stay this near."""

    option: str
    shapes: Any
    length: float
    is_least: bool


@dataclass(frozen=True, eq=False)
class Zone:
    """All that it holds is in the coordinates that its ruler measures in."""

    ruler: Ruler
    holes: Sequence[Region]
    limits: Sequence[_Limit]

    @classmethod
    def inside(
        cls, region: Region | None, main: Located, reader: Reader, measuring: Measuring, holes: Sequence[Region] = ()
    ) -> "Zone":
        """The margin is that of `region`, which is in the working CRS of the settled `measuring`."""
        ground, measuring = reader.ground, _on_the_map(measuring)
        if len(main.names) != 2:
            option = mention(given(ground, "minus", "margin", "access")[0])
            raise UsageError(f"{option} needs two coordinates, and there are {len(main.names)}.")
        ruler, limits = measuring.ruler(main.crs, main.names), []
        if ground.margin is not None:
            if region is None:
                raise UsageError(f"{mention('margin')} needs a border. Give the polygons as {mention('region')}.")
            limits.append(_Limit("margin", border_of(region), ruler.length(ground.margin, mention("margin")), True))
        if ground.access_distance is not None:
            option = mention("access_distance")
            least, most = (None if end is None else ruler.length(end, option) for end in ground.access_distance)
            if least is not None and most is not None and least > most:
                raise UsageError(
                    f"{option} has its greater length first, where a bare number is in {ruler.unit or 'map units'}. "
                    "Write MIN:MAX, as in 50m:200m."
                )
            ways = _ways(main, reader, measuring.working_crs(main.crs))
            for length, is_least in ((most, False), (least, True)):
                if length is not None:
                    limits.append(_Limit("access_distance", ways, length, is_least))
        return cls(ruler, holes, limits)

    @classmethod
    def of_rows(cls, main: Located, reader: Reader, measuring: Measuring) -> "Zone":
        """For a verb that reads its candidates."""
        reader, on_map = reader._replace(measuring=_on_the_map(reader.measuring)), _on_the_map(measuring)
        holes = [region_beside(main, reader.shelf.kept_table(file), reader) for file in reader.ground.minus or ()]
        has_border = reader.ground.region is not None and reader.ground.margin is not None
        region = on_map.grounded(_region_of(main, reader), main.crs) if has_border else None
        return cls.inside(region, main, reader, measuring, [on_map.grounded(hole, main.crs) for hole in holes])

    def _keeps(self, limit: _Limit, points: Floats) -> Flags:
        """A point at the very length keeps the limit."""
        metric = self.ruler.metric
        assert isinstance(metric, CoordinateMetric)
        rounding = min(metric.rounding(limit.length, points), limit.length / 2)
        if limit.is_least:
            return ~are_within(points, limit.shapes, metric, limit.length - rounding)
        return are_within(points, limit.shapes, metric, limit.length + rounding)

    def _verdicts(self, points: Floats) -> Iterator[tuple[str, Flags]]:
        """After each option in turn, the points that are still allowed. They are in the user's coordinates."""
        measured = self.ruler.measured(points)
        is_allowed = np.ones(len(points), bool)
        for hole in self.holes:
            is_allowed = is_allowed & ~hole.contains(measured)
            yield "minus", is_allowed
        for limit in self.limits:
            before, is_allowed = is_allowed, is_allowed.copy()
            is_allowed[before] = self._keeps(limit, measured[before])
            yield limit.option, is_allowed

    def bars(self, sites: Floats) -> Flags:
        """For sites that are given, of which it may bar all or none."""
        *_, (_, is_allowed) = self._verdicts(sites)
        return ~is_allowed

    def allows(self, candidates: Floats) -> Flags:
        """It must allow some."""
        is_allowed = np.ones(len(candidates), bool)
        has_effect: dict[str, bool] = {}
        for option, after in self._verdicts(candidates):
            _require_some(after, option)
            has_effect[option] = has_effect.get(option, False) or bool(after.sum() < is_allowed.sum())
            is_allowed = after
        for option in ("minus", "access_distance"):
            if option in has_effect and not has_effect[option]:
                note(f"{mention(option)} bars no place here. If it should, check the area and the CRS of its file.")
        return is_allowed

    def barring(self, layer: Layer) -> Layer:
        barred = np.zeros(layer.table.size, bool)
        barred[layer.used] = ~self.allows(layer.points)
        return replace(layer, barred=barred)

    def part_of(self, region: Region) -> Region:
        """The ground that it allows in a region. Along a curve it errs towards the inside."""
        for hole in self.holes:
            region = region.minus(hole)
        for limit in (limit for limit in self.limits if len(limit.shapes)):
            near = surround(limit.shapes, limit.length, region.globe, errs_wide=limit.is_least)
            region = region.minus(near, limit.option) if limit.is_least else region.within(near, limit.option)
        return region


def _require_some(is_allowed: Flags, option: str) -> None:
    if not is_allowed.any():
        raise InfeasibleError(
            f"After {mention(option)}, none of the {len(is_allowed):,} places can be a site. "
            "Loosen it, or check the files' coordinate systems."
        )
