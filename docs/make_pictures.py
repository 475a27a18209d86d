"""Renews the walk-throughs' pictures by running the pages' own commands. Run: python docs/make_pictures.py"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parent
PICTURES = DOCS / "pictures"
SAMPLE_DATA = DOCS.parent / "sample_data"
WALKTHROUGHS = sorted(DOCS.glob("walkthrough-*.md"))


class Step(NamedTuple):
    commands: str
    quoted: str | None = None
    """What the page says that the commands print, if it says so."""


def steps_of(page: Path) -> list[Step]:
    """Each sh block, with the text block that follows it."""
    steps: list[Step] = []
    blocks = re.findall(r"^```(sh|text)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    for language, block in blocks:
        if language == "sh":
            steps.append(Step(block))
        elif steps and steps[-1].quoted is None:
            steps[-1] = Step(steps[-1].commands, block)
        else:
            raise ValueError(f"{page.name} quotes output that follows no command:\n{block}")
    return steps


def picture_of(page: Path) -> str:
    """walkthrough-soil.md draws soil.png."""
    return f"{page.stem.removeprefix('walkthrough-')}.png"


def run(commands: str, folder: Path) -> str:
    """What a terminal would show: stdout and stderr together. The spacefill is the one beside this Python."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", commands],
        cwd=folder,
        env=os.environ | {"PATH": path, "LC_ALL": "C.UTF-8"},
        input="",
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"These commands exited with {done.returncode}:\n{commands}\n{done.stdout}")
    return done.stdout


def renew_picture(page: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(SAMPLE_DATA, folder, dirs_exist_ok=True)
        drawn = folder / picture_of(page)
        for step in steps_of(page):
            run(step.commands, folder)
            if drawn.exists():
                shutil.copyfile(drawn, PICTURES / drawn.name)
                return
    raise ValueError(f"No command of {page.name} draws {picture_of(page)}.")


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    for walkthrough in WALKTHROUGHS:
        renew_picture(walkthrough)
