"""Writes each site's label on the side where it hides least."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import note
from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import LABELLED, Scene
from spacefill_cli.spelling import mention

# More could not be read, and would take long to draw.
_MOST_LABELS = 500
# In points. Beyond so many labels, the font is the smaller one.
_FONT, _SMALL_FONT = 7.5, 5.5
_FEW_LABELS = 60
_MARKER_RADIUS = 4.5
_HALO_WIDTH = 2
# A letter's width, on average, for a font of size 1.
_LETTER_WIDTH = 0.62
_POINTS_PER_INCH = 72
# From a site towards its label, in order of preference.
_SIDES = np.array([(1, 0.6), (-1, 0.6), (1, -0.6), (-1, -0.6), (1, 0), (-1, 0), (0, 1), (0, -1)])
_LAYER = 9


def size_in_points(axes: Any) -> Floats:
    """A panel's width and height."""
    return axes.bbox.size / axes.figure.dpi * _POINTS_PER_INCH


def _overlaps(centres: Floats, half: Floats, other_centres: Floats, other_halves: Floats) -> Floats:
    """For each place of a box, the area that it would share with all the others."""
    reach = half + other_halves - np.abs(centres[:, None] - other_centres)
    return np.clip(reach, 0, 2 * np.minimum(half, other_halves)).prod(axis=2).sum(axis=1)


def offsets(spots: Floats, halves: Floats, panel: Floats) -> Floats:
    """From each spot to the middle of its label, which has these half sides. All is in the panel's points."""
    centres, taken = spots, np.full(spots.shape, _MARKER_RADIUS)
    for spot, half in zip(spots, halves, strict=True):
        options = spot + _SIDES * (half + _MARKER_RADIUS)
        outside = 4 * half.prod() - _overlaps(options, half, panel[None] / 2, panel[None] / 2)
        best = (_overlaps(options, half, centres, taken) + outside).round().argmin()
        centres, taken = np.vstack([centres, options[best]]), np.vstack([taken, half])
    return centres[len(spots) :] - spots


def write(axes: Any, scene: Scene, limits: tuple[Floats, Floats], columns: tuple[int, int]) -> None:
    roles = [role for role in scene.groups if role in LABELLED]
    points = np.vstack([scene.groups[role][:, columns] for role in roles])
    if len(points) > _MOST_LABELS:
        note(
            f"{len(points):,} labels would hide the picture, which takes {_MOST_LABELS} at most, so it has none. "
            f"To read them, zoom into a page: {mention('plot', 'map.html')}."
        )
        return
    texts = [style.site_label(text) for role in roles for text in scene.records[role].labels()]
    font = _FONT if len(texts) <= _FEW_LABELS else _SMALL_FONT
    halves = font / 2 * np.array([(_LETTER_WIDTH * len(text), 1) for text in texts])
    panel = size_in_points(axes)
    spots = (points - limits[0]) / (limits[1] - limits[0]) * panel
    # A halo drawn as an effect would turn an SVG's text into curves, so it lies beneath as a copy.
    halo = {"color": "white", "path_effects": [withStroke(linewidth=_HALO_WIDTH, foreground="white")], "zorder": _LAYER}
    for text, point, offset in zip(texts, points, offsets(spots, halves, panel), strict=True):
        for look in (halo, {"zorder": _LAYER + 1}):
            axes.annotate(text, point, offset, textcoords="offset points", ha="center", va="center", size=font, **look)
