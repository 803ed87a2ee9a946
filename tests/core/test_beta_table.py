"""The tables of the beta distribution function, against SciPy and the general path of the fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import betainc

import geopool as gp
from geopool._core.fitting import linear
from geopool._core.fitting.optimizers import maximize_guided
from geopool._core.fitting.samples import Samples
from geopool._core.pooling import beta


def awkward(n_facies, n, seed=0):
    """(facies, n), with long tails, zeros, certainties and halves."""
    rng = np.random.default_rng(seed)
    p = rng.dirichlet([0.7] * n_facies, n).T.copy()
    p[0, :2000] *= 10 ** rng.uniform(-20, 0, 2000)
    p[1:, 2000:4000] *= 10 ** rng.uniform(-20, 0, 2000)
    p[0, 4000:4100], p[1:, 4100:4200], p[:, 4200:4300] = 0, 0, 1
    return p / p.sum(axis=0)


@pytest.mark.parametrize(("dtype", "error"), [("float32", 7e-8), ("float64", 3e-13)])
@pytest.mark.parametrize("n_facies", [2, 4])
@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 5), (0.01, 0.3), (8, 8), (20, 0.5), (900, 700)])
def test_the_table_keeps_its_relative_accuracy(a, b, n_facies, dtype, error, monkeypatch):
    p = awkward(n_facies, 130_000).astype(dtype)
    p[:, 5000:5100] = np.nan
    shapes = ((a, b), (b, a)) if n_facies == 2 else ((a, b),) * n_facies
    q = np.array([betainc(*shape, row.astype(float)) for shape, row in zip(shapes, p, strict=True)])
    q = np.where(q.any(axis=0), q, p == p.max(axis=0))
    exactly, left = beta._transform_exactly, []
    monkeypatch.setattr(beta, "_transform_exactly", lambda p, s: left.append(p) or exactly(p, s))
    beta.beta_transform(p, shapes)
    assert_allclose(p, q / q.sum(axis=0), rtol=error, atol=np.finfo(dtype).tiny)
    assert a > 50 or sum(part.shape[1] for part in left) < 0.1 * p.shape[1]


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_large_pool_keeps_vetoes_gaps_and_the_prior(order):
    p = np.array(awkward(3, 20_000).T, order=order)
    p[5000:5100] = np.nan
    prior, mask = [0.5, 0.3, 0.2], np.arange(len(p)) != 7
    pooled = gp.pool([p], "beta-linear", beta_shape=(2, 2), prior=prior, mask=mask)
    q = p**2 * (3 - 2 * p)
    q[5000:5100], q[7] = prior, np.nan
    assert_allclose(pooled, q / q.sum(axis=1, keepdims=True), rtol=1e-13)


@pytest.mark.parametrize("n_facies", [2, 4])
@pytest.mark.parametrize(("a", "b"), [(1, 1), (2.5, 0.7), (0.05, 0.2), (12, 9), (300, 200)])
def test_the_likelihood_by_table_equals_the_general_one(a, b, n_facies):
    n, rng = 12_000, np.random.default_rng(0)
    sources = np.array([awkward(n_facies, n, seed) for seed in range(3)])
    sources[2, :, 1000:5000] = sources[:2, :, 4990:5500] = np.nan
    prior = np.full((n_facies, 1), 1 / n_facies)
    samples = Samples(sources, prior, rng.integers(n_facies, size=n), rng.uniform(0.5, 2, n))
    model, at = linear.Mixture(samples, True), np.r_[0.5, 0.2, 0.3, np.log([a, b])]
    value, gradient = model._slope_by_table(at, linear.Pieces.for_shape(a, b, 30))
    expected = linear._slope(model.tiles, at)
    assert value == pytest.approx(expected[0], rel=1e-11)
    assert_allclose(gradient, expected[1], atol=1e-9 * abs(expected[1]).max())


def test_a_guide_with_the_wrong_curvature_costs_few_calls():
    calls, top = [], np.array([0.3, -0.5])

    def objective(at):
        calls.append(at)
        return -((at - top) ** 2) @ [1, 0.4] / 2 - 1, -(at - top) * [1, 0.4]

    found = maximize_guided(objective, lambda at: (-at @ at / 2 - 1, -at), np.full(2, -np.inf), 0)
    assert found.converged
    assert_allclose(found.free, top, atol=2e-4)
    assert len(calls) <= 6
