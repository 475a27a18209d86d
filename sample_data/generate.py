"""Writes an invented district with a lake, its wells, towns and roads, and one farm. Run: python generate.py"""

import csv
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from spacefill_cli import tables

HERE = Path(__file__).parent
CENTRE = np.array([11.5, 49.0])
DEGREES_PER_KM = np.array([1 / 73, 1 / 111])
rng = np.random.default_rng(7)


def blob(centre, radii, corners):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    wobble = 1 + sum(0.2 / k * np.cos(k * angles + rng.uniform(0, 2 * np.pi)) for k in range(2, 8))
    kilometres = centre + radii * wobble[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return (CENTRE + kilometres * DEGREES_PER_KM).round(4)


def write(name, header, rows):
    with (HERE / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


district = shapely.orient_polygons(shapely.Polygon(blob((0, 0), (42, 28), 72), [blob((12, 4), (8, 5), 24)]))
feature = {"type": "Feature", "properties": {"name": "An invented district"}, "geometry": district.__geo_interface__}
(HERE / "region.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n")

villages = rng.uniform(-1, 1, (30, 2)) * (42, 28)
spots = np.vstack(
    [villages[rng.integers(30, size=500)] + rng.normal(0, 2.5, (500, 2)), rng.uniform(-55, 55, (1300, 2))]
)
spots = (CENTRE + rng.permutation(spots) * DEGREES_PER_KM).round(5)
spots = spots[shapely.contains_xy(district, *spots.T)][:600]
monitored = np.sort(np.flatnonzero(spots[:, 0] < CENTRE[0] + 0.05)[:14])
people = np.ceil(rng.lognormal(3.5, 1, len(spots))).astype(int)
aquifers = np.where(spots[:, 1] + rng.normal(0, 0.05, len(spots)) > CENTRE[1] + 0.05, "deep", "shallow")
write(
    "wells.csv",
    ["well", "lon", "lat", "people", "aquifer", "monitored"],
    [[f"W{row + 1:03d}", *spots[row], people[row], aquifers[row], int(row in monitored)] for row in range(len(spots))],
)
write("network.csv", ["well", "lon", "lat"], [[f"W{row + 1:03d}", *spots[row]] for row in monitored])


def towns():
    """Settlements where a clinic could stand. Larger ones cost more, and have room for more."""
    random = np.random.default_rng(11)
    places = (CENTRE + random.uniform(-55, 55, (400, 2)) * DEGREES_PER_KM).round(4)
    places = places[shapely.contains_xy(district, *places.T)][:120]
    people = (10 * np.ceil(random.lognormal(4.2, 0.9, len(places)))).astype(int)
    costs = (5 * np.round((40 + 3 * people**0.5 * random.uniform(0.6, 1.4, len(places))) / 5)).astype(int)
    rooms = np.where(people > np.median(people), 20_000, 12_000)
    east, north = (places > CENTRE).T
    counties = np.char.add(np.where(north, "north", "south"), np.where(east, "east", "west"))
    has_clinic = np.isin(np.arange(len(places)), np.argsort(-people)[:2]).astype(int)
    names = [f"T{row + 1:03d}" for row in range(len(places))]
    rows = zip(names, *places.T, people, counties, costs, rooms, has_clinic, strict=True)
    write("towns.csv", ["town", "lon", "lat", "people", "county", "cost", "room", "clinic"], rows)


towns()


def winding(start, end, random):
    """A line between two places that bends to either side."""
    shares = np.linspace(0, 1, 5)[:, None]
    sideways = (end - start)[::-1] * (-1, 1)
    bends = np.r_[0, random.normal(0, 0.04, 3), 0][:, None]
    return (start + shares * (end - start) + bends * sideways).round(4).tolist()


def streets():
    """Roads between neighbouring towns: fast ones that link them all, and slow ones, of which a few are one-way."""
    random = np.random.default_rng(13)
    places = np.loadtxt(HERE / "towns.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    sides = {tuple(sorted(pair)) for corners in Delaunay(places).simplices for pair in combinations(corners, 2)}
    lengths = np.zeros((len(places), len(places)))
    for one, other in sides:
        if district.contains(shapely.LineString(places[[one, other]])):
            lengths[one, other] = np.linalg.norm((places[one] - places[other]) / DEGREES_PER_KM)
    is_main = minimum_spanning_tree(lengths).toarray() > 0
    is_minor = (lengths > 0) & (lengths < 10) & (random.random(lengths.shape) < 0.45)
    features = []
    for one, other in np.argwhere(is_main | is_minor):
        if is_main[one, other]:
            rules = {"kmh": 70, "oneway": "no"}
        else:
            rules = {"kmh": 40, "oneway": "yes" if random.random() < 0.15 else "no"}
        line = {"type": "LineString", "coordinates": winding(places[one], places[other], random)}
        features.append(json.dumps({"type": "Feature", "properties": rules, "geometry": line}))
    lines = ",\n".join(features)
    (HERE / "streets.geojson").write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')


streets()


def trips():
    """Minutes from each town to each of the 30 largest, as a routing engine lists them: none beyond 45 minutes."""
    random = np.random.default_rng(17)
    names = np.loadtxt(HERE / "towns.csv", str, delimiter=",", skiprows=1, usecols=0)
    *places, people = np.loadtxt(HERE / "towns.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    kilometres = np.column_stack(places) / DEGREES_PER_KM
    sites = np.sort(np.argsort(-people, kind="stable")[:30])
    lengths = np.linalg.norm(kilometres[:, None] - kilometres[sites], axis=-1)
    minutes = (lengths * random.uniform(1.2, 1.6, lengths.shape)).round(1)
    rows = [[names[town], names[sites[site]], minutes[town, site]] for town, site in np.argwhere(minutes <= 45)]
    write("trips.csv", ["from_id", "to_id", "minutes"], rows)


trips()


# A farm in the district, in UTM zone 32 north: 120 by 90 cells of 25 m.
FARM_CRS = "EPSG:25832"
FARM_WEST, FARM_NORTH = 670_000, 5_425_000
FARM_SHAPE = (90, 120)
CELL = 25
NO_DATA = -9999


def rolling(random, smoothness):
    """A smooth random surface, with a mean of 0 and a standard deviation of 1."""
    surface = gaussian_filter(random.normal(size=FARM_SHAPE), smoothness)
    return (surface - surface.mean()) / surface.std()


def terrain():
    """Hills, with wet ground where it is low and flat, four soils, and no data on a pond and beyond one corner."""
    random = np.random.default_rng(19)
    elevation = 420 + 22 * rolling(random, 11) + 2 * rolling(random, 3)
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(elevation, CELL))))
    wetness = 9 - (elevation - 420) / 15 - np.log(slope + 0.5) + 0.6 * rolling(random, 2)
    parent_rock = rolling(random, 9) + (elevation - 420) / 30
    soil = 1 + np.digitize(parent_rock, np.quantile(parent_rock, [0.15, 0.55, 0.85]))
    bands = np.array([elevation.round(1), slope.round(1), wetness.round(1), soil], np.float32)
    rows, columns = np.indices(FARM_SHAPE)
    is_pond = elevation < np.quantile(elevation, 0.02)
    bands[:, is_pond | (rows + columns < 18)] = NO_DATA
    layout = {"count": len(bands), "height": FARM_SHAPE[0], "width": FARM_SHAPE[1], "dtype": bands.dtype}
    place = {"crs": FARM_CRS, "transform": rasterio.Affine(CELL, 0, FARM_WEST, 0, -CELL, FARM_NORTH)}
    packing = {"compress": "deflate", "interleave": "band"}
    with rasterio.open(HERE / "terrain.tif", "w", nodata=NO_DATA, **layout, **place, **packing) as raster:
        raster.write(bands)
        raster.descriptions = ("elevation", "slope", "wetness", "soil")


def write_on_farm(name, shapes, properties):
    """Shapes in metres east and south of the raster's corner, as GeoJSON in longitudes and latitudes."""
    to_degrees = Transformer.from_crs(FARM_CRS, "EPSG:4326", always_xy=True).transform

    def in_degrees(metres):
        return np.column_stack(to_degrees(FARM_WEST + metres[:, 0], FARM_NORTH - metres[:, 1])).round(6)

    placed = shapely.orient_polygons(shapely.transform(shapes, in_degrees))
    lines = ",\n".join(
        json.dumps({"type": "Feature", "properties": own, "geometry": shape.__geo_interface__})
        for shape, own in zip(placed, properties, strict=True)
    )
    (HERE / name).write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')


def tracks():
    """A lane across the farm, and three tracks that leave it."""
    routes = {
        "Lane": [(0, 1250), (600, 1100), (1200, 1180), (1900, 1000), (2500, 1120), (3000, 950)],
        "North track": [(1200, 1180), (1100, 750), (1300, 400), (1250, 100)],
        "South track": [(600, 1100), (700, 1550), (550, 1900), (900, 2150)],
        "East track": [(1900, 1000), (2100, 1450), (2450, 1700), (2550, 2100)],
    }
    lines = [shapely.LineString(route) for route in routes.values()]
    write_on_farm("tracks.geojson", lines, [{"name": name} for name in routes])


def fields():
    """Twelve fields that share their borders, and cover most of the raster."""
    random = np.random.default_rng(23)
    farm = shapely.Polygon([(520, 120), (2850, 150), (2900, 2100), (1500, 2170), (130, 2080), (110, 560)])
    centres = np.array([(x, y) for y in (450, 1100, 1800) for x in (500, 1150, 1850, 2550)])
    seeds = shapely.MultiPoint(centres + random.uniform(-200, 200, centres.shape))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=farm, ordered=True))
    uses = random.permutation(["arable"] * 5 + ["pasture"] * 4 + ["forest"] * 3).tolist()
    properties = [{"name": f"F{field + 1:02d}", "land_use": use} for field, use in enumerate(uses)]
    write_on_farm("fields.geojson", shapely.intersection(cells, farm), properties)


