"""A file's rows, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts
from spacefill_cli.errors import DataError, counted, listed, shortened, suggestion
from spacefill_cli.files.numerals import decimal_marks, is_missing, parse_flag, parse_number, text_of
from spacefill_cli.spelling import mention

Geometry: TypeAlias = dict[str, Any]
# How much of a table is looked at to tell its decimal mark and what its columns hold. More is surer and slower.
_SAMPLED_ROWS = 2000
_ROWS_FOR_THE_MARK = 200
COLUMNS_TO_JUDGE = 50
# No column has a longer number, and Python refuses to convert very long ones.
_MOST_DIGITS = 8


def column_number(name: str, width: int) -> int | None:
    """The column, among `width`, that a number counted from 1 stands for."""
    is_number = name.isdecimal() and len(name) <= _MOST_DIGITS
    return int(name) - 1 if is_number and 1 <= int(name) <= width else None


def numbered_names(width: int) -> list[str]:
    """For a table that has no header."""
    return [f"column{number + 1}" for number in range(width)]


def picked(cells: Any, rows: Ints) -> Any:
    """Some cells of an array or a list, as the same."""
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows.tolist()]


@dataclass(kw_only=True, eq=False, repr=False)
class Table:
    """Named columns of cells, which are kept as the file had them and turned into numbers only on demand."""

    source: str
    names: list[str]
    size: int
    format: str = "csv"
    path: Path | None = None
    """The file on disk that the rows came from, if there is one."""
    layer: str | None = None
    """The layer or sheet that was read, in a format that can hold several."""
    heeded: tuple[str, ...] = ()
    """The hints that mean something to this table's format."""
    columns: list[Any] = field(default_factory=list)
    geometries: Sequence[Geometry | None] | None = None
    crs: str | None = None
    crs_assumed: bool = False
    """The file states no CRS; its format implies one."""
    may_have_uneven_positions: bool = False
    """One geometry may have positions of different lengths, as only GeoJSON allows."""
    located_by_columns: bool = False
    """The coordinates come from columns, so any geometries only pass through, in `crs`."""
    coordinate_columns: Sequence[int] = ()
    """Those that say where the rows are, once they have been found."""
    position_column: int | None = None
    """The column of positions, such as `4230N 00131E`, that the geometries were read from."""
    units: Sequence[Any] = ()
    """The cells of a row of units under the header."""
    named: bool = True
    is_text: bool = False
    """Every cell is text, whatever it stands for."""
    is_generated: bool = False
    """spacefill made these rows."""
    decimal: str | None = None
    """The decimal mark, if the user stated it."""
    row_word: str = "row"
    row_numbers: Sequence[int] | Ints | None = None
    ids: Texts | None = None
    """What the user calls each row, if a column was named for that. A row that has none has ""."""
    id_name: str | None = None
    """That column's name."""
    centres: Floats | None = None
    """Of a raster's cells, as [row, (x, y)] in `crs`. They are its first two columns."""

    @property
    def is_raster(self) -> bool:
        return self.centres is not None

    @property
    def has_distinct_centres(self) -> bool:
        """Whether it is a raster whose cells are all at different places, as all but some of the whole globe are."""
        return False

    def declare_crs(self, crs: str) -> None:
        """Put the user's CRS in the place of the file's."""
        self.crs = crs

    def cell_areas(self) -> Floats | None:
        """In proportion to each row's area, for a raster of longitudes and latitudes. Otherwise None."""
        return None

    def values_at(self, points: Floats) -> dict[int, Any]:
        """A raster's bands at any points in `crs`, by column, as `Raster.values_at` gives them. Others have none."""
        return {}

    @property
    def holds_features(self) -> bool:
        """Whether the geometries stand beside the columns, and are not read from one of them."""
        return self.row_word == "feature"

    @property
    def telling_key(self) -> str | None:
        """The name of a key that is no column, and yet says more than the order of the rows does."""
        return None

    @property
    def index_column(self) -> int | None:
        """The column in which pandas saved a frame's index, if the file says so."""
        return None

    def cells(self, column: int) -> Sequence[Any]:
        """A column's cells as Python values."""
        cells = self.columns[column]
        return cells.tolist() if isinstance(cells, np.ndarray) else cells

    def plain_cells(self, column: int) -> Sequence[Any]:
        """As `cells`, in the quickest way, for a column that should hold only text or numbers."""
        return self.cells(column)

    def several(self, columns: Sequence[int]) -> list[Sequence[Any]]:
        """The cells of some columns, which a table of text finds in one pass."""
        return [self.cells(column) for column in columns]

    def stored(self, column: int) -> Any:
        """A column for writing: as an array, if it has a type of its own."""
        return self.columns[column]

    def stored_at(self, column: int, rows: Ints) -> Any:
        """The same for some rows."""
        return picked(self.stored(column), rows)

    def array(self, column: int) -> Any:
        """A column's numbers, not to be changed: in their own type and with no copy, if they are stored so.

        A cell that is no finite number is NaN. A raster's 0.3 may be in single precision, where `numbers` has 0.3.
        """
        array = self.numeric(column)
        is_plain = array is not None and not np.ma.is_masked(array) and not np.isinf(array).any()
        return np.asarray(array) if is_plain else self.numbers([column])[:, 0]

    def cell(self, row: int, column: int) -> Any:
        return self.columns[column][row]

    def numeric(self, column: int) -> Any:
        """A column as an array, if it is stored as numbers or flags. Otherwise None."""
        cells = None if self.is_text else self.stored(column)
        return cells if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf" else None

    @property
    def sample_step(self) -> int:
        return 1 + self.size // _SAMPLED_ROWS

    def sample(self, column: int) -> Sequence[Any]:
        """Cells from all along a column, which are enough to tell what it holds."""
        cells = self.columns[column][:: self.sample_step]
        return cells.tolist() if isinstance(cells, np.ndarray) else cells

    def unit(self, column: int) -> str:
        """What a row of units under the header says of a column, if there is one."""
        return text_of(self.units[column]).strip(" ()[]") if column < len(self.units) else ""

    def extra_columns(self) -> dict[str, list[Any]]:
        """What the rows hold beside their columns, for formats that have no other place for it."""
        return {}

    def identifiers(self) -> dict[str, list[Any]]:
        """What may name the rows beside their columns."""
        return self.extra_columns()

    def only(self, rows: Ints) -> "Table":
        """A plain table of some rows."""
        if self.is_generated:
            return replace(self, size=len(rows), columns=[picked(cells, rows) for cells in self.columns])
        columns = [picked(cells, rows) for cells in self.several(range(len(self.names)))]
        geometries = self.geometries and [self.geometries[row] for row in rows.tolist()]
        return Table(
            source=self.source,
            names=self.names,
            size=len(rows),
            columns=columns,
            geometries=geometries,
            crs=self.crs,
            located_by_columns=self.located_by_columns,
            coordinate_columns=self.coordinate_columns,
            is_text=self.is_text,
            decimal=self.usual_mark,
            **self.naming_of(rows),
        )

    def naming_of(self, rows: Ints) -> dict[str, Any]:
        """The fields by which a table of some rows names them as this one does."""
        return {
            "row_word": self.row_word,
            "row_numbers": rows + 1 if self.row_numbers is None else np.asarray(self.row_numbers)[rows],
            "ids": None if self.ids is None else self.ids[rows],
            "id_name": self.id_name,
        }

    def position(self, row: int) -> str:
        """Where a row is in its file, as in "line 5"."""
        number = row + 1 if self.row_numbers is None else self.row_numbers[row]
        return f"{self.row_word} {number}"

    def locate(self, row: int, other_id: str = "") -> str:
        """Which row this is, in words for a message. `other_id` names it if the table has no ids."""
        place = f"{self.source}, {self.position(row)}"
        name = other_id if self.ids is None else self.ids[row]
        return f'{place}, id "{shortened(name)}"' if name else place

    def matches(self, name: str) -> list[int]:
        """The columns of this name: in the same case if there are any, and else in any case."""
        exact = [column for column, other in enumerate(self.names) if other.strip() == name.strip()]
        folded = name.strip().casefold()
        return exact or [column for column, other in enumerate(self.names) if other.strip().casefold() == folded]

    def column(self, name: str, option: str) -> int:
        """The column that a name, or a number counted from 1, stands for."""
        found = self.matches(name)
        if not found and (number := column_number(name, len(self.names))) is not None:
            return number
        if not found:
            names = [other.strip() for other in self.names]
            known = f"Its columns are: {listed(names)}." if names else "It has no columns."
            raise DataError(f'{self.source} has no column "{name}" for {option}.{suggestion(name, names)} {known}')
        if any(list(self.cells(other)) != list(self.cells(found[0])) for other in found[1:]):
            numbers = " or ".join(str(column + 1) for column in found)
            raise DataError(
                f'{self.source} has {len(found)} different columns named "{name}". '
                f"Give {option} the number of one: {numbers}."
            )
        return found[0]

    def name_of(self, name: str, option: str) -> str:
        """What other files would call a column that is given by its name or its number."""
        return self.names[self.column(name, option)].strip()

    def has_column(self, name: str) -> bool:
        """Whether a name, or a number counted from 1, stands for a column."""
        return bool(self.matches(name)) or column_number(name, len(self.names)) is not None

    def has_columns(self, names: Sequence[str]) -> bool:
        """The same for a list, which may hold ranges."""
        return all(all(map(self.has_column, self._ends_of_range(name) or (name,))) for name in names)

    def _ends_of_range(self, name: str) -> tuple[str, str] | None:
        """The two names in FIRST:LAST. None if this is one name, which may hold a colon too."""
        if self.matches(name):
            return None
        splits = [(name[:at].strip(), name[at + 1 :].strip()) for at, sign in enumerate(name) if sign == ":"]
        splits = [ends for ends in splits if all(ends)]
        known = [ends for ends in splits if all(map(self.has_column, ends))]
        return next(iter(known or splits), None)

    def _range(self, first: str, last: str, option: str) -> range:
        columns = range(self.column(first, option), self.column(last, option) + 1)
        if not columns:
            raise DataError(
                f"{option} has the range {first}:{last}, but {last} comes first in {self.source}. "
                f"Write {last}:{first}, or list the columns."
            )
        return columns

    def columns_in(self, names: Sequence[str], option: str) -> list[int]:
        """The columns that a list stands for. FIRST:LAST is those two, and all between them."""
        columns: list[int] = []
        for name in names:
            ends = self._ends_of_range(name)
            columns += [self.column(name, option)] if ends is None else self._range(*ends, option)
        return columns

    def spelt_out(self, names: Sequence[str], option: str) -> list[str]:
        """A list of columns, with the names of its members in place of each range."""
        found: list[str] = []
        for name in names:
            ends = self._ends_of_range(name)
            found += [name] if ends is None else [self.names[column].strip() for column in self._range(*ends, option)]
        return found

    @cached_property
    def _marks_in_file(self) -> set[str]:
        columns = range(min(len(self.names), COLUMNS_TO_JUDGE))
        proved, _ = decimal_marks(cell for column in columns for cell in self.sample(column)[:_ROWS_FOR_THE_MARK])
        return proved

    @property
    def usual_mark(self) -> str | None:
        """The decimal mark that the file as a whole points to."""
        if self.decimal:
            return self.decimal
        return next(iter(self._marks_in_file)) if len(self._marks_in_file) == 1 else None

    def mark_of(self, column: int, cells: Sequence[Any], in_degrees: bool) -> str:
        if self.decimal:
            return self.decimal
        proved, doubtful = decimal_marks(cells)
        if len(proved) == 1:
            return proved.pop()
        if proved:
            return self.usual_mark or "."
        if not doubtful:
            return "."
        if in_degrees:
            # Degrees never run to thousands.
            return "," if "," in doubtful else "."
        if self.usual_mark and self.usual_mark in doubtful:
            return self.usual_mark
        if "," not in self._marks_in_file and ("." in doubtful or self.usual_mark):
            return "."
        raise DataError(
            f'{self.source}: "{doubtful}" in column {self.names[column].strip()} could be a decimal or thousands. '
            f"Say which with {mention('decimal', 'point')} or {mention('decimal', 'comma')}."
        )

    def numbers(self, columns: Sequence[int], hemispheres: Sequence[str] = ()) -> Floats:
        """[row, column], with NaN where a cell is not a finite number."""
        values = np.empty((self.size, len(columns)))
        written = []
        for position, column in enumerate(columns):
            if (array := self.numeric(column)) is None:
                written.append(position)
            else:
                values[:, position] = np.ma.filled(array.astype(float), np.nan)
        for position, cells in zip(written, self.several([columns[at] for at in written]), strict=True):
            letters = hemispheres[position] if hemispheres else ""
            mark = self.mark_of(columns[position], cells, in_degrees=bool(letters))
            values[:, position] = [parse_number(cell, mark, letters) for cell in cells]
        values[np.isinf(values)] = np.nan
        return values

    def missing(self, column: int) -> Flags:
        """The rows whose cell is blank, or a word such as NA."""
        if (array := self.numeric(column)) is not None:
            return np.isnan(np.ma.filled(array.astype(float), np.nan))
        return np.array([is_missing(cell) for cell in self.cells(column)], bool)

    def fault(self, bad: Flags, column: int, problem: str, fix: str) -> DataError:
        """The error for the first of some bad cells in a column."""
        row = int(bad.argmax())
        others = int(bad.sum()) - 1
        cell = self.cell(row, column)
        name = self.names[column].strip()
        blank = not cell.strip() if isinstance(cell, str) else is_missing(cell)
        what = f"column {name} is blank" if blank else f'"{shortened(str(cell))}" in column {name} {problem}'
        more = f" ({counted(others, 'other row')} too)" if others else ""
        return DataError(f"{self.locate(row)}: {what}{more}. {fix}")

    def _flag_values(self, column: int) -> Floats:
        """1 or 0 for each row, or NaN where the cell is no flag."""
        if self.numeric(column) is not None:
            values = np.where(self.missing(column), 0, self.numbers([column])[:, 0])
            return np.abs(np.sign(values))
        words = [cell if isinstance(cell, str | int | float | None) else str(cell) for cell in self.cells(column)]
        meaning = {word: parse_flag(word, "," if "," in str(word) else ".") for word in set(words)}
        return np.array([meaning[word] for word in words])

    def flags(self, name: str, option: str, used: Flags) -> Flags:
        """The used rows that the column `name` marks. `option` is the one that named it."""
        column = self.column(name, option)
        values = self._flag_values(column)
        if (bad := np.isnan(values) & used).any():
            raise self.fault(
                bad,
                column,
                "is not a flag",
                f"For {option}, mark rows with 1 or yes, and leave the rest 0, no or blank.",
            )
        return (values == 1) & used


def unique_names(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """The names, trimmed and made distinct in any case, for formats that cannot repeat one."""
    seen = {name.casefold() for name in taken}
    result = []
    for position, name in enumerate(names):
        stem = candidate = name.strip() or f"column{position + 1}"
        number = 1
        while candidate.casefold() in seen:
            number += 1
            candidate = f"{stem}_{number}"
        seen.add(candidate.casefold())
        result.append(candidate)
    return result


def choose_layer(source: str, names: list[str], wanted: str | None, word: str) -> str:
    """The layer that is `wanted`, or the only one of `names`. `word` is what the format calls a layer."""
    if wanted is not None and wanted in names:
        return wanted
    if len(names) == 1:
        return names[0]
    if not names:
        raise DataError(f"{source} is empty: it has no {word} with data.")
    problem = f"has several {word}s" if wanted is None else f'has no {word} "{wanted}"'
    raise DataError(f"{source} {problem}. Choose one with {mention('layer')}: {listed(names)}.")


def table_of(source: str, columns: dict[str, Any], format: str = "csv") -> Table:
    """A table that spacefill made itself."""
    size = len(next(iter(columns.values())))
    cells = list(columns.values())
    return Table(source=source, names=list(columns), size=size, columns=cells, format=format, is_generated=True)
