"""The libraries that come with geopool's extras."""

import importlib
from types import ModuleType

from geopool._errors import InputError

_VECTOR = ("pyarrow", "pyogrio", "shapely")


def import_optional(name: str, path: object) -> ModuleType:
    """Import a library, or say which extra installs it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        library = name.partition(".")[0]
        extra = "vector" if library in _VECTOR else "reservoir"
        raise InputError(
            f"{path} needs {library}, which comes with the extra '{extra}'. Run: pip install "
            f"{library}. Or, in the folder of geopool's source: pip install '.[{extra}]'"
        ) from None
