"""The files that a config asks for, and whether they can be written without harm."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from geopool._errors import InputError, hint, join_words
from geopool._io.files.atomic import check_target
from geopool._io.files.paths import is_url
from geopool._io.layout.encoding import DTYPES
from geopool._io.realizations import realization_paths
from geopool._io.write import check_output
from geopool._workflow.config.cross_checks import Raw, table
from geopool._workflow.config.errors import ConfigError, collect_errors
from geopool._workflow.config.values import Context

#: The outputs that hold probabilities, to which `dtype` applies.
CUBES = ("probabilities", "sources", "prior")
SUMMARIES = ("most_likely", "confidence", "entropy")
_SUFFIXES = {
    "fit": (".json",),
    "comparison": (".csv", ".tsv", ".xlsx"),
    "check": (".csv", ".tsv", ".xlsx"),
    "report": (".html", ".htm"),
}


class Output(NamedTuple):
    """One file, the key that asks for it, and the source that it holds, if any."""

    key: str
    path: str
    source: str | None = None


def plan_outputs(raw: Raw, context: Context, faults: list[ConfigError]) -> list[Output]:
    """The files to write, in order."""
    asked, planned = table(raw, "outputs"), []
    for key in (*CUBES, *SUMMARIES, "realizations", *_SUFFIXES):
        if isinstance(text := asked.get(key), str):
            with collect_errors(faults, "outputs", key):
                if key == "realizations":
                    n = table(raw, "simulation").get("n")
                    paths = realization_paths(text.strip(), max(n, 1) if type(n) is int else 1)
                    planned += [Output(key, context.place(path)) for path in paths]
                    continue
                if key != "sources":
                    planned.append(Output(key, context.place(text)))
                    continue
                if "{source}" not in text:
                    raise InputError('Put {source} in the name, as in "results/{source}.nc".')
                for name in table(raw, "sources"):
                    safe = re.sub(r"[^\w-]+", "_", name)
                    planned.append(Output(key, context.place(text.replace("{source}", safe)), name))
    if not set(asked) - {"dtype", "compress"}:
        example = 'probabilities = "pooled.nc"'
        faults.append(
            ConfigError(("outputs",), f"Name at least one file in [outputs], as {example}.")
        )
    return planned


def check_outputs(
    outputs: Sequence[Output], inputs: Sequence[str], dtype: object, *, overwrite: bool
) -> Iterator[ConfigError]:
    """What stands in the way of writing these files."""
    faults: list[ConfigError] = []
    for output in outputs:
        if output.key == "realizations" and faults and faults[-1].where[-1] == output.key:
            continue  # one fault stands for all their files
        with collect_errors(faults, "outputs", output.key):
            own = str(dtype) if dtype in list(DTYPES) and output.key in CUBES else None
            _check(output, inputs, own, overwrite)
    yield from faults
    for one, other in combinations(outputs, 2):
        if one.key == other.key == "realizations":
            continue
        first, second = (Path(str(Path(each.path).resolve()).casefold()) for each in (one, other))
        if first.is_relative_to(second) or second.is_relative_to(first):
            message = f"{other.path} clashes with outputs.{one.key}. Choose another name."
            yield ConfigError(("outputs", other.key), message)


def _check(output: Output, inputs: Sequence[str], dtype: str | None, overwrite: bool) -> None:
    path, suffixes = output.path, _SUFFIXES.get(output.key)
    if suffixes is None:
        check_output(path, overwrite=overwrite or not is_url(path), inputs=inputs, dtype=dtype)
    elif is_url(path) or not path.lower().endswith(suffixes):
        raise InputError(f"{path}: give a local file that ends in {join_words(suffixes)}.")
    if is_url(path):
        return
    target = check_target(path, overwrite=True, inputs=[i for i in inputs if not is_url(i)])
    if target.exists() and not overwrite:
        raise InputError(
            f"{path} exists. ", hint("Pass {overwrite} to replace it.", overwrite=True)
        )
    folder = next(parent for parent in target.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: {folder} is no folder that you may write in.")
