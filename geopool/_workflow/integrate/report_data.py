"""Gathers what the report is told of a trained model and its cubes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError, Spelling, spell
from geopool._fitting.compare import Comparison
from geopool._workflow.integrate.stages import TrainedModel
from geopool.sources import TrainingImage

if TYPE_CHECKING:
    from geopool._workflow.report.data import ReportData, Zones

#: The report shows no more zones than this.
_MOST_ZONES = 24


def report_data(
    model: TrainedModel,
    cube: xr.DataArray,
    sources: dict[str, xr.DataArray],
    warnings: list[str],
    inputs: dict[str, str] | None = None,
    spelling: Spelling = str,
) -> "ReportData":
    """What the report needs. It cross-validates, if that has not been done."""
    from geopool._workflow.report.data import ReportData
    from geopool._workflow.report.slices import WellCells

    data, known = model.data, model.data.known
    assert data.model_grid.grid is not None
    comparison: Comparison | str
    try:
        # Parts of one well would predict each other, which says nothing of the cells away from it.
        if "z" in cube.dims and data.n_named_wells == 1:
            raise InputError("There is one well only, so there is no cross-validation.")
        comparison, later = model.validation
        warnings = [*warnings, *(spell(warning, spelling) for warning in later)]
    except InputError as error:
        comparison = spell(error, spelling)
    cells = {a: geo.cell_index(cube[a], known.xyz["xyz".index(a)]) for a in geo.axes_of(cube)}
    lengths = data.observations.lengths
    lengths = np.ones(len(known)) if lengths is None else lengths
    return ReportData(
        cube=cube,
        sources=sources,
        prior=model.prior,
        fit=model.fit,
        grid=data.model_grid.grid,
        wells=WellCells(
            cells, known.facies, known.wells, data.well_names, known.fractions, lengths, known.rows
        ),
        unit="wells" if data.n_named_wells >= len(np.unique(known.wells)) else "sites",
        comparison=comparison,
        row=model.row,
        prior_from_wells=data.vertical is not None,
        has_zones=data.zones is not None,
        honors_wells=model.honor_wells,
        unlogged=data.unlogged,
        warnings=warnings,
        inputs=inputs or {},
        zones=_zones(model),
        curves={name: list(each.curves()) for name, each in model.training.pooled.items()},
        coverage=model.coverage,
        image=image_on_cells(model, *data.sources.values()),
    )


def image_on_cells(model: TrainedModel, *sources: object) -> Array | None:
    """The first training image among some sources, on cells like the model's."""
    images = (each for each in sources if isinstance(each, TrainingImage))
    return next((image._on_cells(model.training.model_grid)[0] for image in images), None)


def _zones(model: TrainedModel) -> "Zones | None":
    import dask
    import dask.array as da

    from geopool._workflow.report.data import Zones

    data = model.data
    if data.zones is None:
        return None
    blocks = da.asarray(data.zones.data, name=False).to_delayed().ravel()
    parts = dask.compute(*(dask.delayed(_count_codes)(block) for block in blocks))
    sizes = pd.concat(parts).groupby(level=0).sum()
    shown = sizes.nlargest(_MOST_ZONES).index.sort_values()
    names = {float(code): data.model_grid.zone_name(code) for code in shown}
    return Zones(data.zones, names, len(sizes), data.known.zones)


def _count_codes(block: Array) -> "pd.Series[int]":
    return pd.Series(block.ravel(), dtype=float).value_counts()
