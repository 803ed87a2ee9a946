"""Indicator simulation against pooled transitions."""

import numpy as np
import pytest

import geopool as gp
from geopool.studies._indicator import indicator_simulation
from geopool.studies._simulation import calibration, connectivity


def test_one_datum_gives_the_simple_kriging_estimate():
    rng, shares = np.random.default_rng(0), np.array([0.7, 0.3])
    made = indicator_simulation(np.array([[1, -1]]), shares, lambda h: 0.6**h, 20_000, rng)
    assert made.mean(axis=0)[0] == pytest.approx([1, 0.3 + 0.6 * 0.7], abs=0.01)


def test_connectivity_of_two_bodies():
    assert connectivity(np.array([[1, 1, 1, 0, 1]])) == (9 + 1) / 16


def test_calibrated_frequencies_have_a_slope_of_one():
    rng = np.random.default_rng(0)
    p = rng.random(100_000)
    found, seen = (np.c_[f, 1 - f] for f in (rng.binomial(5, p) / 5, rng.binomial(1, p)))
    assert calibration(found, seen, 5) == pytest.approx((1 / 3, 1), abs=0.015)


def test_the_study_beats_the_proportions_alone():
    table = gp.studies.run("simulation", repetitions=100)
    assert list(table["check"]) == ["ok"] * 9
    assert table.loc["boolean: sis", "brier"] < 2 * 0.3 * 0.7
