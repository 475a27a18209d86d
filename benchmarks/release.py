"""The yardstick beside the first release, with its kernels compiled and with an empty cache."""

import os
import tempfile
from functools import partial

from benchmarks.bench import SPACEFILL, measure, show


def _seconds(bench, command, cache=None):
    """Without a cache, the job gets an empty one."""
    cache = cache or tempfile.mkdtemp(dir=bench.folder)
    job = (command, "select", bench.uniform(20_000), "-n", 400, "-o", bench.folder / "out.csv")
    environment = bench.release_environment if command == bench.release else os.environ
    return measure(*job, env={**environment, "NUMBA_CACHE_DIR": str(cache)}).seconds


def run(bench):
    if not bench.release:
        print("      left out, since --release is not given")
        return
    commands = (SPACEFILL, bench.release)
    warm = [partial(_seconds, bench, command, tempfile.mkdtemp(dir=bench.folder)) for command in commands]
    for clock in warm:
        clock()
    ours, theirs = bench.in_turns(*warm, repeats=11)
    show(f"400 of 20,000 ({ours:.2f} s) over the release ({theirs:.2f} s)", ours / theirs, most=0.8)
    ours, theirs = bench.in_turns(*(partial(_seconds, bench, command) for command in commands), repeats=3)
    show(f"with an empty cache ({ours:.1f} s) over the release ({theirs:.1f} s)", ours / theirs, most=0.6)
