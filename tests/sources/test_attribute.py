"""Bayes classification, against posteriors that are known in closed form."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit

import geopool as gp
from geopool.sources import Attribute

GRID = gp.make_grid(x=(0, 1, 60), y=(0, 1, 50))
EVEN = [0.5, 0.5]
FACIES = GRID.copy(data=np.random.default_rng(0).integers(2, size=GRID.shape)).rename("facies")
WELLS = FACIES.to_dataframe().reset_index().sample(1500, random_state=0)


def noise(seed):
    return GRID.copy(data=np.random.default_rng(seed).normal(size=GRID.shape))


def second(attributes, wells=WELLS, prior=EVEN, grid=GRID, **options):
    return Attribute(attributes, **options).predict(wells, grid, prior=prior).values[1]


@pytest.mark.parametrize("method", ["kde", "gaussian"])
@pytest.mark.parametrize("share", [0.5, 0.1])
def test_two_gaussian_facies_give_the_logistic_curve_under_any_prior(method, share):
    values = 1.2 * FACIES + noise(1)
    expected = expit(1.2 * (values.values - 0.6) + np.log(share / (1 - share)))
    found = second(values, prior=[1 - share, share], method=method)
    assert np.abs(found - expected).mean() < 0.03


def test_wells_that_favor_one_facies_do_not_bias_it():
    values, biased = 1.2 * FACIES + noise(1), WELLS[(WELLS.facies == 1) | (WELLS.x < 15)]
    assert np.abs(second(values, biased) - expit(1.2 * (values.values - 0.6))).mean() < 0.03


def test_units_and_skewness_do_not_matter():
    values = FACIES + noise(1)
    np.testing.assert_allclose(second(5000 * np.exp(2 * values)), second(values), atol=0.01)


def test_kernels_follow_a_facies_with_two_humps():
    """The facies alternate along the attribute, which one Gaussian for each cannot follow."""
    values = FACIES + 2 * (noise(2) > 0) + 0.2 * noise(1)
    assert ((second(values) - FACIES.values) ** 2).mean() < 0.04
    assert ((second(values, method="gaussian") - FACIES.values) ** 2).mean() > 0.15


def test_several_attributes_are_used_jointly():
    """The second says nothing alone, but takes most of the noise out of the first."""
    one, other = FACIES + noise(1), 0.8 * noise(1) + 0.6 * noise(2)
    expected = expit((one - 0.8 * other - 0.5).values / 0.36)
    assert np.abs(second(xr.Dataset({"a": one, "b": other})) - expected).mean() < 0.025


def test_a_copy_of_an_attribute_is_not_counted_twice():
    values = FACIES + noise(1)
    assert np.abs(second({"a": values, "b": 2 * values}) - second(values)).mean() < 0.02


def test_in_a_gap_the_other_attributes_serve_and_else_the_prior():
    one, other = (FACIES + noise(1)).where(GRID.x >= 5), (FACIES + noise(2)).where(GRID.x >= 20)
    both, alone = (second(a, method="gaussian") for a in ({"a": one, "b": other}, one))
    np.testing.assert_allclose(both[:, :5], 0.5)
    np.testing.assert_allclose(both[:, 5:20], alone[:, 5:20], atol=1e-5)
    assert np.abs(both - alone)[:, 20:].mean() > 0.1


def test_an_attribute_that_no_well_meets_is_not_used():
    values = (FACIES + noise(1)).where(GRID.x >= 30).rename("amplitude")
    with pytest.warns(gp.GeopoolWarning, match="amplitude is missing at every well"):
        np.testing.assert_allclose(second(values, WELLS[WELLS.x < 30]), 0.5)


@pytest.mark.parametrize("kind", ["integers", "flags", "names"])
def test_codes_are_counted(kind):
    codes = xr.where(noise(1) > 0.5, 5, xr.where(FACIES + noise(2) > 0.5, 2, 9))
    codes[0, 0], wells = 7, WELLS[WELLS.y > 0]
    given = {
        "integers": codes,
        "flags": (codes * 1.0).assign_attrs(flag_values=[2, 5, 7, 9], flag_meanings="a b c d"),
        "names": codes.astype(str),
    }[kind]
    found = second(given, wells, prior=np.bincount(wells.facies) / len(wells))
    for code, own in wells.groupby(codes.values[wells.y.astype(int), wells.x.astype(int)]):
        np.testing.assert_allclose(found[codes.values == code], own.facies.mean(), atol=0.005)
    assert found[0, 0] == pytest.approx(wells.facies.mean())


@pytest.mark.parametrize("attrs", [{"flag_values": [0, 1]}, {"categorical": 1}])
def test_marks_that_arithmetic_kept_do_not_make_codes_of_measurements(attrs):
    values = FACIES + noise(1)
    np.testing.assert_array_equal(second(values.assign_attrs(attrs)), second(values))


def test_amplitudes_in_whole_numbers_are_not_codes():
    values = FACIES + noise(1)
    assert np.abs(second((values * 1000).astype("int16")) - second(values)).max() < 0.01


@pytest.mark.parametrize("method", ["kde", "gaussian"])
def test_a_facies_seen_once_or_never_stays_near_its_prior(method):
    wells = WELLS[:60].assign(facies=[2, *WELLS.facies[1:60]])
    source = Attribute(FACIES + noise(1), method=method)
    cube = source.predict(wells, GRID, prior=[0.45, 0.45, 0.05, 0.05]).values
    assert 0.02 < cube[2].min() < cube[2].max() < 0.4
    np.testing.assert_allclose(cube[3], 0.05, atol=0.02)


@pytest.mark.parametrize("method", ["kde", "gaussian"])
@pytest.mark.parametrize("spread", [0, 0.01])
def test_perfect_separation_is_sure_but_no_veto(method, spread):
    found = second(FACIES + spread * noise(1), WELLS[:100], method=method)
    assert np.abs(found - FACIES.values).mean() < 0.15
    assert 1e-3 < found.min() < found.max() < 1 - 1e-3


def test_a_constant_attribute_says_nothing():
    np.testing.assert_allclose(second(GRID * 3.5, WELLS[:100]), 0.5, atol=0.02)


@pytest.mark.parametrize("step", [0.5, 3])
def test_another_resolution_is_regridded(step):
    other = gp.make_grid(x=(-3, step, int(69 / step)), y=(-3, step, int(60 / step)))
    wells = WELLS.assign(facies=(WELLS.x + 8 * noise(1).values.ravel()[:1500] > 30) * 1)
    assert np.abs(second(other * other.x, wells) - second(GRID * GRID.x, wells)).mean() < 0.02


def test_a_map_serves_every_layer_of_a_volume():
    volume, values = gp.make_grid(x=(0, 1, 60), y=(0, 1, 50), z=(0, 1, 3)), FACIES + noise(1)
    found = second(values, WELLS.assign(z=1), grid=volume)
    np.testing.assert_allclose(found, np.broadcast_to(second(values), volume.shape))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("impedance.nc", "open_grid"),
        ({"a": "impedance.nc"}, "a is a str"),
        ({}, "no attribute"),
        (GRID.expand_dims(band=2), "dimension band"),
        (GRID * np.nan, "has no values"),
    ],
)
def test_bad_attributes(given, message):
    with pytest.raises(gp.InputError, match=message):
        second(given)
