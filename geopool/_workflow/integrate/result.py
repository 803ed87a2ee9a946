"""`Integration`: what `integrate` made, and how well it predicts wells that it has not seen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError, Spelling, spell
from geopool._fitting.compare import Comparison
from geopool._fitting.result import Fit
from geopool._io.files.atomic import check_target
from geopool._types import PathLike, public_record
from geopool._workflow.integrate.stages import TrainedModel

if TYPE_CHECKING:
    from geopool._workflow.report.data import ReportData


@public_record
@dataclass(frozen=True, eq=False, repr=False)
class Integration:
    """The result of `integrate`.

    Attributes
    ----------
    cube : xarray.DataArray
        The pooled probabilities (facies, z, y, x), lazy.
    sources : dict of xarray.DataArray
        The lazy cube of each source. Its attribute ``description`` says what the source learned.
    prior : xarray.DataArray
        The proportions (facies), or the trend, that everything is relative to.
    fit : Fit
        The rule and its parameters. Its ``n`` is 0 if the weights were not fitted.
    """

    cube: xr.DataArray
    sources: dict[str, xr.DataArray]
    prior: xr.DataArray
    fit: Fit
    _model: TrainedModel
    _warnings: list[Warning]

    @property
    def comparison(self) -> pd.DataFrame:
        """The table of `compare`, wholly out of sample. It is computed when first asked for.

        For each of five folds of wells, the prior (unless you gave it), the covariances, the
        densities and the weights are all learned again from the other wells. Weights that were not
        fitted have the row ``"given weights"``.
        """
        return self._model.validation[0].table.copy()

    def report(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one self-contained HTML page on the result.

        Parameters
        ----------
        path
            The file, which should end in ``.html``.
        overwrite
            Whether to replace an existing file.
        """
        from geopool._workflow.report.page import write_report

        check_target(path, overwrite=overwrite, inputs=inputs_of(self.cube))
        data = report_data(self._model, self.cube, self.sources, list(map(str, self._warnings)))
        write_report(data, path, overwrite=overwrite)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.cube.sizes.items())
        described = (f"{name}: {cube.attrs['description']}" for name, cube in self.sources.items())
        return "\n".join([f"Integration ({sizes})", *described, repr(self.fit)])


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
