"""Sites from files of their own. Each counts once, however many files hold it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Flags, Ints
from spacefill_cli.errors import DataError, UsageError, counted, held_notes, note
from spacefill_cli.files.coordinates import Located, locate
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space import twins
from spacefill_cli.space.metrics import in_one_piece, wrapped
from spacefill_cli.space.twins import Twins
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding, ids
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.matching import points_beside
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.signature import note_needless
from spacefill_cli.workflows.values import File

# How finely a file states its coordinates is judged from this many rows.
_SAMPLED_ROWS = 1000
# Two files may put one site a little apart. Beyond this share of the usual distance between rows, it is another place.
_FAR_SHARE_OF_SPACING = 0.25


def _in_one_stratum(sites: Layer, rows: Layer, found: Twins, strata: str) -> Twins:
    from spacefill_cli.sampling.strata import Spellings
    from spacefill_cli.workflows.inputs.strata import labels_in

    row_labels = labels_in(rows.table, rows.used, strata, blanks_allowed=True)
    spellings = Spellings(row_labels)
    of_rows = np.array(spellings.unified(row_labels), object)
    site_labels = labels_in(sites.table, sites.used, strata, blanks_allowed=True)
    of_sites = np.array(spellings.unified(site_labels), object)
    return found.only(np.flatnonzero(of_sites[found.sites] == of_rows[found.rows]))


def twins_between(sites: Layer, rows: Layer, strata: str | None = None) -> Twins:
    """The rows in use of two files that are one place. With `strata`, they must be in one stratum too."""
    site_points, row_points = sites.points, rows.points
    if not site_points.size or not row_points.size or sites.first_key is not None:
        return Twins(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
    in_degrees = systems.is_geographic(rows.located.crs)
    # The larger file sets the scale, so that a stray site of the smaller one cannot.
    greatest_blur = twins.most_blur(max(row_points, site_points, key=len))
    greatest_blur = greatest_blur or twins.most_blur(np.vstack([site_points, row_points]))
    sampled = np.arange(0, len(row_points), 1 + len(row_points) // _SAMPLED_ROWS)
    widest = max(sites.places(np.arange(len(site_points))).blurs.max(), rows.places(sampled).blurs.max())
    near_sites, near_rows = twins.near_pairs(site_points, row_points, 2 * min(widest, greatest_blur), in_degrees)
    same, gaps = twins.same_but_for_rounding(
        sites.places(near_sites), rows.places(near_rows), greatest_blur, in_degrees
    )
    found = Twins(near_sites[same], near_rows[same], gaps).only(np.argsort(gaps, kind="stable"))
    if strata is None or not len(same) or not (sites.table.has_column(strata) and rows.table.has_column(strata)):
        return found
    return _in_one_stratum(sites, rows, found, strata)


def _namesakes(sites: Layer, rows: Layer) -> Twins:
    """The rows in use of two files that have one id."""
    site_ids, row_ids = sites.ids, rows.ids
    found = np.full(0, -1) if site_ids is None or row_ids is None else ids.positions_in(row_ids, site_ids)
    named = np.flatnonzero(found >= 0)
    return Twins(named, found[named], np.zeros(len(named)))


def _joined(pairs: Sequence[Twins]) -> Twins:
    return Twins(*map(np.concatenate, zip(*pairs, strict=True)))


def repeats_in(sites: Layer, earlier: Layer, counted_already: Flags | None = None, strata: str | None = None) -> Ints:
    """The sites that an earlier file holds too, among its rows that are `counted_already`, or among all."""
    found = _joined([_namesakes(sites, earlier), twins_between(sites, earlier, strata)])
    if counted_already is not None:
        found = found.only(np.flatnonzero(counted_already[found.rows]))
    return found.one_to_one().sites


def without_repeats(
    sites: Layer, earlier: Layer, counted_already: Flags | None = None, strata: str | None = None
) -> Layer:
    repeats = repeats_in(sites, earlier, counted_already, strata)
    if len(repeats):
        note(
            f"{earlier.table.source} already has {counted(len(repeats), 'site')} of {sites.table.source}. "
            "Each counts once, and only its first row is marked."
        )
    return sites.without(repeats)


def _note_rounded(main: Layer, sites: Layer, pairs: Twins) -> None:
    rounded = pairs.only(np.flatnonzero(pairs.gaps > 0))
    if len(rounded.rows):
        note(
            f"{counted(len(set(rounded.rows.tolist())), 'row')} and a site of {sites.table.source} differ only by "
            f"rounding, and so count as one: first {main.where_is(rounded.rows[0])} and "
            f"{sites.where_is(rounded.sites[0])}. If they are two, give the coarser file more digits."
        )


def rows_that_exist(main: Layer, existing: Sequence[Layer], fixed: Flags, strata: str | None) -> Twins:
    """The main layer's rows that are sites of other files, both counted among the study's points."""
    found, start = [], main.size
    for layer in existing:
        pairs = twins_between(layer, main, strata).nearest()
        pairs = pairs.only(np.flatnonzero(~fixed[pairs.rows]))
        _note_rounded(main, layer, pairs)
        found.append(pairs._replace(sites=start + pairs.sites))
        start += layer.size
    return _joined(found)


def note_unselected(table: Table) -> None:
    marker = table.matches("selected")
    if marker and (table.numbers(marker[:1]) == 0).any():
        note(
            f"Every row of {table.source} counts as a site, also where selected is 0. "
            f"If that is wrong, write it with {mention('only_selected', True)}."
        )


def table_of_sites(file: File, main: Located, reader: Reader) -> Table:
    """With ids, if it has the column. A blank is allowed, as in an earlier result whose sites did not all have one."""
    table = reader.shelf.table(file, reader.roles.existing_coords, "existing")
    column = main.table.id_name or reader.roles.id
    if column is not None and ids.has_ids(table, column):
        ids.name_rows(table, column, "id")
        ids.require_distinct(table, np.ones(table.size, bool), "id")
    return table


def read_sites(file: File, main: Located, reader: Reader) -> Layer:
    """A file of sites, in the input's CRS."""
    return grounding.attached(points_beside(main, table_of_sites(file, main, reader), reader, "existing"), main, reader)


