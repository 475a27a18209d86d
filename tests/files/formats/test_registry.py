"""What holds for every format: its extra, and that a job which does not use it does not load it."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("module", "start"),
    [("pyogrio", b"SQLite format 3\0"), ("python_calamine", b"PK\x03\x04"), ("pyreadstat", b"<stata_dta>")],
)
def test_without_the_extra_the_error_gives_the_install_command(spacefill, monkeypatch, module, start):
    monkeypatch.setitem(sys.modules, module, None)
    Path("input").write_bytes(start)
    spacefill.refuses("select", "input", naming=["pip install 'spacefill-cli[formats]'"])


def test_a_missing_extra_for_the_output_is_found_before_the_input_is_read(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    spacefill.refuses("select", "absent.csv", "-o", "out.gpkg", naming=["[formats]"])


def test_a_csv_job_loads_no_other_format(spacefill):
    script = "import sys; from spacefill_cli.cli.app import run; run(sys.argv[1:]); print(*sys.modules)"
    arguments = ["select", spacefill.table("in.csv", x=range(3), y=range(3)), "-n", "1", "-o", "out.csv"]
    loaded = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split()
    formats = {name.rpartition(".")[2] for name in loaded if name.startswith("spacefill_cli.files.formats.")}
    assert formats == {"registry", "delimited"}
    assert not {"narwhals", "pyarrow", "pandas", "spacefill_cli.files.frames"} & set(loaded)


def test_parquet_names_its_own_extra(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    Path("input").write_bytes(b"PAR1\x15")
    spacefill.refuses("select", "input", naming=["[parquet]"])
    spacefill.refuses("select", "absent.csv", "--to", "parquet", naming=["[parquet]"])
