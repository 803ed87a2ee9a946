"""`compare`, and the folds on which it judges."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import binary_dilation

import geopool as gp
from geopool._cubes.arguments import Sources
from geopool._fitting.folds import split_folds, wells_of
from geopool._fitting.samples import gather

GRID = gp.make_grid(x=(0, 1, 30), y=(0, 1, 24), z=(0, 1, 8))


@pytest.fixture(scope="module")
def field():
    """Two cubes, of which the second mostly repeats the first, and the facies."""
    rng = np.random.default_rng(0)
    p, noise = rng.dirichlet([1] * 3, (2, *GRID.shape))
    truth = GRID.copy(data=(rng.random((*GRID.shape, 1)) > p.cumsum(-1)[..., :-1]).sum(-1))
    coords = {**GRID.coords, "facies": [0, 1, 2]}
    cubes = {"seismic": p, "echo": 0.8 * p + 0.2 * noise}
    return {n: xr.DataArray(v, coords, (*GRID.dims, "facies")) for n, v in cubes.items()}, truth


def drilled(truth, places):
    table = truth.to_dataframe("facies").reset_index()
    wells = (table[(table.x == x) & (table.y == y)].assign(well=f"{x}-{y}") for x, y in places)
    return pd.concat(wells)


def pattern(truth, step=4):
    return drilled(truth, [(x, y) for x in range(0, 30, step) for y in range(0, 24, step)])


def folded(field, observed, folds=5):
    """The columns (x, y) on both sides of each fold."""
    observations = gather(Sources.of(field[0]), observed).observations
    columns = np.c_[observations.cells["x"], observations.cells["y"]]
    masks = split_folds(observations, wells_of(observations), folds)
    assert (np.sum([test for _, test in masks], axis=0) == 1).all()
    return [tuple(set(map(tuple, columns[mask].tolist())) for mask in pair) for pair in masks]


def assert_apart(train, test):
    near = np.zeros((30, 24), bool)
    near[tuple(np.transpose(list(test)))] = True
    near = binary_dilation(near, np.ones((3, 3)))
    assert train
    assert not near[tuple(np.transpose(list(train)))].any()


def test_the_table(field):
    cubes, wells = field[0], pattern(field[1])
    table = gp.compare(cubes, wells)
    kinds = {"rule": 9, "source": 2, "unfitted": 1, "prior": 1}
    assert table["kind"].value_counts().to_dict() == kinds
    assert table["log_loss"].is_monotonic_increasing
    loss = table["log_loss"]
    assert loss["tau"] < loss["tau (unfitted)"] < loss["prior"]
    for name, value in vars(gp.score(cubes["echo"], wells)).items():
        assert table.loc["echo", name] == pytest.approx(value)
    fit = gp.fit(cubes, wells, "tau")
    assert table.loc["tau", "bic"] == pytest.approx(fit.bic)
    assert table.loc["tau", "parameters"] == "seismic={:.2f}, echo={:.2f}".format(
        *fit.weights.values()
    )
    pd.testing.assert_frame_equal(table, gp.compare(cubes, wells.sample(frac=1, random_state=0)))


@pytest.mark.parametrize("trend", [False, True])
def test_with_a_fold_for_each_well_it_is_leave_one_well_out(field, trend):
    cubes, wells = field[0], drilled(field[1], [(3 * at, 2 * at) for at in range(6)])
    prior = cubes["echo"].mean(["x", "y"]) if trend else None
    losses = []
    for name, well in wells.groupby("well"):
        fit = gp.fit(cubes, wells[wells["well"] != name], "log-linear", prior=prior)
        shares = prior if trend else fit.prior
        unfitted = gp.pool(cubes, "tau", prior=shares)
        alone = gp.pool(cubes, weights=[0, 0], prior=shares)
        losses += [[gp.score(p, well).log_loss for p in (fit.pool(cubes, prior), unfitted, alone)]]
    table = gp.compare(cubes, wells, "LogLinear", prior=prior, folds=99)
    found = table.loc[["log-linear", "tau (unfitted)", "prior"], "log_loss"]
    np.testing.assert_allclose(found, np.mean(losses, axis=0))


def test_folds_hold_whole_wells_and_wells_that_meet_stay_together(field):
    wells = pattern(field[1], 6)
    wells.loc[(wells["well"] == "0-0") & (wells["z"] > 5), ["x", "y"]] = 24, 18
    pairs = folded(field, wells)
    assert len(pairs) == 5
    for train, test in pairs:
        assert not train & test
        assert len(train | test) == 20
        assert ((0, 0) in test) == ((24, 18) in test)


def test_without_names_touching_columns_are_one_well(field):
    places = [(x + step, y + step) for x in (0, 10, 20) for y in (0, 10) for step in range(4)]
    with pytest.warns(gp.GeopoolWarning, match="no names.*That makes 6. "):
        pairs = folded(field, drilled(field[1], places).drop(columns="well"), 6)
    for train, test in pairs:
        assert (len(train), len(test)) == (20, 4)
        assert_apart(train, test)


def test_a_grid_is_cut_into_blocks_with_a_rim(field):
    for train, test in folded(field, field[1]):
        assert_apart(train, test)
        assert len(test) == pytest.approx(720 / 5, rel=0.2)
        assert len(train) > 350


@pytest.mark.parametrize(
    ("well", "message"), [({}, "too few, so spatial blocks"), ({"well": "A"}, "one well only")]
)
def test_blocks_stand_in_for_too_few_wells(field, well, message):
    table = field[1][:2].to_dataframe("facies").reset_index().assign(**well)
    with pytest.warns(gp.GeopoolWarning, match=message):
        pairs = folded(field, table)
    assert len(pairs) == 5
    for pair in pairs:
        assert_apart(*pair)


def test_one_vertical_well_is_cut_along_its_length(field):
    with pytest.warns(gp.GeopoolWarning, match="one well only"):
        assert gp.compare(field[0], drilled(field[1], [(3, 3)]), ["tau"])["n"].eq(8).all()


def test_one_floor_serves_every_row_and_a_missing_source_says_the_prior():
    observed = np.arange(40) % 2
    sure = np.tile([1.0, 0.0], (40, 1))
    gappy = np.where(np.arange(40)[:, np.newaxis] < 10, [0.5, 0.5], np.nan)
    with pytest.warns(gp.GeopoolWarning, match="floored at 0.001") as caught:
        table = gp.compare({"sure": sure, "prior": gappy}, observed, prior=[0.2, 0.8])
    assert len(caught) == 1
    loss = table["log_loss"]
    assert loss["sure"] == pytest.approx(-np.log(0.001 / 1.001**2) / 2)
    assert loss["prior"] == pytest.approx(-np.log(0.16) / 2)
    assert loss["prior (source)"] == pytest.approx(0.75 * loss["prior"] + 0.25 * np.log(2))
    assert loss.max() < 4


def test_a_given_floor_serves_without_a_warning():
    sure, observed = np.tile([1.0, 0.0], (40, 1)), np.arange(40) % 2
    table = gp.compare({"sure": sure}, observed, ["tau"], floor=0.05)
    assert table["log_loss"]["sure"] == pytest.approx(-np.log(0.05 / 1.05**2) / 2)
    with pytest.raises(gp.InputError, match="its likelihood is 0"):
        gp.compare({"sure": sure}, observed, floor=0)


def test_bad_arguments(field):
    with pytest.raises(gp.InputError, match="folds is 1"):
        gp.compare(*field, folds=1)
    with pytest.raises(gp.InputError, match="Unknown rule"):
        gp.compare(*field, ["tao"])
    with pytest.raises(gp.InputError, match="at least two"):
        gp.compare([[[0.5, 0.5]]], [0])
