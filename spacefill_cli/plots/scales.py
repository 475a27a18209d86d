"""How long a step on a map is on the ground."""

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import unit_vectors

# A bar is drawn only if it is this near the truth all over the map.
_MOST_ERROR = 0.1
# As a share of the map's width: short enough to be straight, and far above rounding.
_STEP = 1e-3


def _steps_on_ground(crs: str, starts: Floats, step: float) -> Floats:
    """In metres, for a step along x from each start. NaN for one that is off the globe."""
    ends = np.vstack([starts, starts + np.array([step, 0])])
    if not systems.is_geographic(crs):
        ends, _ = systems.convert_partly(ends, crs, systems.own_degrees(crs))
    here, there = np.split(unit_vectors(ends), 2)
    return np.linalg.norm(there - here, axis=1) * systems.globe_of(crs).radius * 1000


def metres_per_unit(scene: Scene, low: Floats, high: Floats) -> float | None:
    """Along x, in the middle of the view between two corners. None if it is unknown, or varies too much for a bar."""
    crs = scene.crs
    if crs is None or not scene.is_map:
        return None
    if not systems.is_geographic(crs) and systems.parsed(crs).geodetic_crs is None:
        return systems.unit_of(crs)[1]
    step = _STEP * float(high[0] - low[0])
    probes = np.array([(low + high) / 2, low, high, [low[0], high[1]], [high[0], low[1]]])
    middle, *corners = _steps_on_ground(crs, probes, step) / step
    return float(middle) if np.abs(np.array(corners) - middle).max() <= _MOST_ERROR * middle else None


def round_length(most: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is no greater."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(max(digit * power for digit in (1, 2, 5) if digit * power <= most))
