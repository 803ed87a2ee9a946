"""The likelihoods against the pooled probabilities, and their derivatives against differences."""

import numpy as np
import pytest
from scipy.special import betainc

from geopool._core.fitting.estimation import Parameters
from geopool._core.fitting.linear import Mixture, log_beta_cdf
from geopool._core.fitting.multiplicative import Likelihood
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import Link, find_rule


def awkward(n_facies, n=6000):
    """Several tiles, with vetoes, certainties, gaps, a trend and unequal counts."""
    rng = np.random.default_rng(0)
    sources = rng.dirichlet([2] * n_facies, (3, n)).transpose(0, 2, 1).copy()
    prior = rng.dirichlet([5] * n_facies, n).T.copy()
    observed = rng.integers(n_facies, size=n)
    other = (observed + 1) % n_facies
    sources[0, other[:50], np.arange(50)] = 0
    prior[other[40:80], np.arange(40, 80)] = 0
    sources[1, :, 100:120] = np.eye(n_facies)[:, observed[100:120]]
    sources[2, :, 110:300] = np.nan
    sources /= sources.sum(axis=1, keepdims=True)
    return Samples(sources, prior / prior.sum(axis=0), observed, rng.uniform(0.5, 2, n))


def model_and_rule(name, n_facies):
    samples, rule = awkward(n_facies), find_rule(name)
    if rule.link == Link.IDENTITY:
        weights, shape = np.array([0.5, 0.2, 0.3]), (2.5, 0.7) if rule.has_beta_shape else None
        parameters = Parameters(rule, weights, np.ones(n_facies), shape)
        at = np.r_[weights, np.log(shape or [])]
        return samples, Mixture(samples, rule.has_beta_shape), at, parameters
    weights, nu = np.array([0.9, -0.3, 0.6]), np.linspace(0.5, 2, n_facies)
    model = Likelihood(samples, rule.link)
    return samples, model, np.r_[weights, np.log(nu)], Parameters(rule, weights, nu)


@pytest.mark.parametrize("n_facies", [2, 4])
@pytest.mark.parametrize(
    "name", ["generalized-log-linear", "generalized-odds", "linear", "beta-linear"]
)
def test_value_and_derivatives(name, n_facies):
    samples, model, at, parameters = model_and_rule(name, n_facies)
    found = model(at)
    pooled = parameters.pool(samples)[samples.observed, np.arange(len(samples))]
    assert found.value == pytest.approx(np.log(pooled) @ samples.counts, rel=1e-10)
    slope = getattr(model, "slope", model)
    sides = [(slope(at + step), slope(at - step)) for step in 1e-5 * np.eye(len(at))]
    gradient = [(up[0] - down[0]) / 2e-5 for up, down in sides]
    information = [(down[1] - up[1]) / 2e-5 for up, down in sides]
    np.testing.assert_allclose(found.gradient, gradient, rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(found.information, information, rtol=1e-4, atol=1e-2)
    np.testing.assert_allclose(model.gradients(at) @ samples.counts, gradient, 1e-6, 1e-4)


@pytest.mark.parametrize(
    ("a", "b"), [(1, 1), (0.01, 0.02), (2, 5), (40, 0.3), (0.3, 40), (900, 700), (1000, 0.001)]
)
def test_the_beta_distribution_function_equals_scipys(a, b):
    x = np.r_[1e-9, np.linspace(0.01, 0.99, 50), 0.9995]
    x = x[betainc(a, b, x) > 1e-250]
    value, by_a, by_b, _ = log_beta_cdf(x, 1 - x, a, b)
    np.testing.assert_allclose(value, np.log(betainc(a, b, x)), rtol=1e-8, atol=1e-8)
    up, down = 1 + 1e-5, 1 - 1e-5
    in_a = np.log(betainc(a * up, b, x) / betainc(a * down, b, x)) / 2e-5
    in_b = np.log(betainc(a, b * up, x) / betainc(a, b * down, x)) / 2e-5
    np.testing.assert_allclose([a * by_a, b * by_b], [in_a, in_b], rtol=1e-5, atol=1e-6)
