"""Delimited text as spreadsheets, statistics programs and people write it."""

import codecs
import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacefill_cli.files.coordinates import locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints

TWO_SITES = [[1.5, -2.25], [3.0, 4.0]]


def saved(content, name="in.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


SAME_SITES = {
    "utf-8 mark": "\ufeffx,y\n1.5,-2.25\n3,4\n",
    "two marks": "\ufeff\ufeffx,y\n1.5,-2.25\n3,4\n",
    "utf-16": "x\ty\r\n1.5\t-2.25\r\n3\t4\r\n".encode("utf-16"),
    "utf-16 with no mark": "x,y\n1.5,-2.25\n3,4\n".encode("utf-16-be"),
    "windows code page": "x,y,Höhe\n1.5,-2.25,a\n3,4,b\n".encode("cp1252"),
    "gzip": gzip.compress(b"x,y\n1.5,-2.25\n3,4\n", mtime=0),
    "decimal commas": "x;y\n1,5;-2,25\n3;4\n",
    "quoted decimal commas": 'x,y\n"1,5","-2,25"\n3,4\n',
    "degrees with three decimals": "lon\tlat\n1,500\t-2,250\n3,000\t4,000\n",
    "bars": "x|y\n1.5|-2.25\n3|4\n",
    "runs of spaces": "   x      y\n 1.5  -2.25\n   3      4\n",
    "semicolons in every row's text": "x,y,a;b\n1.5,-2.25,c;d\n3,4,e;f\n",
    "sep line": "sep=;\r\nx;y\r\n1,5;-2,25\r\n3;4\r\n",
    "old mac line ends": "x,y\r1.5,-2.25\r3,4",
    "title": "Table of x, y\n\nid,x,y\na,1.5,-2.25\nb,3,4\n",
    "comments": '# made by, "me\nx,y\n1.5,-2.25\n# a remark\n3,4\n',
    "long preface": "# a remark\n" * 300 + "x;y\n1,5;-2,25\n3;4\n",
    "numpy header": "# x y\n1.5 -2.25\n3 4\n",
    "r row names": '"x" "y"\n"1" 1.5 -2.25\n"2" 3 4\n',
    "identifiers with #": "id,x,y\n#1,1.5,-2.25\n#2,3,4\n",
    "empty rows and trailing separators": "x,y,,\n\n1.5,-2.25,,\n,,,\n3,4,\n\n",
    "padded and capitalised": ' Latitude , LON , n\n-2.25, 1.5, "a, b"\n4, 3, "c"\n',
    "joined end to end": "\ufeffx,y\n1.5,-2.25\n\ufeffx,y\n3,4\n",
    "repeated column": "x,y,x\n1.5,-2.25,1.5\n3,4,3\n",
    "names with units": "Easting (m),Northing (m)\n1.5,-2.25\n3,4\n",
    "years as names": "x,y,2018,2019,2020\n1.5,-2.25,1,2,3\n3,4,4,5,6\n",
    "quoted line breaks": 'x,y,n\n1.5,-2.25,"a\n\n# b"\n3,4,c\n',
    "unicode minus": "x,y\n1.5,\u22122.25\n3,4\n",
    "hemispheres": "lon,lat\n1.5E,2.25 S\nE3,4°N\n",
    "minutes and seconds": "lon,lat\n1°30'0\"E,2°15′0″S\n3 0 0,4:00:00\n",
    "lettered seconds": "lon,lat\n1d30m0s,2d15m0sS\n3d0m,4d0m0s\n",
    "wkt": "id,geometry\na,POINT (1.5 -2.25)\nb,point z(3 4 9)\n",
    "wkt with an srid": "geom\nSRID=4326;POINT (1.5 -2.25)\nSRID=4326;POINT (3 4)\n",
    "wkt alone": "WKT\nPOINT (1.5 -2.25)\nPOINT (3 4)\n",
}


@pytest.mark.parametrize("kind", SAME_SITES)
def test_an_untidy_file_gives_the_sites_of_a_clean_one(spacefill, kind):
    _, report = spacefill.reported("select", saved(SAME_SITES[kind]), "-n", 2)
    assert (report["N"], report["design"]) == (2, TWO_SITES)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("a,1.5,-2.25\nb,3,4\n", ["--coords", "2,3"]),
        ("#a,1.5,-2.25\n#b,3,4\n", ["--coords", "2,3"]),
        ("#1,1.5,-2.25\nb,3,4\n", ["--coords", "2,3"]),
        ("My sites, 2020, v2\n\nid,a,b\nq,1.5,-2.25\nr,3,4\n", ["--coords", "2,3"]),
        ("id,2019,2020\na,1.5,-2.25\nb,3,4\n", ["--coords", "2019,2020"]),
        ("7,8\n1.5,-2.25\n3,4\n", ["--coords", "1,2", "--header"]),
        ("x:y\n1.5:-2.25\n3:4\n", ["--delimiter", ":"]),
        ('x,y\n"1,500","-2,250"\n3,4\n', ["--decimal", "comma"]),
        ("Д,Ш\n1.5,-2.25\n3,4\n".encode("cp1251"), ["--encoding", "cp1251", "--coords", "Д,Ш"]),
    ],
)
def test_options_settle_what_the_file_leaves_open(spacefill, content, options):
    _, report = spacefill.reported("select", saved(content), "-n", 2, *options)
    assert (report["N"], report["design"]) == (2, TWO_SITES)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ('x,y\n"1,500","2,500"\n3,4\n', [], ["1,500", "--decimal"]),
        ("x,y,lon,lat\n1,2,1,2\n3,4,3,4\n", [], ["lon,lat", "x,y", "--coords"]),
        ("x,y,x\n1,2,9\n3,4,8\n", [], ['named "x"', "1 or 3"]),
        ("a,b\n1,2\n3,4\n", [], ["--coords", "a, b"]),
        ("1,2\n3,4\n", [], ["no header", "--coords 1,2"]),
        ("a,1,soon\nb,3,4\nc,5,6\n", ["--coords", "2,3"], ["line 1", "soon"]),
        ("x,y\n1,5,2,5\n3,5,4,5\n", [], ["line 2", "decimal commas"]),
        ('x,y,n\n1,2,"open\n3,4,d\n5,6,"e"\n', [], ["line 2", "quote"]),
        ('x,y,n\n1,2,"a\nb"\n\nsoon,4,c\n,5,d\n', [], ["line 5", '"soon"', "column x", "1 other", "--skip-invalid"]),
        ("x,y\n1,2\ninf,4\n", [], ["line 3", "inf"]),
        ("lon,lat\n48.5N,11E\n48N,12E\n", [], ["48.5N"]),
        ("lon,lat\n11,48 30 15s\n12,48\n", [], ["48 30 15s"]),
        ("lon,lat\n40,-100\n41,-101\n", ["--skip-invalid"], ["beyond 90", "swapped"]),
        ("x,y\n", [], ["empty"]),
        ("", [], ["empty"]),
        (b"\x89PNG\0\0\0\r\0\0\0\0", [], ["not a text file"]),
        (b"x,y\n1,2\n\xff,4\n", ["--encoding", "utf-8"], ["line 3", "--encoding"]),
        ("x,y\n1,2\n3,4\n", ["--encoding", "idna"], ["--encoding"]),
        ("x,y\n1,2\n3,4\n", ["--delimiter", "::"], ["--delimiter"]),
    ],
)
def test_a_refusal_names_the_cause(spacefill, content, options, words):
    spacefill.refuses("select", saved(content), "-n", 2, *options, naming=words)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b'id,x,y\n007,1.50,"2"\n1e5,+3,4\n', b'id,x,y,selected\n007,1.50,"2",1\n1e5,+3,4,1\n'),
        (b"sep=;\r\nx;y\r\n1,5;2\r\n3;4\r\n", b"sep=;\r\nx;y;selected\r\n1,5;2;1\r\n3;4;1\r\n"),
        (b"Title\n\nx,y\n1,2\n# why\n3,4\n", b"Title\n\nx,y,selected\n1,2,1\n# why\n3,4,1\n"),
        (b"x,y\r\r\n1,2\r\r\n3,4\r\r\n", b"x,y,selected\r\n1,2,1\r\n3,4,1\r\n"),
        (b"x,y,n\n1,2,\x81\x90\n3,4,\xfc\n", b"x,y,n,selected\n1,2,\x81\x90,1\n3,4,\xfc,1\n"),
        (b"x,y,n\n1,2\n3,4,a\n", b"x,y,n,selected\n1,2,,1\n3,4,a,1\n"),
        (b"x,y,n\n1,2,=A1\n3,4,@b\n", b"x,y,n,selected\n1,2,=A1,1\n3,4,@b,1\n"),
        (b"500,2\n700,400\n", b"500,2,1\n700,400,1\n"),
    ],
)
def test_a_csv_comes_back_as_it_was_written(spacefill, content, expected):
    assert spacefill("select", "-", "-n", 2, stdin=content).out == expected


