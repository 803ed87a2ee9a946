"""The public sample grids, against the answers in their manifest."""

import re

import numpy as np
import pytest

import geopool as gp

GRIDS = {
    "true.dat": (50, 50),
    "localprop.dat.gz": (250, 250),
    "SPE10MODEL2_TOPS.INC": (60, 220, 85),
    "NEW_TEST_PROP_01.INC": (55, 52, 1),
    "reek_sim_poro.grdecl": (40, 64, 14),
}
LABELS = ("Chan", "Lev", "Poor", "Shale")
NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"
ANSWER = re.compile(
    r"(?:`(?P<name>[^`]+)`[^`]*?: |= \(\d+, \d+\)\. )"
    rf"(?:counts (?P<counts>\{{[^}}]*\}})|min (?P<min>{NUMBER}), max (?P<max>{NUMBER}), "
    rf"mean (?P<mean>{NUMBER})), (?P<missing>\w+) missing; "
    rf"(?P<samples>(?:\[[\d,]+\]={NUMBER},? ?)+)"
)
#: From our (z, y, x) to the order of the manifest's indices.
ORDERS = {"z,y,x": (0, 1, 2), "row,col": (0, 1, 2), "i,j,k": (2, 1, 0), "inline": (1, 2, 0)}


def rows(shared, folder):
    for line in (shared / "data/MANIFEST.md").read_text().splitlines():
        cells = line.split(" | ")
        if line.startswith(f"| `{folder}/") and ".zip" not in cells[0]:
            yield shared / "data" / cells[0].strip("| `"), cells[-1]


def opened(path, name):
    if path.parent.name == "properties":
        path, name = path.parents[1], path.stem.removeprefix("property__").strip()
    return gp.open_grid(path, variable=name, grid=GRIDS.get(path.name))


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("cases/wca", 9),
        ("cases/geodatasets_v13", 3),
        ("cases/walker_lake", 4),
        ("cases/reek", 3),
        ("cases/mpslib_soft", 2),
        ("formats/gslib", 15),
        ("formats/geone_txt", 1),
        ("formats/sgems_binary", 3),
        ("formats/vtk", 2),
        ("formats/grdecl", 2),
        ("formats/roff", 11),
        ("formats/segy", 3),
    ],
)
def test_values_are_those_of_the_manifest(shared, folder, expected):
    checked = 0
    for path, text in rows(shared, folder):
        order = re.search(r"\[(z,y,x|row,col|i,j,k|inline)[^(]*\(([\d, ]+)\)", text)
        # That file's answers count inactive cells too, which open as missing.
        if not order or path.name.endswith("params.grdecl.gz"):
            continue
        for answer in ANSWER.finditer(text):
            grid = opened(path, answer["name"])
            values = grid.values.reshape((1, *grid.shape)[-3:]).transpose(ORDERS[order[1]])
            values = values[0] if order[1] == "row,col" else values
            assert values.shape == tuple(map(int, order[2].split(","))), path
            check(values.astype(float), answer, path)
            checked += 1
    assert checked == expected


def check(values, answer, path):
    known = values[~np.isnan(values)]
    assert values.size - known.size == int(answer["missing"].replace("none", "0")), path
    if answer["counts"]:
        pairs = np.array(re.findall(rf"({NUMBER}): (\d+)", answer["counts"]), float)
        np.testing.assert_allclose(np.transpose(np.unique(known, return_counts=True)), pairs, 1e-6)
    else:
        figures = [float(answer[key]) for key in ("min", "max", "mean")]
        np.testing.assert_allclose([known.min(), known.max(), known.mean()], figures, 1e-6)
    for place, value in re.findall(r"\[([\d,]+)\]=(-?[\d.]*\d)", answer["samples"]):
        assert values[tuple(map(int, place.split(",")))] == pytest.approx(float(value)), path


