"""A sampling frame of the length of a table's lines."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Ints, flags_at
from spacefill_cli.errors import UsageError, listed, note
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.draws import Draw, LineFrame
from spacefill_cli.space.tapes import Tape
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent
from spacefill_cli.workflows.inputs.along import Lines
from spacefill_cli.workflows.inputs.demand import Demand
from spacefill_cli.workflows.inputs.existing import read_existing
from spacefill_cli.workflows.inputs.layer import stacked
from spacefill_cli.workflows.inputs.network import assemble
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.inputs.samples import (
    FAR,
    Drawn,
    drawn_on_ground,
    note_far_sites,
    spacing_of,
    strata_of_legacy,
)
from spacefill_cli.workflows.inputs.strata import frame_labels
from spacefill_cli.workflows.signature import refuse

if TYPE_CHECKING:
    from spacefill_cli.sampling.spacing import Spacing

# The points that stand for the lines, when a sample's distances and balance are measured.
_LEAST_NODES = 20_000
_NODES_PER_SITE = 50
_MOST_NODES = 2_000_000


def _by_stratum(lines: Lines, column: str | None) -> dict[str | None, Tape]:
    """The open stretches of each. A stratum that has none is left out."""
    tape, table = lines.open_tape(), lines.table
    if tape is not lines.tape:
        share = percent(tape.length / lines.tape.length)
        note(f"Sites may go on {share} of the length. The design weights stand for those stretches alone.")
    if column is None:
        return {None: tape}
    used = flags_at(lines.tape.rows, table.size)
    strata = np.zeros(table.size, np.intp)
    names, strata[used] = np.unique(frame_labels(table, used, column), return_inverse=True)
    tapes = {name: tape.only(strata[tape.rows] == number) for number, name in enumerate(names.tolist())}
    if closed := [name for name, own in tapes.items() if not len(own.starts)]:
        note(f"No site may go anywhere in these strata, which are left out: {listed(closed)}.")
    return {name: own for name, own in tapes.items() if len(own.starts)}


class FromLines:
    """`strata` names a column. The sites will get the columns that are `added`."""

    def __init__(self, table: Table, reader: Reader, strata: str | None, sizes: str | None, added: list[str]) -> None:
        if sizes is not None:
            raise UsageError(
                f"{mention('along')} gives each unit of length the same chance, so it excludes "
                f"{mention('proportional_to')}. To favour some lines, use {mention('strata')}."
            )
        refuse(reader.distance, f"with {mention('along')}, which draws points that have no values", "covariates")
        self._reader, self._added = reader, added
        self._lines = lines = Lines(table, reader)
        _, self._existing = read_existing(lines.vertices, reader)
        tapes, ruler = _by_stratum(lines, strata), lines.ruler
        legacy = np.zeros(len(tapes), np.intp)
        for layer in self._existing:
            sites, spots = ruler.measured(layer.points), [ruler.measured(tape.middles) for tape in tapes.values()]
            gaps = np.array([ruler.metric.to_nearest(sites, own) for own in spots])
            width = ruler.metric.between(np.vstack(spots), spots[0][:1]).max()
            note_far_sites(layer, gaps.min(axis=0) > FAR * width)
            own = strata_of_legacy(layer, gaps.argmin(axis=0), list(tapes), strata)
            legacy += np.bincount(own, minlength=len(tapes))
        self.frame = LineFrame(tapes, ruler, legacy.tolist())

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        lines = self._lines
        points, rows = np.vstack([draw.points for draw in draws]), np.concatenate([draw.units for draw in draws])
        sites = lines.layer(points, rows, "the sample", self._added)
        count = int(np.clip(_NODES_PER_SITE * new.sum(), _LEAST_NODES, _MOST_NODES))
        nodes = lines.points_layer(lines.tape.at(lines.tape.by_count(count))[0], "the lines")
        network = assemble(
            sites, self._existing, Demand(nodes.points, layer=nodes), self._reader.roles, lines.measuring
        )
        unit = lines.ruler.unit or "unit"
        meaning = f"A design weight is the length that a site stands for, and a probability is per {unit}."
        return drawn_on_ground(replace(network, style=lines.table, lines=lines.tape), draws, "the lines", meaning)

    def spacing(self, length: str) -> "Spacing":
        return spacing_of(length, self._lines.ruler, stacked(self._existing), lambda draw: draw.points)
