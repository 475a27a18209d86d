import json
from pathlib import Path

import pytest
import shapely

UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}


def point(*coordinates):
    return {"type": "Point", "coordinates": list(coordinates)}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, name="in.geojson", **members):
    Path(name).write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))
    return name


def geometries(result):
    return [one["geometry"] for one in json.loads(result.out)["features"]]


ONE, TWO = json.dumps(feature(point(1, 2))), json.dumps(feature(point(3, 4, 5)))


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        (ONE, [[1, 2]]),
        (json.dumps(point(1, 2)), [[1, 2]]),
        (ONE.replace("{}", "[]"), [[1, 2]]),
        (f"[{ONE}, {TWO}]", [[1, 2], [3, 4]]),
        (f"\ufeff{ONE}\r\n\r\n{TWO}", [[1, 2], [3, 4]]),
        (f"\x1e{ONE}\n\x1e{TWO}\n", [[1, 2], [3, 4]]),
    ],
)
def test_every_form_is_recognised_without_a_name(spacefill, text, sites):
    result = spacefill("select", "-", "-n", len(sites), "--to", "csv", stdin=text.encode())
    assert result.numbers("lon", "lat").tolist() == sites


@pytest.mark.parametrize("start", ["", "\x1e"])
def test_a_sequence_stays_one(spacefill, start):
    result = spacefill("select", "-", "-n", 2, stdin=f"{start}{ONE}\n{start}{TWO}\n".encode())
    expected = [feature(point(1, 2), selected=1), feature(point(3, 4, 5), selected=1)]
    assert result.out.decode() == "".join(f"{start}{json.dumps(one)}\n" for one in expected)


def test_ids_properties_and_foreign_members_come_back_whole(spacefill):
    features = [
        feature(point(1, 2, 3) | {"note": "x"}, big=2**70, nested={"a": [1, None]}, text="=é\ud800") | {"id": "a"},
        feature(point(3, 4), other=True) | {"id": 7, "style": {"colour": "red"}},
    ]
    written = json.loads(spacefill("select", collection(*features, title="Wells", bbox=[1, 2, 3, 4]), "-n", 2).out)
    assert [one["properties"].pop("selected") for one in written["features"]] == [1, 1]
    assert written == json.loads(Path("in.geojson").read_text())


def test_an_old_crs_member_is_honoured_and_the_output_is_in_degrees(spacefill):
    name = collection(feature(point(500_000, 0, 7)), feature(point(500_000, 1000)), crs=UTM)
    result, report = spacefill.reported("select", name, "-n", 2)
    assert report["min_spacing"] == pytest.approx(1000)
    assert geometries(result)[0]["coordinates"] == pytest.approx([9, 0, 7])
    assert "crs" not in json.loads(result.out)


def test_polygons_and_lines_stand_by_a_point_on_them(spacefill):
    shapes = shapely.from_wkt(["POLYGON ((0 0, 9 0, 9 1, 1 1, 1 9, 0 9, 0 0))", "LINESTRING (20 0, 20 5, 25 5)"])
    name = collection(*(feature(shape.__geo_interface__) for shape in shapes))
    result, report = spacefill.reported("select", name, "-n", 2, "--to", "csv")
    assert shapely.intersects(shapes, shapely.points(report["design"])).all()
    assert [row["WKT"] for row in result.rows] == [shape.wkt for shape in shapes]
    assert "a point that lies on each" in result.err


def test_choosing_by_properties_leaves_the_geometries_in_their_own_crs(spacefill):
    name = collection(feature(point(1, 2), e=500_000, n=0), feature(point(3, 4), e=510_000, n=0))
    result = spacefill("select", name, "-n", 2, "--coords", "e,n", "--crs", "EPSG:32632")
    assert geometries(result) == [point(1, 2), point(3, 4)]

    name = collection(feature(point(500_000, 0), a=1, b=2), feature(point(510_000, 0), a=3, b=4), crs=UTM)
    assert geometries(spacefill("select", name, "-n", 2, "--coords", "a,b"))[0]["coordinates"] == pytest.approx([9, 0])


def test_a_second_file_in_another_crs_keeps_its_shapes(spacefill):
    line = {"type": "LineString", "coordinates": [[500_000, 0], [500_000, 1000]]}
    other = collection(feature(line), name="other.geojson", crs=UTM)
    moved = geometries(spacefill("augment", collection(feature(point(1, 2))), "--add", 1, "--existing", other))[1]
    assert moved["type"] == "LineString" and moved["coordinates"][0] == pytest.approx([9, 0])


def test_a_second_files_coordinates_share_the_columns_of_the_geometries(spacefill):
    other = spacefill.table("other.csv", lon=[5], lat=[6])
    result = spacefill("augment", collection(feature(point(1, 2))), "--add", 1, "--existing", other, "--to", "csv")
    assert result.out.startswith(b"lon,lat,role,")
    assert result.numbers("lon", "lat").tolist() == [[1, 2], [5, 6]]


def test_a_second_file_with_no_crs_and_other_units_is_refused(spacefill):
    main, other = collection(feature(point(9, 1))), spacefill.table("other.csv", x=[500_000], y=[0])
    spacefill.refuses("augment", main, "--add", 1, "--existing", other, naming=["--existing-crs"])
    result = spacefill("augment", main, "--add", 1, "--existing", other, "--existing-crs", "EPSG:32632")
    assert geometries(result)[1]["coordinates"] == pytest.approx([9, 0])


def test_a_feature_with_no_geometry_is_a_bad_row(spacefill):
    name = collection(feature(point(1, 2)), feature(None), feature(point("3", 4)))
    spacefill.refuses("select", name, "-n", 1, naming=["feature 2", "1 other", "--skip-invalid"])
    assert geometries(spacefill("select", name, "-n", 1, "--skip-invalid")) == [point(1, 2), None, point("3", 4)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{ONE}\n{TWO[:-1]}", ["line 2", "not valid JSON"]),
        (ONE.replace("{}", '{"a": 1, "a": 2}'), ['two members named "a"']),
        (ONE.replace("Feature", "feature"), ['"type" is "feature"']),
        ('[{"x": 1, "y": 2}]', ['no "type"']),
        ('{"type": "FeatureCollection", "features": []}', ["no features"]),
        (ONE[:-1] + ', "crs": {"type": "link"}}', ["--crs"]),
    ],
)
def test_a_refusal_names_the_cause(spacefill, text, words):
    Path("in.json").write_text(text)
    spacefill.refuses("select", "in.json", "-n", 1, naming=words, code=1)


def test_text_that_would_be_a_formula_is_disarmed_in_a_csv(spacefill):
    cells = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\tx", -5, "-5.5", "-48°30'", "a=b"]
    name = collection(*(feature(point(at, 0), **{"=name": cell}) for at, cell in enumerate(cells)))
    result = spacefill("select", name, "-n", 2, "--to", "csv")
    assert [row["'=name"] for row in result.rows] == [*("'" + cell for cell in cells[:5]), *map(str, cells[5:])]
    assert result.err.count("apostrophe") == 1
