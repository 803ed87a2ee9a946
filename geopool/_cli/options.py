"""The options that several commands share, and how their text is parsed."""

import functools
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import click
import xarray as xr

from geopool._cli.matching_options import MATCHING_OPTIONS
from geopool._cubes.facies import key
from geopool._errors import InputError
from geopool._geometry.grid import make_grid
from geopool._geometry.units import parse_units
from geopool._io.files.paths import is_url
from geopool._io.layout.encoding import DTYPES
from geopool._io.layout.origin import ORIGINS
from geopool._workflow.jobs.inputs import OpenOptions, by_name
from geopool._workflow.jobs.pool import PoolJob, PoolParameters

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_PAIR = re.compile(r"([^=/\\]+)=(.*)", re.S)

origin_option = click.option(
    "--origin",
    type=click.Choice(ORIGINS),
    help="Whether the files' coordinates are the cells' centers or their lower corners.  "
    "[default: center]",
)


def _pair(word: str) -> tuple[str | None, str]:
    """NAME=VALUE in two parts. The name of a file that exists may hold an equals sign."""
    found = None if is_url(word) or os.path.exists(word) else _PAIR.fullmatch(word)  # noqa: PTH110
    return (found[1].strip(), found[2]) if found else (None, word)


def _items(text: str) -> list[str] | dict[str, str]:
    """A list from "a,b", or a mapping from "a=1,b=2"."""
    words = [text] if os.path.exists(text) else [w.strip() for w in text.split(",")]  # noqa: PTH110
    pairs = [_pair(word) for word in words]
    if not all(value for _, value in pairs):
        raise click.BadParameter(f"{text!r} has an empty item.")
    named = {name: value.strip() for name, value in pairs if name is not None}
    if named and len({key(name) for name in named}) < len(pairs):
        raise click.BadParameter(f"In {text!r}, give every item a name of its own, or name none.")
    return named or words


def _number(word: str) -> float:
    top, slash, bottom = word.partition("/")
    try:
        return float(top) / float(bottom) if slash else float(word)
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter(f"{word!r} is not a number.") from None


def _number_or_file(word: str) -> float | str:
    try:
        return _number(word)
    except click.BadParameter:
        if not re.search(r"[./\\]\D|[/\\]", word) and not os.path.exists(word):  # noqa: PTH110
            raise click.BadParameter(f"{word!r} is neither a number nor a file.") from None
        return word


