"""How a delimited file is written, and how to tell."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from spacefill_cli.errors import UsageError
from spacefill_cli.files.headers import is_comment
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
        return next(self.reader([record]), [])

    def quoted(self, cell: str) -> str:
        if (
            self.delimiter in cell
            or '"' in cell
            or "\n" in cell
            or "\r" in cell
            or (self.delimiter == " " and (not cell or "\t" in cell))
        ):
            return '"' + cell.replace('"', '""') + '"'
        return cell

    def join(self, cells: Iterable[str]) -> str:
        return self.delimiter.join(map(self.quoted, cells))


def delimiter_named(name: str) -> str:
    delimiter = _NAMES.get(name.casefold(), name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise UsageError(f'--delimiter must be one character, or tab or space; "{name}" is neither.')
    return delimiter


def first_rows(text: str, dialect: Dialect) -> list[list[str]]:
    lines = (match[0] for match in LINE.finditer(text, 0, 1 << 24))
    # A stray quote in a comment must not swallow the rows below it.
    lines = (line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines)
    return list(islice(dialect.reader(lines), SAMPLE_ROWS))


def usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of cells, and how many rows have it. Empty cells at a row's end count either way."""
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    widths: Counter[int] = Counter()
    for row in [row for row in rows if not is_comment(row)] or rows:
        widths.update({len(row), len(row) - (not row[-1].strip())})
    return max(widths.items(), key=lambda entry: (entry[1], entry[0]), default=(1, 0))


def sniff(text: str, delimiter: str | None, encoding: Encoding) -> Dialect:
    """The dialect under which most of the first rows have the same number of cells, and more than one."""

    def fit(dialect: Dialect) -> float:
        rows = first_rows(text, dialect)
        width, agreeing = usual_width(rows)
        if width < 2:
            widest = max((len(row) for row in rows if not is_comment(row)), default=0)
            return 0.1 * (widest > 1 and dialect.delimiter == ",")
        # Titles have spaces too, so runs of spaces must fit clearly better to win.
        return agreeing * (
            0.6
            if dialect.delimiter == " " and "," in text[:5000] and "." in text[:5000]
            else 0.95
            if dialect.delimiter == " "
            else 1
        )

    head = text[:100_000]
    options = [Dialect(one, encoding=encoding) for one in ([delimiter] if delimiter else _DELIMITERS) if one in head]
    options += [replace(one, padded=True) for one in options if one.delimiter + ' "' in head and one.delimiter != " "]
    fits = [fit(one) for one in options]
    best = options[fits.index(max(fits))] if fits and max(fits) > 0 else Dialect(delimiter or ",", encoding=encoding)
    if not best.padded and any(
        cell.startswith(' "') and cell.endswith('"') for row in first_rows(text, best)[:1] for cell in row
    ):
        best = replace(best, padded=True)
    return best
