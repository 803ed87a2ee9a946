"""Standard Gaussian fields with the covariance of a gstools model."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geopool._errors import InputError

if TYPE_CHECKING:
    import gstools

Floats = NDArray[np.float64]
CovModel: TypeAlias = "gstools.CovModel"

#: How far a correlation of the simulated field may be from the model's.
_TOLERANCE = 0.01
#: A torus may have this many cells, or ten times the grid's if that is more.
_MAX_CELLS = 20_000_000


def default_model(axes: Sequence[Floats]) -> CovModel:
    """A spherical model whose range is a tenth of the grid along each axis."""
    import gstools

    return gstools.Spherical(dim=len(axes), len_scale=[extent(axis) / 10 for axis in axes])


def extent(axis: Floats) -> float:
    """The length of an axis, from edge to edge."""
    return float(np.ptp(axis)) * axis.size / (axis.size - 1) if axis.size > 1 else 1.0


def gaussian_field(axes: Sequence[Floats], model: CovModel, rng: np.random.Generator) -> Floats:
    """A field of mean 0 and variance 1 on the axes x, y and perhaps z, in that order.

    Regular grids use circulant embedding (Dietrich and Newsam 1997), which is far quicker than
    gstools' sum of random waves. That sum serves where no torus of a workable size will do.
    """
    _check_model(model, len(axes))
    counts = [axis.size for axis in axes]
    steps = [float(axis[1] - axis[0]) if axis.size > 1 else 1.0 for axis in axes]
    regular = all(np.allclose(np.diff(a), s, rtol=0.01) for a, s in zip(axes, steps, strict=True))
    embedding = _embed(model, counts, steps) if regular else None
    if embedding is None:
        return _random_waves(axes, model, rng)
    shape, spectrum = embedding
    field = fft.irfftn(fft.rfftn(rng.standard_normal(shape)) * np.sqrt(spectrum), shape)
    # A copy, as a view would keep the whole torus in memory.
    return np.array(field[tuple(slice(count) for count in counts)])


def _check_model(model: object, dim: int) -> None:
    import gstools

    example = f"gstools.Exponential(dim={dim}, len_scale=100)"
    if not isinstance(model, gstools.CovModel):
        raise InputError(f"model is {model!r}. Pass a gstools model, such as {example}.")
    if model.latlon or model.temporal:
        raise InputError(f"The model is on a sphere or in time. Pass one such as {example}.")
    if model.dim < dim:
        raise InputError(
            f"The model has {model.dim} dimensions and the grid has {dim}. Build it with dim={dim}."
        )


def _correlation(model: CovModel, lags: Sequence[Floats]) -> Floats:
    """The correlation on a mesh of lags. A 3D model on a map is cut at z = 0."""
    to_isotropic = model.isometrize(np.eye(model.dim))
    mesh = np.meshgrid(*lags, indexing="ij", sparse=True)
    squares = sum(sum(t * lag for t, lag in zip(r, mesh, strict=False)) ** 2 for r in to_isotropic)
    distance = np.sqrt(squares)
    covariance = model.covariance(distance.ravel()).reshape(distance.shape)
    # The nugget is in the sill, and correlates only at lag 0.
    return np.where(distance == 0, 1.0, covariance / model.sill)


def _embed(
    model: CovModel, counts: list[int], steps: list[float]
) -> tuple[list[int], Floats] | None:
    """The shape and spectrum of a periodic grid that reproduces the model's correlation."""
    # Padding by the range keeps opposite edges from correlating round the torus.
    margins = [_reach(model, n, steps[at], at) for at, n in enumerate(counts)]
    most = max(_MAX_CELLS, 10 * math.prod(counts))
    while True:
        shape = [
            fft.next_fast_len(max(count, margin) + margin, real=True) if count > 1 else 1
            for count, margin in zip(counts, margins, strict=True)
        ]
        if math.prod(shape) > most:
            return None
        lags = [fft.fftfreq(size, 1 / size) * step for size, step in zip(shape, steps, strict=True)]
        wanted = _correlation(model, lags)
        # Too small a torus has negative eigenvalues. Clip them, and see what error is left.
        spectrum = np.maximum(fft.rfftn(wanted).real, 0)
        achieved = fft.irfftn(spectrum, shape)
        if np.abs(achieved / achieved.flat[0] - wanted).max() < _TOLERANCE:
            return shape, spectrum / achieved.flat[0]
        margins = [math.ceil(1.6 * margin) for margin in margins]


def _reach(model: CovModel, count: int, step: float, at: int) -> int:
    """After how many cells along an axis the correlation has died out; at most `count`."""
    # An oblique ellipsoid reaches furthest off the axis, so take its bounding box.
    width = np.linalg.norm(model.anisometrize(np.eye(model.dim))[at])
    distances = np.arange(1, count + 1) * abs(step) / width
    correlated = np.flatnonzero(np.abs(model.covariance(distances)) > _TOLERANCE / 10 * model.sill)
    return min(count, int(correlated[-1]) + 2 if correlated.size else 1)


def _random_waves(axes: Sequence[Floats], model: CovModel, rng: np.random.Generator) -> Floats:
    import gstools

    positions = [*axes, *[np.zeros(1)] * (model.dim - len(axes))]
    field = gstools.SRF(model, seed=int(rng.integers(2**31))).structured(positions)
    return np.asarray(field / math.sqrt(model.sill)).reshape([axis.size for axis in axes])
