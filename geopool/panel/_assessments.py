"""The experts' quantiles for Cooke's method, checked and laid out as arrays."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geopool._errors import InputError, hint, join_words, warn
from geopool.panel._ratings import look_up
from geopool.panel._sheet import Flags, Floats, Lookup, Names, Sheet, Table, key
from geopool.panel._units import fractions

_LEVEL = re.compile(r"([qp]_?)?(\d*[.,]?\d+)_?(%?)")
_SCALES = {"": 0.0, "uni": 0.0, "uniform": 0.0, "linear": 0.0, "log": 1.0, "logarithmic": 1.0}


@dataclass(frozen=True)
class Assessments:
    """`quantiles` is (expert, item, level), NaN where unanswered. A target's realization is NaN."""

    experts: pd.Index
    items: pd.Index
    levels: Floats
    quantiles: Floats
    realizations: Floats
    logarithmic: Flags


def read_assessments(table: Table, realizations: Lookup | None) -> Assessments:
    """Check a table with a row per expert and item, or per expert, item and level."""
    sheet = Sheet.of(table, "assessments")
    sheet.require("expert", "item")
    experts, items = sheet.names("expert"), sheet.names("item")
    layout = _from_rows if sheet.has("level", "value") else _from_columns
    levels, quantiles = layout(sheet, experts, items)
    logarithmic = _scales(sheet, items)
    _check_quantiles(sheet, experts, items, quantiles, logarithmic)
    truth = _realizations(sheet, items, realizations)
    if (bad := logarithmic & (truth <= 0)).any():
        raise InputError(
            f"{sheet.title}: item {join_words(items.index[bad])} is on the log scale, "
            "so its realization must be above 0."
        )
    quantiles[np.isnan(quantiles).any(axis=2)] = np.nan
    # The sum is NaN unless the item has both an answer and a realization.
    tested = (~np.isnan(quantiles[:, :, 0] + truth)).any(axis=1)
    if not tested.any():
        raise InputError(
            f"{sheet.title}: no expert answered a seed item, one whose true value is known. ",
            hint("Give those values in a column 'realization', or as {realizations}."),
        )
    if not tested.all():
        warn(
            f"Experts who answered no seed item are left out: {join_words(experts.index[~tested])}."
        )
    return Assessments(
        experts.index[tested], items.index, levels, quantiles[tested], truth, logarithmic
    )


def _from_columns(sheet: Sheet, experts: Names, items: Names) -> tuple[Floats, Floats]:
    sheet.refuse_repeats(expert=experts, item=items)
    matches = [match for match in map(_LEVEL.fullmatch, sheet.headings) if match]
    levels = np.array([float(match[2].replace(",", ".")) for match in matches])
    if len(levels) > 1 and sorted(levels) == list(range(1, len(levels) + 1)):
        raise InputError(
            f"{sheet.title}: the columns {join_words(match[0] for match in matches)} seem to count "
            "the quantiles. Name each by its level in percent, as in q25, q50 and q75."
        )
    if (levels >= 1).any() or any(match[3] for match in matches):
        levels = levels / 100
    _check_levels(sheet, levels)
    order = np.argsort(levels)
    quantiles = np.full((len(experts), len(items), len(levels)), np.nan)
    columns = [sheet.numbers(matches[at][0]) for at in order]
    quantiles[experts.codes, items.codes] = np.column_stack(columns)
    return levels[order], quantiles


def _from_rows(sheet: Sheet, experts: Names, items: Names) -> tuple[Floats, Floats]:
    given = fractions(sheet, "level")
    sheet.refuse(np.isnan(given), "the level is missing.")
    levels, codes = np.unique(given, return_inverse=True)
    _check_levels(sheet, levels)
    sheet.refuse_repeats(expert=experts, item=items, level=Names(pd.Index(levels), codes))
    quantiles = np.full((len(experts), len(items), len(levels)), np.nan)
    quantiles[experts.codes, items.codes, codes] = sheet.numbers("value")
    return levels, quantiles


