"""Opens cubes, grids and sets of sources, from files of any format."""

import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.conventions import with_bands_as_facies
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_cubes
from geopool._errors import InputError, hint, join_words
from geopool._geometry.corner_point import ACTIVE, OUTLINE
from geopool._io import bands
from geopool._io.files.chunking import is_in_file
from geopool._io.files.paths import file_name, locate
from geopool._io.formats.base import ReadRequest
from geopool._io.labeling import decode, labels_for_each, relabel_cube
from geopool._io.layout import decoding
from geopool._io.read import (
    NoData,
    StoredCube,
    as_geometry,
    decode_grid,
    layers_of,
    pooling_attrs,
    read_stored,
)
from geopool._io.resampling import on_one_grid
from geopool._io.resampling import resample as resample
from geopool._types import ChunksLike, GridLike, Label, LabelsLike, PathLike, UnitsLike

#: A cube, its file, or a file for each facies.
CubeSource = xr.DataArray | PathLike | Mapping[Any, PathLike]


class SeveralVariablesError(InputError):
    """A file holds several variables, and none was chosen."""


def open_cube(
    path: PathLike | Mapping[Any, PathLike],
    *,
    variables: Sequence[Label] | str | None = None,
    facies: LabelsLike | None = None,
    scale: float | None = None,
    nodata: NoData = None,
    grid: GridLike | None = None,
    chunks: ChunksLike = "auto",
    codes: Sequence[int] | Mapping[Any, int] | None = None,
    z_positive: str | None = None,
    units: UnitsLike | None = None,
    origin: str = "center",
) -> xr.DataArray:
    """Open a cube of probabilities as (facies, z, y, x), lazily where the format allows.

    Parameters
    ----------
    path
        One file, or ``{facies: file}`` with one file per facies.
    variables
        Which bands, columns or variables to take, in order: names, or positions from 0.
    facies
        ``{old: new}`` labels, or a list by position. If the list is one longer than the file,
        the last facies is the complement of the others. Facies with one new label are merged.
    scale
        The stored value that means a probability of 1, such as 100, or its reciprocal. By default
        it comes from the file's tag, or from the sums of a sample of cells.
    nodata
        Stored values that mean missing, besides those that the file declares.
    grid
        The geometry, for files that carry none: a grid, or a file that has one.
    chunks
        ``"auto"``, a size for each dimension, or None to read everything at once.
    codes
        The integer code of each named facies, as the wells have them.
    z_positive
        ``"up"`` if z is an elevation, ``"down"`` if it is a depth.
    units
        The unit of z, such as ``"m"``, ``"ft"`` or ``"ms"``; or ``{"xy": "m", "z": "ft"}``. A unit
        that the file declares stands.
    origin
        ``"corner"`` if the file's x, y and z are the lower corners of its cells, not their centers.

    Returns
    -------
    xarray.DataArray
        Probabilities from 0 to 1 on (facies, z, y, x), or on (facies, y, x), with NaN in missing
        cells.

    Examples
    --------
    >>> import tempfile, geopool as gp, xarray as xr
    >>> percent = xr.DataArray([[[70.0, 20.0]], [[30.0, 80.0]]], dims=("facies", "y", "x"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     percent.to_netcdf(f"{folder}/a.nc")
    ...     cube = gp.open_cube(f"{folder}/a.nc", facies=["sand", "shale"], chunks=None)
    >>> cube.sel(facies="sand").values
    array([[0.7, 0.2]])
    """
    stored = StoredCube.open(
        path, variables=variables, grid=grid, z_positive=z_positive, units=units, origin=origin
    )
    return decode(stored, facies, scale=scale, nodata=nodata, chunks=chunks, codes=codes)


def open_grid(
    path: PathLike,
    *,
    variable: str | int | None = None,
    nodata: NoData = None,
    grid: GridLike | None = None,
    chunks: ChunksLike = "auto",
    z_positive: str | None = None,
    units: UnitsLike | None = None,
    origin: str = "center",
) -> xr.DataArray:
    """Open an attribute, a facies map or a training image. Missing cells are NaN.

    Parameters
    ----------
    path
        The file.
    variable
        The band, column or variable, if there are several: its name, or its position from 0.
        By default, a corner-point grid with no properties or with several gives ``active``:
        1 in its active cells, and NaN in the others. ``"subgrids"`` gives a ROFF grid's zones.
    nodata, grid, chunks, z_positive, units, origin
        As in `open_cube`.

    Returns
    -------
    xarray.DataArray
        Values in the file's own unit, on (z, y, x) or (y, x), and any further dimension of the
        file.

    Examples
    --------
    >>> import tempfile, geopool as gp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gp.write(gp.make_grid(x=(5, 10, 3), y=(5, 10, 2)), f"{folder}/ones.tif")
    ...     gp.open_grid(f"{folder}/ones.tif").x.values
    array([ 5., 15., 25.])
    """
    wanted = None if variable is None else (variable,)
    dataset = read_stored(path, ReadRequest(as_geometry(grid), wanted), z_positive, units, origin)
    return choose_grid(dataset, variable, nodata, chunks)


