"""`Integration`: what `integrate` made, and its scores in cross-validation and blind tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from geopool._cubes.provenance import inputs_of
from geopool._fitting.result import Fit
from geopool._io.files.atomic import check_target
from geopool._types import Label, ObservedLike, PathLike, public_record
from geopool._workflow.integrate.check import blind_test, observe, where_modeled
from geopool._workflow.integrate.report_data import report_data
from geopool._workflow.integrate.stages import TrainedModel, distance_to_wells, simulate_model
from geopool._workflow.integrate.store import SourceStore
from geopool.sources._training_image import TrainingImage

if TYPE_CHECKING:
    from gstools import CovModel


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
    _store: SourceStore

    @property
    def comparison(self) -> pd.DataFrame:
        """The cross-validation scores, with the columns of `compare`. Computed on first use.

        For each of five folds of wells, the prior (unless you gave it), the covariances, the
        densities and the weights are all learned again from the other wells. Weights that were not
        fitted have the row ``"given weights"``.
        """
        return self._model.validation[0].table.copy()

    def check(self, observed: ObservedLike) -> pd.DataFrame:
        """A blind test: score the pool, the prior and each source against other observations.

        Parameters
        ----------
        observed
            A table of blind wells, or a grid of the true facies. What lies outside the modeled
            cells is left out. Blind wells that share cells with the model's wells give a warning.

        Returns
        -------
        pandas.DataFrame
            The rows of `comparison` for the pool, the prior and the sources, best first, with its
            columns ``kind`` to ``n``. All are scored on the same cells.
        """
        observed = where_modeled(self._model, self.cube, observed)
        found = observe(self._model, self.cube, observed)
        return blind_test(self._model, self.cube, self.sources, observed, found).table

    @property
    def distance(self) -> xr.DataArray:
        """The distance from each cell to the nearest well cell of its zone, lazy.

        ``fit.weights_at(distance)`` maps the weights. A layer counts as one cell on the map.
        """
        return distance_to_wells(self._model)

    def simulate(
        self,
        n: int = 1,
        *,
        method: str = "gaussian",
        seed: int | None = None,
        model: "CovModel | None" = None,
        image: xr.DataArray | Mapping[str, xr.DataArray] | TrainingImage | None = None,
        units: str | None = None,
        rule: Sequence[Label | Sequence[Any]] | None = None,
    ) -> xr.DataArray:
        """Simulate facies from the cube, with these wells, zones, covariance and training image.

        Parameters
        ----------
        n, method, seed, model, image, units, rule
            As for `geopool.simulate`.

        Returns
        -------
        xarray.DataArray
            Lazy facies codes on (realization, z, y, x).
        """
        how = {"method": method, "seed": seed, "model": model, "image": image, "units": units}
        return simulate_model(self._model, self.cube, n, rule=rule, **how)

    def report(
        self, path: PathLike, *, overwrite: bool = False, realizations: xr.DataArray | None = None
    ) -> None:
        """Write one self-contained HTML page on the result.

        The sources are computed once for this and for `write`, and kept in a temporary folder.

        Parameters
        ----------
        path
            The file, which should end in ``.html``.
        overwrite
            Whether to replace an existing file.
        realizations
            From `simulate`, to be shown beside their targets.
        """
        from geopool._workflow.report.page import write_report

        check_target(path, overwrite=overwrite, inputs=inputs_of(self.cube))
        self._store.fill()
        data = report_data(self._model, self.cube, self.sources, list(map(str, self._warnings)))
        write_report(replace(data, realizations=realizations), path, overwrite=overwrite)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.cube.sizes.items())
        described = (f"{name}: {cube.attrs['description']}" for name, cube in self.sources.items())
        return "\n".join([f"Integration ({sizes})", *described, repr(self.fit)])
