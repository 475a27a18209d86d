"""Tells whether the quotes of a tab- or bar-separated file enclose cells, or are text.

Most such exports never quote, so `"Old pond` on one line and `pipe 12"` on a later one are two cells. R, pandas and
spreadsheets do quote, and there the same marks would enclose one cell that spans the lines.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property

from spacefill_cli.files.headers.rows import is_comment, numeric_columns, present_cells, usual_width
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.text.dialect import LINE, SAMPLE_ROWS, Dialect, first_lines, in_quotes

LINE_BREAK = re.compile(r"\r\n|\r|\n")
# A line with fewer cells than the table counts as a row only if this many numbers are in their usual columns.
_NUMBERS_OF_A_SHORT_ROW = 2


class Quotes(Enum):
    SIMPLE = auto()
    """Each encloses a cell that has no separator or line break, so every line is a row."""
    ENCLOSING = auto()
    TEXT = auto()


def _enclosed(cell: str) -> bool:
    cell = cell.strip(" ")
    return len(cell) > 1 and cell[0] == cell[-1] == '"'


def _is_all_quoted(record: str, delimiter: str) -> bool:
    cell = '"(?:[^"]++|"")*+"'
    return re.fullmatch(f"{cell}(?:{re.escape(delimiter)}{cell})++", record) is not None


class _Judge:
    def __init__(self, text: str, dialect: Dialect) -> None:
        self.text = text
        self.dialect = dialect
        gap = re.escape(dialect.delimiter)
        simple_cell = rf' *+"(?:[^"{gap}\r\n]++|"")*+" *+'
        cell = rf'(?:"(?:[^"]++|"")*+" *+|[^"{gap}\r\n]*+)'
        self._sound_record = re.compile(rf"{cell}(?:{gap}{cell})*+(?![^\r\n])")
        self._simple_line = re.compile(rf'(?:(?:{simple_cell}|[^"{gap}]*+)(?:{gap}|\Z))*+')
        # Runs over text without quotes and over simple cells, which is all of most files.
        self._simple_stretch = re.compile(
            rf'(?:[^"]*+(?<![^{gap}\r\n])"(?:[^"{gap}\r\n]++|"")*+"(?![^{gap}\r\n]))*+[^"]*+'
        )

    @cached_property
    def _sample(self) -> list[list[str]]:
        """The first lines that have a separator, cut at every one."""
        lines = [line.rstrip("\r\n") for line in first_lines(self.text)[:SAMPLE_ROWS]]
        rows = [line.split(self.dialect.delimiter) for line in lines]
        return [row for row in rows if len(row) > 1 and not is_comment(row)]

    @cached_property
    def _clear_rows(self) -> list[list[str]]:
        """Those of the sample that have as many cells whatever their quotes mean."""
        return [row for row in self._sample if self._simple_line.fullmatch(self.dialect.delimiter.join(row))]

    @cached_property
    def _width(self) -> int:
        rows = self._clear_rows or list(self.dialect.reader(first_lines(self.text)))
        return usual_width(rows)[0]

    @cached_property
    def _numeric(self) -> list[int]:
        return numeric_columns(self._clear_rows, self._width)

    def quotes_by_habit(self) -> bool:
        """Whether most of the header or a whole column is in quotes, which stray ones never achieve."""
        names = self._clear_rows[0] if self._clear_rows else []
        if sum(map(_enclosed, names)) > len(names) / 2:
            return True
        body = [row for row in self._sample if len(row) == self._width][1:]
        return len(body) > 1 and any(all(map(_enclosed, column)) for column in zip(*body, strict=True))

    def _is_row(self, line: str, may_be_short: bool) -> bool:
        """Whether a line, with its quotes as text, is a row of the table."""
        cells = line.split(self.dialect.delimiter)
        present = present_cells(cells, self._numeric)
        numbers = list(filter(looks_numeric, present))
        if len(numbers) < len(present) / 2:
            return False
        if len(cells) >= self._width:
            return not "".join(cells[self._width :]).strip()
        return may_be_short and len(numbers) >= _NUMBERS_OF_A_SHORT_ROW

    def _swallows(self, record: str) -> bool:
        """Whether the quotes of a sound record pair up by chance, around other cells or rows."""
        if _is_all_quoted(record, self.dialect.delimiter):
            return False
        fits_table = len(self.dialect.split(record)) == self._width
        *earlier, last = LINE_BREAK.split(record)
        if not fits_table:
            return any(self._is_row(line, may_be_short=True) for line in [*earlier, last])
        has_earlier_row = any(self._is_row(line, may_be_short=True) for line in earlier)
        return has_earlier_row and self._is_row(last, may_be_short=False)

    def _line_start(self, position: int, earliest: int) -> int:
        last_break = max(self.text.rfind(mark, earliest, position) for mark in "\r\n")
        return max(last_break + 1, earliest)

    def findings(self) -> Iterator[Quotes | None]:
        """What each record with other than simple quotes shows. None is for a title or comment, which shows nothing."""
        position = 0
        while (stretch := self._simple_stretch.match(self.text, position)) and stretch.end() < len(self.text):
            start = self._line_start(stretch.end(), position)
            line = next(LINE.finditer(self.text, start))[0].rstrip("\r\n")
            sound = self._sound_record.match(self.text, start)
            position = start + len(line)
            is_remark = not sound and is_comment([line]) and not self._is_row(line, may_be_short=False)
            if is_remark or self._simple_line.fullmatch(line):
                yield None
            elif sound and not self._swallows(sound[0]):
                position = sound.end()
                yield Quotes.ENCLOSING
            else:
                yield Quotes.TEXT if self.dialect.delimiter in line else None


def judge_quotes(text: str, dialect: Dialect) -> Quotes:
    """What the quotes of a whole file are."""
    if '"' not in text:
        return Quotes.SIMPLE
    if not dialect.may_be_unquoted or dialect.padded:
        return Quotes.ENCLOSING
    judge = _Judge(text, dialect)
    findings = set()
    for finding in judge.findings():
        if finding is Quotes.ENCLOSING:
            return finding
        findings.add(finding)
    if not findings:
        return Quotes.SIMPLE
    return Quotes.TEXT if Quotes.TEXT in findings and not judge.quotes_by_habit() else Quotes.ENCLOSING


def requoted(line: str, dialect: Dialect) -> str:
    """A line with a stray quote, as a sound record of a file that quotes."""

    def mended(cell: str) -> str:
        if not _enclosed(cell):
            return dialect.quoted(cell)
        # R puts a backslash before a quote, where others double it.
        return in_quotes(re.sub(r'["\\]"', '"', cell.strip(" ")[1:-1]))

    return dialect.delimiter.join(map(mended, line.split(dialect.delimiter)))


def resembles_rows(record: str, width: int, dialect: Dialect) -> bool:
    """Whether a record of several lines could also be several rows with stray quotes."""
    lines = LINE_BREAK.split(record)
    if len(lines) == 1 or width < 2 or _is_all_quoted(record, dialect.delimiter):
        return False
    *earlier, last = (line.count(dialect.delimiter) + 1 for line in lines)
    return last >= width and max(earlier) >= min(width, _NUMBERS_OF_A_SHORT_ROW + 1)


def unmistakable(record: str, dialect: Dialect) -> str:
    """The record, with every cell in quotes if its lines could otherwise be taken for rows."""
    if not LINE_BREAK.search(record):
        return record
    cells = dialect.split(record)
    return dialect.delimiter.join(map(in_quotes, cells)) if resembles_rows(record, len(cells), dialect) else record
