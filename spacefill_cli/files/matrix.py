"""A user's own square matrix of distances."""

import io
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError
from spacefill_cli.files import delimited
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.source import Hints, Source, read_source
from spacefill_cli.space.metrics import checked_matrix


def _from_npy(source: Source) -> Floats:
    try:
        values = np.load(io.BytesIO(source.content), allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways, down to Python's tokenizer.
        raise DataError(f"Cannot read {source.name} as a NumPy array of numbers ({error}). Save it again.") from None
    if values.dtype.kind not in "fiub":
        raise DataError(f"{source.name} holds {values.dtype}, not numbers. Save it again as floats.")
    return np.asarray(values, float)


def _check_labels(source: str, across: Sequence[str], down: Sequence[str]) -> None:
    """Labels may differ altogether, as R's V1 and 1 do. Some in common mean that the order differs."""
    across, down = [label.strip() for label in across], [label.strip() for label in down]
    if across != down and (set(across) & set(down) or all(map(looks_numeric, across + down))):
        raise DataError(
            f"{source}: the first row and column are not the same labels in the same order, nor all distances. "
            "Make them match."
        )


def _from_text(source: Source, hints: Hints) -> Floats:
    table = delimited.read(source, replace(hints, header=False, names=()))
    if not table.size:
        raise DataError(f"{source.name} is empty. It needs a row for each place.")
    width, top = len(table.names), table.dialect.split(table.records[0])
    has_both_labels = table.size == width > 1 and not looks_numeric(top[0])
    if has_both_labels:
        _check_labels(source.name, top[1:], table.cells(0)[1:])
    rows = table
    if has_both_labels or table.size == width + 1:
        rows = replace(table, records=table.records[1:], size=table.size - 1)
    values = rows.numbers(range(1 if width == rows.size + 1 else 0, width))
    if abs(table.size - width) == 1 and values.diagonal().any():
        # Numbers pass for labels only if what is left has zeros down its diagonal. Otherwise a row or column is lost.
        labels = top if table.size > width else table.cells(0)
        if all(map(looks_numeric, labels)):
            return table.numbers(range(width))
    return values


def read_matrix(name: str, hints: Hints) -> Floats:
    source = read_source(name)
    values = _from_npy(source) if source.content.startswith(b"\x93NUMPY") else _from_text(source, hints)
    runtime.require_memory(4 * values.nbytes, f"Searching {source.name}", "Use coordinates, which need no matrix.")
    return checked_matrix(values, source.name)
