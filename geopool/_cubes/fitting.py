"""`fit`: learns a rule's parameters, and says when they should not be trusted."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from geopool._core.estimation import Estimate, Penalty, estimate
from geopool._core.rules import Rule, find_rule
from geopool._core.samples import Array, Samples
from geopool._cubes.arguments import Sources
from geopool._cubes.fitted import Fit, other_parameters
from geopool._cubes.gathering import Gathered, choose_floor, gather
from geopool._cubes.groups import wells_of
from geopool._errors import InputError, listing, warn


def fit(
    sources: Any,
    observed: Any,
    rule: str = "generalized-log-linear",
    *,
    prior: Any = None,
    tied: bool = False,
    ridge: float = 4.0,
    nonnegative: bool = True,
    floor: float | None = None,
    sample_weight: Any = None,
) -> Fit:
    """Learn the parameters of a rule from observed facies (Allard et al., 2012, section 5).

    It maximizes the log-likelihood, less ``ridge / 2`` times the squared distance of the weights
    from 1/n, and of ln ν, ln α and ln β from 0. The sources must not have been made from these
    observations; `integrate` takes care of that.

    Parameters
    ----------
    sources
        As for `pool`. Lazy cubes are read only where they are observed.
    observed
        A table of wells, or a facies map with NaN where it is unknown. For plain arrays, the
        codes 0 to K − 1. Samples that share a cell count as one, of their most frequent facies.
    rule
        As for `pool`.
    prior
        Proportions or a cube. The default is the observed proportions.
    tied
        Give all sources one weight, and make α = β.
    ridge, nonnegative
        These keep a fit on few wells sensible. ``ridge=0, nonnegative=False`` is plain maximum
        likelihood. Linear weights are never negative.
    floor
        As for `pool`. The default is 0, or 0.001 if a source gives 0 to an observed facies.
    sample_weight
        How many observations each counts for: one number per row, a column's name, or a grid.

    Examples
    --------
    Two copies of one calibrated source share a weight of about 1.

    >>> rng = np.random.default_rng(0)
    >>> p = rng.dirichlet([2, 2], 5000)
    >>> observed = rng.random(5000) > p[:, 0]
    >>> result = fit({"a": p, "b": p}, observed, "log-linear", tied=True)
    >>> round(result.weights["a"], 1)
    0.5
    """
    found = find_rule(rule)
    if not 0 <= ridge < np.inf:
        raise InputError(f"ridge is {ridge}. Give a number of at least 0.")
    gathered = gather(Sources.of(sources), observed, prior, sample_weight)
    samples = replace(gathered.samples, wells=wells_of(gathered.observations))
    warn_of_exact(samples, gathered.names)
    floor = choose_floor(samples, gathered.names, gathered.facies, floor)
    penalty = Penalty(ridge, nonnegative, tied)
    return fit_gathered(replace(gathered, samples=samples), found, penalty, floor)


def fit_gathered(gathered: Gathered, rule: Rule, penalty: Penalty, floor: float) -> Fit:
    """Fit on samples that are already read."""
    samples, labels = gathered.samples.floored(floor), gathered.facies.labels
    found = estimate(rule, samples, penalty)
    parameters = found.parameters
    truth = samples.of_observed(parameters.pool(samples))
    _warn_of_doubts(gathered, found, penalty, truth)
    log_likelihood, bic = criteria(truth, samples, found.n_free)
    shares = gathered.proportions
    result = Fit(
        rule=rule.name,
        weights=dict(zip(gathered.names, parameters.weights.tolist(), strict=True)),
        nu=dict(zip(labels, parameters.nu.tolist(), strict=True)),
        beta_shape=parameters.beta_shape,
        prior=None if shares is None else dict(zip(labels, shares.tolist(), strict=True)),
        floor=float(floor),
        standard_errors={},
        log_likelihood=log_likelihood,
        bic=bic,
        n=len(samples),
        _codes=gathered.facies.codes,
    )
    names = [*gathered.names, *other_parameters(result)]
    return replace(result, standard_errors=dict(zip(names, found.errors.tolist(), strict=False)))


def criteria(truth: Array, samples: Samples, n_free: int) -> tuple[float, float]:
    """The log-likelihood (eq. 38) and the BIC (eq. 39), from P of each observed facies."""
    log_likelihood = float(np.log(np.maximum(truth, 1e-300)) @ samples.counts)
    return log_likelihood, -2 * log_likelihood + n_free * float(np.log(samples.counts.sum()))


def warn_of_exact(samples: Samples, names: tuple[str, ...]) -> None:
    """Warn of sources that seem to have seen the observations."""
    if exact := samples.exact_sources():
        warn(
            f"{listing(names[at] for at in exact)} is all but exact at the observations. If it was "
            "made from them, the fit trusts it far too much: use integrate (geopool run), which "
            "rebuilds a source without each well, or other observations."
        )


def _warn_of_doubts(gathered: Gathered, found: Estimate, penalty: Penalty, truth: Array) -> None:
    samples, names, labels = gathered.samples, gathered.names, gathered.facies.labels
    seen = np.bincount(samples.observed, minlength=len(labels)) > 0
    if not found.converged:
        warn(
            f"The fit of {found.parameters.rule.name} has not converged: the likelihood goes on "
            "rising, as it does when the sources separate the facies perfectly or a facies is "
            "never observed. Its parameters are not to be trusted. Use a ridge above 0 (--ridge)."
        )
    elif found.n_free and seen.sum() > 1 and (truth > 0.5).all() and not samples.exact_sources():
        warn(
            "The sources separate the observed facies perfectly, so only the ridge limits the "
            "weights, and the pool may be too sure of itself."
        )
    if not seen.all():
        never = listing(label for label, there in zip(labels, seen, strict=True) if not there)
        warn(f"{never} is never observed, so the fit can only make it rarer.")
    if len(samples) < 5 * found.n_free:
        warn(
            f"{len(samples)} observations are few for {found.n_free} parameters, which are "
            "therefore uncertain. A simpler rule or tied=True (--tied) needs fewer."
        )
    if not found.parameters.rule.has_weights or penalty.tied:
        return
    absent = np.isnan(samples.sources[:, 0]).all(axis=1)
    if absent.any():
        which = listing(name for name, gone in zip(names, absent, strict=True) if gone)
        warn(f"{which} is missing at every observation, so its weight is not learned.")
    few = samples.sources[..., :: 1 + len(samples) // 10_000]
    for one, other in itertools.combinations(np.flatnonzero(~absent), 2):
        if np.allclose(few[one], few[other], rtol=0, atol=1e-3, equal_nan=True):
            warn(
                f"{names[one]} and {names[other]} are the same at the observations, so only the "
                "sum of their weights is known. They share it."
            )
