"""From the numbers that a band stores to those that they stand for."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.files.cell_types import EXACT_INTEGERS, as_written

# A scale or an offset with more decimals than this is no round number, so its products have no exact form to restore.
_MOST_DECIMALS = 10
# Decoding makes many passes, which are quickest over what fits the processor's cache.
_VALUES_AT_A_TIME = 1 << 14


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(repr(number)).normalize().as_tuple().exponent))


def are_whole(values: Any) -> bool:
    """Whether these finite numbers can be written as integers."""
    if values.dtype.kind != "f":
        return True
    parts = (values[rows] for rows in chunks(len(values)))
    return all(((part == np.rint(part)) & (np.abs(part) < EXACT_INTEGERS)).all() for part in parts)


def _is_coarser_than_integers(stored: Any) -> bool:
    """Whether single precision has rounded some of these numbers, as it does 123456790 to 123456792."""
    return stored.dtype == np.float32 and np.spacing(np.abs(stored).max(initial=0)) > 1


class Band(NamedTuple):
    name: str
    dtype: str
    scale: float = 1.0
    offset: float = 0.0

    @property
    def is_scaled(self) -> bool:
        return self.scale != 1 or self.offset != 0

    def decoded(self, stored: Any) -> Floats:
        """The doubles that print as the values do: 0.3, whether that was stored in single precision or as 3 tenths."""
        values = np.empty(len(stored))
        for rows in chunks(len(stored), cells=_VALUES_AT_A_TIME):
            values[rows] = self._decoded(stored[rows])
        return values

    def _decoded(self, stored: Any) -> Floats:
        values = as_written(stored) if stored.dtype == np.float32 else stored.astype(float)
        if not self.is_scaled:
            return values
        values = values * self.scale + self.offset
        decimals = max(_decimals(self.scale), _decimals(self.offset))
        is_round = stored.dtype.kind != "f" and decimals <= _MOST_DECIMALS
        return values.round(decimals) if is_round else values

    def holds_integers(self, stored: Any) -> bool:
        """Classes and counts are often stored as floats, only so that NaN can mark the gaps."""
        if self.is_scaled:
            return stored.dtype.kind != "f" and self.scale.is_integer() and self.offset.is_integer()
        return are_whole(stored)

    def integers(self, stored: Any) -> Any:
        """The values of a band that holds integers."""
        if self.is_scaled or _is_coarser_than_integers(stored):
            return self.decoded(stored).astype(np.int64)
        return stored if stored.dtype == np.uint64 else stored.astype(np.int64)
