"""Finds fonts for the letters that Matplotlib's own lacks, such as those of Chinese or Hindi."""

import re
import warnings
from collections.abc import Callable

from matplotlib import font_manager

from spacefill_cli.errors import SpacefillWarning, listed, note
from spacefill_cli.spelling import mention

_USUAL_FAMILY = "sans-serif"
_MISSING = re.compile(r"Glyph (\d+) .* missing from")
_MOST_LETTERS_NAMED = 5


def _attempt(draw: Callable[[list[str]], bytes], families: list[str]) -> tuple[bytes, set[int], list[str]]:
    """What was drawn, the letters that no font had, and the notes that were given."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        drawn = draw(families)
    missing = {int(found[1]) for one in caught if (found := _MISSING.match(str(one.message)))}
    return drawn, missing, [one.message.template for one in caught if isinstance(one.message, SpacefillWarning)]


def _families_with(letters: set[int]) -> list[str]:
    families = []
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        # That font has a box for every letter.
        if not letters or entry.name.startswith("Last Resort"):
            continue
        try:
            found = letters & font_manager.get_font(entry.fname).get_charmap().keys()
        except (OSError, RuntimeError):
            continue
        if found:
            families.append(entry.name)
            letters = letters - found
    return families


def with_every_letter(draw: Callable[[list[str]], bytes], is_final: bool) -> bytes:
    """`draw` takes the families of fonts to try. Only a file that `is_final` holds the letters' shapes."""
    drawn, missing, notes = _attempt(draw, [_USUAL_FAMILY])
    if missing and is_final and (further := _families_with(missing)):
        drawn, missing, notes = _attempt(draw, [_USUAL_FAMILY, *further])
    for message in dict.fromkeys(notes):
        note(message)
    if missing and is_final:
        letters = listed([chr(code) for code in sorted(missing)], _MOST_LETTERS_NAMED)
        note(
            f"No font here has some letters of the plot, so they show as boxes: {letters}. "
            f"Give {mention('plot')} a name that ends in .svg or .html."
        )
    return drawn
