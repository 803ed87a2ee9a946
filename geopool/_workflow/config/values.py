"""The kinds of value in a config, each checked against the disk and the rest of the file."""

import glob
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from geopool._core.pooling.rules import SUM_TOLERANCE, find_rule
from geopool._cubes.facies import Facies, label
from geopool._errors import InputError, join_words, suggest
from geopool._geometry.crs import parse_crs
from geopool._geometry.units import parse_units
from geopool._io.files.limits import MOST_ALONG_AXIS
from geopool._io.files.paths import is_url, locate
from geopool._types import Label


@dataclass
class Context:
    """What a value needs to know of the whole config."""

    folder: Path
    facies: Facies | None
    #: The files named so far.
    inputs: list[str] = field(default_factory=list)
    #: The names of the sources that are training images.
    images: list[str] = field(default_factory=list)

    def place(self, text: Any) -> str:
        """Where a path of the config points."""
        if not isinstance(text, str) or not text.strip() or "\0" in text:
            raise InputError(f"{format_value(text)} is no path. Give one in quotes.")
        text = text.strip()
        if is_url(text) and not text.startswith("file://"):
            return str(text)
        if os.name != "nt" and re.match(r"[a-zA-Z]:[\\/]|\\", text):
            raise InputError(
                f"{text} is a Windows drive or share, which this system does not have. Give the "
                "path from the config's folder."
            )
        try:
            return str(self.folder / locate(text.replace("\\", "/")))
        except RuntimeError:
            raise InputError(f"{text} starts with the home folder of an unknown user.") from None


def format_value(value: Any) -> str:
    """A value, cut short, as it would stand in the file."""
    return str(value).lower() if isinstance(value, bool) else f"{value!r:.60}"


def _context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _input(text: Any, info: ValidationInfo) -> str:
    path = _context(info).place(text)
    if not is_url(path) and not Path(path).exists():
        absent = Path(path)
        while not absent.parent.exists():
            absent = absent.parent
        near = suggest(absent.name, (entry.name for entry in absent.parent.glob("*")))
        raise InputError(f"There is no file {path}.{near or ' Paths start at the config file.'}")
    _context(info).inputs.append(path)
    return path


def _expand_pattern(text: Any, info: ValidationInfo) -> list[str]:
    context = _context(info)
    path = context.place(text)
    if is_url(path) or Path(path).exists() or not re.search(r"[*?]", text):
        return [_input(text, info)]
    pattern = locate(text.strip().replace("\\", "/"))
    found = glob.glob(pattern, root_dir=context.folder)  # noqa: PTH207
    if not found:
        if longer := glob.glob(f"{pattern}.*", root_dir=context.folder):  # noqa: PTH207
            raise InputError(
                f"No file matches {path}. Did you mean '{text}{Path(min(longer)).suffix}'?"
            )
        raise InputError(f"No file matches {path}. Paths start at the config file.")
    paths = [str(context.folder / name) for name in sorted(found)]
    context.inputs += paths
    return paths


def _each(check: Callable[[Any], Any], values: Iterable[Any]) -> list[Any]:
    """Check every value, and tell of all that fail."""
    results = []
    faults: list[object] = []
    for value in values:
        try:
            results.append(check(value))
        except InputError as error:
            faults += ["\n", error] if faults else [error]
    if faults:
        raise InputError(*faults)
    return results


def _inputs(value: Any, info: ValidationInfo) -> list[str]:
    found = _each(lambda text: _expand_pattern(text, info), _as_list(value) or [value])
    return list(dict.fromkeys(path for paths in found for path in paths))


def _cube_files(value: Any, info: ValidationInfo) -> str | dict[str, str]:
    if isinstance(value, dict) and value:
        return dict(zip(value, _each(lambda text: _input(text, info), value.values()), strict=True))
    return _input(value, info)


def _image_files(value: Any, info: ValidationInfo) -> str | dict[str, str]:
    if isinstance(value, dict) and (strays := [k for k in value if k not in ("xy", "xz", "yz")]):
        raise InputError(f"The planes are xy, xz and yz, not {join_words(strays)}.")
    return _cube_files(value, info)


