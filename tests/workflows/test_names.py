"""Ids, and who is served where."""

import csv
import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pytest

from spacefill_cli import tables
from spacefill_cli.errors import UsageError

IDS = ["06075", "06001", "NA", "1.0", "1"]
LINE = [[0, 0], [10, 0], [20, 0], [30, 0], [41, 0]]


def read(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return [row[name] for row in rows]


def between(points, sites):
    return np.linalg.norm(np.asarray(points)[:, None] - np.asarray(sites)[None], axis=2)


@pytest.fixture
def line(spacefill):
    return spacefill.points(LINE, "line.csv", code=IDS, people=[5, 0, 2, 1, 4], open=[1, 0, 0, 0, 1])


def test_ids_name_the_sites_in_columns_reports_and_messages(spacefill, line):
    options = ("-n", 2, "--fixed", "open", "--id", "code", "--weight", "people", "--assign", "--served")
    result, report = spacefill.reported("select", line, *options)
    assert column(result.rows, "site") == ["06075", "06075", "06075", "1", "1"]
    assert column(result.rows, "served") == ["7", "", "", "", "5"]
    assert list(result.rows[0])[-4:] == ["site", "site_distance", "served", "selected"]
    assert (report["rows"], report["ids"], report["served"]) == ([1, 5], ["06075", "1"], [7, 5])
    assert 'line.csv, line 4, id "NA"' in result.err


def test_without_ids_the_report_gains_only_served(spacefill, line):
    report = spacefill.reported("select", line, "-n", 2, "--fixed", "open")[1]
    assert report["served"] == [3, 2] and "ids" not in report


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg", "shp", "parquet"])
def test_an_id_stays_text_in_every_format(spacefill, line, suffix):
    options = ("-n", 2, "--fixed", "open", "--id", "code", "--crs", "EPSG:3035", "--metric", "euclidean", "--assign")
    spacefill("select", line, *options, "-o", f"out.{suffix}", "--assignments", f"served.{suffix}")
    readers = {"csv": lambda name: pd.read_csv(name, dtype=str), "parquet": pd.read_parquet}
    for name in ("out", "served"):
        frame = readers.get(suffix, geopandas.read_file)(f"{name}.{suffix}")
        assert frame["site"].tolist() == ["06075"] * 3 + ["1"] * 2


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_have_ids_and_assignments(library):
    sites = library.DataFrame({"x": [0.0, 9.0], "y": [0.0, 0.0], "code": [6075.0, 2.5]})
    homes = library.DataFrame({"x": [1.0, 8.0, 5.0], "y": [0.0, 0.0, 0.0]})
    result = tables.select(sites, 2, id="code", cover=homes)
    assert isinstance(result.assignments, library.DataFrame)
    assert list(result.assignments["site"]) == ["6075", "2.5", "2.5"]
    assert (result.report["ids"], result.report["served"]) == (["6075", "2.5"], [1, 2])
    with pytest.raises(UsageError, match="no assignments"):
        _ = tables.curve(sites, [1, 2]).assignments


def test_an_index_or_a_features_id_can_be_the_id(spacefill):
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 1]}, index=pd.Index(["a", "b"], name="key"))
    assert tables.select(frame, 2, id="key").report["ids"] == ["a", "b"]
    point = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [1, 2]}}
    Path("one.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [point | {"id": "=cmd"}]}))
    result = spacefill("select", "one.geojson", "-n", 1, "--id", "id", "--assign", "--to", "csv")
    assert column(result.rows, "site") == ["'=cmd"]


def test_bad_ids_are_refused_with_their_lines(spacefill, line):
    twice = spacefill.points(LINE, "twice.csv", code=["a", "b", "a", "c", ""])
    spacefill.refuses("select", twice, "--id", "code", naming=["line 6", "blank"], code=1)
    spacefill.refuses("select", twice, "--id", "code", "--rows", "1:4", naming=['"a"', "line 2, line 4"], code=1)
    spacefill("select", twice, "-n", 1, "--id", "code", "--rows", "2:4")
    Path("stray.csv").write_text("x,y,code\n0,0,a\n1,1,b\n2,?,\n")
    spacefill("select", "stray.csv", "-n", 1, "--id", "code", "--skip-invalid")
    spacefill.refuses("select", line, "--cover", twice, "--cover-id", "code", naming=["--cover-id", "line 6"])
    spacefill.refuses("select", line, "--cover-id", "code", naming=["without --cover"])
    spacefill.refuses("select", "wells.csv", "--cover", "region.geojson", "--cover-id", "name", naming=["polygon"])
    spacefill.refuses("select", line, "--id", "kode", naming=['"kode"', '"code"'])
    spacefill.refuses("place", "region.geojson", "--id", "well", naming=["--id"])
    spacefill.refuses("place", "region.geojson", "--existing", "network.csv", "--id", "w", naming=["network.csv"])


def test_a_fault_in_a_row_names_its_id(spacefill, line):
    homes = spacefill.points([[0, 0], [99, 99]], "homes.csv", home=["near", "far"], people=[1, -1])
    options = ("select", line, "--cover", homes, "--cover-id", "home")
    spacefill.refuses(*options, "--within", 5, naming=['id "far"'])
    spacefill.refuses(*options, "--weight", "people", naming=['id "far"'])


def test_an_existing_site_with_a_rows_id_is_that_row(spacefill, line):
    old = spacefill.points([[99, 99], [-5, 0]], "old.csv", code=["NA", "depot"])
    result, report = spacefill.reported("augment", line, "--existing", old, "--id", "code", "--add", 1, "--assign")
    assert column(result.rows, "code") == [*IDS, "depot"]
    assert [row["code"] for row in result.rows if row["role"] == "existing"] == ["NA", "depot"]
    assert report["design"][0] == [20, 0] and report["nfixed"] == 2


@pytest.mark.parametrize(
    "verb", [("select", "-n", 3), ("thin", "--keep", 3), ("sample", "-n", 3), ("lattice", "--shape", "5x5", "-n", 3)]
)
def test_a_list_of_ids_is_enough_for_existing_sites(spacefill, verb):
    spacefill.table("old.csv", well=["W100", "W007"])
    result, report = spacefill.reported(verb[0], "wells.csv", *verb[1:], "--existing", "old.csv", "--id", "well")
    assert [row["well"] for row in result.rows if row["role"] == "existing"] == ["W007", "W100"]
    assert {"W007", "W100"} < set(report["ids"])


def test_a_site_without_an_id_is_called_by_its_row_or_its_file(spacefill, line):
    old = spacefill.points([[10, 0], [50, 0]], "old.csv")
    report = spacefill.reported("select", line, "-n", 2, "--existing", old, "--id", "code")[1]
    assert report["ids"] == ["06001", "old.csv, line 3"]


def test_two_files_with_one_id_hold_one_site(spacefill, line):
    one, other = (spacefill.points([[x, 7]], f"{x}.csv", code=["depot"]) for x in (3, 30))
    options = ("-n", 2, "--existing", one, "--existing", other, "--id", "code")
    assert spacefill.reported("select", line, *options)[1]["nfixed"] == 1


def test_assignments_and_served_agree_with_brute_force(spacefill, rng):
    sites, homes, people = rng.random((30, 2)), rng.random((200, 2)), rng.integers(0, 4, 200) / 4
    spacefill.points(sites, "sites.csv")
    spacefill.points(homes, "homes.csv", people=people)
    options = ("-n", 4, "--criterion", "p-median", "--within", 0.2, "--cover", "homes.csv", "--weight", "people")
    result, report = spacefill.reported("select", "sites.csv", *options, "--served", "--assignments", "a.csv")
    chosen, rows = np.array(result.chosen), read("a.csv")
    distances = between(homes, sites[chosen])
    assert list(rows[0]) == ["x", "y", "people", "site", "site_distance", "covered"]
    assert column(rows, "site") == [str(row + 1) for row in chosen[distances.argmin(axis=1)]]
    assert np.allclose(np.array(column(rows, "site_distance"), float), distances.min(axis=1))
    assert column(rows, "covered") == [str(int(gap <= 0.2)) for gap in distances.min(axis=1)]
    assert report["served"] == np.bincount(distances.argmin(axis=1), people).tolist()
    assert result.numbers("served")[chosen, 0].tolist() == report["served"]
    assert "--assignments" not in report["command"]


def test_a_tie_goes_to_the_same_site_everywhere(spacefill):
    grid = spacefill.points(np.argwhere(np.ones((7, 7))))
    result, report = spacefill.reported("select", grid, "-n", 5, "--assign", "--assignments", "a.csv")
    sites = column(result.rows, "site")
    assert sites == column(read("a.csv"), "site")
    assert report["served"] == [sites.count(str(row)) for row in report["rows"]]
    assert report["served"] == spacefill.reported("select", grid, "-n", 5)[1]["served"]


def test_rows_that_are_not_in_use_come_back_blank(spacefill, line):
    spacefill("select", line, "-n", 1, "--rows", "1:3", "--only-selected", "--assignments", "a.csv")
    assert column(read("a.csv"), "site") == ["2", "2", "2", "", ""]


def test_the_rows_to_cover_keep_their_own_crs(spacefill):
    homes = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([11.5], [48.8], crs=4326)).to_crs(25832)
    homes.to_file("homes.gpkg")
    spacefill("select", "wells.csv", "-n", 1, "--cover", "homes.gpkg", "--assignments", "a.gpkg")
    written = geopandas.read_file("a.gpkg")
    assert written.crs == homes.crs and written.geometry[0] == homes.geometry[0]


