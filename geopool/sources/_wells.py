"""Facies from the wells themselves: indicator kriging, or a product of transitions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes import geometry as geo
from geopool._errors import check_choice
from geopool.sources._base import Habit, Learned, Learner, check_count
from geopool.sources._cube import as_learner, in_order
from geopool.sources._places import Array, Known, Places, Setting, rescaled

#: Kriging can give less than 0. A facies keeps this share of its mean, times the kriging variance
#: over the sill, but the floor is never above the second number.
_LEAST_SHARE, _HIGHEST_FLOOR = 0.3, 0.02


class Wells(Learner):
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
        model: Any = None,
        *,
        method: str = "kriging",
        mean: Any = None,
        neighbors: int = 16,
        per_well: int | None = None,
    ) -> None:
        check_choice("method", method, ("kriging", "transitions"))
        self._model, self._method = model, method
        self._mean = None if mean is None else as_learner(mean, "mean")
        self._mean_cube = mean if isinstance(mean, xr.DataArray) else None
        if mean is None and method == "kriging":
            self._habit = Habit("wells", calibrated=model is None)
        self._neighbors = check_count("neighbors", neighbors)
        self._per_well = None if per_well is None else check_count("per_well", per_well)

    def _grids(self, setting: Setting) -> Sequence[xr.DataArray]:
        if self._mean_cube is not None:
            return [in_order(self._mean_cube, setting, "The mean")]
        return () if self._mean is None else self._mean._grids(setting)

    def _learn(self, known: Known, setting: Setting) -> Learned:
        mean: Callable[[Places], Array] = _prior
        if self._mean is None or self._mean_cube is not None:
            mean = _prior if self._mean is None else _first_cube
            at_wells, around = mean(known), "the prior" if self._mean is None else "a cube"
        else:
            learned = self._mean._learn(known, setting)
            mean, at_wells, around = learned.predict, learned.left_out(), f"[{learned.description}]"
        data, means, residuals = _merged(known, at_wells)
        models = self._models(data, residuals, setting)
        limits = self._neighbors, self._per_well or self._usual_per_well(data)
        estimator = _Estimator(self._method, mean, data, means, residuals, models, limits)
        kind = "Indicator kriging" if self._method == "kriging" else "Transition probabilities"
        described = "; ".join(dict.fromkeys(model.description for _, model, _ in models))
        text = f"{kind} around {around}, with {described}"
        return Learned(estimator, lambda: estimator.around(at_wells, known, known.wells), text)

    def _usual_per_well(self, data: Known) -> int:
        if self._method == "transitions":
            return 1
        if self._neighbors >= len(data):
            return self._neighbors
        return max(1, self._neighbors // min(4, len(np.unique(data.wells))))

    def _models(
        self, data: Known, residuals: Array, setting: Setting
    ) -> list[tuple[Any, Any, Any]]:
        """The facies that each covariance serves, the covariance, and the tree in its space."""
        from geopool._core.neighbors import Tree
        from geopool.sources._covariance import Covariance, estimate

        if self._model is None:
            grid = setting.grid
            steps = {} if grid is None else {a: abs(geo.step(grid[a])) for a in setting.axes}
            tiny = 1e-3 * np.ptp(data.xyz, axis=1).max() if len(data) > 1 else 1.0
            cell = np.array([steps.get(axis, tiny) for axis in "xyz"])
            found = [(slice(None), estimate(data, residuals, "z" in setting.axes, cell))]
        elif isinstance(self._model, Mapping | Sequence) and not isinstance(self._model, str):
            models = (
                self._model if isinstance(self._model, Mapping) else dict(enumerate(self._model))
            )
            order = setting.facies.arrange(
                {k: k for k in models} if models is self._model else list(models), "model"
            )
            found = [
                (slice(k, k + 1), Covariance.from_gstools(models[key], setting.axes))
                for k, key in enumerate(order)
            ]
        else:
            found = [(slice(None), Covariance.from_gstools(self._model, setting.axes))]
        return [(rows, each, Tree.of(each.points(data.xyz, data.zones))) for rows, each in found]


def _prior(places: Places) -> Array:
    return places.prior


def _first_cube(places: Places) -> Array:
    return np.where(np.isnan(places.values[0]), places.prior, places.values[0])


def _merged(known: Known, means: Array) -> tuple[Known, Array, Array]:
    """One sample at each place, its mean, and its residuals (n, facies): the mean of duplicates."""
    _, first, place = np.unique(known.xyz, axis=1, return_index=True, return_inverse=True)
    sums = np.zeros((len(first), len(means)))
    np.add.at(sums, place.ravel(), (known.indicators - means).T)
    return known[first], means[:, first], sums / np.bincount(place.ravel())[:, np.newaxis]


@dataclass(frozen=True)
class _Estimator:
    method: str
    mean: Callable[[Places], Array]
    data: Known
    means: Array
    residuals: Array
    models: list[tuple[Any, Any, Any]]
    limits: tuple[int, int]

    def __call__(self, places: Places) -> Array:
        return self.around(self.mean(places), places)

    def around(self, mean: Array, places: Places, own_wells: Array | None = None) -> Array:
        """The probabilities around a mean. No place sees its own well, if those are given."""
        from geopool._core.kriging import correlations, krige

        data, ratios = self.data, np.ones(mean.shape)
        if not len(data):
            return mean
        barred = None if own_wells is None else (data.wells, own_wells, own_wells)
        for rows, model, tree in self.models:
            points, targets = (
                model.points(data.xyz, data.zones),
                model.points(places.xyz, places.zones),
            )
            near = tree.nearest(targets, self.limits[0], data.wells, self.limits[1], barred)
            if self.method == "kriging":
                change, variance = krige(
                    points, self.residuals[:, rows], model.table, targets, near
                )
                floor = np.minimum(_HIGHEST_FLOOR, _LEAST_SHARE * mean[rows] * variance)
                ratios[rows] = np.maximum(mean[rows] + change, floor) / np.maximum(
                    mean[rows], 1e-300
                )
            else:
                ratios[rows] = self._transitions(
                    rows, correlations(points, model.table, targets, near), near
                )
        return rescaled(mean, ratios)

    def _transitions(self, rows: slice, rho: Array, near: Array) -> Array:
        """Π P(datum | k) / P(datum), where P(j | k) = pⱼ + ρ (δⱼₖ − pⱼ)."""
        surprise = (self.residuals / np.maximum(self.means.T, 1e-3)).T[rows]
        ratios = np.array([np.maximum(1 + rho * row[near], 0).prod(axis=1) for row in surprise])
        return np.where((rho == 1).any(axis=1), ratios, np.maximum(ratios, 1e-12))