terrain()
tracks()
fields()


def survey():
    """The manual's sample of the wells, as a crew might bring it back. It tries spares until a stratum is full."""
    random = np.random.default_rng(19)
    counts = {"deep": 20, "shallow": 40}
    drawn = tables.sample(HERE / "wells.csv", n=counts, strata="aquifer", spares={"deep": 8, "shallow": 12}, seed=1)
    sites = drawn.table.query("selected == 1").sort_values("order").astype({"order": int})
    filled = []
    for site in sites.itertuples():
        if not counts[site.aquifer]:
            filled.append(("", "", ""))
            continue
        status = random.choice(["sampled", "nontarget", "nonresponse"], p=[0.85, 0.07, 0.08])
        level = 30 + 35 * (site.lon - CENTRE[0]) - 12 * (site.aquifer == "deep")
        nitrate = round(max(level, 2) * random.lognormal(0, 0.15), 1)
        filled.append((status, nitrate, "high" if nitrate > 35 else "low") if status == "sampled" else (status, "", ""))
        counts[site.aquifer] -= status == "sampled"
    sites[["status", "nitrate", "condition"]] = filled
    sites.sort_index().to_csv(HERE / "survey.csv", index=False, lineterminator="\n")


survey()


def soil_survey():
    """The soil walk-through's sample of the farm, as it might come back from the laboratory."""
    random = np.random.default_rng(29)
    grid = tables.lattice(
        region=HERE / "fields.geojson",
        spacing="25m",
        attach=HERE / "terrain.tif",
        where="not missing(soil)",
        access=HERE / "tracks.geojson",
        access_distance="20m:",
    )
    drawn = tables.sample(
        grid.table, attach=HERE / "fields.geojson", where="land_use != 'forest'", strata="soil", n=60, spares=16, seed=1
    )
    sites = drawn.table.query("selected == 1").sort_values("order").astype({"order": int, "soil": int})
    still_needed = sites.query("role == 'new'")["soil"].value_counts().to_dict()
    usual_ph = {1: 6.8, 2: 6.4, 3: 5.7, 4: 5.1}
    filled = []
    for site in sites.itertuples():
        if not still_needed[site.soil]:
            filled.append(("", "", ""))
            continue
        status = random.choice(["sampled", "nontarget", "nonresponse"], p=[0.9, 0.04, 0.06])
        if status != "sampled":
            filled.append((status, "", ""))
            continue
        ph = round(usual_ph[site.soil] + random.normal(0, 0.3), 1)
        filled.append((status, ph, "yes" if ph < 5.8 else "no"))
        still_needed[site.soil] -= 1
    sites[["status", "ph", "needs_lime"]] = filled
    sites.sort_index().to_csv(HERE / "soil_survey.csv", index=False, lineterminator="\n")


soil_survey()
