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


KERNEL = """
from spacefill_cli.kernels.jit import kernel

@kernel
def triple(number):
    return 3 * number
"""
CALLS = "from own import triple; print(triple(5), triple(0.5), triple.cache_hits)"
# Root ignores permissions, so the refusal is raised where files and folders are made.
READ_ONLY = """
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith(os.environ["NUMBA_CACHE_DIR"]):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))"
NO_HOME = """
import os, pwd
for name in ("HOME", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
    os.environ.pop(name, None)
pwd.getpwuid = {}.__getitem__
"""


@pytest.fixture
def loaded_from_cache(tmp_path):
    """Calls two versions of a small kernel in a new process, checks their results, and counts the cached ones."""
    (tmp_path / "own.py").write_text(KERNEL)
    (tmp_path / "temporary").mkdir()
    folders = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "temporary")}

    def call(setup=""):
        command = [sys.executable, "-B", "-c", f"{setup}\n{CALLS}"]
        done = subprocess.run(command, env=os.environ | folders, cwd=tmp_path, capture_output=True, text=True)
        assert (done.stdout.split()[:2], done.stderr) == (["15", "1.5"], "")
        return int(done.stdout.split()[2])

    return call


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_a_damaged_cache_is_rebuilt(loaded_from_cache, tmp_path):
    assert loaded_from_cache() == 0
    for damage in (lambda content: b"", lambda content: content[:99], flipped):
        for path in tmp_path.rglob("*.kernel"):
            path.write_bytes(damage(path.read_bytes()))
        assert loaded_from_cache() == 0
    assert loaded_from_cache() == 2


def test_code_for_other_arguments_is_not_run(loaded_from_cache, tmp_path):
    loaded_from_cache()
    shutil.copyfile(*tmp_path.rglob("*.kernel"))
    assert loaded_from_cache() == 1


def test_code_for_another_processor_is_not_run(loaded_from_cache):
    generic = "import os; os.environ['NUMBA_CPU_NAME'] = 'generic'"
    assert [loaded_from_cache(), loaded_from_cache(generic), loaded_from_cache(generic)] == [0, 0, 2]


def test_an_edited_kernel_is_compiled_anew(loaded_from_cache, tmp_path):
    (tmp_path / "own.py").write_text(KERNEL.replace("3 * number", "number * 3"))
    loaded_from_cache()
    (tmp_path / "own.py").write_text(KERNEL)
    assert loaded_from_cache() == 0


@pytest.mark.skipif(sys.platform not in ("linux", "darwin"), reason="numba provides the C mathematics here")
def test_cached_code_runs_without_numba(loaded_from_cache):
    loaded_from_cache()
    assert loaded_from_cache("import sys; sys.modules['numba.core'] = None") == 2


def test_a_read_only_cache_is_used(loaded_from_cache):
    loaded_from_cache()
    assert loaded_from_cache(READ_ONLY) == 2


@posix_only
@pytest.mark.parametrize(
    "setup", [READ_ONLY, NO_HOME, "open('cache', 'w').close()"], ids=["read-only", "no home", "a file"]
)
def test_without_a_cache_folder_a_temporary_one_serves(loaded_from_cache, tmp_path, setup):
    assert [loaded_from_cache(setup), loaded_from_cache(setup)] == [0, 2]
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"temporary"}


@posix_only
def test_a_full_disk_is_bypassed(loaded_from_cache):
    assert [loaded_from_cache(FULL_DISK), loaded_from_cache(), loaded_from_cache()] == [0, 0, 2]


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
