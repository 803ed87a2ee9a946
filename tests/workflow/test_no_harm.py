"""What is learned from few wells, or odd ones, is not used as if it were certain."""

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool._fitting.folds import join_twins
from geopool._workflow.integrate.rehearsal import rehearse

Wells, TrainingImage = gp.sources.Wells, gp.sources.TrainingImage


def brier(cube, truth):
    return gp.score(cube, truth).brier


def scattered(n_sand, n_shale):
    """Samples on a lattice, whose facies say nothing of each other."""
    facies = np.random.default_rng(0).permutation([0] * n_sand + [1] * n_shale)
    y, x = np.divmod(np.arange(len(facies)), side := round(len(facies) ** 0.5))
    step = 100 // side
    return pd.DataFrame({"x": (x + 0.5) * step, "y": (y + 0.5) * step, "facies": facies})


def far_sand(wells, **more):
    """The probability of facies 0 where the sources say nothing."""
    grid = gp.make_grid(x=(0, 1, 100), y=(0, 1, 100))
    result = gp.integrate(wells, {"wells": Wells(), **more}, grid=grid)
    p = result.prior.values * list(result.fit.nu.values())
    return float(result.prior[0]), p[0] / p.sum()


def image_with(share):
    sand = np.random.default_rng(1).random((60, 60)) < share
    return {"image": TrainingImage(gp.make_grid(x=(0, 1, 60), y=(0, 1, 60)).copy(data=1 - sand))}


def test_proportions_from_few_wells_are_drawn_toward_equal_shares():
    prior, far = far_sand(scattered(4, 12))
    assert prior == pytest.approx(4.5 / 17, abs=0.02)
    # Between the means of the two beta distributions, with pseudo-counts of 0.5 and of 2.
    assert prior + 0.01 < far < 6 / 20 + 0.02


def test_proportions_from_many_wells_stand():
    prior, far = far_sand(scattered(100, 300))
    assert far == pytest.approx(prior, abs=0.005)


def test_an_image_that_the_wells_allow_informs_the_proportions():
    assert 0.32 < far_sand(scattered(4, 12), **image_with(0.4))[1] < 0.4


def test_an_image_that_the_wells_contradict_does_not():
    assert far_sand(scattered(20, 80), **image_with(0.9))[1] == pytest.approx(0.2, abs=0.03)


def test_a_given_prior_is_not_changed():
    grid = gp.make_grid(x=(0, 1, 100), y=(0, 1, 100))
    sources = {"wells": Wells(), **image_with(0.6)}
    result = gp.integrate(scattered(4, 12), sources, grid=grid, prior={0: 0.25, 1: 0.75})
    assert result.fit.nu[0] == pytest.approx(1, abs=0.05)


def test_two_logs_side_by_side_that_disagree_do_no_harm():
    grid = gp.make_grid(x=(0, 1, 40), y=(0, 1, 40), z=(0, 1, 30))
    model = gstools.Exponential(dim=3, len_scale=[10, 10, 2])
    truth = gp.studies.truncated_gaussian(grid, [0.45, 0.55], model=model, seed=5)
    places = [(x, y) for x in (6, 20, 33) for y in (6, 20, 33)]
    logs = [truth[:, y, x].to_dataframe("facies").assign(well=f"{x} {y}") for x, y in places]
    logs.append(logs[4].assign(well="twin", x=21.0, facies=1 - logs[4]["facies"]))
    result = gp.integrate(pd.concat(logs).reset_index(), {"wells": Wells()}, grid=grid)
    assert brier(result.cube, truth) < 0.9 * brier(result.prior * grid, truth)
    scores = result.comparison["brier"]
    assert scores[result.fit.rule] < 1.02 * scores["prior"]


def test_twins_are_joined_and_wells_that_only_cross_are_not():
    z = np.arange(6)
    logs = [(0 * z, 0 * z), (0 * z + 1, 0 * z), (0 * z + 9, 0 * z), (z + 8, 0 * z + 1)]
    x, y = np.concatenate(logs, axis=1)
    joined = join_twins({"x": x, "y": y, "z": np.tile(z, 4)}, np.repeat(range(4), 6))
    assert joined[::6].tolist() == [0, 0, 1, 2]


def test_an_anisotropy_that_few_samples_show_is_used_in_part():
    """Stripes along x, of which one could believe any range."""
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 25))
    wells = pd.DataFrame({"x": x, "y": y, "facies": (y // 25 % 2).astype(int)})
    text = Wells().predict(wells, wells, prior=[0.5, 0.5]).attrs["description"]
    along, across = map(float, text.split("len_scale=[")[1].split("]")[0].split(","))
    assert 1.1 < along / across < 2.5


def test_the_weight_expected_of_a_cube_comes_from_the_folds_own_wells():
    """Turning the facies of the first test wells around must not change their predictions."""
    grid = gp.make_grid(x=(0, 1, 100), y=(0, 1, 100))
    wells, rng = scattered(18, 18), np.random.default_rng(3)
    sand = grid.copy(data=rng.uniform(0.2, 0.8, grid.shape))
    cube = xr.concat([sand, 1 - sand], "facies").assign_coords(facies=[0, 1])

    def validation(wells):
        model = gp.integrate(wells.assign(well=range(36)), {"a": cube}, grid=grid)._model
        return model.data.known, model.validation[0]

    known, before = validation(wells)
    tested = known.rows[np.isin(known.wells, before.wells[:7])]
    wells.loc[tested, "facies"] = 1 - wells.loc[tested, "facies"]
    after = validation(wells)[1]
    np.testing.assert_allclose(*(v.predictions["log-linear"][:, :7] for v in (before, after)))


def rehearsal(image):
    grid = gp.make_grid(x=(0, 1, 100), y=(0, 1, 100))
    sources = {"wells": Wells(), "a": gp.sources.Attribute(grid * grid.x), "image": image}
    return rehearse(gp.integrate(scattered(25, 24), sources, grid=grid)._model.data)


def test_an_image_whose_halves_differ_at_long_lags_gets_less_weight_far_from_wells():
    grid = gp.make_grid(x=(0, 1, 200), y=(0, 1, 200))
    halves = [
        gp.studies.truncated_gaussian(grid, [0.5, 0.5], model=gstools.Gaussian(2, len_scale=n))
        for n in (6, 25)
    ]
    found = rehearsal(TrainingImage(xr.where(grid.y < 100, *halves).transpose("y", "x")))
    assert found.near[2] > found.far[2]
    assert found.near[1] == found.far[1] == 1


def test_a_small_image_is_not_drilled():
    assert (
        rehearsal(TrainingImage(gp.make_grid(x=(0, 1, 9), y=(0, 1, 9)).copy(data=np.eye(9))))
        is None
    )
