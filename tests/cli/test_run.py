"""``geopool run``."""

import html
import json
import re

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp

GRID = gp.make_grid(x=(5, 10, 16), y=(5, 10, 12), z=(101, 2, 4), z_positive="down")
HEAD = """
version = 1
[facies]
shale = 1
sand = 4
[grid]
x = [5, 10, 16]
y = [5, 10, 12]
z = [101, 2, 4]
z_positive = "down"
"""
READY = """
[prior]
proportions = { sand = 0.4, shale = 0.6 }
[sources.a]
kind = "cube"
file = "a.nc"
"""
ALONE = "[pooling]\nweights = { a = 1 }\n"
OUTPUT = '[outputs]\nprobabilities = "out/p.nc"\n'


def cube_of(sand, labels=("sand", "shale")):
    sand = GRID * sand
    return xr.concat([sand, 1 - sand], "facies").assign_coords(facies=list(labels))


def random_sand(seed):
    return np.random.default_rng(seed).uniform(0.05, 0.95, GRID.shape)


@pytest.fixture
def field(tmp_path):
    """A truth, with its wells and an attribute on disk."""
    model = gstools.Exponential(dim=3, len_scale=[40, 40, 3])
    truth = gp.studies.truncated_gaussian(GRID, {1: 0.6, 4: 0.4}, model=model)
    wells = truth[:, 1::4, 1::4].to_dataframe().reset_index()
    wells["well"] = "W" + wells.groupby(["x", "y"]).ngroup().astype(str)
    wells.to_csv(tmp_path / "wells.csv", index=False)
    noise = np.random.default_rng(0).normal(0, 2, GRID.shape)
    gp.write((truth + noise).drop_attrs(deep=False).rename("ai"), tmp_path / "ai.nc")
    return truth, wells


def sand_in(path="out/p.nc", name="sand"):
    return gp.open_cube(path, chunks=None).sel(facies=name).values


def test_ready_cubes_with_given_tau_weights_need_no_wells(run, tmp_path):
    a, b = random_sand(0), random_sand(1)
    gp.write(cube_of(a), "a.nc")
    gp.write(cube_of(1 - b, ("Mud", "SAND")), "b.zarr")
    text = """
        [sources.b]
        kind = "cube"
        file = "b.zarr"
        facies = { mud = "shale" }
        [pooling]
        rule = "tau"
        weights = { b = 0.5, a = 1 }
        [outputs]
        probabilities = "out/p.nc"
        most_likely = "out/f.nc"
        confidence = "out/c.nc"
        entropy = "out/e.nc"
        prior = "out/prior.nc"
        fit = "out/fit.json"
    """
    result = run(HEAD + READY + text)
    odds = a / (1 - a) * (b / (1 - b) / (0.4 / 0.6)) ** 0.5
    p = odds / (1 + odds)
    np.testing.assert_allclose(sand_in(), p, atol=1e-5)
    np.testing.assert_array_equal(gp.open_grid("out/f.nc"), np.where(p > 0.5, 4, 1))
    np.testing.assert_allclose(gp.open_grid("out/c.nc"), np.maximum(p, 1 - p), atol=1e-5)
    entropy = -p * np.log(p) - (1 - p) * np.log(1 - p)
    np.testing.assert_allclose(gp.open_grid("out/e.nc"), entropy, atol=1e-4)
    np.testing.assert_allclose(sand_in("out/prior.nc"), np.full(GRID.shape, 0.4), atol=1e-6)
    assert gp.Fit.load("out/fit.json").weights == {"a": 1, "b": 0.5}
    assert "0.5000" in result.stdout and "out/e.nc" in result.stdout
    assert "Computing a, b" in result.stderr and "Warning" not in result.stderr
    assert len(list((tmp_path / "out").iterdir())) == 6  # the scratch store is gone


