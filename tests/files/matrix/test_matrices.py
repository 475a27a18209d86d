from pathlib import Path

import numpy as np
import pytest

DISTANCES = np.array([[0, 1.5, 4], [1.5, 0, 2], [4, 2, 0]])


def assert_middle_is_chosen(spacefill, name):
    result, report = spacefill.reported("select", "--distances", name, "-n", 1)
    assert result.out == b"row,selected\n1,0\n2,1\n3,0\n"
    assert report["value"] == pytest.approx(3.5)


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,4\n1.5,0,2\n4,2,0\n",
        "0;1,5;4\r\n1,5;0;2\r\n4;2;0\r\n",
        "# km\n0   1.5 4\n1.5 0   2\n4   2   0\n",
        "a,b,c\n0,1.5,4\n1.5,0,2\n4,2,0\n",
        "0,1,2\n0,1.5,4\n1.5,0,2\n4,2,0\n",
        "a,0,1.5,4\nb,1.5,0,2\nc,4,2,0\n",
        ",a,b,c\na,0,1.5,4\nb,1.5,0,2\nc,4,2,0\n",
        "id,7,8,9\n7,0,1.5,4\n8,1.5,0,2\n9,4,2,0\n",
        '"","V1","V2","V3"\n"1",0,1.5,4\n"2",1.5,0,2\n"3",4,2,0\n',
        ",c,a,b\na,4,0,1.5\nb,2,1.5,0\nc,0,4,2\n",
        '"c" "a" "b"\n"a" 4 0 1.5\n"b" 2 1.5 0\n"c" 0 4 2\n',
        ",X03,X01,X02\n01,4,0,1.5\n02,2,1.5,0\n03,0,4,2\n",
        '"a" "b" "c"\n"a" 0 1.5 4\n"b" 1.5 0 2\n"c" 4 2 0\n',
    ],
)
def test_bare_and_labelled_matrices_agree(spacefill, text):
    Path("d.csv").write_text(text, newline="")
    assert_middle_is_chosen(spacefill, "d.csv")


def test_npy(spacefill):
    np.save("d.npy", DISTANCES.astype(np.float32))
    assert_middle_is_chosen(spacefill, "d.npy")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,2\n1,0,3\n2,3,0\n4,4,4\n", ["4 by 3", "square"]),
        ("0,1,2,4\n1,0,3,4\n2,3,0,4\n", ["3 by 4", "square"]),
        ("0,1,2\n1,0,x\n2,3,0\n", ["row 2, column 3"]),
        ("0,-1\n-1,0\n", ["negative"]),
        (",a,b\nb,0,1\nc,1,0\n", ["same labels", '"c"']),
        (",a,a,b\na,0,1,2\nb,1,0,2\na,2,2,0\n", ['"a"', "more than once"]),
    ],
)
def test_a_refusal_names_the_cause(spacefill, text, words):
    Path("d.csv").write_text(text)
    spacefill.refuses("select", "--distances", "d.csv", "-n", 1, naming=words, code=1)


def test_a_pickle_is_not_loaded(spacefill):
    np.save("d.npy", DISTANCES.astype(object))
    spacefill.refuses("select", "--distances", "d.npy", "-n", 1, naming=["d.npy", "numbers"], code=1)


def test_an_input_needs_no_coordinates_but_as_many_rows(spacefill):
    np.save("d.npy", DISTANCES)
    name = spacefill.table("towns.csv", town=["Aa", "Be", "Ce"])
    assert spacefill("select", name, "--distances", "d.npy", "-n", 1).out == b"town,selected\nAa,0\nBe,1\nCe,0\n"
    spacefill.refuses("select", "network.csv", "--distances", "d.npy", naming=["row for row"])


def labelled(down, across):
    """The second place is the middle one."""
    rows = [list(map(str, row)) for row in DISTANCES]
    if down:
        rows = [[label, *row] for label, row in zip(down.split(","), rows, strict=True)]
    if across:
        rows.insert(0, ["", across] if down else [across])
    Path("d.csv").write_text("".join(",".join(row) + "\n" for row in rows))


def selecting(spacefill, columns):
    name = spacefill.table("in.csv", **{name: cells.split(",") for name, cells in columns.items()})
    return "select", name, "--distances", "d.csv", "-n", 1, "--criterion", "p-median", "--quiet"


