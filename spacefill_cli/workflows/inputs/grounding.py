"""The steps that the options about the ground add to reading rows. Each does nothing unless its option is given."""

from dataclasses import replace

import numpy as np

from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.table import Table
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.signature import given


def attached(layer: Layer, main: Located, reader: Reader, are_sites: bool = True) -> Layer:
    """A further file's rows, or generated ones, with what is attached. Sites also get the bands of a raster input."""
    with_bands = are_sites and main.table.is_raster
    if reader.ground.attach is None and not with_bands:
        return layer
    from spacefill_cli.workflows.inputs.attaching import widened_layer

    return widened_layer(layer, main, reader, with_bands)


def described_nodes(nodes: Layer, main: Located, reader: Reader, heeds_where: bool) -> Layer:
    """A lattice with what is attached. Nodes that fail a condition, or that lack a covariate, are not laid at all."""
    with_bands = reader.wanted is not None and main.table.is_raster
    if reader.ground.attach is None and not with_bands:
        return nodes
    from spacefill_cli.workflows.inputs.attaching import attachment
    from spacefill_cli.workflows.inputs.feature_cells import without_blanks

    made = attachment(nodes.located, main, reader, with_bands)
    kept = Layer(made.located, reader.rows_in_use(made.located.table) if heeds_where else nodes.used)
    if reader.wanted is not None:
        kept = without_blanks(kept, reader.wanted)
    made.note_outside(kept.used)
    rows = np.flatnonzero(kept.used)
    return replace(kept.only(rows), barred=None if nodes.barred is None else nodes.barred[rows])


def check_attachments(reader: Reader) -> None:
    """For sites that are yet to be made: read the files now, so that a fault shows before the search."""
    if reader.ground.attach is not None:
        from spacefill_cli.workflows.inputs.attaching import read_all

        read_all(reader)


def in_region(layer: Layer, reader: Reader) -> Layer:
    if reader.ground.region is None:
        return layer
    from spacefill_cli.workflows.inputs.zones import rows_in_region

    return rows_in_region(layer, reader)


def with_bars(layer: Layer, reader: Reader, measuring: Measuring | None = None) -> Layer:
    """Marked where no new site may go. `measuring` is the one that was settled for the data, if any was."""
    if not given(reader.ground, "minus", "margin", "access"):
        return layer
    from spacefill_cli.workflows.inputs.zones import Zone

    zone = Zone.of_rows(layer.located, reader, measuring or reader.settled(layer.located, [layer]))
    return zone.barring(layer)


def _rows_taking_part(located: Located, reader: Reader, needs_places: bool) -> Layer:
    used = reader.rows_in_use(located.table)
    if needs_places or given(reader.ground):
        used = reader.sound_rows(located, used, reader.measuring.needs_degrees(located.crs)).used
    main = reader.described_rows(in_region(Layer(located, used), reader))
    main.require_ids("id")
    return main


def rows_of(located: Located, reader: Reader, needs_places: bool = True) -> Layer:
    """The input's rows that take part. Without `needs_places`, only the ground's options ask for coordinates."""
    if reader.ground.attach is None:
        return _rows_taking_part(located, reader, needs_places)
    from spacefill_cli.workflows.inputs.attaching import attachment

    # The columns come first, since they may choose the rows.
    made = attachment(located, located, reader)
    main = _rows_taking_part(made.located, reader, needs_places)
    made.note_outside(main.used)
    return main


def main_layer(table: Table, reader: Reader) -> Layer:
    located = reader.located(table)
    reader.name_input(table)
    return rows_of(located, reader)
