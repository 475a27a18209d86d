"""Names, degrees and rows under the header as public portals write them. The values are made up."""

import json
from pathlib import Path

import numpy as np
import pytest

from spacefill_cli.files.coordinates import find_geometry
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.numerals import parse_number
from spacefill_cli.files.source import Hints

SITES = [[-77.5, 38.25], [-76.0, 39.0], [-75.25, 40.5]]
PACKED = [["0773000W", "381500N"], ["0760000W", "390000N"], ["0751500W", "403000N"]]
PARK = '"POLYGON ((-78 38, -75 38, -75 41, -78 38))"'


def saved(text, name="in.csv"):
    Path(name).write_bytes(text.encode())
    return name


def table(top, row="s{at},{lat},{lon}"):
    """A file of SITES, under the lines `top`."""
    lines = [
        row.format(at=at, lon=lon, lat=lat, west=west, north=north, park=PARK, box=box(lon, lat))
        for at, ((lon, lat), (west, north)) in enumerate(zip(SITES, PACKED, strict=True))
    ]
    return saved("".join(line + "\n" for line in [top, *lines] if line))


def box(x, y):
    return f'"POLYGON (({x} {y}, {x + 0.5} {y}, {x + 0.5} {y + 0.5}, {x} {y + 0.5}, {x} {y}))"'


def assert_sites(spacefill, name, *options, metric="great-circle"):
    result, report = spacefill.reported("select", name, "-n", 3, *options)
    assert (report["N"], report["design"], report["metric"]) == (3, SITES, metric)
    return result


@pytest.mark.parametrize(
    "names",
    [
        "decimalLatitude,decimalLongitude",
        "LatitudeMeasure,LongitudeMeasure",
        "latitudemeasure,longitudemeasure",
        "ActivityLocation/LatitudeMeasure,ActivityLocation/LongitudeMeasure",
        "Location_LatitudeStandardized,Location_LongitudeStandardized",
        "dec_lat_va,dec_long_va",
        "INTPTLAT,INTPTLONG      ",
        "INTPTLAT20,INTPTLON20",
        "@lat,@lon",
        "stop_lat,stop_lon",
        "lat_dd,long_dd",
        "LatDD,LonDD",
        "Ylat,Xlong",
        "Latitude (y),Longitude (x)",
        "latitude (degrees_north),longitude (degrees_east)",
        "geoBreite,geoLaenge",
        "Geogr.Breite,Geogr.Laenge",
        "Breite (°),Länge (°)",
        "Breite,Länge",
        "Breitengrad,Längengrad",
        "Breitengrad,Langengrad",
        "Latitud,Longitud",
        "LATITUDINE,LONGITUDINE",
        "breedtegraad,lengtegraad",
        "Szerokość geograficzna,Długość geograficzna",
        "szerokosc_geo,dlugosc_geo",
        "Zeměpisná šířka,Zeměpisná délka",
        "Breddegrad,Længdegrad",
        "Leveysaste,Pituusaste",
        "Γεωγραφικό πλάτος,Γεωγραφικό μήκος",
        "Широта,Долгота",
    ],
)
def test_names_of_degrees(spacefill, names):
    assert_sites(spacefill, table("id," + names))


@pytest.mark.parametrize("names", ["POINT_Y,POINT_X", "YCOORD,XCOORD", "Hochwert,Rechtswert", "Norte,Este"])
def test_names_of_planar_coordinates(spacefill, names):
    assert_sites(spacefill, table("id," + names), metric="euclidean")


