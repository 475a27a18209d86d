"""Tells the user of points that joined a network from far away, or not at their nearest line."""

from collections.abc import Callable

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import counted, note
from spacefill_cli.space.roads.metric import Roads
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.layer import Layer

# A line that is passed over was the nearest only if it wins by more than rounding: it may touch the one that is joined.
_NEARER = 1 - 1e-9


def _length(value: float, straight: Ruler) -> str:
    return f"{rounded(value)} {straight.unit or ''}".strip()


def _note_far(hops: Floats, ruler: Ruler, source: str, where_is: Callable[[int], str]) -> None:
    assert isinstance(ruler.metric, Roads)
    assert ruler.straight is not None
    close = ruler.metric.survey.close
    is_far = hops > close
    if not is_far.any():
        return
    doubt = f" If the files should overlap, check {mention('crs')} and {mention('roads_crs')}." if is_far.all() else ""
    note(
        f"{counted(int(is_far.sum()), 'point')} of {source} joined the roads from more than "
        f"{_length(close, ruler.straight)} away, by a straight hop that counts as travel. "
        f"The longest is {_length(hops.max(), ruler.straight)}, from {where_is(int(hops.argmax()))}.{doubt}"
    )


def _note_passed_over(is_affected: Flags, what: str, source: str, where_is: Callable[[int], str]) -> None:
    if is_affected.any():
        note(
            f"{counted(int(is_affected.sum()), 'point')} of {source} passed over {what}, and joined the network "
            f"beside it. The first is at {where_is(int(is_affected.argmax()))}."
        )


def note_joins(ruler: Ruler, points: Floats, source: str, where_is: Callable[[int], str] | None = None) -> None:
    """For points in the user's coordinates. `where_is` names one by its position; without it, its coordinates do."""
    roads = ruler.metric
    assert isinstance(roads, Roads)
    assert ruler.straight is not None
    name = where_is or (lambda point: ", ".join(f"{value:.7g}" for value in points[point]))
    coordinates = ruler.straight.measured(points)
    hops = roads.spots(coordinates).hops
    if (others := roads.passed_over_spots(coordinates)) is not None:
        is_nearer = others.hops < hops * _NEARER
        is_scrap = roads.survey.is_scrap[others.segments]
        _note_passed_over(is_nearer & is_scrap, "a scrap of road that is cut off", source, name)
        _note_passed_over(is_nearer & ~is_scrap, "a one-way trap, which has no way in or no way out", source, name)
    _note_far(hops, ruler, source, name)


def note_joins_of(layer: Layer, ruler: Ruler) -> None:
    if layer.size:
        note_joins(ruler, layer.points, layer.table.source, None if layer.table.is_generated else layer.where_is)
