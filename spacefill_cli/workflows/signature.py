"""Lets a verb take whole groups of options, so that each option is defined once."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any, get_args, get_origin

from spacefill_cli.workflows.options import PANELS


class Without:
    """Marks the options of a group that one verb has no use for: `Annotated[Group, Without("name")]`."""

    def __init__(self, *names: str) -> None:
        self.names = names


def _group(annotation: Any) -> tuple[Any, tuple[str, ...]]:
    kind, *extras = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
    left_out = tuple(name for extra in extras if isinstance(extra, Without) for name in extra.names)
    return kind if dataclasses.is_dataclass(kind) else None, left_out


def _leaves(name: str, annotation: Any, default: Any, left_out: tuple[str, ...] = ()) -> Iterator[inspect.Parameter]:
    kind, more = _group(annotation)
    if kind is not None:
        for field in dataclasses.fields(kind):
            yield from _leaves(field.name, field.type, field.default, left_out + more)
    elif name not in left_out:
        yield inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _assembled(name: str, annotation: Any, default: Any, given: dict[str, Any]) -> Any:
    if (kind := _group(annotation)[0]) is None:
        return given.get(name, default)
    return kind(
        **{field.name: _assembled(field.name, field.type, field.default, given) for field in dataclasses.fields(kind)}
    )


def _panel_rank(parameter: inspect.Parameter) -> int:
    panel = get_args(parameter.annotation)[1].rich_help_panel
    return PANELS.index(panel) if panel in PANELS else -1


def flattened(verb: Callable[..., None]) -> Callable[..., None]:
    """The verb as Typer needs it: with one parameter for each option, in the order of the help's panels."""
    own = [(one.name, one.annotation, one.default) for one in inspect.signature(verb).parameters.values()]

    def command(**given: Any) -> None:
        verb(**{parameter[0]: _assembled(*parameter, given) for parameter in own})

    leaves = sorted((leaf for parameter in own for leaf in _leaves(*parameter)), key=_panel_rank)
    command.__signature__ = inspect.Signature(leaves)  # type: ignore[attr-defined]
    command.__annotations__ = {leaf.name: leaf.annotation for leaf in leaves}
    command.__doc__ = verb.__doc__
    return command
