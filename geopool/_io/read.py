"""The steps from a file's stored variables to cubes and grids."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.facies import Facies, is_categorical
from geopool._cubes.matching import match_grids
from geopool._errors import InputError, check_choice, hint, join_words, warn
from geopool._geometry.corner_point import ACTIVE, CORNERS, OUTLINE
from geopool._geometry.units import Units, declare_units, in_units, parse_units
from geopool._io import axis_names, bands
from geopool._io.bands import Stack
from geopool._io.files.chunking import is_in_file
from geopool._io.files.limits import hold_file, naming_memory_errors
from geopool._io.files.paths import absolute, locate
from geopool._io.formats.base import Format, GridUse, ReadRequest
from geopool._io.formats.points import vector
from geopool._io.formats.points.rasterize import rasterize
from geopool._io.formats.table import identify
from geopool._io.layout import decoding
from geopool._io.layout.decoding import Band, CubeCoding, GridCoding
from geopool._io.layout.diagnosis import diagnose
from geopool._io.layout.origin import ORIGINS, centered, check_not_corner_point
from geopool._types import PathLike, UnitsLike

NoData = float | Sequence[float] | None
#: What a cube takes over from the attributes of its file.
_PROVENANCE = ("geopool_rule", "geopool_parameters")
#: These often keep facies codes in the same type as measurements.
_UNTYPED_FORMATS = ("GSLIB", "SGeMS", "GRDECL", "CSV", "VTK")
_STORAGE_ATTRS = (*decoding.CODING_ATTRS, "grid_mapping", "coordinates", "valid_range")


def as_geometry(grid: Any) -> xr.Dataset | None:
    """The coordinates of a grid, of a file, or of counts (nx, ny, nz).

    A corner-point grid keeps its variable ``active``, if it has inactive cells.
    """
    if grid is None:
        return None
    if isinstance(grid, str | os.PathLike):
        grid = read_stored(grid, ReadRequest())
    elif isinstance(grid, Sequence) and len(grid) in (2, 3):
        counts = zip("xyz", grid, strict=False)
        grid = geo.make_grid(**{axis: (0, 1, count) for axis, count in counts})  # type: ignore[arg-type]
    if not isinstance(grid, xr.DataArray | xr.Dataset):
        raise InputError(
            f"A {type(grid).__name__} is no grid. Give one from make_grid or open_grid, or a file."
        )
    bare = geo.geometry_of(grid)
    active = grid.get(ACTIVE) if isinstance(grid, xr.Dataset) else grid
    if active is None or active.name != ACTIVE or not geo.is_corner_point(active):
        return bare
    return bare.assign({ACTIVE: active.variable}) if active.isnull().any() else bare


def read_stored(
    path: PathLike,
    request: ReadRequest,
    z_positive: str | None = None,
    units: UnitsLike | None = None,
    origin: str | None = None,
) -> xr.Dataset:
    """A file's variables as they are stored, on axes with the usual names."""
    check_choice("origin", "center" if origin is None else origin, ORIGINS)
    location, stated = locate(path), parse_units(units)
    file_format = identify(location)
    if file_format in vector.FORMATS:
        drawn = rasterize(file_format, location, request)
        return _from_file(drawn, drawn, location, file_format)
    if file_format.read is None:
        raise InputError(
            f"{location} is {file_format.name}, which holds no grid. It is read as wells (in "
            "Python, by read_wells)."
        )
    grid = _for_reader(request.grid, z_positive, stated)
    reading = replace(request, grid=grid)
    with naming_memory_errors(location):
        read = (
            _read_from_corners(file_format, location, reading)
            if origin == "corner"
            else file_format.read(location, reading)
        )
    if size := sum(v.nbytes for v in read.variables.values() if v.ndim > 1 and not is_in_file(v)):
        hold_file(size, location)
    dataset = geo.with_z_positive(axis_names.name_axes(read), z_positive)
    if request.grid is not None and request.use != "last resort":
        dataset = declare_units(dataset, *_where_placed(dataset, stated))
        dataset = _place(dataset, request.grid, location, insist=request.use == "given")
    if origin == "corner":
        check_not_corner_point(dataset, location)
    dataset = axis_names.squeeze_one_layer(declare_units(dataset, *stated)).copy()
    return _from_file(dataset, read, location, file_format)