def has_coordinates(sites: Table, main: Located, reader: Reader) -> bool:
    """Whether a file of sites says where they are, or is said to."""
    if reader.roles.existing_coords or (reader.rows.coords and all(map(sites.matches, main.names))):
        return True
    try:
        with held_notes():
            locate(sites, crs=reader.roles.existing_crs)
    except DataError:
        return False
    return True


def rows_by_id(main: Layer, sites: Table) -> Ints:
    """For each site, the row of the main table that is in use and has its id, or -1."""
    if main.table.ids is None or sites.ids is None:
        return np.full(sites.size, -1)
    return ids.positions_in(np.where(main.used, main.table.ids, ""), sites.ids)


def _far_apart(sites: Layer, main: Layer, rows: Ints) -> Flags:
    """For each site in use, given its row among the main layer's in use. Rounding does not count."""
    own, stated = main.places(rows), sites.places(np.arange(sites.size))
    gaps = stated.points - own.points
    points = main.points
    if systems.is_geographic(main.located.crs):
        gaps[:, 0] = wrapped(gaps[:, 0])
        points = in_one_piece(points)
    spacing = np.ptp(points, axis=0).max() / len(points) ** (1 / points.shape[1])
    allowed = np.maximum(_FAR_SHARE_OF_SPACING * spacing, np.maximum(own.blurs, stated.blurs))
    return np.asarray((np.abs(gaps) > allowed).any(axis=1))


def _note_moved(main: Layer, table: Table, rows: Ints, reader: Reader) -> None:
    """Ids that two files use for different places would pass unseen. `rows` has each site's namesake, or -1."""
    # These sites need no coordinates, so ones that cannot be read are no fault.
    lenient = reader._replace(rows=replace(reader.rows, skip_invalid=True))
    try:
        with held_notes():
            sites = points_beside(main.located, table, lenient, "existing", rows >= 0)
    except (DataError, UsageError):
        if (rows >= 0).all():
            note_needless(
                reader.roles, "when every existing site has the id of a row", "existing_coords", "existing_crs"
            )
        return
    namesakes = np.searchsorted(np.flatnonzero(main.used), rows[sites.used])
    far = np.flatnonzero(_far_apart(sites, main, namesakes))
    if len(far):
        note(
            f"{table.source} puts {counted(len(far), 'site')} far from the input's row of the same id: first "
            f"{sites.where_is(far[0])} and {main.where_is(namesakes[far[0]])}. The input's place is used. "
            "If they are two places, give them different ids."
        )


def read_existing(main: Layer, reader: Reader, strata: str | None = None) -> tuple[Layer, list[Layer]]:
    """The main layer, which now knows the rows that are existing sites by their id, and the files' other sites.

    With `strata`, two sites at one place are one only if they share a stratum.
    """
    layers: list[Layer] = []
    is_existing = np.zeros(main.table.size, bool)
    for file in reader.roles.existing or ():
        table = table_of_sites(file, main.located, reader)
        note_unselected(table)
        rows = rows_by_id(main, table)
        is_other = rows < 0
        is_existing[rows[~is_other]] = True
        if not is_other.all():
            _note_moved(main, table, rows, reader)
        if not is_other.any():
            continue
        layer = points_beside(main.located, table, reader, "existing", is_other)
        if not is_other.all():
            layer = layer.only(np.flatnonzero(is_other))
        layer = grounding.attached(layer, main.located, reader)
        for earlier in layers:
            layer = without_repeats(layer, earlier, strata=strata)
        layers.append(layer)
    return replace(main, existing=is_existing) if is_existing.any() else main, layers
