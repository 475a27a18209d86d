"""GPX and KML output, read back by ElementTree, by GDAL and by spacefill."""

import json
import zipfile
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

from spacefill_cli import UsageError, tables

pyogrio = pytest.importorskip("pyogrio")

GPX = "{http://www.topografix.com/GPX/1/1}"
KML = "{http://www.opengis.net/kml/2.2}"
FORMATS = pytest.mark.parametrize("format", ["gpx", "kml"])
DUTCH = ("--crs", "EPSG:28992")
POINTS = np.array([[180000, 330000], [180500, 331000], [181000, 330200], [181500, 330900], [181900, 330100]])
DEGREES = np.column_stack(pyproj.Transformer.from_crs(28992, 4326, always_xy=True).transform(*POINTS.T))
AWKWARD = ["06075", "<b>&amp;</b>", "=1+1", 'Zürich "北" ]]>', "two\nlines\r\tand a tab"]
# The children that each element may have, in the order of its schema's sequence.
SEQUENCES = {
    "wpt": "ele time magvar geoidheight name cmt desc src link sym type fix sat hdop vdop pdop extensions",
    "Document": "name visibility open Snippet description styleUrl Style Region ExtendedData Schema Placemark",
    "Placemark": "name visibility open Snippet description styleUrl Style Region ExtendedData Point",
}


class Waypoints(NamedTuple):
    names: list
    places: np.ndarray
    elements: list


def parsed(content):
    root = ElementTree.fromstring(content)
    if root.tag == f"{GPX}gpx":
        elements = root.findall(f"{GPX}wpt")
        places = [(one.get("lon"), one.get("lat")) for one in elements]
    else:
        elements = root.findall(f"{KML}Document/{KML}Placemark")
        places = [one.findtext(f"{KML}Point/{KML}coordinates").split(",") for one in elements]
    return Waypoints([one.findtext("{*}name") for one in elements], np.array(places, float), elements)


def written(spacefill, *arguments, format="gpx"):
    return parsed(spacefill(*arguments, "--to", format).out)


def read_back(spacefill, name):
    features = json.loads(spacefill("select", name, "-n", 1).out)["features"]
    return [feature["properties"] for feature in features]


def tags_in(html):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append(tag)
    parser.feed(html)
    return found


@FORMATS
def test_the_chosen_rows_are_waypoints_in_degrees_and_the_rest_are_counted(spacefill, format):
    command = ("select", spacefill.points(POINTS), *DUTCH, "-n", 2)
    chosen = spacefill(*command).chosen
    result = spacefill(*command, "--to", format)
    waypoints = parsed(result.out)
    assert waypoints.names == [str(row + 1) for row in chosen]
    assert waypoints.places.tolist() == DEGREES[chosen].tolist()
    assert "leaves out 3 rows" in result.err
    asked = spacefill(*command, "--to", format, "--only-selected")
    assert asked.out == result.out and "warning" not in asked.err


@pytest.mark.parametrize("format", ["gpx", "kml", "kmz"])
def test_names_and_cells_stay_text_for_gdal_and_come_back(spacefill, format):
    columns = {"code": AWKWARD, "type": list("abcde"), "2nd <col>": AWKWARD[::-1], "desc": ["007"] * 5}
    spacefill("select", spacefill.points(POINTS, **columns), *DUTCH, "-n", 5, "--id", "code", "-o", f"crew.{format}")
    frame = pyogrio.read_dataframe(f"crew.{format}", layer=0)
    assert frame["name" if format == "gpx" else "Name"].tolist()[:4] == AWKWARD[:4]
    assert np.allclose(frame.get_coordinates(), DEGREES, rtol=0, atol=1e-12)
    rows = read_back(spacefill, f"crew.{format}")
    assert {name: [row[name] for row in rows] for name in columns} == columns


@FORMATS
def test_what_xml_cannot_hold_is_spelt_out(spacefill, format):
    name = spacefill.points(POINTS[:2], **{"Name": ["a\x1b[0m", "b\uffff"], "\x07": [1, 2]})
    result = spacefill("select", name, *DUTCH, "-n", 2, "--to", format)
    assert parsed(result.out).names == ["a\\x1b[0m", "b\\uffff"] and "spelt out" in result.err


def test_no_cell_reaches_a_balloon_as_html(spacefill):
    cells = ["<img src=x>", "$[<i>]", "<!-- a", "</b>", "<0.5"]
    command = ("select", spacefill.points(POINTS, **{"Name": cells, "<i>": cells}), *DUTCH, "-n", 5)
    for placemark in written(spacefill, *command, format="kml").elements:
        balloon = placemark.findtext(f"{KML}Style/{KML}BalloonStyle/{KML}text")
        assert tags_in(balloon) == ["b", "br"] and "$" not in balloon
        assert placemark.find(f"{KML}description") is None
    descriptions = [one.findtext(f"{GPX}desc") for one in written(spacefill, *command).elements]
    assert tags_in("".join(descriptions)) == [] and descriptions[-1].endswith(": <0.5")


