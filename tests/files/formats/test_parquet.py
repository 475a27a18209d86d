"""Parquet and GeoParquet, as pyarrow, pandas and GeoPandas write and read them."""

import datetime
import decimal
import io
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from spacefill_cli import runtime
from spacefill_cli.files import limits
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.frames import frame_of
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.source import Hints

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
pd = pytest.importorskip("pandas")
gpd = pytest.importorskip("geopandas")

ENCODINGS = pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])


def typed():
    """A file of three rows in a line, with columns of many types."""
    columns = {
        "lon": pa.array([1.1, 2, 3], pa.float32()),
        "lat": pa.array([5, 5, 5], pa.int8()),
        "id": pa.array([2**64 - 1, None, 1], pa.uint64()),
        "code": pa.array(["007", "", None], pa.large_string()),
        "view": pa.array(["a", "b", None], pa.string_view()),
        "kind": pa.array(["a", "b", "a"]).dictionary_encode(),
        "when": pa.array([1, None, 10**18 + 1], pa.timestamp("ns", "Europe/Berlin")),
        "day": pa.array([datetime.date(2020, 2, 3)] * 3),
        "price": pa.array([decimal.Decimal("1.50"), None, 2], pa.decimal128(9, 2)),
        "tags": pa.array([[1], [], None], pa.list_(pa.int16())),
        "parts": pa.array([{"a": 1, "b": ["x"]}, None, {"a": None, "b": []}]),
        "pairs": pa.array([[("k", 1)], [], None], pa.map_(pa.string(), pa.int32())),
        "blob": pa.array([b"\0\1", b"ab", None], pa.binary(2)),
        "half": pa.array(np.float16([1.5, 2, 3])),
        "nothing": pa.nulls(3),
    }
    fields = [pa.field(name, cells.type, name != "day", {"about": name}) for name, cells in columns.items()]
    pq.write_table(pa.table(columns, pa.schema(fields, {"survey": "spring"})), "in.parquet")
    return pq.read_table("in.parquet")


def wells(name="in.parquet", crs=32633, **options):
    points = gpd.points_from_xy([500_000, 501_000, 502_000], [0, 0, 0])
    frame = gpd.GeoDataFrame({"id": [1, 2, 3], "place": points, "n": [4, 5, 6]}, geometry="place", crs=crs)
    frame.to_parquet(name, **options)
    return frame


def geo_of(name):
    geo = json.loads(pq.read_schema(name).metadata[b"geo"])
    return geo["columns"][geo["primary_column"]]


def with_geo(details, cells):
    geo = {"version": "1.0.0", "primary_column": "g", "columns": {"g": {"geometry_types": [], **details}}}
    pq.write_table(pa.table({"g": cells}, metadata={"geo": json.dumps(geo)}), "in.parquet")
    return "in.parquet"


@pytest.mark.parametrize(("options", "rows"), [([], slice(0, 3)), (["--only-selected"], slice(1, 2))])
def test_every_type_and_its_metadata_pass_through(spacefill, options, rows):
    given = typed()
    piped = spacefill("select", "-", "-n", 1, *options, stdin=Path("in.parquet").read_bytes())
    result = pq.read_table(io.BytesIO(piped.out))
    assert result.drop_columns("selected").equals(given[rows], check_metadata=True)
    assert result["selected"].to_pylist() == [0, 1, 0][rows]


def test_existing_rows_take_the_types_of_the_input(spacefill):
    given = typed()
    old = spacefill.table("old.csv", lon=[9.1], lat=[6], code=["01"], kind=["c"], price=[3.25], more=[7])
    spacefill("augment", "in.parquet", "--existing", old, "--add", 1, "-o", "out.parquet")
    result = pq.read_table("out.parquet")
    for field in given.schema:
        assert result.field(field.name).equals(field.with_nullable(True), check_metadata=True)
        assert result[field.name].to_pylist()[:3] == given[field.name].to_pylist()
    last = result.select(["code", "kind", "price", "more", "tags", "role"]).to_pylist()[3]
    assert list(last.values()) == ["01", "c", decimal.Decimal("3.25"), 7, None, "existing"]


