"""The Typer app. A verb's module is imported only when that verb runs, since start-up is most of a small job."""

import warnings
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from spacefill_cli.cli import console
from spacefill_cli.cli.words import note_repeats, one_flag_for_each_file
from spacefill_cli.errors import SpacefillError, SpacefillWarning, UsageError
from spacefill_cli.version import __version__
from spacefill_cli.workflows.signature import flattened

VERBS = ("select", "augment", "thin", "lattice", "place", "sample", "evaluate", "curve")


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

    Start with: spacefill select sites.csv -n 10 -o marked.csv
    """


def command_for(verbs: Iterable[str] = VERBS) -> Any:
    app = typer.Typer(
        name="spacefill", pretty_exceptions_enable=False, context_settings={"help_option_names": ["--help", "-h"]}
    )
    app.callback()(_top)
    for verb in verbs:
        module = import_module(f"spacefill_cli.workflows.{verb}")
        examples = "\n\n".join(["Examples, on the files in sample_data:", *module.EXAMPLES])
        app.command(verb, epilog=examples)(flattened(getattr(module, verb)))
    return typer.main.get_command(app)


def run(arguments: Sequence[str]) -> int:
    """Carry out one command, and return its exit code."""
    verb = arguments[0] if arguments and arguments[0] in VERBS else None
    console.begin(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("always", SpacefillWarning)
        warnings.showwarning = console.show_warning
        try:
            command = command_for([verb] if verb else VERBS)
            if verb:
                note_repeats(arguments, command.commands[verb].params)
            # On Windows, a * in a condition would otherwise be taken for a wildcard.
            words = one_flag_for_each_file(arguments) or ["--help"]
            code = command.main(words, "spacefill", standalone_mode=False, windows_expand_args=False)
        except SpacefillError as error:
            console.error(error.template)
            return 2 if isinstance(error, UsageError) else 1
        except typer.TyperException as error:
            message = getattr(error, "format_message", error.__str__)().rstrip(".")
            console.error(
                f"{message}{'' if message.endswith('?') else '.'} See: spacefill {verb + ' ' if verb else ''}--help"
            )
            return 2
        except MemoryError:
            console.error("There is not enough memory for this job. Sample the rows first, or use a larger machine.")
            return 1
    return code if isinstance(code, int) else 0 if arguments else 2
