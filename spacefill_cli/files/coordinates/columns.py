"""Finds the columns that hold a table's coordinates, when the user has not named them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.errors import DataError, listed, note
from spacefill_cli.files.axis_names import Pair, coordinate_pairs, degree_axis, degree_pairs, doubtful_pairs, words_of
from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE
from spacefill_cli.files.numerals import looks_numeric, rough_number, text_of
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention

MOST_LONGITUDE = 360
MOST_LATITUDE = 90
# How portals mark decimal degrees, and the same position in degrees, minutes and seconds (USGS has lat_va).
_DECIMAL_WORDS = frozenset(("dec", "decimal", "dd"))
_SEXAGESIMAL_WORDS = frozenset(("dms", "va"))
# Of several positions in a row, the one that the portal stands by: GNIS, and the Water Quality Portal.
_MAIN_WORDS = frozenset(("prim", "primary", "standardized"))
# Sizes are positive, and are seldom measured to as many decimals as a position is.
_LIKE_DEGREES = r"^\s*[-−]|[.,]\d{4}|[°NSEW]"


class NoCoordinatesError(DataError):
    """Nothing in a table looks like a position."""


class SeveralPairsError(DataError):
    """A table has more than one position for each row."""


class Found(NamedTuple):
    columns: list[int]
    in_degrees: bool = False
    """Known to be longitude and latitude, though the names do not say so."""


class _Export(NamedTuple):
    """A well-known file without a header."""

    name: str
    pair: Pair
    patterns: dict[int, str]
    """What every cell of some other columns looks like."""


_EXPORTS = (
    _Export("GeoNames", Pair(5, 4), {0: r"\d+", 6: "[A-Z]?", 8: "([A-Z]{2})?", 18: r"\d{4}-\d\d-\d\d"}),
    _Export("GeoNames postal codes", Pair(10, 9), {0: "[A-Z]{2}", 1: r"[\w -]+", 2: r".*\D.*", 11: "[1-6]?"}),
    _Export("GHCN stations", Pair(2, 1), {0: r"[A-Z]{2}[01CEMNRSW][\w-]{8}", 1: r"-?\d+\.\d{4}", 2: r"-?\d+\.\d{4}"}),
)


def _sampled_numbers(table: Table, column: int) -> list[float]:
    return [value for value in map(rough_number, table.sample(column)) if not math.isnan(value)]


def exceeds_degrees(table: Table, columns: Sequence[int]) -> bool:
    """Whether most numbers of one of these columns are too large for any angle."""
    samples = [_sampled_numbers(table, column) for column in columns]
    return any(sum(abs(value) > MOST_LONGITUDE for value in values) > len(values) / 2 for values in samples)


def _has_word(name: str, words: frozenset[str]) -> bool:
    # Taking a name apart costs a small job more than looking for the letters first.
    return any(word in name.casefold() for word in words) and not words.isdisjoint(words_of(name))


def is_named_sexagesimal(name: str) -> bool:
    return _has_word(name, _SEXAGESIMAL_WORDS) and not _has_word(name, _DECIMAL_WORDS)


def _fits_degrees(table: Table, pair: Pair) -> bool:
    longitudes = _sampled_numbers(table, pair.x)
    latitudes = _sampled_numbers(table, pair.y)
    if not longitudes or not latitudes:
        return False
    return max(map(abs, longitudes)) <= MOST_LONGITUDE and max(map(abs, latitudes)) <= MOST_LATITUDE


def _label(table: Table, pair: Pair) -> str:
    return ",".join(table.names[column].strip() for column in pair)


def _marked(table: Table, pairs: Sequence[Pair], words: frozenset[str]) -> list[Pair]:
    return [pair for pair in pairs if _has_word(table.names[pair.x], words)]


def _preferred(table: Table, pairs: list[Pair]) -> list[Pair]:
    """Portals write one position in several forms, of which the decimal one is best."""
    if any(degree_axis(table.names[pair.x]) is None for pair in pairs):
        return pairs
    decimal = [pair for pair in pairs if not is_named_sexagesimal(table.names[pair.x])] or pairs
    main = _marked(table, decimal, _MAIN_WORDS)
    if len(main) != 1 or len(decimal) == 1 or not _fits_degrees(table, main[0]):
        return decimal
    others = " or ".join(_label(table, pair) for pair in decimal if pair != main[0])
    note(f"{table.source}: the coordinates are {_label(table, main[0])}. It also has {others}.")
    return main


def _decimal_twins(table: Table, pair: Pair) -> list[Pair]:
    """Environment Canada's Latitude is scaled to a whole number, and stands beside "Latitude (Decimal Degrees)"."""
    if degree_axis(table.names[pair.x]) is None or not any(_has_word(name, _DECIMAL_WORDS) for name in table.names):
        return []
    twins = [twin for twin in _marked(table, degree_pairs(table.names), _DECIMAL_WORDS) if twin != pair]
    return twins if twins and exceeds_degrees(table, pair) else []


