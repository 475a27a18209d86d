"""Arrays for kernels, which cannot allocate their own."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.lanes import WIDTH

_CACHE_LINE = 64


def padded_size(count: int, multiple: int = WIDTH) -> int:
    """The least positive multiple that holds `count`."""
    return -(-max(count, 1) // multiple) * multiple


def aligned(shape: tuple[int, ...], fill: float = 0, dtype: Any = np.float32) -> Any:
    """An array that starts on a cache line, so that no vector straddles two and no thread shares one."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill:
        array[...] = fill
    return array


def padded(values: Floats, size: int, fill: Floats | float = 0) -> Floats:
    """An aligned float32 copy whose last axis is filled up to `size`."""
    array = aligned((*values.shape[:-1], size))
    array[..., : values.shape[-1]] = values
    array[..., values.shape[-1] :] = fill
    return array
