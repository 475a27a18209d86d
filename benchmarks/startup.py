"""A small job against Python's own start, and the first large job against the next."""

import os
import sys

from benchmarks.bench import SAMPLES, SPACEFILL, measure, show


def run(bench):
    small = (SPACEFILL, "select", SAMPLES / "ozone.csv", "-n", 10)
    imports, job = bench.seconds_in_turns((sys.executable, "-c", "import numpy, typer"), small, repeats=41)
    show(f"10 of 147 ({job:.2f} s) over importing numpy and typer ({imports:.2f} s)", job / imports, most=2)

    empty = os.environ | {"NUMBA_CACHE_DIR": str(bench.folder / "cache")}
    large = (SPACEFILL, "select", bench.uniform(20_000), "-n", 400)
    first, later = measure(*large, env=empty), measure(*large, env=empty, repeats=3)
    show(f"the job that compiles ({first}) over the next ({later})", first.seconds / later.seconds, most=12)
