"""Reads the two forms of a table of costs into one list of pairs."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError, UsageError, counted, note, shortened
from spacefill_cli.files.coordinates import SUMMARY_LABELS
from spacefill_cli.files.costs import corner
from spacefill_cli.files.costs.cells import Cells, Labels
from spacefill_cli.files.costs.pieces import Pieces
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.numerals import looks_numeric, text_in, text_of
from spacefill_cli.files.table import Table
from spacefill_cli.space.radius_index import Pairs
from spacefill_cli.spelling import mention
from spacefill_cli.text import amount

# A pair's key has its place in the high bits and its site in these low ones, so that one sort orders both.
_SITE_BITS = 32
# What a pair takes while the pairs are sorted.
_BYTES_PER_PAIR = 40
# As r5, QGIS, ArcGIS and people name the columns of a long table.
_FROM_NAME = re.compile(r"(from|origin|orig|input|source|src)[\W_]?(id|oid|fid|name)?", re.IGNORECASE)
_TO_NAME = re.compile(r"(to|destination|dest|target|dst)[\W_]?(id|oid|fid|name)?", re.IGNORECASE)
_COST_NAME = re.compile(
    r"total_\w+|(travel[\W_]?)?(cost|time|dist|distance|duration|minutes|seconds|metres|meters|km|miles)(_\w+)?",
    re.IGNORECASE,
)
_NARROWEST_LONG_TABLE = 3
# With more columns than this, names like those are sites' own.
_WIDEST_LONG_TABLE = 20
# A table with fewer rows than this for each place is more likely a rectangle with a slip in it.
_LEAST_ROWS_PER_PLACE = 2


class Costs(NamedTuple):
    """From each place that is served, to each site that can serve it."""

    source: str
    places: list[str]
    sites: list[str]
    pairs: Pairs
    """For each place, its sites in ascending order. No cost is infinite."""
    column: str | None = None
    """The name of a long table's costs."""
    is_text: bool = False
    """Whether the labels are known to come from delimited text."""
    doubtful_corner: str | None = None
    """The header of a rectangle's labels, if they could also be the costs of a site of that name."""

    @property
    def is_long(self) -> bool:
        return self.column is not None


def _pair(place: str, site: str) -> str:
    return f'from "{shortened(place)}" to "{shortened(site)}"'


def _require_costs(piece: Table, costs: Floats, columns: Sequence[int], pair_at: Callable[[int, int], str]) -> None:
    """`costs` is [row, position in `columns`], and `pair_at` names the pair at those two."""
    is_bad = ~(costs >= 0)
    if not is_bad.any():
        return
    row, position = np.argwhere(is_bad)[0].tolist()
    cell = shortened(text_of(piece.cell(row, columns[position])).strip())
    fault = "is negative" if costs[row, position] < 0 else "is not a number"
    raise DataError(
        f'{piece.locate(row)}: the cost {pair_at(row, position)}, "{cell}", {fault}. '
        "Give a cost of 0 or more, or leave it blank if the site cannot serve the place."
    )


def _numbered(piece: Table, cells: Cells, column: int, labels: Labels) -> Ints:
    numbers = labels.numbered(cells.column(column))
    if "" in labels.numbers:
        raise piece.fault(numbers == labels.numbers[""], column, "is blank", "Every pair needs both of its ids.")
    return numbers


def _columns_of_pairs(head: Table, names: Sequence[str]) -> list[int]:
    option = mention("distance_columns")
    columns = head.columns_in(names, option)
    if len(columns) != 3 or len(set(columns)) != 3:
        raise UsageError(f"{option} takes three different columns: the place served, the site and the cost.")
    return columns