def _by_names(table: Table, option: str, is_projected: bool) -> Found | None:
    pairs = coordinate_pairs(table.names)
    if len(pairs) == 1 and not is_projected:
        pairs = _decimal_twins(table, pairs[0]) or pairs
    labels = dict.fromkeys(_label(table, pair) for pair in pairs)
    pairs = _preferred(table, pairs)
    if len({_label(table, pair) for pair in pairs}) > 1:
        raise SeveralPairsError(
            f"{table.source} has several pairs of coordinates. "
            f"Choose one with {mention(option)}: {' or '.join(labels)}."
        )
    if not pairs:
        return None
    if not is_projected:
        _note_unused_degrees(table, pairs[0], option)
    return Found([table.column(table.names[column], mention(option)) for column in pairs[0]])


def _note_unused_degrees(table: Table, used: Pair, option: str) -> None:
    """Names such as x_wind and y_wind are common ones, so they win over latitud and longitud, though not by right."""
    if degree_axis(table.names[used.x]) is not None or len(words_of(table.names[used.x])) == 1:
        return
    if unused := degree_pairs(table.names):
        note(
            f"{table.source}: the coordinates are taken to be {_label(table, used)}. "
            f'For longitude and latitude, name "{_label(table, unused[0])}" with {mention(option)}.'
        )


def _by_doubtful_names(table: Table, option: str) -> Found | None:
    for pair in doubtful_pairs(table.names):
        cells = zip(table.sample(pair.x), table.sample(pair.y), strict=True)
        telling = [any(re.search(_LIKE_DEGREES, text_of(cell)) for cell in row) for row in cells]
        if _fits_degrees(table, pair) and sum(telling) > len(telling) / 2:
            note(
                f"{table.source}: {_label(table, pair)} were read as longitude and latitude. "
                f"If they are sizes, name the coordinates with {mention(option)}."
            )
            return Found(list(pair), in_degrees=True)
    return None


def _is_export(table: Table, export: _Export) -> bool:
    if max(*export.pair, *export.patterns) >= len(table.names):
        return False
    for column, pattern in export.patterns.items():
        if not all(re.fullmatch(pattern, text_of(cell).strip()) for cell in table.sample(column)):
            return False
    return _fits_degrees(table, export.pair)


def _without_header(table: Table, option: str) -> Found:
    for export in _EXPORTS:
        if _is_export(table, export):
            note(
                f"{table.source} has no header and the layout of {export.name}, so longitude is column "
                f"{export.pair.x + 1} and latitude column {export.pair.y + 1}."
            )
            return Found(list(export.pair), in_degrees=True)
    width = len(table.names)
    numeric = [column for column in range(width) if any(map(looks_numeric, table.sample(column)[:ROWS_TO_JUDGE]))]
    if width == len(numeric) == 2:
        smaller, larger = np.sort(np.nan_to_num(np.abs(table.numbers(numeric))).max(axis=0))
        if smaller > MOST_LATITUDE or larger > MOST_LONGITUDE:
            note(f"{table.source} has no header, so its two columns were read as x and y.")
            return Found(numeric)
    example = ",".join(str(column + 1) for column in numeric[-2:]) if len(numeric) > 1 else "1,2"
    raise NoCoordinatesError(
        f"{table.source} has no header, so its coordinates are unknown. Number them, x first, "
        f"as in {mention(option, example)}; add {mention('crs', 'EPSG:4326')} if they are longitude and latitude."
    )


def find_columns(table: Table, option: str, is_projected: bool) -> Found:
    """`is_projected` says that the user declared a CRS whose coordinates are not degrees."""
    if not table.named:
        return _without_header(table, option)
    if found := _by_names(table, option, is_projected) or _by_doubtful_names(table, option):
        return found
    if not table.holds_features and coordinate_pairs([*table.names, *table.identifiers()]):
        raise DataError(f"{table.source} has coordinates in its index. Make them columns with reset_index().")
    raise NoCoordinatesError(
        f"{table.source} has no columns named like lon,lat or x,y. Name the coordinates with {mention(option, 'A,B')}: "
        f"x or longitude first, and with {mention('crs', 'EPSG:4326')} if they are degrees. "
        f"Its columns are: {listed([name.strip() for name in table.names])}."
    )
