"""Designs that are given, by columns of the input or by files of their own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, flags_at
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.coordinates import unlocated
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding, ids
from spacefill_cli.workflows.inputs.demand import Fineness
from spacefill_cli.workflows.inputs.existing import (
    has_coordinates,
    read_sites,
    repeats_in,
    table_of_sites,
    twins_between,
)
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.matching import points_beside
from spacefill_cli.workflows.inputs.network import Network, network_around, network_of_distances, read_network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.inputs.wanted import Wanted
from spacefill_cli.workflows.signature import given, note_needless
from spacefill_cli.workflows.values import File, name_of

_USUAL_MARKER = "selected"


class Given(NamedTuple):
    """A design, with the network's fixed sites among its points."""

    name: str
    points: Floats
    rows: Ints
    """-1 for a site that is no row of the input."""
    layer: Layer | None = None
    """The file that holds the sites which are not fixed, unless the input does."""
    own_rows: Ints | None = None
    """Their rows in it."""

    def site_names(self, network: Network) -> Any:
        """Ids if there are any, and else the sites' rows, with their files where they come from several."""
        if self.layer is None or self.own_rows is None:
            return network.site_names(self.rows)
        fixed = np.flatnonzero(network.study.fixed)
        has_ids = network.ids is not None or self.layer.ids is not None
        if not has_ids and not len(fixed):
            return self.own_rows + 1
        from spacefill_cli.workflows.inputs.site_names import names_beside

        if network.ids is None:
            of_fixed = np.array([network.name_site(point) for point in fixed.tolist()], object)
        else:
            of_fixed = network.ids[network.rows[fixed]]
        return np.r_[of_fixed, names_beside(network.main, self.layer)[self.own_rows]]


def _marked(layer: Layer, column: str | None, name: str) -> Flags:
    """The rows that a column marks, or all of them, less a sample's spares."""
    marked = np.ones(layer.size, bool) if column is None else layer.flags(column, "design")
    if not marked.any():
        raise DataError(f"Column {column} of {layer.table.source} marks no row. Mark the sites with 1.")
    role_columns = layer.table.matches("role")
    if not role_columns:
        return marked
    is_spare = marked & (np.array(layer.table.cells(role_columns[0]), object) == "spare")[layer.used]
    if is_spare.any():
        note(f"The design {name} is scored without its {counted(int(is_spare.sum()), 'spare')}.")
    return marked & ~is_spare


def _without_repeats(layer: Layer, marked: Flags, earlier: Layer, counted_already: Flags | None = None) -> Flags:
    """The marked rows, less those that an earlier file holds under its own rounding."""
    positions = np.flatnonzero(marked)
    repeats = repeats_in(layer.without(np.flatnonzero(~marked)), earlier, counted_already)
    kept = marked.copy()
    kept[positions[repeats]] = False
    return kept


def _of_column(network: Network, column: str) -> Given:
    study, main = network.study, network.main
    marked = _marked(main, column, column)
    if marked.all() and network.covers_itself:
        note(f"Every row is a site, so the sites cover only themselves. Name what they serve with {mention('cover')}.")
    if barred := int((marked & study.excluded[: main.size]).sum()):
        note(f"The design {column} has {counted(barred, 'excluded row')}.")
    return _of_rows(network, marked, column)


def _of_rows(network: Network, marked: Flags, name: str) -> Given:
    """The fixed sites, and the input's rows that are marked."""
    study, main = network.study, network.main
    marked = marked & ~study.fixed[: main.size]
    for existing in network.existing:
        marked = _without_repeats(main, marked, existing)
    sites = np.flatnonzero(study.fixed | network.padded(marked))
    return Given(name, study.points[sites], network.rows[sites])


def _on_roads(network: Network, sites: Layer) -> Floats:
    """A site that is a row but for rounding takes the row's place, or the row would go to the road and back for it."""
    from spacefill_cli.workflows.inputs.road_notes import note_joins_of

    if sites.table is not network.main.table:
        note_joins_of(sites, network.study.ruler)
    points = sites.points.copy()
    if (rows := network.demand.layer) is not None:
        twins = twins_between(sites, rows).one_to_one()
        points[twins.sites] = network.demand.points[twins.rows]
    return points


def _of_file(network: Network, file: File, layer: Layer) -> Given:
    study, name = network.study, name_of(file)
    marked = _marked(layer, _USUAL_MARKER if layer.table.matches(_USUAL_MARKER) else None, name)
    for existing in network.existing:
        marked = _without_repeats(layer, marked, existing)
    if (fixed_rows := study.fixed[: network.main.size]).any():
        marked = _without_repeats(layer, marked, network.main, fixed_rows)
    sites = layer.without(np.flatnonzero(~marked))
    points = np.vstack([study.points[study.fixed], _on_roads(network, sites) if study.ruler.straight else sites.points])
    return Given(name, points, np.full(len(points), -1), layer, np.flatnonzero(layer.used)[marked])


