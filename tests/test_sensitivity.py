import numpy as np
import pytest
from scipy import stats

import bayes_lhd as bl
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
