"""The hints of the readers and writers of grids."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from tests.hints.reading import (
    CUBE,
    GRID,
    SAND,
    Command,
    Config,
    Python,
    corner_points,
    cube,
    each_front,
    netcdf,
    npy,
    run,
    same,
    text,
)

follows = pytest.mark.follows
VALUES = "0.1|0.2|0.3|0.4|0.6|0.7"
WRONG = {"grid": {"x": (5, 10, 4), "y": (5, 10, 2)}}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "given"),
    [
        pytest.param(
            "a.gslib", f"title|1|p|{VALUES}", {}, marks=follows("with a file that has the geometry")
        ),
        pytest.param("a.gslib", f"title|1|p|{VALUES}", WRONG, marks=follows("against the rows")),
        pytest.param(
            "a.gslib", f"3 2 1|1|p|{VALUES}", WRONG, marks=follows("against those counts")
        ),
        pytest.param("a.grdecl", f"PORO|{VALUES} /", WRONG, marks=follows("against the values")),
        pytest.param(
            "a.csv",
            "0.1,0.2,0.3|0.4,0.6,0.7",
            WRONG,
            marks=follows("A matrix has a row for each y"),
        ),
    ],
)
@each_front
def test_the_right_grid(front, name, content, given):
    found = front.follow("grid", text(name, content), given, grid=GRID)
    same(found, SAND)
    same(found.x, [5, 15, 25])


@follows("Check {grid}, or save the array")
@each_front
def test_an_array_of_another_shape(front):
    same(front.follow("grid", npy(SAND), WRONG, grid=GRID), SAND)


@follows("Pass {grid}, or save it as NetCDF")
@each_front
def test_an_array_whose_facies_may_be_first_or_last(front):
    values = np.stack([SAND, 1 - SAND]) * 0.5  # no sums of 1 along either axis
    values[:, 0, 0] = 0.4
    found = front.attempt("cube", npy(values), {})[1]
    assert front.spelled("grid") in found
    given = {"grid": GRID} | ({} if type(front) is Python else {"normalize": True})
    found = front.attempt("cube", "a.npy", given)[0]
    same(found / found.sum("facies"), values / values.sum(axis=0))


def test_no_grid_is_advised_where_it_cannot_tell_the_axes_apart():
    with pytest.raises(gp.InputError, match=r"last\. Save it as NetCDF"):
        gp.open_cube(npy(np.full((2, 2, 2), 0.5)))


@follows("If the rows are some of the cell centers")
@pytest.mark.parametrize("front", [Python(), Config()])
def test_few_cells_of_a_grid(front):
    path = text("a.csv", "x,y,p|5,5,1|175,415,2|935,125,3|615,985,4")
    found = front.follow("grid", path, grid={"x": (5, 10, 100), "y": (5, 10, 100)})
    assert (found.sel(x=175, y=415), found.count()) == (2, 4)


@follows("Give those with {grid}", "Choose one by name with {variable}")
@each_front
def test_polygons(front):
    ring = [[0, 0], [20, 0], [20, 20], [0, 20], [0, 0]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"zone": 3, "region": 7}, "geometry": shape}
    path = text("a.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))
    if isinstance(front, Command):
        front.follow("grid", path, {"variable": "region"}, grid=GRID)
    else:
        assert front.spelled("grid") in front.attempt("grid", path, {})[1]
    given = {"grid": GRID | ({} if isinstance(front, Command) else {"crs": "EPSG:4326"})}
    if isinstance(front, Command):
        assert "--variables" in front.attempt("grid", path, given | {"variable": "no"})[1]
        given["variable"] = "no"
    same(front.follow("grid", path, given, variable="region"), [[7, 7, np.nan]] * 2)


@follows("Choose one with {variable}.")
@pytest.mark.parametrize("front", [Python(), Config()])
def test_one_of_several_variables(front):
    same(front.follow("grid", netcdf(a=SAND * 5, b=SAND), variable="b"), SAND)


@follows("Choose one with {variable}.")
def test_a_mask_of_several_variables():
    netcdf(sand=SAND, shale=1 - SAND)
    netcdf("m.nc", a=SAND * 9, b=1.0 * (SAND > 0.35))
    pool = "pool a.nc -r linear -o p.nc --mask"
    assert "--variables in geopool convert" in run(f"{pool} m.nc")[1]
    assert run("convert m.nc b.nc --variables b")[0] == run(f"{pool} b.nc")[0] == 0
    same(gp.open_cube("p.nc"), np.where(SAND > 0.35, CUBE, np.nan))


@follows(") with {variable}.", ") with {variables}.")
@each_front
def test_values_on_the_points_of_a_vtk_file(front):
    head = "# vtk DataFile Version 3.0|t|ASCII|DATASET STRUCTURED_POINTS|DIMENSIONS 3 2 1"
    cells = "CELL_DATA 2|SCALARS c float|LOOKUP_TABLE default|1 2"
    points = f"POINT_DATA 6|SCALARS p float|LOOKUP_TABLE default|{VALUES}"
    path = text("a.vtk", f"{head}|ORIGIN 0 0 0|SPACING 1 1 1|{cells}|{points}")
    same(front.follow("grid", path, variable="p"), SAND)
    same(front.follow("cube", path, {"facies": [*"ab"]}, variables=["p"]), CUBE)


@follows("Choose by name with")
@each_front
def test_variables_in_two_crss(front):
    maps = {n: (("y", "x"), SAND * k, {"grid_mapping": f"m{n}"}) for k, n in enumerate("ab")}
    crs = {f"m{n}": ((), 0, {"crs_wkt": f"EPSG:3263{k}"}) for k, n in enumerate("ab", 1)}
    xr.Dataset(maps | crs, {"x": [5.0, 15, 25], "y": [5.0, 15]}).to_netcdf("a.nc")
    same(front.follow("grid", "a.nc", variable="b"), SAND)


@follows("If those cells are missing, pass {nodata}")
@each_front
def test_a_mark_of_gslib_among_low_values(front):
    path = text("a.gslib", "title|1|p|-999|-600|1|2|3|4")
    assert front.spelled("nodata", -999.0) in front.attempt("grid", path, {"grid": GRID})[1]
    found = front.attempt("grid", path, {"grid": GRID, "nodata": -999.0})[0]
    same(found, [[np.nan, -600, 1], [2, 3, 4]])


@follows("Give the true geometry with {grid}")
@each_front
def test_traces_off_any_grid(front):
    segyio = pytest.importorskip("segyio")
    spec = segyio.spec()
    spec.ilines, spec.xlines, spec.samples = [1, 2], [1, 2, 3], [0, 4]
    spec.format, spec.sorting = 5, 2
    with segyio.create("a.sgy", spec) as file:
        for at, (i, j) in enumerate(np.ndindex(2, 3)):
            file.header[at] = {189: i + 1, 193: j + 1, 181: 99 * at**3 + 7, 185: at % 4 * 900 + 5}
            file.trace[at] = np.full(2, SAND[i, j], "f4")
    assert front.spelled("grid") in front.attempt("grid", "a.sgy", {})[1]
    found = front.attempt("grid", "a.sgy", {"grid": GRID | {"z": (0, 4, 2)}})[0]
    same(found.sel(x=[5, 15, 25], y=[5, 15]), [SAND, SAND])


@follows("Choose one cube, or one variable per facies")
@each_front
def test_one_of_two_cubes(front):
    xr.Dataset({"a": cube(CUBE[::-1]), "b": cube()}).to_netcdf("a.nc")
    same(front.follow("cube", "a.nc", variables=["b"]), CUBE)


@follows("), but {facies}")
@each_front
def test_a_label_for_each_band(front):
    found = front.follow("cube", netcdf(a=SAND, b=1 - SAND), {"facies": [*"wxyz"]}, facies=[*"wx"])
    same(found.sel(facies="w"), SAND)


@follows(", and {facies}")
@each_front
def test_labels_swapped_on_purpose(front):
    path = netcdf(a=SAND, b=1 - SAND)
    found = front.follow("cube", path, {"facies": [*"ba"]}, facies={"a": "b", "b": "a"})
    same(found.sel(facies="b"), SAND)


@follows("so a list in {facies}")
def test_pairs_for_sources_in_different_orders(advice):
    paths = [netcdf(a=SAND, b=1 - SAND), netcdf("b.nc", b=1 - SAND, a=SAND)]
    assert "facies" in advice(gp.open_sources, paths, facies=["s", "t"])
    same(gp.open_sources(paths, facies={"a": "s", "b": "t"})["b"].sel(facies="s"), SAND)
    assert "--facies" in run("pool a.nc b.nc -r linear -o p.nc --facies s,t")[1]
    run("pool a.nc b.nc -r linear -o p.nc --facies a=s,b=t")
    same(gp.open_cube("p.nc").sel(facies="s"), SAND)


@follows("with the stored value that means a probability of 1")
@each_front
def test_an_unusual_scale(front):
    same(front.follow("cube", netcdf(a=SAND * 500, b=500 - SAND * 500), scale=500), CUBE)


@follows("{scale} must be a positive number")
def test_a_negative_scale():
    netcdf(a=SAND * 500, b=500 - SAND * 500)
    assert "--scale must be a positive" in run("convert a.nc b.nc --scale -500")[1]
    run("convert a.nc b.nc --scale 500")
    same(gp.open_cube("b.nc"), CUBE)


@follows("If some bands are not probabilities")
@each_front
def test_bands_of_other_things(front):
    path = netcdf(a=SAND, b=1 - SAND, c=SAND + 30.01, d=SAND / 7)
    same(front.follow("cube", path, variables=["a", "b"]), CUBE)


@follows("Choose the probabilities with {variables}")
@each_front
def test_a_band_of_ids(front):
    path = netcdf(a=SAND, b=1 - SAND, id=np.arange(6.0).reshape(2, 3) + 20)
    same(front.follow("cube", path, suggested={"variables": ["a", "b"]}), CUBE)


@follows("If that marks missing cells")
@each_front
def test_an_untagged_fill(front):
    a, b = np.where(SAND == 0.1, -7, CUBE)
    found = front.follow("cube", netcdf(a=a, b=b), suggested={"nodata": -7})
    same(found, np.where(SAND == 0.1, np.nan, CUBE))


@follows("name that facies and its complement")
@each_front
def test_a_single_band(front):
    same(front.follow("cube", netcdf(p=SAND), suggested={"facies": ["sand", "shale"]}), CUBE)


@follows("Choose one with {variables}.")
@each_front
def test_a_file_for_each_facies(front):
    files = {"sand": netcdf(p=SAND, q=SAND * 9), "shale": netcdf("b.nc", p=1 - SAND, q=SAND)}
    path = "s=sand=a.nc,shale=b.nc" if isinstance(front, Command) else files
    same(front.follow("cube", path, variables=["p"]), CUBE)


@follows("Leave out {origin}.")
@each_front
def test_corner_points_have_no_origin(front):
    path, given = corner_points(), {"variable": "PORO"}
    said = front.attempt("grid", path, given | {"origin": "corner"})[1]
    assert f"Leave out {front.spelled('origin', 'corner')}" in said
    same(front.attempt("grid", path, given)[0], [0.1, 0.2])


@follows("needs a grid to go to")
@pytest.mark.parametrize("way", [{"like": "a.nc"}, {"extent": "union"}])
def test_resampling(advice, way):
    path = netcdf(a=SAND, b=1 - SAND)
    assert {*way} < {*advice(gp.open_sources, [path], resampling="nearest")}
    same(gp.open_sources([path], resampling="nearest", **way)["a"], CUBE)
    same(Command().follow("cube", path, {"resampling": "nearest"}, **way), CUBE)


@follows("Pass {overwrite} to replace it")
@pytest.mark.parametrize("path", ["b.nc", "memory://hints/b.zarr"])
def test_overwrite(advice, path):
    gp.write(cube(CUBE[::-1]), path, overwrite=True)
    gp.write(cube(), path, **advice(gp.write, cube(), path))
    same(gp.open_cube(path), CUBE)
    line = f"convert {netcdf(a=1 - SAND, b=SAND)} {path}"
    assert "Pass --overwrite" in run(line)[1]
    run(f"{line} --overwrite")
    same(gp.open_cube(path), CUBE[::-1])


@follows("Pass {dtype}.")
@pytest.mark.parametrize("values", [np.arange(6.0).reshape(2, 3) * 100, SAND])
def test_values_that_bytes_cannot_hold(advice, values):
    grid = cube()[0].drop_vars("facies").copy(data=values).assign_attrs(categorical=1)
    gp.write(grid, "b.nc", **advice(gp.write, grid, "b.nc", dtype="uint8"))
    same(xr.load_dataset("b.nc").to_dataarray()[0], values)


@follows("Name it .tif, or leave out {cog}", "Leave out {dtype}, or write GeoTIFF")
@pytest.mark.parametrize(
    ("path", "given", "other"),
    [("b.nc", "cog", "b.tif"), ("b.gslib", "dtype", "b.zarr")],
)
def test_options_of_another_format(advice, path, given, other):
    advice(gp.write, cube(), "c.gslib", cog=True)
    advice(gp.write, cube(), "c.gslib", dtype="uint8")
    flag = {"cog": "--cog", "dtype": "--dtype uint16"}[given]
    netcdf(a=SAND, b=1 - SAND)
    assert f"out --{given}" in run(f"convert a.nc {path} {flag}")[1]
    for name, flags in ((path, ""), (other, flag)):
        run(f"convert a.nc {name} {flags}")
        same(gp.open_cube(name).sortby("y"), CUBE)


@follows("Leave out {cog}.")
def test_a_table_is_no_geotiff(advice):
    table = cube()[0].to_pandas().iloc[:1, :1].set_axis(["p"], axis=1).reset_index(drop=True)
    assert "cog" in advice(gp.write, table, "t.csv", cog=True)
    gp.write(table, "t.csv")
    assert Path("t.csv").read_text("utf-8-sig").split() == ["p", "0.1"]


@follows("when you read it back")
def test_uneven_cells():
    uneven = cube().assign_coords(x=[0.0, 1, 5])
    gp.write(uneven, "a.nc")
    assert "Pass --grid when" in run("convert a.nc b.gslib")[1]
    run("convert b.gslib c.nc --grid a.nc")
    for found in (gp.open_cube("b.gslib", grid=uneven), gp.open_cube("c.nc")):
        same(found, CUBE)
        same(found.x, [0, 1, 5])


def test_one_map_of_a_cube_as_a_surface():
    gp.write(cube(), "a.nc")
    assert "--variables in geopool convert" in run("convert a.nc b.irap")[1]
    assert run("convert a.nc b.irap --variables sand") == (0, "")
    same(gp.open_grid("b.irap"), SAND)
