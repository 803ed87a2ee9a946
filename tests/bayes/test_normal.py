"""Winkler's model, its fit, and the copula model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import geopool as gp
from geopool.bayes import copula, fit_normal, normal
from geopool.bayes._copula import frank_log_density, frank_parameter

MEANS, VARIANCES = [4.6, 5, 5.5], [0.25, 0.16, 0.49]
PAPER_T = -np.log(0.00001104)
negative_weights = pytest.mark.filterwarnings("ignore:.*negative weight")


def frank_tau(t):
    return 1 - 4 / t * (1 - integrate.quad(lambda x: x / np.expm1(x), 0, t)[0] / t)


def test_the_check_of_eq_9_8():
    with pytest.warns(gp.GeopoolWarning, match="source 3 gets a negative weight"):
        merged = normal(MEANS, VARIANCES, correlation=0.9, return_weights=True)
    np.testing.assert_allclose(merged["weights"], [0.190057, 1.496056, -0.686113], atol=1e-6)
    assert float(merged["mean"]) == pytest.approx(4.580920931939, abs=1e-11)
    assert float(merged["variance"]) == pytest.approx(0.100678774537, abs=1e-11)


@pytest.mark.parametrize("rho", [-0.5, 0, 0.8])
def test_the_example_of_the_paper(rho):
    merged = normal([2, 10], [1, 1], correlation=rho)
    np.testing.assert_allclose(merged.to_array(), [6, (1 + rho) / 2, 2 / (1 + rho)])


@negative_weights
@pytest.mark.parametrize("n", [3, 10])
def test_each_cell_against_linear_algebra_on_the_sources_present(n):
    rng = np.random.default_rng(n)
    means, variances = rng.normal(size=(n, 60)), rng.uniform(0.2, 3, (n, 60))
    correlation = np.corrcoef(rng.normal(size=(n, 50)) + rng.normal(size=50))
    means[rng.uniform(size=means.shape) < 0.2] = np.nan
    variances[0, :9], variances[1, 9:15], means[:, -1] = np.nan, np.inf, np.nan
    merged = normal(means, variances, correlation=correlation)
    for cell in range(60):
        here = np.isfinite(means[:, cell] + variances[:, cell])
        spread = np.sqrt(variances[here, cell])
        precision = np.linalg.inv(correlation[here][:, here] * np.outer(spread, spread))
        total = precision.sum() or np.nan
        expected = [precision.sum(axis=0) @ means[here, cell] / total, 1 / total]
        np.testing.assert_allclose(merged.to_array()[:2, cell], expected)


def test_a_source_of_variance_zero_is_exact():
    merged = normal([[1, 1], [3, 3]], [[0, 0], [2, 0]], correlation=0.6)
    np.testing.assert_allclose(merged.to_array()[:2], [[1, 2], [0, 0]])


@negative_weights
def test_correlations_are_matched_by_name():
    means = dict(zip("abc", MEANS, strict=True))
    matrix = np.array([[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]])
    expected = normal(means, VARIANCES, correlation=matrix)
    table = pd.DataFrame(matrix, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    variances = dict(zip("cba", VARIANCES[::-1], strict=True))
    for correlation in (table, {("b", "a"): 0.5, ("b", "c"): 0.2}):
        xr.testing.assert_allclose(normal(means, variances, correlation=correlation), expected)


def test_lazy_grids(no_compute):
    grid = gp.make_grid(x=(0, 1, 4), y=(0, 1, 3), crs="EPSG:32631")
    kriged = xr.Dataset({"mean": grid * grid.x.astype("f4"), "variance": grid}).chunk(x=2)
    seismic = xr.Dataset({"mean": grid.T * 10, "variance": 4.0})
    with no_compute():
        merged = normal({"kriged": kriged, "seismic": seismic}, return_weights=True)
    assert merged["mean"].dtype == "f4"
    assert merged["weights"].dims == ("source", "y", "x")
    assert "spatial_ref" in merged.coords
    np.testing.assert_allclose(merged["mean"], 0.8 * kriged["mean"] + 2, rtol=1e-6)
    np.testing.assert_allclose(gp.distributions.summarize(merged)["p50"], merged["mean"], rtol=1e-6)


def test_a_nearly_singular_matrix_warns():
    with pytest.warns(gp.GeopoolWarning, match="nearly singular"):
        normal([1, 2], 1, correlation=0.995)


@pytest.mark.parametrize(
    ("variances", "correlation", "message"),
    [
        ([1, -0.1, 1], 0, "source 2: a negative variance"),
        ([1, 1], 0, "2 variances for 3 sources"),
        (None, 0, "has no variance"),
        (1, -0.6, "not positive definite"),
        (1, 1, "not positive definite"),
        (1, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive definite"),
        (1, [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "not symmetric"),
        (1, 2 * np.eye(3), "1 on its diagonal"),
        (1, 60, "between -1 and 1"),
        (1, np.eye(2), "3 by 3"),
        (1, np.nan, "finite"),
        (1, {("a", "b"): 0.5}, "name two of"),
    ],
)
def test_bad_input(variances, correlation, message):
    with pytest.raises(gp.InputError, match=message):
        normal(MEANS, variances, correlation=correlation)


def simulated(count):
    rng = np.random.default_rng(1)
    truth, stated = rng.normal(size=count), rng.uniform(0.5, 2, (2, count))
    errors = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 4]], count).T
    return truth, truth + np.sqrt(stated) * errors + [[0], [3]], stated


@negative_weights
def test_the_fit_recovers_the_errors():
    truth, means, stated = simulated(20_000)
    fit = fit_normal(means, truth, variances=stated)
    np.testing.assert_allclose(list(fit.bias.values()), [0, 3], atol=0.05)
    np.testing.assert_allclose(list(fit.variance_factor.values()), [1, 4], rtol=0.04)
    assert fit.correlation.iloc[0, 1] == pytest.approx(0.4, abs=0.02)
    merged = fit.pool(means, stated)
    assert np.var((merged["mean"] - truth) / np.sqrt(merged["variance"])) == pytest.approx(1, 0.03)
    with pytest.raises(gp.InputError, match="made with the sources' variances"):
        fit.pool(means)


def test_without_variances_the_fit_is_the_sample_covariance_at_the_wells():
    truth, means, _ = simulated(60)
    grid = gp.make_grid(x=(0, 1, 10), y=(0, 1, 6))
    grids = {
        name: grid.copy(data=own.reshape(6, 10)).chunk(x=4)
        for name, own in zip("ab", means, strict=True)
    }
    y, x = np.divmod(np.arange(60), 10)
    fit = fit_normal(grids, pd.DataFrame({"x": x, "y": y, "phi": truth})[5:])
    assert fit.n == 55
    np.testing.assert_allclose(fit.covariance, np.cov((means - truth)[:, 5:]))
    np.testing.assert_allclose(list(fit.bias.values()), (means - truth)[:, 5:].mean(axis=1))


def test_the_fit_refuses_a_source_at_its_own_wells_and_too_few_wells():
    truth, means, stated = simulated(30)
    with pytest.raises(gp.InputError, match="source 1 is exact at most"):
        fit_normal([truth, means[1]], truth)
    with pytest.raises(gp.InputError, match="source 2 is exact at some"):
        fit_normal(means, truth, variances=[1, stated[1] * (np.arange(30) > 0)])
    with pytest.raises(gp.InputError, match="Only 3 observations"):
        fit_normal(means[:, :3], truth[:3])
    with pytest.warns(gp.GeopoolWarning, match="only 9 observations"):
        fit_normal(means[:, :9], truth[:9])


@negative_weights
@pytest.mark.parametrize("rho", [-0.3, 0, 0.9])
def test_the_gaussian_copula_of_normal_sources_is_winkler_s_model(rho):
    rng = np.random.default_rng(0)
    means, variances = rng.normal(5, 3, (3, 50)), rng.uniform(0.01, 2, (3, 50))
    means[:, 0], variances[:, 0], means[1, 1:9], means[:, 9] = MEANS, VARIANCES, np.nan, np.nan
    variances[0, 10] = 0
    found, expected = (model(means, variances, correlation=rho) for model in (copula, normal))
    np.testing.assert_allclose(found["mean"], expected["mean"], atol=1e-8)
    np.testing.assert_allclose(found["variance"], expected["variance"], atol=1e-8)
    exact = gp.distributions.quantiles(expected, found["quantile"])
    np.testing.assert_allclose(found["quantiles"], exact.T, atol=1e-4)


def test_frank_s_parameter():
    assert frank_tau(PAPER_T) == pytest.approx(0.7000535, abs=1e-7)
    assert frank_parameter(0.7) == pytest.approx(11.4115399, abs=1e-7)
    assert np.exp(-frank_parameter(0.7)) == pytest.approx(1.1067033e-5)
    for t in (0.005, 0.01, 1, PAPER_T, 70):
        assert frank_parameter(frank_tau(t)) == pytest.approx(t, rel=1e-5)


def test_frank_s_density():
    u, present = np.tile([0.3, 0.4, 0.6, 0.5], (4, 1, 1)), np.tri(4, dtype=bool)
    expected = [1, 2.128609766187, 1.103283643191, 2.118878833827]
    np.testing.assert_allclose(np.exp(frank_log_density(PAPER_T, u, present)).ravel(), expected)


def test_the_correlations_that_frank_s_copula_gives():
    z, step = np.linspace(-6, 6, 241, retstep=True)
    pairs = np.stack(np.meshgrid(z, z), axis=-1).reshape(1, -1, 2)
    u = stats.norm.cdf(pairs)
    density = np.exp(frank_log_density(PAPER_T, u, np.ones((1, 2), bool)))
    mass = density * stats.norm.pdf(pairs).prod(axis=2) * step**2
    assert (mass * pairs.prod(axis=2)).sum() == pytest.approx(0.847, abs=1e-3)
    assert 12 * (mass * u.prod(axis=2)).sum() - 3 == pytest.approx(0.887, abs=1e-3)


def test_the_posterior_under_frank_s_copula():
    options = {"family": "frank", "kendall_tau": frank_tau(PAPER_T)}
    merged = copula(MEANS, VARIANCES, **options)
    assert float(merged["mean"]) == pytest.approx(4.65532625, abs=1e-8)
    assert float(merged["variance"]) == pytest.approx(0.43547635, abs=1e-8)
    mirrored = copula(-np.array(MEANS), VARIANCES, **options)  # F in place of 1 − F
    assert float(mirrored["mean"]) == pytest.approx(-4.39757, abs=1e-5)

    x = np.linspace(2, 8, 20_001)
    sources = stats.norm(MEANS, np.sqrt(VARIANCES))
    log_copula = frank_log_density(PAPER_T, sources.sf(x[None, :, None]), np.ones((1, 3), bool))
    density = np.exp(log_copula[0]) * sources.pdf(x[:, None]).prod(axis=1)
    cdf = integrate.cumulative_trapezoid(density, initial=0)
    exact = np.interp(merged["quantile"], cdf / cdf[-1], x)
    np.testing.assert_allclose(merged["quantiles"], exact, atol=3e-4)
    np.testing.assert_allclose(gp.distributions.summarize(merged)["p50"], exact[6], atol=3e-4)


def test_a_copula_of_skewed_sources():
    sources, levels = (
        [stats.gamma(3), stats.lognorm(0.5, scale=2)],
        stats.norm.cdf(np.linspace(-4, 4, 81)),
    )
    quantiles = [xr.DataArray(own.ppf(levels), {"quantile": levels}).chunk() for own in sources]
    merged = copula(quantiles, kendall_tau=1 / 3, bounds=(0, None))
    x = np.linspace(0.01, 20, 4000)
    z = np.transpose([stats.norm.isf(own.cdf(x)) for own in sources])
    density = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).pdf(z)
    density *= sources[0].pdf(x) * sources[1].pdf(x) / stats.norm.pdf(z).prod(axis=1)
    assert float(merged["mean"]) == pytest.approx(density @ x / density.sum(), abs=2e-3)


def test_a_copula_of_sources_that_exclude_each_other_is_missing():
    with pytest.warns(gp.GeopoolWarning, match="no value is possible"):
        merged = copula([[0, 1], [2, 3]], levels=[0, 1])
    assert merged.to_array().isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "frank"}, "needs kendall_tau from 0 to 0.95"),
        ({"family": "frank", "correlation": 0.5}, "Frank's only kendall_tau"),
        ({"family": "gumbel"}, "Unknown copula 'gumbel'"),
        ({"correlation": 0.5, "kendall_tau": 0.5}, "either correlation or kendall_tau"),
        ({"kendall_tau": 3}, "kendall_tau is 3"),
        ({"correlation": -0.9}, "not positive definite"),
        ({"at": [10, 90]}, r"The levels in at= are \(10, 90\)"),
    ],
)
def test_bad_copulas(options, message):
    with pytest.raises(gp.InputError, match=message):
        copula(MEANS, VARIANCES, **options)
