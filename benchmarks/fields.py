"""Beside R's fields::cover.design, at its defaults. Needs: apt-get install r-cran-fields"""

import shutil

import numpy as np

import spacefill_cli
from benchmarks.bench import measure, show

_SCRIPT = """
given <- commandArgs(TRUE)
set.seed(1)
points <- as.matrix(read.csv(given[1]))
cat(fields::cover.design(points, as.integer(given[2]), P = as.numeric(given[3]), Q = as.numeric(given[4]))$best.id)
"""
_EFFORTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)


def _beside_r(bench, path, n, p, q):
    """R's timing, and its design's value by the same arithmetic as ours."""
    (bench.folder / "cover.R").write_text(_SCRIPT)
    timing = measure("Rscript", bench.folder / "cover.R", path, n, p, q)
    rows = np.array(timing.out.split(), int) - 1
    return timing, spacefill_cli.evaluate(np.loadtxt(path, delimiter=",", skiprows=1), rows, p=p, q=q).value


def _time_to_match(bench, path, theirs, value):
    for effort in _EFFORTS:
        job = ("select", path, "-n", 400, "--effort", effort)
        if bench.spacefill(*job, repeats=0).report["value"] <= value:
            seconds = np.median([bench.search_seconds(*job) for _ in range(5)])
            return show(
                f"R's time over the search's to reach its value ({seconds:.3f} s at --effort {effort})",
                theirs.seconds / seconds,
                least=2000,
            )
    return print("SHORT no effort up to 1 reaches R's value")


def run(bench):
    if not shutil.which("Rscript"):
        print("      skipped: there is no Rscript")
        return
    cases = [
        (*bench.real(name, count), n)
        for name, count, n in (("rainfall", 1720, 50), ("counties_albers", 3108, 100), ("usa13509", 13_509, 200))
    ]
    yardstick, slowest = bench.yardstick, 0
    for label, path, n in [*cases, ("uniform20000", bench.uniform(20_000), 400)]:
        for p, q in ((-5, 1), (-20, 20)):
            is_yardstick = (n, q) == (400, 1)
            ours = yardstick if is_yardstick else bench.spacefill("select", path, "-n", n, "-p", p, "-q", q)
            slowest = max(slowest, 0 if is_yardstick else ours.seconds)
            line = f"      {label}, n={n} p={p} q={q}: {ours}, value {ours.report['value']:.7g}"
            # The last case would keep R busy for a further quarter of an hour.
            if (bench.quick and n > 100) or (n, q) == (400, 20):
                print(line, flush=True)
                continue
            theirs, value = _beside_r(bench, path, n, p, q)
            print(
                f"{line}; R {theirs}, value {value:.7g}; ours is {100 * (ours.report['value'] / value - 1):+.1f}%",
                flush=True,
            )
            if is_yardstick:
                show("R's time over ours", theirs.seconds / ours.seconds, least=100)
                _time_to_match(bench, path, theirs, value)
    show("the yardstick's megabytes", yardstick.megabytes, most=400)
    show("the slowest other case over the yardstick", slowest / yardstick.seconds, most=2)
