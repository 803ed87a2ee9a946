"""Brings each file's facies names and codes onto those that the config declares."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.facies import Facies, flag_attrs, flag_names, key, label
from geopool._errors import InputError, join_words, suggest, warn
from geopool._types import Label

Recoding = Mapping[str, Label | None]


@dataclass(frozen=True)
class Legend:
    """What the values of one file stand for.

    The file's own table in the config decides first, then a value's name, and then its code.
    """

    facies: Facies
    recoding: Mapping[Label, Label | None]
    #: The file's names for its codes.
    names: Mapping[Any, Any]
    #: Whether the codes may be trusted: the file gives none of the model's names another code.
    by_code: bool
    file: str

    @classmethod
    def of(
        cls, facies: Facies, recoding: Recoding, names: Mapping[Any, Any], file: str
    ) -> "Legend":
        """The legend of a file with these names."""
        names = {code: name for code, name in names.items() if isinstance(label(name), str)}
        table = {key(old): new for old, new in recoding.items()}
        plain = {c: n for c, n in names.items() if not {key(c), key(n)} & set(table)}
        agree = all(facies.find(n) in (None, facies.find(c)) for c, n in plain.items())
        return cls(facies, table, names, agree, file)

    def codes(self, values: list[Any]) -> list[int | None]:
        """The model's code for each value; None for one that is left out."""
        found = [self._position(value) for value in values]
        if lost := [
            self._shown(value) for value, at in zip(values, found, strict=True) if at == -1
        ]:
            raise InputError(
                f"{self.file} has the facies {join_words(lost)}, and [facies] has {self.facies}. "
                f"Say what each stands for, as in facies = {{ {self._proposal(values)} }}."
            )
        return [None if at is None else self.facies.numbers()[at] for at in found]

    def review(self, values: list[Any], *, complete: bool) -> None:
        """Warn of guesses. If these are all the file's values, also of entries that match none."""
        guessed = [value for value in values if self._is_guess(value)]
        if pairs := [
            f"{self._shown(value)} as {self.facies.labels[at]}"
            for value in guessed
            if (at := self._position(value)) is not None and at >= 0
        ]:
            warn(
                f"{self.file} has names that are not in [facies], so its codes decide: "
                f"{join_words(pairs)}. To confirm or change this, give the file a facies table."
            )
        own = [*values, *(self.names[value] for value in values if value in self.names)]
        for old in self.recoding:
            if complete and old not in map(key, own):
                warn(f"{self.file} has no facies {old!r} to recode.{suggest(old, own)}")

    def _proposal(self, values: list[Any]) -> str:
        """A table to start from. It pairs only what the names give away, as it may be pasted."""
        # With one code unknown, the others may be shifted too.
        own = [self.names.get(value, value) for value in values]
        unsure = [old for old in own if not isinstance(old, str) or self.facies.find(old) is None]
        meant = {
            old: self.recoding.get(key(old), find_label_in(old, self.facies.labels))
            for old in unsure
        }
        return join_words(
            f'"{old}" = "{"..." if new is None else new}"' for old, new in meant.items()
        )

    def _is_guess(self, value: Any) -> bool:
        name = self.names.get(value)
        told = {key(value), key(name)} & set(self.recoding)
        return name is not None and not told and self.facies.find(name) is None

    def _position(self, value: Any) -> int | None:
        name = self.names.get(value, value)
        for spelling in (key(name), key(value)):
            if spelling in self.recoding:
                new = self.recoding[spelling]
                return None if new is None else self.facies.find(new)
        at = self.facies.find(name)
        if at is None and self.by_code:
            at = self.facies.find(value)
        return -1 if at is None else at

    def _shown(self, value: Any) -> str:
        name = self.names.get(value, value)
        return str(value) if name == value else f"{name} ({value})"


def find_label_in(name: Any, labels: Iterable[Any]) -> str | None:
    """The one label that is spelled out in a longer name, as sand is in ``P_SandProb``."""
    words = _words(name)
    found = {each: _words(each) for each in labels if isinstance(each, str)}
    found = {each: own for each, own in found.items() if own.strip() and own in words}
    # PoorLevee holds Levee too.
    whole = [a for a in found if not any(found[a] in found[b] for b in found if b != a)]
    return whole[0] if len(whole) == 1 else None


def _words(name: Any) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", str(name))
    return f" {' '.join(re.findall(r'[^_ .:-]+', parted.casefold()))} "