LAYOUTS = {
    "iNaturalist": ("id,latitude,longitude,private_latitude,private_longitude", "{at},{lat},{lon},,"),
    "USGS": ("site_no,lat_va,long_va,dec_lat_va,dec_long_va", "{at},381500,0773000,{lat},{lon}"),
    "GNIS": (
        "id|PRIMARY_LAT_DMS|PRIM_LONG_DMS|PRIM_LAT_DEC|PRIM_LONG_DEC|SOURCE_LAT_DMS|SOURCE_LONG_DMS|SOURCE_LAT_DEC|"
        "SOURCE_LONG_DEC",
        "{at}|{north}|{west}|{lat}|{lon}|||0.0|0.0",
    ),
    "GNS": ("ufi\tlat_dd\tlong_dd\tlat_dms\tlong_dms", "{at}\t{lat}\t{lon}\t38:15:00N\t077:30:00W"),
    "Canada": (
        'Modified Date: today\n"Name","Latitude (Decimal Degrees)","Longitude (Decimal Degrees)","Latitude",'
        '"Longitude"',
        '"s{at}","{lat}","{lon}","381500000","-773000000"',
    ),
    "GeoNames": ("", '{at}\t"Old pond\tpond\t\t{lat}\t{lon}\tH\tPND\tUS\t\tVA\t\t\t\t0\t\t12\tUTC\t2020-01-02'),
    "postal codes": ("", "US\t2200{at}\tTown\tState\tVA\tCounty\t059\t\t\t{lat}\t{lon}\t4"),
    "GHCN": ("", "USC0044000{at},{lat:.4f},{lon:.4f},10.1,VA,TOWN,,,"),
    "LOCODE": ("Country,Location,Coordinates", "US,AA{at},{north:.4}N {west:.5}W"),
    "packed": ("id,lat,lon", "s{at},{north},{west}"),
    "a comment that lists the names": ("# id,lat,lon\nid,lat,lon", "s{at},{lat},{lon}"),
    "percent comments": ("% made; by; us\n" * 150 + "id,lat,lon", "s{at},{lat},{lon}\n% checked"),
    "a block comment": ("/* ABOUT:\n" + "Event:\tLATITUDE: 5\n" * 300 + "*/\nid\tlat\tlon", "s{at}\t{lat}\t{lon}"),
    "sizes beside a place": ("Länge,Breite,Breitengrad,Längengrad", "1{at},2,{lat},{lon}"),
    "a second pair in a new name": ("lat,lon,latitud,longitud", "{lat},{lon},1,{at}"),
    "a longer name before a new one": ("site_lat,site_lon,LatitudeMeasure,LongitudeMeasure", "{lat},{lon},1,{at}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(spacefill, layout):
    assert_sites(spacefill, table(*LAYOUTS[layout]))


@pytest.mark.parametrize(
    "top",
    ["", "Stations_id Stationshoehe geoBreite geoLaenge Stationsname Bundesland Abgabe\n" + "----- " * 6 + "---\n"],
)
def test_aligned_columns_may_hold_spaces(spacefill, top):
    names = ["Aach", "Bad Lippe am See", "Ems"]
    rows = [f"0000{at} {at:6} {lat:9.4f} {lon:9.4f} {names[at]:20} Nord" for at, (lon, lat) in enumerate(SITES)]
    options = ["--coords", "4,3", "--crs", "EPSG:4326"]
    assert_sites(spacefill, saved(top + "\n".join(rows)), *options, "-o", "out.txt")
    assert read_table("out.txt", Hints()).cells(4) == names


@pytest.mark.parametrize(
    ("top", "row", "options", "words"),
    [
        ("id,Länge,Breite", "{at},12.5,3.25", [], ["no columns named", "--coords"]),
        ("id,Länge (m),Breite (m)", "{at},12.5123,3.2512", [], ["no columns named"]),
        ("id,longitud,ancho", "{at},12.5,3.25", [], ["no columns named"]),
        ("id,Lat N,Long W", "{at},{lat},77.5", [], ["no columns named"]),
        ("LatitudInicio,LongitudInicio,LatitudFin,LongitudFin", "1,2,3,{at}", [], ["Inicio or LongitudFin,LatitudFin"]),
        ("id,lat_va,long_va", "{at},381500,0773000", [], ["lat_va", "hemisphere"]),
        ("id,lat_va,long_va", "{at},381500,0773000", ["--metric", "euclidean"], ["lat_va", "hemisphere"]),
        ("id,lat,lon", "{at},381500N,12030E", [], ["12030E", "minutes or in seconds"]),
        ("id,lat,lon", "{at},400000N,500000E", ["--crs", "EPSG:32632"], ["500000E", "not a number"]),
        ("id,lat,lon", "{at},387500N,0120300E", [], ["387500N"]),
        ("id,lat,lon\ns,unknown,unknown", "{at},{lat},{lon}", [], ["line 2", "unknown"]),
        ("id,lat,lon\ns,m,m", "{at},{lat},{lon}", [], ["line 2"]),
        ("id,x,y\nm,n/a,N/A", "{at},{lat},{lon}", [], ["line 2"]),
        ("id,x,y,z\ns,,,", "{at},{lat},{lon},1", [], ["line 2", "blank"]),
    ],
)
def test_what_is_in_doubt_is_refused(spacefill, top, row, options, words):
    spacefill.refuses("select", table(top, row), "-n", 1, *options, naming=words)


def test_a_row_of_totals_gets_a_warning(spacefill):
    name = saved("id,x,y\na,1,2\nb,3,5\nTotal,4,7\n")
    assert "--rows 1:-2" in spacefill("select", name, "-n", 1).err
    assert "warning" not in spacefill("select", name, "-n", 1, "--rows", "1:-2").err
    assert "warning" not in spacefill("select", saved("id,x,y\na,1,2\nb,3,5\nTotal,9,1\n"), "-n", 1).err


def test_a_common_planar_pair_keeps_its_place(spacefill):
    result = assert_sites(spacefill, table("utm_y,utm_x,latitud,longitud", "{lat},{lon},1,{at}"), metric="euclidean")
    assert 'name "longitud,latitud" with --coords' in result.err


def test_projected_values_under_names_of_degrees_stay_planar_when_named(spacefill):
    name = saved("longitud,latitud\n500000,4000000\n500300,4000400\n")
    assert spacefill.reported("select", name, "-n", 2, "--coords", "longitud,latitud")[1]["metric"] == "euclidean"


def test_features_gain_lon_and_lat_beside_a_pair_in_another_language(spacefill):
    point = {"type": "Point", "coordinates": [1, 2]}
    name = saved(json.dumps({"type": "Feature", "properties": {"latitud": 2, "longitud": 1}, "geometry": point}))
    assert spacefill("select", name, "-n", 1, "--to", "csv").out.startswith(b"latitud,longitud,lon,lat,selected\n")


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("381500N", 38.25),
        ("S381500", -38.25),
        ("81500N", 8.25),
        ("3815N", 38.25),
        ("3815.5 N", 38 + 15.5 / 60),
        ("381500.5N", 38.25 + 0.5 / 3600),
        ("0773000W", -77.5),
        ("773000W", -77.5),
        ("00131E", 1 + 31 / 60),
        ("038N", 38),
        ("38-15-36.0N", 38.26),
        ("381500", 381500),
        ("00075W", np.nan),
    ],
)
def test_packed_degrees(text, degrees):
    assert parse_number(text, ".", "NSEW") == pytest.approx(degrees, abs=1e-12, nan_ok=True)


