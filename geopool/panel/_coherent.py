"""Coherent probabilities from judges who abstain and contradict themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from geopool._errors import Argument, InputError, check_choice, join_words, warn
from geopool.panel import _predd
from geopool.panel._events import Event, parse_all, warn_of_misspellings
from geopool.panel._ratings import look_up
from geopool.panel._sheet import Codes, Floats, Lookup, Names, Sheet, Table
from geopool.panel._units import fractions

COHERENT_METHODS = ("exact", "saa", "dykstra", "average")


@dataclass(frozen=True)
class _Judgements:
    """The rows of a table. `meanings` says which of the distinct `events` each row is about."""

    judges: Names
    texts: pd.Index
    events: list[Event]
    meanings: Codes
    probabilities: Floats


def coherent(
    judgements: Table,
    method: str = "exact",
    *,
    weights: Lookup | None = None,
    blocks: Sequence[Sequence[str]] | None = None,
    sweeps: int | None = None,
    percent: bool | None = None,
) -> pd.Series:
    """Find the coherent probabilities nearest to a panel's judgements (Predd et al., 2008).

    Parameters
    ----------
    judgements : DataFrame or path
        Columns ``judge``, ``event`` and ``probability``. An event is a name, or names joined by
        ``and``, ``or``, ``not``, ``iff`` and brackets. No row, or no probability, is an abstention.
    method : {"exact", "saa", "dykstra", "average"}
        ``"exact"`` minimizes the squared distance to all the judgements, for up to 20 variables
        linked by events. ``"saa"`` and ``"dykstra"`` take any number, and make the result
        coherent within each block; Dykstra's is the nearest such result. ``"average"`` is each
        event's plain mean, for comparison, and may be incoherent.
    weights : mapping, Series, DataFrame or path, optional
        A weight of 0 or more for every judge. A table has the columns ``judge`` and ``weight``.
    blocks : list of lists of str, optional
        For ``"saa"`` and ``"dykstra"``, the events of each block, in the order of projection.
        By default each complex event makes a block with its variables.
    sweeps : int, optional
        Stop after this many passes through the blocks. By default, go on until nothing moves.
    percent : bool, optional
        Whether the probabilities are in percent. By default they are if any is above 1.

    Returns
    -------
    Series
        Fractions, by event as it was written.

    References
    ----------
    Predd, Osherson, Kulkarni and Poor (2008). Aggregating forecasts of chance from incoherent and
    abstaining experts.

    Examples
    --------
    >>> import pandas as pd, geopool as gp
    >>> judgements = pd.DataFrame({"judge": ["A", "B"], "event": ["seal", "seal and charge"],
    ...                            "probability": [0.4, 0.6]})
    >>> gp.panel.coherent(judgements).round(3).to_dict()
    {'seal': 0.5, 'seal and charge': 0.5}
    """
    method = _check_method(method, blocks, sweeps)
    rows = _read(judgements, percent)
    row_weights = _weights(weights, rows.judges)
    counted = row_weights > 0
    solved = _solve(rows, np.flatnonzero(counted), row_weights, method, blocks, sweeps)
    result = pd.Series(solved[rows.meanings], rows.texts, name="probability")
    result = result[~rows.texts.duplicated()]
    if result.isna().any():
        warn(
            "Events that only judges of weight 0 assessed are left out: "
            f"{join_words(result.index[result.isna()])}."
        )
    return result.dropna()


def incoherence(
    judgements: Table, method: str = "exact", *, percent: bool | None = None
) -> pd.DataFrame:
    """Measure how far each judge's own probabilities are from coherent ones.

    Parameters
    ----------
    judgements, method, percent
        As for `coherent`, which is applied to each judge alone. ``"average"`` does not apply.

    Returns
    -------
    DataFrame
        By judge: the number of judgements ``n``, and the ``sum_of_squares``, ``mean_change`` and
        ``largest_change`` of the corrections. All three are 0 for a coherent judge.

    References
    ----------
    Predd, Osherson, Kulkarni and Poor (2008). Aggregating forecasts of chance from incoherent and
    abstaining experts.

    Examples
    --------
    >>> import pandas as pd, geopool as gp
    >>> judgements = pd.DataFrame({"judge": ["A", "A", "B"], "event": ["seal", "not seal", "seal"],
    ...                            "probability": [0.7, 0.5, 0.9]})
    >>> gp.panel.incoherence(judgements)["largest_change"].round(3).to_dict()
    {'A': 0.1, 'B': 0.0}
    """
    method = str(method).casefold()
    check_choice("method", method, ("exact", "saa", "dykstra"))
    rows = _read(judgements, percent)
    equal = np.ones(len(rows.meanings))
    table = []
    for judge in range(len(rows.judges)):
        own = np.flatnonzero(rows.judges.codes == judge)
        solved = _solve(rows, own, equal, method, None, None)
        change = np.abs(solved[rows.meanings[own]] - rows.probabilities[own])
        # What the solver's tolerance leaves is not incoherence.
        change[change < 1e-10] = 0
        table.append((len(own), change @ change, change.mean(), change.max()))
    columns = ["n", "sum_of_squares", "mean_change", "largest_change"]
    return pd.DataFrame(table, rows.judges.index, columns)


def _check_method(method: str, blocks: object, sweeps: int | None) -> str:
    method = str(method).casefold()
    check_choice("method", method, COHERENT_METHODS)
    if method not in ("saa", "dykstra") and (blocks is not None or sweeps is not None):
        raise InputError(
            Argument("blocks" if sweeps is None else "sweeps", bare=True),
            f" belongs to the methods 'saa' and 'dykstra', not to {method!r}.",
        )
    if sweeps is not None and not (isinstance(sweeps, Integral) and sweeps >= 1):
        raise InputError(
            Argument("sweeps", bare=True), f" must be a whole number from 1 up, not {sweeps!r}."
        )
    return method


def _read(judgements: Table, percent: bool | None) -> _Judgements:
    sheet = Sheet.of(judgements, "judgements")
    sheet.require("judge", "event", "probability")
    judges, written = sheet.names("judge").sorted(), sheet.names("event")
    sheet.refuse_repeats(judge=judges, event=written)
    probabilities = fractions(sheet, "probability", percent)
    given = ~np.isnan(probabilities)
    if not given.any():
        raise InputError(f"{sheet.title} has no probabilities.")
    parsed = parse_all(
        [str(text) for text in written.index],
        lambda at, cause: sheet.error(int((written.codes == at).argmax()), cause),
    )
    meant = [parsed[code] for code in written.codes[given]]
    warn_of_misspellings(meant)
    # SAA's limit depends on the order of its blocks, which must not depend on that of the rows.
    events = sorted(set(meant), key=lambda event: (event.variables, event.packed))
    position = {event: at for at, event in enumerate(events)}
    texts = pd.Index([str(text).strip() for text in sheet.cells("event")[given]], name="event")
    meanings = np.array([position[event] for event in meant])
    return _Judgements(judges.only(given), texts, events, meanings, probabilities[given])


def _weights(weights: Lookup | None, judges: Names) -> Floats:
    if weights is None:
        return np.ones(len(judges.codes))
    sheet = Sheet.of_lookup(weights, "weights", "judge", "weight")
    sheet.require("judge", "weight")
    values = look_up(sheet, "judge", sheet.amounts("weight"), judges.index)
    if np.isnan(values).any():
        raise InputError(
            f"{sheet.title} has no weight for {join_words(judges.index[np.isnan(values)])}. "
            "Give every judge one; 0 leaves a judge out."
        )
    if not values.any():
        raise InputError(f"{sheet.title}: every judge has weight 0.")
    # Only ratios matter, and with a largest weight of 1 the sums cannot overflow.
    return np.asarray(values[judges.codes] / values.max())


def _solve(
    rows: _Judgements,
    chosen: Codes,
    weights: Floats,
    method: str,
    blocks: Sequence[Sequence[str]] | None,
    sweeps: int | None,
) -> Floats:
    """The probability of each event from the chosen rows, or NaN if they do not touch it."""
    judged, codes = np.unique(rows.meanings[chosen], return_inverse=True)
    events = [rows.events[at] for at in judged]
    # Least squares sees the copies of an event only through their mean and their total weight.
    totals = np.bincount(codes, weights[chosen]).astype(float)
    forecast = np.bincount(codes, (weights * rows.probabilities)[chosen]) / totals
    if method == "exact":
        # Groups that share no variable do not constrain each other, so one sweep is exact.
        design, sweeps = _predd.independent_groups(events), 1
    elif blocks is not None:
        design = _given_design(blocks, rows.events, events)
    else:
        design = [] if method == "average" else _predd.scalable_design(events)
    _check_size(design, events, method)
    result = np.full(len(rows.events), np.nan)
    result[judged] = _predd.project_in_turn(
        events, forecast, totals, design, dykstra=method == "dykstra", sweeps=sweeps
    )
    return result


def _given_design(
    blocks: Sequence[Sequence[str]], known: list[Event], counted: list[Event]
) -> list[list[int]]:
    position, judged = {event: at for at, event in enumerate(counted)}, set(known)
    design = []
    for block in blocks:
        if isinstance(block, str):
            raise InputError("blocks must be lists of events, as in [['a', 'b', 'a or b'], ...].")
        texts = [str(text) for text in block]
        events = parse_all(texts, lambda _, cause: InputError(f"blocks: {cause}"))
        if unknown := [text for text, e in zip(texts, events, strict=True) if e not in judged]:
            raise InputError(f"blocks: nobody judged {join_words(map(repr, unknown))}.")
        design.append(sorted({position[event] for event in events if event in position}))
    return [block for block in design if block]


def _check_size(design: list[list[int]], events: list[Event], method: str) -> None:
    for block in design:
        names = _predd.variables_of([events[at] for at in block])
        if len(names) > _predd.MAX_GROUP:
            way_out = (
                "Pass ",
                Argument("method", "saa"),
                " or ",
                Argument("method", "dykstra"),
                ", which take any number.",
            )
            raise InputError(
                f"The events link {len(names)} variables ({join_words(names, 4)}), and at most "
                f"{_predd.MAX_GROUP} can be solved exactly. ",
                (way_out if method == "exact" else "Make the blocks smaller."),
            )