def _image(value: Any, info: ValidationInfo) -> str | dict[str, str]:
    return str(value) if value in _context(info).images else _image_files(value, info)


def _contacts(value: Any, info: ValidationInfo) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise InputError('Give a list of facies, as in ["shale", ["levee", "channel"]].')
    return _each(lambda v: (_contacts if isinstance(v, list) else _facies)(v, info), value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _word(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{format_value(value)} is neither a name in quotes nor a whole number.")
    return value


def is_number(value: Any) -> bool:
    """Whether a value is a finite number."""
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _marker(value: Any) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"{format_value(value)} is neither a number nor text.")
    return value


def _axis(value: Any) -> tuple[float, float, int]:
    three = isinstance(value, list) and len(value) == 3 and all(map(is_number, value))
    if not three or value[1] == 0 or value[2] < 1 or value[2] % 1:
        raise InputError(
            f"{format_value(value)} is no axis. Give [first cell center, step, number of cells]."
        )
    if value[2] > MOST_ALONG_AXIS:
        raise InputError(
            f"{value[2]:,.0f} cells are over the limit of {MOST_ALONG_AXIS:,} along one axis. "
            "Check the count."
        )
    return value[0], value[1], int(value[2])


def _units(value: Any) -> Any:
    parse_units(value)
    return value


def _crs(value: Any) -> str:
    text = f"EPSG:{value}" if isinstance(_word(value), int) else str(value)
    parse_crs(text)
    return text


def parse_facies(table: Any) -> Facies:
    """The facies of a table of names and codes, written either way round."""
    if not isinstance(table, dict) or len(table) < 2:
        raise InputError("Give two or more facies with their codes, as in shale = 0 and sand = 1.")
    pairs = [(label(name), code) for name, code in table.items()]
    if all(isinstance(code, int) and isinstance(name, str) for code, name in pairs):
        pairs = [(label(name), code) for code, name in pairs]
    for name, code in pairs:
        if type(code) is not int or name == "":
            raise InputError(f"{name} = {format_value(code)} is not a name with a whole number.")
    names, codes = zip(*pairs, strict=True)
    facies = Facies.named(names, codes)
    if any(facies.find(value) != at for at, pair in enumerate(pairs) for value in pair):
        raise InputError(f"A name or a code stands twice in {facies}. Give each facies its own.")
    return facies


def _facies(value: Any, info: ValidationInfo) -> Label:
    """A facies as [facies] spells it."""
    facies = _context(info).facies
    if facies is None:
        return label(_word(value))
    if (at := facies.find(_word(value))) is None:
        near = suggest(value, facies.labels)
        raise InputError(f"{value!r} is not in [facies], which has {facies}.{near}")
    return facies.labels[at]


def _by_facies(table: dict[str, Any], info: ValidationInfo, *, whole: bool) -> dict[Label, Any]:
    names = _each(lambda name: _facies(name, info), table)
    if len(set(names)) < len(names):
        raise InputError(f"A facies stands twice in {join_words(table)}.")
    arranged = dict(zip(names, table.values(), strict=True))
    facies = _context(info).facies
    if facies is None or not whole:
        return arranged
    if absent := [name for name in facies.labels if name not in arranged]:
        raise InputError(f"There is none for {join_words(absent)}. Give one for each facies.")
    return {name: arranged[name] for name in facies.labels}


def for_every_facies(table: dict[str, Any], info: ValidationInfo) -> dict[Label, Any]:
    """A table with one entry for each facies."""
    return _by_facies(table, info, whole=True)


def _shares(value: Any, info: ValidationInfo, *, whole: bool = True) -> dict[Label, float]:
    if not isinstance(value, dict) or not value or not all(map(is_number, value.values())):
        raise InputError("Give a number for each facies, as in { shale = 0.7, sand = 0.3 }.")
    shares, total = _by_facies(value, info, whole=whole), sum(value.values())
    whole = whole or len(shares) == len(_context(info).facies or ())
    if min(value.values()) < 0 or total > 1 + SUM_TOLERANCE or whole * (1 - total) > SUM_TOLERANCE:
        raise InputError(
            f"The proportions are {join_words(value.values())}. Give fractions that sum to 1"
            f"{', or to less if a facies is left out' * (not whole)}."
        )
    return shares


def _some_shares(value: Any, info: ValidationInfo) -> dict[Label, float]:
    return _shares(value, info, whole=False)


def _own_prior(value: Any, info: ValidationInfo) -> dict[Label, float] | str:
    return _input(value, info) if isinstance(value, str) else _shares(value, info)


def _recoding(value: Any, info: ValidationInfo) -> dict[str, Label | None]:
    if not isinstance(value, dict):
        raise InputError('Give a table such as { Channel = "sand", 4 = "shale" }.')
    names = _each(lambda new: None if new is False else _facies(new, info), value.values())
    return dict(zip(value, names, strict=True))


def _bands(value: Any, info: ValidationInfo) -> list[Label] | dict[str, Label | None]:
    if isinstance(value, list):
        return _each(lambda name: _facies(name, info), value)
    table = _recoding(value, info)
    if None in table.values():
        raise InputError("A cube's facies cannot be left out. Choose its bands with variables.")
    return table


def _some_facies(value: Any, info: ValidationInfo) -> list[Label]:
    if not _as_list(value):
        raise InputError('Name at least one facies, as in ["shale", "sand"].')
    return _each(lambda name: _facies(name, info), _as_list(value))


def _name_or_flag(value: Any) -> str | bool:
    return value if isinstance(value, bool) else str(_word(value))


def _column(value: Any) -> str | None:
    return None if value is False else str(_word(value))


def _grid_or_none(value: Any, info: ValidationInfo) -> str | bool:
    return value if isinstance(value, bool) else _input(value, info)


File = Annotated[str, PlainValidator(_input)]
Files = Annotated[list[str], PlainValidator(_inputs)]
CubeFiles = Annotated[str | dict[str, str], PlainValidator(_cube_files)]
ImageFiles = Annotated[str | dict[str, str], PlainValidator(_image_files)]
#: The name of a training-image source, or else files.
Image = Annotated[str | dict[str, str], PlainValidator(_image)]
Contacts = Annotated[list[Any], PlainValidator(_contacts)]
FileOrFlag = Annotated[str | bool, PlainValidator(_grid_or_none)]
NameOrFlag = Annotated[str | bool, PlainValidator(_name_or_flag)]
SomeFacies = Annotated[list[Label], PlainValidator(_some_facies)]
Word = Annotated[str | int, PlainValidator(_word)]
Words = Annotated[list[Word], BeforeValidator(_as_list)]
Numbers = Annotated[list[float], BeforeValidator(_as_list)]
Markers = Annotated[
    list[Annotated[float | str, PlainValidator(_marker)]], BeforeValidator(_as_list)
]
Count = Annotated[int, Field(ge=1)]
Size = Annotated[float, Field(gt=0)]
Sizes = Annotated[list[Size], Field(min_length=2, max_length=3)]
Axis = Annotated[tuple[float, float, int], PlainValidator(_axis)]
Units = Annotated[str | dict[str, str], PlainValidator(_units)]
Crs = Annotated[str, PlainValidator(_crs)]
Column = Annotated[str | None, PlainValidator(_column)]
RuleName = Annotated[str, AfterValidator(lambda name: find_rule(name).name)]
Declared = Annotated[Facies, PlainValidator(parse_facies)]
Shares = Annotated[dict[Label, float], PlainValidator(lambda v, info: _shares(v, info))]
SomeShares = Annotated[dict[Label, float], PlainValidator(_some_shares)]
OwnPrior = Annotated[dict[Label, float] | str, PlainValidator(_own_prior)]
#: What each of a file's names or codes stands for. None leaves it out.
Recoding = Annotated[dict[str, Label | None], PlainValidator(_recoding)]
Bands = Annotated[list[Label] | dict[str, Label | None], PlainValidator(_bands)]
