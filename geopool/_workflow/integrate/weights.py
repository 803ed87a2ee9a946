"""The weights of an integration: fitted, given, or assumed where the wells are too few."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Parameters
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import Link, Rule
from geopool._cubes.arguments import as_numbers
from geopool._cubes.facies import Facies
from geopool._cubes.source_names import arrange_by_source
from geopool._errors import InputError, hint, join_words, warn
from geopool._fitting.by_distance import ByDistancePrior, fit_by_distance
from geopool._fitting.fit import fit_samples
from geopool._fitting.result import Fit
from geopool._fitting.samples import NamedSamples, choose_floor
from geopool._workflow.integrate.training import BlockedData, Training

_FEWEST_WELLS, _FEWEST_CELLS = 3, 10


def check_weights(weights: Any, rule: Rule, names: list[str]) -> Array:
    """The weights that the user gave, one number per source."""
    if not rule.has_weights:
        raise InputError(f"The rule {rule.name} has no weights. Leave them out, or use another.")
    arranged = arrange_by_source(weights, names, "weights")
    if any(np.ndim(weight) for weight in arranged):
        raise InputError("integrate takes one number per source. For grids of weights, use pool.")
    return np.asarray(as_numbers(arranged, "weights"), float)


def fit_weights(
    data: BlockedData,
    training: Training,
    rule: Rule,
    given: Array | None,
    expected: ByDistancePrior | None,
) -> Fit:
    """Fit the rule to the leave-one-well-out predictions, or wrap the `given` weights."""
    names, facies, prior = tuple(data.sources), data.model_grid.facies, training.model_grid.prior
    shares = prior.values if prior.ndim == 1 else None
    _refuse_vetoed(facies, training.samples.by_facies())
    if given is None:
        for name, source in data.sources.items():
            source._check_independent(name, training.samples, data.values[name])
        if has_enough_wells(data):
            floor = choose_floor(training.samples, names, facies, None)
            named_samples = NamedSamples(
                names, facies, data.with_gaps(training.samples), data.observations, shares
            )
            fit = fit_samples(named_samples, rule, partial(data.penalty, training), floor)
            weights, nu = (np.array(list(each.values())) for each in (fit.weights, fit.nu))
            constant = Parameters(rule, weights, nu)
            samples = training.samples.floored(floor).by_facies()
            return replace(
                fit,
                _by_distance=fit_by_distance(
                    names, constant, samples, data.penalty(training), expected
                ),
            )
        given = np.array(data.penalty(training).center) if rule.has_weights else np.ones(len(names))
        given = given / given.sum() if rule.link == Link.IDENTITY else given
        stated = join_words(
            f"{name} {weight:.2f}" for name, weight in zip(names, given, strict=True)
        )
        warn(
            f"The wells are too few to learn from: that takes {_FEWEST_WELLS} wells, "
            f"{_FEWEST_CELLS} cells and two facies. These weights are assumed: {stated}. ",
            hint("Give your own with {weights}."),
        )
    return Fit(
        rule=rule.name,
        weights=dict(zip(names, given.tolist(), strict=True)),
        nu=dict.fromkeys(facies.labels, 1.0),
        beta_shape=(1.0, 1.0) if rule.has_beta_shape else None,
        prior=None if shares is None else dict(zip(facies.labels, shares.tolist(), strict=True)),
        floor=0.0,
        standard_errors=dict.fromkeys(names, np.nan),
        log_likelihood=np.nan,
        bic=np.nan,
        n=0,
        _codes=facies.codes,
    )


def has_enough_wells(data: BlockedData) -> bool:
    """Whether weights can be fitted."""
    known = data.known
    return (
        data.n_wells >= _FEWEST_WELLS
        and len(known) >= _FEWEST_CELLS
        and known.fractions.any(axis=1).sum() > 1
    )


def _refuse_vetoed(facies: Facies, samples: Samples) -> None:
    vetoed = samples.observed[samples.of_observed(samples.prior) == 0]
    if vetoed.size:
        which = join_words(facies.labels[at] for at in np.unique(vetoed))
        raise InputError(
            f"The prior gives 0 to {which} in {vetoed.size:,} cells where a well has it. Give it a "
            "proportion above 0, or leave out the prior to use the wells' proportions."
        )
