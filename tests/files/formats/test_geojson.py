import json
import math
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


def written(spacefill, *arguments):
    """Parsed strictly."""
    result = spacefill(*arguments, "--to", "geojson")
    return json.loads(result.out, parse_constant=pytest.fail), result.err


def rewritten(spacefill, geometry, **members):
    name = collection(feature(geometry), **members)
    return written(spacefill, "select", name, "-n", 1)[0]["features"][0]["geometry"]


def geometry_of(text):
    return json.loads(shapely.to_geojson(shapely.from_wkt(text)))


def test_infinity_and_nan_become_null(spacefill):
    features = feature(point(1, 2), a=math.inf, b={"c": [math.nan, 1]}), feature(point(math.nan, 2))
    document, notes = written(spacefill, "select", collection(*features, scale=-math.inf), "-n", 1, "--skip-invalid")
    assert document["features"][0]["properties"] == {"a": None, "b": {"c": [None, 1]}, "selected": 1}
    assert document["features"][1]["geometry"] is None and document["scale"] is None
    assert "4 values became null" in notes


def test_rings_are_wound_to_the_right_hand(spacefill):
    right = "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 8 4, 8 1, 5 1))"
    left = "POLYGON ((0 0, 9 9, 9 0, 0 0), (5 1, 8 1, 8 4, 5 1))"
    for text in (right, left):
        assert rewritten(spacefill, geometry_of(f"GEOMETRYCOLLECTION ({text})"))["geometries"] == [geometry_of(right)]


HALVES = "MULTIPOLYGON (((170 0, 180 0, 180 9, 170 9, 170 0)), ((-180 0, -170 0, -170 9, -180 9, -180 0)))"


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        ("POLYGON ((170 0, 190 0, 190 9, 170 9, 170 0))", HALVES),
        ("POLYGON ((170 0, -170 0, -170 9, 170 9, 170 0))", HALVES),
        ("LINESTRING (170 0, -170 10)", "MULTILINESTRING ((170 0, 180 5), (-180 5, -170 10))"),
        ("LINESTRING (-170 0, -180 0, 180 0, 170 0)", "MULTILINESTRING ((-170 0, -180 0), (180 0, 170 0))"),
        ("LINESTRING (200 0, 210 0)", "LINESTRING (-160 0, -150 0)"),
    ],
)
def test_shapes_are_cut_at_the_antimeridian(spacefill, text, cut):
    found = shapely.geometry.shape(rewritten(spacefill, geometry_of(text)))
    assert found.equals(shapely.from_wkt(cut))
    assert all(part.exterior.is_ccw for part in shapely.get_parts(found) if part.area)


@pytest.mark.parametrize(
    "text",
    [
        HALVES,
        "POLYGON ((-170 0, 170 0, 170 9, -170 9, -170 0))",
        "POLYGON ((-180 -90, 180 -90, 180 90, -180 90, -180 -90))",
        "LINESTRING (-180 0, 180 0)",
        "LINESTRING (-100 0, 100 0, 180 5)",
        "MULTIPOINT (-179 0, 179 0)",
    ],
)
def test_valid_shapes_pass_unchanged(spacefill, text):
    geometry = geometry_of(text) | {"bbox": [-180, -90, 180, 90]}
    assert rewritten(spacefill, geometry) == geometry


@pytest.mark.parametrize(
    ("crs", "west", "east", "degrees"), [("EPSG:3832", 2.5e6, 4.5e6, 17.966), ("EPSG:3857", -1.99e7, 1.99e7, 357.529)]
)
def test_a_projected_shape_keeps_its_side_of_the_globe(spacefill, crs, west, east, degrees):
    box = shapely.box(west, 0, east, 1e5).__geo_interface__
    found = shapely.geometry.shape(rewritten(spacefill, box, crs={"type": "name", "properties": {"name": crs}}))
    assert found.area / found.bounds[3] == pytest.approx(degrees, abs=0.01)


def test_longitudes_past_180_are_brought_back(spacefill):
    document, _ = written(spacefill, "select", spacefill.table("in.csv", lon=[350], lat=[5]), "-n", 1)
    assert document["features"][0]["geometry"] == point(-10, 5)


def test_no_stale_crs_or_bbox_is_written(spacefill):
    features = [feature(point(x, 1) | {"crs": UTM}) | {"crs": UTM} for x in (1, 2, 3)]
    name = collection(*features, crs=UTM, bbox=[1, 1, 3, 1])
    document, _ = written(spacefill, "select", name, "-n", 1, "--crs", "EPSG:4326", "--only-selected")
    assert document == {"type": "FeatureCollection", "features": [feature(point(2, 1), selected=1)]}


@pytest.mark.parametrize(
    "text",
    [
        "POINT ZM (1 2 3 4)",
        "MULTIPOINT ZM ((1 2 3 4), (5 6 7 8))",
        "LINESTRING ZM (1 2 3 4, 5 6 7 8)",
        "POLYGON ZM ((0 0 3 4, 1 0 3 5, 1 1 3 6, 0 0 3 4))",
    ],
)
def test_positions_of_four_numbers(spacefill, text):
    geometry = json.loads(json.dumps(shapely.from_wkt(text).__geo_interface__))
    assert rewritten(spacefill, geometry) == geometry
    assert spacefill("select", "in.geojson", "-n", 1, "--to", "csv").rows[0]["WKT"] == text


def test_uneven_positions_are_read_and_their_loss_is_told(spacefill):
    name = collection(feature({"type": "LineString", "coordinates": [[1, 2], [3, 4, 5]]}))
    result = spacefill("select", name, "-n", 1, "--to", "csv")
    assert result.rows[0]["WKT"] == "LINESTRING (1 2, 3 4)" and "extra" in result.err


@pytest.mark.parametrize("srid", [0, -1])
def test_an_srid_can_mean_unknown(spacefill, srid):
    name = spacefill.table("in.csv", id=[1, 2], wkt=[f"SRID={srid};POINT (0 0)", f"SRID={srid};POINT (3 4)"])
    assert spacefill.reported("select", name, "-n", 2)[1]["min_spacing"] == 5


def test_a_measure_in_wkt_is_no_height(spacefill):
    document, notes = written(spacefill, "select", spacefill.table("in.csv", wkt=["POINT M (1 2 3)"]), "-n", 1)
    assert document["features"][0]["geometry"] == point(1, 2) and "M values" in notes


def test_a_region_in_wkt_may_be_curved(spacefill):
    pytest.importorskip("pyogrio")
    name = spacefill.table("in.csv", wkt=["CURVEPOLYGON (CIRCULARSTRING (400 0, 600 0, 400 0))"])
    sites = spacefill("sample", name, "-n", 200, "--seed", 1).numbers("x", "y")
    assert 95 < max(math.dist(site, (500, 0)) for site in sites) <= 100


def test_damaged_wkt_does_not_drop_out_of_a_region(spacefill):
    name = spacefill.table("in.csv", wkt=["POLYGON ((0 0, 1 0, 1 1, 0 0))", "POLYGON ((5 5, 6 5, 6"])
    spacefill.refuses("sample", name, "-n", 2, naming=["line 3", "not valid"])
