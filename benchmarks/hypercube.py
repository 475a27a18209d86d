"""Conditioned Latin hypercubes, against the yardstick's time and the error of R's clhs."""

import numpy as np

from benchmarks.bench import show

# The best of five runs of clhs 0.9.2 at its defaults, for 50 sites in the Hunter Valley.
R_ERROR = 39
TERRAIN = "elevation_m,slope_deg,cos_aspect,cti,ndvi"
SEEDS = 10


def hunter_valley(bench):
    folders = (bench.data, bench.data / "survey", bench.data.parent / "survey") if bench.data else ()
    return next((path for folder in folders if (path := folder / "hunter_valley.csv").exists()), None)


def stand_in(bench):
    """As many rows as the valley has, with correlated and skewed covariates."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(22_124, 5)) @ (np.eye(5) + rng.normal(0, 0.4, (5, 5)))
    values[:, 1] = np.exp(values[:, 1])
    return bench.write("terrain.csv", np.column_stack([rng.random((len(values), 2)), values]), f"x,y,{TERRAIN}")


def run(bench):
    valley = hunter_valley(bench)
    label = "the Hunter Valley" if valley else "22,124 generated rows"
    job = ("select", valley or stand_in(bench), "-n", 50, "--criterion", "clhs", "--covariates", TERRAIN)
    timing, ratio = bench.against_yardstick(*job)
    show(f"50 sites in {label} ({timing}) over the yardstick", ratio, most=2)
    seeds = range(3 if bench.quick else SEEDS)
    worst = max(bench.spacefill(*job, "--seed", seed, repeats=0).report["value"] for seed in seeds)
    show(f"the worst error of {len(seeds)} seeds", worst, most=12)
    if valley:
        show("the best error of R's clhs over that", R_ERROR / worst, least=3)
