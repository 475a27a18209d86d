import json
import struct
from pathlib import Path

import pytest

pytest.importorskip("pyreadstat")

# Version 118, with the variables name (str), lon (float), lat (double) and depth (byte).
STATA_FILE = Path(__file__).with_name("three_wells.dta")
# For each storage type: its code in a .dta file, its layout, and the missing values . and .a
TYPES = {
    "long": (253, "<i", {".": 2147483621, ".a": 2147483622}),
    "float": (254, "<f", {".": 2.0**127, ".a": 2.0**127 * (1 + 2**-12)}),
    "double": (255, "<d", {".": 2.0**1023, ".a": 2.0**1023 * (1 + 2**-12)}),
}


def dta(values, display_format, kind="double"):
    """A file of version 114 with the variables x, y and value."""
    code, layout, missing = TYPES[kind]
    header = struct.pack("<4BHI", 114, 2, 1, 0, 3, len(values)) + bytes(81 + 18)
    names = struct.pack("33s33s33s", b"x", b"y", b"value")
    formats = struct.pack("49s49s49s", b"%9.0g", b"%9.0g", display_format.encode())
    rows = (struct.pack("<ii", x, 0) + struct.pack(layout, missing.get(cell, cell)) for x, cell in enumerate(values))
    variables = bytes([253, 253, code]) + names + bytes(2 * 4) + formats + bytes(3 * 33 + 3 * 81 + 5)
    Path("in.dta").write_bytes(header + variables + b"".join(rows))
    return "in.dta"


def cells(result):
    return [row["value"] for row in result.rows]


@pytest.mark.parametrize(
    ("display_format", "value", "expected"),
    [
        ("%td", 18630, "2011-01-03"),
        ("%d", -1, "1959-12-31"),
        ("%dD_m_Y", 18630, "2011-01-03"),
        ("%tdDD/NN/CCYY", 18630.75, "2011-01-03"),
        ("%-td", 18630, "2011-01-03"),
        ("%tc", 1_479_735_722_213, "2006-11-21T13:42:02.213000"),
        ("%tC", 1_479_735_745_213, "2006-11-21T13:42:02.213000"),
        ("%tC", 1_900_000_027_000, "2020-03-16T17:46:40"),
        ("%tcDDmonCCYY_HH:MM:SS", 1_609_682_400_000, "2011-01-03T14:00:00"),
        ("%tcHH:MM", 5_400_000, "01:30:00"),
        ("%tw", -1, "1959-12-24"),
        ("%tw", 53, "1961-01-08"),
        ("%tmCCYY-NN", 721, "2020-02-01"),
        ("%tq", -1, "1959-10-01"),
        ("%th", 121, "2020-07-01"),
        ("%ty", 2020, "2020"),
        ("%tg", 7, "7"),
    ],
)
def test_dates_come_out_as_dates(spacefill, display_format, value, expected):
    assert cells(spacefill("select", dta([value, ".", ".a"], display_format), "-n", 1)) == [expected, "", ".a"]


@pytest.mark.parametrize("kind", ["long", "float"])
def test_dates_of_any_storage_type_reach_other_formats(spacefill, kind):
    result = spacefill("select", dta([18630, ".", ".a"], "%tdnn/dd/CCYY", kind), "-n", 1, "--to", "geojson")
    assert [one["properties"]["value"] for one in json.loads(result.out)["features"]] == ["2011-01-03", None, ".a"]


@pytest.mark.parametrize("display_format", ["%td", "%tbtrading"])
def test_counts_that_give_no_date_are_kept_with_a_warning(spacefill, display_format):
    result = spacefill("select", dta([1, 1_900_000_000_000], display_format), "-n", 1)
    assert cells(result) == ["1", "1900000000000"]
    assert "column value" in result.err


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("double", [360610001001, 2**54, "."], ["360610001001", "18014398509481984", ""]),
        ("float", [123456792, 1], ["123456792", "1"]),
        ("float", [11.1, 2], ["11.1", "2.0"]),
        ("double", [6e23, 1], ["6e+23", "1.0"]),
    ],
)
def test_identifiers_come_out_whole(spacefill, kind, values, expected):
    assert cells(spacefill("select", dta(values, "%10.0g", kind), "-n", 1)) == expected


def test_a_stata_file_gives_the_cells_that_stata_shows(spacefill):
    result = spacefill("select", STATA_FILE, "-n", 1, "--where", "depth < .")
    assert result.out == b"name,lon,lat,depth,selected\n007,11.1,48.25,3,1\nb,12.2,49.0,,0\nc,12.5,48.5,.a,0\n"
