"""Facies labels: how they are spelled, and how two sets of them are matched."""

import json
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._errors import InputError, Parts, hint, join_words, warn
from geopool._types import Label

_WHOLE_NUMBER = re.compile(r"[+-]?\d{1,18}(\.0*)?")
_GENERIC = re.compile(r"(?:lyr|layer|band|col|column|var)[ ._]?(\d+)(?:, *unknown)?", re.I)


def label(value: Any) -> Label:
    """A label as it is kept: ``1``, ``1.0`` and ``"1"`` become 1, and text loses its blanks."""
    if isinstance(value, bool | np.bool_):
        return int(value)
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    return int(text.split(".")[0]) if _WHOLE_NUMBER.fullmatch(text) else text


def key(value: Any) -> Label:
    """What two spellings of one label have in common."""
    kept = label(value)
    return unicodedata.normalize("NFC", kept).casefold() if isinstance(kept, str) else kept


def are_generic(names: Sequence[Any], *, in_order: bool) -> bool:
    """Whether names only count the bands. Out of order they do tell which band is which."""
    numbers = [int(found[1]) for own in names if (found := _GENERIC.fullmatch(str(own).strip()))]
    return len(numbers) == len(names) and (not in_order or numbers == sorted(numbers))


def _codes(cube: xr.DataArray | xr.Dataset) -> Any:
    """The coordinate ``code``. `chunk` makes it lazy, but it is not worth a trip to a scheduler."""
    if "code" not in cube.coords or not cube["code"].ndim:
        return None
    code = cube["code"].variable
    if code.chunks and "distributed" in sys.modules:
        from distributed import futures_of

        if futures_of(code.data):  # persisted on a cluster
            return code.values
    return code.compute(scheduler="synchronous").values if code.chunks else code.values


