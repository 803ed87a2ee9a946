"""What each output of a batch was made from, so that a later run knows what is finished.

A receipt is a JSON file in the folder ``.geopool`` beside the output.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from geopool._errors import InputError
from geopool._geometry.grid import describe
from geopool._io.files.atomic import replace_atomically
from geopool._io.files.paths import absolute, filesystem, is_url, locate
from geopool._workflow.jobs.pool import PoolJob

VERSION = 1
_END_BYTES = 2**16


@dataclass(frozen=True)
class Receipt:
    """The digests of a job's settings and inputs, and of the output that came of them."""

    job: str
    #: Files that the inputs refer to, such as the members of a VRT, and the stamp of each.
    side_files: dict[str, str | None]
    output: str | None

    @classmethod
    def load(cls, location: str) -> "Receipt | None":
        """The receipt in a file; None if there is none, or only a damaged one."""
        system, path = filesystem(location)
        try:
            content = json.loads(system.cat_file(path))
            if (version := content["geopool_receipt"]) <= VERSION:
                return cls(content["job"], dict(content["side_files"]), content["output"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        raise InputError(
            f"{location} has version {version}, and this geopool reads up to {VERSION}. "
            "Upgrade geopool, or delete that file."
        )

    def save(self, location: str) -> None:
        """Write the receipt whole."""
        content = json.dumps({"geopool_receipt": VERSION, **asdict(self)}, indent=2).encode()
        if is_url(location):
            system, path = filesystem(location)
            system.makedirs(path.rpartition("/")[0], exist_ok=True)
            system.pipe_file(path, content)
            return
        with replace_atomically(location, overwrite=True) as temporary:
            temporary.write_bytes(content)

    def is_for(self, digest: str, output: str) -> bool:
        """Whether the output is the one that this job would make now."""
        stamps = {**self.side_files, output: self.output}
        return self.job == digest and all(stamp(file) == known for file, known in stamps.items())


def place_of(output: str) -> str:
    """Where the receipt of an output is kept."""
    location = locate(output).rstrip("/")
    folder, name = location.rsplit("/", 1) if is_url(location) else os.path.split(location)
    return f"{folder or '.'}/.geopool/{name}.json"


def digest_of(job: PoolJob, kind: str = "probabilities") -> str:
    """A digest of the settings of one output, with each input's stamp in place of its name."""
    stamps = {file: stamp(file) for file in job.files()}

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return [[str(name), plain(item)] for name, item in value.items()]
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, xr.DataArray):
            return describe(value)
        return stamps.get(value, value)

    settings = {**vars(job.inputs), **vars(job.parameters), "dtype": job.dtype_of(kind)}
    settings |= {
        "product": None if kind == "probabilities" else kind,
        "colors": job.products.colors if kind == "class_map" else None,
        "cog": job.products.cog or None,
    }
    # Settings that were not given are left out, so that a new option keeps old receipts valid.
    given = {name: value for name, value in sorted(settings.items()) if value is not None}
    return _digest(plain([job.sources, given, job.compress]))


def side_stamps(job: PoolJob, read: Iterable[str]) -> dict[str, str | None]:
    """The stamps of the files that were read, though the job does not name them."""
    named = {absolute(locate(file)) for file in job.files()}
    return {file: stamp(file) for file in read if file not in named}


def stamp(file: str) -> str | None:
    """A digest that changes when a file or a store is rewritten; None if it does not exist."""
    location = locate(file)
    if is_url(location):
        system, root = filesystem(location)
        keys = [system.ukey(path) for path in sorted(system.find(root))]
        return _digest(keys) if keys else None
    path = Path(location)
    if path.is_dir():
        members = sorted(member for member in path.rglob("*") if member.is_file())
        return _digest([[str(m.relative_to(path)), *_size_and_time(m)] for m in members])
    if not path.exists():
        return None
    with path.open("rb") as content:
        ends = hashlib.sha256(content.read(_END_BYTES))
        content.seek(max(0, path.stat().st_size - _END_BYTES))
        ends.update(content.read())
    return _digest([*_size_and_time(path), ends.hexdigest()])


def _size_and_time(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]
