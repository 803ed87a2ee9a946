"""Every closed form and quadrature, against brute force that shares no code with it."""

import numpy as np
import pytest
from scipy import integrate, stats

from geopool.studies import _conditional as exact
from geopool.studies import _samples as samples

DRAWS = 400_000


def assert_frequencies(hits, trials, probability):
    """Within 4.5 binomial standard errors."""
    error = np.sqrt(probability * (1 - probability) / trials)
    np.testing.assert_array_less(np.abs(hits / trials - probability), 4.5 * error)


def assert_pairs(datum, target, table):
    counts = np.zeros(table.shape)
    np.add.at(counts, (datum, target), 1)
    assert_frequencies(counts, counts.sum(axis=1, keepdims=True), table)


def two_points(rho, seed):
    one, noise = np.random.default_rng(seed).standard_normal((2, DRAWS))
    return np.array([one, rho * one + np.sqrt(1 - rho**2) * noise])


@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.37, 0.95])
def test_binormal_cdf_against_scipy(rho):
    points = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(points)
    np.testing.assert_allclose(exact.binormal_cdf(*points.T, rho), expected, atol=1e-10)


@pytest.mark.parametrize("size", [3, 4])
def test_orthant_of_equally_correlated_normals(size):
    # With ρ = 1/2 this is the chance that one of size + 1 independent normals is the largest.
    found = exact.normal_cdf([np.zeros(1)] * size, (1 + np.eye(size)) / 2)
    assert found == pytest.approx(1 / (size + 1), abs=1e-9)


@pytest.mark.parametrize("data", [1, 2, 3])
def test_truncated_gaussian_given_its_data(data):
    x, y = [0, 0.8, 0.5, 0.6], [0, 0, np.sqrt(0.75), -1.2 * np.sqrt(0.75)]
    correlation = np.exp(-np.hypot(np.subtract.outer(x, x), np.subtract.outer(y, y)))
    np.testing.assert_allclose(samples.correlations((0.8, 1, 1.2)), correlation)
    correlation = correlation[: data + 1, : data + 1]
    values = np.random.default_rng(1).multivariate_normal(np.zeros(data + 1), correlation, DRAWS)
    t = np.array([-1.0, 0.0, 1.0, 2.5])
    kept = values[:, 1:].max(axis=1, keepdims=True) <= t
    hits = (kept & (values[:, :1] <= t - 1.35)).sum(axis=0)
    assert_frequencies(hits, kept.sum(axis=0), exact.below_given_below(t, 1.35, correlation))


def test_truncated_gaussian_pairs():
    datum, target = np.digitize(two_points(0.7, 2), stats.norm.ppf([0.5, 0.8]))
    assert_pairs(datum, target, exact.truncated_gaussian_pairs([0.5, 0.3, 0.2], 0.7))


@pytest.mark.parametrize(("void", "distance"), [(0.2, 0.02), (0.7, 0.05), (0.5, 0.1), (0.5, 0.2)])
def test_boolean_pairs(void, distance):
    rng, count, radius = np.random.default_rng(3), 40_000, 0.07
    low, high = np.full(3, -radius), np.array([distance + radius, radius, radius])
    mean = -np.log(void) * np.prod(high - low) / (4 / 3 * np.pi * radius**3)
    owner = rng.integers(count, size=rng.poisson(mean * count))
    centers = rng.uniform(low, high, (owner.size, 3))
    datum, target = (
        np.isin(np.arange(count), owner[np.linalg.norm(centers - at, axis=1) < radius]).astype(int)
        for at in ([0, 0, 0], [distance, 0, 0])
    )
    assert_pairs(datum, target, exact.boolean_pairs(void, distance, radius))
    if distance < 2 * radius:
        with pytest.raises(AssertionError):
            assert_pairs(
                datum, target, exact.boolean_pairs(void, distance, radius, as_published=True)
            )


@pytest.mark.parametrize(("first", "rho"), [(0.1, np.exp(-1)), (0.8, np.exp(-1)), (0.4, 0.85)])
def test_appendix_b(first, rho):
    t = stats.norm.ppf(np.sqrt(first))
    u, v = two_points(rho, 4), two_points(rho, 5)
    datum, target = 1 * ((u > t) & (u > v)) + 2 * ((v > t) & (u <= v))
    assert_frequencies(((datum == 1) & (target == 1)).sum(), DRAWS, exact.both_second(t, rho))
    assert_pairs(datum, target, exact.pluri_gaussian_pairs(first, rho))
    with pytest.raises(AssertionError):
        assert_pairs(datum, target, exact.pluri_gaussian_pairs(first, rho, as_published=True))


def test_the_integral_of_appendix_b_in_its_closed_cases():
    # Independent points; and no threshold, where it is an orthant of U − V.
    assert exact.both_second(0.3, 0.0) == pytest.approx(((1 - stats.norm.cdf(0.3) ** 2) / 2) ** 2)
    assert exact.both_second(-6.0, 0.37) == pytest.approx(0.25 + np.arcsin(0.37) / (2 * np.pi))


def test_interpolation_keeps_the_precision_of_the_quadrature():
    t, correlation = np.linspace(-3.5, 5, 7), (1 + np.eye(4)) / 2

    def below(*bounds):  # Equal correlations come from one common factor.
        def integrand(z):
            return stats.norm.pdf(z) * stats.norm.cdf(np.sqrt(2) * np.array(bounds) - z).prod()

        return integrate.fixed_quad(np.vectorize(integrand), -10, 10, n=120)[0]

    expected = [below(at - 1.35, at, at, at) / below(at, at, at) for at in t]
    np.testing.assert_allclose(exact.below_given_below(t, 1.35, correlation), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "draw",
    [samples.independent, samples.truncated_gaussian, samples.boolean, samples.pluri_gaussian],
)
def test_simulated_outcomes_are_as_frequent_as_each_probability_says(draw):
    sample = draw(60_000, np.random.default_rng(6))
    assert sample.calibrated
    for row in sample.calibrated:
        cube = sample.baselines()[row]
        np.testing.assert_allclose(cube.sum(axis=1), 1)
        for facies, p in enumerate(cube.T):
            for tenth in np.array_split(np.argsort(p, kind="stable"), 10):
                hits = (sample.observed[tenth] == facies).sum()
                assert_frequencies(hits, tenth.size, p[tenth].mean())


def test_the_truncated_gaussian_event_has_a_frequency_near_a_half():
    sample = samples.truncated_gaussian(50_000, np.random.default_rng(7))
    assert (sample.observed == 0).mean() == pytest.approx(0.45, abs=0.01)
