"""Reads a file in whichever format it has, and writes a sheet in any. `registry` lists the formats."""

import re
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spacefill_cli.errors import DataError, UsageError, note, require_choice
from spacefill_cli.files.atomic import Outputs, check_writable, is_stdout
from spacefill_cli.files.formats.registry import DEFAULT, FORMATS, WRITABLE, Format, by_suffix, raster_format
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.source import Hints, Source, guess_encoding, read_source, start_of, suffix_of
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention
from spacefill_cli.text import printable

__all__ = ["DEFAULT", "FORMATS", "WRITABLE", "Target", "is_delimited", "read_table", "table_in"]

# Names that promise a format which is not known here. A CSV under such a name would open nowhere.
_FOREIGN_SUFFIXES = (".feather", ".gml", ".dbf", ".zip", ".sqlite", ".npy")
# The first element's name, past any declaration, comments and prefix.
_XML_ROOT = r"(?s)(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(?:[\w.-]+:)?(\w+)"
# Enough for a licence in a comment above that element.
_HEAD_BYTES = 20_000
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
# Asks zlib for gzip's header and trailer.
_GZIP_WINDOW_BITS = 31


def _xml_format(head: str, named: str | None) -> str | None:
    if element := re.match(_XML_ROOT, head):
        for name, format in FORMATS.items():
            if format.xml_root == element[1]:
                return name
    return named if named and FORMATS[named].xml_root else None


def _recognise(source: Source, hints: Hints) -> str:
    """By content first, since pipes have no name and names can mislead."""
    for name, format in FORMATS.items():
        if source.content.startswith(format.signatures):
            return name
    named = by_suffix(source.name)
    encoding = guess_encoding(source.content, hints.encoding)
    head = source.content[len(encoding.mark) : _HEAD_BYTES].decode(encoding.codec, "replace").lstrip("\ufeff")
    if head.lstrip().startswith("<") and (markup := _xml_format(head, named)):
        return markup
    for name, format in FORMATS.items():
        if format.opening and re.match(format.opening, head):
            return name
    return named if named and FORMATS[named].trusts_suffix else DEFAULT


def _read_as(name: str, source: Source, hints: Hints) -> Table:
    format = FORMATS[name]
    table: Table = format.module(format.reader).read(source, hints)
    table.heeded = format.hints if format.is_raster else ("decimal", *format.hints)
    if format.writer is None or format.is_waypoints:
        table.format = format.fallback
    return table


def _read_zip(source: Source, hints: Hints, is_member: bool) -> Table | None:
    """The data in a zip archive. None for a zip that is a format of its own, as a workbook is."""
    from spacefill_cli.files.formats.archive import opened

    archive = opened(source)
    if archive is None:
        return None
    if whole := archive.whole_format():
        return _read_as(whole, source, hints)
    if is_member:
        raise DataError(f"{source.name} is an archive inside an archive. Unpack the outer one first.")
    layer, member = archive.chosen(hints.layer)
    is_named = layer == hints.layer
    table = _read(member, hints._replace(layer=None) if is_named else hints, is_member=True)
    if is_named or table.layer is None:
        table.layer = layer
    table.heeded = (*table.heeded, "layer")
    return table


def _read(source: Source, hints: Hints, is_member: bool = False) -> Table:
    if source.content.startswith(_ZIP_SIGNATURES) and (table := _read_zip(source, hints, is_member)):
        return table
    return _read_as(_recognise(source, hints), source, hints)


def is_delimited(start: Source, hints: Hints) -> bool:
    """Whether a file that starts with these bytes is delimited text."""
    is_zip = start.content.startswith(_ZIP_SIGNATURES)
    return not is_zip and FORMATS[_recognise(start, hints)].reader == FORMATS[DEFAULT].reader


def read_table(name: str, hints: Hints) -> Table:
    """The rows of the file `name`, or of stdin for "-". A file without rows is an error."""
    start = start_of(name)
    # A raster is read from its file by windows, and may be refused on its header alone.
    is_raster = start is not None and raster_format(start.content) is not None
    return table_in(start if start and is_raster else read_source(name), hints)


def table_in(source: Source, hints: Hints) -> Table:
    """The same for a file whose bytes have been read."""
    table = _read(source, hints)
    table.path = source.path
    if not table.size:
        rows = "features" if table.holds_features else "rows of data"
        raise DataError(f"{table.source} is empty: it has no {rows}.")
    return table


