import numpy as np
import pytest
from reference import coverage, grid
from scipy.spatial.distance import cdist

PLANAR = ("select", "ozone.csv", "--metric", "euclidean")


def test_statas_defaults(spacefill):
    result, report = spacefill.reported(*PLANAR, "-n", 10, "--method", "swap")
    assert (report["nn"], len(report["runs"]), report["method"]) == (69, 5, "swap")
    assert report["value"] == min(run["value"] for run in report["runs"])
    assert sum(line.startswith("Run ") for line in result.err.splitlines()) == 5


@pytest.mark.parametrize(("p", "q"), [(-5, 1), (-64, 64), (-np.inf, 1)])
def test_it_ends_where_no_swap_helps(spacefill, ozone, p, q):
    chosen = spacefill(*PLANAR, "-n", 5, "--nnfrac", 1, "--nruns", 1, "-p", p, "-q", q).chosen
    distances = cdist(ozone, ozone)
    swaps = ([*chosen[:slot], *chosen[slot + 1 :], row] for slot in range(5) for row in range(147) if row not in chosen)
    assert min(coverage(distances[:, design], p, q) for design in swaps) >= coverage(distances[:, chosen], p, q) * (
        1 - 1e-9
    )


def test_the_history_leads_from_the_start_to_the_end(spacefill, ozone):
    (run,) = spacefill.reported(*PLANAR, "-n", 6, "--nnpoints", 20, "--nruns", 1)[1]["runs"]
    rows, value = set(run["start_rows"]), run["start_value"]
    for swap in run["history"]:
        rows = rows - {swap["out"]} | {swap["in"]}
        assert swap["value"] == pytest.approx(coverage(cdist(ozone, ozone[np.array(list(rows)) - 1])))
        assert swap["value"] < value
        value = swap["value"]
    assert sorted(rows) == run["rows"] != run["start_rows"]


def test_each_starting_column_is_one_run(spacefill):
    path = spacefill.points(grid(4), a=np.arange(16) < 3, b=np.arange(16) > 12)
    runs = spacefill.reported("select", path, "--design0", "a,b")[1]["runs"]
    assert [run["start_rows"] for run in runs] == [[1, 2, 3], [14, 15, 16]]
    assert len(spacefill.reported("select", path, "--design0", "a,b", "--nruns", 3)[1]["runs"]) == 5
    spacefill.refuses("select", path, "--design0", "a", "-n", 5, naming=["3 sites", "5"])


def test_royle_and_nychkas_improvement_on_the_9_by_9_grid(spacefill):
    runs = spacefill.reported("select", spacefill.points(grid(9)), "-n", 10, "--nnfrac", 1, "--nruns", 100)[1]["runs"]
    assert 100 * np.mean([run["start_value"] / run["value"] - 1 for run in runs]) == pytest.approx(31.3, abs=5)
