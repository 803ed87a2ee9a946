"""Aggregate a panel's ratings by one method or several, and compare the methods."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import betainc

from geopool._errors import Argument, InputError, check_choice, warn
from geopool.panel import _hanea
from geopool.panel._ratings import Ratings
from geopool.panel._scores import known_outcomes, scores
from geopool.panel._sheet import Floats, Lookup, Table

METHODS = tuple(_hanea.PAPER)
"""The names of the methods of Hanea et al. (2021), as `aggregate` takes them."""

_ALL = _hanea.PAPER | _hanea.OTHERS
# The paper's Table 1 has a shorter spelling than its authors' package.
_SPELLINGS = {name.casefold(): name for name in _ALL} | {"distrarmean": "DistribArMean"}
_TABLE_COLUMNS = {
    "comments": "claim, judge and words",
    "reasons": "claim, judge and a count for each reason",
    "quiz": "judge and quiz_score",
    "priors": "claim and prior_logit",
}
_SHAPES = (0.05, 50.0)


def aggregate(
    ratings: Table,
    method: str | Sequence[str] = "ArMean",
    *,
    comments: Table | None = None,
    reasons: Table | None = None,
    quiz: Lookup | None = None,
    priors: Lookup | None = None,
    beta_shape: float = 7.0,
    percent: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """Pool a panel's probabilities for each claim, by a method of Hanea et al. (2021).

    Parameters
    ----------
    ratings : DataFrame or path
        Columns ``claim``, ``judge`` and ``best``; for some methods also ``lower``, ``upper``,
        ``round`` (1 or 2) and ``comprehension``. A judge abstains by having no row.
    method : str or list of str
        A name from `METHODS`, in any case, or a list of them. ``"all"`` is every one of the
        paper's methods that the tables allow.
    comments : DataFrame or path, optional
        ``claim``, ``judge`` and ``words`` (or the text, as ``comment``), for EngWAgg.
    reasons : DataFrame or path, optional
        ``claim``, ``judge`` and a count for each reason, for ReasonWAgg and ReasonWAgg2.
    quiz : DataFrame, path or mapping, optional
        ``judge`` and ``quiz_score``, for QuizWAgg.
    priors : DataFrame, path or mapping, optional
        ``claim`` and ``prior_logit`` (log odds), for BayPRIORsAgg.
    beta_shape : float
        Both parameters of BetaArMean's beta distribution. See `fit_beta_shape`.
    percent : bool, optional
        Whether the ratings are in percent. By default they are if any is above 1.

    Returns
    -------
    Series or DataFrame
        Fractions, by claim in sorted order. A list or ``"all"`` gives a column per method.

    References
    ----------
    Hanea et al. (2021). Mathematically aggregating experts' predictions of possible futures.
    PLOS ONE 16(9), e0256919.

    Examples
    --------
    >>> import pandas as pd, geopool as gp
    >>> ratings = pd.DataFrame({"claim": "seal", "judge": ["A", "B"], "lower": [50, 10],
    ...                         "best": [60, 30], "upper": [70, 70]})
    >>> gp.panel.aggregate(ratings, "IntWAgg").round(3).to_dict()
    {'seal': 0.525}
    """
    panel = Ratings(
        ratings, percent=percent, comments=comments, reasons=reasons, quiz=quiz, priors=priors
    )
    table = _aggregate_by(panel, method, beta_shape)
    return table.iloc[:, 0] if isinstance(method, str) and not _is_all(method) else table


def compare(
    ratings: Table,
    outcomes: Lookup,
    methods: str | Sequence[str] = "all",
    *,
    comments: Table | None = None,
    reasons: Table | None = None,
    quiz: Lookup | None = None,
    priors: Lookup | None = None,
    beta_shape: float = 7.0,
    percent: bool | None = None,
) -> pd.DataFrame:
    """Score aggregation methods on the claims whose outcome is known.

    Parameters
    ----------
    ratings, comments, reasons, quiz, priors, beta_shape, percent
        As for `aggregate`.
    outcomes : DataFrame, path or mapping
        ``claim`` and ``outcome``: 1 if the claim proved true, and 0 if not.
    methods : str or list of str
        By default, every one of the paper's methods that the tables allow.

    Returns
    -------
    DataFrame
        A row for each method with the columns of `score`, the best Brier score first.

    References
    ----------
    Hanea et al. (2021). Mathematically aggregating experts' predictions of possible futures.
    PLOS ONE 16(9), e0256919.

    Examples
    --------
    >>> import pandas as pd, geopool as gp
    >>> ratings = pd.DataFrame({"claim": [1, 1, 2, 2], "judge": ["A", "B", "A", "B"],
    ...                         "best": [0.6, 0.8, 0.2, 0.4]})
    >>> table = gp.panel.compare(ratings, {1: 1, 2: 0}, ["ArMean", "BetaArMean"])
    >>> table["brier"].round(3).to_dict()
    {'BetaArMean': 0.004, 'ArMean': 0.09}
    """
    panel = Ratings(
        ratings, percent=percent, comments=comments, reasons=reasons, quiz=quiz, priors=priors
    )
    truth = known_outcomes(outcomes, panel.claims.index)
    table = _aggregate_by(panel, methods, beta_shape)
    rows = {name: scores(column.to_numpy(), truth) for name, column in table.items()}
    result = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    return result.sort_values("brier", kind="stable")


def fit_beta_shape(ratings: Table, outcomes: Lookup, *, percent: bool | None = None) -> float:
    """Fit BetaArMean's `beta_shape` to known outcomes, by maximum likelihood.

    Above 1, the mean is pushed toward 0 or 1; below 1, toward a half. The search runs from 0.05
    to 50, and warns when it ends at either limit.

    Parameters
    ----------
    ratings, outcomes, percent
        As for `compare`.

    Returns
    -------
    float
        The shape α = β of the beta distribution, from 0.05 to 50. A shape of 1 changes nothing.

    References
    ----------
    Hanea et al. (2021). Mathematically aggregating experts' predictions of possible futures.
    PLOS ONE 16(9), e0256919.

    Examples
    --------
    A panel that says 75% of claims that come true three times in four needs no correction.

    >>> import pandas as pd, geopool as gp
    >>> ratings = pd.DataFrame({"claim": list("abcd"), "judge": "A", "best": 75})
    >>> round(gp.panel.fit_beta_shape(ratings, {"a": 1, "b": 1, "c": 1, "d": 0}), 3)
    1.0
    """
    from scipy.optimize import minimize_scalar

    panel = Ratings(ratings, percent=percent)
    truth, means = known_outcomes(outcomes, panel.claims.index), _hanea.mean(panel)
    # The transform is symmetric, and leaves 0, a half and 1 where they are.
    given = np.where(truth == 1, means, 1 - means)[~np.isnan(truth)]
    given = given[(given > 0) & (given < 1) & (np.abs(given - 0.5) > _hanea.NOISE)]
    if not given.size:
        raise InputError(
            "beta_shape cannot be fitted: every claim with an outcome has a mean of 0, 0.5 or 1."
        )

    # Searched in log(shape), as a shape and its inverse are about equally far from 1.
    def loss(log_shape: float) -> float:
        shape = np.exp(log_shape)
        return float(-np.log(betainc(shape, shape, given).clip(1e-300)).sum())

    found = minimize_scalar(loss, bounds=np.log(_SHAPES), options={"xatol": 1e-9})
    # The search stops short of its bounds, and separable outcomes have no finite optimum.
    for limit in _SHAPES:
        if loss(np.log(limit)) <= found.fun:
            side = "nearly always" if limit > 1 else "too seldom"
            warn(
                f"The fitted beta_shape is at its limit of {limit:g}, as the panel's mean is "
                f"{side} on the right side of 0.5. More outcomes are needed for a sound fit."
            )
            return limit
    return float(np.exp(found.x))


def _is_all(method: object) -> bool:
    return isinstance(method, str) and method.casefold() == "all"


def _aggregate_by(panel: Ratings, methods: str | Sequence[str], beta_shape: float) -> pd.DataFrame:
    if not (isinstance(beta_shape, Real) and 0 < beta_shape < np.inf):
        raise InputError(
            Argument("beta_shape", bare=True), f" must be a number above 0, not {beta_shape}."
        )
    if _is_all(methods):
        names = _available_methods(panel)
    else:
        names = list(map(_find_method, [methods] if isinstance(methods, str) else methods))
    if not names:
        raise InputError("The list of methods is empty. Name one, or pass 'all'.")
    columns = {name: _apply(panel, name, beta_shape) for name in names}
    return pd.DataFrame(columns, index=panel.claims.index)


def _find_method(word: str) -> str:
    name = _SPELLINGS.get(str(word).strip().casefold(), word)
    check_choice("method", name, _ALL)
    return name


def _available_methods(panel: Ratings) -> list[str]:
    names = [
        name
        for name, method in _hanea.PAPER.items()
        if panel.sheet.has(*method.columns)
        and (method.table is None or panel.tables[method.table] is not None)
    ]
    if "BayTriVar" in names and (panel.best == 0).any():
        row = panel.sheet.row(int(np.flatnonzero(panel.final)[panel.best.argmin()]))
        warn(
            f"{panel.sheet.title}, {row}: the best estimate is 0, "
            "so the Bayesian methods are left out."
        )
        return [name for name in names if not name.startswith("Bay")]
    return names


def _apply(panel: Ratings, name: str, beta_shape: float) -> Floats:
    method = _ALL[name]
    panel.sheet.require("claim", "judge", "best", *method.columns, user=name)
    if method.table and panel.tables[method.table] is None:
        raise InputError(
            f"{name} needs a table with the columns {_TABLE_COLUMNS[method.table]}. Pass it as ",
            Argument(method.table),
            ".",
        )
    # Rounding can leave a mean just outside [0, 1], where betainc is NaN.
    result = method.formula(panel).clip(0, 1)
    return np.asarray(betainc(beta_shape, beta_shape, result)) if name == "BetaArMean" else result
