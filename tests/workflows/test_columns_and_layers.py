"""Ranges of columns, priorities, lists in conditions, and each file's own layer."""

from datetime import date, datetime
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

from spacefill_cli import tables


def test_a_range_stands_for_the_columns_between_its_ends(spacefill, rng):
    bands = spacefill.points(rng.random((9, 5)), names=("a", "b1", "b2", "b3", "t:1"))
    for typed, meant in {
        "b1:b3": ["b1", "b2", "b3"],
        "B2:B3,a": ["b2", "b3", "a"],
        "2:3": ["b1", "b2"],
        "b3:t:1": ["b3", "t:1"],
        "t:1": ["t:1"],
    }.items():
        assert spacefill.reported("select", bands, "--coords", typed)[1]["coords"] == meant
    spacefill("select", bands, "--coords", "a:b1", "--cover", bands, "--cover-coords", "b2:b3")
    spacefill("sample", bands, "--coords", "b1:b3", "--method", "pivotal")
    spacefill.refuses("select", bands, "--coords", "b3:b1", naming=["b1:b3"])
    spacefill.refuses("select", bands, "--coords", "b1:b9", naming=['"b9"'])
    spacefill.refuses("select", bands, "--coords", "b1:b3,b2", naming=["twice"])


def test_a_column_that_is_named_like_a_range_wins(spacefill, rng):
    name = spacefill.points(rng.random((9, 3)), names=("a", "b", "a:b"))
    assert spacefill.reported("select", name, "--coords", "a:b")[1]["coords"] == ["a:b"]


def test_ranges_name_designs_too(spacefill, rng):
    name = spacefill.points(rng.random((4, 2)), one=[1, 0, 0, 0], two=[0, 1, 0, 0], three=[0, 0, 1, 0])
    assert [row["design"] for row in spacefill("evaluate", name, "--design", "one:three").rows] == [
        "one",
        "two",
        "three",
    ]
    assert len(spacefill.reported("select", name, "--design0", "one:three")[1]["runs"]) == 3


@pytest.mark.parametrize(
    "cells",
    [
        ["", "3", "-2", "NA", "10"],
        ["", "2020-03-01", "2019", "NA", "2020-03-01T00:30:00-02:00"],
        ["", "2020/3/1", "1890-12/1891-02", "", "2020-04-01/2020-04-09"],
        ["", "01/03/2020", "31/12/2019", "", "01/04/2020 9:30"],
        ["", "03/01/2020", "12/31/2019", "", "04/01/2020"],
    ],
)
def test_a_priority_is_a_number_or_a_date_and_a_blank_goes_last(spacefill, cells):
    name = spacefill.points([[0, 0], [0, 0], [0.1, 0], [9, 9], [0.2, 0]], score=cells)
    options = ("thin", name, "--min-distance", 1, "--priority", "score")
    assert spacefill(*options).chosen == [3, 4]
    assert spacefill(*options, "--prefer", "low").chosen == [2, 3]


@pytest.mark.parametrize("kind", [date, datetime])
def test_a_frames_own_dates_are_priorities(kind):
    frame = pd.DataFrame({"x": [0, 0.1, 0.2], "y": 0.0, "seen": [None, kind(2021, 1, 1), kind(2020, 1, 1)]})
    assert tables.thin(frame, min_distance=1, priority="seen", prefer="low").report["rows"] == [3]


