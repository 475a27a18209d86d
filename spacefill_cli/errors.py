"""The one family of errors, and the warning that carries notes to the user."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

from spacefill_cli.spelling import with_keywords


class _Message(Exception):
    """Reads with Python's keywords. `template` keeps its mentions of options, for the command to spell as flags."""

    def __init__(self, template: str = "") -> None:
        super().__init__(with_keywords(template))
        self.template = template


class SpacefillError(_Message):
    """Any refusal. The message names the cause and the fix."""


class DataError(SpacefillError, ValueError):
    """The data cannot be read, or cannot be used as given."""


class NoValueError(DataError):
    """A criterion has no value for one design, though it may have for others."""


class UsageError(SpacefillError, ValueError):
    """An option has a bad value, or excludes another."""


class InfeasibleError(SpacefillError):
    """No design meets the request."""


class SpacefillWarning(_Message, UserWarning):
    """Something the user should know about a result that is still delivered."""


def note(message: str) -> None:
    """Warn, from the user's own line that called into the package. Each call warns anew."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("spacefill_cli."):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<unknown>")
    warnings.warn_explicit(message, SpacefillWarning, frame.f_code.co_filename, frame.f_lineno, module)


@contextmanager
def held_notes() -> Iterator[list[str]]:
    """A block that tries something out. Its notes are not given, but listed when it ends, in case they apply."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpacefillWarning)
        yield messages
    messages += [one.message.template for one in caught if isinstance(one.message, SpacefillWarning)]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[object], most: int = 20) -> str:
    shown = ", ".join(shortened(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing."""
    by_folded = {word.casefold(): word for word in known}
    nearest = difflib.get_close_matches(typed.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def require_choice(option: str, typed: str, known: Iterable[str]) -> None:
    choices = list(known)
    if typed not in choices:
        raise UsageError(f'{option} cannot be "{typed}".{suggestion(typed, choices)} Choose from {listed(choices)}.')


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise SpacefillError(
            f"{purpose} needs the {extra} extra. Install it with: pip install 'spacefill-cli[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')."
        ) from None
