"""Makes the records below a header into rows of data that all have the table's width."""

import re

import numpy as np

from spacefill_cli.arrays import Flags, Ints
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.headers.rows import is_comment
from spacefill_cli.files.headers.subheaders import Kind
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.table import numbered_names
from spacefill_cli.files.text.table import TextTable
from spacefill_cli.spelling import mention

# What a comment, or the header of a file that was joined on, starts with.
_ODD_STARTS = "#/%\ufeff"
_NUMBERS_OF_A_PLACE = 2


def tidy(table: TextTable, widths: Ints, line_numbers: Ints) -> None:
    """`widths` and `line_numbers` are those of the table's records."""
    if table.dialect.delimiter == " " and (widths > len(table.names)).any():
        _cut_at_aligned_gaps(table, widths)
    _drop_trailing_columns(table)
    keep = _regularise(table, widths, line_numbers)
    _keep_only(table, keep)
    table.size = len(table.records)
    table.row_numbers = line_numbers[keep]


def _cut_at_aligned_gaps(table: TextTable, widths: Ints) -> None:
    """Rows have too many cells where text holds spaces. If the columns line up, such text is put in quotes."""
    from spacefill_cli.files.text.aligned import aligned_cells

    rows = [row for row, record in enumerate(table.records) if record.strip() and not is_comment([record])]
    if not (widths[rows] > len(table.names)).any():
        return
    cells = aligned_cells([table.records[row] for row in rows])
    if cells is None:
        return
    width = len(cells[0])
    is_ruled = any(subheader.kind is Kind.RULE for subheader in table.subheaders)
    if not table.named:
        table.names = numbered_names(width)
    elif width > len(table.names) or (width < len(table.names) and not is_ruled):
        return
    for row, own in zip(rows, cells, strict=True):
        table.records[row] = table.dialect.join(own)
    widths[rows] = width


def _drop_trailing_columns(table: TextTable) -> None:
    """Separators at the ends of lines make columns that have no name and no cells."""
    dialect, names = table.dialect, table.names
    while len(names) > 1 and not (table.named and names[-1].strip()):
        if any("".join(row[len(names) - 1 :]).strip() for row in map(dialect.split, table.records)):
            break
        names.pop()
        table.header = table.header.rstrip(" ").removesuffix('""').removesuffix(dialect.delimiter)


def _is_remark(record: str, cells: list[str], width: int) -> bool:
    """Whether a line below the header is a comment, and not a row whose first cell starts like one."""
    fills_table = len(cells) >= width > 1 and not "".join(cells[width:]).strip()
    holds_numbers = fills_table and any(map(looks_numeric, cells[1:]))
    starts_with_identifier = len(cells) == width and not record.startswith("# ")
    return is_comment(cells) and not holds_numbers and not starts_with_identifier


def _resembles_a_row(cells: list[str]) -> bool:
    """Whether a comment starts with an identifier such as #12, and has numbers enough to be a place."""
    is_identifier = re.fullmatch(r"#\S+", cells[0]) is not None
    return is_identifier and len(list(filter(looks_numeric, cells[1:]))) >= _NUMBERS_OF_A_PLACE


def _suspects(table: TextTable, widths: Ints, filler: str) -> list[int]:
    """The rows that may need work. Only these are split, which keeps a clean file fast."""
    headings = {table.header, *(subheader.record for subheader in table.subheaders)}
    openers = {"", *filler, *_ODD_STARTS, *(heading[:1] for heading in headings)}
    odd = [
        row
        for row, record in enumerate(table.records)
        if record[:1] in openers and (not record.strip(filler) or record[0] in _ODD_STARTS or record in headings)
    ]
    return sorted({*odd, *np.flatnonzero(widths != len(table.names)).tolist()})


def _regularise(table: TextTable, widths: Ints, line_numbers: Ints) -> Flags:
    """Give each row as many cells as the header has, set comments aside, and return which records are data."""
    dialect, records = table.dialect, table.records
    width = len(table.names)
    filler = dialect.delimiter + ' \t"'
    # Files that were joined end to end repeat these, each file with its own byte-order mark.
    headings = [table.header, *(subheader.record for subheader in table.subheaders)] if table.named else []
    repeats = {heading.rstrip(filler) for heading in headings}
    keep = np.ones(len(records), bool)
    short, remarks = [], []
    for row in _suspects(table, widths, filler):
        record = records[row]
        cells = dialect.split(record)
        if not "".join(cells).strip() or record.lstrip("\ufeff").rstrip(filler) in repeats:
            keep[row] = False
        elif _is_remark(record, cells, width):
            keep[row] = False
            remarks.append(row)
        elif len(cells) < width:
            short.append(row)
            records[row] += (dialect.delimiter + dialect.quoted("")) * (width - len(cells))
        elif len(cells) > width:
            records[row] = _without_surplus(table, record, cells, line_numbers[row])
    if short:
        note(
            f"{table.source}: {counted(len(short), 'row')} had too few cells (first on line {line_numbers[short[0]]}); "
            "the last columns were taken as blank."
        )
    if doubtful := [row for row in remarks if _resembles_a_row(dialect.split(records[row]))]:
        note(
            f"{table.source}: {counted(len(doubtful), 'line')} with a # and numbers counted as a comment (first on "
            f"line {line_numbers[doubtful[0]]}). To make it a row, give it a cell for each of the {width} columns."
        )
    for row, before in zip(remarks, np.cumsum(keep)[remarks].tolist(), strict=True):
        table.comments.setdefault(before, []).append(records[row])
    return keep


def _without_surplus(table: TextTable, record: str, cells: list[str], line_number: int) -> str:
    """A record without the cells beyond the table's width, which must be empty."""
    width = len(table.names)
    if "".join(cells[width:]).strip():
        raise DataError(
            f"{table.source}, line {line_number}: {len(cells)} cells, but the table has "
            f"{counted(width, 'column')}. Quote cells that hold the separator, decimal commas too, "
            f"or name the right one with {mention('delimiter')}."
        )
    if table.dialect.delimiter == " " or any(map(table.dialect.would_split, cells[width:])):
        return table.dialect.join(cells[:width])
    return record.rsplit(table.dialect.delimiter, len(cells) - width)[0]


def _keep_only(table: TextTable, keep: Flags) -> None:
    records = table.records
    # The usual case, an empty last line, needs no copy of the list.
    while records and not keep[len(records) - 1]:
        records.pop()
    if not keep[: len(records)].all():
        table.records = [record for record, kept in zip(records, keep.tolist(), strict=False) if kept]
