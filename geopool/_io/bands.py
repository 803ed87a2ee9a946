"""The stored bands of a cube or a grid: which to take, what they are called, how to read them."""

import math
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.facies import Facies, are_generic, key
from geopool._cubes.provenance import record_layer_inputs
from geopool._errors import InputError, hint, join_words, suggest
from geopool._geometry.corner_point import OUTLINE
from geopool._io.axis_names import usual_order
from geopool._io.files import chunking

_WINDOW_CELLS = 2**16
#: Values of up to so many bytes are read when they are opened, unless chunks are asked for.
READ_AT_ONCE: ContextVar[int] = ContextVar("read at once", default=0)


@dataclass(frozen=True)
class Stack:
    """Variables on one grid, as they are stored. Each is one band, or has a facies dimension."""

    parts: tuple[xr.Variable, ...]
    #: For messages.
    name: str
    #: The files that the values come from.
    files: tuple[str, ...]

    @property
    def dims(self) -> list[Hashable]:
        """The dimensions but facies, in the usual order."""
        return usual_order(dim for dim in self.parts[0].dims if dim != "facies")

    @property
    def bands(self) -> list[xr.Variable]:
        """For each band, the variable that holds it."""
        return [part for part in self.parts for _ in range(part.sizes.get("facies", 1))]

    @property
    def cells(self) -> int:
        """The number of cells."""
        return math.prod(self.parts[0].sizes[dim] for dim in self.dims)

    def sample(self, keep: Callable[[Array], Array], *, insist: bool) -> tuple[Array, bool]:
        """Cells from all over the grid as (bands, cells), and whether all cells were seen.

        `keep` picks the useful cells of a window. To `insist` is to read on until there is one.
        """
        found, useful, seen = [], 0, 0
        for count, window in enumerate(self._windows(), 1):
            pieces = [part.isel(window) for part in self.parts]
            stored = self._joined([piece.compute(scheduler="synchronous") for piece in pieces])
            found.append(keep(stored))
            useful, seen = useful + found[-1].shape[1], seen + stored[0].size
            if useful >= 1000 and seen >= 5 * _WINDOW_CELLS:
                break
            if count >= 32 and (useful or not insist):
                break
        return np.concatenate(found, axis=1), seen == self.cells

    def _windows(self) -> Iterator[dict[Hashable, slice]]:
        """Every window once, in an order that spreads over the grid from its middle."""
        part = self.parts[0]
        shape = chunking.grow_blocks(chunking.blocks_of(part), part.sizes, _WINDOW_CELLS)
        shape = chunking.shrink_blocks(shape, 16 * _WINDOW_CELLS)
        counts = [-(-part.sizes[dim] // size) for dim, size in shape.items()]
        total = math.prod(counts)
        stride = next(n for n in range(int(total * 0.618), 2 * total) if math.gcd(n, total) == 1)
        for turn in range(total):
            corner = np.unravel_index((total // 2 + turn * stride) % total, counts)
            yield {
                dim: slice(int(at) * size, (int(at) + 1) * size)
                for at, (dim, size) in zip(corner, shape.items(), strict=True)
            }

    def _joined(self, parts: Sequence[xr.Variable]) -> Any:
        ordered = [part.transpose(..., *self.dims) for part in parts]
        arrays = [
            _signed_as_meant(part.data if "facies" in part.dims else part.data[None], part.attrs)
            for part in ordered
        ]
        return arrays[0] if len(arrays) == 1 else _concatenate(arrays)

    def decoded(self, decode: Callable[[Array], Array], like: Array, chunks: Any) -> Any:
        """The real values with facies first. `like` has their type and their number of bands."""
        lazy = all(chunking.is_in_file(part) for part in self.parts)
        small = 0 < self.cells * like.nbytes <= READ_AT_ONCE.get()
        if chunks is None or (chunks == "auto" and (small or not lazy)):
            return decode(self._joined([part.compute() for part in self.parts]))
        shape = self._chunks(chunks, len(like) * like.itemsize)
        stored = self._joined([_chunk(part, shape) for part in self.parts]).rechunk({0: -1})
        real = stored.map_blocks(
            decode,
            chunks=((len(like),), *stored.chunks[1:]),
            meta=np.empty((0,) * stored.ndim, like.dtype),
            token="decode",
        )
        record_layer_inputs(real, self.files)
        return real

    def _chunks(self, chunks: Any, cell_bytes: int) -> dict[Hashable, Any]:
        shape: dict[Hashable, Any] = chunking.choose_chunks(self.parts[0], cell_bytes)
        if isinstance(chunks, int):
            return dict.fromkeys(shape, chunks)
        if isinstance(chunks, Mapping) and set(chunks) <= {"facies", "z", *shape}:
            return {dim: chunks.get(dim, size) for dim, size in shape.items()}
        if chunks != "auto":
            raise InputError(
                f"{self.name}: chunks is {chunks!r}. Give 'auto', None, a number, or a size "
                f"for some of {join_words(shape)}."
            )
        return shape


def _concatenate(arrays: list[Any]) -> Any:
    """Bands that already lie end to end in one buffer are not copied."""
    first = arrays[0]
    if (
        isinstance(first, np.ndarray)
        and first.base is not None
        and all(
            isinstance(band, np.ndarray)
            and band.base is first.base
            and band.flags.c_contiguous
            and (band.shape, band.dtype) == (first.shape, first.dtype)
            and band.ctypes.data == first.ctypes.data + at * first.nbytes
            for at, band in enumerate(arrays)
        )
    ):
        shape = (len(arrays) * len(first), *first.shape[1:])
        flat = np.lib.stride_tricks.as_strided(first, [math.prod(shape)], [first.itemsize])
        return flat.reshape(shape)
    return np.concatenate(arrays)


def in_chunks(part: xr.Variable, cell_bytes: int) -> xr.Variable:
    """A variable that can be flipped and transposed without being read."""
    return (
        _chunk(part, chunking.choose_chunks(part, cell_bytes))
        if chunking.is_in_file(part)
        else part
    )


def _chunk(part: xr.Variable, shape: Mapping[Hashable, Any]) -> xr.Variable:
    # A new name each time: a scheduler must not mistake a rewritten file for the one it has read.
    sizes = {dim: shape.get(dim, -1) for dim in part.dims}
    return part.chunk(sizes, from_array_kwargs={"name": f"read-{uuid.uuid4().hex}"})


def _signed_as_meant(values: Any, attrs: Mapping[Any, Any]) -> Any:
    unsigned = str(attrs.get("_Unsigned")).lower() == "true" and values.dtype.kind == "i"
    return values.astype(f"u{values.dtype.itemsize}") if unsigned else values


def fields(dataset: xr.Dataset, name: str) -> list[Hashable]:
    """The numeric variables that fill the grid, without bounds and other bookkeeping."""
    numeric = {n: v for n, v in dataset.data_vars.items() if v.dtype.kind in "biuf" and v.ndim}
    spans = {n: len({"x", "y", "z"} & set(v.dims)) for n, v in numeric.items()}
    found = [n for n, span in spans.items() if span >= min(2, max(spans.values()))]
    found = [n for n in found if not dataset[n].encoding.get(OUTLINE)] or found[:1]
    if not found or not all(dataset[n].size for n in found):
        raise InputError(f"{name} holds no gridded values.")
    return found


def positions(wanted: Sequence[Any], names: Sequence[Any], name: str) -> list[int]:
    """Where the wanted bands or variables stand: by name, or else by position from 0."""
    keys = [key(own) for own in names]
    if all(key(item) in keys for item in wanted):
        exact = list(names)
        return [exact.index(item) if item in exact else keys.index(key(item)) for item in wanted]
    found = []
    for item in wanted:
        at = key(item)
        if isinstance(at, str) and at in keys:
            at = keys.index(at)
        if not (isinstance(at, int) and 0 <= at < len(names)):
            raise InputError(
                f"{name} has no band or variable {item!r}.{suggest(item, names)} Give names, "
                f"or positions from 0 to {len(names) - 1}. It has {join_words(names, 30)}."
            )
        found.append(at)
    return found


def cube_parts(
    dataset: xr.Dataset, variables: Sequence[Any] | None, name: str
) -> tuple[list[xr.Variable], Facies]:
    """The variables that hold a file's probabilities, and their facies."""
    names = fields(dataset, name)
    cubes = [own for own in names if "facies" in dataset[own].dims]
    if len(cubes) == 1 and not (variables and all(item in names for item in variables)):
        return _bands(dataset[cubes[0]], variables, name)
    if variables:
        names = [names[at] for at in positions(variables, names, name)]
    else:
        names = cubes or [own for own in names if "facies" in dataset[own].attrs] or names
    if len(names) == 1 and names[0] in cubes:
        return _bands(dataset[names[0]], None, name)
    if set(names) & set(cubes) or len({frozenset(dataset[own].dims) for own in names}) > 1:
        raise InputError(
            f"{name} holds several cubes or grids: {join_words(names)}. ",
            hint("Choose one cube, or one variable per facies, with {variables}."),
        )
    parts = [dataset[own].variable for own in names]
    if all("facies" in part.attrs for part in parts):
        codes = [part.attrs["code"] for part in parts if "code" in part.attrs]
        labels = [part.attrs["facies"] for part in parts]
        return parts, Facies.named(labels, codes if len(codes) == len(parts) else None)
    generic = are_generic(names, in_order=not variables)
    return parts, Facies.unnamed(len(names)) if generic else Facies.named(names)


def _bands(
    cube: xr.DataArray, variables: Sequence[Any] | None, name: str
) -> tuple[list[xr.Variable], Facies]:
    facies = Facies.of(cube, name)
    unnamed = facies.unnamed_bands or are_generic(facies.labels, in_order=True)
    if variables:
        cube = cube.isel(facies=positions(variables, facies.labels, name))
    return [cube.variable], Facies.unnamed(cube.sizes["facies"]) if unnamed else Facies.of(cube)


def relabel(own: Facies, facies: Any, name: str) -> Facies:
    """Apply the user's labels: {old: new}, or a list by position with perhaps one more."""
    if facies is None:
        return own.checked(name)
    if isinstance(facies, Mapping):
        labels: list[Any] = list(own.labels)
        for old, new in facies.items():
            if (at := own.find(old)) is None:
                raise InputError(f"{name} has no facies {old!r} to relabel. It has {own}.")
            labels[at] = new
    else:
        labels = facies.split(",") if isinstance(facies, str) else list(facies)
        _check_list(own, Facies.named(labels), name)
    given = Facies.named(labels)
    if given.labels == own.labels and not own.unnamed_bands:
        return own.checked(name)
    numbered = not own.unnamed_bands and all(isinstance(old, int) for old in own.labels)
    named = not all(isinstance(new, int) for new in given.labels)
    codes = own.codes or (own.labels if numbered else None)
    return Facies.named(labels, codes if named and len(given) == len(own) else None).checked(name)


def _check_list(own: Facies, given: Facies, name: str) -> None:
    if len(given) not in (len(own), len(own) + 1):
        raise InputError(
            f"{name} holds {len(own)} facies ({own}",
            hint("), but {facies}"),
            f" lists {len(given)} ({given}). Give one label for each, or one more for the "
            "complement.",
        )
    old, new = ([key(value) for value in facies.labels] for facies in (own, given))
    moved = [value for at, value in enumerate(old) if value in new and new[at] != value]
    permuted = len(moved) > 0 and set(old) == set(new)
    if not own.unnamed_bands and (permuted or any(isinstance(value, str) for value in moved)):
        raise InputError(
            f"{name} names its facies {own}",
            hint(", and {facies}"),
            f" would give the same names to other bands: {given}. Facies are matched by label, so "
            "their order does not matter. To swap labels on purpose, give old=new pairs.",
        )
