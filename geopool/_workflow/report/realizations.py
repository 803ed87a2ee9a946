"""Some realizations, and how well they keep to the cube and to the variograms."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._cubes.facies import Facies
from geopool._workflow.report.charts import points, shares
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.drawing.axes import Axis
from geopool._workflow.report.drawing.pictures import png
from geopool._workflow.report.positions import TrueMap
from geopool._workflow.report.slices import Plane, WellCells

#: The most realizations that are drawn, and that are measured.
_SHOWN, _MEASURED = 3, 20
#: About the most cells behind a variogram or the distance, and the most well cells.
_CELLS, _WELL_CELLS = 200_000, 1500
_LAGS, _FEWEST_PAIRS = 12, 10
_AXES = ("z", "y", "x")


def summarize(
    data: ReportData, planes: Sequence[Plane], proportions: Array, palette: Sequence[str]
) -> dict[str, Any] | None:
    """The section's content. The realizations are computed one at a time."""
    if data.realizations is None:
        return None
    absent = [axis for axis in _AXES if axis not in data.cube.dims]
    stack = (
        data.realizations.reset_coords(drop=True)
        .expand_dims(absent)
        .transpose("realization", *_AXES)
        .variable
    )
    cube = (
        data.cube.reset_coords(drop=True).expand_dims(absent).transpose("facies", *_AXES).variable
    )
    codes, shape = Facies.of(data.cube).numbers(), cube.shape[1:]
    stride = math.ceil((math.prod(shape) / _CELLS) ** (1 / (3 - len(absent))))
    lattice = (slice(None, None, stride),) * 3
    lags = {axis: _lags(size) for axis, size in enumerate(shape) if size > 3}
    target = cube[(slice(None), *lattice)].values
    counts, sums, curves, pictures = np.zeros(target.shape), [], [], []
    for at in range(min(len(stack), _MEASURED)):
        values, facies = stack[at].values, np.full(shape, -1, np.int16)
        for k, code in enumerate(codes):
            facies[own := values == code] = k
            counts[k] += own[lattice]
        sums.append([np.count_nonzero(facies == k) for k in range(len(codes))])
        curves.append({a: variogram(facies, len(codes), a, own) for a, own in lags.items()})
        if at < _SHOWN:
            pictures.append([_picture(facies, plane, palette) for plane in planes])
    found = shares(np.array(sums).T)
    return {
        "count": len(stack),
        "measured": len(sums),
        "description": data.realizations.attrs.get("description", ""),
        "seed": data.realizations.attrs.get("seed"),
        "numbers": data.realizations["realization"].values[:_SHOWN].tolist(),
        "pictures": pictures,
        "proportions": np.c_[shares(proportions), found.mean(1), found.min(1), found.max(1)],
        "distance": distance(counts, len(sums), target),
        "variograms": [_panel(data, a, own, [c[a] for c in curves]) for a, own in lags.items()],
    }


def distance(counts: Array, n: int, cube: Array) -> float | None:
    """The mean squared distance from the frequencies to the cube, less what sampling alone adds."""
    active = np.isfinite(cube).all(axis=0) & counts.any(axis=0)
    if n < 2 or not active.any():
        return None
    found = counts[:, active] / n
    return float(((found - cube[:, active]) ** 2 - found * (1 - found) / (n - 1)).sum(0).mean())


def variogram(facies: Array, count: int, axis: int, lags: Array) -> Array:
    """(count, lags): indicator variograms along an axis, of positions that are -1 where unknown."""
    lines = np.moveaxis(facies, axis, -1).reshape(-1, facies.shape[axis])
    if lines.size > _CELLS:
        lines = lines[
            np.random.default_rng(0).integers(len(lines), size=_CELLS // len(lines.T) + 1)
        ]
    return np.array([_of_pairs(lines[:, lag:], lines[:, :-lag], count) for lag in lags]).T


def _of_pairs(heads: Array, tails: Array, count: int) -> Array:
    known = (heads >= 0) & (tails >= 0)
    if (pairs := np.count_nonzero(known)) < _FEWEST_PAIRS:
        return np.full(count, np.nan)
    differ = known & (heads != tails)
    return np.bincount(np.r_[heads[differ], tails[differ]], minlength=count) / (2 * pairs)


def _lags(size: int) -> Array:
    return np.unique(np.rint(np.geomspace(1, size // 2, _LAGS)).astype(int))


def _of_wells(wells: WellCells, count: int, axis: int, lags: Array) -> Array:
    """From the pairs that lie within about 22 degrees of an axis; if it is level, in one layer."""
    rows = np.argsort(wells.wells, kind="stable")
    if len(rows) > _WELL_CELLS:
        rows = np.random.default_rng(0).choice(rows, _WELL_CELLS, replace=False)
    heads, tails = (rows[each] for each in np.triu_indices(len(rows), 1))
    cells = np.array([wells.cells.get(name, np.zeros(len(wells), int)) for name in _AXES], int)
    apart = np.abs(cells[:, heads] - cells[:, tails])
    along = apart[axis]
    kept = (along > 0) & (along <= lags[-1]) & (apart.sum(axis=0) <= 1.4 * along)
    kept &= (axis == 0) | (apart[0] == 0)
    bins = np.searchsorted((lags[1:] + lags[:-1]) / 2, along[kept])
    first, second = (wells.facies[each[kept]].astype(int) for each in (heads, tails))
    return np.array(
        [_of_pairs(first[bins == b], second[bins == b], count) for b in range(len(lags))]
    ).T


def _panel(data: ReportData, axis: int, lags: Array, curves: list[Array]) -> dict[str, Any]:
    count = len(curves[0])
    if data.image is not None and data.image.shape[axis] > 1:
        whose, target = "image", variogram(data.image, count, axis, lags)
    else:
        whose, target = "wells", _of_wells(data.wells, count, axis, lags)
    mean, reach = np.mean(curves, axis=0), 1.04 * lags[-1]
    top = 1.1 * float(np.nanmax([0.01, *mean.ravel(), *target.ravel()]))
    x, kept = lags / reach, np.isfinite(mean[0])
    return {
        "title": f"Along {_AXES[axis]}" + f"; dots: the {whose}" * bool(np.isfinite(target).any()),
        "across": Axis.between("lag (cells)", 0, reach, whole=True),
        "up": Axis.between("variogram", top, 0),
        "lines": [points(np.r_[0, x[kept]], 1 - np.r_[0, row[kept]] / top) for row in mean],
        "dots": [
            (k, 100 * x[at], 100 - 100 * target[k, at] / top)
            for k, at in np.argwhere(np.isfinite(target)).tolist()
        ],
    }


def _picture(facies: Array, plane: Plane, palette: Sequence[str]) -> str:
    cells = facies[np.ix_(*(plane.picks.get(axis, [0]) for axis in _AXES))].reshape(plane.shape)
    levels = np.where(cells < 0, np.nan, cells)
    true = TrueMap.of(plane)
    return png(true.warp(levels[None, None])[0, 0] if true else levels, palette)
