"""The edges of a region's rings that are true borders."""

import numpy as np

from spacefill_cli.arrays import Floats, first_equal_row
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space import polylines

_ROUNDING_OF_DEGREES = 1e-9
# As a share of the map: far above rounding, and below the width of the strip that stands for a line.
_SAME_PLACE = 1e-9


def borders(scene: Scene) -> list[Floats]:
    """The edges of each ring that are to be drawn, as [edge, end, axis]."""
    rings = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in scene.rings]
    if scene.in_degrees:
        return [_without_seam(edges) for edges in rings]
    return _without_cuts(rings)


def _without_cuts(rings: list[Floats]) -> list[Floats]:
    """A region that was measured on the globe is cut along the antimeridian, wherever that falls on its own map.

    The two sides of a cut have the same edges, which no true border does.
    """
    if not rings:
        return rings
    midpoints = np.vstack([edges.mean(axis=1) for edges in rings])
    step = _SAME_PLACE * np.ptp(midpoints, axis=0).max()
    first = first_equal_row(np.round(midpoints / step))
    is_border = np.bincount(first)[first] == 1
    ends = np.cumsum([len(edges) for edges in rings])
    return [edges[kept] for edges, kept in zip(rings, np.split(is_border, ends[:-1]), strict=True)]


def _without_seam(edges: Floats) -> Floats:
    """A cut along the antimeridian is no border, and an edge that was torn apart must not cross the map."""
    longitudes = edges[..., 0]
    on_seam = (np.abs(np.abs(longitudes) - 180) < _ROUNDING_OF_DEGREES).all(axis=1)
    is_whole = np.abs(longitudes[:, 0] - longitudes[:, 1]) < 180
    return edges[is_whole & ~on_seam]


def is_torn(scene: Scene) -> bool:
    """Whether the map's break runs through the rings, which then enclose the wrong ground."""
    return scene.in_degrees and any(np.abs(np.diff(ring[:, 0])).max() > 180 for ring in scene.rings)


def lines_with_border(scene: Scene) -> dict[str, Floats]:
    """The scene's lines, with its rings among those of the region."""
    lines = dict(scene.lines)
    if scene.rings:
        edges = np.vstack(borders(scene))
        gaps = np.full((len(edges), 1, 2), np.nan)
        own = np.hstack([edges, gaps]).reshape(-1, 2)
        lines["region"] = polylines.joined([own, *([lines["region"]] if "region" in lines else [])])
    return lines
