"""Draws scenes as layers of a page."""

from collections.abc import Collection
from typing import Any

import numpy as np
from bokeh.models import BasicTickFormatter, ColumnDataSource, CustomJSTickFormatter, WMTSTileSource
from bokeh.palettes import interp_palette
from bokeh.transform import linear_cmap

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.plots import crowds, maps, scales, style
from spacefill_cli.plots.borders import lines_with_border
from spacefill_cli.plots.colours import Pixels, ground_of, shades_of, veils_of
from spacefill_cli.plots.scenes import LABELLED, Scene
from spacefill_cli.plots.web.board import Board, Layer, Panel, keep_true, new_figure
from spacefill_cli.plots.web.tiles import Tiles
from spacefill_cli.space import crs as systems
from spacefill_cli.space import polylines

# On a whole page. More would make it slow to open, and too large to send.
_MOST_DOTS = 200_000
_MOST_VERTICES = 150_000
_MOST_LABELS = 5000
# A browser draws so many marks between two frames, even without a graphics card. While the map moves, a layer with
# more is thinned to about the second number, and it is drawn in full once the map has rested for the third.
_QUICK_MARKS = 3000
_MARKS_IN_MOTION = 1000
_MILLISECONDS_TO_SETTLE = 250
# With more rows, their lines to the sites would hide the map, so that layer starts switched off.
_FEW_ASSIGNMENTS = 1500
# Lines reach so many widths of the map beyond each side, to pan into.
_LINE_ROOM = 1.5
# Single precision halves the file, and is used where it moves no point by more than this share of the map.
_UNSEEN_SHIFT = 2e-6
# A circle keeps every so many of its corners. All of these keep the four corners of a Manhattan circle.
_CORNER_STEPS = (1, 2, 3, 4, 6)
# In square pixels. The dots share this much ink, but each stays large enough to see, and smaller than a site.
_INK = 120_000
_SMALLEST_DOT = 2.5
_LARGEST_DOT = 8
_PIXELS_PER_POINT = 1.6
# Thinner lines would fade when the reader zooms in.
_LEAST_LINE_SHARE = 0.5
# In pixels. The page's own size is not known, so markers are sized for this one.
_USUAL_FRAME = (850, 680)
_LABEL_FONT = 12
_LABEL_GAP = 8
_LABEL_BACKING = (255, 255, 255, 0.7)
_SHADE_STEPS = 64
# Tiles are faded, so that the design stands out from them.
_TILE_OPACITY = 0.55
_GROUND_OPACITY = 0.85
_ASSIGNMENT_OPACITY = 0.35
_CLEAR = (0, 0, 0, 0)
_SYMBOLS = {"o": "circle", "s": "square", "D": "diamond", "v": "inverted_triangle", "^": "triangle"}
_SYMBOLS |= {"x": "x", "+": "cross", "*": "star"}
_LAYER_NAMES = {
    "site": "sites",
    "kept": "kept sites",
    "new": "new sites",
    "existing": "existing sites",
    "dropped site": "dropped sites",
    "spare": "spares",
    "node": "nodes",
    "candidate": "candidates",
    "input row": "input rows",
}


def _compact(points: Floats) -> Any:
    single = points.astype(np.float32)
    is_unmoved = not len(points) or np.abs(single - points).max() <= _UNSEEN_SHIFT * np.ptp(points, axis=0).max()
    return single if is_unmoved else points


def _places(points: Floats, x: str = "x", y: str = "y") -> dict[str, Any]:
    return dict(zip((x, y), map(np.ascontiguousarray, _compact(points).T), strict=True))


def _ends(edges: Floats) -> Any:
    return ColumnDataSource(_places(edges[:, 0], "x0", "y0") | _places(edges[:, 1], "x1", "y1"))


def _flat(scene: Scene) -> Scene:
    """A page shows the first two coordinates. Points that have only one lie along a line."""
    if len(scene.names) == 2:
        return scene

    def two(points: Floats) -> Floats:
        return np.column_stack([points, np.zeros(len(points))])[:, :2]

    return scene._replace(
        names=[*scene.names, ""][:2],
        demand=two(scene.demand),
        groups={role: two(points) for role, points in scene.groups.items()},
        sites=two(scene.sites),
        moves=[two(points) for points in scene.moves],
        is_map=False,
    )


