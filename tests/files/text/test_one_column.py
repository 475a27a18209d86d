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