def choose_grid(
    dataset: xr.Dataset, variable: str | int | None, nodata: NoData, chunks: Any = "auto"
) -> xr.DataArray:
    """One variable of a stored file, decoded."""
    name, wanted = dataset.encoding["source"], None if variable is None else (variable,)
    choices = layers_of(dataset)
    aside = [own for own, array in dataset.items() if array.encoding.get(OUTLINE)]
    if variable in aside:
        choices = {variable: dataset[variable]}
    elif ACTIVE in aside and wanted is None and len(choices) > 1:
        choices = {ACTIVE: dataset[ACTIVE]}
    if wanted is None and len(choices) > 1:
        raise SeveralVariablesError(
            f"{name} holds several variables: {join_words(choices, 30)}. ",
            hint("Choose one with {variable}."),
        )
    chosen = list(choices)[bands.positions(wanted or (0,), list(choices), name)[0]]
    return decode_grid(choices[chosen].rename(chosen), dataset, nodata, chunks)


def open_contents(
    path: PathLike,
    *,
    variables: Sequence[Any] | None = None,
    facies: Any = None,
    scale: float | None = None,
    nodata: NoData = None,
    grid: Any = None,
    chunks: Any = "auto",
    z_positive: str | None = None,
    units: UnitsLike | None = None,
    origin: str = "center",
) -> xr.Dataset:
    """Open whatever a file holds: one cube if it looks like one, and else all its variables."""
    request = ReadRequest(
        as_geometry(grid),
        tuple(variables) if variables else None,
        facies is not None or scale is not None,
    )
    dataset = read_stored(path, request, z_positive, units, origin)
    name = dataset.encoding["source"]
    if facies is not None or scale is not None or _holds_a_cube(dataset, variables, nodata):
        stored = StoredCube.of(dataset, variables or None)
        if not request.probabilities and all(map(is_in_file, stored.stack.parts)):
            # Asked for probabilities, a raster reads all its bands in one go.
            stored = StoredCube.open(
                path,
                variables=variables,
                grid=grid,
                z_positive=z_positive,
                units=units,
                origin=origin,
            )
        opened = [decode(stored, facies, scale=scale, nodata=nodata, chunks=chunks)]
    elif variables and len(variables) == 1 and variables[0] in {*layers_of(dataset)} - {*dataset}:
        opened = [choose_grid(dataset, variables[0], nodata, chunks)]  # one facies of a cube
    else:
        names = bands.fields(dataset, name)
        names = [names[at] for at in bands.positions(variables or names, names, name)]
        opened = [
            StoredCube.of(dataset, [own]).decoded(nodata=nodata, chunks=chunks).rename(own)
            if "facies" in dataset[own].dims
            else decode_grid(dataset[own], dataset, nodata, chunks)
            for own in names
        ]
    contents = xr.Dataset({array.name: array for array in opened}, attrs=pooling_attrs(dataset))
    contents.encoding = dict(dataset.encoding)
    return contents


def _holds_a_cube(dataset: xr.Dataset, variables: Sequence[Any] | None, nodata: NoData) -> bool:
    try:
        stored = StoredCube.of(dataset, variables)
    except InputError:
        return False
    parts = stored.stack.parts
    if all("facies" in part.dims or "facies" in part.attrs for part in parts):
        return len(stored.facies) > 1
    if len(parts) < 2 or any("flag_values" in part.attrs for part in parts):
        return False
    sample = stored.stack.sample(stored.coding(nodata).informative, insist=False)[0]
    if not sample.size or sample.min() < -1e-6:
        return False
    sums = sample.sum(axis=0)
    return any(np.mean(np.abs(sums / scale - 1) <= 0.05) > 0.5 for scale in decoding.SCALES)