def test_added_numbers_take_the_files_decimal_mark(spacefill):
    result = spacefill("select", saved("x;y\n0;0\n1,5;0\n3;0\n"), "-n", 1, "--assign", "--generate", "s")
    assert result.out.splitlines()[1:3] == [b"0;0;;;2;1,5;0", b"1,5;0;1,5;0,0;2;0,0;1"]


def test_bad_rows_pass_through_unchosen(spacefill):
    result = spacefill("select", saved("lon,lat\n1,2\nsoon,4\n5,\n7,8\n"), "-n", 2, "--skip-invalid")
    assert result.out == b"lon,lat,selected\n1,2,1\nsoon,4,0\n5,,0\n7,8,1\n"
    assert "Skipped 2 rows" in result.err


def test_replace_overwrites_the_column_in_its_place(spacefill):
    name = saved('x,Selected,y,n\n1,old,2,"Old" Mill\n3,old,4,"a,b"\n')
    spacefill.refuses("select", name, "-n", 2, naming=["--replace"])
    rows = spacefill("select", name, "-n", 2, "--replace").rows
    assert [list(row.values()) for row in rows] == [["1", "1", "2", '"Old" Mill'], ["3", "1", "4", "a,b"]]


def test_tsv_and_csv_turn_into_each_other(spacefill):
    spacefill("select", saved('# note\nx,y,n\n1,2,"a,b"\n3,4,c\n'), "-n", 2, "-o", "out.tsv")
    assert Path("out.tsv").read_text() == "# note\nx\ty\tn\tselected\n1\t2\ta,b\t1\n3\t4\tc\t1\n"
    back = spacefill("select", "out.tsv", "-n", 2, "--replace", "--to", "csv")
    assert back.out == b'# note\nx,y,n,selected\n1,2,"a,b",1\n3,4,c,1\n'


