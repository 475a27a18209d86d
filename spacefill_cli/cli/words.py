"""What the command line's words need before the parser gets them."""

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from spacefill_cli.errors import note, shortened

# These change where a result goes or how soon it comes, never what it is.
_PLOT_OPTIONS = ("--plot", "--title", "--outline", "--outline-crs", "--outline-layer", "--tiles")
_INCIDENTAL_OPTIONS = ("-o", "--output", "--report", "--assignments", "--jobs", "--scheduler", *_PLOT_OPTIONS)
_INCIDENTAL_SWITCHES = ("--quiet", "--noverbose", "--labels", "--basemap")


def repeatable(words: Sequence[str]) -> str:
    """The command, less the options that cannot change its result."""
    kept, rest = ["spacefill"], iter(words)
    for word in rest:
        has_value_attached = word.partition("=")[0] in _INCIDENTAL_OPTIONS
        is_attached_output = word.startswith("-o") and not kept[-1].startswith("-")
        if word in _INCIDENTAL_OPTIONS:
            next(rest, None)
        elif not (has_value_attached or is_attached_output or word in _INCIDENTAL_SWITCHES):
            kept.append(word)
    return shlex.join(kept)


def _expanded(name: str) -> list[str]:
    """The shells of Windows leave wildcards to the program. Only names of files may be taken for them."""
    if sys.platform != "win32" or os.path.exists(name):
        return [name]
    import glob

    return sorted(glob.glob(name)) or [name]


def one_flag_for_each_file(words: Sequence[str]) -> list[str]:
    """`--sites a b`, as a shell's * writes it, becomes `--sites a --sites b`."""
    spelt: list[str] = []
    lists_sites = False
    for word in words:
        if not lists_sites or word.startswith("-"):
            lists_sites = word == "--sites"
            spelt.append(word)
            continue
        for name in _expanded(word):
            spelt += [name] if spelt[-1] == "--sites" else ["--sites", name]
    return spelt


def _given(words: Sequence[str], options: Sequence[Any]) -> Iterator[tuple[Any, str, str]]:
    """Each option on the line, with its flag and its value. A switch's value is whether it is on."""
    by_flag = {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}
    rest = iter(words)
    for word in rest:
        if word == "--":
            return
        flag, value = word.partition("=")[::2] if word.startswith("--") else (word[:2], word[2:])
        if not flag.startswith("-") or (option := by_flag.get(flag)) is None:
            continue
        if option.is_flag:
            yield option, flag, str(flag in option.opts)
        else:
            yield option, flag, next(rest, "") if word == flag else value


def note_repeats(words: Sequence[str], options: Sequence[Any]) -> None:
    """Most options keep their last value, and the user may have hoped for both."""
    earlier: dict[str, tuple[str, str]] = {}
    for option, flag, value in _given(words, options):
        typed = flag if option.is_flag else f"{flag} {shortened(value)}"
        old_value, old_typed = earlier.get(option.name, (value, typed))
        if old_value != value and not option.multiple:
            note(f"{typed} overrides the earlier {old_typed}. Only the last counts.")
        earlier[option.name] = value, typed
