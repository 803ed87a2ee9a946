"""The protocol of a source, and what the built-in ones share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.samples import normalized
from geopool._cubes.arguments import as_cube
from geopool._cubes.groups import deal
from geopool._cubes.matching import match_facies
from geopool._errors import InputError
from geopool.sources._evaluation import at_table, known_from, on_grid, setting_from
from geopool.sources._places import Array, Known, Places, Setting

#: A source that has to be rebuilt is so at most this many times, each without a group of wells.
_MOST_REBUILDS = 40


@runtime_checkable
class Source(Protocol):
    """Anything that gives facies probabilities from wells. Write a class with this one method.

    `integrate` calls it once with the grid, and some tens of times with the wells that it has
    left out.
    """

    def predict(self, wells: pd.DataFrame, at: Any, *, prior: Any) -> xr.DataArray:
        """The probabilities on a grid, or at the rows of a table of points.

        Parameters
        ----------
        wells
            The samples to learn from.
        at
            A grid, which gives a lazy cube; or a table with ``x``, ``y`` and perhaps ``z``, which
            gives the dimensions ``facies`` and ``point``.
        prior
            Proportions by facies, or a cube. It is the answer where the source knows nothing.
        """
        ...


@dataclass(frozen=True)
class Learned:
    """A source that has seen the wells."""

    #: The probabilities (facies, n) at some places. It is sent to other processes.
    predict: Callable[[Places], Array]
    #: The same at the wells, each without its own well.
    left_out: Callable[[], Array]
    #: What was learned, for people.
    description: str


@dataclass(frozen=True)
class Habit:
    """What is known of a kind of source before it is tried."""

    #: What it draws on: the positions of the "wells", or "grids" of measurements; None if unknown.
    evidence: str | None = None
    #: Whether it is about calibrated when it stands alone.
    calibrated: bool = False
    #: Its part of the weight that the sources on the wells share.
    share: float = 1.0


class Learner(ABC):
    """A source that works on plain arrays."""

    _habit = Habit()

    def _grids(self, setting: Setting) -> Sequence[xr.DataArray]:
        """The grids and cubes whose values it needs at every place."""
        return ()

    @abstractmethod
    def _learn(self, known: Known, setting: Setting) -> Learned: ...

    def predict(self, wells: pd.DataFrame, at: Any, *, prior: Any) -> xr.DataArray:
        """The probabilities on a grid (lazily), or at the rows of a table. See `Source`."""
        setting = setting_from(wells, at, prior)
        own = self._grids(replace(setting, grid=None))
        learned = self._learn(known_from(wells, setting, own), setting)
        if isinstance(at, pd.DataFrame):
            cube = at_table(learned.predict, at, setting, own)
        else:
            cube = on_grid(learned.predict, setting, self._grids(setting))
        return cube.assign_attrs(description=learned.description)


def rebuilding(
    learn: Callable[[Known], Callable[[Places], Array]], known: Known, most: int = _MOST_REBUILDS
) -> Array:
    """Predict each well from a source that was made without it."""
    p = np.empty_like(known.prior)
    folds = deal(np.unique(known.wells, return_inverse=True)[1], most)
    for fold in np.unique(folds):
        out = folds == fold
        p[:, out] = known.prior if out.all() else learn(known[~out])(known[out].hidden())
    return p


@dataclass(frozen=True)
class Foreign(Learner):
    """A user's own source, which is spoken to in tables."""

    source: Source
    name: str

    def _learn(self, known: Known, setting: Setting) -> Learned:
        def learn(some: Known) -> _Call:
            return _Call(self, setting, setting.table(some))

        return Learned(learn(known), lambda: rebuilding(learn, known), type(self.source).__name__)

    def cube(self, wells: pd.DataFrame, at: Any, setting: Setting) -> xr.DataArray:
        """Its answer, with the facies in order."""
        found = self.source.predict(wells.copy(), at.copy(deep=False), prior=setting.prior)
        cube = as_cube(found, self.name)
        if not isinstance(found, xr.DataArray | pd.DataFrame):
            if cube.shape != (
                *at.shape[: 1 if isinstance(at, pd.DataFrame) else None],
                len(setting.facies),
            ):
                raise InputError(
                    f"{self.name} gave an array of shape {cube.shape}. Give a DataArray, or an "
                    "array with the shape of the points or the grid and then the facies."
                )
            like = {} if isinstance(at, pd.DataFrame) else at.coords
            dims = ("point",) if isinstance(at, pd.DataFrame) else at.dims
            cube = xr.DataArray(cube.data, {**like, **setting.facies.coords()}, (*dims, "facies"))
        return match_facies(cube, setting.facies, ("the prior", self.name))


@dataclass(frozen=True)
class _Call:
    foreign: Foreign
    setting: Setting
    wells: pd.DataFrame

    def __call__(self, places: Places) -> Array:
        name = self.foreign.name
        cube = self.foreign.cube(self.wells, self.setting.table(places), self.setting)
        p = cube.transpose("facies", ...).values
        if p.shape[1:] not in ((), (len(places),)):
            raise InputError(
                f"{name} gave the shape {cube.shape} for a table of {len(places)} points. Give "
                "one row of probabilities for each point."
            )
        p = normalized(
            np.broadcast_to(p.reshape(len(p), -1), places.prior.shape), name, lambda _: ""
        )
        return np.where(np.isnan(p[0]), places.prior, p)


def check_count(name: str, value: Any) -> int:
    """Refuse what is not a whole number of at least 1."""
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least 1.")
    return int(value)