class _Map:
    """One panel. It may use the `share` of what a whole page can hold."""

    def __init__(self, board: Board, scene: Scene, limits: tuple[Floats, Floats], share: float, made: Any) -> None:
        self._board = board
        self._scene = scene
        self._limits = limits
        self._most_dots = int(share * _MOST_DOTS)
        self._most_vertices = int(share * _MOST_VERTICES)
        self._figure = made
        self._demand_deck: int | None = None

    def _on_screen(self, points: Floats) -> Floats:
        """In pixels from the corner of the usual frame."""
        low, high = self._limits
        aspect = maps.aspect(self._scene, low, high)
        width = min(_USUAL_FRAME[0], _USUAL_FRAME[1] / aspect)
        return ((points - low) / (high - low) - 0.5) * (width, width * aspect) + np.divide(_USUAL_FRAME, 2)

    def _colours(self) -> Any:
        shades = self._board.shades
        if shades is None:
            return linear_cmap("distance", [style.PLAIN_ROWS], 0, 1, nan_color=_CLEAR)
        return linear_cmap("distance", interp_palette(style.SHADES, _SHADE_STEPS), 0, shades.top, nan_color=_CLEAR)

    def _segments(self, layer: Layer, source: Any, width: float = 1, opacity: float = 1) -> None:
        """As single edges, since Bokeh thins a layer while it is dragged, and would garble one long line."""
        look = {"line_color": layer.edge, "line_width": width, "line_alpha": opacity, "line_cap": "round"}
        self._board.add(layer, self._figure.segment("x0", "y0", "x1", "y1", source=source, **look))

    def _picture(self, layer: Layer, pixels: Pixels, colours: Any, opacity: float) -> Any:
        means, low, sides = pixels
        drawn = self._figure.image([means.astype(np.float32)], *low, *sides, color_mapper=colours, global_alpha=opacity)
        self._board.add(layer._replace(symbol="square"), drawn)
        return drawn

    def _stand_in(self, layer: Layer) -> None:
        """A picture of the rows, which page.js shows in place of their dots while the map moves."""
        pixels = ground_of(self._scene, (0, 1), most_dots=0)
        assert pixels is not None
        self._picture(layer, pixels, self._colours().transform, opacity=0).tags = ["stand-in"]

    def _assignments(self, owners: Ints) -> None:
        scene = self._scene
        has_site = (owners >= 0) & scene.shaded
        edges = np.stack([scene.demand[has_site], scene.sites[owners[has_site]]], axis=1)
        # A line would cross the whole map, where a row is served from beyond its other edge.
        edges = edges[np.abs(edges[:, 0, 0] - edges[:, 1, 0]) <= self._half_turn]
        # Among roads, a straight line would pass for the way that is taken.
        is_on = scene.is_shaded and len(owners) <= _FEW_ASSIGNMENTS and "roads" not in scene.lines
        self._segments(Layer("assignments", "line", None, style.GREY, is_on), _ends(edges), opacity=_ASSIGNMENT_OPACITY)

    @property
    def _half_turn(self) -> float:
        if self._scene.in_degrees:
            return 180
        return np.pi * maps.MERCATOR_RADIUS if self._scene.crs == maps.WEB_MERCATOR else np.inf

    def _dots(self, layer: Layer, cells: Pixels | None) -> None:
        """Over a raster's `cells` they are unseen, and only there to be pointed at."""
        scene = self._scene
        assert scene.distances is not None and self._demand_deck is not None
        # The farthest are drawn last, so that no gap is hidden.
        rows = np.flatnonzero(scene.shaded) if cells is None else np.arange(len(scene.demand))
        rows = rows[np.argsort(scene.distances[rows], kind="stable")]
        source = ColumnDataSource(_places(scene.demand[rows]) | {"record": rows.astype(np.int32)})
        if cells is None:
            source.data["distance"] = scene.distances[rows].astype(np.float32)
            size = float(np.clip((_INK / len(scene.demand)) ** 0.5, _SMALLEST_DOT, _LARGEST_DOT))
            dots = self._figure.scatter(source=source, size=size, fill_color=self._colours(), line_color=None)
            dots.glyph.tags = [size, _LARGEST_DOT]
        else:
            radius = cells.sides[0] / cells.means.shape[1] / 2
            dots = self._figure.circle("x", "y", radius, source=source, fill_color=None, line_color=None)
        self._board.add(layer, dots)
        self._board.describe(self._figure, dots, self._demand_deck)

    def _ground(self, veils: dict[str, Pixels]) -> None:
        """Pictures lie beneath the lines, and dots above them."""
        scene, board = self._scene, self._board
        if scene.distances is None or scene.served is None:
            self._lines()
            return
        layer = Layer(scene.demand_label, "circle", style.SHADES[1], None)
        ground = ground_of(scene, (0, 1), self._most_dots) if scene.shaded.any() else None
        if ground is not None:
            self._picture(layer, ground, self._colours().transform, _GROUND_OPACITY)
        self._veils(veils)
        self._lines()
        if scene.is_area:
            return
        if len(scene.demand) > self._most_dots:
            board.note(f"The {len(scene.demand):,} rows are too many to show singly, so they are shaded as pixels.")
            return
        owners, records = scene.served()
        self._assignments(owners)
        self._demand_deck = board.deck_of(records, len(owners))
        if ground is None and scene.shaded.sum() > _QUICK_MARKS:
            self._stand_in(layer)
        self._dots(layer, ground)

    def _lines(self) -> None:
        low, high = self._limits
        room = _LINE_ROOM * (high - low).max()
        for name, line in lines_with_border(self._scene).items():
            edges = polylines.edges(
                polylines.thinned(polylines.near(line, low - room, high + room), self._most_vertices)
            )
            if len(edges):
                layer = Layer(style.LINE_NAMES.get(name, name), "line", None, style.LINES[name]["color"])
                width = style.LINES[name]["linewidth"] * max(crowds.line_share(len(edges)), _LEAST_LINE_SHARE)
                self._segments(layer, _ends(edges), _PIXELS_PER_POINT * width)

    def _circles(self) -> None:
        circles = self._scene.circles
        if circles is None:
            return
        corners = circles.shape[0] * circles.shape[1]
        step = next((step for step in _CORNER_STEPS if corners / step <= self._most_vertices / 2), _CORNER_STEPS[-1])
        edges = polylines.edges(polylines.joined(circles[:, ::step]))
        edges = edges[np.abs(edges[:, 0, 0] - edges[:, 1, 0]) <= self._half_turn]
        self._segments(Layer(f"radius of {self._scene.radius}", "line", None, style.VERMILLION), _ends(edges))

    def _mark(self, role: str, points: Floats, deck: int | None, records: Ints | None = None) -> None:
        """`records` are the points' positions in the deck, unless it is their own."""
        look = style.ROLES[role]
        fill, edge = look.get("facecolor", "none"), look.get("edgecolor", look.get("color"))
        fill, edge = (None if colour == "none" else colour for colour in (fill, edge))
        layer = Layer(_LAYER_NAMES.get(role, role), _SYMBOLS[look["marker"]], fill, edge)
        if len(points) > self._most_dots:
            self._board.note(f'The layer "{layer.name}" shows a random {self._most_dots:,} of {len(points):,}.')
            points, deck = np.random.default_rng(0).permutation(points)[: self._most_dots], None
        full_size = _PIXELS_PER_POINT * look["s"] ** 0.5
        size = full_size * crowds.marker_share(self._on_screen(points), full_size)
        source = ColumnDataSource(_places(points))
        marks = self._figure.scatter(source=source, marker=layer.symbol, size=size, fill_color=fill, line_color=edge)
        marks.glyph.tags = [size, full_size]
        self._board.add(layer, marks)
        if deck is not None:
            if records is not None:
                source.data["record"] = records.astype(np.int32)
            self._board.describe(self._figure, marks, deck)
            if role not in LABELLED or role == "dropped site":
                marks.tags = [*marks.tags, "on a row"]

    def _veils(self, veils: dict[str, Pixels]) -> None:
        for role, pixels in veils.items():
            name, colour = style.VEILS[role]
            colours = linear_cmap("", [colour], 0, 1, nan_color=_CLEAR).transform
            self._picture(Layer(name, "square", colour, None), pixels, colours, style.VEIL_OPACITY)

    def _markers(self, veiled: Collection[str]) -> None:
        scene = self._scene
        of_demand = {
            "left out": np.flatnonzero(() if scene.left_out is None else scene.left_out),
            "worst-covered spot": np.array([] if scene.worst_row is None else [scene.worst_row], int),
        }
        roles = [role for role in (*scene.groups, *of_demand) if role not in veiled]
        for role in sorted(roles, key=lambda role: style.ROLES[role]["zorder"]):
            if role in scene.groups:
                points = scene.groups[role]
                is_few = len(points) <= self._most_dots
                self._mark(role, points, self._board.deck_of(scene.records[role], len(points)) if is_few else None)
            elif len(rows := of_demand[role]):
                self._mark(role, scene.demand[rows], self._demand_deck, rows)

    def _labels(self) -> None:
        scene = self._scene
        roles = [role for role in scene.groups if role in LABELLED]
        points = np.vstack([scene.groups[role] for role in roles])
        if len(points) > _MOST_LABELS:
            if scene.has_labels:
                self._board.note(f"{len(points):,} labels are too many to draw. Point at a site to see its row.")
            return
        texts = [style.site_label(text) for role in roles for text in scene.records[role].labels()]
        spots, frame = self._on_screen(points), np.array(_USUAL_FRAME)
        right, up = crowds.label_offsets(spots, texts, _LABEL_FONT, _LABEL_GAP, frame).T
        source = ColumnDataSource(_places(points) | {"text": texts, "right": right.round(), "down": -up.round()})
        place = {"x_offset": "right", "y_offset": "down", "text_align": "center", "text_baseline": "middle"}
        look = {"text_font_size": f"{_LABEL_FONT}px", "text_color": "black", "background_fill_color": _LABEL_BACKING}
        written = self._figure.text(source=source, **place, **look)
        self._board.add(Layer("labels", "text", None, None, scene.has_labels), written)

    def draw(self) -> None:
        veils = veils_of(self._scene)
        self._ground(veils)
        self._circles()
        if self._scene.moves:
            edges = np.stack(self._scene.moves, axis=1)
            self._segments(Layer("moves of the swap", "line", None, style.BORDER), _ends(edges))
        self._labels()
        self._markers(veiled=veils)
        sources = [drawn.data_source for drawn in self._figure.renderers if hasattr(drawn, "data_source")]
        largest = max(source.length for source in sources)
        self._figure.update(lod_threshold=_QUICK_MARKS, lod_factor=max(largest // _MARKS_IN_MOTION, 2))
        self._figure.lod_timeout = _MILLISECONDS_TO_SETTLE


def _view_of(scene: Scene, limits: tuple[Floats, Floats]) -> dict[str, Any]:
    low, high = limits
    width, height = high - low
    view: dict[str, Any] = {"low": low.tolist(), "high": high.tolist(), "stretch": None, "scale": None}
    if scene.is_map:
        view["stretch"] = maps.aspect(scene, low, high) * width / height
    if scene.crs == maps.WEB_MERCATOR:
        view["scale"] = {"kind": "mercator", "radius": maps.MERCATOR_RADIUS}
    elif scene.in_degrees:
        view["scale"] = {"kind": "degrees", "radius": 1000 * systems.globe_of(scene.crs).radius}
    elif (metres := scales.metres_per_unit(scene, low, high)) is not None:
        view["scale"] = {"kind": "even", "metres": metres}
    return view


def _figure_for(board: Board, scene: Scene, limits: tuple[Floats, Floats], tiles: Tiles | None) -> Any:
    (left, bottom), (right, top) = limits
    axes = {"x_axis_type": "mercator", "y_axis_type": "mercator"} if tiles else {}
    made = new_figure(*scene.names, x_range=(left, right), y_range=(bottom, top), **axes)
    keep_true(made)
    if tiles is not None:
        source = WMTSTileSource(url=tiles.url, max_zoom=tiles.most_zoom)
        board.add(Layer("basemap", "square", "#dfe6d5", None), made.add_tile(source, alpha=_TILE_OPACITY))
    elif scene.in_degrees:
        made.xaxis.formatter = CustomJSTickFormatter(code='return spacefill.degrees(tick, "EW")')
        made.yaxis.formatter = CustomJSTickFormatter(code='return spacefill.degrees(tick, "NS")')
    else:
        made.axis.formatter = BasicTickFormatter(power_limit_high=9)
    return made


def add_maps(board: Board, scenes: list[Scene], tiles: Tiles | None) -> None:
    """Several have the same limits and colours, and move together."""
    if len(scenes[0].names) > 2:
        board.note(f"The first 2 of {len(scenes[0].names):,} coordinates are shown.")
    flat = [_flat(scene) for scene in scenes]
    laid = maps.unwrapped_alike(flat) if tiles is None else maps.on_web_mercator(flat)
    limits = maps.extent(laid)
    if laid[0].distances is not None and laid[0].is_shaded:
        board.shades, board.unit = shades_of(laid), laid[0].unit
    for scene in laid:
        made = _figure_for(board, scene, limits, tiles)
        _Map(board, scene, limits, 1 / len(laid), made).draw()
        heading, caption = (scene.title, scene.caption) if len(laid) > 1 else ("", "")
        board.panels.append(Panel(heading, caption, made, _view_of(scene, limits)))
