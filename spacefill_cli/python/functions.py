"""Makes a Python function of each workflow, with a typed and documented keyword for each of its options."""

import inspect
import os
import shlex
import textwrap

# The keywords' types are text, and are looked up in this module.
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence  # noqa: F401
from typing import Any, Protocol

from spacefill_cli.errors import UsageError, suggestion
from spacefill_cli.python.result import Result
from spacefill_cli.spelling import flag_of, mention, with_keywords
from spacefill_cli.workflows.options import MAP_OPTIONS
from spacefill_cli.workflows.signature import ARGUMENT, NOT_OFFERED, Caller, Option, call, options_of, workflow_of
from spacefill_cli.workflows.values import Frame


class _HasWkt(Protocol):
    def to_wkt(self) -> str: ...


class _HasShape(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


Path = str | os.PathLike[str]
Data = Path | _HasShape
"""A file's name, or a pandas, GeoPandas or Polars frame."""
Crs = str | int | _HasWkt
"""As "EPSG:5070", as 5070, or a `pyproj.CRS`."""

# These change where a result goes or how soon it comes, never what it is.
_INCIDENTAL = ("output", "report", "assignments", "jobs", "scheduler", "quiet", "plot", "title", *MAP_OPTIONS)
_DOC_WIDTH = 108
_UNITS = (
    'A length is text with a unit, such as "25km", or a number in the unit of distance: kilometres for longitude '
    "and latitude, and else the coordinates' own."
)


def _type_of(option: Option) -> str:
    has_no_default = option.default in (None, ())
    return f"{option.kind.python_type} | None" if has_no_default else option.kind.python_type


def _parameter(option: Option) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if option.is_positional else inspect.Parameter.KEYWORD_ONLY
    default = None if option.default == () else option.default
    return inspect.Parameter(option.name, kind, default=default, annotation=_type_of(option))


def _positional_first(options: Sequence[Option]) -> list[Option]:
    return sorted(options, key=lambda option: not option.is_positional)


def parameters_of(options: Sequence[Option]) -> list[inspect.Parameter]:
    """The positional ones first, and the other names of options last. Their annotations are text."""
    aliases = [
        option._replace(name=alias, default=None, is_positional=False)
        for option in options
        for alias in option.about.aliases
    ]
    return [_parameter(option) for option in (*_positional_first(options), *aliases)]


def _described(option: Option) -> str:
    names = ", ".join([option.name, *option.about.aliases])
    text = "Has no effect, since nothing is printed." if option.name == "quiet" else with_keywords(option.about.help)
    return f"{names} : {_type_of(option)}\n" + textwrap.indent(textwrap.fill(text, _DOC_WIDTH), "    ")


def documentation_of(verb: str) -> str:
    workflow = workflow_of(verb)
    sections = [
        inspect.getdoc(workflow) or "",
        textwrap.fill(_UNITS, _DOC_WIDTH),
        "Parameters\n----------\n" + "\n".join(map(_described, _positional_first(options_of(workflow)))),
        "Returns\n-------\nResult\n    With `table`, `assignments`, `report`, `summary`, `write` and `plot`.",
    ]
    return "\n\n".join(sections)


def _word_of(plain: Any) -> str:
    """A frame has no name on a command line, so it stands in angle brackets."""
    if isinstance(plain, Frame):
        return f"<{plain.name}>"
    if isinstance(plain, dict):
        return ",".join(f"{name}={count}" for name, count in plain.items())
    return ",".join(map(str, plain)) if isinstance(plain, tuple) else str(plain)


def _words_of(option: Option, value: Any) -> list[str]:
    """An option as it would be typed."""
    plain, flag = option.kind.parse(value, option.name), flag_of(option.name)
    if isinstance(plain, bool):
        if plain == option.default:
            return []
        return [flag if plain else flag_of(f"no_{option.name}")]
    if option.kind.word_type == list[str]:
        return [word for one in plain or () for word in (flag, _word_of(one))]
    is_as_typed = isinstance(value, str) or isinstance(plain, float)
    word = str(value) if is_as_typed else _word_of(plain)
    return [word] if option.about.topic == ARGUMENT else [flag, word]


def _command(verb: str, options: Mapping[str, Option], given: Mapping[str, Any]) -> str:
    words = ["spacefill", verb]
    # The argument goes first, or a list of files before it would take it in.
    for name in sorted(given, key=lambda name: options[name].about.topic != ARGUMENT):
        if name not in _INCIDENTAL:
            words += _words_of(options[name], given[name])
    return shlex.join(words)


def _by_own_names(verb: str, options: Sequence[Option], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that are not None, each under its option's first name."""
    own_names = {name: option.name for option in options for name in (option.name, *option.about.aliases)}
    given = {}
    for keyword, value in keywords.items():
        if (verb, keyword) in NOT_OFFERED:
            raise UsageError(NOT_OFFERED[verb, keyword])
        if keyword not in own_names:
            raise TypeError(f"{verb}() has no keyword {keyword!r}.{suggestion(keyword, own_names)}")
        if value is None:
            continue
        if own_names[keyword] in given:
            raise UsageError(f"{mention(keyword)} is given under another name too. Give one.")
        # An iterator could be read only once, and both the command and the workflow need it.
        given[own_names[keyword]] = list(value) if isinstance(value, Iterator) else value
    return given


def function_of(verb: str) -> Callable[..., Result]:
    workflow = workflow_of(verb)
    options = options_of(workflow)
    parameters = parameters_of(options)
    signature = inspect.Signature(parameters, return_annotation=Result)

    def function(*arguments: Any, **keywords: Any) -> Result:
        positional = signature.bind_partial(*arguments).arguments
        for name in positional.keys() & keywords.keys():
            raise TypeError(f"{verb}() got two values for {name!r}.")
        given = _by_own_names(verb, options, positional | keywords)
        caller = Caller(_command(verb, {option.name: option for option in options}, given))
        outcome = call(workflow, given, caller)
        result = Result(outcome)
        outcome.write()
        return result

    function.__name__ = function.__qualname__ = verb
    function.__module__ = "spacefill_cli.tables"
    function.__doc__ = documentation_of(verb)
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__annotations__ = {one.name: one.annotation for one in parameters} | {"return": Result}
    return function
