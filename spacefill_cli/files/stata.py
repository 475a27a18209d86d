"""Stata's .dta files, through pyreadstat."""

import io
from typing import Any

import numpy as np

from spacefill_cli.errors import DataError, import_extra, note
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table


def _column(values: Any, kind: str | None) -> list[Any]:
    """The cells as Stata shows them."""

    def shown(cell: Any) -> Any:
        if isinstance(cell, str) and kind != "string":
            # One of the missing values .a to .z, which arrives as its letter.
            return f".{cell}"
        if isinstance(cell, float) and kind == "float":
            # Widened as it is, 11.1 in single precision would be written as 11.100000381469727.
            return float(str(np.float32(cell)))
        return cell

    return [shown(cell) for cell in (values.tolist() if isinstance(values, np.ndarray) else values)]


def read(source: Source, hints: Hints) -> Table:
    pyreadstat = import_extra("pyreadstat", "formats", "Reading a Stata file")

    def load(**options: Any) -> Any:
        try:
            return pyreadstat.read_dta(
                io.BytesIO(source.content), output_format="dict", encoding=hints.encoding, **options
            )
        except Exception as error:
            raise DataError(
                f"Cannot read {source.name} as a Stata file ({error}). Save it again, or export it as CSV."
            ) from None

    rows = load(metadataonly=True)[1].number_rows or 0
    check_rows(source.name, rows)
    if rows > len(source.content):
        raise DataError(f"{source.name} is cut short or damaged: it claims {rows:,} rows. Save it again.")
    data, meta = load(user_missing=True)
    if meta.variable_value_labels:
        note(f"{source.name} has value labels. The codes are read and written, not the labels.")
    columns = [_column(cells, meta.readstat_variable_types.get(name)) for name, cells in data.items()]
    return Table(
        source=source.name,
        names=[name or "" for name in data],
        size=len(columns[0]) if columns else 0,
        columns=columns,
        decimal=hints.decimal,
        row_word="observation",
    )
