"""The formats, how each is recognised, and which module reads and writes it."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from spacefill_cli.errors import DataError, UsageError, require_choice
from spacefill_cli.files.atomic import Outputs, check_writable, is_stdout
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.source import Hints, Source, guess_encoding, read_source, suffix_of
from spacefill_cli.files.table import Table
from spacefill_cli.text import printable


@dataclass(frozen=True)
class Format:
    module: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    writable: bool = True
    heeds: tuple[str, ...] = ()
    """The hints that its reader takes. Every format can hold numbers as text, so all take `decimal`."""
    builder: str | None = None
    """The module that writes it, if it is built on disk and not streamed."""
    root: str | None = None
    """The outermost element, if it is XML."""


_TEXT_HINTS = ("encoding", "delimiter", "header")
FORMATS = {
    "csv": Format("text.reading", (".csv",), heeds=_TEXT_HINTS),
    "tsv": Format("text.reading", (".tsv", ".tab"), heeds=_TEXT_HINTS),
    "geojson": Format("formats.geojson.reading", (".geojson", ".json"), heeds=("encoding",)),
    "geojsonl": Format("formats.geojson.reading", (".geojsonl", ".ndjson", ".jsonl"), heeds=("encoding",)),
    "geojsonseq": Format("formats.geojson.reading", (".geojsons", ".geojsonseq"), heeds=("encoding",)),
    "gpkg": Format(
        "formats.geopackage.reading",
        (".gpkg",),
        (b"SQLite format 3\0",),
        heeds=("layer",),
        builder="formats.geopackage.writing",
    ),
    "shp": Format(
        "formats.shapefile.reading",
        (".shp",),
        (b"\0\0\x27\x0a",),
        heeds=("encoding",),
        builder="formats.shapefile.writing",
    ),
    "fgb": Format("formats.flatgeobuf", (".fgb",), (b"fgb\x03fgb",), writable=False),
    "gpx": Format("formats.gpx", (".gpx",), writable=False, heeds=("encoding", "layer"), root="gpx"),
    "kml": Format("formats.kml", (".kml", ".kmz"), writable=False, heeds=("encoding", "layer"), root="kml"),
    "excel": Format(
        "formats.excel.reading",
        (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
        (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
        writable=False,
        heeds=("header", "layer"),
    ),
    "stata": Format("formats.stata.reading", (".dta",), (b"<stata_dta>",), writable=False, heeds=("encoding",)),
}
WRITABLE = [name for name, one in FORMATS.items() if one.writable]
_SYNONYMS = {"shapefile": "shp", "geopackage": "gpkg", "json": "geojson", "geojsons": "geojsonseq"}
# Names that promise a format which is not written. A CSV under such a name would open nowhere.
_OTHER_SUFFIXES = (".parquet", ".feather", ".fgb", ".kml", ".kmz", ".gpx", ".gml", ".dbf", ".zip", ".sqlite", ".npy")
_JSON_START = re.compile(r'[\s\x1e]*(\[\s*)?\{\s*["}]')
# The first element's name, past any declaration, comments and prefix.
_XML_ROOT = r"(?s)(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(?:[\w.-]+:)?(\w+)"
# Enough for a licence in a comment above that element.
_HEAD_BYTES = 20_000
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")


def _module(name: str) -> Any:
    return import_module(f"spacefill_cli.files.{name}")


def _by_suffix(name: str) -> str | None:
    return next((format for format, one in FORMATS.items() if suffix_of(name) in one.suffixes), None)


def _xml_format(head: str, named: str | None) -> str | None:
    element = re.match(_XML_ROOT, head)
    by_root = [format for format, one in FORMATS.items() if element and one.root == element[1]]
    if by_root:
        return by_root[0]
    return named if named and FORMATS[named].root else None


def _recognise(source: Source, hints: Hints) -> str:
    """By content first, since pipes have no name and names can mislead."""
    for format, one in FORMATS.items():
        if source.content.startswith(one.signatures):
            return format
    named = _by_suffix(source.name)
    encoding = guess_encoding(source.content, hints.encoding)
    head = source.content[len(encoding.mark) : _HEAD_BYTES].decode(encoding.codec, "replace").lstrip("\ufeff")
    if head.lstrip().startswith("<") and (markup := _xml_format(head, named)):
        return markup
    if _JSON_START.match(head) or (named and FORMATS[named].module == "formats.geojson.reading"):
        return "geojson"
    return "stata" if named == "stata" else "csv"


def _read_as(format: str, source: Source, hints: Hints) -> Table:
    reader: Callable[[Source, Hints], Table] = _module(FORMATS[format].module).read
    table = reader(source, hints)
    table.heeded = ("decimal", *FORMATS[format].heeds)
    return table


def _read(source: Source, hints: Hints, is_member: bool = False) -> Table:
    """A file, or the member of a zip archive that holds the data."""
    archive = _module("formats.archive").opened(source) if source.content.startswith(_ZIP_SIGNATURES) else None
    if archive is None:
        return _read_as(_recognise(source, hints), source, hints)
    if archive.is_kmz:
        return _read_as("kml", source, hints)
    if is_member:
        raise DataError(f"{source.name} is an archive inside an archive. Unpack the outer one first.")
    layer, member = archive.chosen(hints.layer)
    is_named = layer == hints.layer
    table = _read(member, replace(hints, layer=None) if is_named else hints, is_member=True)
    if is_named or table.layer is None:
        table.layer = layer
    table.heeded = (*table.heeded, "layer")
    return table


def read_table(name: str, hints: Hints) -> Table:
    source = read_source(name)
    table = _read(source, hints)
    table.path = source.path
    if not table.size:
        raise DataError(
            f"{table.source} is empty: it has no {'features' if table.row_word == 'feature' else 'rows of data'}."
        )
    return table


@dataclass(frozen=True)
class Target:
    """Where a result goes. Making one checks it, so that a bad path fails before the search."""

    name: str
    format: str | None

    @classmethod
    def checked(cls, name: str | None, to: str | None) -> "Target":
        if to is not None:
            to = _SYNONYMS.get(to.lower(), to.lower())
            require_choice("--to", to, WRITABLE)
        target = cls("-" if name is None else name, to or _by_suffix(name or ""))
        if not target.name:
            raise UsageError("-o needs the name of a file.")
        suffix = suffix_of(target.name)
        if to is None and suffix in _OTHER_SUFFIXES:
            raise UsageError(f"spacefill cannot write {suffix} files. Name a .csv, .geojson, .gpkg or .shp file.")
        if target.format and target.format not in WRITABLE:
            raise UsageError(
                f"spacefill reads {suffix} files but cannot write them. "
                "Name a .csv file, which opens in the same program."
            )
        check_writable(target.name)
        return target.like(target.format) if target.format else target

    @property
    def on_terminal(self) -> bool:
        return is_stdout(self.name) and sys.stdout.isatty()

    @property
    def is_packed(self) -> bool:
        return self.name.lower().endswith(".gz")

    def like(self, input_format: str) -> "Target":
        """With the input's format, if none was asked for."""
        format = self.format or input_format
        if format == "shp" and suffix_of(self.name) != ".shp":
            if self.format:
                raise UsageError("A Shapefile is several files, so it needs a name: add -o NAME.shp.")
            format = "geojson"
        if format == "gpkg" and self.on_terminal:
            raise UsageError("A GeoPackage is not text for a terminal. Add -o NAME.gpkg, or --to csv.")
        if FORMATS[format].builder:
            if self.is_packed:
                raise UsageError(f"Only text formats are gzipped. Name a .{format} file, or a .csv.gz one.")
            _module("gdal").library()
        return replace(self, format=format)

    def write(self, sheet: Sheet, outputs: Outputs) -> None:
        format = self.format or "csv"
        sheet.note_overwritten()
        if format != "gpkg":
            sheet.note_unwritten_keys()
        if builder := FORMATS[format].builder:
            _module(builder).write(sheet, self.name, outputs)
            return
        if FORMATS[format].module == "formats.geojson.reading":
            pieces = _module("formats.geojson.writing").write(sheet, format)
        else:
            pieces = _module("text.writing").write(sheet, format, self.on_terminal)
        if self.on_terminal:
            pieces = (printable(piece.decode().replace("\r\n", "\n"), keep="\n\t").encode() for piece in pieces)
        outputs.write(self.name, _packed(pieces) if self.is_packed else pieces)


def _packed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    import zlib

    packer = zlib.compressobj(wbits=31)
    yield from map(packer.compress, pieces)
    yield packer.flush()