def _check_levels(sheet: Sheet, levels: Floats) -> None:
    if len(levels) < 2:
        raise InputError(
            f"{sheet.title} needs two or more quantiles: columns such as q5, q50 and q95, or the "
            f"columns level and value. Its columns are {join_words(sheet.frame.columns, 20)}."
        )
    if len(set(levels)) < len(levels) or levels.min() <= 0 or levels.max() >= 1:
        raise InputError(
            f"{sheet.title}: the levels of the quantiles must differ, and lie strictly between 0 "
            f"and 100%. They are {join_words(f'{100 * level:g}%' for level in levels)}."
        )


def _check_quantiles(
    sheet: Sheet, experts: Names, items: Names, quantiles: Floats, logarithmic: Flags
) -> None:
    rows = quantiles[experts.codes, items.codes]
    complete = ~np.isnan(rows).any(axis=1)

    def answer(at: int) -> str:
        values = join_words(f"{value:g}" for value in rows[at])
        return f"the quantiles of expert {experts.of(at)} for item {items.of(at)} ({values})"

    steps = np.diff(rows, axis=1)
    # Falling quantiles suggest exceedance probabilities, by which P10 is the high case.
    way_out = " A level is the chance of a lower value, so P10 is the low case."
    # Equal quantiles would be a point mass, whose information score is infinite.
    sheet.refuse(
        complete & (steps <= 0).any(axis=1),
        lambda at: f"{answer(at)} must increase strictly.{way_out if max(steps[at]) < 0 else ''}",
    )
    sheet.refuse(
        complete & logarithmic[items.codes] & (rows[:, 0] <= 0),
        lambda at: f"{answer(at)} must be above 0, as the item is on the log scale.",
    )
    if (partial := ~complete & ~np.isnan(rows).all(axis=1)).any():
        answers = dict.fromkeys(
            f"{experts.of(at)} on {items.of(at)}" for at in np.flatnonzero(partial).tolist()
        )
        warn(
            f"{sheet.title}: answers that lack a quantile count as not given: "
            f"{join_words(answers)}."
        )


def _scales(sheet: Sheet, items: Names) -> Flags:
    if not sheet.has("scale"):
        return np.zeros(len(items), dtype=bool)
    cells = sheet.cells("scale")
    words = ["" if pd.isna(cell) else str(key(cell)) for cell in cells]
    sheet.refuse(
        np.array([word not in _SCALES for word in words]),
        lambda at: f"the scale is {cells.iloc[at]!r}. Choose uni or log.",
    )
    values = np.array([_SCALES[word] if word else np.nan for word in words])
    return np.asarray(_one_per_item(sheet, items, values, "scale") == 1)


def _realizations(sheet: Sheet, items: Names, realizations: Lookup | None) -> Floats:
    truth = np.full(len(items), np.nan)
    if sheet.has("realization"):
        truth = _one_per_item(sheet, items, sheet.numbers("realization"), "realization")
    if realizations is None:
        return truth
    other = Sheet.of_lookup(realizations, "realizations", "item", "realization")
    other.require("item", "realization")
    values, names = other.numbers("realization"), other.names("item")
    if (stray := (names.among(items.index) < 0) & ~np.isnan(values)).any():
        warn(f"{other.title}: nobody assessed {join_words(names.only(stray).index)}.")
    given = look_up(other, "item", values, items.index)
    if (clash := np.abs(given - truth) > 0).any():
        raise InputError(
            f"{sheet.title} and {other.title} give different realizations for "
            f"{join_words(items.index[clash])}. Keep one."
        )
    return np.where(np.isnan(given), truth, given)


def _one_per_item(sheet: Sheet, items: Names, values: Floats, what: str) -> Floats:
    """A property of items, which may be written in any or all of an item's rows."""
    first: Floats = pd.Series(values).groupby(items.codes).first().to_numpy()
    sheet.refuse(
        np.abs(values - first[items.codes]) > 0,
        lambda at: f"the {what} of item {items.of(at)} differs from that in an earlier row.",
    )
    return first