def _of_ids(network: Network, file: File, table: Table, reader: Reader) -> Given:
    """For a file without coordinates, whose ids are those of the network's rows."""
    assert network.ids is not None
    assert table.ids is not None
    name, main = name_of(file), network.main
    layer = Layer(unlocated(table), np.ones(table.size, bool))
    marked = _marked(layer, _USUAL_MARKER if table.matches(_USUAL_MARKER) else None, name)
    ids.require_filled(table, marked, "id")
    points = ids.positions_in(network.ids[network.rows], table.ids)
    if (unknown := marked & (points < 0)).any():
        raise DataError(
            f"{table.locate(int(unknown.argmax()))}: no row in use of {main.table.source} has this id, and the file "
            f"has no coordinates. Correct the id, or give the sites coordinates."
        )
    if len(table.names) > 1 + bool(table.matches(_USUAL_MARKER)):
        note(
            f"No coordinates were found in {table.source}, so its sites are the rows of {main.table.source} that have "
            f"their ids. If it has its own, name them with {mention('existing_coords')}."
        )
    note_needless(reader.roles, f"on {table.source}, which has no coordinates", "existing_crs")
    return _of_rows(network, flags_at(points[marked], len(network.rows))[: main.size], name)


def _of_file_beside(network: Network, file: File, reader: Reader) -> Given:
    main = network.main.located
    table = table_of_sites(file, main, reader)
    if main.table.ids is not None and table.ids is not None and not has_coordinates(table, main, reader):
        return _of_ids(network, file, table, reader)
    return _of_file(network, file, grounding.attached(points_beside(main, table, reader, "existing"), main, reader))


def read_beside_input(
    input: File | None,
    columns: Sequence[str],
    files: Sequence[File],
    reader: Reader,
    most_nodes: int | None,
    wants_coordinates: bool,
) -> tuple[Network, list[Given]]:
    """The designs that columns of the input mark, and then those of the files."""
    network = read_network(input, reader, Fineness(0, most_nodes), wants_coordinates)
    if not columns and not files:
        columns = [_USUAL_MARKER]
    designs = [_of_column(network, column) for column in network.main.table.spelt_out(columns, mention("design"))]
    designs += [_of_file_beside(network, file, reader) for file in files]
    return network, designs


def read_by_ids(
    input: File | None, columns: Sequence[str], files: Sequence[File], reader: Reader, wants_coordinates: bool
) -> tuple[Network, list[Given]]:
    """The same for files of sites that a table of costs knows by their ids."""
    network = network_of_distances(input, reader, wants_coordinates, files)
    designs = [_of_column(network, column) for column in network.main.table.spelt_out(columns, mention("design"))]
    return network, designs + [_of_file(network, *pair) for pair in zip(files, network.designs, strict=True)]


def read_without_input(files: Sequence[File], reader: Reader, most_nodes: int | None) -> tuple[Network, list[Given]]:
    """The first design's file sets the coordinates, and the choice of rows holds for every design."""
    rows, roles = reader.rows, reader.roles
    own_rows = replace(rows, coords=roles.existing_coords or rows.coords, crs=roles.existing_crs or rows.crs)
    table = reader.shelf.table(files[0], own_rows.coords, "existing")
    # Sites outside a region still serve it.
    first = grounding.main_layer(table, reader._replace(rows=own_rows, ground=replace(reader.ground, region=None)))
    network = network_around(first, reader, Fineness(first.size, most_nodes))
    designs = [_of_file(network, files[0], first)]
    for file in files[1:]:
        layer = read_sites(file, first.located, reader)
        designs.append(_of_file(network, file, replace(layer, used=layer.used & reader.rows_in_use(layer.table))))
    return network, designs


def note_barred_sites(network: Network, designs: Sequence[Given], reader: Reader) -> None:
    """For the designs of files. One that a column marks has had its excluded rows counted already."""
    of_files = [design for design in designs if design.layer is not None or network.main.barred is None]
    if not of_files or not given(reader.ground, "minus", "margin", "access"):
        return
    from spacefill_cli.workflows.inputs.zones import Zone

    zone = Zone.of_rows(network.main.located, reader, network.measuring)
    for design in of_files:
        places = network.points[design.rows] if design.layer is None else design.layer.located.points[design.own_rows]
        if places.shape[1] != 2:
            raise DataError(f"The sites of {design.name} have no coordinates to judge their ground by. Add them.")
        if barred := int(zone.bars(places).sum()):
            note(f"The design {design.name} has {counted(barred, 'site')} on ground where none may go.")


def described(network: Network, designs: Sequence[Given], wanted: Wanted) -> tuple[Network, list[Given]]:
    """With their covariates or their trend, and so with keys for points."""
    from spacefill_cli.workflows.inputs.environments import with_environment

    files = [
        replace(design.layer, used=flags_at(design.own_rows, design.layer.table.size))
        for design in designs
        if design.layer is not None and design.own_rows is not None
    ]
    network = with_environment(network, wanted, files)
    keyed_files, study = iter(network.designs), network.study

    def keyed(design: Given) -> Given:
        if design.layer is None:
            return design._replace(points=design.rows.astype(float)[:, None])
        layer = next(keyed_files)
        return design._replace(points=np.vstack([study.points[study.fixed], layer.points]), layer=layer)

    return network, [keyed(design) for design in designs]
