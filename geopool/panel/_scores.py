"""The scores of Hanea et al. (2021), and the slope of Predd et al. (2008)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from geopool._errors import InputError, join_words
from geopool.panel._events import parse_all
from geopool.panel._ratings import look_up
from geopool.panel._sheet import ByName, Floats, Lookup, Sheet, key
from geopool.panel._units import fractions

_ANSWERS = {1: 1.0, "true": 1.0, "yes": 1.0, 0: 0.0, "false": 0.0, "no": 0.0, "": np.nan}


def score(probabilities: ByName, outcomes: Lookup) -> pd.Series:
    """Score probabilities on the claims or events whose outcome is known.

    Parameters
    ----------
    probabilities : Series or mapping
        What `aggregate` or `coherent` returned, or any probabilities by name.
    outcomes : DataFrame, path or mapping
        ``claim`` (or ``event``) and ``outcome``: 1 or 0, true or false, yes or no, or empty if
        unknown. For the result of `coherent`, the outcomes of the variables are enough.

    Returns
    -------
    Series
        ``brier``, the mean of (p − y)²; ``auc``; ``calibration`` and ``informativeness``, eqs 2
        and 3 of Hanea et al. with p rounded to tenths; ``slope``, the mean p of true claims less
        that of false ones; ``accuracy``; and the count ``n``. ``auc`` and ``slope`` are NaN
        unless both outcomes occur.

    References
    ----------
    Hanea et al. (2021). Mathematically aggregating experts' predictions of possible futures.
    PLOS ONE 16(9), e0256919.

    Predd, Osherson, Kulkarni and Poor (2008). Aggregating forecasts of chance from incoherent and
    abstaining experts.

    Examples
    --------
    >>> import geopool as gp
    >>> scores = gp.panel.score({"seal": 0.8, "charge": 0.4}, {"seal": True, "charge": False})
    >>> scores[["brier", "auc", "slope"]].round(3).to_dict()
    {'brier': 0.1, 'auc': 1.0, 'slope': 0.4}
    """
    if not isinstance(probabilities, pd.Series | Mapping):
        raise InputError("probabilities must be a Series or a mapping, by claim or event.")
    given = pd.Series(probabilities)
    sheet = Sheet.of(given.rename_axis(None).to_frame("probability"), "probabilities")
    values = fractions(sheet, "probability")
    sheet.refuse(np.isnan(values), "the probability is missing.")
    return pd.Series(scores(values, known_outcomes(outcomes, given.index)), name=given.name)


def known_outcomes(outcomes: Lookup, names: pd.Index) -> Floats:
    """1, 0 or NaN for each claim or event."""
    sheet = Sheet.of_lookup(outcomes, "outcomes", "claim", "outcome")
    column = "event" if sheet.has("event") and not sheet.has("claim") else "claim"
    sheet.require(column, "outcome")
    cells = sheet.cells("outcome")
    words = ["" if pd.isna(cell) else key(cell) for cell in cells]
    sheet.refuse(
        np.array([word not in _ANSWERS for word in words], dtype=bool),
        lambda at: f"the outcome is {cells.iloc[at]}. Give 1 or 0, or leave it empty if unknown.",
    )
    values = np.array([_ANSWERS[word] for word in words])
    truth = look_up(sheet, column, values, names)
    if names.name == "event":
        known = dict(zip((str(key(name)) for name in sheet.cells(column)), values, strict=True))
        events = parse_all([str(name) for name in names], lambda _, cause: InputError(cause))
        truth = np.where(np.isnan(truth), [event.outcome(known) for event in events], truth)
    if np.isnan(truth).all():
        raise InputError(
            f"{sheet.title} has no outcome for any of {join_words(names)}. Check the names."
        )
    return truth


def scores(probabilities: Floats, truth: Floats) -> dict[str, float]:
    """Every score, over the claims whose truth is not NaN."""
    p, y = probabilities[~np.isnan(truth)], truth[~np.isnan(truth)]
    # Rounding noise must not break a tie, or move a probability to another bin.
    level = p.round(12)
    # Halves round away from 0.5, so that p and 1 − p fall in mirrored bins.
    tenths = 5 + np.sign(level - 0.5) * np.floor(np.abs(10 * level - 5) + 0.5 + 1e-9)
    binned = tenths / 10
    observed = pd.Series(y).groupby(tenths).transform("mean").to_numpy()
    both = 0 < y.sum() < len(y)
    return {
        "brier": float(np.mean((p - y) ** 2)),
        "auc": _auc(level, y) if both else np.nan,
        "calibration": float(np.mean((binned - observed) ** 2)),
        "informativeness": float(np.mean(rel_entr(binned, 0.5) + rel_entr(1 - binned, 0.5))),
        "slope": float(p[y == 1].mean() - p[y == 0].mean()) if both else np.nan,
        "accuracy": float(np.mean((level > 0.5) == y)),
        "n": len(y),
    }


def _auc(p: Floats, y: Floats) -> float:
    """The chance that a true claim is rated above a false one, a tie counting a half."""
    true = y.sum()
    # The Mann-Whitney U statistic, from mid-ranks, avoids comparing every pair.
    rank_sum = pd.Series(p).rank()[y == 1].sum()
    return float((rank_sum - true * (true + 1) / 2) / (true * (len(y) - true)))
