"""Opens a raster. GDAL sees it under a plain name, in a folder that holds only the side files that are safe to read."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags
from spacefill_cli.errors import DataError, SpacefillError, import_extra, note
from spacefill_cli.files.formats.raster.bands import Band
from spacefill_cli.files.formats.raster.grid import Grid
from spacefill_cli.files.formats.registry import RASTER_SIDE_FILES, TIFF_SIGNATURES
from spacefill_cli.files.source import Source
from spacefill_cli.files.table import unique_names

_COPY = "raster"
# Each block is read once, so a larger cache would only hold memory.
_CACHE_BYTES = 64 * 2**20
# PROJ gives this much to a code whose definition is the file's own, whatever either is called.
_SAME_DEFINITION = 70


class Window(NamedTuple):
    """A rectangle of cells."""

    rows: slice
    columns: slice


def _crs_of(opened: Any) -> str | None:
    crs = opened.crs
    if not crs or not (crs.is_geographic or crs.is_projected):
        return None
    authority = crs.to_authority(confidence_threshold=_SAME_DEFINITION)
    return ":".join(authority) if authority else crs.to_wkt(version="WKT2_2019")


def _grid_of(opened: Any, name: str) -> Grid:
    affine = opened.transform
    grid = Grid(opened.width, opened.height, (affine.c, affine.f), (affine.a, affine.d), (affine.b, affine.e))
    if not np.isfinite(affine[:6]).all() or not grid.tells_cells_apart:
        raise DataError(f"{name} gives its cells no size or no place. Export it again.")
    if affine.is_identity and (opened.gcps[0] or opened.rpcs):
        raise DataError(f"{name} is placed by control points, not on a grid. Run it through gdalwarp first.")
    return grid


def _bands_of(opened: Any, name: str) -> list[Band]:
    if any(dtype.startswith("complex") for dtype in opened.dtypes):
        raise DataError(f"{name} holds complex numbers. Export their amplitude, or each part, as a band of its own.")
    described = [(text or "").strip() or f"band{band + 1}" for band, text in enumerate(opened.descriptions)]
    parts = zip(unique_names(described), opened.dtypes, opened.scales, opened.offsets, strict=True)
    return [Band(*band) for band in parts]


class Dataset:
    """An open raster. Only its header has been read."""

    def __init__(self, opened: Any, name: str) -> None:
        # Asking for a mask would make GDAL open this file, wherever it is and with any driver.
        if any(key.upper() == "OVERVIEW_FILE" for key in opened.tags(ns="OVERVIEWS")):
            raise DataError(f"{name} links to another file for its overviews. Export it again, without them.")
        self._opened = opened
        self.grid = _grid_of(opened, name)
        self.is_placed = not opened.transform.is_identity
        self.bands = _bands_of(opened, name)
        self.crs = _crs_of(opened)
        self.block_shape: tuple[int, int] = opened.block_shapes[0]
        self._is_masked = [[flag.name for flag in flags] != ["all_valid"] for flags in opened.mask_flag_enums]
        self._alphas = [band for band, meaning in enumerate(opened.colorinterp) if meaning.name == "alpha"]
        self._nodata = opened.nodatavals

    def read(self, window: Window) -> tuple[Any, Flags]:
        """What is stored, and whether it is data, both as [band, row, column]."""
        ranges = tuple((int(part.start), int(part.stop)) for part in window)
        stored = self._opened.read(window=ranges)
        has_data = np.isfinite(stored)
        for band, nodata in enumerate(self._nodata):
            if self._is_masked[band]:
                has_data[band] &= self._opened.read_masks(band + 1, window=ranges) != 0
            # GDAL's mask heeds only one of a mask, a nodata value and an alpha band, where a file has several.
            if nodata is not None:
                with np.errstate(over="ignore"):
                    has_data[band] &= stored[band] != nodata
        for band in self._alphas:
            has_data &= stored[band] != 0
        return stored, has_data


def _side_files(source: Source) -> Mapping[str, bytes]:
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


def _lay_out(source: Source, path: Path) -> None:
    if source.path is None:
        path.write_bytes(source.content)
    else:
        _link(path, source.path)
    for suffix, content in _side_files(source).items():
        # GDAL offers a mask to all of its drivers, some of which follow links.
        if suffix == ".msk" and not content.startswith(TIFF_SIGNATURES):
            raise DataError(f"The mask beside {source.name} is not a TIFF file. Remove it, or export the raster again.")
        if suffix in RASTER_SIDE_FILES:
            stem = path.name if suffix in (".aux.xml", ".msk") else path.stem
            path.with_name(stem + suffix).write_bytes(content)


@contextmanager
def _plain_failures(name: str) -> Iterator[None]:
    """GDAL's words name the copy and its own functions, so they are not passed on."""
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except SpacefillError:
        raise
    except (RasterioError, CPLE_BaseError, ValueError):
        raise DataError(f"{name} is a damaged raster, or is cut short. Fetch or export it again.") from None
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}. Check the files beside it, too.") from None


@contextmanager
def opened(source: Source) -> Iterator[Dataset]:
    """The raster in a source, of which only the start need have been read if it has a path."""
    rasterio = import_extra("rasterio", "raster", "Reading a raster")
    if source.content.startswith(TIFF_SIGNATURES):
        suffix, options = ".tif", {"driver": "GTiff"}
    else:
        # GDAL would round the text to single precision.
        suffix, options = ".asc", {"driver": "AAIGrid", "DATATYPE": "Float64"}
    with _plain_failures(source.name), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, _COPY + suffix)
        _lay_out(source, path)
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), rasterio.open(path, **options) as raster:
            yield Dataset(raster, source.name)


def note_if_unplaced(dataset: Dataset, name: str) -> None:
    if not dataset.is_placed:
        note(
            f"{name} does not say where it lies, so x counts its columns and y its rows. "
            "If it has a world file (.tfw), put that beside it."
        )
