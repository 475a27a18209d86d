"""A zip archive as it is downloaded: data among folders, licences and readme files. Nothing is unpacked to disk."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from spacefill_cli.errors import DataError, listed, note
from spacefill_cli.files.formats.registry import FORMATS, RASTER_SIDE_FILES
from spacefill_cli.files.limits import MEMORY_PER_BYTE, check_unpacked, require_memory_to_read
from spacefill_cli.files.source import Source, suffix_of
from spacefill_cli.files.table import choose_layer
from spacefill_cli.spelling import mention

# Excel's and OpenDocument's.
_WORKBOOK_MEMBERS = re.compile(r"xl/|\[Content_Types\]\.xml$|mimetype$|content\.xml$", re.IGNORECASE)
_GIS_SUFFIXES = (".shp", ".gpkg", ".fgb", ".geojson", ".geojsonl", ".geojsons", ".geojsonseq", ".gpx", ".kml", ".kmz")
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".rdb", ".xlsx", ".xlsm", ".xls", ".ods", ".dta", ".ndjson", ".jsonl")
_KNOWN_SUFFIXES = {suffix for format in FORMATS.values() for suffix in format.suffixes}
_RASTER_SUFFIXES = [suffix for format in FORMATS.values() if format.is_raster for suffix in format.suffixes]
# These count only if there is none of the above. Text is data in some archives, and notes on the data in most.
_LOOSE_SUFFIXES = (".txt", ".dat", *_KNOWN_SUFFIXES.difference(_GIS_SUFFIXES, _TABLE_SUFFIXES, _RASTER_SUFFIXES))
_COMPANIONS = [suffix for format in FORMATS.values() for suffix in format.companions]
_DOCUMENTATION = re.compile(r"read.?me|licen[cs]e|copyright|citation|metadata|^rights$", re.IGNORECASE)
# A Darwin Core archive, as GBIF gives, names its main table in meta.xml.
_CORE_TABLE = re.compile(rb"<core\b.*?<location>\s*([^<]*?)\s*</location>", re.DOTALL)
_ENCRYPTED_FLAG = 1


def _damaged(name: str, error: Exception) -> DataError:
    return DataError(f"Cannot unpack {name} ({error}). Fetch it again, or unpack it yourself and name the data file.")


class Archive:
    def __init__(self, name: str, packed: zipfile.ZipFile) -> None:
        self._name, self._packed = name, packed
        self._unpacked_bytes = 0
        entries = {PurePosixPath(entry.filename.replace("\\", "/")): entry for entry in packed.infolist()}
        # macOS adds a shadow of every file.
        self._entries = {
            path: entry
            for path, entry in entries.items()
            if not entry.filename.endswith("/") and "__MACOSX" not in path.parts and not path.name.startswith(".")
        }

    def with_suffix(self, *suffixes: str) -> list[PurePosixPath]:
        return [path for path in self._entries if path.suffix.lower() in suffixes]

    def whole_format(self) -> str | None:
        """The format that reads this archive as one file, as KML does a KMZ."""
        for name, format in FORMATS.items():
            documents = self.with_suffix(format.suffixes[0]) if format.zipped_suffix else []
            is_named_so = suffix_of(self._name) == format.zipped_suffix
            if documents and (is_named_so or documents == self.with_suffix(*_GIS_SUFFIXES, *_TABLE_SUFFIXES)):
                return name
        return None

    def _content(self, path: PurePosixPath) -> bytes:
        entry = self._entries[path]
        if entry.flag_bits & _ENCRYPTED_FLAG:
            raise DataError(f"{self._name} needs a password. Unpack it yourself, and name the data file.")
        self._unpacked_bytes += entry.file_size
        check_unpacked(self._name, self._unpacked_bytes)
        require_memory_to_read(self._name, MEMORY_PER_BYTE * self._unpacked_bytes)
        try:
            with self._packed.open(entry) as file:
                # No more than it claims to hold, which is what was checked.
                return file.read(entry.file_size + 1)
        except Exception as error:  # Each method of compression fails in its own way.
            raise _damaged(self._name, error) from None

    def member(self, path: PurePosixPath) -> Source:
        name = f"{self._name}/{path}"
        content = self._content(path)
        if not content or content.isspace():
            raise DataError(f"{name} is empty. It needs a row for each place.")
        return Source(name, content, None, self._companions(path))

    def _companions(self, path: PurePosixPath) -> dict[str, bytes]:
        stems, suffixes = [path.with_suffix("")], _COMPANIONS
        if path.suffix.lower() in _RASTER_SUFFIXES:
            # Some of a raster's side files follow its whole name.
            stems, suffixes = [*stems, path], list(RASTER_SIDE_FILES)
        wanted = {f"{stem}{suffix}".lower(): suffix for stem in stems for suffix in suffixes}
        return {wanted[name]: self._content(part) for part in self._entries if (name := str(part).lower()) in wanted}

    def _core_table(self) -> list[PurePosixPath]:
        for path in self._entries:
            if path.name == "meta.xml" and (found := _CORE_TABLE.search(self._content(path))):
                core = path.parent / found[1].decode(errors="replace")
                return [core] if core in self._entries else []
        return []

    def _tables(self, suffixes: tuple[str, ...]) -> list[PurePosixPath]:
        return [path for path in self.with_suffix(*suffixes) if not _DOCUMENTATION.search(path.stem)]

    def chosen(self, wanted: str | None) -> tuple[str, Source]:
        """The member that `wanted` names, else the only likely one, with its name as a layer."""
        readable = self.with_suffix(*_GIS_SUFFIXES, *_TABLE_SUFFIXES, *_RASTER_SUFFIXES, *_LOOSE_SUFFIXES)
        maps = self.with_suffix(*_GIS_SUFFIXES)
        tables = self._tables(_TABLE_SUFFIXES)
        rasters = self.with_suffix(*_RASTER_SUFFIXES)
        for paths in (maps, rasters, readable):
            named = [path for path in paths if wanted in (path.stem, path.name, str(path), str(path.with_suffix("")))]
            if wanted and len(named) == 1:
                return wanted, self.member(named[0])
        likely = maps or self._core_table() or tables or rasters or self._tables(_LOOSE_SUFFIXES) or readable
        if not likely:
            held = listed([path.name for path in self._entries], most=5) or "nothing"
            raise DataError(f"{self._name} holds no file that spacefill reads, only {held}. Export the data as CSV.")
        stems = [path.stem for path in likely]
        layers = stems if len(set(stems)) == len(stems) else list(map(str, likely))
        layer = choose_layer(self._name, layers, wanted, "layer")
        path = likely[layers.index(layer)]
        if passed_over := [other.name for other in (*(tables if maps else ()), *rasters) if other not in likely]:
            others = listed(passed_over)
            note(
                f"{self._name} also holds {others}, but {path.name} was read. "
                f"To read another, name it with {mention('layer')}."
            )
        return layer, self.member(path)


def opened(source: Source) -> Archive | None:
    """None for a workbook, which is a zip archive too."""
    try:
        packed = zipfile.ZipFile(io.BytesIO(source.content))
    except (zipfile.BadZipFile, ValueError, RuntimeError, OverflowError) as error:
        if suffix_of(source.name) in (".zip", ".kmz"):
            raise _damaged(source.name, error) from None
        return None
    return None if any(map(_WORKBOOK_MEMBERS.match, packed.namelist())) else Archive(source.name, packed)
