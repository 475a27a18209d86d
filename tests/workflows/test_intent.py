"""The design is the one that was asked for: each site counts once, and nothing that was given is ignored."""

import sys
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import spacefill_cli as sf

SQUARE = '"POLYGON ((0 0, 100 0, 100 100, 0 100, 0 0))"'
DEGREES = ("lon", "lat")


def text_file(name, text):
    Path(name).write_text(text)
    return name


def warnings_of(result):
    return [line for line in result.err.splitlines() if line.startswith("warning: ")]


@pytest.fixture
def lakes(spacefill, rng):
    """Forty rows in `lakes.csv`, of which the first five are marked `old`."""
    lonlat = rng.uniform((-72, 41), (-70, 43), (40, 2))
    spacefill.points(lonlat, "lakes.csv", DEGREES, old=(np.arange(40) < 5).astype(int))
    return lonlat


ROUNDINGS = {
    "exact": lambda lonlat: lonlat,
    "five decimals": lambda lonlat: lonlat.round(5),
    "three decimals": lambda lonlat: lonlat.round(3),
    "cut off": lambda lonlat: np.trunc(lonlat * 1e5) / 1e5,
    "seconds": lambda lonlat: (lonlat * 3600).round() / 3600,
    "single precision": lambda lonlat: lonlat.astype(np.float32).astype(float),
    "0 to 360": lambda lonlat: (lonlat + np.array([360, 0])).round(6),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_a_site_in_two_files_counts_once(spacefill, lakes, rounded):
    old = spacefill.points(rounded(lakes[:5]), "old.csv", DEGREES)
    _, once = spacefill.reported("augment", "lakes.csv", "--fixed", "old", "--add", 3)
    result, twice = spacefill.reported("augment", "lakes.csv", "--fixed", "old", "--existing", old, "--add", 3)
    assert (twice["rows"], twice["value"], len(result.rows)) == (once["rows"], once["value"], 45)
    assert spacefill.reported("evaluate", "lakes.csv", "--fixed", "old", "--sites", old)[1]["ndesign"] == 5
    assert spacefill.reported("evaluate", "lakes.csv", "--design", "old", "--existing", old)[1]["ndesign"] == 5
    assert spacefill("select", "lakes.csv", "--existing", old, "-n", 40).chosen == list(range(5, 45))
    assert spacefill("sample", "lakes.csv", "--existing", old, "-n", 40).chosen == list(range(5, 45))


def test_a_row_that_is_taken_for_a_site_is_named_and_served(spacefill, lakes):
    old = spacefill.points(lakes[:1].round(3), "old.csv", DEGREES)
    result = spacefill("augment", "lakes.csv", "--existing", old, "--within", "1m")
    assert result.chosen == list(range(1, 41))
    assert "lakes.csv, line 2 and old.csv, line 2" in warnings_of(result)[0]


def test_files_that_disagree_on_a_sites_stratum_get_a_warning(spacefill):
    zones = spacefill.table("zones.csv", x=range(4), y=[0, 1] * 2, zone=["a", "a", "b", "b"])
    legacy = spacefill.table("old.csv", x=[0], y=[0], zone=["b"])
    assert "only in another stratum" in spacefill("sample", zones, "--strata", "zone", "--existing", legacy).err


def test_rounding_in_another_crs(spacefill, lakes):
    metres = np.column_stack(Transformer.from_crs(4326, 32619, always_xy=True).transform(*lakes[:5].T)).round()
    job = ("--existing", spacefill.points(metres, "old.csv"), "--existing-crs", "EPSG:32619")
    assert spacefill("select", "lakes.csv", *job, "-n", 40).chosen == list(range(5, 45))


def test_close_neighbours_are_two_sites(spacefill, lakes):
    near = spacefill.points((lakes[:5] + 1e-4).round(6), "near.csv", DEGREES)
    assert spacefill.reported("evaluate", "lakes.csv", "--fixed", "old", "--sites", near)[1]["ndesign"] == 10
    grid = spacefill.points([(x, y) for x in range(4) for y in range(4)])
    between = spacefill.points([(0.4, 0.2)], "between.csv")
    assert len(spacefill("select", grid, "--existing", between, "-n", 17).chosen) == 17


def test_two_wells_at_one_place_in_one_file_stay_two(spacefill, lakes):
    nested = spacefill.points(lakes[[0, 0]].round(6), "nested.csv", DEGREES)
    assert spacefill.reported("evaluate", "lakes.csv", "--fixed", "old", "--sites", nested)[1]["ndesign"] == 6


@pytest.mark.parametrize("verb", ["augment", "place", "sample"])
def test_existing_files_add_up(spacefill, verb):
    rows = text_file("in.csv", f"WKT\n{SQUARE}\n" if verb == "place" else "x,y\n10,10\n50,50\n90,90\n")
    west = spacefill.table("west.csv", x=[5.125, 20.25], y=[50, 50], owner=["a", "b"])
    east = spacefill.table("east.csv", x=[20.25, 95.5], y=[50, 50], depth=[7, 8])
    result, report = spacefill.reported(verb, rows, "--existing", west, "--existing", east, "-n", 4)
    kept = [(row["x"], row["owner"], row["depth"]) for row in result.rows if row["role"] == "existing"]
    assert kept == [("5.125", "a", ""), ("20.25", "b", ""), ("95.5", "", "8")]
    assert (report["ndesign"], report["nfixed"]) == (4, 3)


def test_an_existing_site_fills_a_column_of_positions(spacefill):
    ports = spacefill.table("ports.csv", port=["a", "b"], Coordinates=["4230N 00131E", "5130N 00008W"])
    old = spacefill.table("old.csv", lon=[10.5], lat=[53.25])
    spacefill("augment", ports, "--existing", old, "--add", 1, "--only-selected", "-o", "both.csv")
    assert spacefill.reported("evaluate", "both.csv")[1]["design"][1] == [10.5, 53.25]


def test_conditions_add_up(spacefill):
    name = spacefill.points([(x, 0) for x in range(6)])
    assert spacefill("select", name, "-n", 2, "--where", "x > 1", "--where", "x < 4").chosen == [2, 3]


def test_conditions_hold_for_every_design_when_there_is_no_input(spacefill):
    designs = [spacefill.points([(x, 0) for x in range(6)], name) for name in ("a.csv", "b.csv")]
    result = spacefill("evaluate", "--sites", *designs, "--criterion", "maximin", "--where", "x < 2")
    assert [row["n"] for row in result.rows] == ["2", "2"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-n", 3, "--ndesign=5"], "--ndesign 5 overrides the earlier -n 3"),
        (["--cover", "wells.csv", "--cover", "network.csv"], "--cover network.csv overrides"),
        (["--no-header", "--header"], "--header overrides the earlier --no-header"),
        (["--existing-crs", "EPSG:4326"], "--existing-crs has no effect"),
        (["--existing-coords", "a,b"], "--existing-coords has no effect"),
        (["--layer", "wells"], "--layer has no effect"),
        (["--method", "swap", "--effort", 2], "--effort has no effect"),
    ],
)
def test_a_needless_option_gets_one_warning(spacefill, options, words):
    (warning,) = warnings_of(spacefill("select", "ozone.csv", *options))
    assert words in warning


