"""Opens a raster, and reads windows of it."""

import math
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags
from spacefill_cli.errors import DataError, SpacefillError, import_extra, listed, note
from spacefill_cli.files.formats.raster.ascii_grid import AsciiGrid
from spacefill_cli.files.formats.raster.bands import Band
from spacefill_cli.files.formats.raster.grid import Grid
from spacefill_cli.files.formats.raster.side_files import lay_out, side_files_of
from spacefill_cli.files.formats.registry import TIFF_SIGNATURES
from spacefill_cli.files.source import Source, guess_encoding
from spacefill_cli.files.table import unique_names

_COPY = "raster"
# Each block is read once, so a larger cache would only hold memory.
_CACHE_BYTES = 16 * 2**20
# PROJ gives this much to a code whose definition is the file's own, whatever either is called.
_SAME_DEFINITION = 70
# A nodata value may have passed through single precision, where the cells have not, or the other way round.
_NODATA_ROUNDING = 2 * float(np.finfo(np.float32).eps)
# The least float is a common nodata value, and is often cut to -3.4e38. No measurement comes near it.
_HUGE_NODATA = 1e30
_HUGE_NODATA_ROUNDING = 0.01


class Window(NamedTuple):
    """A rectangle of cells."""

    rows: slice
    columns: slice


def _named(crs: Any) -> str | None:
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


def _descriptions(opened: Any, name: str) -> tuple[str | None, ...]:
    try:
        return opened.descriptions
    except UnicodeError:
        note(f"The names of the bands of {name} are not UTF-8, so they are called band1, band2 and so on.")
        return (None,) * opened.count


def _bands_of(opened: Any, name: str) -> list[Band]:
    if any(dtype.startswith("complex") for dtype in opened.dtypes):
        raise DataError(f"{name} holds complex numbers. Export their amplitude, or each part, as a band of its own.")
    described = [(text or "").strip() or f"band{band + 1}" for band, text in enumerate(_descriptions(opened, name))]
    names = unique_names(described)
    if renamed := [new for old, new in zip(described, names, strict=True) if new != old]:
        note(f"Some bands of {name} share a name, so the later ones are called {listed(renamed)}.")
    if not np.isfinite([opened.scales, opened.offsets]).all():
        raise DataError(f"{name} has a band whose scale or offset is not a number. Export it again.")
    return [Band(*band) for band in zip(names, opened.dtypes, opened.scales, opened.offsets, strict=True)]


def _differs_from(nodata: float, stored: Any) -> Flags:
    if stored.dtype.kind != "f":
        return stored != nodata
    rounding = abs(nodata) * (_HUGE_NODATA_ROUNDING if abs(nodata) > _HUGE_NODATA else _NODATA_ROUNDING)
    # As doubles, since a bound may be past the greatest single.
    return (stored < np.float64(nodata - rounding)) | (stored > np.float64(nodata + rounding))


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
        self.crs = _named(opened.crs) if self.is_placed else None
        self.block_shape: tuple[int, int] = opened.block_shapes[0]
        self.pages = max(1, len(opened.subdatasets))
        kinds_of_mask = [[flag.name for flag in flags] for flags in opened.mask_flag_enums]
        self._is_masked = [kinds not in (["all_valid"], ["nodata"]) for kinds in kinds_of_mask]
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
            if nodata is not None and math.isfinite(nodata):
                has_data[band] &= _differs_from(nodata, stored[band])
        for band in self._alphas:
            has_data &= stored[band] != 0
        return stored, has_data


class _AsciiDataset(Dataset):
    """GDAL has opened only a stand-in."""

    def __init__(self, opened: Any, name: str, text: AsciiGrid) -> None:
        super().__init__(opened, name)
        self._text = text
        self.grid = self.grid._replace(width=text.width, height=text.height)
        self.bands = [band._replace(dtype="float64") for band in self.bands]
        self.block_shape = 1, text.width

    def read(self, window: Window) -> tuple[Any, Flags]:
        stored = self._text.cells[None, window.rows, window.columns]
        has_data = np.isfinite(stored)
        if math.isfinite(self._text.nodata):
            has_data &= _differs_from(self._text.nodata, stored)
        return stored, has_data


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


def _crs_in(prj: bytes, name: str) -> str | None:
    """GDAL looks for no .prj beside a TIFF, and reads none that has a byte-order mark."""
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    encoding = guess_encoding(prj)
    try:
        return _named(CRS.from_wkt(prj[len(encoding.mark) :].decode(encoding.codec, "replace").strip()))
    except CRSError:
        note(f"The .prj file of {name} holds no CRS that can be read, so it was passed over.")
        return None


def _note_doubts(dataset: Dataset, name: str) -> None:
    if not dataset.is_placed:
        note(
            f"{name} does not say where it lies, so x counts its columns and y its rows. "
            "If it has a world file (.tfw), put that beside it."
        )
    if dataset.pages > 1:
        note(f"{name} has {dataset.pages:,} pages, and only the first was read. Export the others as its bands.")


@contextmanager
def opened(source: Source) -> Iterator[Dataset]:
    """The raster in a source, of which only the start need have been read if it has a path."""
    rasterio = import_extra("rasterio", "raster", "Reading a raster")
    with _plain_failures(source.name), tempfile.TemporaryDirectory() as folder:
        text = None if source.content.startswith(TIFF_SIGNATURES) else AsciiGrid(source)
        side_files = side_files_of(source)
        if text is None:
            path, driver = Path(folder, f"{_COPY}.tif"), "GTiff"
            lay_out(source, side_files, path)
        elif ".msk" in side_files:
            raise DataError(f"{source.name} has a mask in a file beside it. Run it through gdalwarp, to a GeoTIFF.")
        else:
            path, driver = Path(folder, f"{_COPY}.asc"), "AAIGrid"
            lay_out(Source(source.name, text.stand_in(), None), side_files, path)
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), rasterio.open(path, driver=driver) as raster:
            dataset = Dataset(raster, source.name) if text is None else _AsciiDataset(raster, source.name, text)
            if dataset.crs is None and dataset.is_placed and ".prj" in side_files:
                dataset.crs = _crs_in(side_files[".prj"], source.name)
            _note_doubts(dataset, source.name)
            yield dataset
