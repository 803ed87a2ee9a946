"""Bayes' rule on the scores of some attributes, with densities that are learned at the wells."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kde import Densities, category_ratios
from geopool.sources._base import leave_wells_out
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale

#: Of the kernels, over a facies' standard deviation.
WIDTHS = (0.9, 0.6, 0.4, 0.25, 0.15)
#: The logarithm of the odds, before any well is seen, that an attribute says something.
_PRIOR_LOG_ODDS = 2.0
_NEIGHBORS = 6


@dataclass(frozen=True)
class Classifier:
    """It takes points whose values are scores (attributes, n), and then one grid of codes each."""

    width: float
    effective_count: float
    cautious: bool
    known: WellPoints
    #: By the attributes that are present, and the zone or None.
    densities: dict[tuple[bytes, float | None], Densities] = field(default_factory=dict)

    def _densities(self, present: Array, zone: float | None = None) -> Densities:
        key, known = (present.tobytes(), zone), self.known
        if key not in self.densities:
            scores = known.values[0].T[:, present]
            whole = ~np.isnan(scores).any(axis=1) & (zone is None or known.zones == zone)
            data = scores[whole], known.facies[whole], len(known.prior)
            self.densities[key] = Densities.of(*data, self.effective_count, self.width)
        return self.densities[key]

    def ratios(self, points: Points) -> Array:
        """The likelihood ratios (facies, n)."""
        known, scores, zones = self.known, points.values[0].T, points.zones
        ratios = np.ones(points.prior.shape)
        present = ~np.isnan(scores) & ~np.isnan(known.values[0]).all(axis=1)
        several = len(np.unique(known.zones)) > 1
        for pattern in present[:1] if present.all() else np.unique(present, axis=0):
            alike = (present == pattern).all(axis=1)
            for zone in (np.unique(zones[alike]) if several else [None]) if pattern.any() else ():
                rows = alike & (zone is None or zones == zone)
                own = None if zone is None else self._densities(pattern, zone)
                ratios[:, rows] = self._densities(pattern).ratios(
                    scores[rows][:, pattern], own, cautious=self.cautious
                )
        for seen, wanted in zip(known.values[1:], points.values[1:], strict=True):
            data = seen[0], known.facies, len(ratios), self.effective_count
            ratios *= category_ratios(*data, wanted[0])
        return ratios

    def __call__(self, points: Points) -> Array:
        return rescale(points.prior, self.ratios(points))

    def left_out(self, most: int = 40) -> Array:
        """The probabilities at the wells, each without its own well."""
        return leave_wells_out(
            partial(Classifier, self.width, self.effective_count, self.cautious), self.known, most
        )

    def evidence(self) -> float:
        """The logarithm of how much likelier it makes left-out wells than the prior does."""
        known = self.known
        ratios = np.maximum(self.left_out(5), 1e-9) / np.maximum(known.prior, 1e-9)
        return float(self.effective_count * (known.fractions * np.log(ratios)).sum())


def best_classifier(
    known: WellPoints, model_grid: ModelGrid, widths: tuple[float, ...], *, cautious: bool
) -> tuple[Classifier, float]:
    """The widest kernels, unless narrower ones are clearly better in cross-validation.

    Returns its evidence too.
    """
    count = _effective_count(known, model_grid) if cautious else known.effective_count()
    best = Classifier(widths[0], count, cautious, known)
    evidence = best.evidence() if len(known) else 0.0
    tried = [(best, evidence)]
    for step, width in enumerate(widths[1:] if len(known) and len(known.values[0]) else (), 1):
        each = replace(best, width=width, densities={})
        tried.append((each, each.evidence() - step))
    return max(tried, key=lambda pair: pair[1])


def chance_of_signal(evidence: float) -> float:
    """The probability that an attribute with this evidence says anything of the facies."""
    return round(float(1 / (1 + np.exp(-np.clip(evidence + _PRIOR_LOG_ODDS, -30, 30)))), 3)


def _effective_count(known: WellPoints, model_grid: ModelGrid) -> float:
    """Nearby wells repeat each other too, as far as both their facies and their noise are alike."""
    from geopool._core.spatial.neighbors import Tree, with_zones

    along, scores = known.effective_count(), known.values[0]
    known = known[np.isfinite(scores).all(axis=0)]
    if not len(scores) or len(np.unique(known.wells)) <= 2 * _NEIGHBORS:
        return along
    # The rank of a neighbor matters, and not its distance. Neighbors are sought in the same layer.
    places = known.xyz.T / [model_grid.steps.get(axis, 1.0) for axis in "xyz"]
    places = (places - places.min(axis=0)).round(6)
    places[:, 2] *= places[:, :2].max()
    places, wells = with_zones(places, known.zones), known.wells
    near = Tree.of(places).nearest(places, _NEIGHBORS, wells, 1, (wells, wells, wells))
    levels = known.values[0] @ known.fractions.T / np.maximum(known.fractions.sum(axis=1), 1e-9)

    def correlations(values: Array) -> Array:
        products = (values[:, near] * values[..., np.newaxis]).sum(axis=0) * (near >= 0)
        return np.asarray(products.sum(axis=0) / max((values**2).sum(), 1e-12))

    noise = correlations(known.values[0] - levels @ known.fractions)
    return along / (1 + max(0.0, float(noise @ correlations(known.fractions - known.prior))))