def test_needless_options_of_other_verbs(spacefill):
    assert "--seed has no effect" in spacefill("lattice", "--bounds", "0,0,1,1", "--count", 4, "--seed", 1).err
    assert "--delimiter has no effect" in spacefill("place", "region.geojson", "-n", 1, "--delimiter", ";").err
    assert "--coords has no effect" in spacefill("place", "region.geojson", "-n", 1, "--coords", "a,b").err
    spaced = spacefill("thin", "wells.csv", "--min-distance", "5km", "--priority", "people", "--nruns", 3)
    assert "--nruns has no effect" in spaced.err
    assert not warnings_of(spacefill("select", "ozone.csv", "-n", 3, "-n3", "--where", "lon < 0", "--where", "lat > 0"))


def test_a_layer_must_be_in_some_file(spacefill):
    pytest.importorskip("pyogrio")
    spacefill("select", "network.csv", "--genmarker", "old", "-o", "old.gpkg")
    spacefill("select", "wells.csv", "--genmarker", "old", "-o", "all.gpkg")
    spacefill.refuses("select", "all.gpkg", "--layer", "wells", naming=['"wells"', "all.gpkg has only all"])
    assert not warnings_of(spacefill("augment", "all.gpkg", "--existing", "old.gpkg", "--layer", "old", "--add", 1))


