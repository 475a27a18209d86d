"""p-median beside FasterPAM, and the other criteria's times."""

import sys

import numpy as np
from scipy.sparse import random_array
from scipy.sparse.csgraph import shortest_path

from benchmarks.bench import measure, show

_FASTERPAM = """
import sys, kmedoids, numpy as np
from scipy.spatial.distance import cdist
points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
print(kmedoids.fasterpam(cdist(points, points), 400, random_state=0).loss)
"""


def run(bench):
    ours = bench.spacefill("select", bench.uniform(20_000), "-n", 400, "--criterion", "p-median")
    theirs = measure(sys.executable, "-c", _FASTERPAM, bench.uniform(20_000), repeats=1 if bench.quick else 3)
    print(
        f"      p-median, 400 of 20,000: {ours}, total {ours.report['value']:.3f}; "
        f"FasterPAM {theirs}, total {float(theirs.out):.3f}"
    )
    show("our total as a percentage of FasterPAM's", 100 * ours.report["value"] / float(theirs.out), most=100)
    show("FasterPAM's time over ours", theirs.seconds / ours.seconds, least=3)
    show("FasterPAM's memory over ours", theirs.megabytes / ours.megabytes, least=4)

    edges = random_array((900, 900), density=0.02, rng=np.random.default_rng(0))
    np.save(bench.folder / "graph.npy", shortest_path((100 * edges).ceil(), directed=False))
    grid = bench.write("grid.csv", np.argwhere(np.ones((17, 17))) / 16)
    jobs = [
        ("a graph of 900 nodes", ("--distances", bench.folder / "graph.npy"), 90, name)
        for name in ("p-median", "minimax")
    ]
    for name, count, n, criterion in (
        ("fl1400", 1400, 400, "p-median"),
        ("u1060", 1060, 150, "minimax"),
        ("pcb3038", 3038, 50, "minimax"),
        ("u1060", 1060, 50, "maximin"),
    ):
        label, path = bench.real(name, count)
        jobs.append((label, (path,), n, criterion))
    for label, source, n, criterion in [*jobs, ("a 17 by 17 grid", (grid, "--theta", 0.25), 7, "mfv")]:
        timing, ratio = bench.against_yardstick("select", *source, "-n", n, "--criterion", criterion)
        show(f"{criterion}, {n} of {label} ({timing}) over the yardstick", ratio, most=3)
