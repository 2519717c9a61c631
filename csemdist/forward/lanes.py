"""Eight real or complex numbers held in vector registers, for use in compiled code.

Such a group is a pack, and each of its places is a lane. LLVM splits the vectors to fit AVX2 or NEON. The arithmetic is
the same on all of them, and no loop depends on the auto-vectoriser. Scalars broadcast. In memory a pack is `(8,)` if it
is real, and `(2, 8)`, with the real parts first, if it is complex.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)

_intrinsic: Any = intrinsic  # it drops the first argument, which a type checker cannot know

Parts = tuple[Any, Any]  # LLVM values: the real vector, and the imaginary one or None


def packs(*shape: int) -> np.ndarray:
    """Make zeros of shape `(*shape, 8)`, aligned so that no pack straddles two cache lines."""
    size = int(np.prod(shape)) * WIDTH
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(*shape, WIDTH)


def to_packs(values: np.ndarray) -> np.ndarray:
    """Rearrange complex `(..., 8n)` as `(..., n, 2, 8)`."""
    grouped = values.reshape(*values.shape[:-1], -1, WIDTH)
    result = packs(*grouped.shape[:-1], 2)
    result[..., 0, :], result[..., 1, :] = grouped.real, grouped.imag
    return result


class _Lanes(types.Type):
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__(name="complex lanes" if is_complex else "real lanes")


_REAL, COMPLEX = _Lanes(False), _Lanes(True)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.LiteralStructType([_VECTOR] * (1 + lanes.is_complex)))


def _is_complex(kind: Any) -> bool:
    return kind == COMPLEX or isinstance(kind, types.Complex)


def _split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    def broadcast(scalar: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))

    if isinstance(kind, _Lanes):
        return builder.extract_value(value, 0), builder.extract_value(value, 1) if kind.is_complex else None
    if isinstance(kind, types.Complex):
        return broadcast(builder.extract_value(value, 0)), broadcast(builder.extract_value(value, 1))
    return broadcast(context.cast(builder, value, kind, types.float64)), None


def _join(builder: Any, parts: Parts) -> Any:
    return cgutils.make_anonymous_struct(builder, [part for part in parts if part is not None])


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f64"), vectors)


def _multiply_add(builder: Any, a: Parts, b: Parts, c: Parts = (None, None)) -> Parts:
    def add_product(x: Any, y: Any, total: Any) -> Any:
        if x is None or y is None:
            return total
        return builder.fmul(x, y) if total is None else _llvm(builder, "fmuladd", x, y, total)

    minus = None if a[1] is None else builder.fneg(a[1])
    return (
        add_product(a[0], b[0], add_product(minus, b[1], c[0])),
        add_product(a[0], b[1], add_product(a[1], b[0], c[1])),
    )


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    both = a[1] is not None and b[1] is not None
    return builder.fadd(a[0], b[0]), builder.fadd(a[1], b[1]) if both else a[1] or b[1]


def _negate(builder: Any, a: Parts) -> Parts:
    return builder.fneg(a[0]), a[1] and builder.fneg(a[1])


def _norm(builder: Any, a: Parts) -> Parts:
    return _multiply_add(builder, (a[0], None), (a[0], None), (a[1] and builder.fmul(a[1], a[1]), None))


def _conjugate(builder: Any, a: Parts) -> Parts:
    return a[0], a[1] and builder.fneg(a[1])


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    one = ir.Constant(_VECTOR, [1.0] * WIDTH)
    if b[1] is None:
        return _multiply_add(builder, a, (builder.fdiv(one, b[0]), None))
    return _divide(builder, _multiply_add(builder, a, _conjugate(builder, b)), _norm(builder, b))


def _define(function: Any, emit: Callable[..., Parts], arity: int, result: _Lanes | None = None) -> Any:
    """Teach numba `function` on lanes. The result is complex if any argument is, unless it is given."""

    def typer(*kinds: Any) -> _Lanes | None:
        if all(isinstance(kind, _Lanes | types.Number) for kind in kinds) and (
            function.__module__ != "_operator" or any(isinstance(kind, _Lanes) for kind in kinds)
        ):
            return result or (COMPLEX if any(map(_is_complex, kinds)) else _REAL)
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [_split(context, builder, kind, value) for kind, value in zip(signature.args, values, strict=True)]
        return _join(builder, emit(builder, *parts))

    typers = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda _: typers[arity - 1])
    if function.__module__ == "_operator":
        for pattern in (
            [(_Lanes,)] if arity == 1 else [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
        ):
            lower_builtin(function, *pattern)(lower)
    else:
        lower_builtin(function, *[types.Any] * arity)(lower)
    return function


def _function(emit: Callable[..., Parts], arity: int, result: _Lanes | None = None) -> Any:
    def only_in_compiled_code() -> None:
        raise TypeError("Lanes exist only in compiled code.")

    return _define(only_in_compiled_code, emit, arity, result)


_define(operator.add, _add, 2)
_define(operator.sub, lambda builder, a, b: _add(builder, a, _negate(builder, b)), 2)
_define(operator.mul, _multiply_add, 2)
_define(operator.truediv, _divide, 2)
_define(operator.neg, _negate, 1)
spread = _function(lambda _, a: a, 1)  # a scalar in every lane
fma = _function(_multiply_add, 3)  # a·b + c
conjugate = _function(_conjugate, 1)
norm = _function(_norm, 1, _REAL)  # |a|²
real = _function(lambda _, a: (a[0], None), 1, _REAL)
imag = _function(lambda _, a: (a[1], None), 1, _REAL)
join = _function(lambda _, a, b: (a[0], b[0]), 2, COMPLEX)  # a + ib
# The rest take real lanes.
sqrt = _function(lambda builder, a: (_llvm(builder, "sqrt", a[0]), None), 1)
absolute = _function(lambda builder, a: (_llvm(builder, "fabs", a[0]), None), 1)
minimum = _function(lambda builder, a, b: (builder.select(builder.fcmp_ordered("<", a[0], b[0]), a[0], b[0]), None), 2)


def _pointers(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> list[Any]:
    # Packs that do not fit in the registers wait on the stack, where they too must not straddle cache lines.
    builder.function.attributes.alignstack = 8 * WIDTH
    builder.function.attributes.add("nounwind")  # llvmlite leaves out the alignment of a function with no attributes
    first = builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer())
    count = kind.ndim - 1
    start = builder.mul(index, index.type(count))
    return [builder.gep(first, [builder.add(start, index.type(part))]) for part in range(count)]


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read pack `index` of a contiguous `(n, 8)` or `(n, 2, 8)` array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, array, *values)
        return cgutils.make_anonymous_struct(builder, [builder.load(at, align=8, typ=_VECTOR) for at in pointers])

    return (COMPLEX if array.ndim == 3 else _REAL)(array, types.intp), lower


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write pack `index` of such an array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for part, pointer in enumerate(_pointers(context, builder, array, *values[:2])):
            builder.store(builder.extract_value(values[2], part), pointer, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, value), lower) if value.is_complex == (array.ndim == 3) else None


@_intrinsic
def add_two(_: Any, array: Any, target: Any, source: Any) -> Any:
    """Add two neighbouring numbers of a flat array to two others, in one step."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        two, data = ir.VectorType(ir.DoubleType(), 2), context.make_array(array)(context, builder, values[0]).data
        pointers = [builder.bitcast(builder.gep(data, [index]), two.as_pointer()) for index in values[1:]]
        builder.store(builder.fadd(*(builder.load(at, align=8, typ=two) for at in pointers)), pointers[0], align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp), lower


@_intrinsic
def add_across(_: Any, array: Any, target: Any, value: Any) -> Any:
    """Add lanes n and n + 4 of a real pack to the two numbers of a flat array that lie n packs after `target`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        two, data = ir.VectorType(ir.DoubleType(), 2), context.make_array(array)(context, builder, values[0]).data
        first, vector = builder.gep(data, [values[1]]), builder.extract_value(values[2], 0)
        for lane in range(WIDTH // 2):
            at = builder.bitcast(builder.gep(first, [_INDEX(WIDTH * lane)]), two.as_pointer())
            pair = builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, 2)([lane, lane + WIDTH // 2]))
            builder.store(builder.fadd(builder.load(at, align=8, typ=two), pair), at, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _REAL), lower


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """Sum the lanes of a real pack, always in the same order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.extract_value(values[0], 0)
        for half in (4, 2, 1):
            order = ir.Constant(ir.VectorType(_INDEX, WIDTH), [lane ^ half for lane in range(WIDTH)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_REAL), lower
