"""Files of one column, whose spaces and semicolons separate nothing."""

import pytest

from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.text.reading import read


def table_of(lines):
    return read(Source("in.csv", "\n".join(lines).encode(), None), Hints())


@pytest.mark.parametrize("shape", ["SRID=-1;POINT ({} 2)", "SRID=4326;POINT({} 2)", "CIRCULARSTRING ({} 2)"])
def test_wkt_is_one_cell(shape):
    shapes = [shape.format(x) for x in range(3)]
    table = table_of(["wkt", *shapes])
    assert table.names == ["wkt"] and table.cells(0) == shapes


@pytest.mark.parametrize(
    "lines",
    [
        ["town", "Napa", "St. Helena", "San Jose"],
        ["town", "San Jose", "St. Helena", "Los Altos"],
        ["town name", "Napa", "St. Helena", "San Luis Obispo", "San Jose"],
        ["station", "Site 1", "Site 2", "Site 3"],
    ],
)
def test_a_name_with_spaces_is_one_cell(lines):
    table = table_of(lines)
    assert table.names == lines[:1] and table.cells(0) == lines[1:]


@pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")
@pytest.mark.parametrize(
    "lines",
    [["name x", "a 1", "b 2"], ["Wells", "name x", "a 1", "b 2"], ['"x"', '"a" 1', '"b" 2'], ["Wells", "5 1", "6 2"]],
)
def test_spaces_still_separate_the_columns_of_a_table(lines):
    assert table_of(lines).cells(1) == ["1", "2"]
