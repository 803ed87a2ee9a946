"""``geopool run`` on the public reservoirs."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp


def test_wca_from_sgems_to_grdecl(run, shared, tmp_path):
    case = (shared / "data" / "cases" / "wca").as_posix()
    text = f"""
        version = 1
        facies = {{ shale = 0, poor = 1, levee = 2, channel = 3 }}
        wells.file = "{case}/WellData_facies*_Sgems.out"
        grid = {{ x = [0, 1, 78], y = [0, 1, 59], z = [40, 1, 8] }}
        sources.kriging.kind = "wells"
        outputs = {{ probabilities = "p.grdecl", report = "report.html" }}
        [sources.seismic]
        kind = "cube"
        file = "{case}/Probacubes.grid"
        facies = ["channel", "levee", "poor", "shale"]
        grid.file = "{case}/TI2.grid"
        regrid = "nearest"
    """
    printed = json.loads(run(text, "--json").stdout)
    brier = {next(iter(row.values())): row["brier"] for row in printed["comparison"]}
    assert brier["generalized-log-linear"] < brier["prior"] - 0.05
    wells = pd.read_csv(f"{case}/wells.converted.csv").query("40 <= z < 48")
    cube = gp.open_cube("p.grdecl", chunks=None)
    wells["z"] *= -1  # SGeMS has elevations, and GRDECL depths
    at = cube.sel({axis: xr.DataArray(wells[axis].values) for axis in "xyz"})
    np.testing.assert_array_equal(at.argmax("facies"), wells["facies"])
    assert "Probacubes.grid" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_reek_from_roff_and_rms_wells_to_roff(run, shared):
    xtgeo = pytest.importorskip("xtgeo")
    case = (shared / "data" / "cases" / "reek").as_posix()
    text = f"""
        version = 1
        facies = {{ SHALE = 0, FINESAND = 1 }}
        grid.file = "{case}/reek_sim_grid.roff"
        wells.file = "{case}/wells/OP_[145].w.gz*"
        wells.facies = {{ Background = "SHALE", Channel = "FINESAND", Crevasse = false }}
        sources.porosity = {{ kind = "attribute", file = "{case}/reek_sim_poro.roff" }}
        outputs.most_likely = "f.roff"
    """
    run(text)
    active = xtgeo.grid_from_file(f"{case}/reek_sim_grid.roff").actnum_array > 0
    result = xtgeo.gridproperty_from_file("f.roff", name="most_likely")
    truth = xtgeo.gridproperty_from_file(f"{case}/reek_sim_facies2.roff", name="FACIES")
    assert active.sum() == 35838
    np.testing.assert_array_equal(~np.ma.getmaskarray(result.values), active)
    assert result.codes == {0: "SHALE", 1: "FINESAND"}
    assert ((result.values > 0) == (truth.values > 0)).mean() > 0.85
