"""Gathers what the report is told of a trained model and its cubes."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, Spelling, spell
from geopool._fitting.compare import Comparison
from geopool._workflow.integrate.stages import TrainedModel

if TYPE_CHECKING:
    from geopool._workflow.report.data import ReportData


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
            raise InputError("There is one well only, so none can be left out.")
        comparison, later = model.validation
        warnings = [*warnings, *(spell(warning, spelling) for warning in later)]
    except InputError as error:
        comparison = spell(error, spelling)
    cells = {a: geo.cell_index(cube[a], known.xyz["xyz".index(a)]) for a in geo.axes_of(cube)}
    return ReportData(
        cube=cube,
        sources=sources,
        prior=model.prior,
        fit=model.fit,
        grid=data.model_grid.grid,
        wells=WellCells(cells, known.facies, known.wells, data.well_names, known.fractions),
        unit="wells" if data.n_named_wells >= len(np.unique(known.wells)) else "sites",
        comparison=comparison,
        row=model.row,
        prior_from_wells=data.vertical is not None,
        has_zones=data.zones is not None,
        honors_wells=model.honor_wells,
        unlogged=data.unlogged,
        warnings=warnings,
        inputs=inputs or {},
    )
