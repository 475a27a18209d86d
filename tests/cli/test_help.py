import re
import shlex

import pytest

from spacefill_cli.cli.app import command_for
from spacefill_cli.workflows.signature import VERBS

every_verb = pytest.mark.parametrize("verb", VERBS)


def options_of(verb):
    parameters = command_for([verb]).commands[verb].params
    return [one for one in parameters if one.param_type_name == "option"]


def flags_in(screen):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z0-9-]*", screen))


@every_verb
@pytest.mark.parametrize("columns", [40, 80, 200])
def test_the_help_fits_the_screen_and_names_every_flag(spacefill, monkeypatch, verb, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    screen = spacefill(verb, "--help").out.decode()
    assert len(screen.splitlines()) <= 70
    assert max(map(len, screen.splitlines())) <= max(columns, 80)
    assert {flag for option in options_of(verb) for flag in (*option.opts, *option.secondary_opts)} <= flags_in(screen)
    assert {"-h", "--help"} <= flags_in(screen)


@every_verb
def test_the_full_help_explains_every_option_whatever_else_is_on_the_line(spacefill, verb):
    screen = " ".join(spacefill(verb, "no_such.csv", "--help-all").out.decode().split())
    assert [option.name for option in options_of(verb) if option.help and option.help not in screen] == []


@every_verb
def test_the_examples_run_as_they_are_shown(spacefill, verb):
    shown = spacefill(verb, "--help").out.decode().partition("Examples")[2].replace("\\\n", "")
    commands = [shlex.split(line) for line in shown.splitlines() if line.startswith("  spacefill")]
    assert len(commands) >= 2
    for _, *words in commands:
        assert words[0] == verb
        assert "warning:" not in spacefill(*words).err


def test_the_way_to_compare_designs_works_as_it_is_shown(spacefill):
    shown = spacefill("select", "--help").out.decode().splitlines()[-1].partition(": spacefill ")[2]
    spacefill("select", "ozone.csv", "-n", 5, "-o", "ONE.csv")
    spacefill("sample", "ozone.csv", "-n", 6, "--seed", 1, "-o", "OTHER.csv")
    compared = spacefill(*shown.replace("INPUT", "ozone.csv").split()).rows
    assert [(row["design"], row["n"]) for row in compared] == [("ONE.csv", "5"), ("OTHER.csv", "6")]
