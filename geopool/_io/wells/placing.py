"""From the depths of a log, along its holes, to samples and intervals in true position."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import hint, join_words, warn
from geopool._geometry.intervals import OFFSETS, format_bends, rescale_wells
from geopool._geometry.trajectories import Survey, interpolate_path
from geopool._geometry.units import METERS, SECONDS, conversion
from geopool._io.text.column_roles import kind_of_height
from geopool._io.wells.beds import Beds
from geopool._io.wells.drilling import make_survey, read_angles
from geopool._io.wells.roles import Sheet
from geopool._io.wells.values import holds_numbers, in_rows

#: x, y and z (n, 3) at measured depths along one hole.
Path = Callable[[Array], Array]
#: An interval that strays this far from its two chords gets bends, about this far apart.
_STRAIGHT, _BEND_STEP, _MOST_BENDS = 0.05, 5.0, 400
#: A hole is plainly not vertical if it gains less depth than this per length, at about 11 degrees.
_STEEP = 0.98


@dataclass(frozen=True)
class Holes:
    """A log's rows with their numbers by role, and what is known of the holes."""

    sheet: Sheet
    #: x and y in `xy_unit`; z, md and datum in `unit`.
    at: pd.DataFrame
    beds: Beds | None
    unit: str | None
    xy_unit: str | None
    crs: str | None
    #: By the number of the hole.
    surveys: dict[int, Survey]

    @cached_property
    def numbers(self) -> "pd.Series[int]":
        return in_rows(self.sheet.holes, self.at.index)

    def name(self, row: Any) -> str:
        names = self.sheet.well_names
        return self.sheet.stem if names is None else str(names[row])

    @cached_property
    def anchor(self) -> int:
        """Whether the log's positions are those of each bed's top (0), middle (1) or bottom (2)."""
        if self.beds is None or not {"bottom", "thickness"} & set(self.at):
            return 0
        steps = np.sqrt(
            (self.at[list("xyz")].groupby(self.numbers).diff() ** 2).sum(axis=1, skipna=False)
        )
        misfits = [
            (md.groupby(self.numbers).diff().abs() - steps).abs().sum() for md in _bounds(self.beds)
        ]
        # Beds of one thickness fit in every way. Drillers then mean the elevation of the top.
        of_top = (
            kind_of_height(self.sheet.roles["z"]) == "elevation" and not self.varies("x", "y").any()
        )
        return min((0, 1, 2) if of_top else (1, 0, 2), key=lambda at: round(misfits[at], 3))

    def varies(self, *roles: str) -> "pd.Series[bool]":
        """For each row, whether any of these changes along its hole."""
        groups = self.at[list(roles)].groupby(self.numbers)
        return self.spread((groups.max() > groups.min()).any(axis=1))

    def spread(self, marks: "pd.Series[bool]") -> "pd.Series[bool]":
        """For each row, the mark of its hole. `marks` is by the number of the hole."""
        return pd.Series(np.isin(self.numbers, marks.index[marks]), self.at.index)


@dataclass(frozen=True)
class Placed:
    """Positions, and perhaps intervals; and what their z is."""

    table: pd.DataFrame
    #: One of the kinds of `kind_of_height`, or None without z.
    kind: str | None
    #: Whether a datum was applied, so that z counts from sea level.
    from_datum: bool = False


def place(holes: Holes) -> Placed:
    """The x, y and z of every row."""
    at, beds, sheet = holes.at, holes.beds, holes.sheet
    along = at.get("md") if beds is None else beds.top if beds.kind == "md" else None
    # A z beside a depth along the hole is the log's own. With a thickness alone it is that depth.
    own_z = "z" in at and (
        beds is None or (along is not None and bool({"top", "bottom", "md"} & set(at)))
    )
    if own_z:
        kind = kind_of_height(sheet.roles["z"]) or "plain"
    elif along is not None:
        kind = "depth"
    elif beds is not None:
        kind = beds.kind
    else:
        return Placed(at[["x", "y"]], None)
    kind = "time" if holes.unit in SECONDS else kind
    if beds is None and own_z and "facies" in sheet.roles:
        _warn_if_stacked(holes)
    return _to_sea_level(holes, Placed(_positions(holes, along, own_z, kind), kind), own_z)


