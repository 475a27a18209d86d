"""Many samples from a known population: the bias of `estimate`, and how often and how tightly it holds the truth.

The population is 1,000 lakes with sizes that vary widely. Their measurement has a trend, waves and noise.
"""

import numpy as np
import pandas as pd

from benchmarks.bench import show
from spacefill_cli import tables

LAKES, SITES, SPARES = 1000, 100, 25
CASES = [(sizes, spares) for sizes in (None, "size") for spares in (0, SPARES)]


def _population():
    rng = np.random.default_rng(0)
    x, y = rng.random((2, LAKES))
    depth = 10 + 6 * x + 3 * np.sin(5 * x) * np.cos(4 * y) + rng.normal(0, 1, LAKES)
    return pd.DataFrame({"x": x, "y": y, "size": rng.lognormal(0, 0.9, LAKES).clip(0.3), "depth": depth})


def _estimates(drawn, variance):
    """By statistic, a row for each draw."""
    options = {"of": "depth", "status": "status", "strata": "draw", "by": "draw", "variance": variance}
    table = tables.estimate(drawn.assign(status="sampled"), **options).table
    return dict(list(table[table["group"].notna()].groupby("statistic")))


def _simulation(draws):
    lakes = _population()
    truths = {"mean": lakes["depth"].mean(), "total": lakes["depth"].sum()}
    print(f"      {draws:,} GRTS draws of {SITES}. Widths are over those of the srs formula.")
    print("      chances  spares  statistic    bias  bias of n / m  local holds  srs holds  local width")
    for sizes, spares in CASES:
        drawn = tables.sample(lakes, n=SITES, spares=spares, proportional_to=sizes, draws=draws, seed=1).table
        local, plain = _estimates(drawn, "local"), _estimates(drawn, "srs")
        sums = (
            drawn.assign(part=drawn["depth"] * drawn["design_weight"]).groupby("draw")[["part", "design_weight"]].sum()
        )
        scaled = {"mean": sums["part"] / sums["design_weight"], "total": sums["part"] * SITES / (SITES + spares)}
        for statistic, truth in truths.items():
            both = local[statistic], plain[statistic]
            biases = [estimates.mean() / truth - 1 for estimates in (both[0]["estimate"], scaled[statistic])]
            holds = [((one["lower"] <= truth) & (truth <= one["upper"])).mean() for one in both]
            width = both[0]["standard_error"].mean() / both[1]["standard_error"].mean()
            case = f"{'by size' if sizes else 'equal':9}{spares:6}  {statistic:9}"
            print(f"      {case}{biases[0]:+8.2%}{biases[1]:+15.2%}{holds[0]:13.1%}{holds[1]:11.1%}{width:13.2f}")


def run(bench):
    _simulation(300 if bench.quick else 2000)
    rng = np.random.default_rng(1)
    sample = bench.write("sample.csv", rng.random((100_000, 4)), "x,y,design_weight,depth")
    timing, ratio = bench.against_yardstick("estimate", sample, "--of", "depth")
    show(f"estimates from 100,000 sites ({timing}), over the yardstick", ratio, most=5)
