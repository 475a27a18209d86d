"""Tells the user of points that joined the roads from far away, not at their nearest line, or on an island."""

from collections.abc import Callable

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import counted, note
from spacefill_cli.space import lengths
from spacefill_cli.space.roads.metric import Roads
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer

# A line that is passed over was the nearest only if it wins by more than rounding: it may touch the one that is joined.
_NEARER = 1 - 1e-9

_Namer = Callable[[int], str]
"""From a point's position to where it is, in words."""


def _note_far(hops: Floats, close: float, straight: Ruler, where_is: _Namer) -> None:
    is_far = hops > close
    if not is_far.any():
        return
    doubt = f" If the files should overlap, check {mention('crs')} and {mention('roads_crs')}." if is_far.all() else ""
    limit, longest = lengths.all_in_words([close, hops.max()], straight.unit)
    note(
        f"{counted(int(is_far.sum()), 'point')} joined the roads from more than {limit} away, "
        f"by a straight hop that counts as travel. The longest is {longest}, "
        f"from {where_is(int(hops.argmax()))}.{doubt}"
    )


def _note_passed_over(is_affected: Flags, what: str, where_is: _Namer) -> None:
    if is_affected.any():
        note(
            f"{counted(int(is_affected.sum()), 'point')} passed over {what}, and joined the network beside it. "
            f"The first is at {where_is(int(is_affected.argmax()))}."
        )


def _note_islands(pieces: Ints, where_is: _Namer) -> None:
    """Each island needs a site of its own, which is a surprise if it is only a gap in the file."""
    counts = np.bincount(pieces)
    is_apart = pieces != counts.argmax()
    if is_apart.any():
        note(
            f"The points lie on {np.count_nonzero(counts):,} networks that share no vertex, so no trip leads from one "
            f"to another. Off the main network are {counted(int(is_apart.sum()), 'point')}, the first at "
            f"{where_is(int(is_apart.argmax()))}. If the roads should join there, mend the gap in their file."
        )


def _note_joins(ruler: Ruler, points: Floats, where_is: _Namer) -> None:
    roads = ruler.metric
    assert isinstance(roads, Roads)
    assert ruler.straight is not None
    coordinates = ruler.straight.measured(points)
    spots = roads.spots(coordinates)
    if (others := roads.passed_over_spots(coordinates)) is not None:
        is_nearer = others.hops < spots.hops * _NEARER
        is_scrap = roads.survey.is_scrap[others.segments]
        _note_passed_over(is_nearer & is_scrap, "a scrap of road that is cut off", where_is)
        _note_passed_over(is_nearer & ~is_scrap, "a one-way trap, which has no way in or no way out", where_is)
    _note_far(spots.hops, roads.survey.close, ruler.straight, where_is)
    _note_islands(roads.survey.pieces[spots.segments], where_is)


def note_joins(ruler: Ruler, points: Floats, source: str) -> None:
    """For points that no file has, in the user's coordinates. `source` says what they are."""
    _note_joins(ruler, points, lambda point: f"{points[point, 0]:.7g}, {points[point, 1]:.7g} in {source}")


def note_joins_of(layer: Layer, ruler: Ruler) -> None:
    if layer.table.is_generated:
        note_joins(ruler, layer.points, layer.table.source)
    elif layer.size:
        _note_joins(ruler, layer.points, layer.where_is)
