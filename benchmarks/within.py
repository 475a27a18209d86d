"""The fewest sites within a radius: beside HiGHS and the first release, and with ten times the rows."""

import json
import subprocess
import sys

from benchmarks.bench import measure, show

# HiGHS looks at its clock seldom while it sets a large program up, so it is stopped after this many times its limit.
_OVERTIME = 10
_HIGHS = """
import sys, numpy as np
from scipy import optimize
from scipy.spatial import cKDTree
lon, lat = np.radians(np.unique(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1), axis=0)).T
tree = cKDTree(np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
covers = tree.sparse_distance_matrix(tree, 2 * np.sin(float(sys.argv[2]) / 6371.0088 / 2), output_type="coo_matrix")
covers.data[:] = 1
print(flush=True)
rows = optimize.LinearConstraint(covers, 1)
found = optimize.milp(np.ones(tree.n), integrality=1, constraints=rows, options={"time_limit": float(sys.argv[3])})
print("no cover" if found.x is None else f"{found.fun:.0f} sites")
"""


def _described(timing):
    return f"{timing.report['ndesign']} sites ({timing})"


def _highs(path, km, seconds):
    """What HiGHS has after so many seconds, which begin once the pairs are listed."""
    command = [sys.executable, "-c", _HIGHS, path, str(km), str(seconds)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        try:
            return process.communicate(timeout=_OVERTIME * seconds)[0].strip() or "no answer"
        except subprocess.TimeoutExpired:
            process.kill()
            return f"no answer in {_OVERTIME} times as long"


def _beside_highs(bench):
    for name, count, km in (("counties", 3221, 150), ("zipcodes", 42_049, 100)):
        label, path = bench.real(name, count, "lon,lat")
        ours = bench.spacefill("select", path, "--within", km)
        proof = bench.spacefill("select", path, "--within", km, "--prove", repeats=0)
        theirs = _highs(path, km, ours.seconds)
        print(f"      {label} within {km} km: {_described(ours)}; HiGHS: {theirs}")
        show(f"a bound of {proof.report['bound']:.0f}, over the search's time", proof.seconds / ours.seconds, most=10)


def _beside_release(bench):
    label, path = bench.real("tracts", 85_395, "lon,lat")
    job = ("select", path, "--within", 50)
    ours = bench.spacefill(*job, repeats=0)
    show(f"{label} within 50 km, {ours.report['ndesign']} sites: megabytes", ours.megabytes, most=1000)
    if not bench.release:
        return
    release = (bench.release, *job, "-o", bench.folder / "out.csv")
    sites = json.loads(measure(*release, "--report", "-", env=bench.release_environment).out)["ndesign"]
    seconds, theirs = bench.in_turns(
        lambda: measure(*bench.command(*job)).seconds,
        lambda: measure(*release, env=bench.release_environment).seconds,
        repeats=3,
    )
    show(f"its {seconds:.1f} s over the release's {theirs:.1f} s for {sites} sites", seconds / theirs, most=1.5)


def _with_more_rows(bench):
    rows, radius = 50_000, 0.035
    small = bench.spacefill("select", bench.uniform(rows), "--within", radius, repeats=0)
    for kind, own_radius in (("as dense", radius / 10**0.5), ("denser", radius)):
        large = bench.spacefill("select", bench.uniform(10 * rows), "--within", own_radius, repeats=0)
        name = f"ten times the rows, {kind}: {_described(large)} over {_described(small)}"
        show(f"{name}, in time", large.seconds / small.seconds, most=12)
        show("the same in memory", large.megabytes / small.megabytes, most=12)


def run(bench):
    _beside_release(bench)
    if not bench.quick:
        _beside_highs(bench)
        _with_more_rows(bench)
