"""Eight time steps in one processor vector, for use inside compiled functions.

Every step of a load flow does the same arithmetic on different numbers. A `Simd` value holds one
number for each of `WIDTH` steps and supports `+ - * /`, so a kernel reads like scalar code and always
runs vectorised. Left to itself, the compiler gives up on these loops, as it cannot rule out that a
node's rows overlap its parent's.

Numba keys its cache on the file of the calling function: after editing this file, delete `__pycache__`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
Simd = Any  # exists only inside compiled code
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where some folder is writable."""
    options = {"error_model": "numpy", "nogil": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def helper(function: _Function) -> _Function:
    """A small function that is compiled into its callers."""
    return numba.njit(function, error_model="numpy", forceinline=True, _nrt=False)


def padded(steps: int) -> int:
    return -(-steps // WIDTH) * WIDTH


class _SimdType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Simd")


_SIMD = _SimdType()


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """`value` as a vector: a plain number is repeated for every step."""
    if kind == _SIMD:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    )


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    index += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(index))
    item = cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)
    return builder.bitcast(item, _VECTOR.as_pointer())


def _holds_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` numbers that start at `array[index]`. Missing last indices are zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_SIMD(array, index), build) if _holds_doubles(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _vector(context, builder, arguments[2], value)
        builder.store(vector, _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, value), build) if _holds_doubles(array) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number for every step."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(context, builder, arguments[0], number)

    return _SIMD(number), build


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(function, arguments)

    return _SIMD(_SIMD), build


def _define(operators: tuple[Any, ...], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vectors = [
                _vector(context, builder, *pair)
                for pair in zip(arguments, (left, right), strict=True)
            ]
            # Fused multiply-add is the only liberty taken: NaN must keep its meaning.
            return getattr(builder, instruction)(*vectors, flags=("contract",))

        return _SIMD(left, right), build

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if _SIMD in (left, right) else None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")


@helper
def add(array: Any, index: Any, value: Simd) -> None:
    store(array, index, load(array, index) + value)
