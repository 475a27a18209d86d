"""The cells that a page shows on hover. They are packed by column, so that a wide table can be cut to fit."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

from spacefill_cli.errors import shortened
from spacefill_cli.plots.scenes import Records
from spacefill_cli.text import printable

# More would run off the screen.
_MOST_COLUMNS = 30
_LONGEST_CELL = 120
_LONGEST_NAME = 40
# Higher levels save a few per cent, and take several times as long.
_COMPRESSION = 4


def _packed(cells: list[str]) -> str:
    text = json.dumps([printable(shortened(cell, _LONGEST_CELL)) for cell in cells], ensure_ascii=False)
    return base64.b64encode(gzip.compress(text.encode(), _COMPRESSION, mtime=0)).decode()


def _deck(records: Records, room: int) -> dict[str, Any]:
    """The first columns, as far as they fit in so many bytes."""
    names: list[str] = []
    columns: list[str] = []
    for name, cells in records.columns():
        packed = _packed(cells)
        room -= len(packed)
        if room < 0 or len(names) == _MOST_COLUMNS:
            return {"names": names, "columns": columns, "isCut": True}
        names.append(printable(shortened(name, _LONGEST_NAME)))
        columns.append(packed)
    return {"names": names, "columns": columns, "isCut": False}


def decks_of(records: Sequence[Records], sizes: Sequence[int], room: int) -> list[dict[str, Any]]:
    """For sets of points of these sizes. Each has an equal share of the room, and the small ones pass on their rest."""
    decks: dict[int, dict[str, Any]] = {}
    for position in sorted(range(len(records)), key=sizes.__getitem__):
        decks[position] = _deck(records[position], room // (len(records) - len(decks)))
        room -= sum(map(len, decks[position]["columns"]))
    return [decks[position] for position in range(len(records))]
