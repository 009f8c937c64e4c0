"""Sixteen floats, or four, that Numba keeps in vector registers, on any processor.

The factor's matrices are too small for LAPACK to reach its speed, and Numba does not hold
accumulators in registers by itself. Arrays here are flat, and indices are not checked. Lanes
are in double precision, even if they are loaded from single.

Numba's cache does not see edits to this file. So each file that uses it quotes its digest, and
a test keeps those quotations current.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 16
_POINTER = ir.PointerType()

intrinsic: Any = extending.intrinsic  # its stub does not know that callers omit `typing`


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes({width})")
        self.width = width


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


register_model(_Lanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _vector(kind.width))
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """That of array[index], as a pointer without a type."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    address = builder.gep(data, [arguments[1]], source_etype=context.get_data_type(array.dtype))
    address.type = _POINTER  # which it is to LLVM, whatever type Numba still gives it
    return address


def _shuffle(builder: Any, a: Any, b: Any, places: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(list(places)))


def _loader(width: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        """array[index : index + width]"""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            stored = ir.VectorType(context.get_data_type(array.dtype), width)
            address = _address(context, builder, signature, arguments)
            lanes = builder.load(address, align=4, typ=stored)
            return lanes if array.dtype == types.float64 else builder.fpext(lanes, _vector(width))

        return _Lanes(width)(array, types.intp), emit

    return intrinsic(load)


def _zeros(width: int) -> Any:
    return intrinsic(lambda typing: (_Lanes(width)(), lambda *_: _vector(width)(None)))


load, load_four, zeros, four_zeros = _loader(WIDTH), _loader(4), _zeros(WIDTH), _zeros(4)


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the lanes from array[index] on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, lanes), emit) if array.dtype == types.float64 else None


@intrinsic
def repeat(typing: Any, array: Any, index: Any) -> Any:
    """array[index] in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.load(_address(context, builder, signature, arguments), typ=ir.DoubleType())
        first = builder.insert_element(_vector(WIDTH)(None), number, ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * WIDTH)

    return (_Lanes(WIDTH)(array, types.intp), emit) if array.dtype == types.float64 else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = _address(context, builder, signature, arguments)
        builder.call(function, [address, word(0), word(2), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, width = arguments[0], lanes.width
        while (width := width // 2) >= 1:
            halves = (_shuffle(builder, sums, sums, range(k, k + width)) for k in (0, width))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(lanes), emit


@intrinsic
def swapped(typing: Any, lanes: Any) -> Any:
    """With the lanes of each pair exchanged, such as the parts of a complex number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[0], [k ^ 1 for k in range(lanes.width)])

    return lanes(lanes), emit


@intrinsic
def totals(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of four sets of four lanes, side by side."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def add(pair: Any, *places: list[int]) -> Any:
            return builder.fadd(*(_shuffle(builder, pair[0], pair[1], some) for some in places))

        halves = [add(arguments[k : k + 2], [0, 4, 2, 6], [1, 5, 3, 7]) for k in (0, 2)]
        return add(halves, [0, 1, 4, 5], [2, 3, 6, 7])

    return _Lanes(4)(a, b, c, d), emit


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return a(a, b), emit

    overload(symbol)(
        lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Lanes) and a == b else None
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
