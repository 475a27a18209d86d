import csv
import io
import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from spacefill_cli.cli.app import run

SAMPLES = Path(__file__).parent.parent / "sample_data"
COMMAND = [sys.executable, "-m", "spacefill_cli"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@dataclass
class Result:
    code: int
    out: bytes
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out.decode("utf-8-sig"), newline="")))

    @property
    def chosen(self):
        return [number for number, row in enumerate(self.rows) if row["selected"] == "1"]

    def numbers(self, *columns):
        return np.array([[float(row[column] or "nan") for column in columns] for row in self.rows])


class Shell:
    """Runs the command in this process, in a folder of its own that holds the sample data."""

    def __init__(self, capture, monkeypatch):
        self._capture, self._monkeypatch = capture, monkeypatch

    def attempt(self, *arguments, stdin=b""):
        self._capture.readouterr()
        self._monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        code = run([str(argument) for argument in arguments])
        sys.stdout.flush()
        out, err = self._capture.readouterr()
        return Result(code, out, err.decode())

    def __call__(self, *arguments, stdin=b""):
        result = self.attempt(*arguments, stdin=stdin)
        assert result.code == 0, result.err
        return result

    def reported(self, *arguments):
        return self(*arguments, "--report", "report.json"), json.loads(Path("report.json").read_text())

    def refuses(self, *arguments, naming=(), code=None):
        """The command must fail with one error that holds these words, and write nothing."""
        result = self.attempt(*arguments)
        errors = [line for line in result.err.splitlines() if line.startswith("error: ")]
        assert result.code in ([code] if code else [1, 2]) and not result.out and len(errors) == 1, result
        assert all(word in errors[0] for word in naming), errors[0]

    def table(self, name, **columns):
        """Write a CSV from arrays, and return its name."""
        with open(name, "w", newline="", encoding="utf-8") as file:
            rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
            csv.writer(file, lineterminator="\n").writerows([list(columns), *rows])
        return name

    def points(self, points, name="points.csv", names=("x", "y"), **columns):
        return self.table(name, **dict(zip(names, np.asarray(points).T, strict=True)), **columns)


@pytest.fixture
def spacefill(tmp_path, capfdbinary, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Shell(capfdbinary, monkeypatch)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def ozone():
    return np.loadtxt(SAMPLES / "ozone.csv", delimiter=",", skiprows=1, usecols=(1, 2))
