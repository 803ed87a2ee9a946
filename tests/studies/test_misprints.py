"""What the misprinted readings give, as docs/studies.md quotes it."""

import numpy as np
import pytest
from scipy.special import ndtr

import geopool as gp
from geopool.studies._conditional import below_given_below
from geopool.studies._samples import GAP, correlations


def test_eq_32_with_its_denominator_misses_table_1():
    p = np.array([[0.6, 0.3, 0.1], [1 / 3, 1 / 3, 1 / 3], [0.6, 0.15, 0.25]])
    prior, first, second = p / (1 - p)
    odds = first * second / prior
    for used, expected in ((odds, [0.302, 0.155, 0.543]), (odds / odds.sum(), [0.274, 0.126, 0.6])):
        pooled = used / (1 + used)
        assert pooled / pooled.sum() == pytest.approx(expected, abs=5e-4)


def test_section_6_2_as_printed_gives_neither_the_frequency_nor_table_5():
    rng, correlation = np.random.default_rng(0), correlations((1, 1, 1))
    t = rng.standard_normal(100_000)  # every threshold is kept

    def both(p):
        return np.column_stack([p, 1 - p])

    event = rng.random(t.size) < below_given_below(t, GAP, correlation)
    sources = [both(below_given_below(t, GAP, correlation[:2, :2]))] * 3
    observed, prior = np.where(event, 0, 1), both(ndtr(t - GAP))
    fit = gp.fit(sources, observed, "log-linear", prior=prior, tied=True, ridge=0)
    brier = gp.score(fit.pool(sources, prior=prior), observed).brier / 2
    assert event.mean() == pytest.approx(0.26, abs=0.01)
    assert fit.weights["source 1"] == pytest.approx(0.68, abs=0.02)
    assert brier == pytest.approx(0.16, abs=0.007)
