"""What is wrong in a config, in plain words."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from geopool._errors import Argument, InputError, join_words, spell, suggest
from geopool._workflow.config.schema import KINDS, Config, Table
from geopool._workflow.config.toml import format_toml
from geopool._workflow.config.values import format_value

_EXPECTED = {
    "string_type": "text in quotes",
    "int_type": "a whole number, without quotes",
    "float_type": "a number, without quotes",
    "finite_number": "a finite number",
    "bool_type": "true or false, without quotes",
    "list_type": "a list in [brackets]",
    "dict_type": "a table of names and values",
    "model_type": "a table of keys",
    "model_attributes_type": "a table of keys",
    "too_short": "two or three numbers",
    "too_long": "two or three numbers",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "{le:g} or less",
}
#: The arguments that `geopool run` takes as flags. The others are keys.
_FLAGS = ("overwrite", "memory", "workers", "scheduler")


class ConfigError(NamedTuple):
    """The keys that lead to a value, and what is wrong with it."""

    where: tuple[str, ...]
    #: Text, or an error whose arguments are spelled as keys.
    message: object

    def __str__(self) -> str:
        keys = ".".join(key if re.fullmatch(r"[\w-]+", key) else f'"{key}"' for key in self.where)
        return f"{keys}: {spell(self.message, spell_as_key)}".replace("\n", "\n    ")


def spell_as_key(argument: Argument) -> str:
    """An argument, for someone who writes a config."""
    if argument.name in _FLAGS:
        return f"--{argument.name}"
    if argument.name == "refine":
        return "the key split"
    if argument.value is ...:
        return f"the key {argument.name}"
    table = " to the covariance" if argument.of_ranges else ""
    return f"{argument.name} = {format_toml(argument.value)}{table}"


@contextmanager
def collect_errors(faults: list[ConfigError], *where: str) -> Iterator[None]:
    """Add bad input to the faults, and go on."""
    try:
        yield
    except (InputError, OSError) as error:
        faults.append(ConfigError(where, error))


def raise_errors(path: object, faults: Sequence[ConfigError]) -> None:
    """Raise one error that lists all the faults, if there are any."""
    lines = list(dict.fromkeys(map(str, faults)))
    if lines:
        count = "a fault" if len(lines) == 1 else f"{len(lines)} faults"
        raise InputError("\n  ".join([f"{path} has {count}:", *lines]))


def translate_errors(error: ValidationError) -> Iterator[ConfigError]:
    """Pydantic's findings. A misspelled key is one fault, and not a missing key as well."""
    found = [(*_walk(each["loc"]), each) for each in error.errors()]
    misspelled = {
        (where[:-1], suggest(where[-1], table.model_fields))
        for where, table, each in found
        if each["type"] == "extra_forbidden"
    }
    for where, table, each in found:
        if each["type"] == "extra_forbidden":
            yield ConfigError(where, _unknown(where[-1], table))
        elif each["type"].startswith("union_tag"):
            keys = each["input"] if isinstance(each["input"], dict) else {}
            typed = [key for key in keys if "kind" not in keys and suggest(key, ["kind"])]
            if typed:
                yield ConfigError((*where, typed[0]), "Unknown key. Did you mean 'kind'?")
            else:
                yield ConfigError((*where, "kind"), _kind(each["input"]))
        elif each["type"] != "missing":
            yield ConfigError(where, _wrong(each))
        elif (where[:-1], suggest(where[-1], where[-1:])) not in misspelled:
            yield ConfigError(where, "This key is needed.")


def _walk(location: Iterable[int | str]) -> tuple[tuple[str, ...], type[Table]]:
    """The keys of a location, and the table that holds the last."""
    keys = [key for key in location if isinstance(key, str)]
    table: type[Table] = Config
    inner = keys[:-1]
    if keys[0] == "sources" and len(keys) > 2:
        table, inner = KINDS[keys.pop(2)], inner[3:]
    for key in inner:
        if key in table.model_fields:
            table = next(_tables(table.model_fields[key].annotation), table)
    return tuple(keys), table


def _tables(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for part in get_args(annotation):
        yield from _tables(part)


def _unknown(key: str, table: type[Table]) -> str:
    homes = [
        f"[{name}]"
        for name, field in Config.model_fields.items()
        if name != "sources" and any(key in t.model_fields for t in _tables(field.annotation))
    ]
    if key == "version":
        return "This key belongs at the top of the file, before any table."
    near = suggest(key, table.model_fields)
    elsewhere = "".join(f" {home} has such a key." for home in homes) if len(homes) <= 2 else ""
    choices = "" if near else f" The keys here are {join_words(table.model_fields, 30)}."
    return f"Unknown key.{near}{elsewhere}{choices}"


def _kind(source: Any) -> str:
    choices = f"Choose from {join_words(KINDS)}."
    if not isinstance(source, dict) or "kind" not in source:
        return f"Each source needs a kind, in a table of its own, [sources.NAME]. {choices}"
    return f"Unknown kind {format_value(source['kind'])}.{suggest(source['kind'], KINDS)} {choices}"


def _wrong(error: Any) -> object:
    kind, value, details = error["type"], error["input"], error.get("ctx", {})
    if kind == "value_error":
        return details["error"]
    if kind == "literal_error":
        near = suggest(value, re.findall("'(.*?)'", details["expected"]))
        return f"{format_value(value)} is not a choice.{near} Give {details['expected']}."
    if kind in _EXPECTED:
        return f"Found {format_value(value)}. Give {_EXPECTED[kind].format(**details)}."
    return f"{error['msg']}."
