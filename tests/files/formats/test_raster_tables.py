"""A raster as a table, and its values at points, against hand-worked cells and rasterio's own answers."""

import gzip
import shlex
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pyproj
import pytest
from geotiffs import NORTH_UP, UTM, Affine, geotiff, rasterio

from spacefill_cli.errors import DataError, SpacefillWarning
from spacefill_cli.files.coordinates import locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.formats.raster import ascii_grid, reading
from spacefill_cli.files.formats.raster.sampling import is_raster, open_raster
from spacefill_cli.files.source import Hints

pytestmark = [pytest.mark.usefixtures("spacefill"), pytest.mark.filterwarnings("error::UserWarning")]

SIX = np.array([[1, 2, 3], [4, 5, 6]], np.uint8)
SIX_CENTRES = [[x, y] for y in (5_499_995, 5_499_985) for x in (500_005, 500_015, 500_025)]
HEADER = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 5499980\ncellsize 10\n"
GRID = HEADER + "1 2 3\n4 5 6\n"
WORLD_FILE = "10\n0\n0\n-10\n500005\n5499995\n"
PRJ = pyproj.CRS(UTM).to_wkt("WKT1_ESRI")
TRANSFORMS = {
    "north-up": NORTH_UP,
    "south-up": Affine(10, 0, 500_000, 0, 20, 5_500_000),
    "east-first": Affine(-10, 0, 500_000, 0, -10, 5_500_000),
    "rotated": Affine(8, 6, 500_000, 6, -8, 5_500_000),
    "transposed": Affine(0, 10, 500_000, -10, 0, 5_500_000),
}
TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"}


def read(name, **hints):
    return read_table(name, Hints(**hints))


