"""log2 and exp2 of SIMD vectors, by short polynomials accurate to about the last digit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from geopool._core.simd.vector import WIDTH, Lowering

_LARGEST_S = (math.sqrt(2) - 1) / (math.sqrt(2) + 1)


def _economize(series: Sequence[float], domain: tuple[float, float], terms: int) -> list[float]:
    """A shorter polynomial that is near the best on an interval, by Chebyshev's economization."""
    exact = np.polynomial.Polynomial(series).convert(domain, np.polynomial.Chebyshev)
    return list(exact.truncate(terms).convert(kind=np.polynomial.Polynomial).coef)


class _Arithmetic:
    """Emits instructions on one floating-point type and the integer of the same width."""

    def __init__(self, builder: Any, lanes: Any) -> None:
        self.builder, self.lanes = builder, lanes
        self.single = isinstance(lanes.element, ir.FloatType)
        self.info = np.finfo(np.float32 if self.single else np.float64)
        self.integers = ir.VectorType(ir.IntType(self.info.bits), WIDTH)

    def real(self, value: float) -> Any:
        return self.lanes([value] * WIDTH)

    def whole(self, value: int) -> Any:
        return self.integers([value] * WIDTH)

    def bits_of(self, value: float) -> Any:
        return self.whole(int(np.array(value, self.info.dtype).view(f"i{self.info.bits // 8}")))

    def multiply_add(self, x: Any, y: Any, z: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(x, y, flags=["contract"]), z, flags=["contract"])

    def polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        total = self.real(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self.multiply_add(total, x, self.real(coefficient))
        return total


@intrinsic  # type: ignore[untyped-decorator]
def log2(_: Any, x: Any) -> Lowering:
    """log2(x), for x ≥ 0. It is finite at 0 and at infinity, and flat for subnormal numbers.

    With x = m 2ᵉ and s = (m − 1) / (m + 1), ln m = 2 (s + s³/3 + s⁵/5 + ...).
    """

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        on = _Arithmetic(b, arguments[0].type)
        bits, digits = b.bitcast(arguments[0], on.integers), on.whole(on.info.nmant)
        # This puts m between √½ and √2, where |s| < 0.18 and the series converges fast.
        e = b.ashr(b.sub(bits, on.bits_of(math.sqrt(0.5))), digits)
        m = b.bitcast(b.sub(bits, b.shl(e, digits)), on.lanes)
        s = b.fdiv(b.fsub(m, on.real(1.0)), b.fadd(m, on.real(1.0)))
        series = [2 / math.log(2) / (2 * n + 1) for n in range(14)]
        series = _economize(series, (0, _LARGEST_S**2), 3 if on.single else 8)
        return on.multiply_add(s, on.polynomial(b.fmul(s, s), series), b.sitofp(e, on.lanes))

    return x(x), emit


@intrinsic  # type: ignore[untyped-decorator]
def exp2(_: Any, x: Any) -> Lowering:
    """2ˣ, kept a little within the range of x's type: never 0, which would be a veto."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        on = _Arithmetic(b, x.type)
        low, high = on.real(10.0 - on.info.maxexp), on.real(on.info.maxexp - 10.0)
        x = b.select(b.fcmp_ordered(">", x, low), x, low)
        x = b.select(b.fcmp_ordered("<", x, high), x, high)
        # Adding this rounds x to a whole number, which lands in the lowest bits.
        shifter = on.real(1.5 * 2.0**on.info.nmant)
        shifted = b.fadd(x, shifter)
        # The constant term stays exactly 1, so that whole powers of 2 are exact.
        series = [math.log(2) ** n / math.factorial(n) for n in range(1, 18)]
        series = [1.0, *_economize(series, (-0.5, 0.5), 5 if on.single else 11)]
        power = on.polynomial(b.fsub(x, b.fsub(shifted, shifter)), series)
        # Adding to the exponent's bits multiplies by 2 to the whole part of x.
        exponent = b.shl(b.bitcast(shifted, on.integers), on.whole(on.info.nmant))
        return b.bitcast(b.add(b.bitcast(power, on.integers), exponent), on.lanes)

    return x(x), emit
