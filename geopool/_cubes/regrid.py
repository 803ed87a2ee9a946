"""`regrid`: each block of the result reads only the window of the source that lies under it."""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.spatial import resampling
from geopool._cubes import conventions
from geopool._cubes.blocks import is_lazy
from geopool._cubes.facies import is_categorical
from geopool._cubes.matching import match_grids, tidy
from geopool._cubes.provenance import inputs_encoding
from geopool._cubes.sampling import thin_out
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, check_choice, hint
from geopool._geometry.grid import levels, with_units
from geopool._geometry.longitudes import in_range_of
from geopool._geometry.overlay import Overlay
from geopool._geometry.units import declare_units, horizontal_unit, vertical_unit, with_same_z

METHODS = ("nearest", "linear", "average")
_BLOCK_VALUES = 2**22
_MOST_SAMPLES = 12


def regrid(
    obj: geo.G, like: geo.Gridded, *, method: str = "nearest", same_z: bool = False
) -> geo.G:
    """Bring a cube, a grid or a Dataset onto the cells of another grid.

    Resolution, extent, CRS, rotation, units and the direction of z may all differ, and `like` may
    be a corner-point grid. Cells outside the source are NaN. Probabilities keep their sum, and
    facies codes are never interpolated. The result is lazy if the source is.

    Parameters
    ----------
    obj
        What to regrid. An axis that `like` lacks stays as it is.
    like
        Anything with ``x``, ``y`` and perhaps ``z`` coordinates.
    method
        ``"nearest"`` takes the cell under each center. ``"linear"`` interpolates between centers.
        ``"average"`` takes the mean over each cell, or its most frequent code: exact between
        grids with parallel axes, and from a lattice of points in the cell otherwise.
        A grid holds codes if it has an integer type or CF flags; ``attrs["categorical"] = 0``
        or ``1`` overrules that.
    same_z
        Take z as it is, although one grid says that it is a time and the other does not.
        Two units of length are still converted.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        `obj` with the x, y and z of `like`, and its own other dimensions.

    Examples
    --------
    >>> import geopool as gp
    >>> fine = gp.make_grid(x=(5, 10, 4), y=(5, 10, 2)) * [1.0, 3.0, 5.0, 7.0]
    >>> regrid(fine, gp.make_grid(x=(10, 20, 2), y=(10, 20, 1)), method="average").values
    array([[2., 6.]])
    """
    check_choice("method", method, METHODS)
    return regrid_by(obj, like, method, same_z=same_z)


def regrid_by(obj: geo.G, like: geo.Gridded, method: str | None, *, same_z: bool = False) -> geo.G:
    """`regrid`. Without a method it averages toward a coarser grid, unless the values are codes."""
    if not isinstance(like, geo.Gridded) or not geo.axes_of(like):
        raise InputError("like must be a grid with x and y coordinates, such as make_grid gives.")
    if not isinstance(obj, geo.Gridded):
        raise InputError(
            f"regrid needs a DataArray or a Dataset, not a {type(obj).__name__}. Open files first, "
            "with open_cube or open_grid."
        )
    if isinstance(like, xr.Dataset):
        like = conventions.with_grid_mapping(like)
    target = conventions.with_indices(geo.geometry_of(like))
    if isinstance(obj, xr.DataArray):
        return _regrid(obj, target, method, same_z)
    moved = {
        name: _regrid(array, target, method, same_z)
        if geo.axes_of(array)
        else array.reset_coords(drop=True)
        for name, array in conventions.with_grid_mapping(obj).data_vars.items()
    }
    return xr.Dataset(moved, attrs=obj.attrs)


