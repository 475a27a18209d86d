"""How far markers and lines shrink and where labels go, so that they hide each other as little as they can."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Floats

# Up to so many markers keep their full size. More of them shrink, but slower than they multiply.
_FULL_SIZE_MARKERS = 150
_SHRINKING_POWER = 0.3
_LEAST_SHARE = 0.16
# Markers that are few but close take up this share of the usual gap between them, and keep this much of their size.
_SHARE_OF_GAP = 0.5
_LEAST_SHARE_WHEN_CLOSE = 0.55
# More would be slow to compare, and are small already.
_MOST_COMPARED = 1200
# Lines get thinner as more of their vertices are in view.
_FULL_WIDTH_VERTICES = 3000
_LEAST_LINE_SHARE = 0.25
# A letter's width, on average, for a font of size 1.
_LETTER_WIDTH = 0.66
# From a site towards its label, in order of preference.
_SIDES = np.array([(1, 0.6), (-1, 0.6), (1, -0.6), (-1, -0.6), (1, 0), (-1, 0), (0, 1), (0, -1)])


def marker_share(spots: Floats, diameter: float) -> float:
    """Of their full `diameter`, for markers at these spots. Both are in a unit of the page."""
    share = float(np.clip((_FULL_SIZE_MARKERS / len(spots)) ** _SHRINKING_POWER, _LEAST_SHARE, 1))
    if not 2 < len(spots) <= _MOST_COMPARED:
        return share
    gaps = np.linalg.norm(spots[:, None] - spots, axis=2)
    np.fill_diagonal(gaps, np.inf)
    usual_gap = float(np.median(gaps.min(axis=1)))
    return min(share, max(_SHARE_OF_GAP * usual_gap / diameter, _LEAST_SHARE_WHEN_CLOSE))


def line_share(vertices: int) -> float:
    """Of their full width."""
    return float(np.clip((_FULL_WIDTH_VERTICES / vertices) ** 0.5, _LEAST_LINE_SHARE, 1))


def _overlaps(centres: Floats, half: Floats, other_centres: Floats, other_halves: Floats) -> Floats:
    """For each place of a box, the area that it would share with all the others."""
    reach = half + other_halves - np.abs(centres[:, None] - other_centres)
    return np.clip(reach, 0, 2 * np.minimum(half, other_halves)).prod(axis=2).sum(axis=1)


def label_offsets(spots: Floats, texts: Sequence[str], font: float, radius: float, panel: Floats) -> Floats:
    """From each marker of this `radius` to the middle of its label. All is in one unit, from the panel's corner."""
    halves = font / 2 * np.array([(_LETTER_WIDTH * len(text), 1) for text in texts])
    if len(spots) > _MOST_COMPARED:
        return _SIDES[0] * (halves + radius)
    centres, taken = spots, np.full(spots.shape, radius)
    for spot, half in zip(spots, halves, strict=True):
        options = spot + _SIDES * (half + radius)
        outside = 4 * half.prod() - _overlaps(options, half, panel[None] / 2, panel[None] / 2)
        best = (_overlaps(options, half, centres, taken) + outside).round().argmin()
        # Two labels that touch would read as one.
        centres, taken = np.vstack([centres, options[best]]), np.vstack([taken, half + np.array([font / 2, 0])])
    return centres[len(spots) :] - spots
