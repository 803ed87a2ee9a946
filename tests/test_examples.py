"""The scripts in examples/ give the right numbers, and save their pictures."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geopool._workflow.demo import run as demo_folder

ROOT = Path(__file__).parents[1]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example in an empty folder, and return its variables."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        made = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        plt.close("all")
        assert Path(f"{name}.png").stat().st_size
        return made

    return run


def unit(values):
    return values / np.sum(values, axis=0)


def printed(pattern, capsys):
    """The number that follows each name in the output."""
    return {name: float(x) for name, x in re.findall(pattern, capsys.readouterr().out, re.M)}


def test_every_example_has_a_test():
    untested = {p.stem for p in ROOT.glob("examples/*.py") if f"test_{p.stem}" not in globals()}
    assert untested == {"porosity"}  # which tests/bayes/test_porosity.py checks


def test_expert_panel(run):
    table = run("expert_panel")["table"]
    # Each facies' weighted mean judgement. Least squares takes their excess over 1 from them
    # in inverse proportion to their total weights.
    weights = np.array([3, 4, 6])
    means = np.array([0.4 + 2 * 0.25, 2 * 0.2 + 2 * 0.1, 0.65 + 0.6 + 2 * 0.5 + 2 * 0.65]) / weights
    prior = means - (means.sum() - 1) * unit(1 / weights)
    assert_allclose(table["center"], prior)
    assert_allclose(table["east"], unit(prior * np.exp([2, 0, 0])))
    assert_allclose(table["north"], unit(prior * np.exp([0, 1.5, 0])))


def test_fit_weights(run):
    made = run("fit_weights")
    # Linear discriminant analysis gives the true weights, for noises of correlation 0.9².
    contrasts = np.array([1.3, 1.2])
    weights = np.linalg.solve([[1, 0.81], [0.81, 1]], contrasts) / contrasts
    assert_allclose(list(made["fit"].weights.values()), weights, atol=0.3)  # two standard errors
    loss = made["table"]["log_loss"]
    assert loss["prior"] == pytest.approx(stats.entropy([0.3, 0.7]), abs=0.03)
    assert loss["tau"] < loss["tau (unfitted)"] < loss["prior"]
    briers = [
        float(2 * ((cube.sel(facies="sand") - made["is_sand"]) ** 2).mean())
        for cube in made["pools"].values()
    ]
    assert [float(ax.get_title().split()[-1]) for ax in made["axes"][:2]] == pytest.approx(
        briers, abs=0.001
    )
    assert briers[1] < briers[0]


def test_integrate(run, capsys):
    made = run("integrate")
    brier = printed(r"^  (prior|wells|seismic|analog|pool) +(\d\.\d+)$", capsys)
    sand = float(made["truth"].mean())
    assert brier["prior"] == pytest.approx(2 * sand * (1 - sand), abs=0.03)
    sources = [brier[name] for name in ("wells", "seismic", "analog")]
    assert brier["pool"] < min(sources)
    assert max(sources) < brier["prior"]


def test_merge_rasters(run, capsys):
    run("merge_rasters")
    found = printed(r"^(\w+) +is right in ([\d.]+)%", capsys)
    # The true class wins if its signal beats two standard normals. Skills add in squares.
    skills = {"optical": 1.5, "radar": 1.2, "pooled": np.hypot(1.5, 1.2)}
    z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    expected = {name: 100 * np.mean(stats.norm.cdf(z + s) ** 2) for name, s in skills.items()}
    assert found == pytest.approx(expected, abs=1)  # four standard errors, in 30,000 pixels


def test_pool_cubes(run):
    made = run("pool_cubes")
    cell = {"x": 525, "y": 975, "z": 2011}
    prior, reservoir = np.array([0.3, 0.2, 0.5]), 0.2 + 0.6 * 525 / 2000
    seismic = np.array([0.6 * reservoir, 0.4 * reservoir, 1 - reservoir])
    expected = unit(made["geology"].sel(cell).values * (seismic / prior) ** 0.7)
    assert_allclose(made["pooled"].sel(cell), expected, rtol=1e-5)
    assert float(made["matched"].sel(facies="sand").mean()) == pytest.approx(0.3, abs=1e-4)


def test_reproduce_paper(run):
    made = run("reproduce_paper")
    # Allard et al. (2012), Tables 4 and 7. The second has sums over 20,000 repetitions.
    row = made["table"].loc["log-linear"]
    assert row["weight"] == pytest.approx(1.46, abs=0.1)
    assert row["brier_per_facies"] == pytest.approx(0.1353, abs=0.008)
    right, misprinted = (made["losses"][f"{name} formula"] for name in ("right", "misprinted"))
    for rule, total in {"linear": 24123.8, "log-linear": 18744.4, "tau": 18846.1}.items():
        assert misprinted[rule] == pytest.approx(total / 20_000, rel=0.03)
        assert right[rule] < misprinted[rule]


def test_zoned_field(run, cli, monkeypatch):
    pytest.importorskip("xtgeo")
    monkeypatch.setattr(demo_folder, "CELLS", (32, 24, 8))
    cli("demo")
    made = run("zoned_field")
    cube, blind = made["result"].cube.values, made["blind"]
    assert_allclose(cube[0, 7:9], 1, atol=1e-6)  # the seal
    errors = cube[:, blind["z"], blind["y"], blind["x"]] - np.eye(3)[:, blind["facies"]]
    brier = made["table"].query("kind == 'rule'")["brier"].item()
    assert brier == pytest.approx((errors**2).sum(axis=0).mean(), rel=1e-4)
