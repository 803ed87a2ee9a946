"""The truncated Gaussian, Boolean and pluri-Gaussian models, simulated on grids."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from geopool._cubes.facies import Facies, flag_attrs
from geopool._errors import InputError
from geopool._geometry.axes import Gridded, axes_of
from geopool._geometry.grid import geometry_of
from geopool._types import ByFacies
from geopool.studies._fields import CovModel, Floats, default_model, extent, gaussian_field
from geopool.studies._seeds import generator

Radius = float | Sequence[float] | None
Seed = int | np.random.Generator | None

_MAX_OBJECTS = 20_000_000


def truncated_gaussian(
    grid: Gridded, proportions: ByFacies, *, model: "CovModel | None" = None, seed: Seed = 0
) -> xr.DataArray:
    """Simulate facies by cutting one Gaussian field at fixed thresholds.

    The facies follow one another in the order given, as from a shore to deep water.

    Parameters
    ----------
    grid : DataArray or Dataset
        Anything with ``x``, ``y`` and perhaps ``z`` coordinates, as from `make_grid`.
    proportions : sequence, mapping or DataArray, shape (K,)
        Fractions that sum to 1: in order, or by name or code. These are the model's
        proportions. A realization comes the closer to them, the more ranges the grid spans.
    model : gstools.CovModel, optional
        A gstools covariance model, with its anisotropy, angles and nugget, in the units of the
        grid's coordinates. The default is spherical, with a range of a tenth of each axis.
    seed : int, numpy.random.Generator or None
        The same seed gives the same realization.

    Returns
    -------
    xarray.DataArray
        A facies map of shape ([z,] y, x): integer codes, with their names in CF flag attributes.

    References
    ----------
    Allard, Comunian and Renard (2012). Probability aggregation methods in geoscience.
    Mathematical Geosciences 44, 545–581, section 6.2.

    Examples
    --------
    >>> import geopool as gp, gstools
    >>> grid = gp.make_grid(x=(5, 10, 300), y=(5, 10, 200))
    >>> model = gstools.Exponential(dim=2, len_scale=[40, 10], angles=0.5)
    >>> truth = truncated_gaussian(grid, {"shale": 0.7, "sand": 0.3}, model=model)
    >>> truth.shape, truth.attrs["flag_meanings"], round(float(truth.mean()), 1)
    ((200, 300), 'shale sand', 0.3)
    """
    axes = _axes(grid)
    facies, shares = _read_proportions(proportions)
    field = gaussian_field(axes, default_model(axes) if model is None else model, generator(seed))
    # Rounding can take the cumulative sum above 1, where ndtri is NaN.
    thresholds = ndtri(np.minimum(np.cumsum(shares)[:-1], 1))
    return _facies_map(np.searchsorted(thresholds, field), grid, facies)


def pluri_gaussian(
    grid: Gridded,
    proportions: ByFacies,
    *,
    model: "CovModel | Sequence[CovModel] | None" = None,
    seed: Seed = 0,
) -> xr.DataArray:
    """Simulate facies from two independent Gaussian fields, U and V.

    The first facies lies where both fields are below a threshold. The others share the rest
    by the value of V − U, so each of them touches the first. With three facies, of which the
    last two are equally common, this is eqs 51 to 53 of Allard et al. (2012).

    Parameters
    ----------
    grid, proportions, seed
        As for `truncated_gaussian`.
    model : gstools.CovModel or a pair of them, optional
        A gstools covariance model for both fields, or a pair of them: U's and V's.

    Returns
    -------
    xarray.DataArray
        A facies map of shape ([z,] y, x): integer codes, with their names in CF flag attributes.

    References
    ----------
    Allard, Comunian and Renard (2012). Probability aggregation methods in geoscience.
    Mathematical Geosciences 44, 545–581, section 6.4.

    Examples
    --------
    >>> import geopool as gp
    >>> grid = gp.make_grid(x=(0, 1, 60), y=(0, 1, 50), z=(0, 1, 40))
    >>> truth = pluri_gaussian(grid, [0.5, 0.3, 0.2], seed=1)
    >>> [round(float((truth == code).mean()), 1) for code in range(3)]
    [0.5, 0.3, 0.2]
    """
    axes = _axes(grid)
    facies, shares = _read_proportions(proportions)
    model = default_model(axes) if model is None else model
    models = model if isinstance(model, list | tuple) else (model, model)
    if len(models) != 2:
        raise InputError(f"There are two fields but {len(models)} models. Give one or a pair.")
    rng = generator(seed)
    u, v = (gaussian_field(axes, one, rng) for one in models)
    # U and V are independent, so both are below t with the probability Φ(t)².
    threshold = float(ndtri(math.sqrt(shares[0])))
    others = 1 + np.searchsorted(_difference_thresholds(threshold, shares), (v - u) / math.sqrt(2))
    return _facies_map(np.where(np.maximum(u, v) <= threshold, 0, others), grid, facies)


def _difference_thresholds(threshold: float, shares: Floats) -> Floats:
    """The values of D = (V − U)/√2 that share out what the first facies leaves."""
    # S = (U + V)/√2 is independent of D, and max(U, V) > t where S > √2 t − |D|.
    edges = np.linspace(-8, 8, 16001)
    d = (edges[1:] + edges[:-1]) / 2
    below = np.cumsum(np.diff(ndtr(edges)) * ndtr(np.abs(d) - math.sqrt(2) * threshold))
    return np.asarray(np.interp(np.cumsum(shares[1:-1]), below, edges[1:]))


def boolean(
    grid: Gridded,
    proportions: ByFacies,
    *,
    radius: Radius = None,
    angle: float = 0.0,
    seed: Seed = 0,
) -> xr.DataArray:
    """Simulate facies by dropping spheres or ellipsoids at random; on a map, disks or ellipses.

    The first facies is the background. Each of the others is a set of objects, and covers
    those before it. Objects also fall outside the grid and reach in, so there is no edge effect.

    Parameters
    ----------
    grid, proportions, seed
        As for `truncated_gaussian`.
    radius : float or sequence of float, optional
        One radius, or the semi-axes along x, y and perhaps z, in the units of the grid's
        coordinates. The default is a thirtieth of each axis.
    angle : float
        Degrees by which the objects are turned counterclockwise, from x toward y.

    Returns
    -------
    xarray.DataArray
        A facies map of shape ([z,] y, x): integer codes, with their names in CF flag attributes.

    References
    ----------
    Allard, Comunian and Renard (2012). Probability aggregation methods in geoscience.
    Mathematical Geosciences 44, 545–581, section 6.3.

    Examples
    --------
    >>> import geopool as gp
    >>> grid = gp.make_grid(x=(5, 10, 100), y=(5, 10, 100), z=(0.5, 1, 20))
    >>> truth = boolean(grid, {"shale": 0.8, "lens": 0.2}, radius=(80, 30, 2), angle=30)
    >>> truth.dims, round(float(truth.mean()), 1)
    (('z', 'y', 'x'), 0.2)
    """
    axes = _axes(grid)
    facies, shares = _read_proportions(proportions)
    if shares[0] == 0:
        raise InputError(
            f"Objects never cover everything. Give the background, {facies.labels[0]}, "
            "a proportion above 0."
        )
    rng = generator(seed)
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    cells = (cells - [axis[0] for axis in axes]) @ _to_unit_ball(axes, radius, angle).T
    positions = np.zeros(cells.shape[:-1], dtype=np.intp)
    # Later objects cover earlier ones. These ratios telescope to the proportions asked for.
    so_far = np.cumsum(shares)
    for position in range(1, len(facies)):
        positions[_drop_balls(cells, so_far[position - 1] / so_far[position], rng)] = position
    return _facies_map(positions, grid, facies)


def _to_unit_ball(axes: list[Floats], radius: Radius, angle: float) -> Floats:
    """The matrix that turns an object into a ball of radius 1."""
    radius = [extent(axis) / 30 for axis in axes] if radius is None else radius
    try:
        radii = np.broadcast_to(np.asarray(radius, dtype=float), len(axes))
        valid = bool(np.all((radii > 0) & np.isfinite(radii))) and math.isfinite(angle)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"radius is {radius!r} and angle is {angle!r}. Give one radius above 0, or one for "
            f"each of the grid's {len(axes)} axes, x first, and an angle in degrees."
        )
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    turn = np.eye(len(axes))
    turn[:2, :2] = [[cos, sin], [-sin, cos]]
    return np.asarray(turn / radii[:, None])


def _drop_balls(cells: Floats, void: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Which cells lie in a Poisson set of unit balls that leaves the share `void` free."""
    from scipy.spatial import KDTree

    points = cells.reshape(-1, cells.shape[-1])
    # Centers up to one radius outside the grid still reach into it.
    low, high = points.min(axis=0) - 1, points.max(axis=0) + 1
    ball = math.pi if low.size == 2 else 4 / 3 * math.pi
    # A point is void with the probability exp(−intensity × volume of a ball).
    expected = -math.log(void) / ball * float(np.prod(high - low))
    if expected > _MAX_OBJECTS:
        raise InputError(
            f"It would take {expected:.2g} objects to reach these proportions. Give a larger "
            "radius: it is in the units of the grid's coordinates, not in cells."
        )
    centers = rng.uniform(low, high, (rng.poisson(expected), low.size))
    distance, _ = KDTree(centers).query(cells, distance_upper_bound=1)
    return np.asarray(np.isfinite(distance))