def _from_file(
    dataset: xr.Dataset, read: xr.Dataset, location: str, file_format: Format
) -> xr.Dataset:
    files = tuple(dict.fromkeys(map(absolute, (location, *read.encoding.get("inputs", ())))))
    dataset.encoding = {"source": location, "inputs": files, "format": file_format.name}
    return dataset


def _read_from_corners(file_format: Format, location: str, request: ReadRequest) -> xr.Dataset:
    """Only the file's own coordinates move. Those that it takes from a grid are centers already."""
    assert file_format.read is not None
    try:
        read = file_format.read(location, replace(request, grid=None))
    except InputError:
        if request.grid is None:
            raise
        return file_format.read(location, request)
    own = axis_names.name_axes(read)
    if request.grid is not None and _only_counts(own):
        return file_format.read(location, request)
    moved = centered(own, location)
    moved.encoding = read.encoding
    return moved


def _only_counts(dataset: xr.Dataset) -> bool:
    """Whether a file numbers its cells, and does not say where they lie."""
    counted = all(geo.is_index(dataset[a]) for a in geo.axes_of(dataset) if a in dataset.coords)
    return counted and not geo.is_corner_point(dataset) and geo.rotation_of(dataset) is None


def _where_placed(dataset: xr.Dataset, units: Units) -> Units:
    """The units of the axes that do more than count cells. The others get theirs from a grid."""
    if geo.is_corner_point(dataset) or geo.rotation_of(dataset):
        return units

    def placed(axis: str) -> bool:
        own = dataset[axis] if axis in dataset.indexes else None
        return own is not None and not (geo.is_index(own) or geo.is_index(own - 0.5))

    return units[0] if placed("x") or placed("y") else None, units[1] if placed("z") else None


def _place(dataset: xr.Dataset, grid: xr.Dataset, location: str, *, insist: bool) -> xr.Dataset:
    """Lay a file on a grid. Unless we `insist`, a file that places its own cells keeps them."""
    if not insist and dataset.sizes.get("z") == 1 < grid.sizes.get("z", 1):  # a map, for all layers
        grid = grid.drop_dims("z")
    try:
        return _only_active(axis_names.place_on_grid(dataset, grid, location), grid)
    except InputError:
        if insist:
            raise
    if _only_counts(dataset):
        raise InputError(
            f"{location} does not say where its cells lie, and they are not the model's.\n"
            f"  the file: {geo.describe(dataset)}\n  the model: {geo.describe(grid)}\n"
            "Give its geometry, as in grid = { x = [first, step, count], y = [...], z = [...] }."
        )
    return dataset


def _for_reader(grid: xr.Dataset | None, z_positive: str | None, units: Units) -> xr.Dataset | None:
    """The bare coordinates. A direction that the user declares takes the place of the format's."""
    if grid is None:
        return None
    grid = geo.geometry_of(grid)
    grid = grid if geo.is_corner_point(grid) else in_units(grid, *units)
    if z_positive is None or "z" not in grid.dims:
        return grid
    z = geo.toward(grid, z_positive)["z"]
    undirected = {key: value for key, value in z.attrs.items() if key != "positive"}
    return grid.assign_coords(z=("z", z.values, undirected))


