"""Observations drawn from a known pool, to fit on."""

import numpy as np

import geopool as gp

PLAIN = {"ridge": 0, "nonnegative": False}
TRUE = {
    "linear": {"weights": [0.7, 0.3]},
    "beta-linear": {"weights": [0.7, 0.3], "beta_shape": (3, 2)},
    "log-linear": {"weights": [1.2, 0.4]},
    "generalized-log-linear": {"weights": [1.2, 0.4], "nu": [1.5, 0.6, 1]},
    "max-entropy": {},
    "nu-1": {"nu": [1.5, 0.6, 1]},
    "tau": {"weights": [1.2, 0.4]},
    "nu-2": {"nu": [1.5, 0.6, 0.9]},
    "generalized-odds": {"weights": [1.2, 0.4], "nu": [1.5, 0.6, 0.9]},
}
FITTED = [rule for rule in TRUE if TRUE[rule]]


def shares(n_facies):
    return np.arange(2, n_facies + 2) / np.arange(2, n_facies + 2).sum()


def draw(n=400, n_facies=3, rule="log-linear", seed=0, **parameters):
    """Two sources, and the facies drawn from their pool."""
    rng = np.random.default_rng(seed)
    sources = dict(zip("ab", rng.dirichlet([1.5] * n_facies, (2, n)), strict=True))
    p = gp.pool(sources, rule, prior=shares(n_facies), **parameters)
    return sources, (rng.random((n, 1)) > p.cumsum(axis=1)[:, :-1]).sum(axis=1)


def values(fit):
    return np.array([*fit.weights.values(), *fit.nu.values(), *(fit.beta_shape or ())])
