"""Frames on their way in and out, through tables and sheets."""

import datetime
import decimal
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

from spacefill_cli.errors import DataError, SpacefillError, SpacefillWarning, UsageError
from spacefill_cli.files.atomic import Outputs
from spacefill_cli.files.cell_types import as_written
from spacefill_cli.files.coordinates import locate
from spacefill_cli.files.formats import WRITABLE, Target, read_table
from spacefill_cli.files.frames import frame_of, read_frame, read_frame_matrix
from spacefill_cli.files.matrix import in_order_of
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import table_of
from spacefill_cli.files.where import rows_where

pd = pytest.importorskip("pandas")
gpd = pytest.importorskip("geopandas")
pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

KINDS = pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table], ids=["pandas", "polars", "arrow"])
DAY = datetime.date(2020, 2, 3)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(native, name="wells"):
    if isinstance(native, str):
        Path("in.csv").write_text(native)
        return read_table("in.csv", Hints())
    return read_frame(native, name, Hints())


def marked(*natives, rows=None):
    """A sheet of these tables, in which the first row is chosen."""
    located = [locate(read(native, f"table{number}")) for number, native in enumerate(natives)]
    parts = [Part(one.table, None, one.points) for one in located]
    parts[0].rows = None if rows is None else np.array(rows)
    others = np.arange(sum(part.size for part in parts)) > 0
    added = {
        "role": np.ma.masked_array(np.full(len(others), "new"), others),
        "rank": np.ma.masked_array(np.ones(len(others), int), others),
        "selected": (~others).astype(np.int32),
    }
    return Sheet(parts, added, located[0].crs)


def cells(frame, name):
    if isinstance(frame, pd.DataFrame):
        return [None if pd.isna(cell) else cell for cell in frame[name]]
    return frame[name].to_list() if isinstance(frame, pl.DataFrame) else frame[name].to_pylist()


def rich():
    return pd.DataFrame(
        {
            "lon": np.float32([1.1, 2, 3]),
            "lat": pd.array([4, 5, 6], "Float64"),
            "count": pd.array([1, None, 2**60 + 1], "Int64"),
            "small": np.uint8([1, 2, 3]),
            "ok": [True, False, True],
            "maybe": pd.array([True, None, False], "boolean"),
            "kind": pd.Categorical(["b", "a", None], ["b", "a"], ordered=True),
            "when": pd.to_datetime(["2020-02-03 04:05", None, "2021-01-01 00:00"], utc=True),
            "wait": pd.to_timedelta([1, 2, None], "h"),
            "price": [decimal.Decimal("1.50"), None, decimal.Decimal("2.25")],
            "note": pd.array(["=x", pd.NA, "007"], "string"),
            "things": [[1, 2], {"a": np.int64(1)}, pd.NaT],
            "gaps": pd.arrays.SparseArray([0.0, 1.0, np.nan]),
            2020: [7, 8, 9],
        },
        pd.Index(["p", "q", "r"], name="well"),
    )


def wells(crs="EPSG:32633"):
    shapes = [shapely.Point(500_000, 0, 7), shapely.Point(600_000, 100, 8)]
    return gpd.GeoDataFrame({"id": [1, 2], "place": shapes, "depth": [1.5, 2]}, [10, 20], geometry="place", crs=crs)


def test_singles_become_the_doubles_that_print_the_same(rng):
    any_bits = rng.integers(0, 0x7F800000, 100_000, np.uint32).view(np.float32)
    usual = np.float32(rng.uniform(-180, 180, 100_000))
    singles = np.concatenate([any_bits, usual, usual.round(2), np.float32([0, np.nan, np.inf, 1e7, 0.001])])
    np.testing.assert_array_equal(as_written(singles), [float(str(single)) for single in singles])


@pytest.mark.parametrize("rows", [None, [2, 0]])
def test_pandas_keeps_its_index_and_types(rows):
    frame = rich()
    result = frame_of(marked(frame, rows=rows))
    expected = rich() if rows is None else rich().take(rows)
    pd.testing.assert_frame_equal(result.iloc[:, :-3], expected)
    pd.testing.assert_frame_equal(frame, rich())
    assert result["rank"].dtype == "Int64" and cells(result, "role")[:2] == ["new", None]


@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_other_frames_keep_their_kind_and_types(kind):
    columns = {"x": np.int16([1, 2]), "y": [3.0, 4.0], "day": [DAY, None], "tags": [["a"], []]}
    expected = pa.table(columns) if kind is pa.table else pl.DataFrame(columns)
    result = frame_of(marked(kind(columns)))
    assert result.select(list(columns)).equals(expected)
    assert cells(result, "rank") == [1, None] and cells(result, "role") == ["new", None]


