"""Outputs at fsspec URLs."""

import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geopool._errors import GeopoolError, InputError
from geopool._io.locations import filesystem


def check_target(url: str, *, overwrite: bool, inputs: Iterable[str]) -> None:
    """Refuse an output that would destroy something."""
    for used in inputs:
        one, other = (f"{location.rstrip('/')}/" for location in (url, used))
        if one.startswith(other) or other.startswith(one):
            raise InputError(
                f"{url}: the output would overwrite the input {used}. Choose another name."
            )
    system, path = filesystem(url)
    if system.exists(path) and not overwrite:
        raise InputError(f"{url} exists. Pass overwrite=True (--overwrite) to replace it.")
    is_store = any(system.exists(f"{path}/{mark}") for mark in ("zarr.json", ".zgroup"))
    if system.isdir(path) and not is_store and system.ls(path):
        raise InputError(f"{url} is a folder with other things in it. Choose another name.")


@contextmanager
def drafting(url: str) -> Iterator[str]:
    """Give a URL to write to, and move what is there to `url` if no error came."""
    system, path = filesystem(url)
    mark = f".partial-{uuid.uuid4().hex[:8]}"
    draft = path.rstrip("/") + mark
    try:
        yield url.rstrip("/") + mark
        if not system.isdir(draft):
            system.mv(draft, path)
            return
        # A store is moved file by file. It cannot be opened until its root, which comes last.
        if system.exists(path):
            system.rm(path, recursive=True)
        for file in sorted(system.find(draft), key=lambda file: file == f"{draft}/zarr.json"):
            moved = path.rstrip("/") + file.removeprefix(draft)
            system.makedirs(moved.rpartition("/")[0], exist_ok=True)
            system.mv(file, moved)
    except OSError as error:
        raise GeopoolError(f"{url} could not be written: {error}.") from error
    finally:
        with suppress(OSError):
            system.rm(draft, recursive=True)


@contextmanager
def uploading(url: str) -> Iterator[Path]:
    """Give a local path to write one file to, and upload it if no error came."""
    with tempfile.TemporaryDirectory() as folder, drafting(url) as remote_draft:
        draft = Path(folder, "draft" + Path(url).suffix)
        yield draft
        system, path = filesystem(remote_draft)
        system.put_file(str(draft), path)
