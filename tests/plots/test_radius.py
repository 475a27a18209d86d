from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from spacefill_cli.space.circles import circles_round
from spacefill_cli.space.globes import EARTH_KM
from spacefill_cli.space.measuring import Measuring


def test_circles_are_true_on_the_globe():
    sites = np.array([[0, 0], [179.5, 70], [20, -90.0]])
    rings = circles_round(sites, 900, Measuring().ruler("EPSG:4326", ["lon", "lat"]))
    for site, ring in zip(sites, rings, strict=True):
        _, _, distances = Geod(a=EARTH_KM, f=0).inv(*np.broadcast_to(site, ring.shape).T, *ring.T)
        assert np.allclose(distances, 900) and np.allclose(ring[0], ring[-1])


@pytest.mark.parametrize(
    ("measuring", "crs", "radius"),
    [
        (Measuring("manhattan"), None, 2),
        (Measuring(transform="sphericize"), None, 2),
        (Measuring(scale=(1, 5)), None, 2),
        (Measuring(project="EPSG:32631"), "EPSG:4326", 5e4),
        (Measuring(on_ground=True), "EPSG:3857", 5e4),
    ],
)
def test_a_ring_lies_at_the_radius_however_that_is_measured(rng, measuring, crs, radius):
    points = rng.random((9, 2)) * (1, 3)
    ruler = measuring.ruler(crs, ["x", "y"], points)
    ring = circles_round(points, radius, ruler)[4]
    assert np.allclose(ruler.metric.between(ruler.measured(ring), ruler.measured(points[4:5])), radius)


@pytest.mark.parametrize(
    "job",
    [
        "evaluate wells.csv --design monitored --within 9km",
        "evaluate --sites network.csv --cover region.geojson --within 9km",
        "select wells.csv --rows 1:30 -n 2 --within 900km --capacity 5",
    ],
)
def test_a_map_shows_the_radius_and_the_rows_left_out(spacefill, job):
    spacefill(*job.split(), "--plot", "map.svg")
    assert all(words in Path("map.svg").read_text() for words in (">within 9", ">left out<", "% covered"))


def test_a_curve_shows_the_share_covered(spacefill):
    spacefill("curve", "ozone.csv", "-n", "2,4", "--within", "150km", "--criterion", "p-median", "--plot", "curve.svg")
    assert all(words in Path("curve.svg").read_text() for words in ("share covered within 150 km", "100%"))
