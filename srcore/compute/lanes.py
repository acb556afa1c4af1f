"""Vectors of float32 for kernels that the compiler cannot vectorise by itself.

They are plain LLVM vectors, which become AVX on x86 and NEON on ARM. `+`, `-` and `*` work between vectors, and
`vector * number` scales. Positions count elements of a C-contiguous array, whatever its shape, and are not checked.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_FLAGS = ("contract", "reassoc", "nsz")


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.FloatType(), lanes.count))


def _is_flat_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float32


def _address(context: Any, builder: Any, signature: Any, args: Any, lanes: Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    position = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [position]), context.get_value_type(lanes).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, position: Any, count: Any) -> Any:
    """`load(array, position, count)`, where `count` is a constant."""
    if not (_is_flat_floats(array) and isinstance(count, types.IntegerLiteral)):
        return None
    lanes = Lanes(count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, lanes), align=4)

    return lanes(array, position, count), generate


@intrinsic
def store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """`store(array, position, vector)`."""
    if not (_is_flat_floats(array) and isinstance(vector, Lanes)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=4)

    return types.none(array, position, vector), generate


@intrinsic(prefer_literal=True)
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """`lane(vector, index)`, where `index` is a constant."""
    if not (isinstance(vector, Lanes) and isinstance(index, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], ir.IntType(32)(index.literal_value))

    return types.float32(vector, index), generate


@intrinsic
def rolled(typing: Any, vector: Any) -> Any:
    """`rolled(vector)`: each lane moves down by one, and the first becomes the last."""
    if not isinstance(vector, Lanes):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [*range(1, vector.count), 0]
        return builder.shuffle_vector(args[0], args[0], ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))

    return vector(vector), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first, second = args
            if not isinstance(right, Lanes):
                index, number = ir.IntType(32), context.cast(builder, second, right, types.float32)
                lone = builder.insert_element(first, number, index(0))
                second = builder.shuffle_vector(lone, lone, ir.Constant(ir.VectorType(index, left.count), None))
            return getattr(builder, instruction)(first, second, flags=_FLAGS)

        return left(left, right), generate

    @overload(operation)
    def choose(left: Any, right: Any) -> Any:
        if not (isinstance(left, Lanes) and (left == right or isinstance(right, types.Float))):
            return None

        def call(left: Any, right: Any) -> Any:
            return apply(left, right)

        return call


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
