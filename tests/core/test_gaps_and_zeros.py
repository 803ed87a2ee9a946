"""Missing cells, masks, vetoes, conflicts, and the checks of the input."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geopool as gp

MULTIPLICATIVE = [
    *("log-linear", "generalized-log-linear", "max-entropy", "nu-1"),
    *("tau", "nu-2", "generalized-odds"),
]
ALL = ["linear", "beta-linear", *MULTIPLICATIVE]
A, B, PRIOR = np.array([[0.6, 0.3, 0.1], [0.2, 0.3, 0.5], [0.5, 0.25, 0.25]])
GAP = np.full(3, np.nan)


def unit(p):
    return np.divide(p, np.sum(p, axis=-1, keepdims=True))


def floored(p, floor=0.001):
    return unit(np.maximum(p, floor))


@pytest.mark.parametrize("gap", [GAP, np.zeros(3), np.ma.masked_all(3)])
class TestAMissingSource:
    def test_drops_its_term(self, gap):
        pooled = gp.pool([A, gap], weights=[0.5, 0.5], prior=PRIOR)
        assert_allclose(pooled, unit(np.sqrt(A * PRIOR)))
        assert_allclose(gp.pool([gap, A], "tau", prior=PRIOR), A)

    def test_leaves_no_seam_in_a_geometric_mean(self, gap):
        assert_allclose(gp.pool([A, gap]), A)
        assert_allclose(gp.pool([A, gap], "tau", weights=[0.3, 0.7]), A)
        assert_allclose(gp.pool([A, gap, B], weights=[0.1, 0.6, 0.3]), unit(A**0.25 * B**0.75))

    def test_rescales_no_other_weights(self, gap):
        with pytest.warns(gp.GeopoolWarning):
            assert_allclose(gp.pool([A, gap], weights=[0.5, 1]), unit(np.sqrt(A)))

    def test_in_the_linear_rule(self, gap):
        assert_allclose(gp.pool([A, gap, B], "linear", weights=[1, 5, 3]), (A + 3 * B) / 4)


def test_a_source_abstains_where_its_weight_is_missing():
    pooled = gp.pool([[A, A], [B, B]], "tau", weights=[1, [np.nan, 0]], prior=PRIOR)
    assert_allclose(pooled, [A, A])


@pytest.mark.parametrize("rule", ALL)
def test_without_any_source_or_without_the_prior_a_cell_is_missing(rule):
    pooled = gp.pool([[GAP, A, A, A], [GAP, B, B, B]], rule, prior=[PRIOR, GAP, [0] * 3, PRIOR])
    assert_array_equal(np.isnan(pooled).sum(axis=1), [3, 3, 3, 0])


@pytest.mark.parametrize("rule", ALL)
def test_the_mask(rule):
    sources = [[A, A, [7, -1, 0], GAP, A], [B, B, B, GAP, B]]
    given = {"prior": PRIOR} | ({"nu": [1, 2, 3]} if "nu" in rule else {})
    given |= {"beta_shape": (2, 2)} if "beta" in rule else {}
    pooled = gp.pool(sources, rule, mask=[2, 0, 0, 1, np.nan], **given)
    assert_allclose(pooled, [gp.pool([A, B], rule, **given), GAP, GAP, PRIOR, GAP])


def test_an_active_cell_without_sources_or_prior_is_uniform():
    assert_allclose(gp.pool([[GAP], [GAP]], mask=[True]), [[1 / 3] * 3])


@pytest.mark.parametrize("rule", ["log-linear", "tau"])
class TestAZero:
    @pytest.mark.parametrize("weight", [1e-9, 1, -1])
    def test_vetoes_at_any_weight_but_0(self, rule, weight):
        pooled = gp.pool([[0, 0.5, 0.5], A], rule, weights=[weight, 1], prior=PRIOR)
        assert pooled[0] == 0
        assert pooled[1:].min() > 0
        assert_allclose(pooled.sum(), 1)

    def test_says_nothing_at_a_weight_of_0(self, rule):
        assert_allclose(gp.pool([[0, 0, 1], A], rule, weights=[0, 1], prior=PRIOR), A)

    @pytest.mark.parametrize("weight", [0.25, 0.5, 1])
    def test_of_the_prior_vetoes_at_any_exponent(self, rule, weight):
        pooled = gp.pool([A, B], rule, weights=weight, prior=[0, 0.5, 0.5])
        assert pooled[0] == 0
        assert_allclose(pooled.sum(), 1)

    @pytest.mark.parametrize("weights", [[1, 1], [-2, 1], [40, -40]])
    def test_leaves_1_to_a_sole_survivor(self, rule, weights):
        sources = [[[0, 1, 0], [0, 0.1, 0.9], A, [0, 1, 0]], [A, [0.9, 0.1, 0], B, [0, 1, 0]]]
        pooled = gp.pool(sources, rule, weights=weights, prior=[PRIOR, PRIOR, *[[0, 1, 0]] * 2])
        assert_array_equal(pooled, [[0, 1, 0]] * 4)


def test_the_complement_is_the_sum_of_the_other_facies():
    sources = np.array([[1, 1e-20], [3e-20, 1]], "f4")
    assert_allclose(gp.pool(sources, "tau", prior=[0.5, 0.5]), [0.75, 0.25], rtol=1e-5)


class TestAConflict:
    sources = np.array([[[0, 0.4, 0.6], [1, 0, 0]], [B, [0, 0.2, 0.8]]])

    @pytest.mark.parametrize("rule", MULTIPLICATIVE)
    def test_is_softened_in_its_own_cell_alone(self, rule):
        pooled = gp.pool(self.sources, rule, prior=PRIOR)
        assert pooled[0, 0] == 0
        assert_allclose(pooled[1], gp.pool(floored(self.sources[:, 1]), rule, prior=PRIOR))

    def test_keeps_the_veto_of_the_prior(self):
        pooled = gp.pool([[1, 0, 0], B], "max-entropy", prior=[0, 0.2, 0.8])
        assert_allclose(pooled, unit([0, 0.3 / 0.2, 0.5 / 0.8]), atol=0)

    def test_does_not_give_a_missing_source_a_voice(self):
        pooled = gp.pool([*self.sources[:, 1], GAP], "max-entropy", prior=PRIOR)
        assert_allclose(pooled, unit(floored(self.sources[:, 1]).prod(axis=0) / PRIOR))

    def test_may_be_missing(self):
        pooled = gp.pool(self.sources, on_conflict="nan")
        assert_allclose(pooled, [unit(np.sqrt(B * [0, 0.4, 0.6])), GAP])

    def test_may_be_an_error(self):
        message = r"(?s)vetoed.*row=1.*source 1: \(1, 0, 0\).*source 2: \(0, 0.2, 0.8\).*floor="
        with pytest.raises(gp.InputError, match=message):
            gp.pool(self.sources, on_conflict="raise")

    def test_does_not_arise_in_the_linear_rule(self):
        pooled = gp.pool(self.sources, "linear", on_conflict="raise")
        assert_allclose(pooled, self.sources.mean(axis=0))


@pytest.mark.parametrize("rule", ALL)
def test_the_floor_lifts_the_sources_and_not_the_prior(rule):
    sources, prior = np.array([[[0, 0.01, 0.99], GAP], [[1, 0, 0], A]]), [0.99, 0.01, 0]
    pooled = gp.pool(sources, rule, prior=prior, floor=0.05, on_conflict="raise")
    assert_allclose(pooled, gp.pool(floored(sources, 0.05), rule, prior=prior))


@pytest.mark.parametrize("rule", ["linear", "log-linear", "tau"])
class TestSums:
    @pytest.mark.parametrize("factor", [0.95, 1.05])
    def test_near_1_are_renormalized(self, rule, factor):
        pooled = gp.pool([A * factor, B], rule, prior=PRIOR * factor)
        assert_allclose(pooled, gp.pool([A, B], rule, prior=PRIOR))

    def test_may_be_anything_when_asked(self, rule):
        pooled = gp.pool([A * 100, [np.nan, 1, 3]], rule, prior=[2, 1, 1], normalize=True)
        assert_allclose(pooled, gp.pool([A, [0, 0.25, 0.75]], rule, prior=PRIOR))

    def test_rounding_noise_counts_as_0(self, rule):
        pooled = gp.pool([[-5e-7, 0.5, 0.5], B], rule, prior=PRIOR)
        assert_allclose(pooled, gp.pool([[0, 0.5, 0.5], B], rule, prior=PRIOR), atol=0)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("cell", "normalize", "message"),
    [
        ([0.6, 0.4, 0.06], False, r"sum to 1.06 at row=290 \(0.6, 0.4, 0.06\).*normalize=True"),
        ([0.5, 0.4, 0.04], False, r"sum to 0.94 at row=290"),
        ([0.6, 0.4, np.nan], False, r"only some facies are missing at row=290.*normalize=True"),
        ([0.6, 0.5, -0.1], True, r"negative probability at row=290 \(0.6, 0.5, -0.1\).*nodata="),
        ([0.5, 0.5, -1e-5], False, "negative"),
        ([0.6, np.inf, 0], True, "infinite probability at row=290"),
    ],
)
def test_a_faulty_cell_is_named(cell, normalize, message, lazy):
    good = np.tile(A, (300, 1))
    bad = good.copy()
    bad[290] = cell
    bad = da.from_array(bad, (200, 1)) if lazy else bad
    with pytest.raises(gp.InputError, match=f"(?s)^seismic: .*{message}"):
        np.asarray(gp.pool({"wells": good, "seismic": bad}, normalize=normalize))
    with pytest.raises(gp.InputError, match=f"(?s)^The prior: .*{message}"):
        np.asarray(gp.pool([good], prior=bad, normalize=normalize))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rule": "loglinar"}, "Did you mean 'log-linear'"),
        ({"rule": "max-entropy", "weights": [1, 1]}, "no weights.*weights=.*tau"),
        ({"rule": "nu-2", "weights": [1, 1]}, "no weights"),
        ({"rule": "tau", "nu": [1, 1, 1]}, "no nu.*nu-1"),
        ({"beta_shape": (2, 2)}, "no beta_shape.*beta_shape="),
        ({"weights": [1, 1, 1]}, "3 weights for 2 sources"),
        ({"weights": {"seismic": 1, "well": 1}}, "Did you mean 'wells'"),
        ({"weights": [1, np.nan]}, "weight of wells is nan"),
        ({"weights": "1,1"}, "is the text '1,1'"),
        ({"weights": [1, [1, np.inf]]}, "weight of wells is inf at row=1"),
        ({"weights": [1, [1, 1, 1]]}, r"shape \(3,\).*need \(2,\)"),
        ({"rule": "linear", "weights": [2, -1]}, "at least 0"),
        ({"rule": "linear", "weights": [1, [1, -1]]}, "is -1 at row=1"),
        ({"rule": "linear", "weights": [0, 0]}, "Every weight is 0"),
        ({"prior": [0.5, 0.5]}, "2 values, but there are 3 facies"),
        ({"prior": [50, 30, 20]}, "(?s)The prior.*sum to 100.*normalize"),
        ({"prior": [0.7, 0.5, -0.2]}, "The prior is"),
        ({"prior": [0, 0, 0]}, "The prior is"),
        ({"prior": [[0.5, 0.5], [1]]}, "should be numbers"),
        ({"rule": "nu-1", "nu": [1, 0, 1]}, "above 0"),
        ({"rule": "beta-linear", "beta_shape": (2, -1)}, "both above 0"),
        ({"rule": "beta-linear", "beta_shape": {0: (2, 3)}}, "only when there are two"),
        ({"floor": 0.4}, "below 0.333"),
        ({"floor": "0.001"}, "The floor is"),
        ({"on_conflict": "softer"}, "Did you mean 'soften'"),
    ],
)
def test_faulty_parameters(given, message):
    with pytest.raises(gp.InputError, match=message):
        gp.pool({"seismic": [A, A], "wells": [B, B]}, **{"prior": PRIOR} | given)


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([], "no sources"),
        ("a.tif", "Give several"),
        (["a.tif", "b.tif"], "open_cube"),
        ([0.5, 0.5], "single number"),
        ([[1.0], [1.0]], "one facies only"),
        ([A, [0.5, 0.5]], "shapes differ"),
        ([[A, A], [A, A, A]], r"shapes differ.*\(2, 3\).*\(3, 3\)"),
    ],
)
def test_faulty_sources(sources, message):
    with pytest.raises(gp.InputError, match=message):
        gp.pool(sources)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("prior", [PRIOR, [0.5, 0, 0.5]])
def test_long_clean_runs_give_the_same_bits_as_cells_among_gaps(dtype, prior):
    a, b = np.random.default_rng(0).dirichlet([2, 2, 2], (2, 5003)).astype(dtype)
    a[[700, 2500]], b[3333] = GAP, [0.5, 0.5, 0]
    pooled = gp.pool([a, b], weights=[0.7, 0.6], prior=prior)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.where(np.isnan(a), 1, (a / prior) ** 0.7) * (b / prior) ** 0.6
    assert_allclose(pooled, unit(np.where(prior, factors, 0) * prior), atol=1e-6)
    a[::7] = GAP
    broken = gp.pool([a, b], weights=[0.7, 0.6], prior=prior)
    assert_array_equal(np.delete(broken, np.s_[::7], 0), np.delete(pooled, np.s_[::7], 0))


@pytest.mark.parametrize("cell", [[0.5, 0.5, 0.1], [1.2, -0.3, 0.1], [np.nan, 0.5, 0.5]])
def test_a_fault_within_a_long_clean_run_is_found(cell):
    a = np.tile(A, (3000, 1))
    a[1234] = cell
    with pytest.raises(gp.InputError, match="1234"):
        gp.pool([np.tile(B, (3000, 1)), a])
