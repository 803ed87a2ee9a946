"""No well takes part in its own prediction, and the pool is as good as it says."""

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool.sources import Attribute, TrainingImage, Wells

GRID = gp.make_grid(x=(0, 1, 48), y=(0, 1, 24), z=(0, 1, 6))
MODEL = gstools.Exponential(dim=3, len_scale=[6, 6, 3])
MAP = gp.make_grid(x=(0, 1, 90), y=(0, 1, 90))
BODIES = gstools.Exponential(dim=2, len_scale=7)
pytestmark = pytest.mark.filterwarnings("ignore:The wells have no names")


def deviated(truth=None):
    """24 wells, each in another column at every layer. By default each has one random facies."""
    well, z = np.divmod(np.arange(24 * 6), 6)
    x, y = well % 6 * 8 + z, well // 6 * 6 + z // 2
    facies = np.random.default_rng(0).permutation(24)[well] % 2
    facies = facies if truth is None else truth.values[z, y, x]
    return pd.DataFrame({"well": well, "x": x, "y": y, "z": z, "facies": facies})


def noisy(truth, seed=0, noise=1.0):
    return truth + noise * np.random.default_rng(seed).normal(size=truth.shape)


class Spy:
    def __init__(self):
        self.calls = []

    def predict(self, wells, at, *, prior):
        if isinstance(at, pd.DataFrame):
            self.calls.append((wells, at, prior))
        return prior


def owners(table, wells):
    return set(table[["x", "y", "z"]].astype(int).merge(wells).well)


@pytest.mark.parametrize("named", [True, False])
def test_a_source_is_asked_for_every_well_and_never_shown_that_well(named):
    wells, spy = deviated(), Spy()
    gp.integrate(wells if named else wells.drop(columns="well"), {"spy": spy}, grid=GRID)
    for shown, asked, _ in spy.calls:
        assert "facies" not in asked
        assert not owners(shown, wells) & owners(asked, wells)
        assert len(shown) + len(asked) == len(wells)
    assert sum(len(asked) for _, asked, _ in spy.calls) == len(wells)


def test_wells_that_share_a_cell_leave_together():
    wells, spy = deviated(), Spy()
    branch = wells[:6].assign(well=99, y=[0, 1, 2, 3, 4, 4])
    gp.integrate(pd.concat([wells, branch]), {"spy": spy}, grid=GRID)
    assert sorted(len(asked) for _, asked, _ in spy.calls) == [6] * 23 + [11]


@pytest.mark.parametrize("named", [True, False])
def test_changing_a_well_does_not_change_what_is_predicted_for_it(named, left_out):
    truth = gp.studies.truncated_gaussian(GRID, [0.5, 0.5], model=MODEL)
    wells, image = deviated(truth), TrainingImage(truth)
    sources = {
        "kriging": Wells(MODEL),
        "transitions": Wells(MODEL, method="transitions"),
        "attribute": Attribute(noisy(truth), method="gaussian"),
        "image": image,
        "around the image": Wells(MODEL, mean=image),
    }
    changed = wells.assign(facies=wells.facies ^ (wells.well == 8))
    one, other = (
        left_out(
            gp.integrate(table if named else table.drop(columns="well"), sources, prior=[0.5, 0.5])
        )
        for table in (wells, changed)
    )
    own = (one[0].facies != other[0].facies).to_numpy()
    assert own.sum() == 6
    change = np.abs(one[1].sources - other[1].sources)
    assert change[..., own].max() < 1e-12
    assert change[..., ~own].max(axis=(1, 2)).min() > 1e-3


@pytest.mark.parametrize("named", [True, False])
def test_wells_that_say_nothing_of_each_other_show_no_skill(named):
    """With a leak, the next sample of the same well would give the answer away."""
    wells = deviated() if named else deviated().drop(columns="well")
    table = gp.integrate(wells, {"wells": Wells(MODEL)}, grid=GRID).comparison
    assert table.brier.min() > 0.4


def test_the_test_wells_of_the_comparison_play_no_part_in_what_predicts_them():
    """Not through the prior, the covariance, the densities or the weights."""
    truth = gp.studies.truncated_gaussian(GRID, [0.5, 0.5], model=MODEL)
    wells, sources = deviated(truth), {"wells": Wells(), "seismic": Attribute(noisy(truth))}
    changed = wells.assign(facies=wells.facies.where(wells.well != 8, [0, 1] * 72))
    one, other = (
        gp.integrate(table, sources, prior="z")._model.validation[0] for table in (wells, changed)
    )
    own = np.isin(one.wells, one.wells[(one.observed != other.observed).any(axis=0)])
    assert own.sum() == 6
    for name, p in one.predictions.items():
        change = np.abs(p - other.predictions[name])
        assert change[:, own].max() < 1e-12, name
        assert change[:, ~own].max() > 1e-4, name


def simulated(seed, count):
    truth = gp.studies.truncated_gaussian(MAP, [0.4, 0.6], model=BODIES, seed=seed)
    return truth, truth.to_dataframe().reset_index().sample(count, random_state=seed)


def brier(cube, truth):
    return 2 * float(((cube.values[1] - truth.values) ** 2).mean())


@pytest.mark.parametrize("kind", ["useless", "misleading"])
def test_a_bad_source_does_little_harm_with_30_wells(kind):
    losses = []
    for seed in range(6):
        truth, wells = simulated(seed, 30)
        odds = np.exp(noisy(truth * (kind == "misleading") * -1, seed + 50) + 0.5)
        bad = xr.concat([1 / (1 + odds), odds / (1 + odds)], pd.Index([0, 1], name="facies"))
        good = {"seismic": Attribute(noisy(truth, seed, 0.7), method="gaussian")}
        alone, both = (gp.integrate(wells, s).cube for s in (good, good | {"bad": bad}))
        losses.append(brier(both, truth) - brier(alone, truth))
    assert np.mean(losses) < 0.02


def test_the_pool_beats_its_sources_and_is_calibrated_beside_the_wells_and_far_from_them():
    from scipy.spatial import KDTree

    cells, parts = MAP.to_dataframe().reset_index()[["x", "y"]], []
    for seed in range(4):
        truth, wells = simulated(seed, 120)
        sources = {"wells": Wells(), "seismic": Attribute(noisy(truth, seed))}
        found = gp.integrate(wells, sources)
        cube = found.cube.compute()
        assert brier(cube, truth) < min(brier(each, truth) for each in found.sources.values())
        distance = KDTree(wells[["x", "y"]]).query(cells)[0]
        p, seen = cube.values[1].ravel(), truth.values.ravel()
        parts.append(pd.DataFrame({"p": p, "miss": seen - p, "distance": distance}))
    table = pd.concat(parts)
    for _, band in table.groupby(pd.cut(table.distance, [0, 2, 6, 99]), observed=True):
        bins = band.groupby(band.p // 0.2).miss
        assert np.average(bins.mean().abs(), weights=bins.size()) < 0.05
