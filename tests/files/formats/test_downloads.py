"""GPX, KML, FlatGeobuf and zip archives."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely

from spacefill_cli.files import limits

pyogrio = pytest.importorskip("pyogrio")

SITES = [[-77.5, 38.25], [-76.0, 39.0]]
TABLE = "lon,lat\n-77.5,38.25\n-76,39\n"
RING = "<LinearRing><coordinates>0,0 1,0 1,1 0,1 0,0</coordinates></LinearRing>"
SQUARE = f"<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>"


def gpx(body):
    return f'<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def spots(tag, sites=SITES):
    return "".join(f'<{tag} lat="{lat}" lon="{lon}"/>' for lon, lat in sites)


def kml(body):
    return f'<!-- a map -->\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document xsi:a="b">{body}</Document></kml>'


def mark(lon, lat, inside=""):
    return f"<Placemark>{inside}<Point><coordinates> {lon}, {lat} </coordinates></Point></Placemark>"


def folder(name, body):
    return f"<Folder><name>{name}</name>{body}</Folder>"


def link(target):
    return f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>"


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def saved(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def by_gdal(name, sites=SITES, **options):
    """The bytes of each file that GDAL writes, by suffix."""
    packed = shapely.to_wkb(shapely.points(sites))
    ids = [np.array(["007", "Ä"][: len(sites)], object)]
    pyogrio.raw.write(name, packed, ids, ["id"], geometry_type="Point", crs="EPSG:4326", **options)
    return {path.suffix: path.read_bytes() for path in Path().glob(Path(name).stem + ".*")}


def shapefile(stem, sites=SITES, case=str.lower):
    return {stem + case(suffix): content for suffix, content in by_gdal("made.shp", sites).items()}


def read(spacefill, name, *options, stdin=b""):
    return spacefill("select", name, "-n", 1, "--to", "csv", *options, stdin=stdin)


def sites_in(spacefill, name, *options, stdin=b""):
    return sorted(read(spacefill, name, *options, stdin=stdin).numbers("lon", "lat").tolist())


MARKS = "".join(mark(*site) for site in SITES)
DOWNLOADS = {
    "waypoints": lambda: gpx(spots("wpt")).encode("utf-8-sig"),
    "track": lambda: gpx(f"<trk><trkseg>{spots('trkpt')}</trkseg></trk>").encode(),
    "route": lambda: gpx(f"<rte>{spots('rtept')}</rte>").encode("utf-16"),
    "kml": lambda: kml(folder("empty", "") + MARKS).encode(),
    "kmz": lambda: zipped({"doc.kml": kml(MARKS), "files/icon.png": b"\x89PNG"}),
    "kmz of layers": lambda: zipped({"doc.kml": kml(link("layers/a.kml")), "layers/a.kml": kml(MARKS)}),
    "fgb": lambda: by_gdal("made.fgb")[".fgb"],
    "shp": lambda: zipped(shapefile("data/Wells", case=str.upper) | {"__MACOSX/data/._Wells.shp": "x", "a.txt": "x"}),
    "csv": lambda: zipped({"0001.csv": TABLE, "README.txt": "Hello", "metadata.csv": "a,b"}),
    "txt": lambda: zipped({"LU.txt": TABLE, "readme.txt": "Hello"}),
    "gpkg": lambda: zipped({"a/b.gpkg": by_gdal("made.gpkg")[".gpkg"]}),
    "darwin core": lambda: zipped(
        {"meta.xml": "<core><files><location>occ.txt</location></files></core>", "occ.txt": TABLE, "verbatim.txt": "x"}
    ),
}


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_each_is_recognised_by_its_content(spacefill, kind):
    content = DOWNLOADS[kind]()
    assert sites_in(spacefill, saved("DOWNLOAD.CSV", content)) == SITES
    assert sites_in(spacefill, "-", stdin=gzip.compress(content)) == SITES


@pytest.mark.parametrize("kind", ["waypoints", "kml", "kmz", "fgb", "shp"])
def test_the_output_is_geojson(spacefill, kind):
    features = json.loads(spacefill("select", saved("in", DOWNLOADS[kind]()), "-n", 1).out)["features"]
    assert sorted(feature["geometry"]["coordinates"] for feature in features) == SITES
    assert set(features[0]["properties"]) <= {"id", "selected"}


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_damage_gives_a_result_or_one_error(spacefill, rng, kind):
    content = DOWNLOADS[kind]()
    for attempt in range(12):
        damaged = bytearray(content[: rng.integers(1, len(content))] if attempt % 4 == 0 else content)
        damaged[rng.integers(len(damaged))] = rng.integers(256)
        result = spacefill.attempt("select", saved("in", bytes(damaged)), "-n", 1, "--to", "csv")
        assert result.code == 0 or result.err.count("error: ") == 1


@pytest.mark.parametrize("suffix", [".fgb", ".zip"])
def test_they_are_not_written(spacefill, suffix):
    spacefill.refuses("select", "network.csv", "-o", "out" + suffix, naming=[suffix, ".geojson"], code=2)


def test_gpx_keeps_what_a_waypoint_says(spacefill):
    inside = "<ele>5.5</ele><name>Ä</name><extensions><g:W><g:Depth>3</g:Depth></g:W><plot>007</plot></extensions>"
    text = gpx(f'<wpt lat="1" lon="2">{inside}</wpt>').replace("?>", ' encoding="ISO-8859-1"?>')
    result = read(spacefill, saved("in.gpx", text.encode("latin-1")))
    assert result.out.decode() == "ele,name,Depth,plot,lon,lat,selected\n5.5,Ä,3,007,2.0,1.0,1\n"


def test_gpx_layers(spacefill):
    name = saved("in.gpx", gpx(spots("wpt", [[1, 2]]) + f"<trk><trkseg>{spots('trkpt')}</trkseg></trk>"))
    assert sites_in(spacefill, name) == [[1, 2]] and "track_points" in read(spacefill, name).err
    assert sites_in(spacefill, name, "--layer", "track_points") == SITES
    assert read(spacefill, name, "--layer", "tracks").rows[0]["WKT"] == "MULTILINESTRING ((-77.5 38.25, -76 39))"


@pytest.mark.parametrize(
    "text", [gpx(spots("wpt") + '<wpt lat="x" lon="1"/>'), gpx(spots("wpt") + "<wpt/>"), kml(MARKS + mark("a", "b"))]
)
def test_a_bad_coordinate_is_not_taken_for_zero(spacefill, text):
    spacefill.refuses("select", saved("in", text), "-n", 1, naming=["feature 3", "--skip-invalid"])


def test_kml_keeps_every_attribute(spacefill):
    schema = '<Schema id="s"><SimpleField name="big" type="int"/><SimpleField name="depth" type="double"/></Schema>'
    cells = {"big": 12345678901234, "depth": 1.5, "undeclared": "u"}
    typed = "".join(f'<SimpleData name="{name}">{cell}</SimpleData>' for name, cell in cells.items())
    loose = '<Data name="plot no"><value>007</value></Data><Data name="name"><value>inner</value></Data>'
    data = f'<ExtendedData>{loose}<SchemaData schemaUrl="#s">{typed}</SchemaData></ExtendedData>'
    body = mark(1, 2, f"<name>outer</name>{data}")
    feature = json.loads(spacefill("select", saved("in.kml", kml(schema + body)), "-n", 1).out)["features"][0]
    assert feature["properties"] == cells | {"Name_2": "outer", "name": "inner", "plot no": "007", "selected": 1}


def test_kml_folders(spacefill):
    points = folder("east", mark(*SITES[1])) + folder("west", mark(*SITES[0]))
    name = saved("in.kml", kml(points))
    assert [row["folder"] for row in read(spacefill, name).rows] == ["east", "west"]
    assert sites_in(spacefill, name, "--layer", "west") == SITES[:1]
    saved(name, kml(folder("wells", points) + folder("area", f"<Placemark>{SQUARE}</Placemark>")))
    spacefill.refuses("select", name, naming=["--layer", "east, west, area"])
    assert sites_in(spacefill, name, "--layer", "wells") == SITES
    centre = spacefill("place", name, "--layer", "area", "-n", 1, "--to", "csv").numbers("lon", "lat")
    assert centre[0] == pytest.approx([0.5, 0.5], abs=0.02)


def test_kml_tracks_and_groups(spacefill):
    track = "<gx:Track><when>2020</when><gx:coord>1 2 3</gx:coord><gx:coord>4 5 6</gx:coord></gx:Track>"
    group = f"<MultiGeometry>{SQUARE}<Point><coordinates>7,8</coordinates></Point></MultiGeometry>"
    overlay = "<GroundOverlay><LatLonBox><north>1</north></LatLonBox></GroundOverlay>"
    name = saved("in.kml", kml(f"<Placemark>{track}</Placemark>{overlay}<Placemark>{group}</Placemark>"))
    assert [row["WKT"] for row in read(spacefill, name).rows] == [
        "LINESTRING Z (1 2 3, 4 5 6)",
        "GEOMETRYCOLLECTION (POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0)), POINT (7 8))",
    ]


def test_links_and_entities_are_not_followed(spacefill):
    other = saved("other.kml", kml(mark(1, 2)))
    name = saved("in.kml", kml(link(other) + MARKS))
    assert sites_in(spacefill, name) == SITES and "1 link" in read(spacefill, name).err
    spacefill.refuses("select", saved(name, kml(link(other))), naming=["only links"])
    entity = f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{other}">]>'
    spacefill.refuses("select", saved(name, entity + kml("&a;")), naming=["entities"])


def test_a_flatgeobuf_that_is_cut_short_is_refused(spacefill):
    content = by_gdal("made.fgb", layer_options={"SPATIAL_INDEX": "NO"})[".fgb"]
    assert [row["id"] for row in read(spacefill, "made.fgb").rows] == ["007", "Ä"]
    for cut in range(4, 120, 4):
        spacefill.refuses("select", saved("cut.fgb", content[:-cut]), "-n", 1, code=1)


def test_an_archive_of_several_files_needs_a_layer(spacefill):
    name = saved("in.zip", zipped(shapefile("a/wells") | shapefile("a/springs", [[1, 2]]) | {"sites.csv": TABLE}))
    spacefill.refuses("select", name, naming=["--layer", "wells", "springs"])
    assert sites_in(spacefill, name, "--layer", "springs") == [[1, 2]]
    assert sites_in(spacefill, name, "--layer", "sites.csv") == SITES


def test_archives_that_cannot_be_read(spacefill, monkeypatch):
    spacefill.refuses("select", saved("in.zip", zipped({"a.pdf": "x"})), naming=["a.pdf"])
    spacefill.refuses("select", saved("in.zip", zipped({"a.csv": TABLE})[:-30]), naming=["Cannot unpack"])
    spacefill.refuses("select", saved("in.zip", zipped({"a.csv": zipped({"a.csv": TABLE})})), naming=["inside"])
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 100_000)
    for member in ("a.csv", "doc.kml"):
        spacefill.refuses("select", saved("in.zip", zipped({member: "x" * 200_000})), naming=["unpacks to more than"])
