"""The rows that a verb works on and writes back, and the study that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts
from spacefill_cli.errors import DataError, UsageError, counted
from spacefill_cli.files.axis_names import coordinate_pairs
from spacefill_cli.files.coordinates import Located, locate, unlocated
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.model import advice
from spacefill_cli.model.study import Study
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.demand import Demand, Fineness, demand_of, read_cover, row_demand, weights_of
from spacefill_cli.workflows.inputs.layer import Layer, stacked
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import Roles
from spacefill_cli.workflows.signature import given, note_needless, refuse
from spacefill_cli.workflows.values import File

if TYPE_CHECKING:
    from spacefill_cli.files.matrix import LabelledMatrix
    from spacefill_cli.space.regions import Region
    from spacefill_cli.space.tapes import Tape

_MOST_ROWS_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Rows are counted as the output has them: the input's, then those of each file of existing sites."""

    main: Layer
    existing: Sequence[Layer]
    demand: Demand
    study: Study
    style: Table | None = None
    """The file whose way of writing generated rows follow."""
    extent: "Region | None" = None
    """The ground that generated rows were made on."""
    lines: "Tape | None" = None
    """Or the lines that they were made along."""
    measuring: Measuring = field(default_factory=Measuring)
    """As it was settled for these data."""
    designs: Sequence[Layer] = ()
    """Where points are keys: the files of sites that are to be scored, whose rows have keys too."""
    key_places: Floats | None = None
    """Where points are keys: the coordinates of each key, if all files have them."""

    @property
    def layers(self) -> list[Layer]:
        return [self.main, *self.existing]

    @cached_property
    def points(self) -> Floats:
        """For every row; it has no columns if there are no coordinates."""
        if not self.existing:
            return self.main.located.points
        return np.vstack([layer.located.points for layer in self.layers])

    @cached_property
    def rows(self) -> Ints:
        """The row of each of the study's points."""
        return np.flatnonzero(np.concatenate([layer.used for layer in self.layers]))

    @cached_property
    def demand_rows(self) -> Ints:
        """For each point of the study's demand: its row in the file that holds it, or its number in a region."""
        layer = self.demand.layer
        return np.arange(len(self.study.demand)) if layer is None else np.flatnonzero(layer.used)

    @cached_property
    def ids(self) -> Texts | None:
        """For every row, if any file has them. Each row that can be a site has one of its own."""
        if all(layer.table.ids is None for layer in self.layers):
            return None
        from spacefill_cli.workflows.inputs.site_names import names_of

        return names_of(self.main, self.existing)

    def site_names(self, rows: Ints) -> Any:
        """What results call the sites at these rows: their ids, or else their numbers from 1."""
        return rows + 1 if self.ids is None else self.ids[rows]

    @property
    def has_existing(self) -> bool:
        """Whether a file gave some of the sites."""
        return bool(self.existing) or self.main.existing is not None

    @cached_property
    def has_fixed_sites(self) -> bool:
        """Whether any group has, so that the other sites are new ones."""
        return bool(self.study.fixed.any())

    @property
    def is_weighted(self) -> bool:
        """Whether the user gave weights. Those of a region's nodes and a raster's cells only stand for their area."""
        return self.study.weights is not None and self.study.region is None and not self.demand.is_by_area

    @property
    def covers_itself(self) -> bool:
        return self.demand.layer is self.main

    def padded(self, values: Any) -> Any:
        """From a value for each of the main layer's rows to one for each of the study's points, with zeros."""
        return np.r_[values, np.zeros(len(self.study.points) - len(values), values.dtype)]

    @property
    def places(self) -> Floats:
        """The study's points, as they are drawn."""
        return self.study.points

    def among_demand(self, values: Any) -> Any:
        """From a value for each row in use of the demand's file, to one for each row of the study's demand."""
        return values

    @cached_property
    def _marks(self) -> dict[str, Flags]:
        """The columns that were read for `marked`. Each group of rows asks for them again."""
        return {}

    def marked(self, columns: Sequence[str], option: str) -> list[tuple[str, Flags]]:
        """Each column of a list, with the study's points that it marks."""
        names = self.main.table.spelt_out(columns, mention(option))
        for name in names:
            if name not in self._marks:
                self._marks[name] = self.padded(self.main.flags(name, option))
        return [(name, self._marks[name]) for name in names]

    def name_site(self, point: int) -> str:
        """Where one of the study's points is, in words."""
        row = int(self.rows[point])
        for layer in self.layers:
            if row < layer.table.size:
                return layer.table.locate(row)
            row -= layer.table.size
        raise IndexError(point)

    def name_demand(self, position: int) -> str:
        """Where a row of a problem's demand is, in words for a summary."""
        return self.name_in_summary(int(self.study.served[position]))

    def name_in_summary(self, row: int) -> str:
        """As `name_row`. A file to cover that has no ids of its own may still have the column of the sites' ids."""
        cover = self.demand.layer if self.demand.is_cover else None
        column = next((layer.table.id_name for layer in (*self.layers, *self.designs) if layer.table.id_name), None)
        if cover is None or column is None or cover.table.is_generated:
            return self.name_row(row)
        from spacefill_cli.workflows.inputs.ids import stated_id

        own_row = int(self.demand_rows[row])
        return cover.table.locate(own_row, stated_id(cover.table, column, own_row))

    def name_rows(self, rows: Ints) -> str:
        """As `name_row`, for the first few of some rows."""
        places = "; ".join(map(self.name_row, rows[:_MOST_ROWS_NAMED].tolist()))
        return f"{places} and more" if len(rows) > _MOST_ROWS_NAMED else places

    def name_row(self, row: int) -> str:
        """Where a row of the study's demand is, in words."""
        if self.demand.layer is not None and (self.covers_itself or not self.demand.layer.table.is_generated):
            return self.demand.layer.table.locate(int(self.demand_rows[row]))
        return ", ".join(f"{value:.7g}" for value in self.study.demand[row])


