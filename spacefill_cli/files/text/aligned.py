"""Tables whose columns are lined up with spaces, and whose cells hold spaces too, as lists of stations often do."""

import re
from collections.abc import Sequence

from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE
from spacefill_cli.files.numerals import looks_numeric

# A table of places has at least its coordinates lined up.
_LEAST_NUMERIC_COLUMNS = 2


def _inked_spans(lines: Sequence[str]) -> list[slice]:
    """The stretches of positions at which some line has other than a space."""
    inked = bytearray(b" " * max(map(len, lines)))
    for line in lines:
        for word in re.finditer(r"\S+", line):
            inked[word.start() : word.end()] = b"x" * len(word[0])
    return [slice(*run.span()) for run in re.finditer(b"x+", inked)]


def _holds_numbers(lines: Sequence[str], span: slice) -> bool:
    cells = [line[span].strip() for line in lines[:ROWS_TO_JUDGE]]
    return all(" " not in cell and looks_numeric(cell) for cell in cells)


def _column_spans(lines: Sequence[str]) -> list[slice]:
    """A single space parts two columns only beside numbers. Between words it may line up by chance."""
    spans: list[slice] = []
    for span in _inked_spans(lines):
        is_close = bool(spans) and span.start - spans[-1].stop == 1
        if is_close and not _holds_numbers(lines, spans[-1]) and not _holds_numbers(lines, span):
            spans[-1] = slice(spans[-1].start, span.stop)
        else:
            spans.append(span)
    return spans


def aligned_cells(lines: Sequence[str]) -> list[list[str]] | None:
    """The cells of each line, or None if the lines are not such a table."""
    if not lines or any("\t" in line for line in lines):
        return None
    spans = _column_spans(lines)
    if sum(_holds_numbers(lines, span) for span in spans) < _LEAST_NUMERIC_COLUMNS:
        return None
    rows = [[line[span].strip() for span in spans] for line in lines]
    has_phrases = any(" " in cell and not looks_numeric(cell.split()[0]) for row in rows for cell in row)
    return rows if has_phrases else None
