"""Makes a command of each workflow: it parses the flags, calls the workflow, and prints."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import typer

from spacefill_cli.cli import console
from spacefill_cli.cli.help import show_all
from spacefill_cli.cli.words import repeatable
from spacefill_cli.spelling import flag_of, with_flags
from spacefill_cli.workflows.results.result import Result
from spacefill_cli.workflows.signature import ARGUMENT, Caller, Option, call, options_of

# What only the command line adds to an option: another flag, or a sentence about its streams.
_FURTHER_FLAGS = {"output": ("--output",), "p": ("--p",), "q": ("--q",)}
_STREAMS = {"output": " The default is stdout.", "report": " Give - for stdout."}

_HELP_ALL = inspect.Parameter(
    "help_all",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--help-all", callback=show_all, is_eager=True)],
)


def _flags(option: Option) -> list[str]:
    is_yes_or_no = option.kind.word_type is bool and option.default is None
    if is_yes_or_no:
        return [f"{flag_of(option.name)}/{flag_of('no_' + option.name)}"]
    return [flag_of(option.name), *_FURTHER_FLAGS.get(option.name, ()), *map(flag_of, option.about.aliases)]


def _parameter(option: Option) -> inspect.Parameter:
    about, word_type = option.about, option.kind.word_type
    help = with_flags(about.help)
    has_default = word_type is not bool and option.default not in (None, ())
    if about.topic == ARGUMENT:
        declared = typer.Argument(metavar=about.placeholder, help=f"{help} Give - for stdin.", show_default=False)
    else:
        declared = typer.Option(
            *_flags(option),
            help=help + _STREAMS.get(option.name, ""),
            metavar=about.placeholder or None,
            rich_help_panel=about.topic,
            show_default=has_default,
        )
    default = word_type(option.default) if has_default or option.default is False else None
    annotation = Annotated[word_type | None, declared]  # type: ignore[valid-type]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _deliver(result: Result) -> None:
    # The summary's warnings and errors must come before any file is replaced.
    lines = [] if console.state.quiet else result.summary()
    # A reader that stops early, as `head` does, has what it wanted.
    with suppress(BrokenPipeError):
        result.write()
        console.say(*lines)
    if console.state.quiet and result.reminder:
        console.write(result.reminder)


def command_of(workflow: Callable[..., Result]) -> Callable[..., None]:
    """The function that Typer needs, with a parameter for each of the workflow's options."""

    def command(help_all: bool, **given: Any) -> None:
        console.state.quiet = given["quiet"]
        if given["output"] is None:
            given["output"] = "-"
        caller = Caller(repeatable(console.state.arguments), console.progress, has_stdin=True)
        _deliver(call(workflow, given, caller))

    parameters = [*map(_parameter, options_of(workflow)), _HELP_ALL]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = workflow.__doc__
    return command
