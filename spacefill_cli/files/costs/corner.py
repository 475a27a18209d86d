"""Whether a rectangle's first column holds the labels of its places, or the costs of its first site."""

import math
import re
from collections.abc import Sequence

from spacefill_cli.errors import DataError, note, shortened
from spacefill_cli.files.matrix import ID_NAME
from spacefill_cli.files.numerals import is_missing, parse_number, rough_number

_PLACE_NAME = re.compile(r"|from|origin|source|customer|client|demand|home|tract|index|.*[/\\].*", re.IGNORECASE)
# What pandas calls a blank corner when it reads one, and the usual names of numbered areas.
_CODE_NAME = re.compile(r"unnamed: 0|geoid\d*|fips|zip(code)?|zcta\d*|postcode|taz|block", re.IGNORECASE)
_DIGITS = re.compile(r"\d+")
_LEADING_ZERO = re.compile(r"0\d")
_FIX = 'If they are labels, name the column "id". If they are costs, put a column of labels before them.'


def names_places(corner: str) -> bool:
    """Whether a header is blank, or is what a column of ids would have."""
    return bool(ID_NAME.fullmatch(corner) or _PLACE_NAME.fullmatch(corner))


def _may_be_a_cost(cell: str) -> bool:
    return not _LEADING_ZERO.match(cell) and any(not math.isnan(parse_number(cell, mark)) for mark in ".,")


def may_be_a_site(corner: str, cells: Sequence[str]) -> bool:
    """Whether neither the first column's header nor its cells show that they are labels."""
    if names_places(corner) or _CODE_NAME.fullmatch(corner):
        return False
    return all(is_missing(cell) or _may_be_a_cost(cell) for cell in cells)


def sign_of_costs(corner: str, cells: Sequence[str], sites: Sequence[str]) -> str | None:
    """What shows that a first column which may be a site's is one."""
    if {_DIGITS.sub("#", name) for name in sites} == {_DIGITS.sub("#", corner)}:
        return "is named like the sites beside it"
    if any(map(is_missing, cells)):
        return "has gaps"
    if not all(rough_number(cell).is_integer() for cell in cells):
        return "has fractions"
    return "repeats a number" if len(set(cells)) < len(cells) else None


def no_labels(source: str, corner: str, sign: str) -> DataError:
    return DataError(
        f'{source} seems to have no labels for its places: its first column, "{shortened(corner)}", holds only '
        f"numbers, and {sign}. {_FIX}"
    )


def note_taken_as_labels(source: str, corner: str) -> None:
    note(
        f'The numbers in the first column of {source}, "{shortened(corner)}", are taken as the labels of its places, '
        f"so it is no site. {_FIX}"
    )
