"""Numbers as Fortran and the C libraries print them, and as a file that is cut short ends."""

import re

#: NaN from IBM's, Microsoft's and other libraries: ``NaNQ``, ``-nan(ind)``, ``-1.#IND00``.
ANY_NAN = r"(?i:[+-]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:[qs]nan|ind)0*(?:e\+0+)?))"

_MARKS = str.maketrans('−–;"\xa0\f\v\x1a\ufeff', "--       ")
_PLAINER = _MARKS | str.maketrans("dD", "ee")
_RARE = (
    (re.compile(rf"(?<![^\s,*]){ANY_NAN}(?![^\s,])"), "nan"),
    (re.compile(r"1\.#INF0*(?:e\+0+)?(?![^\s,])"), "inf"),
    (re.compile(r"(?<=[0-9.])[dDqQ](?=[+-]?[0-9])"), "e"),
    # Fortran drops the letter to make room for an exponent's third digit.
    (re.compile(r"(\.[0-9]+)(?=[+-][1-3][0-9]{2}(?![^\s,]))"), r"\1e"),
)
_AS_ZEROS = str.maketrans("123456789-", "000000000+")
_LAST_NUMBER = re.compile(r"(?<![^\s,;*])[+-]?[0-9]+(\.[0-9eEdD+-]*)?$")
#: The fewest lines that show a fixed format by ending alike.
_ALIKE = 10


def tidy(text: str) -> str:
    """Plain signs, blanks and exponents. It is fast, but spoils any word with a d."""
    return text.translate(_PLAINER)


def respell(text: str) -> str:
    """As `tidy`, but slowly: it mends rare spellings too, and leaves other words as they are."""
    text = text.translate(_MARKS)
    for spelling, plain in _RARE:
        text = spelling.sub(plain, text)
    return text


def ends_within_number(text: str) -> bool:
    """Whether the lines end in one format, such as ``0.25E-01``, and the last in a part of it."""
    lines = text.split("\n")
    # The first half of a short file may be its header.
    ends = (_LAST_NUMBER.search(line[-60:]) for line in lines[-min(len(lines) // 2 + 1, 200) :])
    *above, last = (end and (end[1] or "").translate(_AS_ZEROS) for end in ends)
    if last is None or len(above) < _ALIKE or not (usual := above[-1]):
        return False
    return set(above) == {usual} and last != usual and usual.startswith(last)
