"""Thinning each of ten thousand species apart, against thinning their records as one."""

import numpy as np

from benchmarks.bench import measure, show

SPECIES = 10_000


def records(count):
    """A few species have most of the records. Each has a range, in which records crowd round the places visited."""
    rng = np.random.default_rng(count)
    shares = 1 / np.arange(1, SPECIES + 1)
    species = np.r_[np.arange(SPECIES), rng.choice(SPECIES, count - SPECIES, p=shares / shares.sum())]
    species = rng.permutation(species)
    centres, ranges = rng.uniform((-120, -30), (120, 55), (SPECIES, 2)), rng.lognormal(0.5, 0.6, SPECIES).clip(0, 5)
    visited = np.round(centres[species] + ranges[species, None] * rng.normal(size=(count, 2)), 1)
    points = visited + rng.normal(0, 0.02, (count, 2))
    return np.column_stack([species, points, rng.integers(1, 5000, count)])


def write(path, count):
    np.savetxt(path, records(count), "sp%d,%.5f,%.5f,%d", header="species,lon,lat,error", comments="")
    return path


def run(bench):
    count = 200_000 if bench.quick else 1_000_000
    thin = ("thin", write(bench.folder / "species.csv", count), "--min-distance", "10km")
    for label, options in (("the most rows", ()), ("by priority", ("--priority", "error", "--prefer", "low"))):
        as_one, apart = bench.command(*thin, *options), bench.command(*thin, *options, "--by", "species")
        # The first run compiles the kernels.
        measure(*as_one)
        one, each = bench.seconds_in_turns(as_one, apart, repeats=3)
        show(
            f"{count:,} records, {label}: each species ({each:.1f} s) over all as one ({one:.1f} s)", each / one, most=3
        )
