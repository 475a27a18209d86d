"""Fills the cache ahead of time. A kernel is compiled for the arguments that it meets, so each search is rehearsed."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli.errors import DataError, SpacefillWarning
from spacefill_cli.kernels.jit import KERNELS
from spacefill_cli.workflows.signature import Caller, Progress, call, workflow_of

# Enough rows for the compiled reader; for the coarse levels and the compiled scoring; and few enough for a quick proof.
_LONG, _MANY, _FEW = "long.csv", "many.csv", "few.csv"
_ROWS = {_LONG: 300_000, _MANY: 30_000, _FEW: 300}
# Enough rows and axes for the search by samples.
_WIDE, _WIDE_SHAPE = "wide.csv", (100_000, 4)
_ROADS = "roads.csv"
_BRIEF = {"effort": 0.02}
_ON_A_BUDGET = {"cost": "x", "budget": 4}
_SQUARE = {"bounds": "0,0,1,1"}

REHEARSALS: tuple[tuple[str, str | None, dict[str, Any]], ...] = (
    ("select", _LONG, {"n": 100, **_BRIEF}),
    ("select", _MANY, {"within": 0.2, **_BRIEF}),
    ("select", _FEW, {"within": 0.2, "prove": True, **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "p-median", "prove": True, **_BRIEF}),
    ("select", _WIDE, {"n": 30, "covariates": "a:d", **_BRIEF}),
    ("select", _FEW, {"n": 10, "covariates": "x", "min_distance": 0.05, **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "minimax", **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "minimax", "min_distance": 0.05, **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "maximin", **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "spread", **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "afv", "theta": 0.3, **_BRIEF}),
    ("select", _FEW, {"n": 10, "capacity": 40, "prove": True, **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "p-median", "roads": _ROADS, **_BRIEF}),
    ("select", _FEW, {"within": 0.5, "roads": _ROADS, **_BRIEF}),
    ("select", _FEW, {"n": 10, "within": 0.1, **_BRIEF}),
    ("select", _FEW, {"n": 10, **_ON_A_BUDGET, **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "spread", **_ON_A_BUDGET, **_BRIEF}),
    ("select", _FEW, {"n": 10, "criterion": "clhs", "covariates": "x,y", **_BRIEF}),
    ("thin", _FEW, {"min_distance": 0.1, **_BRIEF}),
    ("sample", _FEW, {"n": 10, "method": "pivotal", "seed": 0}),
    *(
        ("place", None, {"n": 8, "criterion": criterion, **_SQUARE, **_BRIEF})
        for criterion in ("msd", "minimax", "maximin", "svb", "fractal")
    ),
    # Only this many sites are packed by another kernel. The time limit spares their polish.
    ("place", None, {"n": 1001, "criterion": "maximin", "time_limit": 0.01, **_SQUARE, **_BRIEF}),
)
"""A verb, its input and its options. A new kernel needs a job here that calls it, as a test checks."""


def _rehearse(folder: Path, progress: Progress) -> None:
    rng = np.random.default_rng(0)
    for name, rows in _ROWS.items():
        np.savetxt(folder / name, rng.random((rows, 2)), "%.6f", ",", header="x,y", comments="")
    np.savetxt(folder / _WIDE, rng.random(_WIDE_SHAPE), "%.6f", ",", header="a,b,c,d", comments="")
    (folder / _ROADS).write_text('WKT\n"LINESTRING (0 0, 1 0, 1 1, 0 1)"\n')
    with progress("Compiling") as advance, warnings.catch_warnings():
        # They would speak of data that the user never gave.
        warnings.simplefilter("ignore", SpacefillWarning)
        for done, (verb, table, options) in enumerate(REHEARSALS, 1):
            given = options | {"input": table and str(folder / table)}
            if "roads" in options:
                given["roads"] = str(folder / options["roads"])
            call(workflow_of(verb), given, Caller(f"spacefill {verb}")).summary()
            if advance:
                advance(done / len(REHEARSALS))


def compile_searches(progress: Progress) -> list[Path]:
    """Compile whatever the cache lacks. Returns the folders that hold the code."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix="spacefill-")
    except OSError:
        raise DataError("Compiling needs a temporary folder. Set TMPDIR to one that you can write to.") from None
    with scratch as folder:
        _rehearse(Path(folder), progress)
    folders = {folder for kernel in KERNELS for folder in kernel.folders}
    if None in folders:
        raise DataError(
            "The searches were compiled, but could not be kept. Set NUMBA_CACHE_DIR to a folder that you can write to."
        )
    return sorted(filter(None, folders))