@pytest.mark.parametrize("format", ["csv", "geojson", "gpkg", "shp"])
def test_every_type_goes_into_other_formats(spacefill, format):
    pytest.importorskip("pyogrio")
    typed()
    spacefill("select", "in.parquet", "-n", 1, "-o", f"out.{format}")
    row = spacefill("select", f"out.{format}", "-n", 1, "--replace", "--to", "csv").rows[0]
    assert [row[name] for name in ("lon", "id", "code", "price")] == ["1.1", str(2**64 - 1), "007", "1.50"]


def test_a_file_gives_pandas_with_its_types(spacefill):
    typed()
    frame = frame_of(Sheet([Part(read_table("in.parquet", Hints()))]))
    assert [str(frame[name].dtype) for name in ("lon", "lat", "id", "kind")] == [
        "float32",
        "int8",
        "UInt64",
        "category",
    ]
    assert frame["id"][0] == 2**64 - 1 and frame["when"][2].value == 10**18 + 1


def test_pandas_reads_its_index_and_a_replaced_column(spacefill):
    frame = pd.DataFrame({"x": [1, 2, 3], "selected": pd.array(["a"] * 3, "string"), "y": 0}, ["p", "q", "r"])
    frame.to_parquet("in.parquet")
    spacefill("select", "in.parquet", "-n", 1, "--replace", "--only-selected", "-o", "in.parquet")
    expected = pd.DataFrame({"x": [2], "selected": np.int32([1]), "y": 0}, ["q"])
    pd.testing.assert_frame_equal(pd.read_parquet("in.parquet"), expected)


def test_text_gets_types_and_only_geoparquet_adds_points(spacefill):
    name = spacefill.table("in.csv", lon=[1.5, 2, 3], lat=[4, 4, 4], zip=["007", "1", "2"])
    spacefill("select", name, "-n", 1, "-o", "out.parquet")
    expected = {"lon": [1.5, 2, 3], "lat": [4, 4, 4], "zip": ["007", "1", "2"], "selected": [0, 1, 0]}
    assert pq.read_table("out.parquet").to_pydict() == expected
    spacefill("select", name, "-n", 1, "-o", "out.geoparquet")
    result = gpd.read_parquet("out.geoparquet")
    assert result.crs == "EPSG:4326" and result.geometry[0] == shapely.Point(1.5, 4)


@ENCODINGS
def test_geoparquet_keeps_its_geometry_and_loses_a_stale_box(spacefill, encoding):
    given = wells(geometry_encoding=encoding, schema_version="1.1.0", write_covering_bbox=True)
    spacefill("select", "in.parquet", "-n", 1, "-o", "all.parquet")
    assert geo_of("all.parquet") == geo_of("in.parquet")
    spacefill("select", "in.parquet", "-n", 1, "--only-selected", "-o", "out.parquet")
    result = gpd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(result.drop(columns="selected"), given[1:2].reset_index(drop=True))
    assert result.crs == given.crs and "bbox" not in geo_of("out.parquet")
    assert pq.read_schema("out.parquet").field("place").equals(pq.read_schema("in.parquet").field("place"), True)


@ENCODINGS
def test_existing_rows_get_geometries_in_the_same_crs_and_encoding(spacefill, encoding):
    wells(geometry_encoding=encoding, schema_version="1.1.0", write_covering_bbox=True)
    old = spacefill.table("old.csv", lon=[15], lat=[-1])
    spacefill("augment", "in.parquet", "--existing", old, "--add", 1, "-o", "out.parquet")
    np.testing.assert_allclose(gpd.read_parquet("out.parquet").to_crs(4326).get_coordinates().iloc[3], [15, -1])
    details = geo_of("out.parquet")
    assert details["encoding"] == geo_of("in.parquet")["encoding"] and not {"bbox", "covering"} & set(details)


