"""Puts a table of wells on a grid: in its CRS, its units and its direction of z, cell by cell."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError, hint, join_words, warn
from geopool._geometry import units
from geopool._geometry.corner_point import Corners, cell_finder, corners_of
from geopool._geometry.features import has_geometry, polygon_rows, split_frame, with_positions
from geopool._geometry.grid import levels
from geopool._geometry.intervals import Segments, lengths_of
from geopool._geometry.misses import Ranges, explain_miss, format_ranges, ranges_of
from geopool._geometry.polygons import labeled_cells
from geopool._geometry.units import vertical_unit

#: For each dimension, the index of each sample.
Cells = dict[Hashable, Array]


@dataclass(frozen=True)
class Pieces:
    """The parts of a table's rows that lie in one cell each. A point is one piece."""

    rows: Array
    #: The middle of each, in the grid's own coordinates.
    at: dict[str, Array]
    #: -1 along every dimension for a piece outside the grid.
    cells: Cells
    #: Along the hole, in the wells' unit; 0 for a point.
    lengths: Array
    #: (n, 3): easting, northing and depth, if the corners of a grid were searched.
    true: Array | None = None

    @property
    def inside(self) -> Array:
        return np.asarray(next(iter(self.cells.values())) >= 0)


def table_name(wells: pd.DataFrame) -> str:
    """What to call a table of wells in a message."""
    paths = wells.attrs.get("sources")
    return f"the wells ({join_words(paths, 3)})" if paths else "the wells"


def no_column(wells: pd.DataFrame, name: str) -> InputError:
    """The error for a column that the table lacks."""
    return InputError(
        f"There is no column {name!r} in {table_name(wells)}, only {join_words(wells.columns)}. ",
        hint("Rename one, or say which it is with {columns} as the file is read."),
    )


