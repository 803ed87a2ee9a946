"""The readers of long files give what the general ones do."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import geopool as gp
from geopool._io.text import bulk_numbers, bulk_rows, tables

ROWS = 400


def log():
    rng, at = np.random.default_rng(0), np.arange(ROWS)
    columns = {
        "Well": np.array(["007", "1.10", "1.1", "A 01"])[at // 100],
        "X": [f"{1000 + 0.37 * n:.2f}" for n in at],
        "Y": 2000 + at // 100,
        "TVDSS": [f"{100 + 0.153 * n:.3f}" for n in at],
        "Facies": rng.choice(["sand", "shale", "NA", ""], ROWS),
        "Zone": at // 50,
        "GR": rng.uniform(20, 150, ROWS),
    }
    return pd.DataFrame(columns).astype(str)


def outcome(path, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            found = gp.read_wells(path, **options)
        except gp.InputError as error:
            found = str(error)
    return found, [str(warning.message) for warning in said]


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Read a text both ways. Returns whether the bulk reader took it."""

    def check(text, **options):
        path = tmp_path / "wells.csv"
        path.write_bytes(text.encode())
        expected, warned = outcome(path, **options)
        with monkeypatch.context() as patch:
            patch.setattr(tables, "_LONG", 0)
            patch.setattr(bulk_rows, "_BLOCK", 9000)
            general, split = [], tables._split
            patch.setattr(tables, "_split", lambda *given: general.append(1) or split(*given))
            found, warns = outcome(path, **options)
        assert warns == warned
        if isinstance(expected, str):
            assert found == expected
        else:
            pd.testing.assert_frame_equal(found, expected, check_exact=True)
            assert found.attrs == expected.attrs
        return not general

    return check


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.to_csv(index=False),
        lambda t: t.to_csv(),
        lambda t: t.to_csv(index=False, sep="\t").rstrip(),
        lambda t: t.to_csv(index=False, quoting=1, lineterminator="\r\n"),
        lambda t: "\ufeffField A, 2024\n\n" + t.to_csv(index=False).replace(",", ", ") + "\n\n",
        lambda t: "sep=|\n" + t.to_csv(index=False, sep="|"),
        lambda t: t.drop(columns="Well").to_csv(index=False, sep=";").replace(".", ","),
        lambda t: t.replace({"": "silt", "A 01": "A"}).to_csv(index=False, sep=" "),
        lambda t: t.assign(Facies=t["Zone"] + ".0").to_csv(index=False),
        lambda t: t.assign(Zone=t["Zone"].where(t["Facies"] != "", "-999.25")).to_csv(index=False),
        lambda t: t.assign(Zone=t["Zone"].where(t["Facies"] != "", "")).to_csv(index=False),
        lambda t: t.assign(Zone="0" + t["Zone"], Empty="").to_csv(index=False),
        lambda t: t[["X", "Y", "Zone"]].to_csv(index=False),
    ],
)
def test_usual_tables_are_read_in_bulk(compare, spell):
    assert compare(spell(log()))


@pytest.mark.parametrize(
    "options",
    [{"nodata": ["shale", 3]}, {"columns": {"well": "Zone"}}, {"columns": {"facies": "GR"}}],
)
def test_options_hold_in_bulk(compare, options):
    assert compare(log().to_csv(index=False), **options)


@pytest.mark.parametrize("column", ["Well", "X", "Facies", "Zone", "GR"])
def test_an_odd_cell_far_down(compare, column):
    cells = [
        "",
        "NA",
        " x ",
        "007",
        "1" * 17,
        "1e30",
        "inf",
        "1,234",
        "5%",
        "#DIV/0!",
        "'=a",
        "a\nb",
    ]
    for cell in cells:
        table = log().assign(Facies="sand")
        table.loc[350, column] = cell
        compare(table.to_csv(index=False))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    "line",
    [
        "",
        "# remark",
        ",,,,,,",
        "A,1.5,2",
        "A,1,2,3,a,5,6,7",
        '"A,1',
        "Well,X,Y,TVDSS,Facies,Zone,GR",
    ],
)
def test_an_odd_line_far_down(compare, line, separator):
    lines = log().replace({"": "silt", "A 01": "A"}).to_csv(index=False).splitlines()
    compare("\n".join([*lines[:350], line, *lines[350:], ""]).replace(",", separator))
    compare("\n".join([*lines, line]).replace(",", separator))