@pytest.mark.parametrize(("folder", "expected"), [("cases/reek", 2), ("formats", 5)])
def test_corner_point_cells_are_where_the_manifest_says(shared, folder, expected):
    found = [(path, text) for path, text in rows(shared, folder) if "Corner-point grid" in text]
    assert len(found) == expected
    for path, text in found:
        grid = gp.open_grid(path)
        assert int(grid.count()) == int(re.search(r"(\d+) active", text)[1])
        assert grid.z.attrs["positive"] == "down"
        for place, center in re.findall(r"\[([\d,]+)\]=\(([^)]+)\)", text):
            cell = grid.isel(dict(zip("xyz", map(int, place.split(",")), strict=True)))
            actual = [cell.easting, cell.northing, cell.depth]
            np.testing.assert_allclose(actual, np.array(center.split(","), float), 0, 0.006)


def test_grdecl_and_roff_twins_agree(shared):
    stem = "eme_small_w_hole_grid_params"
    for name in ("FACIES", "PORO"):
        roff = gp.open_grid(shared / f"data/formats/roff/{stem}.roff", variable=name)
        text = gp.open_grid(shared / f"data/formats/grdecl/{stem}.grdecl.gz", variable=name)
        np.testing.assert_allclose(text, roff, atol=1e-7)
    facies = gp.open_grid(shared / "data/cases/reek/reek_sim_facies2.roff")
    assert facies.attrs["flag_meanings"] == "SHALE FINESAND COARSESAND"


@pytest.mark.parametrize(
    ("file", "first", "step"),
    [
        ("formats/gslib/A.gslib", 0.5, 1),
        ("formats/gslib/3d_grid.out", 0.5, 1),
        ("formats/geone_txt/herten.txt", 0.05, 0.05),
        ("cases/walker_lake/A_WLreferenceCAT.sgems", 0, 1),
        ("cases/wca/TI2.grid", 0, 1),
    ],
)
def test_origins_are_corners_or_centers_as_the_dialect_has_them(shared, file, first, step):
    np.testing.assert_allclose(gp.open_grid(shared / "data" / file).x[:2], [first, first + step])


def test_lattices(shared):
    cases = shared / "data/cases"
    kasted = gp.open_cube(cases / "kasted/kasted_soft_res.dat.gz")
    assert kasted.shape == (2, 137, 243)
    assert int(kasted[0].count()) == 19593
    np.testing.assert_allclose(kasted.sel(x=568813, y=6231475), [0.7300181, 0.2699819], 1e-6)
    truth = gp.open_grid(cases / "mpslib_soft/m_ref.dat")
    soft = gp.open_cube(cases / "mpslib_soft/soft_case1.dat")
    assert np.corrcoef(soft[1].values.ravel(), truth.values.ravel())[0, 1] > 0.735
    for grid in (None, soft):
        few = gp.open_cube(cases / "mpslib_soft/soft_case2.dat", grid=grid)
        assert int(few[0].count()) == 10
        np.testing.assert_allclose(few.sel(x=6, y=18), [0.678125, 0.321875])
    assert few.shape == (2, 30, 30)
    rock = gp.open_grid(cases / "jura/jura_grid.converted.csv", variable="Rock")
    assert rock.attrs["flag_meanings"].split()[1] == "Kimmeridgian"
    assert (int((rock == 1).sum()), int(rock.count())) == (2036, 5957)


def test_points_under_a_grid_header_are_no_grid(shared):
    with pytest.raises(gp.InputError, match="100 rows are scattered"):
        gp.open_grid(shared / "data/formats/gslib/3d_estimate.out", variable="Estimate")