def _sorted_once_each(
    source: str, keys: list[Ints], costs: list[Floats], places: list[str], sites: list[str]
) -> tuple[Ints, Floats]:
    """The lists are emptied on the way, to free their memory."""
    all_keys = np.concatenate(keys)
    keys.clear()
    all_costs = np.concatenate(costs)
    costs.clear()
    all_costs = all_costs[np.argsort(all_keys)]
    all_keys.sort()
    repeats = np.flatnonzero(all_keys[1:] == all_keys[:-1])
    conflicts = repeats[all_costs[repeats] != all_costs[repeats + 1]]
    if len(conflicts):
        place, site = divmod(int(all_keys[conflicts[0]]), 1 << _SITE_BITS)
        lower, higher = sorted(all_costs[conflicts[0] : conflicts[0] + 2].tolist())
        shown = (amount(lower), "none" if higher == np.inf else amount(higher))
        both = f"{lower!r} and {higher!r}" if shown[0] == shown[1] else " and ".join(shown)
        others = len(np.unique(all_keys[conflicts])) - 1
        more = f" ({counted(others, 'other pair')} too)" if others else ""
        raise DataError(f"{source} has two costs {_pair(places[place], sites[site])}: {both}{more}. Keep one of them.")
    is_kept = all_costs < np.inf
    is_kept[repeats] = False
    return (all_keys, all_costs) if is_kept.all() else (all_keys[is_kept], all_costs[is_kept])


def read_long(pieces: Pieces, names: Sequence[str]) -> Costs:
    """`names` are those of the columns of places, of sites and of costs."""
    source = pieces.head.source
    of_places, of_sites, of_costs = _columns_of_pairs(pieces.head, names)
    cells, places, sites = Cells(), Labels(), Labels()
    keys: list[Ints] = []
    costs: list[Floats] = []
    count = 0
    for piece in pieces.each():
        count += piece.size
        check_rows(source, count)
        runtime.require_memory(_BYTES_PER_PAIR * count, f"Reading {source}", "Leave out the longest trips.")
        cells.turn_to(piece)
        keys.append(_numbered(piece, cells, of_places, places) << _SITE_BITS | _numbered(piece, cells, of_sites, sites))
        costs.append(cells.costs(of_costs))

        def pair_at(row: int, _: int, piece: Table = piece) -> str:
            return _pair(text_in(piece.cell(row, of_places)), text_in(piece.cell(row, of_sites)))

        _require_costs(piece, costs[-1][:, None], [of_costs], pair_at)
    place_labels, site_labels = list(places.numbers), list(sites.numbers)
    all_keys, all_costs = _sorted_once_each(source, keys, costs, place_labels, site_labels)
    starts = np.searchsorted(all_keys, np.arange(len(place_labels) + 1) << _SITE_BITS)
    # The cast keeps the low bits.
    pairs = Pairs(starts, all_keys.astype(np.int32), all_costs)
    return Costs(source, place_labels, site_labels, pairs, pieces.head.names[of_costs].strip(), pieces.head.is_text)


def _needs_columns(head: Table, sign: str) -> DataError:
    names = [name.strip() for name in head.names]
    patterns = (_FROM_NAME, _TO_NAME, _COST_NAME)
    guess = [next(filter(pattern.fullmatch, names), "") for pattern in patterns]
    if not all(guess):
        guess = ["FROM", "TO", "COST"]
        if len(names) == len(patterns):
            # Without a header, the names are the cells of the first pair.
            guess = names if all(names) and not looks_numeric(names[-1]) else ["1", "2", "3"]
    return DataError(
        f"{head.source} seems to have a row for each pair, since {sign}. Name its columns, as in "
        f"{mention('distance_columns', shortened(','.join(guess), 100))}: the place served, the site and the cost. "
        "A rectangle has one row for each place, and one column of costs for each site."
    )


def refuse_long_names(head: Table) -> None:
    """A long table of numbers could pass for a rectangle, but for what its columns are called."""
    if len(head.names) not in range(_NARROWEST_LONG_TABLE, _WIDEST_LONG_TABLE + 1):
        return
    names = [name.strip() for name in head.names[1:]]
    telling = [name for name in names if _TO_NAME.fullmatch(name) or _COST_NAME.fullmatch(name)]
    # dist_a, dist_b and dist_c are all sites.
    if telling and (len(telling) < len(names) or any(map(_TO_NAME.fullmatch, telling))):
        raise _needs_columns(head, f'it has a column "{telling[0]}"')


