"""From the options to the input's located rows, and to the way that they are measured."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags
from spacefill_cli.errors import DataError, UsageError, listed
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import Located, find_geometry, locate, unlocated
from spacefill_cli.files.coordinates.columns import NoCoordinatesError
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space.distortion import probes_among
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.shelf import Shelf
from spacefill_cli.workflows.inputs.wanted import Wanted, measuring_of_map
from spacefill_cli.workflows.options import ROAD_OPTIONS, Distance, Ground, Inputs, Roles, Rows
from spacefill_cli.workflows.signature import Caller, given, note_needless, only_one, refuse
from spacefill_cli.workflows.values import File

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


def _check_roads(distance: Distance) -> None:
    if distance.roads is None:
        refuse(distance, f"without {mention('roads')}", *ROAD_OPTIONS)
        return
    only_one(roads=distance.roads, distances=distance.distances)
    refuse(distance, f"with {mention('roads')}, whose lines have lengths of their own", "scale", *TRANSFORMS)
    if distance.metric == "manhattan":
        raise UsageError(f"{mention('metric', 'manhattan')} and {mention('roads')} exclude each other. Give one.")


def _check_ground(ground: Ground) -> None:
    if ground.region is None:
        refuse(ground, f"without {mention('region')}", "region_layer")
    if ground.access is None:
        refuse(ground, f"without {mention('access')}", "access_distance", "access_crs", "access_layer")
    elif ground.access_distance is None:
        raise UsageError(
            f"{mention('access')} needs to know how far from it sites may lie. "
            f"Give that, as in {mention('access_distance', '50m:200m')}."
        )


class Shapes(NamedTuple):
    """A file of lines or polygons that a map shows."""

    role: str
    """The option that gave it."""
    table: Table
    crs: str | None = None
    """As the user declared it."""


class Sources(NamedTuple):
    """The files that a command read."""

    tables: Sequence[Table]
    ground: Sequence[Shapes] = ()
    """Those that say where sites may go."""


class Reader(NamedTuple):
    """The options about the data, with the files that have been read under them."""

    rows: Rows
    roles: Roles
    distance: Distance
    ground: Ground
    measuring: Measuring
    """As it was asked for. Whether a map can be trusted is known only once the data are: see `settled`."""
    shelf: Shelf
    has_stdin: bool
    wanted: Wanted | None = None
    input_holds_sites: bool = True
    """If not, the ids may be in the files of sites alone."""

    @classmethod
    def checked(
        cls, inputs: Inputs, caller: Caller, wanted: Wanted | None = None, region_layer: str | None = None
    ) -> "Reader":
        roles, ground = inputs.roles, inputs.ground
        _check_roads(inputs.distance)
        _check_ground(ground)
        measuring = measuring_of_map(inputs.distance)
        only_one(weight=roles.weight, aweight=roles.aweight)
        if roles.cover is None:
            refuse(roles, f"without {mention('cover')}", "cover_id", "cover_layer")
        if inputs.distance.distances is None:
            refuse(inputs.distance, f"without {mention('distances')}", "distance_columns")
        own_layers = {"cover": roles.cover_layer, "existing": roles.existing_layer, "access": ground.access_layer}
        own_layers["region"] = region_layer or ground.region_layer
        own_layers["roads"] = inputs.distance.roads_layer
        shelf = Shelf(inputs.reading, own_layers)
        return cls(inputs.rows, roles, inputs.distance, inputs.ground, measuring, shelf, caller.has_stdin, wanted)

    def input_table(self, file: File | None, argument: str = "INPUT", role: str | None = None) -> Table:
        if file is None and not self.has_stdin:
            raise UsageError(f"There is no {mention(argument)}. Give a path or a frame.")
        return self.shelf.table("-" if file is None else file, self.rows.coords, role)

    def rows_in_use(self, table: Table) -> Flags:
        used = np.ones(table.size, bool)
        if self.rows.rows is None and self.rows.where is None:
            return used
        from spacefill_cli.files.where import rows_in, rows_where

        if self.rows.rows is not None:
            used = rows_in(table, self.rows.rows)
        for condition in self.rows.where or ():
            used = rows_where(table, condition, used)
        if not used.any():
            raise DataError(f"No row of {table.source} meets {mention('where')}. Check the condition.")
        return used

    def sound_rows(self, located: Located, used: Flags, as_degrees: bool) -> Layer:
        """The used rows whose coordinates can be measured."""
        used = located.check(used, self.rows.skip_invalid, as_degrees)
        if not used.any():
            raise DataError(f"No row of {located.table.source} has usable coordinates. Check {mention('coords')}.")
        return Layer(located, used)

    def name_input(self, table: Table) -> None:
        """Give the input's rows their ids, if a column is named for that."""
        if self.roles.id is None:
            return
        from spacefill_cli.workflows.inputs import ids

        if self.input_holds_sites or ids.has_ids(table, self.roles.id):
            ids.name_rows(table, self.roles.id, "id")

    def described_rows(self, layer: Layer) -> Layer:
        """Less the rows that lack a covariate, if those are to be skipped."""
        if self.wanted is None or not self.rows.skip_invalid:
            return layer
        from spacefill_cli.workflows.inputs.feature_cells import without_blanks

        return without_blanks(layer, self.wanted)

    def located(self, table: Table) -> Located:
        """The input's rows. With covariates they can do without a map, unless an option speaks of one."""
        try:
            located = locate(table, self.rows.coords or (), self.rows.crs)
        except NoCoordinatesError:
            speaks_of_map = self.rows.crs or self.measuring.project or self.measuring.names_globe or given(self.ground)
            if self.distance.covariates is None or speaks_of_map:
                raise
            return unlocated(table)
        is_on_globe = located.crs is None and self.measuring.names_globe and len(located.names) == 2
        return replace(located, crs=systems.WGS84) if is_on_globe else located

    def settled(self, main: Located, places: Iterable["Layer | Region | None"]) -> Measuring:
        """How to measure data that lie at these places. Regions are in the CRS that was asked for."""
        measuring = self.measuring
        if main.reordered and measuring.scale is not None:
            measuring = replace(measuring, scale=measuring.scale[::-1])
        asked = measuring.map_crs(main.crs)
        if main.crs is None or asked is None or not measuring.reads_a_map(main.crs):
            return measuring
        probes = []
        for place in places:
            if place is None:
                continue
            if not isinstance(place, Layer):
                probes.append(place.probes())
            elif place.size:
                probes.append(systems.convert_quietly(probes_among(place.points), main.crs, asked))
        return measuring.over(main.crs, np.vstack(probes))

    def _require_ids(self) -> None:
        """Where the sites are generated or come in files, one of the files must have had the column."""
        tables = self.shelf.tables_of(None, "existing")
        if self.roles.id is None or any(table.ids is not None for table in tables):
            return
        if site_tables := self.shelf.tables_of("existing"):
            names = listed([name.strip() for name in site_tables[0].names])
            raise DataError(
                f'{site_tables[0].source} has no column "{self.roles.id}" for {mention("id")}. '
                f"Its columns are: {names}."
            )
        raise UsageError(
            f"{mention('id')} has no rows to name: new points have no id, and no file of points has the column "
            f'"{self.roles.id}". Leave it out.'
        )

    def _shapes_of_ground(self) -> list[Shapes]:
        shelf = self.shelf
        regions = shelf.already_kept([self.ground.region], "region")
        holes = shelf.already_kept(self.ground.minus or ())
        ways = shelf.already_kept([self.ground.access], "access")
        return [
            *(Shapes("region", table) for table in regions),
            *(Shapes("minus", table) for table in holes),
            *(Shapes("access", table, self.ground.access_crs) for table in ways),
        ]

    def finish(self, has_sites: bool = False) -> Sources:
        """Name the options that no file used, and return the files that were read."""
        self.shelf.check_hints()
        if self.roles.existing is None and not has_sites:
            note_needless(self.roles, f"without {mention('existing')}", "existing_coords", "existing_crs")
            refuse(self.roles, f"without {mention('existing')}", "existing_layer")
        self._require_ids()
        if self.shelf.is_empty:
            note_needless(self.rows, "when no file is read", "skip_invalid")
        return Sources(self.shelf.tables, self._shapes_of_ground())


def adopt_named_shapes(table: Table, coords: tuple[str, ...]) -> bool:
    """If `coords` names one column of WKT, make that the table's geometry. Returns whether it does."""
    if len(coords) != 1:
        return False
    column, *others = table.columns_in(coords, mention("coords"))
    if others or not shapes.is_wkt(table, column):
        return False
    shapes.adopt_wkt(table, column)
    return True


def read_as_area(table: Table, coords: tuple[str, ...] | None) -> bool:
    """Give the table its geometry, if it has one, and return whether that is polygons."""
    has_shapes = find_geometry(table) if coords is None else adopt_named_shapes(table, coords)
    return has_shapes and shapes.holds_areas(table)