@pytest.mark.parametrize("job", [["place", "-n", 1], ["sample", "-n", 1], ["lattice", "--count", 1, "--region"]])
def test_coords_names_the_column_of_a_region(spacefill, job):
    name = text_file("two.csv", f'WKT,buffer\n"POLYGON ((200 200, 201 200, 201 201, 200 200))",{SQUARE}\n')
    assert (spacefill(*job, name, "--coords", "buffer", "--to", "csv").numbers("x", "y") <= 100).all()


def test_a_star_is_a_wildcard_only_among_the_files_of_sites(spacefill, monkeypatch):
    spacefill.points([(0, 0), (1, 0), (5, 0)], "a1.csv", kind=["*", "*", "a1.csv"])
    spacefill.points([(0, 0), (2, 0)], "a2.csv", kind=["*", "*"])
    monkeypatch.setattr(sys, "platform", "win32")
    result = spacefill("evaluate", "--sites", "a?.csv", "--where", "kind == '*'", "--criterion", "maximin")
    assert [(row["design"], row["value"]) for row in result.rows] == [("a1.csv", "1.0"), ("a2.csv", "2.0")]


@pytest.mark.parametrize("extra", ["LINESTRING (5000 0, 5010 0)", "MULTIPOINT (5000 0, 5010 0)"])
def test_a_line_beside_polygons_is_covered_or_named(spacefill, extra):
    mixed = text_file("mixed.csv", f'WKT\n{SQUARE}\n"{extra}"\n')
    sites = spacefill.points([(50, 50), (5005, 0)])
    assert spacefill("select", sites, "--cover", mixed, "--within", 80).chosen == [0, 1]
    _, report = spacefill.reported("select", sites, "--cover", mixed, "-n", 1, "--criterion", "p-median")
    assert report["max_distance"] == pytest.approx(np.hypot(4960, 50), abs=0.01)
    assert report["mean_distance"] == pytest.approx(38.26, rel=1e-3)
    for verb in ("place", "sample"):
        assert "are left out" in spacefill(verb, mixed, "-n", 1).err


def test_a_legacy_site_belongs_to_its_own_stratum_only(spacefill):
    months = spacefill.table("months.csv", x=[0, 5, 9] * 2, y=[0] * 6, month=["Jan"] * 3 + ["Feb"] * 3)
    legacy = spacefill.table("old.csv", x=[0], y=[0], month=["Jan"])
    result = spacefill("sample", months, "--strata", "month", "-n", "Jan=2,Feb=2", "--existing", legacy)
    assert result.numbers("inclusion_probability")[:, 0] == pytest.approx([0, 1 / 2, 1 / 2, 2 / 3, 2 / 3, 2 / 3, 1])


@pytest.mark.parametrize(("in_frame", "in_legacy", "typed"), [("1", "1.0", "1"), ("1.0", "1", "1.0"), ("01", "1", "1")])
def test_a_stratum_is_one_however_its_number_is_written(spacefill, in_frame, in_legacy, typed):
    zones = spacefill.table("zones.csv", x=[0, 1, 2] * 2, y=[5] * 3 + [9] * 3, zone=[in_frame] * 3 + ["2"] * 3)
    legacy = spacefill.table("old.csv", x=[0.5], y=[5.5], zone=[in_legacy])
    result = spacefill("sample", zones, "--strata", "zone", "-n", f"{typed}=2,2=1", "--existing", legacy)
    assert result.numbers("inclusion_probability")[:, 0] == pytest.approx([1 / 3] * 6 + [1])
    assert not warnings_of(result)


