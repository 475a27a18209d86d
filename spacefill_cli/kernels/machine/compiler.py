"""Compiles a kernel to one object file that runs without numba.

Left to itself, numba optimises and assembles every routine, and then again within each of its callers. Here it only
types and translates them, and LLVM works once, on the whole. That takes parts of numba that are not public, so
`jit.Kernel` falls back on `plain` if anything here fails.
"""

import inspect
from collections.abc import Iterator
from functools import cache
from itertools import count
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from spacefill_cli.kernels.machine.arguments import ARRAY, NUMBER, TUPLE, Form
from spacefill_cli.kernels.machine.loader import ENTRY, OPTIMISATION, MachineCode, target_machine
from spacefill_cli.kernels.machine.routines import Routine

_WORD = ir.IntType(64)
_STATUS = ir.IntType(32)


class _Unoptimised(codegen.JITCodeLibrary):
    """Keeps a routine's LLVM code as numba wrote it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


def _with_calls_redirected(function: Any) -> Any:
    """A copy of the function whose routines are translated here, and not compiled by numba."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(names.get(name), Routine):
            names[name] = _callable(names[name])
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


@cache
def _translated(routine: Routine, argument_types: tuple[Any, ...]) -> Any:
    """numba's result of compiling, without machine code."""
    flags = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = routine.inlining == "forced"
    context = cpu_target.target_context
    library = _Unoptimised(context.codegen(), repr(routine))
    function = _with_calls_redirected(routine.function)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, argument_types, None, flags, {}, library
    )


@cache
def _callable(routine: Routine) -> Any:
    """What a translated function calls in place of the routine."""
    parameters = inspect.signature(routine.function).parameters.values()
    if routine.inlining == "pasted":
        return numba.njit(inline="always")(_with_calls_redirected(routine.function))
    if any(parameter.default is not parameter.empty for parameter in parameters):
        return routine.dispatcher

    def typer(typing: Any, *given: Any, **named: Any) -> Any:
        bound = inspect.signature(routine.function).bind(*given, **named)
        callee = _translated(routine, bound.args)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([callee.library])
            return context.call_internal(builder, callee.fndesc, signature, values)

        return callee.signature, emit

    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    typer.__signature__ = inspect.Signature([first, *parameters])  # type: ignore[attr-defined]
    typer.__name__ = routine.function.__name__
    return intrinsic(typer)


def _numba_type(form: Form) -> Any:
    if form[0] == NUMBER:
        return numba.from_dtype(form[1])
    if form[0] == ARRAY:
        _, dtype, axes, order = form
        return types.Array(numba.from_dtype(dtype), axes, order)
    if form[0] == TUPLE:
        _, kind, parts = form
        return types.BaseTuple.from_types([_numba_type(part) for part in parts], kind)
    return types.none


def _word_type(number: Any) -> Any:
    """The type in which a number crosses the frame."""
    return types.float64 if isinstance(number, types.Float) else types.int64


class _Entry:
    """Writes the function that Python calls, which unpacks the frame, runs the kernel, and packs the result."""

    def __init__(self, kernel: Any) -> None:
        self._context = kernel.target_context
        self.library = _Unoptimised(self._context.codegen(), ENTRY)
        self.library.add_linking_library(kernel.library)
        module = self.library.create_ir_module(ENTRY)
        function = ir.Function(module, ir.FunctionType(_STATUS, [_WORD.as_pointer()]), ENTRY)
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._frame = function.args[0]
        with self._context.push_code_library(self.library):
            self.returns = self._call(kernel)
        self.library.add_ir_module(module)

    def _call(self, kernel: Any) -> Any:
        signature = kernel.signature
        slots = self._slots()
        arguments = [self._read(argument, slots) for argument in signature.args]
        status, result = self._context.call_internal_no_propagate(self._builder, kernel.fndesc, signature, arguments)
        returns = self._write(signature.return_type, result, self._slots())
        self._builder.ret(self._builder.zext(status.is_error, _STATUS))
        return returns

    def _slots(self) -> Iterator[Any]:
        return (self._builder.gep(self._frame, [_WORD(position)]) for position in count())

    def _read(self, kind: Any, slots: Iterator[Any]) -> Any:
        context, builder = self._context, self._builder
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [self._read(part, slots) for part in kind])
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder)
            address = builder.inttoptr(builder.load(next(slots)), array.data.type)
            shape = [builder.load(next(slots)) for _ in range(kind.ndim)]
            strides = [builder.load(next(slots)) for _ in range(kind.ndim)]
            item_size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
            context.populate_array(array, data=address, shape=shape, strides=strides, itemsize=item_size, meminfo=None)
            return array._getvalue()
        if kind == types.none:
            return context.get_dummy_value()
        word = builder.bitcast(builder.load(next(slots)), context.get_value_type(_word_type(kind)))
        return context.cast(builder, word, _word_type(kind), kind)

    def _write(self, kind: Any, value: Any, slots: Iterator[Any]) -> Any:
        """Returns what `arguments.unpack` needs to read it back."""
        if kind == types.none:
            return None
        if isinstance(kind, types.BaseTuple):
            parts = zip(kind, cgutils.unpack_tuple(self._builder, value), strict=True)
            return [self._write(part_kind, part, slots) for part_kind, part in parts]
        word = self._context.cast(self._builder, value, kind, _word_type(kind))
        self._builder.store(self._builder.bitcast(word, _WORD), next(slots))
        if isinstance(kind, types.Integer):
            return "int" if kind.signed else "unsigned"
        return "bool" if isinstance(kind, types.Boolean) else "float"


def _link_in(whole: Any, library: Any, linked: set[Any]) -> None:
    """Add a library, and those that it calls, once each."""
    if library in linked:
        return
    linked.add(library)
    if isinstance(library, _Unoptimised):
        whole.link_in(library._final_module, preserve=True)
        for callee in library._linking_libraries:
            _link_in(whole, callee, linked)
    else:
        whole.link_in(library._get_module_for_linking(), preserve=True)


def _optimise(whole: Any, machine: Any) -> None:
    # With nothing public but the entry, LLVM may drop what is unused, such as most fields of the tuples passed around.
    for value in (*whole.functions, *whole.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=OPTIMISATION)
    tuning.slp_vectorization = False
    # Most loops here take a few turns, so unrolling them costs time both to compile and to run.
    tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(whole, builder)


def _imports(whole: Any) -> list[str]:
    names = [(value.name, value.is_declaration) for value in (*whole.functions, *whole.global_variables)]
    if any(name.startswith("numba.dynamic.globals") for name, _ in names):
        raise ValueError("The kernel holds an address of this process, so another could not run it.")
    return [name for name, is_imported in names if is_imported and not name.startswith("llvm.")]


def compile_kernel(routine: Routine, form: Form) -> MachineCode:
    """For a tuple of arguments of this form."""
    with global_compiler_lock:
        cpu_target.typing_context.refresh()
        cpu_target.target_context.refresh()
        kernel = _translated(routine, tuple(_numba_type(form)))
        entry = _Entry(kernel)
        whole = llvm.parse_assembly(str(entry.library.create_ir_module(repr(routine))))
        _link_in(whole, entry.library, set())
        whole.verify()
        machine = target_machine()
        _optimise(whole, machine)
        return MachineCode(machine.emit_object(whole), entry.returns, _imports(whole))
