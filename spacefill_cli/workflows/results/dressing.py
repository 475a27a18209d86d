"""Adds to a picture what the options of the plot ask for: a title, labels, and lines beneath the map."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from spacefill_cli.errors import note
from spacefill_cli.plots import maps
from spacefill_cli.plots.scenes import Comparison, Histograms, Intervals, Picture, Scene, scenes_of
from spacefill_cli.space import polylines
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.signature import note_needless

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.backdrops import Backdrop


def _with_each_scene(picture: Picture, changed: Callable[[Scene], Scene]) -> Picture:
    if isinstance(picture, Comparison):
        return picture._replace(scenes=[changed(scene) for scene in picture.scenes])
    if isinstance(picture, Histograms) and picture.scene is not None:
        return picture._replace(scene=changed(picture.scene))
    return changed(picture) if isinstance(picture, Scene) else picture


def _titled(picture: Picture, title: str) -> Picture:
    """The usual title of intervals says what they are, so it stays as their caption."""
    if isinstance(picture, Intervals):
        return picture._replace(title=title, caption=picture.title)
    return picture._replace(title=title)


def _note_unseen(scenes: list[Scene], backdrop: "Backdrop") -> None:
    laid = maps.unwrapped_alike([scene._replace(lines={"outline": backdrop.line}) for scene in scenes])
    if not len(polylines.near(laid[0].lines["outline"], *maps.extent(laid))):
        note(
            f"No line of {backdrop.table.source} crosses the map. If one should, check the file's area, "
            f"or name its CRS with {mention('outline_crs')}."
        )


def dressed(picture: Picture, output: Output, backdrops: Sequence["Backdrop"]) -> Picture:
    if output.title is not None:
        picture = _titled(picture, output.title)
    scenes = scenes_of(picture)
    if not scenes:
        note_needless(output, "on this plot, which has no map", "labels", "outline", "basemap")
        return picture
    if not scenes[0].has_own_coordinates:
        note_needless(output, "unless every file has coordinates", "outline", "basemap")
        backdrops = ()
    lines = {}
    for role in dict.fromkeys(backdrop.role for backdrop in backdrops):
        lines[role] = polylines.joined(backdrop.line for backdrop in backdrops if backdrop.role == role)
    for backdrop in backdrops:
        if backdrop.role == "outline":
            _note_unseen(scenes, backdrop)
    return _with_each_scene(
        picture, lambda scene: scene._replace(lines=lines | dict(scene.lines), has_labels=output.labels)
    )
