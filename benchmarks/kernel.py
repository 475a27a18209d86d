"""The search's inner loop beside plain NumPy. A term is one row's cost with a site at one trial place."""

import re
import timeit

import numba
import numpy as np
from scipy.spatial.distance import cdist

from spacefill_cli.kernels.coverage import score
from spacefill_cli.kernels.geometry import EUCLIDEAN, cloud_of, new_trials, space_of
from spacefill_cli.kernels.lanes import WIDTH, total
from spacefill_cli.kernels.soft_minimum import law_of

ROWS, P, Q = 20_000, -5.0, 1.0


@numba.njit
def _compiled(space, demand, weights, law, soft, trials, rows):
    return total(score(space, demand, weights, law, soft, trials, rows, len(rows)))


def _plain(points, sums, places):
    return sum(((sums + np.square(points - place).sum(axis=1) ** (P / 2)) ** (Q / P)).sum() for place in places)


def run(bench):
    rng = np.random.default_rng(0)
    for axes in (2, 20):
        points, places = rng.random((ROWS, axes)), rng.random((WIDTH, axes))
        sums = (cdist(points, rng.random((50, axes))) ** P).sum(axis=1)
        demand = cloud_of(points.T.astype("f4"))
        trials = new_trials(demand, rng)
        trials.columns[:] = places.T
        given = (
            space_of(EUCLIDEAN),
            demand,
            np.ones(ROWS, "f4"),
            law_of(P, Q, 1, 0, 0, 0),
            (sums ** (1 / P)).astype("f4"),
            trials,
            np.arange(ROWS, dtype="u4"),
        )
        error = abs(_compiled(*given) / _plain(points, sums, places) - 1)
        ours, theirs = (
            1e9
            * min(
                timeit.repeat("loop(*arguments)", globals={"loop": loop, "arguments": arguments}, number=3, repeat=15)
            )
            / (3 * ROWS * WIDTH)
            for loop, arguments in ((_compiled, given), (_plain, (points, sums, places)))
        )
        print(
            f"      {axes} dimensions: {ours:.2f} ns a term, NumPy {theirs:.1f} ns, {theirs / ours:.0f} times as long; "
            f"the sums differ by {error:.0e}"
        )
    assembly = score.dispatcher.inspect_asm(score.dispatcher.signatures[0])
    packed, scalar = (
        len(re.findall(rf"\bv?(?:add|sub|mul|min|max|fn?m(?:add|sub)\d+){kind}\b", assembly)) for kind in ("ps", "ss")
    )
    registers = ", ".join(sorted(set(re.findall(r"%([xyz]mm)", assembly))))
    print(
        f"      x86 arithmetic in the loop: {packed} vector and {scalar} scalar instructions, on {registers} registers"
    )