def _regrid(
    array: xr.DataArray, target: xr.Dataset, method: str | None, same_z: bool
) -> xr.DataArray:
    array = conventions.without_stale_flags(array)
    name, categorical = format_source(array.name or "The grid", array), is_categorical(array)
    array = conventions.without_fill_value(tidy(array, name))
    array = with_same_z(array, target) if same_z else array
    blank = tidy(geo.blank(target), "like")
    try:
        moved = match_grids({"like": blank, "it": array})["it"]
    except InputError:
        _check_source(array, target, name)
        method = "nearest" if categorical and method == "linear" else method
        moved = _resample(array, target, name, method, categorical, same_z)
    # Missing cells turn codes into floats, which must still be known for codes.
    return moved if is_categorical(moved) == categorical else moved.assign_attrs(categorical=1)


def _resample(
    array: xr.DataArray,
    target: xr.Dataset,
    name: str,
    method: str | None,
    categorical: bool,
    same_z: bool,
) -> xr.DataArray:
    if unsorted := [axis for axis in geo.axes_of(array) if not _is_sorted(array[axis])]:
        array = array.sortby(unsorted)
    if method == "average" and not all(_is_sorted(target[axis]) for axis in geo.axes_of(target)):
        raise InputError("The coordinates of like are out of order. Sort them, with sortby.")
    array, target = conventions.with_cell_sizes(array), conventions.with_cell_sizes(target)
    array = in_range_of(array, target)
    overlay = Overlay.of(array, target, same_z=same_z, name=name)
    if overlay.turned and "y" not in overlay.edges:
        raise InputError(f"{name} needs both x and y to change its CRS or rotation.")
    kept = [dim for dim in array.dims if dim not in overlay.edges]
    source = array.transpose(*kept, *overlay.edges)
    shape = tuple(target.sizes[dim] for dim in overlay.dims)
    ratios = _samples(overlay, shape)
    if method is None:
        coarser = max(ratios) > 1.05 and all(_is_sorted(target[dim]) for dim in overlay.dims)
        method = "average" if coarser and not (categorical or _is_whole(array)) else "nearest"
    facies_axis = kept.index("facies") if "facies" in kept else None
    dtype = _dtype(array, overlay, copies=method == "nearest" or categorical)
    job = _Resampler(method, categorical, facies_axis, dtype, ratios)
    data = _assemble(job, source.data, overlay, shape)
    if data is None:
        raise InputError(
            f"The grids do not overlap.\n  {name}: {geo.describe(array)}\n  like: "
            f"{geo.describe(target)}\nCheck the CRS of each, and the direction of z."
        )
    return _label_result(data, array, target, [*kept, *overlay.dims], overlay)


def _is_whole(array: xr.DataArray) -> bool:
    """Whether a grid may hold codes that are stored as floats."""
    if "facies" in array.dims:
        return False
    values = thin_out(array, array)
    return not (values[np.isfinite(values)] % 1).any()


