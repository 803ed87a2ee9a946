"""The files that the page on reservoir formats takes its reader to have."""

import shutil
from pathlib import Path

import geopool as gp

grid = gp.open_grid(shutil.copy("geopool-demo/field/grid.grdecl", "."))
gp.write((0.3 * grid).rename("sand"), "a_sand.roff")
gp.write((0.7 * grid).rename("shale"), "a_shale.roff")
Path("b.grdecl").write_text(f"P1\n{grid.size}*0.4 /\nP2\n{grid.size}*0.6 /\n", "utf-8")
Path("localprop.dat").write_text("Proportions\n2\nsand\nshale\n" + "0.4 0.6\n" * 250**2, "utf-8")
