"""--where and --rows."""

from pathlib import Path

import pytest

TABLE = """x;y;depth;zone;well type;open
0;0;1,5;north;a;yes
1;0;2;south;b;no
2;0;;north;a;
3;0;10;North;b;1
"""


@pytest.fixture(autouse=True)
def wells(spacefill):
    Path("in.csv").write_text(TABLE)


@pytest.mark.parametrize(
    ("option", "value", "rows"),
    [
        ("--where", "depth > 1.5", [2, 4]),
        ("--where", "1 < depth <= 2", [1, 2]),
        ("--where", "depth != 2", [1, 3, 4]),
        ("--where", "depth < .", [1, 2, 4]),
        ("--where", "missing(depth)", [3]),
        ("--where", "zone == 'north'", [1, 3]),
        ("--where", 'ZONE = "south" or depth > 5 and x > 2', [2, 4]),
        ("--where", "!(zone ~= 'north') & !mi(depth)", [1]),
        ("--where", "`well type` == 'b'", [2, 4]),
        ("--where", "not open", [2, 3]),
        ("--where", "depth > x and 5 < .", [1, 2, 4]),
        ("--rows", "2:3", [2, 3]),
        ("--rows", "-2/l", [3, 4]),
        ("--rows", ":2", [1, 2]),
        ("--rows", "4", [4]),
    ],
)
def test_only_the_rows_named_take_part(spacefill, option, value, rows):
    result, report = spacefill.reported("select", "in.csv", option, value, "-n", len(rows))
    assert (report["N"], report["rows"]) == (len(rows), rows)
    assert result.out.count(b"\n") == 5


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--where", "dept > 1", ['Did you mean "depth"']),
        ("--where", "zone == north", ["quotes"]),
        ("--where", "zone > 1", ["line 2", "north"]),
        ("--where", "depth >", ["ends too soon"]),
        ("--where", "(depth > 1", ["bracket"]),
        ("--where", "depth > 100", ["No row"]),
        ("--where", "(" * 200 + "open" + ")" * 200, ["100 deep"]),
        ("--rows", "2:9", ["1 to 4"]),
        ("--rows", "some", ["1:100"]),
    ],
)
def test_a_refusal_names_the_cause(spacefill, option, value, words):
    spacefill.refuses("select", "in.csv", "-n", 1, option, value, naming=words)


@pytest.mark.parametrize(
    "code",
    [
        "open('ran', 'w')",
        "__import__('pathlib').Path('ran').touch()",
        "x > 0 or [open('ran', 'w') for _ in 'a']",
        "(lambda: open('ran', 'w'))()",
    ],
)
def test_where_runs_no_code(spacefill, code):
    spacefill.refuses("select", "in.csv", "-n", 1, "--where", code, naming=["--where"], code=2)
    assert not Path("ran").exists()


def test_a_row_that_is_left_out_may_have_bad_coordinates(spacefill):
    name = spacefill.table("in.csv", x=[1, "soon", 3], y=[1, 2, 3])
    assert spacefill("select", name, "-n", 2, "--where", "y != 2").chosen == [0, 2]
