"""What crosses between Python and a kernel."""

from typing import Any, NamedTuple

import numpy as np
import pytest

from spacefill_cli.errors import SpacefillWarning
from spacefill_cli.kernels.jit import helper, kernel, macro
from spacefill_cli.kernels.lanes import load, total
from spacefill_cli.kernels.machine import aside, compiler


class Pair(NamedTuple):
    values: Any
    factor: Any


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@macro
def _row(values, row):
    return values[row]


@helper
def _scaled(value, factor):
    return value * factor


def weighted_sum(pair):
    found = 0.0
    for row in range(len(pair.values)):
        for column, value in enumerate(_row(pair.values, row)):
            found += _scaled(value, factor=pair.factor) * (row + 10 * column)
    return found


def echo(first, second, third, fourth, fifth):
    return first, (second, third), fourth, fifth


def sum_of_lanes(values):
    return total(load(values, 0) * 2)


def refuse(number):
    if number:
        raise ValueError


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-2, 1:], "transposed"])
def test_arrays_arrive_in_any_layout(rng, view):
    values = rng.random((5, 7))
    values = values.T if view == "transposed" else values[view]
    rows, columns = np.indices(values.shape)
    assert kernel(weighted_sum)(Pair(values, np.float32(0.5))) == pytest.approx(
        (values * (rows + 10 * columns)).sum() / 2
    )


def test_numbers_come_back_as_they_went():
    found = kernel(echo)(True, -(2**62), np.uint64(2**64 - 1), np.float32(-0.25), np.int8(-3))
    assert found == (True, (-(2**62), 2**64 - 1), -0.25, -3)
    assert found[0] is True


def test_a_failure_inside_a_kernel_is_raised():
    assert kernel(refuse)(0) is None
    with pytest.raises(RuntimeError):
        kernel(refuse)(1)


def test_plain_numba_serves_where_our_compiler_fails(monkeypatch):
    monkeypatch.delattr(compiler, "_Entry")
    with pytest.warns(SpacefillWarning, match="compiles them anew"):
        assert kernel(weighted_sum)(Pair(np.ones((2, 2)), 2.0)) == 44
        assert kernel(sum_of_lanes)(np.arange(16.0)) == 240


@kernel
def halve(number):
    return number / 2


def test_another_process_can_do_the_compiling(monkeypatch):
    monkeypatch.delattr(compiler, "compile_kernel")
    assert halve.begin_compiling(3)
    assert halve(3) == 1.5
    assert halve.folders[-1] is not None
    assert not halve.begin_compiling(3)


def test_a_kernel_is_compiled_here_if_the_other_process_fails(monkeypatch):
    monkeypatch.setattr(aside, "_PROGRAM", "raise SystemExit(1)")
    assert halve.begin_compiling(3.0)
    assert halve(3.0) == 1.5
    assert halve.folders[-1] is not None
