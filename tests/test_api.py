import doctest

import numpy as np
import pytest

import spacefill_cli
from spacefill_cli import DataError, InfeasibleError, SpacefillError, UsageError, api

POINTS = [[0, 0], [1, 0], [0, 1], [5, 5]]


def test_the_examples_in_the_docstrings():
    result = doctest.testmod(api)
    assert result.attempted == 4
    assert not result.failed


def test_only_the_documented_names_are_public():
    assert [name for name in dir(spacefill_cli) if not name.startswith("_")] == sorted(spacefill_cli.__all__)
    assert all(callable(getattr(spacefill_cli, name)) for name in spacefill_cli.__all__)


def test_it_gives_what_the_command_gives(spacefill, ozone):
    design = spacefill_cli.select(ozone, 12, metric="great-circle", min_distance="150km", seed=2)
    assert (
        design.rows.tolist()
        == spacefill("select", "ozone.csv", "-n", 12, "--min-distance", "150km", "--seed", 2).chosen
    )
    drawn = spacefill_cli.sample(ozone, 12, metric="great-circle", seed=2)
    assert sorted(drawn.rows) == spacefill("sample", "ozone.csv", "-n", 12, "--seed", 2).chosen


def test_the_callers_arrays_are_left_alone(rng):
    points = rng.random((500, 2))
    points.flags.writeable = False
    assert np.array_equal(points[(design := spacefill_cli.select(points, 9, effort=0.1)).rows], design.sites)


@pytest.mark.parametrize(
    ("points", "options", "error"),
    [
        ([[0, np.nan], [1, 1]], {}, DataError),
        ([["a", "b"]], {}, DataError),
        ([], {}, DataError),
        (POINTS, {"weights": [1, 2]}, DataError),
        (POINTS, {"fixed": [1, 0, 0, 0]}, DataError),
        (POINTS, {"fixed": [0], "exclude": [0]}, DataError),
        (POINTS, {"metric": "matrix"}, DataError),
        (POINTS, {"metric": "taxi"}, UsageError),
        (POINTS, {"n": 1.5}, UsageError),
        (POINTS, {"n": 5}, InfeasibleError),
    ],
)
def test_every_refusal_is_of_one_family(points, options, error):
    with pytest.raises(error) as caught:
        spacefill_cli.select(points, **{"n": 1} | options)
    assert isinstance(caught.value, SpacefillError)
