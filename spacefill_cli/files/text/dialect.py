"""How a delimited file is written, and how to tell."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise, takewhile
from typing import NamedTuple

from spacefill_cli.errors import UsageError
from spacefill_cli.files.axis_names import coordinate_pairs
from spacefill_cli.files.degrees import NUMBER_PAIR, POSITION
from spacefill_cli.files.headers.rows import COMMENT_MARKS, is_comment, numeric_columns, usual_width
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.shapes import WKT_START
from spacefill_cli.files.source import Encoding
from spacefill_cli.spelling import mention

# In order of preference when several fit: a comma may be a decimal mark, and a space may be anything.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|"}
_SPACED_CELL = r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)'
LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+")
SEP_LINE = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?![^\r\n])', re.IGNORECASE)
SAMPLE_ROWS = 200
# A quoted cell may span lines, so the sample of rows is drawn from more lines, though not from all of a huge one.
_SAMPLE_LINES = 5 * SAMPLE_ROWS
_SAMPLE_CHARACTERS = 1 << 24
# The last comments of a long block stay in the sample, since one of them may hold the names.
_COMMENTS_KEPT = 10
_FEWEST_LINES_OF_PROSE = 3
_MOST_LINES_OF_PROSE = 60
# What a separator's fit is multiplied by. A semicolon in the text of every row splits them evenly too, but frees no
# number. Titles and names have spaces, so runs of spaces must fit clearly better to win, above all against commas.
_WITHOUT_VALUES = 0.5
_SPACES = 0.95
_SPACES_BESIDE_COMMAS = 0.6
# Commas that split only a few rows still beat a single column.
_RAGGED_COMMAS = 0.1
_ROWS_WITH_VALUES = 10
# Names such as Site 12 give one column of numbers, and coordinates give two.
_NUMERIC_COLUMNS_OF_A_TABLE = 2
_CHARACTERS_WITH_COMMAS = 5000

csv.field_size_limit(2**31 - 1)


class Dialect(NamedTuple):
    """How one file writes its cells and lines."""

    delimiter: str = ","
    """A space stands for any run of spaces and tabs."""
    padded: bool = False
    """Quoted cells may follow a space."""
    newline: str = "\n"
    encoding: Encoding = Encoding()
    quoting: bool = True
    """If not, a quote is text like any other, and every line is a row."""

    @property
    def may_be_unquoted(self) -> bool:
        """Text seldom holds a tab or a bar, so many exports that use them never quote."""
        return self.delimiter in "\t|"

    def reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        if self.delimiter == " ":
            spaced_cell = re.compile(_SPACED_CELL)
            return (
                [bare or quoted.replace('""', '"') for quoted, bare in spaced_cell.findall(line.rstrip("\r\n"))]
                for line in lines
            )
        if not self.quoting:
            return csv.reader(lines, delimiter=self.delimiter, quoting=csv.QUOTE_NONE)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.padded, strict=strict)

    def split(self, record: str) -> list[str]:
        try:
            return next(self.reader([record], strict=True), [])
        except csv.Error:
            return self._split_loosely(record)

    def _split_loosely(self, record: str) -> list[str]:
        """The csv module would drop the quotes of a cell such as `"Old" Mill`; here they stay."""
        gap = re.escape(self.delimiter)
        padding = " *" if self.padded else ""
        cells = re.findall(rf'{padding}("((?:[^"]|"")*+)")?([^{gap}]*){gap}', record + self.delimiter)
        return [quoted + rest if rest.strip() else inner.replace('""', '"') + rest for quoted, inner, rest in cells]

    def would_split(self, cell: str) -> bool:
        return self.delimiter in cell or "\n" in cell or "\r" in cell

    def quoted(self, cell: str) -> str:
        """The cell as it is written, in quotes if it needs them."""
        if not self.quoting:
            return cell
        would_vanish = (self.delimiter == " " and (not cell or "\t" in cell)) or (self.padded and cell[:1] == " ")
        return in_quotes(cell) if '"' in cell or self.would_split(cell) or would_vanish else cell

    def join(self, cells: Iterable[str]) -> str:
        return self.delimiter.join(map(self.quoted, cells))


def in_quotes(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def delimiter_named(name: str) -> str:
    """The separator that the user means by a character, or by a word such as tab."""
    delimiter = _NAMES.get(name.casefold(), name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise UsageError(f'{mention("delimiter")} must be one character, or tab or space; "{name}" is neither.')
    return delimiter


def block_comment_length(lines: Iterable[str]) -> int:
    """How many lines a comment between /* and */ takes at the top of a file, as in PANGAEA's exports."""
    rest = iter(lines)
    first = next(rest, "")
    if not first.startswith("/*"):
        return 0
    ends = (number for number, line in enumerate(chain([first], rest), 1) if line.rstrip().endswith("*/"))
    return next(ends, 0)


def long_preface_length(lines: Iterable[str]) -> int:
    """How many lines to pass over so that a long run of comments does not fill the sample."""
    comments = sum(1 for _ in takewhile(lambda line: line.startswith(COMMENT_MARKS) or not line.strip(), lines))
    return comments - _COMMENTS_KEPT if comments > SAMPLE_ROWS // 2 else 0


def _heads_a_table(line: str, below: str) -> bool:
    """Whether a line names coordinates, and the line below has numbers for them."""
    for delimiter in _DELIMITERS[:-1]:
        names, cells = line.split(delimiter), below.split(delimiter)
        if len(names) == len(cells) and (pairs := coordinate_pairs(names)):
            return all(looks_numeric(cells[column]) for column in pairs[0])
    return False


