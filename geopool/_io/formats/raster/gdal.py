"""Reads GeoTIFF and every other raster that GDAL knows."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._cubes.facies import Facies, key
from geopool._errors import InputError, warn
from geopool._io.files.lazy import lazy_variable
from geopool._io.files.paths import absolute, filesystem, is_url
from geopool._io.formats.base import Format, ReadRequest
from geopool._io.formats.raster import esri_ascii
from geopool._io.layout.colors import COLORS
from geopool._io.layout.decoding import INTEGERS

#: The band tag that holds a variable's attributes as JSON.
ATTRS_TAG = "geopool_attrs"
# GDAL opens these, but other readers understand them better.
_LEFT_TO_OTHERS = ("XYZ", "netCDF", "HDF5", "HDF5Image", "Zarr")
_GDAL_SCHEMES = ("http", "ftp", "s3", "gs", "az", "zip", "tar", "gzip", "/vsi")
# XML, the sections of an INI file, Surfer's text grid, and a geoid's.
_TEXT_RASTER = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!\w]|\[\w+\]\s|DSAA\s|begin_of_head)")
_SETTINGS = {
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # leave no file beside an input
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # a folder may hold thousands of tiles
}


@contextmanager
def open_raster(location: str, name: str, *, direct: bool = False) -> Iterator[Any]:
    """Open a raster for one read. Closing it frees its blocks in GDAL's cache."""
    import rasterio

    options = {}
    if is_url(location) and not location.startswith(_GDAL_SCHEMES):
        options["opener"], location = filesystem(location)
    try:
        with (
            rasterio.Env(**_SETTINGS, GTIFF_DIRECT_IO=direct),
            rasterio.open(location, **options) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise InputError(
            f"{name} cannot be read: it is truncated, damaged or out of reach ({cause})."
        ) from None


def _gdal_path(location: str) -> str:
    if is_url(location):
        return location
    with Path(location).open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return f"/vsigzip/{absolute(location)}" if zipped else absolute(location)


def _ignore_missing_transforms() -> None:
    # Blocks are read on many threads, where a filter cannot be set for a short while.
    from rasterio.errors import NotGeoreferencedWarning

    warnings.filterwarnings("ignore", "Dataset has no geotransform", NotGeoreferencedWarning)


@dataclass(frozen=True)
class _Bands:
    """Reads a box of some bands of a raster."""

    location: str
    name: str
    numbers: tuple[int, ...]
    dtype: np.dtype[Any]
    masked: bool
    direct: bool

    def __call__(self, box: tuple[slice, ...]) -> NDArray[Any]:
        window = tuple((span.start, span.stop) for span in box[1:])
        with open_raster(self.location, self.name, direct=self.direct) as raster:
            values = raster.read(self.numbers[box[0]], window=window, out_dtype=self.dtype)
            if self.masked:
                values[:, _mask(raster, window) == 0] = np.nan
        return np.asarray(values)


@dataclass(frozen=True)
class _Pages:
    """Reads a box of a TIFF that has a page for each layer."""

    pages: tuple[_Bands, ...]

    def __call__(self, box: tuple[slice, ...]) -> NDArray[Any]:
        return np.stack([page((box[0], *box[2:])) for page in self.pages[box[1]]], axis=1)


def _layer_pages(raster: Any, path: str, name: str) -> list[str]:
    """Where the pages of a TIFF are, if it has several that stack. Overviews are no pages."""
    count = len(raster.subdatasets) if raster.driver == "GTiff" else 0
    if count < 2:
        return []
    pages = [v for k, v in raster.tags(ns="SUBDATASETS").items() if k.endswith("_NAME")]
    pages.sort(key=lambda page: int(page.split(":")[1]))

    def stacks(location: str) -> bool:
        with open_raster(location, name) as page:
            placed = page.transform.is_identity or page.transform == raster.transform
            return placed and (page.shape, page.dtypes) == (raster.shape, raster.dtypes)

    if is_url(path) or not all(map(stacks, pages)):
        warn(f"{name} has {count} pages, and only the first is read. Save each as its own file.")
        return []
    warn(
        f"{name} has {count} pages, which are read as layers with z from 0 to {count - 1}. "
        "If they are facies or dates, save each as its own file."
    )
    return pages


def _reads_directly(raster: Any) -> bool:
    """Skipping GDAL's cache speeds up an uncompressed TIFF, unless its strips mix the bands."""
    striped = raster.block_shapes[0][1] == raster.width
    return raster.driver == "GTiff" and not (striped and raster.interleaving.name == "pixel")


def _mask(raster: Any, window: Any) -> Any:
    if raster.colorinterp[-1].name == "alpha" and not _has_mask(raster):
        return raster.read(raster.count, window=window)
    return raster.read_masks(1, window=window)


def _has_mask(raster: Any) -> bool:
    return [flag.name for flag in raster.mask_flag_enums[0]] == ["per_dataset"]


def _has_alpha(raster: Any) -> bool:
    """Whether the last band is a mask. GDAL calls the fourth of any four byte bands alpha."""
    if raster.count < 2 or raster.colorinterp[-1].name != "alpha":
        return False
    if raster.count != 4 or raster.dtypes[0] != "uint8":
        return True
    rows = np.unique(np.linspace(0, raster.height - 1, 5).astype(int))
    windows = [((row, row + 1), (0, raster.width)) for row in rows]
    first = np.concatenate([raster.read(window=window) for window in windows], axis=1)
    # A small field may lie between those rows.
    for values in chain([first], _pieces(raster)):
        if ((values[3] != 0) & (values[3] != 255)).any():
            return False
        opaque = (values[3] == 255) & (values[:3] != raster.nodata).any(axis=0)
        if raster.driver == "GTiff":  # 255 in all four may be an untagged fill value
            opaque &= (values[:3] != 255).any(axis=0)
        if (values[:3, opaque].sum(axis=0) > 50).any():
            return True
    return False


def _pieces(raster: Any) -> Iterator[NDArray[Any]]:
    rows = max(1, 2**22 // raster.width)
    for top in range(0, raster.height, rows):
        yield raster.read(window=((top, min(top + rows, raster.height)), (0, raster.width)))


def read(location: str, request: ReadRequest) -> xr.Dataset:
    """A raster as one variable per band, or as one cube if probabilities are wanted."""
    _ignore_missing_transforms()
    path = _gdal_path(location)
    with (
        nullcontext() if is_url(location) else esri_ascii.plain_copy(location) as copy,
        open_raster(copy or path, location) as raster,
    ):
        if not raster.count or "complex" in raster.dtypes[0]:
            raise InputError(f"{location} has no bands of real numbers.")
        if not is_url(path):
            _check_length(raster, location)
        alpha = _has_alpha(raster)
        masked = alpha or _has_mask(raster)
        numbers = raster.indexes[: raster.count - alpha]
        names = _band_names(raster.descriptions[: len(numbers)])
        attrs = [_band_attrs(raster, number) for number in numbers]
        pages = _layer_pages(raster, path, location)

        def variable(chosen: tuple[int, ...], attrs: dict[str, Any]) -> xr.Variable:
            integers = {INTEGERS: 1} if "int" in raster.dtypes[chosen[0] - 1] else {}
            if raster.driver == "AAIGrid" and not is_url(location):
                values = esri_ascii.read_values(location, raster.shape, raster.dtypes[0])
                return xr.Variable(("facies", "y", "x"), values[None], attrs | integers)
            attrs = attrs | integers if masked else attrs
            dtype = np.result_type(raster.dtypes[chosen[0] - 1], "f4" if masked else "?")
            sizes = {"facies": len(chosen), "y": raster.height, "x": raster.width}
            blocks = dict(zip("yx", raster.block_shapes[0], strict=True))
            bands = _Bands(path, location, chosen, dtype, masked, _reads_directly(raster))
            if pages:
                layers = _Pages(tuple(replace(bands, location=page) for page in pages))
                sizes = {"facies": len(chosen), "z": len(pages)} | sizes
                return lazy_variable(layers, sizes, dtype, attrs, {"z": 1, **blocks})
            return lazy_variable(bands, sizes, dtype, attrs, blocks)

        storage = zip(raster.dtypes, raster.nodatavals, raster.scales, raster.offsets, strict=True)
        alike = len({repr(terms) for terms in list(storage)[: len(numbers)]}) == 1
        if request.probabilities and alike and not request.variables:
            cube = {"probability": variable(numbers, attrs[0])}
            dataset = xr.Dataset(cube, _facies(names, attrs).coords())
        else:
            each = zip(names, numbers, attrs, strict=True)
            dataset = xr.Dataset({name: variable((n,), own)[0] for name, n, own in each})
        if pages:
            dataset = dataset.assign_coords(z=geo.index_axis("z", len(pages)))
        dataset = _georeference(dataset, raster, location)
        dataset.attrs = {k: v for k, v in raster.tags().items() if k.startswith("geopool_")}
        files = [absolute(location), *esri_ascii.side_files(location)] if copy else raster.files
        dataset.encoding["inputs"] = [file for file in files if not is_url(file)]
    return dataset


def _band_names(descriptions: tuple[str | None, ...]) -> list[str]:
    counted = [f"Band {number}" for number in range(1, len(descriptions) + 1)]
    names = [(own or "").strip() or n for own, n in zip(descriptions, counted, strict=True)]
    return counted if len(names) > 1 and len(set(names)) == 1 else _unique(names)


def _unique(names: list[str]) -> list[str]:
    keys = [key(name) for name in names]
    return [
        f"{name} (band {at + 1})" if keys.count(keys[at]) > 1 or name in ("x", "y") else name
        for at, name in enumerate(names)
    ]


def _facies(names: list[str], attrs: list[dict[str, Any]]) -> Facies:
    codes = [own["code"] for own in attrs if "code" in own]
    return Facies.named(names, codes if len(codes) == len(names) else None)


def _band_attrs(raster: Any, number: int) -> dict[str, Any]:
    tags, at = raster.tags(number), number - 1
    try:
        attrs = dict(json.loads(tags.get(ATTRS_TAG, "{}")))
    except (TypeError, ValueError):
        attrs = {}
    if raster.nodatavals[at] is not None:
        attrs["_FillValue"] = raster.nodatavals[at]
    if (raster.scales[at], raster.offsets[at]) != (1, 0):
        attrs |= {"scale_factor": raster.scales[at], "add_offset": raster.offsets[at]}
    if raster.units[at]:
        attrs["units"] = raster.units[at]
    if tags.get("LAYER_TYPE") == "thematic":
        attrs["categorical"] = 1
    if raster.colorinterp[at].name == "palette" and "scale_factor" not in attrs:
        attrs |= _colors(raster, number, attrs.get("flag_values"))
    return attrs


def _colors(raster: Any, number: int, codes: Any) -> dict[str, Any]:
    try:
        table = raster.colormap(number)
    except ValueError:
        return {}
    # TIFF pads a table with black. The last entry stays, to show how high the codes may go.
    used = [code for code, color in table.items() if any(color[:3]) or code == len(table) - 1]
    kept = set(used if codes is None else np.atleast_1d(codes).tolist())
    kept.discard(raster.nodatavals[number - 1])
    colors = {code: f"#{bytes(color[:3]).hex()}" for code, color in table.items() if code in kept}
    return {COLORS: json.dumps(colors), "categorical": 1}


def _fit_control_points(points: list[Any]) -> tuple[float, ...] | None:
    """The GeoTransform that meets every point within a quarter of a cell, if there is one."""
    cells = np.array([(1, point.col, point.row) for point in points], float).reshape(-1, 3)
    places = np.array([(point.x, point.y) for point in points], float)
    if len(points) < 3 or not (np.isfinite(cells).all() and np.isfinite(places).all()):
        return None
    terms, _, rank, _ = np.linalg.lstsq(cells, places - places[0], rcond=None)
    cell = np.hypot(*terms[1:].T).min()
    if rank < 3 or np.abs(cells @ terms + places[0] - places).max() >= cell / 4:
        return None
    terms[np.abs(terms) < 1e-9 * cell] = 0
    terms[0] += places[0]
    return tuple(float(f"{term:.14g}") for term in terms.T.ravel())


def _placement(raster: Any, name: str) -> tuple[Any, Any]:
    """The GeoTransform, if there is one, and the CRS."""
    if not raster.transform.is_identity:
        return raster.transform.to_gdal(), raster.crs
    points, crs = raster.gcps
    if fitted := _fit_control_points(points):
        return fitted, crs
    if points or raster.tags(ns="RPC") or raster.tags(ns="GEOLOCATION"):
        warn(
            f"{name} is placed by control points or a sensor model, on no regular grid. Its cells "
            "are only counted, so they may not lie where those of other files do. Warp it onto a "
            "grid first, as with gdalwarp."
        )
    return None, raster.crs


def _georeference(dataset: xr.Dataset, raster: Any, name: str) -> xr.Dataset:
    height, width = raster.shape
    t, crs = _placement(raster, name)
    x, y = geo.index_axis("x", width), geo.index_axis("y", height)
    if t is None:  # a plain picture, whose first row is the top
        y = y[::-1]
    elif not (t[2] or t[4]):
        x = geo.axis("x", t[0] + t[1] / 2, t[1], width)
        y = geo.axis("y", t[3] + t[5] / 2, t[5], height)
    crs = crs.to_wkt() if crs else None
    return geo.georeference(dataset.assign_coords(y=y, x=x), crs=crs, transform=t)


def _check_length(raster: Any, location: str) -> None:
    needed = 0
    if raster.driver == "GTiff":
        needed = max(offset + size for offset, size in tiff_blocks(raster, most=2000))
    elif raster.driver in ("ENVI", "EHdr") and "file_compression" not in raster.tags(ns="ENVI"):
        # GDAL would read the lost part as zeros.
        packed = "NBITS" in raster.tags(1, ns="IMAGE_STRUCTURE")
        cell = 0 if packed else sum(np.dtype(dtype).itemsize for dtype in raster.dtypes)
        needed = raster.width * raster.height * cell
    if (size := Path(location).stat().st_size) < needed:
        raise InputError(
            f"{location} is truncated: it has {size:,} bytes of at least {needed:,}. "
            "Export or copy it again."
        )


def tiff_blocks(raster: Any, most: int | None = None) -> Iterator[tuple[int, int]]:
    """The offset and length of a TIFF's blocks, from the last; zeros for one that is absent."""
    height, width = raster.block_shapes[0]
    separate = raster.count > 1 and raster.interleaving.name == "band"
    across, down = -(-raster.width // width), -(-raster.height // height)
    total = (raster.count if separate else 1) * down * across
    for number in range(total - 1, -1, -(1 + total // most) if most else -1):
        band, rest = divmod(number, down * across)
        block = f"{rest % across}_{rest // across}"
        offset, size = (
            int(raster.get_tag_item(f"BLOCK_{item}_{block}", "TIFF", band + 1) or 0)
            for item in ("OFFSET", "SIZE")
        )
        yield offset, size


def _recognizes(path: Path, head: bytes) -> bool:
    if not head:
        return False
    if esri_ascii.has_header(head):
        return True
    _ignore_missing_transforms()
    try:
        with open_raster(_gdal_path(str(path)), str(path)) as raster:
            return raster.driver not in _LEFT_TO_OTHERS
    except InputError:
        return False


def claims_text(path: Path, head: bytes) -> bool:
    """Whether text that could pass for a table is a raster. A damaged VRT is still one."""
    return bool(_TEXT_RASTER.match(head)) and (b"<VRTDataset" in head or _recognizes(path, head))


GDAL = Format("GDAL raster", (".asc", ".vrt", ".img", ".bil", ".jp2"), _recognizes, read)