def review_order(own: Facies, listed: Sequence[Any], file: str) -> None:
    """Warn if a list gives the bands other facies than their own names suggest."""
    hints = [find_label_in(name, listed) for name in own.labels]
    pairs = zip(own.labels, hints, listed, strict=False)
    # Names that all hint at one facies, as those of a field called Sand Hill do, say nothing.
    crossed = [f"{old} as {new}" for old, hint, new in pairs if hint not in (None, new)]
    if crossed and len(set(hints)) > 1:
        warn(
            f"The list of facies follows the order of the bands in {file}, and so takes "
            f"{join_words(crossed)}. Reorder it or, if this is meant, give a table of the names."
        )


def recode_wells(
    wells: pd.DataFrame, facies: Facies, recoding: Recoding, files: list[str]
) -> pd.DataFrame:
    """The wells of these files, with the model's codes and names."""
    names = wells.get("facies_name", wells["facies"])
    own = dict(sorted(dict(zip(wells["facies"].tolist(), names, strict=True)).items()))
    told = files[0] if len(files) == 1 else f"{files[0]} (with {len(files) - 1} more)"
    legend = Legend.of(facies, recoding, own, told)
    legend.review(list(own), complete=True)
    codes = wells["facies"].map(dict(zip(own, legend.codes(list(own)), strict=True))).dropna()
    if codes.empty:
        raise InputError("The facies table leaves out every sample.")
    spelled = dict(zip(facies.numbers(), facies.labels, strict=True))
    kept = wells.loc[codes.index].assign(facies=codes.astype(int), facies_name=codes.map(spelled))
    kept.attrs = dict(wells.attrs)
    return kept


def recode_grid(grid: xr.DataArray, facies: Facies, recoding: Recoding) -> xr.DataArray:
    """A facies map with the model's codes and names. It stays lazy."""
    names = flag_names(grid)
    legend = Legend.of(facies, recoding, names, grid.encoding["source"])
    legend.review(list(names), complete=bool(names))
    if grid.chunks:
        data = grid.data.map_blocks(_recode_block, legend, meta=np.empty((0,) * grid.ndim))
    else:
        data = _recode_block(grid.values, legend)
    result = grid.copy(data=data)
    spelled = dict(zip(facies.numbers(), facies.labels, strict=True))
    result.attrs = {"categorical": 1, **flag_attrs(spelled)}
    return result


def _recode_block(block: Any, legend: Legend) -> Any:
    index, values = pd.factorize(np.asarray(block, float).ravel())
    if (values % 1).any():
        raise InputError(f"{legend.file} holds fractions, and not the whole codes of facies.")
    codes = legend.codes([int(value) for value in values])
    return np.array([*codes, None], float)[index].reshape(block.shape)


def recode_cube(cube: xr.DataArray, facies: Facies, recoding: Recoding) -> xr.DataArray:
    """A cube with the model's facies, in their order. Bands that stand for one facies are added."""
    own, file = Facies.of(cube), cube.encoding["source"]
    if own.unnamed_bands and not recoding and len(own) == len(facies):
        order = [facies.labels[at] for at in np.argsort(facies.numbers())]
        warn(
            f"The bands of {file} have no names, so they are taken to be {join_words(order)}. To "
            "confirm or change this, list them in order with the key facies."
        )
        recoding = {str(band): name for band, name in enumerate(order)}
    values = list(own.codes or own.labels)
    legend = Legend.of(facies, recoding, dict(zip(values, own.labels, strict=True)), file)
    legend.review(values, complete=True)
    codes = legend.codes(values)
    bands = [[at for at, own in enumerate(codes) if own == code] for code in facies.numbers()]
    if absent := [name for name, some in zip(facies.labels, bands, strict=True) if not some]:
        raise InputError(f"{file} has no probability of {join_words(absent)}. It has {own}.")
    bare = cube.drop_vars(["facies", "code"], errors="ignore")
    if len(own) > len(facies):
        summed: Any = np.stack([bare.data[some].sum(axis=0) for some in bands])
        bare = xr.DataArray(
            summed.rechunk({0: -1}) if cube.chunks else summed, bare.coords, bare.dims
        )
    elif codes != list(facies.numbers()):
        bare = bare.isel(facies=[some[0] for some in bands])
    result = bare.assign_coords(facies.coords())
    result.encoding = dict(cube.encoding)
    return result
