"""The top and the bottom of each bed, from the ways in which logs give them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geopool._errors import InputError, hint, join_words, warn
from geopool._geometry.intervals import LONGEST
from geopool._io.text.column_roles import kind_of_bound, kind_of_height
from geopool._io.text.tables import simplify
from geopool._io.wells.roles import Sheet

#: Depths that are rounded to hundredths may overlap by this much.
_ROUNDING = 0.0101
#: Where a depth lies in a bed of a given thickness: at its top, its bottom or its middle.
_ANCHORS = (0.0, 1.0, 0.5)


@dataclass(frozen=True)
class Beds:
    """Tops and bottoms that rise down the hole. A bed without a bottom is a point."""

    top: "pd.Series[float]"
    bottom: "pd.Series[float]"
    #: They are measured along the hole ("md"), or vertically: from the datum ("tvd"), from sea
    #: level ("subsea"), as minus an "elevation", or as a "plain" z of unknown direction.
    kind: str


def review_roles(sheet: Sheet) -> None:
    """Give up roles that only look like those of beds, and find a log that lists only tops."""
    roles = sheet.roles
    bounds = [role for role in ("top", "bottom") if role in roles and role not in sheet.given]
    samples = [roles[role] for role in ("z", "md") if role in roles]
    if bounds and samples:
        # Several samples under one top: it is that of the zone, and they are points.
        keys = [sheet.holes, sheet.table[roles[bounds[0]]]]
        if (sheet.table[samples].groupby(keys).nunique() > 1).any(axis=None):
            for role in bounds:
                del roles[role]
    if not {"top", "bottom"} & set(roles) and "thickness" in roles:
        depth = roles.get("md", roles.get("z"))
        if depth is None and "datum" in roles:
            _stack(sheet)
        elif depth is None or ("thickness" not in sheet.given and not _are_beds(sheet, depth)):
            del roles["thickness"]
    alone = {"top", "bottom", "thickness"} & set(roles)
    if len(alone) == 1 and not alone & sheet.given and alone != {"thickness"}:
        if not sheet.varies(roles[next(iter(alone))]):  # one top in each well is a property
            del roles[alone.pop()]
    elif not alone and "top" not in sheet.given:
        _find_tops(sheet)


def _are_beds(sheet: Sheet, depth: str) -> bool:
    """A thickness may also be a property of points, such as that of the whole reservoir."""
    thickness = sheet.numbers(sheet.roles["thickness"])
    depths = sheet.numbers(depth)
    steps = depths.groupby(sheet.holes).diff().abs().dropna()
    if steps.empty:  # a bed to each hole, from its collar down
        return bool(((depths == 0) | (depths == thickness)).all())
    if not sheet.varies(sheet.roles["thickness"]):
        return bool((steps >= thickness[steps.index] - _ROUNDING).all())
    # Lengths along an inclined hole do not fit between true depths.
    inclined = "md" not in sheet.roles and sheet.varies(*filter(None, map(sheet.roles.get, "xy")))
    fits = _joins(depths, thickness, sheet.holes) + _joins(-depths, thickness, sheet.holes)
    return max(fits) >= 0 or not (inclined or thickness.min() > 2 * steps.max())


def _stack(sheet: Sheet) -> None:
    """Beds that have a thickness alone follow each other from the collar down."""
    bottoms = sheet.numbers(sheet.roles["thickness"]).groupby(sheet.holes).cumsum(skipna=False)
    name = sheet.roles["bottom"] = "depth to bottom"
    units = sheet.points.units | {name: sheet.points.units.get(sheet.roles["thickness"], "")}
    sheet.points = replace(sheet.points, table=sheet.table.assign(**{name: bottoms}), units=units)


def _find_tops(sheet: Sheet) -> None:
    """Petrel's discrete logs have a row wherever the facies changes, and nowhere else."""
    roles, step = sheet.roles, sheet.points.step
    depth = roles.get("md", roles.get("z"))
    if depth is None or "facies" not in roles or step or len(sheet.table) < 2:
        return
    holes = sheet.holes
    codes, spellings = pd.factorize(sheet.table[roles["facies"]])
    facies = pd.Series(codes, holes.index).mask(np.isin(codes, np.flatnonzero(spellings == "")), -1)
    # The last row may repeat the facies, to say where the log ends.
    inner = (holes == holes.shift()) & (holes == holes.shift(-1))
    changes = (facies != facies.shift())[inner]
    if changes.mean() < (0.5 if step == 0 else 1):
        return
    steps = sheet.numbers(depth).groupby(holes).diff().abs().dropna()
    uneven = len(steps) > 1 and steps.max() > 1.5 * steps.min()
    if sheet.points.measured is not None and (uneven or (step == 0 and changes.all())):
        if "md" in roles:
            roles["top"] = roles.pop("md")
    elif uneven and (len(changes) >= 10 or _names_surfaces(sheet)) and "z" not in sheet.given:
        warn(
            f"{sheet.name}: the facies changes at every row, which are taken as points. If each "
            "is ",
            hint("the top of a bed, pass {columns}.", columns={"top": depth}),
        )


def _names_surfaces(sheet: Sheet) -> bool:
    return any(simplify(name) in ("surface", "horizon", "marker", "pick") for name in sheet.free)


