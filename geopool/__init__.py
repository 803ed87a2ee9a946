"""Pool probability cubes, learn the weights from wells, and check the calibration."""

import importlib
from types import ModuleType

from geopool._core.scores import Scores
from geopool._cubes.comparing import compare
from geopool._cubes.derived import rebase, refine, summarize
from geopool._cubes.fitted import Fit
from geopool._cubes.fitting import fit
from geopool._cubes.geometry import make_grid
from geopool._cubes.pooling import pool
from geopool._cubes.regridding import regrid
from geopool._cubes.scoring import reliability, score
from geopool._cubes.targets import match_proportions
from geopool._errors import GeopoolError, GeopoolWarning, InputError
from geopool._io.opening import open_cube, open_grid, open_sources
from geopool._io.wells import read_wells
from geopool._io.writing import write
from geopool._plugins import accessor as _accessor  # noqa: F401 (registers Dataset.geopool)
from geopool._version import __version__
from geopool._workflow.integration import integrate
from geopool._workflow.result import Integration

__all__ = [
    "Fit",
    "GeopoolError",
    "GeopoolWarning",
    "InputError",
    "Integration",
    "Scores",
    "__version__",
    "compare",
    "fit",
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
    "summarize",
    "write",
]

# Loaded on first use, as some of them import slow libraries.
_SUBPACKAGES = ("bayes", "distributions", "panel", "plot", "sources", "studies")


def __getattr__(name: str) -> ModuleType:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"geopool.{name}")
    raise AttributeError(f"module 'geopool' has no attribute {name!r}")