def _asked_for(to: str) -> str:
    wanted = to.lower()
    wanted = next((name for name, format in FORMATS.items() if wanted in format.synonyms), wanted)
    require_choice(mention("to"), wanted, WRITABLE)
    return wanted


def _promised_by(file_name: str) -> str | None:
    """The format that an output's name asks for, if any. It must be one that is written."""
    name = by_suffix(file_name)
    suffix = suffix_of(file_name)
    if name in WRITABLE or (name is None and suffix not in _FOREIGN_SUFFIXES):
        return name
    if name == "asc":
        # Delimited text goes by this suffix too.
        note(f"spacefill writes no ASCII grids, so {file_name} will hold rows, as any other output does.")
        return None
    if name is None or FORMATS[name].is_map or FORMATS[name].is_raster:
        raise UsageError(f"spacefill cannot write {suffix} files. Name a .csv, .geojson, .gpkg or .shp file.")
    raise UsageError(
        f"spacefill reads {suffix} files but cannot write them. Name a .csv file, which opens in the same program."
    )


class Target(NamedTuple):
    """Where a result goes. Making one checks it, so that a bad path fails before the search."""

    name: str
    format: str | None
    """None until it is known from the input."""

    @classmethod
    def checked(cls, name: str | None, to: str | None) -> "Target":
        """The file `name`, or stdout for None, in the format `to`, or else the one that its suffix names."""
        name = "-" if name is None else name
        target = cls(name, _promised_by(name) if to is None else _asked_for(to))
        if not name:
            raise UsageError(f"{mention('output')} needs the name of a file.")
        check_writable(name)
        return target.like(target.format) if target.format else target

    @property
    def on_terminal(self) -> bool:
        return is_stdout(self.name) and sys.stdout.isatty()

    @property
    def is_packed(self) -> bool:
        return self.name.lower().endswith(".gz")

    @property
    def is_map(self) -> bool:
        """Whether every row needs a place to be written."""
        return self.format is not None and FORMATS[self.format].is_map

    @property
    def is_waypoints(self) -> bool:
        return self.format is not None and FORMATS[self.format].is_waypoints

    def check_crs(self, crs: str | None) -> None:
        """Refuse a CRS that the format cannot name."""
        format = FORMATS[self.format or DEFAULT]
        if crs is not None and format.is_wgs84 and not systems.same(crs, systems.WGS84):
            raise UsageError(
                f"{format.title} is always in WGS 84, and {mention('to_crs')} asks for {systems.label(crs)}. "
                "Leave it out, or write a .gpkg or .csv file."
            )

    def _check_binary(self, format: Format) -> None:
        suffix = format.suffixes[0]
        if self.on_terminal:
            raise UsageError(
                f"{format.title} is not text for a terminal. "
                f"Add {mention('output', f'NAME{suffix}')}, or {mention('to', DEFAULT)}."
            )
        if self.is_packed:
            raise UsageError(f"Only text formats are gzipped. Name a {suffix} file, or a .csv.gz one.")
        format.module(format.writer).library()

    def like(self, input_format: str) -> "Target":
        """With the input's format, if none was asked for."""
        name = self.format or input_format
        format = FORMATS[name]
        if format.companions and suffix_of(self.name) not in format.suffixes:
            if self.format is None:
                return self.like(format.fallback)
            example = mention("output", f"NAME{format.suffixes[0]}")
            raise UsageError(f"{format.title} is several files, so it needs a name: add {example}.")
        if not format.is_text:
            self._check_binary(format)
        return self._replace(format=name)

    def write(self, sheet: Sheet, outputs: Outputs) -> None:
        """Add the sheet to `outputs`, which puts it in place once all files are written."""
        name = self.format or DEFAULT
        format = FORMATS[name]
        writer = format.module(format.writer)
        sheet.note_overwritten()
        if not format.keeps_keys:
            sheet.note_unwritten_keys()
        if not format.is_text:
            writer.write(sheet, self.name, name, outputs)
            return
        pieces = writer.encode(sheet, name, self.on_terminal)
        if self.on_terminal:
            pieces = map(_for_a_terminal, pieces)
        outputs.write(self.name, _packed(pieces) if self.is_packed else pieces)


def _for_a_terminal(piece: bytes) -> bytes:
    return printable(piece.decode().replace("\r\n", "\n"), keep="\n\t").encode()


def _packed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    import zlib

    packer = zlib.compressobj(wbits=_GZIP_WINDOW_BITS)
    yield from map(packer.compress, pieces)
    yield packer.flush()
