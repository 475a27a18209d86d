"""What each format declares. It is kept apart from their code, so that a job imports only the formats that it uses."""

import re
from importlib import import_module
from typing import Any, NamedTuple

from spacefill_cli.files.source import guess_encoding, suffix_of


class Format(NamedTuple):
    """A format's line in `FORMATS`.

    Its reader has `read(source, hints) -> Table`. The writer of a text format has
    `encode(sheet, format, on_terminal) -> Iterator[bytes]`. Any other writer has `write(sheet, name, format, outputs)`,
    and `library()`, which fails if an extra is missing.
    """

    title: str
    """How a sentence starts that speaks of one such file."""
    suffixes: tuple[str, ...]
    reader: str
    """A module in this package."""
    writer: str | None = None
    synonyms: tuple[str, ...] = ()
    """Other names by which it can be asked for."""
    hints: tuple[str, ...] = ()
    """Those that its reader takes. All but rasters can hold numbers as text, and take `decimal` too."""
    signatures: tuple[bytes, ...] = ()
    """What its files start with."""
    opening: str | None = None
    """A pattern for the start of its text."""
    xml_root: str | None = None
    trusts_suffix: bool = False
    """A file of its name is read as such, even if it starts otherwise."""
    zipped_suffix: str | None = None
    """The name of a zip of its files, which the reader takes whole."""
    companions: tuple[str, ...] = ()
    """The suffixes of the other files that make up one of its data sets."""
    is_text: bool = False
    is_map: bool = False
    """Every row that is written needs a place."""
    is_waypoints: bool = False
    """It gets only the chosen rows, as named points, so it is written only when it is asked for."""
    is_wgs84: bool = False
    """It has no place to name another CRS."""
    is_raster: bool = False
    """Its reader takes a file on disk by windows, so it needs only the start of the content."""
    keeps_keys: bool = False
    """It writes the ids that a GeoPackage gives its features."""
    fallback: str = "csv"
    """What its rows are written as, unless they can all come back in it."""

    def module(self, name: str | None) -> Any:
        """Its `reader` or its `writer`, imported."""
        return import_module(f"spacefill_cli.files.formats.{name}")


_CSV = Format("A CSV", (".csv",), "delimited", "delimited", hints=("encoding", "delimiter", "header"), is_text=True)
_GEOJSON = Format(
    "GeoJSON",
    (".geojson", ".json"),
    "geojson.reading",
    "geojson.writing",
    hints=("encoding",),
    opening=r'[\s\x1e]*(\[\s*)?\{\s*["}]',
    trusts_suffix=True,
    is_text=True,
    is_map=True,
)
_SEQUENCE = _GEOJSON._replace(title="A GeoJSON sequence", is_wgs84=True)
# A CSV may start with PAR1 too, but not with the byte that opens Parquet's first page.
_PARQUET = Format("A Parquet file", (".parquet",), "parquet", "parquet", signatures=(b"PAR1\x15",))
# Classic TIFF and BigTIFF, in either order of bytes.
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
RASTER_SIDE_FILES = (".prj", ".tfw", ".tifw", ".wld", ".aux.xml", ".msk")
# Two lines of a grid's header, each a keyword and a number, which no table starts with.
_GRID_HEADER = r"(?i)(\s*(ncols|nrows|[xy]ll(corner|center)|cellsize)[ \t]+[-+.\d]\S*[ \t]*[\r\n]){2}"
_GRID_HEADER_BYTES = 2000


def _waypoints(title: str, suffix: str, name: str, **more: Any) -> Format:
    format = Format(title, (suffix,), name, f"waypoints.{name}", hints=("encoding", "layer"), fallback="geojson")
    return format._replace(is_map=True, is_waypoints=True, is_wgs84=True, **more)


FORMATS = {
    "csv": _CSV,
    "tsv": _CSV._replace(title="A TSV", suffixes=(".tsv", ".tab")),
    "geojson": _GEOJSON._replace(synonyms=("json",)),
    "geojsonl": _SEQUENCE._replace(suffixes=(".geojsonl", ".ndjson", ".jsonl")),
    "geojsonseq": _SEQUENCE._replace(suffixes=(".geojsons", ".geojsonseq"), synonyms=("geojsons",)),
    "gpkg": Format(
        "A GeoPackage",
        (".gpkg",),
        "geopackage.reading",
        "geopackage.writing",
        synonyms=("geopackage",),
        hints=("layer",),
        signatures=(b"SQLite format 3\0",),
        is_map=True,
        keeps_keys=True,
    ),
    "shp": Format(
        "A Shapefile",
        (".shp",),
        "shapefile.reading",
        "shapefile.writing",
        synonyms=("shapefile",),
        hints=("encoding",),
        signatures=(b"\0\0\x27\x0a",),
        companions=(".shx", ".dbf", ".prj", ".cpg"),
        is_map=True,
        fallback="geojson",
    ),
    "parquet": _PARQUET,
    "geoparquet": _PARQUET._replace(suffixes=(".geoparquet",), is_map=True),
    "fgb": Format("FlatGeobuf", (".fgb",), "flatgeobuf", signatures=(b"fgb\x03fgb",), is_map=True, fallback="geojson"),
    "gpx": _waypoints("GPX", ".gpx", "gpx", xml_root="gpx", is_text=True),
    "kml": _waypoints("KML", ".kml", "kml", xml_root="kml", is_text=True, zipped_suffix=".kmz"),
    "kmz": _waypoints("A KMZ", ".kmz", "kml", xml_root="kml"),
    "excel": Format(
        "A spreadsheet",
        (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
        "excel.reading",
        hints=("header", "layer"),
        signatures=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    ),
    "stata": Format(
        "A Stata file",
        (".dta",),
        "stata.reading",
        hints=("encoding",),
        signatures=(b"<stata_dta>",),
        trusts_suffix=True,
    ),
    "geotiff": Format("A GeoTIFF", (".tif", ".tiff"), "raster.reading", signatures=TIFF_SIGNATURES, is_raster=True),
    "asc": Format("An ASCII grid", (".asc",), "raster.reading", opening=_GRID_HEADER, is_raster=True),
}
DEFAULT = "csv"
"""For input that is nothing else, and output that asks for nothing else."""
WRITABLE = [name for name, format in FORMATS.items() if format.writer]


def by_suffix(file_name: str) -> str | None:
    """The format that a file's name promises, past any .gz."""
    suffix = suffix_of(file_name)
    return next((name for name, format in FORMATS.items() if suffix in format.suffixes), None)


def raster_format(start: bytes) -> str | None:
    """The format of a raster that starts with these bytes. None for any other file."""
    if start.startswith(TIFF_SIGNATURES):
        return "geotiff"
    encoding = guess_encoding(start)
    head = start[len(encoding.mark) : _GRID_HEADER_BYTES].decode(encoding.codec, "replace")
    return "asc" if re.match(_GRID_HEADER, head) else None
