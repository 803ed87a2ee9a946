"""`simulate`: facies realizations that give back the cube."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.arguments import as_cube
from geopool._cubes.budget import hold
from geopool._cubes.check import check_cube
from geopool._cubes.facies import Facies, flag_attrs
from geopool._cubes.provenance import with_inputs
from geopool._errors import InputError, check_choice, hint, join_words
from geopool._types import Label
from geopool.sources._arguments import as_grid, check_table
from geopool.sources._base import check_count
from geopool.sources._blocking import block
from geopool.sources._points import ModelGrid, WellPoints
from geopool.sources._priors.zones import Zones
from geopool.sources._training_image import TrainingImage

if TYPE_CHECKING:
    from gstools import CovModel

METHODS = ("gaussian", "transitions", "image")


def simulate(
    cube: xr.DataArray,
    n: int = 1,
    *,
    method: str = "gaussian",
    wells: pd.DataFrame | None = None,
    model: "CovModel | None" = None,
    image: xr.DataArray | Mapping[str, xr.DataArray] | TrainingImage | None = None,
    zones: xr.DataArray | None = None,
    seed: int | None = None,
    units: str | None = None,
    rule: Sequence[Label | Sequence[Any]] | None = None,
) -> xr.DataArray:
    """Simulate facies whose frequencies, over many realizations, are those of a cube.

    The cube is loaded and the method set up at once. Each realization is drawn when it is asked
    for, and depends only on the seed and its number.

    Parameters
    ----------
    cube
        Probabilities on a grid. A facies never appears where it has 0, and missing cells stay so.
    n
        The number of realizations.
    method
        ``"gaussian"`` for truncated pluri-Gaussian fields, ``"transitions"`` for the product of
        two-point transition probabilities, or ``"image"`` for multiple-point statistics.
    wells
        They are honored exactly. If the cube holds them already, they do not count twice.
    model, units
        A gstools model and the unit of its lengths, as for `sources.Wells`: of the Gaussian
        fields, or of the indicators for the transitions. The default gives the indicator
        variograms of the image, or else of the wells, or else of the cube.
    image
        A training image, a `sources.TrainingImage` that sizes and turns one, or 2D images by
        plane: ``{"xy": a, "xz": b, "yz": c}``.
    zones
        A grid of codes. No body crosses from one zone to another.
    seed
        The default is a new one, which the result's attribute ``seed`` gives.
    rule
        For ``"gaussian"``, which facies may touch. Those in a list are cut from one field in that
        order, and a list within it by a further field: ``["shale", ["levee", "channel"]]``.

    Returns
    -------
    xarray.DataArray
        Lazy facies codes on (realization, z, y, x), with CF flags. Realizations count from 1.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581, eq. 21 and section 7.

    Comunian, A., Renard, P. and Straubhaar, J. (2012), 3D multiple-point statistics simulation
    using 2D training images, Computers & Geosciences 40, 49–65.

    Examples
    --------
    >>> import geopool as gp
    >>> shares = xr.DataArray([0.3, 0.7], {"facies": ["sand", "shale"]})
    >>> maps = simulate(shares * gp.make_grid(x=(0, 1, 50), y=(0, 1, 50)), 40, seed=1)
    >>> maps.shape, round(float((maps == 0).mean()), 1)
    ((40, 50, 50), 0.3)
    """
    options = Options(method, model, image, seed, units, rule)
    return simulate_with(cube, n, options, wells=wells, zones=zones)


@dataclass(frozen=True)
class Options:
    """The arguments of `simulate` that say how."""

    method: str = "gaussian"
    model: Any = None
    image: Any = None
    seed: int | None = None
    units: str | None = None
    rule: Any = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        seed = self.seed
        if seed is not None and (
            isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0
        ):
            raise InputError(f"seed is {seed!r}. Give a whole number of at least 0.")
        if self.method == "image" and self.image is None:
            raise InputError(
                hint("The method 'image' needs a training image. Give one with {image}.")
            )
        if self.method == "image" and self.model is not None:
            raise InputError("The method 'image' takes no covariance. Leave it out.")
        if self.method != "gaussian" and self.rule is not None:
            raise InputError(hint("Only the method 'gaussian' has a {rule:bare}. Leave it out."))


def simulate_with(
    cube: xr.DataArray,
    n: int,
    options: Options,
    *,
    wells: pd.DataFrame | WellPoints | None,
    zones: xr.DataArray | None,
    covariances: Mapping[float | None, Any] | None = None,
) -> xr.DataArray:
    """The wells may be blocked already, and the indicators' `covariances` by zone be known."""
    from geopool._simulation.ensemble import Ensemble, in_zones

    n, given = check_count("n", n), cube
    cube = check_cube(as_cube(cube, "The cube"))
    if not geo.axes_of(cube) or (extra := set(cube.dims) - {"facies", *geo.AXES}):
        what = f"the dimension {join_words(extra)}" if geo.axes_of(cube) else "no grid"
        raise InputError(f"The cube has {what}. Give one with facies, x, y and perhaps z.")
    facies, axes = Facies.of(cube), geo.axes_of(cube)
    rule = None if options.rule is None else _parse_rule(options.rule, facies)
    hold_grid(cube)
    p = np.array(cube.transpose("facies", *axes).values, np.float32)
    grid = as_grid(geo.blank(cube).copy(data=p[0]))
    np.nan_to_num(p, copy=False)
    shares = p.reshape(len(p), -1).sum(axis=1, dtype=float)
    if not shares.any():
        raise InputError("The cube is missing in every cell, so there is nothing to simulate.")
    prior = xr.DataArray(shares / shares.sum(), facies.coords(), "facies")
    model_grid = ModelGrid.on(grid, facies, prior, None)
    if zones is not None:
        codes = Zones.on(grid, zones).codes
        model_grid = replace(model_grid, zones=codes.fillna(np.finfo(np.float32).max))
    if not isinstance(wells, WellPoints):
        if wells is not None:
            check_table(wells)
        found, wells = block(wells, model_grid, model_grid.zones)
        at: Any = (slice(None), *(found.cells[axis] for axis in axes))
        wells = _ties_by_cube(wells, p[at])
    image = options.image
    image = image if image is None or isinstance(image, TrainingImage) else TrainingImage(image)
    p = p.reshape(len(p), *(cube.sizes.get(axis, 1) for axis in geo.AXES))
    parts = in_zones(p, wells, model_grid, replace(options, image=image, rule=rule), covariances)
    seed = int(
        np.random.SeedSequence().generate_state(1)[0] >> 1 if options.seed is None else options.seed
    )
    numbers = np.array(facies.numbers())
    ensemble = Ensemble(
        parts,
        p.shape[1:],
        numbers.astype(np.float32 if np.abs(numbers).max() < 2**24 else float),
        seed,
    )
    attrs = flag_attrs(dict(zip(facies.numbers(), facies.labels, strict=True)))
    attrs |= {"long_name": "simulated facies", "categorical": 1, "seed": seed}
    attrs["description"] = f"Simulated by the method {options.method}, with the seed {seed}"
    coords = {name: each.variable for name, each in grid.coords.items()}
    data = _lazily(ensemble, n, grid.shape, ensemble.codes.dtype)
    result = xr.DataArray(
        data,
        {"realization": np.arange(1, n + 1), **coords},
        ("realization", *axes),
        "facies",
        attrs,
    )
    return with_inputs(result, () if image is None else image._files, given, zones)


