"""Which column names stand for coordinates.

Common names, such as lon or site_lat, are tried first. The wider vocabulary of portals and other languages counts only
where those give no pair, so that it never makes a plain file ambiguous.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple


class Pair(NamedTuple):
    x: int
    y: int


class _Axes(NamedTuple):
    """The words for the two axes of one kind of coordinates."""

    x: frozenset[str]
    y: frozenset[str]


def _axes(x_words: str, y_words: str) -> _Axes:
    return _Axes(frozenset(x_words.split()), frozenset(y_words.split()))


_COMMON_DEGREES = _axes("lon long lng longitude decimallongitude", "lat latitude decimallatitude")
_COMMON = (_COMMON_DEGREES, _axes("x", "y"), _axes("easting", "northing"))

# From here on, words are spelt as `words_of` leaves them: in lower case and without accents.
_DEGREES = _axes(
    "lon long lng longitude longitud longitudine langengrad laengengrad lengtegraad langdgrad laengdegrad lengdegrad "
    "pituusaste boylam долгота довгота",
    "lat latitude latitud latitudine breitengrad breedtegraad breddgrad breddegrad leveysaste enlem широта",
)
_PLANAR = (
    _axes("x", "y"),
    _axes("easting eastings rechtswert ostwert este leste", "northing northings hochwert nordwert norte"),
)
# These also mean the length and width of a thing.
_SIZES = _axes(
    "lange laenge lengte dlugosc delka dlzka hosszusag μηκοσ",
    "breite breedte szerokosc sirka szelesseg πλατοσ",
)
_GEOGRAPHIC_STEMS = ("geo", "zemepis", "foldrajzi", "γεωγραφ", "grad", "dezimal", "wgs")
_LENGTH_UNITS = frozenset(("mm", "cm", "m", "km", "in", "ft", "meter", "metre", "meters", "metres"))
# Words that only repeat the axis, as in "Longitude (x)" and "latitude (degrees_north)". West and south are not among
# them, since they may turn the sign round.
_ECHOES = _axes("x e o east est ost este oost ostliche oestliche", "y n north nord norte noord nordliche noerdliche")
# Words that portals run together with an axis, as in INTPTLAT, XCOORD and LATITUDEMEASURE.
_AFFIXES = "intpt|decimal|dec|dd|dms|deg|geo|gps|wgs|utm|coords?|coor|point|site|station|measure"
_FUSED = rf"({_AFFIXES}|[xy](?=l))?(longitude|latitude|long|lon|lng|lat|laenge|lange|breite|x|y)({_AFFIXES})?"
_LETTERS_WITHOUT_A_BASE = str.maketrans({"ł": "l", "Ł": "L", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "°": " grad "})
# Only a bracket or a word for degrees makes a direction of these: lat_s may be a start, and west_lon a box's edge.
_WEST_OR_SOUTH = r"(?i)((?:[°º]|deg(?:rees?)?)[ _.]?|[(\[](?=\w+[)\]]))(?:(w|west)|s|south)\b"
# Longer text is no name of a coordinate, and is not worth taking apart.
_LONGEST_NAME = 100


def whole_words(name: str) -> list[str]:
    """The words between a name's spaces and punctuation."""
    return re.findall(r"[^\W_]+", name.casefold())


def _may_name_a_direction(name: str) -> bool:
    """Most names do not, and spare a small job the compiling of the pattern."""
    return not {"w", "west", "s", "south", "degw", "degs"}.isdisjoint(whole_words(name.replace("º", " ")))


def names_west_or_south(name: str, axis: int) -> bool:
    """Whether a longitude (axis 0) is said to count westward, or a latitude southward, as in "Longitude (°W)"."""
    found = re.search(_WEST_OR_SOUTH, name) if _may_name_a_direction(name) else None
    return found is not None and bool(found[2]) == (axis == 0)


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """A name's words without accents, parted also where capitals or digits start and where a known word is fused."""
    if len(name) > _LONGEST_NAME:
        return ()
    if _may_name_a_direction(name):
        # "Longitude (W)" pairs with a latitude as "Longitude (E)" does.
        name = re.sub(_WEST_OR_SOUTH, lambda found: found[1] + ("E" if found[2] else "N"), name)
    decomposed = unicodedata.normalize("NFKD", name.translate(_LETTERS_WITHOUT_A_BASE))
    bare = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", bare)
    return tuple(part for word in whole_words(spaced) for part in _unfused(word))


