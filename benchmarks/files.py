"""Reading and writing a million rows, against NumPy; and a GRTS draw from them."""

import sys

from benchmarks.bench import show

_NUMPY = """
import sys, numpy as np
points = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
np.savetxt(sys.argv[2], np.c_[points, np.zeros(len(points))], fmt=["%.7f", "%.7f", "%d"], delimiter=",")
"""


def run(bench):
    path = bench.uniform(1_000_000)
    theirs, ours, drawn = bench.seconds_in_turns(
        (sys.executable, "-c", _NUMPY, path, bench.folder / "out.csv"),
        # Choosing one of two rows is no work, so this is the whole command's reading and writing.
        bench.command("select", path, "--rows", "1:2", "-n", 1),
        bench.command("sample", path, "-n", 1000, "--seed", 1),
    )
    show(f"reading and writing ({ours:.2f} s) over loadtxt and savetxt ({theirs:.2f} s)", ours / theirs, most=3)
    show(f"a GRTS draw of 1,000 ({drawn:.2f} s) over reading and writing", drawn / ours, most=2)
