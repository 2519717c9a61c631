"""Complex packs in single precision, for long sums of products. Those then take half as many instructions.

Such a pack is one vector of 16 numbers, with the real parts first. A sum keeps what comes from the real parts of its
scalars apart from what comes from their imaginary parts, and `widened` joins the two at the end.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from csemdist.forward.lanes import COMPLEX, WIDTH, packs

_VECTOR = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_INDEX = ir.IntType(32)
_NEGLIGIBLE = 1e-18  # Smaller numbers become 0, since their products would be subnormal, which is slow.

_intrinsic: Any = intrinsic  # it drops the first argument, which a type checker cannot know


def single_packs(count: int) -> np.ndarray:
    """Make aligned zeros of shape `(count, 16)`."""
    return packs(count).view(np.float32)


class _Sum(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sum in single precision")


_SUM = _Sum()


@register_model(_Sum)
class _SumModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Sum) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([_VECTOR, _VECTOR]))


def _places(places: Any) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(places)), list(places))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


@_intrinsic
def store_single(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Round a complex pack, and write it as pack `index` of some `single_packs`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = (builder.extract_value(values[2], part) for part in range(2))
        rounded = builder.fptrunc(builder.shuffle_vector(*halves, _places(range(2 * WIDTH))), _VECTOR)
        fabs = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), "llvm.fabs.v16f32")
        is_small = builder.fcmp_ordered("<", builder.call(fabs, [rounded]), _VECTOR([_NEGLIGIBLE] * 2 * WIDTH))
        builder.store(builder.select(is_small, _VECTOR(None), rounded), _pointer(context, builder, array, *values[:2]))
        return context.get_dummy_value()

    return types.none(array, types.intp, COMPLEX), lower


@_intrinsic
def empty_sum(_: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, [_VECTOR(None), _VECTOR(None)])

    return _SUM(), lower


@_intrinsic
def plus_product(_: Any, total: Any, array: Any, index: Any, real: Any, imag: Any) -> Any:
    """Give a sum plus pack `index` of some `single_packs` times the scalar that has these two parts."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = builder.load(_pointer(context, builder, array, *values[1:3]), typ=_VECTOR)
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fma = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v16f32")
        sums = []
        for part, scalar in enumerate(values[3:]):
            first = builder.insert_element(_VECTOR(None), scalar, _INDEX(0))
            everywhere = builder.shuffle_vector(first, first, _places([0] * 2 * WIDTH))
            sums.append(builder.call(fma, [pack, everywhere, builder.extract_value(values[0], part)]))
        return cgutils.make_anonymous_struct(builder, sums)

    return _SUM(_SUM, array, types.intp, types.float32, types.float32), lower


@_intrinsic
def widened(_: Any, total: Any) -> Any:
    """Give a sum as a complex pack in double precision."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        by_real, by_imag = (builder.extract_value(values[0], part) for part in range(2))
        swapped = [*range(3 * WIDTH, 4 * WIDTH), *range(WIDTH)]
        joined = builder.fadd(by_real, builder.shuffle_vector(by_imag, builder.fneg(by_imag), _places(swapped)))
        halves = (builder.shuffle_vector(joined, joined, _places(range(at, at + WIDTH))) for at in (0, WIDTH))
        double = ir.VectorType(ir.DoubleType(), WIDTH)
        return cgutils.make_anonymous_struct(builder, [builder.fpext(half, double) for half in halves])

    return COMPLEX(_SUM), lower
