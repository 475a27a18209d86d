"""A table in pieces, so that a long one is never held whole. Delimited text and Parquet are read as they are used."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import chunks
from spacefill_cli.errors import DataError
from spacefill_cli.files import formats
from spacefill_cli.files.source import GZIP_SIGNATURE, Hints, Source, guess_encoding, note_windows_1252, read_source
from spacefill_cli.files.table import Table
from spacefill_cli.files.text.records import split_records
from spacefill_cli.files.text.table import TextTable
from spacefill_cli.files.text.tidying import tidy
from spacefill_cli.spelling import mention

# The size of a piece of text, and of a piece of typed columns. Larger ones cost memory, and smaller ones more calls.
_CHARACTERS_IN_A_PIECE = 1 << 20
_CELLS_IN_A_PIECE = 1 << 22
_MOST_ROWS_IN_A_PIECE = 1 << 18
# However wide a table is, its first piece must show a header and some rows.
_FEWEST_LINES = 3
# A quote that stays open for more lines than this is a stray one.
_MOST_LINES_IN_A_CELL = 1000


class Pieces(NamedTuple):
    """Tables with the same columns, whose rows follow each other. They can be gone through more than once."""

    head: Table
    """The first."""
    rest: Callable[[], Iterator[Table]] = lambda: iter(())

    def each(self) -> Iterator[Table]:
        return chain([self.head], self.rest())

    def rows_up_to(self, most: int) -> int:
        """The number of rows, or some number above `most`."""
        rows = 0
        for piece in self.each():
            rows += piece.size
            if rows > most:
                break
        return rows


def rows_in_a_piece(width: int) -> int:
    return int(np.clip(_CELLS_IN_A_PIECE // max(width, 1), 1, _MOST_ROWS_IN_A_PIECE))


def pieces_of_frame(table: Table) -> Pieces:
    """For a table whose cells become Python's objects only when they are asked for."""
    first, *others = chunks(table.size, cells=rows_in_a_piece(len(table.names)))
    if not others:
        return Pieces(table)

    def piece(rows: slice) -> Table:
        return table.only(np.arange(rows.start, rows.stop))

    return Pieces(piece(first), lambda: map(piece, others))


def _whole_records(file: IO[str]) -> str:
    """A piece of text that ends where a row does."""
    text = file.read(_CHARACTERS_IN_A_PIECE) + "".join(islice(iter(file.readline, ""), _FEWEST_LINES))
    is_in_quotes = text.count('"') % 2 == 1
    further = []
    for line in islice(iter(file.readline, ""), _MOST_LINES_IN_A_CELL if is_in_quotes else 0):
        further.append(line)
        if line.count('"') % 2:
            break
    return text + "".join(further)


def _piece_like(head: TextTable, text: str, lines_before: int) -> TextTable:
    records, widths, line_numbers, dialect = split_records(head.source, text.rstrip("\x1a"), head.dialect)
    piece = replace(head, names=list(head.names), records=records, dialect=dialect, comments={})
    tidy(piece, widths, line_numbers + lines_before)
    return piece


class CostFile:
    """A file that can be read more than once, even if it came from a pipe."""

    def __init__(self, name: str) -> None:
        self._path = Path(name) if name != "-" and Path(name).is_file() else None
        self._piped = None if self._path else read_source(name)
        self.name = self._piped.name if self._piped else name
        with self._stream() as stream:
            self._start = Source(self.name, stream.read(_CHARACTERS_IN_A_PIECE), None)

    @cached_property
    def source(self) -> Source:
        """All of it."""
        return self._piped or read_source(self.name)

    @property
    def is_npy(self) -> bool:
        return self._start.content.startswith(b"\x93NUMPY")

    def is_text(self, hints: Hints) -> bool:
        return formats.is_delimited(self._start, hints)

    @contextmanager
    def _stream(self) -> Iterator[Any]:
        if self._piped:
            yield io.BytesIO(self._piped.content)
            return
        try:
            with open(self.name, "rb") as file:
                yield gzip.GzipFile(fileobj=file) if file.peek().startswith(GZIP_SIGNATURE) else file
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise DataError(f"{self.name} is a damaged gzip file ({error}). Fetch or pack it again.") from None
        except OSError as error:
            raise DataError(f"Cannot read {self.name}: {error.strerror}. Check the path.") from None

    @cached_property
    def _is_utf8(self) -> bool:
        decoder = codecs.getincrementaldecoder("utf-8")()
        with self._stream() as stream:
            try:
                while content := stream.read(_CHARACTERS_IN_A_PIECE):
                    decoder.decode(content)
            except UnicodeError:
                return False
        return True

    def _texts(self, codec: str) -> Iterator[str]:
        with self._stream() as stream, io.TextIOWrapper(stream, codec) as file:
            try:
                yield from iter(lambda: _whole_records(file), "")
            except UnicodeError:
                raise DataError(f"{self.name} is not {codec} text. Name the right {mention('encoding')}.") from None

    def _pieces_of_text(self, hints: Hints) -> Pieces:
        encoding = guess_encoding(self._start.content, hints.encoding)
        codec = encoding.codec
        if encoding.guessed and codec == "utf-8" and not self._is_utf8:
            codec = "cp1252"
            note_windows_1252(self.name)
        start = Source(self.name, next(self._texts(codec)).encode(), self._path)
        head = formats.table_in(start, hints._replace(encoding="utf-8"))
        assert isinstance(head, TextTable)

        def rest() -> Iterator[Table]:
            texts = self._texts(codec)
            lines = next(texts).count("\n")
            for text in texts:
                yield _piece_like(head, text, lines)
                lines += text.count("\n")

        return Pieces(head, rest)

    def _pieces_of_parquet(self, hints: Hints) -> Pieces:
        from spacefill_cli.files.formats import parquet

        def batches() -> Iterator[Table]:
            with self._stream() as stream:
                yield from parquet.read_in_batches(self.name, stream, hints, rows_in_a_piece)

        head = next(batches(), None)
        if head is None:
            raise DataError(f"{self.name} is empty: it has no rows of data.")
        head.path, head.heeded = self._path, ("decimal",)
        return Pieces(head, lambda: islice(batches(), 1, None))

    def pieces(self, hints: Hints) -> Pieces:
        if self._start.content.startswith(formats.FORMATS["parquet"].signatures):
            return self._pieces_of_parquet(hints)
        if len(self._start.content) == _CHARACTERS_IN_A_PIECE and self.is_text(hints):
            return self._pieces_of_text(hints)
        return Pieces(formats.table_in(self.source, hints))