def _warn_if_stacked(holes: Holes) -> None:
    """Logs whose depths were not recognized have all their samples at the collar."""
    sheet = holes.sheet
    numbers = [name for name in sheet.free if holds_numbers(sheet.table[name])]
    if (
        numbers
        and not holes.varies("z").any()
        and not holes.varies("x", "y").any()
        and sheet.varies(sheet.roles["facies"])
    ):
        guess = dict(zip(("top", "bottom"), numbers, strict=False))
        warn(
            f"{sheet.name}: all the samples of each well have one x, y and z. ",
            hint("If they are beds, name their depths, as in {columns}.", columns=guess),
        )


def _positions(
    holes: Holes, along: "pd.Series[float] | None", own_z: bool, kind: str
) -> pd.DataFrame:
    """Each row lies straight below its x and y, unless its hole has a path."""
    at, beds = holes.at, holes.beds
    depths = [at["z"] if along is None else along] if beds is None else _bounds(beds)
    points = [np.c_[at["x"], at["y"], at["z"] if own_z else depth] for depth in depths]
    bends: dict[Any, str] = {}
    if along is not None:
        surveys = _own_surveys(holes, along) | holes.surveys
        _warn_if_bent(holes, along, own_z, surveys)
        for rows, path in _paths(holes, along, own_z, surveys):
            for each, depth in zip(points, depths, strict=True):
                each[rows] = path(depth.to_numpy()[rows])
            bends |= _bends(holes, rows, path, points) if beds else {}
    elif beds is not None:
        _follow_surveys(holes, points)
    if beds is not None and own_z:
        _make_vertical(points, depths, kind, holes.anchor)
    table = pd.DataFrame(points[len(points) // 2], at.index, list("xyz"))
    if beds is not None:
        table["length"] = (beds.bottom - beds.top).where(beds.bottom > beds.top)
        table[list(OFFSETS)] = np.c_[points[0] - points[1], points[2] - points[1]]
    return table.assign(bends=pd.Series(bends, dtype=object)) if bends else table


def _follow_surveys(holes: Holes, points: list[Array]) -> None:
    """Move beds that are given by true depths to where a survey first reaches those depths."""
    assert holes.beds is not None
    fixed = ~holes.varies("x", "y").to_numpy()
    for number, rows in holes.numbers.groupby(holes.numbers).indices.items():
        if number not in holes.surveys or not fixed[rows[0]]:
            continue
        survey = holes.surveys[number]
        datum = holes.at["datum"].iloc[rows[0]] if "datum" in holes.at else np.nan
        below = 0.0 if holes.beds.kind == "tvd" else datum
        if np.isnan(below):
            warn(
                f"{holes.sheet.name}: well {holes.name(holes.at.index[rows[0]])} has depths from "
                "sea level and no datum, so its survey is not used. Give the collar's elevation."
            )
            continue
        deepest = max(np.nanmax(points[2][rows, 2]) + below, survey.md[-1])
        path = _surveyed(holes, rows[0], survey, None, None)(np.linspace(0, 4 * deepest, 20_000))
        reached = np.maximum.accumulate(path[:, 2])
        for each, axis in product(points, (0, 1)):
            each[rows, axis] = np.interp(each[rows, 2] + below, reached, path[:, axis])


def _bounds(beds: Beds) -> "list[pd.Series[float]]":
    bottom = beds.bottom.fillna(beds.top)
    return [beds.top, (beds.top + bottom) / 2, bottom]


def _own_surveys(holes: Holes, along: "pd.Series[float]") -> dict[int, Survey]:
    """From inclinations and azimuths among the logs, for holes that have no positions."""
    angles = read_angles(holes.sheet)
    if angles is None:
        return {}
    stations = angles.loc[along.index].assign(md=along)[~holes.varies("x", "y")]
    found = {}
    for number, own in stations.groupby(holes.numbers):
        known = own.dropna()
        if (
            len(known)
            and (known.nunique()[["inclination", "azimuth"]] == 1).all()
            and holes.sheet.points.measured is None
        ):
            own = known[:1].assign(md=0.0)  # the direction of a straight hole, on every row
        own = own.drop_duplicates("md")
        if survey := make_survey(own, f"{holes.sheet.name}, well {holes.name(own.index[0])}"):
            found[int(number)] = survey
    return found


def _paths(
    holes: Holes,
    along: "pd.Series[float]",
    own_z: bool,
    surveys: dict[int, Survey],
) -> Iterator[tuple[Array, Path]]:
    """The rows and the path of each hole that is not simply vertical."""
    if not (surveys or (own_z and holes.beds)):
        return
    at, moves = holes.at, holes.varies("x", "y").to_numpy()
    known = at[["x", "y", "z"] if own_z else ["x", "y"]].notna().all(axis=1).to_numpy()
    for number, rows in holes.numbers.groupby(holes.numbers).indices.items():
        rows = rows[known[rows] & along.notna().to_numpy()[rows]]
        if not len(rows):
            continue
        own = _through_rows(holes, rows, along) if own_z else None
        if number in surveys and not (own_z and moves[rows[0]]):
            yield (
                rows,
                _surveyed(
                    holes, rows[0], surveys[number], own, at["z"].iloc[rows[0]] if own_z else None
                ),
            )
        elif own is not None and holes.beds:
            yield rows, own


def _through_rows(holes: Holes, rows: Array, along: "pd.Series[float]") -> Path | None:
    """The path through the rows' own positions; None if there is only one."""
    xyz, md = holes.at[list("xyz")].to_numpy()[rows], along.to_numpy()[rows]
    if holes.beds is not None and {"bottom", "thickness"} & set(holes.at):
        md = _bounds(holes.beds)[holes.anchor].to_numpy()[rows]
    md, first = np.unique(md, return_index=True)
    return (lambda at: interpolate_path(md, xyz[first], at)) if len(md) > 1 else None


def _surveyed(holes: Holes, row: int, survey: Survey, own: Path | None, z: float | None) -> Path:
    """The path below a collar. A log's own z is better than that of a survey."""
    x, y = holes.at[["x", "y"]].iloc[row]
    geographic = holes.crs is not None and geo.parse_crs(holes.crs).is_geographic

    def path(md: Array) -> Array:
        east, north, down = survey.offsets(md).T
        if z is not None:
            down = np.full(len(md), z) if own is None else own(md)[:, 2]
        if not geographic:
            scale = conversion(holes.unit, holes.xy_unit)
            return np.column_stack([x + scale * east, y + scale * north, down])
        meters = np.hypot(east, north) * METERS[holes.unit or "m"]
        start = np.full(len(md), x), np.full(len(md), y), np.degrees(np.arctan2(east, north))
        longitude, latitude, _ = geo.parse_crs(holes.crs).get_geod().fwd(*start, meters)
        return np.column_stack([longitude, latitude, down])

    return path


def _bends(holes: Holes, rows: Array, path: Path, points: list[Array]) -> Iterator[tuple[Any, str]]:
    assert holes.beds is not None
    top, _, bottom = (bound.to_numpy()[rows] for bound in _bounds(holes.beds))
    strays = np.zeros(len(rows))
    for share in (0.1, 0.25, 0.4, 0.6, 0.75, 0.9):
        end = points[0 if share < 0.5 else 2][rows]
        chord = points[1][rows] + (end - points[1][rows]) * abs(2 * share - 1)
        strays = np.fmax(strays, np.linalg.norm(path(top + share * (bottom - top)) - chord, axis=1))
    for at in np.flatnonzero(strays > _STRAIGHT):
        count = int(np.clip((bottom[at] - top[at]) / _BEND_STEP, 8, _MOST_BENDS))
        inner = path(np.linspace(top[at], bottom[at], count + 1)[1:-1])
        yield holes.at.index[rows[at]], format_bends(inner - points[1][rows[at]])


def _make_vertical(
    points: list[Array], depths: "list[pd.Series[float]]", kind: str, anchor: int
) -> None:
    """A bed that is alone in its hole has a position but no direction."""
    alone = (points[0] == points[2]).all(axis=1)
    half = (depths[2] - depths[0]).to_numpy()[alone] / 2 * (-1 if kind == "elevation" else 1)
    for at, each in enumerate(points):
        each[alone, 2] += (at - anchor) * half


def _warn_if_bent(
    holes: Holes, along: "pd.Series[float]", own_z: bool, surveys: dict[int, Survey]
) -> None:
    """Report holes that are plainly not vertical, and yet are placed as if they were."""
    sheet, at, numbers = holes.sheet, holes.at, holes.numbers
    moves, surveyed = holes.varies("x", "y"), np.isin(numbers, list(surveys))
    if (
        not own_z
        and (moves & ~surveyed).any()
        and sheet.well_names is not None
        and "z" not in sheet.given
    ):
        name = sheet.roles.get("md", sheet.roles.get("top"))
        warn(
            f"{sheet.name}: z was taken from {name}, the length along the hole, but the wells are "
            "not vertical. Export the true vertical depth."
        )
    bent = pd.Series(False, at.index)
    if own_z:
        spans = pd.DataFrame({"md": along, "z": at["z"]}).dropna().groupby(numbers)
        spans = spans.max() - spans.min()
        # A bed's position may be that of its middle, so half the thickest is no evidence.
        slack = 1.0 if holes.beds is None else (holes.beds.bottom - holes.beds.top).max()
        flat = (spans["z"] < _STEEP * spans["md"] - slack) & (sheet.unit("z") not in SECONDS)
        bent |= holes.spread(flat) & along.notna() & at["z"].notna()
    if "inclination" in sheet.roles:
        bent |= sheet.numbers(sheet.roles["inclination"])[at.index] > np.degrees(np.arccos(_STEEP))
    if (bent := bent & ~moves & ~surveyed).any():
        names = join_words(dict.fromkeys(map(holes.name, at.index[bent])))
        warn(
            f"{sheet.name}: well {names} is not vertical, but has no positions along the hole, so ",
            hint("it is placed below its head. Export x and y for each depth, or give {surveys}."),
        )


def _to_sea_level(holes: Holes, placed: Placed, own_z: bool) -> Placed:
    """Turn depths below a datum into elevations."""
    at, sheet, table = holes.at, holes.sheet, placed.table
    if placed.kind == "elevation" and not own_z:
        return replace(placed, table=rescale_wells(table, 1, -1))
    if "datum" not in at or (
        placed.kind not in ("depth", "tvd")
        and not (own_z and "datum" in sheet.given and placed.kind == "plain")
    ):
        return placed
    if own_z and _is_subsea(holes):
        return replace(placed, kind="subsea")
    if own_z and "z" in sheet.given and "datum" not in sheet.given:
        warn(
            f"{sheet.name}: {sheet.roles['z']} counts from the rig or the collar, at an elevation "
            f"of {at['datum'].iloc[0]:g}, and is taken as it stands. To count from sea level, ",
            hint("leave z out of {columns}."),
        )
        return placed
    if (table["z"] <= 0).all() and (table["z"] < 0).any():  # depths with a minus
        table = rescale_wells(table, 1, -1)
    table = table.assign(z=table["z"] - at["datum"])
    if own_z and sheet.points.measured is not None:  # a curve of TVD becomes one of TVDSS
        return Placed(table, "subsea", True)
    return Placed(rescale_wells(table, 1, -1), "elevation", True)


def _is_subsea(holes: Holes) -> bool:
    """Whether a curve that is just called TVD counts from sea level already."""
    sheet, at = holes.sheet, holes.at
    described = sheet.points.descriptions.get(sheet.roles["z"], "").casefold()
    if any(word in described for word in ("sea", "msl", "tvdss")):
        return True
    if "md" not in at or at[["md", "z", "datum"]].dropna().empty:
        return False
    # Near its top a hole is vertical, so there it is deeper than such a z by just the rig's height.
    first = at.loc[(at["md"] + 0 * at["z"] + 0 * at["datum"]).idxmin()]
    return bool(first["datum"] > 1 and abs(first["md"] - abs(first["z"]) - first["datum"]) < 0.1)
