"""Pool probability cubes, learn the weights from wells, and check the calibration."""

import importlib
import typing

from geopool._errors import GeopoolError, GeopoolWarning, InputError
from geopool._plugins import registration as _registration
from geopool._version import __version__

if typing.TYPE_CHECKING:
    from geopool import bayes as bayes
    from geopool import distributions as distributions
    from geopool import panel as panel
    from geopool import plot as plot
    from geopool import sources as sources
    from geopool import studies as studies
    from geopool._core.fitting.scores import Scores
    from geopool._cubes.derived import rebase, refine, summarize
    from geopool._cubes.pool import pool
    from geopool._cubes.proportions import match_proportions
    from geopool._cubes.regrid import regrid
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
    from geopool._simulation.simulate import simulate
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

# Each is loaded on first use, so that a command imports only the libraries that it needs.
_SUBPACKAGES = ("bayes", "distributions", "panel", "plot", "sources", "studies")
_MODULE_OF = {
    "Fit": "_fitting.result",
    "Integration": "_workflow.integrate.result",
    "Scores": "_core.fitting.scores",
    "accuracy": "_fitting.accuracy",
    "compare": "_fitting.compare",
    "fit": "_fitting.fit",
    "from_classes": "_fitting.classes",
    "integrate": "_workflow.integrate.integrate",
    "make_grid": "_geometry.grid",
    "match_proportions": "_cubes.proportions",
    "open_cube": "_io.open",
    "open_grid": "_io.open",
    "open_sources": "_io.open",
    "pool": "_cubes.pool",
    "read_wells": "_io.wells.read",
    "rebase": "_cubes.derived",
    "refine": "_cubes.derived",
    "regrid": "_cubes.regrid",
    "reliability": "_fitting.score",
    "score": "_fitting.score",
    "simulate": "_simulation.simulate",
    "summarize": "_cubes.derived",
    "write": "_io.write",
}

if not typing.TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return importlib.import_module(f"geopool.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'geopool' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"geopool.{_MODULE_OF[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULE_OF, *_SUBPACKAGES})


_registration.register_accessor()
