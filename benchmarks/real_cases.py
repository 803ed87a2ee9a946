"""The public cases, as (wells, sources' inputs, where to score), for the benchmarks on them.

docs/data.md says where to get them. Run as a script, this makes the converted files that it lists.
"""

import os
import sys
from dataclasses import dataclass
from functools import partial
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
        sys.exit("Set GEOPOOL_TEST_DATA to the folder of the public cases: see docs/data.md.")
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


def wca_wells(case):
    files = sorted(case.glob("WellData_facies*_Sgems.out"))
    wells = gp.read_wells(files)[["x", "y", "z", "facies"]].astype(int)
    i, j = wells["x"] // 10, wells["y"] // 10
    return wells.assign(block=i + 8 * j, fold=(i + 2 * j) % 5).sort_values(["block", "z", "y", "x"])


def r_table(file, name):
    import rdata

    return rdata.read_rda(file)[name]


def convert():
    """Write each converted file that is missing, if its published files are there."""
    tables = [
        ("wca", "wells", "WellData_facies0_Sgems.out", lambda file: wca_wells(file.parent)),
        ("jura", "jura_grid", "jura.rda", partial(r_table, name="jura.grid")),
        ("jura", "jura_pred", "jura.rda", partial(r_table, name="jura.pred")),
        ("jura", "jura_val", "jura.rda", partial(r_table, name="jura.val")),
        ("acm", "ACM", "ACM.rda", partial(r_table, name="ACM")),
    ]
    for case, name, published, read in tables:
        source, target = folder(case) / published, folder(case) / f"{name}.converted.csv"
        if not source.exists():
            print(f"Skipped {target.name}, as {source} is missing")
        elif not target.exists():
            read(source).to_csv(target, index=False, lineterminator="\n")
            print(f"Wrote {target}")


if __name__ == "__main__":
    convert()
