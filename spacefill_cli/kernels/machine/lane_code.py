"""The instructions behind `kernels/lanes.py`, which says what each does."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from spacefill_cli.kernels.machine import WIDTH

_INT32 = ir.IntType(32)
# Lets LLVM join a product and a sum into one instruction.
_FUSED = ("contract",)


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.width))


def _constant(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [value] * vector.count)


def _shuffle(builder: Any, one: Any, other: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(_INT32, len(order)), order))


def _widen(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    single = builder.insert_element(empty, context.cast(builder, value, given, lanes.dtype), _INT32(0))
    return _shuffle(builder, single, empty, [0] * lanes.width)


def _lanes_among(*given: Any) -> Any:
    return next((one for one in given if isinstance(one, Lanes) and one.dtype != types.boolean), None)


def _widened(context: Any, builder: Any, given: Any, values: Any) -> list[Any]:
    lanes = _lanes_among(*given)
    return [_widen(context, builder, value, one, lanes) for value, one in zip(values, given, strict=True)]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _define(operation: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Teach numba an operator on lanes. A plain number on either side stands for 16 copies of itself."""

    @type_callable(operation)
    def typing(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            lanes = _lanes_among(left, right)
            return Lanes(types.boolean, lanes.width) if lanes and compares else lanes

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature.args, values))

    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *operands)(lower)


for _operation in (operator.add, operator.iadd):
    _define(_operation, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
for _operation in (operator.mul, operator.imul):
    _define(_operation, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), compares=True)
_define(operator.le, lambda builder, a, b: builder.fcmp_ordered("<=", a, b), compares=True)


def _extreme(comparison: str) -> Any:
    @intrinsic
    def function(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            one, other = _widened(context, builder, signature.args, values)
            return builder.select(builder.fcmp_ordered(comparison, one, other), one, other)

        return _lanes_among(left, right)(left, right), emit

    return function


minimum = _extreme("<")
maximum = _extreme(">")


def _address(context: Any, builder: Any, given: Any, array: Any, index_type: Any, index: Any) -> Any:
    """A pointer to 16 elements from `index` on: a number, or a tuple for an array of several axes."""
    several = isinstance(index_type, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True) if several else [(index, index_type)]
    indices = [context.cast(builder, part, part_type, types.intp) for part, part_type in parts]
    structure = context.make_array(given)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, given, structure, indices)
    return builder.bitcast(first, context.get_value_type(Lanes(given.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], index, values[1]), align=4)

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], index, values[1]), align=4)

    return types.void(array, index, lanes), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[0], number, Lanes(number))

    return Lanes(number)(number), emit


@intrinsic
def where(typing: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_widened(context, builder, (then, otherwise), values[1:]))

    return _lanes_among(then, otherwise)(mask, then, otherwise), emit


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def mask_of(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low_bits = builder.trunc(context.cast(builder, values[0], number, types.int64), ir.IntType(WIDTH))
        return builder.bitcast(low_bits, ir.VectorType(ir.IntType(1), WIDTH))

    return Lanes(types.boolean)(number), emit


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), emit


def _elementwise(name: str) -> Any:
    @intrinsic
    def function(typing: Any, lanes: Any) -> Any:
        full = f"llvm.{name}.v{lanes.width}f{lanes.dtype.bitwidth}"
        return lanes(lanes), lambda context, builder, signature, values: _call(builder, full, values[0].type, *values)

    return function


def _halves(builder: Any, value: Any) -> list[Any]:
    half = value.type.count // 2
    return [_shuffle(builder, value, value, range(first, first + half)) for first in (0, half)]


@intrinsic
def join(typing: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], range(2 * one.width))

    return Lanes(one.dtype, 2 * one.width)(one, other), emit


@intrinsic
def add_halves(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*_halves(builder, values[0]))

    return Lanes(lanes.dtype, lanes.width // 2)(lanes), emit


@intrinsic
def keep_rolled(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        builder.call(nothing, [], attrs=("convergent", "nounwind"))

    return types.void(), emit


def _reduction(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def function(typing: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = values[0]
            while value.type.count > 1:
                value = combine(builder, *_halves(builder, value))
            return builder.extract_element(value, _INT32(0))

        return lanes.dtype(lanes), emit

    return function


sqrt = _elementwise("sqrt")
absolute = _elementwise("fabs")
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
least = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def polynomial(coefficients: Any) -> Any:
    @intrinsic
    def function(typing: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value, *lower = (_constant(values[0].type, float(one)) for one in reversed(coefficients))
            for coefficient in lower:
                value = builder.fadd(builder.fmul(value, values[0], flags=_FUSED), coefficient, flags=_FUSED)
            return value

        return lanes(lanes), emit

    return function


def _layout(lanes: Lanes) -> tuple[Any, int, int]:
    """Integers as wide as these floats, the length of their mantissa, and the bias of their exponent."""
    integers = ir.VectorType(ir.IntType(lanes.dtype.bitwidth), lanes.width)
    return (integers, 23, 127) if lanes.dtype.bitwidth == 32 else (integers, 52, 1023)


@intrinsic
def split_exponent(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer, length, bias = _layout(lanes)
        raw = builder.bitcast(values[0], integer)
        shift = _constant(integer, length)
        three_quarters = _constant(integer, (2 * bias - 1) << (length - 1))
        exponent = builder.ashr(builder.sub(raw, three_quarters), shift)
        mantissa = builder.bitcast(builder.sub(raw, builder.shl(exponent, shift)), values[0].type)
        return context.make_tuple(builder, signature.return_type, [builder.sitofp(exponent, values[0].type), mantissa])

    return types.UniTuple(lanes, 2)(lanes), emit


@intrinsic
def split_whole(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer, length, bias = _layout(lanes)
        # Adding this rounds x, and leaves k + bias in the lowest bits of the mantissa.
        rounder = _constant(values[0].type, 1.5 * 2**length + bias)
        shifted = builder.fadd(values[0], rounder)
        raw = builder.shl(builder.bitcast(shifted, integer), _constant(integer, length))
        fraction = builder.fsub(values[0], builder.fsub(shifted, rounder))
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(raw, values[0].type), fraction])

    return types.UniTuple(lanes, 2)(lanes), emit