def test_evaluate_assigns_for_each_design(spacefill, line):
    named = spacefill.points([[40, 0], [1, 0]], "named.csv", depot=["east", "west"])
    report = spacefill.reported("evaluate", line, "--sites", named, "--id", "depot", "--assignments", "a.csv")[1]
    assert column(read("a.csv"), "site") == ["west"] * 3 + ["east"] * 2
    assert (report["ids"], report["served"]) == (["east", "west"], [2, 3])
    spacefill("evaluate", line, "--design", "open", "--sites", named, "--assignments", "a.csv")
    assert column(read("a.csv"), "design") == ["open"] * 5 + [named] * 5
    assert column(read("a.csv"), "site") == list("1115522211")


def test_a_polygon_is_served_through_its_nodes(spacefill):
    options = ("--bounds", "0,0,2,1", "-n", 2, "--effort", 0.05, "--served", "--assignments", "a.csv")
    result, report = spacefill.reported("place", *options)
    nodes = pd.read_csv("a.csv")
    assert (nodes["site"] - 1 == between(nodes[["x", "y"]], result.numbers("x", "y")).argmin(axis=1)).all()
    assert np.allclose(nodes.groupby("site")["area_share"].sum(), report["served"])
    assert np.allclose(result.numbers("served"), 0.5, atol=0.02)


