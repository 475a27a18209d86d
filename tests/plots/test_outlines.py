"""The borders that a map draws."""

import numpy as np
import pytest

from spacefill_cli.plots import figures


@pytest.mark.parametrize("crs", ["EPSG:3031", "EPSG:3413"])
def test_a_box_round_a_pole_has_no_border_inside_it(spacefill, monkeypatch, crs):
    drawn = []
    monkeypatch.setattr(figures.Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    spacefill("lattice", "--bounds", "-4e6,-4e6,4e6,4e6", "--crs", crs, "--spacing", "1000km", "--plot", "map.svg")
    lines = [one for one in drawn[0].axes[0].collections if hasattr(one, "get_segments")]
    edges = np.array([edge for one in lines for edge in one.get_segments()])
    assert np.abs(edges).max(axis=2) == pytest.approx(4e6, rel=1e-3)
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == pytest.approx(4 * 8e6, rel=1e-3)
