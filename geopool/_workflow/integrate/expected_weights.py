"""The expected weights, toward which the ridge pulls the fit."""

from collections.abc import Sequence

import numpy as np

from geopool._core.fitting.estimation import Penalty
from geopool._core.fitting.samples import Samples
from geopool.sources._base import WeightPrior
from geopool.sources._gridded.classifier import chance_of_signal
from geopool.sources._points import rescale

#: The ridge of a weight whose value is well known before any well is seen.
_FIRM = 16.0
#: With calibrated sources, ν would only undo the declustering of the wells' own prior.
_FIXED = 400.0
#: The wells and the gridded measurements see the same bodies, so together each gets less than 1,
#: unless kriging adds only what those miss.
_TOGETHER = 0.8
_FEWEST_CELLS, _LEAST_CHANCE = 10, 0.02


def expected_weights(
    priors: Sequence[WeightPrior], samples: Samples, *, own_prior: bool
) -> Penalty:
    """The ridge penalty of these sources, which predicted these samples.

    Those that draw on the wells' positions repeat each other, and share a weight. Gridded
    measurements may or may not, so each of n gets 1/√n. Of any other source nothing is known,
    and the penalty is that of `fit`.
    """
    if any(each.evidence is None for each in priors):
        return Penalty(center=(1 / len(priors),) * len(priors))
    residuals = samples.alone is not None
    spatial = np.array(
        [(each.evidence == "wells") * (1 if residuals else each.share) for each in priors]
    )
    gridded = np.array([_chance(each, samples, at) for at, each in enumerate(priors)])
    center = spatial / (spatial.sum() or 1) + gridded / np.sqrt(max(gridded.sum(), 1))
    center *= _TOGETHER if spatial.any() and gridded.any() and not residuals else 1
    firm = (
        each.calibrated and (each.evidence == "wells" or gridded.sum() < 1.5) for each in priors
    )
    loose = Penalty().ridge
    return Penalty(
        _FIXED if own_prior and all(each.calibrated for each in priors) else loose,
        center=tuple(center.tolist()),
        ridges=tuple(_FIRM if each else loose for each in firm),
    )


def _chance(prior: WeightPrior, samples: Samples, at: int) -> float:
    """That a source is a gridded one which says something. A ready cube is tried at half weight."""
    if prior.evidence != "grids" or prior.calibrated or len(samples) < _FEWEST_CELLS:
        return float(prior.evidence == "grids")
    shares = np.maximum(samples.prior, 1e-9)
    logs = np.log(np.maximum(samples.sources[at], 1e-4) / np.maximum(shares, 1e-4))
    # A cube may be off by a constant factor and still tell the facies apart.
    tried = rescale(shares, np.exp((logs - logs.mean(axis=1, keepdims=True)) / 2))
    evidence = np.log(samples.of_observed(tried / shares)) @ samples.counts
    return max(chance_of_signal(evidence - 1), _LEAST_CHANCE)
