"""Eight single-precision complex numbers as one value, for kernels that must be vectorised.

`+`, `-`, `*`, `/` and `max` treat the sixteen real and imaginary parts alike, and take a real
number on the right. `times` is the complex product. LLVM maps all of it to any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_PARTS = range(2 * LANES)
_VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
_FUSED = ("contract",)


Lanes = Any
"""Such a value, in annotations."""


class _LanesType(types.Type):  # type: ignore[misc]
    """Such a value, to Numba."""


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _repeated(builder: Any, parts: list[Any]) -> Any:
    vector = _VECTOR(None)
    for i, part in enumerate(parts):
        vector = builder.insert_element(vector, part, ir.IntType(32)(i))
    return _shuffle(builder, vector, vector, [i % len(parts) for i in _PARTS])


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    offset = context.get_constant(types.intp, 0)
    for axis, index_kind in enumerate(index_kinds):
        index = context.cast(
            builder, builder.extract_value(arguments[1], axis), index_kind, types.intp
        )
        offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, axis)), index)
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    return bool(array.dtype == types.complex64 and array.layout == "C" and array.ndim == len(index))


def _load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return (_lanes(array, index), emit) if _holds_lanes(array, index) else None


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, index, _lanes), emit) if _holds_lanes(array, index) else None


def _splat(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, [builder.extract_value(arguments[0], i) for i in range(2)])

    return _lanes(types.complex64), emit


def _total(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (vector,) = arguments
        for step in (8, 4, 2, 1):
            vector = builder.fadd(
                vector, _shuffle(builder, vector, vector, [i ^ step for i in _PARTS])
            )
        return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(_lanes), emit


def _product(conjugate: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        real, imaginary = (
            _shuffle(builder, left, left, [i & ~1 | k for i in _PARTS]) for k in (0, 1)
        )
        swapped = _shuffle(builder, right, right, [i ^ 1 for i in _PARTS])
        terms = (
            builder.fmul(real, right, flags=_FUSED),
            builder.fmul(imaginary, swapped, flags=_FUSED),
        )
        both = builder.fsub(*terms, flags=_FUSED), builder.fadd(*terms, flags=_FUSED)
        return _shuffle(builder, *both, [i + len(_PARTS) * (i % 2 != conjugate) for i in _PARTS])

    return intrinsic(lambda typing, left, right: (_lanes(_lanes, _lanes), emit))


load: Any = intrinsic(_load)
"""load(array, index): the values from `index`, a tuple, on. No bound is checked."""

store: Any = intrinsic(_store)
"""store(array, index, value): the reverse of `load`."""

splat: Any = intrinsic(_splat)
"""splat(number): a complex number in every lane."""

total: Any = intrinsic(_total)
"""total(value): the sum of all real and imaginary parts."""

times: Any = _product(conjugate=False)
"""times(left, right): the complex product."""

conjugate_times: Any = _product(conjugate=True)
"""conjugate_times(left, right): conj(left) right."""


def _define(functions: list[Any], instruction: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        fits = left == _lanes and isinstance(right, _LanesType | types.Float | types.Integer)
        return _lanes if fits else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (left, right), kind = arguments, signature.args[1]
        if kind != _lanes:
            right = _repeated(builder, [context.cast(builder, right, kind, types.float32)])
        return instruction(builder, left, right)

    for function in functions:
        type_callable(function)(lambda context: typer)
        for kind in (_LanesType, types.Float, types.Integer):
            lower_builtin(function, _LanesType, kind)(emit)


_define([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_define([max], lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
