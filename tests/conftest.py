"""What several folders of tests share."""

import sys
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import geopool as gp


@pytest.fixture
def random_cube():
    """Make a cube of sand, silt and shale on a grid: by default 4 layers of 5 x 6 cells."""

    def make(grid=None, seed=0):
        if grid is None:
            grid = gp.make_grid(x=(340_125.1, 50, 6), y=(8_940_125.3, 50, 5), z=(1001, 2, 4))
        p = np.random.default_rng(seed).dirichlet([2, 2, 2], grid.shape)
        coords = {"facies": ["sand", "silt", "shale"], **grid.coords}
        return xr.DataArray(np.moveaxis(p, -1, 0).copy(), coords, ("facies", *grid.dims))

    return make


@pytest.fixture
def left_out():
    """What each source of an integration predicted at the wells, each well left out in turn."""

    def read(result):
        data, samples = result._model.data, result._model.training.samples
        return data.model_grid.table(data.known), samples

    return read


@pytest.fixture
def terminal():
    """A context in which standard error is a terminal. It lists every state of every bar."""
    from rich.progress import Progress

    @contextmanager
    def watch():
        shown, update = [], Progress.update

        def record(self, task, **changes):
            update(self, task, **changes)
            shown.extend(f"{t.description} {t.fields['state']}" for t in self.tasks if t.id == task)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys.stderr, "isatty", lambda: True)
            patch.setattr(Progress, "update", record)
            yield shown

    return watch
