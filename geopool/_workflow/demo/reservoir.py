"""A channel reservoir, and the imperfect data that a field would have on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._cubes.facies import flag_attrs

Floats = NDArray[np.float64]

FACIES = {0: "shale", 1: "levee", 2: "channel"}
CRS = "EPSG:32631"
#: The south-west corner at the top, and the size, as (x, y, depth) in meters.
CORNER, SIZE = (450_000.0, 6_780_000.0, 2000.0), (4000.0, 3000.0, 48.0)
#: The mean impedance of each facies, and its scatter within one, in (m/s)(g/cm³).
_IMPEDANCE, _SCATTER = np.array([7000.0, 6750.0, 6300.0]), 300.0
_PLATFORMS = ((0.27, 0.36), (0.52, 0.68), (0.75, 0.38))
_WELLS_EACH = 8
_MISREAD = 0.05


@dataclass(frozen=True)
class Channels:
    """A style of sinuous channels with levees. Lengths are in meters."""

    #: The share of channel sand.
    share: float
    width: float
    thickness: float
    amplitude: float
    wavelength: float
    #: The direction of flow, in degrees from x.
    angle: float
    #: How much more often a channel lies at the base than at the top.
    trend: float


TRUTH = Channels(0.27, 330.0, 11.0, 170.0, 1900.0, 18.0, 3.0)
#: The geologist's concept is near the truth, but straighter, wider, sandier and without its trend.
CONCEPT = Channels(0.32, 400.0, 10.0, 120.0, 2200.0, 10.0, 1.0)


def model_grid(counts: tuple[int, int, int]) -> xr.DataArray:
    """The field's box, cut into so many cells."""
    x, y, z = (
        (start + size / count / 2, size / count, count)
        for start, size, count in zip(CORNER, SIZE, counts, strict=True)
    )
    return geo.make_grid(x=x, y=y, z=z, crs=CRS, z_positive="down")


def _local(grid: xr.DataArray) -> tuple[Floats, Floats, Floats]:
    """x and y from the field's center, and the depth below its top, ready to broadcast."""
    x, y, z = (grid[axis].values - start for axis, start in zip("xyz", CORNER, strict=True))
    return x - SIZE[0] / 2, y[:, None] - SIZE[1] / 2, z[:, None, None]


def outline(grid: xr.DataArray) -> xr.DataArray:
    """1 within the field, and NaN in the corners outside it."""
    x, y, _ = _local(grid)
    inside = np.abs(2 * x / SIZE[0]) ** 5 + np.abs(2 * y / SIZE[1]) ** 5 <= 1.05
    return grid.copy(data=np.where(inside, grid.values, np.float32("nan"))).rename("field")


def channels(grid: xr.DataArray, style: Channels, rng: np.random.Generator) -> xr.DataArray:
    """Lay channels into shale until they have their share."""
    x, y, z = _local(grid)
    cos, sin = np.cos(np.radians(style.angle)), np.sin(np.radians(style.angle))
    along, across = x * cos + y * sin, y * cos - x * sin
    codes = np.zeros(grid.shape, np.int16)
    while (codes == 2).mean() < style.share:
        top = rng.uniform(-style.thickness, SIZE[2])
        if rng.uniform(0, style.trend) > np.interp(top, (0, SIZE[2]), (1, style.trend)):
            continue
        width, thickness, amplitude, wavelength = rng.uniform(0.7, 1.3, 4) * [
            style.width,
            style.thickness,
            style.amplitude,
            style.wavelength,
        ]
        phase = 2 * np.pi * (along / wavelength + rng.random())
        center = rng.uniform(-0.7, 0.7) * SIZE[1] + rng.normal(0, 0.12) * along
        center += amplitude * (np.sin(phase) + 0.3 * np.sin(2.3 * phase))
        off, down = 2 * np.abs(across - center) / width, (z - top) / thickness
        codes[(down >= 0) & (down < 0.65 * (1 - off / 2.6)) & (codes == 0)] = 1
        codes[(down >= 0) & (down < 1 - off**4)] = 2
    return grid.copy(data=codes).rename("facies").assign_attrs(flag_attrs(FACIES))