@dataclass(frozen=True)
class Facies:
    """An ordered set of facies.

    Named facies may carry `codes`. `invented` marks the labels 0 to K - 1 of unnamed bands.
    """

    labels: tuple[Label, ...]
    codes: tuple[int, ...] | None = None
    unnamed_bands: bool = False

    @classmethod
    def named(cls, labels: Iterable[Any], codes: Iterable[Any] | None = None) -> "Facies":
        """The facies with these labels, however they are spelled."""
        return cls(
            tuple(label(value) for value in labels),
            None if codes is None else tuple(int(code) for code in codes),
        )

    @classmethod
    def unnamed(cls, count: int) -> "Facies":
        """The facies 0 to count - 1, of bands or columns that have no names."""
        return cls(tuple(range(count)), unnamed_bands=True)

    @classmethod
    def of(cls, cube: xr.DataArray | xr.Dataset, name: object = "The cube") -> "Facies":
        """The facies of a cube."""
        if "facies" not in cube.dims:
            raise InputError(
                f"{name} has no 'facies' dimension (it has {join_words(cube.dims)}). Rename the "
                "dimension of the classes to 'facies', or open the file with open_cube."
            )
        if "facies" not in cube.coords:
            return cls.unnamed(cube.sizes["facies"])
        facies = cls.named(cube["facies"].values, _codes(cube)).checked(name)
        counted = cls.unnamed(len(facies))
        unnamed_bands = cube["facies"].attrs.get("invented") and facies.labels == counted.labels
        return counted if unnamed_bands else facies

    def __len__(self) -> int:
        return len(self.labels)

    def __str__(self) -> str:
        if self.codes is None:
            return join_words(self.labels, 30)
        return join_words((f"{n} ({c})" for n, c in zip(self.labels, self.codes, strict=True)), 30)

    def checked(self, name: object) -> "Facies":
        """Refuse a label or a code that stands twice."""
        for values in ([key(value) for value in self.labels], self.codes or ()):
            if len(set(values)) < len(values):
                raise InputError(
                    f"{name} has the same facies twice: {self}. Give each facies its own label. "
                    "If xarray built a Dataset of cubes whose labels are spelled differently, "
                    "pass the cubes as a dict instead."
                )
        return self

    def coords(self) -> dict[str, xr.Variable]:
        """The coordinates ``facies`` and ``code`` of a cube."""
        attrs = {"invented": 1} if self.unnamed_bands else {}
        coords = {"facies": xr.Variable("facies", np.array(self.labels), attrs)}
        if self.codes is not None:
            coords["code"] = xr.Variable("facies", np.array(self.codes))
        return coords

    def numbers(self) -> tuple[int, ...]:
        """The code of each facies in a facies map: its own, or else its position."""
        whole = tuple(value for value in self.labels if isinstance(value, int))
        return self.codes or (whole if len(whole) == len(self) else tuple(range(len(self))))

    def find(self, value: Any) -> int | None:
        """The position of the facies with this label or code."""
        wanted = key(value)
        codes: list[Label] = list(self.codes or ())
        for known in ([key(own) for own in self.labels], codes):
            if wanted in known:
                return known.index(wanted)
        return None

    def positions(self, other: "Facies", *, names: tuple[object, object]) -> list[int]:
        """Where each of the other facies stands among these. They may be fewer than these."""
        found = [self.find(value) for value in other.labels]
        if other.codes is not None and all(position is None for position in found):
            found = [self.find(code) for code in other.codes]
            if None not in found and self.codes is not None:
                warn(
                    f"{names[0]} and {names[1]} name their facies differently, so they are "
                    f"matched by code: {self} against {other}."
                )
        positions = [position for position in found if position is not None]
        if len(set(positions)) < len(found):
            raise self.mismatch(other, names)
        return positions

    def order_in(self, other: "Facies", *, names: tuple[object, object]) -> list[int]:
        """Where each of these facies stands among the other, which must be the same set."""
        if len(self) != len(other):
            raise self.mismatch(other, names)
        return [int(at) for at in np.argsort(self.positions(other, names=names))]

    def mismatch(
        self, other: "Facies", names: tuple[object, object], way_out: Parts = ()
    ) -> InputError:
        """The error that lists both sets."""
        unnamed = self.unnamed_bands or other.unnamed_bands
        first = "Name the unnamed bands" if unnamed else "If they are the same, relabel the cubes"
        way_out = way_out or (
            first,
            hint(" with {facies}. To split a coarser class, use {refine:bare}."),
        )
        return InputError(
            f"The facies differ.\n  {names[0]}: {self}\n  ", names[1], f": {other}\n", way_out
        )

    def arrange(self, values: Any, what: str, *, default: float | None = None) -> list[Any]:
        """One value per facies, from a sequence in this order or a mapping by label."""
        names = ("The probabilities", what)
        if isinstance(values, xr.DataArray) and values.ndim == 1 and values.indexes:
            given, values = Facies.of(values, what), values.values
        elif hasattr(values, "items"):
            pairs = list(values.items())
            given = Facies.named(name for name, _ in pairs).checked(what)
            values = [value for _, value in pairs]
        else:
            return self._in_order(values, what)
        if default is None and len(given) != len(self):
            raise self.mismatch(given, names)
        arranged: list[Any] = [default] * len(self)
        for position, value in zip(self.positions(given, names=names), values, strict=True):
            arranged[position] = value
        return arranged

    def _in_order(self, values: Any, what: str) -> list[Any]:
        ordered = list(np.atleast_1d(np.asarray(values, dtype=object)))
        if len(ordered) != len(self):
            raise InputError(
                f"{what} has {len(ordered)} values, but there are {len(self)} facies "
                f"({self}). Give one for each."
            )
        return ordered


def flag_attrs(names: Mapping[int, Any]) -> dict[str, Any]:
    """The CF attributes that name the codes of a facies map."""
    texts = [str(name) for name in names.values()]
    words = [re.sub(r"\s", "_", text) or "_" for text in texts]
    attrs: dict[str, Any] = {"flag_values": list(names), "flag_meanings": " ".join(words)}
    if words != texts:  # CF allows no blank in a meaning
        attrs["flag_labels"] = json.dumps(texts)
    return attrs


def flag_names(grid: xr.DataArray | xr.Variable) -> dict[int, str]:
    """The names of a facies map's codes; empty if it has none."""
    codes: Sequence[Any] = np.atleast_1d(grid.attrs.get("flag_values", [])).tolist()
    names = str(grid.attrs.get("flag_meanings", "")).split()
    if "flag_labels" in grid.attrs:
        names = json.loads(grid.attrs["flag_labels"])
    if len(names) != len(codes):
        return {}
    return {int(code): name for code, name in zip(codes, names, strict=True)}


def is_categorical(grid: xr.DataArray) -> bool:
    """Whether a grid holds codes, which must not be interpolated."""
    marked = grid.attrs.get("categorical", "flag_values" in grid.attrs or grid.dtype.kind in "biu")
    return bool(marked) and "facies" not in grid.dims
