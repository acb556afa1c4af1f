"""Vectors of float32 for kernels that the compiler cannot vectorise by itself.

They are plain LLVM vectors, which become AVX on x86 and NEON on ARM. `+`, `-`, `*` and `/` work between vectors, and
with a float on the right. Positions count elements of a C-contiguous array, whatever its shape, and are not checked.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 32  # several registers, so that their sums do not wait for one another
RAMP = np.arange(32, dtype=np.float32)
ODD = RAMP % 2
_FLAGS = ("contract", "reassoc", "nsz")


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.FloatType(), lanes.count))


def _is_flat_floats(array: Any, *others: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in (types.float32, *others)


def pointer_to(context: Any, builder: Any, signature: Any, args: Any, count: int, offset: Any = None) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    position = context.cast(builder, args[1], signature.args[1], types.intp)
    element = builder.gep(data, [position if offset is None else builder.add(position, offset)])
    return builder.bitcast(element, ir.VectorType(ir.FloatType(), count).as_pointer())


def picked(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    """The lanes of both are numbered on from the first's."""
    numbers = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), numbers))


def _call(builder: Any, name: str, result: Any, args: Sequence[Any]) -> Any:
    shape = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, position: Any, count: Any) -> Any:
    """`load(array, position, count)`, where `count` is a constant."""
    if not (_is_flat_floats(array) and isinstance(count, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer_to(context, builder, signature, args, count.literal_value), align=4)

    return Lanes(count.literal_value)(array, position, count), generate


def _load_within(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """Near the array's end it goes through a copy, since only some processors have a masked load."""
    vector, size = (
        ir.VectorType(context.get_data_type(signature.args[0].dtype), count),
        signature.args[0].dtype.bitwidth // 8,
    )
    source = builder.bitcast(pointer_to(context, builder, signature, args, count), vector.as_pointer())
    items = context.make_array(signature.args[0])(context, builder, args[0]).nitems
    left = builder.sub(items, context.cast(builder, args[1], signature.args[1], types.intp))
    copy, plain = cgutils.alloca_once(builder, vector), builder.block
    with builder.if_then(builder.icmp_signed("<", left, left.type(count)), likely=False):
        builder.store(ir.Constant(vector, None), copy)
        cgutils.raw_memcpy(
            builder,
            copy,
            source,
            builder.select(builder.icmp_signed("<", left, left.type(0)), left.type(0), left),
            size,
        )
        short = builder.block
    found = builder.phi(source.type)
    found.add_incoming(source, plain)
    found.add_incoming(copy, short)
    return builder.load(found, align=size)


@intrinsic
def store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """`store(array, position, vector)`. An array of int32 takes the whole parts."""
    if not (_is_flat_floats(array, types.int32) and isinstance(vector, Lanes)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = args[2]
        if array.dtype == types.int32:
            value = builder.fptosi(value, ir.VectorType(ir.IntType(32), vector.count))
        address = pointer_to(context, builder, signature, args, vector.count)
        builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)

    return types.none(array, position, vector), generate


@intrinsic
def store_first(typing: Any, array: Any, position: Any, vector: Any, count: Any) -> Any:
    """`store_first(array, position, vector, count)`: no more than so many of the lanes."""
    if not (_is_flat_floats(array) and isinstance(vector, Lanes)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, wanted = pointer_to(context, builder, signature, args, vector.count), args[3]
        with builder.if_else(builder.icmp_signed("<", wanted, wanted.type(vector.count)), likely=False) as (
            short,
            whole,
        ):
            with short:
                given = [args[2], address, cgutils.int32_t(4), _first(context, builder, wanted, vector.count)]
                _call(builder, f"llvm.masked.store.v{vector.count}f32.p0", ir.VoidType(), given)
            with whole:
                builder.store(args[2], address, align=4)

    return types.none(array, position, vector, types.intp), generate


def _first(context: Any, builder: Any, count: Any, lanes: int) -> Any:
    """A mask."""
    limit = _everywhere(context, builder, count, types.intp, lanes)
    return builder.fcmp_ordered("<", ir.Constant(limit.type, list(range(lanes))), limit)


@intrinsic(prefer_literal=True)
def load_within(typing: Any, array: Any, position: Any, count: Any) -> Any:
    """As `load`, also from a frame's integers, and with zeros for what lies beyond the array's end."""
    if not (_is_flat_floats(array, types.uint8, types.uint16) and isinstance(count, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = _load_within(context, builder, signature, args, count.literal_value)
        return (
            found
            if array.dtype == types.float32
            else builder.uitofp(found, ir.VectorType(ir.FloatType(), count.literal_value))
        )

    return Lanes(count.literal_value)(array, position, count), generate


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """`prefetch(array, position)`: it will be read soon. The position may lie outside."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(pointer_to(context, builder, signature, args, 8), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *map(cgutils.int32_t, (0, 3, 1))])

    return types.none(array, position), generate


@intrinsic
def woven(typing: Any, vectors: Any) -> Any:
    """`woven((a, b))`, or of three: the first lane of each, then the second of each, and so on."""
    count, lanes = vectors.count, vectors.dtype.count

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0])
        early, late = (picked(builder, a, b, range(2 * lanes)) for a, b in (parts[:2], parts[-1:] * 2))
        return picked(builder, early, late, (n * lanes + k for k in range(lanes) for n in range(count)))

    return Lanes(count * lanes)(vectors), generate


@intrinsic(prefer_literal=True)
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """`lane(vector, index)`, where `index` is a constant."""
    if not (isinstance(vector, Lanes) and isinstance(index, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], ir.IntType(32)(index.literal_value))

    return types.float32(vector, index), generate


@intrinsic(prefer_literal=True)
def every(typing: Any, vector: Any, start: Any, step: Any) -> Any:
    """`every(vector, start, step)`: as many lanes as `vector[::step]` has, from `start` on. Both are constants."""
    if not (isinstance(vector, Lanes) and all(isinstance(n, types.IntegerLiteral) for n in (start, step))):
        return None
    order = [(start.literal_value + n) % vector.count for n in range(0, vector.count, step.literal_value)]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return picked(builder, args[0], args[0], order)

    return Lanes(len(order))(vector, start, step), generate


@intrinsic
def read(typing: Any, array: Any, position: Any) -> Any:
    """`read(array, position)`: one float."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(
            builder.load(pointer_to(context, builder, signature, args, 1)), cgutils.int32_t(0)
        )

    return types.float32(array, position), generate


def _everywhere(context: Any, builder: Any, value: Any, kind: Any, count: int) -> Any:
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(ir.VectorType(ir.FloatType(), count), ir.Undefined)
    lone = builder.insert_element(empty, context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return picked(builder, lone, lone, [0] * count)


@intrinsic(prefer_literal=True)
def filled(typing: Any, number: Any, count: Any) -> Any:
    """`filled(number, count)`: a vector that holds it in every lane."""
    if not (isinstance(number, types.Float) and isinstance(count, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _everywhere(context, builder, args[0], number, count.literal_value)

    return Lanes(count.literal_value)(number, count), generate


@intrinsic
def if_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left < right else otherwise`, lane by lane. All but the first may be numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (
            _everywhere(context, builder, *pair, left.count) for pair in zip(args, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered("<", a, b), c, d)

    return left(left, right, then, otherwise), generate


@intrinsic
def all_equal(typing: Any, left: Any, right: Any) -> Any:
    """`all_equal(vector, other)`, where the other may be a number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        equal = builder.fcmp_ordered("==", args[0], _everywhere(context, builder, args[1], right, left.count))
        return _call(builder, f"llvm.vector.reduce.and.v{left.count}i1", ir.IntType(1), [equal])

    return types.boolean(left, right), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """`total(vector)`: the sum of its lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest, count = args[0], vector.count
        while count := count // 2:
            rest = builder.fadd(*(picked(builder, rest, rest, range(n, n + count)) for n in (0, count)))
        return builder.extract_element(rest, ir.IntType(32)(0))

    return types.float32(vector), generate


@intrinsic
def rough_power(typing: Any, vector: Any, exponent: Any) -> Any:
    """`rough_power(vector, exponent)` of positive floats, within about 10%. A float's bits are nearly its logarithm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), vector.count)
        one = ir.Constant(words, [0x3F7A0000] * vector.count)  # the bits of 1, less the logarithm's mean error
        logarithm = builder.sitofp(builder.sub(builder.bitcast(args[0], words), one), args[0].type)
        scaled = builder.fmul(logarithm, _everywhere(context, builder, args[1], exponent, vector.count))
        return builder.bitcast(builder.add(builder.fptosi(scaled, words), one), args[0].type)

    return vector(vector, exponent), generate


def _function(name: str) -> Any:
    @intrinsic
    def apply(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call(builder, f"llvm.{name}.v{vector.count}f32", args[0].type, args)

        return vector(vector), generate

    return apply


def _choice(comparison: str) -> tuple[Any, Any]:
    """Between two vectors, lane by lane, and among the lanes of one. Of NaN and a number, the second is taken."""

    def choose(builder: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, first, second), first, second)

    @intrinsic
    def between(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return choose(builder, args[0], _everywhere(context, builder, args[1], right, left.count))

        return left(left, right), generate

    @intrinsic
    def among(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            rest, count = args[0], vector.count
            while count := count // 2:
                rest = choose(builder, *(picked(builder, rest, rest, range(n, n + count)) for n in (0, count)))
            return builder.extract_element(rest, ir.IntType(32)(0))

        return types.float32(vector), generate

    return between, among


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def choose(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Lanes) and (a == b or isinstance(b, types.Float)) else None

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Float)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        second = _everywhere(context, builder, args[1], signature.args[1], signature.args[0].count)
        return getattr(builder, instruction)(args[0], second, flags=_FLAGS)


floor, sqrt = _function("floor"), _function("sqrt")
(lesser, least), (greater, most) = _choice("<"), _choice(">")
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
