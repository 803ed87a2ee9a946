"""Eclipse's binary grid files, through resfo. Only the main grid is read, without refinements."""

from pathlib import Path
from typing import Any

import xarray as xr

from geopool._errors import InputError
from geopool._extras import import_optional
from geopool._geometry.corner_point import Corners
from geopool._io.files.limits import check_cell_counts
from geopool._io.formats.base import Format, ReadRequest
from geopool._io.formats.damage import report_damage
from geopool._io.formats.reservoir.eclipse import from_eclipse

_WORDS = ("GRIDUNIT", "MAPUNITS", "GDORIENT")
_NUMBERS = ("GRIDHEAD", "MAPAXES", "COORD", "ZCORN", "ACTNUM")


def recognizes(path: Path, head: bytes) -> bool:
    return head.startswith(b"\0\0\0\x10FILEHEAD")


def read(path: str, request: ReadRequest) -> xr.Dataset:
    return _corners(path).dataset()


def _corners(path: str) -> Corners:
    resfo = import_optional("resfo", path)
    keywords: dict[str, Any] = {}
    size = Path(path).stat().st_size
    with report_damage(path, "EGRID"), Path(path).open("rb") as file:
        for entry in resfo.lazy_read(file, resfo.Format.UNFORMATTED):
            keyword = entry.read_keyword().strip()
            if keyword == "ENDGRID":
                break
            if entry.read_length() > size:
                raise ValueError(f"{keyword} promises {entry.read_length()} values")
            if keyword in _WORDS:
                keywords[keyword] = [word.decode().strip().upper() for word in entry.read_array()]
            elif keyword in _NUMBERS:
                keywords[keyword] = entry.read_array()
        else:
            raise ValueError("it has no ENDGRID")
        kind, *counts = keywords["GRIDHEAD"][:4].tolist()
        if kind not in (0, 1):
            raise InputError(f"{path} is not a corner-point grid. Export it as one.")
        return from_eclipse(check_cell_counts(counts, path), keywords, path)


EGRID = Format(name="EGRID", suffixes=(".egrid",), recognizes=recognizes, read=read)
