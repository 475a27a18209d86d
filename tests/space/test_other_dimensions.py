"""A projected CRS on bounds that have other than two coordinates."""

import pytest


@pytest.mark.parametrize(("bounds", "nodes"), [("0,8e6,0,2000,8002000,2000", 8), ("0,2000", 2)])
def test_such_a_box_is_measured_as_it_is(spacefill, bounds, nodes):
    result = spacefill("lattice", "--bounds", bounds, "--crs", "EPSG:3857", "--spacing", "1km")
    assert len(result.rows) == nodes
    assert set(result.numbers("x").ravel()) == {500, 1500}
