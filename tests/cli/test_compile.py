"""`spacefill compile`, in processes of their own, since a process keeps the kernels that it has met."""

import os
import re
import subprocess
from pathlib import Path

from conftest import COMMAND

import spacefill_cli.kernels


def run(cache, *arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run([*COMMAND, *arguments], env=environment, capture_output=True, text=True, check=True).stderr


def test_compiling_ahead_leaves_nothing_to_compile(spacefill, tmp_path):
    cache = tmp_path / "cache"
    said = run(cache, "compile")
    (folder,) = (cache / "spacefill").iterdir()
    assert str(folder) in said
    assert "warning" not in said

    declared = {
        f"{path.stem}.{name}"
        for path in Path(spacefill_cli.kernels.__file__).parent.rglob("*.py")
        for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    }
    compiled = {path.name.partition("-")[0] for path in folder.iterdir()}
    assert compiled == declared, "add a job that calls each missing kernel to REHEARSALS in workflows/compiling.py"

    for job in (
        "select wells.csv -n 20 --weight people --effort 0.1",
        "select wells.csv -n 20 --metric manhattan --criterion p-median --effort 0.1",
        "select wells.csv -n 20 --covariates people --min-distance 2km --effort 0.1",
        "select wells.csv --within 20km --effort 0.1",
        "thin wells.csv --min-distance 5km --priority people --effort 0.1",
        "place region.geojson -n 12 --criterion minimax --effort 0.1",
        "sample wells.csv -n 20 --method pivotal",
        "compile",
    ):
        assert "Compiling" not in run(cache, *job.split()), job