def test_a_run_equals_integrate(run, field):
    truth, wells = field
    gp.write((truth == 4).astype("i2").drop_attrs(deep=False).rename("code"), "ti.gslib")
    text = """
        [wells]
        file = "wells.csv"
        [sources.k]
        kind = "wells"
        mean = "ai"
        covariance = { ranges = [120, 60, 9], angle = 30, nugget = 0.1 }
        [sources.ai]
        kind = "attribute"
        file = "ai.nc"
        method = "gaussian"
        [sources.ti]
        kind = "training-image"
        file = "ti.gslib"
        facies = { 0 = "shale", 1 = "sand" }
        neighbors = 3
        [outputs]
        probabilities = "out/p.nc"
        entropy = "out/e.nc"
        sources = "out/{source}.zarr"
        comparison = "out/comparison.csv"
    """
    printed = json.loads(run(HEAD + text, "--json").stdout)
    seismic = gp.sources.Attribute(gp.open_grid("ai.nc"), method="gaussian")
    model = gstools.Exponential(dim=3, len_scale=[40, 20, 3], angles=np.pi / 6, var=0.9, nugget=0.1)
    image = gp.sources.TrainingImage(truth, neighbors=3)
    sources = {"k": gp.sources.Wells(model, mean=seismic), "ai": seismic, "ti": image}
    expected = gp.integrate(wells, sources, grid=GRID)
    np.testing.assert_allclose(sand_in(), expected.cube.sel(facies=4), atol=1e-3)
    for name, cube in expected.sources.items():
        np.testing.assert_allclose(sand_in(f"out/{name}.zarr"), cube.sel(facies=4), atol=1e-3)
    assert printed["fit"]["weights"] == pytest.approx(expected.fit.weights, abs=1e-3)
    briers = [row["brier"] for row in printed["comparison"]]
    assert briers == pytest.approx(pd.read_csv("out/comparison.csv")["brier"].tolist())


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ('proportions = { sand = 0.2 }\nby = "layer"', [0.2, 0.2, 0.2, 0.2]),
        ("zones = { top = { sand = 0.1 }, 2 = { shale = 0.3 } }", [0.1, 0.7, 0.7, 0.7]),
    ],
)
def test_target_proportions(run, target, expected):
    gp.write(cube_of(random_sand(0)[0]), "a.nc")
    zones = (GRID + (GRID.z > 102)).astype("i2")
    gp.write(zones.assign_attrs(flag_values=[1, 2], flag_meanings="top base"), "zones.nc")
    run(f'{HEAD}{READY}{ALONE}{OUTPUT}[zones]\nfile = "zones.nc"\n[target]\n{target}')
    np.testing.assert_allclose(sand_in().mean(axis=(1, 2)), expected, atol=1e-4)


@pytest.mark.parametrize("layout", ["dimension", "variables", "files"])
def test_realizations(run, layout):
    draws = np.random.default_rng(0).integers(0, 3, (4, *GRID.shape))
    maps = [GRID.copy(data=draw).rename("code") for draw in draws]
    if layout == "dimension":
        gp.write(xr.concat(maps, "realization"), "sim0.nc")
    elif layout == "variables":
        gp.write(xr.Dataset({f"r{n}": one for n, one in enumerate(maps)}), "sim0.gslib")
    else:
        for number, one in enumerate(maps):
            gp.write(one, f"sim{number}.nc")
    source = READY.replace('"cube"', '"realizations"').replace("a.nc", "sim*")
    run(HEAD + source + 'facies = { 0 = "sand", 2 = "sand" }\n' + ALONE + OUTPUT)
    np.testing.assert_allclose(sand_in(), ((draws != 1).sum(axis=0) + 0.5) / 5, atol=1e-5)


def test_without_a_grid_a_cell_that_every_cube_lacks_stays_missing(run):
    gp.write(cube_of(0.8).where(GRID.x > 20), "a.nc")
    gp.write(cube_of(0.4).where(GRID.x > 10, 0).sortby("y", ascending=False), "b.nc")
    text = '[sources.x]\nkind = "cube"\nfile = "b.nc"\n[pooling]\nweights = { a = 1, x = 1 }\n'
    run("version = 1" + READY + text + OUTPUT + 'entropy = "out/e.nc"')
    np.testing.assert_allclose(sand_in()[0, 0, :3], [np.nan, 0.4, 0.8], atol=1e-6)


def test_bands_are_merged_and_normalized(run):
    shares = xr.DataArray([0.1, 0.4, 0.3], {"facies": ["fine", "shale", "coarse"]})
    gp.write(shares * GRID, "a.nc")
    keys = 'facies = { fine = "sand", coarse = "sand" }\nscale = 1\nnormalize = true\n'
    run(HEAD + READY + keys + ALONE + OUTPUT)
    np.testing.assert_allclose(sand_in(), 0.5, atol=1e-6)


