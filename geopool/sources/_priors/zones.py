"""The zones of a model: which are modeled, which facies each may hold, and what the wells log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.facies import Facies, flag_names, key
from geopool._cubes.matching import match_grids
from geopool._cubes.sampling import sample, thin_out
from geopool._errors import InputError, hint, join_words, suggest, warn
from geopool._geometry.well_cells import locate, no_column, table_name
from geopool.sources._blocking import as_codes

#: The code of the active cells that the zones leave out.
NO_ZONE = 999_999.0
#: Zones that leave out a greater share of the active cells are the outline of the model.
_MOST_HOLES = 0.25
_ZONE_LOG = re.compile(r"(main)?zon(es?|ation)(log|code|id|name|no|nr)?")


@dataclass(frozen=True)
class Zones:
    """A grid of codes on the model's axes."""

    codes: xr.DataArray
    #: By code, for every zone that has cells or a name.
    names: Mapping[float, str]
    #: By code: which facies the zone may hold. Any other zone may hold them all.
    allowed: Mapping[float, Array] = field(default_factory=dict)

    @classmethod
    def on(cls, grid: xr.DataArray, zones: Any) -> "Zones":
        """The user's zones, matched to the grid."""
        if not isinstance(zones, xr.DataArray) or not set(zones.dims) <= set(grid.dims):
            raise InputError(
                f"The zones must be a grid of codes on the model's axes ({join_words(grid.dims)}), "
                "such as open_grid gives."
            )
        coded = as_codes(zones)
        codes = match_grids({"The grid": grid, "The zones": coded})["The zones"]
        present = pd.unique(thin_out(codes, grid).ravel().astype(float))
        names = {float(code): f"{code:g}" for code in np.sort(present[~np.isnan(present)])}
        return cls(codes, names | {float(code): name for code, name in flag_names(coded).items()})

    def code_of(self, zone: Any) -> float:
        """That of a zone which is given by its name or its code."""
        by_name = {key(name): code for code, name in self.names.items()}
        code = by_name.get(key(zone), key(zone))
        if code not in self.names:
            known = self.names.values()
            raise InputError(
                f"There is no zone {zone!r}.{suggest(zone, known)} The zones are "
                f"{join_words(known)}."
            )
        return float(code)

    def with_holes_filled(self, grid: xr.DataArray, *, modeled: bool) -> "Zones":
        """Active cells without a zone become a zone of their own, with a warning if `modeled`."""
        active = ~np.isnan(thin_out(grid, grid))
        holes = np.isnan(thin_out(self.codes, grid)) & active
        count = round(holes.mean() * grid.size)
        if holes.sum() > _MOST_HOLES * active.sum():
            warn(
                f"{count:,} active cells have no zone. So many are taken to lie outside the model."
            )
            return self
        if holes.any() and modeled:
            warn(
                f"{count:,} active cells have no zone, and are modeled with the overall "
                "proportions. To leave them out, name the zones to model."
            )
        elif not holes.any() and holes.size == grid.size:
            return self
        codes = self.codes.copy(data=self.codes.fillna(NO_ZONE).data)
        return Zones(codes, {**self.names, NO_ZONE: "no zone"}, self.allowed)

    def only(self, zones: Any) -> "Zones":
        """These zones, and nothing elsewhere."""
        listed = [zones] if isinstance(zones, str | int) else list(zones)
        if not listed:
            raise InputError("The list of zones to model is empty. Name at least one.")
        kept = [self.code_of(zone) for zone in listed]
        codes = self.codes.where(self.codes.isin(kept))
        return Zones(codes, {code: self.names[code] for code in kept}, self.allowed)

    def holding(self, zone_facies: Any, facies: Facies) -> "Zones":
        """With the facies that each zone may hold."""
        if not isinstance(zone_facies, Mapping):
            raise InputError("Give the facies by zone, as in {'Upper': ['sand', 'shale']}.")
        allowed = {}
        for zone, own in zone_facies.items():
            listed: Sequence[Any] = [own] if isinstance(own, str | int) else list(own)
            found = [facies.find(each) for each in listed]
            if None in found or not found:
                raise InputError(
                    f"Zone {zone} is to hold {join_words(listed)}. List some of the model's "
                    f"facies: {facies}."
                )
            allowed[self.code_of(zone)] = np.isin(np.arange(len(facies)), np.array(found))
        return Zones(self.codes, self.names, allowed)

    def check_log(self, wells: pd.DataFrame, grid: xr.DataArray, log: str | bool) -> None:
        """Warn of samples whose logged zone is not that of their cell."""
        if isinstance(log, str) and log not in wells.columns:
            raise no_column(wells, log)
        spelled = (
            n for n in wells.columns if _ZONE_LOG.fullmatch(re.sub(r"[\W_]", "", str(n).lower()))
        )
        name = log if isinstance(log, str) else next(spelled, None)
        if not log or name is None:
            return
        pieces = locate(wells, grid, spread=False)
        rows = pieces.rows[pieces.inside]
        there = sample(self.codes, {dim: at[pieces.inside] for dim, at in pieces.cells.items()})
        by_name = {key(text): code for code, text in self.names.items()}
        values = wells[name].iloc[rows].reset_index(drop=True)
        codes = {value: by_name.get(key(value), key(value)) for value in values.dropna().unique()}
        logged = pd.to_numeric(values.map(codes), errors="coerce").to_numpy(float)
        compared = ~np.isnan(logged + there) & (there != NO_ZONE)
        if (differ := compared & (logged != there)).any():
            by_well = wells["well"].iloc[rows[differ]].value_counts() if "well" in wells else {}
            where = join_words((f"{well}: {n:,}" for well, n in by_well.items()), 8)
            warn(
                f"The log {name} of {table_name(wells)} gives another zone than the grid at "
                f"{differ.sum():,} of {compared.sum():,} "
                f"samples{f' ({where})' * bool(len(by_well))}. The grid's zones are used. ",
                hint("Check the wells' depths, and that both number the zones alike."),
            )
