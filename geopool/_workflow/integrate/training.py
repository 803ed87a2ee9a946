"""Blocks the wells, and has every source predict each well without that well."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import find_rule
from geopool._cubes.matching import match_grids
from geopool._cubes.steps import steps
from geopool._errors import join_words
from geopool._fitting.folds import wells_of
from geopool._fitting.observations import Observations
from geopool._workflow.integrate.distances import WellDistance
from geopool._workflow.integrate.expected_weights import expected_weights
from geopool.sources._base import BuiltinSource, FittedSource
from geopool.sources._blocking import read_at
from geopool.sources._context import on_model
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale
from geopool.sources._priors.prior import PriorEstimator
from geopool.sources._priors.zones import Zones

#: No source rules out a facies in the mean around which residuals are kriged.
_LEAST = 1e-4


@dataclass(frozen=True)
class Training:
    """The prior and the sources fitted on one training fold, and their left-out predictions."""

    model_grid: ModelGrid
    sources: dict[str, FittedSource]
    #: Every blocked sample, with this prior.
    known: WellPoints
    #: The samples that it was trained on, each predicted without its well.
    samples: Samples
    #: For some of the sources, what they add to the `gridded` ones. These take the probabilities
    #: of those as their values.
    residuals: dict[str, FittedSource]
    gridded: list[str]
    distance: WellDistance
    #: The mean of the plausible proportions over the prior; None if the user gave that.
    nu: tuple[float, ...] | None

    @property
    def pooled(self) -> dict[str, FittedSource]:
        """The sources as they enter the pool."""
        return self.sources | self.residuals


@dataclass(frozen=True)
class BlockedData:
    """The grid, the blocked wells and the sources."""

    sources: Mapping[str, BuiltinSource]
    #: Its prior is the user's, or only a placeholder if that is to be estimated.
    model_grid: ModelGrid
    #: None if the user gave the prior.
    estimate_prior: PriorEstimator | None
    zoning: Zones | None
    observations: Observations
    known: WellPoints
    #: Each source's grids, and their values at the wells.
    grids: dict[str, list[xr.DataArray]]
    values: dict[str, list[Array]]
    #: Each source's filter banks. Their values follow those of its grids.
    banks: dict[str, list[xr.DataArray]]
    #: By the numbers in `known.wells`; empty if the wells have no names.
    well_names: dict[int, str]

    @classmethod
    def of(
        cls,
        wells: pd.DataFrame | None,
        sources: Mapping[str, BuiltinSource],
        model_grid: ModelGrid,
        estimate_prior: PriorEstimator | None,
        zoning: Zones | None,
        blocked: tuple[Observations, WellPoints],
    ) -> "BlockedData":
        """Read the sources' grids at the blocked wells."""
        grid: Any = model_grid.grid
        found, known = blocked
        spectra = (source._spectra(model_grid) for source in sources.values())
        zones = None if zoning is None else zoning.codes
        spectrum = cache(lambda: next(filter(None, spectra), None))
        model_grid = replace(model_grid, zones=zones)
        if (numbers := wells_of(found)) is not None:
            known = replace(known, wells=numbers)
        grids, values, banks = {}, {}, {}
        for name, source in sources.items():
            own = source._grids(model_grid)
            grids[name] = [match_grids({"The grid": grid, name: each})[name] for each in own]
            context = source._context(replace(model_grid, image_spectra=spectrum))
            banks[name] = [on_model(each, model_grid) for each in context]
            values[name] = [read_at(each, found) for each in grids[name] + banks[name]]
        read = grids, values, banks, _names(wells, known)
        return cls(sources, model_grid, estimate_prior, zoning, found, known, *read)

    @property
    def zones(self) -> xr.DataArray | None:
        """The codes of the zones, which are NaN where nothing is modeled."""
        return None if self.zoning is None else self.zoning.codes

    @property
    def vertical(self) -> bool | None:
        """None if the user gave the prior; else whether it has a vertical curve."""
        return None if self.estimate_prior is None else self.estimate_prior.vertical

    @property
    def n_wells(self) -> int:
        """How many wells there really are, whatever stands in for them in the folds."""
        visits = self.observations.visits
        columns = int(np.unique(self.known.xyz[:2], axis=1).shape[1])
        # On a map, one name for all the samples does not make them one well.
        if "z" not in self.model_grid.axes or visits is None:
            return columns
        nameless = len(np.unique(visits[:, 0])) < len(self.known)
        return columns if nameless else min(columns, len(np.unique(visits[:, 1])))

    @property
    def n_named_wells(self) -> int:
        """How many wells with a name have a sample in an active cell."""
        visits = self.observations.visits
        return 0 if visits is None else len(np.unique(visits[:, 1]))

    @property
    def unlogged(self) -> int:
        """How many rows of the wells have no facies, whether they were read or not."""
        if (wells := self.model_grid.samples) is None:
            return 0
        return int(wells.attrs.get("unlogged", 0) + wells["facies"].isna().sum())

    def in_context(self) -> "BlockedData":
        """With what the sources read around the wells only where weights are fitted."""
        values = {
            name: [
                *self.values[name],
                *each._around_wells(self.model_grid, self.observations.cells),
            ]
            for name, each in self.sources.items()
        }
        return replace(self, values=values)

    def learn(self, rows: Any = slice(None), *, residuals: bool) -> Training:
        """Learn the prior and the sources from these samples alone."""
        model_grid, known, nu = self.model_grid, self.known, None
        if self.estimate_prior is not None:
            prior = self.estimate_prior(known[rows])
            analogs = (each._proportions(model_grid) for each in self.sources.values())
            nu = self.estimate_prior.nu(known[rows], [each for each in analogs if each is not None])
            model_grid = replace(model_grid, prior=prior)
            known = replace(known, prior=read_at(prior, self.observations))
        fitted = {
            name: source._learn(
                replace(known, values=self.values[name])[rows],
                replace(model_grid, context=self.banks[name]),
            )
            for name, source in steps("Sources", self.sources.items())
        }
        some = known[rows]
        tested = steps("Cross-validating sources", fitted.values())
        left_out = np.stack([each.left_out() if len(some) else some.prior for each in tested])
        # Weights fitted to the main facies of each cell would undo the prior of the thin ones.
        mixed = some.fractions if (some.fractions % 1).any() else None
        distance = WellDistance(model_grid, some)
        apart = distance.to(some, some.wells)
        counts = some.effective_count() * _typical(apart)
        samples = Samples(
            left_out, some.prior, some.facies, counts, some.wells, mixed, distances=apart
        )
        gridded = [
            name for name, each in self.sources.items() if each._weight_prior.evidence == "grids"
        ]
        training = Training(model_grid, fitted, known, samples, {}, gridded, distance, nu)
        return (
            self._with_residuals(training, some)
            if residuals and gridded and len(some)
            else training
        )

    def _with_residuals(self, training: Training, some: WellPoints) -> Training:
        """Let the wells add what the gridded sources miss, in place of repeating them."""
        samples, names = training.samples, list(self.sources)
        if len(training.gridded) == len(names):
            return training
        chosen = [names.index(name) for name in training.gridded]
        own = replace(samples, sources=samples.sources[chosen]).floored(_LEAST).by_facies()
        penalty = Penalty(center=tuple(np.array(self.penalty(training).center)[chosen]))
        weights = estimate(find_rule("log-linear"), own, penalty, errors=False).parameters.weights
        some = replace(some, values=list(samples.sources[chosen]))
        pooled = partial(_pool_values, weights)
        others = FittedSource(pooled, partial(pooled, some), join_words(training.gridded))
        found = {
            n: s._learn_residuals(some, training.model_grid, others)
            for n, s in self.sources.items()
        }
        residuals = {name: each for name, each in found.items() if each is not None}
        if not residuals:
            return training
        sources = [
            residuals[n].left_out() if n in residuals else p
            for n, p in zip(names, samples.sources, strict=True)
        ]
        samples = replace(samples, sources=np.stack(sources), alone=samples.sources)
        return replace(training, samples=samples, residuals=residuals)

    def predict_test(self, training: Training, rows: Array) -> Samples:
        """What the sources of a training fold predict at samples that it has not seen."""
        alone = {
            name: fitted.predict(
                replace(training.known, values=self.values[name])[rows].without_facies()
            )
            for name, fitted in training.sources.items()
        }
        some = replace(training.known[rows], values=[alone[name] for name in training.gridded])
        added = {
            name: each.predict(some.without_facies()) for name, each in training.residuals.items()
        }
        return Samples(
            np.stack(list((alone | added).values())),
            some.prior,
            some.facies,
            np.ones(len(some)),
            some.wells,
            some.fractions if self.observations.beds else None,
            np.stack(list(alone.values())) if added else None,
            training.distance.to(some),
        )

    def penalty(self, training: Training, present: tuple[bool, ...] | None = None) -> Penalty:
        """Draws the weights toward what is to be expected of these sources, or of those present."""
        kept = np.array(present or [True] * len(self.sources))
        priors = list(compress((source._weight_prior for source in self.sources.values()), kept))
        samples = replace(training.samples, sources=training.samples.sources[kept])
        penalty = expected_weights(priors, samples, own_prior=self.estimate_prior is not None)
        return replace(penalty, nu=training.nu)

    def own_count(self, name: str) -> int:
        """How many of a source's values are those of its grids, and not of the cells around."""
        return len(self.grids[name])

    def with_gaps(self, samples: Samples, rows: Any = slice(None)) -> Samples:
        """A source gives the prior where it has no value. For the weights, it is missing there."""
        marks = (s._has_value(self.values[n][: self.own_count(n)]) for n, s in self.sources.items())
        gaps = np.array([np.zeros(len(samples), bool) if m is None else ~m[rows] for m in marks])[
            :, np.newaxis
        ]
        alone = None if samples.alone is None else np.where(gaps, np.nan, samples.alone)
        return replace(samples, sources=np.where(gaps, np.nan, samples.sources), alone=alone)


def _typical(distances: Array) -> Array:
    """1, or less for a well so close beside another that its case is that of few cells."""
    finite = distances[np.isfinite(distances)]
    close = np.quantile(finite, 0.75) / 4 if finite.size else 0
    return np.clip((distances / close) ** 2, 0.01, 1) if close else np.ones(len(distances))


def _pool_values(weights: Array, points: Points) -> Array:
    """The log-linear pool of the probabilities that the points have as their values."""
    ratios = np.maximum(points.values, _LEAST) / np.maximum(points.prior, _LEAST)
    product = np.exp(np.tensordot(weights, np.log(ratios), 1))
    return rescale(points.prior, product)


def _names(wells: pd.DataFrame | None, known: WellPoints) -> dict[int, str]:
    if wells is None or "well" not in wells.columns:
        return {}
    names = pd.Series(wells["well"].to_numpy()[known.rows], known.wells).dropna().astype(str)
    return {number: " + ".join(sorted(set(own))) for number, own in names.groupby(level=0)}
