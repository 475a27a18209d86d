"""Stata's .dta files, through pyreadstat."""

import io
from typing import Any

import numpy as np

from spacefill_cli.errors import DataError, import_extra, note
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table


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
    data, meta = load()
    if meta.variable_value_labels:
        note(f"{source.name} has value labels. The codes are read and written, not the labels.")
    columns = [cells.tolist() if isinstance(cells, np.ndarray) else list(cells) for cells in data.values()]
    return Table(
        source=source.name,
        names=[name or "" for name in data],
        size=len(columns[0]) if columns else 0,
        columns=columns,
        decimal=hints.decimal,
        row_word="observation",
    )