def prose_length(lines: Iterable[str]) -> int:
    """How many lines of unmarked prose stand above a table, with an empty line between, as in ECA&D's lists."""
    top = list(islice(lines, _MOST_LINES_OF_PROSE))
    filled = [at for at, line in enumerate(top) if line.strip()]
    if not filled or len(filled) == filled[-1] + 1:
        return 0
    for at, below in pairwise(filled):
        if _heads_a_table(top[at], top[below]):
            is_set_apart = at > 0 and not top[at - 1].strip()
            # A few lines of title cannot outvote the table, and quotes may hold an empty line within a cell.
            is_prose = filled.index(at) >= _FEWEST_LINES_OF_PROSE and not any(one.count('"') % 2 for one in top[:at])
            return at if is_set_apart and is_prose else 0
    return 0


def first_lines(text: str) -> list[str]:
    """A sample of lines from where the table may start."""

    def lines() -> Iterator[str]:
        return (match[0] for match in LINE.finditer(text, 0, _SAMPLE_CHARACTERS))

    start = block_comment_length(lines()) or long_preface_length(lines()) or prose_length(lines())
    # A stray quote in a comment must not swallow the rows below it.
    return [
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
        for line in islice(lines(), start, start + _SAMPLE_LINES)
    ]


def _splits_wkt(delimiter: str, lines: list[str]) -> bool:
    """Lines that start with WKT have spaces, and a semicolon after any SRID, that separate nothing."""
    starts = [match for match in map(WKT_START.match, lines) if match]
    if delimiter == ";":
        return any(match["srid"] for match in starts)
    return delimiter == " " and bool(starts)


def _is_value(cell: str) -> bool:
    if looks_numeric(cell) or WKT_START.match(cell):
        return True
    is_pair = "," in cell and re.fullmatch(NUMBER_PAIR, cell)
    return bool(is_pair or (cell[:1].isdigit() and re.fullmatch(POSITION, cell)))


def _are_phrases(rows: list[list[str]], lines: list[str], width: int) -> bool:
    """Whether lines that were split at spaces into `rows` are one column of names, such as Napa and San Jose."""
    if len(numeric_columns(rows, width)) >= _NUMERIC_COLUMNS_OF_A_TABLE:
        return False
    # R quotes the names of its rows, and other programs line their columns up.
    if any(line.startswith('"') or "  " in line.strip() or "\t" in line for line in lines[:SAMPLE_ROWS]):
        return False
    filled = [row for row in rows if row and not is_comment(row)]
    if not any(len(row) == 1 for row in filled):
        return False
    # One word may also be a title, above a header and its numbers.
    below = filled[1:]
    is_even = len(below) > 1 and all(len(row) == width for row in below)
    is_titled = (
        is_even and not any(map(looks_numeric, below[0])) and all(any(map(looks_numeric, row)) for row in below[1:])
    )
    return not is_titled


def _fit(dialect: Dialect, lines: list[str]) -> float:
    """The number of first rows that have the same number of cells, less where the split looks accidental."""
    if _splits_wkt(dialect.delimiter, lines):
        return 0
    rows = list(islice(dialect.reader(lines), SAMPLE_ROWS))
    width, agreeing = usual_width(rows)
    if width < 2:
        widest = max((len(row) for row in rows if not is_comment(row)), default=0)
        return _RAGGED_COMMAS if widest > 1 and dialect.delimiter == "," else 0
    if dialect.delimiter == " " and _are_phrases(rows, lines, width):
        return 0
    usual = [row for row in rows if len(row) >= width][-_ROWS_WITH_VALUES:]
    frees_values = any(_is_value(cell) for row in usual for cell in row)
    score = agreeing if frees_values else agreeing * _WITHOUT_VALUES
    if dialect.delimiter != " ":
        return score
    head = "".join(lines[:SAMPLE_ROWS])[:_CHARACTERS_WITH_COMMAS]
    return score * (_SPACES_BESIDE_COMMAS if "," in head and "." in head else _SPACES)


def _encloses_lines(dialect: Dialect, lines: list[str]) -> bool:
    """Whether every row fits, and some span lines. Lines within a cell may look like a table of another dialect."""
    try:
        rows = list(islice(dialect.reader(lines, strict=True), SAMPLE_ROWS))
    except csv.Error:
        return False
    spans_lines = any("\n" in cell or "\r" in cell for row in rows for cell in row)
    return spans_lines and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1


def _candidates(head: str, delimiter: str | None, encoding: Encoding) -> list[Dialect]:
    delimiters = [delimiter] if delimiter else _DELIMITERS
    plain = [Dialect(one, encoding=encoding) for one in delimiters if one in head]
    candidates = []
    for one in plain:
        candidates.append(one)
        if one.may_be_unquoted and '"' in head:
            candidates.append(one._replace(quoting=False))
    padded = [one._replace(padded=True) for one in plain if one.delimiter != " " and one.delimiter + ' "' in head]
    return candidates + padded


def sniff(text: str, delimiter: str | None, encoding: Encoding) -> Dialect:
    """The dialect under which most of the first rows have the same number of cells, and more than one.

    Whether it quotes is left open, since only the whole text can tell.
    """
    lines = first_lines(text)
    candidates = _candidates("".join(lines), delimiter, encoding)
    fits = [_fit(one, lines) for one in candidates]
    best = candidates[fits.index(max(fits))] if any(fits) else Dialect(delimiter or ",", encoding=encoding)
    if lines and len(best.split(lines[0])) == 1:
        best = next((one for one in candidates if _encloses_lines(one, lines)), best)
    best = best._replace(quoting=True)
    if any(cell.startswith(' "') and cell.endswith('"') for cell in next(best.reader(lines), [])):
        return best._replace(padded=True)
    return best
