"""Spreadsheets, through python-calamine."""

import io
import zipfile
from typing import Any

from spacefill_cli import runtime
from spacefill_cli.errors import DataError, import_extra
from spacefill_cli.files.dialect import SAMPLE_ROWS
from spacefill_cli.files.headers import find_header, is_blank
from spacefill_cli.files.limits import check_unpacked
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table, choose_layer


def _cell(value: Any) -> Any:
    """A spreadsheet holds every number as a float, and shows whole ones without a point."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return None if value == "" else value


def read(source: Source, hints: Hints) -> Table:
    calamine = import_extra("python_calamine", "formats", "Reading a spreadsheet")
    try:
        if source.content.startswith(b"PK"):
            check_unpacked(
                source.name, sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(source.content)).infolist())
            )
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        sheets = runtime.in_background(lambda: {name: book.get_sheet_by_name(name) for name in book.sheet_names})
        layer = choose_layer(source.name, [name for name in sheets if sheets[name].height], hints.layer, "sheet")
        sheet = sheets[layer]
        rows = [[_cell(value) for value in row] for row in sheet.to_python()]
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The library's Rust panics are not Exceptions.
        raise DataError(
            f"Cannot read {source.name} as a spreadsheet ({error}). "
            "Save it again, or as CSV; unpack other archives first."
        ) from None
    header, start = find_header(rows[:SAMPLE_ROWS], len(rows[0]), hints)
    kept = [at for at in range(start, len(rows)) if not all(map(is_blank, rows[at]))]
    numbered = [f"column{at + 1}" for at in range(len(rows[0]))]
    names = numbered if header is None else [text_of(cell) for cell in rows[header]]
    return Table(
        source=source.name,
        layer=layer,
        names=names,
        size=len(kept),
        columns=[[rows[at][column] for at in kept] for column in range(len(names))],
        named=header is not None,
        decimal=hints.decimal,
        row_numbers=[at + sheet.start[0] + 1 for at in kept],
    )