def test_unnamed_bands_are_taken_in_the_order_of_the_codes(run):
    cube_of(0.9).drop_vars("facies").to_netcdf("a.nc")
    assert "taken to be shale, sand" in run(HEAD + READY + ALONE + OUTPUT).stderr
    np.testing.assert_allclose(sand_in(), 0.1, atol=1e-6)


def test_a_cube_on_another_grid_needs_regrid(run):
    gp.write(cube_of(random_sand(0)).coarsen(x=2).mean(), "a.nc")
    assert 'regrid = "nearest"' in run(HEAD + READY + ALONE + OUTPUT, status=1).stderr
    run(HEAD + READY + 'regrid = "nearest"\n' + ALONE + OUTPUT)
    np.testing.assert_allclose(sand_in(), sand_in("a.nc").repeat(2, axis=-1), atol=1e-6)


def test_a_file_that_only_counts_its_cells_lies_on_the_grid_or_says_where(run, tmp_path):
    rows = "".join(f"{p} {1 - p}\n" for p in random_sand(0).ravel())
    source = READY.replace("a.nc", "a.gslib")
    (tmp_path / "a.gslib").write_text(f"16 12 4\n2\nsand\nshale\n{rows}")
    run(HEAD + source + ALONE + OUTPUT)
    np.testing.assert_allclose(sand_in(), random_sand(0)[::-1], atol=1e-6)  # GSLIB runs upward
    smaller = HEAD.replace("[5, 10, 16]", "[5, 10, 8]") + source + 'regrid = "nearest"\n'
    assert "does not say where" in run(smaller + ALONE + OUTPUT, "--overwrite", status=1).stderr
    own = 'grid = { x = [5, 10, 16], y = [5, 10, 12], z = [101, 2, 4], z_positive = "down" }\n'
    run(smaller + own + ALONE + OUTPUT, "--overwrite")
    np.testing.assert_allclose(sand_in(), random_sand(0)[::-1, :, :8], atol=1e-6)


def test_a_map_that_only_counts_its_cells_serves_every_layer(run, tmp_path):
    rows = "".join(f"{p} {1 - p}\n" for p in random_sand(0)[0].ravel())
    (tmp_path / "a.gslib").write_text(f"16 12 1\n2\nsand\nshale\n{rows}")
    run(HEAD + READY.replace("a.nc", "a.gslib") + ALONE + OUTPUT)
    np.testing.assert_allclose(sand_in(), [random_sand(0)[0]] * 4, atol=1e-6)


def test_a_trend_that_runs_the_other_way_is_the_prior(run):
    gp.write(cube_of(0.5), "a.nc")
    trend = cube_of(np.c_[[0.1, 0.3, 0.7, 0.9]][..., np.newaxis]).isel(x=0, y=0, drop=True)
    trend.assign_coords(z=("z", -GRID.z.values, {"positive": "up"})).sortby("z").to_netcdf("t.nc")
    source = READY.replace("proportions = { sand = 0.4, shale = 0.6 }", 'file = "t.nc"')
    run(HEAD + source + ALONE + OUTPUT + 'prior = "out/prior.nc"')
    for path in ("out/p.nc", "out/prior.nc"):
        np.testing.assert_allclose(sand_in(path)[:, 3, 5], [0.1, 0.3, 0.7, 0.9], atol=1e-6)


@pytest.mark.parametrize(
    ("names", "table", "sand", "warning"),
    [
        ({1: "SAND", 4: "Shale"}, "", 1, ""),
        ({1: "mud", 4: "grit"}, "", 4, "mud (1) as shale"),
        ({1: "mud", 4: "grit"}, 'facies = { Mud = "sand", 4 = "shale" }', 1, ""),
        ({1: "shale", 4: "sand"}, 'facies = { snad = "shale" }', 4, "no facies 'snad'"),
    ],
)
def test_the_wells_names_come_before_their_codes(run, field, names, table, sand, warning):
    truth, wells = field
    wells.assign(facies_name=wells["facies"].map(names)).to_csv("wells.csv", index=False)
    gp.write(cube_of(0.5), "a.nc")
    result = run(f'{HEAD}{READY}{ALONE}{OUTPUT}[wells]\nfile = "wells.csv"\n{table}')
    np.testing.assert_array_equal(sand_in()[:, 1::4, 1::4], truth[:, 1::4, 1::4] == sand)
    assert warning in result.stderr if warning else "Warning" not in result.stderr


