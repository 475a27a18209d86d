"""Spreadsheets: which sheet to read, and the table in its cells."""

import io
import zipfile
from typing import Any

from spacefill_cli import runtime
from spacefill_cli.errors import DataError, import_extra, listed, note
from spacefill_cli.files.formats.excel.cells import MOST_PADDING, Grid, Workbook, column_letters
from spacefill_cli.files.formats.excel.ods import OdsWorkbook
from spacefill_cli.files.formats.excel.plain import PlainWorkbook
from spacefill_cli.files.formats.excel.strays import check_xls, check_xlsb
from spacefill_cli.files.formats.excel.xlsx import XlsxWorkbook, part_name
from spacefill_cli.files.headers.finding import find_header, units_in
from spacefill_cli.files.headers.rows import is_blank
from spacefill_cli.files.limits import check_unpacked
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table, choose_layer, numbered_names
from spacefill_cli.files.text.dialect import SAMPLE_ROWS


def _open(source: Source) -> Workbook:
    if not source.content.startswith(b"PK"):
        check_xls(source.name, source.content)
        return PlainWorkbook(source.content)
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    check_unpacked(source.name, sum(entry.file_size for entry in archive.infolist()))
    parts = [part_name(member) for member in archive.namelist()]
    if main_part := next((part for part in parts if part.endswith("workbook.xml")), None):
        return XlsxWorkbook(source.content, archive, main_part)
    if "content.xml" in parts:
        return OdsWorkbook(archive.read("content.xml"))
    check_xlsb(source.name, archive)
    return PlainWorkbook(source.content)


def _choose_sheet(source: str, book: Workbook, wanted: str | None) -> str:
    """A hidden sheet is read only if it is named, or if there is nothing else."""
    if wanted is not None and wanted in book.visible + book.hidden and book.has_data(wanted):
        return wanted
    choices = list(filter(book.has_data, book.visible)) or list(filter(book.has_data, book.hidden))
    sheet = choose_layer(source, choices, wanted, "sheet")
    if sheet in book.hidden:
        note(f'{source} has data only on the hidden sheet "{sheet}", so that was read.')
    return sheet


def _load(source: Source, wanted: str | None) -> tuple[str, Grid]:
    try:
        book = runtime.in_background(lambda: _open(source))
        sheet = _choose_sheet(source.name, book, wanted)
        return sheet, runtime.in_background(lambda: book.grid(sheet))
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The library's Rust panics are not Exceptions.
        raise DataError(
            f"Cannot read {source.name} as a spreadsheet ({error}). "
            "Save it again, or as CSV; unpack other archives first."
        ) from None


def _with_empty_columns(source: str, grid: Grid) -> Grid:
    """Columns keep their numbers, unless a stray cell far to the right would make the table mostly gaps."""
    numbers = range(grid.column_numbers[0], grid.column_numbers[-1] + 1)
    empty = len(numbers) - len(grid.column_numbers)
    if not empty:
        return grid
    if empty * len(grid.rows) > MOST_PADDING:
        note(f"{source} has cells as far out as column {column_letters(numbers[-1])}. Empty columns were left out.")
        return grid
    by_number = (dict(zip(grid.column_numbers, row, strict=True)) for row in grid.rows)
    return Grid([list(map(row.get, numbers)) for row in by_number], grid.row_numbers, list(numbers), grid.uncalculated)


def _find_header(source: str, grid: Grid, hints: Hints) -> tuple[int | None, int]:
    """The empty rows are put back for this, since they set a title apart."""
    width = len(grid.column_numbers)
    sample: list[list[Any]] = []
    positions = []
    for position, row in enumerate(grid.rows[:SAMPLE_ROWS]):
        if position and grid.row_numbers[position] > grid.row_numbers[position - 1] + 1:
            sample.append([None] * width)
            positions.append(position)
        sample.append(row)
        positions.append(position)
    positions.append(positions[-1] + 1)
    header, start = find_header(sample, width, hints, source)
    if header is None or all(map(is_blank, sample[header])):
        return None, positions[start]
    return positions[header], positions[start]


def _note_uncalculated(source: str, grid: Grid, names: list[str]) -> None:
    name_of = dict(zip(grid.column_numbers, names, strict=True))
    first_rows: dict[int, int] = {}
    for row, column in grid.uncalculated:
        first_rows.setdefault(column, row)
    places = [
        f"{name_of.get(column) or column_letters(column)} (first in {column_letters(column)}{row})"
        for column, row in sorted(first_rows.items())
    ]
    if places:
        note(
            f"{source} has formulas that were never calculated, which read as blank or 0, in column {listed(places)}. "
            "Recalculate it in a spreadsheet program, and save it again."
        )


def read(source: Source, hints: Hints) -> Table:
    """The table on the sheet that the hints name, or on the only one with data."""
    import_extra("python_calamine", "formats", "Reading a spreadsheet")
    sheet, grid = _load(source, hints.layer)
    if not grid.rows:
        return Table(source=source.name, layer=sheet, names=[], size=0)
    grid = _with_empty_columns(source.name, grid)
    header, start = _find_header(source.name, grid, hints)
    kept = [at for at in range(start, len(grid.rows)) if not all(map(is_blank, grid.rows[at]))]
    numbered = numbered_names(len(grid.column_numbers))
    names = numbered if header is None else [text_of(cell) for cell in grid.rows[header]]
    _note_uncalculated(source.name, grid, names)
    rows = [grid.rows[at] for at in kept]
    return Table(
        source=source.name,
        layer=sheet,
        names=names,
        size=len(rows),
        columns=[[row[column] for row in rows] for column in range(len(names))],
        named=header is not None,
        units=units_in(grid.rows, header),
        decimal=hints.decimal,
        row_numbers=[grid.row_numbers[at] for at in kept],
    )
