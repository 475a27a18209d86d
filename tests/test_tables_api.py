"""`tables` is the command, on frames."""

import doctest
import inspect
import json
import re
import shlex
import typing
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pyproj
import pytest
import shapely

from spacefill_cli import DataError, SpacefillError, SpacefillWarning, UsageError, tables
from spacefill_cli.cli.app import command_for
from spacefill_cli.workflows.signature import VERBS

CALLS = {
    "select": ("ozone.csv", {"n": 6, "min_distance": "100km", "assign": True, "coords": ["lon", "lat"]}),
    "augment": ("wells.csv", {"add": 2, "existing": "network.csv", "where": ["people > 20", "aquifer == 'deep'"]}),
    "thin": ("wells.csv", {"min_distance": 5, "priority": "people", "only_selected": True}),
    "lattice": ("ozone.csv", {"shape": (8, 5), "n": 3, "bounds": (-95, 36, -80, 46)}),
    "place": ("region.geojson", {"n": 3, "effort": 0.05}),
    "sample": ("wells.csv", {"n": {"deep": 4, "shallow": 5}, "strata": "aquifer", "spares": 2, "seed": 1}),
    "estimate": (
        "survey.csv",
        {"of": ["nitrate", "condition"], "status": "status", "strata": "aquifer", "by": "aquifer"},
    ),
    "evaluate": ("wells.csv", {"sites": ["network.csv", "network.csv"], "criterion": "p-median"}),
    "curve": ("ozone.csv", {"n": range(2, 7, 2), "crs": 4326}),
}


def read(name):
    return pd.read_csv(name)


def untimed(report):
    return [one | {"search_seconds": 0} for one in (report if isinstance(report, list) else [report])]


@pytest.fixture
def wells(spacefill):
    return read("wells.csv").head(40).set_axis([f"w{row}" for row in range(40)])


@pytest.fixture
def geo_wells(wells):
    points = geopandas.points_from_xy(wells.pop("lon"), wells.pop("lat"), crs=4326)
    return geopandas.GeoDataFrame(wells, geometry=points).to_crs(32632)


@pytest.mark.parametrize("verb", VERBS)
def test_the_two_front_ends_have_the_same_options(verb):
    words = set()
    for parameter in command_for([verb]).commands[verb].params:
        words |= {flag.lstrip("-").replace("-", "_") for flag in parameter.opts}
    function = getattr(tables, verb)
    keywords = set(inspect.signature(function).parameters)
    assert keywords == words - {"o", "help_all"}
    assert set(typing.get_type_hints(function)) == keywords | {"return"}
    assert all(re.search(rf"^(\w+, )*{keyword}(, \w+)* : ", function.__doc__, re.MULTILINE) for keyword in keywords)
    assert not re.search(r"--\w", function.__doc__)


@pytest.mark.parametrize("verb", VERBS)
def test_rows_and_report_are_those_of_the_command_that_the_report_gives(spacefill, verb):
    name, keywords = CALLS[verb]
    result = getattr(tables, verb)(Path(name), **keywords)
    command = shlex.split(untimed(result.report)[0]["command"])
    printed, report = spacefill.reported(*command[1:], "-o", "command.csv")
    assert untimed(result.report) == untimed(report)
    assert result.summary + "\n" == printed.err
    result.write("python.csv")
    assert Path("python.csv").read_bytes() == Path("command.csv").read_bytes()
    written = read("command.csv")
    assert list(result.table.columns) == list(written.columns)
    numbers = written.select_dtypes("number").columns
    assert np.array_equal(result.table[numbers].astype(float), written[numbers], equal_nan=True)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("verb", [verb for verb in VERBS if verb != "place"])
def test_a_frame_gives_its_own_kind_and_the_same_design(spacefill, verb, kind):
    name, keywords = CALLS[verb]
    from_path = getattr(tables, verb)(name, **keywords)
    result = getattr(tables, verb)(
        kind(read(name).to_dict("list")) if kind is pd.DataFrame else pl.read_csv(name), **keywords
    )
    assert type(result.table) is kind and result.table.shape == from_path.table.shape
    key = "estimates" if verb == "estimate" else "design"
    assert [one[key] for one in untimed(result.report)] == [one[key] for one in untimed(from_path.report)]


def test_a_frame_keeps_its_index_and_types_and_is_not_changed(wells):
    wells = wells.assign(day=pd.Timestamp("2020-01-02"), aquifer=pd.Categorical(wells["aquifer"]))
    before = wells.copy()
    result = tables.select(wells, 5, weight="people", only_selected=True)
    assert wells.equals(before)
    wells["people"] = 0
    assert result.table.drop(columns="selected").equals(before.iloc[np.array(result.report["rows"]) - 1])


