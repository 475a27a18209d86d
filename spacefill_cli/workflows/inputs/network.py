"""The rows that a verb works on and writes back, and the study that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, counted
from spacefill_cli.files.coordinates import Located, locate
from spacefill_cli.files.headers import coordinate_pairs
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.model import advice
from spacefill_cli.model.study import Study
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.ruler import Measuring, Ruler
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.space.twins import Twins
from spacefill_cli.workflows.inputs import matching
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.existing import read_existing, stacked, twins_between, without_repeats
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.options import Source, note_needless, refuse, split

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
    existing: Sequence[Layer]
    demand: Demand
    study: Study
    style: Table | None = None
    """The file whose way of writing generated rows follow."""
    extent: "Region | None" = None
    """The ground that generated rows were made on."""

    @property
    def layers(self) -> list[Layer]:
        return [self.main, *self.existing]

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


def area_demand(region: "Region", measuring: Measuring, crs: str | None, sites: int, most: int | None = None) -> Demand:
    """Weights that sum to 1 make the criterion a mean over the area, whatever the lattice's fineness."""
    from spacefill_cli.space.lattices import filling

    region = measuring.grounded(region, crs)
    nodes, weights = filling(region, sites, most)
    return Demand(measuring.restored(nodes, crs), weights, region=region)


def read_cover(main: Layer, source: Source) -> "Layer | Region":
    """What is to be covered: --cover, or else the main layer."""
    roles = source.roles
    if roles.cover is None:
        refuse(roles, "without --cover", "cover_coords", "cover_crs")
        return main
    table = reading.read_file(roles.cover, source, roles.cover_coords)
    # Polygons with a weight each, such as districts and their people, are covered through a point on each.
    if reading.is_area(table, roles.cover_coords) and roles.weight is None and roles.aweight is None:
        everything = np.ones(table.size, bool)
        return matching.region_in(table, everything, roles.cover_crs, source, main.located, is_cover=True)[0]
    return matching.points_beside(main.located, table, source, roles.cover_coords, roles.cover_crs, "--cover-coords")


def demand_of(
    cover: "Layer | Region", main: Layer, source: Source, measuring: Measuring, sites: int, most: int | None
) -> Demand:
    """`sites` and `most` set how finely a polygon is filled."""
    if isinstance(cover, Layer):
        return Demand(cover.points, _weights(cover, source), cover, is_cover=cover is not main)
    return area_demand(cover, measuring, main.located.crs, sites, most)


def ruler_for(located: Located, demand: Demand, measuring: Measuring) -> Ruler:
    served = demand.points if demand.weights is None or not measuring.transform else demand.points[demand.weights > 0]
    return measuring.ruler(located.crs, located.names, served)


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


def _rows_that_exist(main: Layer, existing: Sequence[Layer], fixed: Flags, strata: str | None) -> Twins | None:
    """The main layer's rows that are sites of other files, both counted among the study's points."""
    found, start = [], len(fixed)
    for layer in existing:
        pairs = twins_between(layer, main, strata).nearest()
        found.append(pairs._replace(sites=pairs.sites + start).only(np.flatnonzero(~fixed[pairs.rows])))
        start += int(layer.used.sum())
    return Twins(*map(np.concatenate, zip(*found, strict=True))) if found else None


def assemble(
    main: Layer,
    existing: Sequence[Layer],
    demand: Demand,
    source: Source,
    measuring: Measuring,
    strata: str | None = None,
) -> Network:
    """The main layer's rows are the candidates. With `strata`, a row is an existing site only in its own stratum."""
    points = demand.points if demand.layer is main else main.points
    fixed, excluded = _roles(main, source)
    if fixed.any():
        existing = [without_repeats(layer, main, fixed, strata) for layer in existing]
    twins = _rows_that_exist(main, existing, fixed, strata)
    if existing:
        sites = stacked(existing, points.shape[1])
        added = np.ones(len(sites), bool)
        points, fixed, excluded = np.vstack([points, sites]), np.r_[fixed, added], np.r_[excluded, ~added]
    located = main.located
    ruler = ruler_for(located, demand, measuring)
    study = Study(points, fixed, excluded, demand.points, demand.weights, located.names, ruler, demand.region, twins)
    is_map = located.crs is not None or (len(located.names) == 2 and coordinate_pairs(located.names))
    if not is_map:
        advice.note_lopsided_scales(study)
    return Network(main, existing, demand, study)


def _with_matrix(name: str | None, matrix_name: str, source: Source, wants_coordinates: bool) -> Network:
    from spacefill_cli.files.matrix import in_order_of, read_matrix

    refuse(source.distance, "with --distances", "metric", "project", "scale", *TRANSFORMS)
    refuse(source.roles, "with --distances, which knows only the input's rows", "existing", "cover")
    table = None if name is None else reading.read_input(name, source)
    shelf = source.files.shelf
    shelf.claim(matrix_name)
    labelled = read_matrix(matrix_name, replace(shelf.hints, header=None))
    if not matrix_name.lower().endswith(".npy"):
        shelf.heed("encoding", "delimiter", "decimal")
    matrix = labelled.values if table is None else in_order_of(table, labelled)
    table = table or table_of(matrix_name, {"row": np.arange(1, len(matrix) + 1)})
    located = Located(table, np.empty((table.size, 0)), [], [], source.rows.crs or table.crs)
    if wants_coordinates or source.rows.coords is not None:
        located = locate(table, split(source.rows.coords), source.rows.crs)
    else:
        note_needless(source.rows, "with --distances and no coordinates", "crs")
    note_needless(source.rows, "with --distances, which needs no coordinates", "skip_invalid")
    main = Layer(located, reading.rows_in_use(table, source))
    numbers = np.flatnonzero(main.used)[:, None] / 1.0
    demand = Demand(numbers, _weights(main, source), main)
    return Network(
        main,
        [],
        demand,
        Study(numbers, *_roles(main, source), numbers, demand.weights, located.names, Ruler(Matrix(matrix))),
    )


def read_network(
    name: str | None, source: Source, sites: int = 0, most: int | None = None, wants_coordinates: bool = False
) -> Network:
    if source.distance.distances is not None:
        return _with_matrix(name, source.distance.distances, source, wants_coordinates)
    return network_around(reading.input_layer(reading.read_input(name, source), source), source, sites, most)


def network_around(main: Layer, source: Source, sites: int, most: int | None) -> Network:
    """Reads the further files beside the main layer."""
    existing, cover = read_existing(main.located, source), read_cover(main, source)
    measuring = reading.settled_measuring(source, main.located, [main, *existing, cover])
    return assemble(main, existing, demand_of(cover, main, source, measuring, sites, most), source, measuring)
