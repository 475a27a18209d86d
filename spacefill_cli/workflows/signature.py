"""A workflow takes its options in groups, so that each is defined once. Both front ends see them as one flat list."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Annotated, Any, NamedTuple, TypeVar, dataclass_transform, get_args, get_origin

from spacefill_cli.errors import UsageError, note
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.values import Kind

VERBS = ("select", "augment", "thin", "lattice", "place", "sample", "estimate", "evaluate", "curve")
TOPICS = (
    "Main options",
    "Rows and roles",
    "Ground",
    "Criterion",
    "Limits",
    "Distance",
    "Output",
    "Plot",
    "Search",
    "Reading files",
)
MAIN, ROWS, GROUND, CRITERION, LIMITS, DISTANCE, OUTPUT, PLOT, SEARCH, FILES = TOPICS
ARGUMENT = "Arguments"
REQUIRED = inspect.Parameter.empty
_NO_GROUPS = f"makes its own points, so it has no rows for {mention('by')} to group."
_ROAD_WORDS = ("roads", "oneway", "speed")
_PLACE_OFF_ROADS = (
    f"place moves sites freely over a region, so it cannot measure along {mention('roads')}. "
    f"Use lattice with {mention('n')}, which can."
)
_SAMPLE_OFF_ROADS = (
    f"sample spreads its draw over the map, so it cannot measure along {mention('roads')}. "
    "Draw without them. evaluate can then score the sample along the roads."
)
NOT_OFFERED = {
    **{("place", option): _PLACE_OFF_ROADS for option in _ROAD_WORDS},
    **{("sample", option): _SAMPLE_OFF_ROADS for option in _ROAD_WORDS},
    ("sample", "by"): f"sample has no {mention('by')}. To draw each group apart, use {mention('strata')}.",
    ("place", "by"): f"place {_NO_GROUPS} Choose one polygon at a time with {mention('where')}.",
    ("lattice", "by"): f"lattice {_NO_GROUPS} For a number of nodes in each polygon, use {mention('strata')}.",
}
"""Why a verb lacks an option that a user may well try on it."""

Group = TypeVar("Group")
Progress = Callable[[str], AbstractContextManager[Callable[[float], None] | None]]
"""Given a label, a context that yields a function for the share done, or None if nobody is watching."""


def _unwatched(label: str) -> AbstractContextManager[None]:
    return nullcontext()


class Caller(NamedTuple):
    """What a workflow needs from its front end."""

    command: str
    """A command line that gives the same result, for the report."""
    progress: Progress = _unwatched
    has_stdin: bool = False
    """Whether stdin stands in for an input that is not named."""


class About(NamedTuple):
    """What the help says of an option."""

    topic: str
    placeholder: str
    """Stands for the value, as FILE does. It is empty for a switch."""
    help: str
    aliases: tuple[str, ...] = ()


class Without:
    """Marks the options of a group that one verb has no use for: `Annotated[Group, Without("name")]`."""

    def __init__(self, *names: str) -> None:
        self.names = names


class Option(NamedTuple):
    name: str
    kind: Kind
    about: About
    default: Any
    is_positional: bool


@dataclass_transform(eq_default=False)
def group(options: type[Group]) -> type[Group]:
    """A dataclass without the methods that nothing calls, since making them slows every start."""
    return dataclasses.dataclass(eq=False, repr=False)(options)


def workflow_of(verb: str) -> Callable[..., Any]:
    """A verb's module is imported only when it is needed, since start-up is most of a small job."""
    workflow: Callable[..., Any] = getattr(import_module(f"spacefill_cli.workflows.{verb}"), verb)
    return workflow


def _unpacked(annotation: Any) -> tuple[Any, list[Any]]:
    """The type, and what is said about it."""
    plain, *remarks = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
    return plain, remarks


def _options_in(name: str, annotation: Any, default: Any, is_positional: bool) -> Iterator[Option]:
    plain, remarks = _unpacked(annotation)
    if not dataclasses.is_dataclass(plain):
        yield Option(name, remarks[0], remarks[1], default, is_positional)
        return
    left_out = [name for remark in remarks for name in remark.names]
    for field in dataclasses.fields(plain):
        options = _options_in(field.name, field.type, field.default, is_positional=False)
        yield from (option for option in options if option.name not in left_out)


def _parameters(workflow: Callable[..., Any]) -> list[inspect.Parameter]:
    return [one for one in inspect.signature(workflow).parameters.values() if one.annotation is not Caller]


def options_of(workflow: Callable[..., Any]) -> list[Option]:
    """In the order of the help: the argument first, and then by topic."""
    options: list[Option] = []
    for parameter in _parameters(workflow):
        is_positional = parameter.kind is not parameter.KEYWORD_ONLY
        options += _options_in(parameter.name, parameter.annotation, parameter.default, is_positional)
    return sorted(options, key=lambda option: (ARGUMENT, *TOPICS).index(option.about.topic))


def _value(name: str, annotation: Any, default: Any, stated: Mapping[str, Any]) -> Any:
    """One option in its plain form, or a group of them. Those that a verb has left out take their defaults."""
    plain, remarks = _unpacked(annotation)
    if not dataclasses.is_dataclass(plain):
        return default if stated.get(name) is None else remarks[0].parse(stated[name], name)
    left_out = [name for remark in remarks for name in remark.names]
    own = {name: value for name, value in stated.items() if name not in left_out}
    values = {field.name: _value(field.name, field.type, field.default, own) for field in dataclasses.fields(plain)}
    return plain(**values)  # type: ignore[operator]


def group_of(options: type[Group], stated: Mapping[str, Any]) -> Group:
    """One group, from the values that a caller gave."""
    parsed: Group = _value(options.__name__, options, None, stated)
    return parsed


def call(workflow: Callable[..., Any], stated: Mapping[str, Any], caller: Caller) -> Any:
    """Run a workflow on a flat mapping of options. One that is None counts as not given."""
    values = {one.name: _value(one.name, one.annotation, one.default, stated) for one in _parameters(workflow)}
    return workflow(**values, caller=caller)


def given(options: Any, *names: str) -> list[str]:
    """The named options of a group, or all of them, that are not at their defaults."""
    fields = [field for field in dataclasses.fields(options) if not names or field.name in names]
    return [field.name for field in fields if getattr(options, field.name) != field.default]


def refuse(options: Any, reason: str, *names: str) -> None:
    """Refuse the named options of a group, or all of them, unless they are at their defaults."""
    for name in given(options, *names):
        raise UsageError(f"{mention(name)} has no effect {reason}. Leave it out.")


def note_needless(options: Any, reason: str, *names: str) -> None:
    """Like `refuse`, for options that scripts may already pass without harm."""
    for name in given(options, *names):
        note(f"{mention(name)} has no effect {reason}. Leave it out.")


def only_one(required: bool = False, **options: object) -> None:
    """Refuse options that exclude each other. Those that are None or False count as not given."""
    used = [mention(name) for name, value in options.items() if value is not None and value is not False]
    if len(used) > 1:
        raise UsageError(f"{used[0]} and {used[1]} exclude each other. Give one.")
    if required and not used:
        *others, last = map(mention, options)
        raise UsageError(f"Give one of {', '.join(others)} or {last}.")
