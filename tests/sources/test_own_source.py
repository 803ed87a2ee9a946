"""Sources that users write themselves, in the ways that they are likely to."""

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool.sources import TrainingImage, Wells

PRIOR = {"shale": 0.6, "sand": 0.4}
GRID = gp.make_grid(x=(5, 10, 16), y=(5, 10, 12), z=(0, 1, 4))
MODEL = gstools.Gaussian(dim=3, len_scale=[50, 50, 2])
TRUTH = gp.studies.truncated_gaussian(GRID, PRIOR, model=MODEL)
WELLS = TRUTH[:, 1::4, 1::4].to_dataframe().reset_index()
WELLS["facies"] = WELLS.facies.map(dict(enumerate(PRIOR)))
WELLS["well"] = "W" + WELLS.groupby(["x", "y"]).ngroup().astype(str)
SAND = GRID * GRID.x / 400 + GRID.z / 10 + 0.1
READY = xr.concat([1 - SAND, SAND], pd.Index(list(PRIOR), name="facies"))


class Own:
    def __init__(self, answer):
        self.answer = answer

    def predict(self, wells, at, *, prior):
        return self.answer(wells, at, prior)


def sand_at(at):
    return (
        (at["x"] / 400 + at["z"] / 10 + 0.1).values if isinstance(at, pd.DataFrame) else SAND.values
    )


def labeled(at, dim="point"):
    dims, coords = ((dim,), {}) if isinstance(at, pd.DataFrame) else (at.dims, at.coords)
    sand = xr.DataArray(sand_at(at), coords, dims)
    return xr.concat([sand, 1 - sand], pd.Index(["SAND", "Shale"], name="facies"))


WAYS = {
    "labeled": labeled,
    "facies last": lambda at: labeled(at, "sample").transpose(..., "facies"),
    "lazy": lambda at: labeled(at).chunk(),
    "unlabeled": lambda at: labeled(at)[::-1].drop_vars("facies"),
    "array": lambda at: np.stack([1 - sand_at(at), sand_at(at)], axis=-1),
    "flat array": lambda at: np.c_[1 - sand_at(at).ravel(), sand_at(at).ravel()],
    "table": lambda at: pd.DataFrame({"sand": sand_at(at).ravel()}).eval("shale = 1 - sand"),
    "whole grid": lambda at: READY,
}


@pytest.mark.parametrize("way", WAYS)
def test_any_form_of_answer_gives_the_same(way, left_out):
    own = Own(lambda wells, at, prior: WAYS[way](at))
    found = gp.integrate(WELLS, {"own": own}, grid=GRID, prior=PRIOR, honor_wells=False)
    np.testing.assert_allclose(found.sources["own"], READY, atol=1e-6)
    wells, samples = left_out(found)
    np.testing.assert_allclose(samples.sources[0, 1], sand_at(wells), 1e-6)


IDLE = {
    "as it came": lambda wells, at, prior: prior,
    "repeated": lambda wells, at, prior: (
        prior.expand_dims(point=len(at)) if isinstance(at, pd.DataFrame) else prior * at
    ),
    "missing": lambda wells, at, prior: labeled(at) * np.nan,
}


@pytest.mark.parametrize("way", IDLE)
@pytest.mark.parametrize("prior", [PRIOR, "z", READY], ids=["constant", "curve", "cube"])
def test_a_source_may_give_back_the_prior(way, prior, left_out):
    wells = WELLS.sort_values("z", ascending=False)
    found = gp.integrate(wells, {"own": Own(IDLE[way])}, grid=GRID[::-1], prior=prior)
    assert abs(found.sources["own"] - found.prior).max(skipna=False) < 1e-6
    samples = left_out(found)[1]
    np.testing.assert_allclose(samples.sources[0], samples.prior, atol=1e-6)


def test_constant_proportions_by_name_are_an_answer():
    own = Own(lambda wells, at, prior: {"sand": 0.3, "shale": 0.7})
    found = gp.integrate(WELLS, {"own": own}, grid=GRID, prior=PRIOR)
    np.testing.assert_allclose(found.sources["own"].sel(facies="sand"), 0.3, 1e-6)


