"""Which labels name one stratum."""

import numpy as np
import pytest

from spacefill_cli.sampling.strata import Spellings


def test_a_thousand_is_not_one(spacefill, rng):
    frame = spacefill.points(rng.random((30, 2)), size=np.repeat(["10", "10,000", "100"], [5, 15, 10]))
    result = spacefill("sample", frame, "--strata", "size", "-n", 3, "--seed", 1, "--only-selected")
    weights = {row["size"]: float(row["design_weight"]) for row in result.rows}
    assert weights == pytest.approx({"10": 5, "10,000": 15, "100": 10})


def test_a_decimal_comma_still_makes_no_new_stratum():
    assert Spellings(["1", "1,0", "2,00"]).unified(["1,0", "2", "1,000"]) == ["1", "2,00", "1"]
