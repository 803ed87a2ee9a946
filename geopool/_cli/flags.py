"""Spells the arguments that a message names as the flags of the running command."""

import shlex
from collections.abc import Mapping

import click

from geopool._errors import Argument, Spelling

#: The flags that have another name than their argument.
_OTHER_FLAGS = {"codes": "--facies", "variable": "--variables", "refine": "--split"}
#: What a command cannot apply to a mask, zones or wells, though it has the flag for its cubes.
_VIA_CONVERT = {
    "variable": ("pool", "batch", "simulate", "fit", "score", "compare"),
    "nodata": ("simulate",),
}


def flag_spelling(command: click.Command | None) -> Spelling:
    """A command's own flag for each argument. Where it has none, Python's spelling stands."""
    commands = [command, *getattr(command, "commands", {}).values()] if command else []
    flags = {flag for each in commands for option in each.params for flag in option.opts}

    def spell_argument(argument: Argument) -> str:
        name = argument.name.replace("_", "-")
        choices = [f"--observed-{name}"] if argument.observed else []
        choices += [f"--range-{name}"] if argument.of_ranges else []
        choices += [f"--{name}", _OTHER_FLAGS.get(name, "")]
        flag = next((flag for flag in choices if flag in flags), None)
        if flag is None and argument.name == "same_z":
            return "same_z = true in a config for 'geopool run'"
        if flag is None:
            return str(argument)
        for_cubes = not flag.startswith("--observed") and (name != "nodata" or argument.observed)
        if for_cubes and command and command.name in _VIA_CONVERT.get(name, ()):
            return f"{flag} in geopool convert, and pass the converted file"
        if argument.value is ... or argument.value is True:
            return flag
        return f"{flag} {shlex.quote(_format(argument.value))}"

    return spell_argument


def _format(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={_format(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_format, value))
    return "" if value is None else str(value)
