"""Max-cover beside spopt's MCLP, and budgets and quotas beside the same jobs without them."""

import sys
from importlib.util import find_spec

import numpy as np

from benchmarks.bench import measure, show

_SITES, _METRES = 50, 400
# The published value is on a sphere a little larger than ours.
_KILOMETRES = _METRES * 6371.0088 / 6_378_100
_MANHATTAN_OPTIMUM = 1_153_640
_SPOPT = """
import sys, numpy as np, pulp
from sklearn.metrics.pairwise import haversine_distances
from spopt.locate import MCLP
lon, lat, demand = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
kilometres = 6371.0088 * haversine_distances(np.radians(np.c_[lat, lon]))
model = MCLP.from_cost_matrix(kilometres, demand, service_radius=float(sys.argv[2]), p_facilities=int(sys.argv[3]))
print(model.solve(pulp.PULP_CBC_CMD(msg=False), results=False).problem.objective.value())
"""
_MOST_TIMES_AS_LONG = 3


def _beside_spopt(bench):
    path = bench.planning("manhattan")
    if path is None or find_spec("spopt") is None:
        print("      manhattan is skipped: it needs --data, and the benchmark extra")
        return
    ours = bench.spacefill("select", path, "-n", _SITES, "--within", _KILOMETRES, "--weight", "demand")
    theirs = measure(sys.executable, "-c", _SPOPT, path, _KILOMETRES, _SITES)
    print(f"      ours: {ours.report['value']:,.0f} ({ours}); spopt: {float(theirs.out):,.0f} ({theirs})")
    show("percent short of the optimum", 100 * (1 - ours.report["value"] / _MANHATTAN_OPTIMUM), most=0.2)
    show("spopt's time over ours", theirs.seconds / ours.seconds, least=20)
    show("our memory over spopt's", ours.megabytes / theirs.megabytes, most=0.5)


def _with_costs_and_strata(bench):
    """Costs from 10 to 50 at random, and strata that are squares of 5 degrees."""
    label, path = bench.real("tracts", 85_395, "lon,lat")
    points = np.loadtxt(path, delimiter=",", skiprows=1)
    costs = np.random.default_rng(0).integers(10, 51, len(points))
    _, squares = np.unique(np.floor(points / 5), axis=0, return_inverse=True)
    return label, bench.write("limits.csv", np.column_stack([points, costs, squares]), "lon,lat,cost,square")


def _beside_no_limits(bench):
    label, path = _with_costs_and_strata(bench)
    money = ("--cost", "cost", "--budget", 6000)
    quotas = ("--strata", "square", "--at-least", 1, "--at-most", 15)
    questions = {"coverage": (), "max-cover": ("--within", 50)}
    if not bench.quick:
        questions |= {name: ("--criterion", name) for name in ("p-median", "minimax", "maximin")}
    for name, question in questions.items():
        job = ("select", path, *question)
        bench.spacefill(*job, "-n", 400, *money, "--effort", 0.01, repeats=0)
        plain = bench.spacefill(*job, "-n", 400, repeats=1)
        variants = {"a budget": ("-n", 400, *money), "quotas": ("-n", 400, *quotas)}
        if name != "maximin":
            variants["a budget that settles the size"] = money
        for variant, limits in variants.items():
            limited = bench.spacefill(*job, *limits, repeats=0)
            values = f"{limited.report['value'] / plain.report['value']:.3f} times the value"
            title = f"{label}, {name} with {variant} ({limited}, {values}), over {plain.seconds:.1f} s without"
            show(title, limited.seconds / plain.seconds, most=_MOST_TIMES_AS_LONG)


def run(bench):
    if not bench.quick:
        _beside_spopt(bench)
    _beside_no_limits(bench)