def test_the_proposed_table_pairs_only_what_the_names_give_away(run):
    bands = ["P_FineSandProb", "P_SandProb", "P_Thousand", "Shale"]
    gp.write(xr.DataArray([0.1, 0.2, 0.3, 0.4], {"facies": bands}) * GRID, "a.nc")
    head = HEAD.replace("sand = 4", "sand = 4\nfine_sand = 2")
    source = '[sources.a]\nkind = "cube"\nfile = "a.nc"\n'
    message = run(head + source + ALONE + OUTPUT, status=1).stderr
    assert "the facies P_FineSandProb, P_SandProb, P_Thousand, and" in message
    assert (
        '{ "P_FineSandProb" = "fine_sand", "P_SandProb" = "sand", "P_Thousand" = "..." }' in message
    )


@pytest.mark.parametrize(("order", "sand"), [(["sand", "shale"], 0.9), (["shale", "sand"], 0.1)])
def test_a_list_of_facies_that_crosses_the_names_of_the_bands_is_doubted(run, order, sand):
    gp.write(cube_of(0.9, ("PCASandProb", "PCAShaleProb")), "a.nc")
    said = run(f"{HEAD}{READY}facies = {order}\n{ALONE}{OUTPUT}").stderr
    assert ("takes PCASandProb as shale, PCAShaleProb as sand" in said) == (sand == 0.1)
    assert ("Warning" in said) == (sand == 0.1)
    np.testing.assert_allclose(sand_in(), sand, atol=1e-6)


def test_advice_is_in_the_words_of_a_config(run, tmp_path):
    gp.write(cube_of(0.5), "a.nc")
    text = f'{HEAD}{READY}{ALONE}{OUTPUT}[wells]\nfile = "w.csv"'
    (tmp_path / "w.csv").write_text("well,x,y,z,facies\nA,5,5,101,1\n,15,5,101,4\n")
    assert "columns = { well = false }" in run(text, status=1).stderr
    (tmp_path / "w.csv").write_text("well,x,y,z,facies\nA,5,5,-101,1\nB,15,5,-101,4\n")
    message = run(text, status=1).stderr
    assert 'z_positive = "up"' in message and "--" not in message


def test_a_run_computes_each_source_once(run, field, monkeypatch):
    cells = []

    class Counting(gp.sources.Attribute):
        def predict(self, wells, at, *, prior):
            cube = super().predict(wells, at, prior=prior)
            if not cube.chunks:
                return cube
            count = lambda block: cells.append(block[0].size) or block  # noqa: E731
            return cube.copy(data=cube.data.map_blocks(count, meta=cube.data._meta))

    monkeypatch.setattr(gp.sources, "Attribute", Counting)
    text = """
        wells.file = "wells.csv"
        sources.a = { kind = "attribute", file = "ai.nc", method = "gaussian" }
        outputs = { probabilities = "p.nc", entropy = "e.nc", sources = "{source}.nc" }
    """
    run(text + HEAD)
    assert sum(cells) == GRID.size


def test_the_comparison_has_one_verdict_in_the_console_and_the_report(run, field, tmp_path):
    text = """
        wells.file = "wells.csv"
        sources.a = { kind = "attribute", file = "ai.nc", method = "gaussian" }
        target.proportions.sand = 0.4
        outputs = { comparison = "c.csv", report = "r.html" }
    """
    printed = run(text + HEAD).stdout
    verdict = re.search(r"the result is (clearly better than|ahead of) the prior.*", printed)[0]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert verdict in printed and verdict in page
    assert "target proportions" in " ".join(page.split())


def test_a_declared_facies_that_no_well_has_is_kept(run, field):
    text = '[wells]\nfile = "wells.csv"\n[sources.a]\nkind = "attribute"\nfile = "ai.nc"\n'
    run(HEAD.replace("sand = 4", "sand = 4\ncoal = 2") + text + OUTPUT)
    cube = gp.open_cube("out/p.nc")
    assert cube.facies.values.tolist() == ["shale", "sand", "coal"]
    assert cube.code.values.tolist() == [1, 4, 2]


