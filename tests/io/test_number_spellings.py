"""Text grids as Fortran, C libraries and editors write them, with the scanner and without."""

import gzip
import warnings

import numpy as np
import pytest
import rasterio

import geopool as gp
from geopool._io.text import bulk_numbers

ESRI = "ncols 2\nnrows 2\nxllcorner 100.5\nyllcorner 200\ncellsize 2.5\nNODATA_value -9999\n"
GRIDS = {
    "gslib": "2 2 1\n1\nv\n{}\n{}\n{}\n{}\n",
    "grdecl": "DIMENS\n2 2 1 /\nPORO\n{} 1*{} -- a/b\n{} {} /\n",
    "asc": ESRI + "{} {}\n{} {}\n",
    "irap": "-996 2 1 1\n0 1 0 1\n2 0 0 0\n0 0 0 0 0 0 0\n{} {} {} {}\n",
    "zmap": "@g, GRID, 4\n20, -99.0, , 4, 1\n2, 2, 0, 1, 0, 1\n0, 0, 0\n@\n{0} {2}\n{1} {3}\n",
    "csv": "{},{}\n{},{}\n",
}


@pytest.fixture(params=["small", "large"])
def read(request, tmp_path, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(bulk_numbers, "_LARGE", 0)

    def read(suffix, text):
        path = tmp_path / f"a.{suffix}"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return gp.open_grid(path)

    return read


@pytest.mark.parametrize("suffix", [suffix for suffix in GRIDS if suffix != "csv"])
@pytest.mark.parametrize(
    ("word", "value"), [("0.15-100", 0.15e-100), ("1.5Q-1", 0.15), ("+.5", 0.5), ("NaNQ", np.nan)]
)
def test_fortran_numbers(read, suffix, word, value):
    grid = read(suffix, GRIDS[suffix].format("5.", word, "2.5D-1", "0.75"))
    expected = np.array([5, value, 0.25, 0.75], grid.dtype)
    np.testing.assert_allclose(grid.values.ravel(), expected, rtol=1e-15)


@pytest.mark.parametrize("suffix", GRIDS)
@pytest.mark.parametrize("word", ["-nan(ind)", "+NaN", "-1.#IND00", "1.#QNAN0"])
def test_nan_of_c_libraries(read, suffix, word):
    grid = read(suffix, GRIDS[suffix].format("0.5", word, "2.5D-1", "0.75"))
    np.testing.assert_array_equal(grid.values.ravel(), [0.5, np.nan, 0.25, 0.75])


@pytest.mark.parametrize(
    ("word", "cause"),
    [("sand", "'sand' is not"), ("0.5-10", "'0.5-10' is not"), ("0,5", "decimal points")],
)
def test_a_fault_is_quoted_as_written(read, word, cause):
    with pytest.raises(gp.InputError, match=f"line 5: .*{cause}"):
        read("irap", GRIDS["irap"].format(1, 2, word, 4))


def test_zero_bytes_are_named(read):
    with pytest.raises(gp.InputError, match="line 8: the file has zero bytes"):
        read("gslib", GRIDS["gslib"].format(1, 2, 3, 4) + "\0" * 5)


def test_ctrl_z_on_a_line_of_its_own(read):
    assert read("csv", "1,2\r\n3,4\r\n\x1a\r\n").values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("suffix", "head"), [("gslib", "4 6 1\n1\nv\n"), ("csv", "")])
def test_a_file_that_ends_within_its_last_number(read, suffix, head):
    text = head + ("2.50E-01\n" if head else "1,2.50E-01\n") * 24
    for lost in (2, 5, 8):
        with pytest.warns(UserWarning, match="may be cut short"):
            read(suffix, text[:-lost])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(suffix, text[:-1]).values[-1, -1] == 0.25


@pytest.mark.parametrize("suffix", ["asc", "txt"])
@pytest.mark.parametrize(
    "save",
    [
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
        lambda t: t.replace(" ", "\xa0").encode("cp1252"),
        lambda t: gzip.compress(t.encode("utf-8-sig")),
        lambda t: "\n" + t,
        lambda t: t.replace("100.5", "1.005D+02").replace("2.5", "0.25D+01"),
        lambda t: t.replace("-9999", "-9.999D+03"),
        lambda t: t.replace("-9999", "−9999"),
        lambda t: t.replace("-9999", "NA"),
    ],
)
def test_esri_headers(read, tmp_path, suffix, save):
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(32631).to_wkt())
    grid = read(suffix, save(GRIDS["asc"].format(0, -9999, 0.25, 1)))
    np.testing.assert_array_equal(grid.values, [[0, np.nan], [0.25, 1]])
    assert grid["x"].values.tolist() == [101.75, 104.25]
    assert grid["y"].values.tolist() == [203.75, 201.25]
    assert "UTM zone 31N" in grid["spatial_ref"].attrs["crs_wkt"]


def test_an_esri_origin_that_is_no_number(read):
    with pytest.raises(gp.InputError, match=r"line 3: xllcorner is '1,100\.5'"):
        read("asc", GRIDS["asc"].format(1, 2, 3, 4).replace("100.5", "1,100.5"))


def test_esri_commas_that_may_group_thousands(read):
    with pytest.warns(UserWarning, match="line 8: commas"):
        read("asc", GRIDS["asc"].format(998, 999, "1,000", "1,001"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read("asc", GRIDS["asc"].format(1, "0,5", "1,250", 2)).values[1, 0] == 1.25
