"""Quotes in tab- and bar-separated files: text in exports that never quote, and brackets in those that do."""

import csv
import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacefill_cli.files.coordinates import locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints

pytestmark = pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")

STRAYS = {
    "a pair across rows": ['"Old pond', "bog", 'pipe 12"', "fen"],
    "a pair in next rows": ["bog", '"Old pond', 'pipe 12"', "fen"],
    "never closed": ["bog", "fen", '"Old pond', "moor"],
    "in the last row": ["bog", "fen", "moor", '"Old pond'],
    "ditto marks": ["bog", '"', '"', '"'],
    "closed too soon": ['"Old" Mill', '"The Pond"', "bog", "fen"],
    "inches and a quoted name": ['pipe 12"', '"The Pond"', "bog", 'a ""b"" c'],
}


def rows_with(places, column=1):
    rows = [["id", "x", "y"], *([f"s{at}", f"{at}.5", f"{10 * at}"] for at in range(len(places)))]
    return [[*row[:column], place, *row[column:]] for row, place in zip(rows, ["place", *places], strict=True)]


def unquoted(rows, delimiter="\t"):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def quoted(rows, delimiter="\t", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    return text.getvalue()


def saved(text, name="in.tsv"):
    Path(name).write_bytes(text.encode())
    return name


def rows_of(name):
    table = read_table(name, Hints())
    return [table.names, *map(list, zip(*table.several(range(len(table.names))), strict=True))]


@pytest.mark.parametrize("kind", STRAYS)
@pytest.mark.parametrize("column", [0, 1, 3])
@pytest.mark.parametrize("delimiter", "\t|")
def test_a_stray_quote_is_text(spacefill, kind, column, delimiter):
    rows = rows_with(STRAYS[kind], column)
    name = saved(unquoted(rows, delimiter), "in.txt")
    assert rows_of(name) == rows
    assert locate(read_table(name, Hints())).points.tolist() == [[0.5, 0], [1.5, 10], [2.5, 20], [3.5, 30]]
    marked = [[*rows[0], "selected"], *([*row, "1"] for row in rows[1:])]
    result = spacefill("select", "-", "-n", 4, "--quiet", stdin=Path(name).read_bytes())
    assert (result.out.decode(), result.err) == (unquoted(marked, delimiter), "")


@pytest.mark.parametrize("kind", STRAYS)
def test_stray_quotes_reach_other_formats(spacefill, kind):
    name = saved(unquoted(rows_with(STRAYS[kind])))
    assert [row["place"] for row in spacefill("select", name, "-n", 1, "--to", "csv").rows] == STRAYS[kind]
    features = json.loads(spacefill("select", name, "-n", 1, "--to", "geojson").out)["features"]
    assert [feature["properties"]["place"] for feature in features] == STRAYS[kind]


def test_stray_quotes_far_below_the_sample_and_in_short_rows(spacefill):
    rows = [[*row, "remark"] for row in rows_with(["bog"] * 3000)]
    rows[2500][1], rows[2600][1] = '"Old pond', 'pipe 12"'
    rows[2500].pop()
    rows[2600].pop()
    assert [row[1] for row in rows_of(saved(unquoted(rows)))] == [row[1] for row in rows]


def test_two_stray_quotes_in_one_row_enclose_nothing(spacefill):
    rows = [["a", "b", "x", "y"], ["p", "q", "1", "2"], ['"Old', 'pipe 12"', "3", "4"]]
    assert rows_of(saved(unquoted(rows))) == rows


def test_output_is_quoted_where_it_would_not_read_back_otherwise(spacefill):
    name = saved(unquoted(rows_with(['pipe 12"', '"The Pond"', "bog"])))
    spacefill("select", name, "-n", 1, "--where", "y == 10", "--only-selected", "-o", "few.tsv")
    assert rows_of("few.tsv")[1][1] == '"The Pond"'
    other = saved('place,x,y\n"a\tb\nc",7,7\n', "other.csv")
    spacefill("augment", name, "--add", 1, "--existing", other, "-o", "more.tsv")
    assert [row[1] for row in rows_of("more.tsv")[1:]] == ['pipe 12"', '"The Pond"', "bog", "a\tb\nc"]


def test_a_cell_that_holds_whole_rows_is_written_so_that_it_reads_back(spacefill):
    rows = rows_with(["bog", "a\t1\t2\t0\ns9\tb", "fen"])
    spacefill("select", saved(quoted(rows, ","), "in.csv"), "-n", 1, "-o", "out.tsv")
    assert [row[:-1] for row in rows_of("out.tsv")] == rows


def test_tabs_in_the_lines_of_a_cell_do_not_make_a_csv_a_tsv(spacefill):
    rows = rows_with(["bog", "a\t1\n" * 9])
    assert rows_of(saved(quoted(rows, ","), "in.csv")) == rows


@pytest.mark.parametrize(("row", "words"), [('b,"1"2,4', ["not a number"]), ('"b"c,3,"4', ["quote"])])
def test_broken_quotes_make_no_number(spacefill, row, words):
    spacefill.refuses("select", saved(f"id,x,y\na,1,2\n{row}\n", "in.csv"), "-n", 1, naming=["line 3", *words])


def test_r_escapes_a_quote_with_a_backslash(spacefill):
    name = saved('"place"\t"x"\t"y"\n"1"\t"pipe 12\\""\t1\t2\n"2"\t"bog"\t3\t4\n')
    assert rows_of(name) == [["", "place", "x", "y"], ["1", 'pipe 12"', "1", "2"], ["2", "bog", "3", "4"]]


def test_a_column_that_is_always_quoted_is_unwrapped_beside_a_stray_quote(spacefill):
    name = saved('WKT\tplace\n"POINT (1 2)"\tpipe 12"\n"POINT (3 4)"\tbog\n')
    assert rows_of(name)[1:] == [["POINT (1 2)", 'pipe 12"'], ["POINT (3 4)", "bog"]]


def test_a_csv_whose_quotes_enclose_whole_rows_gets_a_warning(spacefill):
    name = saved(unquoted(rows_with(STRAYS["a pair across rows"]), ","), "in.csv")
    assert "lines 2 to 4 were read as one row" in spacefill("select", name, "-n", 1).err


@given(
    places=st.lists(st.text('ab "\t|\n', max_size=8), min_size=2, max_size=6),
    column=st.integers(1, 3),
    delimiter=st.sampled_from("\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_file_that_quotes_keeps_every_cell(spacefill, places, column, delimiter, quoting):
    rows = rows_with(places, column)
    name = saved(quoted(rows, delimiter, quoting))
    assert rows_of(name) == rows
    spacefill("select", name, "-n", 1, "-o", "out.tsv")
    assert [row[:-1] for row in rows_of("out.tsv")] == rows
