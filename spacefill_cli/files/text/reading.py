"""Reads delimited text: finds its dialect, its records, its header and its rows of data."""

import re
from typing import NamedTuple

from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.headers.finding import find_header
from spacefill_cli.files.headers.rows import is_comment, usual_width
from spacefill_cli.files.headers.subheaders import Kind, is_logger_title, subheader_kinds
from spacefill_cli.files.limits import check_rows, require_memory_to_read
from spacefill_cli.files.source import Hints, Source, decode, suffix_of
from spacefill_cli.files.table import numbered_names
from spacefill_cli.files.text.dialect import (
    SAMPLE_ROWS,
    SEP_LINE,
    Dialect,
    block_comment_length,
    delimiter_named,
    long_preface_length,
    prose_length,
    sniff,
)
from spacefill_cli.files.text.records import Records, split_records
from spacefill_cli.files.text.table import Subheader, TextTable
from spacefill_cli.files.text.tidying import tidy

_LINE_END = re.compile(r"\r*\n|\r")
# What reading takes at its peak: the text, its lines and its records, and Python's objects for each row.
_COPIES_OF_THE_TEXT = 3
_BYTES_PER_ROW = 130


class _Layout(NamedTuple):
    names: list[str]
    header: int | None
    """The record that holds the names."""
    subheaders: list[Subheader]
    start: int
    """The first record that may be data."""


def read(source: Source, hints: Hints) -> TextTable:
    """The rows of a delimited text, with what stands above and between them."""
    records, widths, line_numbers, dialect = _records_of(source, hints)
    names, header, subheaders, start = _layout(source.name, records, dialect, hints)
    is_tsv = dialect.delimiter == "\t" and suffix_of(source.name) in (".tsv", ".tab")
    table = TextTable(
        source=source.name,
        format="tsv" if is_tsv else "csv",
        names=names,
        size=0,
        named=header is not None,
        decimal=hints.decimal,
        row_word="line",
        records=records[start:],
        dialect=dialect,
        header="" if header is None else records[header],
        preamble=records[: start if header is None else header],
        subheaders=subheaders,
        units=next((dialect.split(row.record) for row in subheaders if row.kind is Kind.UNITS), ()),
    )
    del records
    if titles := _count_titles(table.preamble, dialect):
        note(
            f"{source.name}: the table starts on line {line_numbers[len(table.preamble)]}; "
            f"{counted(titles, 'line')} above it counted as a title."
        )
    tidy(table, widths[start:], line_numbers[start:])
    return table


def _records_of(source: Source, hints: Hints) -> Records:
    text, encoding = decode(source, hints.encoding)
    lines = max(text.count("\n"), text.count("\r"))
    check_rows(source.name, lines - 1)
    needed = _COPIES_OF_THE_TEXT * len(text) + _BYTES_PER_ROW * lines
    require_memory_to_read(source.name, needed)
    records = split_records(source.name, text, sniff(text, _stated_delimiter(text, hints), encoding))
    if not records.texts:
        raise DataError(f"{source.name} is empty. It needs a row for each place.")
    ending = _LINE_END.match(text, len(records.texts[0]))
    # A file that went through text mode twice on Windows ends its lines in CR CR LF.
    newline = ending[0][-2:] if ending else "\n"
    return records._replace(dialect=records.dialect._replace(newline=newline))


def _stated_delimiter(text: str, hints: Hints) -> str | None:
    if hints.delimiter is not None:
        return delimiter_named(hints.delimiter)
    stated = SEP_LINE.match(text)
    return stated[1] if stated and stated[1] != '"' else None


def _leading_cells(record: str, dialect: Dialect) -> list[str]:
    """The cells of a line near the top, where a sep= line or a lone # is not one."""
    cells = [] if SEP_LINE.match(record) else dialect.split(record)
    if dialect.delimiter == " " and len(cells) > 1 and cells[0] == "#":
        return ["#" + cells[1], *cells[2:]]
    return cells


def _count_titles(preamble: list[str], dialect: Dialect) -> int:
    rows = [_leading_cells(record, dialect) for record in preamble[block_comment_length(preamble) :]]
    return len([row for row in rows if "".join(row).strip() and not is_comment(row) and not is_logger_title(row)])


def _preface_length(records: list[str]) -> int:
    # Where every line starts with #, that is how the identifiers are written.
    if all(record[:1] in ("#", "") for record in records):
        return 0
    length = block_comment_length(records) or long_preface_length(records) or prose_length(records)
    return length if length < len(records) else 0


def _layout(source: str, records: list[str], dialect: Dialect, hints: Hints) -> _Layout:
    skipped = _preface_length(records)
    top = records[skipped : skipped + SAMPLE_ROWS]
    rows = [_leading_cells(record, dialect) for record in top]
    width, _ = usual_width(rows)
    header, start = find_header(rows, width, hints, source)
    if header is None:
        return _Layout(numbered_names(width), None, [], skipped + start)
    names = _names_in(rows[header])
    if dialect.quoting and _have_row_names(top[start:], rows[start:], len(names)):
        names = ["", *names]
    subheaders = list(map(Subheader, subheader_kinds(rows, header), top[header + 1 : start]))
    return _Layout(names, skipped + header, subheaders, skipped + start)


def _names_in(header: list[str]) -> list[str]:
    # NumPy writes its header as a comment, but "# of wells" is a name.
    if len(header) > 1 and re.match(r"#(?! of) ?\w", header[0]):
        return [header[0].lstrip("# "), *header[1:]]
    return list(header) or [""]


def _have_row_names(records: list[str], rows: list[list[str]], named_columns: int) -> bool:
    """R's write.table starts each row with its quoted name, and gives that column none."""
    body = [(record, row) for record, row in zip(records, rows, strict=True) if row]
    fit = (record.startswith('"') and len(row) == named_columns + 1 and row[-1] for record, row in body)
    return bool(body) and all(fit)
