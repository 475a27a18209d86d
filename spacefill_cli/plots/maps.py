"""How a scene lies on the page: in one piece, within limits, and at a true aspect."""

from collections.abc import Callable

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.plots.borders import lines_with_border
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space import crs as systems
from spacefill_cli.space import polylines
from spacefill_cli.space.globes import EARTH_KM
from spacefill_cli.space.metrics import in_one_piece, wrapped
from spacefill_cli.space.planes import Azimuthal

WEB_MERCATOR = "EPSG:3857"
MERCATOR_RADIUS = 6_378_137
"""In metres, of the sphere that web tiles are drawn on."""
_MERCATOR_LATITUDE = 85.05
# In degrees. Places that span more longitude make a map of the world.
_WORLD_SPAN = 270
# It is about the Pacific if this share of them lies beyond this longitude, east or west.
_PACIFIC_SHARE = 0.6
_PACIFIC_LONGITUDE = 110
_BOUNDING_LINES = ("region", "outline")
# So many times the width of the places themselves. More would leave them too small to read.
_MOST_WIDENING = 2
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


def _carried(scene: Scene, move: Callable[[Floats], Floats], move_line: Callable[[Floats], Floats]) -> Scene:
    """With all that it shows moved."""
    circles = scene.circles
    return scene._replace(
        demand=move(scene.demand),
        groups={name: move(points) for name, points in scene.groups.items()},
        sites=move(scene.sites),
        moves=[move(points) for points in scene.moves],
        rings=[move(ring) for ring in scene.rings],
        circles=None if circles is None else move(circles.reshape(-1, 2)).reshape(circles.shape),
        lines={name: move_line(line) for name, line in scene.lines.items()},
    )


def _from_above(scene: Scene, pole: float) -> Scene:
    flat = Azimuthal(np.array([0, pole])).flat
    # What lies on the pole or the antimeridian only closes a ring in degrees.
    rings = [ring[(np.abs(ring) < (180, 90)).all(axis=1)] for ring in scene.rings]
    closed = scene._replace(rings=[np.vstack([ring, ring[:1]]) for ring in rings if len(ring)])
    pole_name = "North" if pole > 0 else "South"
    return _carried(closed, flat, flat)._replace(
        names=[f"km from the {pole_name} Pole, towards 90°E", "km along the prime meridian"], in_degrees=False, crs=None
    )


def _surrounds_a_pole(lonlat: Floats) -> bool:
    lon, lat = lonlat.T
    is_polar = lat.min() > _POLAR_LATITUDE or lat.max() < -_POLAR_LATITUDE
    return bool(is_polar and np.ptp(lon) > _POLAR_SPAN)


def _places(scenes: list[Scene]) -> Floats:
    return np.vstack([part for scene in scenes for part in (scene.demand, *scene.groups.values(), *scene.rings)])


def _central_meridian(lonlat: Floats) -> float:
    """A map of the world is centred on Greenwich, as readers expect. Any other is centred on its places."""
    lon = in_one_piece(lonlat)[:, 0]
    is_pacific = np.mean(np.abs(wrapped(lon)) > _PACIFIC_LONGITUDE) > _PACIFIC_SHARE
    if np.ptp(lon) > _WORLD_SPAN and not is_pacific:
        return 0.0
    return float(lon.min() + lon.max()) / 2


def _centred(scene: Scene, meridian: float) -> Scene:
    def move(lonlat: Floats) -> Floats:
        return np.column_stack([wrapped(lonlat[:, 0], meridian), lonlat[:, 1]])

    scene = _carried(scene, move, lambda line: polylines.centred(line, meridian))
    if scene.circles is not None:
        # A gap, where a ring leaves the map on one side and comes back on the other.
        scene.circles[:, 1:][np.abs(np.diff(scene.circles[..., 0])) > 180] = np.nan
    return scene


def in_degrees(scene: Scene) -> Scene:
    """For a scene that has a CRS."""
    crs = scene.crs
    assert crs is not None
    degrees = systems.WGS84 if systems.is_on_earth(crs) else systems.own_degrees(crs)
    moved = _carried(
        scene,
        lambda points: systems.convert_partly(points, crs, degrees)[0],
        lambda line: polylines.converted(line, crs, degrees),
    )
    return moved._replace(names=["longitude", "latitude"], crs=degrees, in_degrees=True)


