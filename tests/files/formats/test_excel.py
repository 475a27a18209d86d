import datetime
import re
import subprocess
import sys
import zipfile

import pytest
from conftest import COMMAND

pytest.importorskip("python_calamine")
openpyxl = pytest.importorskip("openpyxl")

SHEET = "xl/worksheets/sheet1.xml"
NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "style", "table", "text")
)


def wells(values, number_format="General"):
    """A workbook with the columns x, y and value."""
    book = openpyxl.Workbook()
    book.active.title = "wells"
    book.active.append(["x", "y", "value"])
    for x, value in enumerate(values):
        book.active.append([x, 0, value])
        book.active.cell(x + 2, 3).number_format = number_format
    return book


def saved(book, edit=lambda xml: xml):
    """`edit` changes the first sheet's XML, to what other programs write."""
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("in.xlsx", "w") as edited:
        for name in plain.namelist():
            edited.writestr(name, edit(plain.read(name).decode()) if name == SHEET else plain.read(name))
    return "in.xlsx"


def ods_cell(value):
    if isinstance(value, int):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    if value.startswith("<"):
        return value
    return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'


def ods_row(*cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(map(ods_cell, cells))}</table:table-row>'


def ods_gap(columns):
    return f'<table:table-cell table:number-columns-repeated="{columns}"/>'


def ods_wells(values):
    return ods_row("x", "y", "value") + "".join(ods_row(x, 0, value) for x, value in enumerate(values))


def ods(hidden=(), **sheets):
    style = '<style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>'
    tables = "".join(
        f'<table:table table:name="{name}" table:style-name="{"hidden" if name in hidden else "shown"}">{rows}'
        "</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile("in.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {NAMESPACES}><office:automatic-styles>{style}</office:automatic-styles>"
            f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return "in.ods"


def cells(result):
    return [row["value"] for row in result.rows]


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ("1234567890123456", "1234567890123456"),
        ("9007199254740993", "9007199254740993"),
        ("12345678901234567890123", "12345678901234567890123"),
        ("1.2345678901234501E+18", "1234567890123450000"),
        ("6.02E+23", "6.02e+23"),
    ],
)
def test_long_identifiers_keep_their_digits(spacefill, stored, expected):
    name = saved(wells([777, 1]), lambda xml: xml.replace("<v>777<", f"<v>{stored}<"))
    assert cells(spacefill("select", name, "-n", 1)) == [expected, "1"]


@pytest.mark.parametrize(
    ("number_format", "values", "expected"),
    [
        ("00000", [501, 123456, 1.5, "n/a", None], ["00501", "123456", "1.5", "n/a", ""]),
        (r"00000\-0000", [5011234], ["00501-1234"]),
        ('0000" m"', [501], ["501"]),
        ("0", [501.25], ["501.25"]),
        ("[h]:mm:ss", [datetime.timedelta(hours=36), datetime.timedelta(seconds=61.5)], ["36:00:00", "0:01:01.500"]),
    ],
)
def test_codes_and_durations_read_as_they_are_shown(spacefill, number_format, values, expected):
    assert cells(spacefill("select", saved(wells(values, number_format)), "-n", 1)) == expected


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r'<c (r="\w+")([^>]*)>', r"<c\2 \1>", xml),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r"(<(?:row|c|f|v)\b)", r"\n  \1", xml),
    ],
    ids=["no addresses", "address last", "prefixes", "indented"],
)
@pytest.mark.parametrize("stray", ["D2", "XFD900"])
def test_other_spellings_of_a_sheet(spacefill, edit, stray):
    book = wells([501, "=1+1"], "00000")
    book.active[stray] = "stray"
    result = spacefill("select", saved(book, edit), "-n", 1, "--skip-invalid")
    assert cells(result)[:2] == ["00501", ""]
    assert "value (first in C3)" in result.err and b"stray" in result.out


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(spacefill, state):
    book = wells(["shown"])
    lookup = book.copy_worksheet(book.active)
    lookup.title, lookup.sheet_state, lookup["C2"] = "lookup", state, "concealed"
    book.create_sheet("formatted")["B2"].number_format = "0.0"
    assert cells(spacefill("select", saved(book), "-n", 1)) == ["shown"]
    assert cells(spacefill("select", "in.xlsx", "-n", 1, "--layer", "lookup")) == ["concealed"]
    result = spacefill("select", saved(book, lambda xml: re.sub("<row.*</row>", "", xml)), "-n", 1)
    assert cells(result) == ["concealed"] and "hidden" in result.err


@pytest.mark.parametrize(
    ("cell", "expected", "is_named"),
    [
        ('<c r="C3"><f>1+1</f><v/></c>', "", True),
        ('<c r="C3" t="str"><f t="shared" si="0"/></c>', "", True),
        ('<c r="C3"><f>1+1</f><v>0</v></c>', "0", True),
        ('<c r="C3"><f>1+1</f><v>2</v></c>', "2", False),
        ('<c r="C3" t="str"><f>""</f><v></v></c>', "", False),
    ],
)
def test_formulas_without_a_value_are_named(spacefill, cell, expected, is_named):
    name = saved(wells([1, 2]), lambda xml: re.sub('<c r="C3".*?</c>', cell, xml))
    result = spacefill("select", name, "-n", 1, "--quiet")
    assert cells(result) == ["1", expected]
    assert ("value (first in C3)" in result.err) == is_named


