import json

import numpy as np
import pytest
from reference import coverage
from scipy.spatial.distance import cdist


def test_a_row_for_each_design(spacefill, rng):
    points, other = rng.random((30, 2)), rng.random((3, 2))
    path = spacefill.points(points, a=np.arange(30) < 4, b=np.arange(30) > 24)
    options = ("evaluate", path, "--design", "a,b", "--sites", spacefill.points(other, "other.csv"))
    result, expected = (
        spacefill(*options),
        [coverage(cdist(points, sites)) for sites in (points[:4], points[25:], other)],
    )
    assert [(row["design"], row["n"]) for row in result.rows] == [("a", "4"), ("b", "5"), ("other.csv", "3")]
    assert result.numbers("value")[:, 0] == pytest.approx(expected)
    reports = json.loads(spacefill(*options, "--report", "-").out)
    assert [report["rows"] for report in reports] == [[1, 2, 3, 4], [26, 27, 28, 29, 30], None]
    assert reports[2]["design"] == other.tolist()


@pytest.mark.parametrize(
    "options", [[], ["--criterion", "spread"], ["--criterion", "mfv", "--theta", 300], ["--weight", "ozone", "--ranks"]]
)
def test_a_marked_file_scores_as_it_was_reported(spacefill, options):
    report = spacefill.reported("select", "ozone.csv", *options, "--effort", 0.1, "-o", "marked.csv")[1]
    assert json.loads(spacefill("evaluate", "marked.csv", *options, "--report", "-").out)["value"] == pytest.approx(
        report["value"]
    )


def test_a_column_that_marks_nothing_is_refused(spacefill):
    spacefill.refuses(
        "evaluate", spacefill.points([[0, 0], [1, 1]], a=[0, 0]), "--design", "a", naming=["marks no row"], code=1
    )


def test_a_file_of_sites_counts_its_marked_rows_less_the_spares(spacefill):
    spacefill("sample", "wells.csv", "-n", 9, "--spares", 3, "-o", "drawn.csv")
    assert spacefill("evaluate", "--sites", "drawn.csv", "drawn.csv", "--cover", "wells.csv").numbers("n").tolist() == [
        [9],
        [9],
    ]
