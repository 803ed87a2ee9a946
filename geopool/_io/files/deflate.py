"""Streams in zlib's format. ISA-L makes them five to ten times as fast, at about the same size."""

import zlib
from typing import Any


def _library() -> tuple[Any, int]:
    """The codec, and its level that compresses as zlib's first does."""
    try:
        from isal import isal_zlib
    except ImportError:  # It is not built for every processor.
        return zlib, 1
    return isal_zlib, 2


_CODEC, _LEVEL = _library()


def compress(content: Any) -> bytes:
    """Compress a contiguous buffer, while other threads run."""
    return bytes(_CODEC.compress(content, _LEVEL))


def decompress(content: Any, size: int) -> bytes:
    """Expand a stream that should give so many bytes. Damage raises `zlib.error`."""
    try:
        return bytes(_CODEC.decompress(content, bufsize=size))
    except _CODEC.error as error:
        raise zlib.error(str(error)) from None
