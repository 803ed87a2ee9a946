"""The rules, against closed forms and brute force."""

import numpy as np
import pytest
from scipy import optimize, stats

import geopool as gp
from geopool.distributions import pool_cdfs, pool_ordered, pool_quantiles

RULES = ["median", "mean-probability", "mean-quantile", "trimmed", "logarithmic"]
LEVELS = np.array([0.1, 0.5, 0.9])
THRESHOLDS = np.linspace(-3, 4, 8)
MEANS, SPREADS = np.array([-1.0, 0.2, 0.5, 2.0, 0.9]), np.array([1.0, 2.0, 0.8, 1.5, 1.1])


def exact_cdf(rule, n):
    """The pool of the first n normal sources, from its definition."""
    mean, spread = MEANS[:n], SPREADS[:n]
    if rule == "mean-quantile":
        return stats.norm(mean.mean(), spread.mean()).cdf
    if rule == "logarithmic":
        precision = np.mean(spread**-2)
        return stats.norm(np.mean(mean / spread**2) / precision, precision**-0.5).cdf

    def trimmed(p):
        return stats.trim_mean(np.repeat(p, 5), 0.2)

    combine = {"median": np.median, "mean-probability": np.mean, "trimmed": trimmed}[rule]
    return np.vectorize(lambda x: combine(stats.norm.cdf(x, mean, spread)))


def quantiles_of(n):
    return stats.norm.ppf(LEVELS, MEANS[:n, None], SPREADS[:n, None])


