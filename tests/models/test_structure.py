"""What the default learns of a simulator's structure, and when it holds back."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests import designs, simulators
from tests.support import covered, rmse


def fitted(function, n, d=None, seed=0, noise=0.0, **options):
    X, y, new, truth = designs.uniform(function, n, d or simulators.INPUTS[function], seed, n_test=500)
    y = y + noise * y.std() * np.random.default_rng(seed).standard_normal(n)
    gp = bl.LHDGP(random_state=seed, **options).fit(X, y)
    return gp, rmse(gp.predict(new), truth) / truth.std(), covered(gp.predictive(new, noise=not noise), truth).mean()


def words(gp):
    return gp.summary().attrs.get("shape", "")


def test_an_input_over_six_decades_is_logged():
    X, y, new, truth = designs.uniform(designs.three_that_matter, 100, 3)
    X, new = (pd.DataFrame({"k": 10 ** (6 * U[:, 0] - 9), "a": U[:, 1], "b": U[:, 2]}) for U in (X, new))
    gp = bl.LHDGP(random_state=0).fit(X, y)
    assert rmse(gp.predict(new), truth) < 4e-5 and words(gp).startswith("k on a log scale")
    below = np.array([[-0.6, 0.5, 0.5]])
    with pytest.warns(UserWarning, match="far outside the runs in input 'k', fitted on a log scale"):
        predictive = gp.predictive(pd.DataFrame({"k": [10 ** (6 * below[0, 0] - 9), 0], "a": 0.5, "b": 0.5}))
    assert covered(predictive, designs.three_that_matter(below)).all() and predictive.std()[1] > y.std()
    member = gp.members_[0]
    assert member.model.compile_logp(jacobian=False)(member.map_point) == pytest.approx(member.log_likelihood, abs=0.5)


def test_close_runs_at_the_low_end_of_many_decades_are_no_repeats():
    U = np.linspace(0, 1, 25)[:, None]
    gp = bl.LHDGP(nugget=0, n_subsamples=2, random_state=0).fit(10 ** (12 * U), np.sin(4 * U[:, 0]))
    np.testing.assert_allclose(gp.predict([[10**0.25]]), np.sin(1 / 12), atol=1e-3)


def test_a_skewed_output_is_logged():
    X, y, new, truth = designs.uniform(lambda X: np.exp(2.5 * designs.three_that_matter(X)), 100, 3)
    gp = bl.LHDGP(random_state=0).fit(X, y)
    assert rmse(gp.predict(new), truth) < 1e-3 and "y on a log scale" in words(gp)
    assert gp.predictive(new).interval()[0].min() > 0


def test_an_output_with_tails_on_both_sides_is_warped():
    gp, error, _ = fitted(lambda X: np.sinh(3 * np.sin(4 * X[:, 0]) + 4 * X[:, 1] * X[:, 2] - 2), 60, 3)
    assert error < 0.01 and "y stretched around" in words(gp)


def test_a_sum_of_terms_is_found_to_be_one():
    gp, error, coverage = fitted(lambda X: np.sin(5 * X + np.arange(6)).sum(axis=1), 70, 6)
    assert error < 0.003 and coverage > 0.85 and "nearly additive" in words(gp)


def test_a_threshold_is_placed():
    X, y, new, truth = designs.uniform(lambda X: np.maximum(X[:, 0] - 0.37, 0) * np.exp(X[:, 1]), 80, 2)
    gp, plain = (
        bl.LHDGP(kernel=kernel, output_range=None, random_state=0).fit(X, y) for kernel in ("auto", "matern52")
    )
    assert gp.predictive(new).crps(truth).mean() < 0.5 * plain.predictive(new).crps(truth).mean()
    assert "x0 stretched around 0.3" in words(gp)


def test_a_ridge_is_followed():
    gp, error, coverage = fitted(simulators.tipping, 100)
    assert error < 0.05 and coverage > 0.85 and "combinations of x0, x1" in words(gp)


def test_a_plain_gp_gets_no_structure_and_noise_gets_none_either():
    X = np.random.default_rng(0).random((60, 3))
    for y in (np.random.default_rng(1).standard_normal(60), np.full(60, 2.0)):
        assert not words(bl.LHDGP(n_subsamples=2, random_state=0).fit(X, y))


# Uncompiled, as in these tests, the last takes minutes on an old PyTensor.
@pytest.mark.parametrize(
    ("n", "options"),
    [(90, {}), (90, {"n_neighbors": 30}), pytest.param(90, {"engine": "pymc"}, marks=pytest.mark.slow)],
)
def test_a_members_model_holds_the_structure(n, options):
    def skewed_ridge(X):
        return np.exp(2 * np.tanh(6 * (X[:, 0] - X[:, 1])) + np.sqrt(X[:, 2]))

    gp = fitted(skewed_ridge, n, 3, n_subsamples=2, **options)[0]
    assert "y on a log scale" in words(gp) and "combinations" in words(gp)
    member = gp.members_[0]
    assert member.model.compile_logp(jacobian=False)(member.map_point) == pytest.approx(member.log_likelihood, abs=0.05)


@pytest.mark.parametrize("kind", designs.HOSTILE)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))])
def test_no_warp_blows_up(kind, seed):
    X, y, new, truth = designs.hostile(kind, seed)
    gp = bl.LHDGP(n_subsamples=3, random_state=seed).fit(X, y)
    predictive = gp.predictive(new)
    ignorant = bl.Predictive(np.full((1, 300), y.mean()), np.full((1, 300), y.var()))
    assert predictive.crps(truth).mean() < 1.5 * ignorant.crps(truth).mean()
    assert rmse(predictive.mean(), truth) < 2 * y.std() and covered(predictive, truth).mean() > 0.7
    assert np.abs(predictive.interval()).max() < 20 * np.abs(y).max()


def test_an_output_over_many_decades_has_no_failed_runs():
    X, y, *_ = designs.uniform(simulators.ribbon, 30, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.abs(bl.LHDGP(n_subsamples=2, random_state=0).fit(X, y).predict(X) - y).max() < y.max()


@pytest.mark.slow
def test_a_structure_is_learned_from_a_part_of_many_runs(tmp_path):
    gp, error, coverage = fitted(simulators.deflection, 5000)
    assert error < 2e-4 and coverage > 0.9 and "y on a log scale" in words(gp)
    new = np.random.default_rng(0).random((20, 5))
    gp.save(tmp_path / "model")
    np.testing.assert_array_equal(bl.load(tmp_path / "model").sample(new, 3, 0), gp.sample(new, 3, 0))
    np.testing.assert_allclose(gp.sample(new, 4000, 0).std(axis=0), gp.predictive(new).std(), rtol=0.15)


def test_the_warps_figure_draws_what_the_model_uses():
    X = pd.DataFrame({"k": np.geomspace(1e-3, 10, 20)})
    gp = bl.ExactGP(kernel="matern52", warp_inputs={"k": "log"}, warp_output="log").fit(X, 2 + np.sin(np.log(X["k"])))
    along_k, along_y = as_emulator(gp).warps()
    for curve in (along_k, along_y):
        np.testing.assert_allclose(
            curve.warped, np.log(curve.values / curve.values[0]) / np.ptp(np.log(curve.values)), atol=1e-12
        )
    np.testing.assert_array_equal(bl.plots.warps(gp).lines[1].get_ydata(), along_k.warped)


@pytest.mark.slow
@pytest.mark.parametrize("kind", designs.HOSTILE[:2])
def test_an_output_warp_is_not_kept_for_its_likelihood_on_ties(kind):
    X, y, new, truth = designs.hostile(kind, 0)
    free, unwarped = (bl.LHDGP(warp_output=warp, random_state=0).fit(X, y) for warp in ("auto", None))
    assert free.predictive(new).crps(truth).mean() < 1.5 * unwarped.predictive(new).crps(truth).mean()


@pytest.mark.slow
def test_a_structure_with_many_parameters_is_not_believed(data):
    X, y, new, truth = designs.part_of_the_suite(data, 60, 2)["cantilever_S"]
    assert covered(bl.LHDGP(random_state=0).fit(X, y).predictive(new), truth).mean() > 0.9
