"""Facies from a training image, given the joint pattern of the nearest well data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes import geometry as geo
from geopool._cubes.labels import Facies, flag_names
from geopool._cubes.matching import shown
from geopool._cubes.observations import Codebook
from geopool._errors import InputError
from geopool.sources._base import Habit, Learned, Learner, check_count
from geopool.sources._places import Array, Known, Places, Setting, rescaled

_MOST_CODES = 64
_PER_WELL = 2
#: Away from a well, no facies gets less than this share of its prior.
_LEAST_RATIO = 0.01


class TrainingImage(Learner):
    """How often each facies occurs in an image, given the joint pattern of the nearest well data.

    The data join the pattern one by one, nearest first, and each step counts for less as its
    matches run out. The result is rebased from the image's proportions onto the prior. Data
    farther off than the image shows any correlation, or than half its size, are not used.

    Parameters
    ----------
    image
        A facies map. It is held in memory.
    neighbors
        The most data in a pattern. At most two come from one well, if there are enough wells.
    cell_size
        The size of the image's cells along x, y and perhaps z, in the units of the model's grid.
        The default is the grid's own cell; with no grid, the spacing of the image's coordinates.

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

    _habit = Habit("wells", calibrated=True, share=2.0)

    def __init__(
        self, image: xr.DataArray, *, neighbors: int = 8, cell_size: Sequence[float] | None = None
    ) -> None:
        if not isinstance(image, xr.DataArray) or not set(image.dims) <= set(geo.AXES):
            raise InputError(
                "The training image must be a grid of facies codes on x, y and perhaps z, such as "
                "open_grid gives."
            )
        self._name = shown("The training image", image)
        self._image = image.assign_coords(geo.geometry_of(image).coords).compute()
        self._codes = np.unique(self._image.values[self._image.notnull().values])
        fractions = self._codes.dtype.kind == "f" and (self._codes % 1).any()
        if fractions or not 1 < len(self._codes) <= _MOST_CODES:
            raise InputError(
                f"{self._name} has {len(self._codes)} different values. It should hold the whole "
                "codes of two or more facies."
            )
        names = flag_names(image)
        named = all(code in names for code in self._codes)
        labels = [names[code] for code in self._codes] if named else self._codes
        self._facies = Facies.named(labels, self._codes if named else None)
        sizes = np.asarray(() if cell_size is None else cell_size, float)
        if cell_size is not None and (sizes.shape not in ((2,), (3,)) or not (sizes > 0).all()):
            raise InputError(f"cell_size is {cell_size!r}. Give two or three sizes above 0.")
        self._cell_size = dict(zip("xyz", sizes, strict=False))
        self._neighbors = check_count("neighbors", neighbors)
        self._prepared: dict[tuple[Facies, bool], tuple[Any, Array, float]] = {}

    def _prepare(self, setting: Setting) -> tuple[Any, Array, float]:
        from geopool._core.patterns import Image, metric

        grid = self._image if setting.grid is None else setting.grid
        flipped = {geo.z_positive(grid), geo.z_positive(self._image)} == {"up", "down"}
        if (setting.facies, flipped) not in self._prepared:
            image = self._image.reset_coords(drop=True).sortby(geo.axes_of(self._image))
            values = (
                image.expand_dims([a for a in geo.AXES if a not in image.dims])
                .transpose(*geo.AXES)
                .values
            )
            values = values[::-1] if flipped else values
            codes = Codebook(setting.facies, self._name, flag_names(image)).positions(values)
            count = len(setting.facies)
            self._prepared[setting.facies, flipped] = Image.of(codes, count), *metric(codes, count)
        return self._prepared[setting.facies, flipped]

    def _learn(self, known: Known, setting: Setting) -> Learned:
        from geopool._core.neighbors import Tree, with_zones

        grid = self._image if setting.grid is None else setting.grid
        steps = {axis: abs(geo.step(grid[axis])) for axis in geo.axes_of(grid)} | self._cell_size
        size = np.array([steps.get(axis, 1.0) for axis in "xyz"])
        image, rounding, radius = self._prepare(setting)
        tree = Tree.of(with_zones(known.xyz.T / size @ rounding, known.zones))
        matcher = _Matcher(image, rounding, radius, size, tree, known, self._neighbors)
        shape = " x ".join(str(self._image.sizes[a]) for a in reversed(geo.axes_of(self._image)))
        text = f"Patterns of up to {self._neighbors} data, in a training image of {shape} cells"
        return Learned(matcher, lambda: matcher(known, known.wells), text)


@dataclass(frozen=True)
class _Matcher:
    image: Any
    rounding: Array
    radius: float
    size: Array
    tree: Any
    known: Known
    neighbors: int

    def __call__(self, places: Places, own_wells: Array | None = None) -> Array:
        from geopool._core.neighbors import with_zones

        known, cells = self.known, places.xyz.T / self.size
        if not len(known):
            return places.prior
        barred = None if own_wells is None else (known.wells, own_wells, own_wells)
        per_well = max(_PER_WELL, self.neighbors // len(np.unique(known.wells)))
        targets = with_zones(cells @ self.rounding, places.zones)
        near = self.tree.nearest(
            targets, self.neighbors, known.wells, per_well, barred, self.radius
        )
        lags = np.floor((known.xyz.T / self.size)[near] - cells[:, np.newaxis] + 0.5 + 1e-7).astype(
            np.intp
        )
        facies = np.where(near >= 0, known.facies[near], -1)
        distances = np.linalg.norm(lags @ self.rounding, axis=2)
        frequencies = self.image.frequencies(lags, facies, distances)
        own = self.image.proportions[:, np.newaxis]
        # The image can say nothing of a facies that it lacks.
        ratios = np.where(own > 0, frequencies / np.where(own > 0, own, 1), 1)
        p = rescaled(places.prior, np.maximum(ratios, _LEAST_RATIO))
        hit = (facies[:, 0] >= 0) & ~lags[:, 0].any(axis=1)
        p[:, hit] = np.eye(len(p))[:, facies[hit, 0]]
        return p
