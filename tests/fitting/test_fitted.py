"""A `Fit`: pooling with it, printing it, and its file."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._core.pooling.rules import RULES

VERSION_1 = Path(__file__).parents[1] / "fixtures/fit_version_1.json"


def cell(p, labels=("grès", "shale")):
    return xr.DataArray([p, 1 - p], {"facies": list(labels)})


def field(names=("a", "b")):
    rng = np.random.default_rng(0)
    p = rng.dirichlet([2, 2], (2, 300))
    coords = {"facies": ["sand", "shale"], "code": ("facies", [3, 7])}
    cubes = {n: xr.DataArray(v, coords, ("x", "facies")) for n, v in zip(names, p, strict=True)}
    return cubes, np.where(rng.random(300) < p[:, :, 0].mean(axis=0) ** 2, 3, 7)


def test_a_version_1_file_opens_and_pools():
    fit = gp.Fit.load(VERSION_1)
    # The odds are 2 × (1/3) × (1 / (1/3))² × (0.25 / (1/3)) = 4.5.
    pooled = fit.pool({"seismic": cell(0.5), "analog": cell(0.2)})
    np.testing.assert_allclose(pooled, [9 / 11, 2 / 11])
    floored = fit.pool({"seismic": cell(0.5), "analog": cell(0.0)})
    np.testing.assert_allclose(floored[0] / floored[1], 18 * 0.001)
    assert repr(fit).splitlines() == [
        "generalized-log-linear, fitted to 100 observations",
        "                value     error",
        "  seismic      2.0000    0.2500",
        "  analog       1.0000    0.1250",
        "  nu[grès]     2.0000    0.5000",
        "  nu[shale]    1.0000",
        "prior: grès 0.250, shale 0.750",
        "floor: 0.001",
        "log-likelihood: -50.00, BIC: 113.82",
    ]


@pytest.mark.parametrize("rule", [rule.name for rule in RULES])
def test_a_saved_fit_pools_alike_by_name_or_code(rule, tmp_path):
    cubes, observed = field()
    fit = gp.fit(cubes, observed, rule)
    fit.save(tmp_path / "fit.json")
    loaded = gp.Fit.load(tmp_path / "fit.json")
    assert loaded == fit
    assert repr(loaded) == repr(fit)
    assert "NaN" not in (tmp_path / "fit.json").read_text()
    wanted = fit.pool(cubes)
    assert gp.score(wanted, observed).log_loss == pytest.approx(-fit.log_likelihood / 300)
    for labels in (["SHALE", "Sand"], [7, 3]):
        turned = {n: cubes[n][:, ::-1].drop_vars("code").assign_coords(facies=labels) for n in "ba"}
        np.testing.assert_allclose(loaded.pool(turned)[:, ::-1], wanted)


def test_pooling_is_lazy_and_takes_a_mask(no_compute):
    cubes, observed = field()
    fit = gp.fit(cubes, observed)
    lazy = {name: cube.drop_vars("code").chunk(x=100) for name, cube in cubes.items()}
    with no_compute():
        pooled = fit.pool(lazy, mask=np.arange(300) > 0)
    assert pooled.isnull().sum("facies").values.tolist() == [2] + [0] * 299


def test_the_sources_and_facies_must_be_the_fits():
    cubes, observed = field()
    fit = gp.fit(cubes, observed)
    with pytest.raises(gp.InputError, match="needs the sources a, b, and b is not"):
        fit.pool({"a": cubes["a"], "c": cubes["b"]})
    with pytest.warns(gp.GeopoolWarning, match="no weight for c"):
        xr.testing.assert_equal(fit.pool({**cubes, "c": cubes["a"]}), fit.pool(cubes))
    with pytest.raises(gp.InputError, match="the sources: grès, shale\n  the fit: sand"):
        fit.pool({"a": cell(0.5), "b": cell(0.5)}, prior=[0.5, 0.5])


def test_a_prior_cube_must_be_given_again(tmp_path):
    cubes, observed = field()
    trend = 0.5 * cubes["a"] + 0.25
    gp.fit(cubes, observed, "tau", prior=trend).save(tmp_path / "fit.json")
    fit = gp.Fit.load(tmp_path / "fit.json")
    with pytest.raises(gp.InputError, match="cube as its prior"):
        fit.pool(cubes)
    wanted = gp.pool(cubes, "tau", weights=fit.weights, prior=trend)
    xr.testing.assert_equal(fit.pool(cubes, trend), wanted)


def test_sources_named_as_the_shape_keep_their_own_errors():
    named = gp.fit(*field(("alpha", "beta")), "beta-linear").standard_errors
    assert list(named) == ["alpha", "beta", "beta_shape[alpha]", "beta_shape[beta]"]
    assert list(named.values()) == list(gp.fit(*field(), "beta-linear").standard_errors.values())


def test_saving_replaces_nothing_unasked(tmp_path):
    path, fit = tmp_path / "fit.json", gp.Fit.load(VERSION_1)
    path.write_text("mine")
    with pytest.raises(gp.InputError, match="overwrite=True"):
        fit.save(path)
    fit.save(path, overwrite=True)
    ours, first = (json.loads(file.read_bytes()) for file in (path, VERSION_1))
    assert ours == first | {"geopool_version": gp.__version__}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again(encoding, tmp_path):
    text = VERSION_1.read_text("utf-8")
    (tmp_path / "fit.json").write_text(text, encoding, newline="\r\n")
    assert gp.Fit.load(tmp_path / "fit.json") == gp.Fit.load(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3.*Upgrade"),
        ('"version": 1,', "", "version: Field required"),
        ('"geopool-fit"', '"other"', "is no fit"),
        ('"n": 100\n}', '"n": 1', "cut short"),
        ('"analog": 1.0', '"seismic": 1.0', "'seismic' stands twice"),
        ('"analog": 1.0', '"analog": NaN', "weights.analog"),
        ('"floor"', '"flor"', "flor"),
        ('"nu": 2.0', '"nu": 0', "facies.0.nu"),
        ('"prior": 0.25', '"prior": null', "all or none a prior"),
        ('"prior": 0.25', '"prior": 0.75', "sums to 1.5"),
        ('"label": "shale"', '"label": "GRÈS"', "same facies twice"),
        ("generalized-log-linear", "tau", "tau has no nu"),
        ("generalized-log-linear", "best", "Unknown rule"),
        ('"beta_shape": null', '"beta_shape": [1, 2]', "has no beta_shape"),
    ],
)
def test_a_damaged_file_is_named_with_the_cause(old, new, message, tmp_path):
    (tmp_path / "fit.json").write_text(VERSION_1.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(gp.InputError, match=f"(?s)fit.json.*{message}"):
        gp.Fit.load(tmp_path / "fit.json")