def _is_cut_in_two(scenes: list[Scene]) -> bool:
    """Whether places that lie together are at the two edges of a projected world map, as Fiji is on Mercator's."""
    crs = scenes[0].crs
    if crs is None or scenes[0].in_degrees or systems.is_geographic(crs) or not systems.is_on_earth(crs):
        return False
    places = _places(scenes)
    drawn_km = np.ptp(places[:, 0]) * systems.unit_of(crs)[1] / 1000
    if drawn_km < np.pi * EARTH_KM:
        return False
    lonlat, is_lost = systems.convert_partly(places, crs, systems.WGS84)
    return not is_lost.any() and bool(np.ptp(in_one_piece(lonlat)[:, 0]) < 180 < np.ptp(lonlat[:, 0]))


def unwrapped_alike(scenes: list[Scene]) -> list[Scene]:
    """In one piece: with longitudes moved by whole turns across the antimeridian, or seen from above a pole."""
    if _is_cut_in_two(scenes):
        scenes = [in_degrees(scene) for scene in scenes]
    if not all(scene.in_degrees for scene in scenes):
        return scenes
    places = _places(scenes)
    if _surrounds_a_pole(in_one_piece(places)):
        return [_from_above(scene, pole=np.copysign(90, places[0, 1])) for scene in scenes]
    meridian = _central_meridian(places)
    return [_centred(scene, meridian) for scene in scenes]


def unwrapped(scene: Scene) -> Scene:
    """The same for a scene alone."""
    return unwrapped_alike([scene])[0]


def _mercator(lonlat: Floats) -> Floats:
    """By its formula, since PROJ would wrap the longitudes that were just unwrapped."""
    lon, lat = np.radians(lonlat[:, 0]), np.radians(np.clip(lonlat[:, 1], -_MERCATOR_LATITUDE, _MERCATOR_LATITUDE))
    return MERCATOR_RADIUS * np.column_stack([lon, np.arcsinh(np.tan(lat))])


def fits_web_mercator(scenes: list[Scene]) -> bool:
    return bool(np.nanmax(np.abs(_places([in_degrees(scene) for scene in scenes])[:, 1])) <= _MERCATOR_LATITUDE)


def on_web_mercator(scenes: list[Scene]) -> list[Scene]:
    """As web tiles are drawn."""
    scenes = [in_degrees(scene) for scene in scenes]
    meridian = wrapped(np.array(_central_meridian(_places(scenes))))
    centred = [_centred(scene, float(meridian)) for scene in scenes]
    # The rings are lines from here on, since the seam that they have is known only in degrees.
    lined = [scene._replace(lines=lines_with_border(scene), rings=[]) for scene in centred]
    moved = [_carried(scene, _mercator, _mercator) for scene in lined]
    return [scene._replace(crs=WEB_MERCATOR, in_degrees=False, is_map=True) for scene in moved]


def _margins(sides: Floats, is_map: bool) -> Floats:
    if is_map and sides.any():
        widening = np.maximum(_THINNEST_MAP * sides.max() - sides, 0) / 2
        return _MARGIN * sides + widening
    # A coordinate that never changes gets an axis of length 1.
    return np.where(sides > 0, _MARGIN * sides, 0.5)


def _widened(low: Floats, high: Floats, line: Floats) -> tuple[Floats, Floats]:
    """To hold a line whole, if it stays near. The borders of a continent are left to run off the map."""
    wider_low, wider_high = np.fmin(low, np.nanmin(line, axis=0)), np.fmax(high, np.nanmax(line, axis=0))
    is_near = (wider_high - wider_low).max() <= _MOST_WIDENING * (high - low).max()
    return (wider_low, wider_high) if is_near else (low, high)


def extent(scenes: list[Scene], columns: tuple[int, int] = (0, 1)) -> tuple[Floats, Floats]:
    """The lower left and upper right corners of a view that holds all the scenes, in two of their coordinates."""
    parts = []
    for scene in scenes:
        parts += [part[:, columns] for part in (scene.demand, *scene.groups.values(), *scene.rings) if len(part)]
    low = np.min([part.min(axis=0) for part in parts], axis=0)
    high = np.max([part.max(axis=0) for part in parts], axis=0)
    for name in _BOUNDING_LINES:
        if len(line := scenes[0].lines.get(name, ())):
            low, high = _widened(low, high, np.asarray(line))
    for scene in scenes:
        if scene.circles is not None and np.isfinite(scene.circles).any():
            low, high = _widened(low, high, scene.circles.reshape(-1, 2))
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