def column(wells: pd.DataFrame, name: str) -> Array:
    """A column of numbers."""
    if name not in wells.columns:
        raise no_column(wells, name)
    try:
        return np.asarray(wells[name].to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError(f"Column {name!r} of {table_name(wells)} should be numbers.") from None


def positions(wells: pd.DataFrame, grid: geo.Gridded) -> dict[str, Array]:
    """The middle of each row, in the grid's own x, y and z."""
    return _find_pieces(wells, grid, spread=False).at


def locate(
    wells: pd.DataFrame, grid: geo.Gridded, *, spread: bool = True, true: bool = False
) -> Pieces:
    """The cells of the rows, of which some must lie in the grid.

    An interval is `spread` over the cells that it crosses. On a corner-point grid, x, y and z may
    be its indices, unless they are said to be `true` positions. A polygon is spread over the cells
    whose centers it holds.
    """
    if has_geometry(wells):
        wells = with_positions(*split_frame(wells), table_name(wells))
    if not geo.axes_of(grid) and not set(grid.dims) & set(wells.columns) - {"facies"}:
        raise InputError(
            f"A table of wells needs a grid with x and y, but it has {join_words(grid.dims)}. "
            "Rename its dimensions, or give the observed facies as an array of its shape."
        )
    pieces = _find_pieces(wells, grid, spread=spread, true=true)
    if not pieces.inside.any():
        raise _miss(wells, grid, pieces)
    in_feet = wells.attrs.get("units") in ("ft", "us-ft") and not wells.attrs.get("blocked")
    if in_feet and "z" in grid.dims and not vertical_unit(grid) and not pieces.inside.all():
        warn(
            f"The depths of {table_name(wells)} are in feet. The grid states no unit, so it is "
            "taken to be in feet too. ",
            hint("If it is in meters, open it with {units}.", units="m"),
        )
    return pieces


def _find_pieces(
    wells: pd.DataFrame, grid: geo.Gridded, *, spread: bool, true: bool = False
) -> Pieces:
    if spread and polygon_rows(wells).any():
        return _with_polygons(wells, grid)
    pieces = None if true else _on_axes(wells, grid, spread)
    corners = None if wells.attrs.get("blocked") or "z" not in wells else corners_of(grid)
    if corners is None or (pieces and pieces.inside.all()):
        assert pieces is not None
        return pieces
    if pieces and pieces.inside.any():  # indices, unless more of them lie in the grid's true extent
        at, box = _true_positions(wells, grid, _middles(wells, "xyz"), None), _extent(grid)
        within = [(at[a] >= box[a][0]) & (at[a] <= box[a][1]) for a in "xyz"]
        if np.all(within, axis=0).sum() <= len(np.unique(pieces.rows[pieces.inside])):
            return pieces
    return _in_corners(wells, grid, corners, spread)


def _with_polygons(wells: pd.DataFrame, grid: geo.Gridded) -> Pieces:
    """A polygon stands for a point at each center that it holds."""
    areas = polygon_rows(wells)
    rows, x, y = labeled_cells(wells[areas], grid, table_name(wells))
    rows = np.flatnonzero(areas)[rows]
    centers = (
        wells[[dim for dim in grid.dims if dim in wells and dim != "facies"]]
        .iloc[rows]
        .assign(x=x, y=y)
    )
    centers.attrs = {key: value for key, value in wells.attrs.items() if key != "xy_units"}
    held = _on_axes(centers, grid, spread=False)
    if areas.all():
        return replace(held, rows=rows)
    points = _on_axes(wells[~areas], grid, spread=True)
    return Pieces(
        np.r_[rows, np.flatnonzero(~areas)[points.rows]],
        {axis: np.r_[at, points.at[axis]] for axis, at in held.at.items()},
        {dim: np.r_[index, points.cells[dim]] for dim, index in held.cells.items()},
        np.r_[held.lengths, points.lengths],
    )


def _middles(wells: pd.DataFrame, axes: str) -> Array:
    zeros = np.zeros(len(wells))
    return np.column_stack([column(wells, axis) if axis in axes else zeros for axis in "xyz"])


def _segments(wells: pd.DataFrame, axes: str, spread: bool) -> Segments:
    middles = _middles(wells, axes)
    if spread and not wells.attrs.get("blocked"):
        return Segments.of(wells, middles)
    return Segments(np.arange(len(wells)), middles, middles, lengths_of(wells))


def _on_axes(wells: pd.DataFrame, grid: geo.Gridded, spread: bool) -> Pieces:
    """The pieces on a grid whose cells lie between edges along x, y and z."""
    flat = grid.sizes.get("z") == 1 and "z" not in wells.columns  # a map of the only layer
    axes = "".join(axis for axis in geo.axes_of(grid) if not (flat and axis == "z"))
    indices = wells.attrs.get("blocked") or geo.is_corner_point(grid)
    lines = {a: levels(grid) if a == "z" in grid.coords and not indices else grid[a] for a in axes}
    segments = _segments(wells, axes, spread)

    def on_grid(points: Array) -> Array:
        at = dict(zip("xyz", points.T, strict=True))
        if not indices:
            at = _true_positions(wells, grid, points, segments.rows)
            if rotation := geo.rotation_of(grid):
                at["x"], at["y"] = geo.to_index(rotation, at["x"], at["y"])
        elif "z" in axes and {wells.attrs.get("positive"), geo.z_positive(grid)} == {"up", "down"}:
            at["z"] = grid.sizes["z"] - 1 - at["z"] if wells.attrs.get("blocked") else -at["z"]
        return np.column_stack([at[axis] for axis in "xyz"])

    start = on_grid(segments.start)
    if (segments.start != segments.end).any() and segments.lengths.any():
        segments = replace(segments, start=start, end=on_grid(segments.end))
        segments = segments.cut_at_edges([_edges(lines[a]) if a in axes else None for a in "xyz"])
        start = segments.middles
    at = {axis: start[:, "xyz".index(axis)] for axis in axes}
    cells: Cells = {axis: geo.cell_index(lines[axis], at[axis]) for axis in axes}
    if "z" in axes and lines["z"].name != "z":  # a rotated grid counts its layers
        at["z"] = np.where(cells["z"] >= 0, grid["z"].values[cells["z"]], np.nan)
    if flat:
        at = {"z": np.full(len(start), float(grid["z"][0])), **at}
        cells = {"z": np.zeros(len(start), np.intp), **cells}
    return _pieces(wells, grid, segments, at, cells)


def _edges(coordinate: xr.DataArray) -> Array:
    return geo.edges(xr.DataArray(np.sort(coordinate.values), attrs=coordinate.attrs))


def _in_corners(wells: pd.DataFrame, grid: geo.Gridded, corners: Corners, spread: bool) -> Pieces:
    segments, find = _segments(wells, "xyz", spread), cell_finder(corners)
    start, end = (
        np.column_stack(list(_true_positions(wells, grid, points, segments.rows).values()))
        for points in (segments.start, segments.end)
    )
    segments, box = replace(segments, start=start, end=end), corners.extent()
    if (start != end).any() and segments.lengths.any():
        # The overburden is most of a hole, and needs no search.
        segments = segments.cut_at_edges([None, None, np.array(box["z"])])
        near = (segments.middles[:, 2] > box["z"][0]) & (segments.middles[:, 2] < box["z"][1])
        shape = np.add(corners.active.shape[::-1], 1)
        found = segments[near].cut_by_search(
            lambda points: np.ravel_multi_index(tuple(find(points).T + 1), shape),
            corners.thickness() / 8,
        )
        parts = zip(vars(found).values(), vars(segments[~near]).values(), strict=True)
        segments = Segments(*map(np.concatenate, parts))
    index = find(segments.middles).astype(float)
    index[index < 0] = np.nan
    if geo.z_positive(grid) == "up":
        index[:, 2] = len(corners.active) - 1 - index[:, 2]
    at = {axis: index[:, "xyz".index(axis)] for axis in geo.axes_of(grid)}
    cells: Cells = {axis: geo.cell_index(grid[axis], where) for axis, where in at.items()}
    return replace(_pieces(wells, grid, segments, at, cells), true=segments.middles)


def _pieces(
    wells: pd.DataFrame, grid: geo.Gridded, segments: Segments, at: dict[str, Array], cells: Cells
) -> Pieces:
    for dim in [dim for dim in grid.dims if dim in wells.columns and dim not in (*at, "facies")]:
        cells[dim] = grid[dim].to_index().get_indexer(wells[dim])[segments.rows]
    inside = np.logical_and.reduce([index >= 0 for index in cells.values()])
    cells = {dim: np.where(inside, index, -1) for dim, index in cells.items()}
    return Pieces(segments.rows, at, cells, segments.lengths)


def _true_positions(
    wells: pd.DataFrame, grid: geo.Gridded, points: Array, rows: Array | None
) -> dict[str, Array]:
    """Points (n, 3) of these rows in the grid's CRS, its units and its direction of z."""
    x, y, z = points.T.copy()
    crs, unit = geo.crs_of(grid), units.horizontal_unit(grid)
    own = wells["crs"].iloc[slice(None) if rows is None else rows] if "crs" in wells else None
    x, y = (v * _map_scale(wells.attrs.get("xy_units"), unit) for v in (x, y))
    for name in () if own is None else own.dropna().unique():
        chosen = (own == name).to_numpy(dtype=bool, na_value=False)
        # A CRS has a unit of its own, which neither the table nor the grid need use.
        into, out = units.crs_unit(name), units.crs_unit(crs or name)
        scaled = points[chosen, :2].T * _map_scale(wells.attrs.get("xy_units"), into)
        x[chosen], y[chosen] = np.multiply(
            geo.project(scaled[0], scaled[1], name, crs), _map_scale(out, unit)
        )
    if "z" in wells and (geo.is_corner_point(grid) or ("z" in grid.dims and "z" in grid.coords)):
        z *= _vertical_scale(wells, grid)
    return {"x": x, "y": y, "z": z}


def _map_scale(old: str | None, new: str | None) -> float:
    # Files say "feet" for either foot, and on a map it is that of the CRS.
    return 1.0 if {old, new} == {"ft", "us-ft"} else units.conversion(old, new)


def _vertical_scale(wells: pd.DataFrame, grid: geo.Gridded) -> float:
    own, theirs, positive = (
        wells.attrs.get("units"),
        units.vertical_unit(grid),
        wells.attrs.get("positive"),
    )
    ours_time, theirs_time = own in units.SECONDS, theirs in units.SECONDS
    if ours_time and not theirs_time and (theirs or geo.is_corner_point(grid)):
        raise InputError(
            f"The z of {table_name(wells)} is a time, and the grid's is a depth. Convert it first."
        )
    if theirs_time and not ours_time:
        if own or (positive and "sources" in wells.attrs):
            raise InputError(
                f"The grid's z is a time, and that of {table_name(wells)} is a depth. Convert one ",
                hint(
                    "of them first. If the wells do hold times, pass {units:observed}.", units="ms"
                ),
            )
        warn(f"The grid's z is a time, so the z of {table_name(wells)} is taken as one too.")
    opposite = {positive, _positive(grid)} == {"up", "down"}
    return units.conversion(own, theirs) * (-1 if opposite else 1)


def _positive(grid: geo.Gridded) -> str | None:
    return str(levels(grid).attrs.get("positive", "")).lower() or None


def _extent(grid: geo.Gridded) -> Ranges:
    if corners := corners_of(grid):
        return corners.extent()
    edges = {axis: geo.edges(grid[axis]) for axis in geo.axes_of(grid)}
    if rotation := geo.rotation_of(grid):
        corner = np.meshgrid(edges["x"][[0, -1]], edges["y"][[0, -1]])
        edges["x"], edges["y"] = geo.to_world(rotation, *corner)
    if "z" in edges and "z" in grid.coords and not geo.is_corner_point(grid):
        edges["z"] = geo.edges(levels(grid))
    return ranges_of(edges)


def _miss(wells: pd.DataFrame, grid: geo.Gridded, pieces: Pieces) -> InputError:
    box, at = _extent(grid), pieces.at
    if polygon_rows(wells).all() and len(wells):
        return InputError(
            f"None of the {len(wells)} polygons of {table_name(wells)} holds the center of a cell "
            f"of the grid ({format_ranges(box)}). Check their CRS, or give points for small ones."
        )
    counted = geo.is_corner_point(grid) or all(geo.is_index(grid[axis]) for axis in at)
    way_out: object
    if pieces.true is None and (
        wells.attrs.get("blocked") or (counted and not geo.rotation_of(grid))
    ):
        box, way_out = (
            ranges_of({axis: geo.edges(grid[axis]) for axis in at}),
            _way_out_of_indices(wells),
        )
    else:
        axes = "".join(axis for axis in box if axis in wells)
        true = _true_positions(wells, grid, _middles(wells, axes), None)
        at = {axis: true[axis] for axis in axes}
        theirs = _positive(grid) if "z" in at else None
        positive = wells.attrs.get("positive") or theirs
        way_out = explain_miss(at, box, geo.crs_of(grid), positive, directed=bool(theirs))
    return InputError(
        f"None of the {len(wells)} samples of {table_name(wells)} lies in the grid.\n"
        f"  wells: {format_ranges(ranges_of(at))}\n  grid: {format_ranges(box)}\n",
        way_out,
    )


def _way_out_of_indices(wells: pd.DataFrame) -> object:
    if wells.attrs.get("blocked"):
        return "The wells hold the cell indices of another grid. Block them to this one."
    own = {name.casefold(): name for name in map(str, wells.columns)}
    if all(f"{letter}_index" in own for letter in "ijk"):
        columns = {axis: own[f"{letter}_index"] for axis, letter in zip("xyz", "ijk", strict=True)}
        return hint(
            "This grid's x, y and z count cells. If the wells were blocked to it, pass {columns}.",
            columns=columns,
        )
    return hint(
        "This grid's x, y and z count cells. Give its geometry ({grid}) or, for a corner-point "
        "grid, read the wells with {block_to}."
    )


def warn_of_outside(wells: pd.DataFrame, outside: Array) -> None:
    """Count, by well, the rows of a mask that lie wholly outside the grid."""
    if not outside.any():
        return
    by_well = ", or around no cell's center" if polygon_rows(wells)[outside].any() else ""
    if "well" in wells.columns:
        counts: Mapping[object, int] = wells["well"][outside].value_counts(sort=False)
        by_well = (
            f" ({join_words(f'{name}: {count:,}' for name, count in counts.items() if count)})"
        )
    warn(
        f"Left out {outside.sum():,} of the {len(wells):,} samples of {table_name(wells)}: "
        f"outside the grid{by_well}."
    )