def test_spares_serve_nobody(spacefill):
    result, report = spacefill.reported("sample", "wells.csv", "-n", 5, "--spares", 2, "--seed", 1, "--served")
    assert sum(report["served"]) == 600 and len(report["served"]) == 5
    assert {row["served"] for row in result.rows if row["role"] == "spare"} == {""}


def test_assignments_are_checked_before_the_search_and_written_with_the_rest(spacefill, line):
    clash = spacefill.points(LINE, "clash.csv", site=IDS, served=IDS)
    spacefill.refuses("select", line, "--cover", clash, "--assignments", "a.csv", naming=['"site"', "--replace"])
    spacefill.refuses("select", clash, "--served", naming=['"served"', "--replace"])
    spacefill.refuses("select", line, "-o", "a.csv", "--assignments", "a.csv", naming=["same file"])
    spacefill.refuses("select", line, "--assignments", "-", naming=["stdout"])
    spacefill.refuses("select", line, "--assignments", "a.xlsx", naming=["--assignments", ".xlsx"])
    spacefill.refuses("select", line, "--assignments", "a.csv", "-o", "no/b.csv", naming=["no/b.csv"])
    spacefill.refuses("select", line, "--cover", line, "--capacity", 9, "--assign", naming=["--assignments"])
    spacefill.refuses("sample", line, "--draws", 2, "--served", naming=["--draws"])
    spacefill.refuses("lattice", line, "--count", 9, "--assignments", "a.csv", naming=["without -n"])
    assert not Path("a.csv").exists()
    spacefill("select", line, "-n", 1, "--cover", clash, "--assignments", "a.csv", "--replace")
    assert column(read("a.csv"), "site") == ["3"] * 5