def test_a_decimal_comma_that_the_sample_misses_is_still_read(tmp_path):
    rows = [f"{row}\t{row}" for row in range(1000)]
    rows[1] = "1,5\t1"
    table = read_table(saved("\n".join(["x\ty", *rows]), str(tmp_path / "long.csv")), Hints())
    assert locate(table).points[:3].tolist() == [[0, 0], [1.5, 1], [2, 2]]


def test_a_second_file_takes_the_first_ones_dialect(spacefill):
    main = saved("id;lon;lat\r\n007;1,5;2,5\r\n".encode("cp1252"))
    other = saved("ID\tlon\tlat\trole\na;b\t7.25\t8.5\tboss\n".encode("utf-16"), "other.txt")
    result = spacefill("augment", main, "--add", 1, "--existing", other)
    assert result.out == b'id;lon;lat;role;rank;selected\r\n007;1,5;2,5;new;1;1\r\n"a;b";7,25;8,5;existing;;1\r\n'
    assert '"role" of other.txt' in result.err


def test_text_that_a_code_page_cannot_hold_makes_the_output_utf8(spacefill):
    main, other = saved("n,x,y\nü,1,2\n".encode("cp1252")), saved("n,x,y\nМир,5,6\n", "other.csv")
    result = spacefill("augment", main, "--add", 1, "--existing", other)
    assert [row["n"] for row in result.rows] == ["ü", "Мир"]
    assert "UTF-8" in result.err


def test_cover_is_read_in_its_own_dialect(spacefill):
    main, cover = saved("x,y\n0,0\n5,0\n9,0\n"), saved(gzip.compress(b"x;y\n8,5;0\n"), "cover.csv.gz")
    assert spacefill("select", main, "-n", 1, "--cover", cover).chosen == [2]


ENCODINGS = [("utf-8", b""), ("utf-8", codecs.BOM_UTF8), ("utf-16-le", codecs.BOM_UTF16_LE), ("cp1252", b"")]
CELLS = st.text("ab 01.,;|\t\"'#=-/\néß€", max_size=6)
PLACES = st.tuples(st.integers(-17_999, 17_999), st.integers(-8_999, 8_999))


@given(
    rows=st.lists(st.tuples(CELLS, PLACES, CELLS), min_size=2, max_size=8, unique_by=lambda row: row[1]),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(ENCODINGS),
    above=st.sampled_from([[], ["Survey of 2020", ""], ["# exported, by me"]]),
    packed=st.booleans(),
    rewritten=st.booleans(),
)
def test_any_dialect_gives_the_same_cells_and_sites(
    spacefill, rows, delimiter, mark, newline, quoting, encoding, above, packed, rewritten
):
    def line(cells):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, quoting=quoting).writerow(cells)
        return text.getvalue().removesuffix("\r\n")

    points = np.array([place for _, place, _ in rows]) / 100
    table = [["name", "lon", "lat", "remark"]] + [
        [name, *(f"{value:.2f}".replace(".", mark) for value in point), remark]
        for (name, _, remark), point in zip(rows, points, strict=True)
    ]
    codec, start = encoding
    content = start + "".join(text + newline for text in [*above, *map(line, table)]).encode(codec)
    # Overwriting a column makes the writer split and join every row, where it would otherwise copy it.
    options = ["--replace", "--genmarker", "remark"] if rewritten else []
    result, report = spacefill.reported(
        "select", saved(gzip.compress(content) if packed else content), "-n", 2, *options
    )
    _, clean = spacefill.reported("select", spacefill.points(points, names=("lon", "lat")), "-n", 2)

    assert [report[key] for key in ("rows", "design", "value")] == [clean[key] for key in ("rows", "design", "value")]
    prefix = start + "".join(text + newline for text in above).encode(codec)
    assert result.out.startswith(prefix) and result.out.endswith(newline.encode(codec))
    back = list(csv.reader(io.StringIO(result.out[len(prefix) :].decode(codec), newline=""), delimiter=delimiter))
    assert [row[:-1] for row in back] == [row[:-1] if rewritten else row for row in table]
    assert [number for number, row in enumerate(back) if row[-1] == "1"] == report["rows"]
