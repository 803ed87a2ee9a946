"""The colors of a class map, kept in an attribute as JSON from code to ``#rrggbb``."""

import colorsys
import json
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from geopool._cubes.facies import Facies, flag_names
from geopool._errors import InputError

COLORS = "class_colors"
_HEX = re.compile(r"#?[0-9a-fA-F]{6}")


def colors_of(grid: xr.DataArray | xr.Variable) -> dict[int, str]:
    """The colors that a map carries, by code."""
    try:
        colors = json.loads(grid.attrs.get(COLORS, "{}"))
        return {int(code): color for code, color in colors.items() if _HEX.fullmatch(color)}
    except (TypeError, ValueError, AttributeError):
        return {}


def with_colors(obj: Any, colors: Mapping[Any, str]) -> Any:
    """A class map with these colors, given by name or code."""
    if not isinstance(obj, xr.DataArray) or "facies" in obj.dims or not hasattr(colors, "items"):
        raise InputError("Colors need one class map, and a mapping such as {'water': '#0000ff'}.")
    names, chosen = flag_names(obj), colors_of(obj)
    classes = Facies.named(names.values(), names)
    for name, color in colors.items():
        if not isinstance(color, str) or not _HEX.fullmatch(color):
            raise InputError(f"The color of {name} is {color!r}. Give it as in #1f78b4.")
        at = classes.find(name)
        if at is None and (names or not str(name).isdecimal()):
            raise InputError(
                f"There is a color for {name}, but the classes are {classes or 'not named'}. "
                "Give a class's name or code."
            )
        chosen[int(name) if at is None else list(names)[at]] = f"#{color[-6:].lower()}"
    return obj.assign_attrs({COLORS: json.dumps(chosen), "categorical": 1})


def color_table(grid: xr.DataArray) -> dict[int, tuple[int, ...]]:
    """Red, green and blue of each class. Those without a color get hues that lie far apart."""
    table = {
        code: tuple(round(255 * v) for v in colorsys.hsv_to_rgb((0.12 + 0.382 * at) % 1, 0.6, 0.85))
        for at, code in enumerate(flag_names(grid))
    }
    return table | {code: tuple(bytes.fromhex(c[-6:])) for code, c in colors_of(grid).items()}
