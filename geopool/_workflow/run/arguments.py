"""Turns the tables of a config into the arguments of `integrate`."""

import math
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool import sources
from geopool._cubes.matching import match_grids
from geopool._errors import InputError, join_words
from geopool._workflow.config import CheckedConfig, schema
from geopool._workflow.config.errors import ConfigError, collect_errors, raise_errors
from geopool._workflow.run.blind import Observed, read_observed
from geopool._workflow.run.facies_codes import recode_grid
from geopool._workflow.run.inputs import Reader, by_name, mask_uncovered
from geopool._workflow.run.prior import prior_arguments
from geopool.sources._kriging.covariance import GivenModel

_EXPONENTS = {"exponential": 1.0, "gaussian": 2.0}


def open_inputs(loaded: CheckedConfig) -> tuple[dict[str, Any], Observed | None, list[str]]:
    """The arguments, what [check] names, and every file read. The error lists each fault.

    The options of a simulation, if there is one, are among the arguments as "simulation".
    """
    config, reader = loaded.config, Reader(loaded.config.facies)
    reader.proportions = config.prior.proportions if config.prior else None
    faults: list[ConfigError] = []
    with collect_errors(faults, "grid"):
        reader.grid = None if config.grid is None else reader.model_grid(config.grid)
    raise_errors(loaded.path, faults)
    arguments: dict[str, Any] = {"wells": None, "grid": reader.grid, **dict(config.pooling)}
    with collect_errors(faults, "wells"):
        arguments["wells"] = config.wells and reader.wells(config.wells)
    with collect_errors(faults, "zones"):
        arguments |= _zones(config, reader)
    with collect_errors(faults, "prior"):
        # Whether a file is the whole prior depends on the wells.
        if not (config.wells and arguments["wells"] is None and _has_maps(config.prior)):
            arguments |= prior_arguments(config.prior or schema.Prior(), reader, arguments["wells"])
    with collect_errors(faults, "check"):
        observed = None if config.check is None else read_observed(config.check, reader)
    made: dict[str, Any] = {}
    # Kriging comes last, as another source may be its mean.
    for name, table in sorted(config.sources.items(), key=lambda pair: pair[1].kind == "wells"):
        with collect_errors(faults, "sources", name):
            made[name] = _source(table, reader, made)
    if config.simulation is not None or config.outputs.realizations is not None:
        with collect_errors(faults, "simulation"):
            arguments["simulation"] = _simulation(config, reader, made)
    raise_errors(loaded.path, faults)
    if config.grid is None and all_ready(config):
        with collect_errors(faults, "sources"):
            arguments["grid"] = _grid_of_cubes(made, [arguments["zones"], arguments["prior"]])
        raise_errors(loaded.path, faults)
    arguments["sources"] = {name: made[name] for name in config.sources}
    return arguments, observed, reader.files


def _has_maps(table: schema.Prior | None) -> bool:
    return table is not None and isinstance(table.file, dict)


def all_ready(config: schema.Config) -> bool:
    """Whether every source is read, and none learned."""
    return all(table.kind in ("cube", "realizations") for table in config.sources.values())


def _grid_of_cubes(ready: dict[str, sources.Cube], others: list[Any]) -> xr.DataArray | None:
    """The cubes' grid, if it is the whole model's. A cell that all of them lack stays missing."""
    grid = mask_uncovered({name: source._cube for name, source in ready.items()})
    axes = {axis for a in others if isinstance(a, xr.DataArray) for axis in geo.axes_of(a)}
    return grid if {"x", "y", *axes} <= set(grid.dims) else None


def _zones(config: schema.Config, reader: Reader) -> dict[str, Any]:
    if (table := config.zones) is None:
        return {"zones": None}
    if table.file is None:  # the grid's file is read as [grid] says
        assert config.grid is not None
        own = _given(config.grid, "file", "z_positive", "units", "origin")
        table = table.model_copy(update=own | _given(table, *table.model_fields_set))
    assert table.file is not None
    zones = reader.layer(table.file, table.variable, table)
    return {
        "zones": reader.on_model(zones.assign_attrs(categorical=1), table),
        "only_zones": table.only,
        "zone_facies": table.facies,
        "zone_log": table.log,
    }


def _source(table: schema.Source, reader: Reader, made: dict[str, Any]) -> Any:
    match table:
        case schema.WellsSource():
            mean = None if table.mean is None else made.get(table.mean)
            options = _given(table, "method", "neighbors", "per_well")
            return sources.Wells(_models(table, reader.grid), mean=mean, **options)
        case schema.AttributeSource():
            return sources.Attribute(
                _attributes(table, reader), method=table.method, context=table.context
            )
        case schema.ImageSource():
            return _training_image(table, reader)
        case schema.RealizationsSource():
            cube = reader.on_model(sources.from_realizations(_stack(table, reader)), table)
        case schema.CubeSource():
            cube = reader.cube(table.file, table)
    prior: Any = table.prior
    if isinstance(prior, str):
        prior = reader.cube(
            prior, schema.Probabilities(**_given(table, "regrid", "same_z", "origin"))
        )
    return sources.Cube(cube, prior=prior, independent=table.independent, context=table.context)


