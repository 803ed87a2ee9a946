"""Pools a continuous property from files to a file, as `geopool distributions` does."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import bayes, distributions
from geopool._errors import Argument, InputError, check_choice, hint
from geopool._io.grid_or_wells import WellOptions
from geopool._io.open import resample
from geopool._io.read import as_geometry
from geopool._io.wells.read import read_wells
from geopool._io.write import check_output, write_with
from geopool._types import UnitsLike
from geopool._workflow.jobs.distribution_files import level_name, open_distribution
from geopool._workflow.jobs.inputs import OpenOptions, files_in

_POOL = ("weights", "bounds")
#: The options that each rule takes.
RULES = {
    "median": (*_POOL, "recalibrate", "kendall_tau"),
    "mean-probability": _POOL,
    "mean-quantile": _POOL,
    "trimmed": (*_POOL, "trim"),
    "logarithmic": _POOL,
    "normal": ("correlation", "observed"),
    "gaussian-copula": ("correlation", "kendall_tau", "bounds"),
    "frank-copula": ("kendall_tau", "bounds"),
}
_MOMENTS = ("mean", "variance", "equivalent_sources")


@dataclass(frozen=True)
class MeasuredWells:
    """A file of measurements, and the arguments that read it."""

    path: str
    column: str | None
    reading: WellOptions
    z_positive: str | None = None
    units: UnitsLike | None = None

    def fit(self, sources: Mapping[str, Any], nodata: Any) -> bayes.NormalFit:
        """The errors of the sources at these wells."""
        columns = {"facies": None, **(self.reading.columns or {})}
        reading = vars(replace(self.reading, columns=columns))
        wells = read_wells(
            self.path, nodata=nodata, z_positive=self.z_positive, units=self.units, **reading
        )
        return bayes.fit_normal(sources, wells, column=self.column)


def fitted_errors(fit: bayes.NormalFit) -> dict[str, Any]:
    """A fit as plain values."""
    return {
        "n": fit.n,
        "bias": fit.bias,
        "variance_factor": fit.variance_factor,
        "correlation": fit.correlation.to_dict(),
    }


@dataclass(frozen=True)
class DistributionSummary:
    """What a job wrote."""

    output: str
    rule: str
    variables: list[str]
    pooled: int
    missing: int
    fit: bayes.NormalFit | None


@dataclass(frozen=True)
class DistributionJob:
    """The sources by name, how to read them, and what to make of them."""

    sources: Mapping[str, Any]
    inputs: OpenOptions
    levels: Sequence[float] | None
    spread: str | None
    rule: str | None
    #: The options of the rule that were given.
    options: Mapping[str, Any]
    at: Sequence[float] | None
    exceed: float | None

    def run(self, output: str, *, overwrite: bool, compress: bool) -> DistributionSummary:
        """Pool and write, in one pass over the sources."""
        wells = self.options.get("observed")
        others = [self.options.get("weights"), wells and [wells.path, *wells.reading.files()]]
        files = [*self.inputs.files(self.sources), *files_in(others)]
        check_output(output, overwrite=overwrite, inputs=files)
        sources = self._open()
        rule = self._rule(sources)
        fit = wells.fit(sources, self.inputs.nodata) if wells else None
        result = self._pool(sources, rule, fit)
        result.attrs = {"geopool_rule": rule, "geopool_parameters": self._recorded(fit)}
        count = result["mean"].notnull().sum().data.reshape(1)
        found = write_with(
            result, output, overwrite=overwrite, compress=compress, inputs=files, extra=count
        )
        pooled = int(found[0])
        return DistributionSummary(
            output, rule, list(map(str, result)), pooled, result["mean"].size - pooled, fit
        )

    def _recorded(self, fit: bayes.NormalFit | None) -> str:
        """The options as JSON, for the output's attributes."""
        record = {"sources": list(self.sources), **self.options, "exceed": self.exceed}
        if isinstance(pairs := record.get("correlation"), Mapping):
            record["correlation"] = list(pairs.values())
        if bounds := record.get("bounds"):
            record["bounds"] = [bound if np.isfinite(bound) else None for bound in bounds]
        record["observed"] = fit and fitted_errors(fit)
        return json.dumps({name: value for name, value in record.items() if value is not None})

    def _open(self) -> dict[str, Any]:
        sources: dict[str, Any] = {
            name: open_distribution(
                name, files, self.inputs, levels=self.levels, spread=self.spread
            )
            for name, files in self.sources.items()
        }
        if (like := self.inputs.like) is None:
            return sources
        target = as_geometry(sources.get(like, like) if isinstance(like, str) else like)
        return {
            name: xr.Dataset({key: resample(grid, target) for key, grid in source.items()})
            if isinstance(source, xr.Dataset)
            else resample(source, target)
            for name, source in sources.items()
        }

    def _rule(self, sources: Mapping[str, Any]) -> str:
        as_quantiles = [name for name, own in sources.items() if isinstance(own, xr.DataArray)]
        rule = self.rule or ("median" if as_quantiles else "normal")
        rule = re.sub(r"[_\s]", "-", rule.strip().casefold())
        check_choice("rule", rule, RULES)
        if as_quantiles and "observed" in self.options:
            raise InputError(
                f"{as_quantiles[0]} holds quantiles. ",
                hint("Leave out {observed}: only means and variances are fitted to wells."),
            )
        takers = [
            name
            for name, own in RULES.items()
            if set(self.options) <= set(own) and not (as_quantiles and name == "normal")
        ]
        for option in self.options:
            if option not in RULES[rule]:
                way_out = (hint(". Pass {rule}"), f" {' or '.join(takers)}.")
                raise InputError(
                    f"The rule {rule} takes no ",
                    Argument(option),
                    way_out if takers else ", and no rule takes all these options. Leave it out.",
                )
        if rule == "normal" and as_quantiles:
            raise InputError(
                f"The rule normal needs a mean and a variance, but {as_quantiles[0]} holds "
                "quantiles. ",
                hint(
                    "Pass {rule}, which is its form for any distribution.", rule="gaussian-copula"
                ),
            )
        if {"observed", "correlation"} <= set(self.options):
            raise InputError(hint("{observed} estimates the correlation. Leave out {correlation}."))
        return rule

    def _pool(self, sources: dict[str, Any], rule: str, fit: bayes.NormalFit | None) -> xr.Dataset:
        given = [own["quantile"].values for own in sources.values() if "quantile" in own.dims]
        at = np.unique(self.at or np.concatenate(given or [[0.1, 0.5, 0.9]]))
        options, bounds = dict(self.options), self.options.get("bounds")
        if "weights" in options:
            options["weights"] = self.inputs.open_weights(options["weights"], sources)
        # The mean is read from the quantiles of the pool, so it needs enough of them.
        enough = np.union1d(at, [0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99])
        pooled: Any  # The sources are labeled, so every result below is too.
        if rule == "normal":
            pooled = fit.pool(sources) if fit else bayes.normal(sources, **options)
        elif rule.endswith("-copula"):
            inner = enough[(enough != 0) & (enough != 1)]
            pooled = bayes.copula(sources, family=rule.split("-")[0], at=inner, **options)
        else:
            pooled = distributions.pool_quantiles(sources, rule, at=enough, **options)
        if isinstance(pooled, xr.Dataset):
            grids: dict[str, Any] = {name: pooled[name] for name in _MOMENTS if name in pooled}
        else:
            grids = {"mean": distributions.summarize(pooled, bounds=bounds)["mean"]}
        quantiles: Any = distributions.quantiles(pooled, at, bounds=bounds)
        grids |= {level_name(p): quantiles.isel(quantile=i, drop=True) for i, p in enumerate(at)}
        if self.exceed is not None:
            if rule in ("normal", "gaussian-copula", "frank-copula"):
                grids["exceedance"] = distributions.exceedance(pooled, self.exceed, bounds=bounds)
            else:
                below: Any = distributions.pool_cdfs(sources, rule, at=[self.exceed], **options)
                grids["exceedance"] = 1 - below.isel(threshold=0, drop=True)
        dims = grids["mean"].dims
        variables = {name: grid.variable.transpose(*dims) for name, grid in grids.items()}
        return xr.Dataset(variables, grids["mean"].coords)