def test_bad_priorities_are_refused(spacefill):
    name = spacefill.points(
        np.eye(2), word=["1", "good"], vague=["01/02/2020", "02/01/2020"], mixed=["2020-01-01", "7"]
    )
    options = ("thin", name, "--min-distance", 1)
    spacefill.refuses(*options, "--priority", "word", naming=["line 3", '"good"'])
    spacefill.refuses(*options, "--priority", "vague", naming=["line 2", "2024-03-31"])
    spacefill.refuses(*options, "--priority", "mixed", naming=["line 3", "not a date"])
    spacefill.refuses(*options, "--prefer", "low", naming=["--priority"])
    spacefill.refuses(*options, "--priority", "x", "--prefer", "lowest", naming=['"low"'])


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("zone in ('a', \"b, c\")", [0, 1]),
        ("zone not in ('a',)", [1, 2, 3]),
        ("depth IN (1,2.0) and not zone in ('a')", [1]),
        ("depth in (3, .)", [2, 3]),
        ("depth not in (1, 2)", [2, 3]),
        ("3 in (depth, x)", [2, 3]),
        ("in in (1)", [0]),
    ],
)
def test_a_condition_can_list_values(spacefill, condition, rows):
    columns = {"zone": ["a", "b, c", "A", ""], "depth": [1, 2, 3, ""], "in": [1, 0, 0, 0]}
    name = spacefill.points([[x, 0] for x in range(4)], **columns)
    assert spacefill("select", name, "-n", len(rows), "--where", condition).chosen == rows
    assert spacefill.reported("select", name, "-n", 1, "--where", condition)[1]["N"] == len(rows)


@pytest.mark.parametrize("rest", ["in 'deep'", "in ()", "in ('deep'", "not 'deep'", "in (deep)", "in (1)"])
def test_a_bad_list_is_refused(spacefill, rest):
    spacefill.refuses("select", "wells.csv", "--where", f"aquifer {rest}", naming=["--where"])


@pytest.fixture
def project(spacefill):
    wells = pd.read_csv("wells.csv")
    wells = geopandas.GeoDataFrame(wells, geometry=geopandas.points_from_xy(wells.lon, wells.lat, crs=4326))
    layers = {"sites": wells[:20], "homes": wells[20:50], "old": wells[50:52]}
    for name, frame in (layers | {"area": geopandas.read_file("region.geojson")}).items():
        frame.to_file("all.gpkg", layer=name)
    return "all.gpkg"


def test_each_file_has_its_own_layer(spacefill, project):
    second = ("--cover", project, "--cover-layer", "homes", "--existing", project, "--existing-layer", "old")
    report = spacefill.reported("select", project, "--layer", "sites", *second, "--to", "csv")[1]
    assert (report["N"], report["nfixed"], sum(report["served"])) == (22, 2, 30)
    nodes = ("--count", 30, "--to", "csv")
    expected = spacefill("lattice", "--region", "region.geojson", *nodes).out
    assert spacefill("lattice", "--region", project, "--region-layer", "area", *nodes).out == expected
    spacefill("place", project, "--region-layer", "area", "-n", 1, "--effort", 0.02, "--to", "csv")
    assert spacefill("evaluate", "wells.csv", "--sites", project, "--existing-layer", "old").rows[0]["n"] == "2"


def test_the_common_layer_still_serves_a_second_file(spacefill, project):
    result, report = spacefill.reported("select", "network.csv", "--cover", project, "--layer", "homes")
    assert sum(report["served"]) == 30 and "warning" not in result.err


def test_a_layer_is_never_ignored(spacefill, project):
    options = ("select", "network.csv", "--cover")
    spacefill.refuses(*options, project, naming=["--cover-layer", "homes"])
    spacefill.refuses(*options, project, "--cover-layer", "houses", naming=["--cover-layer", '"houses"'])
    assert "--cover-layer has no effect" in spacefill(*options, "wells.csv", "--cover-layer", "homes").err
    assert "--layer has no effect" in spacefill(*options, project, "--cover-layer", "homes", "--layer", "old").err
    geopandas.read_file(project, layer="old").to_file(Path("one.gpkg"), layer="old")
    spacefill.refuses(*options, "one.gpkg", "--cover-layer", "homes", naming=["has only old"])
    spacefill.refuses("select", "network.csv", "--existing-layer", "old", naming=["without --existing"])
    spacefill.refuses("lattice", "wells.csv", "--count", 9, "--region-layer", "area", naming=["without --region"])
