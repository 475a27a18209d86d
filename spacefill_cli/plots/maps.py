"""How a scene lies on the page: in one piece, within limits, and at a true aspect."""

from collections.abc import Iterator

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space.metrics import in_one_piece
from spacefill_cli.space.planes import Azimuthal

# In degrees. Places that span more longitude than the first, all beyond the second in latitude, surround a pole.
_POLAR_SPAN = 200
_POLAR_LATITUDE = 45
# As a share of a side: wide enough for a marker on the border, narrow enough to waste little of the page.
_MARGIN = 0.04
# A true map of a strip that is thinner than this share of its length would leave no room for the axes' own labels.
_THINNEST_MAP = 0.25
# Height over width, where the coordinates share no unit.
_PLAIN_ASPECT = 0.8
# In degrees. A taller map has no one latitude to be true at. Nearer a pole, a true map would be a sliver.
_TALL_MAP = 90
_HIGHEST_TRUE_LATITUDE = 85


def _from_above(scene: Scene, pole: float) -> Scene:
    flat = Azimuthal(np.array([0, pole])).flat
    # What lies on the pole or the antimeridian only closes a ring in degrees.
    rings = [ring[(np.abs(ring) < (180, 90)).all(axis=1)] for ring in scene.outline]
    pole_name = "North" if pole > 0 else "South"
    return scene._replace(
        names=[f"km from the {pole_name} Pole, towards 90°E", "km along the prime meridian"],
        demand=flat(scene.demand),
        groups={name: flat(points) for name, points in scene.groups.items()},
        moves=[flat(points) for points in scene.moves],
        outline=[flat(np.vstack([ring, ring[:1]])) for ring in rings if len(ring)],
        circles=None if scene.circles is None else flat(scene.circles.reshape(-1, 2)).reshape(scene.circles.shape),
        roads=None if scene.roads is None else flat(scene.roads),
        in_degrees=False,
    )


def _surrounds_a_pole(lonlat: Floats) -> bool:
    lon, lat = lonlat.T
    is_polar = lat.min() > _POLAR_LATITUDE or lat.max() < -_POLAR_LATITUDE
    return bool(is_polar and np.ptp(lon) > _POLAR_SPAN)


def _parts(scene: Scene) -> list[Floats]:
    return [scene.demand, *scene.groups.values(), *scene.moves, *scene.outline]


def _with_parts(scene: Scene, moved: Iterator[Floats]) -> Scene:
    return scene._replace(
        demand=next(moved),
        groups={name: next(moved) for name in scene.groups},
        moves=[next(moved) for _ in scene.moves],
        outline=[next(moved) for _ in scene.outline],
    )


def unwrapped_alike(scenes: list[Scene]) -> list[Scene]:
    """In one piece: with longitudes moved by whole turns across the antimeridian, or seen from above a pole."""
    if not all(scene.in_degrees for scene in scenes):
        return scenes
    parts = [part for scene in scenes for part in _parts(scene)]
    points = in_one_piece(np.vstack(parts))
    if _surrounds_a_pole(points):
        return [_from_above(scene, pole=np.copysign(90, points[0, 1])) for scene in scenes]
    ends = np.cumsum([len(part) for part in parts])
    moved = iter(np.split(points, ends[:-1]))
    return [_with_parts(scene, moved) for scene in scenes]


def unwrapped(scene: Scene) -> Scene:
    """The same for a scene alone."""
    return unwrapped_alike([scene])[0]


def _margins(sides: Floats, is_map: bool) -> Floats:
    if is_map and sides.any():
        widening = np.maximum(_THINNEST_MAP * sides.max() - sides, 0) / 2
        return _MARGIN * sides + widening
    # A coordinate that never changes gets an axis of length 1.
    return np.where(sides > 0, _MARGIN * sides, 0.5)


def extent(scenes: list[Scene], columns: tuple[int, int] = (0, 1)) -> tuple[Floats, Floats]:
    """The lower left and upper right corners of a view that holds all the scenes, in two of their coordinates."""
    parts = []
    for scene in scenes:
        parts += [part[:, columns] for part in (scene.demand, *scene.groups.values(), *scene.outline) if len(part)]
    low = np.min([part.min(axis=0) for part in parts], axis=0)
    high = np.max([part.max(axis=0) for part in parts], axis=0)
    margins = _margins(high - low, scenes[0].is_map)
    limit = np.array([np.inf, 90 if scenes[0].in_degrees else np.inf])
    return np.maximum(low - margins, -limit), np.minimum(high + margins, limit)


def aspect(scene: Scene, low: Floats, high: Floats) -> float:
    """A map's height over its width. Longitudes are true at the middle latitude; on a tall map, at the equator."""
    if not scene.is_map:
        return _PLAIN_ASPECT
    width, height = high - low
    if not scene.in_degrees or height >= _TALL_MAP:
        return float(height / width)
    latitude = min(abs(low[1] + high[1]) / 2, _HIGHEST_TRUE_LATITUDE)
    return float(height / width / np.cos(np.radians(latitude)))
