"""Writes an invented district with a lake, its wells, and a network of 14 of them. Run: python generate.py"""

import csv
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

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
