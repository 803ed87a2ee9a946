"""Scans binary GRDECL, through resfo: the same keywords, in Fortran records."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopool._errors import InputError
from geopool._extras import import_optional
from geopool._io.files.limits import check_cell_counts
from geopool._io.formats.damage import report_damage
from geopool._io.formats.reservoir.eclipse import size_of
from geopool._io.formats.reservoir.grdecl_keywords import Deck, Skipped
from geopool._io.formats.reservoir.grdecl_words import NOT_NEEDED, RESERVED
from geopool._io.layout import cell_order
from geopool._io.text.bulk_numbers import GrowingArray

_START = re.compile(rb"\0\0\0\x10[ -~]{8}.{4}(INTE|REAL|DOUB|CHAR|LOGI|MESS)\0\0\0\x10", re.DOTALL)


def is_binary(head: bytes) -> bool:
    """Whether a file begins with the header of a keyword."""
    return bool(_START.match(head))


def scan(path: str, counts: tuple[int, ...] | None) -> Deck:
    """Read all the keywords of a file."""
    resfo = import_optional("resfo", path)
    deck, size = Deck(fallback=counts), Path(path).stat().st_size
    with report_damage(path, "binary GRDECL"), Path(path).open("rb") as file:
        if file.peek(2).startswith(b"\x1f\x8b"):
            raise InputError(f"{path} is a gzipped binary file. Unzip it first.")
        for entry in resfo.lazy_read(file, resfo.Format.UNFORMATTED):
            keyword, length = entry.read_keyword().strip(), entry.read_length()
            if not 0 <= length <= size:
                raise ValueError(f"{keyword} promises {length} values")
            if length:
                _take(keyword, np.asarray(entry.read_array()), deck, path)
    return deck


def _take(keyword: str, values: NDArray[Any], deck: Deck, path: str) -> None:
    if keyword in ("INTEHEAD", "SEQNUM"):
        raise InputError(f"{path} is a simulator's output. Export its properties as GRDECL.")
    if values.dtype.kind == "S":
        if keyword in ("GRIDUNIT", "MAPUNITS", "GDORIENT"):
            deck.geometry[keyword] = [word.decode().strip().upper() for word in values]
    elif keyword in ("SPECGRID", "DIMENS"):
        nx, ny, nz = check_cell_counts(values[:3].tolist(), path)
        if deck.counts not in (None, (nx, ny, nz)):
            raise InputError(f"{path}: {keyword} changes the size of the grid. Keep one per file.")
        deck.counts = nx, ny, nz
    elif keyword == "MAPAXES":
        deck.geometry[keyword] = values
    elif keyword in ("COORD", "ZCORN", "ACTNUM"):
        _check_size(keyword, values.size, deck, path)
        deck.geometry[keyword] = values.astype(values.dtype.newbyteorder("="))
    elif keyword not in RESERVED:
        try:
            _check_size(keyword, values.size, deck, path)
        except InputError as fault:
            if keyword not in NOT_NEEDED:
                deck.skipped.append(Skipped(keyword.upper(), fault))
            return
        column = GrowingArray()
        with np.errstate(invalid="ignore"):
            column.extend(values)
        deck.add(keyword, column, path)


def _check_size(keyword: str, found: int, deck: Deck, path: str) -> None:
    deck.counts = deck.counts or deck.fallback
    if deck.counts is None:
        raise InputError(
            f"{path} has {found} values of {keyword}, but does not say how they form a grid. ",
            cell_order.ASK_FOR_GRID,
        )
    if found != (expected := size_of(keyword, deck.counts)):
        raise InputError(
            f"{path}: found {found} values of {keyword}, expected {expected} for "
            f"{cell_order.format_counts(deck.counts)} cells. Export it from the same grid."
        )
