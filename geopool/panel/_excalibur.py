"""Excalibur's fixed-width files: assessments (.dtt) and realizations (.rls)."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geopool._errors import InputError, join_words, warn
from geopool._io.text.charset import read_text
from geopool._types import PathLike
from geopool.panel._sheet import key

_HEADER = re.compile(r"NQ\s*=\s*(\d{1,3})\s+QU\s*=(.*)", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", re.IGNORECASE)
# Excalibur writes a missing value as -999.5. All of this range is read as one.
_MISSING = (-1000.0, -990.0)

# An expert's or an item's number, and its id.
Tag = tuple[str, str]


@dataclass(frozen=True)
class _Line:
    path: PathLike
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{os.fspath(self.path)}, line {self.number}: {cause}")

    def tag(self, start: int, stop: int) -> Tag:
        """A number five columns wide, and the id after it."""
        number = self.text[start : start + 5].strip()
        if not number.isdecimal() or self.text[start + 5 : start + 6].strip():
            raise self.error(
                f"columns {start + 1} to {start + 5} should hold a number, followed by a blank. "
                "Excalibur's files have fixed columns, so keep every blank in place."
            )
        return number, self.text[start + 6 : stop].strip() or number

    def values(self, start: int, count: int) -> list[float]:
        words = self.text[start:].split()[:count]
        if len(words) < count or not all(map(_NUMBER.fullmatch, words)):
            raise self.error(
                f"expected {count} number{'s' if count > 1 else ''} from column {start + 1} on, "
                f"and found {' '.join(words)!r}. A missing value is written -999.5."
            )
        return [np.nan if _MISSING[0] <= float(w) <= _MISSING[1] else float(w) for w in words]


def read_excalibur(dtt: PathLike, rls: PathLike | None = None) -> pd.DataFrame:
    """Read a study in Excalibur's format into the table that `classical` takes.

    Parameters
    ----------
    dtt : path
        The experts' assessments.
    rls : path, optional
        The realizations, matched to the items by id. By default, the ``.rls`` file of the same
        name beside `dtt`, if there is one.

    Returns
    -------
    DataFrame
        A row per expert and item, indexed by its line in `dtt`: ``expert``, ``item``, ``scale``,
        a column per quantile (such as ``q5``) and ``realization``. Missing values are NaN.

    Examples
    --------
    >>> import pathlib, tempfile, geopool as gp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.dtt")
    ...     _ = path.write_text("* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95\\n"
    ...                         "    1        A    1       porosity UNI  12 18 25\\n")
    ...     gp.panel.read_excalibur(path)
      expert      item scale    q5   q50   q95  realization
    2      A  porosity   uni  12.0  18.0  25.0          NaN
    """
    lines = _read_lines(dtt)
    if len(lines) < 2:
        raise InputError(f"{os.fspath(dtt)} has no assessments.")
    header, *lines = lines
    levels = _levels(header)
    scales = [_scale(line) for line in lines]
    experts, items = ([line.tag(*span) for line in lines] for span in ((0, 14), (14, 34)))
    expert_names, item_names = _names(experts), _names(items)
    rls = rls or _find_rls(Path(dtt).expanduser())
    truth = _read_realizations(rls, list(item_names)) if rls else {}
    quantiles = np.array([line.values(38, len(levels)) for line in lines])
    return pd.DataFrame(
        {
            "expert": [expert_names[tag] for tag in experts],
            "item": [item_names[tag] for tag in items],
            "scale": scales,
            **{f"q{level:g}": column for level, column in zip(levels, quantiles.T, strict=True)},
            "realization": [truth.get(tag, np.nan) for tag in items],
        },
        index=[line.number for line in lines],
    )


def _read_lines(path: PathLike) -> list[_Line]:
    rows = read_text(path).split("\n")
    return [_Line(path, number, row) for number, row in enumerate(rows, 1) if row.strip()]


def _levels(header: _Line) -> list[float]:
    match = _HEADER.search(header.text)
    if not match:
        raise header.error(
            "this is not an Excalibur .dtt file, which starts like "
            "'* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95'."
        )
    levels = header.values(match.start(2), int(match[1]))
    if not (np.diff([0, *levels, 100]) > 0).all():
        raise header.error("the levels after QU= must increase, between 0 and 100.")
    return levels


def _scale(line: _Line) -> str:
    scale = line.text[35:38].casefold()
    if scale not in ("uni", "log"):
        raise line.error(
            f"columns 36 to 38 should hold UNI or LOG, not {line.text[35:38]!r}. "
            "Excalibur's files have fixed columns, so keep every blank in place."
        )
    return scale


def _names(tags: list[Tag]) -> dict[Tag, str]:
    """Ids are cut to a few characters. Where two come out alike, their numbers tell them apart."""
    distinct = dict.fromkeys(tags)
    uses = Counter(key(name) for _, name in distinct)
    return {(n, name): name if uses[key(name)] == 1 else f"{name} ({n})" for n, name in distinct}


def _find_rls(dtt: Path) -> Path | None:
    candidates = (dtt.with_suffix(suffix) for suffix in (".rls", ".RLS", ".Rls"))
    return next((path for path in candidates if path.is_file()), None)


def _read_realizations(path: PathLike, items: list[Tag]) -> dict[Tag, float]:
    truth: dict[Tag, float] = {}
    stray = []
    for line in _read_lines(path):
        tag, (value,) = line.tag(0, 20), line.values(20, 1)
        if np.isnan(value):
            continue
        alike = [item for item in items if key(item[1]) == key(tag[1])]
        if not alike:
            stray.append(tag[1])
            continue
        if len(alike) > 1 and tag not in alike:
            raise line.error(f"{len(alike)} items have the id {tag[1]!r}. Give each its own.")
        item = tag if tag in alike else alike[0]
        if truth.setdefault(item, value) != value:
            raise line.error(f"item {tag[1]!r} already has another realization. Keep one.")
    if stray:
        warn(f"{os.fspath(path)}: no assessed item has the id {join_words(map(repr, stray))}.")
    return truth
