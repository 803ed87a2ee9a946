"""Cooke's classical method: experts are weighted by how they did on items of known value."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import chdtrc, rel_entr

from geopool._errors import Argument, InputError, check_choice, hint, join_words, warn
from geopool.panel._assessments import Assessments, read_assessments
from geopool.panel._sheet import Floats, Lookup, Table

WEIGHTINGS = ("global", "item", "equal")
# Mirror-image counts have the same calibration, but for rounding.
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Classical:
    """The result of Cooke's classical method.

    Attributes
    ----------
    quantiles : DataFrame
        The decision maker's quantiles, by item and level.
    decision_maker : Series
        Its ``calibration``, and its mean information on the seed items (``info_seed``) and on all
        items (``info_all``).
    experts : DataFrame
        The same scores by expert, with the number of ``seeds`` answered and the ``weight``. For
        item weights, that is the mean over the items.
    weights : DataFrame
        The weights used, by item and expert. They sum to 1 for each answered item.
    cutoff : float
        The calibration below which an expert got no weight.
    """

    quantiles: pd.DataFrame
    decision_maker: pd.Series
    experts: pd.DataFrame
    weights: pd.DataFrame
    cutoff: float


def classical(
    assessments: Table,
    realizations: Lookup | None = None,
    *,
    weights: str = "global",
    cutoff: float | str = 0.0,
    overshoot: float = 0.1,
    power: float = 1.0,
) -> Classical:
    """Score experts on seed items and pool their quantiles, by Cooke's classical method.

    Parameters
    ----------
    assessments : DataFrame or path
        Columns ``expert`` and ``item``, and the quantiles: a column for each level (``q5``,
        ``q50``, ``q95``), or the columns ``level`` and ``value``. Optional columns are
        ``realization``, the true value of a seed item, and ``scale`` (``uni`` or ``log``).
        `read_excalibur` returns such a table.
    realizations : mapping, Series, DataFrame or path, optional
        The true values by item, if they are not in `assessments`.
    weights : {"global", "item", "equal"}
        Calibration times the mean information on the seeds, calibration times the information
        on each item, or the same for all.
    cutoff : float or "optimized"
        Experts whose calibration is below this get no weight. ``"optimized"`` takes the cutoff
        that gives the decision maker the largest calibration times information.
    overshoot : float
        How far each item's range extends beyond all its values, as a share of their span.
    power : float
        The power of the calibration test, which scales the number of seeds.

    Returns
    -------
    Classical
        The decision maker's quantiles, in the items' own units, with the scores and weights.

    References
    ----------
    Cooke (1991). Experts in uncertainty: Opinion and subjective probability in science.
    Oxford University Press.

    Examples
    --------
    >>> import pandas as pd, geopool as gp
    >>> table = pd.DataFrame(
    ...     [("A", "known", 10, 20, 30), ("B", "known", 1, 2, 3),
    ...      ("A", "porosity", 12, 18, 25), ("B", "porosity", 5, 6, 8)],
    ...     columns=["expert", "item", "q5", "q50", "q95"])
    >>> result = gp.panel.classical(table, {"known": 22}, cutoff="optimized")
    >>> result.experts["calibration"].round(2).to_dict()
    {'A': 0.66, 'B': 0.11}
    """
    weights = str(weights).casefold()
    given = _check_options(weights, cutoff, overshoot, power)
    study = _ClassicalModel(read_assessments(assessments, realizations), overshoot, power)
    level = study.best_cutoff(weights) if given is None else given
    shares = study.shares(weights, level)
    pooled = study.pool(shares)
    data, answered = study.data, ~np.isnan(pooled[:, 0])
    if not answered.all():
        warn(f"No expert with weight answered {join_words(data.items[~answered])}.")
    if weights == "item":
        overall = shares[:, answered].mean(axis=1)
    else:
        overall = study.raw_weights(weights, level)[:, 0]
    experts = study.experts.assign(weight=overall / overall.sum()).set_axis(data.experts)
    return Classical(
        quantiles=pd.DataFrame(pooled, data.items, pd.Index(data.levels, name="level")),
        decision_maker=study.scores(pooled[None]).drop(columns="seeds").iloc[0].rename(None),
        experts=experts,
        weights=pd.DataFrame(shares.T, data.items, data.experts),
        cutoff=level,
    )


def _check_options(
    weights: str, cutoff: float | str, overshoot: float, power: float
) -> float | None:
    """Return the cutoff, or None if it is to be optimized."""
    check_choice("weights", weights, WEIGHTINGS)
    for name, value in (("overshoot", overshoot), ("power", power)):
        if not (isinstance(value, Real) and 0 < value < np.inf):
            raise InputError(
                Argument(name, bare=True), f" must be a number above 0, not {value!r}."
            )
    if weights == "equal" and cutoff != 0:
        raise InputError(hint("Equal weights take no {cutoff:bare}. Use global or item weights."))
    if str(cutoff).casefold() in ("optimized", "optimised", "optimize", "optimise"):
        return None
    if isinstance(cutoff, str) or not isinstance(cutoff, Real) or not 0 <= cutoff <= 1:
        raise InputError(
            Argument("cutoff", bare=True), f" must be from 0 to 1, or 'optimized', not {cutoff!r}."
        )
    return float(cutoff)


class _ClassicalModel:
    """Scores and pools quantiles. Experts and decision maker share its ranges and seed count."""

    def __init__(self, data: Assessments, overshoot: float, power: float) -> None:
        self.data = data
        self.bins = np.diff(data.levels, prepend=0, append=1)
        self.seeds = ~np.isnan(data.realizations)
        self.answered = ~np.isnan(data.quantiles[:, :, 0])
        # A p-value falls with the sample size, so all are tested at the smallest seed count.
        self.effective_seeds = power * (self.answered & self.seeds).sum(axis=1).min()
        scaled, truth = self._to_scale(data.quantiles), self._to_scale(data.realizations[:, None])
        # The intrinsic range bounds the tails, of which the quantiles say nothing.
        low = np.fmin.reduce([*scaled[:, :, 0], truth[:, 0]])
        high = np.fmax.reduce([*scaled[:, :, -1], truth[:, 0]])
        self.low, self.high = low - overshoot * (high - low), high + overshoot * (high - low)
        self.experts = self.scores(data.quantiles)
        self.calibration: Floats = self.experts["calibration"].to_numpy()

    def _to_scale(self, values: Floats) -> Floats:
        """Values by item and level, on each item's own scale."""
        return np.asarray(np.log(values, out=values.copy(), where=self.data.logarithmic[:, None]))

    def _knots(self, quantiles: Floats) -> Floats:
        """Quantiles on their scale, between the ends of the item's range."""
        knots = np.pad(self._to_scale(quantiles), [(0, 0), (0, 0), (1, 1)])
        knots[:, :, 0], knots[:, :, -1] = self.low, self.high
        return knots

    def information(self, quantiles: Floats) -> Floats:
        """By expert and item, the relative information against the uniform distribution."""
        uniform = np.diff(self._knots(quantiles)) / (self.high - self.low)[:, None]
        return np.asarray(rel_entr(self.bins, uniform).sum(axis=2)).clip(0)

    def scores(self, quantiles: Floats) -> pd.DataFrame:
        tested = ~np.isnan(quantiles[:, :, 0]) & self.seeds
        # A realization that equals a quantile goes in the lower bin.
        hit = (quantiles < self.data.realizations[:, None]).sum(axis=2)
        counts = np.column_stack([(tested & (hit == j)).sum(axis=1) for j in range(len(self.bins))])
        # For a calibrated expert, 2N times this is asymptotically χ², with bins − 1 degrees.
        divergence = rel_entr(counts / tested.sum(axis=1)[:, None], self.bins).sum(axis=1).clip(0)
        information = self.information(quantiles)
        return pd.DataFrame(
            {
                "seeds": tested.sum(axis=1),
                "calibration": chdtrc(len(self.bins) - 1, 2 * self.effective_seeds * divergence),
                "info_seed": np.nanmean(information[:, self.seeds], axis=1),
                "info_all": np.nanmean(information, axis=1),
            }
        )

    def raw_weights(self, weighting: str, cutoff: float) -> Floats:
        """Weights before normalizing, with a row per expert and one column or one per item."""
        if weighting == "equal":
            return np.ones((len(self.calibration), 1))
        passed = np.where(self.calibration >= cutoff * (1 - _TOLERANCE), self.calibration, 0)
        if not passed.any():
            raise InputError(
                f"No expert has weight: the best calibration is {self.calibration.max():.4g} and "
                f"the cutoff is {cutoff:g}. ",
                hint("Pass a lower {cutoff:bare}, or leave it out and use equal weights."),
            )
        if weighting == "item":
            return np.asarray(passed[:, None] * self.information(self.data.quantiles))
        return np.asarray((passed * self.experts["info_seed"].to_numpy())[:, None])

    def shares(self, weighting: str, cutoff: float) -> Floats:
        merit = np.where(self.answered, self.raw_weights(weighting, cutoff), 0)
        total = merit.sum(axis=0)
        return np.asarray(merit / np.where(total > 0, total, 1))

    def pool(self, shares: Floats) -> Floats:
        """The quantiles of the weighted mean of the experts' distribution functions."""
        quantiles = self.data.quantiles
        knots = self._knots(quantiles)
        pooled = np.full(quantiles.shape[1:], np.nan)
        for item in np.flatnonzero(shares.any(axis=0)):
            who = shares[:, item] > 0
            found = _invert(knots[who, item], shares[who, item], self.data.levels)
            pooled[item] = np.exp(found) if self.data.logarithmic[item] else found
            # Where it is an expert's own quantile, copy that: exp(log(x)) would break a tie.
            level, expert, own = np.nonzero(found[:, None, None] == knots[who, item, 1:-1])
            pooled[item, level] = quantiles[who, item][expert, own]
        return pooled

    def best_cutoff(self, weighting: str) -> float:
        # The weights change only where the cutoff passes an expert's calibration.
        cutoffs = np.unique(self.calibration[self.calibration > 0])
        if not cutoffs.size:
            return 0.0
        scores = self.scores(np.stack([self.pool(self.shares(weighting, c)) for c in cutoffs]))
        merit = (scores["calibration"] * scores["info_seed"]).to_numpy()
        # Of tied cutoffs take the lowest, which keeps the most experts.
        return float(cutoffs[np.argmax(merit >= np.nanmax(merit) * (1 - _TOLERANCE))])


def _invert(knots: Floats, shares: Floats, levels: Floats) -> Floats:
    """The quantiles of a mixture of piecewise linear CDFs, each through a row of knots."""
    # The mixture is linear between the knots, so interpolation inverts it exactly.
    x = np.unique(knots)
    heights = np.array([np.interp(x, row, [0, *levels, 1]) for row in knots])
    # Each expert's own gap to the level is exactly 0 at a knot, so shared quantiles stay exact.
    gaps = heights - levels[:, None, None]
    excess = shares @ gaps
    excess[np.abs(excess) <= _TOLERANCE * (shares @ np.abs(gaps))] = 0
    return np.array([np.interp(0, row, x) for row in excess])
