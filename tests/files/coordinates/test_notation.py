"""Hemispheres, units and orders that a file states outside its numbers."""

import math
from pathlib import Path

import numpy as np
import pytest

PLACES = [[-45.5, -12.5], [-46.25, -13.0]]


def places(spacefill, text, *options):
    Path("in.csv").write_text(text, encoding="utf-8")
    return spacefill.reported("select", "in.csv", "-n", 2, *options)[1]["design"]


@pytest.mark.parametrize(
    "text",
    [
        "lat,NS,lon,EW\n12.5,S,45.5,W\n13,S,46.25,W\n",
        "lat,a,lon,b\n12.5,south,45.5,west\n13,s,46.25,w\n",
        "GPSLongitudeRef,GPSLatitudeRef,lon,lat\nW,S,45.5,12.5\nW,S,46.25,13\n",
        "lat,NS,lon,EW\n-12.5,S,-45.5,W\n-13,S,-46.25,W\n",
        "latitud,NS,longitud,EO\n12.5,S,45.5,O\n13,S,46.25,O\n",
        "latitude,longitude\ndegrees_south,degrees_west\n12.5,45.5\n13,46.25\n",
        "Latitude (S),Longitude (W)\n12.5,45.5\n13,46.25\n",
        "Latitude (°S),Longitude (°W)\n-12.5,-45.5\n-13,-46.25\n",
        "Latitude (S),Longitude (W)\n12.5S,45.5W\n13S,46.25W\n",
        "lat,lon\nrad,rad\n" + "".join(f"{math.radians(y)},{math.radians(x)}\n" for x, y in PLACES),
        "latitud,longitud\n1230S,04530O\n1300S,04615O\n",
        "nom;Geo Point\nA;-12.5, -45.5\nB;-13.0, -46.25\n",
        'id,lon_lat\nA,"-45.5,-12.5"\nB,"-46.25,-13.0"\n',
        'Site,Location 1\nA,"1 Main St\n(-12.5, -45.5)"\nB,"(-13.0, -46.25)"\n',
        "# ID | NAME | LOCATION\n#\n1|a|12.500 S 45.500 W (12 30 S)\n2|b|13.000 S 46.250 W (13 S)\n",
        "A LIST OF STATIONS, made in 2020\n\nOne, A. and others, 2002. A data set of daily weather\n"
        "for the whole of a continent and its many isles\n\n01-05 ID : Station identifier\n07-15 LAT : The latitude\n\n"
        + "A line of the terms of use\n" * 6
        + "\nID,NAME   ,      LAT,       LON\n\n 1,A      ,-12:30:00,-045:30:00\n 2,B      ,-13:00:00,-046:15:00\n",
    ],
)
def test_what_a_file_states_gives_the_places(spacefill, text):
    assert np.allclose(places(spacefill, text), PLACES)


@pytest.mark.parametrize(
    "text",
    [
        "lat,size,lon,aspect\n12.5,S,45.5,N\n13,S,46.25,S\n",
        "lon_s,lat_s\n45.5,12.5\n46.25,13\n",
        "Breitengrad,Längengrad\n12.5N,45.5O\n13N,46.25O\n",
    ],
)
def test_letters_that_mean_something_else_turn_nothing_round(spacefill, text):
    assert np.allclose(places(spacefill, text), np.abs(PLACES))


def test_the_other_letter_settles_an_o(spacefill):
    assert places(spacefill, "lat,lon\n1N,2O\n3N,4E\n") == [[-2, 1], [4, 3]]
    assert places(spacefill, "lat,lon\n1N,2O\n3N,4W\n") == [[2, 1], [-4, 3]]


@pytest.mark.parametrize(
    ("text", "words"),
    [("lat,lon\n1S,2O\n3S,4O\n", "east in German"), ('id,where\na,"1.5, 2.5"\nb,"3.5, 4.5"\n', "lat lon")],
)
def test_what_could_be_read_in_two_ways_is_refused(spacefill, text, words):
    Path("in.csv").write_text(text)
    spacefill.refuses("select", "in.csv", "-n", 1, naming=[words])


@pytest.mark.parametrize(
    "text",
    [
        "lat,NS,lon,EW\n12.5,S,45.5,W\n13,S,46.25,W\n",
        "Latitude (S),Longitude (W)\n12.5,45.5\n13,46.25\n",
        'id,Location\nA,"(-12.5, -45.5)"\nB,"(-13.0, -46.25)"\n',
    ],
)
def test_added_sites_are_read_back_where_they_were(spacefill, text):
    Path("in.csv").write_text(text)
    Path("old.csv").write_text("lon,lat\n-40.5,3.5\n7.5,-2.5\n")
    spacefill("augment", "in.csv", "--add", 1, "--existing", "old.csv", "-o", "out.csv")
    coords = ["--coords", "Location"] if "Location" in text else []
    _, report = spacefill.reported("select", "out.csv", "-n", 4, "--replace", *coords)
    assert np.allclose(report["design"], [*PLACES, [-40.5, 3.5], [7.5, -2.5]])


def test_a_stated_length_must_be_that_of_the_crs(spacefill):
    Path("km.csv").write_text("x,y\nkm,km\n500,4000\n510,4000\n")
    Path("m.csv").write_text("x,y\nm,m\n500000,4000000\n510000,4000000\n")
    Path("named.csv").write_text("x (km),y (km)\n500,4000\n510,4000\n")
    utm = ("--crs", "EPSG:32633")
    spacefill.refuses("select", "km.csv", "-n", 1, *utm, naming=["is in km"])
    spacefill.refuses("augment", "m.csv", "--add", 1, "--existing", "km.csv", *utm, naming=["--existing-crs"])
    assert "is in km" in spacefill("select", "named.csv", "-n", 1, *utm).err
    _, report = spacefill.reported("select", "km.csv", "-n", 2, "--crs", "+proj=utm +zone=33 +units=km")
    assert report["min_spacing"] == pytest.approx(10, rel=1e-3)


def test_a_short_row_that_starts_like_a_comment_is_named(spacefill):
    Path("in.csv").write_text("id,lat,lon,note\n1,1,2,a\n#2,3,4\n# checked in 2020\n4,7,9,b\n")
    assert (
        "1 line with a # and numbers counted as a comment (first on line 3)"
        in spacefill("select", "in.csv", "-n", 1).err
    )