def _only_active(dataset: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
    """Make the grid's inactive cells missing, whatever the file has in them."""
    if ACTIVE not in grid or not set(grid[ACTIVE].dims) <= set(dataset.dims):
        return dataset
    order = {dim: dataset[dim].values for dim in grid[ACTIVE].dims}
    active = grid[ACTIVE].sel(order).notnull().variable
    masked = {}
    for name, array in dataset.data_vars.items():
        if set(active.dims) <= set(array.dims):
            masked[name] = bands.in_chunks(array.variable, 8).where(active)  # type: ignore[no-untyped-call]
            masked[name].attrs = {"categorical": 1} if is_categorical(array) else {}
            masked[name].attrs |= array.attrs
            masked[name].encoding = {OUTLINE: array.encoding.get(OUTLINE, False)}
    return dataset.assign(masked)


@dataclass(frozen=True)
class StoredCube:
    """A cube whose bands are found, but not yet labeled by the user or decoded."""

    stack: Stack
    facies: Facies
    dataset: xr.Dataset

    @classmethod
    def open(
        cls,
        path: Any,
        *,
        variables: Any = None,
        grid: Any = None,
        z_positive: str | None = None,
        units: UnitsLike | None = None,
        use: GridUse = "given",
        origin: str | None = None,
    ) -> "StoredCube":
        """Find the bands in one file, or in one file per facies."""
        if isinstance(variables, str | int):
            variables = [variables]
        wanted = None if variables is None else tuple(variables)
        request = ReadRequest(as_geometry(grid), wanted, True, use)
        if not isinstance(path, Mapping):
            return cls.of(read_stored(path, request, z_positive, units, origin), wanted)
        files = [
            cls.of(read_stored(file, request, z_positive, units, origin), wanted)
            for file in path.values()
        ]
        return cls._joined(files, Facies.named(path))

    @classmethod
    def of(cls, dataset: xr.Dataset, variables: Sequence[Any] | None) -> "StoredCube":
        """Find the bands among a file's variables."""
        name = dataset.encoding["source"]
        parts, facies = bands.cube_parts(dataset, variables, name)
        return cls(Stack(tuple(parts), name, dataset.encoding["inputs"]), facies, dataset)

    @classmethod
    def _joined(cls, files: list["StoredCube"], facies: Facies) -> "StoredCube":
        if not files:
            raise InputError("The mapping of facies to files is empty.")
        grids = {}
        for number, file in enumerate(files):
            name = file.stack.name
            if len(file.facies) > 1:
                raise InputError(
                    f"{name} should hold one facies, but it has {len(file.facies)} bands or "
                    f"variables ({file.facies}). ",
                    hint("Choose one with {variables}."),
                )
            band = file.stack.parts[0].isel(facies=0, missing_dims="ignore")
            band = bands.in_chunks(band, 4 * len(files))
            grid = xr.DataArray(band, _coords(file.dataset, band.dims))
            grids[f"{name} ({facies.labels[number]})"] = grid
        matched = list(match_grids(grids).values())
        if len({frozenset(grid.dims) for grid in matched}) > 1:
            shapes = (f"{name}: {geo.describe(grid)}" for name, grid in grids.items())
            raise InputError(
                "The files of one cube have different grids.\n  " + "\n  ".join(shapes)
            )
        parts = tuple(
            xr.Variable(grid.dims, grid.data, file.stack.parts[0].attrs)
            for grid, file in zip(matched, files, strict=True)
        )
        inputs = tuple(own for file in files for own in file.stack.files)
        stack = Stack(parts, join_words(file.stack.name for file in files), inputs)
        return cls(stack, facies, matched[0].coords.to_dataset())

    def coding(self, nodata: NoData, *, complement: bool = False) -> CubeCoding:
        """What the file's own tags say."""
        stored = self.stack.bands
        double = any(band.dtype.kind == "f" and band.dtype.itemsize > 4 for band in stored)
        tags = tuple(Band.of(band, nodata) for band in stored)
        return CubeCoding(tags, "float64" if double else "float32", complement)

    def decoded(
        self,
        *,
        facies: Any = None,
        scale: float | None = None,
        nodata: NoData = None,
        chunks: Any = "auto",
        codes: Any = None,
    ) -> xr.DataArray:
        """The cube of probabilities."""
        stack = self.stack
        labels = bands.relabel(self.facies, facies, stack.name)
        if codes is not None:
            labels = Facies.named(labels.labels, labels.arrange(codes, "codes")).checked("codes")
        coding = self.coding(nodata, complement=len(labels) > len(self.facies))
        if len(labels) < 2:
            raise self._single_band(coding)
        tagged = coding.bands[0].tagged
        if scale is not None and not coding.complement:
            sample = stack.sample(coding.informative, insist=False)[0]
            if cause := self._diagnose(sample, coding):
                warn(*cause)
        coding = self._inferred(coding) if scale is None else coding.with_scale(scale)
        cube = xr.DataArray(
            stack.decoded(coding, np.empty(len(labels), coding.dtype), chunks),
            dims=["facies", *stack.dims],
            coords={**_coords(self.dataset, stack.dims), **labels.coords()},
            attrs=pooling_attrs(self.dataset),
            name="probability",
        )
        origin = "given" if scale is not None else "tag" if tagged else "inferred"
        cube.encoding = {"scale": coding.bands[0].divisor, "scale_from": origin}
        return _with_source(cube, stack)

    def _inferred(self, coding: CubeCoding) -> CubeCoding:
        untagged = self.stack.parts[0].dtype.kind in "iu" and not coding.bands[0].tagged
        sample = self.stack.sample(coding.informative, insist=untagged)[0]
        name = self.stack.name
        if not coding.complement and (cause := self._diagnose(sample, coding)):
            raise InputError(*cause)
        return coding.scaled(decoding.infer_scale(sample, name, complement=coding.complement))

    def _diagnose(self, sample: Array, coding: CubeCoding) -> tuple[object, ...] | None:
        names = range(len(sample)) if self.facies.unnamed_bands else self.facies.labels
        return diagnose(sample, names, coding.bands[0], self.stack.name)

    def _single_band(self, coding: CubeCoding) -> InputError:
        sample = self.stack.sample(coding.informative, insist=False)[0]
        labels = hint(
            "name that facies and its complement, as in {facies}.", facies=["sand", "shale"]
        )
        if decoding.are_codes(sample):
            codes = decoding.codes_message(sample, self.stack.name)
            return InputError(f"{codes} If it is the probability of one facies, ", labels)
        return InputError(
            f"{self.stack.name} has a single band. If it is the probability of one facies, ", labels
        )


def layers_of(dataset: xr.Dataset) -> dict[Hashable, xr.DataArray]:
    """Each variable, and each band of a cube."""
    layers: dict[Hashable, xr.DataArray] = {}
    for name in bands.fields(dataset, dataset.encoding["source"]):
        if "facies" not in dataset[name].dims:
            layers[name] = dataset[name]
            continue
        for at, label in enumerate(Facies.of(dataset[name]).labels):
            own = name if dataset.sizes["facies"] == 1 else str(label)
            layers[f"{name} {label}" if own in layers else own] = dataset[name].isel(facies=at)
    return layers


def decode_grid(
    stored: xr.DataArray, dataset: xr.Dataset, nodata: NoData, chunks: Any
) -> xr.DataArray:
    """The real values of one of a file's variables."""
    stack = Stack((stored.variable,), dataset.encoding["source"], dataset.encoding["inputs"])
    band = Band.of(stored.variable, nodata)

    def present(block: Array) -> Array:
        return np.atleast_2d(block[(block == block) & ~np.isin(block, band.fills)])

    sample, whole = stack.sample(present, insist=False)
    untyped = dataset.encoding["format"] in _UNTYPED_FORMATS
    coding = GridCoding.of(stored.attrs, band, sample, whole=whole, untyped=untyped)
    attrs = {key: value for key, value in stored.attrs.items() if key not in _STORAGE_ATTRS}
    if coding.categorical or np.dtype(coding.dtype).kind != "f":
        attrs["categorical"] = int(coding.categorical)
    grid = xr.DataArray(
        stack.decoded(coding, np.empty(1, coding.dtype), chunks)[0],
        dims=stack.dims,
        coords=_coords(dataset, stack.dims),
        attrs=attrs,
        name=stored.name,
    )
    return _with_source(grid, stack)


def _coords(dataset: xr.Dataset, dims: Sequence[Hashable]) -> dict[Hashable, xr.Variable]:
    return {
        name: xr.Variable(
            coordinate.dims,
            coordinate.data,
            coordinate.attrs,
            {key: value for key, value in coordinate.encoding.items() if key == CORNERS},
        )
        for name, coordinate in dataset.coords.items()
        if set(coordinate.dims) <= set(dims) and name not in ("facies", "code")
    }


def pooling_attrs(dataset: xr.Dataset) -> dict[str, Any]:
    """What a file says of how it was pooled."""
    return {key: dataset.attrs[key] for key in _PROVENANCE if key in dataset.attrs}


def _with_source(array: xr.DataArray, stack: Stack) -> xr.DataArray:
    array.encoding |= {"source": stack.name, "inputs": stack.files}
    return array
