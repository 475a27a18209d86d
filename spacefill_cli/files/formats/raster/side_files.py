"""The files beside a raster. GDAL sees it under a plain name, in a folder with only those that are safe to read."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from spacefill_cli.errors import DataError
from spacefill_cli.files.formats.registry import RASTER_SIDE_FILES, TIFF_SIGNATURES
from spacefill_cli.files.source import Source


def side_files_of(source: Source) -> Mapping[str, bytes]:
    """By their suffixes in lower case. Some follow the raster's whole name, and some replace its suffix."""
    if source.companions is not None or source.origin is None:
        return source.companions or {}
    raster = source.origin.with_name(re.sub(r"(?i)\.gz$", "", source.origin.name))
    found = {}
    for suffix in RASTER_SIDE_FILES:
        for stem in (raster.stem, raster.name):
            for path in (raster.with_name(stem + suffix), raster.with_name(stem + suffix.upper())):
                if path.is_file():
                    found[suffix] = path.read_bytes()
    return found


def _link(path: Path, target: Path) -> None:
    try:
        path.symlink_to(target.resolve())
    except OSError:
        # Windows allows links only to some users.
        shutil.copyfile(target, path)


def lay_out(source: Source, side_files: Mapping[str, bytes], path: Path) -> None:
    """Put the raster at `path`, and its side files where GDAL looks for them."""
    if source.path is None:
        path.write_bytes(source.content)
    else:
        _link(path, source.path)
    for suffix, content in side_files.items():
        # GDAL offers a mask to all of its drivers, some of which follow links.
        if suffix == ".msk" and not content.startswith(TIFF_SIGNATURES):
            raise DataError(f"The mask beside {source.name} is not a TIFF file. Remove it, or export the raster again.")
        if suffix in RASTER_SIDE_FILES:
            stem = path.name if suffix in (".aux.xml", ".msk") else path.stem
            path.with_name(stem + suffix).write_bytes(content)
