"""GRDECL: Eclipse keywords, with i running fastest and k = 0 on top."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool._cubes.facies import is_categorical
from geopool._errors import InputError, warn
from geopool._geometry import corner_point, is_corner_point
from geopool._geometry.corner_point import ACTIVE, Corners
from geopool._io.formats.base import Format, ReadRequest, WriteOptions
from geopool._io.formats.reservoir import grdecl_binary
from geopool._io.formats.reservoir.eclipse import from_eclipse, says_upward
from geopool._io.formats.reservoir.grdecl_keywords import KEYWORD, NOTE, Deck, scan
from geopool._io.formats.reservoir.grdecl_words import RESERVED
from geopool._io.layout import cell_order, flatten, metadata
from geopool._io.layout.active import in_deck_order
from geopool._io.layout.decoding import NO_DATA
from geopool._io.text.bulk_numbers import DEFAULTED, NUMBER, end_to_end, format_rows
from geopool._io.text.charset import decode, first_bytes

_SUFFIXES = (".grdecl", ".inc")
_LONGEST_LINE = 132
_LONGEST_KEYWORD = 8


def recognizes(path: Path, head: bytes) -> bool:
    if grdecl_binary.is_binary(head):
        return True
    try:
        text = decode(head)
    except InputError:
        return False
    bare = re.sub("--.*", "", text)
    words = bare.split(None, 2)
    if len(words) < 2 or not KEYWORD.fullmatch(words[0]):
        return not words and "--" in text
    if words[0] in RESERVED or text.lstrip().startswith("--"):
        return True
    if not re.fullmatch(rf"[0-9]+\*\S*|{NUMBER}/?", words[1]):
        return False
    named = any(suffix.lower() in _SUFFIXES for suffix in path.suffixes)
    # A title of one word and a count also begin a GSLIB file, but then a name follows.
    numbers_only = re.match(r"\s*\S+[\s0-9.eEdD*+-]*(/|\Z)", bare)
    return named or bool(numbers_only and (numbers_only[1] or words[0].isupper()))


def read(path: str, request: ReadRequest) -> xr.Dataset:
    grid = request.grid
    scanner = grdecl_binary.scan if grdecl_binary.is_binary(first_bytes(path, 24)) else scan
    deck = scanner(path, None if grid is None else cell_order.counts_of(grid))
    _check_skipped(deck, request, path)
    corners = _corners(deck, path)
    if deck.counts is None or not (corners or deck.properties or "ACTNUM" in deck.geometry):
        raise InputError(f"{path} holds neither properties nor a grid. Export it again.")
    variables = deck.noted.variables([name for name, _ in deck.properties])
    columns = dict(
        zip(variables, end_to_end([values for _, values in deck.properties]), strict=True)
    )
    if corners:
        geometry = corners.dataset()
    else:
        given = request.grid_for(deck.counts)
        # On a corner-point grid, a property has the order of the grid's own file.
        upward = says_upward(deck.geometry, path) and (given is None or not is_corner_point(given))
        geometry = deck.noted.geometry(deck.counts, given, path, "up" if upward else "down")
    if not columns and not corners:
        columns = {ACTIVE: np.ones(len(deck.geometry["ACTNUM"]), np.float32)}
    dataset = cell_order.on_grid(geometry, columns, variables)
    active = deck.geometry.get("ACTNUM")
    dataset.encoding["inputs"] = tuple(map(str, deck.included))
    return dataset if active is None else corner_point.mask_inactive(dataset, active > 0)


def _check_skipped(deck: Deck, request: ReadRequest, path: str) -> None:
    """Refuse the file if a keyword that was passed over bears on what is asked for."""
    wanted = {str(name).upper() for name in request.variables or ()}
    held = {name.upper() for name, _ in deck.properties}
    # Our notes may give a property another name than its keyword.
    chosen = bool(wanted) and wanted <= held | ({ACTIVE.upper()} if deck.geometry else set())
    needed = wanted | {"COORD", "ZCORN", "ACTNUM"}
    for one in deck.skipped:
        harmless = chosen or (one.is_setting and (held or "ZCORN" in deck.geometry))
        if one.array in needed or not harmless:
            raise one.fault
    for one in () if chosen else deck.skipped:
        warn(
            f"{path}: {one.array} is left out, as it does not have a number for each cell. If it "
            "is a property, export it again."
        )


def _corners(deck: Deck, path: str) -> Corners | None:
    if deck.counts is None or not {"COORD", "ZCORN"} & set(deck.geometry):
        return None
    return from_eclipse(deck.counts, deck.geometry, path)


def write(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    grid = flatten.arrange_cells(dataset, options.target, "down")
    flatten.warn_if_uneven(grid, options.target)
    arrays = list(grid.data_vars.values())
    keywords = _keywords(arrays)
    if options.active is None:
        active = _with_a_value(arrays)
    else:
        cells = in_deck_order(options.active, options.target)
        active = [np.packbits(slab) for slab in flatten.slabs(cells)]
    pooled = _with_a_value([array for array in arrays if "facies" in array.attrs]) or active
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(_preamble(grid, keywords))
        gaps = False
        for keyword, array in zip(keywords, arrays, strict=True):
            file.write(f"\n-- {ascii(array.name)[1:-1][:120]}\n{keyword}\n")
            for slab, *masks in zip(flatten.slabs(array.variable), active, pooled, strict=True):
                inside, known = (np.unpackbits(bits, count=slab.size) > 0 for bits in masks)
                gaps = gaps or not inside.all()
                file.writelines(_lines(_filled(slab, inside, known, array), flatten.digits(array)))
            file.write("/\n")
        if gaps:
            file.write("\nACTNUM\n")
            for slab, bits in zip(flatten.slabs(arrays[0].variable), active, strict=True):
                file.writelines(_lines(np.unpackbits(bits, count=slab.size), 1))
            file.write("/\n")


def _with_a_value(arrays: list[xr.DataArray]) -> list[NDArray[np.uint8]]:
    """For each slab, a bit for each cell: whether any of the arrays has a value there."""
    return [
        np.packbits(np.logical_or.reduce([np.isfinite(slab) for slab in slabs]))
        for slabs in zip(*(flatten.slabs(array.variable) for array in arrays), strict=True)
    ]


def _preamble(grid: xr.Dataset, keywords: list[str]) -> str:
    note = metadata.compose(grid, keywords, geometry=True)
    width = _LONGEST_LINE - len(NOTE)
    # A blank at the end of a line would not survive an editor.
    pieces = textwrap.wrap(note.replace(" ", "\\u0020"), width, break_on_hyphens=False)
    counts = cell_order.format_counts(cell_order.counts_of(grid))
    title = f"-- Properties of {counts} cells. I runs fastest, and K = 1 is the top layer.\n"
    return title + "".join(f"{NOTE}{piece}\n" for piece in pieces)


def _keywords(arrays: list[xr.DataArray]) -> list[str]:
    """Distinct keywords. ``P_`` keeps a facies such as SALT from being taken for a command."""
    keywords: list[str] = []
    for array in arrays:
        letters = unicodedata.normalize("NFKD", str(array.name)).encode("ascii", "ignore").decode()
        stem = re.sub("[^A-Z0-9]+", "_", letters.upper()).strip("_")
        if "facies" in array.attrs or not stem[:1].isalpha() or stem[:_LONGEST_KEYWORD] in RESERVED:
            stem = f"P_{stem}"
        keyword, count = stem[:_LONGEST_KEYWORD], 1
        while keyword in keywords:
            count += 1
            keyword = f"{stem[: _LONGEST_KEYWORD - len(str(count))]}{count}"
        keywords.append(keyword)
    return keywords


def _filled(
    values: NDArray[Any], active: NDArray[np.bool_], pooled: NDArray[np.bool_], array: xr.DataArray
) -> NDArray[Any]:
    """No NaN: inactive cells are 0, and so is a facies that a `pooled` cell lacks."""
    undefined = NO_DATA if is_categorical(array) else DEFAULTED
    absent = np.where(pooled, 0, DEFAULTED) if "facies" in array.attrs else undefined
    return np.where(active, np.where(np.isfinite(values), values.astype(float), absent), 0)


def _lines(values: NDArray[Any], digits: int) -> Iterator[str]:
    # A sign, a point, an exponent and a blank come with the digits.
    across = 40 if digits == 1 else _LONGEST_LINE // (digits + 8)
    whole = values.size - values.size % across
    for part in (values[:whole].reshape(-1, across), values[whole:].reshape(1, -1)):
        if part.size:
            yield format_rows(list(part.T), [digits] * part.shape[1])


GRDECL = Format(
    name="GRDECL",
    suffixes=_SUFFIXES,
    recognizes=recognizes,
    read=read,
    write=write,
    marks_inactive=True,
    writes_whole=True,
)
