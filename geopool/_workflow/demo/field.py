"""The demo's second field: a folded corner-point grid with zones, a trend map and blind wells."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import flag_attrs
from geopool._geometry.corner_point import ACTIVE, Corners
from geopool._workflow.demo import reservoir

#: The number of cells along i, j and k.
_CELLS = (40, 30, 16)
#: The name of each zone by its code, and the code of each layer. The seal is all shale.
_ZONES, _LAYERS = {1: "Upper", 2: "Seal", 3: "Lower"}, np.repeat([1, 2, 3], [7, 2, 7])
#: Degrees counterclockwise from east to i. The channels then run at an azimuth of 42°.
_ROTATION = 30.0
_WELLS, _BLIND = 24, 8


def files(rng: np.random.Generator) -> dict[str, Any]:
    """What each file holds."""
    corners, box = _corners(), reservoir.model_grid(_CELLS)
    grid = corners.dataset()[ACTIVE]
    zones = np.broadcast_to(_LAYERS[:, None, None], grid.shape).astype(np.int16)
    upper, lower = (
        reservoir.channels(box, replace(reservoir.TRUTH, share=share, trend=1.5), rng).values
        for share in (0.22, 0.38)
    )
    truth = box.copy(data=np.select([zones == 1, zones == 3], [upper, lower], 0).astype(np.int16))
    facies = grid.copy(data=truth.values).rename("facies")
    wells = _wells(facies, rng)
    blind = wells["Well"].isin(wells["Well"].unique()[:_BLIND])
    return {
        "grid.grdecl": _as_grdecl(corners),
        "zones.nc": _codes(grid.copy(data=zones).rename("zone"), _ZONES),
        "truth.nc": _codes(facies, reservoir.FACIES),
        "channel_trend.gri": _trend(facies, rng),
        "wells.csv": wells[~blind],
        "blind_wells.csv": wells[blind],
    }


def _codes(grid: xr.DataArray, names: dict[int, str]) -> xr.DataArray:
    grid.encoding = {}
    return grid.assign_attrs(flag_attrs(names))


def _corners() -> Corners:
    """An anticline on vertical pillars, whose layers thin toward its crest."""
    (nx, ny, nz), (length, width, thickness) = _CELLS, reservoir.SIZE
    along, across = np.meshgrid(np.linspace(0, length, nx + 1), np.linspace(0, width, ny + 1))
    at = complex(*reservoir.CORNER[:2]) + (along + 1j * across) * np.exp(1j * np.radians(_ROTATION))
    flank = (2 * along / length - 1) ** 2 + (2 * across / width - 1) ** 2
    down = np.linspace(0, thickness, nz + 1)[:, None, None] * (0.85 + 0.2 * flank)
    surfaces = reservoir.CORNER[2] + 60 * flank + down
    ends = [np.stack([at.real, at.imag, surfaces[k]], axis=-1) for k in (0, -1)]
    # Each cell has its own copy of the nodes on either side of it.
    sides = [(np.arange(2 * count) + 1) // 2 for count in (nz, ny, nx)]
    depths = surfaces[np.ix_(*sides)].reshape(nz, 2, ny, 2, nx, 2)
    pillars, active = np.stack(ends, axis=2).round(2), np.ones((nz, ny, nx), bool)
    return Corners(pillars, depths.round(2), active, "m", "m")


def _as_grdecl(corners: Corners) -> str:
    lines = ["SPECGRID", "{} {} {} 1 F /".format(*_CELLS), "GRIDUNIT", "'METRES' /"]
    for keyword, values in (("COORD", corners.pillars), ("ZCORN", corners.depths)):
        rows = values.reshape(-1, 6).tolist()
        lines += [keyword, *(" ".join(map(str, row)) for row in rows), "/"]
    return "\n".join([*lines, ""])


def _wells(facies: xr.DataArray, rng: np.random.Generator) -> pd.DataFrame:
    """Vertical wells, with a sample in the middle of each layer."""
    (nx, ny, _), tables = _CELLS, []
    for number, column in enumerate(rng.choice(nx * ny, _WELLS + _BLIND, replace=False)):
        log = facies.isel(x=column % nx, y=column // nx)
        place = zip(("Easting", "Northing", "TVDSS"), geo.CORNER_POINT, strict=True)
        columns = {name: log[coordinate].values for name, coordinate in place}
        logs = {"Zone": _LAYERS, "Facies": log.values}
        tables.append(pd.DataFrame({"Well": f"F-{number + 1}", **columns, **logs}))
    return pd.concat(tables, ignore_index=True).round(2)


def _trend(facies: xr.DataArray, rng: np.random.Generator) -> xr.DataArray:
    """A blurred and noisy map of the share of channel, on a grid of its own with north up."""
    from scipy.interpolate import NearestNDInterpolator
    from scipy.ndimage import gaussian_filter

    east, north = (facies[name].values[0].ravel() for name in geo.CORNER_POINT[:2])
    x, y = ((at.min() // 100 * 100 - 200, 100, int(np.ptp(at) // 100) + 6) for at in (east, north))
    grid = geo.make_grid(x=x, y=y, units={"xy": "m"})
    share = NearestNDInterpolator((east, north), (facies.values == 2).mean(axis=0).ravel())
    seen = share(*np.meshgrid(grid["x"], grid["y"])) + rng.normal(0, 0.15, grid.shape)
    return grid.copy(data=gaussian_filter(seen, 1.5).clip(0.03, 0.7)).rename("channel")