def test_a_shape_among_native_points_makes_them_wkb(spacefill):
    wells(geometry_encoding="geoarrow", schema_version="1.1.0")
    gpd.GeoDataFrame(geometry=[shapely.box(510_000, 0, 510_010, 10)], crs=32633).to_parquet("old.parquet")
    spacefill("augment", "in.parquet", "--existing", "old.parquet", "--add", 1, "-o", "out.parquet")
    assert gpd.read_parquet("out.parquet").geom_type.tolist() == ["Point"] * 3 + ["Polygon"]


@ENCODINGS
def test_a_region_gives_points_in_its_crs(spacefill, encoding):
    square = shapely.box(500_000, 0, 501_000, 1000)
    gpd.GeoDataFrame(geometry=[square], crs=32633).to_parquet("in.parquet", geometry_encoding=encoding)
    spacefill("sample", "in.parquet", "-n", 4, "--seed", 1, "-o", "out.parquet")
    result = gpd.read_parquet("out.parquet")
    assert result.crs == "EPSG:32633" and result.within(square).tolist() == [True] * 4


@pytest.mark.parametrize(("stated", "crs"), [({}, "OGC:CRS84"), ({"crs": None}, None)])
def test_an_absent_crs_means_degrees_and_a_null_one_nothing(spacefill, stated, crs):
    name = with_geo({"encoding": "WKB", **stated}, shapely.to_wkb(shapely.points([1, 2, 3], 5)))
    assert ("lon" in spacefill("select", name, "-n", 1, "--to", "csv").rows[0]) == (crs is not None)
    spacefill("select", name, "-n", 1, "-o", "out.parquet")
    assert gpd.read_parquet("out.parquet").crs == crs


def test_a_declared_crs_is_written(spacefill):
    wells(crs=None)
    spacefill("select", "in.parquet", "-n", 1, "--crs", "EPSG:32633", "-o", "out.parquet")
    assert gpd.read_parquet("out.parquet").crs == "EPSG:32633"


def test_features_keep_their_types_and_heights(spacefill):
    point = {"type": "Point", "coordinates": [1, 2, 3, 4]}
    properties = {"code": "12", "n": 3, "tags": ["a"], "mixed": [1, "a"]}
    Path("in.geojson").write_text(json.dumps({"type": "Feature", "geometry": point, "properties": properties}))
    assert "M values" in spacefill("select", "in.geojson", "-n", 1, "-o", "out.parquet").err
    row = pq.read_table("out.parquet").to_pylist()[0]
    assert shapely.from_wkb(row.pop("geometry")).wkt == "POINT Z (1 2 3)"
    assert row == properties | {"mixed": '[1, "a"]', "selected": 1}
    assert geo_of("out.parquet")["geometry_types"] == ["Point Z"]


@pytest.mark.parametrize(
    ("encoding", "cells", "words"),
    [("WKB", [b"\1\1\0\0\0"], "feature 1"), ("WKB", [1.5], "encoding"), ("point", [1], "encoding"), ("x", [1], '"x"')],
)
def test_bad_geometries_are_refused(spacefill, encoding, cells, words):
    spacefill.refuses("select", with_geo({"encoding": encoding}, cells), "-n", 1, naming=[words])


def test_a_file_that_is_cut_short_is_refused(spacefill):
    typed()
    Path("in.parquet").write_bytes(Path("in.parquet").read_bytes()[:-20])
    spacefill.refuses("select", "in.parquet", naming=["Cannot read in.parquet as Parquet"])


def test_limits_are_checked_from_the_footer(spacefill, monkeypatch):
    pq.write_table(pa.table({"x": np.zeros(10**6), "y": np.zeros(10**6)}), "in.parquet")
    monkeypatch.delattr(pq.ParquetFile, "read")
    monkeypatch.setattr(runtime, "usable_memory", lambda: 10**7)
    spacefill.refuses("select", "in.parquet", naming=["Reading in.parquet", "memory"])
    monkeypatch.setattr(limits, "MOST_ROWS", 3)
    spacefill.refuses("select", "in.parquet", naming=["1,000,000 rows", "limit is 3"])


def test_a_csv_that_starts_like_parquet_is_text(spacefill):
    assert spacefill("select", spacefill.table("in.csv", PAR1=[1, 2, 3], x=range(3), y=[0] * 3), "-n", 1).chosen == [1]
