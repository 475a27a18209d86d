"""A region of a world map keeps its ground when it is carried to the globe."""

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from spacefill_cli.space.globes import EARTH
from spacefill_cli.space.regions import region_of


@pytest.mark.parametrize("centre", [0, 150])
@pytest.mark.parametrize("projection", ["eqearth", "eqc", "sinu", "wintri"])
@pytest.mark.parametrize(("south", "north"), [(-90, -30), (-30, 30), (30, 90), (-90, 90)])
def test_a_belt_from_edge_to_edge(projection, centre, south, north):
    forward = Transformer.from_crs(4326, f"+proj={projection} +datum=WGS84", always_xy=True).transform
    belt = shapely.transform(shapely.box(-180, south, 180, north).segmentize(1), forward, interleaved=False)
    # Rounding to metres puts some corners just past the edge, where their longitudes change sign.
    on_map = region_of([shapely.transform(belt, np.round)], None, "the belt")
    on_globe = on_map.converted(f"+proj={projection} +lon_0={centre} +datum=WGS84", "EPSG:4326", EARTH)
    height = np.sin(np.radians(north)) - np.sin(np.radians(south))
    assert on_globe.flat.area == pytest.approx(2 * np.pi * 6371**2 * height, rel=0.002)
