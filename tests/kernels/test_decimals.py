import numpy as np
import pytest

from spacefill_cli.files.text import table
from spacefill_cli.kernels.decimals import read_decimals


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", "\t."])
def test_numbers_are_read_to_the_last_bit(rng, delimiter, mark):
    numbers = rng.normal(size=3000) * 10.0 ** rng.integers(-6, 5, 3000)
    cells = [f"{number:.{places}f}" for number, places in zip(numbers, rng.integers(11, size=3000), strict=True)]
    cells += ["-0", "5.", ".5", "007", "9007199254740992", "0." + "0" * 21 + "7"]
    pairs = list(zip(cells[0::2], cells[1::2], strict=True))
    lines = [delimiter.join([x, "Zürich", y, "", "z"]).replace(".", mark) for x, y in pairs]
    expected = np.array([[float(y), float(x), float(y)] for x, y in pairs])
    assert read_decimals(lines, [2, 0, 2], delimiter, mark).tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    "line",
    [
        "",
        "1",
        "1,",
        "1,-",
        "1,.",
        "1,2.3.4",
        "1,2e3",
        "1, 2",
        "1,2 ",
        "1,--2",
        '"1,2",3',
        "1,2\n3,4",
        "1,٢",
        "1,9007199254740993",
        "1,0." + "0" * 22 + "7",
    ],
)
def test_anything_else_is_left_to_the_general_reader(line):
    assert read_decimals(["1,2", line], [1], ",", ".") is None
    assert read_decimals([line, "1,2"], [1], ",", ".") is None


def test_a_long_table_reads_the_same_by_either_way(spacefill, monkeypatch):
    expected = spacefill.reported("evaluate", "wells.csv", "--design", "monitored", "--weight", "people")[1]
    monkeypatch.setattr(table, "_ROWS_FOR_KERNEL", 0)
    found = spacefill.reported("evaluate", "wells.csv", "--design", "monitored", "--weight", "people")[1]
    assert found["value"] == expected["value"]
