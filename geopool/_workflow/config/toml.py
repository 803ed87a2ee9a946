"""TOML as people type it and as Windows saves it."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from geopool._errors import InputError
from geopool._io.files.paths import is_url
from geopool._io.text.charset import read_text

_TOKEN = re.compile(
    r"""\#[^\n]* | \"{3}.*?\"{3} | '{3}.*?'{3} | '[^'\n]*'
    | (?P<text>"(?:[^"\\\n]|\\[^\n])*") | (?P<blank>[\xa0\u2000-\u200b\u202f\u3000])""",
    re.VERBOSE | re.DOTALL,
)
_HINTS = (
    (r"[“”„‘’]", 'Use straight quotes ("), not those of a word processor.'),
    (r'\\"\s*(#.*)?$', "A backslash before a quote hides it. Write paths with forward slashes."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*(#.*)?$", "Write true or false, in lower case."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and lists in [brackets]."),
    (r"[=\[,]\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"^\s*(;|//|--)", "A comment starts with #."),
    (r"^[^=]*:", "Write key = value."),
    (r"=\s*[^\s\"'\[{\d+-]", 'Text and paths need quotes, as in file = "wells.csv".'),
    (r"^\s*\[?[^\"'=]*(\w[ ]+\w|[^\x00-\x7f])", "A name with a blank or an accent needs quotes."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a file. A syntax error is shown with its line and, often, its cause."""
    text = read_text(path)
    try:
        return tomllib.loads(_TOKEN.sub(_mend_token, text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_explain(error, text)}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a config.") from None


def _mend_token(token: re.Match[str]) -> str:
    r"""Take the backslashes of a Windows path as they are: no one means a line end in "a\new"."""
    if token["blank"]:
        return " "
    text = token["text"]
    if text and re.search(r"\\", re.sub(r'\\([\\"]|u[0-9a-fA-F]{4})', "", text)):
        return re.sub(r'\\(?!"(?!$))', r"\\\\", text)
    return token[0]


def _explain(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if re.search("twice|overwrite", str(error)):
        hint = "This name stands twice. Remove or rename one."
    return f"\n    {line.strip()[:200]}\n{hint}".rstrip()


def format_toml(value: object) -> str:
    """A value as it would be typed. TOML has no None, so configs say false."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {format_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(format_toml, value))}]"
    if isinstance(value, str) and is_url(value):  # a password or a token is not to be shown
        value = re.sub(r"(?<=://)[^/]*@|\?.*", "", value)
    return json.dumps(False if value is None else value, ensure_ascii=False, default=str)
