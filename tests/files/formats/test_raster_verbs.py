"""The verbs on rasters, against the same cells in a CSV and against areas from geodesy."""

import csv
import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
from geotiffs import UTM, Affine, geotiff

from spacefill_cli import tables

DEGREES = "EPSG:4326"
# One column of cells, from the equator to the pole, and the share of the ground in each.
MERIDIAN = Affine(1, 0, 0, 0, 10, 0)
LATITUDES = np.arange(5, 90, 10)
SHARES = np.diff(np.sin(np.radians(np.arange(0, 91, 10))))
KM_PER_DEGREE = 111.195


@pytest.fixture
def field(spacefill, rng):
    """field.tif, its cells in field.csv, and two sites: bare in old.csv, and with their cells in old_cells.csv."""
    bands = np.float32([rng.integers(1, 99, (8, 9)) / 10, rng.integers(1, 3, (8, 9))])
    bands[0, 2:4, 3:6] = np.nan
    geotiff(bands, "field.tif", descriptions=["depth", "zone"])
    rows, columns = np.nonzero(~np.isnan(bands[0]))
    depth, zone = bands[:, rows, columns]
    cells = {"x": 500_005.0 + 10 * columns, "y": 5_499_995.0 - 10 * rows}
    spacefill.table("field.csv", **cells, depth=depth.astype(str), zone=zone.astype(int))
    sites = {"x": [500_012.3, 500_071.7], "y": [5_499_981.1, 5_499_933.9]}
    spacefill.table("old.csv", **sites)
    depth, zone = bands[:, [1, 6], [1, 7]]
    spacefill.table("old_cells.csv", **sites, depth=depth.astype(str), zone=zone.astype(int))


def meridian(crs=DEGREES):
    return geotiff(np.ones((9, 1), np.uint8), "meridian.tif", MERIDIAN, crs)


@pytest.mark.parametrize(
    "command",
    [
        "select -n 3 --served",
        "select -n 3 --weight depth --where depth!=0.3 --generate at_",
        "select -n 2 --by zone",
        "augment --add 2 --existing old.csv",
        "thin --keep 5",
        "sample -n 6 --strata zone --seed 1",
        "sample -n 4 --proportional-to depth --existing old.csv --seed 1",
    ],
)
def test_a_raster_gives_the_chosen_rows_of_its_table(spacefill, field, command):
    verb, *options = command.split()
    with_cells = [option.replace("old.csv", "old_cells.csv") for option in options]
    expected = spacefill(verb, "field.csv", "--crs", UTM, *with_cells, "--only-selected")
    assert spacefill(verb, "field.tif", *options).out == expected.out


@pytest.mark.parametrize(
    "command",
    ["evaluate {} --sites old.csv", "curve {} -n 1:3", "lattice {} --count 20", "select old.csv -n 1 --cover {}"],
)
def test_other_results_are_those_of_its_table(spacefill, field, command):
    expected = spacefill(*command.format("field.csv").split(), "--crs", UTM)
    assert spacefill(*command.format("field.tif").split(), "--crs", UTM).out == expected.out


def test_a_raster_can_be_piped(spacefill, field):
    assert spacefill("select", stdin=Path("field.tif").read_bytes()).out == spacefill("select", "field.tif").out


def test_assignments_hold_every_cell_and_join_the_sites(spacefill, field):
    result = spacefill("select", "field.tif", "-n", 3, "--assign", "--assignments", "cells.csv")
    places = {row["site"]: np.array([row["x"], row["y"]], float) for row in result.rows}
    cells = list(csv.DictReader(Path("cells.csv").read_text().splitlines()))
    assert (len(places), len(cells)) == (3, 66) and "warning" not in result.err
    for cell in cells:
        distances = {site: np.hypot(*(np.array([cell["x"], cell["y"]], float) - at)) for site, at in places.items()}
        assert float(cell["site_distance"]) == pytest.approx(min(distances.values()))
        assert distances[cell["site"]] == min(distances.values())
    assert "add --assignments" in spacefill("select", "field.tif", "--assign").err


@pytest.mark.parametrize("name", ["out.geojson", "out.gpkg", "out.shp", "out.geoparquet"])
def test_a_map_has_the_centres_and_the_values(spacefill, field, name):
    geopandas = pytest.importorskip("geopandas")
    expected = spacefill("select", "field.tif").numbers("x", "y", "depth", "zone")
    spacefill("select", "field.tif", "-o", name)
    found = (geopandas.read_parquet if "parquet" in name else geopandas.read_file)(name).to_crs(UTM)
    np.testing.assert_allclose(found.get_coordinates(), expected[:, :2], atol=1e-4, rtol=0)
    assert found[["depth", "zone"]].to_numpy().tolist() == expected[:, 2:].tolist() and found.zone.dtype.kind == "i"


