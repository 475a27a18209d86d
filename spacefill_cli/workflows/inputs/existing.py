"""Sites from files of their own. Each counts once, however many files hold it."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import counted, note
from spacefill_cli.files.coordinates import Located
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.space import crs as systems
from spacefill_cli.space import twins
from spacefill_cli.space.twins import Twins
from spacefill_cli.workflows.inputs import matching
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.inputs.strata import labels_in
from spacefill_cli.workflows.options import Source

_SAMPLED_ROWS = 1000


def stacked(layers: Sequence[Layer], axes: int = 2) -> Floats:
    return np.vstack([np.zeros((0, axes)), *(layer.points for layer in layers)])


def _in_one_stratum(sites: Layer, rows: Layer, found: Twins, strata: str) -> Twins:
    row_labels = labels_in(rows.table, rows.used, strata)
    spellings = Spellings(row_labels)
    of_rows = np.array(spellings.unified(row_labels), object)
    of_sites = np.array(spellings.unified(labels_in(sites.table, sites.used, strata)), object)
    return found.only(np.flatnonzero(of_sites[found.sites] == of_rows[found.rows]))


def twins_between(sites: Layer, rows: Layer, strata: str | None = None) -> Twins:
    """The rows in use of two files that are one place. With `strata`, they must be in one stratum too."""
    site_points, row_points = sites.points, rows.points
    if not len(site_points) or not len(row_points):
        return Twins(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
    in_degrees = systems.is_geographic(rows.located.crs)
    greatest_blur = twins.most_blur(np.vstack([site_points, row_points]))
    sampled = np.arange(0, len(row_points), 1 + len(row_points) // _SAMPLED_ROWS)
    widest = max(sites.places(np.arange(len(site_points))).blurs.max(), rows.places(sampled).blurs.max())
    near_sites, near_rows = twins.near_pairs(site_points, row_points, 2 * min(widest, greatest_blur), in_degrees)
    same, gaps = twins.same_but_for_rounding(
        sites.places(near_sites), rows.places(near_rows), greatest_blur, in_degrees
    )
    found = Twins(near_sites[same], near_rows[same], gaps).only(np.argsort(gaps, kind="stable"))
    return found if strata is None or not len(same) else _in_one_stratum(sites, rows, found, strata)


def repeats_in(sites: Layer, earlier: Layer, counted_already: Flags | None = None, strata: str | None = None) -> Ints:
    """The sites that an earlier file holds too, among its rows that are `counted_already`, or among all."""
    found = twins_between(sites, earlier, strata)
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


def _note_unselected(layer: Layer) -> None:
    marker = layer.table.matches("selected")
    if marker and (layer.table.numbers(marker[:1]) == 0).any():
        note(
            f"Every row of {layer.table.source} counts as a site, also where selected is 0. "
            "If that is wrong, write it with --only-selected."
        )


def read_existing(main: Located, source: Source, strata: str | None = None) -> list[Layer]:
    """A layer for each file of --existing, in the input's CRS."""
    layers: list[Layer] = []
    for name in source.roles.existing or ():
        layer = matching.read_sites(name, main, source)
        _note_unselected(layer)
        for earlier in layers:
            layer = without_repeats(layer, earlier, strata=strata)
        layers.append(layer)
    return layers
