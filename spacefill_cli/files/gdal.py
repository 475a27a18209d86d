"""Calling GDAL, through pyogrio. It only ever opens copies, under plain names in a folder of their own."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spacefill_cli.errors import DataError, SpacefillError, SpacefillWarning, import_extra, note

# pyogrio takes these characters for the syntax of an address, and would open another file.
_MISREAD_IN_PATHS = re.compile("[!;?]")


def library(purpose: str = "A GIS file") -> Any:
    """pyogrio. If the extra is missing, the error says that `purpose` needs it."""
    import_extra("pyogrio.raw", "formats", purpose)
    pyogrio = import_extra("pyogrio", "formats", purpose)
    # Off the main thread GDAL prints its own warnings, with cells in them, straight to the terminal.
    pyogrio.set_gdal_config_options({"CPL_LOG": os.devnull})
    return pyogrio


@contextmanager
def plain_failures(action: str, fix: str) -> Iterator[list[warnings.WarningMessage]]:
    """Turns the library's failures into one error, and collects its warnings. Notes pass on to the user."""
    import sqlite3

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except SpacefillError:
        raise
    except (RuntimeError, ValueError, OSError, IndexError, OverflowError, sqlite3.Error) as error:
        cause = str(error).rstrip(".")
        if "not recognized as" in cause:
            # GDAL's words name the copy, and give advice on its own drivers.
            cause = "it is damaged, or holds no features"
        raise DataError(f"Cannot {action}: {cause}. {fix}") from None
    for warning in caught:
        if isinstance(warning.message, SpacefillWarning):
            note(warning.message.template)


@contextmanager
def scratch(name: str, beside: Path | None = None) -> Iterator[Path]:
    """A path in a temporary folder, which lies in `beside` if pyogrio can spell that."""
    parent = None if _MISREAD_IN_PATHS.search(str(beside)) else beside
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield Path(folder) / name


@contextmanager
def reading(source: str, name: str) -> Iterator[Path]:
    """Where to put the copy of `source` that GDAL is to read."""
    library()
    with plain_failures(f"read {source}", "Export it again."), scratch(name) as path:
        yield path


def straightened(geometries: Sequence[str]) -> list[bytes | None]:
    """WKT or hexadecimal WKB as WKB without M values, in which short straight lines follow the curves."""
    pyogrio = library("Reading curves")
    with plain_failures("read the curves", "Convert them to lines."), scratch("curves.csv") as path:
        cells = (" ".join(text.replace('"', "").split()) for text in geometries)
        path.write_text("row,shape\n" + "".join(f'1,"{cell}"\n' for cell in cells), "ascii", "replace")
        return list(pyogrio.raw.read(path, GEOM_POSSIBLE_NAMES="shape", MAX_LINE_SIZE=-1)[2])
