"""A million rows beside k-means, ten million, and two cores against one."""

import sys
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

import spacefill_cli
from benchmarks.bench import measure, show

# The mean d_p at p = -5 on an endless triangular grid with one site for each unit of area.
TRIANGULAR_GRID = 0.356019
_KMEANS = """
import sys, numpy as np
from sklearn.cluster import KMeans
points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
np.save(sys.argv[2], KMeans(1000, n_init=1, random_state=0).fit(points).cluster_centers_)
"""


def _percent_above_grid(value, rows):
    return 100 * (value / (TRIANGULAR_GRID * rows / 1000**0.5) - 1)


def run(bench):
    path = bench.uniform(1_000_000)
    for label, job in (
        ("400 of 20,000", (bench.uniform(20_000), "-n", 400)),
        ("1,000 of a million", (path, "-n", 1000)),
    )[: 1 if bench.quick else 2]:
        one, two = bench.in_turns(*(partial(bench.search_seconds, "select", *job, "--jobs", jobs) for jobs in (1, 2)))
        show(f"{label}, the search on one core ({one:.2f} s) over two ({two:.2f} s)", one / two, least=1.6)
    million = bench.spacefill("select", path, "-n", 1000)
    show(
        f"1,000 of a million ({million}), percent above a triangular grid",
        _percent_above_grid(million.report["value"], 1e6),
        most=0.5,
    )
    show("its megabytes", million.megabytes, most=700)
    if bench.quick:
        return
    theirs = measure(sys.executable, "-c", _KMEANS, path, bench.folder / "centres.npy")
    points = np.loadtxt(path, delimiter=",", skiprows=1)
    snapped = np.unique(cKDTree(points).query(np.load(bench.folder / "centres.npy"))[1])
    gap = _percent_above_grid(spacefill_cli.evaluate(points, snapped).value, 1e6)
    show(f"k-means ({theirs}, {gap:.2f}% above the grid) over ours", theirs.seconds / million.seconds, least=20)
    ten = bench.spacefill("select", bench.uniform(10_000_000), "-n", 1000, repeats=1)
    gap = _percent_above_grid(ten.report["value"], 1e7)
    show(
        f"ten million rows ({ten}, {gap:.2f}% above the grid) over one million, time",
        ten.seconds / million.seconds,
        most=12,
    )
    show("and memory", ten.megabytes / million.megabytes, most=12)