def _blurred(values: Floats, grid: xr.DataArray, lateral: float, vertical: float) -> Floats:
    from scipy.ndimage import gaussian_filter

    lengths = {"z": vertical, "y": lateral, "x": lateral}
    sigmas = [lengths[str(dim)] / geo.step(grid[dim]) for dim in grid.dims]
    return np.asarray(gaussian_filter(values, sigmas))


def _noise(grid: xr.DataArray, lateral: float, vertical: float, rng: np.random.Generator) -> Floats:
    noise = _blurred(rng.normal(size=grid.shape), grid, lateral, vertical)
    return np.asarray(noise / noise.std())


def impedance(truth: xr.DataArray, rng: np.random.Generator) -> xr.DataArray:
    """The rock's impedance as an inversion sees it: blurred, noisy, and at every second layer."""
    rock = _IMPEDANCE[truth.values] + _SCATTER * _noise(truth, 150, 2, rng)
    seen = _blurred(rock, truth, 60, 3.5) + 90 * _noise(truth, 70, 2.5, rng)
    volume = truth.copy(data=seen.astype(np.float32)).drop_attrs(deep=False).rename("impedance")
    return volume.coarsen(z=2, boundary="trim").mean()


def wells(truth: xr.DataArray, rng: np.random.Generator) -> pd.DataFrame:
    """Wells that fan out from three platforms, logged every half meter. Some beds are misread."""
    depth, tables = np.arange(0.25, SIZE[2], 0.5), []
    for platform, (east, north) in zip("ABC", _PLATFORMS, strict=True):
        for number in range(_WELLS_EACH):
            azimuth = 2 * np.pi * (number + rng.uniform(-0.3, 0.3)) / _WELLS_EACH
            offset = rng.uniform(100, 650)
            reach = offset + depth * np.tan(np.radians(38 + offset / 16))
            at = {
                "x": CORNER[0] + east * SIZE[0] + reach * np.cos(azimuth),
                "y": CORNER[1] + north * SIZE[1] + reach * np.sin(azimuth),
                "z": CORNER[2] + depth,
            }
            codes = truth.values[tuple(geo.cell_index(truth[a], at[a]) for a in "zyx")]
            misread = np.repeat(rng.random(len(depth) // 4) < _MISREAD, 4)
            codes = np.where(misread, np.where(codes == 1, 0, 1), codes)
            columns = {"Easting": at["x"], "Northing": at["y"], "TVDSS": at["z"], "Facies": codes}
            tables.append(pd.DataFrame({"Well": f"{platform}-{number + 1}", **columns}))
    return pd.concat(tables, ignore_index=True).round(2)


def classify(
    layer: xr.DataArray, blur: float, sure: float, rng: np.random.Generator
) -> xr.DataArray:
    """A map of probabilities, as from a classifier that sees one layer through blur and noise."""
    scores = [
        _blurred((layer.values == code) * 1.0, layer, blur, 0) + 0.35 * _noise(layer, 60, 0, rng)
        for code in FACIES
    ]
    odds = np.exp(sure * np.array(scores)).astype(np.float32)
    coords = {**geo.geometry_of(layer).coords, "facies": list(FACIES.values())}
    return xr.DataArray(odds / odds.sum(axis=0), coords, ("facies", *layer.dims))


def labeled_points(layer: xr.DataArray, rng: np.random.Generator) -> pd.DataFrame:
    """The true facies at some cells of a map."""
    cells = layer.reset_coords(drop=True).to_dataframe().reset_index()
    points = cells.sample(min(300, len(cells) // 2), random_state=rng)
    return points[["x", "y"]].assign(label=points["facies"].map(FACIES))
