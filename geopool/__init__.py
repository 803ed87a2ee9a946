"""Pool probability cubes, learn the weights from wells, and check the calibration."""

import importlib
from types import ModuleType

from geopool._core.fitting.scores import Scores
from geopool._cubes.derived import rebase, refine, summarize
from geopool._cubes.pool import pool
from geopool._cubes.proportions import match_proportions
from geopool._cubes.regrid import regrid
from geopool._errors import GeopoolError, GeopoolWarning, InputError
from geopool._fitting.accuracy import accuracy
from geopool._fitting.classes import from_classes
from geopool._fitting.compare import compare
from geopool._fitting.fit import fit
from geopool._fitting.result import Fit
from geopool._fitting.score import reliability, score
from geopool._geometry.grid import make_grid
from geopool._io.open import open_cube, open_grid, open_sources
from geopool._io.wells.read import read_wells
from geopool._io.write import write
from geopool._plugins import accessor as _accessor  # noqa: F401 (registers Dataset.geopool)
from geopool._simulation.simulate import simulate
from geopool._version import __version__
from geopool._workflow.integrate.integrate import integrate
from geopool._workflow.integrate.result import Integration

__all__ = [
    "Fit",
    "GeopoolError",
    "GeopoolWarning",
    "InputError",
    "Integration",
    "Scores",
    "__version__",
    "accuracy",
    "compare",
    "fit",
    "from_classes",
    "integrate",
    "make_grid",
    "match_proportions",
    "open_cube",
    "open_grid",
    "open_sources",
    "pool",
    "read_wells",
    "rebase",
    "refine",
    "regrid",
    "reliability",
    "score",
    "simulate",
    "summarize",
    "write",
]

# Loaded on first use, as some of them import slow libraries.
_SUBPACKAGES = ("bayes", "distributions", "panel", "plot", "sources", "studies")


def __getattr__(name: str) -> ModuleType:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"geopool.{name}")
    raise AttributeError(f"module 'geopool' has no attribute {name!r}")
