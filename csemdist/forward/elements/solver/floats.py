"""Sixteen numbers of single precision in vector registers, for use in compiled code.

They are read from any place in a flat array. Scalars broadcast. A complex pack is a pair of these, and in memory its
imaginary part lies one plane after its real part.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from csemdist.compiled import inner

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)

_intrinsic: Any = intrinsic  # it drops the first argument, which a type checker cannot know


def zeros(*shape: int) -> np.ndarray:
    """Make zeros in single precision, aligned so that no pack straddles two cache lines."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + size].reshape(shape)


class _Floats(types.Type):
    def __init__(self) -> None:
        super().__init__(name="floats")


_FLOATS = _Floats()


@register_model(_Floats)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Floats) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _FLOATS:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_vector(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return lower


def _define_operator(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: _FLOATS if _FLOATS in (a, b) else None)
    for pattern in ((_Floats, _Floats), (_Floats, types.Number), (types.Number, _Floats)):
        lower_builtin(function, *pattern)(_lowering(emit))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v16f32"), [a, b, c])


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Give c + a·b."""
    return _FLOATS(a, b, c), _lowering(_multiply_add)


@_intrinsic
def fms(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Give c − a·b."""
    return _FLOATS(a, b, c), _lowering(lambda builder, a, b, c: _multiply_add(builder, builder.fneg(a), b, c))


@_intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """Put a scalar in every lane."""
    return _FLOATS(scalar), _lowering(lambda _, a: a)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read the 16 numbers of a contiguous array that start at a flat index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(_pointer(context, builder, array, *values), _VECTOR.as_pointer())
        return builder.load(pointer, align=4, typ=_VECTOR)

    return (_FLOATS(array, types.intp), lower) if array.dtype == types.float32 else None


@_intrinsic
def load_one(_: Any, array: Any, index: Any) -> Any:
    """Read the number at a flat index into every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_pointer(context, builder, array, *values), typ=ir.FloatType())
        return _vector(context, builder, types.float32, value)

    return (_FLOATS(array, types.intp), lower) if array.dtype == types.float32 else None


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write 16 numbers from a flat index on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(_pointer(context, builder, array, *values[:2]), _VECTOR.as_pointer())
        builder.store(values[2], pointer, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _FLOATS), lower) if array.dtype == types.float32 else None


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """Sum the lanes in double precision, always in the same order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), LANES))
        for half in (8, 4, 2, 1):
            order = ir.VectorType(_INDEX, LANES)([lane ^ half for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_FLOATS), lower


@inner
def add_to(array: np.ndarray, index: int, value: Any) -> None:
    store(array, index, load(array, index) + value)


@inner
def load_complex(array: np.ndarray, index: int, plane: int) -> Any:
    return load(array, index), load(array, index + plane)


@inner
def store_complex(array: np.ndarray, index: int, plane: int, value: Any) -> None:
    store(array, index, value[0])
    store(array, index + plane, value[1])


@inner
def complex_product(a: Any, b: Any) -> Any:
    return fms(a[1], b[1], a[0] * b[0]), fma(a[1], b[0], a[0] * b[1])


@inner
def complex_fma(a: Any, b: Any, c: Any) -> Any:
    """Give c + a·b."""
    return fms(a[1], b[1], fma(a[0], b[0], c[0])), fma(a[1], b[0], fma(a[0], b[1], c[1]))


@inner
def complex_fms(a: Any, b: Any, c: Any) -> Any:
    """Give c − a·b."""
    return fma(a[1], b[1], fms(a[0], b[0], c[0])), fms(a[1], b[0], fms(a[0], b[1], c[1]))


@inner
def scaled_fma(scale: Any, a: Any, c: Any) -> Any:
    """Give c + scale·a, for a real scale."""
    return fma(scale, a[0], c[0]), fma(scale, a[1], c[1])
