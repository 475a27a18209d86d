"""The rows that a verb works on and writes back, and the study that they make."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.commands import matching, reading
from spacefill_cli.commands.options import Source, refuse, split
from spacefill_cli.commands.reading import Layer
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.coordinates import Located, locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.study import Study

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


class Demand(NamedTuple):
    points: Floats
    weights: Floats | None = None
    layer: Layer | None = None
    region: "Region | None" = None
    is_cover: bool = False


@dataclass(frozen=True, eq=False)
class Network:
    """Rows are counted as the output has them: the input's, then those of `existing`."""

    main: Layer
    existing: Layer | None
    demand: Demand
    study: Study
    style: Table | None = None
    """The file whose way of writing generated rows follow."""
    extent: "Region | None" = None
    """The ground that generated rows were made on."""

    @property
    def layers(self) -> list[Layer]:
        return [self.main] if self.existing is None else [self.main, self.existing]

    @cached_property
    def points(self) -> Floats:
        """For every row; it has no columns if there are no coordinates."""
        return np.vstack([layer.located.points for layer in self.layers]) if self.existing else self.main.located.points

    @cached_property
    def rows(self) -> Ints:
        """The row of each of the study's points."""
        return np.flatnonzero(np.concatenate([layer.used for layer in self.layers]))

    @property
    def has_matrix(self) -> bool:
        return isinstance(self.study.ruler.metric, Matrix)

    @property
    def is_weighted(self) -> bool:
        return self.study.weights is not None and self.study.region is None

    def name_demand(self, position: int) -> str:
        """Where a row of a problem's demand is, in words."""
        row, layer = int(self.study.served[position]), self.demand.layer
        if layer is not None:
            return layer.table.locate(int(np.flatnonzero(layer.used)[row]))
        return ", ".join(f"{value:.7g}" for value in self.study.demand[row])


def _weights(layer: Layer, source: Source) -> Floats | None:
    roles = source.roles
    if (name := roles.aweight if roles.weight is None else roles.weight) is None:
        return None
    weights = layer.amounts(name, "--weight" if roles.aweight is None else "--aweight")
    if not weights.any():
        raise DataError(
            f"There is nothing to cover: every weight in column {name} is 0. Give some rows a positive weight."
        )
    return weights if roles.aweight is None else weights / weights.max() / (weights / weights.max()).mean()


def area_demand(region: "Region", source: Source, crs: str | None, sites: int, most: int | None = None) -> Demand:
    """Weights that sum to 1 make the criterion a mean over the area, whatever the lattice's fineness."""
    from spacefill_cli.space.lattices import filling

    nodes, weights = filling(region, sites, most)
    return Demand(reading.measuring_of(source.distance).restored(nodes, crs), weights, region=region)


def demand_for(layer: Layer, source: Source, sites: int = 0, most: int | None = None) -> Demand:
    """What is to be covered: --cover, or else the layer. `sites` and `most` set how finely a polygon is filled."""
    roles = source.roles
    if roles.cover is None:
        refuse(roles, "without --cover", "cover_coords", "cover_crs")
        return Demand(layer.points, _weights(layer, source), layer)
    table = read_table(roles.cover, reading.hints_of(source, roles.cover_coords))
    # Polygons with a weight each, such as districts and their people, are covered through a point on each.
    if reading.is_area(table, roles.cover_coords) and roles.weight is None and roles.aweight is None:
        region, crs = matching.region_in(table, np.ones(table.size, bool), roles.cover_crs, source, layer.located)
        return area_demand(region, source, crs, sites, most)
    layer = matching.points_beside(layer.located, table, source, roles.cover_coords, roles.cover_crs, "--cover-coords")
    return Demand(layer.points, _weights(layer, source), layer, is_cover=True)


def ruler_for(located: Located, demand: Demand, source: Source) -> Ruler:
    measuring = reading.measuring_of(source.distance, located.reordered)
    served = demand.points if demand.weights is None or not measuring.transform else demand.points[demand.weights > 0]
    return measuring.ruler(located.crs, located.names, served)


def read_existing(main: Located, source: Source) -> Layer | None:
    if (name := source.roles.existing) is None:
        return None
    layer = matching.read_sites(name, main, source)
    if (marker := layer.table.matches("selected")) and (layer.table.numbers(marker[:1]) == 0).any():
        note(
            f"Every row of {name} counts as a site, also where selected is 0. "
            "If that is wrong, write it with --only-selected."
        )
    return layer


def _roles(main: Layer, source: Source) -> tuple[Flags, Flags]:
    fixed, excluded = main.flags(source.roles.fixed, "--fixed"), main.flags(source.roles.exclude, "--exclude")
    if (both := fixed & excluded).any():
        place = main.table.locate(int(np.flatnonzero(main.used)[both.argmax()]))
        more = f" ({counted(int(both.sum()) - 1, 'other row')} too)" if both.sum() > 1 else ""
        raise DataError(
            f"{place}: this row is both fixed and excluded{more}. "
            f"Unmark it in {source.roles.fixed} or {source.roles.exclude}."
        )
    return fixed, excluded


def assemble(main: Layer, existing: Layer | None, demand: Demand, source: Source) -> Network:
    """The main layer's rows are the candidates."""
    points = demand.points if demand.layer is main else main.points
    fixed, excluded = _roles(main, source)
    if existing is not None:
        added = np.ones(len(existing.points), bool)
        points, fixed, excluded = np.vstack([points, existing.points]), np.r_[fixed, added], np.r_[excluded, ~added]
    ruler = ruler_for(main.located, demand, source)
    study = Study(points, fixed, excluded, demand.points, demand.weights, main.located.names, ruler, demand.region)
    return Network(main, existing, demand, study)


def _with_matrix(name: str | None, matrix_name: str, source: Source, wants_coordinates: bool) -> Network:
    from spacefill_cli.files.matrix import in_order_of, read_matrix

    refuse(source.distance, "with --distances", "metric", "project", "scale", *TRANSFORMS)
    refuse(source.roles, "with --distances, which knows only the input's rows", "existing", "cover")
    table = None if name is None else reading.read_input(name, source)
    labelled = read_matrix(matrix_name, replace(reading.hints_of(source), header=None))
    matrix = labelled.values if table is None else in_order_of(table, labelled)
    table = table or table_of(matrix_name, {"row": np.arange(1, len(matrix) + 1)})
    located = Located(table, np.empty((table.size, 0)), [], [], source.rows.crs or table.crs)
    if wants_coordinates or source.rows.coords is not None:
        located = locate(table, split(source.rows.coords), source.rows.crs)
    main = Layer(located, reading.rows_in_use(table, source))
    numbers = np.flatnonzero(main.used)[:, None] / 1.0
    demand = Demand(numbers, _weights(main, source), main)
    return Network(
        main,
        None,
        demand,
        Study(numbers, *_roles(main, source), numbers, demand.weights, located.names, Ruler(Matrix(matrix))),
    )


def read_network(
    name: str | None, source: Source, sites: int = 0, most: int | None = None, wants_coordinates: bool = False
) -> Network:
    if source.distance.distances is not None:
        return _with_matrix(name, source.distance.distances, source, wants_coordinates)
    main = reading.input_layer(reading.read_input(name, source), source)
    return assemble(main, read_existing(main.located, source), demand_for(main, source, sites, most), source)