@settings(deadline=None)
@given(st.from_regex(r"[+-]?[0-9]{0,12}\.?[0-9]{0,12}([eE][+-]?[0-9]{0,2})?", fullmatch=True))
def test_the_scanner_gives_the_nearest_float_or_nothing(word):
    rows = bulk_numbers.scan_rows(f"1.5 {word}\n", " ", 2)
    assert rows is None or rows.tobytes() == np.array([1.5, float(word)]).tobytes()


def test_what_the_scanner_takes():
    rows = bulk_numbers.scan_rows("-1.25e-3,,nan\n\n.5,7.,\n", ",", 3)
    np.testing.assert_array_equal(rows, [[-0.00125, np.nan, np.nan], [0.5, 7, np.nan]])
    for text in ("1\n", "1 2 3\n", "1 \n2\n", "1 2x\n", "1-2\n", "1 na\n", "2*1\n", "1 1e400\n"):
        assert bulk_numbers.scan_rows(text, " ", 2) is None


@pytest.mark.parametrize("suffix", ["gslib", "grdecl", "csv"])
def test_large_grids_are_read_as_small_ones(tmp_path, monkeypatch, suffix):
    values = np.random.default_rng(0).normal(size=(3, 4, 5)).astype("f4")
    values[0, 1], values[2, 2, 2] = np.nan, 1e-30
    path = tmp_path / f"a.{suffix}"
    gp.write(xr.DataArray(values, dims=("z", "y", "x"), name="v"), path)
    expected = gp.open_grid(path)
    monkeypatch.setattr(bulk_numbers, "_LARGE", 0)
    monkeypatch.setattr(bulk_numbers, "_BLOCK", 64)
    xr.testing.assert_identical(gp.open_grid(path), expected)


def test_repeats_in_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(bulk_numbers, "_LARGE", 0)
    monkeypatch.setattr(bulk_numbers, "parse", None)
    path = tmp_path / "a.grdecl"
    path.write_text("DIMENS\n3 2 1 /\nPORO\n 2*0.5\t.25 -- a remark\n3*1e-1 /\n")
    assert gp.open_grid(path).values.ravel().tolist() == [0.5, 0.5, 0.25, 0.1, 0.1, 0.1]


@pytest.mark.parametrize(
    "order", [range(24), range(23, -1, -1), [*range(22), 23, 22], range(1, 24)]
)
def test_rows_that_nearly_follow_a_pattern(tmp_path, order):
    path = tmp_path / "a.csv"
    path.write_text("x,y,z,v\n" + "".join(f"{n % 4},{n // 4 % 3},{n // 12},{n}.5\n" for n in order))
    expected = [n + 0.5 if n in order else np.nan for n in range(24)]
    np.testing.assert_array_equal(gp.open_grid(path).sortby(list("zyx")).values.ravel(), expected)


def test_an_array_grows_across_its_pieces(monkeypatch):
    monkeypatch.setattr(bulk_numbers, "_PIECE", 7)
    columns = [bulk_numbers.GrowingArray(), bulk_numbers.GrowingArray()]
    for part in np.split(np.arange(40.0), [1, 1, 3, 20, 22]):
        columns[0].extend(part)
        columns[1].extend(-part)
    assert columns[0].array().tolist() == list(range(40))
    np.testing.assert_array_equal(bulk_numbers.end_to_end(columns), np.outer([1, -1], range(40)))
