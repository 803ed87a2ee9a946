"""Decimal numbers in ASCII text.

Only the cases are taken in which one division or product gives the nearest float: the digits and
the power of ten are both exact in float64 (Clinger 1990). Any other text is the caller's to parse.
"""

import numpy as np
from numpy.typing import NDArray

from geopool._core.jit import jit_inline, jit_kernel

Bytes = NDArray[np.uint8]

_POWERS = np.array([float(10**power) for power in range(23)])
_BLANK, _TAB, _NEWLINE, _PLUS, _MINUS, _POINT, _ZERO, _STAR = b" \t\n+-.0*"
_A, _E, _N = b"aen"
#: The bit that makes a letter lower case.
_LOWER = 0x20


@jit_inline
def _byte(text: Bytes, at: int) -> int:
    # An unsigned index spares the test for a negative one.
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@jit_inline
def _digits(text: Bytes, at: int, whole: int) -> tuple[int, int]:
    """Append a run of digits to a whole number, which wraps around if they are too many."""
    while True:
        digit = _byte(text, at) - _ZERO
        if digit < 0 or digit > 9:
            return whole, at
        whole = 10 * whole + digit
        at += 1


@jit_inline
def _number(text: Bytes, start: int) -> tuple[float, int]:
    """The number that begins here, and its end; NaN and the start if none can be taken."""
    first = _byte(text, start)
    if first == _N or first == _N - _LOWER:
        spelled = _byte(text, start + 1) == _A and _byte(text, start + 2) == first
        return np.nan, start + 3 * spelled
    begin = start + (first in (_MINUS, _PLUS))
    whole, at = _digits(text, begin, 0)
    count, power = at - begin, 0
    if _byte(text, at) == _POINT:
        whole, end = _digits(text, at + 1, whole)
        power, at = at + 1 - end, end
        count -= power
    if _byte(text, at) | _LOWER == _E:
        sign = _byte(text, at + 1)
        begin = at + 1 + (sign in (_MINUS, _PLUS))
        exponent, at = _digits(text, begin, 0)
        if not 0 < at - begin < 4:
            return np.nan, start
        power += -exponent if sign == _MINUS else exponent
    if not 0 < count <= 18 or whole > 2**53 or abs(power) >= len(_POWERS):
        return np.nan, start
    value = whole / _POWERS[-power] if power < 0 else whole * _POWERS[power]
    return -value if first == _MINUS else value, at


@jit_kernel
def scan(
    text: Bytes, separator: int, width: int, values: NDArray[np.float64], counts: NDArray[np.int64]
) -> int:
    """Put the numbers of a text into `values`. Returns how many, or -1 if it has anything else.

    The text ends with a newline. A line is empty or has `width` numbers, or any count if that is 0.
    A blank as `separator` stands for any run of blanks and tabs; with another, an empty cell is
    NaN. If there are `counts`, they are ones, and ``3*0.5`` puts 3 there.
    """
    at = found = in_line = 0
    blanks = separator == _BLANK
    while at < len(text):
        first = _byte(text, at)
        if blanks and first in (_BLANK, _TAB):
            at += 1
            continue
        if first == _NEWLINE and (blanks or not in_line):
            if width and in_line and in_line != width:
                return -1
            at, in_line = at + 1, 0
            continue
        if found == len(values):
            return -1
        value, at = _number(text, at)
        if _byte(text, at) == _STAR and len(counts):
            if not 1 <= value < 2**31 or value != int(value):
                return -1
            counts[found] = int(value)
            value, at = _number(text, at + 1)
            if np.isnan(value):
                return -1
        values[found] = value
        found, in_line, after = found + 1, in_line + 1, _byte(text, at)
        if after == _NEWLINE:
            if width and in_line != width:
                return -1
            in_line = 0
        elif after != separator and not (blanks and after == _TAB):
            return -1
        at += 1
    return found
