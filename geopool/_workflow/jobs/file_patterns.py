"""File names with fields, such as ``rf/{tile}_{date}.tif``, and the files that fit them."""

import glob
import os
import re
from pathlib import PurePath

from geopool._io.files.paths import filesystem, is_url, locate

#: The value of each field, sorted by name.
Values = tuple[tuple[str, str], ...]

_FIELD = re.compile(r"\{(\w+)\}")


def fields_of(pattern: str) -> set[str]:
    """The names of a pattern's fields."""
    return set(_FIELD.findall(pattern))


def fill_fields(pattern: str, values: Values) -> str:
    """A pattern with its fields filled in."""
    return _FIELD.sub(lambda field: dict(values)[field[1]], pattern)


def find_matches(pattern: str) -> set[Values]:
    """The values of the fields in each existing file. A field stays within one folder name."""
    pattern, search = locate(pattern), glob.glob
    if is_url(pattern):
        system, pattern = filesystem(pattern)
        search = system.glob
    parts = _FIELD.split(pattern)
    wildcards = re.sub(r"\*+", "*", "*".join(map(glob.escape, parts[::2])))
    expression = re.escape(parts[0])
    groups: dict[str, int] = {}
    for name, text in zip(parts[1::2], parts[2::2], strict=True):
        field = f"(?:\\{groups[name]})" if name in groups else f"([^/{re.escape(os.sep)}]+)"
        groups.setdefault(name, len(groups) + 1)
        expression += field + re.escape(text)
    found = (re.fullmatch(expression, path) for path in search(wildcards))
    return {tuple(sorted(zip(groups, one.groups(), strict=True))) for one in found if one}


def without_fields(pattern: str) -> str:
    """A file name to call a source by: the last part of its pattern that is more than fields."""
    if not fields_of(pattern):
        return pattern
    path = PurePath(pattern.removesuffix(".gz"))
    words = (_FIELD.sub("", part).strip("_-./ ") for part in (path.stem, *path.parent.parts[::-1]))
    return next(filter(None, words), "source") + path.suffix
