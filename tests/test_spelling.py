"""Below the command line, a message mentions an option, and each front end spells it."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import spacefill_cli
from spacefill_cli.cli.app import command_for
from spacefill_cli.spelling import mention, with_flags, with_keywords


@pytest.mark.parametrize(
    ("mentioned", "flag", "keyword"),
    [
        (mention("min_distance"), "--min-distance", "`min_distance`"),
        (mention("crs", "EPSG:4326"), "--crs EPSG:4326", 'crs="EPSG:4326"'),
        (mention("n", 5), "-n 5", "n=5"),
        (mention("skip_invalid", True), "--skip-invalid", "skip_invalid=True"),
        (mention("header", False), "--no-header", "header=False"),
        (mention("INPUT"), "INPUT", "`input`"),
    ],
)
def test_both_spellings_survive_the_way_back_from_a_cluster(mentioned, flag, keyword):
    error = pickle.loads(pickle.dumps(spacefill_cli.DataError(f"Pass {mentioned}.")))
    assert (with_flags(error.template), str(error)) == (f"Pass {flag}.", f"Pass {keyword}.")
    assert with_keywords(mentioned) == keyword


def texts_in(tree):
    """Every string but the docstrings."""
    remarks = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant) and id(node) not in remarks)
    return [node.value for node in constants if isinstance(node.value, str)]


def test_no_flag_is_spelt_below_the_command_line():
    package = Path(spacefill_cli.__file__).parent
    flags = {flag for command in command_for().commands.values() for one in command.params for flag in one.opts}
    pattern = "|".join(re.escape(flag) for flag in flags if flag.startswith("-"))
    spelt = [
        (path.name, text)
        for path in package.rglob("*.py")
        if path.parent.name != "cli" and path.name != "spelling.py"
        for text in texts_in(ast.parse(path.read_text(encoding="utf-8")))
        if re.search(rf"(^|[\s(])({pattern})\b", text)
    ]
    assert spelt == []
