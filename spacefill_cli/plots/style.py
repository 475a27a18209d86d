"""The look of every plot. Roles differ in shape as well as in Okabe and Ito's colour-blind-safe colours."""

import textwrap
from typing import Any

from spacefill_cli.errors import shortened
from spacefill_cli.text import printable

BLUE = "#0072B2"
VERMILLION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
GREY = "#777777"
SHADES = ("#d9e8f2", "#8fc1e3", BLUE, "#062b4a")
"""From a site to far from any."""
PLAIN_ROWS = "#c6dbea"
VEILS = {"excluded": ("no site allowed", "#d8d2c4"), "left out": ("left out", "#e9b7d9")}
"""For a role: the name and the colour of the ground that has it."""
VEIL_OPACITY = 0.75
GRID = "#e2e2e2"
BORDER = "#333333"
SETTINGS = {
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "axes.edgecolor": GREY,
    "legend.frameon": False,
    # The roads are one long path, which Agg can only draw in parts.
    "agg.path.chunksize": 20_000,
    "svg.fonttype": "none",
    "svg.hashsalt": "spacefill",
    "pdf.fonttype": 42,
}
_SITE = {"marker": "o", "s": 64, "facecolor": VERMILLION, "edgecolor": "black", "zorder": 6}
ROLES: dict[str, dict[str, Any]] = {
    "site": _SITE,
    "kept": _SITE,
    "new": _SITE,
    "node": {**_SITE, "s": 24, "edgecolor": "none"},
    "existing": {"marker": "s", "s": 56, "facecolor": "black", "edgecolor": "white", "zorder": 5},
    "spare": {"marker": "D", "s": 36, "facecolor": GREEN, "edgecolor": "black", "zorder": 5},
    "dropped": {"marker": "v", "s": 90, "facecolor": "none", "edgecolor": PURPLE, "zorder": 4},
    "dropped site": {"marker": "v", "s": 100, "facecolor": PURPLE, "edgecolor": "black", "zorder": 6.5},
    "excluded": {"marker": "x", "s": 60, "color": "#444444", "zorder": 0.5},
    "start": {"marker": "o", "s": 64, "facecolor": "none", "edgecolor": GREY, "zorder": 4},
    "candidate": {"marker": "+", "s": 30, "color": "#555555", "zorder": 3},
    "left out": {"marker": "x", "s": 26, "color": "#B0268C", "zorder": 3.5},
    "input row": {"marker": "^", "s": 18, "color": BLUE, "zorder": 7},
    "worst-covered spot": {"marker": "*", "s": 190, "facecolor": "#F0E442", "edgecolor": "black", "zorder": 8},
}
CIRCLES: dict[str, Any] = {"colors": VERMILLION, "linewidths": 0.8, "alpha": 0.8, "zorder": 2.5}
# Over the picture of an area, and under every marker. The widths are in points, on a map with few vertices.
LINES: dict[str, dict[str, Any]] = {
    "outline": {"color": "#76828f", "linewidth": 0.7, "zorder": 1.5},
    "roads": {"color": "#b39b78", "linewidth": 0.8, "zorder": 0.4},
    "lines": {"color": "#b39b78", "linewidth": 0.8, "zorder": 0.4},
    "region": {"color": BORDER, "linewidth": 0.9, "zorder": 2},
    "minus": {"color": "#882255", "linewidth": 1.0, "zorder": 2},
    "access": {"color": "#8a5a19", "linewidth": 1.4, "zorder": 2},
}
LINE_NAMES = {"minus": "no sites here"}
"""In a legend, where that is not the role itself."""
GROUP_COLOURS = (BLUE, VERMILLION, GREEN, PURPLE, "#E69F00", "#56B4E9")
DESIGN_COLOURS = (VERMILLION, "black", GREEN, PURPLE, "#E69F00", BLUE)
GROUP_MARKERS = ("o", "^")
MARKER_EDGE = 0.9
"""The width of a full-sized marker's edge, in points."""
HEADING_FONT = 10
TITLE_FONT = 11
"""In points."""
TICK_STEPS = [1, 2, 5, 10]
MOST_MARKS = 30_000
"""More would be slow to draw, and would only hide each other."""
MOST_VECTOR_MARKS = 5000
"""More are drawn as pixels, which keeps an SVG or a PDF small and quick to open, but blurs when enlarged."""
MOST_VECTOR_VERTICES = 50_000
"""The same for the vertices of lines."""

# In characters. Longer text would crowd the map out of its figure.
_LONGEST_LABEL = 48
_LONGEST_SITE_LABEL = 24
_LONGEST_TITLE = 250
_TITLE_WIDTH = 100


def label(text: str) -> str:
    """A user's text, made fit for an axis."""
    return shortened(printable(text), _LONGEST_LABEL)


def site_label(text: str) -> str:
    return shortened(printable(text), _LONGEST_SITE_LABEL)


def title(text: str, width: int = _TITLE_WIDTH) -> str:
    """A user's text, made fit for a heading with lines of `width` characters."""
    return textwrap.fill(shortened(printable(text), _LONGEST_TITLE), width)


def heading(*texts: str) -> str:
    """A title with its caption beneath, if it has one."""
    return "\n".join(filter(None, map(title, texts)))


def distance_label(unit: str | None) -> str:
    """For a colour bar or an axis."""
    name = "distance to a site"
    return f"{name} ({unit})" if unit else name
