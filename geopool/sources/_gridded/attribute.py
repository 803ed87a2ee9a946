"""Bayes classification from seismic attributes, calibrated at the wells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.facies import is_categorical
from geopool._cubes.provenance import inputs_of
from geopool._cubes.regrid import regrid
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, check_choice, hint, join_words, warn
from geopool.sources._base import (
    BuiltinSource,
    FittedSource,
    GridPredictor,
    WeightPrior,
    leave_wells_out,
)
from geopool.sources._blocking import as_codes
from geopool.sources._context import (
    LearnedFilter,
    apply_filter,
    context_of,
    describe_shift,
    fits_in_memory,
)
from geopool.sources._curves import Curve, Histogram
from geopool.sources._gridded.classifier import (
    WIDTHS,
    Classifier,
    best_classifier,
    chance_of_signal,
)
from geopool.sources._points import ModelGrid, Points, WellPoints

_MOST_VALUES = 200_000
_FEW_CODES = 32
#: Single cells are read only if their log-likelihood at left-out wells is this much higher,
#: or by a tenth of their log loss.
_LEANING = 3.0
#: Groups of wells that are left out in turn: of all the wells, and again of those that remain.
_FOLDS, _INNER_FOLDS = 10, 4
#: Fewer samples say too little of the range of an attribute.
_FEWEST_FOR_RANGE = 10
_LEVELS = np.linspace(-3.5, 3.5, 141)


class Attribute(BuiltinSource):
    """Facies from one or several attributes, by Bayes' rule with densities learned at the wells.

    Each attribute is turned into normal scores, so its units and skewness do not matter. Grids of
    codes are counted instead, and taken to be independent of the rest within a facies. Where an
    attribute is missing, the others serve.

    Parameters
    ----------
    grid_or_dataset
        One grid, or a Dataset or mapping of several. They are regridded to the model if need be.
        A grid holds codes if it has an integer type and few values, or CF flags; the attribute
        ``categorical`` (1 or 0) settles it.
    method
        ``"kde"`` for kernel densities, or ``"gaussian"`` for one Gaussian per facies.
    context
        Read each attribute through a filter of the cells around, which is learned at the wells and
        undoes blur, noise, trends and a poor well tie. False reads single cells.

    Examples
    --------
    >>> import geopool as gp, pandas as pd
    >>> grid = gp.make_grid(x=(0, 1, 20), y=(0, 1, 1))
    >>> wells = pd.DataFrame({"x": range(20), "y": 0, "facies": ["sand"] * 10 + ["shale"] * 10})
    >>> cube = Attribute(grid * grid.x).predict(wells, grid, prior={"sand": 0.5, "shale": 0.5})
    >>> bool(cube.sel(facies="sand", x=2, y=0) > 0.9)
    True
    """

    _weight_prior = WeightPrior("grids", calibrated=True)

    def __init__(
        self,
        grid_or_dataset: xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray],
        *,
        method: str = "kde",
        context: bool = True,
    ) -> None:
        check_choice("method", method, ("kde", "gaussian"))
        given = grid_or_dataset
        if isinstance(given, xr.DataArray):
            given = {"attribute" if given.name in (None, "grid") else str(given.name): given}
        if not isinstance(given, Mapping):
            raise InputError(f"The attribute is a {type(given).__name__}. Open it with open_grid.")
        pairs = ((str(name), grid) for name, grid in given.items() if not _is_scalar(grid))
        self._attributes = {name: _as_attribute(name, grid) for name, grid in pairs}
        if not self._attributes:
            raise InputError("There is no attribute. Give at least one grid.")
        self._method, self._in_context = method, context
        arrays = [given] if isinstance(given, xr.Dataset) else [given[name] for name in given]
        self._files = tuple(inputs_of(*arrays))

    @cached_property
    def _scales(self) -> list[tuple[Array, Array] | None]:
        return [_normal_scale(name, grid) for name, grid in self._attributes.items()]

    def _own_grids(self) -> Sequence[xr.DataArray]:
        return list(self._attributes.values())

    def _grids(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        grids = [
            grid.rename(name).assign_attrs(categorical=int(scale is None))
            for (name, grid), scale in zip(self._attributes.items(), self._scales, strict=True)
        ]
        like = model_grid.grid
        if like is None:
            return grids
        # A small attribute in memory must not be spread over a large model at once.
        grids = [grid.chunk() if like.size > max(2**20, grid.size) else grid for grid in grids]
        return [regrid(grid, like, method="linear") for grid in grids]

    def _context(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        if not self._in_context:
            return ()
        own, like = replace(model_grid, grid=None, zones=None), model_grid.grid
        banks = []
        for native, matched, scale in zip(
            self._grids(own), self._grids(model_grid), self._scales, strict=True
        ):
            if scale is not None:
                # A small attribute under a large model is filtered on its own cells.
                small = like is not None and fits_in_memory(native) and not fits_in_memory(like)
                banks.append(
                    context_of(native, scale, replace(own, image_spectra=None))
                    if small
                    else context_of(matched, scale, model_grid)
                )
        return banks

    def _has_value(self, values: Sequence[Array]) -> Array:
        return np.asarray(np.isfinite(values).any(axis=(0, 1)))

    def _review(self, name: str, at_wells: Sequence[Array], in_model: Sequence[Array]) -> None:
        for own, scale, seen, values in zip(
            self._attributes, self._scales, at_wells, in_model, strict=True
        ):
            if scale is not None and (far := (_trust(seen[0], values[0]) < 0.5).mean()) >= 0.001:
                warn(
                    f"{name if len(self._scales) == 1 else f'{own} of {name}'} lies far outside "
                    f"the {np.nanmin(seen):.4g} to {np.nanmax(seen):.4g} that the wells saw, in "
                    f"{far:.1%} of the model. There it is not used."
                )

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        pairs = zip(self._attributes, known.values, strict=False)
        if len(known) and (blind := [name for name, values in pairs if np.isnan(values).all()]):
            warn(
                f"{join_words(blind)} is missing at every well, so it is not used. Check its "
                "extent."
            )

        widths = (1.0,) if self._method == "gaussian" else WIDTHS
        predictor, filters = self._fit(known, model_grid, widths, _FOLDS)
        kinds = (" (codes)" if scale is None else "" for scale in self._scales)
        names = join_words(name + kind for name, kind in zip(self._attributes, kinds, strict=True))
        how = "kernel densities" if self._method == "kde" else "Gaussian densities"
        text = f"Bayes classification of {names}, by {how} of normal scores"
        text += self._findings(filters, model_grid) if filters else ""
        if predictor.chance < 0.5:
            text += (
                "; cross-validation finds little signal in it, so its departure from the prior "
                f"is scaled to {predictor.chance:.0%}"
            )

        def rebuilt(some: WellPoints) -> _Predictor:
            return self._fit(some, model_grid, (predictor.classifier.width,), _INNER_FOLDS)[0]

        left_out = partial(leave_wells_out, rebuilt, known, _FOLDS)
        curves = partial(self._histograms, known)
        own = left_out if self._in_context else predictor.classifier.left_out
        return FittedSource(predictor, own, text, curves)

    def _for_grid(
        self, known: WellPoints, model_grid: ModelGrid, reading: GridPredictor
    ) -> GridPredictor:
        """It reads the banks once they are filtered, as whole ones would fill the memory."""
        predictor = cast(_Predictor, reading.predict)
        reader, banks = predictor.reader.filtered(reading.banks)
        return GridPredictor(replace(predictor, reader=reader), reading.grids, banks)

    def _fit(
        self, known: WellPoints, model_grid: ModelGrid, widths: tuple[float, ...], folds: int
    ) -> "tuple[_Predictor, list[LearnedFilter]]":
        """The predictor, and its filters unless cross-validation favors single cells."""
        best = partial(
            best_classifier, model_grid=model_grid, widths=widths, cautious=self._in_context
        )
        reader = _Reader(self._scales, known.values[: len(self._scales)], None)
        classifier, evidence = best(reader.scores(known))
        if not self._in_context or len(known) < _FEWEST_FOR_RANGE:
            return _Predictor(reader, classifier, 1.0), []
        banks = zip(model_grid.context, known.values[len(self._scales) :], strict=True)
        found = [
            LearnedFilter.of(grid.attrs["candidates"], known, copies, folds)
            for grid, copies in banks
        ]
        filters = [each for each in found if each is not None]
        if filters and len(filters) == len(found):
            filtered = replace(reader, filters=[each.whole.weights for each in filters])
            whole, left_out = filtered.scores(known), np.array([each.left_out for each in filters])
            rival, gain = best(_with_scores(whole, left_out))
            entropy = -(known.fractions * np.log(np.maximum(known.prior, 1e-9))).sum()
            left = max(classifier.effective_count * entropy - evidence, 0)
            if gain > evidence - min(_LEANING, left / 10):
                # Scores that the filter has seen are too good, and those of the folds too poor.
                fair = _with_scores(whole, (whole.values[0] + left_out) / 2)
                rival = replace(rival, known=fair, densities={})
                return _Predictor(filtered, rival, chance_of_signal(gain)), filters
        # With one well nothing can be left out, so there is no evidence either way.
        tested = len(np.unique(known.wells)) > 1
        return _Predictor(reader, classifier, chance_of_signal(evidence) if tested else 1.0), []

    def _findings(self, filters: list[LearnedFilter], model_grid: ModelGrid) -> str:
        names = [name for name, scale in zip(self._attributes, self._scales, strict=True) if scale]
        ties = [
            f"{name} fits {tie}"
            for name, each, grid in zip(names, filters, model_grid.context, strict=True)
            if (tie := describe_shift(each.whole.shift, model_grid, grid))
        ]
        return ", filtered in their context" + (
            f"; {join_words(ties)}, so check the well tie" if ties else ""
        )

    def _histograms(self, known: WellPoints) -> list[Curve]:
        curves: list[Curve] = []
        for name, scale, values in zip(self._attributes, self._scales, known.values, strict=False):
            if not (seen := np.isfinite(values[0])).any():
                continue
            own = values[0, seen]
            bins = np.unique(own) if scale is None else np.histogram_bin_edges(own, 20)
            edges = np.r_[bins, np.inf] if scale is None else bins
            counts = [
                np.histogram(own[known.facies[seen] == k], edges)[0]
                for k in range(len(known.prior))
            ]
            curves.append(Histogram(name, bins, scale is None, np.array(counts)))
        return curves


def _trust(seen: Array, values: Array) -> Array:
    """1 near the values that the wells saw, and 0 where they are a whole range of those away.

    A skewed attribute has a long tail, so it must be that far off in logarithms too.
    """
    seen = seen[np.isfinite(seen)]
    if len(seen) < _FEWEST_FOR_RANGE or not (span := np.ptp(seen)):
        return np.ones(len(values))
    beyond = np.maximum(values - seen.max(), seen.min() - values) / span
    if seen.min() > 0:
        logs = np.log(np.maximum(values, seen.max()) / seen.max()) / np.ptp(np.log(seen))
        beyond = np.where(values > seen.max(), logs, beyond)
    return np.asarray(np.nan_to_num(np.clip(2 - 2 * beyond, 0, 1), nan=1))


def _is_scalar(grid: object) -> bool:
    """A Dataset may hold its CRS as a variable."""
    return isinstance(grid, xr.DataArray) and not grid.ndim


def _as_attribute(name: str, grid: xr.DataArray) -> xr.DataArray:
    if not isinstance(grid, xr.DataArray):
        raise InputError(f"{name} is a {type(grid).__name__}. Give a DataArray with x and y.")
    grid = grid.squeeze(
        [d for d in grid.dims if d not in geo.AXES and grid.sizes[d] == 1], drop=True
    )
    if stray := [dim for dim in grid.dims if dim not in geo.AXES]:
        raise InputError(
            f"{format_source(name, grid)} has the dimension {join_words(stray)}. An attribute has "
            "one value per cell: select one, or give a Dataset with a variable for each."
        )
    return as_codes(grid)


def _normal_scale(name: str, grid: xr.DataArray) -> tuple[Array, Array] | None:
    """Values of the attribute and their normal scores; None if it holds codes."""
    from scipy.special import ndtr, ndtri

    sizes, budget = {}, float(_MOST_VALUES)
    for left, dim in enumerate(sorted(grid.dims, key=grid.sizes.__getitem__)):
        sizes[dim] = min(grid.sizes[dim], int(budget ** (1 / (grid.ndim - left))))
        budget /= sizes[dim]
    few = grid.isel({d: slice(None, None, -(-grid.sizes[d] // n)) for d, n in sizes.items()})
    values = few.values[np.isfinite(few.values)].astype(float)
    if not values.size:
        raise InputError(
            f"{format_source(name, grid)} has no values. ",
            hint("Check its no-data value ({nodata})."),
        )
    if _holds_codes(grid, np.unique(values)):
        return None
    values.sort()
    knots = np.unique(np.quantile(values, ndtr(_LEVELS), method="nearest"))
    ranks = np.searchsorted(values, knots, "left") + np.searchsorted(values, knots, "right")
    return knots, ndtri(ranks / (2 * len(values)))


def _holds_codes(grid: xr.DataArray, values: Array) -> bool:
    """Arithmetic on a facies map keeps its flags, so marks count only where the values agree."""
    if not is_categorical(grid) or len(values) <= _FEW_CODES:
        return is_categorical(grid)
    if "categorical" in grid.attrs:
        return not (values % 1).any()
    return bool(np.isin(values, grid.attrs.get("flag_values", ())).all())


P = TypeVar("P", bound=Points)


def _with_scores(points: P, scores: Array) -> P:
    return replace(points, values=[scores, *points.values[1:]])


@dataclass(frozen=True)
class _Reader:
    """Turns the values of the attributes into what a `Classifier` takes."""

    scales: list[tuple[Array, Array] | None]
    #: The values at the wells.
    seen: Sequence[Array]
    #: For the bank of each attribute that has a scale; None to read single cells.
    filters: list[Array] | None

    def filtered(self, banks: Sequence[xr.DataArray]) -> "tuple[_Reader, list[xr.DataArray]]":
        """Each bank as the one copy that its filter gives, and the reader of those."""
        copies = [
            bank[:1].copy(data=apply_filter(weights, bank.data))
            for weights, bank in zip(self.filters or (), banks, strict=False)
        ]
        return replace(self, filters=self.filters and [np.ones(1) for _ in copies]), copies

    def scores(self, points: P) -> P:
        own, banks = points.values[: len(self.scales)], points.values[len(self.scales) :]
        pairs = list(zip(own, self.scales, strict=True))
        rows = [np.where(np.isfinite(v[0]), np.interp(v[0], *s), np.nan) for v, s in pairs if s]
        if self.filters is not None:
            rows = [f @ copies for f, copies in zip(self.filters, banks, strict=True)]
        scores = np.reshape(rows, (len(rows), len(points))).astype(float)
        return replace(points, values=[scores, *(v for v, scale in pairs if scale is None)])

    def trust(self, points: Points) -> Array:
        """(attributes that have a scale, n)."""
        triples = zip(self.seen, points.values, self.scales, strict=False)
        rows = [_trust(seen[0], values[0]) for seen, values, scale in triples if scale]
        return np.reshape(rows, (len(rows), len(points)))


@dataclass(frozen=True)
class _Predictor:
    reader: _Reader
    classifier: Classifier
    #: That the attributes say anything. The result is averaged with the prior accordingly.
    chance: float

    def __call__(self, points: Points) -> Array:
        scored, trust = self.reader.scores(points), self.reader.trust(points)
        p = self.classifier(scored)
        if (far := (trust < 1).any(axis=0)).any():
            others = _with_scores(scored, np.where(trust < 1, np.nan, scored.values[0]))
            without = self.classifier(others[far])
            p[:, far] = without + trust[:, far].min(axis=0) * (p[:, far] - without)
        return np.asarray(points.prior + self.chance * (p - points.prior))
