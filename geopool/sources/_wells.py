"""Facies from the wells themselves: indicator kriging, or a product of transitions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._errors import check_choice
from geopool.sources._base import (
    BuiltinSource,
    FittedSource,
    Source,
    WeightPrior,
    check_count,
    leave_wells_out,
)
from geopool.sources._cube import LocalMean
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale
from geopool.sources._user import as_builtin

if TYPE_CHECKING:
    from gstools import CovModel

    from geopool._core.spatial.neighbors import Tree
    from geopool.sources._covariance import Covariance

#: Kriging can give less than 0. A facies keeps this share of its mean, times the kriging variance
#: over the sill, but the floor is never above the second number.
_LEAST_SHARE, _HIGHEST_FLOOR = 0.3, 0.02
#: A local mean is at least this share of the prior, so that its zeros veto nothing.
_LEAST_MEAN = 1e-3
#: A mean that draws on the wells' positions is made again without each of this many groups.
_MEAN_REBUILDS = 20


class Wells(BuiltinSource):
    """Simple indicator kriging of the wells, in a moving neighborhood.

    The prior is the mean, so far from the wells the result is the prior. Estimates below a small
    floor, which shrinks to 0 at a well, are raised to it, and the facies are renormalized. The
    result's attribute ``description`` gives the covariance model.

    Parameters
    ----------
    model
        A gstools covariance model in the grid's units, or one per facies, in order or by name.
        Only its shape matters, not its sill. The default is estimated from the wells.
    method
        ``"kriging"``, or ``"transitions"`` for the product of the two-point transition
        probabilities (Allard et al., 2012, eq. 21), which is too sure of itself until it is
        given a weight.
    mean
        A cube or another source, to use as a locally varying mean in place of the prior.
    neighbors
        The most samples used for a cell.
    per_well
        The most of them from one well. The default is a quarter (more if there are fewer than
        four wells), or 1 for transitions.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581, eq. 21 for the transitions.

    Examples
    --------
    >>> import geopool as gp, gstools, pandas as pd
    >>> wells = pd.DataFrame({"x": [0.0], "y": [0.0], "facies": ["sand"]})
    >>> source = Wells(gstools.Exponential(dim=2, len_scale=100))
    >>> grid = gp.make_grid(x=(0, 100, 3), y=(0, 100, 1))
    >>> cube = source.predict(wells, grid, prior={"sand": 0.3, "shale": 0.7})
    >>> [round(float(p), 2) for p in cube.sel(facies="sand", y=0)]
    [1.0, 0.56, 0.39]
    """

    def __init__(
        self,
        model: "CovModel | Sequence[CovModel] | Mapping[Any, CovModel] | None" = None,
        *,
        method: str = "kriging",
        mean: Source | xr.DataArray | None = None,
        neighbors: int = 16,
        per_well: int | None = None,
    ) -> None:
        check_choice("method", method, ("kriging", "transitions"))
        self._model, self._method = model, method
        self._mean = None if mean is None else as_builtin(mean, "mean")
        if isinstance(mean, xr.DataArray):
            self._mean = LocalMean(mean)
        self._files = () if self._mean is None else self._mean._files
        if mean is None and method == "kriging":
            self._weight_prior = WeightPrior("wells", calibrated=model is None)
        self._neighbors = check_count("neighbors", neighbors)
        self._per_well = None if per_well is None else check_count("per_well", per_well)

    def _own_grids(self) -> Sequence[xr.DataArray]:
        return () if self._mean is None else self._mean._own_grids()

    def _check_independent(self, name: str, samples: Samples, values: Sequence[Array]) -> None:
        if self._mean is not None:
            self._mean._check_independent(f"The mean of {name}", samples, values)

    def _grids(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        return () if self._mean is None else self._mean._grids(model_grid)

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        mean = self._learn_mean(known, model_grid)
        at_wells = _without_zeros(mean.left_out(), known)
        models = self._covariances(known, at_wells, model_grid)
        estimator = self._estimator(known, mean, at_wells, models)

        def rebuilt(some: WellPoints) -> _Estimator:
            own = self._learn_mean(some, model_grid)
            return self._estimator(some, own, _without_zeros(own.left_out(), some), models)

        left_out = partial(estimator.around, at_wells, known, known.wells)
        if self._mean is not None and self._mean._weight_prior.evidence != "grids":
            # Such a mean carries a well's facies into the residuals of its neighbors.
            left_out = partial(leave_wells_out, rebuilt, known, _MEAN_REBUILDS)
        kind = "Indicator kriging" if self._method == "kriging" else "Transition probabilities"
        plain = self._mean is None or isinstance(self._mean, LocalMean)
        around = mean.description if plain else f"[{mean.description}]"
        described = "; ".join(dict.fromkeys(model.description for model in models))
        return FittedSource(estimator, left_out, f"{kind} around {around}, with {described}")

    def _learn_mean(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        if self._mean is None:
            return FittedSource(_prior, lambda: known.prior, "the prior")
        return self._mean._learn(known, model_grid)

    def _covariances(
        self, known: WellPoints, means: Array, model_grid: ModelGrid
    ) -> "list[Covariance]":
        """One for all the facies, or one for each."""
        from geopool.sources._covariance import Covariance, estimate

        grid, given = model_grid.grid, self._model
        if given is None:
            data, _, residuals = _merge_duplicates(known, means)
            tiny = 1e-3 * np.ptp(data.xyz, axis=1).max() if len(data) > 1 else 1.0
            cell = np.array([model_grid.steps.get(axis, tiny) for axis in "xyz"])
            return [estimate(data, residuals, "z" in model_grid.axes, cell)]
        models = [given]
        if isinstance(given, Mapping):
            models = model_grid.facies.arrange(given, "model")
        elif isinstance(given, list | tuple):
            models = [given[k] for k in model_grid.facies.arrange(range(len(given)), "model")]
        flat = grid is not None and grid.sizes.get("z") == 1
        return [Covariance.from_gstools(model, model_grid.axes, flat) for model in models]

    def _estimator(
        self, known: WellPoints, mean: FittedSource, at_wells: Array, models: "list[Covariance]"
    ) -> "_Estimator":
        from geopool._core.spatial.neighbors import Tree

        data, means, residuals = _merge_duplicates(known, at_wells)
        spaces = [(model, Tree.of(model.points(data.xyz, data.zones))) for model in models]
        limits = self._neighbors, self._per_well or self._usual_per_well(data)
        return _Estimator(self._method, mean.predict, data, means, residuals, spaces, *limits)

    def _usual_per_well(self, data: WellPoints) -> int:
        if self._method == "transitions":
            return 1
        if self._neighbors >= len(data):
            return self._neighbors
        return max(1, self._neighbors // min(4, len(np.unique(data.wells))))


def _prior(points: Points) -> Array:
    return points.prior


def _without_zeros(mean: Array, points: Points) -> Array:
    return np.maximum(mean, _LEAST_MEAN * points.prior)


def _merge_duplicates(known: WellPoints, means: Array) -> tuple[WellPoints, Array, Array]:
    """One sample at each place, its mean, and its residuals (n, facies): the mean of duplicates."""
    _, first, place = np.unique(known.xyz, axis=1, return_index=True, return_inverse=True)
    sums = np.zeros((len(first), len(means)))
    np.add.at(sums, place.ravel(), (known.fractions - means).T)
    return known[first], means[:, first], sums / np.bincount(place.ravel())[:, np.newaxis]


@dataclass(frozen=True)
class _Estimator:
    method: str
    mean: Callable[[Points], Array]
    data: WellPoints
    means: Array
    residuals: Array
    #: One covariance for all the facies or one for each, with the tree of the data in its space.
    spaces: "list[tuple[Covariance, Tree]]"
    neighbors: int
    per_well: int

    def __call__(self, points: Points) -> Array:
        return self.around(_without_zeros(self.mean(points), points), points)

    def around(self, mean: Array, points: Points, own_wells: Array | None = None) -> Array:
        """The probabilities around a mean. No place sees its own well, if those are given."""
        from geopool._core.spatial.kriging import correlations, krige

        data, ratios = self.data, np.ones(mean.shape)
        barred = None if own_wells is None else (data.wells, own_wells, own_wells)
        for k, (model, tree) in enumerate(self.spaces if len(data) else ()):
            rows = slice(k, k + 1) if len(self.spaces) > 1 else slice(None)
            samples = model.points(data.xyz, data.zones)
            targets = model.points(points.xyz, points.zones)
            near = tree.nearest(targets, self.neighbors, data.wells, self.per_well, barred)
            if self.method == "transitions":
                rho = correlations(samples, model.table, targets, near)
                ratios[rows] = self._transitions(rows, rho, near)
                continue
            change, variance = krige(samples, self.residuals[:, rows], model.table, targets, near)
            # Rounding can leave a smooth model with no variance some way from the wells.
            at_well = (near[:, 0] >= 0) & (np.abs(samples[near[:, 0]] - targets).max(axis=1) < 1e-9)
            variance = np.where(at_well, 0, np.maximum(variance, 1e-6))
            floor = np.minimum(_HIGHEST_FLOOR, _LEAST_SHARE * mean[rows] * variance)
            ratios[rows] = np.maximum(mean[rows] + change, floor) / np.maximum(mean[rows], 1e-300)
        return rescale(mean, ratios)

    def _transitions(self, rows: slice, rho: Array, near: Array) -> Array:
        """Π P(datum | k) / P(datum), where P(j | k) = pⱼ + ρ (δⱼₖ − pⱼ)."""
        surprise = (self.residuals / np.maximum(self.means.T, 1e-3)).T[rows]
        ratios = np.array([np.maximum(1 + rho * row[near], 0).prod(axis=1) for row in surprise])
        return np.where((rho == 1).any(axis=1), ratios, np.maximum(ratios, 1e-12))
