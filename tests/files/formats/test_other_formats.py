"""Excel and Stata, and the extra that they and the GIS formats need."""

import datetime
import sys
from pathlib import Path

import pytest

openpyxl = pytest.importorskip("openpyxl")

# Version 118, with the variables name (str), lon (float), lat (double) and depth (byte).
STATA_FILE = Path(__file__).with_name("three_wells.dta")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("in.xlsx")
    return "in.xlsx"


def test_a_spreadsheet_gives_the_cells_that_it_shows(spacefill):
    rows = [
        ["Wells"],
        [],
        ["id", "lon", "lat", "visited", 2020],
        ["007", 1.5, 2, datetime.date(2020, 1, 2), -3],
        ["-x", 3, "4,5", None, True],
    ]
    result, report = spacefill.reported("select", workbook(wells=rows), "-n", 2)
    assert result.out == b'id,lon,lat,visited,2020,selected\n007,1.5,2,2020-01-02,-3,1\n\'-x,3,"4,5",,true,1\n'
    assert report["design"] == [[1.5, 2], [3, 4.5]]


def test_errors_name_the_sheets_and_the_row(spacefill):
    name = workbook(notes=[["hello"]], wells=[[], ["x", "y"], [1, 2], ["soon", 4]])
    spacefill.refuses("select", name, naming=["--layer", "notes, wells"])
    spacefill.refuses("select", name, "--layer", "wells", naming=["row 4", "soon"])


def test_a_stata_file_gives_the_cells_that_stata_shows(spacefill):
    result = spacefill("select", STATA_FILE, "-n", 1, "--where", "depth < .")
    assert result.out == b"name,lon,lat,depth,selected\n007,11.1,48.25,3,1\nb,12.2,49.0,,0\nc,12.5,48.5,.a,0\n"


@pytest.mark.parametrize(
    ("module", "start"),
    [("pyogrio", b"SQLite format 3\0"), ("python_calamine", b"PK\x03\x04"), ("pyreadstat", b"<stata_dta>")],
)
def test_without_the_extra_the_error_gives_the_install_command(spacefill, monkeypatch, module, start):
    monkeypatch.setitem(sys.modules, module, None)
    Path("input").write_bytes(start)
    spacefill.refuses("select", "input", naming=["pip install 'spacefill-cli[formats]'"])


def test_a_missing_extra_for_the_output_is_found_before_the_input_is_read(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    spacefill.refuses("select", "absent.csv", "-o", "out.gpkg", naming=["[formats]"])
