"""Regions that reach the very edge of a map of the world, where its inverse is at its weakest."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Transformer

ROBINSON, MOLLWEIDE, EQUAL_EARTH = "ESRI:54030", "ESRI:54009", "EPSG:8857"
SOUTH = shapely.box(-180, -90, 180, -30)
# South of 30 degrees south lies a quarter of the globe.
SOUTH_KM2 = np.pi * 6371**2


def south_in(crs):
    """Rounded to metres, which puts half of the corners on the edge just off the map."""
    forward = Transformer.from_crs(4326, crs, always_xy=True).transform
    shape = shapely.transform(SOUTH.segmentize(1), forward, interleaved=False)
    Path("south.csv").write_text(f'WKT\n"{shapely.to_wkt(shape, rounding_precision=0)}"\n')
    return "south.csv", "--crs", crs


@pytest.mark.parametrize("crs", [ROBINSON, MOLLWEIDE, EQUAL_EARTH])
def test_a_region_up_to_the_edge_is_measured_on_the_ground(spacefill, crs):
    result = spacefill("lattice", "--region", *south_in(crs), "--spacing", "300km")
    assert "on the ground" in result.err
    assert len(result.rows) == pytest.approx(SOUTH_KM2 / 300**2, rel=0.03)


def test_a_sample_of_a_map_that_keeps_no_areas_stands_for_the_ground(spacefill):
    result = spacefill("sample", *south_in(ROBINSON), "-n", 5, "--seed", 1)
    assert result.numbers("design_weight").sum() == pytest.approx(SOUTH_KM2, rel=0.01)


def test_a_point_that_is_well_off_the_map_is_still_refused(spacefill):
    rows = spacefill.points([(0, 0), (1e6, 0), (18_041_000, 0)])
    spacefill.refuses("select", rows, "-n", 2, "--crs", MOLLWEIDE, "--metric", "great-circle", naming=["no place"])


@pytest.mark.parametrize("crs", [MOLLWEIDE, EQUAL_EARTH, "EPSG:6933"])
def test_an_equal_area_map_keeps_areas_up_to_the_pole(spacefill, crs):
    result = spacefill("sample", *south_in(crs), "-n", 5, "--seed", 1)
    assert "keep" not in result.err
    assert result.numbers("design_weight").sum() == pytest.approx(SOUTH_KM2 * 1e6, rel=0.01)


def test_a_scale_without_bound_is_given_no_figure(spacefill):
    result = spacefill("lattice", "--region", *south_in(EQUAL_EARTH), "--spacing", "2000km")
    assert "off by more than a factor of 100 here" in result.err
