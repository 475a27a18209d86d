"""Stevens's simulation: the variance of the mean of 50 sites, over 1,000 patchy surfaces.

His surfaces are not fully specified. Here each of 10 random Dirichlet patches takes a plane, a normal density or
bumps, plus noise. The designs stay fixed and the surfaces vary, as in his paper.
"""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from spacefill_cli import place, sample

PUBLISHED = {"srs": 0.0057, "grts": 0.0039, "svb": 0.0030, "fractal": 0.0035}
SITES, REPLICATES, NOISE = 50, 1000, 0.1


def _smooth(points):
    x, y = points.T
    peak = 3 * np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / (2 * 0.25**2))
    return np.array([0.1 + x + y, peak, 1.1 + np.sin(3 * np.pi * x) * np.sin(3 * np.pi * y)])


def run(bench):
    rng, square, copies = np.random.default_rng(0), shapely.box(0, 0, 1, 1), 2 if bench.quick else 5
    # One design is a matter of luck, above all a random one, so each kind is judged by several.
    designs = {
        name: [sample(square, SITES, method=name, seed=seed).sites for seed in range(10 * copies)]
        for name in ("srs", "grts", "pivotal")
    }
    designs |= {
        name: [place(square, SITES, criterion=name, seed=seed).sites for seed in range(copies)]
        for name in ("svb", "fractal", "msd")
    }
    points = {"truth": (np.argwhere(np.ones((80, 80))) + 0.5) / 80} | {
        name: np.vstack(sites) for name, sites in designs.items()
    }
    smooth, means = {name: _smooth(own) for name, own in points.items()}, {name: [] for name in points}
    for _ in range(REPLICATES):
        patches, kinds = cKDTree(rng.random((10, 2))), rng.integers(3, size=10)
        for name, own in points.items():
            values = smooth[name][kinds[patches.query(own)[1]], np.arange(len(own))] + rng.normal(0, NOISE, len(own))
            means[name].append([values.mean()] if name == "truth" else values.reshape(-1, SITES).mean(axis=1))
    errors = {name: np.array(means[name]) - means["truth"] for name in designs}
    variances = {name: error.var(axis=0).mean() for name, error in errors.items()}
    print("      design    mean  variance  over SRS  with bias   Stevens  over SRS")
    for name, variance in variances.items():
        with_bias = (errors[name] ** 2).mean() / (errors["srs"] ** 2).mean()
        his = f"{PUBLISHED[name]:10.4f}{PUBLISHED[name] / PUBLISHED['srs']:10.2f}" if name in PUBLISHED else ""
        ours = f"{np.mean(means[name]):6.3f}{variance:10.4f}{variance / variances['srs']:10.2f}{with_bias:11.2f}"
        print(f"      {name:8}{ours}{his}")
