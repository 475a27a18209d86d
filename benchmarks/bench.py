"""Runs whole commands, and prints each ratio beside its target."""

import csv
import json
import os
import subprocess
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

SAMPLES = Path(__file__).resolve().parent.parent / "sample_data"
SPACEFILL = Path(sys.executable).with_name("spacefill")
_COORDINATE_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
# A child inherits its parent's peak memory, so a small process in between does the measuring.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(f"\\n{time.perf_counter() - began} {usage.ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e3)}")
sys.exit(status != 0)
"""


@dataclass
class Timing:
    seconds: float
    megabytes: float
    out: str
    report: dict = field(default_factory=dict)

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def measure(*command, repeats=1, env=None):
    """The run with the median time."""
    timings = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True, env=env
        )
        if done.returncode:
            raise RuntimeError(f"{command} failed: {done.stderr}")
        out, _, figures = done.stdout.rstrip().rpartition("\n")
        timings.append(Timing(*map(float, figures.split()), out))
    return sorted(timings, key=lambda timing: timing.seconds)[repeats // 2]


def show(name, ratio, least=None, most=None):
    short = (least is not None and ratio < least) or (most is not None and ratio > most)
    target = f"at least {least:,}" if most is None else f"at most {most:,}"
    print(f"{'SHORT' if short else 'ok   '} {name}: {ratio:,.{0 if ratio >= 100 else 2}f} ({target})", flush=True)


@dataclass
class Bench:
    folder: Path
    data: Path | None
    quick: bool
    release: Path | None = None
    """The first release's installed command."""

    @property
    def release_environment(self):
        """Without PYTHONPATH, from which the release would import this checkout."""
        return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def write(self, name, points, header="x,y"):
        np.savetxt(self.folder / name, points, fmt="%.7f", delimiter=",", header=header, comments="")
        return self.folder / name

    def uniform(self, count):
        path = self.folder / f"uniform{count}.csv"
        return path if path.exists() else self.write(path.name, np.random.default_rng(count).random((count, 2)))

    def real(self, name, count, header="x,y"):
        """The label and the file of a real point set, or of as many clustered points."""
        if self.data and (self.data / f"{name}.csv").exists():
            with (self.data / f"{name}.csv").open(encoding="utf-8", newline="") as file:
                rows = list(csv.DictReader(file))
            names = {name.lower(): name for name in rows[0]}
            pair = next(pair for pair in _COORDINATE_NAMES if pair[0] in names)
            columns = [names[name] for name in pair]
            return name, self.write(f"{name}.csv", [[float(row[column]) for column in columns] for row in rows], header)
        rng = np.random.default_rng(count)
        towns, sizes = rng.uniform((-120, 28), (-72, 48), (300, 2)), rng.lognormal(-0.7, 0.8, 300)
        homes = rng.integers(300, size=count)
        return f"clustered{count}", self.write(
            f"{name}.csv", towns[homes] + sizes[homes, None] * rng.normal(size=(count, 2)), header
        )

    def planning(self, name):
        """A published instance's file, or None. It may be in the data folder, or in `planning` in or beside that."""
        folders = (self.data, self.data / "planning", self.data.parent / "planning") if self.data else ()
        return next((path for folder in folders if (path := folder / f"{name}.csv").exists()), None)

    def spacefill(self, *arguments, repeats=3):
        """An untimed run first compiles the kernels and gives the report; the timed ones write the data alone."""
        command, report = self.command(*arguments), self.folder / "report.json"
        timing = measure(*command, "--report", report)
        timing = measure(*command, repeats=1 if self.quick else repeats) if repeats else timing
        timing.report = json.loads(report.read_text())
        return timing

    def command(self, *arguments):
        return (SPACEFILL, *arguments, "-o", self.folder / "out.csv")

    def search_seconds(self, *arguments):
        return json.loads(measure(*self.command(*arguments, "--report", "-")).out)["search_seconds"]

    def in_turns(self, *clocks, repeats=7):
        """Each clock's median. They take turns, so that a slow spell of the machine hits all alike."""
        return np.median([[clock() for clock in clocks] for _ in range(3 if self.quick else repeats)], axis=0)

    def seconds_in_turns(self, *commands, repeats=7):
        return self.in_turns(
            *(lambda command=command: measure(*command).seconds for command in commands), repeats=repeats
        )

    def against_yardstick(self, *arguments, repeats=3):
        """A job's timing, and its time over the yardstick's."""
        timing, yardstick = (
            self.spacefill(*arguments, repeats=0),
            self.command("select", self.uniform(20_000), "-n", 400),
        )
        timing.seconds, seconds = self.seconds_in_turns(self.command(*arguments), yardstick, repeats=repeats)
        return timing, timing.seconds / seconds

    @cached_property
    def yardstick(self):
        timing = self.spacefill("select", self.uniform(20_000), "-n", 400, repeats=5)
        print(f"      the yardstick, select on 400 of 20,000: {timing}")
        return timing
