"""The Typer app, and the exit code of a command."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from spacefill_cli.cli import console
from spacefill_cli.cli.compiling import compile_command
from spacefill_cli.cli.help import VerbCommand
from spacefill_cli.cli.verbs import command_of
from spacefill_cli.cli.words import note_repeats, one_flag_for_each_file
from spacefill_cli.errors import SpacefillError, SpacefillWarning, UsageError
from spacefill_cli.version import __version__
from spacefill_cli.workflows.signature import NOT_OFFERED, VERBS, workflow_of

_SUCCESS, _FAILURE, _BAD_USAGE = 0, 1, 2


def _show_version(asked: bool) -> None:
    if asked:
        print(f"spacefill {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Where should the sites go? Space-filling designs and well-spread samples, from a table or a map file.

    Start with: spacefill select sites.csv -n 10 -o marked.csv --plot map.html

    spacefill VERB --help has the common options and examples, and spacefill VERB --help-all explains every option.
    """


def command_for(verbs: Iterable[str] = VERBS) -> Any:
    app = typer.Typer(
        name="spacefill", pretty_exceptions_enable=False, context_settings={"help_option_names": ["--help", "-h"]}
    )
    app.callback()(_top)
    for verb in verbs:
        app.command(verb, cls=VerbCommand)(command_of(workflow_of(verb)))
    app.command("compile")(compile_command)
    return typer.main.get_command(app)


def _carry_out(arguments: Sequence[str], verb: str | None) -> int:
    command = command_for([verb] if verb else VERBS)
    if verb:
        note_repeats(arguments, command.commands[verb].params)
    # On Windows, a * in a condition would otherwise be taken for a wildcard.
    words = one_flag_for_each_file(arguments) or ["--help"]
    code = command.main(words, "spacefill", standalone_mode=False, windows_expand_args=False)
    if isinstance(code, int):
        return code
    return _SUCCESS if arguments else _BAD_USAGE


def _usage_message(error: Exception, verb: str | None) -> str:
    unknown = getattr(error, "option_name", "").removeprefix("--")
    if reason := NOT_OFFERED.get((verb or "", unknown)):
        return reason
    message = getattr(error, "format_message", error.__str__)().rstrip(".")
    if not message.endswith("?"):
        message += "."
    command = f"spacefill {verb}" if verb else "spacefill"
    return f"{message} See: {command} --help"


def run(arguments: Sequence[str]) -> int:
    """Carry out one command, and return its exit code."""
    verb = arguments[0] if arguments and arguments[0] in VERBS else None
    console.begin(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("always", SpacefillWarning)
        warnings.showwarning = console.show_warning
        try:
            return _carry_out(arguments, verb)
        except SpacefillError as error:
            console.error(error.template)
            return _BAD_USAGE if isinstance(error, UsageError) else _FAILURE
        except typer.TyperException as error:
            console.error(_usage_message(error, verb))
            return _BAD_USAGE
        except MemoryError:
            console.error("There is not enough memory for this job. Sample the rows first, or use a larger machine.")
            return _FAILURE
