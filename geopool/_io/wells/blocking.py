"""Wells as the cell indices of a corner-point grid."""

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._errors import InputError, hint, join_words
from geopool._geometry import units
from geopool._geometry.corner_point import corners_of
from geopool._geometry.intervals import INTERVAL_COLUMNS
from geopool._geometry.well_cells import locate, warn_of_outside
from geopool._io.formats.base import ReadRequest
from geopool._io.read import read_stored
from geopool._types import PathLike


def block_wells(wells: pd.DataFrame, grid: PathLike | geo.Gridded) -> pd.DataFrame:
    """The samples in a grid's active cells, whose indices become their x, y and z.

    An interval gives a row for each cell that it crosses.
    """
    label = join_words(wells.attrs["sources"], 3)
    if wells.attrs.get("blocked"):
        raise InputError(f"{label} holds cell indices already. ", hint("Leave out {block_to}."))
    if "z" not in wells:
        raise InputError(
            f"{label} has no z, which blocking needs. ",
            hint("Name its column, as in {columns}.", columns={"z": "NAME"}),
        )
    cells = grid if isinstance(grid, geo.Gridded) else read_stored(grid, ReadRequest())
    if corners_of(cells) is None:
        raise InputError(
            f"{cells.encoding.get('source', 'The grid')} holds no corner-point geometry. ",
            hint(
                "Name the grid itself with {block_to}, as ROFF, EGRID, or GRDECL with COORD "
                "and ZCORN."
            ),
        )
    pieces = locate(wells, geo.geometry_of(cells), true=True)
    inside = pieces.inside
    warn_of_outside(wells, ~np.isin(np.arange(len(wells)), pieces.rows[inside]))
    assert pieces.true is not None
    found = pd.DataFrame(pieces.true, columns=geo.CORNER_POINT)
    found = found.assign(row=pieces.rows, length=pieces.lengths, **pieces.at)[inside]
    # The halves of an interval, and its bends, may lie in one cell.
    groups = found.groupby(["row", *pieces.at], sort=True)
    found = groups.mean().assign(length=groups["length"].sum()).reset_index()
    # The CRS and the offsets do not apply to indices.
    blocked = wells.drop(columns=["crs", *INTERVAL_COLUMNS[1:]], errors="ignore")
    blocked = blocked.rename(columns={axis: f"{axis}_original" for axis in geo.CORNER_POINT})
    blocked = blocked.iloc[found["row"]].reset_index(drop=True)
    blocked = blocked.assign(**{axis: found[axis].astype(np.int64) for axis in pieces.at})
    blocked[list(geo.CORNER_POINT)] = found[list(geo.CORNER_POINT)]
    if "length" in wells:
        scale = units.conversion(wells.attrs.get("units"), units.vertical_unit(cells))
        blocked["length"] = found["length"].where(found["length"] > 0) * scale
    files = [*wells.attrs["sources"], *filter(None, [cells.encoding.get("source")])]
    kept = {name: value for name, value in wells.attrs.items() if name == "unlogged"}
    blocked.attrs = {"positive": "down", "blocked": True, "sources": files, **kept}
    return blocked
