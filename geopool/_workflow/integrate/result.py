"""`Integration`: what `integrate` made, and how well it predicts wells that it has not seen."""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.fitting.estimation import Parameters
from geopool._core.pooling.rules import RULES, SOFT_FLOOR, find_rule
from geopool._errors import InputError, record_warnings
from geopool._fitting.compare import Comparison, CrossValidation
from geopool._fitting.folds import split_folds
from geopool._fitting.result import Fit
from geopool._fitting.samples import choose_floor
from geopool._workflow.integrate.training import BlockedData, Training

#: The row of the comparison for weights that were not fitted.
GIVEN = "given weights"
_FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Integration:
    """The result of `integrate`."""

    #: The pooled probabilities, lazy.
    cube: xr.DataArray
    #: The lazy cube of each source. Its attribute ``description`` says what the source learned.
    sources: dict[str, xr.DataArray]
    #: The proportions, or the trend, that everything is relative to.
    prior: xr.DataArray
    #: The rule and its parameters. Its ``n`` is 0 if the weights were not fitted.
    fit: Fit
    _model: BlockedData
    _training: Training
    _honor_wells: bool
    #: For the report: the warnings, and what went in.
    _warnings: list[Warning | str]
    _inputs: dict[str, str]
    #: The comparison and its warnings, once computed. Copies of the result share it.
    _compared: list[tuple[Comparison, list[str]]] = field(default_factory=list)

    @property
    def comparison(self) -> pd.DataFrame:
        """The table of `compare`, wholly out of sample. It is computed when first asked for.

        For each of five folds of wells, the prior (unless you gave it), the covariances, the
        densities and the weights are all learned again from the other wells. Weights that were not
        fitted have the row ``"given weights"``.
        """
        return self._outcome.table.copy()

    def report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one self-contained HTML page on the result."""
        from geopool._workflow.report.page import write_report

        write_report(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.cube.sizes.items())
        described = (f"{name}: {cube.attrs['description']}" for name, cube in self.sources.items())
        return "\n".join([f"Integration ({sizes})", *described, repr(self.fit)])

    @property
    def _row(self) -> str:
        """The row of the comparison that stands for `cube`."""
        return self.fit.rule if self.fit.n else GIVEN

    @property
    def _wells(self) -> pd.DataFrame:
        """The blocked wells, at the centers of their cells."""
        return self._training.model_grid.table(self._training.known)

    @property
    def _well_names(self) -> dict[int, str]:
        return self._model.well_names

    @property
    def _outcome(self) -> Comparison:
        if not self._compared:
            with record_warnings() as said:
                outcome = self._cross_validate()
            self._compared.append((outcome, said))
        outcome, said = self._compared[0]
        self._warnings.extend(text for text in said if text not in self._warnings)
        return outcome

    def _cross_validate(self) -> Comparison:
        model, whole = self._model, self._training.samples
        if min(model.n_wells, len(np.unique(model.known.wells))) < 2:
            raise InputError("A comparison needs at least two wells, to leave one out.")
        names, facies = tuple(model.learners), model.model_grid.facies
        folds = []
        for train, test in split_folds(model.observations, model.known.wells, _FOLDS):
            training = model.learn(train)
            folds.append((training.samples, model.predict_test(training, test)))
        parts = [whole, *(part for fold in folds for part in fold)]
        floor = self.fit.floor or choose_floor(whole, names, facies, None)
        if any((part.of_observed(part.sources) == 0).any() for part in parts):
            floor = SOFT_FLOOR
        weights = np.array(list(self.fit.weights.values()))
        fixed = Parameters(find_rule(self.fit.rule), weights, np.ones(len(facies)))
        cross_validation = CrossValidation(
            names, facies, RULES, model.penalty(), [(GIVEN, fixed)] * (not self.fit.n)
        )
        floored = [(train.floored(floor), test.floored(floor)) for train, test in folds]
        return cross_validation.run(whole.floored(floor), floored)


Integration.__module__ = "geopool"
