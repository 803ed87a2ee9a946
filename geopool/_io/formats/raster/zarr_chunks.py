"""Reads and writes the chunk files of a plain Zarr array on a local disk.

The zarr library copies every chunk on the one thread of its event loop. This module exists only to
avoid that, and leaves other stores, codecs and layouts to the library.
"""

import json
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopool._io.files.chunking import Region, assemble, padded, pieces

_SHUFFLES = {"noshuffle": 0, "shuffle": 1, "bitshuffle": 2}


@dataclass(frozen=True)
class ChunkFiles:
    """An array of version 3 with a file for each chunk: bare, or in Zstandard or Blosc."""

    folder: Path
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    #: The settings of the compressor, as numcodecs takes them.
    codec: dict[str, Any] | None

    @classmethod
    def at(cls, folder: Path) -> "ChunkFiles | None":
        """The array in a folder; None if it is of another kind."""
        try:
            metadata = json.loads((folder / "zarr.json").read_bytes())
            serializer, *compressors = metadata["codecs"]
            grid, keys = metadata["chunk_grid"], metadata["chunk_key_encoding"]
            dtype = np.dtype(metadata["data_type"]).newbyteorder("<")
            plain = (
                (serializer["name"], grid["name"], keys["name"]) == ("bytes", "regular", "default")
                and serializer.get("configuration", {}).get("endian", "little") == "little"
                and keys.get("configuration", {}).get("separator", "/") == "/"
                and [own["name"] for own in compressors] in ([], ["zstd"], ["blosc"])
                and not metadata.get("storage_transformers")
                and dtype.kind in "iuf"
            )
            if not plain:
                return None
            chunks = tuple(grid["configuration"]["chunk_shape"])
            codec = _codec_settings(compressors[0]) if compressors else None
            return cls(folder, tuple(metadata["shape"]), chunks, dtype, codec)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def read(self, region: Region) -> NDArray[Any] | None:
        """The values in a box; None if a chunk is absent or damaged."""
        try:
            return assemble(region, self.chunks, self.dtype, self._read_chunk)
        except (OSError, ValueError, TypeError, RuntimeError):
            return None

    def _read_chunk(self, corner: tuple[int, ...]) -> NDArray[Any]:
        content = np.fromfile(self._file(corner), np.uint8)
        if self.codec:
            if self.codec["id"] == "blosc" and content[12:16].view("<u4").tolist() != [
                len(content)
            ]:
                raise ValueError("Blosc would read past the end of a chunk that is cut short.")
            content = self._compressor().decode(content)
        return np.frombuffer(content, self.dtype).reshape(self.chunks)

    def write(self, region: Region, values: NDArray[Any]) -> None:
        """Store a box that consists of whole chunks. Each appears complete or not at all."""
        for corner, _, outside in pieces(region, self.chunks):
            chunk = padded(values[outside], self.chunks, self.dtype).reshape(-1)
            file = self._file(corner)
            # The folder of an abandoned output must not come back.
            for parent in reversed(file.parents[: len(corner)]):
                parent.mkdir(exist_ok=True)
            draft = file.with_suffix(f".{uuid.uuid4().hex}.partial")
            draft.write_bytes(self._compressor().encode(chunk) if self.codec else chunk.data)
            draft.replace(file)

    def _file(self, corner: tuple[int, ...]) -> Path:
        numbers = (str(at // size) for at, size in zip(corner, self.chunks, strict=True))
        return self.folder.joinpath("c", *numbers)

    def _compressor(self) -> Any:
        import numcodecs

        return numcodecs.get_codec(self.codec)


def _codec_settings(compressor: dict[str, Any]) -> dict[str, Any]:
    settings = {"id": compressor["name"], **compressor["configuration"]}
    if settings["id"] == "blosc":
        settings.pop("typesize", None)  # It is that of the values.
        settings["shuffle"] = _SHUFFLES[settings["shuffle"]]
    return settings
