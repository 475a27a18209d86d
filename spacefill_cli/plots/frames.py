"""What a reader finds a place by: ticks, a graticule and a scale bar."""

from typing import Any

from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from spacefill_cli.arrays import Floats
from spacefill_cli.plots import scales, style
from spacefill_cli.plots.scenes import Scene

# More ticks are easier to read a place from, until their labels run into each other.
_TICKS_IN_FULL_PANEL = 6
_TICKS_IN_SMALL_PANEL = 3
# In degrees. A wider map has its lines at the multiples of 30 that atlases use.
_ATLAS_SPAN = 120
_ATLAS_STEP = 30
# As shares of the map's sides.
_LONGEST_BAR = 0.25
_BAR_THICKNESS = 0.006
# In inches. The bar stands beneath the ticks' labels, where it hides nothing.
_BAR_DROP = 0.27


def _degrees(value: float, above: str, below: str) -> str:
    """`above` and `below` are the letters for either side of 0."""
    size = round(abs(value), 8)
    side = below if value < 0 else above
    return f"{size:.10g}°" if size in (0, 180) else f"{size:.10g}°{side}"


def _label_in_degrees(axes: Any, limits: tuple[Floats, Floats], ticks: int) -> None:
    axes.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: _degrees(180 - (180 - lon) % 360, "E", "W")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda lat, _: _degrees(lat, "N", "S")))
    width, height = limits[1] - limits[0]
    if width > _ATLAS_SPAN:
        axes.xaxis.set_major_locator(MultipleLocator(_ATLAS_STEP * round(max(width / _ATLAS_STEP / ticks, 1))))
    if height > _ATLAS_SPAN:
        axes.yaxis.set_major_locator(MultipleLocator(_ATLAS_STEP))


def _add_scale_bar(axes: Any, limits: tuple[Floats, Floats], metres_per_unit: float) -> None:
    width, height = limits[1] - limits[0]
    metres = scales.round_length(_LONGEST_BAR * width * metres_per_unit)
    text = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    beneath = axes.transAxes + ScaledTranslation(0, -_BAR_DROP, axes.figure.dpi_scale_trans)
    place = {"bbox_to_anchor": (1, 0), "bbox_transform": beneath, "pad": 0, "borderpad": 0, "frameon": False}
    thickness = _BAR_THICKNESS * height
    axes.add_artist(
        AnchoredSizeBar(axes.transData, metres / metres_per_unit, text, "upper right", size_vertical=thickness, **place)
    )


def frame(axes: Any, scene: Scene, limits: tuple[Floats, Floats], is_small: bool) -> None:
    """A map has a scale bar if one would be true, and a graticule if it is in degrees or has no bar."""
    (left, bottom), (right, top) = limits
    axes.set(xlim=(left, right), ylim=(bottom, top))
    ticks = _TICKS_IN_SMALL_PANEL if is_small else _TICKS_IN_FULL_PANEL
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=style.TICK_STEPS))
    if scene.in_degrees:
        axes.yaxis.set_major_locator(MaxNLocator(_TICKS_IN_FULL_PANEL, steps=style.TICK_STEPS))
        _label_in_degrees(axes, limits, ticks)
    metres_per_unit = scales.metres_per_unit(scene, *limits)
    if metres_per_unit is not None:
        _add_scale_bar(axes, limits, metres_per_unit)
    if scene.is_map and (scene.in_degrees or metres_per_unit is None):
        axes.grid(color=style.GRID, linewidth=0.6)
        # A level of its own, since "below" is still above the picture of an area.
        axes.xaxis.set_zorder(0)
        axes.yaxis.set_zorder(0)