def test_a_name_is_the_id_else_the_name_else_the_order_else_the_row(spacefill):
    name = spacefill.points(POINTS, NAME=["Mill", "", "", "Ford", "Oak"], code=list("vwxyz"))
    select = ("select", name, *DUTCH, "-n", 5)
    assert written(spacefill, *select, "--id", "code").names == list("vwxyz")
    assert written(spacefill, *select).names == ["Mill", "row 2", "row 3", "Ford", "Oak"]
    sample = ("sample", spacefill.points(POINTS), *DUTCH, "-n", 2, "--spares", 1, "--seed", 1)
    assert written(spacefill, *sample).names == [row["order"] for row in spacefill(*sample, "--only-selected").rows]


def test_a_name_column_that_repeats_among_the_waypoints_gives_way(spacefill):
    fields = spacefill.points(POINTS, Name=["F1", "F2", "f1", "F3", "F4"], old=[1, 0, 0, 0, 0], wet=[0, 0, 1, 0, 0])
    sample = ("sample", fields, *DUTCH, "-n", 5, "--seed", 1, "--only-selected")
    result = spacefill(*sample, "--to", "gpx")
    assert parsed(result.out).names == [row["order"] for row in spacefill(*sample).rows]
    assert "warning" not in result.err
    assert written(spacefill, "select", fields, *DUTCH, "-n", 5).names == list("12345")
    ranked = written(spacefill, "augment", fields, *DUTCH, "--fixed", "old", "--add", 4).names
    assert sorted(ranked) == ["rank 1", "rank 2", "rank 3", "rank 4", "row 1"]
    assert written(spacefill, "select", fields, *DUTCH, "-n", 4, "--exclude", "wet").names == ["F1", "F2", "F3", "F4"]


def test_a_row_that_is_written_twice_keeps_its_name(spacefill):
    mills = spacefill.points(POINTS[:2], Name=["Mill", "Ford"], one=[1, 0], other=[0, 1])
    spacefill("evaluate", mills, *DUTCH, "--design", "one,other", "--assignments", "who.gpx")
    assert parsed(Path("who.gpx").read_bytes()).names == ["Mill", "Ford", "Mill (2)", "Ford (2)"]


def test_ids_that_differ_only_in_case_are_numbered(spacefill):
    name = spacefill.points(POINTS[:4], code=["Mill", "mill", "mill (2)", "MILL"])
    result = spacefill("select", name, *DUTCH, "-n", 4, "--id", "code", "--to", "gpx")
    assert parsed(result.out).names == ["Mill", "mill (3)", "mill (2)", "MILL (4)"]
    assert "a number was added to 2 names" in result.err


@pytest.mark.parametrize(
    ("command", "helps"),
    [
        (("augment", "wells.csv", "--fixed", "monitored", "--add", 1, "--by", "aquifer"), True),
        (("sample", "region.geojson", "-n", 2, "--draws", 2), False),
    ],
)
def test_ids_are_advised_only_where_they_would_help(spacefill, command, helps):
    told = spacefill(*command, "--to", "gpx").err
    assert "need distinct names" in told
    assert ("pass --id" in told) == helps


@FORMATS
def test_existing_sites_are_converted_and_told_apart(spacefill, format):
    old = spacefill.points([[5.8, 51.0]], "old.csv", ("lon", "lat"))
    command = ("augment", spacefill.points(POINTS), *DUTCH, "--existing", old, "--add", 1)
    waypoints = written(spacefill, *command, format=format)
    assert waypoints.names == ["rank 1", "row 6"]
    assert np.allclose(waypoints.places[1], [5.8, 51.0], rtol=0, atol=1e-7)
    kinds = [one.findtext(f"{GPX}type") or one.findtext(f"{KML}styleUrl")[1:] for one in waypoints.elements]
    assert kinds == ["new", "existing"]


@FORMATS
def test_a_sample_keeps_its_weights_and_the_order_of_the_schema(spacefill, format):
    command = ("sample", "wells.csv", "-n", 40, "--spares", 3, "--fixed", "monitored", "--id", "well", "--seed", 1)
    spacefill(*command, "-o", f"crew.{format}")
    rows, expected = read_back(spacefill, f"crew.{format}"), spacefill(*command, "--only-selected").rows
    for column in ("well", "people", "role", "order", "inclusion_probability", "design_weight"):
        assert [str(row[column]) for row in rows] == [row[column] for row in expected]
    root = ElementTree.parse(f"crew.{format}").getroot()
    assert len({one.text for one in root.iter() if one.tag in (f"{GPX}sym", f"{KML}styleUrl")}) == 3
    for parent, sequence in SEQUENCES.items():
        for element in root.iterfind(f".//{{*}}{parent}"):
            positions = [sequence.split().index(child.tag.partition("}")[2]) for child in element]
            assert positions == sorted(positions)


