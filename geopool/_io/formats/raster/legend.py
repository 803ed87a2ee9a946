"""The legend of a GeoTIFF: a color table in the file, and class names in GDAL's sidecar."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr

from geopool._cubes.facies import flag_names
from geopool._io.layout.colors import color_table

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def table_for(dataset: xr.Dataset) -> dict[int, tuple[int, ...]]:
    """The color table; empty unless this is one class map of a type that TIFF can color."""
    first, *others = dataset.values()
    if others or "facies" in first.dims or first.dtype.name not in ("uint8", "uint16"):
        return {}
    most = np.iinfo(first.dtype).max
    return {code: color for code, color in color_table(first).items() if 0 <= code <= most}


def write_names(dataset: xr.Dataset, path: Path) -> None:
    """Add the names of the classes to the sidecar of a single band."""
    first, *others = dataset.values()
    names = flag_names(first)
    if others or "facies" in first.dims or not names or min(names) < 0 or max(names) >= 2**16:
        return
    sidecar = Path(f"{path}.aux.xml")
    root: Any = ElementTree.fromstring(
        sidecar.read_bytes() if sidecar.exists() else "<PAMDataset/>"
    )
    band = root.find("PAMRasterBand")
    if band is None:
        band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    categories = ElementTree.SubElement(band, "CategoryNames")
    for code in range(max(names) + 1):
        name = _NOT_IN_XML.sub(" ", str(names.get(code, "")))
        ElementTree.SubElement(categories, "Category").text = name
    sidecar.write_bytes(ElementTree.tostring(root, encoding="utf-8"))
