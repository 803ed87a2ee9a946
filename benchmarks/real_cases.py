"""The public cases, as (wells, sources' inputs, where to score), for the benchmarks on them."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

import geopool as gp

DATA = os.environ.get("GEOPOOL_TEST_DATA")


@dataclass
class Trial:
    """What a method may see, and the truth that it may not."""

    wells: pd.DataFrame
    grid: xr.DataArray
    truth: pd.DataFrame | xr.DataArray
    attribute: xr.DataArray | None = None
    cube: xr.DataArray | None = None
    image: xr.DataArray | None = None

    def sources(self):
        found = {"wells": gp.sources.Wells()}
        if self.attribute is not None:
            found["attribute"] = gp.sources.Attribute(self.attribute)
        if self.cube is not None:
            found["cube"] = self.cube
        if self.image is not None:
            found["image"] = gp.sources.TrainingImage(self.image)
        return found


def folder(name):
    if not DATA:
        sys.exit("GEOPOOL_TEST_DATA does not name the folder of the public cases.")
    return Path(DATA, "data", "cases", name)


def wca_inputs():
    case = folder("wca")
    names = [f"Probacubes_PCA{name}Prob" for name in ("Shale", "PoorLev", "Lev", "Chan")]
    cube = gp.open_cube(case / "Probacubes.grid", variables=names, facies=[0, 1, 2, 3]).load()
    wells = gp.read_wells(case / "wells.converted.csv", columns={"well": "block"})
    return wells, cube, gp.open_grid(case / "TI2.grid")


def wca():
    wells, cube, _ = wca_inputs()
    grid, fold = xr.ones_like(cube.isel(facies=0, drop=True)), wells["fold"].astype(int)
    return [Trial(wells[fold != k], grid, wells[fold == k], cube=cube) for k in range(5)]


def walker_lake():
    case = folder("walker_lake")
    truth = gp.open_grid(case / "A_WLreferenceCAT.sgems").load()
    wells = gp.read_wells(case / "B_WLCATsamples.sgems", columns={"facies": "var"})
    attribute = gp.open_grid(case / "walker_grid.dat.gz", variable="V").load()
    image = gp.open_grid(case / "C_WLTICAT.sgems")
    return [Trial(wells, xr.ones_like(truth), truth, attribute=attribute, image=image)]


def jura():
    case = folder("jura")
    spelled = {"x": "Xloc", "y": "Yloc", "facies": "Rock"}
    nodes = gp.read_wells(case / "jura_grid.converted.csv", columns=spelled)
    grid = nodes.assign(active=1.0).set_index(["y", "x"])["active"].to_xarray()
    return [Trial(gp.read_wells(case / "jura_pred.converted.csv", columns=spelled), grid, nodes)]


CASES = {"wca": wca, "walker_lake": walker_lake, "jura": jura}