def test_python_gives_the_commands_rows(spacefill, field):
    result = tables.select(Path("field.tif"), n=3)
    assert result.table.to_csv(index=False).split() == spacefill("select", "field.tif", "-n", 3).out.decode().split()
    assert (len(result.assignments), result.report["N"]) == (66, 66)


def test_refusals_name_the_cell_or_the_fix(spacefill):
    name = geotiff(np.float32([[1, -0.3]]))
    spacefill.refuses("select", name, "--weight", "band1", naming=['grid.tif, cell (500015, 5499995): "-0.3"'])
    spacefill.refuses("select", name, "-o", "out.tif", naming=["cannot write .tif", ".gpkg"])
    assert "--decimal has no effect" in spacefill("select", name, "-n", 1, "--decimal", "comma").err


@pytest.mark.parametrize("coords", [[], ["--coords", "x,y"]])
def test_a_cover_in_another_projection_is_converted(spacefill, coords):
    cover = geotiff(np.ones((1, 1), np.uint8))
    x, y = pyproj.Transformer.from_crs(UTM, "EPSG:32633", always_xy=True).transform(500_005, 5_499_995)
    sites = spacefill.table("sites.csv", x=[x + 30], y=[y + 40])
    _, report = spacefill.reported("select", sites, "-n", 1, "--crs", "EPSG:32633", "--cover", cover, *coords)
    assert report["max_distance"] == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize("coords", ["lon,lat", "lat,lon"])
def test_naming_the_centres_keeps_the_rasters_crs(spacefill, coords):
    on_the_moon = meridian("+proj=longlat +R=1737400")
    _, report = spacefill.reported("select", on_the_moon, "-n", 2, "--criterion", "maximin", "--coords", coords)
    assert report["min_spacing"] == pytest.approx(1737.4 * np.radians(80))


@pytest.mark.parametrize(
    ("crs", "options", "weights"),
    [
        (DEGREES, [], SHARES),
        (None, ["--crs", DEGREES], SHARES),
        (DEGREES, ["--where", "lat > 20"], SHARES * (LATITUDES > 20)),
        (DEGREES, ["--weight", "band1"], np.ones(9)),
    ],
)
def test_cells_of_degrees_count_by_area_unless_they_have_weights(spacefill, crs, options, weights):
    result, report = spacefill.reported("select", meridian(crs), "-n", 1, "--criterion", "p-median", *options)
    means = KM_PER_DEGREE * np.abs(LATITUDES[:, None] - LATITUDES) @ weights / weights.sum()
    assert result.numbers("lat").item() == LATITUDES[means.argmin()]
    assert report["mean_distance"] == pytest.approx(means.min(), rel=1e-4)
    assert report["served"] == pytest.approx([np.count_nonzero(weights)])
    assert ("count by their area" in result.err) == (weights[0] != 1)


def test_a_cover_counts_by_area_and_a_cell_on_the_pole_ends_there(spacefill):
    world = geotiff(np.ones((3, 4), np.uint8), transform=Affine(90, 0, -45, 0, -90, 135), crs=DEGREES)
    pole = spacefill.table("pole.csv", lon=[0], lat=[90])
    result = spacefill("evaluate", "--sites", pole, "--cover", world, "--within", "100km")
    assert result.numbers("covered_share").item() == pytest.approx((1 - np.sin(np.radians(45))) / 2)
    assert "(of the area)" in result.err


def test_a_sample_draws_cells_by_area_unless_sizes_are_named(spacefill):
    result = spacefill("sample", meridian(), "-n", 2, "--seed", 1, "--draws", 600)
    bands = (result.numbers("lat")[:, 0] // 10).astype(int)
    np.testing.assert_allclose(result.numbers("inclusion_probability")[:, 0], 2 * SHARES[bands])
    np.testing.assert_allclose(np.bincount(bands) / 600, 2 * SHARES, atol=0.06)
    assert "in proportion to its area" in result.err
    result = spacefill("sample", meridian(), "-n", 2, "--proportional-to", "band1")
    np.testing.assert_allclose(result.numbers("inclusion_probability"), 2 / 9)
    assert "in proportion to its area" not in result.err


def test_evaluate_finds_the_balance_that_sample_did(spacefill):
    name = geotiff(np.ones((8, 7), np.uint8), transform=Affine(9.1, 0, 0, 0, 10, 0), crs=DEGREES)
    spacefill("sample", name, "-n", 3, "--seed", 2, "-o", "drawn.csv", "--report", "drawn.json")
    _, report = spacefill.reported("evaluate", name, "--sites", "drawn.csv")
    assert report["balance"] == pytest.approx(json.loads(Path("drawn.json").read_text())["balance"])
