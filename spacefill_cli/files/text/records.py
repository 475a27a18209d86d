"""Cuts delimited text into records, each of which is the text of one row."""

import csv
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import DataError, note
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.text.dialect import LINE, Dialect
from spacefill_cli.files.text.quoting import Quotes, judge_quotes, requoted, resembles_rows


class Records(NamedTuple):
    texts: list[str]
    widths: Ints
    """The number of cells in each."""
    line_numbers: Ints
    """The line on which each starts."""
    dialect: Dialect
    """With its quoting settled."""


def split_records(source: str, text: str, dialect: Dialect) -> Records:
    """The records of a whole text. Whether `dialect` quotes is settled here."""
    quotes = Quotes.SIMPLE if dialect.delimiter == " " else judge_quotes(text, dialect)
    if quotes is Quotes.ENCLOSING:
        return _quoted_records(source, text, dialect)
    return _line_records(text, dialect._replace(quoting=quotes is not Quotes.TEXT))


def _line_records(text: str, dialect: Dialect) -> Records:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    if dialect.delimiter == " ":
        widths = np.fromiter(map(len, dialect.reader(lines)), np.int32, len(lines))
    else:
        widths = np.fromiter(map(str.count, lines, repeat(dialect.delimiter)), np.int32, len(lines)) + 1
    return Records(lines, widths, np.arange(1, len(lines) + 1, dtype=np.int32), dialect)


def _is_remark_with_open_quote(line: str, dialect: Dialect) -> bool:
    """The last line of a quoted cell can start with # too, but its quote closes."""
    return (
        line.startswith("# ")
        and line.count('"') % 2 == 1
        and dialect.delimiter + '"' in line
        and '"' + dialect.delimiter not in line
        and not line.rstrip().endswith('"')
    )


def _quoted_records(source: str, text: str, dialect: Dialect) -> Records:
    lines = LINE.findall(text)
    safe = lines
    if "#" in text:
        safe = [line.replace('"', "") if _is_remark_with_open_quote(line, dialect) else line for line in lines]
    texts: list[str] = []
    widths: list[int] = []
    line_numbers: list[int] = []
    doubtful_spans = []
    start = 0
    while start < len(lines):
        # A line that had to be mended leaves the reader inside a quote, so a new one starts after it.
        offset = start
        rest = map(safe.__getitem__, range(offset, len(safe))) if offset else safe
        reader: Any = dialect.reader(rest, strict=True)
        try:
            for row in reader:
                stop = offset + reader.line_num
                texts.append("".join(lines[start:stop]).rstrip("\r\n"))
                widths.append(len(row))
                line_numbers.append(start + 1)
                if stop - start > 1 and resembles_rows(texts[-1], len(row), dialect):
                    doubtful_spans.append((start + 1, stop))
                start = stop
        except csv.Error:
            start += 1
            texts.append(_mended(source, lines[start - 1].rstrip("\r\n"), start, dialect))
            widths.append(len(dialect.split(texts[-1])))
            line_numbers.append(start)
    if doubtful_spans:
        first, last = doubtful_spans[0]
        note(
            f"{source}: lines {first} to {last} were read as one row, since quotes enclose a cell across them. "
            'If they are several rows, put the cells with a quote in quotes, and double it ("").'
        )
    return Records(texts, np.array(widths, np.int32), np.array(line_numbers, np.int32), dialect)


def _mended(source: str, line: str, line_number: int, dialect: Dialect) -> str:
    """A line whose quotes break the rules, in a form that every way of splitting it agrees on."""
    lenient: Any = dialect.reader([line, ""])
    stripped = next(lenient)
    closes = lenient.line_num == 1
    cells = dialect.split(line)
    if closes and len(stripped) == len(cells):
        # The fast reader of numbers drops quotes, and would take "1"2 for 12.
        makes_a_number = any(one != cell and looks_numeric(one) for one, cell in zip(stripped, cells, strict=True))
        return dialect.join(cells) if makes_a_number else line
    if dialect.may_be_unquoted:
        return requoted(line, dialect)
    raise DataError(
        f'{source}, line {line_number}: a quote opens and never closes properly. Close it, or double it ("").'
    )
