"""Reads a config, and checks all of it before any work starts."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geopool._errors import InputError
from geopool._io.files.paths import PathLike
from geopool._workflow.config.cross_checks import Raw, table, unmet
from geopool._workflow.config.errors import Fault, refuse, translated
from geopool._workflow.config.outputs import Output, harms, plan
from geopool._workflow.config.schema import VERSION, Config
from geopool._workflow.config.toml import read_toml
from geopool._workflow.config.values import Context, declared, shown


@dataclass(frozen=True)
class Loaded:
    """A config without faults. Its paths no longer depend on where it lies."""

    path: Path
    config: Config
    #: The file's own values, as they were typed.
    raw: Raw
    #: The config itself, and every file that it names.
    inputs: list[str]
    outputs: list[Output]


def load(path: PathLike, *, overwrite: bool = False) -> Loaded:
    """Read a config. The error lists every fault, an output that exists included."""
    file = Path(path).expanduser()
    raw = read_toml(file)
    faults = _version(raw.get("version"), file)
    context = Context(file.parent, None, [str(file)])
    with suppress(InputError):  # the schema tells of it
        context.facies = declared(raw.get("facies"))
    try:
        config = Config.model_validate(raw, context=context)
    except ValidationError as error:
        faults += translated(error)
    faults += unmet(raw)
    outputs = plan(raw, context, faults)
    dtype = table(raw, "outputs").get("dtype")
    faults += harms(outputs, context.inputs, dtype, overwrite=overwrite)
    order = {name: at for at, name in enumerate(raw)}
    refuse(file, sorted(faults, key=lambda fault: order.get(fault.where[0], -1)))
    return Loaded(file, config, raw, list(dict.fromkeys(context.inputs)), outputs)


def _version(version: Any, file: Path) -> list[Fault]:
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{file} is a config of version {version}, and this geopool reads up to version "
            f"{VERSION}. Upgrade geopool."
        )
    if type(version) is int and version == VERSION:
        return []
    found = "" if version is None else f"Found {shown(version)}. "
    return [Fault(("version",), f"{found}Start the file with version = {VERSION}.")]
