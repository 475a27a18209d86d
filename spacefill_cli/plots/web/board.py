"""What a page is to hold: its panels, the layers that can be switched, and the records behind the points."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bokeh.models import CustomJS, HoverTool, PlainText, WheelZoomTool
from bokeh.plotting import figure

from spacefill_cli.plots import style
from spacefill_cli.plots.colours import Shades
from spacefill_cli.plots.scenes import Records

# In pixels. It is enough for long labels, so that a map does not shift when a zoom changes them.
_ROOM_FOR_TICKS = 88


class Layer(NamedTuple):
    """An entry of the legend, which switches what it stands for in every panel."""

    name: str
    symbol: str
    """One of Bokeh's markers, or "line"."""
    fill: str | None
    edge: str | None
    is_on: bool = True


class Panel(NamedTuple):
    heading: str
    caption: str
    figure: Any
    view: dict[str, Any] | None = None
    """For a map: the corners that it opens on, and what keeps it true. See `fit` in page.js."""


def _calling(function: str, argument: str) -> Any:
    return CustomJS(code=f"spacefill.{function}({argument})", module=False)


def new_figure(x_label: str, y_label: str, **settings: Any) -> Any:
    made = figure(tools="pan,zoom_in,zoom_out,reset", sizing_mode="stretch_both", **settings)
    wheel = WheelZoomTool(zoom_on_axis=False, visible=False)
    hover = HoverTool(tooltips=None, renderers=[], callback=_calling("hover", "cb_data"), visible=False)
    made.add_tools(wheel, hover)
    made.toolbar.update(active_scroll=wheel, logo=None)
    # Bokeh would take text between dollar signs for TeX, and fetch a script to set it.
    made.xaxis.axis_label, made.yaxis.axis_label = (PlainText(text=style.label(text)) for text in (x_label, y_label))
    made.axis.axis_label_text_font_style = "normal"
    made.grid.grid_line_color = style.GRID
    return made


def keep_true(made: Any) -> None:
    """Tell the page when a map has moved, or its frame has changed."""
    made.min_border_left = _ROOM_FOR_TICKS
    for side in ("inner_width", "inner_height"):
        made.js_on_change(side, _calling("fit", "cb_obj"))
    made.js_on_event("rangesupdate", _calling("moved", "cb_obj.origin"))
    # That is told only at the end of a drag.
    for event in ("pan", "wheel", "pinch"):
        made.js_on_event(event, _calling("moving", "cb_obj.origin"))


@dataclass
class Board:
    title: str
    panels: list[Panel] = field(default_factory=list)
    layers: dict[str, Layer] = field(default_factory=dict)
    """By a key that the renderers carry as their names. They are in the order of drawing."""
    records: list[Records] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    """The number of points that each of the records describes."""
    notes: list[str] = field(default_factory=list)
    shades: Shades | None = None
    unit: str | None = None
    """Of the distances that the shades stand for."""

    def add(self, layer: Layer, renderer: Any) -> None:
        key = next((key for key, known in self.layers.items() if known.name == layer.name), f"layer{len(self.layers)}")
        layer = self.layers.setdefault(key, layer)
        renderer.update(name=key, visible=layer.is_on)

    def deck_of(self, records: Records, size: int) -> int:
        """The number by which `describe` refers to them."""
        self.records.append(records)
        self.sizes.append(size)
        return len(self.records) - 1

    def describe(self, made: Any, renderer: Any, deck: int) -> None:
        """Show a deck's cells on hover. A column `record` picks among them; without it, a point's position does."""
        renderer.tags = [deck]
        hover = made.select_one({"type": HoverTool})
        hover.renderers = [*hover.renderers, renderer]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
