import numpy as np
import pytest
from reference import designs
from scipy.spatial.distance import cdist

from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.instance import Instance
from spacefill_cli.space.metrics import Euclidean, Matrix

LENGTH = 0.3


@pytest.fixture(params=["coordinates", "asymmetric matrix"])
def case(request, rng):
    """An instance whose two fixed sites are too close, and whether each two candidates are."""
    points = rng.random((11, 2))
    points[1] = points[0] + 0.01
    distances, metric = cdist(points, points), Euclidean()
    if request.param != "coordinates":
        distances *= rng.uniform(1, 2, distances.shape)
        points, metric = np.arange(11.0)[:, None], Matrix(distances)
    instance = Instance(demand=points, weights=np.ones(11), candidates=points, fixed=2, metric=metric)
    return instance, (distances < LENGTH) | (distances.T < LENGTH)


def test_the_violation_and_the_linear_rows_agree_with_the_definition(case):
    instance, too_close = case
    constraint = MinDistance(LENGTH)
    rows = constraint.linear_rows(instance)
    verdicts = set()
    for design in designs(11, 4, [0, 1]):
        is_allowed = not any(too_close[new, other] for new in design[2:] for other in design if other != new)
        sums = np.add.reduceat(rows.coefficients * np.isin(rows.candidates, design), rows.starts[:-1])
        assert (constraint.violation(instance, np.array(design)) is None) == is_allowed
        assert ((rows.lower <= sums) & (sums <= rows.upper)).all() == is_allowed
        verdicts.add(is_allowed)
    assert verdicts == {True, False}


def test_the_move_rule_closes_what_is_too_close_as_a_design_grows(case):
    instance, too_close = case
    rule, closed = MinDistance(LENGTH).move_rule(instance), np.zeros(11, bool)
    rule(closed, [0, 1], 0)
    rule(closed, [0, 1, 7], 2)
    assert np.array_equal(closed, too_close[[0, 1, 7]].any(axis=0))
