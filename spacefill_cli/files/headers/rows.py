"""Questions about the first rows of a table, which are asked before its header is known."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from spacefill_cli.files.numerals import is_missing, looks_numeric

Row: TypeAlias = Sequence[Any]
# A percent sign needs its space, since "%cover" is a name.
COMMENT_MARKS = ("#", "//", "% ")
# Enough rows to tell what a column holds; each costs a parse of every cell.
ROWS_TO_JUDGE = 30


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_comment(row: Row) -> bool:
    return bool(row) and isinstance(row[0], str) and row[0].lstrip().startswith(COMMENT_MARKS)


def usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of cells, and how many rows have it. An empty cell at a row's end counts either way."""
    filled = [row for row in rows if not all(map(is_blank, row))]
    widths: Counter[int] = Counter()
    for row in [row for row in filled if not is_comment(row)] or filled:
        widths[len(row)] += 1
        if is_blank(row[-1]):
            widths[len(row) - 1] += 1
    return max(widths.items(), key=lambda entry: (entry[1], entry[0]), default=(1, 0))


def numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    """The columns in which at least half of the rows hold numbers. The first row may be a header, and has no vote."""
    wide = [row for row in rows if len(row) >= width]
    body = ([row for row in wide if not is_comment(row)] or wide)[:ROWS_TO_JUDGE]
    body = body[1:] or body
    half = max(1, len(body)) / 2
    return [column for column in range(width) if sum(looks_numeric(row[column]) for row in body) >= half]


def present_cells(row: Row, columns: Sequence[int]) -> list[Any]:
    """A row's cells in some columns, without those that are missing or beyond its end."""
    return [row[column] for column in columns if column < len(row) and not is_missing(row[column])]