def test_a_calculated_zero_is_a_value(spacefill):
    book = wells(["=1-1"])
    book.calculation.fullCalcOnLoad = False
    result = spacefill("select", saved(book, lambda xml: re.sub("<v ?/>|<v></v>", "<v>0</v>", xml)), "-n", 1, "--quiet")
    assert (cells(result), result.err) == (["0"], "")


def in_little_memory(*arguments):
    """A sheet that is filled out to its last cell would abort the process, or else the machine."""
    limited = ["sh", "-c", 'ulimit -v 4000000; exec "$@"', "sh"] if sys.platform == "linux" else []
    return subprocess.run([*limited, *COMMAND, "select", *arguments, "-n", "1"], capture_output=True, text=True)


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_stray_cell_in_the_last_row_and_column(spacefill, kind):
    book = wells(range(200))
    book.active["XFD1048576"] = book.create_sheet("other")["XFD1048576"] = book["other"]["A1"] = "stray"
    stray = ods_row(ods_gap(16384), repeats=1048576 - 202) + ods_row(ods_gap(16383), "stray")
    name = saved(book) if kind == "xlsx" else ods(wells=ods_wells(range(200)) + stray, other=ods_row("a") + stray)
    assert "row 1048576: column x is blank" in in_little_memory(name, "--layer", "wells").stderr
    done = in_little_memory(name, "--layer", "wells", "--skip-invalid")
    assert [line.split(",")[2:4] for line in done.stdout.splitlines()[-2:]] == [["199", ""], ["", "stray"]]
    assert "column XFD" in done.stderr


def test_a_few_empty_columns_keep_their_places(spacefill):
    name = ods(wells=ods_row("x", ods_gap(2), "y") + ods_row(1, ods_gap(2), 2, ods_gap(1000), repeats=2))
    assert spacefill("select", name, "-n", 1, "--coords", "1,4").out == b"x,,,y,selected\n1,,,2,1\n1,,,2,0\n"


def test_the_cells_of_an_open_document(spacefill):
    expected = {
        'float" office:value="501"><text:p>00501</text:p>': "00501",
        'float" office:value="9007199254740993"><text:p>9.01E+15</text:p>': "9007199254740993",
        'percentage" office:value="0.25"><text:p>25%</text:p>': "0.25",
        'date" office:date-value="2020-02-03">': "2020-02-03",
        'time" office:time-value="PT04H05M00S">': "04:05:00",
        'time" office:time-value="PT36H00M00S">': "36:00:00",
        'boolean" office:boolean-value="true">': "true",
        'string"><text:p>a<text:s text:c="2"/><text:span>b</text:span></text:p><text:p>c</text:p>': "a  b\nc",
        'string"><office:annotation><text:p>remark</text:p></office:annotation><text:p>a</text:p>': "a",
    }
    values = [f'<table:table-cell office:value-type="{cell}</table:table-cell>' for cell in expected]
    rows = ods_wells(['<table:table-cell table:formula="of:=1+1"/>', *values])
    name = ods(hidden=["lookup"], lookup=ods_wells(["concealed"]), wells=rows, blank=ods_row(ods_gap(9)))
    result = spacefill("select", name, "-n", 1)
    assert cells(result) == ["", *expected.values()]
    assert "value (first in C2)" in result.err
    assert cells(spacefill("select", name, "-n", 1, "--layer", "lookup")) == ["concealed"]
    for value, shown in zip(values, expected.values(), strict=True):
        assert cells(spacefill("select", ods(wells=ods_wells([value])), "-n", 1)) == [shown]


def workbook_of(**sheets):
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
    result, report = spacefill.reported("select", workbook_of(wells=rows), "-n", 2)
    assert result.out == b'id,lon,lat,visited,2020,selected\n007,1.5,2,2020-01-02,-3,1\n\'-x,3,"4,5",,true,1\n'
    assert report["design"] == [[1.5, 2], [3, 4.5]]


def test_errors_name_the_sheets_and_the_row(spacefill):
    name = workbook_of(notes=[["hello"]], wells=[[], ["x", "y"], [1, 2], ["soon", 4]])
    spacefill.refuses("select", name, naming=["--layer", "notes, wells"])
    spacefill.refuses("select", name, "--layer", "wells", naming=["row 4", "soon"])


def test_a_note_on_the_header_names_the_file(spacefill):
    name = workbook_of(wells=[["x", "y"], ["m", "m"], [1, 2], [3, 4]])
    assert "in.xlsx: the row under the header holds units" in spacefill("select", name, "-n", 1).err
