"""The Brier score and its parts (eqs 47 and 48), the log loss and the calibration curves.

All follow from sums over cells, so blocks can be scored apart and added.
"""

from dataclasses import dataclass

import numpy as np

from geopool._core.arrays import Array

#: The log loss counts a smaller probability of the observed facies as this.
LEAST_PROBABILITY = 1e-15
_TOTALS = 4


@dataclass(frozen=True)
class Scores:
    """How well probabilities agree with the observed facies.

    ``brier`` is about ``reliability - sharpness + uncertainty``. The rest is the variation within
    the bins, which is 0 when each bin holds one value.

    Attributes
    ----------
    brier : float
        The mean over observations of Σₖ (Pₖ − Yₖ)², from 0 to 2. Lower is better.
    reliability : float
        How far the observed frequencies are from the probabilities. 0 is calibrated.
    sharpness : float
        How far those frequencies are from the overall proportions. Higher is better.
    uncertainty : float
        The Brier score of the observed proportions themselves.
    log_loss : float
        The mean of −ln P of the observed facies. Lower is better.
    accuracy : float
        How often the most likely facies is the observed one.
    n : int
        The number of observations that were scored.
    """

    brier: float
    reliability: float
    sharpness: float
    uncertainty: float
    log_loss: float
    accuracy: float
    n: int


Scores.__module__ = "geopool"


def sums(p: Array, observed: Array, bins: int) -> Array:
    """For p (facies, n): four totals, then the count, ΣP and ΣY of each facies and bin.

    `observed` is the position of each facies, or fractions (facies, n), whose scores are those
    to be expected of a sample drawn from them.
    """
    known = ~np.isnan(p[0])
    dropped = known.size - np.count_nonzero(known)
    if dropped:
        p, observed = p[:, known], observed[..., known]
    mixed, every = observed.ndim == 2, np.arange(p.shape[1])
    truth = (p * observed).sum(axis=0) if mixed else p[observed, every]
    logs = np.log(np.maximum(p if mixed else truth, LEAST_PROBABILITY))
    best = p.argmax(axis=0)
    # Σₖ (Pₖ − Yₖ)² = Σₖ Pₖ² − 2 P(observed) + 1, which needs no array of indicators.
    totals = (
        dropped,
        np.einsum("kn,kn->", p, p) - 2 * truth.sum() + truth.size,
        -(logs * observed if mixed else logs).sum(),
        (observed[best, every] if mixed else best == observed).sum(),
    )
    table = np.empty((3, len(p), bins))
    for k, row in enumerate(p):
        # The nudge keeps a probability on an edge in the lower bin, whatever its rounding.
        at = np.clip(np.ceil(row * bins - 1e-6), 1, bins).astype(np.intp) - 1
        table[:, k] = [
            np.bincount(at, by, bins) for by in (None, row, observed[k] if mixed else observed == k)
        ]
    return np.concatenate([totals, table.ravel()])


def size(n_facies: int, bins: int) -> int:
    """The length of `sums`."""
    return _TOTALS + 3 * n_facies * bins


def count_scored(summed: Array, n_facies: int) -> tuple[int, int]:
    """How many observations had no probabilities, and how many were scored."""
    return int(summed[0]), int(summed[_TOTALS:].reshape(3, n_facies, -1)[0, 0].sum())


def curves(summed: Array, n_facies: int) -> tuple[Array, Array, Array]:
    """The count, the mean probability and the observed frequency, each (facies, bins)."""
    count, forecast, observed = summed[_TOTALS:].reshape(3, n_facies, -1)
    some = np.where(count > 0, count, np.nan)
    return count, forecast / some, observed / some


def scores(summed: Array, n_facies: int) -> Scores:
    """The scores, from `sums`."""
    count, forecast, observed = curves(summed, n_facies)
    n = count[0].sum()
    shares = np.nansum(count * observed, axis=1, keepdims=True) / n
    return Scores(
        brier=max(float(summed[1] / n), 0.0),  # rounding can take a perfect score below 0
        reliability=float(np.nansum(count * (forecast - observed) ** 2) / n),
        sharpness=float(np.nansum(count * (observed - shares) ** 2) / n),
        uncertainty=float((shares * (1 - shares)).sum()),
        log_loss=float(summed[2] / n) + 0.0,  # turns −0.0 into 0.0
        accuracy=float(summed[3] / n),
        n=int(n),
    )


def binomial_band(p: Array, count: Array) -> tuple[Array, Array]:
    """Where 95 % of the frequencies would lie if the probabilities were right."""
    from scipy.special import bdtrik  # scipy.stats takes half a second to import

    trials = np.maximum(np.round(count), 1)
    p = np.clip(p, 1e-12, 1 - 1e-12)
    low, high = (
        np.ceil(bdtrik(tail, trials, p) - 1e-9).clip(0) / trials for tail in (0.025, 0.975)
    )
    return low, high
