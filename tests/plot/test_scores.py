import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import geopool as gp

BINS = ("facies", "bin")
CURVES = xr.Dataset(
    {
        "forecast": (BINS, [[0.1, 0.5, np.nan], [np.nan, 0.5, 0.9]]),
        "observed": (BINS, [[0.2, 0.45, np.nan], [np.nan, 0.55, 0.8]]),
        "count": (BINS, [[20, 100, 0], [0, 100, 20]]),
    },
    coords={"facies": ["_sand", r"$\shale$"]},
)
TABLE = pd.DataFrame(
    {
        "kind": ["prior", "rule", "source"],
        "log_loss": [0.69, 0.4, 0.5],
        "accuracy": [0.5, 0.8, 0.9],
        "bic": [np.nan, 120.0, np.inf],
    },
    index=["prior", "tau", r"$\seismic$"],
)


def test_the_diagram_has_a_curve_a_band_and_a_histogram():
    ax = gp.plot.calibration(CURVES, facies="_sand", ax=Figure().subplots())
    assert ax.lines[-1].get_xydata().tolist() == [[0.1, 0.2], [0.5, 0.45]]
    # Of 100 tosses of a fair coin, 40 to 60 are heads 95 % of the time.
    outline = ax.collections[0].get_paths()[0].vertices
    assert set(outline[outline[:, 0] == 0.5, 1]) == {0.4, 0.6}
    assert [bar.get_height() for bar in ax.child_axes[0].patches] == [20, 100, 0]


def test_names_are_shown_as_they_are():
    figure = Figure()
    one, two = figure.subplots(2)
    gp.plot.calibration(CURVES, ax=one)
    gp.plot.comparison(TABLE, ax=two)
    figure.savefig(io.BytesIO(), dpi=30)
    assert [text.get_text() for text in one.get_legend().get_texts()[:2]] == ["_sand", r"$\shale$"]


@pytest.mark.parametrize(
    ("score", "order"),
    [
        ("log_loss", ["tau", r"$\seismic$", "prior"]),
        ("accuracy", [r"$\seismic$", "tau", "prior"]),
        ("bic", ["tau"]),
    ],
)
def test_the_best_row_is_on_top(score, order):
    ax = gp.plot.comparison(TABLE, score=score, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_yticklabels()] == order
    assert ax.yaxis_inverted()
    assert ax.lines[0].get_xydata().tolist() == [[TABLE[score]["tau"], order.index("tau")]]


def test_a_wrong_argument_is_explained():
    with pytest.raises(gp.InputError, match="Did you mean 'log_loss'"):
        gp.plot.comparison(TABLE, score="logloss")
    with pytest.raises(gp.InputError, match="reliability"):
        gp.plot.calibration(TABLE)
