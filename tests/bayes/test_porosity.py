"""The claim of the porosity example."""

import runpy
from pathlib import Path

import pytest


def test_only_the_fitted_intervals_cover_what_they_claim():
    table = runpy.run_path(Path(__file__).parents[2] / "examples/porosity.py")["table"]
    assert table.loc["independent", "coverage"] < 0.83
    assert table.loc["fitted", "coverage"] == pytest.approx(0.9, abs=0.03)
    assert table["crps"].idxmin() == "fitted"