def open_sources(
    sources: Mapping[str, CubeSource] | Sequence[CubeSource],
    *,
    facies: LabelsLike | None = None,
    like: GridLike | None = None,
    extent: str | None = None,
    resampling: str | None = None,
    z_positive: str | None = None,
    units: UnitsLike | None = None,
    origin: str = "center",
) -> xr.Dataset:
    """Open several cubes as one Dataset, with their facies and their grids matched.

    Parameters
    ----------
    sources
        ``{name: path or cube}``. A list of paths takes its names from the files.
    facies
        Labels as in `open_cube`. They leave alone a source that already has them.
    like
        The grid to resample every source to: a grid, a file, or the name of one of the sources.
    extent
        ``"union"`` or ``"intersection"`` of the sources, on the cells of `like` or of the first.
    resampling
        A method of `regrid`. By default ``"average"`` toward a coarser grid, else ``"nearest"``.
    z_positive
        ``"up"`` or ``"down"``, for the files.
    units, origin
        As in `open_cube`, for the files.

    Returns
    -------
    xarray.Dataset
        One cube per source, all with the same coordinates.

    Examples
    --------
    >>> import geopool as gp, xarray as xr
    >>> a = xr.DataArray([0.7, 0.3], coords={"facies": ["sand", "shale"]})
    >>> b = xr.DataArray([0.4, 0.6], coords={"facies": ["Shale", "Sand"]})
    >>> gp.open_sources({"a": a, "b": b})["b"].values
    array([0.6, 0.4])
    """
    cubes = open_each(sources, facies=facies, z_positive=z_positive, units=units, origin=origin)
    cubes = on_one_grid(cubes, like, extent, resampling)
    matched = match_cubes(cubes)
    coords: dict[Hashable, xr.Variable] = {}
    for cube in matched.values():
        coords = {name: coordinate.variable for name, coordinate in cube.coords.items()} | coords
    dataset = xr.Dataset({name: cube.variable for name, cube in matched.items()}, coords)
    for name, cube in cubes.items():
        dataset[name].encoding = dict(cube.encoding)
    return dataset


def _check_dates(cubes: Mapping[Any, xr.DataArray]) -> None:
    """Resampling cannot mend a difference in dates, so it must not be offered for one."""
    dates = {
        name: sorted(str(date).removesuffix(" 00:00:00") for date in index)
        for name, cube in cubes.items()
        for index in cube.indexes.values()
        if hasattr(index, "strftime")
    }
    if len(set(map(tuple, dates.values()))) > 1:
        shown = "".join(f"\n  {name}: {join_words(own)}" for name, own in dates.items())
        raise InputError(
            f"The sources have different dates.{shown}\nKeep only the dates that they share, or "
            "give them the same dates."
        )


def open_each(
    sources: Mapping[Any, Any] | Sequence[Any],
    *,
    facies: Any = None,
    scale: float | None = None,
    nodata: NoData = None,
    **finding: Any,
) -> dict[Any, xr.DataArray]:
    """Open and label each source. `finding` holds arguments of `StoredCube.open`."""
    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    named = dict(sources) if isinstance(sources, Mapping) else by_stem(sources)
    if not named:
        raise InputError("There are no sources. Give at least one.")
    finding["grid"] = as_geometry(finding.get("grid"))
    found = {
        name: with_bands_as_facies(source)
        if isinstance(source, xr.DataArray)
        else StoredCube.open(source, **finding)
        for name, source in named.items()
    }
    own = {
        name: source.facies if isinstance(source, StoredCube) else Facies.of(source, name)
        for name, source in found.items()
    }
    labels = labels_for_each(own, facies)
    cubes = {
        name: decode(source, labels[name], scale=scale, nodata=nodata)
        if isinstance(source, StoredCube)
        else relabel_cube(source, labels[name], name)
        for name, source in found.items()
    }
    _check_dates(cubes)
    return cubes


def by_stem(sources: Sequence[Any], taken: Sequence[str] = ()) -> dict[str, Any]:
    """Name each file after its stem. Where stems are the same, the folder or a number is added."""
    paths = [locate(s) if isinstance(s, str | os.PathLike) else "source" for s in sources]
    stems = [Path(file_name(path).removesuffix(".gz")).stem for path in paths]
    named: dict[str, Any] = {}
    for source, path, stem in zip(sources, paths, stems, strict=True):
        folder = Path(path).parent.name
        base = f"{folder}_{stem}" if stems.count(stem) > 1 and folder else stem
        name, number = base, 1
        while name in named or name in (*taken, "x", "y", "z", "facies", "code"):
            number += 1
            name = f"{base}_{number}"
        named[name] = source
    return named
