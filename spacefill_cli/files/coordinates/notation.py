"""What a file says of its coordinates outside their cells: a unit, a direction, or a column of hemispheres."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.axis_names import degree_axis, names_west_or_south, whole_words
from spacefill_cli.files.numerals import is_missing, rough_number, text_of
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention

# For longitude and then latitude: the positive direction, and the negative one.
_DIRECTIONS = (("east", "west"), ("north", "south"))
_SIGNS = ({"e": 1, "east": 1, "w": -1, "west": -1}, {"n": 1, "north": 1, "s": -1, "south": -1})
_HEMISPHERE_NAMES = (("ew", "we", "eo", "ow", "eastwest"), ("ns", "sn", "northsouth"))
_STEMS = (("lon", "lng"), ("lat",))
# O is oeste, ovest and ouest, but also Ost and oost. These are the starts of words for longitude.
_O_IS_WEST = r"longitud(ine)?\b"
_O_IS_EAST = r"l(ä|ae|a)nge|lengte"
_WITH_O = r"\s*[Oo]\s*\d.*|.*[\d°º'′’\"″”]\s*[Oo]\s*"
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1000.0, "kilometer": 1000.0, "kilometre": 1000.0}
_METRES |= {"cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048, "mi": 1609.344, "mile": 1609.344}
# Files say "ft" of the survey foot too, and it is two parts in a million longer.
_SAME_UNIT = 1e-4
_HALF_TURN = 180


class Axis(NamedTuple):
    """How a column's numbers become degrees east or north."""

    column: int
    factor: float = 1.0
    hemispheres: int | None = None
    """The column that holds their signs, as letters."""

    @property
    def is_plain(self) -> bool:
        return self.factor == 1 and self.hemispheres is None


def cells_in(table: Table, notation: tuple[Axis, ...], points: Floats) -> dict[str, Any]:
    """Longitudes and latitudes as this table writes them, by the names of its columns."""
    cells: dict[str, Any] = {}
    for axis, degrees, (positive, negative) in zip(notation, points.T, _DIRECTIONS, strict=True):
        numbers = degrees / axis.factor
        if axis.hemispheres is not None:
            cells[table.names[axis.hemispheres]] = np.where(degrees < 0, negative[0].upper(), positive[0].upper())
            numbers = np.abs(numbers)
        cells[table.names[axis.column]] = numbers
    return cells


def _word(cell: Any) -> str:
    return text_of(cell).strip().casefold()


def _meaning_of_o(table: Table, column: int, letters: set[str], row: int, cell: str) -> str:
    """W or E: the one that is not among the column's other `letters`, or else the one of its name's language."""
    if len(free := {"w", "e"} - letters) == 1:
        return free.pop().upper()
    name = " ".join(whole_words(table.names[column]))
    for pattern, letter in ((_O_IS_WEST, "W"), (_O_IS_EAST, "E")):
        if re.search(pattern, name):
            return letter
    raise DataError(
        f'{table.locate(row)}: the O in "{cell}" is west in Spanish or French, and east in German. Write W or E, '
        f"or rename column {table.names[column].strip()}: longitud makes it west, and Längengrad east."
    )


def _read_letter_o(table: Table, column: int, longitudes: Floats) -> None:
    """Fill in the longitudes such as 3°45'O, which no cell can settle alone."""
    unread = np.flatnonzero(np.isnan(longitudes)).tolist()
    if not unread or table.numeric(column) is not None:
        return
    cells = table.cells(column)
    lettered = {row: text_of(cells[row]) for row in unread if re.fullmatch(_WITH_O, text_of(cells[row]))}
    # Among plain numbers, an O is a mistyped zero.
    plain = [cell for cell in table.sample(column) if _word(cell)[-1:].isdigit() and not _word(cell)[:1].isalpha()]
    if not lettered or plain:
        return
    words = [_word(cell) for cell in cells if not is_missing(cell)]
    letters = {letter for word in words for letter in (word[0], word[-1])}
    letter = _meaning_of_o(table, column, letters, *next(iter(lettered.items())))
    for row, cell in lettered.items():
        longitudes[row] = rough_number(re.sub("[Oo]", letter, cell))
    note(f"{table.source}: O in column {table.names[column].strip()} was read as {_DIRECTIONS[0][letter == 'W']}.")


def _holds_hemispheres(table: Table, column: int, axis: int) -> bool:
    if column >= len(table.names):
        return False
    words = [_word(cell) for cell in table.sample(column) if not is_missing(cell)]
    known = [word for word in words if word in _SIGNS[axis] or (axis == 0 and word == "o")]
    return len(known) > len(words) / 2


def _is_named_hemisphere(name: str, axis: int) -> bool:
    """As NS, E/W, hemisphere, lat_dir and GPSLatitudeRef are."""
    letters = "".join(whole_words(name))
    if letters in _HEMISPHERE_NAMES[axis] or letters.startswith("hemis"):
        return True
    return any(stem in letters for stem in _STEMS[axis]) and degree_axis(name) == axis


