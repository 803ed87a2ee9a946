"""`fit`: learns a rule's parameters, and says when they should not be trusted."""

import itertools
import numbers
from dataclasses import replace

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Estimate, Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import Link, Rule, find_rule
from geopool._cubes.arguments import Sources
from geopool._errors import InputError, hint, join_words, warn
from geopool._fitting.by_set import PenaltyFor, complete, fit_by_set
from geopool._fitting.folds import wells_of
from geopool._fitting.result import Fit, other_parameters
from geopool._fitting.samples import NamedSamples, choose_floor, gather
from geopool._types import ByCell, ObservedLike, PriorLike, SourcesLike


def fit(
    sources: SourcesLike,
    observed: ObservedLike,
    rule: str = "generalized-log-linear",
    *,
    prior: PriorLike | None = None,
    tied: bool = False,
    ridge: float = 4.0,
    nonnegative: bool = True,
    floor: float | None = None,
    sample_weight: str | ByCell | None = None,
    normalize: bool = False,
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
        codes 0 to K − 1. Samples that share a cell count as one, of the facies that fills most of
        it; on a map, a well with depths counts as its column's fractions.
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
        Weights that average 1 leave the ridge and the standard errors their meaning.
    normalize
        As for `pool`.

    Returns
    -------
    Fit
        The parameters, with their standard errors.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581, section 5.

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
    if not isinstance(ridge, numbers.Real) or not 0 <= float(ridge) < np.inf:
        raise InputError(f"ridge is {ridge!r}. Give a number of at least 0.")
    named_samples = gather(Sources.of(sources), observed, prior, sample_weight, normalize=normalize)
    samples = replace(named_samples.samples, wells=wells_of(named_samples.observations))
    if sample_weight is not None and samples.counts.mean() < 0.1:
        warn(
            f"The sample weights sum to {samples.counts.sum():.3g}, so the effective sample size "
            "is only that. Rescale them to a mean of 1."
        )
    warn_of_exact(samples, named_samples.names)
    linear = found.link == Link.IDENTITY
    floor = choose_floor(samples, named_samples.names, named_samples.facies, floor, linear=linear)
    penalty = Penalty(float(ridge), bool(nonnegative), bool(tied))
    named_samples = replace(named_samples, samples=samples)
    return fit_samples(named_samples, found, lambda _: penalty, floor, tunable=True)


def fit_samples(
    named_samples: NamedSamples,
    rule: Rule,
    penalty_for: PenaltyFor,
    floor: float,
    *,
    tunable: bool = False,
) -> Fit:
    """Fit on samples that are already read: for all the sources, and for each set of them.

    The fit is `tunable` if the user can choose its penalty, so that a warning may suggest another.
    """
    penalty = penalty_for((True,) * len(named_samples.names))
    samples, labels = named_samples.samples.floored(floor).by_facies(), named_samples.facies.labels
    found = estimate(rule, complete(samples, rule), penalty)
    parameters = found.parameters
    by_set = fit_by_set(parameters, samples, penalty_for)
    truth = samples.of_observed(by_set.repool(parameters, samples, parameters.pool(samples)))
    _warn_of_the_optimum(samples, found, penalty, truth, tunable)
    _warn_of_the_observations(named_samples, found.n_free, tunable and not penalty.tied)
    if rule.has_weights and not penalty.tied:
        _warn_of_the_sources(named_samples.samples, named_samples.names)
    log_likelihood, bic = likelihood_and_bic(truth, samples, found.n_free)
    shares = named_samples.proportions
    result = Fit(
        rule=rule.name,
        weights=dict(zip(named_samples.names, parameters.weights.tolist(), strict=True)),
        nu=dict(zip(labels, parameters.nu.tolist(), strict=True)),
        beta_shape=parameters.beta_shape,
        prior=None if shares is None else dict(zip(labels, shares.tolist(), strict=True)),
        floor=float(floor),
        standard_errors={},
        log_likelihood=log_likelihood,
        bic=bic,
        n=len(named_samples.samples),
        _codes=named_samples.facies.codes,
        _by_set=by_set if by_set.sets or by_set.information else None,
    )
    names = [*named_samples.names, *other_parameters(result)]
    return replace(result, standard_errors=dict(zip(names, found.errors.tolist(), strict=False)))


def likelihood_and_bic(truth: Array, samples: Samples, n_free: int) -> tuple[float, float]:
    """The log-likelihood (eq. 38) and the BIC (eq. 39), from P of each observed facies."""
    log_likelihood = float(np.log(np.maximum(truth, 1e-300)) @ samples.counts)
    return log_likelihood, -2 * log_likelihood + n_free * float(np.log(samples.counts.sum()))


def warn_of_exact(samples: Samples, names: tuple[str, ...]) -> None:
    """Warn of sources that seem to have seen the observations."""
    if exact := samples.exact_sources():
        warn(
            f"{join_words(names[at] for at in exact)} is nearly exact at the observations. If it "
            "was made from them, the pool will be overconfident: use integrate (geopool run), "
            "which cross-validates the sources, or other observations."
        )


def _warn_of_the_optimum(
    samples: Samples, found: Estimate, penalty: Penalty, truth: Array, tunable: bool
) -> None:
    rule = found.parameters.rule
    if not found.converged:
        higher = hint("Raise {ridge:bare} above "), f"{penalty.ridge:g}."
        warn(
            f"The fit of {rule.name} has not converged: the likelihood goes on rising, as it does "
            "when the sources separate the facies perfectly or a facies is never observed. ",
            "Its parameters are not to be trusted. ",
            higher if tunable else "Use a simpler rule, or give the weights.",
        )
    sharpens = rule.has_beta_shape or (rule.has_weights and rule.link != Link.IDENTITY)
    separated = (truth > 0.5).all() and np.ptp(samples.observed) > 0
    if found.converged and sharpens and separated and not samples.exact_sources():
        warn(
            "The sources separate the observed facies perfectly, so only the ridge limits how "
            "confident the pool is. More observations would settle that."
        )


def _warn_of_the_observations(named_samples: NamedSamples, n_free: int, may_tie: bool) -> None:
    samples, labels = named_samples.samples, named_samples.facies.labels
    totals = np.bincount(samples.by_facies().observed, minlength=len(labels))
    if not totals.all():
        never = join_words(labels[at] for at in np.flatnonzero(totals == 0))
        warn(f"The facies {never} is never observed, so the fit can only make it rarer.")
    if len(samples) < 5 * n_free:
        warn(
            f"{len(samples)} observations are few for {n_free} parameters, which are therefore "
            "uncertain. ",
            hint("A simpler rule or {tied} needs fewer.", tied=True)
            if may_tie
            else "A simpler rule needs fewer.",
        )


def _warn_of_the_sources(samples: Samples, names: tuple[str, ...]) -> None:
    absent = np.isnan(samples.sources[:, 0]).all(axis=1)
    if absent.any():
        which = join_words(names[at] for at in np.flatnonzero(absent))
        warn(f"{which} is missing at every observation, so its weight is not learned.")
    few = samples.sources[..., :: 1 + len(samples) // 2000]
    for one, other in itertools.combinations(np.flatnonzero(~absent), 2):
        if all(_same(p[one], p[other]) for p in (few, samples.sources)):
            warn(
                f"{names[one]} and {names[other]} are the same at the observations, so only the "
                "sum of their weights is known. They share it."
            )


def _same(one: Array, other: Array) -> bool:
    gaps = np.array_equal(np.isnan(one[0]), np.isnan(other[0]))
    return gaps and not (np.abs(one - other) > 1e-3).any()