def _is_sorted(coordinate: xr.DataArray) -> bool:
    index = coordinate.to_index()
    return bool(index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _check_source(array: xr.DataArray, target: xr.Dataset, name: str) -> None:
    if geo.is_corner_point(array):
        raise InputError(
            f"{name} is on a corner-point grid, which cannot be regridded. Bring the other "
            "grids onto it instead."
        )
    shared = [a for a in geo.axes_of(array) if a in target.dims or geo.is_corner_point(target)]
    if not shared or any(axis not in array.coords for axis in shared):
        raise InputError(
            f"{name} has no x, y or z coordinates in common with like, so it cannot be placed. ",
            hint("Rename its dimensions to those, or open it with {grid}."),
        )


def _dtype(array: xr.DataArray, overlay: Overlay, *, copies: bool) -> Any:
    """Whole numbers stay whole only if no cell can be missing."""
    if overlay.separable and copies:
        pairs = zip(overlay.positions(), overlay.edges.values(), strict=True)
        if all(at.min() >= 0 and at.max() < len(edges) - 1 for at, edges in pairs):
            return array.dtype
    return np.result_type(array.dtype, np.float32)


def _sparse(overlay: Overlay, shape: tuple[int, ...]) -> Overlay:
    """Enough of the cells to find where all of them lie."""
    if not overlay.turned or overlay.centers["x"].size > max(shape):
        return overlay
    return overlay.part([np.linspace(0, n - 1, min(n, 33)).round().astype(int) for n in shape])


def _samples(overlay: Overlay, shape: tuple[int, ...]) -> tuple[float, ...]:
    """How many of the source's cells one of the target's spans, along each of its axes."""
    few = _sparse(overlay, shape)
    centers, ratios = few.positions([0] * len(shape)), []
    for offset in np.eye(len(shape)) / 2:
        moves = [np.abs(a - b) for a, b in zip(few.positions(list(offset)), centers, strict=True)]
        typical = [np.nanmedian(move) for move in moves if np.isfinite(move).any()]
        ratios.append(2 * float(max(typical, default=0.5)))
    return tuple(ratios)


def _window(overlay: Overlay, shape: tuple[int, ...]) -> list[slice] | None:
    """The source's cells under a part of the target, with a margin; None if there are none."""
    few = _sparse(overlay, shape)
    corners = itertools.product((-0.5, 0.5), repeat=len(shape))
    found = zip(*(few.positions(corner) for corner in corners), strict=True)
    window = []
    for positions, edges in zip(found, overlay.edges.values(), strict=True):
        known = np.concatenate([at[np.isfinite(at)] for at in positions])
        if not known.size or known.max() <= 1e-6 or known.min() >= len(edges) - 1 - 1e-6:
            return None
        margin = 2 + (np.ptp(known) / 16 if few is not overlay else 0)
        low, high = max(known.min() - margin, 0), min(known.max() + margin, len(edges) - 1)
        window.append(slice(int(low), math.ceil(high)))
    return window


@dataclass(frozen=True)
class _Resampler:
    method: str
    categorical: bool
    facies_axis: int | None
    dtype: Any
    ratios: tuple[float, ...]

    def block(self, overlay: Overlay, window: list[slice], shape: Any, values: Array) -> Array:
        """One block of the result, from the values in its window."""

        def at(offset: Any = ()) -> list[Array]:
            found = overlay.positions(offset, self.method)
            return [p - w.start for p, w in zip(found, window, strict=True)]

        if self.facies_axis is not None and self.method != "nearest":
            # A cell is missing as a whole, or the facies would be averaged over different cells.
            values = np.where(np.isnan(values), 0, values)
            values = np.where(values.any(axis=self.facies_axis, keepdims=True), values, np.nan)
        if self.method == "average":
            averaged = partial(self._average, at=at, overlay=overlay, window=window)
            by_code = self.categorical
            moved = resampling.most_frequent(values, averaged) if by_code else averaged(values)
        else:
            moved = getattr(resampling, self.method)(values, at())
        whole = (*values.shape[: -len(window)], *shape)
        return np.ascontiguousarray(np.broadcast_to(moved, whole), self.dtype)

    def _average(self, values: Array, at: Any, overlay: Overlay, window: list[slice]) -> Array:
        if overlay.separable:
            low, high = (at([side] * len(window)) for side in (-0.5, 0.5))
            edges = [np.r_[a.ravel(), b.ravel()[-1]] for a, b in zip(low, high, strict=True)]
            sizes = zip(overlay.edges.values(), window, strict=True)
            return resampling.average(values, edges, [np.abs(np.diff(e))[w] for e, w in sizes])
        counts = [min(_MOST_SAMPLES, max(2, math.ceil(2 * ratio))) for ratio in self.ratios]
        points = resampling.lattice(counts)
        return resampling.mean((resampling.nearest(values, at(point)), 1) for point in points)


def _assemble(job: _Resampler, source: Any, overlay: Overlay, shape: tuple[int, ...]) -> Any:
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    lazy, n_kept = is_lazy(source), source.ndim - len(overlay.edges)
    whole = {axis: -1 for axis in range(n_kept) if axis == job.facies_axis}
    source = source.rechunk(whole) if lazy else da.from_array(source, -1, name=False)
    cells = _BLOCK_VALUES / math.prod(source.chunksize[:n_kept])
    cells /= math.prod(max(1.0, ratio) for ratio in job.ratios)
    chunks = da.core.normalize_chunks("auto", shape, limit=max(1, int(cells)), dtype=np.uint8)
    name, graph, overlaps = f"regrid-{tokenize(source, job, overlay)}", {}, False
    starts = [np.cumsum((0, *sizes)) for sizes in source.chunks[n_kept:]]
    places = itertools.product(*(range(len(sizes)) for sizes in chunks))
    for place, index in zip(places, da.core.slices_from_chunks(chunks), strict=True):
        part, size = overlay.part(index), tuple(piece.stop - piece.start for piece in index)
        window = _window(part, size)
        overlaps |= window is not None
        for outer in np.ndindex(*source.numblocks[:n_kept]):
            if window is None:
                lead = (sizes[at] for sizes, at in zip(source.chunks, outer, strict=False))
                task: Any = (partial(np.full, (*lead, *size), np.nan, job.dtype),)
            else:
                work = partial(job.block, part, window, size)
                task = _window_task(work, (source.name, *outer), starts, window)
            graph[(name, *outer, *place)] = task
    if not overlaps:
        return None
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[source])
    result = da.Array(layers, name, (*source.chunks[:n_kept], *chunks), job.dtype)
    return result if lazy else result.compute(scheduler="threads")


