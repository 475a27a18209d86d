"""Baik's comparisons: (p, q) against the minimax radius, and coverage designs against AFV designs."""

import numpy as np

from spacefill_cli import evaluate, select

POWERS = [(-p, q) for p in (2, 8, 16, 24, 32) for q in (1, 8, 16, 24, 32)]
# His Table 4.2, coarse grid: the mean excess in AFV of coverage designs, by (power, theta), for n = 5 and 7.
TABLE = {
    (1, 1): (0.0028, 0.0042),
    (1, 0.75): (0.0033, 0.0049),
    (1, 0.25): (0.0067, 0.0010),
    (1, 0.1): (0.0020, 0.0039),
    (2, 1): (0.0012, 0.0016),
    (2, 0.75): (0.0019, 0.0026),
    (2, 0.25): (0.0073, 0.0123),
    (2, 0.1): (0.0192, 0.0253),
}


def _grid(side):
    return np.argwhere(np.ones((side, side))) / (side - 1)


def run(bench):
    effort, points = 0.1 if bench.quick else 1, _grid(51)
    print(
        f"      25 of 51 x 51: minimax has radius {select(points, 25, criterion='minimax').value:.4f}; "
        "coverage designs have"
    )
    print("      p \\ q " + "".join(f"{q:8}" for _, q in POWERS[:5]))
    for first in range(0, len(POWERS), 5):
        radii = [select(points, 25, p=p, q=q, effort=effort).max_distance for p, q in POWERS[first : first + 5]]
        print(f"      {POWERS[first][0]:5} " + "".join(f"{radius:8.4f}" for radius in radii), flush=True)

    points, runs = _grid(17), 10 if bench.quick else 200
    print("      17 x 17: how far a coverage design's AFV (p = -32, q = 32) is above an AFV design's,")
    print(f"      as the mean over {runs} swaps from equal starts, as Baik has it, and for the best designs")
    for column, n in enumerate((5, 7)):
        starts = [np.random.default_rng(run).choice(len(points), n, replace=False) for run in range(runs)]
        swapped = [select(points, n, p=-32, q=32, start=start, nnfrac=0.25).rows for start in starts]
        best = select(points, n, p=-32, q=32).rows
        for (power, theta), published in TABLE.items():
            afv = {"criterion": "afv", "theta": theta, "power": power}
            theirs = np.mean([select(points, n, start=start, nnfrac=0.25, **afv).value for start in starts])
            mean = np.mean([evaluate(points, rows, **afv).value for rows in swapped]) - theirs
            least = evaluate(points, best, **afv).value - select(points, n, effort=effort, **afv).value
            figures = f"swap {mean:.4f}, Baik {published[column]:.4f}, best {least:.4f}"
            print(f"      n={n} power={power} theta={theta:<4}: {figures}", flush=True)