def _ties_by_cube(wells: WellPoints, p: Array) -> WellPoints:
    """Of two facies that fill a cell equally, it gets one that the cube allows there."""
    allowed = wells.fractions * (p > 0) * (wells.fractions > wells.fractions.max(axis=0) - 0.05)
    kept = (p[wells.facies, np.arange(len(wells))] > 0) | ~allowed.any(axis=0)
    return replace(wells, facies=np.where(kept, wells.facies, allowed.argmax(axis=0)))


def hold_grid(cube: xr.DataArray) -> None:
    """Plan for the cube and the method's tables, and for the fields of a realization."""
    count = cube.sizes["facies"]
    cells = cube.size // count
    what = f"a simulation, which holds all {cells:,} cells"
    hold(what, 10**7 + cells * (20 + 12 * count), per_thread=cells * 28)


def _lazily(draw: Callable[[int], Array], n: int, shape: tuple[int, ...], dtype: Any) -> Any:
    """One chunk for each realization. What they share stands in the graph once."""
    import dask
    import dask.array as da

    return da.map_blocks(
        partial(_draw_block, shape),
        draw=dask.delayed(draw, traverse=False),
        chunks=((1,) * n, *((size,) for size in shape)),
        meta=np.empty((0,) * (1 + len(shape)), dtype),
        token="simulate",
    )


def _draw_block(
    shape: tuple[int, ...], draw: Callable[[int], Array], block_id: Sequence[int] = ()
) -> Array:
    return draw(block_id[0]).reshape(1, *shape)


def _parse_rule(rule: Any, facies: Facies) -> tuple[Any, ...]:
    found: list[int | None] = []

    def parse(part: Any) -> Any:
        if isinstance(part, list | tuple) and part:
            return tuple(map(parse, part))
        found.append(None if isinstance(part, list | tuple) else facies.find(part))
        return found[-1]

    parsed = parse(rule)
    if (
        not isinstance(parsed, tuple)
        or None in found
        or len(set(found)) != len(found)
        or len(found) != len(facies)
    ):
        raise InputError(
            f"The rule is {rule!r:.200}. Give a list that has each of the facies {facies} once."
        )
    return parsed