def _axes(grid: Gridded) -> list[Floats]:
    """The cell centers along x, y and perhaps z."""
    if not isinstance(grid, xr.DataArray | xr.Dataset) or not {"x", "y"} <= set(grid.dims):
        raise InputError(
            "The grid needs the dimensions x, y and perhaps z. Make one with "
            "make_grid(x=(first, step, count), y=(first, step, count))."
        )
    return [np.asarray(grid[name], dtype=float) for name in reversed(axes_of(grid))]


def _read_proportions(proportions: ByFacies) -> tuple[Facies, Floats]:
    """The facies, and their proportions with a sum of exactly 1."""
    if isinstance(proportions, xr.DataArray) and proportions.dims == ("facies",):
        facies, values = Facies.of(proportions, "proportions"), proportions.values
    elif hasattr(proportions, "items"):
        given = dict(proportions.items())
        facies, values = Facies.named(given).checked("proportions"), np.array([*given.values()])
    else:
        values = np.array(proportions, dtype=object)
        facies = Facies.unnamed(values.size)
    try:
        shares = values.astype(float)
    except (TypeError, ValueError):
        shares = np.empty(0)
    valid = shares.ndim == 1 and shares.size > 1 and (shares >= 0).all()
    if not (valid and abs(shares.sum() - 1) <= 0.05):
        raise InputError(
            f"The proportions are {values.tolist()}. Give two or more that are not negative and "
            "sum to 1, such as [0.7, 0.3] or {'shale': 0.7, 'sand': 0.3}."
        )
    return facies, shares / shares.sum()


def _facies_map(positions: NDArray[np.intp], grid: Gridded, facies: Facies) -> xr.DataArray:
    """The facies map of positions that are laid out as x, y, z."""
    codes = np.array(facies.numbers())
    kind = np.int16 if np.abs(codes).max() < 2**15 else np.int64
    return xr.DataArray(
        np.ascontiguousarray(codes.astype(kind)[positions].T),
        dims=axes_of(grid),
        coords=geometry_of(grid).coords,
        name="facies",
        attrs=flag_attrs(dict(zip(facies.numbers(), facies.labels, strict=True))),
    )