def written(content, name="grid.asc"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def zipped(*names):
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name in names:
            archive.write(name, f"folder/{name}")
            Path(name).unlink()
    return "all.zip"


@pytest.fixture
def patchy(rng):
    bands = rng.normal(size=(3, 40, 50)).astype(np.float32)
    bands[rng.random(bands.shape) < 0.1] = -9999
    return bands


@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
@pytest.mark.parametrize("layout", [TILED, {"blockysize": 3, "interleave": "band"}], ids=["tiles", "strips"])
def test_rows_are_the_cells_with_data_in_every_band(monkeypatch, patchy, transform, layout):
    monkeypatch.setattr(reading, "_VALUES_IN_A_STRIP", 1000)
    table = read(geotiff(patchy, transform=transform, profile=layout, nodata=-9999))
    rows, columns = np.nonzero((patchy != -9999).all(axis=0))
    assert (table.names, table.crs) == (["x", "y", "band1", "band2", "band3"], UTM)
    np.testing.assert_allclose(table.centres.T, rasterio.transform.xy(transform, rows, columns), rtol=1e-13)
    assert np.array_equal(table.numbers([2, 3, 4]).T, patchy[:, rows, columns].astype(str).astype(float))


def test_centres_have_no_rounding_noise():
    table = read(geotiff(np.ones((1, 3600), np.uint8), transform=Affine(0.1, 0, -180, 0, -0.1, 0.05), crs="EPSG:4326"))
    assert table.names[:2] == ["lon", "lat"]
    assert table.cells(0) == [hundredths / 100 for hundredths in range(-17_995, 18_000, 10)]
    assert repr(table.cell(0, 1)) == "0.0"


@pytest.mark.parametrize(
    ("dtype", "gap", "nodata"),
    [
        ("uint8", 255, 255),
        ("int16", 0, 0),
        ("float32", np.nan, None),
        ("float32", np.nan, np.nan),
        ("float32", -np.inf, None),
        ("float32", -9999.9, -9999.9),
        ("float32", np.finfo("float32").min, -3.4e38),
        ("float64", np.float32(-9999.9), -9999.9),
        ("float64", np.finfo("float64").min, np.finfo("float64").min),
    ],
)
def test_a_gap_is_no_row(dtype, gap, nodata):
    band = SIX.astype(dtype)
    band[0, 1] = gap
    assert read(geotiff(band, profile={"nodata": nodata})).cells(2) == [1, 3, 4, 5, 6]


def test_a_value_near_the_nodata_value_is_data():
    assert read(geotiff(np.float32([[-9999, -9998.9, 1]]), nodata=-9999)).cells(2) == [-9998.9, 1]


@pytest.mark.parametrize("is_internal", [True, False])
def test_a_mask_and_a_nodata_value_both_hold(is_internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal):
        name = geotiff(SIX, mask=SIX != 2, nodata=5)
    assert Path("grid.tif.msk").exists() != is_internal
    assert read(name).cells(2) == [1, 3, 4, 6]


def test_an_alpha_band_and_a_nodata_value_both_hold():
    alpha = np.where(SIX == 2, 0, 255).astype(np.uint8)
    name = geotiff([SIX, SIX, SIX, alpha], profile={"photometric": "RGB", "alpha": "YES"}, nodata=5)
    assert read(name).cells(2) == [1, 3, 4, 6]


@pytest.mark.parametrize(
    ("stored", "scale", "offset", "expected"),
    [
        (np.int16([3, 2731]), 0.1, 0, "[0.3, 273.1]"),
        (np.uint16([3, 65535]), 0.01, -273.15, "[-273.12, 382.2]"),
        (np.uint8([3, 255]), 1000, -5, "[2995, 254995]"),
        (np.float32([0.3, 1e-12]), 1, 0, "[0.3, 1e-12]"),
        (np.float32([0.3, 2]), 2, 0, "[0.6, 4.0]"),
        (np.float32([3, -7]), 1, 0, "[3, -7]"),
        (np.float32([3, 1.2345679e8]), 1, 0, "[3, 123456790]"),
        (np.uint64([3, 2**64 - 1]), 1, 0, "[3, 18446744073709551615]"),
    ],
)
def test_values_are_those_that_the_band_stands_for(stored, scale, offset, expected):
    table = read(geotiff([stored], scales=[scale], offsets=[offset]))
    assert repr(table.cells(2)) == repr([table.cell(0, 2), table.cell(1, 2)]) == expected
    assert repr(open_raster("grid.tif").values_at(table.centres)[0].tolist()) == expected
    np.testing.assert_allclose(table.array(2), table.cells(2), rtol=1e-7)


def test_names_that_clash_are_numbered():
    name = geotiff([SIX] * 5, descriptions=["ndvi", "NDVI", " ", "X", "lat"])
    with pytest.warns(SpacefillWarning) as notes:
        table = read(name)
        assert table.names == ["x", "y", "ndvi", "NDVI_2", "band3", "X_2", "lat"]
        assert locate(table).names == ["x", "y"]
        locate(table, crs="EPSG:4326")
    assert table.names == ["lon", "lat", "ndvi", "NDVI_2", "band3", "X_2", "lat_2"]
    assert all(new in str(one.message) for new, one in zip(["NDVI_2", "X_2", "lat_2"], notes, strict=True))


def test_names_in_a_code_page_give_way_to_numbers():
    content = Path(geotiff(SIX, descriptions=["Hohe"])).read_bytes().replace(b"Hohe", "Höhe".encode("cp1252"))
    with pytest.warns(SpacefillWarning, match="not UTF-8"):
        assert read(written(content, "grid.tif")).names == ["x", "y", "band1"]


def test_bands_and_centres_are_not_copied(patchy):
    table = read(geotiff(patchy))
    assert table.is_raster and table.array(2).dtype == np.float32
    assert np.shares_memory(table.array(2), table.array(2))
    assert np.shares_memory(locate(table).points, table.array(0))


def test_any_table_gives_a_column_as_an_array():
    table = read(written("x,y,depth\n1,2,0.5\n3,4,NA\n", "rows.csv"))
    assert not table.is_raster and not locate(table).has_distinct_points and not table.values_at(np.zeros((1, 2)))
    np.testing.assert_array_equal(table.array(2), [0.5, np.nan])


def test_reading_takes_little_more_memory_than_the_rows(monkeypatch):
    monkeypatch.setattr(reading, "_VALUES_IN_A_STRIP", 50_000)
    name = geotiff(np.full((5, 600, 600), 0.5, np.float32))
    tracemalloc.start()
    try:
        locate(read(name))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.25 * 600 * 600 * (16 + 5 * 4)


@pytest.mark.parametrize(
    ("shape", "west", "north", "is_distinct"),
    [((18, 36), -180, 90, True), ((18, 37), -185, 90, False), ((19, 36), 0, 95, False)],
)
def test_only_a_grid_over_a_seam_or_a_pole_repeats_places(shape, west, north, is_distinct):
    table = read(geotiff(np.ones(shape, np.uint8), transform=Affine(10, 0, west, 0, -10, north), crs="EPSG:4326"))
    assert locate(table).has_distinct_points == is_distinct
    assert not locate(table, ["band1"]).has_distinct_points


def test_some_rows_keep_their_values_and_their_names():
    table = read(geotiff(SIX, scales=[0.1])).only(np.array([4, 2]))
    assert (table.cells(2), table.locate(1)) == ([0.5, 0.3], "grid.tif, cell (500025, 5499995)")


@pytest.mark.parametrize("packing", ["none", "gzip", "zip"])
@pytest.mark.parametrize("format", ["tif", "asc"])
def test_side_files_give_the_place_and_the_crs(format, packing):
    if format == "tif":
        names = [geotiff(SIX, transform=None, crs=None), written(WORLD_FILE, "grid.tfw")]
    else:
        names = [written(GRID)]
    scaled = '<PAMDataset><PAMRasterBand band="1"><Description>depth</Description><Scale>2</Scale></PAMRasterBand>'
    names += [written(PRJ, "grid.prj"), written(scaled + "</PAMDataset>", f"grid.{format}.aux.xml")]
    name = names[0]
    if packing == "gzip":
        name = written(gzip.compress(Path(name).read_bytes()), f"{name}.gz")
    elif packing == "zip":
        name = zipped(*names, written("About these data", "notes.txt"))
    table = read(name)
    assert (table.crs, table.centres.tolist(), table.names[2]) == (UTM, SIX_CENTRES, "depth")
    assert table.cells(2) == [2, 4, 6, 8, 10, 12]


def test_a_raster_beside_a_table_in_a_zip_is_named_and_can_be_chosen():
    name = zipped(geotiff(SIX), written("x,y\n1,2\n", "legend.csv"))
    with pytest.warns(SpacefillWarning, match=r"also holds grid\.tif"):
        assert read(name).size == 1
    assert read(name, layer="grid").size == 6


def test_a_prj_may_have_a_byte_order_mark_and_gets_a_note_if_it_is_no_crs():
    written(PRJ.encode("utf-16"), "grid.prj")
    assert read(written(GRID)).crs == UTM
    written("UTM, I think", "grid.prj")
    with pytest.warns(SpacefillWarning, match=r"\.prj file of grid\.asc"):
        assert read("grid.asc").crs is None


def test_a_picture_is_counted_in_cells_with_one_note():
    with pytest.warns(SpacefillWarning, match="does not say where it lies") as notes:
        table = read(geotiff(SIX, transform=None, crs="EPSG:4326"))
        assert table.values_at(np.array([[2.5, 1.5]]))[2].tolist() == [6]
    assert (len(notes), table.crs, table.centres[-1].tolist()) == (1, None, [2.5, 1.5])


def test_further_pages_get_a_note():
    geotiff(SIX)
    geotiff(SIX + 1, profile={"APPEND_SUBDATASET": "YES"})
    with pytest.warns(SpacefillWarning, match="2 pages"):
        assert read("grid.tif").cells(2) == [1, 2, 3, 4, 5, 6]


SPELLINGS = {
    "plain": GRID,
    "windows": GRID.upper().replace("\n", "\r\n") + "\x1a",
    "old mac": GRID.replace("\n", "\r"),
    "marked": GRID.encode("utf-8-sig"),
    "utf-16": GRID.encode("utf-16"),
    "tabs": "\n" + GRID.replace(" ", "\t").strip(),
    "one line": HEADER + " 1 2 3 4 5 6",
    "decimal commas": HEADER.replace("cellsize 10", "cellsize 10,0") + "1,0 2,0 3\n4 5 0,6e1\n",
    "centres": GRID.replace("xllcorner 500000", "xllcenter 500005").replace("yllcorner 5499980", "yllcenter 5499985"),
    "one centre": GRID.replace("xllcorner 500000", "xllcenter 500005"),
    "two sizes": GRID.replace("cellsize 10", "dy 10\ndx 10"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_an_ascii_grid_in_any_spelling(text):
    table = read(written(text, "grid.txt"))
    assert (table.centres.tolist(), table.cells(2)) == (SIX_CENTRES, [1, 2, 3, 4, 5, 6])
    assert open_raster("grid.txt").values_at(table.centres)[0].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("line", "gap"),
    [
        *[("", gap) for gap in ("-9999", "nan", "NA", "null", "*", "-1.#IND")],
        ("NODATA_value 0\n", "0.0"),
        ("NODATA_value nan\n", "nan"),
        ("nodata_value -3.4028234663853e+38\n", "-3.402823e+38"),
    ],
)
def test_gaps_in_an_ascii_grid(line, gap):
    assert read(written(f"{HEADER}{line}{gap} 2 3\n4 {gap} 0.123456789012")).cells(2) == [2, 3, 4, 0.123456789012]


def test_a_long_ascii_grid_is_read_as_gdal_wrote_it(monkeypatch, patchy):
    monkeypatch.setattr(ascii_grid, "_CHARACTERS_IN_A_PIECE", 2000)
    profile = {"transform": TRANSFORMS["north-up"], "crs": UTM, "dtype": "float32", "nodata": -9999}
    with rasterio.open("grid.asc", "w", "AAIGrid", 50, 40, 1, **profile) as file:
        file.write(patchy[0], 1)
    table, twin = read("grid.asc"), read(geotiff(patchy[0], nodata=-9999))
    assert table.crs == UTM and np.array_equal(table.centres, twin.centres)
    assert np.array_equal(table.array(2), twin.array(2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRID.replace(" 6", ""), "3 by 2 cells, or 6, and 5 follow"),
        (GRID + "7\n", "and 7 follow"),
        (GRID.replace("4 5", "4 five"), 'row 2, column 2: "five" is not a number'),
        (GRID.replace("1 2 3", "1,2,3"), 'row 1, column 1: "1,2,3"'),
        (GRID.replace("yllcorner 5499980\n", ""), "has no yllcorner"),
        (GRID.replace("cellsize 10", "cellsize 0"), "a size of 0"),
        (GRID.replace("cellsize 10", "cellsize 1e-12"), "no size"),
        (GRID.replace("cellsize 10", "cellsize 10m"), '"10m" for cellsize'),
        (GRID.replace("cellsize 10", "cellsize 10\ncellsize 20"), "cellsize twice"),
        (GRID.replace("nrows 2", "nrows 2.5"), "2.5 for nrows"),
        (GRID.replace("nrows 2", "nrows 1e9"), "3,000,000,000 cells"),
    ],
)
def test_a_faulty_ascii_grid_is_refused(spacefill, text, words):
    spacefill.refuses("select", written(text), naming=["grid.asc", words])


def test_delimited_text_may_be_named_asc(spacefill):
    result = spacefill("select", written("x,y\n1,2\n", "in.asc"), "-n", 1, "-o", "out.asc")
    assert Path("out.asc").read_text() == "x,y,selected\n1,2,1\n" and "no ASCII grids" in result.err


def test_faulty_geotiffs_are_refused(spacefill, patchy):
    whole = Path(geotiff(patchy)).read_bytes()
    for size in (6, 200, len(whole) // 2):
        spacefill.refuses("select", written(whole[:size], "cut.tif"), naming=["cut.tif"])
    spacefill.refuses("select", geotiff(SIX.astype(np.complex64)), naming=["complex"])
    spacefill.refuses("select", geotiff([SIX, 0 * SIX], nodata=0), naming=["no data in any cell: band2"])
    spacefill.refuses("select", geotiff([SIX % 2, 1 - SIX % 2], nodata=0), naming=["data in every band"])
    points = [rasterio.control.GroundControlPoint(*place, *place) for place in ((0, 0), (0, 2), (2, 0))]
    spacefill.refuses("select", geotiff(SIX, transform=None, profile={"gcps": points}), naming=["gdalwarp"])


def test_too_many_cells_are_refused_on_the_header_with_a_size_that_fits(spacefill):
    profile = {"transform": NORTH_UP, "crs": UTM, "dtype": "uint8", "sparse_ok": True, "tiled": True}
    rasterio.open("large map.tif", "w", "GTiff", 30_000, 20_000, 1, **profile).close()
    spacefill.refuses("select", "large map.tif", naming=["600,000,000 cells", "50,000,000"])
    command = shlex.split(spacefill.attempt("select", "large map.tif").err.partition("coarsen it: ")[2])
    assert command[:8] == ["gdalwarp", "-ts", "7500", "5000", "-r", "average", "large map.tif", "coarse.tif"]
    assert open_raster("large map.tif").values_at(np.array([[700_000.0, 5_400_000]]))[0].tolist() == [0]


def test_without_rasterio_the_error_gives_the_install_command(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    for name in ("terrain.tif", written(GRID)):
        spacefill.refuses("select", name, naming=["pip install 'spacefill-cli[raster]'"])


def test_gdal_prints_nothing_of_its_own():
    name = written(Path("terrain.tif").read_bytes()[:3000], "cut.tif")
    done = subprocess.run([sys.executable, "-m", "spacefill_cli", "select", name], capture_output=True, text=True)
    assert done.stderr.startswith("error: cut.tif is a damaged raster") and done.stderr.count("\n") == 1


@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
def test_values_at_points_are_rasterios(rng, patchy, transform):
    name = geotiff(patchy, transform=transform, profile=TILED, nodata=-9999)
    points = np.column_stack(rasterio.transform.xy(transform, rng.uniform(-5, 45, 200), rng.uniform(-5, 55, 200)))
    with rasterio.open(name) as file:
        expected = np.array(list(file.sample(points))).astype(str).astype(float)
    expected[expected == -9999] = np.nan
    np.testing.assert_array_equal(np.column_stack(open_raster(name).values_at(points)), expected)
    np.testing.assert_array_equal(read(name).values_at(points)[3], expected[:, 1])


def test_points_on_borders_outside_and_nowhere():
    raster = open_raster(geotiff(SIX))
    points = np.array([[0, 0], [30, -20], [10, -10], [30.01, -5], [np.nan, -5], [np.inf, -5]])
    points += (500_000, 5_500_000)
    assert raster.values_at(points)[0].tolist() == [1, 6, 5, None, None, None]
    assert raster.values_at(points[:0])[0].tolist() == []


@pytest.mark.parametrize("west", [0, -360])
def test_longitudes_may_count_from_either_meridian(west):
    raster = open_raster(geotiff(SIX, transform=Affine(120, 0, west, 0, -90, 90), crs="EPSG:4326"))
    assert raster.values_at(np.array([[-10.0, 45], [350, -45], [10, 45]]))[0].tolist() == [3, 6, 1]


def test_a_raster_is_known_by_its_start_or_its_name():
    assert all(map(is_raster, [geotiff(SIX, "misnamed.csv"), written(GRID, "grid.txt"), "absent.tif.gz"]))
    assert not any(map(is_raster, ["wells.csv", "-", SIX]))
    with pytest.raises(DataError, match="not a GeoTIFF"):
        open_raster("wells.csv")
