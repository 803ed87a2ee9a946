"""The one reader of messy text: gzip, byte-order marks, UTF-16, code pages and any line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO, cast

from geopool._errors import InputError, suggest, warn
from geopool._io.files.limits import MOST_RATIO, SUSPECT_SIZE
from geopool._types import PathLike

#: The most that a gzipped file may unpack to. A billion cells of ten properties take 0.2 TB.
MOST_UNPACKED = 2**40

_HEAD = 2**16
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
# Windows-1252, with its five holes filled as Windows fills them.
_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
# What the text of other code pages looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[\x80-\x9fƒ†‡ˆ‰‹›˜ŠšŽžŸ¤¥¦¨¬¯¸]|[a-z][¡¢£§¹³¶¼½¾¿][a-z]"
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return "".join(_WESTERN[byte] for byte in error.object[error.start : error.end]), error.end


# A stream cannot be checked ahead, so whatever is not UTF-8 is decoded as it comes.
codecs.register_error("geopool-western", _as_western)


def read_text(path: PathLike) -> str:
    """The whole text of a file, with ``\\n`` for every line end."""
    with _open_bytes(path, whole=True) as stream:
        data = stream.read()
    # DOS programs end a file with Ctrl-Z, and files joined end to end keep their marks.
    text = decode(data, path).rstrip("\x1a\x00").replace("\ufeff", "")
    if text[-100:].rstrip().endswith("\x1a"):  # An editor has ended that line too.
        text = text.rstrip().rstrip("\x1a")
    if "\x00" in text:
        raise _not_text(path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    _check_code_page(data, text, path)
    return text


@contextmanager
def open_text(path: PathLike) -> Iterator[TextIO]:
    """A stream of a file's text, with ``\\n`` for every line end. It can seek back to 0."""
    with _open_bytes(path) as stream:
        head = stream.read(_HEAD)
        start = decode(head, path)
        if not start.strip() and len(head) < _HEAD:
            raise InputError(f"{path} is empty.")
        _check_code_page(head, start, path)  # A file of numbers has its names at the start.
        stream.seek(0)
        with _wrap_text(stream, head) as text:
            yield text


def first_bytes(path: PathLike, count: int = _HEAD) -> bytes:
    """The start of a file, unzipped."""
    with _open_bytes(path) as stream:
        return stream.read(count)


def start_of(head: bytes) -> str:
    """The text in a file's first bytes, or nothing if they are not text."""
    try:
        return decode(head)
    except InputError:
        return ""


def decode(data: bytes, path: PathLike = "The file") -> str:
    """The text in these bytes, which are a file or its start. Binary data are refused."""
    text = _wrap_text(io.BytesIO(data), data[:_HEAD]).read()
    start = text[:_HEAD].rstrip("\x00")
    if (
        (text and not start)
        or "\x00" in start
        or len(_CONTROL.findall(start)) > 2 + len(start) / 50
    ):
        raise _not_text(path)
    return text


def _wrap_text(stream: BinaryIO, head: bytes) -> TextIO:
    encoding = _encoding(head)
    errors = "geopool-western" if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(stream, encoding=encoding, errors=errors, newline=None)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each digit and separator.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def _not_text(path: PathLike) -> InputError:
    return InputError(f"{path} holds binary data, not text. Export it as text, such as CSV.")


def _check_code_page(data: bytes, text: str, path: PathLike) -> None:
    if data.isascii() or _encoding(data[:_HEAD]) != "utf-8-sig":
        return
    try:
        codecs.utf_8_decode(data, "strict", len(data) != _HEAD)  # A head may end in a character.
    except UnicodeDecodeError:
        if odd := _NOT_WESTERN.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            around = text[max(odd.start() - 10, 0) : odd.end() + 10]
            warn(
                f"{path} is not UTF-8, and was read as Western European (Windows-1252). Near "
                f"line {line} that gives {around!r}. If this is wrong, save the file as UTF-8."
            )


@contextmanager
def _open_bytes(path: PathLike, *, whole: bool = False) -> Iterator[BinaryIO]:
    with _open_file(path) as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            yield file
            return
        most = MOST_UNPACKED
        if whole:
            most = max(SUSPECT_SIZE, MOST_RATIO * Path(path).expanduser().stat().st_size)
        with io.BufferedReader(_Unpacked(file, path, most), 2**20) as stream:
            yield cast(BinaryIO, stream)


def _open_file(path: PathLike) -> io.BufferedReader:
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        return file.open("rb")
    except FileNotFoundError:
        beside = []
        with suppress(OSError):
            beside = [entry.name for entry in file.parent.iterdir()]
        raise InputError(f"{path} does not exist.{suggest(file.name, beside)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


class _Unpacked(io.RawIOBase):
    """The content of a gzipped file. Damage and bombs are an InputError."""

    def __init__(self, file: BinaryIO, path: PathLike, most: int) -> None:
        self._gzip, self._path, self._most = gzip.GzipFile(fileobj=file), path, most
        self._unbroken = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._gzip.seek(offset, whence)

    def tell(self) -> int:
        return self._gzip.tell()

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._gzip.read(len(buffer))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"{self._path} is a damaged gzip file ({error}). Copy or pack it again."
            ) from None
        self._unbroken = 0 if b"\n" in data or b"\r" in data else self._unbroken + len(data)
        if self.tell() > self._most or self._unbroken > SUSPECT_SIZE:
            raise InputError(
                f"{self._path} unpacks to more than {self.tell() // 2**20} MB, in a way that real "
                "data do not. If you trust the file, unzip it first."
            )
        buffer[: len(data)] = data
        return len(data)