SUBHEADERS = {
    "RDB": ("# sites\nsite_no\tdec_lat_va\tdec_long_va", "15s\t16s\t16s", "15s\t16s\t16s\t16n"),
    "ERDDAP": ("id,latitude,longitude", ",degrees_north,degrees_east", ",degrees_north,degrees_east,"),
    "a unit of 1": ("id,latitude,longitude", "1,degrees_north,degrees_east", "1,degrees_north,degrees_east,"),
    "brackets": ("id,lat,lon", "[-],[°],[°]", "[-],[°],[°],"),
    "HXL": ("id,lat,lon", "#loc+code,#geo+lat,#geo +lon", "#loc+code,#geo+lat,#geo +lon,"),
    "TOA5": (
        '"TOA5","hut","CR1000","12","Std.1","CPU:a.CR1","34","Hourly"\n"TIMESTAMP","lat","lon"',
        '"TS","",""\n"","Smp","Smp"',
        '"TS","","",\n"","Smp","Smp",',
    ),
}


@pytest.mark.parametrize("kind", SUBHEADERS)
def test_rows_under_the_header_are_kept_and_are_not_data(spacefill, kind):
    header, under, written = SUBHEADERS[kind]
    row = "s{at}\t{lat}\t{lon}" if "\t" in header else "s{at},{lat},{lon}"
    name = table(f"{header}\n{under}", row)
    assert_sites(spacefill, name, "-o", "out.txt")
    assert f"selected\n{written}\ns0" in Path("out.txt").read_text(encoding="utf-8")
    assert_sites(spacefill, "out.txt", "--replace")
    assert_sites(spacefill, name, "--to", "geojson")


def test_units_are_found_without_named_coordinates_and_in_joined_files(spacefill):
    top = "id,depth,speed\n,m,m/s"
    name = saved(f"{top}\na,1,2\n{top}\nb,3,4\n")
    result = spacefill("select", name, "-n", 2, "--coords", "depth,speed", "--to", "tsv")
    assert result.out == b"id\tdepth\tspeed\tselected\n\tm\tm/s\t\na\t1\t2\t1\nb\t3\t4\t1\n"
    assert "holds units (m, m/s)" in result.err


@pytest.mark.parametrize(
    ("column", "shape"),
    [
        ("footprintWKT", "{park}"),
        ("footprintWKT", "{box}"),
        ("footprintWKT", "POINT ({lon} {lat})"),
        ("WKT", "{park}"),
        ("plot_outline", "{box}"),
    ],
)
def test_coordinates_win_over_a_footprint(spacefill, column, shape):
    name = table(f"lat,lon,{column}", "{lat},{lon}," + shape)
    assert_sites(spacefill, name)
    assert spacefill("sample", name, "-n", 3, "--seed", 1).numbers("lon", "lat").tolist() == SITES
    assert find_geometry(read_table(name, Hints()), as_region=True)


@pytest.mark.parametrize("column", ["WKT", "geometry", "the_geom", "geometry_wkt"])
def test_polygons_with_centroids_are_still_an_area(spacefill, column):
    name = table(f"lat,lon,{column}", "{lat},{lon},{box}")
    assert len(spacefill("sample", name, "-n", 10, "--crs", "EPSG:4326", "--seed", 1).rows) == 10


def test_projected_points_beside_degrees_are_still_the_geometry(spacefill):
    name = saved("lon,lat,location\n9,50,POINT (500000 5538630)\n9,51,POINT (500000 5649824)\n")
    _, report = spacefill.reported("select", name, "-n", 2, "--crs", "EPSG:32632")
    assert report["design"] == [[500000, 5538630], [500000, 5649824]]
