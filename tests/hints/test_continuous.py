"""The hints of pooling a continuous property, in Python and in `geopool distributions`."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool import bayes, distributions

follows = pytest.mark.follows

GRID = gp.make_grid(x=(0, 1, 3), y=(0, 1, 3))
FILES = {
    "a": {"mean": 10, "variance": 4},
    "b": {"mean": 20, "variance": 4},
    "q": {"p10": 8, "p50": 10, "p90": 12},
    "r": {"p10": 18, "p50": 20, "p90": 22},
    "vague": {"one": 10, "two": 4, "three": 7},
    "other": {"one": 4, "two": 9},
}


@pytest.fixture
def pooled(cli, tmp_path, monkeypatch):
    """Run the command on the files above. Returns a cell of the output, or else the error."""
    monkeypatch.chdir(tmp_path)
    rows = (f"{x},{y},{15 + (x * y + x) % 4}" for x in range(3) for y in range(3))
    Path("w.csv").write_text("\n".join(["x,y,poro", *rows]))

    def run(words, status=0):
        for name, values in FILES.items():
            if f"{name}.nc" in words:
                grids = {key: xr.full_like(GRID, value, float) for key, value in values.items()}
                xr.Dataset(grids).to_netcdf(f"{name}.nc")
        done = cli("distributions", *words.split(), "-o", "out.nc", status=status)
        if status:
            return " ".join(done.stderr.split())
        return {
            key: float(grid[0, 0]) for key, grid in xr.load_dataset("out.nc").items() if grid.ndim
        }

    return run


@pytest.mark.parametrize(
    ("wrong", "said", "right", "expected"),
    [
        pytest.param(
            *("vague.nc", "with --spread", "vague.nc --variables one,two --spread variance"),
            {"mean": 10, "variance": 4},
            marks=follows("Name the bands mean and variance"),
        ),
        (
            "vague.nc",
            "--levels",
            "vague.nc --variables two,three,one --levels .1,.5,.9",
            {"p50": 7},
        ),
        pytest.param(
            *("s=mean=vague.nc,variance=other.nc", "choose it with --variables"),
            *("s=mean=vague.nc,variance=other.nc --variables one", {"mean": 10, "variance": 4}),
            marks=follows("If the band has the same name in every file"),
        ),
        pytest.param(
            *("s=mean=vague.nc,variance=vague.nc", "Give it once"),
            *("s=vague.nc --variables one,two --spread variance", {"mean": 10, "variance": 4}),
            marks=follows("Give it once, as NAME=FILE"),
        ),
        pytest.param(
            *("q.nc --levels .1,.9", "--levels needs", "q.nc --levels .2,.5,.8", {"p20": 8}),
        ),
        pytest.param(
            *("q.nc r.nc -r normal", "Pass --rule gaussian-copula"),
            *("q.nc r.nc -r gaussian-copula", {"p50": 15}),
            marks=follows("which is its form for any distribution"),
        ),
        pytest.param(
            *("a.nc b.nc --trim .1", "Pass --rule trimmed.", "a.nc b.nc --trim .1 -r trimmed"),
            {"p50": 15},
            marks=follows(". Pass {rule}"),
        ),
        (
            *("q.nc r.nc --correlation .5", "Pass --rule gaussian-copula."),
            *("q.nc r.nc --correlation .5 -r gaussian-copula", {"p50": 15}),
        ),
        (
            *("a.nc b.nc --correlation .5 --weights 1,2", "no rule takes all"),
            *("a.nc b.nc --correlation .5", {"mean": 15, "variance": 3}),
        ),
        pytest.param(
            *("q.nc r.nc --observed w.csv", "Leave out --observed", "q.nc r.nc", {"p50": 15}),
            marks=follows("only means and variances are fitted"),
        ),
        pytest.param(
            *("a.nc --observed w.csv --column poro --correlation .5", "Leave out --correlation"),
            *("a.nc --observed w.csv --column poro", {"mean": 15 + 10 / 9}),
            marks=follows("estimates the correlation"),
        ),
        pytest.param(
            *("a.nc b.nc --correlation 2", "value of --correlation", "a.nc b.nc --correlation .5"),
            {"mean": 15, "variance": 3},
            marks=follows("Divide a covariance by both"),
        ),
        pytest.param(
            "a.nc b.nc -r gaussian-copula --correlation .5 --kendall-tau .3",
            "either --correlation or --kendall-tau",
            *("a.nc b.nc -r gaussian-copula --correlation .5", {"mean": 15, "variance": 3}),
            marks=follows("either {correlation} or"),
        ),
        pytest.param(
            *("q.nc r.nc -r trimmed --trim 20", "--trim is 20", "q.nc r.nc -r trimmed --trim .2"),
            {"p50": 15},
        ),
        pytest.param(
            *("q.nc --recalibrate --weights 1", "--recalibrate needs", "q.nc --recalibrate"),
            {"p90": 12},
            marks=follows("needs the rule median and no weights"),
        ),
        pytest.param(
            *("q.nc --kendall-tau .5", "needs --recalibrate"),
            *("q.nc --kendall-tau .5 --recalibrate", {"p90": 12}),
            marks=follows("needs {recalibrate} and the rule median"),
        ),
        pytest.param(
            *("q.nc --kendall-tau 2 --recalibrate", "--kendall-tau is 2"),
            *("q.nc --kendall-tau 1 --recalibrate", {"p90": 12}),
        ),
    ],
)
def test_the_command_pools_once_the_hint_is_followed(pooled, wrong, said, right, expected):
    assert said in pooled(wrong, status=1)
    found = pooled(right)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_a_band_is_taken_out_with_convert(pooled, cli):
    assert "geopool convert" in pooled("s=mean=vague.nc,variance=other.nc", status=1)
    cli("convert", "vague.nc", "m.nc", "--variables", "three")
    cli("convert", "other.nc", "v.nc", "--variables", "two")
    found = pooled("s=mean=m.nc,variance=v.nc")
    assert (found["mean"], found["variance"]) == pytest.approx((7, 9))


@follows("The levels in {at}", "must lie strictly between 0 and 1")
def test_a_copula_gives_inner_levels(advice):
    assert "at" in advice(bayes.copula, [10, 20], [4, 4], at=[0, 0.5])
    assert bayes.copula([10, 20], [4, 4], at=[0.5])["quantiles"].item() == pytest.approx(15, 1e-3)


@follows("Pass {rule}.")
def test_the_suggested_rule_trims(advice):
    sources = [[p] for p in (0, 0.2, 0.3, 0.7, 1)]
    suggested = advice(distributions.pool_cdfs, sources, trim=0.2)
    found = distributions.pool_cdfs(sources, trim=0.2, **suggested)
    assert np.ravel(found) == pytest.approx([0.4])


def test_a_covariance_divided_by_the_deviations_is_a_correlation(advice):
    covariance = np.array([[4.0, 2], [2, 4]])
    assert "correlation" in advice(bayes.normal, [10, 20], [4, 4], correlation=covariance)
    found = bayes.normal([10, 20], [4, 4], correlation=covariance / (2 * 2))
    assert float(found["variance"]) == pytest.approx(3)
