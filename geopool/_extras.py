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
        extra = "vector" if name.partition(".")[0] in _VECTOR else "reservoir"
        raise InputError(
            f"{path} needs {name}, which comes with the extra '{extra}'. In the folder of "
            f"geopool's source, run: pip install '.[{extra}]'"
        ) from None
