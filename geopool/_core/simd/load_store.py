"""Loads and stores SIMD vectors of cells, in arrays of any strides."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from geopool._core.simd.vector import INDEX, WIDTH, Lanes, Lowering, spread

#: How many cells ahead to prefetch. A prefetch beyond the array does no harm.
_AHEAD = 192


def place(array: NDArray[Any]) -> tuple[int, int, int]:
    """Describes an array (facies, cells) to `read` and `write`. Keep the array alive.

    That is its address, the bytes to the next facies, and the elements to the next cell. So one
    compiled kernel serves any number of sources, in any layout, without a copy.
    """
    return array.ctypes.data, array.strides[0], array.strides[1] // array.itemsize


class _Access:
    """Emits the addresses of one facies in the cells `span` = (first, count) of a `place`."""

    def __init__(self, b: Any, vector: Any, at: Any, facies: Any, span: Any) -> None:
        address, to_facies, self.stride = cgutils.unpack_tuple(b, at)
        first, self.count = cgutils.unpack_tuple(b, span)
        row = b.inttoptr(b.add(address, b.mul(facies, to_facies)), vector.element.as_pointer())
        self.b, self.vector, self.start = b, vector, b.gep(row, [b.mul(first, self.stride)])

    def whole(self, offset: int = 0) -> Any:
        return self.b.bitcast(self.b.gep(self.start, [INDEX(offset)]), self.vector.as_pointer())

    def lane_by_lane(self, each: Callable[[Any, Any], Any]) -> None:
        with cgutils.for_range(self.b, self.count) as loop:
            each(self.b.gep(self.start, [self.b.mul(loop.index, self.stride)]), loop.index)

    def switch(self, fast: dict[int, Callable[[], Any]], slow: Callable[[], Any]) -> None:
        """Take the fast way for this stride, if there is one and every lane has a cell."""
        b, whole = self.b, self.stride.type
        otherwise, end = b.append_basic_block(), b.append_basic_block()
        full = b.icmp_signed("==", self.count, whole(WIDTH))
        switch = b.switch(b.select(full, self.stride, whole(-1)), otherwise)
        for stride, emit in fast.items():
            block = b.append_basic_block()
            switch.add_case(whole(stride), block)
            b.position_at_end(block)
            emit()
            b.branch(end)
        b.position_at_end(otherwise)
        slow()
        b.branch(end)
        b.position_at_end(end)

    def prefetch(self, stride: int) -> None:
        """Ask for cells further on. The processor loses track of a dozen streams at once."""
        b, pointer = self.b, ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0")
        line = 16 if isinstance(self.vector.element, ir.FloatType) else 8
        for offset in range(0, WIDTH * stride, line):
            address = b.bitcast(self.whole(_AHEAD * stride + offset), pointer)
            b.call(function, [address, INDEX(0), INDEX(3), INDEX(1)])

    def load_strided(self, stride: int) -> Any:
        """Every `stride`-th element, from whole vectors that end with the last of them."""
        wanted, result = np.arange(WIDTH) * stride, self.vector(None)
        self.prefetch(stride)
        for part in range(stride):
            offset = min(part * WIDTH, int(wanted[-1]) + 1 - WIDTH)
            inside = (wanted >= offset) & (wanted < offset + WIDTH)
            picks = np.where(inside, WIDTH + wanted - offset, np.arange(WIDTH)).tolist()
            loaded = self.b.load(self.whole(offset), align=1)
            result = self.b.shuffle_vector(result, loaded, ir.VectorType(INDEX, WIDTH)(picks))
        return result


@intrinsic  # type: ignore[untyped-decorator]
def read(_: Any, at: Any, facies: Any, span: Any, like: Any) -> Lowering:
    """One facies of the cells `span` = (first, count), with 0 in the lanes beyond them."""
    lanes = Lanes(like.dtype)

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(lanes)
        access = _Access(b, vector, *arguments[:3])
        result, spare = cgutils.alloca_once(b, vector), cgutils.alloca_once(b, vector)

        def fast(stride: int) -> Callable[[], Any]:
            if stride == 0:
                return lambda: b.store(
                    spread(context, b, b.load(access.start), like.dtype, lanes), result
                )
            return lambda: b.store(access.load_strided(stride), result)

        def each(cell: Any, lane: Any) -> None:
            b.store(b.load(cell), b.gep(b.bitcast(spare, cell.type), [lane]))

        def slow() -> None:
            b.store(vector(None), spare)
            access.lane_by_lane(each)
            b.store(b.load(spare), result)

        # Stride 0 is a constant, 1 has the facies first, and 2 to 4 that many facies last.
        access.switch({stride: fast(stride) for stride in range(5)}, slow)
        return b.load(result)

    return lanes(at, types.intp, span, like), emit


@intrinsic  # type: ignore[untyped-decorator]
def write(_: Any, at: Any, facies: Any, span: Any, value: Any) -> Lowering:
    """The inverse of `read`."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> None:
        lanes = arguments[3]
        access, spare = _Access(b, lanes.type, *arguments[:3]), cgutils.alloca_once(b, lanes.type)

        def each(cell: Any, lane: Any) -> None:
            b.store(b.load(b.gep(b.bitcast(spare, cell.type), [lane])), cell)

        def slow() -> None:
            b.store(lanes, spare)
            access.lane_by_lane(each)

        access.switch({1: lambda: b.store(lanes, access.whole(), align=1)}, slow)

    return types.none(at, types.intp, span, value), emit
