"""Designs for the kriging variance beside coverage designs, and their times."""

import json

import numpy as np

from benchmarks.bench import SPACEFILL, measure, show

_SIDE = 317


def _variance_of_coverage(bench, path, sites, model):
    measure(*bench.command("select", path, "-n", sites, "--coords", "x,y"))
    scored = measure(SPACEFILL, "evaluate", bench.folder / "out.csv", "--coords", "x,y", *model, "--report", "-")
    return json.loads(scored.out)["value"]


def run(bench):
    x, y = np.argwhere(np.ones((_SIDE, _SIDE))).T / (_SIDE - 1)
    height = np.sin(9 * x) * np.cos(5 * y) + np.random.default_rng(0).normal(0, 0.3, len(x))
    path = bench.write("field.csv", np.column_stack([x, y, height]), "x,y,height")
    jobs = [
        (20, "afv", (), 3),
        (100, "afv", (), 6),
        (100, "afv", ("--trend", "height"), 6),
        (100, "mfv", (), 6),
        *([] if bench.quick else [(500, "afv", (), 20), (500, "mfv", (), 40)]),
    ]
    for sites, criterion, trend, most in jobs:
        # The range is three times the sites' spacing.
        model = ("--criterion", criterion, "--variogram", f"0.1 Nug + 0.9 Sph({3 / sites**0.5:.3f})", *trend)
        timing, ratio = bench.against_yardstick("select", path, "-n", sites, "--coords", "x,y", *model, repeats=1)
        name = f"{criterion}{' with a trend' if trend else ''}, {sites} of {len(x):,}"
        share = timing.report["value"] / _variance_of_coverage(bench, path, sites, model)
        show(f"{name}: percent less variance than the coverage design", 100 * (1 - share), least=0.01)
        show(f"{name} ({timing}) over the yardstick", ratio, most=most)
