"""Pool probability cubes, learn the weights from wells, and check the calibration."""

import importlib
from types import ModuleType

from geopool._cubes.derived import rebase, refine, summarize
from geopool._cubes.geometry import make_grid
from geopool._cubes.pooling import pool
from geopool._cubes.regridding import regrid
from geopool._cubes.targets import match_proportions
from geopool._errors import GeopoolError, GeopoolWarning, InputError
from geopool._version import __version__

__all__ = [
    "GeopoolError",
    "GeopoolWarning",
    "InputError",
    "__version__",
    "make_grid",
    "match_proportions",
    "pool",
    "rebase",
    "refine",
    "regrid",
    "summarize",
]

# Loaded on first use, as some of them import slow libraries.
_SUBPACKAGES = ("bayes", "distributions", "panel", "plot", "sources", "studies")


def __getattr__(name: str) -> ModuleType:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"geopool.{name}")
    raise AttributeError(f"module 'geopool' has no attribute {name!r}")
