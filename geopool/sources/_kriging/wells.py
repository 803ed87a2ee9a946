"""Facies from the wells themselves: indicator kriging, or a product of transitions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._errors import InputError, check_choice, hint
from geopool.sources._base import (
    BuiltinSource,
    FittedSource,
    Source,
    WeightPrior,
    check_count,
    leave_wells_out,
)
from geopool.sources._curves import Curve
from geopool.sources._gridded.cube import LocalMean
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale
from geopool.sources._user import as_builtin

if TYPE_CHECKING:
    from gstools import CovModel

    from geopool._core.spatial.neighbors import Tree
    from geopool.sources._kriging.covariance import Covariance

#: By the zone and the position of the facies that each is for. None stands for all the others.
_Models = dict[tuple[float | None, int | None], "Covariance"]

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
        A gstools covariance (variogram) model, or one per facies, in order or by name. Only its
        shape matters, not its sill. The default is fitted to the wells, in each zone.
    units
        Of the model's lengths. With ``"m"`` or ``"ft"`` they are true distances, and its angles
        count from east. With ``"cells"`` they count cells. The default is the grid's own
        coordinates, which are indices on a rotated or corner-point grid.
    method
        ``"kriging"``, or ``"transitions"`` for the product of the two-point transition
        probabilities (Allard et al., 2012, eq. 21), which is overconfident until it is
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
        units: str | None = None,
        method: str = "kriging",
        mean: Source | xr.DataArray | None = None,
        neighbors: int = 16,
        per_well: int | None = None,
    ) -> None:
        check_choice("method", method, ("kriging", "transitions"))
        if units is not None and model is None:
            raise InputError(
                hint("{units:bare} are those of a model. Give one, or leave them out.")
            )
        self._model, self._units, self._method = model, units, method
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

    def _context(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        return () if self._mean is None else self._mean._context(model_grid)

    def _learn_residuals(
        self, known: WellPoints, model_grid: ModelGrid, others: FittedSource
    ) -> FittedSource | None:
        if self._mean is not None or self._model is not None or self._method != "kriging":
            return None
        at_wells = _without_zeros(others.left_out(), known)
        models = self._covariances(known, at_wells, model_grid)
        estimator = self._estimator(known, others, at_wells, models, scaled=True)
        described = "; ".join(model.description for model in models.values())
        return FittedSource(
            estimator.added,
            partial(estimator.added, known, known.wells),
            f"What the wells add to {others.description}: kriging of the residuals, with "
            f"{described}",
            partial(_variograms, known, at_wells, models, model_grid),
        )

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
        described = "; ".join(dict.fromkeys(model.description for model in models.values()))
        curves = partial(_variograms, known, at_wells, models, model_grid)
        return FittedSource(
            estimator,
            left_out,
            f"{kind} around {around}, with {described}",
            curves,
            {zone: model for (zone, k), model in models.items() if not k},
        )

    def _learn_mean(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        if self._mean is None:
            return FittedSource(_prior, lambda: known.prior, "the prior")
        return self._mean._learn(known, model_grid)

    def _covariances(self, known: WellPoints, means: Array, model_grid: ModelGrid) -> _Models:
        from geopool.sources._kriging.covariance import Covariance, GivenModel
        from geopool.sources._kriging.estimation import estimate

        given = self._model
        if given is None:
            data, _, residuals = _merge_duplicates(known, means)
            by_zone = estimate(data, residuals, model_grid)
            return {(zone, None): model for zone, model in by_zone.items()}
        models: list[Any] = [given]
        if isinstance(given, Mapping):
            models = model_grid.facies.arrange(given, "model")
        elif isinstance(given, list | tuple):
            models = [given[k] for k in model_grid.facies.arrange(range(len(given)), "model")]
        models = [m if isinstance(m, GivenModel) else GivenModel(m, self._units) for m in models]
        return {
            (None, k if len(models) > 1 else None): Covariance.given(model, model_grid)
            for k, model in enumerate(models)
        }

    def _estimator(
        self,
        known: WellPoints,
        mean: FittedSource,
        at_wells: Array,
        models: _Models,
        *,
        scaled: bool = False,
    ) -> "_Estimator":
        from geopool._core.spatial.neighbors import Tree

        data, means, residuals = _merge_duplicates(known, at_wells)
        residuals, parts = residuals / _spread(means.T) if scaled else residuals, []
        for (zone, k), model in models.items():
            own = (
                [zone]
                if zone is not None
                else np.setdiff1d(data.zones, [z for z, _ in models if z is not None])
            )
            if (rows := np.isin(data.zones, own)).any():
                some, facies = data[rows], slice(None) if k is None else slice(k, k + 1)
                tree = Tree.of(samples := model.points(some.xyz, some.zones))
                limits = self._neighbors, self._per_well or self._usual_per_well(some)
                values = means[facies, rows], residuals[rows, facies]
                parts.append(
                    _Part(
                        np.array(own),
                        facies,
                        model,
                        tree,
                        samples,
                        some.wells,
                        *values,
                        *limits,
                        scaled,
                    )
                )
        return _Estimator(self._method, mean.predict, parts)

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


def _spread(mean: Array) -> Array:
    """The standard deviation of an indicator, kept from 0."""
    return np.asarray(np.sqrt(mean * (1 - mean) + 0.02))


def _merge_duplicates(known: WellPoints, means: Array) -> tuple[WellPoints, Array, Array]:
    """One sample at each place, its mean, and its residuals (n, facies): the mean of duplicates."""
    _, first, place = np.unique(known.xyz, axis=1, return_index=True, return_inverse=True)
    sums = np.zeros((len(first), len(means)))
    np.add.at(sums, place.ravel(), (known.fractions - means).T)
    return known[first], means[:, first], sums / np.bincount(place.ravel())[:, np.newaxis]


def _variograms(
    known: WellPoints, means: Array, models: _Models, model_grid: ModelGrid
) -> list[Curve]:
    from geopool.sources._kriging.variograms import variograms

    data, _, residuals = _merge_duplicates(known, means)
    curves: list[Curve] = []
    for (zone, k), model in models.items():
        if zone is None:
            label = "" if k is None else f"{model_grid.facies.labels[k]}, "
            own = residuals if k is None else residuals[:, [k]]
            curves += variograms(data, own, model, model_grid, label)
    return curves


@dataclass(frozen=True)
class _Part:
    """The data of some zones and some facies, which share a covariance."""

    zones: Array
    facies: slice
    model: "Covariance"
    tree: "Tree"
    #: In the model's isotropic space.
    samples: Array
    wells: Array
    means: Array
    residuals: Array
    neighbors: int
    per_well: int
    #: Whether the residuals are divided by their `_spread`.
    scaled: bool

    def ratios(self, method: str, mean: Array, points: Points, own_wells: Array | None) -> Array:
        """The probabilities over their mean."""
        from geopool._core.spatial.kriging import correlations, krige

        samples, table = self.samples, self.model.table
        barred = None if own_wells is None else (self.wells, own_wells, own_wells)
        targets = self.model.points(points.xyz, points.zones)
        near = self.tree.nearest(targets, self.neighbors, self.wells, self.per_well, barred)
        if method == "transitions":
            return self._transitions(correlations(samples, table, targets, near), near)
        change, variance = krige(samples, self.residuals, table, targets, near)
        change = change * _spread(mean) if self.scaled else change
        # Rounding can leave a smooth model with no variance some way from the wells.
        at_well = (near[:, 0] >= 0) & (np.abs(samples[near[:, 0]] - targets).max(axis=1) < 1e-9)
        variance = np.where(at_well, 0, np.maximum(variance, 1e-6))
        floor = np.minimum(_HIGHEST_FLOOR, _LEAST_SHARE * mean * variance)
        return np.asarray(np.maximum(mean + change, floor) / np.maximum(mean, 1e-300))

    def _transitions(self, rho: Array, near: Array) -> Array:
        """Π P(datum | k) / P(datum), where P(j | k) = pⱼ + ρ (δⱼₖ − pⱼ)."""
        surprise = self.residuals.T / np.maximum(self.means, 1e-3)
        ratios = np.array([np.maximum(1 + rho * row[near], 0).prod(axis=1) for row in surprise])
        return np.where((rho == 1).any(axis=1), ratios, np.maximum(ratios, 1e-12))


@dataclass(frozen=True)
class _Estimator:
    method: str
    mean: Callable[[Points], Array]
    parts: list[_Part]

    def __call__(self, points: Points) -> Array:
        return self.around(_without_zeros(self.mean(points), points), points)

    def added(self, points: Points, own_wells: Array | None = None) -> Array:
        """The prior, changed as the wells change the mean."""
        mean = _without_zeros(self.mean(points), points)
        return rescale(
            points.prior, self.around(mean, points, own_wells) / np.maximum(mean, 1e-300)
        )

    def around(self, mean: Array, points: Points, own_wells: Array | None = None) -> Array:
        """The probabilities around a mean. No place sees its own well, if those are given."""
        ratios = np.ones(mean.shape)
        for part in self.parts:
            if (inside := np.isin(points.zones, part.zones)).any():
                rows = slice(None) if inside.all() else inside
                wells = None if own_wells is None else own_wells[rows]
                own = mean[part.facies, rows]
                ratios[part.facies, rows] = part.ratios(self.method, own, points[rows], wells)
        return rescale(mean, ratios)