@pytest.mark.parametrize(
    ("down", "across", "columns"),
    [
        ("a,b,c", "a,b,c", {"town": "b,c,a"}),
        ("a,b,c", None, {"town": "b,c,a"}),
        (None, "a,b,c", {"town": "b,c,a"}),
        ("1,2,3", "a,b,c", {"town": "b,c,a", "id": "1,2,3"}),
        ("a,b,c", "V1,V2,V3", {"town": "b,c,a"}),
        ("06075,6075,7", None, {"town": "6075,7,06075"}),
        ("01,02,03", None, {"town": "02,03,01", "rank": "1,2,3"}),
        (None, "X06075,X06081,X36061", {"town": "06081,36061,06075"}),
        ("6075,6081,36061", None, {"town": "06081,36061,06075"}),
        (None, "San.Jose,Napa,St..Helena", {"town": "Napa,St. Helena,San Jose", "people": "5,6,7"}),
        ("7.0,8.0,1e+05", None, {"town": "8,100000,7"}),
        ("V1,V2,V3", None, {"town": "V2,V3,V1"}),
        ("1,2,3", "1,2,3", {"site_id": "2,3,1", "rank": "3,1,2"}),
    ],
)
def test_labels_are_matched_to_the_column_that_holds_them(spacefill, down, across, columns):
    labelled(down, across)
    result = spacefill(*selecting(spacefill, columns))
    assert result.chosen == [0]
    assert f"column {next(iter(columns))}" in result.err


@pytest.mark.parametrize(
    ("down", "across", "columns", "warning"),
    [
        ("a,b,c", "a,b,c", {"town": "a,b,c", "copy": "a,b,c"}, ""),
        ("a,a,c", "a,a,c", {"town": "a,a,c"}, ""),
        ("1,2,3", "V1,V2,V3", {"town": "b,c,a", "id": "2,3,4"}, ""),
        ("0,1,2", "0,1,2", {"rank": "1,2,0"}, "only number its rows"),
        ("a,b,c", "a,b,c", {"town": "p,q,r"}, "same order"),
        ("7,8,9", "7,8,9", {"depth": "9,20,30"}, "same order"),
    ],
)
def test_rows_that_stay_in_order(spacefill, down, across, columns, warning):
    labelled(down, across)
    result = spacefill(*selecting(spacefill, columns))
    assert result.chosen == [1]
    assert warning in result.err if warning else not result.err


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"town": "b,x,a"}, ["only in part", "town", '"c"']),
        ({"town": "b,a"}, ["only in part", '"c"']),
        ({"town": "b,a,c,a"}, ['"a"', "more than once"]),
        ({"town": "b,c,a", "nearest": "a,b,c"}, ["town and nearest", '"b"']),
    ],
)
def test_labels_that_leave_the_order_open_are_refused(spacefill, columns, words):
    labelled("a,b,c", "a,b,c")
    spacefill.refuses(*selecting(spacefill, columns), naming=words, code=1)


def test_a_shuffled_one_way_matrix_gives_the_brute_force_median(spacefill, rng):
    distances = rng.uniform(1, 9, (12, 12)) * (1 - np.eye(12))
    names, people = np.array([f"town {number}" for number in range(12)]), rng.integers(1, 99, 12)
    down, across = rng.permutation(12), rng.permutation(12)
    spacefill.table("d.csv", **{"": names[down]}, **{names[column]: distances[down, column] for column in across})
    towns = spacefill.table("in.csv", town=names, people=people)
    options = ["--distances", "d.csv", "-n", 1, "--criterion", "p-median", "--weight", "people"]
    assert spacefill("select", towns, *options).chosen == [(people @ distances).argmin()]


@pytest.mark.parametrize("places", ["x,y,depth\n0,0,12\n1,0,15\n2,0,7\n10,0,30\n", "x,y\n11,0\n12,0\n13,0\n21,0\n"])
def test_labels_that_equal_measurements_by_chance_are_no_match(spacefill, places):
    Path("places.csv").write_text(places)
    Path("trips.csv").write_text(",11,12,13,15\n11,0,1,2,10\n12,1,0,1,9\n13,2,1,0,8\n15,10,9,8,0\n")
    result = spacefill("select", "places.csv", "--distances", "trips.csv", "-n", 1, "--criterion", "minimax")
    assert result.chosen == [2]
    assert "No column of places.csv holds the labels" in result.err
