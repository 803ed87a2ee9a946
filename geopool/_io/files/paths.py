"""Paths and URLs, and the record of which files an object was read from."""

import glob
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from geopool._errors import InputError

_URL = re.compile(r"[a-zA-Z][\w+.-]+(://|::)|/vsi")


def is_url(location: str) -> bool:
    """Whether a location lies outside the local file system."""
    return bool(_URL.match(location))


def locate(path: Any) -> str:
    """A path or URL as text. A ``file://`` URL becomes a path."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, but got a {type(path).__name__}.")
    location = os.fsdecode(path)
    if location.lower().startswith("file:/"):
        location = _path_of_uri(location)
    return location if is_url(location) else _as_stored(str(Path(location).expanduser()))


def _path_of_uri(uri: str) -> str:
    """A file that exists under the name as it was typed, with its percent signs, is that file."""
    from urllib.request import url2pathname

    typed = re.sub(r"(?i)^file:(//localhost(?=/)|//)?", "", uri)
    return typed if os.path.lexists(typed) else url2pathname(typed)


def _as_stored(path: str) -> str:
    """macOS stores an accent apart from its letter, and keyboards type the two as one."""
    if path.isascii() or os.path.lexists(path):
        return path
    forms = (unicodedata.normalize(form, path) for form in ("NFC", "NFD"))
    return next(filter(os.path.lexists, forms), path)


def absolute(location: str) -> str:
    """The location as another process would need it."""
    return location if is_url(location) else str(Path(location).resolve())


def file_name(location: str) -> str:
    """The last part of a path or URL."""
    if is_url(location):
        parts = urlsplit(location.split("::")[-1])
        return Path(parts.netloc + parts.path).name
    return Path(location).name


def filesystem(url: str) -> tuple[Any, str]:
    """The fsspec file system of a URL, and the path within it."""
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise InputError(f"{url}: this kind of URL cannot be opened. {error}") from None
    return system, path


def exists(path: str) -> bool:
    """Whether there is a file or a folder at a path or URL."""
    location = locate(path)
    if not is_url(location):
        return Path(location).exists()
    system, inner = filesystem(location)
    return bool(system.exists(inner))


def expand_patterns(paths: Iterable[str]) -> list[str]:
    """The files that each pattern matches. A name that exists, or matches nothing, stays."""

    def matches(path: str) -> list[str]:
        literal = is_url(path) or os.path.exists(path)  # noqa: PTH110
        return [] if literal else sorted(glob.glob(locate(path)))  # noqa: PTH207

    return [file for path in paths for file in matches(path) or [path]]
