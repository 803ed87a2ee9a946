"""The three ways to give a continuous property: quantiles, thresholds, or mean and variance."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geopool._core.arrays import Array
from geopool._core.cdf import UNBOUNDED, Bounds, Curves
from geopool._cubes.cellwise import Operand, Where
from geopool._cubes.source_names import arrange_by_source
from geopool._errors import Argument, InputError, Parts, hint, join_words, warn
from geopool._types import ByCell, CubeLike

#: Quantiles, cumulative probabilities, or a ``mean`` and a ``variance``.
DistributionLike: TypeAlias = CubeLike | xr.Dataset | Mapping[str, ByCell]
#: Several distributions, by name or in order.
DistributionsLike: TypeAlias = (
    Mapping[str, DistributionLike] | Iterable[DistributionLike] | xr.Dataset
)
#: Levels or thresholds: one list for all the sources, or one for each.
PointsLike: TypeAlias = ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike]
#: The lowest and the highest possible value. None is no limit.
BoundsLike: TypeAlias = Sequence[float | None]

QUANTILE, THRESHOLD, NORMAL = "quantile", "threshold", "normal"
#: The argument that gives the points of each kind.
POINTS = {QUANTILE: "levels", THRESHOLD: "thresholds"}
#: Probabilities may be off by this much, and values by this share, from rounding alone.
_NOISE = 1e-6

_CONVENTION = hint(
    "A level is the chance of a lower value, so P10 is the low estimate. If your P10 is "
    "the high one, give it the level 0.9, as in {levels}.",
    levels=[0.9, 0.5, 0.1],
)


def format_row(values: Array) -> str:
    """Format a row of numbers for a message."""
    return f"({join_words(f'{value:.6g}' for value in values)})"


@dataclass(frozen=True)
class Form:
    """The representation of one source: its kind, points and bounds, shared by all its cells."""

    name: str
    kind: str
    #: The levels or thresholds, rising; None if they are not known.
    points: Array | None = None
    #: The position in the source of each point.
    order: Array | slice | None = None
    bounds: Bounds = UNBOUNDED
    repair: bool = False

    def values(self, arrays: Iterator[Array], where: Where) -> Array:
        """The quantiles or the probabilities in each cell, in order and checked."""
        values = next(arrays)[:, slice(None) if self.order is None else self.order]
        if not np.isfinite(values).all():
            gaps = np.isnan(values)
            partial = gaps != gaps[:, :1]
            self._refuse(
                partial, values, where, "only some values are missing", "Give all or none."
            )
            infinite = np.isinf(values) & ~self._open_ends(values)
            self._refuse(infinite, values, where, "an infinite value", "Set it to NaN.")
        if self.kind == THRESHOLD:
            return self._probabilities(values, where)
        if (np.diff(values) < 0).any():
            falls = np.diff(values) < -_NOISE * np.abs(values[:, 1:])
            self._refuse(falls, values, where, "the quantiles decrease", _CONVENTION)
            values = np.maximum.accumulate(values, axis=1)
        if self.bounds != UNBOUNDED:
            inside = np.clip(values, *self.bounds)
            near = np.isclose(inside, values, _NOISE, 0, equal_nan=True) | np.isinf(values)
            self._refuse_outside(~near, values, where)
            return inside
        return values

    def _open_ends(self, values: Array) -> Array:
        """Mask the infinite quantiles at levels 0 and 1, which two finite ones make valid."""
        if self.kind != QUANTILE or self.points is None:
            return np.zeros(values.shape, bool)
        ends = (self.points == 0) & (values == -np.inf) | (self.points == 1) & (values == np.inf)
        return np.asarray(ends & (np.isfinite(values).sum(axis=1, keepdims=True) >= 2))

    def _probabilities(self, values: Array, where: Where) -> Array:
        inside = np.clip(values, 0, 1)
        way_out = (
            "Give the chance of each threshold or less, from 0 to 1. For the order-relation "
            "errors of indicator kriging, pass repair=True to pool_cdfs."
        )
        # Indicator kriging overshoots a little; more suggests percentages or a nodata value.
        tolerance = 0.5 if self.repair else _NOISE
        beyond = np.abs(inside - values) > tolerance
        self._refuse(beyond, values, where, "a probability outside 0 to 1", way_out)
        if (np.diff(inside) < 0).any():
            upward = np.maximum.accumulate(inside, axis=1)
            if not self.repair:
                falls = upward - inside > _NOISE
                self._refuse(falls, values, where, "the probabilities decrease", way_out)
            inside = (upward + np.minimum.accumulate(inside[:, ::-1], axis=1)[:, ::-1]) / 2
        if self.points is not None and self.bounds != UNBOUNDED:
            # 0 * inside keeps a missing cell NaN.
            forced = np.where(self.points < self.bounds[0], 0 * inside, inside)
            forced = np.where(self.points >= self.bounds[1], 1 + 0 * inside, forced)
            self._refuse_outside(np.abs(forced - inside) > _NOISE, values, where)
            return forced
        return inside

    def _refuse_outside(self, bad: Array, values: Array, where: Where) -> None:
        cause = f"the distribution reaches beyond the bounds {format_row(np.array(self.bounds))}"
        self._refuse(bad, values, where, cause, hint("Widen {bounds:bare}."))

    def _refuse(self, bad: Array, values: Array, where: Where, cause: str, way_out: object) -> None:
        if bad.any():
            row = np.nonzero(bad)[0][0]
            word, points = POINTS[self.kind], self.points
            at = "" if points is None else f" at the {word} {format_row(points)}"
            raise InputError(
                f"{self.name}: {cause}{where(row)}: {format_row(values[row])}{at}.\n", way_out
            )

    def curves(self, arrays: Iterator[Array], where: Where) -> Curves:
        """The distribution in each cell. It takes its own operands from `arrays`."""
        if self.kind == NORMAL:
            return Curves.normal(*moments(self.name, next(arrays), next(arrays), where))
        values = self.values(arrays, where)
        assert self.points is not None
        x, p = (values, self.points) if self.kind == QUANTILE else (self.points, values)
        return Curves.through(x, p, self.bounds)

    def check_complete(self) -> None:
        """Refuse a source through whose points no curve can be drawn."""
        if self.kind != NORMAL and self.points is None:
            word = POINTS[self.kind]
            example = "[0.1, 0.5, 0.9]" if self.kind == QUANTILE else "[0.05, 0.15, 0.25]"
            raise InputError(
                f"The {word} of {self.name} are needed. Pass them, as in {word}={example}."
            )
        if self.points is not None and len(self.points) < 2:
            raise InputError(
                f"{self.name} has one {self.kind}, which does not show how it spreads. Give two "
                "or more."
            )

    @property
    def n_knots(self) -> int:
        return 2 + (2 if self.points is None else len(self.points))


def moments(name: str, mean: Array, variance: Array, where: Where) -> tuple[Array, Array]:
    """A mean and a variance, checked. Both are NaN if either is, or if the variance is infinite."""
    # Kriging variances at wells round to just below 0, so allow noise relative to the mean.
    negative = variance < -(_NOISE**2) * np.fmax(mean**2, 0)
    if negative.any():
        row = negative.argmax()
        raise InputError(
            f"{name}: a negative variance{where(row)}: {variance[row]:.6g}.\n",
            hint(
                "If that value marks missing cells, set them to NaN, or open the file with "
                "{nodata}. If it is rounding, clip the variance at 0."
            ),
        )
    if np.isinf(mean).any():
        raise InputError(f"{name}: an infinite mean{where(np.isinf(mean).argmax())}. Make it NaN.")
    present = np.isfinite(variance + mean)
    return np.where(present, mean, np.nan), np.where(present, np.maximum(variance, 0), np.nan)


@dataclass(frozen=True)
class Distribution:
    """One source: its arrays, and the `Form` that interprets them."""

    form: Form
    operands: tuple[Operand, ...]

    @classmethod
    def normal(cls, name: str, mean: Any, variance: Any) -> "Distribution":
        """A normal distribution in each cell."""
        operands = Operand.of(name, mean), Operand.of(f"The variance of {name}", variance)
        return cls(Form(operands[0].title, NORMAL), operands)

    @classmethod
    def of(
        cls,
        name: str,
        source: Any,
        points: Mapping[str, Any],
        *,
        default: tuple[str, Hashable] | None = None,
        bounds: BoundsLike | None = None,
        repair: bool = False,
    ) -> "Distribution":
        """Tell the kind of a source from its dimensions, from `points` (by kind) or by default."""
        if isinstance(source, xr.Dataset) and "quantiles" in source:
            source = source["quantiles"]
        if isinstance(source, xr.Dataset | Mapping) and "mean" in source and "variance" in source:
            if bounds is not None:
                raise InputError(
                    f"{name} is a normal distribution, which has no bounds. ",
                    hint("Leave out {bounds:bare}, or take its quantiles first."),
                )
            return cls.normal(name, source["mean"], source["variance"])
        kind, dim = _kind(name, source, points, default)
        operand = Operand.of(name, source, dim)
        form = Form(operand.title, kind, bounds=check_bounds(bounds), repair=repair)
        given = points.get(kind)
        if operand.labeled and dim in source.coords:
            given = source[dim].values if given is None else given
        if given is None and isinstance(source, pd.Series | pd.DataFrame):
            given = None if isinstance(source.keys(), pd.RangeIndex) else source.keys().tolist()
        if given is None:
            return cls(form, (operand,))
        own = check_points(given, kind, f"The {POINTS[kind]} of {form.name}")
        count = source.sizes[dim] if operand.labeled else operand.values.shape[-1]
        if len(own) != count:
            raise InputError(
                f"{form.name} has {count} values along its {dim if operand.labeled else 'last'} "
                f"axis, but there are {len(own)} {POINTS[kind]}. Give one for each."
            )
        order = None if (np.diff(own) > 0).all() else np.argsort(own)
        return cls(replace(form, points=np.sort(own), order=order), (operand,))

    @property
    def n_points(self) -> int:
        """The number of levels or thresholds."""
        values, axis = self.operands[0].values, self.operands[0].axis
        return int(values.sizes[axis] if self.operands[0].labeled else values.shape[-1])

    def complete(self) -> "Distribution":
        """This source, if a curve can be drawn through its points."""
        self.form.check_complete()
        return self

    def assume_even_spacing(self) -> "Distribution":
        """Take unknown thresholds to be 0, 1, 2, ..."""
        warn("The thresholds are taken to be evenly spaced. If they are not, pass thresholds=.")
        points = np.arange(self.n_points, dtype=float)
        return replace(self, form=replace(self.form, points=points))


def _kind(
    name: str, source: Any, points: Mapping[str, Any], default: tuple[str, Hashable] | None
) -> tuple[str, Hashable]:
    known = [*([default] if default else []), *((kind, kind) for kind in POINTS)]
    if isinstance(source, xr.DataArray):
        found = [(kind, dim) for kind, dim in known if dim in source.dims]
        has = f"has the dimensions {join_words(source.dims)}"
    elif isinstance(source, xr.Dataset):
        found, has = [], f"has the variables {join_words(source.data_vars)}"
    else:
        found = [(kind, kind) for kind in POINTS if points.get(kind) is not None]
        if len(found) > 1:
            raise InputError(
                "Pass levels= for quantiles or thresholds= for probabilities: not both."
            )
        found, has = [default] if default else found, "is a plain array"
    if not found:
        dims = " or ".join(dict.fromkeys(repr(dim) for _, dim in known))
        raise InputError(
            f"{name} {has}, so it is no distribution. Give a DataArray with a dimension {dims}, a "
            "Dataset with 'mean' and 'variance', or a plain array with levels= or thresholds=."
        )
    return found[0]


def check_points(points: Any, kind: str, what: str | Parts) -> Array:
    """Levels or thresholds as distinct float64 numbers, in the order given."""
    try:
        given = np.atleast_1d(points)
        # A float32 0.1 is the same point as a float64 0.1.
        values = (given.astype(str) if given.dtype == np.float32 else given).astype(float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(
            what, f" are {join_words(np.ravel(np.array(points, object)))}. Give finite numbers."
        )
    if kind == QUANTILE and (values.min() < 0 or values.max() > 1):
        raise InputError(what, f" are {format_row(values)}. Give them from 0 to 1: P10 is 0.1.")
    if len(np.unique(values)) < len(values):
        raise InputError(what, f" are {format_row(values)}. Give each only once.")
    return np.asarray(values)


def check_bounds(bounds: BoundsLike | None) -> Bounds:
    """The lowest and the highest possible value; None is no limit."""
    if bounds is None:
        return UNBOUNDED
    try:
        low, high = (
            no if at is None else float(at) for at, no in zip(bounds, UNBOUNDED, strict=True)
        )
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            Argument("bounds", bare=True),
            f" is {bounds!r}. Give the lowest and the highest possible value, as in ",
            Argument("bounds", (0, 1)),
            ". An infinite bound is no limit.",
        )
    return low, high


def points_by_source(points: Any, names: Sequence[str], what: str) -> list[Any]:
    """Levels or thresholds for each source, from one list for all or else one for each."""
    if isinstance(points, Mapping) or (np.iterable(points) and any(map(np.iterable, points))):
        shared = isinstance(points, xr.DataArray) and points.ndim == 1
        if not shared:
            return arrange_by_source(points, names, f"lists of {what}")
    return [points] * len(names)


def weight_operands(weights: Any, names: Sequence[str], default: float) -> list[Operand]:
    """The weight of each source: a number or a grid."""
    given = arrange_by_source(default if weights is None else weights, names, "weights")
    operands = [Operand.of(f"The weight of {n}", w) for n, w in zip(names, given, strict=True)]
    if not any(operand.values.ndim for operand in operands):
        numbers = check_weights([np.ravel(o.values) for o in operands], names, lambda _: "")
        if not numbers.any():
            raise InputError("Every weight is 0. Give some source a positive one.")
    return operands


def check_weights(arrays: Sequence[Array], names: Sequence[str], where: Where) -> Array:
    """The weights (cells, sources). A source abstains where its weight is missing."""
    weights = np.stack(arrays, axis=1)
    if (bad := (weights < 0) | np.isinf(weights)).any():
        row, i = np.argwhere(bad)[0]
        raise InputError(
            f"The weight of {names[i]} is {weights[row, i]:g}{where(row)}. Weights must be finite "
            "and at least 0."
        )
    return np.asarray(np.fmax(weights, 0))


def shares_of(weights: Array, present: Array) -> Array:
    """The weights rescaled to a sum of 1 over the sources present, or all 0 if there is none."""
    kept = weights * present
    total = kept @ np.ones((kept.shape[1], 1))
    return np.asarray(kept / np.where(total > 0, total, 1))
