"""Which row of a table holds the names of its columns."""

from collections.abc import Sequence
from itertools import pairwise

from spacefill_cli.errors import listed, note
from spacefill_cli.files.axis_names import coordinate_pairs, whole_words
from spacefill_cli.files.headers.rows import Row, is_blank, is_comment, numeric_columns, present_cells
from spacefill_cli.files.headers.subheaders import Kind, formal_kind, is_logger_title, subheader_kinds
from spacefill_cli.files.numerals import looks_numeric, text_of
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import column_number
from spacefill_cli.spelling import mention

# A title may speak of x and y too, but in more words than a name has.
_MOST_WORDS_IN_A_NAME = 3
_CELLS_SHOWN = 4


def _names_coordinates(row: Row, wanted: set[str]) -> bool:
    names = [text_of(cell) for cell in row]
    folded = {name.strip("# ").casefold() for name in names}
    # Of a range, such as band1:band7, the header has the two ends.
    if wanted and all(name in folded or folded.issuperset(name.split(":")) for name in wanted):
        return True
    lengths = [len(whole_words(names[column])) for pair in coordinate_pairs(names) for column in pair]
    return bool(lengths) and max(lengths) <= _MOST_WORDS_IN_A_NAME


def _shown(row: Row) -> str:
    return listed([text_of(cell).strip() for cell in row if not is_blank(cell)], _CELLS_SHOWN)


class _Top:
    """The first rows of a table."""

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self.rows = rows
        self.width = width
        self.numeric = numeric_columns(rows, width)
        with_next = enumerate(pairwise([*rows, []]))
        self.first_data = next((at for at, (row, below) in with_next if self._is_data(row, below)), len(rows))
        self.full = [at for at, row in enumerate(rows) if self._is_full(row)]
        # The first row that belongs to the table, as its header or as data.
        self.first = min(self.first_data, self.full[0] if self.full else 0)

    def _numeric_share(self, row: Row) -> float:
        cells = present_cells(row, self.numeric)
        if not cells or len(row) <= self.width // 2:
            return 0
        return sum(map(looks_numeric, cells)) / len(cells)

    def _is_data(self, row: Row, below: Row) -> bool:
        # An identifier such as #12 does not make its row a comment.
        if is_comment(row) and (len(row) != self.width or " " in row[0] or 0 in self.numeric):
            return False
        # One bad coordinate of two leaves half, but so may a year in a title, which has no data right below it.
        share = self._numeric_share(row)
        return share > 0.5 or (share == 0.5 and self._numeric_share(below) > 0.5)

    def _is_full(self, row: Row) -> bool:
        filled = [cell for cell in row if not is_blank(cell)]
        return len(row) >= self.width and not is_comment(row) and len(filled) >= min(2, self.width)

    def _could_be_header(self, at: int) -> bool:
        row = self.rows[at]
        if is_comment(row):
            # NumPy writes the names as a comment, with one for each column.
            return len(row) == self.width
        if len(row) >= self.width or at + 1 >= self.first_data:
            return True
        return formal_kind(self.rows[at + 1]) is not None

    def header_by_names(self, hints: Hints) -> int | None:
        """The row, at or above the first one of data, that names the coordinates."""
        wanted = {name.strip().casefold() for name in hints.names if column_number(name, self.width) is None}
        above = range(min(self.first_data + 1, len(self.rows)))
        # A comment may list the columns above the header itself, so comments are tried last.
        for at in sorted(above, key=lambda at: is_comment(self.rows[at])):
            if self._could_be_header(at) and _names_coordinates(self.rows[at], wanted):
                return self._above_tags(at)
        return None

    def _above_tags(self, at: int) -> int:
        """HXL tags may name coordinates that the header above them does not."""
        lies_under_names = at - 1 in self.full
        return at - 1 if lies_under_names and formal_kind(self.rows[at]) is Kind.TAGS else at

    def header_by_position(self) -> int:
        # A title can happen to have as many cells as the table; an empty row under it gives it away.
        between = [at for at in self.full if self.first < at < self.first_data]
        after_a_gap = [at for at in between if all(map(is_blank, self.rows[at - 1]))]
        return after_a_gap[-1] if after_a_gap else self.first

    def irregular_header(self) -> int | None:
        """The row just above the data, if it holds names as a comment, or too few names."""
        at = self.first - 1
        # NDBC leaves a bare # under its names.
        while at > 0 and [text_of(cell).strip() for cell in self.rows[at]] == ["#"]:
            at -= 1
        above = self.rows[at] if at >= 0 else []
        if is_comment(above):
            holds_names = len(above) == self.width and self._numeric_share(above) <= 0.5
        else:
            holds_names = 1 < len(above) < self.width
        return at if holds_names else None

    def header_above_or_among_numbers(self, source: str) -> int | None:
        """For a table whose first full row holds numbers."""
        from spacefill_cli.files.headers.numeric_names import Verdict, judge_first_row

        row = self.rows[self.first] if self.first < len(self.rows) else []
        verdict = judge_first_row(row, self.rows[self.first + 1 :], self.numeric)
        if verdict is Verdict.HEADER:
            note(
                f"{source}: the row {_shown(row)} was read as the header. "
                f"If it is data, pass {mention('header', False)}."
            )
            return self.first
        header = self.irregular_header()
        if header is None and verdict is Verdict.DOUBTFUL:
            note(
                f"{source}: the row {_shown(row)} was read as data, but it may be a header of numbers. "
                f"Say which with {mention('header', True)} or {mention('header', False)}."
            )
        return header


def _header_of(top: _Top, hints: Hints, source: str) -> int | None:
    if hints.header is False:
        return None
    if len(top.rows) > 1 and is_logger_title(top.rows[0]):
        return 1
    if (named := top.header_by_names(hints)) is not None:
        return named
    if hints.header or top.first < top.first_data:
        return top.header_by_position()
    return top.header_above_or_among_numbers(source)


def units_in(rows: Sequence[Row], header: int | None) -> Row:
    """The row of units under the header, or no cells."""
    if header is None:
        return []
    kinds = subheader_kinds(rows, header)
    return rows[header + 1 + kinds.index(Kind.UNITS)] if Kind.UNITS in kinds else []


def find_header(rows: Sequence[Row], width: int, hints: Hints, source: str) -> tuple[int | None, int]:
    """Among a table's first rows: the header, if there is one, and where the data may start.

    Any rows between the two describe the columns, as a row of units does. `source` names the table in notes.
    """
    top = _Top(rows, width)
    header = _header_of(top, hints, source)
    if header is None:
        return None, top.first
    kinds = subheader_kinds(rows, header)
    if Kind.UNITS in kinds:
        units = rows[header + 1 + kinds.index(Kind.UNITS)]
        note(f"{source}: the row under the header holds units ({_shown(units)}), so it is not read as data.")
    return header, header + 1 + len(kinds)
