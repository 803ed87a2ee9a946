"""Which column of a file of wells holds what."""

import re
from collections.abc import Iterable

from geopool._io.text.tables import simplify

#: What a column of heights measures, by its name.
_HEIGHTS = {
    "subsea": "(z|depth)?tvd(ss|msl|sl)|sstvd|(subsea|ss)(depth)?|depth(ss|msl|subsea)",
    "tvd": "(vertical|truevertical)depth|(z|depth)?tvd(r?kb|rt|df|gl)?",
    "depth": "(sample)?depth(bgl|bgs)?",
    "elevation": "z?elev(ation)?|altitude|m?rl|(elev(ation)?|rl)?m?ahd",
    "plain": "(utm|coord|point)?z|z(loc|utm[en]?|coord|coordinate|pos)",
    "time": "twt|twtt|twowaytime",
}
_MEASURED = "md(r?kb|rt)?|dept|depthmd|mdepth|measureddepth|alonghole(depth)?"
_COLLAR = "collar|wellhead|head|surface|ground"


def _bound(words: str) -> tuple[str, ...]:
    """The top or the bottom of a bed: along the hole if the table has that, or else vertically."""
    words = f"(interval|bed|layer|formation|unit|geol|sample|samp)?({words})"
    along, vertical = "m|md|depth|dep", "tvd|tvdss|z|elev|elevation|rl"
    return tuple(f"({kinds})?(of|to)?{words}({kinds})?" for kinds in (along, vertical))


def _axis(letter: str) -> str:
    return f"(utm|coord|point)?{letter}|{letter}(loc|utm[en]?|coord|coordinate|pos)"


#: The spellings of each role, simplified. A later pattern counts only if no earlier one fits.
SPELLINGS = {
    "well": (
        "(well|wellbore|drillhole|borehole|boring|bore|hole|bh|dh)(name|id|no|nr|num|number)?|locaid",
        "uwi",
        "nr",
    ),
    "x": (
        f"{_axis('x')}|(utm)?east(ing)?|utme",
        f"({_COLLAR})(x|east(ing)?)|(x|east(ing)?)({_COLLAR})",
        "(decimal)?longitude|long?|lng",
    ),
    "y": (
        f"{_axis('y')}|(utm)?north(ing)?|utmn",
        f"({_COLLAR})(y|north(ing)?)|(y|north(ing)?)({_COLLAR})",
        "(decimal)?latitude|lat",
    ),
    "z": ("|".join(_HEIGHTS.values()), _MEASURED),
    "facies": (
        "(facies|lithofacies|lithology|litho?|rock)(code|id|type|log)?|label",
        ".*(facies|lithology)|faciesname",
        "class|category|code",
        "(class|landcover|landuse|lulc|lc|cover|crop)(name|label|type|class)?|classe|klasse|clase",
        "(class|landcover|landuse|lulc|lc|cover|crop)(id|code|value)|classvalue|cid|gridcode",
        "(ground)?truth|ref(erence)?(class)?",
    ),
    "facies_name": ("faciesname",),
    "crs": ("crs",),
    "top": (*_bound("top|from|start|upper"), "depth1"),
    "bottom": (*_bound("bottom|bot|btm|base|to|end|lower"), "depth2"),
    "thickness": ("(bed|layer|interval)?thick(ness)?", "(bed|interval|sample)?length"),
    "md": (_MEASURED,),
    # Measured depths count from the rig where there is one.
    "datum": (
        "(datum|[er]?kb|kellybushing|rt|rotarytable|e?df|rig)(elev|elevation|height)?|elev(ation)?(kb|datum)",
        f"(z|elev|elevation|rl)({_COLLAR})|({_COLLAR}|groundsurface|landsurface)(z|elev|elevation|level|rl|height)?|e?gl|[gl]se|dem|dtm|locagl|maaiveld",
    ),
    "total_depth": ("(total|max|final|hole|end)?(depth|length)|td|eoh",),
    "inclination": ("(collar)?(incl?|inclination)|h?devi?|deviation|drift",),
    "dip": ("(collar)?(dip|plunge)",),
    "azimuth": (
        "(collar)?(h?azim?|az|azm|azimuth)|(azim?|azimuth)(gn|grid)|bearing|brg",
        "(azim?|azimuth)(tn|true)",
        "dipdir(ection)?|trend",
    ),
}

_UNITS = "m|km|cm|ft|feet|meters?|metres?|ms|deg|degrees?|rad|m(asl|bgl|bgs|nap)|°"
_UNIT = re.compile(rf"\s*[(\[].*[)\]]$|[\s,_/.]+({_UNITS})$", re.IGNORECASE)


def _bare(name: object) -> str:
    return simplify(_UNIT.sub("", str(name)))


def is_unit(text: object) -> bool:
    """Whether a cell holds only a unit of length or angle."""
    return bool(re.fullmatch(rf"[(\[]?({_UNITS})[)\]]?", str(text), re.IGNORECASE))


def candidates(role: str, names: Iterable[str], *, degrees: bool = False) -> list[str]:
    """The columns that fit a role best. With `degrees`, longitude and latitude come first."""
    patterns = SPELLINGS[role][:: -1 if degrees and role in ("x", "y") else 1]
    bare = {name: _bare(name) for name in names}
    fits = ([name for name in bare if re.fullmatch(pattern, bare[name])] for pattern in patterns)
    return next((found for found in fits if found), [])


def unit_in(name: object) -> str:
    """The unit at the end of a column's name, as in ``Depth (ft)``; empty if there is none."""
    found = _UNIT.search(str(name))
    return re.sub(r"[\s,_/.()\[\]]+", " ", found[0]).strip() if found else ""


def is_position(name: str) -> bool:
    """Whether a column is named as a coordinate or a depth."""
    return any(candidates(role, [name]) for role in ("x", "z", "top", "azimuth"))


def kind_of_height(name: str) -> str | None:
    """What a column measures: "subsea", "tvd", "depth", "elevation", "time" or a "plain" z."""
    return next(
        (kind for kind, words in _HEIGHTS.items() if re.fullmatch(words, _bare(name))), None
    )


def kind_of_bound(name: str) -> str:
    """As `kind_of_height`, for the top or the bottom of a bed. Along the hole, it is "md"."""
    words = {"subsea": "tvdss", "tvd": "tvd", "elevation": "elev|rl", "md": "md|dep|from|to$"}
    return next((kind for kind, word in words.items() if re.search(word, _bare(name))), "plain")


def direction(name: str) -> str | None:
    """The direction of z that a column's name implies."""
    kind = kind_of_height(name)
    if kind not in (None, "plain", "elevation") or re.fullmatch(_MEASURED, _bare(name)):
        return "down"
    return "up" if kind == "elevation" else None
