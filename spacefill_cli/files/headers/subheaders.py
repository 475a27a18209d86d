"""Rows between the header and the data that describe the columns: units, field widths, tags or a rule."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from spacefill_cli.files.axis_names import coordinate_pairs, degree_axis
from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE, Row, numeric_columns, present_cells
from spacefill_cli.files.numerals import looks_numeric, text_of


class Kind(Enum):
    UNITS = auto()
    FIELD_WIDTHS = auto()
    """Of USGS RDB, such as 15s for text of 15 characters."""
    TAGS = auto()
    """Of HXL, such as #geo+lat."""
    LOGGER = auto()
    """Campbell's TOA5 has a row of units and a row that says how each value was processed."""
    RULE = auto()


_FIELD_WIDTH = r"\d*[sdn]|\d+[SDN]"
_TAG = r"#[A-Za-z]\w*( *\+\w+)*"
_RULE = r"[-=+: ]*(---|===)[-=+: ]*"
_ANGLE_UNIT = (
    r"(?i)((decimal|dec\.?|dezimal)[ _]?)?(degrees?|degs?\.?|degrés?|grad|grados|gradi|graus|graden|[°º])"
    r"([ _]?(north|east|south|west|[nesw]|decimal|decimales|décimaux|dec))?|rad(ians?)?|dd|dms|d+\.d+|d+m+s+|wgs ?84"
)
# Case matters, since a capital M or T alone is a code for a missing value or a trace.
_OTHER_UNIT = (
    r"[kcmµun]?m[23²³]?|ft|mi|ha|[kmµu]?g|[mk]?V|[hk]?Pa|K|s|%|‰|pp[mbt]|mbar|dbar|NTU|PSU|UTC|masl|m a\.s\.l\.?"
    r"|(?i:(kilo|centi|milli)?met(er|re)s?|metros|feet|miles|percent|seconds|days|years|(deg(rees?)?|°)[ _]?[CF])"
    r"|(?!(?i:n/[ad]))[A-Za-zµ]{1,4}[23²³]?(/[A-Za-z]{1,3}[23²³]?| [a-zL]{1,2}-[123])"
)
_NO_UNIT = "[-–—]"
# A few in a row are usual, as with a rule under the units.
_MOST_ROWS = 3


def is_logger_title(row: Row) -> bool:
    """Whether this is the first line of a TOA5 file, which describes the logger."""
    return len(row) > 1 and row[0] == "TOA5"


def _texts(row: Row) -> list[str]:
    return [text for cell in row if (text := text_of(cell).strip())]


def _all_match(pattern: str, row: Row, least: int) -> bool:
    texts = _texts(row)
    return len(texts) >= least and all(re.fullmatch(pattern, text) for text in texts)


def formal_kind(row: Row) -> Kind | None:
    """The kind of a row whose form alone shows that it is not data."""
    # The first row of data is asked too, and most often has a decimal point, which none of these forms has.
    if any("." in text for text in _texts(row)):
        return None
    if _all_match(_FIELD_WIDTH, row, least=2) and not _all_match(r"\d*[dD]", row, least=1):
        return Kind.FIELD_WIDTHS
    if _all_match(_TAG, row, least=2):
        return Kind.TAGS
    return Kind.RULE if _all_match(_RULE, row, least=1) else None


def _is_unit(cell: object, pattern: str) -> bool:
    return isinstance(cell, str) and re.fullmatch(pattern, cell.strip(" ()[]")) is not None


def _is_any_unit(cell: object) -> bool:
    return _is_unit(cell, _ANGLE_UNIT) or _is_unit(cell, _OTHER_UNIT)


def _holds_units(row: Row, header: Row, below: Sequence[Row]) -> bool:
    """A bad row of data has words where numbers belong too, so the words must be known units."""
    names = [text_of(cell) for cell in header]
    pairs = coordinate_pairs(names)
    has_position = bool(pairs) and any(map(looks_numeric, present_cells(row, pairs[0])))
    if has_position or not any(map(_is_any_unit, row)):
        return False
    row = [None if _is_unit(cell, _NO_UNIT) else cell for cell in row]
    for pair in pairs:
        cells = present_cells(row, pair)
        unit = _OTHER_UNIT if degree_axis(names[pair.x]) is None else _ANGLE_UNIT
        if cells:
            return all(_is_unit(cell, unit) or _is_unit(cell, _ANGLE_UNIT) for cell in cells)
    cells = present_cells(row, numeric_columns([row, *below], len(header)))
    if not cells or any(map(looks_numeric, cells)):
        return False
    units = list(filter(_is_any_unit, cells))
    # A row without coordinates is more often bad data, so one word that happens to be a unit is not enough.
    return len(units) >= len(cells) / 2 and (len(units) > 1 or not pairs)


def _kind_of(row: Row, header: Row, below: Sequence[Row]) -> Kind | None:
    kind = formal_kind(row)
    if kind is None:
        return Kind.UNITS if _holds_units(row, header, below) else None
    # Where the next row has the same form, that is how the data are written.
    return None if below and formal_kind(below[0]) is kind else kind


def subheader_kinds(rows: Sequence[Row], header: int) -> list[Kind]:
    """The kind of each row that lies between the header and the data."""
    if header == 1 and is_logger_title(rows[0]):
        return [Kind.LOGGER for row in rows[2:4] if not any(map(looks_numeric, row[:2]))]
    kinds: list[Kind] = []
    for at in range(header + 1, min(header + 1 + _MOST_ROWS, len(rows))):
        kind = _kind_of(rows[at], rows[header], rows[at + 1 : at + 1 + ROWS_TO_JUDGE])
        if kind is None or kind in kinds:
            break
        kinds.append(kind)
    return kinds


def added_cell(kind: Kind, is_numeric: bool) -> str:
    """What a row of this kind says of a column that is added to the table."""
    if kind is Kind.FIELD_WIDTHS:
        return "16n" if is_numeric else "16s"
    return "---" if kind is Kind.RULE else ""
