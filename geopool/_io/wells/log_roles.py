"""Which columns of a log say where along the hole, and how deep, each row is."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from geopool._geometry.intervals import INTERVAL_COLUMNS
from geopool._io.text.column_roles import candidates, kind_of_bound, kind_of_height
from geopool._io.wells import beds
from geopool._io.wells.roles import ROLES, Sheet

#: The columns in which `write_table` keeps what is known of the axes.
MARKS = ("z_positive", "blocked", "z_units", "xy_units")


def choose_roles(
    sheet: Sheet, given: Mapping[str, str | None], *, degrees: bool, collars: bool, surveys: bool
) -> None:
    """Find the roles of a log. With `collars` or `surveys`, some may be in those tables."""
    elsewhere = {"well", "md", "inclination", "dip", "azimuth"} if collars or surveys else set()
    elsewhere |= {"x", "y", "datum", "crs"} if collars else set()
    sheet.take(given, [role for role in ROLES if role not in elsewhere], insist=True)
    sheet.take(given, elsewhere, insist=False)
    measured = sheet.points.measured
    for role in ("well", "x", "y", "facies", "facies_name", "crs"):
        sheet.find(role, [name for name in sheet.free if name != measured], degrees=degrees)
    if is_own_table(sheet):
        sheet.find("z", [name for name in sheet.free if name == "z"])
    else:
        _choose_depths(sheet, surveyed=collars or surveys)
    # A point set with one property of whole numbers, often just called "var".
    free = [sheet.table[name] for name in sheet.free]
    point_set = measured is None and not sheet.table.attrs.get("from_text")
    if len(free) == 1 and free[0].dtype.kind in "fiu" and point_set:
        whole = (free[0].dropna() % 1 == 0).all()
        if whole and "facies" not in {*sheet.roles, *sheet.given}:
            sheet.roles["facies"] = sheet.free[0]
    sheet.require("facies")
    if not collars and not surveys:
        sheet.require("x", "y")


def is_own_table(sheet: Sheet) -> bool:
    """Whether geopool wrote the table, so that its x, y and z are final."""
    marks = {*MARKS, *INTERVAL_COLUMNS[1:]} & set(sheet.table.columns)
    return bool(marks) and sheet.given.isdisjoint({"top", "bottom", "thickness", "md", "datum"})


def _choose_depths(sheet: Sheet, *, surveyed: bool) -> None:
    roles, measured = sheet.roles, sheet.points.measured
    # The first curve of a LAS file runs along the hole, whatever it is called.
    if measured in sheet.free and "md" not in {*roles, *sheet.given}:
        roles["md"] = str(measured)
    sheet.find_numbers("top", "bottom", "thickness", "md", "inclination", "dip", "azimuth")
    # A z that the caller names is taken as it stands.
    if "z" not in roles:
        sheet.find_numbers("datum", unless=partial(_is_curve, sheet))
    if "z" not in sheet.given:
        _choose_heights(sheet)
    elif "z" in roles and _is_collar(sheet, roles["z"], []):
        roles.setdefault("datum", roles.pop("z"))
    if not surveyed and not {"z", "datum"} & set(roles) and not {"top", "bottom"} & sheet.given:
        _prefer_true_bounds(sheet)
    kind = kind_of_height(roles["z"]) if "z" in roles else None
    bent = surveyed or {"inclination", "dip"} & set(roles)
    if kind == "depth" and bent and not {"md", "top"} & set(roles):
        roles["md"] = roles.pop("z")
    beds.review_roles(sheet)
    if "dip" in roles and "dip" not in sheet.given and _is_bedding(sheet):
        del roles["dip"]


def _is_curve(sheet: Sheet, name: str) -> bool:
    """RT is the rotary table in a header, and the true resistivity in a log."""
    unit = sheet.points.units.get(name)
    return sheet.varies(name) or "ohm" in str(unit).lower()


def _is_total_depth(sheet: Sheet, name: str) -> bool:
    """A table that joins collars and logs repeats the depth of the whole hole on each bed."""
    if kind_of_height(name) != "depth" or not {"top", "bottom"} <= set(sheet.roles):
        return False
    above = sheet.numbers(name) < sheet.numbers(sheet.roles["bottom"])
    return not sheet.varies(name) and not above.any()


def _prefer_true_bounds(sheet: Sheet) -> None:
    """With no datum, tops and bottoms from sea level say more than those along the hole."""
    true = [name for name in sheet.free if kind_of_bound(name) in ("elevation", "subsea")]
    found = {role: candidates(role, true) for role in ("top", "bottom")}
    if all(len(names) == 1 for names in found.values()):
        sheet.roles |= {role: names[0] for role, names in found.items()}


def _choose_heights(sheet: Sheet) -> None:
    """Tell the height of each sample from that of the collar, and from a depth along the hole."""
    names = [name for name in sheet.free if kind_of_height(name)]
    empty = [name for name in names if (sheet.table[name] == "").all()]
    if len(sheet.table) and names and empty == names:  # a template's column, left empty for a map
        sheet.points = replace(sheet.points, table=sheet.table.drop(columns=empty))
        return
    names = [name for name in names if name not in empty and not _is_total_depth(sheet, name)]
    depths = [name for name in names if kind_of_height(name) in ("depth", "tvd")]
    for name in [name for name in names if _is_collar(sheet, name, depths)]:
        names.remove(name)
        if "datum" not in sheet.given:
            sheet.roles.setdefault("datum", name)
    # With one sample in each well, an elevation beside a depth may be the collar's or the sample's.
    if not depths or "z" in names or sheet.holes.duplicated().any():
        tiers = (["subsea"], ["elevation", "plain"], ["tvd"], ["depth", "time"])
        groups = ([name for name in names if kind_of_height(name) in tier] for tier in tiers)
        names = ["z"] if "z" in names else next(filter(None, groups), [])
    sheet.find("z", names)
    along = [name for name in sheet.free if kind_of_height(name) == "depth"]
    if len(along) == 1 and "md" not in {*sheet.roles, *sheet.given} and "z" in sheet.roles:
        sheet.roles["md"] = along[0]


def _is_collar(sheet: Sheet, name: str, depths: list[str]) -> bool:
    """Whether a height stays the same in each hole, while the depth along it changes."""
    roles = sheet.roles
    along = [*depths, *(roles[role] for role in ("top", "bottom", "md") if role in roles)]
    if kind_of_height(name) not in ("elevation", "plain"):
        return False
    place = [roles[axis] for axis in "xy" if axis in roles]
    if not along:  # beds that are given by their thickness alone
        stacked = "thickness" in roles and sheet.holes.duplicated().any()
        return stacked and not sheet.varies(name, *place)
    if depths and "thickness" in roles and not sheet.holes.duplicated().any():
        return not sheet.numbers(depths[0]).any() or sheet.table[depths[0]].equals(
            sheet.table[roles["thickness"]]
        )
    if {"top", "bottom"} <= set(roles) and not sheet.holes.duplicated().any():
        z, top, bottom = map(sheet.numbers, (name, roles["top"], roles["bottom"]))
        if ((z - top) * (z - bottom) <= 0).all() and top.all():  # each lies within its bed
            return False
    in_beds = {"top", "bottom"} <= set(roles) or (depths and "thickness" in roles)
    return bool(in_beds or sheet.varies(*along)) and not sheet.varies(name, *place)


def _is_bedding(sheet: Sheet) -> bool:
    """A log may give the dip of the beds. That of a hole changes slowly, and has an azimuth."""
    dips = sheet.numbers(sheet.roles["dip"])
    logged = "azimuth" in sheet.roles and not candidates("inclination", sheet.table.columns)
    # Beds mostly dip gently, and holes steeply.
    gentle = (dips.dropna() >= 0).all() and dips.median() < 45 and "top" not in sheet.roles
    dipmeter = gentle or sheet.points.measured is not None
    return bool(not logged or dipmeter or (dips.groupby(sheet.holes).diff().abs() > 10).any())
