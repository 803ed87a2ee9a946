"""The errors that libraries raise on damaged files."""

from collections.abc import Iterator
from contextlib import contextmanager

from geopool._errors import GeopoolError, InputError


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
