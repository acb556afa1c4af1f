"""Vectors from scattered places, in loads and shuffles that AVX and NEON both have. No position is checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from srcore.compute.lanes import Lanes, picked, pointer_to


def _joined(builder: Any, parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(builder, parts[: len(parts) // 2]), _joined(builder, parts[len(parts) // 2 :])
    return picked(builder, first, second, range(2 * first.type.count))


def _transposed(builder: Any, fours: Sequence[Any]) -> list[Any]:
    """Sixteen vectors of four become four of sixteen, with no shuffle across 128 bits."""

    def within(first: Any, second: Any, order: Sequence[int]) -> Any:
        return picked(builder, first, second, (start + n for start in range(0, 16, 4) for n in order))

    a, b, c, d = (_joined(builder, fours[n::4]) for n in range(4))
    halves = [(within(a, b, order), within(c, d, order)) for order in ((0, 16, 1, 17), (2, 18, 3, 19))]
    return [within(*half, order) for half in halves for order in ((0, 1, 16, 17), (2, 3, 18, 19))]


@intrinsic
def store_places(typing: Any, steps: Any, first: Any, rows: Any, width: Any, columns: Any) -> Any:
    """`store_places(steps, first, rows, width, columns)`: rows * width + columns, as the int32 of `gathered`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        words = ir.VectorType(ir.IntType(32), 16)
        pitch = builder.insert_element(
            ir.Constant(words, None), context.cast(builder, args[3], width, types.int32), cgutils.int32_t(0)
        )
        starts = builder.mul(builder.fptosi(args[2], words), picked(builder, pitch, pitch, [0] * 16))
        table = builder.bitcast(pointer_to(context, builder, signature, args, 16), words.as_pointer())
        builder.store(builder.add(starts, builder.fptosi(args[4], words)), table, align=4)

    return types.none(steps, first, rows, width, columns), generate


@intrinsic
def gathered(typing: Any, array: Any, position: Any, steps: Any, first: Any) -> Any:
    """`gathered(array, position, steps, first)`: four floats from each of `position + steps[first : first + 16]`.

    It gives a vector of the first of each, one of the second, and so on.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = context.make_array(steps)(context, builder, args[2]).data
        table = builder.gep(table, [context.cast(builder, args[3], first, types.intp)])
        offsets = (builder.sext(builder.load(cgutils.gep(builder, table, n)), cgutils.intp_t) for n in range(16))
        fours = [builder.load(pointer_to(context, builder, signature, args, 4, at), align=4) for at in offsets]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, fours))

    return types.UniTuple(Lanes(16), 4)(array, position, steps, first), generate


@intrinsic(prefer_literal=True)
def strided(typing: Any, array: Any, position: Any, step: Any) -> Any:
    """`strided(array, position, step)`: as `gathered`, from places that lie `step`, a constant, apart."""
    if not isinstance(step, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offsets = (cgutils.intp_t(n * step.literal_value) for n in range(16))
        fours = [builder.load(pointer_to(context, builder, signature, args, 4, at), align=4) for at in offsets]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, fours))

    return types.UniTuple(Lanes(16), 4)(array, position, step), generate


def shuffle(*order: int) -> Any:
    """A function that picks these lanes of a vector."""

    @intrinsic
    def apply(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return picked(builder, args[0], args[0], order)

        return Lanes(len(order))(vector), generate

    return apply


@intrinsic
def array_at(typing: Any, address: Any, shape: Any, kind: Any) -> Any:
    """`array_at(address, shape, np.uint8)`: so a kernel can take any number of arrays. Its caller keeps them alive."""
    found = types.Array(kind.instance_type, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, sides = context.make_array(found)(context, builder), cgutils.unpack_tuple(builder, args[1])
        strides = [item := cgutils.intp_t(found.dtype.bitwidth // 8)]
        for side in sides[:0:-1]:
            strides.insert(0, builder.mul(strides[0], side))
        data = builder.inttoptr(args[0], context.get_data_type(found.dtype).as_pointer())
        populate_array(array, data=data, shape=sides, strides=strides, itemsize=item, meminfo=None)
        return array._getvalue()

    return found(types.intp, types.UniTuple(types.intp, len(shape)), kind), generate