def find_beds(sheet: Sheet, at: pd.DataFrame, ends: "pd.Series[float]") -> Beds | None:
    """The beds of a log whose numbers are `at`, by role, and whose holes have these `ends`."""
    if not {"top", "bottom", "thickness"} & set(at):
        return None
    holes = sheet.holes[at.index]
    role = next(role for role in ("top", "bottom", "md", "z") if role in at)
    name = sheet.roles[role]
    kind = "md" if role == "md" else kind_of_height(name) if role == "z" else kind_of_bound(name)
    kind, sign = _direction(at, role, kind or "plain", holes)
    depth = sign * at[role]
    if {"top", "bottom"} <= set(at):
        top, bottom = depth, sign * at["bottom"]
    elif "thickness" in at:
        anchor = {"top": 0.0, "bottom": 1.0}.get(role)
        anchor = _find_anchor(depth, at["thickness"], holes, name) if anchor is None else anchor
        top = depth - anchor * at["thickness"]
        bottom = top + at["thickness"]
    elif role == "top":
        top, bottom = depth, depth.sort_values(kind="stable").groupby(holes).shift(-1)
        bottom = bottom.fillna(ends.where(ends > top) if kind == "md" else np.nan)[top.index]
    else:
        top, bottom = depth.sort_values(kind="stable").groupby(holes).shift()[depth.index], depth
        top = top.fillna(0.0) if kind in ("md", "tvd") else top.fillna(bottom)
    if role != "top" or {"bottom", "thickness"} & set(at):
        top = top.where(bottom.notna())  # only the last of a list of tops may lack a bottom
    beds = Beds(top, bottom, kind)
    _check_beds(sheet, beds, holes, sign)
    return beds


def _direction(at: pd.DataFrame, role: str, kind: str, holes: "pd.Series[int]") -> tuple[str, int]:
    """What the values measure, and the sign that makes them rise down the hole."""
    values = at[role].dropna()
    if {"top", "bottom"} <= set(at):
        changes = (at["bottom"] - at["top"]).dropna()
    else:
        changes = values.groupby(holes).diff().dropna()
    falling = (changes < 0).sum() > (changes > 0).sum()
    negative = bool((values <= 0).all() and (values < 0).any())
    if not {"top", "bottom"} <= set(at) and role != "z":  # the rows may come in any order
        from_zero = (values.groupby(holes).min() == 0).all()
        too_high = "datum" in at and (at[role] > at["datum"] + 1).any()
        falling = negative or (falling and not from_zero and not too_high)
    if kind == "elevation" or (falling and (kind == "plain" or (kind == "subsea" and negative))):
        # Under a datum, values that start at 0 and fall are depths with a minus.
        starts = values.groupby(holes).max()
        signed = kind == "plain" and "datum" in at and negative and (starts == 0).all()
        return "md" if signed else "elevation", -1
    if kind == "plain" and role == "z":
        return kind, 1
    kind = "md" if kind in ("plain", "depth", "time") else kind
    return kind, -1 if falling and negative else 1


def _joins(
    depth: "pd.Series[float]", thickness: "pd.Series[float]", holes: "pd.Series[int]"
) -> list[int]:
    """For each anchor, how many beds meet the one above, less those that overlap it."""
    order = depth.sort_values(kind="stable").index
    joins = []
    for anchor in _ANCHORS:
        top = (depth - anchor * thickness)[order]
        gaps = top - (top + thickness[order]).groupby(holes).shift()
        joins.append(int((gaps.abs() <= _ROUNDING).sum() - (gaps < -_ROUNDING).sum()))
    return joins


def _find_anchor(
    depth: "pd.Series[float]", thickness: "pd.Series[float]", holes: "pd.Series[int]", name: str
) -> float:
    """Drillers give the depth of a bed's bottom, and others that of its top: see which joins up."""
    joins = _joins(depth, thickness, holes)
    if not holes.duplicated().any() and (depth == thickness).all():
        return 1.0
    # Beds of one thickness join up in every way. geopool's own z is the middle.
    return 0.5 if name == "z" and joins[2] == max(joins) else _ANCHORS[int(np.argmax(joins))]


def _check_beds(sheet: Sheet, beds: Beds, holes: "pd.Series[int]", sign: int) -> None:
    def place(row: int) -> str:
        names = sheet.well_names
        well = sheet.stem if names is None else names[row]
        return f"well {well}, row {row} ({sign * beds.top[row]:g} to {sign * beds.bottom[row]:g})"

    lengths = beds.bottom - beds.top
    if len(rows := lengths.index[lengths < 0]):
        raise InputError(
            f"{sheet.name}: an interval is upside down, with its bottom above its top: "
            f"{join_words(map(place, rows), 5)}. Correct the depths."
        )
    if len(rows := lengths.index[lengths > LONGEST]):
        raise InputError(
            f"{sheet.name}: an interval is longer than the limit of {LONGEST:,}: "
            f"{place(rows[0])}. ",
            hint("Correct it or, if a value means missing, declare it with {nodata:observed}."),
        )
    order = beds.top[lengths > 0].sort_values(kind="stable").index
    above = order.to_series().groupby(holes).shift().dropna().astype(int)
    overlaps = above[beds.top[above.index] < beds.bottom[above].to_numpy() - _ROUNDING].sort_index()
    if len(overlaps):
        pairs = (f"{place(row)} and row {other}" for row, other in overlaps.items())
        raise InputError(
            f"{sheet.name}: intervals overlap: {join_words(pairs, 5)}. Correct the depths, or "
            "remove one of each pair."
        )
