"""The look of every plot. Roles differ in shape as well as in Okabe and Ito's colour-blind-safe colours."""

import textwrap
from typing import Any

from matplotlib.colors import LinearSegmentedColormap

from spacefill_cli.errors import shortened
from spacefill_cli.text import printable

BLUE, VERMILLION, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777"
SHADES = LinearSegmentedColormap.from_list("distance", ["#d9e8f2", "#8fc1e3", BLUE, "#062b4a"])
SETTINGS = {
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "axes.edgecolor": GREY,
    "legend.frameon": False,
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
    "excluded": {"marker": "x", "s": 60, "color": "#444444", "zorder": 0.5},
    "start": {"marker": "o", "s": 64, "facecolor": "none", "edgecolor": GREY, "zorder": 4},
    "candidate": {"marker": "+", "s": 14, "color": "#999999", "zorder": 3},
    "input row": {"marker": "^", "s": 18, "color": BLUE, "zorder": 7},
    "worst-covered spot": {"marker": "*", "s": 190, "facecolor": "#F0E442", "edgecolor": "black", "zorder": 8},
}
CHOSEN = ("site", "kept", "new", "existing")


def label(text: str) -> str:
    return shortened(printable(text), 48)


def title(text: str, width: int = 85) -> str:
    return textwrap.fill(shortened(printable(text), 250), width)


def distance_label(unit: str | None) -> str:
    return "distance to the nearest site" + (f" ({unit})" if unit else "")
