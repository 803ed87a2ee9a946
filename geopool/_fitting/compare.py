"""`compare`: ranks the rules, the sources and the prior by cross-validation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geopool._core.arrays import Array
from geopool._core.fitting import scores
from geopool._core.fitting.estimation import Parameters, Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import RULES, Link, Rule, find_rule
from geopool._cubes.arguments import Sources
from geopool._cubes.facies import Facies
from geopool._cubes.steps import steps
from geopool._errors import warn
from geopool._fitting.by_distance import ByDistancePrior, fit_by_distance
from geopool._fitting.by_set import PenaltyFor, complete, fit_by_set, met_in
from geopool._fitting.fit import likelihood_and_bic, warn_of_exact
from geopool._fitting.folds import check_folds, split_folds, wells_of
from geopool._fitting.samples import choose_floor, gather
from geopool._types import ObservedLike, PriorLike, SourcesLike

UNFITTED = "tau (unfitted)"
_COLUMNS = ["log_loss", "brier", "reliability", "sharpness", "uncertainty", "accuracy", "n"]
#: Every rule is fitted once for each fold, so lazy grids give fewer cells than they give `fit`.
_MOST_CELLS = 200_000


def compare(
    sources: SourcesLike,
    observed: ObservedLike,
    rules: Iterable[str] | None = None,
    *,
    prior: PriorLike | None = None,
    folds: int = 5,
    floor: float | None = None,
    normalize: bool = False,
) -> pd.DataFrame:
    """Rank the rules, each source alone and the prior by their cross-validated log loss.

    Each rule is fitted as `fit` does by default. Tau with weights of 1, the usual practice, is
    always there as ``"tau (unfitted)"``. Where a source is missing, its row uses the prior.

    Parameters
    ----------
    sources, observed, prior, floor, normalize
        As for `fit`. Without a prior, each fold uses the proportions of the other folds.
    rules
        The rules to try. The default is all nine.
    folds
        The number of cross-validation folds. Each holds whole wells, or spatial blocks.

    Returns
    -------
    pandas.DataFrame
        A row by name, best first. ``kind`` is ``"rule"``, ``"unfitted"``, ``"source"`` or
        ``"prior"``. ``log_loss``, ``brier``, ``reliability``, ``sharpness``, ``uncertainty``,
        ``accuracy`` and ``n`` are as in `Scores`, but cross-validated. ``bic`` and the text in
        ``parameters`` come from a fit on all the observations.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581, sections 5 and 6.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> p = rng.dirichlet([2, 2], 2000)
    >>> table = compare({"a": p, "b": p}, rng.random(2000) > p[:, 0], ["log-linear"])
    >>> table.index[-2:].tolist()
    ['tau (unfitted)', 'prior']
    """
    names = [rules] if isinstance(rules, str) else rules
    chosen = list(RULES if names is None else dict.fromkeys(map(find_rule, names)))
    check_folds(folds)
    named_samples = gather(
        Sources.of(sources), observed, prior, normalize=normalize, most=_MOST_CELLS, copies=4
    )
    warn_of_exact(named_samples.samples, named_samples.names)
    floor = choose_floor(named_samples.samples, named_samples.names, named_samples.facies, floor)
    samples = named_samples.samples.floored(floor)
    pairs = []
    for train, test in split_folds(
        named_samples.observations, wells_of(named_samples.observations), folds
    ):
        learn, judge = samples[train], samples[test]
        if prior is None:
            found = named_samples.observations.where(train)
            learn = learn.under_own_proportions(found.fractions, found.beds)
            judge = replace(judge, prior=learn.prior)
        pairs.append((learn, judge))
    return (
        CrossValidation(named_samples.names, named_samples.facies, chosen).run(samples, pairs).table
    )


def takes_residuals(rule: Rule) -> bool:
    """Whether a rule multiplies its sources, with weights, so that one may add to the others."""
    return rule.has_weights and rule.link != Link.IDENTITY


@dataclass(frozen=True)
class Comparison:
    """The table, and each row's cross-validated predictions."""

    table: pd.DataFrame
    predictions: dict[str, Array]
    #: (facies, n): 1 for the observed facies, or a column's fractions.
    observed: Array
    wells: Array | None


