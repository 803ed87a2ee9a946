"""What a file may promise. These checks come before any allocation."""

import gzip
import math
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geopool._cubes.budget import hold
from geopool._errors import InputError

#: The most cells in a grid: twenty times the largest models in use.
MOST_CELLS = 20_000_000_000
#: The most cells along one axis. Coordinates are held in memory.
MOST_ALONG_AXIS = 10_000_000
#: The most variables in a file.
MOST_VARIABLES = 100_000
#: The most that large gzipped numbers may shrink. Only one value over and over shrinks more.
MOST_SHRINKING = 500


def check_cell_counts(counts: Iterable[float], path: object) -> tuple[int, ...]:
    """The numbers of cells that a header gives, unless they are impossible or absurd."""
    counts = list(counts)
    shown = " x ".join(f"{count:.15g}" if abs(count) < 1e300 else "inf" for count in counts)
    if not all(1 <= count < math.inf and count % 1 == 0 for count in counts):
        raise InputError(
            f"{path}: the header gives {shown} cells. Each count must be a whole number of at "
            "least 1. Correct the header, or export the file again."
        )
    if max(counts) > MOST_ALONG_AXIS or math.prod(counts) > MOST_CELLS:
        raise InputError(
            f"{path}: the header promises {shown} cells. The limits are {MOST_CELLS:,} cells, and "
            f"{MOST_ALONG_AXIS:,} along one axis. Check the header."
        )
    return tuple(int(count) for count in counts)


def check_variables(count: int, path: object) -> None:
    """Refuse an absurd number of variables."""
    if count > MOST_VARIABLES:
        raise InputError(
            f"{path}: the header promises {count} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Check the header."
        )


def hold_file(size: int, path: object) -> None:
    """Plan for the values of a file that is read whole, and for their decoded copy."""
    hold(f"{path}, which is read whole (NetCDF, Zarr and GeoTIFF are not)", 2 * size)


def check_memory(size: int, path: object) -> None:
    """Refuse to hold more bytes than the job's budget allows, or than this machine could."""
    hold_file(size, path)
    if size < 2**28:
        return
    import psutil

    most = psutil.virtual_memory().total
    if size > 0.8 * most:
        raise InputError(
            f"{path} needs at least {size / 2**30:.1f} GB of memory, and this machine has "
            f"{most / 2**30:.1f} GB. Convert it to NetCDF or Zarr on a larger machine: those are "
            "read piece by piece."
        )


@contextmanager
def naming_memory_errors(path: object) -> Iterator[None]:
    """Say which file was being read or written when the memory ran out."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(
            f"{path} does not fit in the memory that is free. NetCDF, Zarr and GeoTIFF are read "
            f"and written piece by piece. {error}"
        ) from None


def check_packed(path: str) -> None:
    """Refuse a gzip bomb by its start, before any of it is parsed or kept."""
    with Path(path).open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return
        file.seek(0)
        enough, unpacked = SUSPECT_SIZE // MOST_SHRINKING, 0
        try:
            with gzip.GzipFile(fileobj=file) as stream:
                while unpacked < SUSPECT_SIZE:
                    piece = stream.read(2**20)
                    if not piece or file.tell() > enough:
                        return
                    unpacked += len(piece)
        except (OSError, EOFError, zlib.error):
            return  # The reader of the text reports damage.
    raise InputError(
        f"{path} unpacks to over {MOST_SHRINKING} times its size, which real data do not. If you "
        "trust the file, unzip it first."
    )


#: Past this size, packed data must look like real data: lines end, and tables shrink modestly.
SUSPECT_SIZE = 2**27
#: How many times its packed size a large file may be, if it is to be held in memory whole.
MOST_RATIO = 250
