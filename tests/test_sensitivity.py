from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.sensitivity import places
from tests.support import curves, square


@pytest.mark.slow
def test_sobol_indices_of_the_ishigami_function():
    X = np.random.default_rng(0).uniform(-np.pi, np.pi, (400, 3))
    y = np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2
    table = bl.sensitivity.sobol(bl.LHDGP(random_state=0).fit(X, y))
    for kind, known in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        np.testing.assert_allclose(table[kind], known, atol=0.02)
        assert (table[f"{kind}_low"] <= known).all() and (table[f"{kind}_high"] >= known).all()


def test_a_product_has_its_exact_indices_over_the_ranges_that_are_given():
    X = square(30)[0]
    X[:2] = [[0, 0], [1, 1]]
    model = bl.ExactGP(kernel="gaussian").fit(X, (X[:, 0] - 0.5) * X[:, 1])
    table = bl.sensitivity.sobol(model, 1024, inputs={0: stats.uniform(0.25, 0.75)}, draws=10)
    means, variances = np.array([0.125, 0.5]), np.array([0.75**2, 1]) / 12
    first, interaction = variances * means[::-1] ** 2, variances.prod()
    expected = np.array([first, first + interaction]) / (first.sum() + interaction)
    np.testing.assert_allclose(table[["first", "total"]].T, expected, atol=0.01)


def test_intervals_widen_with_the_emulators_uncertainty():
    few, many = (bl.sensitivity.sobol(bl.ExactGP().fit(*square(n, 0.3)), 1024).loc["x1"] for n in (25, 400))
    assert few.total_high - few.total_low > 2 * (many.total_high - many.total_low)


def test_main_effects_of_an_additive_function(gp):
    effect = bl.sensitivity.main_effects(gp).loc["speed"]
    np.testing.assert_allclose(effect["mean"], np.sin(6 * effect.index) + 0.5, atol=0.06)
    assert (effect["low"] < effect["mean"]).all() and (effect["mean"] < effect["high"]).all()


def test_indices_change_over_time():
    X, _, t = curves()
    s = (t - 2000) / 100
    table = bl.sensitivity.sobol(
        bl.SplineEmulator().fit(X, X[:, :1] * (1 - s) + X[:, 1:2] * s, t), 256, t=[2000, 2050, 2100]
    )
    np.testing.assert_allclose(table["total"].unstack(), [[1, 0, 0], [0.5, 0.5, 0], [0, 1, 0]], atol=0.04)


def test_one_input_and_bad_arguments(gp):
    X, y = square(20)
    assert bl.sensitivity.sobol(bl.ExactGP().fit(X[:, :1], y), 256)["total"].iloc[0] == pytest.approx(1, abs=0.05)
    with pytest.raises(ValueError, match="power of 2"):
        bl.sensitivity.sobol(gp, 1000)
    with pytest.raises(ValueError, match="'mass' is not an input"):
        bl.sensitivity.sobol(gp, inputs={"mass": stats.uniform(0, 1)})


def shapley_of_a_linear_gaussian_model(slopes, covariance):
    def explained(known):
        along = (covariance @ slopes)[known]
        return along @ np.linalg.solve(covariance[np.ix_(known, known)], along)

    effects, orders = np.zeros(len(slopes)), list(map(list, permutations(range(len(slopes)))))
    for order in orders:
        effects[order] += np.diff([explained(order[:count]) for count in range(len(order) + 1)])
    return effects / effects.sum()


def test_shapley_effects_are_those_of_a_linear_gaussian_model():
    rng, slopes = np.random.default_rng(0), np.array([1, -2, 0, 0.5])
    root = rng.normal(size=(4, 4)) / 2
    runs, truth = rng.uniform(-4, 4, (20, 4)), shapley_of_a_linear_gaussian_model(slopes, root @ root.T)
    gp = bl.ExactGP(kernel="matern52").fit(runs, runs @ slopes)
    effects = bl.sensitivity.shapley(gp, inputs=rng.normal(size=(8000, 4)) @ root.T, level=0.999)
    np.testing.assert_allclose(effects["effect"], truth, atol=0.02)
    assert ((effects["effect_low"] < truth) & (truth < effects["effect_high"])).all() and truth[2] > 0.03


def test_inputs_on_a_ring_share_what_either_tells():
    rng = np.random.default_rng(0)
    runs, angles = rng.uniform(-1, 1, (25, 3)), rng.uniform(0, 2 * np.pi, 3000)
    ring = np.column_stack([np.cos(angles), np.sin(angles), rng.uniform(-1, 1, 3000)])
    gp = bl.ExactGP(kernel="gaussian").fit(runs, runs[:, 0] ** 2)
    np.testing.assert_allclose(bl.sensitivity.shapley(gp, 20_000, inputs=ring)["effect"], [0.5, 0.5, 0], atol=0.04)
    with pytest.raises(ValueError, match="use Shapley effects"):
        bl.sensitivity.sobol(gp, inputs=ring)
    with pytest.raises(ValueError, match="need 50 draws or more"):
        bl.sensitivity.shapley(gp, inputs=ring[:10])


def test_for_independent_inputs_they_lie_between_sobols_indices_at_each_time(ice, levelled):
    for model, t in ((ice, [2100, 2300]), (levelled[0], None)):
        effects = bl.sensitivity.shapley(model, 4000, t=t, draws=10)
        indices = bl.sensitivity.sobol(model, 256, t=t, draws=10)
        assert effects.index.equals(indices.index)
        assert ((indices["first_low"] < effects["effect_high"]) & (effects["effect_low"] < indices["total_high"])).all()


def test_an_interval_from_few_draws_holds_a_further_one_as_often_as_it_says():
    draws = np.random.default_rng(0).exponential(size=(20, 20_000))
    low, high = places.interval(draws[1:], 0.9)
    assert np.mean((low < draws[0]) & (draws[0] < high)) == pytest.approx(0.9, abs=0.01)


def test_main_effects_allow_for_their_monte_carlo_error():
    X = np.random.default_rng(0).random((60, 2))
    gp, held = bl.ExactGP(kernel="gaussian").fit(X, X[:, 0] + np.exp(2 * X[:, 1])), []
    for seed in range(20):
        effect = bl.sensitivity.main_effects(
            gp, 2, inputs={1: stats.uniform(0.1, 0.8)}, draws=20, random_state=seed
        ).loc["x0"]
        truth = effect.index + (np.exp(1.8) - np.exp(0.2)) / 1.6
        held += list((effect["low"] < truth) & (truth < effect["high"]))
    assert np.mean(held) >= 0.75
