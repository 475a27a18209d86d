"""Capacitated p-median: published instances beside their best known totals, and a large job."""

import numpy as np

from benchmarks.bench import show

# The instance, its sites, their capacity, the best known total, and the percentage by which ours may exceed that.
_INSTANCES = (
    ("SJC1", 10, 720, 17288.99, 0.1),
    ("SJC3a", 25, 740, 45335.16, 0.3),
    ("SJC4b", 40, 840, 52458.02, 0.3),
    ("lin318_040", 40, 522, 47988.38, 0.3),
    ("pr2392_075", 75, 2031, 1092294.02, 0.7),
    ("p3038_600", 600, 321, 122710.58, 1.5),
)
_MOST_YARDSTICKS = 20


def _published(bench):
    for name, n, capacity, best, limit in _INSTANCES:
        path = bench.planning(name)
        if path is None:
            print(f"      {name} is skipped, since --data does not have it")
            continue
        job = ("select", path, "-n", n, "--capacity", capacity, "--load", "demand")
        timing, ratio = bench.against_yardstick(*job, repeats=1)
        show(f"{name}, percent above the best known", 100 * (timing.report["value"] / best - 1), most=limit)
        show(f"{name} ({timing}) over the yardstick", ratio, most=_MOST_YARDSTICKS)


def _large(bench):
    rows, sites = 85_395, 400
    label, path = bench.real("tracts", rows, "lon,lat")
    capacity = np.ceil(rows / sites / 0.95)
    timing = bench.spacefill("select", path, "-n", sites, "--capacity", capacity, repeats=0)
    show(f"{sites} sites of {label}, 95% full ({timing}), in seconds", timing.seconds, most=60)


def run(bench):
    _published(bench)
    if not bench.quick:
        _large(bench)
