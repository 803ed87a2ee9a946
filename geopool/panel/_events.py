"""Events such as ``reservoir and not (seal or charge)``: their parser and their truth tables."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

import numpy as np

from geopool._errors import InputError, warn
from geopool.panel._sheet import Flags, key

MAX_DEPTH = 32
# An event of n variables has a truth table of 2ⁿ entries.
MAX_VARIABLES = 16

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<quoted>"[^"]*"|“[^”]*”|'[^']*'|‘[^’]*’)
      | (?P<word>if\s+and\s+only\s+if\b|not(?=-\w)|(?:(?<=not)-)?\w+(?:[-./'’]\w+)*)
      | (?P<sign>&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_OPERATORS = {
    **dict.fromkeys(["not", "!", "~", "¬"], "not"),
    **dict.fromkeys(["and", "but", "&", "&&", "∧"], "and"),
    **dict.fromkeys(["or", "||", "∨"], "or"),
    **dict.fromkeys(["iff", "if and only if"], "iff"),
    **{bracket: bracket for bracket in "()[]"},
}
# From the loosest to the tightest.
_BINARY: dict[str, np.ufunc] = {"iff": np.equal, "or": np.logical_or, "and": np.logical_and}
_CLOSING = {"(": ")", "[": "]"}
# These would otherwise pass for part of a name.
_UNSUPPORTED = {"if", "implies", "unless", "xor", "nor", "neither", "either", "without", "and/or"}

Token = tuple[str, str]
# A variable's name, or an operator followed by its operands.
Tree = str | tuple["Tree", ...]
_In = TypeVar("_In")
_Out = TypeVar("_Out")


@dataclass(frozen=True)
class Event:
    """An event as a truth table. Equivalent events are equal, however they were written."""

    variables: tuple[str, ...]
    packed: bytes

    @property
    def table(self) -> Flags:
        """Whether the event holds, with an axis (false, true) for each variable."""
        return np.frombuffer(self.packed, dtype=bool).reshape((2,) * len(self.variables))

    def outcome(self, known: Mapping[str, float]) -> float:
        """1 or 0 where the known variables settle it, and NaN otherwise."""
        values = [known.get(name, np.nan) for name in self.variables]
        cases = self.table[tuple(slice(None) if np.isnan(v) else int(v) for v in values)]
        return float(cases.all()) if cases.all() == cases.any() else np.nan


def variable(name: str) -> Event:
    """The event that one variable is true."""
    return Event((name,), bytes([False, True]))


def parse_all(texts: Sequence[str], error: Callable[[int, str], InputError]) -> list[Event]:
    """Read the events of one table. `error` makes the exception for a position and a cause."""

    def each(step: Callable[[_In], _Out], items: Sequence[_In]) -> list[_Out]:
        results = []
        for at, item in enumerate(items):
            try:
                results.append(step(item))
            except InputError as cause:
                shown = texts[at] if len(texts[at]) <= 60 else f"{texts[at][:57]}..."
                raise error(at, f"cannot read the event {shown!r}: {cause}.") from None
        return results

    tokens = each(_tokens, texts)
    names = {text for line in tokens for kind, text in line if kind in ("name", "quoted")}
    return each(lambda line: _to_event(_Parser(line, names).event()), tokens)


def warn_of_misspellings(events: Sequence[Event]) -> None:
    """Warn of a variable that is used once, within a longer event, and is nearly another."""
    uses = Counter(name for event in events for name in event.variables)
    alone = {event.variables[0] for event in events if len(event.variables) == 1}
    for name in sorted(name for name in uses if uses[name] == 1 and name not in alone):
        unlike = [other for other in alone if _stem(other) != _stem(name)]
        if near := difflib.get_close_matches(name, unlike, n=1, cutoff=0.8):
            warn(f"{name!r} occurs once and counts as a variable of its own. Is it {near[0]!r}?")


def _stem(name: str) -> str:
    """A name without what tells apart the members of a series, as in seal_1 or seal_b."""
    return re.sub(r"\d+|[\s_-]\w$", "", name)


def _tokens(text: str) -> list[Token]:
    tokens: list[Token] = []
    for match in _TOKEN.finditer(" ".join(unicodedata.normalize("NFKC", text).casefold().split())):
        word = match[0].strip()
        word = word.removeprefix("-") if match["word"] else word
        if word in ("given", "|"):
            raise InputError(
                f"{word!r} marks a conditional probability, which is not supported; "
                "write 'a and b' for both, or 'a or b' for at least one"
            )
        if match["quoted"] and word[1:-1].strip():
            tokens.append(("quoted", str(key(word[1:-1]))))
        elif word in _OPERATORS:
            tokens.append((_OPERATORS[word], word))
        elif word in _UNSUPPORTED or not match["word"]:
            raise InputError(
                f"{word!r} is not understood; join names with and, or, not and brackets, "
                "and put a name that holds it in double quotes"
            )
        elif tokens and tokens[-1][0] == "name":
            tokens[-1] = ("name", f"{tokens[-1][1]} {word}")
        else:
            tokens.append(("name", word))
    return tokens


class _Parser:
    """Recursive descent. `names` are all the variables of the table."""

    def __init__(self, tokens: list[Token], names: set[str]) -> None:
        self.rest = [("end", ""), *reversed(tokens)]
        self.names = names

    def event(self) -> Tree:
        tree = self._chain(0, 0)
        self._expect("end")
        return tree

    def _chain(self, level: int, depth: int) -> Tree:
        if level == len(_BINARY):
            return self._operand(depth)
        operator = list(_BINARY)[level]
        operands = [self._chain(level + 1, depth)]
        while self.rest[-1][0] == operator:
            self.rest.pop()
            operands.append(self._chain(level + 1, depth))
        return operands[0] if len(operands) == 1 else (operator, *operands)

    def _operand(self, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep")
        kind, text = self.rest.pop()
        if kind == "not":
            return ("not", self._operand(depth + 1))
        if kind in _CLOSING:
            tree = self._chain(0, depth + 1)
            self._expect(_CLOSING[kind])
            return tree
        if kind == "name" and " " in text:
            self._check_phrase(text)
        if kind in ("name", "quoted"):
            return str(key(text))
        raise InputError(f"a name is missing {f'before {text!r}' if text else 'at the end'}")

    def _check_phrase(self, phrase: str) -> None:
        """Tell the name "source rock" from the slip "reservoir nad seal"."""
        if inside := [name for name in self.names - {phrase} if f" {name} " in f" {phrase} "]:
            raise InputError(
                f"{min(inside)!r} is a variable, so 'and' or 'or' seems to be missing beside it; "
                f'if "{phrase}" is one name, put it in double quotes'
            )

    def _expect(self, wanted: str) -> None:
        kind, text = self.rest.pop()
        if kind == wanted:
            return
        if kind == "end":
            raise InputError(f"the closing bracket {wanted!r} is missing")
        if kind in _CLOSING.values():
            raise InputError(f"the bracket {text!r} was never opened")
        raise InputError(f"'and' or 'or' is missing before {text!r}")


def _names(tree: Tree) -> set[str]:
    return {tree} if isinstance(tree, str) else set().union(*map(_names, tree[1:]))


def _evaluate(tree: Tree, values: Mapping[str, Flags]) -> Flags:
    if isinstance(tree, str):
        return values[tree]
    operands = (_evaluate(operand, values) for operand in tree[1:])
    return ~next(operands) if tree[0] == "not" else reduce(_BINARY[str(tree[0])], operands)


def _to_event(tree: Tree) -> Event:
    names = sorted(_names(tree))
    if len(names) > MAX_VARIABLES:
        raise InputError(f"it has {len(names)} variables, and the limit is {MAX_VARIABLES}")
    axes = np.indices((2,) * len(names), dtype=np.uint8, sparse=True)
    table = _evaluate(tree, {name: axis == 1 for name, axis in zip(names, axes, strict=True)})
    # Dropping the variables that never change the result makes the table canonical.
    matters = [bool((table != np.flip(table, axis)).any()) for axis in range(len(names))]
    kept = table[tuple(slice(None) if used else 0 for used in matters)]
    variables = tuple(name for name, used in zip(names, matters, strict=True) if used)
    return Event(variables, np.asarray(kept).tobytes())