@pytest.mark.parametrize(
    "command",
    [
        ("place", "region.geojson", "-n", 3, "--effort", 0.01),
        ("lattice", "--region", "region.geojson", "--count", 20),
        ("sample", "region.geojson", "-n", 3, "--draws", 2, "--seed", 1),
        ("thin", "wells.csv", "--keep", 2, "--by", "aquifer", "--only-selected"),
    ],
)
def test_every_verb_gives_the_places_of_its_csv(spacefill, command):
    waypoints = written(spacefill, *command)
    assert waypoints.places.tolist() == spacefill(*command, "--to", "csv").numbers("lon", "lat").tolist()
    assert len(set(waypoints.names)) == len(waypoints.names)


def test_assignments_hold_every_row_that_has_a_place(spacefill):
    name = spacefill.table("in.csv", lon=[350, 180, 1e-7, ""], lat=[1, 2, 3, 4])
    result = spacefill("select", name, "-n", 1, "--skip-invalid", "--assignments", "served.gpx")
    content = Path("served.gpx").read_bytes()
    assert parsed(content).places.tolist() == [[-10, 1], [-180, 2], [1e-7, 3]] and b'lon="0.0000001"' in content
    assert "leaves out 1 row with no usable coordinates" in result.err
    assert {row["site"] for row in read_back(spacefill, "served.gpx")} == {str(result.chosen[0] + 1)}


def test_decimal_commas_are_not_read_back_as_thousands(spacefill):
    Path("in.csv").write_text("lon;lat;depth\n5,25;50,5;1,500\n5,5;50,25;2,250\n")
    spacefill("select", "in.csv", "-n", 2, "-o", "crew.gpx")
    assert [row["depth"] for row in read_back(spacefill, "crew.gpx")] == ["1.5", "2.25"]


def test_features_that_are_chosen_by_other_columns_lie_at_their_geometries(spacefill):
    rings = [[[x, 0], [x + 2, 0], [x + 2, 2], [x, 2], [x, 0]] for x in (0, 10)]
    features = [
        {"type": "Feature", "properties": {"a": a, "b": 500}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for a, ring in enumerate(rings)
    ]
    Path("in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    result = spacefill("select", "in.geojson", "--coords", "a,b", "-n", 2, "-o", "crew.kml")
    assert parsed(Path("crew.kml").read_bytes()).places.tolist() == [[1, 1], [11, 1]]
    assert "shape or height of 2 features" in result.err
    assert [row["a"] for row in read_back(spacefill, "crew.kml")] == [0, 1]


def test_a_kmz_is_the_kml_zipped_and_the_same_each_time(spacefill):
    command = ("select", "wells.csv", "-n", 2)
    spacefill(*command, "-o", "crew.kmz")
    with zipfile.ZipFile("crew.kmz") as archive:
        assert archive.read("doc.kml") == spacefill(*command, "--to", "kml").out
        assert archive.getinfo("doc.kml").date_time[0] == 1980


def test_what_cannot_be_waypoints_is_refused_before_the_search(spacefill, monkeypatch):
    spacefill("select", "wells.csv", "-n", 3, "-o", "crew.gpx")
    monkeypatch.delattr("spacefill_cli.workflows.planning.Plan.solve")
    planar = spacefill.points(POINTS)
    spacefill.refuses("select", planar, "-o", "crew.kml", naming=["KML is in degrees", "--crs"])
    spacefill.refuses("select", planar, "--assignments", "served.gpx", naming=["GPX is in degrees", "--crs"])
    spacefill.refuses("place", "--bounds", "0,0,1,1", "--to", "gpx", naming=["--crs"])
    spacefill.refuses("select", planar, *DUTCH, "--to", "gpx", "--to-crs", 28992, naming=["WGS 84", "--to-crs"])
    spacefill.refuses("select", "crew.gpx", "-n", 1, "-o", "crew.gpx", naming=["would lose", "--only-selected"])
    spacefill.refuses("curve", "wells.csv", "-n", "1,2", "--to", "gpx", naming=["no places"])


def test_a_result_in_python_is_written_as_waypoints(spacefill):
    name = spacefill.points(POINTS)
    tables.select(name, n=5, crs=28992).write("crew.gpx")
    assert parsed(Path("crew.gpx").read_bytes()).places.tolist() == DEGREES.tolist()
    with pytest.raises(UsageError, match="needs to know the CRS"):
        tables.select(name, n=5).write("crew.gpx")


@FORMATS
def test_estimates_from_waypoints_are_those_from_a_csv(spacefill, format):
    command = ("sample", "wells.csv", "-n", 20, "--strata", "aquifer", "--seed", 1, "-o")
    estimates = []
    for name in ("crew.csv", f"crew.{format}"):
        spacefill(*command, name)
        estimates.append(spacefill("estimate", name, "--of", "people", "--strata", "aquifer").out)
    assert estimates[0] == estimates[1]
