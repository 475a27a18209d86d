"""Reading and writing a million rows, against NumPy; and a GRTS draw from them."""

import sys

from benchmarks.bench import measure, show

_NUMPY = """
import sys, numpy as np
points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
np.savetxt(sys.argv[2], np.c_[points, np.zeros(len(points))], fmt=["%.7f", "%.7f", "%d"], delimiter=",")
"""


def run(bench):
    path = bench.uniform(1_000_000)
    theirs = measure(sys.executable, "-c", _NUMPY, path, bench.folder / "out.csv", repeats=3)
    # Choosing one of two rows is no work, so this is the whole command's reading and writing.
    ours = bench.spacefill("select", path, "--rows", "1:2", "-n", 1)
    show(f"reading and writing ({ours}) over loadtxt and savetxt ({theirs})", ours.seconds / theirs.seconds, most=3)
    drawn = bench.spacefill("sample", path, "-n", 1000, "--seed", 1)
    show(f"a GRTS draw of 1,000 ({drawn}) over reading and writing", drawn.seconds / ours.seconds, most=2)
