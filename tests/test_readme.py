import re
import shlex
from pathlib import Path

import pytest

README = (Path(__file__).parent.parent / "README.md").read_text(encoding="utf-8")


def commands_in_the_table():
    """A cell that says "add" continues the command above it. Each of its alternatives is a command of its own."""
    commands, base = [], ""
    for cell in re.findall(r"^\| [^|]*\? \| (.*?) \|", README, re.MULTILINE):
        quoted = re.findall("`(.*?)`", cell)
        if cell.startswith("add "):
            commands += [f"{base} {options}" for options in quoted]
        else:
            commands.append(base := quoted[0])
    return commands


@pytest.mark.parametrize("command", commands_in_the_table())
def test_each_question_has_a_command_that_runs(spacefill, command):
    assert spacefill(*shlex.split(command)).out