def test_it_sees_the_names_and_the_other_columns_of_the_wells():
    wells, seen = WELLS.eval("quality = x + z"), []
    own = Own(lambda wells, at, prior: seen.append(wells) or prior)
    gp.integrate(wells.sample(frac=1, random_state=0), {"own": own}, grid=GRID)
    assert len(seen) == 13
    for table in seen:
        assert len(table[["well", "x", "y", "z", "facies", "quality"]].merge(wells)) == len(table)


@pytest.mark.parametrize(
    "source",
    [
        Wells(gstools.Exponential(dim=3, len_scale=[41, 37, 2])),
        TrainingImage(TRUTH.drop_vars(["x", "y"])),
    ],
)
def test_wrapping_a_built_in_source_changes_nothing(source, left_out):
    own = Own(lambda wells, at, prior: source.predict(wells, at, prior=prior))
    found = gp.integrate(
        WELLS, {"own": own, "built in": source}, grid=GRID, prior="z", weights=[1, 1]
    )
    np.testing.assert_allclose(*found.sources.values(), atol=1e-6)
    assert np.abs(np.subtract(*left_out(found)[1].sources)).mean() < 0.01


def test_it_may_be_the_local_mean():
    own = Own(lambda wells, at, prior: labeled(at))
    found, expected = (Wells(MODEL, mean=m).predict(WELLS, GRID, prior=PRIOR) for m in (own, READY))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda at: None, "returned nothing"),
        (lambda at: np.full((2, len(at)), 0.5), "Put the facies last"),
        (lambda at: labeled(at)[:, :2], "one row of probabilities for each point"),
        (lambda at: labeled(at) * 2, "own.*sum to 2"),
        (lambda at: labeled(at).assign_coords(facies=["a", "b"]), "facies differ"),
    ],
)
def test_bad_answers(answer, message):
    with pytest.raises(gp.InputError, match=message):
        gp.integrate(WELLS, {"own": Own(lambda wells, at, prior: answer(at))}, grid=GRID)


class Tabular:
    """Sand grows along x. `shape` turns the table of places and probabilities into the answer."""

    def __init__(self, shape):
        self.shape = shape

    def predict(self, wells, at, *, prior):
        places = at if isinstance(at, pd.DataFrame) else at.to_dataframe("grid").reset_index()
        return self.shape(
            places[["x", "y"]].assign(sand=0.1 + places.x / 10, shale=0.9 - places.x / 10)
        )


def with_table(shape):
    wells = pd.DataFrame(
        {"x": [*range(6)] * 2, "y": [0] * 6 + [3] * 6, "facies": ["shale", "sand"] * 6}
    )
    return gp.integrate(wells, {"own": Tabular(shape)}, grid=gp.make_grid(x=(0, 1, 6), y=(0, 1, 4)))


@pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")
@pytest.mark.parametrize(
    "shape",
    [
        lambda table: table.set_index(["x", "y"]).sort_index(),
        lambda table: table.sort_values("x", ascending=False).reset_index(drop=True),
        lambda table: table.sort_values("x")[["sand", "shale"]],
    ],
)
def test_the_rows_of_a_table_are_placed_by_their_labels(shape, left_out):
    result = with_table(shape)
    np.testing.assert_allclose(
        result.sources["own"].sel(facies="sand"), [np.arange(1, 7) / 10] * 4, rtol=1e-6
    )
    places, samples = left_out(result)
    np.testing.assert_allclose(samples.sources[0, 0], 0.1 + places.x / 10)


@pytest.mark.parametrize(
    ("shape", "said"),
    [
        (lambda t: t[1:], "without a row for"),
        (lambda t: 100 * t[["sand", "shale"]], "Return probabilities that sum to 1"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(shape, said):
    with pytest.raises(gp.InputError, match=said):
        with_table(shape)
