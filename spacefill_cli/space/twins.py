"""Finds the places that two files share, though each may have rounded them in its own way.

A coordinate's blur is half of its last digit: how far the place may really be from where the file puts it.
"""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import wrapped

# Beyond twelve decimals, the last bits of a float blur more than the digits do.
_DECIMAL_STEPS = [10.0**-decimals for decimals in range(13)]
# Degrees are also rounded to seconds. Anything coarser than a hundred metres no longer names one site.
_DEGREE_STEPS = sorted([*_DECIMAL_STEPS[3:], 1 / 3600, 1 / 36_000, 1 / 360_000], reverse=True)
# What parsing and a little arithmetic can do to a number, as a share of it.
_LAST_BITS = 8 * float(np.finfo(float).eps)
# A blur counts up to this share of the usual distance between places. Then a chance match is a 1 in 400 event.
_MOST_BLUR = 0.05
# Coarser digits mean round numbers, as on a grid, and not rounding. They get this share of the greatest blur.
_BLUR_OF_ROUND_NUMBERS = 0.1
# Two blurs allow just under their sum, or neighbours that both files write to the same last digit would pass.
_SHARE_OF_GREATER_BLUR = 1.001
_SHARE_OF_LESSER_BLUR = 0.9


class Places(NamedTuple):
    """Points, and the blur of each of their coordinates."""

    points: Floats
    blurs: Floats


class Twins(NamedTuple):
    """Pairs of a site and a row at the same place, the closest pair first."""

    sites: Ints
    rows: Ints
    gaps: Floats
    """How far apart each pair is written, summed over the coordinates."""

    def only(self, kept: Ints) -> "Twins":
        """The pairs at these positions."""
        return Twins(self.sites[kept], self.rows[kept], self.gaps[kept])

    def nearest(self) -> "Twins":
        """For each site, only the rows that are closest to it: several, if they share one place."""
        least = np.full(self.sites.max(initial=-1) + 1, np.inf)
        np.minimum.at(least, self.sites, self.gaps)
        return self.only(np.flatnonzero(self.gaps == least[self.sites]))

    def one_to_one(self) -> "Twins":
        """Two sites that one file has at one place are two sites, so each is paired at most once."""
        taken_sites, taken_rows = set(), set()
        kept = []
        for pair, (site, row) in enumerate(zip(self.sites.tolist(), self.rows.tolist(), strict=True)):
            if site not in taken_sites and row not in taken_rows:
                taken_sites.add(site)
                taken_rows.add(row)
                kept.append(pair)
        return self.only(np.array(kept, np.intp))


def blurs_of(points: Floats, in_degrees: bool) -> Floats:
    """Half of the coarsest step that each coordinate is a multiple of, or what single precision would have lost."""
    sizes = np.abs(points)
    steps = _DEGREE_STEPS if in_degrees else _DECIMAL_STEPS
    blurs = _LAST_BITS * sizes
    with np.errstate(over="ignore", invalid="ignore"):
        for step in steps:
            is_multiple = np.abs(sizes - np.round(sizes / step) * step) <= _LAST_BITS * sizes
            blurs = np.maximum(blurs, np.where(is_multiple, step / 2, 0))
        singles = sizes.astype(np.float32)
        # Single precision is written with just enough digits to tell its neighbours apart.
        is_single = np.abs(singles - sizes) <= blurs
        return np.maximum(blurs, np.where(is_single, np.spacing(singles), 0))


def converted_blurs(points: Floats, source: str, target: str) -> Floats:
    """The blurs of points that a file holds in one CRS, as they are in another."""
    in_degrees = systems.is_geographic(source)
    # Towards the origin, where the system is surest to have a place.
    steps = -np.copysign(blurs_of(points, in_degrees), points)
    moved = systems.convert_quietly(points, source, target)
    along_x = systems.convert_quietly(points + steps * (1, 0), source, target)
    along_y = systems.convert_quietly(points + steps * (0, 1), source, target)
    to_degrees = systems.is_geographic(target)
    return _differences(along_x, moved, to_degrees) + _differences(along_y, moved, to_degrees)


def most_blur(points: Floats) -> float:
    """The greatest blur at which these places can still be told apart."""
    extent = float(np.ptp(points, axis=0).max())
    places_across = len(points) ** (1 / points.shape[1])
    return _MOST_BLUR * extent / places_across


def near_pairs(sites: Floats, rows: Floats, reach: float, in_degrees: bool) -> tuple[Ints, Ints]:
    """The positions of the sites and rows that differ on every axis by at most `reach`, in the coordinates' unit."""
    # Latitude has no seam. Elsewhere the longest axis sets the most rows aside.
    axis = 1 if in_degrees else int(np.ptp(rows, axis=0).argmax())
    order = np.argsort(rows[:, axis])
    along = rows[order, axis]
    firsts = np.searchsorted(along, sites[:, axis] - reach)
    counts = np.searchsorted(along, sites[:, axis] + reach, "right") - firsts
    found_sites, found_rows = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for part in chunks(len(sites), int(counts.max(initial=0))):
        own = np.repeat(np.arange(part.start, part.stop), counts[part])
        within_run = np.arange(len(own)) - np.searchsorted(own, own)
        others = order[firsts[own] + within_run]
        is_near = (_differences(sites[own], rows[others], in_degrees) <= reach).all(axis=1)
        found_sites.append(own[is_near])
        found_rows.append(others[is_near])
    return np.concatenate(found_sites), np.concatenate(found_rows)


def _differences(one: Floats, other: Floats, in_degrees: bool) -> Floats:
    differences = one - other
    if in_degrees:
        differences[:, 0] = wrapped(differences[:, 0])
    return np.abs(differences)


def same_but_for_rounding(one: Places, other: Places, greatest_blur: float, in_degrees: bool) -> tuple[Ints, Floats]:
    """Among matching rows of two sets of places: those that are one place, and how far apart they are written."""
    blurs = np.stack([one.blurs, other.blurs])
    blurs = np.where(blurs <= greatest_blur, blurs, _BLUR_OF_ROUND_NUMBERS * greatest_blur)
    allowed = _SHARE_OF_GREATER_BLUR * blurs.max(axis=0) + _SHARE_OF_LESSER_BLUR * blurs.min(axis=0)
    differences = _differences(one.points, other.points, in_degrees)
    # Some programs cut digits off instead, which moves a coordinate towards 0 by up to a whole last digit.
    is_nearer_zero = np.abs(one.points) < np.abs(other.points)
    nearer_blur, farther_blur = np.where(is_nearer_zero, blurs, blurs[::-1])
    is_cut = differences < 2 * nearer_blur - farther_blur * _SHARE_OF_LESSER_BLUR
    is_cut &= nearer_blur > 2 * farther_blur
    same = np.flatnonzero(((differences <= allowed) | is_cut).all(axis=1))
    return same, differences[same].sum(axis=1)
