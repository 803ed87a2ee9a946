"""Corner-point geometry from Eclipse's keywords, which GRDECL and EGRID share."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geopool._errors import InputError, warn
from geopool._geometry.corner_point import Corners
from geopool._geometry.units import METERS, conversion, parse_unit


def says_upward(keywords: dict[str, Any], path: str) -> bool:
    """Whether GDORIENT says UP. Values that run against the cells are refused."""
    words = keywords.get("GDORIENT", [])
    if any(word.endswith("DEC") for word in words):
        raise InputError(
            f"{path}: GDORIENT says that the values run against I, J or K (DEC). Export the file "
            "with all three increasing."
        )
    return "UP" in words


def warn_if_upward(corners: Corners, path: str, *, stated: bool = False) -> None:
    """The layers keep the file's order, which the grid's other files and its outputs share."""
    with np.errstate(all="ignore"):
        rising = corners.depths[-1, 1] < corners.depths[0, 0]
    if rising.mean() > 0.5 and not _is_negative(corners):
        warn(
            f"{path}: its layers count upward, with z as a depth. They keep that order, and GSLIB "
            "files still start at the bottom, but a training image or a curve by layer is laid "
            "on with the first layer as the top. For those, export the grid with K running down."
        )
    elif stated or rising.mean() > 0.5:
        warn(
            f"{path}: its layers or its z values count upward. geopool takes the first layer as "
            "the top and z as a depth, so GSLIB output and vertical trends may be upside down. "
            "Export the grid with depths, and with K running down."
        )


def _is_negative(corners: Corners) -> bool:
    return bool((corners.depths[:, 0] < 0).mean() > 0.5)


def from_eclipse(counts: tuple[int, ...], keywords: dict[str, Any], path: str) -> Corners:
    """A grid from COORD and ZCORN, and perhaps ACTNUM, MAPAXES, MAPUNITS and GRIDUNIT."""
    nx, ny, nz = counts
    for keyword in ("COORD", "ZCORN", "ACTNUM"):
        found = np.size(keywords.get(keyword, ()))
        if (keyword in keywords or keyword != "ACTNUM") and found != size_of(keyword, counts):
            raise InputError(
                f"{path}: found {found} values of {keyword}, expected {size_of(keyword, counts)}. "
                "Export the grid with both COORD and ZCORN."
            )
    active = keywords["ACTNUM"] > 0 if "ACTNUM" in keywords else np.ones(nx * ny * nz, bool)
    unit, relative_to = [*keywords.get("GRIDUNIT", []), "", ""][:2]
    corners = Corners(
        np.asarray(keywords["COORD"], float).reshape(ny + 1, nx + 1, 2, 3),
        keywords["ZCORN"].reshape(nz, 2, ny, 2, nx, 2),
        active.reshape(nz, ny, nx),
        _length(unit),
        _length(unit),
    )
    upward = says_upward(keywords, path)
    if upward and _is_negative(corners):  # Elevations below sea level.
        pillars = corners.pillars * [1, 1, -1]
        corners, upward = replace(corners, pillars=pillars, depths=-corners.depths), False
    warn_if_upward(corners, path, stated=upward)
    if "MAPAXES" not in keywords or relative_to == "MAP":
        return corners
    # Without MAPUNITS, MAPAXES is in meters. A file that names no unit at all is left without.
    map_unit = _length([*keywords.get("MAPUNITS", []), ""][0]) or (corners.units and "m")
    scale = conversion(corners.units, map_unit)
    pillars = _on_map(corners.pillars, keywords["MAPAXES"], scale, path)
    if pillars is corners.pillars:
        return corners
    return replace(corners, pillars=pillars, map_units=map_unit)


def _length(word: str) -> str | None:
    return unit if (unit := parse_unit(word)) in METERS else None


def size_of(keyword: str, counts: tuple[int, ...]) -> int:
    """How many values an Eclipse keyword has."""
    nx, ny, nz = counts
    sizes = {"COORD": 6 * (nx + 1) * (ny + 1), "ZCORN": 8 * nx * ny * nz}
    return sizes.get(keyword, nx * ny * nz)


def _on_map(pillars: NDArray[Any], mapaxes: ArrayLike, scale: float, path: str) -> NDArray[Any]:
    """MAPAXES gives a point on the grid's y axis, its origin, and a point on its x axis."""
    terms = np.asarray(mapaxes, float)
    if terms.size != 6 or not (np.abs(terms) < 1e30).all():
        raise InputError(f"{path}: MAPAXES must have six numbers. Export the grid again.")
    on_y, origin, on_x = terms.reshape(3, 2)
    axes = np.array([on_x - origin, on_y - origin])
    lengths = np.hypot(*axes.T)
    if not lengths.all():  # Zeros stand for no transform.
        return pillars
    mapped = pillars.copy()
    with np.errstate(all="ignore"):
        mapped[..., :2] = origin + scale * pillars[..., :2] @ (axes / lengths[:, None])
    return mapped
