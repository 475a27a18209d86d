"""What only a process of its own can show."""

import os
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import COMMAND

import spacefill_cli

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def test_a_small_job_loads_no_heavy_library(spacefill):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "select", "ozone.csv"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in log.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "scipy", "rich", "pyproj", "shapely", "matplotlib"}


def test_jobs_that_start_at_once_compile_outside_the_package(spacefill, tmp_path):
    package = Path(
        shutil.copytree(
            Path(spacefill_cli.__file__).parent,
            tmp_path / "spacefill_cli",
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    )
    files = set(package.rglob("*"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def start():
        job = [*COMMAND, "select", "wells.csv", "-n", "20", "--effort", "0.1"]
        return subprocess.Popen(job, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    first, second = (job.communicate() for job in [start(), start()])
    third = start().communicate()
    assert first[0] == second[0] == third[0] != b""
    assert (first[1].count(b"Compiling"), third[1].count(b"Compiling")) == (1, 0)
    assert set(package.rglob("*")) == files


@posix_only
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_the_old_file(spacefill):
    Path("out.csv").write_text("earlier")
    before, (reader, writer) = set(Path().iterdir()), os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "1"}
    job = subprocess.Popen(
        [*COMMAND, "select", "ozone.csv", "--effort", "1e6", "-o", "out.csv"], stderr=writer, env=environment
    )
    shown = b""
    try:
        while b"Searching" not in shown and select.select([reader], [], [], 60)[0]:
            shown += os.read(reader, 4096)
        job.send_signal(signal.SIGINT)
        assert job.wait(60) == 130
    finally:
        job.kill()
    assert b"Searching" in shown
    assert b"\x1b[3" not in shown
    assert (Path("out.csv").read_text(), set(Path().iterdir())) == ("earlier", before)


def test_the_shell_completes_options(spacefill):
    words = {"_SPACEFILL_COMPLETE": "complete_bash", "COMP_WORDS": "spacefill thin --ke", "COMP_CWORD": "2"}
    assert subprocess.run(COMMAND, env=os.environ | words, capture_output=True, text=True).stdout.split() == ["--keep"]