def test_the_faults_of_all_files_are_listed_before_any_work(run, field, tmp_path):
    _, wells = field
    names = wells["facies"].map({1: "sand", 4: "mud"})  # so code 4 cannot be trusted to be sand
    wells.assign(facies_name=names).to_csv("wells.csv", index=False)
    gp.write(cube_of(0.5, ("sand", "silt")), "a.nc")
    text = '[wells]\nfile = "wells.csv"\n[zones]\nfile = "ai.nc"\nvariable = "zone"\n'
    message = run(HEAD + READY + OUTPUT + text, status=1).stderr
    assert "3 faults" in message and "Learning" not in message
    assert "wells: wells.csv has the facies mud (4)" in message
    assert "sources.a: a.nc has the facies silt" in message
    assert not (tmp_path / "out").exists()


def test_outputs_are_checked_before_any_is_written(run, tmp_path):
    gp.write(cube_of(0.5), "a.nc")
    text = HEAD + READY + ALONE + OUTPUT
    assert "maps only" in run(text + 'entropy = "e.tif"', status=1).stderr
    assert "out/p.nc" in run(text, "--check").stdout
    assert json.loads(run(text, "--check", "--json").stdout)["inputs"] == ["a.nc"]
    assert not (tmp_path / "out").exists()
    run(text)
    assert "--overwrite" in run(text, status=1).stderr


def test_a_file_that_an_input_includes_is_not_overwritten(run, tmp_path):
    (tmp_path / "a.grdecl").write_text("INCLUDE\n 'b.grdecl' /\n")
    (tmp_path / "b.grdecl").write_text(original := "SAND\n 768*0.5 /\nSHALE\n 768*0.5 /\n")
    text = HEAD + READY.replace("a.nc", "a.grdecl") + ALONE + '[outputs]\nentropy = "b.grdecl"'
    assert "would overwrite the input" in run(text, "--overwrite", status=1).stderr
    assert (tmp_path / "b.grdecl").read_text() == original


def test_users_text_stays_text(run, field, tmp_path):
    _, wells = field
    wells.replace({"well": {"W0": "=1+1"}}).to_csv("wells.csv", index=False)
    text = """
        [wells]
        file = "wells.csv"
        [sources."=2+2/../<img src=x>"]
        kind = "attribute"
        file = "ai.nc"
        [outputs]
        probabilities = "out/p.csv"
        most_likely = "out/f.roff"
        sources = "out/{source}.nc"
        comparison = "out/comparison.csv"
        report = "out/report.html"
    """
    result = run(HEAD.replace("sand =", '"<script>" =') + text)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page and "<img src=x>" not in page
    assert "=1+1" in page and "wells.csv" in page and "<script>" in result.stdout
    assert "'=2+2/../<img src=x>" in pd.read_csv("out/comparison.csv").iloc[:, 0].tolist()
    assert "<script>" in gp.open_grid("out/f.roff").attrs["flag_meanings"]
    for path in ("out/p.csv", "out/_2_2_img_src_x_.nc"):
        assert gp.open_cube(path).facies.values.tolist() == ["shale", "<script>"]


def test_the_report_is_told_the_settings_but_no_passwords(run, field, tmp_path):
    url = "memory://ann:secret@store/p.zarr"
    text = f"""
        wells.file = "wells.csv"
        sources.a = {{ kind = "attribute", file = "ai.nc", method = "gaussian" }}
        outputs = {{ probabilities = "{url}", report = "r.html" }}
    """
    run(text + HEAD)
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert 'probabilities = "memory://store/p.zarr"' in page and "secret" not in page


@pytest.mark.parametrize("vertical", ["false", "true"])
def test_the_map_of_one_facies_is_the_mean_of_the_prior_in_each_column(run, field, vertical):
    sand = GRID[0].drop_vars("z") * (0.2 + GRID.x / 400)
    gp.write((100 * sand).rename("map"), "sand.nc")
    text = f"""
        [wells]
        file = "wells.csv"
        [prior]
        file = {{ sand = "sand.nc" }}
        scale = 100
        vertical = {vertical}
        [sources.ai]
        kind = "attribute"
        file = "ai.nc"
        [outputs]
        prior = "out/p.nc"
    """
    run(HEAD + text)
    np.testing.assert_allclose(sand_in().mean(axis=0), sand, atol=2e-3)
