"""A damaged file gives a result or one plain error."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

TRIES = 60
CSV = b'Wells\nid;lon;lat;note\n007;1,5;2;"a\nb"\n# why\nb;3\xc2\xb030\'E;4;\nc;5;6;=x\n'
WKT = b'id,WKT\na,POINT (1 2)\nb,"POLYGON ((0 0, 4 0, 4 4, 0 0))"\nc,"SRID=4326;LINESTRING (5 5, 6 7)"\n'
GEOMETRIES = [
    {"type": "Point", "coordinates": [1, 2, 3]},
    {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 4], [0, 0]]]},
    {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [5, 6]}]},
]
COLLECTION = {
    "type": "FeatureCollection",
    "crs": {"type": "name", "properties": {"name": "EPSG:3857"}},
    "features": [{"type": "Feature", "id": 1, "properties": {"a": 1}, "geometry": one} for one in GEOMETRIES],
}
PIECES = [b"", b'"', b",", b";", b"\n", b"\r", b"\t", b" ", b"#", b"\0", b"\xff", b"-", b"e999", b"[", b"}", b"9" * 30]
VALUES = [None, True, 0, -1e308, 10**400, float("nan"), "", "Point", "\ud800", [], [[]], [1], [1, 2], {}, {"type": []}]


def mutated(content, rng, keep_length=False):
    content = bytearray(content)
    # Binary formats are mostly zeros, which nothing reads.
    busy = np.flatnonzero(np.frombuffer(bytes(content), np.uint8))
    for at in rng.choice(busy, rng.integers(1, 5)).tolist():
        if keep_length:
            content[at] = rng.integers(256)
        else:
            content[at : at + rng.integers(4)] = PIECES[rng.integers(len(PIECES))]
    return bytes(content[: rng.integers(len(content))] if rng.random() < 0.1 else content)


def survives(spacefill, content, name, *arguments):
    Path(name).write_bytes(content)
    result = spacefill.attempt("select", *arguments, name, "-n", 1)
    *notes, last = result.err.splitlines()
    refused = last.startswith("error: ") and all(line.startswith("warning: ") for line in notes) and not result.out
    return bool(result.out) if result.code == 0 else refused and result.code in (1, 2)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("in.csv", CSV),
        ("in.csv", WKT),
        ("in.csv", CSV.decode().encode("utf-16")),
        ("in.txt", b'# x y n\n1.5  2 "a b"\n3  4 c\n5  6 d\n'),
        ("in.geojson", json.dumps(COLLECTION).encode()),
        ("in.csv.gz", gzip.compress(CSV, mtime=0)),
    ],
    ids=["csv", "wkt", "utf-16", "spaces", "geojson", "gzip"],
)
def test_damaged_text(spacefill, rng, name, content):
    for attempt in range(TRIES):
        damaged, format = mutated(content, rng), ("csv", "tsv", "geojson")[attempt % 3]
        assert survives(spacefill, damaged, name, "--to", format, *["--skip-invalid"] * (attempt % 2)), damaged


def slots(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from slots(holder[key])


def test_geojson_with_a_member_of_the_wrong_kind(spacefill, rng):
    for attempt in range(2 * TRIES):
        document = json.loads(json.dumps(COLLECTION))
        places = list(slots(document))
        holder, key = places[rng.integers(len(places))]
        holder[key] = VALUES[rng.integers(len(VALUES))]
        damaged, format = json.dumps(document).encode(), ("csv", "geojson", "gpkg")[attempt % 3]
        assert survives(spacefill, damaged, "in.geojson", "--to", format, "--skip-invalid"), damaged


def test_damaged_matrices(spacefill, rng):
    packed = io.BytesIO()
    np.save(packed, 1 - np.eye(3))
    for _ in range(TRIES):
        for damaged in (mutated(packed.getvalue(), rng, True), mutated(b",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n", rng)):
            assert survives(spacefill, damaged, "matrix", "--distances"), damaged


@pytest.mark.parametrize("name", ["in.gpkg", "in.shp", "in.dbf"])
def test_damaged_gis_files(spacefill, rng, name):
    pytest.importorskip("pyogrio")
    main = name.replace(".dbf", ".shp")
    spacefill("select", "network.csv", "--genmarker", "old", "-o", main)
    content = Path(name).read_bytes()
    for attempt in range(TRIES // 2):
        Path(name).write_bytes(mutated(content, rng, keep_length=True))
        assert survives(spacefill, Path(main).read_bytes(), main, "--to", "csv"), attempt


def test_damaged_stata_files(spacefill, rng):
    pytest.importorskip("pyreadstat")
    content = Path(__file__).parent.joinpath("formats", "three_wells.dta").read_bytes()
    for attempt in range(TRIES):
        assert survives(spacefill, mutated(content, rng, keep_length=True), "in.dta"), attempt


def test_damaged_workbooks(spacefill, rng):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["id", "x", "y"], ["a", 1, 2], ["b", 3.5, 4]):
        book.active.append(row)
    book.save("whole.xlsx")
    with zipfile.ZipFile("whole.xlsx") as whole:
        members = {name: whole.read(name) for name in whole.namelist() if name != "docProps/core.xml"}
    for attempt in range(TRIES):
        # Damage to the archive stops at its checksums, so every other try damages the sheet inside instead.
        inside, packed = attempt % 2 == 1, io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in members.items():
                damaged = mutated(content, rng) if inside and "sheet1" in name else content
                archive.writestr(zipfile.ZipInfo(name), damaged, zipfile.ZIP_DEFLATED)
        content = packed.getvalue() if inside else mutated(packed.getvalue(), rng, keep_length=True)
        assert survives(spacefill, content, "in.xlsx"), attempt
