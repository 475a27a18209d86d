"""How finely a file states a place."""

import numpy as np
import pytest

from spacefill_cli.space import twins


def test_a_blur_that_straddles_the_antimeridian_stays_small():
    # The antimeridian runs along x = -y on this map, and the point is rounded to metres just beside it.
    blurs = twins.converted_blurs(np.array([[-1_000_001.0, 1_000_000.9]]), "EPSG:3413", "EPSG:4326")
    metres_from_pole = np.hypot(1e6, 1e6)
    across_meridian = (0.5 + 0.05) * np.sqrt(0.5)
    assert blurs[0, 0] < 2 * np.degrees(across_meridian / metres_from_pole)
    mirrored = twins.converted_blurs(np.array([[1_000_001.0, -1_000_000.9]]), "EPSG:3413", "EPSG:4326")
    assert blurs == pytest.approx(mirrored, rel=1e-3)
