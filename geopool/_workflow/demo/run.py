"""Writes the demo's folder, runs its config, and scores the result against the truth."""

import hashlib
import json
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._errors import InputError, hint, join_words
from geopool._fitting.score import score
from geopool._io.files.atomic import replace_atomically
from geopool._io.open import open_cube, open_grid
from geopool._io.wells.read import read_wells
from geopool._io.write import write
from geopool._workflow.config import load_config
from geopool._workflow.demo import field, picture, reservoir
from geopool._workflow.run import RunResult, Stage, run

#: The number of cells along x, y and z.
CELLS = (64, 48, 24)
_SEED = 0
_CONFIG, _RESULTS = "demo.toml", "results"
#: Holds the digest of each input as the demo wrote it, so that no one's changes are lost.
_RECEIPT = ".geopool-demo.json"


@dataclass(frozen=True)
class Demo:
    """The run, and how it did against the truth."""

    config: Path
    run_result: RunResult
    #: Of the prior, each source and the pool, in the active cells that hold no well.
    scores: pd.DataFrame
    picture: Path


def run_demo(folder: Path, *, overwrite: bool = False, stage: Stage = nullcontext) -> Demo:
    """Make the data and the config in a folder, and run them."""
    with stage("Making a reservoir and its data"):
        _write(_inputs(), folder, overwrite)
    run_result = run(load_config(folder / _CONFIG, overwrite=True), overwrite=True, stage=stage)
    with stage("Scoring against the truth"):
        paths = {output.source or output.key: output.path for output in run_result.outputs}
        names = {"prior": "prior", **{name: name for name in run_result.descriptions}}
        cubes = {
            name: open_cube(paths[own], chunks=None)
            for name, own in (names | {"pooled": "probabilities"}).items()
        }
        truth = open_grid(folder / "truth.nc", chunks=None)
        wells = read_wells(folder / "wells.csv")
        scores = _scores(cubes, truth)
        path = folder / _RESULTS / "overview.png"
        first = next(each.path for each in run_result.outputs if each.key == "realizations")
        panels = _panels(cubes, truth, open_grid(first, chunks=None), scores)
        with replace_atomically(path, overwrite=True) as temporary:
            picture.draw(panels, wells, "channel", temporary)
    return Demo(folder / _CONFIG, run_result, scores, path)


def _inputs() -> dict[str, Any]:
    """What each file holds."""
    streams = np.random.default_rng(_SEED).spawn(6)
    grid = reservoir.model_grid(CELLS)
    truth = reservoir.channels(grid, reservoir.TRUTH, streams[0])
    layer = truth.isel(z=CELLS[2] // 2, drop=True)
    return {
        _CONFIG: files(__package__).joinpath(_CONFIG).read_text(encoding="utf-8"),
        "grid.nc": reservoir.outline(grid),
        "truth.nc": truth,
        "wells.csv": reservoir.wells(truth, streams[1]),
        "impedance.nc": reservoir.impedance(truth, streams[2]),
        "training_image.gslib": reservoir.channels(grid, reservoir.CONCEPT, streams[3]),
        "maps/sharp.tif": reservoir.classify(layer, 40, 6, streams[4]),
        "maps/smooth.tif": reservoir.classify(layer, 130, 2, streams[4]),
        "maps/points.csv": reservoir.labeled_points(layer, streams[4]),
        **{f"field/{name}": each for name, each in field.files(streams[5]).items()},
    }


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _write(inputs: dict[str, Any], folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder.")
    receipt: dict[str, Any] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        receipt = dict(json.loads((folder / _RECEIPT).read_bytes())["files"])
    theirs = [name for name in inputs if _digest(folder / name) not in (None, receipt.get(name))]
    if not receipt and any((folder / _RESULTS).glob("*")):
        theirs.append(_RESULTS)
    if theirs and not overwrite:
        raise InputError(
            f"{folder} holds {join_words(theirs)}, which the demo did not write, or which changed "
            "since. ",
            hint(
                "Give another folder, or pass {overwrite} to replace what is there.", overwrite=True
            ),
        )
    for name, contents in inputs.items():
        if isinstance(contents, str):
            _write_text(contents, folder / name)
        else:
            write(contents, folder / name, overwrite=True)
        receipt[name] = _digest(folder / name)
        _write_text(json.dumps({"version": 1, "files": receipt}, indent=2), folder / _RECEIPT)


def _write_text(text: str, path: Path) -> None:
    with replace_atomically(path, overwrite=True) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _scores(cubes: dict[str, xr.DataArray], truth: xr.DataArray) -> pd.DataFrame:
    # The pool is certain in the cells of the wells, and nowhere else.
    unknown = truth.where((cubes["pooled"].max("facies") < 1).values)
    rows = {name: vars(score(cube, unknown)) for name, cube in cubes.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
    return table[["log_loss", "brier", "reliability", "accuracy", "n"]]


def _panels(
    cubes: dict[str, xr.DataArray],
    truth: xr.DataArray,
    realization: xr.DataArray,
    scores: pd.DataFrame,
) -> dict[str, xr.DataArray]:
    sand = {name: cube.sel(facies="channel") for name, cube in cubes.items() if name != "prior"}
    known, drawn = ((a == 2).where(sand["pooled"].notnull().values) for a in (truth, realization))
    titles = {name: f"{name.capitalize()} (Brier {scores['brier'][name]:.3f})" for name in sand}
    titles["kriging"] = "What the wells add"
    return {"Truth": known, **{titles[name]: sand[name] for name in sand}, "A realization": drawn}