def _fixed_and_excluded(main: Layer, roles: Roles) -> tuple[Flags, Flags]:
    fixed = main.flags(roles.fixed, "fixed")
    excluded = main.flags(roles.exclude, "exclude")
    if (both := fixed & excluded).any():
        others = int(both.sum()) - 1
        more = f" ({counted(others, 'other row')} too)" if others else ""
        raise DataError(
            f"{main.where_is(int(both.argmax()))}: this row is both fixed and excluded{more}. "
            f"Unmark it in {roles.fixed} or {roles.exclude}."
        )
    if main.barred is not None:
        excluded = excluded | (main.barred[main.used] & ~fixed)
    if main.existing is None:
        return fixed, excluded
    # A site that is there already stays, even where no new one may go.
    exists = main.existing[main.used]
    return fixed | exists, excluded & ~exists


def _is_map(located: Located) -> bool:
    """Whether the coordinates are known to share a unit."""
    return located.crs is not None or (len(located.names) == 2 and bool(coordinate_pairs(located.names)))


def assemble(
    main: Layer,
    existing: Sequence[Layer],
    demand: Demand,
    roles: Roles,
    measuring: Measuring,
    strata: str | None = None,
) -> Network:
    """The main layer's rows are the candidates. With `strata`, a row is an existing site only in its own stratum."""
    points = demand.points if demand.layer is main else main.points
    fixed, excluded = _fixed_and_excluded(main, roles)
    taken = None
    if existing:
        from spacefill_cli.workflows.inputs.existing import rows_that_exist, without_repeats

        if fixed.any():
            existing = [without_repeats(layer, main, fixed, strata) for layer in existing]
        twins = rows_that_exist(main, existing, fixed, strata)
        sites = stacked(existing, points.shape[1])
        points = np.vstack([points, sites])
        # A row that is a site takes its very place, so that it is served there and cannot be chosen again.
        taken = twins.rows
        points[taken] = points[twins.sites]
        if demand.layer is main:
            demand = demand._replace(points=points[: main.size])
        fixed = np.r_[fixed, np.ones(len(sites), bool)]
        excluded = np.r_[excluded, np.zeros(len(sites), bool)]
    located = main.located
    ruler = demand.ruler(located, measuring)
    study = Study(points, fixed, excluded, demand.points, demand.weights, located.names, ruler, demand.region)
    study = replace(study, taken=taken, are_distinct=located.has_distinct_points)
    if not _is_map(located):
        advice.note_lopsided_scales(study, f"pass {mention('standardize', True)}")
    return Network(main, existing, demand, study, measuring=measuring)


def along_roads(network: Network, reader: Reader) -> Network:
    """The same rows, measured along the roads, if there is a file of them."""
    if reader.distance.roads is None:
        return network
    from spacefill_cli.workflows.inputs.road_notes import note_joins, note_joins_of
    from spacefill_cli.workflows.inputs.roads import ruler_along_roads

    ruler = ruler_along_roads(network.study.ruler, network.main.located, reader)
    for layer in network.layers:
        note_joins_of(layer, ruler)
    if network.demand.layer is None:
        note_joins(ruler, network.demand.points, "the area to cover")
    elif not network.covers_itself:
        note_joins_of(network.demand.layer, ruler)
    return replace(network, study=replace(network.study, ruler=ruler))