@KINDS
def test_later_changes_reach_no_result(kind):
    x = np.array([1.0, 2.0])
    frame = kind({"x": x, "y": x})
    sheet = marked(frame)
    x[0] = 9
    if kind is pd.DataFrame:
        frame.loc[0, "x"] = 9
        first = frame_of(sheet)
        first.loc[0, ["x", "rank", "selected"]] = 9
    assert [cells(frame_of(sheet), name)[0] for name in ("x", "rank", "selected")] == [1, 1, 1]


def test_every_type_serves_as_numbers_flags_and_conditions():
    table, used = read(rich()), np.ones(3, bool)
    np.testing.assert_array_equal(
        table.numbers([0, 1, 5, 9]), [[1.1, 4, 1, 1.5], [2, 5, np.nan, np.nan], [3, 6, 0, 2.25]]
    )
    assert table.flags("maybe", "fixed", used).tolist() == [True, False, False]
    for condition, row in (("lon == 1.1", 0), ("missing(when)", 1), ("kind == 'a'", 1), ("`2020` > 8", 2)):
        assert np.flatnonzero(rows_where(table, condition, used)).tolist() == [row]


def test_errors_name_a_row_by_its_label():
    frame = pd.DataFrame({"x": pd.array([1, None], "Int64"), "y": [1, 2]}, ["p", "q"])
    with pytest.raises(DataError, match='wells, index "q": column x is blank'):
        locate(read(frame)).check(np.ones(2, bool), False, False)


def test_repeated_names_pass_through_and_a_replaced_column_keeps_its_place():
    frame = pd.DataFrame([[1, "old", 2, "a", 3]], columns=["x", "Selected", "y", "n", "n"])
    result = frame_of(marked(frame))
    assert list(result) == [*frame, "role", "rank"] and result.iloc[0].tolist() == [1, 1, 2, "a", 3, "new", 1]


@pytest.mark.parametrize("given", [{"x": [1]}, np.zeros((2, 2)), pd.Series([1]), None])
def test_anything_else_is_refused(given):
    with pytest.raises(UsageError, match="wells must be a path, a pandas"):
        read(given)


@KINDS
@pytest.mark.parametrize("other", [pd.DataFrame, pl.DataFrame, pa.table, None])
def test_further_rows_take_the_types_of_the_first(kind, other):
    first = kind({"x": np.float32([1, 2]), "y": np.int16([3, 4]), "id": ["a", "b"], "day": [DAY] * 2, "n": [1, 2]})
    second = other({"X": [1.1], "Y": [7.0], "id": ["007"], "day": [DAY], "more": [5]}) if other else None
    result = frame_of(marked(first, "X,Y,id,day,more\n1.1,7,007,2020-02-03,5\n" if other is None else second))
    assert type(result) is type(first)
    assert [np.asarray(result[name]).dtype for name in "xy"] == [np.float32, np.int16]
    assert cells(result, "id") == ["a", "b", "007"] and cells(result, "day") == [DAY] * 3
    assert str(cells(result, "n")) in ("[1, 2, None]", "[np.int64(1), np.int64(2), None]")
    assert cells(result, "more") == [None, None, 5]


def test_further_rows_widen_only_what_they_must():
    with pytest.warns(SpacefillWarning, match="Column ok"):
        result = frame_of(marked(rich(), "lon,lat,kind,ok,small,when\n1,2,c,maybe,300,2022-01-01T00:00Z\n"))
    assert list(result["kind"].cat.categories) == ["b", "a", "c"] and result["kind"].cat.ordered
    assert cells(result, "small") == [1, 2, 3, 300] and cells(result, "ok") == ["true", "false", "true", "maybe"]
    assert cells(result, "count") == [1, None, 2**60 + 1, None]
    for name in ("lon", "lat", "maybe", "when", "wait", "note"):
        assert result[name].dtype == rich()[name].dtype


@pytest.mark.parametrize(
    "index",
    [None, [5, 1], ["a", "table1 1"], pd.date_range("2020", periods=2), pd.MultiIndex.from_tuples([(1, 2), (3, 4)])],
)
def test_the_index_stays_unique(index):
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4]}, index)
    result = frame_of(marked(frame, frame, "x,y\n5,6\n"))
    assert result.index.is_unique and list(result.index[:2]) == list(frame.index) and len(result) == 5


def test_further_rows_keep_labels_that_are_free():
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4]}, ["a", "b"])
    assert list(frame_of(marked(frame[:1], frame[1:])).index) == ["a", "b"]


@pytest.mark.parametrize("crs", ["EPSG:32633", "+proj=laea +lat_0=3 +lon_0=9 +ellps=GRS80", None])
def test_a_geodataframe_keeps_its_geometry_and_crs(crs):
    sheet = marked(wells(crs))
    result = frame_of(sheet)
    assert sheet.parts[0].points.tolist() == [[500_000, 0], [600_000, 100]] and (sheet.crs is None) == (crs is None)
    assert isinstance(result, gpd.GeoDataFrame) and result.crs == wells(crs).crs and result.geometry.name == "place"
    pd.testing.assert_frame_equal(result.iloc[:, :3], wells(crs))
    assert list(frame_of(marked(wells(crs).geometry))) == ["place", "role", "rank", "selected"]


