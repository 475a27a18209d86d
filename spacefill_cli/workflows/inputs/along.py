"""A file of lines that sites are to lie on, such as streams, roads or a coast."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError, UsageError, listed, note
from spacefill_cli.files.lines import DrawnLines
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.files.widened import Widened
from spacefill_cli.space import crs as systems
from spacefill_cli.space.tapes import Tape, tape_of
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.attaching import columns_at
from spacefill_cli.workflows.inputs.extents import adopt_coords
from spacefill_cli.workflows.inputs.layer import Layer, default_names, generated
from spacefill_cli.workflows.inputs.line_files import drawn_lines, require_degrees
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.signature import given, refuse

# Lines are cut into so many steps to find the stretches that are open. A border is then missed by half a step at most.
_FINE_STEPS = 200_000


def _in_use(drawn: DrawnLines, table: Table, reader: Reader) -> DrawnLines:
    is_used = reader.rows_in_use(table)[drawn.rows]
    if not is_used.any():
        raise DataError(f"No row of {table.source} that meets {mention('where')} has a line. Check the condition.")
    of_vertices = is_used[drawn.owners]
    owners = (np.cumsum(is_used) - 1)[drawn.owners[of_vertices]]
    return drawn._replace(points=drawn.points[of_vertices], owners=owners, rows=drawn.rows[is_used])


class Lines:
    """The `tape` holds those in use. `vertices` is something for other files to be matched against."""

    def __init__(self, table: Table, reader: Reader) -> None:
        on_lines = f"with {mention('along')}"
        refuse(reader.roles, f"{on_lines}, which makes new points", "fixed", "exclude")
        refuse(reader.distance, f"{on_lines}, since lines have lengths of their own", "scale", *TRANSFORMS)
        if reader.distance.metric == "manhattan":
            raise UsageError(f"{mention('metric', 'manhattan')} and {mention('along')} exclude each other. Give one.")
        adopt_coords(table, reader)
        drawn = _in_use(drawn_lines(table, "along", reader.rows.skip_invalid), table, reader)
        self.table, self._reader = table, reader
        self._crs = reader.rows.crs or table.crs or (systems.WGS84 if reader.measuring.names_globe else None)
        if reader.measuring.needs_degrees(self._crs):
            require_degrees(table, drawn, "crs")
        self.vertices = self.points_layer(drawn.points, table.source)
        self.measuring = reader.settled(self.vertices.located, [self.vertices])
        self.ruler = self.measuring.ruler(self._crs, self.vertices.located.names)
        self.tape = tape_of(drawn.points, drawn.owners, drawn.rows, self.ruler)
        if not len(self.tape.starts):
            raise DataError(f"The lines of {table.source} have no length. Check its geometries.")
        if reader.ground.region is not None:
            fine = self.tape.cut(_FINE_STEPS)
            self.tape = fine.only(grounding.in_region(self.points_layer(fine.middles, table.source), reader).used)

    def points_layer(self, points: Floats, name: str) -> Layer:
        """With no columns but the coordinates."""
        return generated(points, default_names(self._crs), self._crs, name, self.table.format)

    def open_tape(self) -> Tape:
        """The stretches where sites may go."""
        if not given(self._reader.ground, "minus", "margin", "access"):
            return self.tape
        fine = self.tape.cut(_FINE_STEPS)
        barred = grounding.with_bars(
            self.points_layer(fine.middles, self.table.source), self._reader, self.measuring
        ).barred
        assert barred is not None
        return fine.only(~barred)

    def layer(self, points: Floats, rows: Ints, name: str, added: Sequence[str] = ()) -> Layer:
        """Rows for points on the lines of these `rows`. Their columns give way to those that are to be `added`."""
        layer, columns = self.points_layer(points, name), columns_at(self.table, rows)
        names = unique_names(list(columns), [*layer.table.names, *added])
        if renamed := [f"{old} as {new}" for old, new in zip(columns, names, strict=True) if old != new]:
            note(f"To overwrite nothing, the sites carry the columns of {self.table.source} with {listed(renamed)}.")
        table = Widened.of(layer.table, dict(zip(names, columns.values(), strict=True)), self.table.usual_mark)
        located = replace(layer.located, table=table)
        return grounding.attached(replace(layer, located=located), located, self._reader)
