"""How a delimited file is written, and how to tell."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile

from spacefill_cli.errors import UsageError
from spacefill_cli.files.headers import WKT_START, is_comment
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.source import Encoding

# In order of preference when several fit: a comma may be a decimal mark, and a space may be anything.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|"}
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+")
SAMPLE_ROWS = 200

csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    """A space stands for any run of spaces and tabs."""
    padded: bool = False
    """Quoted cells may follow a space."""
    newline: str = "\n"
    encoding: Encoding = field(default_factory=Encoding)

    def reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        if self.delimiter == " ":
            return (
                [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line.rstrip("\r\n"))]
                for line in lines
            )
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.padded, strict=strict)

    def split(self, record: str) -> list[str]:
        try:
            return next(self.reader([record], strict=True), [])
        except csv.Error:
            return self._split_loosely(record)

    def _split_loosely(self, record: str) -> list[str]:
        """The csv module would drop the quotes of a cell such as `"Old" Mill`; here they stay."""
        gap, padding = re.escape(self.delimiter), " *" if self.padded else ""
        cells = re.findall(rf'{padding}("((?:[^"]|"")*+)")?([^{gap}]*){gap}', record + self.delimiter)
        return [quoted + rest if rest.strip() else inner.replace('""', '"') + rest for quoted, inner, rest in cells]

    def quoted(self, cell: str) -> str:
        would_split = self.delimiter in cell or '"' in cell or "\n" in cell or "\r" in cell
        would_vanish = (self.delimiter == " " and (not cell or "\t" in cell)) or (self.padded and cell[:1] == " ")
        return '"' + cell.replace('"', '""') + '"' if would_split or would_vanish else cell

    def join(self, cells: Iterable[str]) -> str:
        return self.delimiter.join(map(self.quoted, cells))


def delimiter_named(name: str) -> str:
    delimiter = _NAMES.get(name.casefold(), name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise UsageError(f'--delimiter must be one character, or tab or space; "{name}" is neither.')
    return delimiter


def preface_of(lines: Iterable[str]) -> int:
    """How many lines to pass over so that a long block of comments does not fill the sample."""
    comments = sum(1 for _ in takewhile(lambda line: line.startswith(("#", "//")) or not line.strip(), lines))
    return comments - 10 if comments > SAMPLE_ROWS // 2 else 0


def _first_lines(text: str) -> list[str]:
    def lines() -> Iterator[str]:
        return (match[0] for match in LINE.finditer(text, 0, 1 << 24))

    start = preface_of(lines())
    # A stray quote in a comment must not swallow the rows below it.
    return [
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
        for line in islice(lines(), start, start + 5 * SAMPLE_ROWS)
    ]


def usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of cells, and how many rows have it. Empty cells at a row's end count either way."""
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    widths: Counter[int] = Counter()
    for row in [row for row in rows if not is_comment(row)] or rows:
        widths.update({len(row), len(row) - (not row[-1].strip())})
    return max(widths.items(), key=lambda entry: (entry[1], entry[0]), default=(1, 0))


def _fit(dialect: Dialect, lines: list[str]) -> float:
    """The number of first rows that have the same number of cells, less where the split looks accidental."""
    # Lines that start with WKT have spaces, and a semicolon after any SRID, that separate nothing.
    starts = [match for match in map(WKT_START.match, lines) if match]
    if (dialect.delimiter == " " and starts) or (dialect.delimiter == ";" and any(match[1] for match in starts)):
        return 0
    rows = list(islice(dialect.reader(lines), SAMPLE_ROWS))
    width, agreeing = usual_width(rows)
    if width < 2:
        widest = max((len(row) for row in rows if not is_comment(row)), default=0)
        return 0.1 if widest > 1 and dialect.delimiter == "," else 0
    # A semicolon in the text of every row splits them evenly too, but frees no number.
    usual = [row for row in rows if len(row) >= width][-10:]
    frees_values = any(looks_numeric(cell) or WKT_START.match(cell) for row in usual for cell in row)
    score = agreeing * (1 if frees_values else 0.5)
    if dialect.delimiter != " ":
        return score
    # Titles and names have spaces too, so runs of spaces must fit clearly better to win.
    head = "".join(lines[:SAMPLE_ROWS])[:5000]
    return score * (0.6 if "," in head and "." in head else 0.95)


def sniff(text: str, delimiter: str | None, encoding: Encoding) -> Dialect:
    """The dialect under which most of the first rows have the same number of cells, and more than one."""
    lines = _first_lines(text)
    head = "".join(lines)
    options = [Dialect(one, encoding=encoding) for one in ([delimiter] if delimiter else _DELIMITERS) if one in head]
    options += [replace(one, padded=True) for one in options if one.delimiter + ' "' in head and one.delimiter != " "]
    fits = [_fit(one, lines) for one in options]
    best = options[fits.index(max(fits))] if any(fits) else Dialect(delimiter or ",", encoding=encoding)
    if any(cell.startswith(' "') and cell.endswith('"') for cell in next(best.reader(lines), [])):
        return replace(best, padded=True)
    return best