def _each(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        items = _items(text)
        if isinstance(items, dict):
            return {name: convert(word) for name, word in items.items()}
        return [convert(word) for word in items]

    return parse


def _prior(text: str) -> Any:
    items = _each(_number_or_file)(text)
    values = list(items.values()) if isinstance(items, dict) else items
    files = [value for value in values if isinstance(value, str)]
    if files and (len(files) < len(values) or (isinstance(items, list) and len(items) > 1)):
        raise click.BadParameter("Give numbers, one cube file, or FACIES=FILE for each facies.")
    return files[0] if files and isinstance(items, list) else items


def _weights(text: str) -> Any:
    return _each(_number_or_file)(text)


def _names(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _facies(text: str) -> Any:
    return _items(text) if "=" in text else _names(text)


def _beta_shape(text: str) -> Any:
    name, numbers = _pair(text)
    shape = tuple(_number(word) for word in numbers.split(","))
    if len(shape) != 2:
        raise click.BadParameter("Give ALPHA,BETA or FACIES=ALPHA,BETA.")
    return shape if name is None else {name: shape}


def parse_grid(text: str) -> str | xr.DataArray:
    """A file, or NX,NY[,NZ][:FIRST CENTER[:SPACING]]."""
    if not re.fullmatch(r"\d+([x,]\d+)*(:[-+.,\deE]*)*", text):
        return text
    groups = [[_number(word) for word in re.split("[x,]", part)] for part in text.split(":")]
    size = len(groups[0])
    if size not in (2, 3) or len(groups) > 3 or any(len(group) != size for group in groups):
        raise click.BadParameter("Give NX,NY,NZ or NX,NY,NZ:X0,Y0,Z0:DX,DY,DZ; z may be left out.")
    counts, firsts, steps = groups + [[0.0] * size, [1.0] * size][len(groups) - 1 :]
    x, y, *z = zip(firsts, steps, counts, strict=True)
    return make_grid(x=x, y=y, z=z[0] if z else None)


def parse_units_flag(text: str) -> dict[str, str]:
    """UNIT, or xy=UNIT,z=UNIT."""
    pairs = [word.rpartition("=") for word in text.split(",")]
    given = {axes.strip() or "z": unit for axes, _, unit in pairs}
    if len(given) < len(pairs):
        raise click.BadParameter("Give the unit of z, or xy=UNIT,z=UNIT.")
    try:
        units = zip(("xy", "z"), parse_units(given), strict=True)
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    return {axes: unit for axes, unit in units if unit}


def parse_sources(words: Sequence[str]) -> dict[str, Any]:
    """{name: file or {facies: file}}, from FILE, NAME=FILE and NAME=FACIES=FILE,FACIES=FILE."""
    pairs: list[tuple[str | None, Any]] = []
    for word in words:
        name, rest = _pair(word)
        files = _items(rest) if name and _pair(rest)[0] else rest
        if name and isinstance(files, str) and "," in rest and _pair(rest.split(",")[-1])[0]:
            name, files = None, _items(word)
        if not files:
            raise click.BadParameter(f"{word!r} names no file.")
        pairs.append((name, files))
    try:
        return by_name(pairs)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def _as_callback(parse: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda context, parameter, text: None if text is None else parse(text)


def _option(flag: str, metavar: str, parse: Callable[[str], Any], text: str) -> Decorator:
    return click.option(flag, metavar=metavar, callback=_as_callback(parse), help=text)


sources_argument = click.argument(
    "sources", nargs=-1, required=True, callback=_as_callback(parse_sources)
)
facies_option = _option(
    "--facies",
    "A,B,..",
    _facies,
    "Labels for the bands in order, or OLD=NEW pairs, which may merge classes. "
    "One label more adds the complement.",
)
variables_option = _option(
    "--variables", "A,B,..", _names, "The bands or variables to take: names, or positions from 0."
)
scale_option = _option(
    "--scale", "NUMBER", _number, "The stored value of a probability of 1.  [default: detected]"
)
nodata_option = _option(
    "--nodata",
    "V,..",
    lambda text: [_number(word) for word in _names(text)],
    "Stored values that mean missing.",
)
grid_option = _option(
    "--grid",
    "GRID",
    parse_grid,
    "The geometry of files that carry none: a file, or NX,NY,NZ[:X0,Y0,Z0[:DX,DY,DZ]] with "
    "the first cell's center.",
)
z_positive_option = click.option(
    "--z-positive", type=click.Choice(["up", "down"]), help="Whether z is elevation or depth."
)
units_option = _option(
    "--units",
    "UNIT",
    parse_units_flag,
    "The unit of z in files that declare none, such as m, ft or ms; or xy=m,z=ft.",
)
like_option = _option(
    "--like", "GRID", parse_grid, "Resample every input to the grid of this file or source."
)
rule_option = click.option(
    "--rule",
    "-r",
    metavar="RULE",
    help="linear, beta-linear, log-linear, generalized-log-linear, max-entropy, nu-1, tau, nu-2 "
    "or generalized-odds.  [default: log-linear]",
)
weights_option = _option(
    "--weights", "W,W,..", _weights, "A number or a grid file per source, in order or as NAME=W."
)
prior_option = _option(
    "--prior", "P,P,..", _prior, "The facies proportions, in order or as FACIES=P; or a cube file."
)
nu_option = _option("--nu", "V,V,..", _each(_number), "The factor nu, in order or as FACIES=V.")
mask_option = click.option("--mask", metavar="FILE", help="A grid that is not 0 in active cells.")
dtype_option = click.option(
    "--dtype", type=click.Choice(DTYPES), help="The stored type. Integers are scaled and tagged."
)
compress_option = click.option(
    "--compress/--no-compress", default=True, help="Compress without loss.  [default: compress]"
)


@dataclass(frozen=True)
class Resources:
    """The arguments of `cluster.use_resources`."""

    memory: str | None = None
    workers: int | None = None
    scheduler: str | None = None


def _bundle(name: str, record: Any, options: Iterable[Decorator]) -> Decorator:
    """Several options, which reach the command as one dataclass."""
    options = list(options)

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def bundled(**values: Any) -> Any:
            own = {f.name: values.pop(f.name) for f in fields(record) if f.name in values}
            return function(**values, **{name: record(**own)})

        return functools.reduce(lambda inner, option: option(inner), reversed(options), bundled)  # type: ignore[arg-type,return-value]

    return decorate


_FILE_OPTIONS = (
    facies_option,
    variables_option,
    scale_option,
    nodata_option,
    grid_option,
    z_positive_option,
    units_option,
    origin_option,
)
#: Gives the command `inputs: OpenOptions`.
input_options = _bundle("inputs", OpenOptions, (*_FILE_OPTIONS, like_option))
#: The same without --like.
file_options = _bundle("inputs", OpenOptions, _FILE_OPTIONS)
#: Gives the command `parameters: PoolParameters`.
parameter_options = _bundle(
    "parameters",
    PoolParameters,
    (
        rule_option,
        weights_option,
        prior_option,
        nu_option,
        _option("--beta-shape", "A,B", _beta_shape, "The shape of beta-linear, or FACIES=A,B."),
        click.option(
            "--fit", metavar="FILE", help="Use the rule and parameters from 'geopool fit'."
        ),
        mask_option,
        _option("--floor", "P", _number, "Raise probabilities to at least this, such as 0.001."),
        click.option(
            "--on-conflict",
            type=click.Choice(["soften", "nan", "raise"]),
            help="What to do where the sources give every facies a 0.  [default: soften]",
        ),
        click.option("--normalize", is_flag=True, help="Rescale cells that do not sum to 1."),
    ),
)
#: Gives the command `resources: Resources`.
resource_options = _bundle(
    "resources",
    Resources,
    (
        click.option(
            "--memory", metavar="SIZE", help="The memory budget of each process, such as 1GB."
        ),
        click.option(
            "--workers",
            type=click.IntRange(1),
            metavar="N",
            help="Run on N worker processes; with --scheduler, wait for N.",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster."),
    ),
)


def pool_job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command that has `sources` and `output` the argument `job: PoolJob` in their place."""

    @parameter_options
    @_bundle("inputs", OpenOptions, (*_FILE_OPTIONS, like_option, *MATCHING_OPTIONS))
    @dtype_option
    @compress_option
    @functools.wraps(command)
    def run(**values: Any) -> Any:
        values["inputs"] = values["inputs"].under(values["parameters"].prior)
        job = PoolJob(**{f.name: values.pop(f.name) for f in fields(PoolJob)})
        if settled := job.parameters.settled_by_fit():
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in settled)
            raise click.UsageError(f"--fit holds the rule and its parameters. Leave out {flags}.")
        return command(job=job, **values)

    return run
