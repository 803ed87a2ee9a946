"""log2 and exp2 as short polynomials, and raw memory access, for the pooling kernel.

A call to the C library stops a loop from vectorizing; these do not. Both are good to about the
last digit of their argument's type.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Lowering = tuple[Any, Callable[..., Any]]


class _Arithmetic:
    """Emits instructions on one floating-point type and the integer of the same width."""

    def __init__(self, builder: Any, real: Any) -> None:
        self.builder, self.real = builder, real
        self.single = isinstance(real, ir.FloatType)
        self.info = np.finfo(np.float32 if self.single else np.float64)
        self.whole = ir.IntType(self.info.bits)

    def bits_of(self, value: float) -> int:
        return int(np.array(value, self.info.dtype).view(f"i{self.info.bits // 8}"))

    def polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        total = self.real(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            product = self.builder.fmul(total, x, flags=["contract"])
            total = self.builder.fadd(product, self.real(coefficient), flags=["contract"])
        return total


@intrinsic  # type: ignore[untyped-decorator]
def log2(_: Any, x: Any) -> Lowering:
    """log2(x) as a float64, for x ≥ 0. It is finite at 0 and at infinity.

    With x = m 2ᵉ and s = (m − 1) / (m + 1), ln m = 2 (s + s³/3 + s⁵/5 + ...). The exponent is
    added in double precision, so that the error does not grow as x gets small.
    """

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        on = _Arithmetic(b, x.type)
        real, whole, digits = on.real, on.whole, on.whole(on.info.nmant)
        subnormal = b.fcmp_ordered("<", x, real(float(on.info.tiny)))
        bits = b.bitcast(b.select(subnormal, b.fmul(x, real(2.0**64)), x), whole)
        e = b.ashr(b.sub(bits, whole(on.bits_of(math.sqrt(0.5)))), digits)
        m = b.bitcast(b.sub(bits, b.shl(e, digits)), real)
        e = b.select(subnormal, b.sub(e, whole(64)), e)
        s = b.fdiv(b.fsub(m, real(1.0)), b.fadd(m, real(1.0)))
        series = [2 / math.log(2) / (2 * n + 1) for n in range(4 if on.single else 10)]
        fraction = b.fmul(s, on.polynomial(b.fmul(s, s), series))
        double = ir.DoubleType()
        exponent = b.sitofp(b.trunc(e, ir.IntType(32)), double)
        return b.fadd(exponent, b.fpext(fraction, double))

    return types.float64(x), emit


@intrinsic  # type: ignore[untyped-decorator]
def exp2(_: Any, x: Any) -> Lowering:
    """2ˣ, kept a little within the range of x's type: never 0, which would be a veto."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        on = _Arithmetic(b, x.type)
        real, whole = on.real, on.whole
        low, high = real(10.0 - on.info.maxexp), real(on.info.maxexp - 10.0)
        x = b.select(b.fcmp_ordered(">", x, low), x, low)
        x = b.select(b.fcmp_ordered("<", x, high), x, high)
        # Adding this rounds x to a whole number, which lands in the lowest bits.
        shifter = real(1.5 * 2.0**on.info.nmant)
        shifted = b.fadd(x, shifter)
        series = [math.log(2) ** n / math.factorial(n) for n in range(8 if on.single else 14)]
        power = on.polynomial(b.fsub(x, b.fsub(shifted, shifter)), series)
        exponent = b.shl(b.bitcast(shifted, whole), whole(on.info.nmant))
        return b.bitcast(b.add(b.bitcast(power, whole), exponent), real)

    return x(x), emit


@intrinsic  # type: ignore[untyped-decorator]
def pointer(_: Any, address: Any, like: Any) -> Lowering:
    """An address as a pointer to the element type of the array `like`."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        return b.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(like.dtype)(address, like), emit