def network_around(main: Layer, reader: Reader, fineness: Fineness) -> Network:
    """Reads the further files beside the main layer."""
    existing: list[Layer] = []
    by = None if reader.rows.by is None else main.table.name_of(reader.rows.by, mention("by"))
    if reader.roles.existing:
        from spacefill_cli.workflows.inputs.existing import read_existing

        main, existing = read_existing(main, reader, by)
    if existing and by is not None:
        from spacefill_cli.workflows.inputs.group_labels import without_strangers

        existing = without_strangers(existing, main, by)
    cover = read_cover(main, reader)
    measuring = reader.settled(main.located, [main, *existing, cover])
    covers_itself = cover is main
    main = grounding.with_bars(main, reader, measuring)
    demand = demand_of(main if covers_itself else cover, main, reader.roles, measuring, fineness)
    return along_roads(assemble(main, existing, demand, reader.roles, measuring, by), reader)


def _network_of_matrix(
    table: Table | None, matrix: "LabelledMatrix", reader: Reader, wants_coordinates: bool
) -> Network:
    from spacefill_cli.files.matrix import in_order_of

    with_matrix = f"with {mention('distances')}"
    if table is None:
        distances = matrix.values
        table = table_of(matrix.source, {"row": np.arange(1, len(distances) + 1)})
        reader.name_input(table)
    else:
        reader.name_input(table)
        distances = in_order_of(table, matrix)
    rows = reader.rows
    if wants_coordinates or rows.coords is not None or given(reader.ground):
        located = locate(table, rows.coords or (), rows.crs)
    else:
        located = unlocated(table, rows.crs or table.crs)
        note_needless(rows, f"{with_matrix} and no coordinates", "crs")
    note_needless(rows, f"{with_matrix}, which needs no coordinates", "skip_invalid")
    main = grounding.with_bars(grounding.rows_of(located, reader, needs_places=False), reader)
    # To a matrix, a point is its row number.
    points = np.flatnonzero(main.used)[:, None].astype(float)
    demand = row_demand(main, weights_of(main, reader.roles))._replace(points=points)
    fixed, excluded = _fixed_and_excluded(main, reader.roles)
    study = Study(points, fixed, excluded, points, demand.weights, located.names, Ruler(Matrix(distances)))
    return Network(main, [], demand, study)


def network_of_distances(
    file: File | None, reader: Reader, wants_coordinates: bool, site_files: Sequence[File] = ()
) -> Network:
    """Under the user's own distances. `site_files` hold designs that are to be scored."""
    from spacefill_cli.files.costs.forms import Expected
    from spacefill_cli.files.matrix import LabelledMatrix

    distance, roles = reader.distance, reader.roles
    assert distance.distances is not None
    refuse(distance, f"with {mention('distances')}", "metric", "project", "scale", *TRANSFORMS)
    if roles.cover is None:
        refuse(roles, f"without {mention('cover')}", "cover_coords", "cover_crs")
    table = None if file is None else reader.input_table(file)
    by_id = [*given(roles, "existing", "cover"), *(["sites"] if site_files else [])]
    expected = Expected(table, has_ids=roles.id is not None, needs_labels=bool(by_id))
    found = reader.shelf.distances(distance.distances, distance.distance_columns, expected)
    if isinstance(found, LabelledMatrix):
        if by_id:
            raise UsageError(
                f"{mention(by_id[0])} is matched to {mention('distances')} by ids, and {found.source} has no labels. "
                "Give it a first row and a first column of them."
            )
        return _network_of_matrix(table, found, reader, wants_coordinates)
    from spacefill_cli.workflows.inputs.cost_study import CostStudy

    files = CostStudy(found, table, reader, site_files, wants_coordinates)
    study = files.study(*_fixed_and_excluded(files.main, roles))
    return Network(
        files.main, files.existing, files.demand, study, designs=files.designs, key_places=files.key_places()
    )


def read_network(file: File | None, reader: Reader, fineness: Fineness, wants_coordinates: bool = False) -> Network:
    """Reads the input and every further file. Under a matrix, coordinates are looked for only if they are wanted."""
    if reader.distance.distances is not None:
        return network_of_distances(file, reader, wants_coordinates)
    return network_around(grounding.main_layer(reader.input_table(file), reader), reader, fineness)
