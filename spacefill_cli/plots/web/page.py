"""Turns a picture into the bytes of one HTML file."""

import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
from bokeh.embed import json_item
from bokeh.resources import Resources

from spacefill_cli.errors import note
from spacefill_cli.plots import style
from spacefill_cli.plots.maps import fits_web_mercator
from spacefill_cli.plots.scenes import MOST_PANELS, Comparison, Curve, Curves, Histograms, Intervals, Picture, scenes_of
from spacefill_cli.plots.web import cards, charts, maps
from spacefill_cli.plots.web.board import Board
from spacefill_cli.plots.web.tiles import Tiles
from spacefill_cli.spelling import mention
from spacefill_cli.text import printable, rounded

# In bytes. The cells get what the rest leaves of a file that can still be sent by mail, but no less than the least.
_PAGE_SIZE = 14_000_000
_LEAST_ROOM_FOR_CELLS = 3_000_000


def _board_of(picture: Picture, tiles: Tiles | None) -> Board:
    board = Board(picture.title)
    if scenes := scenes_of(picture)[:MOST_PANELS]:
        maps.add_maps(board, scenes, tiles)
    if isinstance(picture, Comparison) and len(scenes) < len(picture.scenes) + picture.unshown:
        board.note(f"The first {len(scenes)} are shown.")
    elif isinstance(picture, Histograms):
        for histogram in picture.histograms:
            charts.add_histogram(board, histogram, picture.rows_label)
        if picture.unshown:
            board.note(f"The first {len(picture.histograms)} covariates are shown.")
    elif isinstance(picture, Curve | Curves):
        charts.add_curves(board, picture.curves if isinstance(picture, Curves) else {"": picture})
    elif isinstance(picture, Intervals):
        charts.add_intervals(board, picture.panels)
    return board


def _summary_rows(lines: Sequence[str], title: str) -> list[tuple[str, str, str]]:
    """An indented line is a label, its figure, and perhaps a remark in brackets. Any other is a sentence alone."""
    rows = []
    for line in lines:
        label, colon, rest = line.strip().partition(": ")
        if line.startswith(" ") and colon:
            figure, bracket, remark = rest.strip().partition(" (")
            rows.append((label, figure, bracket + remark))
        elif line.rstrip(".") != title:
            rows.append(("", line.strip(), ""))
    return rows


def _embedded(value: Any) -> str:
    """As JSON that no text in it can break out of."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _colour_scale(board: Board) -> dict[str, str] | None:
    if board.shades is None:
        return None
    factor, label = board.shades.in_words(board.unit)
    top = rounded(factor * board.shades.top, 3) + (" or more" if board.shades.is_exceeded else "")
    return {"label": label, "colours": ", ".join(style.SHADES), "top": top}


def rendered(picture: Picture, summary: Sequence[str], tiles: Tiles | None) -> bytes:
    """`summary` has the lines that the command prints."""
    scenes = scenes_of(picture)
    tiles = tiles if scenes and scenes[0].crs is not None else None
    if tiles is not None and not fits_web_mercator(scenes):
        note(
            "Web tiles end at 85 degrees of latitude, and some places lie beyond, so the page has no basemap. "
            f"For coasts, use {mention('outline', 'FILE')}."
        )
        tiles = None
    board = _board_of(picture, tiles)
    library = Resources(mode="inline", components=["bokeh"], log_level="error").js_raw
    panels = _embedded([{"item": json_item(panel.figure), "view": panel.view} for panel in board.panels])
    room = max(_PAGE_SIZE - len(panels) - sum(map(len, library)), _LEAST_ROOM_FOR_CELLS)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["printable"] = printable
    page = environment.from_string(_asset("page.html")).render(
        board=board,
        summary=_summary_rows(summary, board.title),
        colour_scale=_colour_scale(board),
        tiles=tiles,
        library=library,
        panels=panels,
        decks=_embedded(cards.decks_of(board.records, board.sizes, room)),
        style=_asset("page.css"),
        script=_asset("page.js"),
    )
    return page.encode()