def test_a_matrix_takes_its_rows_from_a_grid_that_starts_in_the_north(shared):
    stem = shared / "data/cases/geodatasets_v13/spatial_nonlinear_MV_facies_v13"
    grid = gp.make_grid(x=(5, 10, 100), y=(995, -10, 100))
    truth = gp.open_grid(f"{stem}_truth_facies.csv", grid=grid)
    wells = gp.read_wells(f"{stem}.csv")
    at = {axis: (wells[axis] // 10 * 10 + 5).to_xarray() for axis in "xy"}
    assert (truth.sel(at).values == wells.facies).all()


def test_one_roff_file_per_facies(shared):
    files = {f"F{n}": shared / f"data/formats/roff/prob_A_F{n}_0.roff" for n in (1, 2, 3)}
    np.testing.assert_allclose(gp.open_cube(files).sum("facies"), 1, 1e-6)


@pytest.mark.parametrize(
    ("name", "first", "last", "top"),
    [
        ("f3.sgy", (620197.2, 6074232.9), (620606.7, 6074794.5), 4),
        ("ib_synth_iainb.segy", (527718, 6740475), (527689, 6740698), 1000),
    ],
)
def test_surveys_lie_where_their_traces_say(shared, name, first, last, top):
    survey = gp.open_grid(shared / "data/formats/segy" / name)
    x0, a, b, y0, d, e = map(float, survey.spatial_ref.attrs["GeoTransform"].split())
    for (i, j), expected in [((0.5, 0.5), first), (np.subtract(survey.shape[:0:-1], 0.5), last)]:
        np.testing.assert_allclose([x0 + a * i + b * j, y0 + d * i + e * j], expected, 0, 0.6)
    assert survey.vertical.values[:2].tolist() == [top, top + 4]


@pytest.fixture(scope="module")
def pooled_by_hand(shared):
    """The geometric mean of the two cubes of West Coast Africa, as (facies, z, y, x)."""
    cubes = []
    for name in ("Probacubes", "ProbacubeLess"):
        folder = shared / f"data/cases/wca/{name}.grid/properties"
        files = [
            folder / f"property__{name}_PCA{facies}Prob.sgems"
            for facies in ("Chan", "Lev", "PoorLev", "Shale")
        ]
        cubes.append(np.stack([np.fromfile(file, "<f4") for file in files]))
    mean = np.sqrt(cubes[0] * np.where(cubes[1] < 0, cubes[0], cubes[1]))
    return (mean / mean.sum(axis=0)).reshape(4, 116, 59, 78)


def read_with_another_program(path):
    if path.suffix == ".gslib":
        return np.loadtxt(path, skiprows=6).T.reshape(4, 116, 59, 78)
    if path.suffix == ".nc":
        with pytest.importorskip("netCDF4").Dataset(path) as file:
            return file["probability"][:].filled(np.nan)
    if path.suffix == ".vtk":
        cells = pytest.importorskip("meshio").read(path).cell_data
        return np.stack([cells[n][0].reshape(116, 59, 78) for n in LABELS])
    if path.suffix == ".grdecl":  # xtgeo takes half a minute here, so it reads smaller grids only
        records = re.findall(r"(?m)^P_\w+\n([^/]*)/", path.read_text())
        values = np.stack([np.fromstring(record, sep=" ") for record in records])
        return values.reshape(4, 116, 59, 78)[:, ::-1]
    xtgeo = pytest.importorskip("xtgeo")
    found = [xtgeo.gridproperty_from_file(path, name=name) for name in LABELS]
    return np.stack([one.values.filled(np.nan).T[::-1] for one in found])


@pytest.mark.parametrize("suffix", [".grdecl", ".roff", ".gslib", ".vtk", ".nc"])
def test_sgems_projects_pool_into_every_format(shared, cli, tmp_path, pooled_by_hand, suffix):
    sources = [shared / f"data/cases/wca/{name}.grid" for name in ("Probacubes", "ProbacubeLess")]
    output = tmp_path / f"pooled{suffix}"
    cli("pool", *sources, "--facies", ",".join(LABELS), "-o", output)
    assert np.abs(read_with_another_program(output) - pooled_by_hand).max() < 2e-6
