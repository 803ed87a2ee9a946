"""Reads a config, and checks all of it before any work starts."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geopool._errors import InputError
from geopool._types import PathLike
from geopool._workflow.config.cross_checks import Raw, cross_check, image_names, table
from geopool._workflow.config.errors import ConfigError, raise_errors, translate_errors
from geopool._workflow.config.outputs import Output, check_outputs, plan_outputs
from geopool._workflow.config.schema import VERSION, Config
from geopool._workflow.config.toml import read_toml
from geopool._workflow.config.values import Context, format_value, parse_facies


@dataclass(frozen=True)
class CheckedConfig:
    """A config without faults. Its paths no longer depend on where it lies."""

    path: Path
    config: Config
    #: The file's own values, as they were typed.
    raw: Raw
    #: The config itself, and every file that it names.
    inputs: list[str]
    outputs: list[Output]


def load_config(path: PathLike, *, overwrite: bool = False) -> CheckedConfig:
    """Read a config. The error lists every fault, an output that exists included."""
    file = Path(path).expanduser()
    raw = read_toml(file)
    faults = _version(raw.get("version"), file)
    context = Context(file.parent, None, [str(file)], image_names(raw))
    with suppress(InputError):  # the schema tells of it
        context.facies = parse_facies(raw.get("facies"))
    try:
        config = Config.model_validate(raw, context=context)
    except ValidationError as error:
        faults += translate_errors(error)
    faults += cross_check(raw)
    outputs = plan_outputs(raw, context, faults)
    dtype = table(raw, "outputs").get("dtype")
    faults += check_outputs(outputs, context.inputs, dtype, overwrite=overwrite)
    order = {name: at for at, name in enumerate(raw)}
    raise_errors(file, sorted(faults, key=lambda fault: order.get(fault.where[0], -1)))
    return CheckedConfig(file, config, raw, list(dict.fromkeys(context.inputs)), outputs)


def _version(version: Any, file: Path) -> list[ConfigError]:
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{file} is a config of version {version}, and this geopool reads up to version "
            f"{VERSION}. Upgrade geopool."
        )
    if type(version) is int and version == VERSION:
        return []
    found = "" if version is None else f"Found {format_value(version)}. "
    return [ConfigError(("version",), f"{found}Start the file with version = {VERSION}.")]
