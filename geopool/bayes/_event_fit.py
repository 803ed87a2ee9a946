"""Estimates the parameters of the models for an event from observed outcomes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import betaln, logit

from geopool._core.arrays import Array
from geopool._core.pooling.rules import SOFT_FLOOR
from geopool._cubes import facies
from geopool._cubes.cellwise import CellValues, Operand
from geopool._cubes.measurements import at_observations, column_of
from geopool._cubes.source_names import named_sources
from geopool._errors import InputError, check_choice, join_words
from geopool._types import Label, ObservedLike, SourcesLike
from geopool.bayes import _events
from geopool.bayes._parameters import covariance_matrix

_FEWEST = 3


@dataclass(frozen=True, eq=False)
class EventFit:
    """A model for the probability of an event, fitted by `fit_event`.

    Attributes
    ----------
    model : str
        The name of the function, such as ``"normal_log_odds"``.
    parameters : dict
        Its keyword arguments.
    n : int
        The number of observations used.
    """

    model: str
    parameters: dict[str, Any]
    n: int

    def pool(self, sources: SourcesLike) -> CellValues:
        """Pool sources with the fitted model.

        Parameters
        ----------
        sources
            As in `independence`, with the names that they had in the fit.

        Returns
        -------
        DataArray or ndarray
            The probability of the event, of shape (cells...), lazy if a source is.
        """
        return _MODELS[self.model][0](sources, **self.parameters)


def fit_event(
    sources: SourcesLike,
    observed: ObservedLike,
    model: str = "normal_log_odds",
    *,
    event: Label | None = None,
    column: str | None = None,
    prior: float | None = None,
) -> EventFit:
    """Estimate the parameters of a model for the probability of an event.

    Only samples at which every source is present count. The models on log-odds and on beta
    distributions keep the sources 0.001 from 0 and 1, in the fit and when they pool.

    Parameters
    ----------
    sources
        As in `independence`.
    observed
        A wells table, or an array or a grid that is NaN where nothing is known. It holds 1 where
        the event occurred and 0 where it did not, or else facies.
    model
        ``"independence"`` (beta distributions by maximum likelihood), ``"genest_schervish"``
        (regression, with slopes limited so that any probability can be pooled), ``"bernoulli"``
        (maximum likelihood) or ``"normal_log_odds"`` (means and the pooled covariance).
    event
        The facies that is the event, if `observed` holds facies.
    column
        The column of the wells that holds the outcomes: ``facies`` if there is an `event`.
    prior
        The probability of the event, if it is not its share among the observations.

    Returns
    -------
    EventFit
        The fitted parameters. Its `pool` applies them to whole grids.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eqs 9.4 to 9.7.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> sharp, vague = rng.uniform(size=(2, 1000))
    >>> occurred = rng.uniform(size=1000) < sharp
    >>> fit = fit_event({"sharp": sharp, "vague": vague}, occurred, "genest_schervish")
    >>> {name: round(abs(slope)) for name, slope in fit.parameters["slopes"].items()}
    {'sharp': 1, 'vague': 0}
    """
    model = re.sub(r"[-\s]", "_", str(model).strip()).casefold()
    check_choice("model", model, _MODELS)
    if prior is not None and (model == "bernoulli" or np.ndim(prior) or not 0 < prior < 1):
        raise InputError("prior must be one number between 0 and 1, and bernoulli takes none.")
    named = named_sources(sources)
    operands = [Operand.of(name, source) for name, source in named.items()]
    titles = [operand.title for operand in operands]
    if event is not None:
        observed, column = _indicator(observed, event, column)
    operands, outcomes = at_observations(operands, observed, column)
    p = _events.check_probabilities(
        titles, [o.values for o in operands], lambda _: " at an observation"
    )
    complete = ~np.isnan(p).any(axis=1)
    occurred = _check_outcomes(outcomes[complete])
    table = pd.DataFrame(p[complete], columns=list(named))
    # Half a count for each outcome (Jeffreys' prior) keeps the estimate off 0 and 1.
    share = float((occurred.sum() + 0.5) / (len(occurred) + 1)) if prior is None else float(prior)
    return EventFit(model, _MODELS[model][1](table, occurred, share), len(occurred))


def _indicator(observed: Any, event: Any, column: str | None) -> tuple[Any, str | None]:
    """The observations as 1 where they are the facies `event`, and 0 where they are another."""
    is_table = isinstance(observed, pd.DataFrame)
    found = column_of(observed, column or "facies") if is_table else np.asarray(observed)
    index, distinct = pd.factorize(np.ravel(found))
    names = facies.flag_names(observed) if isinstance(observed, xr.DataArray) else {}
    spellings = [(own, names.get(facies.label(own), own)) for own in distinct]  # type: ignore[arg-type]
    hits = [facies.key(event) in map(facies.key, pair) for pair in spellings]
    if not any(hits):
        others = join_words(facies.label(name) for _, name in spellings)
        raise InputError(f"The event {event!r} was never observed. The facies are {others}.")
    outcomes = np.array([*hits, np.nan])[index].reshape(np.shape(found))
    if is_table:
        return observed.assign(occurred=outcomes), "occurred"
    return observed.copy(data=outcomes) if isinstance(observed, xr.DataArray) else outcomes, None


def _check_outcomes(outcomes: Array) -> Array:
    if (other := ~np.isin(outcomes, (0, 1))).any():
        raise InputError(
            f"observed holds {outcomes[other][0]:g}. Give 1 where the event occurred and 0 where "
            "it did not, or name its facies with event=."
        )
    occurred = np.asarray(outcomes == 1)
    if min(occurred.sum(), (~occurred).sum()) < _FEWEST:
        raise InputError(
            f"The event occurred in {occurred.sum()} of the {len(occurred)} observations that have "
            f"every source. The fit needs at least {_FEWEST} with it, and {_FEWEST} without."
        )
    return occurred


def _apply_floor(p: pd.DataFrame, occurred: Array) -> pd.DataFrame:
    floored = p.clip(SOFT_FLOOR, 1 - SOFT_FLOOR)
    spread = floored.groupby(occurred).std().min()
    if spread.min() < 1e-9:
        raise InputError(
            f"{spread.idxmin()} always says the same for one outcome, so its likelihood cannot be "
            "estimated. If it was made from these wells, fit at others; or else leave it out."
        )
    return floored


def _beta_shapes(p: Array) -> tuple[float, float]:
    """The maximum-likelihood (α, β) of a beta distribution, starting from the moment estimates."""
    from scipy.optimize import minimize

    # These two means are sufficient statistics. Optimizing ln α and ln β keeps both positive.
    logs = np.array([np.log(p).mean(), np.log1p(-p).mean()])
    start = np.array([p.mean(), 1 - p.mean()]) * (p.mean() * (1 - p.mean()) / p.var() - 1)

    def loss(log_shapes: Array) -> float:
        return float(betaln(*np.exp(log_shapes)) - np.exp(log_shapes) @ logs)

    best = minimize(loss, np.log(start), method="Nelder-Mead", options={"xatol": 1e-8})
    return float(np.exp(best.x[0])), float(np.exp(best.x[1]))


def _independence(p: pd.DataFrame, occurred: Array, prior: float) -> dict[str, Any]:
    p = _apply_floor(p, occurred)
    return {
        "prior": prior,
        "if_true": {name: _beta_shapes(p[name].to_numpy()[occurred]) for name in p},
        "if_false": {name: _beta_shapes(p[name].to_numpy()[~occurred]) for name in p},
        "floor": SOFT_FLOOR,
    }


def _genest_schervish(p: pd.DataFrame, occurred: Array, prior: float) -> dict[str, Any]:
    """The regression in a population in which the event has the probability `prior`."""
    true, false = p[occurred], p[~occurred]
    gap, spread = true.mean() - false.mean(), prior * (1 - prior)
    means = prior * true.mean() + (1 - prior) * false.mean()
    # The law of total variance. The covariance with the outcome is spread × gap.
    variances = prior * true.var(ddof=0) + (1 - prior) * false.var(ddof=0) + spread * gap**2
    slopes = (spread * gap / variances).where(variances > 1e-18, 0.0)
    # π must be a probability whatever the source says. At the limit itself it would be a veto.
    low, high = prior * (1 - SOFT_FLOOR), (1 - prior) * (1 - SOFT_FLOOR)
    steepest = np.minimum(low / means, high / (1 - means))
    steepest_down = np.minimum(low / (1 - means), high / means)
    slopes = slopes.clip(-steepest_down, steepest)
    return {"prior": prior, "means": means.to_dict(), "slopes": slopes.to_dict()}


def _bernoulli(p: pd.DataFrame, occurred: Array, _: float) -> dict[str, Any]:
    from scipy.optimize import minimize

    right = np.maximum(np.where(occurred[:, None], p, 1 - p), SOFT_FLOOR)

    # The weights that minimize this, with no constraint on their sum, do sum to 1.
    def loss(weights: Array) -> tuple[float, Array]:
        pooled = np.maximum(right @ weights, 1e-12)
        return weights.sum() - np.log(pooled).mean(), 1 - (right / pooled[:, None]).mean(axis=0)

    count = p.shape[1]
    best = minimize(loss, np.full(count, 1 / count), jac=True, bounds=[(0, 1)] * count, tol=1e-13)
    return {"weights": dict(zip(p, (best.x / best.x.sum()).tolist(), strict=True))}


def _normal_log_odds(p: pd.DataFrame, occurred: Array, prior: float) -> dict[str, Any]:
    q = logit(_apply_floor(p, occurred))
    residuals = q - q.groupby(occurred).transform("mean")
    # The pooled within-class covariance: the two class means cost two degrees of freedom.
    covariance = residuals.T @ residuals / (len(q) - 2)
    covariance_matrix(covariance, list(p))
    return {
        "prior": prior,
        "if_true": q[occurred].mean().to_dict(),
        "if_false": q[~occurred].mean().to_dict(),
        "covariance": covariance,
        "floor": SOFT_FLOOR,
    }


#: For each model, the function that pools and the one that estimates its parameters.
_MODELS: dict[str, tuple[Callable[..., CellValues], Callable[..., dict[str, Any]]]] = {
    "independence": (_events.independence, _independence),
    "genest_schervish": (_events.genest_schervish, _genest_schervish),
    "bernoulli": (_events.bernoulli, _bernoulli),
    "normal_log_odds": (_events.normal_log_odds, _normal_log_odds),
}
