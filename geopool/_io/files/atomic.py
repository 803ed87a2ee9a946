"""Outputs that appear whole or not at all, and never take an input's place."""

import os
import re
import shutil
import socket
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geopool._cubes.context_vars import set_during
from geopool._errors import GeopoolError, InputError, hint
from geopool._io.files.paths import filesystem, locate
from geopool._types import PathLike

_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def check_target(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any work, an output that would destroy something."""
    target = Path(locate(path))
    resolved = target.resolve()
    for used in inputs:
        source = Path(used).expanduser().resolve()
        linked = target.exists() and source.exists() and target.samefile(source)
        if linked or source == resolved or resolved in source.parents or source in resolved.parents:
            raise InputError(
                f"{path}: the output would overwrite the input {used}. Choose another name."
            )
    if target.exists() and not overwrite:
        raise InputError(
            f"{path} exists. ", hint("Pass {overwrite} to replace it.", overwrite=True)
        )
    is_store = any((target / mark).exists() for mark in _ZARR_MARKS)
    if target.is_dir() and not is_store and any(target.iterdir()):
        raise InputError(f"{path} is a folder with other things in it. Choose another name.")
    return target


@dataclass
class _Pending:
    """Complete outputs that wait for each other, and what is to follow their moves."""

    folders: ExitStack
    moves: list[tuple[Path, Path]] = field(default_factory=list)
    #: The moves to URLs. They cannot be undone, so they come last.
    remote: list[Callable[[], None]] = field(default_factory=list)
    afterward: list[Callable[[], None]] = field(default_factory=list)


_PENDING: ContextVar[_Pending | None] = ContextVar("pending", default=None)


@contextmanager
def all_or_none() -> Iterator[_Pending]:
    """The outputs of this block appear together at its end, or not at all. Blocks may nest."""
    if (pending := _PENDING.get()) is not None:
        yield pending
        return
    with ExitStack() as folders:
        with set_during(_PENDING, pending := _Pending(folders)):
            yield pending
        _move_all(pending)
        for step in pending.afterward:
            step()


def _move_all(pending: _Pending) -> None:
    moved, alone = [], len(pending.moves) + len(pending.remote) == 1
    try:
        for temporary, target in pending.moves:
            # One file replaces another in one step. Else `_discard` can put the earlier one back.
            if target.exists() and (not alone or temporary.is_dir() or target.is_dir()):
                target.rename(temporary.with_name("earlier"))
            temporary.replace(target)
            moved.append((temporary, target))
        for move in pending.remote:
            move()
    except BaseException as error:
        for temporary, done in moved if not alone else ():
            done.rename(temporary)
        if isinstance(error, OSError):
            raise _not_written(target, error) from error
        raise


def once_in_place(step: Callable[[], None]) -> None:
    """Do something that belongs to an output: now, or at the end of `all_or_none`."""
    if (pending := _PENDING.get()) is None:
        step()
    else:
        pending.afterward.append(step)


def _not_written(path: PathLike, error: OSError) -> GeopoolError:
    return GeopoolError(
        f"{path} could not be written: {error.strerror or error}. Nothing was changed."
    )


@contextmanager
def replace_atomically(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Give a path to write to, and move it to `path` once the block has ended without an error.

    The path lies alone in a hidden folder beside the output, which may hold scratch files too.
    """
    target = check_target(path, overwrite=overwrite, inputs=inputs).resolve()
    try:
        with all_or_none() as pending:
            folder = pending.folders.enter_context(scratch_beside(target))
            yield (temporary := folder / f"draft{target.suffix}")
            pending.moves.append((temporary, target))
    except OSError as error:
        raise _not_written(path, error) from error


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A hidden folder on the output's disk. It clears away those of killed processes."""
    target.parent.mkdir(parents=True, exist_ok=True)
    clear_abandoned(target)
    folder = target.parent / f"{_stem(target)}{os.getpid()}-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        _discard(folder, target)


def _discard(folder: Path, target: Path) -> None:
    earlier = folder / "earlier"
    if earlier.exists() and not target.exists():
        earlier.rename(target)
    shutil.rmtree(folder, ignore_errors=True)


def _stem(target: Path) -> str:
    # File systems limit a name to 255 bytes, and a character may take four.
    start = os.fsencode(target.name)[:100].decode(errors="ignore")
    return f".{start}.partial-{_HOST}-"


def clear_abandoned(target: Path) -> None:
    """Remove what killed processes of this machine left beside an output."""
    stem = _stem(target)
    for entry in os.scandir(target.parent):
        owner = entry.name.startswith(stem) and re.match(r"\d+", entry.name[len(stem) :])
        if owner and not _is_running(int(owner[0])):
            with suppress(OSError):
                _discard(Path(entry.path), target)


def _is_running(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def check_url(url: str, *, overwrite: bool, inputs: Iterable[str]) -> None:
    """Refuse an output that would destroy something."""
    for used in inputs:
        one, other = (f"{location.rstrip('/')}/" for location in (url, used))
        if one.startswith(other) or other.startswith(one):
            raise InputError(
                f"{url}: the output would overwrite the input {used}. Choose another name."
            )
    system, path = filesystem(url)
    if system.exists(path) and not overwrite:
        raise InputError(f"{url} exists. ", hint("Pass {overwrite} to replace it.", overwrite=True))
    is_store = any(system.exists(f"{path}/{mark}") for mark in ("zarr.json", ".zgroup"))
    if system.isdir(path) and not is_store and system.ls(path):
        raise InputError(f"{url} is a folder with other things in it. Choose another name.")


@contextmanager
def replace_remote(url: str) -> Iterator[str]:
    """Give a URL to write to, and move what is there to `url` if no error came."""
    system, path = filesystem(url)
    mark = f".partial-{uuid.uuid4().hex[:8]}"
    temporary = path.rstrip("/") + mark

    def discard() -> None:
        with suppress(OSError):
            system.rm(temporary, recursive=True)

    def move() -> None:
        with _naming_url(url):
            _move_remote(system, temporary, path)

    with all_or_none() as pending, _naming_url(url):
        pending.folders.callback(discard)
        yield url.rstrip("/") + mark
        pending.remote.append(move)


@contextmanager
def _naming_url(url: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GeopoolError(f"{url} could not be written: {error}.") from error


def _move_remote(system: Any, temporary: str, path: str) -> None:
    if not system.isdir(temporary):
        system.mv(temporary, path)
        return
    # A store is moved file by file. It cannot be opened until its root, which comes last.
    if system.exists(path):
        system.rm(path, recursive=True)
    for file in sorted(system.find(temporary), key=lambda file: file == f"{temporary}/zarr.json"):
        moved = path.rstrip("/") + file.removeprefix(temporary)
        system.makedirs(moved.rpartition("/")[0], exist_ok=True)
        system.mv(file, moved)


@contextmanager
def upload_atomically(url: str) -> Iterator[Path]:
    """Give a local path to write one file to, and upload it if no error came."""
    with tempfile.TemporaryDirectory() as folder, replace_remote(url) as remote_temporary:
        temporary = Path(folder, "draft" + Path(url).suffix)
        yield temporary
        system, path = filesystem(remote_temporary)
        system.put_file(str(temporary), path)