def test_a_geodataframe_brings_its_geometry_and_crs_and_keeps_them(geo_wells):
    result = tables.select(geo_wells, n=4, min_distance="2km")
    assert result.table.geometry.equals(geo_wells.geometry) and result.table.crs == geo_wells.crs
    assert result.report["units"] == "m"
    result.write("marked.gpkg")
    assert geopandas.read_file("marked.gpkg").crs == geo_wells.crs

    more = tables.augment(geo_wells.head(30), add=1, existing=geo_wells.tail(3).to_crs(4326)).table
    assert more["role"].tail(3).tolist() == ["existing"] * 3
    assert more.geometry.tail(3).distance(geo_wells.geometry.tail(3), align=False).max() < 1e-6


def test_generated_sites_lie_in_the_regions_own_crs(spacefill):
    region = geopandas.read_file("region.geojson").to_crs(32632)
    for result in (tables.place(region, 3, effort=0.05), tables.lattice(region=region, count=20)):
        assert result.table.crs == region.crs and result.table.within(region.union_all()).all()


def test_python_objects_serve_as_values(wells):
    flat = pd.DataFrame(wells[["lon", "lat"]].to_numpy())
    result = tables.select(flat, np.int64(3), coords=[0, 1], crs=pyproj.CRS(4326))
    assert result.report["value"] == tables.select(wells, ndesign=3).report["value"]
    distances = np.abs(np.arange(5)[:, None] - np.arange(5))
    assert tables.select(distances=distances, n=1).report["rows"] == [3]


@pytest.mark.parametrize(
    ("keywords", "kind", "words"),
    [
        ({"weight": "peple"}, DataError, ['"peple"', "`weight`", '"people"']),
        ({"weight": "people", "aweight": "people"}, UsageError, ["`weight` and `aweight`"]),
        ({"n": 2.5}, UsageError, ["`n`", "whole number"]),
        ({"assign": "no"}, UsageError, ["`assign`", "True or False"]),
        ({"weight": np.ones(40)}, UsageError, ["`weight`", "name of a column"]),
        ({"genmarker": "people"}, DataError, ["replace=True", "`genmarker`"]),
        ({"effort": 0}, UsageError, ["`effort`"]),
        ({"where": "people >"}, UsageError, ["`where`"]),
        ({"min_distance": "far"}, UsageError, ["`min_distance`"]),
        ({"cover": 5}, UsageError, ["frame"]),
    ],
)
def test_errors_name_keywords(wells, keywords, kind, words):
    with pytest.raises(kind) as caught:
        tables.select(wells, **keywords)
    assert all(word in str(caught.value) for word in words) and "--" not in str(caught.value)


def test_mistakes_in_the_call_itself(wells):
    with pytest.raises(TypeError, match='Did you mean "weight"'):
        tables.select(wells, weigth="people")
    with pytest.raises(UsageError, match="another name"):
        tables.select(wells, n=3, ndesign=4)
    with pytest.raises(SpacefillError, match="`input`"):
        tables.select(n=3)


def test_nothing_is_printed_and_notes_are_warnings_from_the_callers_line(wells, capfdbinary):
    wells.loc["w3", "lat"] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tables.select(wells, n=2, skip_invalid=True, existing_crs=4326)
    assert {(one.category, one.filename) for one in caught} == {(SpacefillWarning, __file__)}
    assert "w3" in str(caught[0].message) and "`existing_crs`" in str(caught[1].message)
    assert capfdbinary.readouterr() == (b"", b"")


def test_files_can_be_named_in_the_call_or_afterwards(wells):
    result = tables.select(wells, n=2, output="a.geojson", report="a.json", plot="a.svg")
    result.write("b.geojson")
    result.plot("b.svg")
    assert [Path(f"a.{end}").read_bytes() == Path(f"b.{end}").read_bytes() for end in ("geojson", "svg")] == [True] * 2
    assert json.loads(Path("a.json").read_text()) == result.report
    with pytest.raises(UsageError, match="no places"):
        tables.curve(wells, n=[2, 3]).write("curve.geojson")


def test_a_notebook_shows_the_summary_as_text(wells):
    result = tables.evaluate(wells.assign(**{"<b>": [1] + [0] * 39}), design="<b>")
    assert repr(result).startswith("<b> has 1 site")
    assert result._repr_html_().startswith("<pre>&lt;b&gt; has 1 site")


def test_the_modules_example_holds():
    assert doctest.testmod(tables) == (0, 2)


def test_advice_gives_a_keyword_its_value():
    with pytest.raises(ValueError, match='coords="A,B"'):
        tables.select(pd.DataFrame({"a": [1, 2], "b": [3, 4]}), 1)


def test_a_series_in_place_of_a_name_is_refused_in_one_line():
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4]})
    with pytest.raises(ValueError, match=r"`fixed` takes the name of a column, not this Series\.$"):
        tables.select(frame, 1, fixed=frame["x"] > 1)


def test_what_is_nearly_a_table_is_told_how_to_become_one():
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4], "depth": [5, 6]})
    for given, advice in [
        (frame.set_index(["x", "y"]), "reset_index"),
        (frame.to_numpy(), "pandas.DataFrame"),
        (shapely.box(0, 0, 1, 1), "GeoSeries"),
        (tables.select(frame, 1), r"its \.table"),
    ]:
        with pytest.raises(ValueError, match=advice):
            tables.select(given, 1)
