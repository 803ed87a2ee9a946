"""The nine rules on plain arrays, against the formulas and tables of Allard et al. (2012)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import geopool as gp

FREE = {
    "log-linear": ["weights"],
    "generalized-log-linear": ["weights", "nu"],
    "max-entropy": [],
    "nu-1": ["nu"],
    "tau": ["weights"],
    "nu-2": ["nu"],
    "generalized-odds": ["weights", "nu"],
}
ON_ODDS = ("tau", "nu-2", "generalized-odds")
ALL = ["linear", "beta-linear", *FREE]


def draw(*shape, facies=3, seed=0):
    return np.random.default_rng(seed).dirichlet(np.full(facies, 2.0), shape)


def unit(p):
    return p / np.sum(p, axis=-1, keepdims=True)


def textbook(rule, sources, prior, weights=None, nu=1.0):
    """Eqs 28 and 36, as the products that the paper prints."""
    weights = np.ones(len(sources)) if weights is None else weights
    link = (lambda p: p / (1 - p)) if rule in ON_ODDS else (lambda p: p)
    product = nu * link(prior) ** (1 - sum(weights))
    for source, weight in zip(sources, weights, strict=True):
        product = product * link(source) ** weight
    return unit(product / (1 + product) if rule in ON_ODDS else product)


def options(rule, facies=3):
    """Parameters of no special value, for those that the rule has."""
    values = {"weights": [0.9, 0.5], "nu": np.linspace(0.5, 2, facies), "beta_shape": (3, 3)}
    linear = {"linear": ["weights"], "beta-linear": ["weights", "beta_shape"]}
    return {name: values[name] for name in {**FREE, **linear}[rule]}


@pytest.mark.parametrize(
    ("nu", "rule", "published"),
    [
        ((1, 1, 1), "nu-1", (0.250, 0.125, 0.625)),
        ((1, 1, 1), "nu-2", (0.302, 0.155, 0.543)),
        ((2, 2, 2), "nu-1", (0.250, 0.125, 0.625)),
        ((2, 2, 2), "nu-2", (0.324, 0.189, 0.487)),
        ((1, 2, 3), "nu-1", (0.105, 0.105, 0.790)),
        ((1, 2, 3), "nu-2", (0.231, 0.202, 0.567)),
        ((0.28, 0.68, 8), "nu-2", (0.105, 0.105, 0.790)),
    ],
)
def test_table_1(nu, rule, published):
    pooled = gp.pool([[1 / 3] * 3, [0.6, 0.15, 0.25]], rule, prior=[0.6, 0.3, 0.1], nu=nu)
    assert_allclose(pooled, published, atol=0.001)


@pytest.mark.parametrize("facies", [2, 3, 4, 5, 17])
@pytest.mark.parametrize("rule", FREE)
def test_the_multiplicative_rules(rule, facies):
    *sources, by_cell = draw(3, 600, facies=facies)
    for prior in (by_cell, by_cell[0]):
        given = options(rule, facies)
        expected = textbook(rule, sources, prior, **given)
        assert_allclose(gp.pool(sources, rule, prior=prior, **given), expected, rtol=1e-11)


@pytest.mark.parametrize("rule", FREE)
def test_default_weights(rule):
    *sources, prior = draw(4, 5)
    weights = [1 / 3] * 3 if "log-linear" in rule else [1] * 3
    assert_allclose(gp.pool(sources, rule, prior=prior), textbook(rule, sources, prior, weights))


def test_the_default_is_the_geometric_mean():
    sources = draw(3, 5)
    assert_allclose(gp.pool(sources), unit(stats.gmean(sources)))


@pytest.mark.parametrize("rule", FREE)
def test_no_prior_is_a_uniform_one_and_warns_of_double_counting(rule):
    sources = draw(2, 5)
    with pytest.warns(gp.GeopoolWarning, match="no prior.*more than once.*prior=") as caught:
        pooled = gp.pool(sources, rule, **options(rule))
    assert caught[0].filename == __file__
    assert_allclose(pooled, textbook(rule, sources, np.full(3, 1 / 3), **options(rule)))


@pytest.mark.parametrize("rule", ["log-linear", "tau"])
def test_weights_by_cell_and_of_either_sign(rule):
    *sources, prior = draw(3, 300)
    weights = np.random.default_rng(1).uniform(-1, 2, (2, 300))
    expected = textbook(rule, sources, prior, weights[..., None])
    assert_allclose(gp.pool(sources, rule, weights=weights, prior=prior), expected)


def test_linear_rescales_its_weights_and_ignores_the_prior():
    a, b = draw(2, 5)
    assert_allclose(gp.pool([a, b], "linear"), (a + b) / 2)
    assert_allclose(gp.pool([a, b], "linear", weights=[6, 2], prior=[1, 0, 0]), (3 * a + b) / 4)


def test_beta_linear_transforms_each_of_several_facies():
    a, b = draw(2, 5)
    pooled = gp.pool([a, b], "beta-linear", weights=[3, 1], beta_shape=(2, 5))
    assert_allclose(pooled, unit(stats.beta.cdf((3 * a + b) / 4, 2, 5)))
    assert_allclose(gp.pool([a, b], "beta-linear"), (a + b) / 2)


def test_beta_linear_transforms_the_first_of_two():
    a, b = draw(2, 5, facies=2)
    first = stats.beta.cdf((a + b)[:, 0] / 2, 2, 5)
    assert_allclose(gp.pool([a, b], "beta-linear", beta_shape=(2, 5)), np.c_[first, 1 - first])


@pytest.mark.parametrize(
    ("spelled", "rule"),
    [("Nu1", "nu-1"), ("loglinear", "log-linear"), ("MAX_ENTROPY", "max-entropy")],
)
def test_spellings_of_a_rule(spelled, rule):
    *sources, prior = draw(3, 2)
    assert_array_equal(gp.pool(sources, spelled, prior=prior), gp.pool(sources, rule, prior=prior))


class TestTable3:
    """Each property holds for the rules that the table marks "yes", and fails for the others."""

    sources, prior = draw(2, 200), np.array([0.5, 0.3, 0.2])

    @pytest.mark.parametrize("rule", ALL)
    def test_convexity(self, rule):
        pooled = gp.pool(self.sources, rule, prior=self.prior, **options(rule))
        beyond = np.maximum(self.sources.min(0) - pooled, pooled - self.sources.max(0)).max()
        assert beyond < 1e-12 if rule == "linear" else beyond > 0.02

    @pytest.mark.parametrize("rule", ALL)
    def test_marginalization(self, rule):
        def merged(p):
            return p @ np.array([[1, 0], [0, 1], [0, 1]])

        given = {name: value for name, value in options(rule).items() if name != "nu"}
        after = merged(gp.pool(self.sources, rule, prior=self.prior, **given))
        before = gp.pool(merged(self.sources), rule, prior=merged(self.prior), **given)
        gap = np.abs(after - before).max()
        assert gap < 1e-12 if rule == "linear" else gap > 0.02

    @pytest.mark.parametrize("rule", ALL)
    def test_forcing(self, rule):
        certain = [[0, 0.4, 0.6], [0, 1, 0]]
        pooled = gp.pool([certain, self.sources[0, :2]], rule, prior=self.prior, **options(rule))
        forced = [pooled[0, 0] == 0, pooled[1, 1] == 1]
        assert forced == [rule in FREE] * 2

    def gap_in_updating(self, rule, facies, prior, **given):
        """Eq. 8: between updating by a likelihood before pooling, and after."""
        sources, likelihood = draw(2, 200, facies=facies), np.linspace(1, 6, facies)
        after = unit(gp.pool(sources, rule, prior=prior, **given) * likelihood)
        prior = None if prior is None else unit(prior * likelihood)
        return np.abs(after - gp.pool(unit(sources * likelihood), rule, prior=prior, **given)).max()

    @pytest.mark.parametrize("facies", [2, 3])
    @pytest.mark.parametrize("rule", ALL)
    def test_external_bayesianity(self, rule, facies):
        given = options(rule, facies)
        if rule in ON_ODDS and facies == 2 and "nu" in given:
            given["nu"] = (3, 1 / 3)
        holds = rule in FREE and (rule not in ON_ODDS or facies == 2)
        gap = self.gap_in_updating(rule, facies, unit(self.prior[:facies]), **given)
        assert gap < 1e-12 if holds else gap > 0.01

    @pytest.mark.parametrize("rule", ["log-linear", "generalized-log-linear"])
    def test_without_a_prior_it_needs_weights_that_sum_to_1(self, rule):
        given = options(rule)
        assert self.gap_in_updating(rule, 3, None, **given | {"weights": [0.7, 0.3]}) < 1e-12
        with pytest.warns(gp.GeopoolWarning):
            assert self.gap_in_updating(rule, 3, None, **given) > 0.02


@pytest.mark.parametrize("facies", [2, 3])
class TestPropositions:
    """Each equivalence holds for two facies, and fails for three."""

    def check(self, facies, one, other):
        *sources, prior = draw(3, 200, facies=facies)
        pooled = [gp.pool(sources, prior=prior, **given) for given in (one, other)]
        gap = np.abs(pooled[0] - pooled[1]).max()
        assert gap < 1e-12 if facies == 2 else gap > 0.02

    @pytest.mark.parametrize("name", ["bordley", "tau"])
    def test_3_and_5_bordley_and_tau_are_log_linear(self, facies, name):
        weights = {"weights": [1.3, 0.4]}
        self.check(facies, {"rule": name, **weights}, {"rule": "log-linear", **weights})

    def test_4_permanence_of_ratios_is_maximum_entropy(self, facies):
        self.check(facies, {"rule": "tau"}, {"rule": "max-entropy"})

    def test_4_maximum_entropy_is_bayes_under_conditional_independence(self, facies):
        prior, one, other = draw(3, facies=facies)  # the prior and two likelihoods
        pooled = gp.pool([unit(prior * one), unit(prior * other)], "max-entropy", prior=prior)
        assert_allclose(pooled, unit(prior * one * other))

    def test_6_i_nu_is_maximum_entropy_updated_by_the_odds(self, facies):
        *sources, prior = draw(3, 200, facies=facies)
        odds = np.array([3, 1 / 3, 1][:facies])
        updated = unit(gp.pool(sources, "max-entropy", prior=prior) * odds / (1 + odds))
        gap = np.abs(gp.pool(sources, "nu-2", prior=prior, nu=odds) - updated).max()
        assert gap < 1e-12 if facies == 2 else gap > 0.02

    def test_6_ii_nu_is_generalized_log_linear_with_weights_of_1(self, facies):
        general = {"rule": "generalized-log-linear", "weights": [1, 1], "nu": [3, 1, 1][:facies]}
        self.check(facies, {"rule": "nu-2", "nu": [3, 1 / 3, 1][:facies]}, general)


@pytest.mark.parametrize("rule", ALL)
def test_the_order_of_sources_and_of_facies_changes_nothing(rule):
    sources, prior, given = draw(2, 50), draw(50, seed=1), options(rule)
    expected, order = gp.pool(sources, rule, prior=prior, **given), [2, 0, 1]
    given |= {"weights": given["weights"][::-1]} if "weights" in given else {}
    given |= {"nu": given["nu"][order]} if "nu" in given else {}
    pooled = gp.pool(sources[::-1, :, order], rule, prior=prior[:, order], **given)
    assert_allclose(pooled, expected[:, order], rtol=1e-12)


def in_logarithms(rule, sources, prior, weights):
    """The same formula in double precision, where products would underflow."""

    def link(p):
        others = p @ (1 - np.eye(p.shape[-1]))
        return np.log(p / others if rule in ON_ODDS else p)

    terms = np.tensordot(weights, link(sources.astype(float)) - link(prior), 1)
    score = link(prior) + terms
    return special.softmax(special.log_expit(score) if rule in ON_ODDS else score, axis=-1)


@pytest.mark.parametrize("facies", [2, 4, 7])
@pytest.mark.parametrize("rule", ["log-linear", "tau"])
def test_float32_is_good_to_1e_5_for_ten_sources(rule, facies):
    rng = np.random.default_rng(0)
    sources = unit(10 ** rng.uniform(-5.5, 0, (10, 5000, facies))).astype("f4")
    prior, weights = draw(facies=facies), rng.uniform(0.5, 2, 10)
    pooled = gp.pool(sources, rule, prior=prior, weights=weights)
    assert pooled.dtype == np.float32
    assert np.abs(pooled - in_logarithms(rule, sources, prior, weights)).max() < 1e-5


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("rule", ["max-entropy", "tau"])
def test_fifty_sources_with_tiny_probabilities(rule, dtype):
    tiny = [[1, 1e-30, 2e-30], [1e-30, 1, 2e-30], [1e-30, 1e-30, 1]]
    sources = np.concatenate([np.tile(tiny, (16, 1)), draw(2)]).astype(dtype)
    prior = np.full(3, 1 / 3)
    expected = in_logarithms(rule, sources, prior, np.ones(50))
    assert expected.min() > 1e-12
    assert_allclose(gp.pool(sources, rule, prior=prior), expected, rtol=1e-4)
    agreed = gp.pool(np.array([tiny[0]] * 50, dtype), rule, prior=prior)
    assert_allclose(agreed, [1, 0, 0], atol=1e-30)


def unaligned(p):
    return np.frombuffer(b" " + p.tobytes(), p.dtype, offset=1).reshape(p.shape)


def in_records(p):
    records = np.zeros(p.shape, [("p", p.dtype), ("flag", "u1")])
    records["p"] = p
    return records["p"]


LAYOUTS = {
    "rows": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "planes": lambda p: np.moveaxis(np.moveaxis(p, -1, 0).copy(), 0, -1),
    "reversed": lambda p: p[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "strided": lambda p: p.repeat(2, 1).repeat(3, 2)[:, ::2, ::3],
    "swapped": lambda p: p.swapaxes(0, 1).copy().swapaxes(0, 1),
    "big-endian": lambda p: p.astype(p.dtype.newbyteorder(">")),
    "unaligned": unaligned,
    "records": in_records,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_memory_is_read_and_left_unmodified(layout):
    for dtype, facies in [("f4", 2), ("f4", 3), ("f4", 4), ("f8", 4), ("f8", 8)]:
        a, b, prior = draw(3, 23, 29, facies=facies).astype(dtype)
        expected = textbook("tau", [a.astype(float), b.astype(float)], prior.astype(float))
        a *= 1.02
        laid = [LAYOUTS[layout](p.copy()) for p in (a, prior)]
        for sources in ([laid[0], b], [b, laid[0]]):
            pooled = gp.pool(sources, "tau", prior=laid[1])
            assert pooled.dtype == dtype
            assert_allclose(pooled, expected, atol=1e-5)
        assert_array_equal(laid, [a, prior])


def test_more_cells_than_one_thread_takes():
    a = np.random.default_rng(0).uniform(0.1, 0.9, (3, 200_001, 1)).astype("f4")
    a = np.concatenate([a, 1 - a], axis=-1)
    assert np.abs(gp.pool([a, a[::-1]]) - unit(np.sqrt(a * a[::-1]))).max() < 1e-6
    a[2, 199_999] = 0.9
    with pytest.raises(gp.InputError, match="row=2, column=199999"):
        gp.pool([a, a])


@pytest.mark.parametrize(
    ("given", "kept"),
    [("f2", "f4"), ("u1", "f4"), (bool, "f4"), ("i8", "f8"), (np.longdouble, "f8"), (object, "f8")],
)
def test_other_types(given, kept):
    pooled = gp.pool(np.array([[0, 1], [1, 0]], given), "linear")
    assert pooled.dtype == kept
    assert_array_equal(pooled, [0.5, 0.5])