def test_further_and_generated_rows_get_geometries_in_its_crs():
    sheet = marked(wells(), gpd.GeoSeries([shapely.Point(15, 0)], crs=4326))
    sheet.parts[1].moved = True
    np.testing.assert_allclose(frame_of(sheet).get_coordinates().iloc[2], [500_000, 0], atol=1e-6)
    made = table_of("sites", {"x": np.array([1.0]), "y": np.array([2.0])})
    result = frame_of(Sheet([Part(made, None, np.array([[1.0, 2.0]]))], {}, sheet.crs, read(wells())))
    assert result.crs == "EPSG:32633" and result.geometry.tolist() == [shapely.Point(1, 2)]


def test_figures_are_plain_frames_of_the_kind_that_was_read():
    figures = [Part(table_of("curve", {"n": [1, 2], "value": [0.5, None]}))]
    assert type(frame_of(Sheet(figures, style=read(wells())))) is pd.DataFrame
    result = frame_of(Sheet(figures, sources=[read("x,y\n1,2\n"), read(pl.DataFrame({"x": [1]}))]))
    assert result.equals(pl.DataFrame({"n": [1, 2], "value": [0.5, None]}))


def test_text_gives_the_types_that_a_user_expects():
    text = "x;y;zip;id;n;land;ok;sum\n1,5;2;007;12345678901234567;3;NA;TRUE;=1\n2,25;3;12;1;NA;DE;false;\n"
    result = frame_of(marked(text))
    assert result.dtypes[["x", "y", "n", "ok"]].tolist() == [float, np.int64, "Int64", bool]
    assert [cells(result, name) for name in list(result)[:8]] == [
        [1.5, 2.25],
        [2, 3],
        ["007", "12"],
        ["12345678901234567", "1"],
        [3, None],
        ["NA", "DE"],
        [True, False],
        ["=1", None],
    ]


def test_features_give_the_columns_of_a_csv_with_their_own_types():
    point = {"type": "Point", "coordinates": [1.5, 2]}
    text = json.dumps({"type": "Feature", "id": 4, "geometry": point, "properties": {"code": "12", "tags": [1]}})
    result = frame_of(marked(text))
    assert list(result) == ["code", "tags", "id", "lon", "lat", "role", "rank", "selected"]
    assert result.iloc[0].tolist() == ["12", [1], 4, 1.5, 2, "new", 1, 1]


def test_without_pandas_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(SpacefillError, match=r"spacefill-cli\[pandas\]"):
        frame_of(marked("x,y\n1,2\n"))


@pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")
@pytest.mark.parametrize("format", WRITABLE)
@pytest.mark.parametrize("kind", ["pandas", "geopandas", "polars"])
def test_frames_are_written_in_every_format(kind, format):
    pytest.importorskip("pyogrio")
    frame = rich()
    if kind == "geopandas":
        frame = gpd.GeoDataFrame(frame.iloc[:, 2:], geometry=gpd.points_from_xy([1.1, 2, 3], [4, 5, 6]), crs=4326)
    elif kind == "polars":
        frame = pl.from_pandas(frame.drop(columns=["things", "gaps", 2020]).reset_index())
    with Outputs() as outputs:
        Target.checked(f"out.{format}", None).write(marked(frame), outputs)
    table = read_table(f"out.{format}", Hints())
    assert locate(table).points.tolist() == [[1.1, 4], [2, 5], [3, 6]]
    assert list(table.cells(table.column("well", ""))) == ["p", "q", "r"]
    assert table.missing(table.column("when", "")).tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")
@pytest.mark.parametrize("labels", [["a", "b", "c"], [30, 10, 20]])
def test_the_labels_of_a_matrix_are_matched_to_the_index(labels):
    values = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    square = pd.DataFrame(values, labels, labels)
    order = [2, 0, 1]
    table = read(pd.DataFrame({"depth": [0.5] * 3}, labels).take(order))
    for given in (square, square.iloc[:, ::-1], pl.from_pandas(square.rename(columns=str).reset_index())):
        assert (in_order_of(table, read_frame_matrix(given, "distances")) == values[np.ix_(order, order)]).all()
    for given in (values, pd.DataFrame(values), pl.DataFrame(values)):
        assert (in_order_of(table, read_frame_matrix(given, "distances")) == values).all()


@pytest.mark.parametrize("given", [np.zeros((2, 3)), np.zeros(3), np.array([["a"]]), pd.DataFrame([[0, None], [1, 0]])])
def test_a_bad_matrix_is_refused(given):
    with pytest.raises(DataError, match="distances"):
        read_frame_matrix(given, "distances")
