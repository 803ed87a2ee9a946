"""What the report is told of an integration."""

from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._fitting.compare import Comparison
from geopool._fitting.result import Fit
from geopool._workflow.report.slices import WellCells
from geopool.sources._curves import Curve


@dataclass(frozen=True)
class Zones:
    """The zones of the model."""

    #: NaN where nothing is modeled.
    codes: xr.DataArray
    #: By code: all the zones, or the largest if there are many.
    names: dict[float, str]
    count: int
    #: The code of each well cell.
    of_wells: Array


@dataclass(frozen=True)
class ReportData:
    """A pooled cube, and how it was made."""

    cube: xr.DataArray
    sources: dict[str, xr.DataArray]
    prior: xr.DataArray
    fit: Fit
    #: The model's cells, with NaN in the inactive ones.
    grid: xr.DataArray
    wells: WellCells
    #: What cross-validation leaves out in turn: "wells", or "sites" if they have no names.
    unit: str
    #: The cross-validation, or the reason why there is none.
    comparison: Comparison | str
    #: The row of the comparison that stands for the cube.
    row: str
    prior_from_wells: bool
    has_zones: bool
    honors_wells: bool
    #: How many rows of the wells have no facies.
    unlogged: int
    warnings: list[str]
    #: Lines of text on what went in, by label.
    inputs: dict[str, str]
    #: The scores against blind wells or a true facies grid.
    check: Comparison | None = None
    zones: Zones | None = None
    #: What each source has learned.
    curves: dict[str, list[Curve]] = field(default_factory=dict)
    #: By source: the shares of the "model" and of the "wells" where it has a value.
    coverage: pd.DataFrame | None = None
    #: Facies codes, with the dimension "realization".
    realizations: xr.DataArray | None = None
    #: The training image on cells like the model's: positions of facies (z, y, x), -1 if unknown.
    image: Array | None = None
