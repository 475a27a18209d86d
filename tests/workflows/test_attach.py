import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer

from spacefill_cli import tables

UTM = ("--crs", "EPSG:32631")
WEST, NORTH = 500_000, 5_001_000
TO_DEGREES = Transformer.from_crs(32631, 4326, always_xy=True).transform


def height_at(points):
    """Ten times the cell's row, plus its column, on a grid of 10 by 10 cells of 100 m."""
    return 10 * ((NORTH - points[:, 1]) // 100) + (points[:, 0] - WEST) // 100


def zone_at(points):
    return np.where(points[:, 0] < WEST + 500, "=west", "east")


@pytest.fixture
def plots(spacefill, rng):
    """Forty plots, a raster under them, and two zones that are drawn in degrees."""
    grid = {"width": 10, "height": 10, "transform": rasterio.Affine(100, 0, WEST, 0, -100, NORTH), "crs": "EPSG:32631"}
    with rasterio.open("height.tif", "w", driver="GTiff", count=1, dtype="int16", **grid) as raster:
        raster.write(np.arange(100, dtype=np.int16).reshape(1, 10, 10))
        raster.set_band_description(1, "height")
    features = []
    for name, price, west in (("=west", 1, WEST), ("east", 2.5, WEST + 500)):
        shape = shapely.transform(shapely.box(west, NORTH - 1000, west + 500, NORTH), TO_DEGREES, interleaved=False)
        features.append(
            {"type": "Feature", "properties": {"zone": name, "price": price}, "geometry": shape.__geo_interface__}
        )
    with open("zones.geojson", "w") as file:
        json.dump({"type": "FeatureCollection", "features": features}, file)
    points = (WEST, NORTH - 1000) + 100 * rng.integers(10, size=(40, 2)) + rng.uniform(5, 95, (40, 2)).round(1)
    spacefill.points(points, "plots.csv")
    return points


BOTH = ("--attach", "height.tif", "--attach", "zones.geojson")


def test_rows_gain_the_columns_and_options_can_name_them(spacefill, plots):
    quotas = ("-n", "east=2,=west=1", "--strata", "zone", "--where", "height >= 20")
    run = spacefill("select", "plots.csv", *UTM, *BOTH, *quotas)
    assert list(run.rows[0]) == ["x", "y", "height", "zone", "price", "selected"]
    assert [row["height"] for row in run.rows] == [str(int(height)) for height in height_at(plots)]
    # A spreadsheet would run the name as a formula.
    assert [row["zone"] for row in run.rows] == [zone.replace("=", "'=") for zone in zone_at(plots)]
    assert sorted(zone_at(plots[run.chosen])) == ["=west", "east", "east"]
    assert height_at(plots[run.chosen]).min() >= 20


@pytest.mark.parametrize("name", ["out.geojson", "out.gpkg", "out.parquet", "out.shp"])
def test_every_format_holds_them(spacefill, plots, name):
    spacefill.points(np.vstack([np.column_stack(TO_DEGREES(*plots.T)), (3.5, 45)]), "degrees.csv", names=("lon", "lat"))
    run = spacefill("select", "degrees.csv", *BOTH, "-o", name)
    assert "height.tif has no data for 1 row of degrees.csv, the first at line 42" in run.err
    back = spacefill("select", name, "--replace", "--to", "csv")
    np.testing.assert_array_equal(back.numbers("height")[:, 0], [*height_at(plots), np.nan])
    np.testing.assert_array_equal(back.numbers("price")[:, 0], [*np.where(zone_at(plots) == "east", 2.5, 1), np.nan])
    assert [row["zone"].strip("'") for row in back.rows] == [*zone_at(plots), ""]


def test_a_name_that_clashes_overwrites_nothing(spacefill, plots):
    spacefill.points(plots, "own.csv", Height=range(40))
    run = spacefill("select", "own.csv", *UTM, "--attach", "height.tif", "--attach", "height.tif")
    assert "height as height_2" in run.err
    np.testing.assert_array_equal(run.numbers("Height", "height_2", "height_3").T, [range(40), *[height_at(plots)] * 2])


def test_existing_sites_get_the_columns_unless_they_have_them(spacefill, plots):
    spacefill.points(plots[:2] + 1, "bare.csv")
    spacefill.points(plots[2:3] + 1, "measured.csv", height=[777])
    files = ("--existing", "bare.csv", "--existing", "measured.csv")
    run = spacefill("augment", "plots.csv", *UTM, *BOTH, *files, "--add", 2, "--covariates", "height,zone")
    assert [row["height"] for row in run.rows[40:]] == [*(str(int(one)) for one in height_at(plots[:2])), "777"]
    assert "gives way" not in run.err


def test_existing_sites_take_the_bands_of_a_raster_input(spacefill, plots):
    spacefill.points(plots[:3], "old.csv")
    run = spacefill("augment", "height.tif", "--existing", "old.csv", "--add", 2, "--covariates", "height")
    assert len(run.rows) == 5
    np.testing.assert_array_equal(run.numbers("height")[:, 0], height_at(run.numbers("x", "y")))


BOX = ("--bounds", f"{WEST + 1},{NORTH - 999},{WEST + 999},{NORTH - 1}", *UTM)


@pytest.mark.parametrize(
    "command",
    [
        ("lattice", *BOX, "--shape", "4x4"),
        ("lattice", *BOX, "--shape", "6x6", "-n", 4, "--covariates", "height", "--strata", "zone", "--at-least", 2),
        ("place", *BOX, "-n", 1, "--effort", 0.01),
        ("sample", "farm.csv", *UTM, "-n", 6, "--seed", 1),
    ],
    ids=["nodes", "chosen nodes", "place", "sample"],
)
def test_generated_sites_get_them(spacefill, plots, command):
    spacefill.table("farm.csv", wkt=[shapely.box(WEST, NORTH - 1000, WEST + 1000, NORTH).wkt])
    run = spacefill(*command, *BOTH)
    np.testing.assert_array_equal(run.numbers("height")[:, 0], height_at(run.numbers("x", "y")))
    assert all(row["zone"] for row in run.rows)


def test_rows_to_cover_can_take_their_weights_from_a_raster(spacefill, plots):
    spacefill.points(plots[:5], "sites.csv")
    options = ("--cover", "plots.csv", "--attach", "height.tif", "--weight", "height", "--assignments", "served.csv")
    _, report = spacefill.reported("select", "sites.csv", *UTM, "-n", 2, *options)
    assert sum(report["served"]) == height_at(plots).sum()
    assert pd.read_csv("served.csv")["height"].tolist() == height_at(plots).tolist()


def test_a_frame_gains_them_too(spacefill, plots):
    frame = pd.read_csv("plots.csv").set_axis(range(100, 140))
    table = tables.select(frame, crs=32631, attach=["height.tif", "zones.geojson"]).table
    assert table.index.equals(frame.index)
    assert (table["height"].tolist(), table["zone"].tolist()) == (height_at(plots).tolist(), zone_at(plots).tolist())


def test_a_lattice_can_choose_and_weigh_its_nodes_by_them(spacefill, plots):
    nodes = ("lattice", *BOX, "--shape", "5x5", "--attach", "height.tif", "--where", "height >= 50")
    heights = height_at(spacefill("lattice", *BOX, "--shape", "5x5").numbers("x", "y"))
    np.testing.assert_array_equal(spacefill(*nodes).numbers("height")[:, 0], heights[heights >= 50])
    assert spacefill.reported(*nodes, "-n", 1, "--weight", "height")[1]["served"] == [heights[heights >= 50].sum()]


def test_a_zipped_raster_is_attached(spacefill, plots):
    with zipfile.ZipFile("height.zip", "w") as archive:
        archive.write("height.tif")
    run = spacefill("select", "plots.csv", *UTM, "--attach", "height.zip")
    np.testing.assert_array_equal(run.numbers("height")[:, 0], height_at(plots))


def test_a_blank_in_one_band_is_counted(spacefill, plots):
    with (
        rasterio.open("height.tif") as model,
        rasterio.open("two.tif", "w", **model.profile | {"count": 2, "nodata": -1}) as raster,
    ):
        raster.write(np.stack([model.read(1), np.where(model.read(1) < 50, -1, 0)]))
    run = spacefill("select", "plots.csv", *UTM, "--attach", "two.tif")
    assert f"no data for {(height_at(plots) < 50).sum()} rows" in run.err


def test_what_cannot_be_attached_is_refused(spacefill, plots):
    spacefill.refuses("select", "plots.csv", "--attach", "plots.csv", naming=["no polygons", "--attach"])
    spacefill.refuses("select", "ozone.csv", "--attach", "height.tif", naming=["No row", "height.tif"])
    spacefill.refuses("place", *BOX, "--attach", "lost.tif", naming=["lost.tif"])