def cdfs_of(n):
    return stats.norm.cdf(THRESHOLDS, MEANS[:n, None], SPREADS[:n, None])


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("rule", RULES)
def test_normal_sources_pool_exactly_in_either_form(rule, n):
    exact = exact_cdf(rule, n)
    pooled = pool_cdfs(cdfs_of(n), rule, thresholds=THRESHOLDS)
    np.testing.assert_allclose(pooled, exact(THRESHOLDS), atol=1e-9)
    at = [0.001, 0.1, 0.5, 0.77, 0.999]
    pooled = pool_quantiles(quantiles_of(n), rule, levels=LEVELS, at=at)
    np.testing.assert_allclose(exact(pooled), at, atol=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_sources_may_use_different_thresholds(rule):
    own = [[-2, 0, 1], [-1, 0.5, 2, 3], [1, 0]]
    sources = [stats.norm.cdf(at, MEANS[i], SPREADS[i]) for i, at in enumerate(own)]
    pooled = pool_cdfs(sources, rule, thresholds=own)
    np.testing.assert_allclose(pooled, exact_cdf(rule, 3)([-2, -1, 0, 0.5, 1, 2, 3]), atol=1e-9)


def test_sources_of_the_three_kinds_pool_together():
    import xarray as xr

    sources = [
        xr.DataArray(quantiles_of(1)[0], {"quantile": LEVELS}),
        xr.DataArray(cdfs_of(2)[1], {"threshold": THRESHOLDS}),
        xr.Dataset({"mean": MEANS[2], "variance": SPREADS[2] ** 2}),
    ]
    pooled = pool_quantiles(sources, "mean-probability")
    np.testing.assert_allclose(exact_cdf("mean-probability", 3)(pooled), LEVELS, atol=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_quantiles_at_0_and_1_may_be_infinite(rule):
    levels = [0, 0.3, 0.6, 1]
    sources = stats.norm.ppf(levels, MEANS[:4, None], SPREADS[:4, None])
    pooled = pool_quantiles(sources, rule, levels=levels)
    assert pooled[[0, -1]].tolist() == [-np.inf, np.inf]
    np.testing.assert_allclose(exact_cdf(rule, 4)(pooled[1:3]), levels[1:3])
    found = gp.distributions.summarize(pooled, levels=levels)
    assert found.equals(gp.distributions.summarize(pooled[1:3], levels=levels[1:3]))


def test_a_tail_runs_straight_to_its_bound():
    pooled = pool_cdfs([[0.2, 0.6]], thresholds=[0.1, 0.2], at=[-1, 0.05, 0.3, 1], bounds=(0, 0.4))
    np.testing.assert_allclose(pooled, [0, 0.1, 0.8, 1])


def test_flat_probabilities_give_a_finite_tail():
    for cdf in ([0.1, 0.1, 0.1], [0, 0, 0], [1, 1, 1], [0, 0, 0.1], [0.3, 0.3, 0.300001]):
        summary = gp.distributions.summarize(cdf, thresholds=[1, 2, 3])
        assert all(abs(float(value)) < 30 for value in summary.values())


def test_weights():
    weights = np.array([2.0, 1, 1])
    pooled = pool_cdfs(cdfs_of(3), "mean-probability", weights=weights)
    np.testing.assert_allclose(pooled, weights @ cdfs_of(3) / 4)
    pooled = pool_quantiles(quantiles_of(3), "Mean_Quantile", weights=weights)
    np.testing.assert_allclose(pooled, weights @ quantiles_of(3) / 4)
    np.testing.assert_allclose(
        pool_cdfs(cdfs_of(3), weights=weights), np.median(cdfs_of(3)[[0, 0, 1, 2]], axis=0)
    )


def test_logarithmic_weights_of_one_multiply_the_densities():
    pooled = pool_quantiles(quantiles_of(3), "logarithmic", weights=1, levels=LEVELS)
    precision = np.sum(SPREADS[:3] ** -2)
    mean = np.sum(MEANS[:3] / SPREADS[:3] ** 2) / precision
    np.testing.assert_allclose(pooled, stats.norm.ppf(LEVELS, mean, precision**-0.5))


def test_logarithmic_pool_of_uniform_sources_is_their_overlap():
    pooled = pool_quantiles([[0, 4], [1, 9]], "logarithmic", levels=[0, 1], at=[0, 0.5, 1])
    np.testing.assert_allclose(pooled, [1, 2.5, 4])
    with pytest.warns(gp.GeopoolWarning, match="no value is possible"):
        pooled = pool_quantiles([[0, 1], [2, 3]], "logarithmic", levels=[0, 1], at=[0.25, 0.75])
    np.testing.assert_allclose(pooled, [0.5, 2.5])


def test_point_masses():
    exact, vague = [3.0, 3.0, 3.0], [1.0, 4.0, 7.0]
    np.testing.assert_allclose(pool_quantiles([exact, vague], "logarithmic", levels=LEVELS), 3)
    pinched = [[0, 0, 5], [0, 0, 8]]
    for rule in RULES:
        pooled = pool_quantiles(pinched, rule, levels=LEVELS, at=[0.01, 0.3, 0.9])
        np.testing.assert_allclose(pooled[:2], 0, atol=1e-7)
        assert 5 < pooled[2] < 8
    pooled = pool_quantiles([exact, vague], "mean-probability", levels=LEVELS)
    assert pooled[1] == pytest.approx(3, abs=1e-9)


def test_the_median_between_two_distant_sources_is_their_middle():
    assert pool_quantiles([[-1, 0, 1], [99, 100, 101]], levels=LEVELS)[1] == pytest.approx(50)


@pytest.mark.parametrize("scale", [1e-15, 1e9])
@pytest.mark.parametrize("rule", RULES)
def test_the_unit_does_not_matter(rule, scale):
    pooled = pool_quantiles((quantiles_of(4) + 3000) * scale, rule, levels=LEVELS)
    np.testing.assert_allclose(exact_cdf(rule, 4)(pooled / scale - 3000), LEVELS, atol=1e-8)


@pytest.mark.parametrize("tau", [0, 0.5])
@pytest.mark.parametrize("n", [3, 4])
def test_recalibration_applies_the_trace(n, tau):
    def exact(x):
        return gp.distributions.median_trace(exact_cdf("median", n)(x), n, kendall_tau=tau)

    options = {"recalibrate": True, "kendall_tau": tau}
    np.testing.assert_allclose(pool_cdfs(cdfs_of(n), **options), exact(THRESHOLDS), atol=1e-12)
    expected = [optimize.brentq(lambda x, p=p: exact(x) - p, -9, 9) for p in LEVELS]
    pooled = pool_quantiles(quantiles_of(n), levels=LEVELS, **options)
    np.testing.assert_allclose(pooled, expected, atol=1e-8)


def test_repair_averages_an_upward_and_a_downward_pass():
    pooled = pool_cdfs([[-0.02, 0.4, 0.3, 1.03]], repair=True)
    np.testing.assert_allclose(pooled, [0, 0.35, 0.35, 1])


def test_unknown_points():
    np.testing.assert_allclose(pool_quantiles(quantiles_of(3)), np.median(quantiles_of(3), axis=0))
    with pytest.raises(gp.InputError, match="levels of source 1 are needed"):
        pool_quantiles(quantiles_of(4))
    with pytest.warns(gp.GeopoolWarning, match="evenly spaced"):
        pooled = pool_cdfs(cdfs_of(3), "logarithmic")
    np.testing.assert_allclose(pooled, exact_cdf("logarithmic", 3)(THRESHOLDS), atol=1e-9)


def test_table_1():
    others = [[0.6, 0.2, 0.2], [0.4, 0.5, 0.1]]
    np.testing.assert_allclose(pool_ordered([[0.1, 0.3, 0.6], *others]), [0.4, 0.4, 0.2])
    np.testing.assert_allclose(pool_ordered([[0.6, 0.3, 0.1], *others]), [0.6, 0.3, 0.1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pool_quantiles([[1, 2, 3], [3, 2, 4]]), "source 2: the quantiles decrease"),
        (lambda: pool_quantiles([[3, 2, 1]], levels=LEVELS), "P10 is the low"),
        (lambda: pool_quantiles([[1, np.nan, 3]]), "only some values are missing"),
        (lambda: pool_quantiles([[1, 2, np.inf]]), "an infinite value"),
        (lambda: pool_quantiles([[1, 2, 3]], levels=[10, 50, 90]), "P10 is 0.1"),
        (lambda: pool_quantiles([[1, 2, 3]], levels=[0.1, 0.9]), "3 values along"),
        (lambda: pool_quantiles([[1, 2]], levels=[0.1, 0.1]), "only once"),
        (
            lambda: pool_quantiles([[-1, 2, 3]], levels=LEVELS, bounds=(0, None)),
            "beyond the bounds",
        ),
        (lambda: pool_quantiles([[1, 2]], bounds=(1, 0)), "lowest and the highest"),
        (lambda: pool_quantiles([np.ones((2, 3)), np.ones((4, 3))]), "same cells"),
        (lambda: pool_quantiles(["a.tif"]), "open_grid"),
        (lambda: pool_cdfs([[0.5, 0.4]]), "probabilities decrease.*\n.*repair=True"),
        (lambda: pool_cdfs([[10, 90]], repair=True), "outside 0 to 1"),
        (lambda: pool_cdfs([[0.1]], "meidan"), "Did you mean 'median'"),
        (lambda: pool_cdfs([[0.1]], "trimmed", recalibrate=True), "needs the rule median"),
        (lambda: pool_cdfs([[0.1]], kendall_tau=0.5), "needs recalibrate"),
        (lambda: pool_cdfs([[0.1]], recalibrate=True, kendall_tau=-0.1), "between 0 and 1"),
        (lambda: pool_cdfs([[0.1]], trim=0.1), "has no trim"),
        (lambda: pool_cdfs([[0.1], [0.2]], weights=[1, -1]), "weight of source 2 is -1"),
        (lambda: pool_cdfs([[0.1], [0.2]], weights=[0, 0]), "Every weight is 0"),
        (lambda: pool_ordered([[0.5, 0.9]]), "sum to 1.4"),
        (lambda: pool_ordered([[0.5, 0.5]], "mean-quantile"), "needs distances"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gp.InputError, match=message):
        call()
