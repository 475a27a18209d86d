"""The two screens of help for a verb: a short one that names every option, and one that explains them all."""

import inspect
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import typer
from typer.core import TyperCommand

from spacefill_cli.cli.examples import EXAMPLES
from spacefill_cli.workflows.signature import MAIN, TOPICS

# In characters. The short screen fits 70 lines at the first, and longer lines than the second are hard to read.
_LEAST_WIDTH = 80
_MOST_WIDTH = 110
_FLAGS_WIDTH = 22
_TOPIC_WIDTH = 18
_INDENT = "  "
_EXPLAINED = {
    "select": ("n", "within", "weight", "id", "min_distance", "coords", "criterion", "output", "plot"),
    "augment": ("add", "existing", "fixed", "within", "cost", "budget", "weight", "cover", "coords", "output", "plot"),
    "thin": ("keep", "drop", "min_distance", "priority", "cover", "fixed", "coords", "output", "plot"),
    "lattice": ("region", "bounds", "spacing", "count", "pattern", "along", "n", "attach", "output", "plot"),
    "place": ("n", "add", "existing", "bounds", "minus", "criterion", "min_distance", "output", "plot"),
    "sample": ("n", "strata", "spares", "proportional_to", "along", "seed", "only_selected", "output", "plot"),
    "estimate": ("of", "categories", "strata", "status", "by", "weight", "variance", "confidence", "output", "plot"),
    "evaluate": ("design", "sites", "cover", "within", "weight", "coords", "criterion", "output", "plot"),
    "curve": ("n", "fixed", "existing", "within", "weight", "coords", "criterion", "output", "plot"),
}
"""The options that the short screen explains. It only names the others."""
_HELP_OPTIONS = ("help", "help_all")
_VERBS_THAT_JUDGE = ("evaluate", "estimate")
_HOW_TO_COMPARE = "To compare designs: spacefill evaluate INPUT --sites ONE.csv OTHER.csv"


def _flags_of(option: Any) -> list[str]:
    return [*option.opts, *option.secondary_opts]


def _wrapped(text: str, width: int, first: str = "", indent: int = 0) -> list[str]:
    """A flag is never broken at its hyphen, so that it can be copied and searched for."""
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _entry(term: str, text: str, width: int, term_width: int = _FLAGS_WIDTH) -> list[str]:
    """Two columns. A term that is too long for its own has a line to itself."""
    term = f"{_INDENT}{term}  "
    if len(term) > term_width:
        return [term.rstrip(), *_wrapped(text, width, " " * term_width, term_width)]
    return _wrapped(text, width, term.ljust(term_width), term_width)


def _explanation(option: Any, width: int) -> list[str]:
    term = " ".join(filter(None, [", ".join(_flags_of(option)), option.metavar]))
    default = f" Default: {option.default}." if option.show_default else ""
    return _entry(term, option.help + default, width)


def _by_topic(options: Sequence[Any]) -> Iterable[tuple[str, list[Any]]]:
    for topic in TOPICS:
        if members := [option for option in options if option.rich_help_panel == topic]:
            yield topic, members


def _command_lines(command: str, width: int) -> list[str]:
    """Continued as a shell would have it, and broken only before a flag."""
    first, *parts = re.split(r" (?=-[-a-z])", command)
    lines = [_INDENT + first]
    for part in parts:
        if len(lines[-1]) + len(part) + len("  \\") > width:
            lines[-1] += " \\"
            lines.append(_INDENT * 2 + part)
        else:
            lines[-1] += f" {part}"
    return lines


class Screens:
    def __init__(self, command: Any) -> None:
        self._command = command
        self._width = min(max(shutil.get_terminal_size().columns, _LEAST_WIDTH), _MOST_WIDTH)
        own = [parameter for parameter in command.params if parameter.name not in _HELP_OPTIONS]
        (self._argument,) = (parameter for parameter in own if parameter.param_type_name == "argument")
        self._options = [parameter for parameter in own if parameter is not self._argument]

    def _opening(self) -> list[str]:
        name = self._argument.metavar
        description = " ".join(inspect.cleandoc(self._command.help).split())
        return [
            f"Usage: spacefill {self._command.name} [{name}] [OPTIONS]",
            *_wrapped(description, self._width),
            "",
            *_entry(name, self._argument.help, self._width),
        ]

    def _examples(self) -> list[str]:
        lines = ["", "Examples, on the files in sample_data:"]
        for purpose, command in EXAMPLES[self._command.name].items():
            lines += [f"{_INDENT}# {purpose}", *_command_lines(command, self._width)]
        if self._command.name not in _VERBS_THAT_JUDGE:
            lines += ["", _HOW_TO_COMPARE]
        return lines

    def short(self) -> str:
        by_name = {option.name: option for option in self._options}
        explained = [by_name[name] for name in _EXPLAINED[self._command.name]]
        lines = self._opening()
        for option in explained:
            lines += _explanation(option, self._width)
        lines += ["", "More options, which --help-all explains:"]
        for topic, members in _by_topic([option for option in self._options if option not in explained]):
            flags = " ".join(flag for option in members for flag in _flags_of(option))
            lines += _entry("General" if topic == MAIN else topic, flags, self._width, _TOPIC_WIDTH)
        lines += _entry("Help", "-h --help --help-all", self._width, _TOPIC_WIDTH)
        return "\n".join([*lines, *self._examples()])

    def full(self) -> str:
        lines = self._opening()
        for topic, members in _by_topic(self._options):
            lines += ["", f"{topic}:", *(line for option in members for line in _explanation(option, self._width))]
        lines += ["", "Help:", *_entry("-h, --help", "Show the common options.", self._width)]
        lines += _entry("--help-all", "Show this screen.", self._width)
        return "\n".join([*lines, *self._examples()])


class VerbCommand(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        return Screens(self).short()


def show_all(context: typer.Context, asked: bool) -> None:
    if asked:
        sys.stdout.write(Screens(context.command).full() + "\n")
        raise typer.Exit
