"""From a path or stdin to bytes, and from bytes to text."""

import codecs
import io
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.files.limits import MEMORY_PER_BYTE, check_unpacked, require_memory_to_read
from spacefill_cli.spelling import mention

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
GZIP_SIGNATURE = b"\x1f\x8b"
# Noise in a gzip trailer can pass for an ordinary ratio of packing, so only a size between these is taken on trust.
_LEAST_TRUSTED_RATIO = 100
_GREATEST_RATIO = 1100
# The limits are checked after each piece that is unpacked.
_BYTES_IN_A_PIECE = 1 << 24
# In UTF-16, every other byte of Latin text is zero. These leave room for other scripts and for stray zeros.
_BYTES_TO_JUDGE = 2000
_LEAST_SHARE_OF_ZEROS = 1 / 8
_LEAST_RATIO_OF_ZEROS = 4
# As Windows has it: the five bytes that Python's cp1252 refuses are controls, so any code page survives a round trip.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


class Hints(NamedTuple):
    """What the user said about the files; None means "work it out"."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    layer: str | None = None
    names: tuple[str, ...] = ()
    """Columns that the header is known to hold."""


class Source(NamedTuple):
    """A file's bytes, unpacked if it was gzipped."""

    name: str
    content: bytes
    path: Path | None
    """Where the same bytes lie on disk, if they do."""
    companions: Mapping[str, bytes] | None = None
    """For a member of an archive: the files that belong with it, by their suffixes in lower case."""
    origin: Path | None = None
    """The file that was read, even if it was gzipped."""


class Encoding(NamedTuple):
    """A codec, and the byte-order mark that goes before its text."""

    codec: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False

    @property
    def is_unicode(self) -> bool:
        return self.codec.startswith("utf")

    def encode(self, text: str) -> bytes:
        """Raises UnicodeError at text that a code page cannot hold."""
        if self.codec == "cp1252":
            return codecs.charmap_encode(text, "strict", codecs.charmap_build(_WINDOWS_1252))[0]
        return text.encode(self.codec, "backslashreplace" if self.is_unicode else "strict")


def suffix_of(name: str) -> str:
    """A name's extension in lower case, past any .gz."""
    return Path(name.lower().removesuffix(".gz")).suffix


def start_of(name: str) -> Source | None:
    """A source with only the first bytes of a file. None for a pipe, which can be read only once, or for no file."""
    path = Path(name)
    try:
        if name == "-" or not path.is_file():
            return None
        with path.open("rb") as file:
            return Source(name, file.read(_BYTES_TO_JUDGE), path, origin=path)
    except OSError:
        return None


def read_source(name: str) -> Source:
    """The bytes of the file `name`, or of stdin for "-". An empty file is an error."""
    path = None
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("No input: stdin is a terminal. Name a file, or pipe one in.")
        name = "stdin"
        content = sys.stdin.buffer.read()
    else:
        try:
            require_memory_to_read(name, MEMORY_PER_BYTE * Path(name).stat().st_size)
            content = Path(name).read_bytes()
            path = Path(name) if Path(name).is_file() else None
        except OSError as error:
            raise DataError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    origin = path
    if content.startswith(GZIP_SIGNATURE):
        content = _unpacked(name, content)
        path = None
    if not content or content.isspace():
        raise DataError(f"{name} is empty. It needs a row for each place.")
    return Source(name, content, path, origin=origin)


def _unpacked(name: str, packed: bytes) -> bytes:
    import gzip
    import zlib

    # The trailer states the size, so most oversized files are refused at once. A cut-off file's trailer is noise,
    # which shows when it claims more than deflate's greatest ratio.
    stated = int.from_bytes(packed[-4:], "little")
    if _LEAST_TRUSTED_RATIO < stated / len(packed) < _GREATEST_RATIO:
        check_unpacked(name, stated)
    parts = []
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            while part := file.read(_BYTES_IN_A_PIECE):
                parts.append(part)
                size += len(part)
                check_unpacked(name, size)
                require_memory_to_read(name, MEMORY_PER_BYTE * size)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{name} is a damaged gzip file ({error}). Fetch or pack it again.") from None
    return b"".join(parts)


def _unmarked_codec(head: bytes) -> str:
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more <= max(_LEAST_SHARE_OF_ZEROS * len(head), _LEAST_RATIO_OF_ZEROS * fewer):
        return "utf-8"
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def guess_encoding(content: bytes, stated: str | None = None) -> Encoding:
    """By the byte-order mark, else as the user `stated`, else by the first bytes."""
    for mark, codec in _MARKS:
        if content.startswith(mark):
            return Encoding(codec, mark)
    codec = _unmarked_codec(content[:_BYTES_TO_JUDGE])
    if stated is None:
        return Encoding(codec, guessed=True)
    try:
        # Python also has codecs, such as hex and idna, that are not encodings of text files.
        b"text".decode(stated, "replace")
        named = codecs.lookup(stated).name
    except (LookupError, ValueError):
        raise UsageError(
            f'{mention("encoding")} "{stated}" is not known. Try utf-8, utf-16, cp1252 or cp1251.'
        ) from None
    # These names would put a byte-order mark before every piece that is written.
    plain = {"utf-8-sig": "utf-8", "utf-16": codec if "16" in codec else "utf-16-le", "utf-32": "utf-32-le"}
    return Encoding(plain.get(named, named))


def from_windows_1252(content: bytes | memoryview) -> str:
    """Text that can be encoded back into the same bytes, whichever they are."""
    return codecs.charmap_decode(content, "strict", _WINDOWS_1252)[0]


def note_windows_1252(name: str) -> None:
    """Say that the encoding of the file `name` is a guess."""
    note(f"{name} is not UTF-8, so it was read as Windows-1252. If names look wrong, pass {mention('encoding')}.")


def decode(source: Source, stated: str | None) -> tuple[str, Encoding]:
    """A file's text, and the encoding that it was read in. `stated` is the one that the user named."""
    encoding = guess_encoding(source.content, stated)
    body = memoryview(source.content)[len(encoding.mark) :]
    try:
        text = str(body, encoding.codec)
    except UnicodeError as error:
        if not (encoding.guessed and encoding.codec == "utf-8"):
            line = str(body[: getattr(error, "start", 0)], encoding.codec, "replace").count("\n") + 1
            raise DataError(
                f"{source.name}, line {line}: this is not {encoding.codec} text. Name the right {mention('encoding')}."
            ) from None
        text = from_windows_1252(body)
        encoding = Encoding("cp1252", guessed=True)
        if "\0" not in text:
            note_windows_1252(source.name)
    if "\0" in text:
        raise DataError(
            f"{source.name} is not a text file, nor in a format that spacefill reads. Save it as CSV or GeoJSON."
        )
    # Files that were saved twice can have a second mark, and DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding
