"""What column names say, and which row holds them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from spacefill_cli.files.numerals import is_missing, looks_numeric, text_of
from spacefill_cli.files.source import Hints

_LONGITUDES = ("lon", "long", "lng", "longitude", "decimallongitude")
_LATITUDES = ("lat", "latitude", "decimallatitude")
_PAIRS = ((_LONGITUDES, _LATITUDES), (("x",), ("y",)), (("easting",), ("northing",)))
WKT_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom", "shape")
WKT_START = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY)",
    re.IGNORECASE,
)
Row: TypeAlias = Sequence[Any]


class Pair(NamedTuple):
    x: int
    y: int


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def coordinate_pairs(names: Sequence[str]) -> list[Pair]:
    """The pairs of columns that are named like coordinates. Plain names beat ones like site_lon or "X (m)"."""
    words = [_words(name) for name in names]

    def rest(column: int, known: Sequence[str]) -> list[str] | None:
        others = [word for word in words[column] if word not in known]
        return others if len(others) == len(words[column]) - 1 else None

    pairs = []
    for x_words, y_words in _PAIRS:
        xs, ys = (
            [(column, found) for column in range(len(names)) if (found := rest(column, known)) is not None]
            for known in (x_words, y_words)
        )
        pairs += [(Pair(x, y), x_rest) for x, x_rest in xs for y, y_rest in ys if x_rest == y_rest]
    return [pair for pair, extra in pairs if not extra] or [pair for pair, _ in pairs]


def degree_axis(name: str) -> int | None:
    """0 for a longitude's name, 1 for a latitude's."""
    found = [axis for axis, known in enumerate((_LONGITUDES, _LATITUDES)) if set(_words(name)) & set(known)]
    return found[0] if len(found) == 1 else None


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_comment(row: Row) -> bool:
    return bool(row) and isinstance(row[0], str) and row[0].lstrip().startswith(("#", "//"))


def _numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    wide = [row for row in rows if len(row) >= width]
    body = ([row for row in wide if not is_comment(row)] or wide)[:30]
    body = body[1:] or body
    return [
        column for column in range(width) if 2 * sum(looks_numeric(row[column]) for row in body) >= max(1, len(body))
    ]


def _names_coordinates(names: list[str], wanted: set[str]) -> bool:
    pairs = coordinate_pairs(names)
    # A title may speak of x and y too, but in more words than a name has.
    terse = all(len(_words(names[column])) < 4 for pair in pairs for column in pair)
    return bool(pairs and terse) or bool(wanted and wanted <= {name.strip("# ").casefold() for name in names})


def _header_by_names(rows: Sequence[Row], width: int, first_data: int, hints: Hints) -> int | None:
    """The row, at or above the first one of data, that names the coordinates."""
    wanted = {name.strip().casefold() for name in hints.names if column_number(name, width) is None}
    for at, row in enumerate(rows[: first_data + 1]):
        # A comment may hold the names, as NumPy writes them, if it has one for each column.
        fits = len(row) == width if is_comment(row) else len(row) >= width or at + 1 >= first_data
        if fits and _names_coordinates([text_of(cell) for cell in row], wanted):
            return at
    return None


def column_number(name: str, width: int) -> int | None:
    """The column that a number counted from 1 stands for."""
    return int(name) - 1 if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= width else None


def find_header(rows: Sequence[Row], width: int, hints: Hints) -> tuple[int | None, int]:
    """Among a table's first rows: the header, if there is one, and where the data may start."""
    numeric = _numeric_columns(rows, width)

    def numeric_share(row: Row) -> float:
        cells = [row[column] for column in numeric if column < len(row) and not is_missing(row[column])]
        return sum(map(looks_numeric, cells)) / len(cells) if cells and len(row) > width // 2 else 0

    def is_data(row: Row, below: Row) -> bool:
        # An identifier such as #12 does not make its row a comment.
        if is_comment(row) and (len(row) != width or " " in row[0] or 0 in numeric):
            return False
        # One bad coordinate of two leaves half, but so may a year in a title, which has no data right below it.
        share = numeric_share(row)
        return share > 0.5 or (share == 0.5 and numeric_share(below) > 0.5)

    def is_full(row: Row) -> bool:
        return len(row) >= width and not is_comment(row) and sum(not is_blank(cell) for cell in row) >= min(2, width)

    first_data = next((at for at, pair in enumerate(pairwise([*rows, []])) if is_data(*pair)), len(rows))
    full = [at for at, row in enumerate(rows) if is_full(row)]
    first = min(first_data, full[0] if full else 0)
    if hints.header is False:
        return None, first
    if (named := _header_by_names(rows, width, first_data, hints)) is not None:
        return named, named + 1
    if hints.header or first < first_data:
        # A title can happen to have as many cells as the table; an empty row under it gives it away.
        later = [at for at in full if first < at < first_data and all(map(is_blank, rows[at - 1]))]
        header = later[-1] if later else first
        return header, header + 1
    above = rows[first - 1] if first else []
    commented_names = is_comment(above) and len(above) == width and numeric_share(above) <= 0.5
    too_few_names = not is_comment(above) and 1 < len(above) < width
    return (first - 1 if commented_names or too_few_names else None), first
