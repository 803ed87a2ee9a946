"""The table of file formats, and how a file's format is found."""

import gzip
import zlib
from pathlib import Path

from geopool._errors import InputError, join_words, suggest
from geopool._io.files.paths import file_name, is_url, locate
from geopool._io.formats.base import Format
from geopool._io.formats.geostat import csv_grid, gslib, sgems, vtk
from geopool._io.formats.points import las, parquet, rms_well, vector
from geopool._io.formats.raster import gdal, geotiff, netcdf, npy, zarr
from geopool._io.formats.reservoir import egrid, grdecl, roff, segy
from geopool._io.formats.surface import irap, zmap
from geopool._types import PathLike

#: In the order in which they are tried. GDAL takes a great deal, so it comes last.
FORMATS: tuple[Format, ...] = (
    zarr.ZARR,
    geotiff.GEOTIFF,
    netcdf.NETCDF,
    sgems.SGEMS,
    roff.ROFF,
    egrid.EGRID,
    npy.NPY,
    *vector.FORMATS,
    parquet.FORMAT,
    vtk.VTK,
    irap.BINARY,
    irap.TEXT,
    zmap.ZMAP,
    segy.SEGY,
    las.FORMAT,
    rms_well.FORMAT,
    grdecl.GRDECL,
    gslib.GSLIB,
    csv_grid.CSV,
    gdal.GDAL,
)

#: These have no signature, so other text can look like them.
_LOOSE = (rms_well.FORMAT, grdecl.GRDECL, gslib.GSLIB, csv_grid.CSV)
_HEAD_BYTES = 65536


def identify(location: str) -> Format:
    """The format of a file: by its content first, and by its suffix second."""
    suffix = suffix_of(location)
    named = [each for each in FORMATS if suffix in each.suffixes]
    if is_url(location):
        return _remote(location, named)
    path = Path(location)
    if found := recognize(path):
        return found
    if named and not path.is_dir():
        return named[0]
    raise InputError(
        f"{location} is in no format that geopool knows, or it is damaged. "
        f"The formats are {join_words((each.name for each in FORMATS), 30)}."
    )


def recognize(path: Path) -> Format | None:
    """The format that a local file's content shows, if any."""
    head = _head(path)
    found = next((each for each in FORMATS if each.recognizes(path, head)), None)
    return gdal.GDAL if found in (*_LOOSE, None) and gdal.claims_text(path, head) else found


def is_vector(path: PathLike) -> bool:
    """Whether a file holds the points or polygons of a GIS. One that cannot be read does not."""
    try:
        return identify(locate(path)) in vector.FORMATS
    except InputError:
        return False


def for_output(location: str) -> Format:
    """The format that an output's suffix asks for."""
    writers = [each for each in FORMATS if each.write or each.stream]
    suffix = suffix_of(location)
    for each in writers:
        if suffix in each.suffixes:
            return each
    known = list(dict.fromkeys(suffix for each in writers for suffix in each.suffixes))
    problem = f"{suffix} cannot be written.{suggest(suffix, known)}"
    raise InputError(
        f"{location}: {problem if suffix else 'the name has no suffix.'} "
        f"The suffix chooses the format: use one of {join_words(known, 40)}."
    )


def suffix_of(location: str) -> str:
    """The suffix in lower case, or the one before ``.gz``."""
    return Path(file_name(location).lower().removesuffix(".gz")).suffix


def _remote(url: str, named: list[Format]) -> Format:
    found = named[0] if named else gdal.GDAL
    if found not in (zarr.ZARR, geotiff.GEOTIFF, netcdf.NETCDF, gdal.GDAL):
        raise InputError(f"{url}: {found.name} is read from local files only. Download it first.")
    return found


def _head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    if not path.exists():
        others = [entry.name for entry in path.parent.glob("*")]
        raise InputError(f"{path}: there is no such file.{suggest(path.name, others[:2000])}")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unzipped:
                head = unzipped.read(_HEAD_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is truncated or damaged: it cannot be unzipped.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not head:
        raise InputError(f"{path} is empty. Export or copy it again.")
    return head
