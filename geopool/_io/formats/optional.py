"""The libraries of the extra ``reservoir``, and the errors that they raise."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from geopool._errors import GeopoolError, InputError


def import_optional(name: str, path: object) -> ModuleType:
    """Import a library, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{path} needs {name}, which comes with the extra 'reservoir'. In the folder of "
            "geopool's source, run: pip install '.[reservoir]'"
        ) from None


@contextmanager
def report_damage(path: object, what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError."""
    try:
        yield
    except GeopoolError:
        raise
    except Exception as error:
        cause = str(error)[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {what}: {cause}. It may be damaged or cut short; copy or "
            "export it again."
        ) from error