def _hemisphere_column(table: Table, columns: list[int], axis: int) -> int | None:
    """Letters may also be a slope's aspect or a size, so their name or their place must tie them to the coordinates."""
    follower = columns[axis] + 1
    others = [column for column in range(len(table.names)) if column not in columns]
    named = [column for column in others if _is_named_hemisphere(table.names[column], axis)]
    for column in sorted(named, key=lambda column: abs(column - follower)):
        if _holds_hemispheres(table, column, axis):
            return column
    followers = [(own, column + 1) for own, column in enumerate(columns)]
    are_followed = all(column in others and _holds_hemispheres(table, column, own) for own, column in followers)
    return follower if are_followed else None


def _apply_hemispheres(table: Table, found: Axis, hemispheres: int, axis: int, values: Floats) -> None:
    words = [_word(cell) for cell in table.cells(hemispheres)]
    meanings = dict(_SIGNS[axis])
    if axis == 0 and "o" in words:
        letter = _meaning_of_o(table, found.column, {word[:1] for word in words}, words.index("o"), "O")
        meanings["o"] = meanings[letter.lower()]
    signs = np.array([meanings.get(word, 0) for word in words])
    unstated = int(((signs == 0) & ~np.isnan(values)).sum())
    values[signs < 0] *= -1
    if unstated or (signs < 0).any():
        name, source = (table.names[column].strip() for column in (found.column, hemispheres))
        rest = f" It gives none for {counted(unstated, 'row')}, taken as {_DIRECTIONS[axis][0]}." if unstated else ""
        note(f"{table.source}: the hemisphere of {name} was read from column {source}.{rest}")


def _factor(table: Table, column: int, axis: int, values: Floats) -> float:
    """What the column's unit or name says that its numbers must be multiplied by."""
    name, unit = table.names[column].strip(), table.unit(column)
    if unit.casefold().startswith("rad"):
        return math.degrees(1)
    if not names_west_or_south(f"{name} ({unit})", axis):
        return 1
    if any(_word(cell)[:1].isalpha() or _word(cell)[-1:].isalpha() for cell in _present(table, column)):
        return 1
    direction = _DIRECTIONS[axis][1]
    if not (values > 0).any():
        # People write -122 under "Longitude (W)", and mean the same direction twice.
        note(f"{table.source}: {name} is in degrees {direction} and negative too, which was read as {direction}.")
        return 1
    note(f"{table.source}: {name} is in degrees {direction}, so its positive numbers were read as {direction}.")
    return -1


def _present(table: Table, column: int) -> list[Any]:
    return [cell for cell in table.sample(column) if not math.isnan(rough_number(cell))]


def to_signed_degrees(table: Table, columns: list[int], points: Floats) -> tuple[Axis, ...]:
    """Turn `points`, the numbers in a longitude and a latitude column, into degrees east and north, in place.

    Returns how the table writes each, or nothing if it writes them plainly.
    """
    _read_letter_o(table, columns[0], points[:, 0])
    notation = []
    for axis, column in enumerate(columns):
        values = points[:, axis]
        found = Axis(column, _factor(table, column, axis, values))
        hemispheres = _hemisphere_column(table, columns, axis) if found.is_plain else None
        # Numbers with signs, or from 0 to 360, need no letters.
        if hemispheres is not None and not ((values < 0) | (values > _HALF_TURN)).any():
            _apply_hemispheres(table, found, hemispheres, axis, values)
            found = found._replace(hemispheres=hemispheres)
        elif not found.is_plain:
            values *= found.factor
        notation.append(found)
    return () if all(axis.is_plain for axis in notation) else tuple(notation)


def _metres_in(unit: str) -> float | None:
    return _METRES.get(unit.casefold().removesuffix("s"))


def check_unit(table: Table, columns: list[int], crs: str | None, crs_option: str) -> None:
    """Hold the unit that a table states for its coordinates against that of `crs`, which `crs_option` can change."""
    for column in columns:
        name, unit = table.names[column].strip(), table.unit(column)
        if crs is None:
            if unit.casefold().startswith("deg"):
                note(
                    f"{table.source}: {name} is in {unit}, but counts as planar. "
                    f"For longitude and latitude, pass {mention(crs_option, 'EPSG:4326')}."
                )
                return
            continue
        stated = unit or "".join(whole_words(name)[1:][-1:])
        metres = _metres_in(stated)
        if metres is None:
            continue
        own, own_metres = ("degrees", math.inf) if systems.is_geographic(crs) else systems.unit_of(crs)
        if math.isclose(metres, own_metres, rel_tol=_SAME_UNIT):
            continue
        problem = (
            f"{table.source}: {name} is in {stated}, but {systems.label(crs)} counts in {own}. Convert the "
            f"coordinates, or give {mention(crs_option)} a system in {stated}, such as a PROJ string with +units."
        )
        if unit:
            raise DataError(problem)
        # The last word of a name may stand for something else.
        note(problem)
        return