def _unfused(word: str) -> list[str]:
    fused = re.fullmatch(_FUSED, word)
    return [part for part in fused.groups() if part] if fused else [word]


def _qualifiers(words: Sequence[str], known: frozenset[str]) -> list[str] | None:
    """The other words of a name, if exactly one of its words is known."""
    others = [word for word in words if word not in known]
    return others if len(others) == len(words) - 1 else None


def _matched(words: Sequence[Sequence[str]], axes: _Axes, echoes: _Axes) -> list[tuple[Pair, list[str]]]:
    """The pairs of names that differ only in their axis, each with the words that its names share."""

    def candidates(axis: int) -> list[tuple[int, list[str]]]:
        found = [(column, _qualifiers(own, axes[axis])) for column, own in enumerate(words)]
        return [
            (column, [word for word in others if word not in echoes[axis]])
            for column, others in found
            if others is not None
        ]

    ys = candidates(1)
    return [(Pair(x, y), shared) for x, shared in candidates(0) for y, others in ys if others == shared and x != y]


def _plainest(matches: Sequence[tuple[Pair, list[str]]]) -> list[Pair]:
    plain = [pair for pair, shared in matches if not shared]
    return list(dict.fromkeys(plain or [pair for pair, _ in matches]))


def _common_matches(names: Sequence[str]) -> list[tuple[Pair, list[str]]]:
    words = [whole_words(name) for name in names]
    return [match for axes in _COMMON for match in _matched(words, axes, _axes("", ""))]


def _size_pairs(names: Sequence[str], fits: Callable[[Sequence[str]], bool]) -> list[Pair]:
    matches = _matched([words_of(name) for name in names], _SIZES, _ECHOES)
    return [pair for pair, shared in matches if fits(shared)]


def _says_geographic(words: Sequence[str]) -> bool:
    return any(word.startswith(_GEOGRAPHIC_STEMS) for word in words) and not _LENGTH_UNITS.intersection(words)


def common_pairs(names: Sequence[str]) -> list[Pair]:
    """The pairs with common names. Plain names beat ones like site_lon or "X (m)"."""
    return _plainest(_common_matches(names))


def converted_names(in_degrees: bool) -> list[str]:
    """For coordinates in another CRS, beside a table's own."""
    return ["lon", "lat"] if in_degrees else ["crs_x", "crs_y"]


def degree_pairs(names: Sequence[str]) -> list[Pair]:
    """Every pair that is named like longitude and latitude, plain or not."""
    matches = _matched([words_of(name) for name in names], _DEGREES, _ECHOES)
    return [pair for pair, _ in matches] + _size_pairs(names, _says_geographic)


def coordinate_pairs(names: Sequence[str]) -> list[Pair]:
    """The pairs of columns whose names have the best claim to be the coordinates."""
    if common := common_pairs(names):
        return common
    words = [words_of(name) for name in names]
    degrees = _plainest(_matched(words, _DEGREES, _ECHOES)) + _size_pairs(names, _says_geographic)
    return degrees or _plainest([match for axes in _PLANAR for match in _matched(words, axes, _axes("", ""))])


def doubtful_pairs(names: Sequence[str]) -> list[Pair]:
    """Pairs such as Länge and Breite, of which only the values can tell whether they are a place or a size."""
    return _size_pairs(names, lambda shared: not shared)


def _axis_among(words: Sequence[str], axes: _Axes) -> int | None:
    found = [axis for axis, known in enumerate(axes) if known.intersection(words)]
    return found[0] if len(found) == 1 else None


def common_degree_axis(name: str) -> int | None:
    """0 for a common name of longitude, 1 for one of latitude."""
    return _axis_among(whole_words(name), _COMMON_DEGREES)


def degree_axis(name: str) -> int | None:
    """0 for any name of longitude, 1 for one of latitude."""
    if (axis := common_degree_axis(name)) is not None:
        return axis
    words = words_of(name)
    if (axis := _axis_among(words, _DEGREES)) is not None:
        return axis
    return _axis_among(words, _SIZES) if _says_geographic(words) else None
