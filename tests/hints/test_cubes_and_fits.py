"""Probabilities, legends, distributions and fits."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp

follows = pytest.mark.follows
pytestmark = pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")
POOL = ("pool", "-r", "linear", "-o", "out.nc", "--overwrite")
NAN = np.nan


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, dim="facies", **bands):
    """Two rows of cells with these values, in a file that geopool has not checked."""
    values = np.array(list(bands.values()), float)
    grid = gp.make_grid(x=(5, 10, values.shape[1]), y=(5, 10, 2))
    coords = {dim: list(bands), **grid.coords}
    made = xr.DataArray(np.stack([values] * 2, axis=1), coords, (dim, "y", "x"))
    made.to_dataset(dim).to_netcdf(path)
    return made


def row(cube="out.nc", facies="sand"):
    cube = gp.open_cube(cube) if isinstance(cube, str) else cube
    return pytest.approx(cube.sel(facies=facies).values[0].tolist(), abs=1e-3, nan_ok=True)


def run(cli, keys="", more="[pooling]\nrule = 'linear'\nweights = {a = 1}", status=0):
    Path("c.toml").write_text(
        "version = 1\n[prior]\nproportions = {sand = 0.5, shale = 0.5}\n[outputs]\n"
        f"probabilities = 'out.nc'\n[sources.a]\nkind = 'cube'\nfile = 'a.nc'\n{keys}\n{more}"
    )
    return cli("run", "c.toml", "--overwrite", status=status).output


def observe(*facies, **columns):
    x = 5 + 10 * np.arange(len(facies))
    table = pd.DataFrame({"well": x, "x": x, "y": 5, "facies": facies, **columns})
    table.to_csv("w.csv", index=False)
    return table


@pytest.mark.parametrize(
    ("shale", "sand"),
    [
        pytest.param([0.8, 0.2], [0.2, 0.75], marks=follows("to rescale every cell to 1")),
        pytest.param([0.8, NAN], [0.2, 1], marks=follows("to count those as 0")),
    ],
)
def test_normalize(advice, cli, shale, sand):
    cube = save("a.nc", sand=[0.2, 0.6], shale=shale)
    assert row(gp.pool([cube], "linear", **advice(gp.pool, [cube], "linear"))) == sand
    with pytest.raises(gp.InputError, match=r"pool\(\[cube\], 'linear', normalize=True\)"):
        gp.summarize(cube)
    assert "--normalize" in cli(*POOL, "a.nc", status=1).output
    cli(*POOL, "a.nc", "--normalize")
    assert row() == sand
    assert "normalize = true" in run(cli, status=1)
    run(cli, "normalize = true")
    assert row() == sand


@follows("set them to NaN, or open the file with {nodata}.")
def test_a_negative_probability(advice, cli):
    cube = save("a.nc", sand=[0.2, -7], shale=[0.8, -7])
    assert "nodata" in advice(gp.pool, [cube], "linear")
    assert row(gp.pool([gp.open_cube("a.nc", nodata=-7)], "linear")) == [0.2, NAN]
    assert "--nodata" in cli(*POOL, "a.nc", status=1).output
    cli(*POOL, "a.nc", "--nodata", -7)
    assert row() == [0.2, NAN]
    assert "nodata" in run(cli, status=1)
    run(cli, "nodata = -7")
    assert gp.open_cube("out.nc").values[0, 0, 0] == pytest.approx(0.2)


@follows("To split a coarser class, use")
def test_facies_that_differ(advice, cli):
    fine = save("a.nc", sand=[0.2, 0.4], silt=[0.4, 0.3], clay=[0.4, 0.3])
    coarse = save("b.nc", sand=[0.2, 0.4], mud=[0.8, 0.6])
    assert set(advice(gp.pool, [fine, coarse], "linear")) == {"facies", "refine"}
    prior = {"sand": 0.5, "silt": 0.25, "clay": 0.25}
    refined = gp.refine(coarse, {"mud": ["silt", "clay"]}, prior)
    assert row(gp.pool([fine, refined], "linear"), "silt") == [0.4, 0.3]
    said = cli(*POOL, "a.nc", "b.nc", status=1).output
    assert "with --facies. To split a coarser class, use --split." in said
    cli(*POOL, "a.nc", "b.nc", "--split", "mud=silt,clay")
    assert row(facies="silt") == [0.4, 0.3]

    save("c.nc", sand=[0.4, 0.6], shale=[0.6, 0.4])
    cli(*POOL, "b.nc", "c.nc", "--facies", "mud=shale")
    assert row() == [0.3, 0.5]


@follows("Take that out of")
def test_a_facies_that_is_not_lacking(cli):
    save("a.nc", sand=[0.2, 0.4], shale=[0.8, 0.6])
    command = (*POOL, "a=a.nc", "--prior", "sand=0.25,shale=0.25,coal=0.5", "--lacks")
    assert "out of --lacks" in cli(*command, "a=sand,coal", status=1).output
    cli(*command, "a=coal")
    assert row() == [0.1, 0.2]
    assert "out of the key lacks" in run(cli, "lacks = ['sand']", status=1)
    run(cli)
    assert row() == [0.2, 0.4]


@follows("open the file with both labels in")
def test_one_facies(advice, cli):
    assert "facies" in advice(gp.pool, [save("a.nc", sand=[0.2, 0.4])], "linear")
    assert row(gp.open_cube("a.nc", facies=["sand", "shale"]), "shale") == [0.8, 0.6]
    assert "--facies" in cli(*POOL, "a.nc", status=1).output
    cli(*POOL, "a.nc", "--facies", "sand,shale")
    assert row(facies="shale") == [0.8, 0.6]


@follows("Give them with {prior}.")
def test_weights_without_a_prior(advice, cli):
    cube = save("a.nc", sand=[0.2, 0.5], shale=[0.8, 0.5])
    arguments = ([cube, cube], "log-linear")
    assert "prior" in advice(gp.pool, *arguments, weights=[1, 1])
    assert row(gp.pool(*arguments, weights=[1, 1], prior=[0.2, 0.8])) == [0.2, 0.8]
    command = ("pool", "a=a.nc", "b=a.nc", "-r", "log-linear", "--weights", "1,1", "-o")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert "with --prior" in cli(*command, "first.nc").output
    cli(*command, "out.nc", "--prior", "0.2,0.8")
    assert row() == [0.2, 0.8]


@follows("name the one to transform")
def test_an_uneven_beta_shape(advice, cli):
    cube, rule = save("a.nc", sand=[0.2, 0.5], shale=[0.8, 0.5]), "beta-linear"
    named = advice(gp.pool, [cube], rule, beta_shape=(2, 1))
    assert row(gp.pool([cube], rule, **named)) == [0.04, 0.25]  # Beta(2, 1) has the CDF p²
    command = ("pool", "a.nc", "-r", rule, "-o", "out.nc", "--beta-shape")
    assert "--beta-shape sand=2.0,1.0" in cli(*command, "2,1", status=1).output
    cli(*command, "sand=2.0,1.0")
    assert row() == [0.04, 0.25]


@follows("Leave out {weight}.")
def test_volumes_without_a_grid(advice):
    cube = xr.DataArray([[0.5], [0.5]], {"facies": ["sand", "shale"]}, ("facies", "sample"))
    assert "weight" in advice(gp.match_proportions, cube, [0.3, 0.7], weight="volume")
    assert np.allclose(gp.match_proportions(cube, [0.3, 0.7]), [[0.3], [0.7]], atol=1e-4)


def test_a_target_out_of_reach(cli):
    cube = save("a.nc", sand=[0, 0.5], shale=[1, 0.5])
    with pytest.raises(gp.InputError, match=r"in Python, pool with floor=0\.001"):
        gp.match_proportions(cube, [0.7, 0.3])
    matched = gp.match_proportions(gp.pool([cube], "linear", floor=0.001), [0.7, 0.3])
    assert matched[0].mean() == pytest.approx(0.7, abs=1e-3)


def written(name):
    with xr.open_dataset("out.nc") as found:
        return pytest.approx(found[name].values[0].tolist(), abs=1e-4, nan_ok=True)


SPREAD = ("distributions", "a=a.nc", "b=a.nc", "-o", "out.nc")


@follows("If your P10 is the high one")
def test_quantiles_that_decrease(advice, cli):
    pool, high_first = gp.distributions.pool_quantiles, [[3, 2, 1]] * 2
    levels = advice(pool, high_first, levels=[0.1, 0.5, 0.9])
    assert np.allclose(pool(high_first, at=[0.1, 0.9], **levels), [1, 3])
    save("a.nc", p10=[3, 6], p50=[2, 5], p90=[1, 4])
    assert "--levels 0.9,0.5,0.1" in cli(*SPREAD, status=1).output
    cli(*SPREAD, "--levels", "0.9,0.5,0.1")
    assert written("p10") == [1, 4]


@follows("Widen {bounds}.")
def test_bounds_that_are_too_narrow(advice, cli):
    pool, levels = gp.distributions.pool_quantiles, [0.1, 0.5, 0.9]
    assert "bounds" in advice(pool, [[1, 2, 3]] * 2, levels=levels, bounds=(0, 2))
    assert np.allclose(pool([[1, 2, 3]] * 2, levels=levels, bounds=(0, 9)), [1, 2, 3])
    save("a.nc", p10=[1, 4], p50=[2, 5], p90=[3, 6])
    assert "Widen --bounds" in cli(*SPREAD, "--bounds", "0,2", status=1).output
    cli(*SPREAD, "--bounds", "0,9")
    assert written("p90") == [3, 6]


@follows("or take its quantiles first")
def test_bounds_of_a_normal_distribution(advice, cli):
    normal = save("a.nc", mean=[1, 2], variance=[0.01, 0.01]).to_dataset("facies")
    quantiles = gp.distributions.quantiles
    assert "bounds" in advice(quantiles, normal, [0.5], bounds=(0, 9))
    bounded = quantiles(quantiles(normal, [0.1, 0.5, 0.9]), [0.5], bounds=(0, 9))
    assert np.allclose(bounded.squeeze(), [1, 2])
    command = (*SPREAD, "--rule", "median")
    assert "Leave out --bounds" in cli(*command, "--bounds", "0,9", status=1).output
    cli(*command)
    assert written("p50") == [1, 2]


@follows("clip the variance at 0")
def test_a_negative_variance(advice, cli):
    normal = save("a.nc", mean=[1, 2], variance=[1, -7]).to_dataset("facies")
    quantiles = gp.distributions.quantiles
    assert "nodata" in advice(quantiles, normal, [0.5])
    assert np.allclose(quantiles(normal.clip(0), [0.5]).squeeze(), [1, 2])
    assert "--nodata" in cli(*SPREAD, "--correlation", 0, status=1).output
    cli(*SPREAD, "--correlation", 0, "--nodata", -7)
    assert written("variance") == [0.5, NAN]


@pytest.mark.parametrize(
    ("wrong", "flags"),
    [
        pytest.param(None, (), marks=follows("Say which column of the wells holds the measure")),
        pytest.param("empty", ("--column", "empty"), marks=follows("Check {column}.")),
    ],
)
def test_the_column_of_the_measurements(advice, cli, wrong, flags):
    truth, error = np.arange(12.0), np.tile([1, -1], 6)
    normal = save("a.nc", mean=truth + 2 + error, variance=np.ones(12)).to_dataset("facies")
    save("b.nc", mean=truth + np.repeat([1, -1], 6), variance=np.ones(12))
    table = observe(*["sand"] * 12, phi=truth, other=1.0, empty=NAN)
    assert "column" in advice(gp.bayes.fit_normal, {"a": normal}, table, column=wrong)
    bias = gp.bayes.fit_normal({"a": normal}, table, column="phi").bias
    assert bias["a"] == pytest.approx(2)
    command = ("distributions", "a.nc", "b.nc", "--observed", "w.csv", "-o", "out.nc", "--json")
    assert "--column" in cli(*command, *flags, status=1).output
    fit = json.loads(cli(*command, "--column", "phi").stdout)["fit"]
    assert fit["bias"]["a"] == pytest.approx(2)


def said(cli, *words, status=0):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        return cli(*words, status=status).output


@follows("If that is not so, name them with")
def test_bands_without_names(advice, cli):
    import rasterio

    profile = {"width": 2, "height": 2, "count": 2, "dtype": "float32", "crs": "EPSG:32631"}
    with rasterio.open(
        "a.tif", "w", transform=rasterio.Affine(10, 0, 0, 0, -10, 20), **profile
    ) as f:
        f.write(np.full((2, 2, 2), [[[0.2]], [[0.8]]], "float32"))
    table = observe(1, 1)
    assert "facies" in advice(lambda: gp.score(gp.open_cube("a.tif"), table))
    assert gp.score(gp.open_cube("a.tif", facies=[2, 1]), table).brier == pytest.approx(0.08)
    command = ("score", "a.tif", "--observed", "w.csv")
    assert "name them with --facies" in said(cli, *command)
    assert "0.0800" in cli(*command, "--facies", "2,1").output


FIT = ("fit", "a=a.nc", "b=b.nc", "--observed", "w.csv", "-o", "fit.json", "--overwrite")


def to_fit(first=0.7, facies=("sand", "shale", "shale", "sand"), times=10):
    a, b = np.tile([first, 0.3, 0.6, 0.6], times), np.tile([0.6, 0.4, 0.7, 0.55], times)
    sources = {"a": save("a.nc", sand=a, shale=1 - a), "b": save("b.nc", sand=b, shale=1 - b)}
    return sources, observe(*facies * times)


@follows("to use the observed proportions")
def test_a_prior_of_zero(advice, cli):
    given = to_fit()
    assert "prior" in advice(gp.fit, *given, prior=[1, 0])
    assert gp.fit(*given).prior == {"sand": 0.5, "shale": 0.5}
    assert "leave out --prior" in cli(*FIT, "--prior", "1,0", status=1).output
    cli(*FIT, "--prior", "0.9,0.1")
    assert gp.Fit.load("fit.json").prior == pytest.approx({"sand": 0.9, "shale": 0.1})


@follows("Leave out {floor}, or give one above 0")
def test_a_floor_of_zero(advice, cli):
    given = to_fit(first=0)
    assert "floor" in advice(gp.fit, *given, floor=0)
    assert np.isfinite(gp.fit(*given).log_likelihood)
    assert "Leave out --floor" in cli(*FIT, "--floor", 0, status=1).output
    cli(*FIT, "--floor", 0.01)
    assert gp.Fit.load("fit.json").floor == 0.01


@follows("Raise {ridge} above")
def test_a_fit_that_does_not_converge(advice, cli):
    given = to_fit(facies=("sand", "shale", "sand", "sand"))
    assert "ridge" in advice(gp.fit, *given, ridge=0)
    assert max(gp.fit(*given, ridge=1).weights.values()) < 20
    assert "Raise --ridge above 0." in said(cli, *FIT, "--ridge", 0)
    assert "not converged" not in said(cli, *FIT, "--ridge", 1)


@follows("A simpler rule or {tied} needs fewer")
def test_few_observations(advice, cli):
    given = to_fit(times=3)
    weights = gp.fit(*given, **advice(gp.fit, *given)).weights
    assert weights["a"] == weights["b"]
    assert "or --tied needs" in said(cli, *FIT)
    assert "are few" not in said(cli, *FIT, "--tied")


def test_a_config_is_not_told_to_tie_the_weights(cli):
    to_fit(times=3)
    more = "[sources.b]\nkind = 'cube'\nfile = 'b.nc'\n[wells]\nfile = 'w.csv'"
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert "A simpler rule needs fewer" in run(cli, more=more)


@follows("The fit was made with a cube as its prior")
def test_a_fit_with_a_cube_as_its_prior(advice, cli):
    sources, table = to_fit()
    prior = save("p.nc", sand=[0.4, 0.5] * 20, shale=[0.6, 0.5] * 20)
    fit = gp.fit(sources, table, "log-linear", prior=prior)
    assert "prior" in advice(fit.pool, sources)
    a, b = fit.weights.values()
    odds = (0.7 / 0.3) ** a * (0.6 / 0.4) ** b * (0.4 / 0.6) ** (1 - a - b)
    assert fit.pool(sources, prior=prior)[0, 0, 0] == pytest.approx(odds / (1 + odds), abs=1e-4)
    fit.save("fit.json")
    command = ("pool", "a=a.nc", "b=b.nc", "--fit", "fit.json", "-o", "out.nc")
    assert "with --prior" in cli(*command, status=1).output
    cli(*command, "--prior", "p.nc")
    assert gp.open_cube("out.nc").values[0, 0, 0] == pytest.approx(odds / (1 + odds), abs=1e-4)


@follows("Add their rows, or if they mark missing cells")
def test_a_code_without_a_row(advice, cli):
    save("a.nc", code=[1, 2, 9])
    confusion = pd.DataFrame({"sand": [8000, 1000], "shale": [2000, 9000]}, [1, 2])
    confusion.to_csv("m.csv")
    assert "nodata" in advice(lambda: gp.from_classes(gp.open_grid("a.nc"), confusion).load())
    assert row(gp.from_classes(gp.open_grid("a.nc", nodata=9), confusion)) == [0.8, 0.1, NAN]
    command = (*POOL, "a=a.nc", "--confusion", "a=m.csv")
    assert "with --nodata" in cli(*command, status=1).output
    cli(*command, "--nodata", 9)
    assert row() == [0.8, 0.1, NAN]
    assert "the key nodata" in run(cli, "confusion = 'm.csv'", status=1)
    run(cli, "confusion = 'm.csv'\nnodata = 9")
    assert gp.open_cube("out.nc").values[0, 0, 0] == pytest.approx(0.8, abs=1e-3)
