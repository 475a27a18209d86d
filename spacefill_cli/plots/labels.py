"""Writes each site's label on the side where it hides least."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import note
from spacefill_cli.plots import crowds, style
from spacefill_cli.plots.scenes import LABELLED, Scene
from spacefill_cli.spelling import mention

# More could not be read, and would take long to draw.
_MOST_LABELS = 500
# In points. Beyond so many labels, the font is the smaller one.
_FONT, _SMALL_FONT = 7.5, 5.5
_FEW_LABELS = 60
_MARKER_RADIUS = 4.5
_HALO_WIDTH = 2
_POINTS_PER_INCH = 72
_LAYER = 9


def size_in_points(axes: Any) -> Floats:
    """A panel's width and height."""
    return axes.bbox.size / axes.figure.dpi * _POINTS_PER_INCH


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
    panel = size_in_points(axes)
    spots = (points - limits[0]) / (limits[1] - limits[0]) * panel
    # A halo drawn as an effect would turn an SVG's text into curves, so it lies beneath as a copy.
    halo = {"color": "white", "path_effects": [withStroke(linewidth=_HALO_WIDTH, foreground="white")], "zorder": _LAYER}
    for text, point, offset in zip(
        texts, points, crowds.label_offsets(spots, texts, font, _MARKER_RADIUS, panel), strict=True
    ):
        for look in (halo, {"zorder": _LAYER + 1}):
            axes.annotate(text, point, offset, textcoords="offset points", ha="center", va="center", size=font, **look)
