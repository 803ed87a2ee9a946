"""Facies from a training image, given the joint pattern of the nearest well data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.conventions import without_fill_value
from geopool._cubes.facies import Facies, flag_names
from geopool._cubes.provenance import inputs_of
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, hint
from geopool._fitting.observations import Codebook
from geopool._geometry.metric import Metric
from geopool.sources._base import BuiltinSource, FittedSource, WeightPrior, check_count
from geopool.sources._planes import Planes, check_planes, section_on_model
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale
from geopool.sources._realizations import facies_codes

if TYPE_CHECKING:
    from geopool._core.spatial.neighbors import Tree
    from geopool._core.spatial.training_image import Image

#: The key of an image that is not one of several planes.
_WHOLE = ""
_PER_WELL = 2
#: The frequencies of a pattern of far data change by accident from cell to cell, which shows as
#: streaks. So between these distances from the nearest datum, in the image's isotropic space, they
#: give way to a spline through nodes that lie so many cells apart.
_SHARP, _SMOOTH, _LATTICE = 0.35, 1.1, 4
_FEWEST_TO_SMOOTH = 4
#: Away from a well, no facies gets less than this share of its prior.
_LEAST_RATIO = 0.01
#: A size without a unit may be a number of the model's cells if it is less than this.
_MOST_CELLS = 4


class TrainingImage(BuiltinSource):
    """How often each facies occurs in an image, given the joint pattern of the nearest well data.

    The data join the pattern one by one, nearest first. The fewer matches a pattern has in the
    image, the less its last datum changes the result. The result is rebased from the image's
    proportions onto the prior. The search radius is the image's correlation range, and at most
    half its size.

    Parameters
    ----------
    image
        A facies map. It is held in memory. Or 2D maps by plane, any of ``{"xy": a, "xz": b,
        "yz": c}``, whose probabilities are pooled log-linearly (Comunian et al., 2012). Each is on
        its plane's axes, or on x and y, with y standing for the plane's second axis.
    neighbors
        The most data in a pattern. At most two come from one well, if there are enough wells.
    cell_size
        The size of the image's cells along x, y and perhaps z. The default is the grid's own
        cell; with no grid, the spacing of the image's coordinates.
    units
        Of `cell_size`: ``"m"``, ``"ft"`` or ``"cells"``. The default is the grid's unit of length.
        Where the grid's coordinates are indices or degrees, a size that is plainly in those is
        taken so.
    azimuth
        The direction in the field of the image's x axis, clockwise from north. The default lays
        the image's axes along the grid's.

    Examples
    --------
    >>> import geopool as gp, pandas as pd
    >>> grid = gp.make_grid(x=(0, 1, 60), y=(0, 1, 60))
    >>> stripes = (grid * grid.y // 5 % 2).astype(int)
    >>> wells = pd.DataFrame({"x": [10], "y": [10], "facies": [1]})
    >>> cube = TrainingImage(stripes).predict(wells, grid, prior={0: 0.5, 1: 0.5})
    >>> bool(cube.sel(facies=1, x=25, y=10) > 0.8)
    True
    """

    _weight_prior = WeightPrior("wells", calibrated=True, share=2.0)

    def __init__(
        self,
        image: xr.DataArray | Mapping[str, xr.DataArray],
        *,
        neighbors: int = 8,
        cell_size: Sequence[float] | None = None,
        units: str | None = None,
        azimuth: float | None = None,
    ) -> None:
        if isinstance(image, Mapping):
            images = check_planes(image)
        elif isinstance(image, xr.DataArray) and set(image.dims) <= set(geo.AXES):
            images = {_WHOLE: image}
        else:
            raise InputError(
                "The training image must be a grid of facies codes on x, y and perhaps z, such as "
                "open_grid gives, or a dict of 2D grids by plane."
            )
        self._files = tuple(file for each in images.values() for file in inputs_of(each))
        self._names: dict[str, str] = {}
        self._images: dict[str, xr.DataArray] = {}
        for plane, each in images.items():
            title = f"The {plane} training image" if plane else "The training image"
            self._names[plane] = format_source(title, each)
            each = without_fill_value(each)
            self._images[plane] = each.assign_coords(geo.geometry_of(each).coords).compute()
        codes = sorted(
            {
                c
                for plane, each in self._images.items()
                for c in facies_codes(each, self._names[plane])
            }
        )
        names: dict[int, str] = {}
        for plane, each in self._images.items():
            for code, name in flag_names(each).items():
                if names.setdefault(code, name) != name:
                    raise InputError(
                        f"{self._names[plane]} calls code {code} {name!r}, and another plane calls "
                        f"it {names[code]!r}. Give the images the same codes."
                    )
        self._flags = names
        named = all(code in names for code in codes)
        labels = [names[code] for code in codes] if named else codes
        self._facies = Facies.named(labels, codes if named else None)
        sizes = np.asarray(() if cell_size is None else cell_size, float)
        if cell_size is not None and (sizes.shape not in ((2,), (3,)) or not (sizes > 0).all()):
            raise InputError(f"cell_size is {cell_size!r}. Give two or three sizes above 0.")
        self._cell_size = dict(zip("xyz", sizes, strict=False))
        if azimuth is not None and not (isinstance(azimuth, Real) and np.isfinite(azimuth)):
            raise InputError(f"azimuth is {azimuth!r}. Give degrees, clockwise from north.")
        self._units, self._azimuth = units, azimuth
        self._neighbors = check_count("neighbors", neighbors)
        self._prepared: dict[tuple[Facies, str | None], tuple[Image | Planes, Array, float]] = {}

    def _prepare(self, model_grid: ModelGrid) -> "tuple[Image | Planes, Array, float]":
        from geopool._core.spatial.training_image import Image, metric

        key, count = (model_grid.facies, model_grid.positive), len(model_grid.facies)
        if key not in self._prepared:
            codes = {plane: self._codes(plane, model_grid) for plane in self._images}
            if _WHOLE in codes:
                self._prepared[key] = Image.of(codes[_WHOLE], count), *metric(codes[_WHOLE], count)
            else:
                self._prepared[key] = Planes.of(codes, count)
        return self._prepared[key]

    def _codes(self, plane: str, model_grid: ModelGrid) -> Array:
        """The position of each cell's facies (z, y, x), along rising coordinates."""
        image, name, facies = self._images[plane], self._names[plane], model_grid.facies
        flipped = {model_grid.positive, geo.z_positive(image)} == {"up", "down"}
        image = image.reset_coords(drop=True).sortby(geo.axes_of(image))
        image = image.expand_dims([axis for axis in geo.AXES if axis not in image.dims])
        values = image.transpose(*geo.AXES).values[:: -1 if flipped else 1]
        try:
            return Codebook(facies, name, self._flags).positions(values)
        except InputError:
            raise InputError(
                f"The facies differ.\n  The model: {facies}\n  {name}: {self._facies}\n",
                hint(
                    "Give the image the model's codes or names. If the model takes its facies from "
                    "the wells, name in the prior any that no well has. If a value marks missing "
                    "cells, read the image with {nodata}."
                ),
            ) from None

    def _frame(self, model_grid: ModelGrid) -> "_Frame":
        from geopool.sources._kriging.covariance import check_length_unit, lengths_in, turned

        true, unit = model_grid.metric, check_length_unit(self._units)
        own = {
            a: abs(geo.step(each[a]))
            for each in reversed(self._images.values())
            for a in geo.axes_of(each)
        }
        steps = model_grid.steps or own
        cell = np.array([steps.get(axis, 1.0) for axis in "xyz"])
        given = np.array([self._cell_size.get(axis, np.nan) for axis in "xyz"])
        lengths, per_step = true.sizes(steps), true.sizes({})
        if unit is None and not true.is_plain and given[0] >= _MOST_CELLS * cell[0]:
            as_cells, as_length = np.abs(np.log(given[0] / [cell[0], lengths[0]]))
            size = given / per_step if as_length < as_cells else given
        elif unit in (None, "cells"):
            size = given * (cell if unit else 1)
        else:
            size = given * lengths_in(str(unit), model_grid) / per_step
        size = np.where(np.isnan(size), cell, size)
        if self._cell_size and not model_grid.steps:  # the model's cell is unknown
            cell = size / 1e6
        if self._azimuth is not None:
            to_image = turned(math.radians(90 - self._azimuth)) / (size * per_step)
        elif np.array_equal(size, cell) or true.is_plain:
            return _Frame(Metric(), np.diag(1 / size), cell)
        else:
            to_image = np.linalg.inv(true.jacobian).T / size
        to_image[2] *= not true.on_globe
        return _Frame(true, to_image, cell)

    def _spectra(self, model_grid: ModelGrid) -> tuple[Array, Array] | None:
        from geopool._core.spatial.filters import spectra_of

        if model_grid.grid is None or not self._images.keys() & {_WHOLE, "xy"}:
            return None
        spectra = [
            spectra_of(codes, len(model_grid.facies)) for codes in self._on_cells(model_grid)
        ]
        return spectra[0][0], np.mean([vertical for _, vertical in spectra[1:] or spectra], axis=0)

    def _proportions(self, model_grid: ModelGrid) -> Array:
        return self._prepare(model_grid)[0].proportions

    def _on_cells(self, model_grid: ModelGrid) -> list[Array]:
        """The positions of the facies (z, y, x) on cells like the model's, and in their order.

        There is an array for each plane, the map first, of length 1 along the axis that it lacks.
        """
        grid, frame = model_grid.grid, self._frame(model_grid)
        assert grid is not None
        steps = [geo.step(grid[axis]) if axis in grid.dims else 1.0 for axis in "xyz"]
        # Rows: a step along the model's x, y and z, in cells of the image.
        step = (frame.metric.jacobian * steps).T @ frame.to_image
        codes = {plane: self._codes(plane, model_grid) for plane in self._images}
        return [
            _resampled(*(section_on_model(each, plane, step) if "z" in plane else (each, step)))
            for plane, each in codes.items()
        ]

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        from geopool._core.spatial.neighbors import Tree, with_zones

        frame, (image, rounding, radius) = self._frame(model_grid), self._prepare(model_grid)
        tree = Tree.of(with_zones(frame(known.xyz) @ rounding, known.zones))
        matcher = _Matcher(image, rounding, radius, frame, tree, known, self._neighbors)
        shapes = " and ".join(
            " x ".join(str(each.sizes[a]) for a in reversed(geo.axes_of(each)))
            + (f" cells ({plane})" if plane else " cells")
            for plane, each in self._images.items()
        )
        images = "a training image" if len(self._images) == 1 else "training images"
        text = f"Patterns of up to {self._neighbors} data, in {images} of {shapes}"
        if self._azimuth is not None:
            text += f", with its x axis along azimuth {self._azimuth:g}"
        return FittedSource(matcher, lambda: matcher(known, known.wells), text)


@dataclass(frozen=True)
class _Frame:
    """Carries the grid's coordinates (3, n) to positions (n, 3) in cells of the image."""

    metric: Metric
    to_image: Array
    #: The model's cell, in the grid's coordinates.
    cell: Array

    def __call__(self, xyz: Array) -> Array:
        return np.asarray(self.metric(xyz).T @ self.to_image)


@dataclass(frozen=True)
class _Matcher:
    image: "Image | Planes"
    rounding: Array
    radius: float
    frame: _Frame
    tree: "Tree"
    known: WellPoints
    neighbors: int

    def __call__(self, points: Points, own_wells: Array | None = None) -> Array:
        known = self.known
        if not len(known):
            return points.prior
        places = self.frame(points.xyz)
        wells = np.full(len(points), -1) if own_wells is None else own_wells
        nearest = self._near(places, points.zones, wells, 1)[:, 0]
        apart = np.linalg.norm((self.frame(known.xyz)[nearest] - places) @ self.rounding, axis=1)
        smooth = np.clip((apart - _SHARP) / (_SMOOTH - _SHARP), 0, 1)
        smooth = np.where(nearest < 0, 1, smooth) * (
            len(np.unique(known.wells)) >= _FEWEST_TO_SMOOTH
        )
        frequencies = np.zeros(points.prior.shape)
        for share, count in ((1 - smooth, self._frequencies), (smooth, self._smoothed)):
            if (rows := share > 0).any():
                frequencies[:, rows] += share[rows] * count(
                    places[rows], points.zones[rows], wells[rows]
                )
        own = self.image.proportions[:, np.newaxis]
        # The image can say nothing of a facies that it lacks.
        ratios = np.where(own > 0, frequencies / np.where(own > 0, own, 1), 1)
        p = rescale(points.prior, np.maximum(ratios, _LEAST_RATIO))
        within = _whole((known.xyz.T[nearest] - points.xyz.T) / self.frame.cell)
        hits = (nearest >= 0) & ~within.any(axis=1)
        p[:, hits] = np.eye(len(p))[:, known.facies[nearest[hits]]]
        return p

    def _near(self, places: Array, zones: Array, own_wells: Array, count: int) -> Array:
        from geopool._core.spatial.neighbors import with_zones

        wells = self.known.wells
        per_well = max(_PER_WELL, self.neighbors // len(np.unique(wells)))
        at, barred = with_zones(places @ self.rounding, zones), (wells, own_wells, own_wells)
        return self.tree.nearest(at, count, wells, per_well, barred, self.radius)

    def _frequencies(
        self, places: Array, zones: Array, own_wells: Array, *, rough: bool = False
    ) -> Array:
        near = self._near(places, zones, own_wells, self.neighbors)
        lags = _whole(self.frame(self.known.xyz)[near] - places[:, np.newaxis])
        facies = np.where(near >= 0, self.known.facies[near], -1)
        return self.image.frequencies(
            lags, facies, np.linalg.norm(lags @ self.rounding, axis=2), rough=rough
        )

    def _smoothed(self, places: Array, zones: Array, own_wells: Array) -> Array:
        """A quadratic B-spline on the map, through the frequencies at the nodes of a lattice."""
        scaled = places[:, :2] / _LATTICE
        middle = np.floor(scaled + 0.5)
        factors = [pd.factorize(each) for each in (places[:, 2], zones, own_wells)]
        sizes = [len(values) for _, values in factors]
        levels = pd.factorize(np.ravel_multi_index([codes for codes, _ in factors], sizes))
        low = middle.min(axis=0) - 1
        shape = (len(levels[1]), *(middle.max(axis=0) - low + 2).astype(int))
        keys = np.ravel_multi_index((levels[0], *(middle - low).T.astype(int)), shape)
        cells, cell = np.unique(keys, return_inverse=True)
        steps = np.add.outer(np.arange(-1, 2) * shape[2], np.arange(-1, 2))
        nodes, node = np.unique(np.add.outer(cells, steps), return_inverse=True)
        level, i, j = np.unravel_index(nodes, shape)
        indices = np.unravel_index(levels[1][level], sizes)
        z, codes, wells = (own[at] for (_, own), at in zip(factors, indices, strict=True))
        at = np.column_stack([(np.column_stack([i, j]) + low) * _LATTICE, z])
        found, node = self._frequencies(at, codes, wells, rough=True), node.reshape(-1, 3, 3)
        off = (scaled - middle).T
        weights = np.array([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2])
        parts = (
            weights[a, 0] * weights[b, 1] * found.take(node[:, a, b], 1).take(cell, 1)
            for a, b in np.ndindex(3, 3)
        )
        return np.asarray(sum(parts))


def _resampled(codes: Array, step: Array) -> Array:
    """An image (z, y, x) on other cells, whose steps along x, y and z are the rows of `step`."""
    sizes, step = np.array(codes.shape[::-1]), step.copy()
    if np.allclose(np.abs(step), np.eye(3)):
        return codes[tuple(slice(None, None, round(s)) for s in np.diag(step)[::-1])]
    step[2, 2] = step[2, 2] or 1
    counts = np.ceil(sizes @ np.abs(np.linalg.inv(step))).clip(1, (1024, 1024, 128)).astype(int)
    counts[2] = counts[2] if sizes[2] > 1 else 1
    lags = np.moveaxis(np.indices(counts[::-1])[::-1], 0, -1) - (counts - 1) / 2
    cells = np.floor(lags @ step + sizes / 2).astype(int)
    inside = ((cells >= 0) & (cells < sizes)).all(axis=-1)
    x, y, z = np.moveaxis(cells.clip(0, sizes - 1), -1, 0)
    return np.where(inside, codes[z, y, x], -1)


def _whole(offsets: Array) -> Array:
    """Whole cells. An edge belongs to the higher coordinate."""
    return np.asarray(np.floor(offsets + (0.5 + 1e-7)), np.intp)