def _require_distinct_sites(head: Table, sites: list[str]) -> None:
    if "" in sites:
        raise DataError(f"A column of {head.source} has no label. Name each after its site, or remove it.")
    if len(set(sites)) < len(sites):
        repeated = Counter(sites).most_common(1)[0][0]
        raise DataError(f'{head.source} has the site "{shortened(repeated)}" in several columns. Keep one of them.')


def _text_among_costs(head: Table, columns: list[int]) -> DataError:
    """A long table repeats its ids. A rectangle that was saved with an index or with names has a second side."""
    name, cells = shortened(head.names[columns[0]].strip()), list(map(text_in, head.cells(columns[0])))
    if len(columns) == 1 and len(head.names) > _NARROWEST_LONG_TABLE and len(set(cells)) == len(cells):
        return DataError(
            f'{head.source} has text in column "{name}", among its costs. A rectangle has one column of labels, '
            "which comes first. Remove the other one."
        )
    return _needs_columns(head, f'its column "{name}" holds text')


def _refuse_long_side(head: Table, places: list[str], sites: list[str]) -> None:
    counts = Counter(filter(None, places))
    if len(sites) > 1 and counts and counts.total() >= _LEAST_ROWS_PER_PLACE * len(counts):
        raise _needs_columns(head, f'the place "{shortened(counts.most_common(1)[0][0])}" is on several rows')


def _doubtful_corner(head: Table, side: int | None, places: list[str], sites: list[str]) -> str | None:
    """As `Costs` has it. Refuses labels that are plainly costs."""
    if side is None or side == head.index_column:
        return None
    name = head.names[side].strip()
    if not corner.may_be_a_site(name, places):
        return None
    if sign := corner.sign_of_costs(name, places, sites):
        raise corner.no_labels(head.source, name, sign)
    return name


def _require_distinct_places(head: Table, places: list[str]) -> None:
    if len(set(places)) < len(places):
        repeated = Counter(places).most_common(1)[0][0]
        raise DataError(
            f'{head.source} has the place "{shortened(repeated)}" on several rows. Keep one of them. '
            f"If it has a row for each pair, name its columns with {mention('distance_columns')}."
        )


def read_rectangle(pieces: Pieces, side: int | None) -> Costs:
    """The places are named in the column `side`, or else by a frame's index."""
    head, cells = pieces.head, Cells()
    columns = [column for column in range(len(head.names)) if column != side]
    if not columns:
        raise DataError(f"{head.source} has labels and no costs. It needs a column for each site.")
    sites = [head.names[column].strip() for column in columns]
    places: list[str] = []
    blocks = []
    for piece in pieces.each():
        cells.turn_to(piece)
        own = list(map(text_in, next(iter(piece.identifiers().values())) if side is None else cells.column(side)))
        costs = cells.costs_beside(side)
        if piece is head:
            _require_distinct_sites(head, sites)
            if (holds_words := np.isnan(costs).all(axis=0)).any() and head.size > 1:
                raise _text_among_costs(head, np.array(columns)[holds_words].tolist())
            _refuse_long_side(head, own, sites)
        if "" in own:
            _doubtful_corner(head, side, places + own, sites)
            raise DataError(f"{piece.locate(own.index(''))}: this row has no label. Name it after its place.")
        places += own

        def pair_at(row: int, position: int, own: list[str] = own) -> str:
            return _pair(own[row], sites[position])

        _require_costs(piece, costs, columns, pair_at)
        blocks.append(Pairs.of_table(costs))
    _refuse_long_side(head, places, sites)
    doubtful = _doubtful_corner(head, side, places, sites)
    _require_distinct_places(head, places)
    for label in (places[-1], sites[-1]):
        if label.strip(" :").casefold() in SUMMARY_LABELS:
            note(f'{head.source}: "{label}" counts as a place or a site. If it sums up the others, remove it.')
    return Costs(head.source, places, sites, Pairs.joined(blocks), is_text=head.is_text, doubtful_corner=doubtful)
