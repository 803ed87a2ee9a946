"""Propositions 1 to 5 of Hora et al. (2013), and the calibration trace."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from geopool.distributions import (
    calibration_trace,
    median_trace,
    pool_cdfs,
    pool_quantiles,
)

seeds = st.integers(0, 2**32 - 1)
odd, any_number = st.sampled_from([1, 3, 5, 7]), st.integers(1, 8)
RULES = ["median", "mean-probability", "mean-quantile", "trimmed", "logarithmic"]


@given(seeds, odd)
def test_1_the_median_of_quantiles_is_the_quantile_of_the_median(seed, n):
    rng = np.random.default_rng(seed)
    shape, shift, scale = rng.uniform(0.5, 5, (3, n, 1))
    sources, levels = stats.gamma(shape, shift, scale), np.sort(rng.uniform(0.01, 0.99, 4))
    pooled = pool_quantiles(sources.ppf(levels), levels=levels)
    np.testing.assert_array_equal(pooled, np.median(sources.ppf(levels), axis=0))
    np.testing.assert_allclose(pool_cdfs(sources.cdf(pooled)), levels)
    # Completing the distributions first gives the same.
    completed = pool_quantiles(sources.ppf(levels), levels=levels, at=[0.001, *levels])
    np.testing.assert_allclose(completed[1:], pooled)


@given(seeds, any_number, st.floats(0, 0.5))
def test_2_agreement_on_an_interval_is_kept(seed, n, alpha):
    rng = np.random.default_rng(seed)
    cdfs = np.sort(rng.uniform(0, 1 - alpha, (n, 3)))
    cdfs = np.c_[cdfs[:, :2], cdfs[:, 1:] + alpha]
    pooled = pool_cdfs(cdfs)
    assert pooled[2] - pooled[1] == pytest.approx(alpha, abs=1e-12)
    assert pool_cdfs(np.full((n, 1), alpha))[0] == alpha


@given(seeds, any_number)
def test_3_the_median_needs_no_normalization(seed, n):
    masses = np.random.default_rng(seed).dirichlet(np.full(6, 0.3), n)
    cdfs = np.c_[np.zeros(n), masses.cumsum(axis=1)]
    pooled = pool_cdfs(cdfs)
    np.testing.assert_allclose(pooled, np.median(cdfs, axis=0), atol=1e-12)
    assert np.diff(pooled).min() >= 0
    assert np.diff(pooled).sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:In some cells no value")
@pytest.mark.parametrize("rule", RULES)
@given(seeds, any_number)
def test_every_rule_gives_a_distribution_whatever_the_ties(rule, seed, n):
    rng = np.random.default_rng(seed)
    points = [np.sort(rng.choice(11, rng.integers(2, 6), replace=False)) / 10 for _ in range(n)]
    values = [np.sort(rng.integers(0, 5, (40, len(own)))) / 4 for own in points]
    cdfs = pool_cdfs(values, rule, thresholds=points, at=[-1e5, *np.arange(11) / 10, 1e5])
    assert np.diff(cdfs).min() >= 0
    np.testing.assert_allclose(cdfs[:, [0, -1]] - [0, 1], 0, atol=1e-12)
    quantiles = pool_quantiles(values, rule, levels=points, at=[0.001, 0.1, 0.5, 0.6, 0.999])
    assert np.isfinite(quantiles).all()
    assert np.diff(quantiles).min() >= 0


@given(seeds, any_number, st.sampled_from([0, 0.5]))
def test_4_the_trace_is_that_of_simulated_sources_and_recalibration_undoes_it(seed, n, tau):
    rng, count = np.random.default_rng(seed), 3000
    u = rng.uniform(size=(n, count))
    if tau:  # Clayton's copula with θ = 2
        u = (1 - np.log(u) / rng.gamma(0.5, size=count)) ** -0.5
    limit = 2.3 / math.sqrt(count)  # Kolmogorov's, for a chance of 5e-5
    at_truth = pool_cdfs(u[:, :, None])[:, 0]
    assert stats.kstest(at_truth, lambda w: median_trace(w, n, kendall_tau=tau)).statistic < limit
    at_truth = pool_cdfs(u[:, :, None], recalibrate=True, kendall_tau=tau)[:, 0]
    assert stats.kstest(at_truth, "uniform").statistic < limit


@given(seeds, odd, st.sampled_from([stats.norm, stats.logistic, stats.gumbel_r, stats.uniform]))
def test_5_the_median_keeps_a_common_variance(seed, n, family):
    rng = np.random.default_rng(seed)
    scale, x = rng.uniform(0.5, 2), np.linspace(-40, 50, 9001)
    masses = np.diff(pool_cdfs(family.cdf(x, rng.uniform(-3, 3, (n, 1)), scale)))
    variance = masses @ x[1:] ** 2 - (masses @ x[1:]) ** 2
    assert variance == pytest.approx(family.var(scale=scale), rel=2e-3)


def test_corrected_values_of_eq_6():
    np.testing.assert_allclose(median_trace([0.1, 0.3, 0.5, 0.7], 4), [0.0072, 0.1512, 0.5, 0.8488])
    assert median_trace(0.3, 6) == pytest.approx(0.120528)


@pytest.mark.parametrize("n", [2, 3, 4, 9, 10, 60])
def test_variance_of_the_trace(n):
    square = integrate.quad(lambda u: 2 * u * (1 - median_trace(u, n)), 0, 1, points=[0.5])[0]
    expected = 1 / (4 * (n + 2)) if n % 2 else n / (4 * (n + 1) * (n + 2))
    assert square - 0.25 == pytest.approx(expected)


@pytest.mark.parametrize("theta", [0.01, 1, 2, 198])
@pytest.mark.parametrize("n", [3, 5, 11])
def test_eq_11(n, theta):
    u, r = np.linspace(0.03, 0.99, 25), (n + 1) // 2
    expected = sum(
        (-1) ** (m - r)
        * math.comb(m - 1, r - 1)
        * math.comb(n, m)
        * (m * u**-theta - (m - 1)) ** (-1 / theta)
        for m in range(r, n + 1)
    )
    found = median_trace(u, n, kendall_tau=theta / (theta + 2))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_two_dependent_sources_against_direct_integration():
    def chance(w):  # of U + V ≤ 2w, from the distribution of V given U, with θ = 2
        def given_u(u):
            return u**-3 * (u**-2 + min(2 * w - u, 1) ** -2 - 1) ** -1.5

        return integrate.quad(given_u, 0, min(2 * w, 1), points=[w, max(2 * w - 1, 0)])[0]

    for w in (0.05, 0.3, 0.6, 0.9):
        assert median_trace(w, 2, kendall_tau=0.5) == pytest.approx(chance(w), abs=1e-5)


def test_reference_traces(shared):
    for row in pd.read_csv(shared / "experts/papers/hora_traces.csv").itertuples():
        tau = row.clayton_theta / (row.clayton_theta + 2)
        assert median_trace(row.u, row.n, kendall_tau=tau) == pytest.approx(row.trace, abs=1e-8)


def test_the_observed_trace_of_a_median_is_the_beta_distribution():
    means = np.random.default_rng(0).normal(size=(5, 20_000))
    pooled = pool_quantiles([{"mean": own, "variance": 1} for own in means])
    trace = calibration_trace(pooled, 0.0, levels=[0.1, 0.5, 0.9])
    np.testing.assert_allclose(trace, stats.beta.cdf(trace["level"], 3, 3), atol=0.012)
    assert trace.attrs["n"] == 20_000