def _training_image(table: schema.ImageSource, reader: Reader) -> sources.TrainingImage:
    def read(path: str) -> xr.DataArray:
        return _recode(reader.layer(path, table.variable, table), table, reader)

    file, options = table.file, _given(table, "neighbors", "cell_size", "azimuth")
    image: Any = read(file) if isinstance(file, str) else {k: read(v) for k, v in file.items()}
    return sources.TrainingImage(image, units=table.cell_units, **options)


def _simulation(config: schema.Config, reader: Reader, made: dict[str, Any]) -> dict[str, Any]:
    """The options of `simulate_model`."""
    table = config.simulation or schema.Simulation()
    image = None
    if isinstance(table.image, str) and table.image in config.sources:
        image = made.get(table.image)
    elif table.image is not None:
        own = schema.ImageSource.model_construct(kind="training-image", file=table.image)
        try:
            image = _training_image(own, reader)
        except InputError as error:
            raise InputError(
                error, " Keys for reading the image go in a source of kind training-image."
            ) from None
    elif table.method == "image":
        image = next(
            (each for each in made.values() if isinstance(each, sources.TrainingImage)), None
        )
    model = table.covariance and given_model(table.covariance, reader.grid)
    return {"n": table.n, "model": model, "image": image} | _given(table, "method", "seed", "rule")


def _given(table: schema.Table, *keys: str) -> dict[str, Any]:
    return {key: getattr(table, key) for key in keys if key in table.model_fields_set}


def _models(table: schema.WellsSource, grid: xr.DataArray | None) -> Any:
    if table.covariances is not None:
        return {facies: given_model(each, grid) for facies, each in table.covariances.items()}
    return table.covariance and given_model(table.covariance, grid)


def given_model(table: schema.Covariance, grid: xr.DataArray | None) -> GivenModel:
    """The covariance that a table describes."""
    if grid is not None and len(table.ranges) < len(geo.axes_of(grid)):
        raise InputError("The grid has a z, so give three ranges: along, across and vertical.")
    return GivenModel(_covariance(table), table.units, table.azimuth)


def _covariance(table: schema.Covariance) -> Any:
    import gstools

    shape = {
        "dim": len(table.ranges),
        "var": 1 - table.nugget,
        "nugget": table.nugget,
        "angles": math.radians(table.angle),
    }
    if table.model == "spherical":
        return gstools.Spherical(len_scale=table.ranges, **shape)
    # At the practical range, the correlation exp(−rᵅ) is exp(−3).
    alpha = table.alpha or _EXPONENTS[table.model]
    lengths = [length / 3 ** (1 / alpha) for length in table.ranges]
    return gstools.Stable(len_scale=lengths, alpha=alpha, **shape)


def _attributes(table: schema.AttributeSource, reader: Reader) -> dict[str, xr.DataArray]:
    layers = []
    for path in table.file:
        if table.variables is None:  # a file of several then asks which
            layers.append(reader.layer(path, None, table))
        else:
            layers += reader.layers(path, table.variables, table)
    named = by_name(layers)
    if table.categorical is not None:
        named = {n: a.assign_attrs(categorical=int(table.categorical)) for n, a in named.items()}
    if table.regrid is None and not table.same_z:
        return named
    table = table.model_copy(update={"regrid": table.regrid or "linear"})
    return {name: reader.on_model(layer, table) for name, layer in named.items()}


def _recode(
    grid: xr.DataArray, table: schema.ImageSource | schema.RealizationsSource, reader: Reader
) -> xr.DataArray:
    return grid if reader.facies is None else recode_grid(grid, reader.facies, table.facies)


def _stack(table: schema.RealizationsSource, reader: Reader) -> xr.DataArray:
    """The realizations in every file, variable and further dimension."""
    layers = [each for path in table.file for each in reader.layers(path, table.variables, table)]
    parts = {}
    for name, layer in by_name(layers).items():
        others = [dim for dim in layer.dims if dim not in geo.AXES]
        if len(others) > 1:
            raise InputError(
                f"{name} has the dimensions {join_words(others)}. Keep only one of them."
            )
        part = _recode(layer, table, reader).drop_vars([*others, "realization"], errors="ignore")
        parts[name] = part.rename({others[0]: "each"}) if others else part.expand_dims("each")
    matched = list(match_grids(parts, ignore=["each"]).values())
    if len({frozenset(part.dims) for part in matched}) > 1:
        raise InputError("Some of the realizations are maps, and some are volumes.")
    first, axes = matched[0], geo.axes_of(matched[0])
    stack = np.concatenate([part.transpose("each", *axes).data for part in matched])
    coords = geo.geometry_of(first).coords
    return xr.DataArray(stack, coords, ("realization", *axes), attrs=first.attrs)
