"""Where results go, and what is left when writing fails."""

import gzip
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from spacefill_cli.files.atomic import Outputs

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes, terminals and limits")
SELECT = [sys.executable, "-m", "spacefill_cli", "select", "-n", "2"]
MARKED = b"x,y,selected\n1,2,1\n3,4,1\n"
ESCAPE = "\x1b]0;title\x07[bold]x[/bold]"


@pytest.fixture(autouse=True)
def two_points(spacefill):
    Path("in.csv").write_bytes(b"x,y\n1,2\n3,4\n")


def run(*arguments, **options):
    return subprocess.run([*SELECT, *arguments], stderr=subprocess.PIPE, timeout=120, **options)


def test_the_output_may_name_the_input(spacefill):
    before = set(Path().iterdir())
    spacefill("select", "in.csv", "-n", 2, "-o", "in.csv")
    assert Path("in.csv").read_bytes() == MARKED
    assert set(Path().iterdir()) == before


@posix_only
def test_a_link_and_the_permissions_stay(spacefill):
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    spacefill("select", "in.csv", "-n", 2, "-o", "link.csv")
    assert Path("link.csv").is_symlink() and Path("real.csv").read_bytes() == MARKED
    assert stat.S_IMODE(Path("real.csv").stat().st_mode) == 0o600


def test_a_gz_name_is_packed(spacefill):
    spacefill("select", "in.csv", "-n", 2, "-o", "out.csv.gz")
    assert gzip.decompress(Path("out.csv.gz").read_bytes()) == MARKED


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("absent/out.csv", "Cannot write"),
        (".", "folder"),
        ("", "-o"),
        ("out.xlsx", ".csv"),
        ("out.feather", ".feather"),
        ("out.parquet.gz", "gzip"),
        ("out.gpkg.gz", "gzip"),
    ],
)
def test_a_bad_output_fails_before_the_input_is_read(spacefill, name, word):
    spacefill.refuses("select", "absent.csv", "-o", name, naming=[word])


def test_an_interrupt_while_writing_leaves_every_old_file():
    def interrupted():
        yield b"half"
        raise KeyboardInterrupt

    for name in ("one", "two"):
        Path(name).write_text("old")
    before = set(Path().iterdir())
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        outputs.write("one", [b"new"])
        outputs.write("two", interrupted())
    assert Path("one").read_text() == Path("two").read_text() == "old"
    assert set(Path().iterdir()) == before


@posix_only
@pytest.mark.parametrize("name", ["out.csv", "out.gpkg", "out.shp"])
def test_a_full_disk_leaves_the_old_file(name):
    import resource

    Path(name).write_text("old")
    before = set(Path().iterdir())
    done = run("in.csv", "-o", name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)))
    assert done.returncode == 1 and done.stderr.startswith(b"error: Cannot write"), done.stderr
    assert Path(name).read_text() == "old"
    assert set(Path().iterdir()) == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_device_is_written_into(spacefill):
    assert not spacefill("select", "in.csv", "-n", 2, "-o", os.devnull).out
    spacefill.refuses("select", "in.csv", "-n", 2, "-o", "/dev/full", naming=["No space"], code=1)


@posix_only
def test_a_named_pipe_is_written_into(spacefill):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        spacefill("select", "in.csv", "-n", 2, "-o", "pipe")
        assert reader.read() == MARKED
    assert Path("pipe").is_fifo()


@posix_only
def test_a_pipe_is_read_by_its_name():
    assert run("/dev/stdin", input=Path("in.csv").read_bytes(), stdout=subprocess.PIPE).stdout == MARKED


@posix_only
def test_a_closed_pipe_is_quiet_and_the_report_still_appears():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        done = run("in.csv", "--report", "report.json", stdout=closed)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("report.json").exists()


@pytest.fixture
def terminal():
    ends = os.openpty()
    yield ends
    for end in ends:
        os.close(end)


@posix_only
def test_a_terminal_on_stdin_is_not_waited_for(terminal):
    done = run(stdin=terminal[1])
    assert done.returncode == 2 and b"stdin is a terminal" in done.stderr


@posix_only
def test_cells_cannot_steer_a_terminal(terminal):
    Path("in.csv").write_bytes(f"x,y,{ESCAPE}\r1,2,{ESCAPE}\r3,4,é\r".encode("utf-16"))
    assert run("in.csv", stdout=terminal[1]).returncode == 0
    shown = b""
    while shown.count(b"\n") < 3:
        shown += os.read(terminal[0], 1000)
    assert b"\x1b" not in shown and b"\x07" not in shown
    assert shown.decode().splitlines()[1:] == ["1,2,\\x1b]0;title\\x07[bold]x[/bold],1", "3,4,é,1"]


def test_escapes_pass_unchanged_into_a_file(spacefill):
    name = spacefill.table("in.csv", x=[1], y=[2], text=[ESCAPE])
    assert spacefill("select", name, "-n", 1).rows[0]["text"] == ESCAPE


@pytest.mark.parametrize("content", [f"{ESCAPE},b\n1,2\n3,4\n", f"x,y\n1,2\n{ESCAPE},4\n"])
def test_messages_show_names_and_cells_as_text(spacefill, content):
    Path("in.csv").write_text(content)
    message = spacefill.attempt("select", "in.csv", "-n", 2).err
    assert "\x1b" not in message and "\\x1b]0;title\\x07[bold]x[/bold]" in message