def _window_task(work: Any, key: tuple[Any, ...], starts: list[Array], window: list[slice]) -> Any:
    """The task that gives `work` a window of the source."""
    spans = [
        range(np.searchsorted(s, w.start, "right") - 1, np.searchsorted(s, w.stop))
        for s, w in zip(starts, window, strict=True)
    ]
    cuts = [
        [slice(max(w.start - s[at], 0), w.stop - s[at]) for at in span]
        for s, w, span in zip(starts, window, spans, strict=True)
    ]
    keys = [(*key, *place) for place in itertools.product(*spans)]
    return (partial(_on_window, work, cuts), keys)


def _on_window(work: Any, cuts: list[list[slice]], blocks: list[Array]) -> Array:
    pieces = np.empty([len(cut) for cut in cuts], object)
    for place, block in zip(np.ndindex(pieces.shape), blocks, strict=True):
        pieces[place] = block[(..., *(cut[at] for cut, at in zip(cuts, place, strict=True)))]
    return np.asarray(work(np.block(pieces.tolist())))


def _label_result(
    data: Any, array: xr.DataArray, target: xr.Dataset, dims: list[Any], overlay: Overlay
) -> xr.DataArray:
    placed = target if "x" in overlay.dims else array
    bare = conventions.without_grid_mapping(array)
    own = bare.coords.variables.items()
    coords = {key: value for key, value in own if not set(value.dims) & set(overlay.edges)}
    for key, value in target.coords.variables.items():
        if value.ndim and set(value.dims) <= set(overlay.dims):
            coords[key] = value
    for mapping in geo.grid_mappings(placed)[:1]:
        coords["spatial_ref"] = placed[mapping].variable
    # A transform or a resolution among the attributes would describe the old grid.
    attrs = {key: value for key, value in bare.attrs.items() if key not in ("transform", "res")}
    result = xr.DataArray(data, dims=dims, coords=coords, name=array.name, attrs=attrs)
    if geo.crs_of(result) is None and (crs := geo.crs_of(array)):
        result = geo.georeference(result, crs=crs, transform=geo.rotation_of(result))
    if "z" in overlay.edges and levels(result).name == "z" and not geo.z_positive(result):
        result = geo.with_z_positive(result, geo.z_positive(array, str(levels(array).name)))
    if "x" in overlay.dims and not geo.crs_of(target):
        xy = horizontal_unit(target) or horizontal_unit(array)
        result = result if xy == horizontal_unit(result) else with_units(result, xy, None)
    if "z" in overlay.edges:
        result = declare_units(result, None, vertical_unit(array))
    result.encoding = inputs_encoding([array])
    if "source" in array.encoding:
        result.encoding["source"] = array.encoding["source"]
    return result.transpose(*array.dims) if set(dims) == set(array.dims) else result
