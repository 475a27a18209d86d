import numpy as np

from spacefill_cli.files.coordinates import locate
from spacefill_cli.files.coordinates.positions import position_cells
from spacefill_cli.files.table import table_of


def test_further_rows_get_positions_that_read_back():
    main = locate(table_of("main", {"Coordinates": ["4230N 00131E"]})).table
    other = locate(table_of("other", {"lon": [-77.123456789, 1e-7, 100, None], "lat": [-3.5, 0, 80, 1]}))
    cells = position_cells(main, other.table, other.points)
    assert cells["Coordinates"][0] == "3.5S 77.123456789W" and cells["Coordinates"][3] is None
    np.testing.assert_array_equal(locate(table_of("again", cells)).points[:3], other.points[:3])
    assert position_cells(main, main, other.points[:1]) == position_cells(other.table, main, other.points[:1]) == {}
