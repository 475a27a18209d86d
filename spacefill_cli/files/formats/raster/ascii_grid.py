"""The text of an ASCII grid. GDAL would read a word or a lost cell as 0, and shift the rows if a cell is too many."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TextIO

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, shortened
from spacefill_cli.files.limits import require_memory_to_read
from spacefill_cli.files.numerals import is_missing
from spacefill_cli.files.source import Source, guess_encoding

_KEYWORD = r"(?i)ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata(_value)?"
# Esri's, for a header that states none.
_USUAL_NODATA = -9999.0
# GRASS writes a star, and older programs on Windows the likes of -1.#IND.
_OTHER_BLANKS = r"\*|[-+]?1\.#[A-Z]+\d*"
_HEADER_CHARACTERS = 2000
# Longer pieces take fewer calls, and more memory while they are lists of words.
_CHARACTERS_IN_A_PIECE = 1 << 20


def _number(word: str) -> float | None:
    """NaN for a blank, and None for any other word. No grid groups thousands, so a comma is a decimal mark."""
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return math.nan if is_missing(word) or re.fullmatch(_OTHER_BLANKS, word) else None


class AsciiGrid:
    """Its header is read at once, and its cells when they are first asked for."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._header: dict[str, float] = {}
        self._header_words = 0
        with self._text() as file:
            words = file.read(_HEADER_CHARACTERS).split()
        for keyword, value in zip(words[::2], words[1::2], strict=False):
            if not re.fullmatch(_KEYWORD, keyword):
                break
            self._take(keyword, value)
        self.width, self.height = self._count("ncols"), self._count("nrows")
        self.nodata = self._header.get("nodata", _USUAL_NODATA)

    @contextmanager
    def _text(self) -> Iterator[TextIO]:
        source = self._source
        encoding = guess_encoding(source.content)
        with io.BytesIO(source.content) if source.path is None else source.path.open("rb") as file:
            file.seek(len(encoding.mark))
            with io.TextIOWrapper(file, encoding.codec, "replace") as text:
                yield text

    def _bad_header(self, problem: str) -> DataError:
        return DataError(f"The header of {self._source.name} {problem}. Correct it, or export the grid again.")

    def _take(self, keyword: str, value: str) -> None:
        name, number = keyword.lower().removesuffix("_value"), _number(value)
        if number is None or not (math.isfinite(number) or name == "nodata"):
            raise self._bad_header(f'has "{shortened(value)}" for {keyword}, which is not a number')
        if name in self._header:
            raise self._bad_header(f"has {keyword} twice")
        self._header[name] = number
        self._header_words += 2

    def _stated(self, *names: str) -> float:
        """Under the first of these names that the header has."""
        for name in names:
            if name in self._header:
                return self._header[name]
        raise self._bad_header(f"has no {names[-1]}")

    def _count(self, name: str) -> int:
        count = self._stated(name)
        if count < 1 or not count.is_integer():
            raise self._bad_header(f"has {count:g} for {name}, which is no count of cells")
        return int(count)

    def _cell_size(self, axis: str) -> float:
        size = self._stated(f"d{axis}", "cellsize")
        if size <= 0:
            raise self._bad_header(f"gives the cells a size of {size:g}")
        return size

    def _corner(self, axis: str) -> float:
        if f"{axis}llcenter" in self._header:
            return self._header[f"{axis}llcenter"] - self._cell_size(axis) / 2
        return self._stated(f"{axis}llcorner")

    def stand_in(self) -> bytes:
        """A grid of one cell at the same first corner, by which GDAL reads the files beside this one."""
        width, height = self._cell_size("x"), self._cell_size("y")
        top_row = self._corner("y") + (self.height - 1) * height
        lines = {
            "ncols": 1,
            "nrows": 1,
            "xllcorner": self._corner("x"),
            "yllcorner": top_row,
            "dx": width,
            "dy": height,
        }
        return "".join(f"{keyword} {value!r}\n" for keyword, value in lines.items()).encode() + b"0.0\n"

    def _words(self) -> Iterator[list[str]]:
        """Those after the header, in pieces. Rows need not keep to their lines."""
        skipped = self._header_words
        with self._text() as file:
            while piece := file.read(_CHARACTERS_IN_A_PIECE):
                # A piece goes on to the end of its line, so that no word is cut. DOS ends a file with Ctrl-Z.
                yield (piece + file.readline()).replace("\x1a", " ").split()[skipped:]
                skipped = 0

    def _numbers(self, words: list[str], first_cell: int) -> Floats:
        try:
            return np.array(words, float)
        except ValueError:
            numbers = list(map(_number, words))
        if None not in numbers:
            return np.array(numbers)
        position = numbers.index(None)
        row, column = divmod(first_cell + position, self.width)
        raise DataError(
            f'{self._source.name}, row {row + 1}, column {column + 1}: "{shortened(words[position])}" is not a number. '
            "Put spaces between cells, and the header's NODATA_value where there is no data."
        )

    @cached_property
    def cells(self) -> Floats:
        """As [row, column], with NaN for blanks."""
        size = self.width * self.height
        require_memory_to_read(self._source.name, size * np.dtype(float).itemsize, "Convert it to a GeoTIFF.")
        cells = np.empty(size)
        count = 0
        for words in self._words():
            numbers = self._numbers(words, count)
            if count + len(numbers) <= size:
                cells[count : count + len(numbers)] = numbers
            count += len(numbers)
        if count != size:
            raise self._bad_header(
                f"promises {self.width:,} by {self.height:,} cells, or {size:,}, and {count:,} follow"
            )
        return cells.reshape(self.height, self.width)
