"""What column names say, and which row holds them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from spacefill_cli.files.numerals import is_missing, looks_numeric
from spacefill_cli.files.source import Hints

_LONGITUDES = ("lon", "long", "lng", "longitude", "decimallongitude")
_LATITUDES = ("lat", "latitude", "decimallatitude")
_PAIRS = ((_LONGITUDES, _LATITUDES, True), (("x",), ("y",), False), (("easting",), ("northing",), False))
WKT_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom", "shape")


class Pair(NamedTuple):
    x: int
    y: int
    geographic: bool


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def coordinate_pairs(names: Sequence[str]) -> list[Pair]:
    """The pairs of columns that are named like coordinates. Plain names beat ones like site_lon or "X (m)"."""
    words = [_words(name) for name in names]

    def rest(column: int, known: Sequence[str]) -> list[str] | None:
        others = [word for word in words[column] if word not in known]
        return others if len(others) == len(words[column]) - 1 else None

    pairs = []
    for x_words, y_words, geographic in _PAIRS:
        xs, ys = (
            [(column, found) for column in range(len(names)) if (found := rest(column, known)) is not None]
            for known in (x_words, y_words)
        )
        pairs += [(Pair(x, y, geographic), x_rest) for x, x_rest in xs for y, y_rest in ys if x_rest == y_rest]
    return [pair for pair, extra in pairs if not extra] or [pair for pair, _ in pairs]


def degree_axis(name: str) -> int | None:
    """0 for a longitude's name, 1 for a latitude's."""
    found = [axis for axis, known in enumerate((_LONGITUDES, _LATITUDES)) if set(_words(name)) & set(known)]
    return found[0] if len(found) == 1 else None


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_comment(row: Sequence[Any]) -> bool:
    return bool(row) and isinstance(row[0], str) and row[0].lstrip().startswith(("#", "//"))


def find_header(rows: Sequence[Sequence[Any]], width: int, hints: Hints) -> tuple[int | None, int]:
    """Among a table's first rows: the header, if there is one, and where the data may start."""
    body = [row for row in rows if len(row) >= width and not is_comment(row)]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(looks_numeric(row[column]) for row in body[:30][1:] or body) >= max(1, len(body[:30]) - 1)
    ]

    def is_data(row: Sequence[Any]) -> bool:
        cells = [row[column] for column in numeric if column < len(row) and not is_missing(row[column])]
        return bool(cells) and len(row) > width // 2 and 2 * sum(map(looks_numeric, cells)) > len(cells)

    def is_full(row: Sequence[Any]) -> bool:
        return len(row) >= width and sum(not is_blank(cell) for cell in row) >= min(2, width)

    wanted = {
        name.strip().casefold()
        for name in hints.names
        if not (name.isdecimal() and len(name) < 9 and int(name) <= width)
    }
    first_data = next((at for at, row in enumerate(rows) if is_data(row) and not is_comment(row)), len(rows))
    if hints.header is not False:
        leading = [
            (at, ["" if cell is None else str(cell) for cell in row]) for at, row in enumerate(rows[: first_data + 1])
        ]
        # A comment may hold the names, as NumPy writes them, but a plain row that holds them comes first.
        for at, names in sorted(leading, key=lambda entry: is_comment(entry[1]) and len(entry[1]) != width):
            plain = all(len(_words(names[column])) < 4 for pair in coordinate_pairs(names) for column in pair[:2])
            known = (coordinate_pairs(names) and plain) or (
                wanted and wanted <= {name.strip("# ").casefold() for name in names}
            )
            if (
                known
                and (len(names) == width or not is_comment(names))
                and not (len(names) < width and at + 1 < first_data)
            ):
                return at, at + 1
    full = [at for at, row in enumerate(rows) if is_full(row) and not is_comment(row)]
    first = min(first_data, full[0] if full else 0)
    if hints.header is False:
        return None, first
    if hints.header or first < first_data:
        # A title can happen to have as many cells as the table; an empty row under it gives it away.
        later = [at for at in full if first < at < first_data and all(map(is_blank, rows[at - 1]))]
        return (later[-1], later[-1] + 1) if later else (first, first + 1)
    above = rows[first - 1] if first else []
    if (is_comment(above) and len(above) == width and not is_data(above)) or (
        not is_comment(above) and 1 < len(above) < width
    ):
        return first - 1, first
    return None, first
