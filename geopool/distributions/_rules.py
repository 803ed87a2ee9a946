"""The rules that pool distributions, on rows of cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.cdf import Curves, invert_pool, trimmed_mean
from geopool._core.pooling.rules import MEAN_TOLERANCE
from geopool._cubes.cellwise import Where
from geopool._cubes.distribution import QUANTILE, THRESHOLD, Form, check_weights, shares_of
from geopool._errors import Argument, InputError, check_choice, hint, warn
from geopool.distributions._logarithmic import Product
from geopool.distributions._traces import check_tau, inverse_trace, trace

DENSITY = "density"
#: What each rule combines (at each threshold, at each level, or the densities), and the share of
#: the weight that it first cuts from each end.
RULES = {
    "median": (THRESHOLD, 0.5),  # Hora et al., eq. 1
    "mean-probability": (THRESHOLD, 0.0),  # Clemen and Winkler, eq. 9.1
    "mean-quantile": (QUANTILE, 0.0),
    "trimmed": (THRESHOLD, 0.2),
    "logarithmic": (DENSITY, 0.0),  # Clemen and Winkler, eq. 9.2
}


@dataclass(frozen=True)
class Rule:
    """A rule for pooling distributions, with its checked options."""

    name: str
    combines: str
    trim: float
    #: Kendall's τ of the sources if the median is recalibrated, and else None.
    tau: float | None

    @classmethod
    def parse(
        cls, name: str, weights: Any, trim: float | None, recalibrate: bool, kendall_tau: float
    ) -> "Rule":
        """The rule of this name, ignoring case, hyphens and underscores."""
        squashed = re.sub(r"[-_\s]", "", str(name)).casefold()
        name = next((rule for rule in RULES if rule.replace("-", "") == squashed), name)
        check_choice("rule", name, RULES)
        combines, default = RULES[name]
        if trim is not None and name != "trimmed":
            raise InputError(f"The rule {name} has no trim. ", hint("Pass {rule}.", rule="trimmed"))
        if trim is not None and not 0 <= trim <= 0.5:
            raise InputError(
                Argument("trim", bare=True), f" is {trim:g}. Give a share from 0 to 0.5."
            )
        if recalibrate and (name != "median" or weights is not None):
            raise InputError(
                hint(
                    "{recalibrate} needs the rule median and no weights: the calibration trace "
                    "is known only for that.",
                    recalibrate=True,
                )
            )
        if kendall_tau and not recalibrate:
            raise InputError(
                hint(
                    "{kendall_tau:bare} needs {recalibrate} and the rule median.", recalibrate=True
                )
            )
        tau = check_tau(kendall_tau) if recalibrate else None
        return cls(name, combines, default if trim is None else float(trim), tau)

    def recalibrate(self, probabilities: Array, shares: Array) -> Array:
        """Eq. 23, for the number of sources present in each cell."""
        if self.tau is not None:
            counts = np.count_nonzero(shares, axis=1)
            for n in np.unique(counts[counts > 1]):
                probabilities[counts == n] = trace(int(n), self.tau)(probabilities[counts == n])
        return probabilities

    def plain_levels(self, levels: Array, shares: Array) -> Array:
        """The levels at which the plain pool has the recalibrated pool's quantiles."""
        if self.tau is None:
            return levels
        counts, rows = np.unique(np.count_nonzero(shares, axis=1), return_inverse=True)
        wanted = tuple(levels.tolist())
        return np.array([inverse_trace(max(int(n), 1), self.tau, wanted) for n in counts])[rows]


@dataclass(frozen=True)
class Pool:
    """Pools the operands of the sources, followed by their weights."""

    rule: Rule
    forms: Sequence[Form]
    #: Whether the result holds quantiles or probabilities, and at which points.
    kind: str
    at: Array
    #: Whether the sources' values are combined as they stand, with curves only where needed.
    direct: bool

    def __call__(self, arrays: list[Array], where: Where) -> list[Array]:
        operands, names = iter(arrays), [form.name for form in self.forms]
        weights = check_weights(arrays[-len(names) :], names, where)
        if self.direct:
            values = np.stack([form.values(operands, where) for form in self.forms], axis=1)
            pooled = self._of_values(values, shares_of(weights, ~np.isnan(values[:, :, 0])))
        else:
            pooled = self._of_curves([form.curves(operands, where) for form in self.forms], weights)
        if (pooled[:, 1:] < pooled[:, :-1]).any():  # from rounding alone
            pooled = np.maximum.accumulate(pooled, axis=1)
        return [np.clip(pooled, 0, 1) if self.kind == THRESHOLD else pooled]

    def _of_values(self, values: Array, shares: Array) -> Array:
        pooled = trimmed_mean(values, shares, self.rule.trim)
        if self.kind == self.rule.combines:
            return self.rule.recalibrate(pooled, shares)
        # Proposition 1: a median of quantiles that is one source's own is the pool's quantile.
        exact = np.isnan(pooled)
        for own, share in zip(values.transpose(1, 0, 2), shares.T, strict=True):
            exact |= (own == pooled) & (share[:, None] > 0)
        if not exact.all():
            rows, bounds = ~exact.all(axis=1), self.forms[0].bounds
            self.forms[0].check_complete()
            sources = [Curves.through(own, self.at, bounds) for own in values[rows].swapaxes(0, 1)]
            pooled[rows] = self._average(sources, shares[rows], THRESHOLD)
        return pooled

    def _of_curves(self, sources: list[Curves], weights: Array) -> Array:
        present = np.stack([source.present for source in sources], axis=1)
        shares = shares_of(weights, present)
        if self.rule.combines != DENSITY:
            return self._average(sources, shares, self.rule.combines)
        # Exponents that sum to 1 are a geometric mean, and stay one where a source is missing.
        is_mean = np.abs(weights.sum(axis=1, keepdims=True) - 1) <= MEAN_TOLERANCE
        product = Product.of(sources, np.where(is_mean, shares, weights * present))
        pooled = product.cdf(self.at) if self.kind == THRESHOLD else product.quantile(self.at)
        if self.kind == QUANTILE and (self.at[0] == 0 or self.at[-1] == 1):
            # The support of a product is the intersection of the sources' supports.
            ends = np.stack([source.quantile(np.array([0.0, 1.0])) for source in sources], axis=1)
            ends[shares == 0] = np.nan
            pooled[:, self.at == 0] = np.fmax.reduce(ends[:, :, :1], axis=1)
            pooled[:, self.at == 1] = np.fmin.reduce(ends[:, :, 1:], axis=1)
        conflicts = np.isnan(product.cumulative[:, -1]) & shares.any(axis=1)
        if conflicts.any():
            warn(
                "In some cells no value is possible for every source, so the logarithmic pool "
                "does not exist. Those cells get the mean-probability pool."
            )
            own = [Curves(source.knots[conflicts]) for source in sources]
            pooled[conflicts] = self._average(own, shares[conflicts], THRESHOLD)
        return pooled

    def _average(self, sources: list[Curves], shares: Array, combines: str) -> Array:
        rule = self.rule
        if combines == self.kind:
            read = Curves.cdf if combines == THRESHOLD else Curves.quantile
            values = np.stack([read(source, self.at) for source in sources], axis=1)
            return rule.recalibrate(trimmed_mean(values, shares, rule.trim), shares)
        at = rule.plain_levels(self.at, shares)
        return invert_pool(sources, shares, rule.trim, at, of_quantiles=combines == QUANTILE)
