import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayes_lhd import Predictive

mixtures = st.lists(st.tuples(st.floats(-5, 5), st.floats(0.05, 9)), min_size=1, max_size=6).map(
    lambda parts: Predictive(*np.array(parts).T[:, :, None])
)
seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)


def integral(function, low, high):
    grid = np.linspace(low, high, 40_001)
    return integrate.simpson(function(grid), x=grid)


@seeded
@given(mixtures, st.floats(-6, 6))
def test_moments_cdf_and_crps_match_numerical_integration(p, y):
    def pdf(x):
        return stats.norm.pdf(x, p.means, np.sqrt(p.variances)).mean(axis=0)

    assert p.logpdf(y) == pytest.approx(np.log(pdf(y)))
    assert p.mean() == pytest.approx(integral(lambda x: x * pdf(x), -40, 40), abs=1e-7)
    assert p.var() == pytest.approx(integral(lambda x: (x - p.mean()) ** 2 * pdf(x), -40, 40))
    assert p.cdf(y) == pytest.approx(integral(pdf, -40, y), abs=1e-7)
    assert p.crps(y) == pytest.approx(
        integral(lambda x: p.cdf(x) ** 2, -40, y) + integral(lambda x: (1 - p.cdf(x)) ** 2, y, 40)
    )


@seeded
@given(mixtures, st.floats(1e-9, 1 - 1e-9))
def test_ppf_inverts_cdf(p, q):
    assert p.cdf(p.ppf(q)) == pytest.approx(q, rel=1e-8)


def test_intervals_are_the_mixtures_own():
    low, high = Predictive([[-10.0], [10.0]], [[1.0], [1.0]]).interval(0.5)
    assert (low, high) == pytest.approx((-10, 10))


def test_point_masses_give_finite_results():
    p = Predictive([[1.0], [3.0]], [[0.0], [0.0]])
    assert np.ravel(p.interval(0.9)) == pytest.approx([1, 3])
    assert p.cdf([0.0, 1.0, 2.0, 3.0]).tolist() == [0, 0.5, 0.5, 1]
    assert p.crps(2.0) == pytest.approx(0.5)


def test_several_levels_get_a_leading_axis_and_labels_survive():
    p = Predictive(np.zeros((2, 4, 5)), np.ones((2, 4, 5)), dims=("run", "time"), coords={"time": range(5)})
    assert p.ppf([0, 0.5, 1])[:, 0, 0].tolist() == [-np.inf, 0, np.inf]
    assert p.to_xarray()["means"].dims == ("component", "run", "time")


def test_draws_follow_the_mixture():
    p = Predictive([[0.0], [4.0]], [[1.0], [0.1]])
    assert stats.kstest(p.rvs(5000, 0)[:, 0], p.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: p.interval(95), "level"),
        (lambda p: p.ppf(2), "q must"),
        (lambda p: p.cdf([1, 2]), "shape"),
        (lambda p: p.logpdf(np.nan), "NaN"),
        (lambda p: Predictive([[0.0]], [[-1.0]]), "negative"),
        (lambda p: Predictive([0.0], [1.0]), "components first"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(Predictive(np.zeros((1, 3)), np.ones((1, 3))))


def test_quantiles_always_put_the_levels_first():
    three, levels = Predictive([[0.0, 10, 20]], [[1.0, 1, 1]]), [0.05, 0.5, 0.95]
    expected = stats.norm.ppf(levels)[:, None] + [0, 10, 20]
    np.testing.assert_allclose(three.quantiles(levels), expected, atol=1e-12)
    assert three.quantiles(0.5).shape == (1, 3)
    np.testing.assert_allclose(three.ppf(levels), expected, atol=1e-12)
    np.testing.assert_allclose(three.ppf([levels]), [expected.diagonal()], atol=1e-12)
    assert [Predictive(np.ones((1, n)), np.ones((1, n))).ppf(levels).shape for n in (1, 2, 4)] == [
        (3, 1),
        (3, 2),
        (3, 4),
    ]
    with pytest.raises(ValueError, match="one level per point"):
        Predictive(np.ones((1, 200)), np.ones((1, 200))).ppf(np.full(200, 0.5))
    with pytest.raises(ValueError, match="levels must lie between 0 and 1"):
        three.quantiles([5, 95])