@dataclass(frozen=True)
class CrossValidation:
    """The rows of a comparison."""

    names: Sequence[str]
    facies: Facies
    rules: Sequence[Rule]
    #: For all the samples, and then for each fold. The default is the penalty of `fit`.
    penalties: Sequence[PenaltyFor] = ()
    #: Further rows, whose parameters are not fitted.
    given: Sequence[tuple[str, Parameters]] = ()
    #: The rule whose weights may vary with the distance to the wells.
    by_distance: Rule | None = None
    expected: ByDistancePrior | None = None

    def run(self, samples: Samples, folds: Sequence[tuple[Samples, Samples]]) -> Comparison:
        """Fit on the first samples of each fold and judge on the second."""
        ones = Parameters(find_rule("tau"), np.ones(len(self.names)), np.ones(len(self.facies)))
        samples, every = samples.by_facies(), (True,) * len(self.names)
        penalties = self.penalties or [lambda _: Penalty()] * (len(folds) + 1)
        tests, rows, predictions = [test for _, test in folds], {}, {}

        def enter(
            name: str, kind: str, whole: Array, parts: list[Array], n_free: int = 0, text: str = ""
        ) -> None:
            bic = likelihood_and_bic(samples.of_observed(whole), samples, n_free)[1]
            predictions[name] = np.concatenate(parts, axis=1)
            rows[name] = {"kind": kind, "bic": bic, "parameters": text}

        for rule in steps("Rules", self.rules):
            parts = [samples, *(train.by_facies() for train, _ in folds)]
            trains, own = (
                [s if takes_residuals(rule) else s.each_alone() for s in each]
                for each in (parts, tests)
            )
            found = [
                estimate(rule, complete(part, rule), penalty_for(every), errors=False)
                for part, penalty_for in zip(trains, penalties, strict=True)
            ]
            if not all(each.converged for each in found):
                warn(f"The fit of {rule.name} has not converged, so its row is not to be trusted.")
            whole = found[0].parameters
            by_fold = zip(found[1:], trains[1:], own, penalties[1:], strict=True)
            pooled = [
                self._pool(each.parameters, train, test, penalty)
                for each, train, test, penalty in by_fold
            ]
            fitted = _with_gaps(whole.pool(trains[0]), whole, trains[0], trains[0], penalties[0])
            enter(rule.name, "rule", fitted, pooled, found[0].n_free, self._text(whole))
        samples, tests = samples.each_alone(), [test.each_alone() for test in tests]
        for name, fixed in ((UNFITTED, ones), *self.given):
            pooled = [fixed.pool(test) for test in tests]
            enter(name, "unfitted", fixed.pool(samples), pooled, text=self._text(fixed))
        enter("prior", "prior", _alone(samples, None), [_alone(test, None) for test in tests])
        for at, name in enumerate(self.names):
            row = f"{name} (source)" if name in rows else name
            enter(row, "source", _alone(samples, at), [_alone(test, at) for test in tests])
        observed = np.concatenate([test.outcomes for test in tests], axis=-1)
        observed = np.eye(len(self.facies))[:, observed] if observed.ndim == 1 else observed
        for name, p in predictions.items():
            rows[name] |= vars(scores.scores(scores.sums(p, observed, 10), len(p)))
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
        table = table.sort_values("log_loss", kind="stable")[
            ["kind", *_COLUMNS, "bic", "parameters"]
        ]
        wells = None if tests[0].wells is None else np.concatenate([t.wells for t in tests])
        return Comparison(table, predictions, observed, wells)

    def _pool(
        self, constant: Parameters, train: Samples, test: Samples, penalty_for: PenaltyFor
    ) -> Array:
        varying = constant.rule == self.by_distance and fit_by_distance(
            tuple(self.names),
            constant,
            train,
            penalty_for((True,) * len(self.names)),
            self.expected,
        )
        pooled = varying.pool(constant, test) if varying else constant.pool(test)
        return _with_gaps(pooled, constant, train, test, penalty_for)

    def _text(self, parameters: Parameters) -> str:
        rule, parts = parameters.rule, []
        if rule.has_weights:
            pairs = zip(self.names, parameters.weights, strict=True)
            parts.append(", ".join(f"{name}={weight:.2f}" for name, weight in pairs))
        if rule.has_nu:
            parts.append("nu=" + ",".join(f"{value:.2f}" for value in parameters.nu))
        if parameters.beta_shape:
            parts.append("beta_shape={:.2f},{:.2f}".format(*parameters.beta_shape))
        return "; ".join(parts)


def _with_gaps(
    pooled: Array, constant: Parameters, train: Samples, test: Samples, penalty_for: PenaltyFor
) -> Array:
    """Where the test samples lack a source, they are pooled with weights fitted without it."""
    if gaps := met_in(test):
        return fit_by_set(constant, train, penalty_for, gaps).repool(constant, test, pooled)
    return pooled


def _alone(samples: Samples, source: int | None) -> Array:
    prior = np.broadcast_to(samples.prior, samples.sources.shape[1:])
    if source is None:
        return prior
    return np.where(np.isnan(samples.sources[source]), prior, samples.sources[source])
