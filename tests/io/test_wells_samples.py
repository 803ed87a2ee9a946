"""The public sample files, against the figures of their manifest."""

import gzip

import numpy as np
import pandas as pd
import pytest

from geopool import GeopoolWarning, read_wells
from geopool._io.text.tables import write_table

pytestmark = pytest.mark.filterwarnings("ignore:.*dropped:geopool.GeopoolWarning")

SINOP = {"Cerrado": 3, "Forest": 3, "Pasture": 4, "Soy_Corn": 8}
JURA = {"Argovian": 53, "Kimmeridgian": 85, "Portlandian": 3, "Quaternary": 55, "Sequanian": 63}
ACM = {"Clay": 1442, "Gravel": 695, "Sand": 184}
OILSANDS = {23: 1, 30: 6, 31: 10, 40: 124, 50: 3465, 60: 1006, 61: 52, 69: 7, 70: 5}
# Eight more samples of 65000 have no position.
FORCE = {30000: 1036, 65000: 1651, 65030: 339, 70000: 15}
# The file, its column of facies if that must be named, the counts, and one sample.
SAMPLES = [
    ("cases/wca/wells.grid", None, {1: 10, 2: 10, 3: 86}, (62, 28, 49)),
    ("cases/wca/WellData_facies*", None, {0: 2431, 1: 344, 2: 259, 3: 705}, (56, 29, 49, 3)),
    ("cases/wca/wells.converted.csv", None, {0: 2431, 1: 344, 2: 259, 3: 705}, (56, 29, 49, 3)),
    ("cases/geodatasets_v13/*v13.csv", None, {0: 222, 1: 498}, (390, 299, 1)),
    ("cases/walker_lake/B_WLCATsamples.sgems", None, {0: 28, 1: 30, 2: 42}, (71, 125, 0, 1)),
    ("cases/kasted/kasted_hard_well.dat", None, {0: 61, 1: 51}, (570344, 6233763, 0, 0)),
    ("cases/sinop/samples_sinop_crop.csv", None, SINOP, (-55.64215, -11.77595)),
    ("cases/jura/jura_pred.converted.csv", None, JURA, (2.502, 3.988)),
    ("cases/acm/ACM.converted.csv", "MAT3", ACM, (2294290.26, 5051828.89, -50)),
    ("cases/reek/wells/*", None, {0: 803, 1: 486, 2: 171}, ()),
    ("formats/gslib/sample_100.gslib", None, {0: 72, 1: 28}, (25.5, 1.5, 0.5, 1)),
    ("formats/gslib/oilsands.dat", None, OILSANDS, (1699, 7567.5, 248.5, 50)),
    ("formats/geone_txt/hd.txt", None, {0: 3, 1: 2, 2: 2}, (45.5, 55.5, 0)),
    ("formats/sgems_binary/well_data.sgems", None, {0: 90, 1: 90}, (83, 68, 30, 1)),
    ("formats/las/32_2-1.las.gz", None, FORCE, (572631.6875, 6738605.5, -813.4567, 65000)),
    ("formats/rms_well/OP_1.bw", None, {0: 33, 1: 25}, (462650.0389, 5934239.941, 1625.513, 1)),
    ("formats/csv_wells/12_sample_data.csv", None, {0: 184, 1: 296}, (1205.548, 1595.375, 0)),
]


@pytest.mark.parametrize(("pattern", "column", "counts", "sample"), SAMPLES)
def test_a_sample_reads_rightly_and_survives_csv(shared, tmp_path, pattern, column, counts, sample):
    paths = sorted((shared / "data").glob(pattern))
    wells = read_wells(paths, columns=column and {"facies": column})
    assert wells.facies.value_counts().to_dict() == counts
    rows = wells.filter(["x", "y", "z", "facies"]).iloc[:, : len(sample)].to_numpy(float)
    assert np.isclose(rows, sample, rtol=0, atol=1e-3).all(axis=1).any()
    write_table(wells, tmp_path / "wells.csv")
    back = read_wells(tmp_path / "wells.csv")
    pd.testing.assert_frame_equal(back, wells, check_dtype=False)
    assert back.attrs.get("positive") == wells.attrs.get("positive")


@pytest.mark.parametrize("name", ["extended_pset.gslib", "legacy_pset.gslib"])
def test_point_sets_of_a_continuous_property(shared, name):
    wells = read_wells(shared / "data/formats/gslib" / name, columns={"facies": None})
    assert wells[["x", "y", "z", "Porosity"]].to_numpy()[2] == pytest.approx([30, 31, 32, 0.3])
    assert wells.attrs["positive"] == "up"


def test_an_rms_well_agrees_with_xtgeo(shared, tmp_path):
    xtgeo = pytest.importorskip("xtgeo")
    path = shared / "data/cases/reek/wells/OP_1.w.gz"
    (tmp_path / "a.w").write_bytes(gzip.decompress(path.read_bytes()))
    theirs = xtgeo.well_from_file(tmp_path / "a.w").get_dataframe()
    np.testing.assert_allclose(read_wells(path, columns={"facies": None}).iloc[:, 1:], theirs, 1e-6)


def test_the_reek_wells_agree_with_their_grid(shared):
    xtgeo = pytest.importorskip("xtgeo")
    reek = shared / "data/cases/reek"
    with pytest.warns(GeopoolWarning, match="outside"):
        wells = read_wells(sorted(reek.glob("wells/*")), block_to=reek / "reek_sim_grid.roff")
    facies = xtgeo.gridproperty_from_file(reek / "reek_sim_facies2.roff").values
    assert len(wells) == pytest.approx(698, abs=10)
    agree = facies[wells.x, wells.y, wells.z] == wells.facies.to_numpy(int)
    assert agree.mean() == pytest.approx(0.785, 0.02)
    assert wells.groupby("well")[["x", "y", "z"]].first().loc["OP_2"].tolist() == [19, 14, 0]
