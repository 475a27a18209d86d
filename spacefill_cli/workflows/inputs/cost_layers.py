"""The layers of a command that measures by a table of costs. Coordinates are optional, and serve only maps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Flags
from spacefill_cli.errors import DataError, held_notes, shortened
from spacefill_cli.files import coordinates
from spacefill_cli.files.coordinates import Located, locate
from spacefill_cli.files.costs.reading import Costs
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Reader


class Listed(Table):
    """The labels of one side of a table of costs, for which no file has rows."""

    lack: str
    """What to do about the columns that it has not."""

    def column(self, name: str, option: str) -> int:
        if not self.has_column(name):
            raise DataError(f'There is no column "{name}" for {option}: {self.lack}')
        return super().column(name, option)

    def locate(self, row: int, other_id: str = "") -> str:
        return f'{self.source}, id "{shortened(self.cell(row, 0))}"'


def _listed(costs: Costs, labels: list[str], lack: str) -> Listed:
    # The labels are a user's text, which a spreadsheet must not run, so the table does not count as generated.
    table = Listed(source=costs.source, names=["id"], size=len(labels), columns=[labels], is_text=costs.is_text)
    table.ids = np.array(labels, object)
    table.id_name = "id"
    table.lack = lack
    return table


def listed_sites(costs: Costs) -> Table:
    lack = f"the sites are those that {costs.source} lists. Give an {mention('INPUT')} with that column."
    return _listed(costs, costs.sites, lack)


def listed_places(costs: Costs, doubt: str | None) -> Table:
    """`doubt` is a sentence on those that may be misspelt."""
    lack = (
        f"the places served are those that {costs.source} lists, and they are not all rows of the input. "
        f"Give a file with their ids and that column as {mention('cover')}."
    )
    return _listed(costs, costs.places, lack if doubt is None else f"{lack} {doubt}")


def unlocated(table: Table) -> Located:
    return coordinates.unlocated(table, table.crs)


def located_if_possible(
    table: Table, coords: Sequence[str] | None, crs: str | None, option: str, is_needed: bool = False
) -> Located:
    """Coordinates that the user named, or whose system they did, are needed too."""
    if coords or crs or is_needed:
        return locate(table, coords or (), crs, option)
    try:
        with held_notes():
            return locate(table, (), None, option)
    except DataError:
        return unlocated(table)


def layer_beside(main: Located, table: Table, reader: Reader, role: str, used: Flags) -> Layer:
    """A second file's rows, in the input's CRS if both are known. `role` is "existing" or "cover"."""
    option = f"{role}_coords"
    coords = getattr(reader.roles, option)
    if not coords and reader.rows.coords and all(map(table.matches, main.names)):
        coords = main.names
    own = located_if_possible(table, coords, getattr(reader.roles, f"{role}_crs"), option)
    if role == "existing" and len(own.names) != len(main.names):
        # Its rows follow the input's in the output, so they need as many coordinates, even if those are blank.
        return Layer(Located(table, np.full((table.size, len(main.names)), np.nan), main.names, [], main.crs), used)
    if not (own.names and main.names and own.crs and main.crs) or systems.same(own.crs, main.crs):
        return Layer(own, used)
    points = systems.convert_quietly(own.points, own.crs, main.crs)
    return Layer(replace(own, points=points, crs=main.crs), used, own)