def test_codes_that_are_equal_only_as_numbers_stay_apart_and_python_agrees(spacefill):
    zones = spacefill.table("zones.csv", x=range(4), y=[0] * 4, zone=["1.1", "1.1", "1.10", "1.10"])
    result = spacefill("sample", zones, "--strata", "zone", "-n", "1.1=2,1.10=1")
    assert result.numbers("inclusion_probability")[:, 0].tolist() == [1, 1, 0.5, 0.5]
    drawn = sf.sample(np.eye(4)[:, :2], {1: 2, 2: 1}, strata=[1.0, 1.0, 2.0, 2.0], seed=1)
    assert sorted(drawn.inclusion_probabilities) == [0.5, 1, 1]


def test_missing_strata_and_far_legacy_sites_get_a_warning(spacefill):
    zones = spacefill.table("zones.csv", x=range(6), y=[0, 1] * 3, zone=["a"] * 4 + ["NA"] * 2)
    legacy = spacefill.table("old.csv", x=[1.5, 900], y=[0.5, 900], zone=["a", "b"])
    missing, stranger, far = sorted(
        warnings_of(spacefill("sample", zones, "--strata", "zone", "-n", "a=2,NA=1", "--existing", legacy)),
        key=lambda line: ("far from" in line, "lacks" in line),
    )
    assert '"NA"' in missing and "lacks: b" in stranger and "1 legacy site, the first at old.csv, line 3" in far
    field = text_file("field.csv", f"WKT\n{SQUARE}\n")
    assert "old.csv, line 3" in spacefill("sample", field, "--existing", legacy, "-n", 3).err


def test_in_polygons_a_legacy_site_keeps_the_stratum_that_its_file_gives(spacefill):
    strata = text_file("in.csv", f'zone,WKT\n1,{SQUARE}\n2,"POLYGON ((100 0, 200 0, 200 100, 100 100, 100 0))"\n')
    legacy = spacefill.table("old.csv", x=[99, 50], y=[50, 50], zone=["2.0", ""])
    result = spacefill("sample", strata, "--strata", "zone", "-n", "1=3,2=2", "--existing", legacy)
    assert sorted(row["zone"] for row in result.rows if row["role"] == "new") == ["1", "1", "2"]


def test_overlapping_strata_are_named_with_the_area(spacefill):
    boxes = {"north": (0, 90, 100, 200), "south": (0, 0, 100, 100), "east": (100, 0, 200, 200)}
    rings = {name: f"{a} {b}, {c} {b}, {c} {d}, {a} {d}, {a} {b}" for name, (a, b, c, d) in boxes.items()}
    name = spacefill.table("in.csv", zone=list(rings), WKT=[f"POLYGON (({ring}))" for ring in rings.values()])
    result = spacefill.attempt("sample", name, "--strata", "zone", "-n", 6)
    assert result.code == 1 and "north and south share 1,000 square units." in result.err


def test_ranks_within_a_radius_follow_the_weight_that_is_newly_covered(spacefill):
    name = spacefill.table(
        "in.csv", x=[0, 20, -90, 50, 52], y=[0] * 5, people=[1, 500, 2, 300, 300], old=[1, 0, 0, 0, 0]
    )
    rows = spacefill("augment", name, "--fixed", "old", "--weight", "people", "--within", 5).rows
    assert [rows[1]["rank"], rows[2]["rank"], rows[3]["rank"] + rows[4]["rank"]] == ["2", "3", "1"]


def test_lopsided_scales_name_the_flag_that_helps(spacefill, rng):
    name = spacefill.points(rng.random((30, 3)) * (1000, 10, 1), names=("x", "y", "share"))
    (warning,) = warnings_of(spacefill("select", name, "--coords", "x,y,share"))
    assert "Column x" in warning and "share" in warning and "--standardize" in warning
    assert not warnings_of(spacefill("select", name, "--coords", "x,y,share", "--standardize"))
    assert not warnings_of(spacefill("select", name))


def test_many_dimensions_name_the_criterion_that_helps(spacefill, rng):
    table, names = rng.normal(size=(30, 12)), [f"c{axis}" for axis in range(12)]
    job = ("select", spacefill.points(table, names=names), "--coords", ",".join(names))
    assert "--criterion p-median" in spacefill(*job).err
    assert not warnings_of(spacefill(*job, "--criterion", "p-median")) + warnings_of(spacefill(*job, "-p", -20))
    with pytest.warns(sf.SpacefillWarning, match="p-median"):
        sf.select(table, 3)
