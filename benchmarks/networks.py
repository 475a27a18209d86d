"""The globe against the plane, and thinning by distance."""

import numpy as np

from benchmarks.bench import show


def run(bench):
    points = np.loadtxt(bench.uniform(20_000), delimiter=",", skiprows=1) * (40, 30) + (-110, 20)
    timing, ratio = bench.against_yardstick("select", bench.write("globe.csv", points, "lon,lat"), "-n", 400)
    show(f"great-circle ({timing}) over planar", ratio, most=2)
    label, path = bench.real("zipcodes", 42_049, "lon,lat")
    timing, ratio = bench.against_yardstick("thin", path, "--min-distance", "25km", repeats=7)
    show(f"thinning {label} at 25 km to {timing.report['ndesign']:,} ({timing}) over the yardstick", ratio, most=1)
