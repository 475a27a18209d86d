"""The globe against the plane, and thinning by distance."""

import numpy as np

from benchmarks.bench import show


def run(bench):
    points = np.loadtxt(bench.uniform(20_000), delimiter=",", skiprows=1) * (40, 30) + (-110, 20)
    planar, globe = bench.yardstick, bench.spacefill("select", bench.write("globe.csv", points, "lon,lat"), "-n", 400)
    show(f"great-circle ({globe}) over planar", globe.seconds / planar.seconds, most=2)
    label, path = bench.real("zipcodes", 42_049, "lon,lat")
    thinned = bench.spacefill("thin", path, "--min-distance", "25km", repeats=5)
    show(
        f"thinning {label} at 25 km to {thinned.report['ndesign']:,} ({thinned}) over the yardstick",
        thinned.seconds / planar.seconds,
        most=1,
    )
