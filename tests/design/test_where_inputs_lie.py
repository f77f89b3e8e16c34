"""Default distributions keep to what the runs show of the inputs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.data.training_inputs import learn_inputs


def exact(X, y):
    return bl.ExactGP(kernel="matern52").fit(X, y)


@pytest.fixture(scope="module")
def sliding():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"melt": rng.random(40), "layers": rng.integers(2, 9, 40), "law": ["linear", "power"] * 20})
    X["exponent"] = np.where(X["law"] == "power", rng.uniform(1, 3, 40), 0)
    return exact(X, X["melt"] + 0.1 * X["layers"] + X["exponent"])


def assert_possible(points, low=1, high=3):
    power = points["law"] == "power"
    assert points["layers"].dtype.kind == "i" and points["layers"].between(2, 8).all()
    assert (points["exponent"][~power] == 0).all() and points["exponent"][power].between(low, high).all()


def test_every_question_keeps_to_whole_numbers_and_to_inputs_that_exist(sliding):
    assert_possible(points := bl.project(sliding, draws=512).inputs)
    assert np.ptp(points["layers"].value_counts()) <= 2
    assert_possible(bl.design.suggest(sliding, 8, random_state=0))
    assert_possible(bl.project(sliding, {"exponent": stats.uniform(2, 0.5)}, draws=64).inputs, 2, 2.5)
    assert_possible(bl.calibrate(sliding, None, 2.5, 0.01, draws=1024).inputs)
    assert bl.sensitivity.sobol(sliding, 64, inputs={"law": "linear"}, draws=10).loc["exponent", "total"] < 1e-6


@pytest.mark.slow
def test_nuts_switches_an_input_off_too(sliding):
    fit = bl.calibrate(sliding, None, 1.5, 0.5)
    sampled = fit.sample(300, chains=2, cores=1, progressbar=False)
    assert_possible(sampled.inputs)
    assert sampled.summary().loc["law=power", "mean"] == pytest.approx(fit.summary().loc["law=power", "mean"], abs=0.08)


def test_whole_numbers_are_known_by_their_type_or_beside_a_continuous_input():
    grid = np.mgrid[:4, :4].reshape(2, -1).T
    assert learn_inputs(grid, None)[0].whole_numbers == [0, 1] and not learn_inputs(1.0 * grid, None)[0].whole_numbers
    assert learn_inputs(np.column_stack([grid[:, 0], np.sqrt(np.arange(16))]), None)[0].whole_numbers == [0]


def test_conditions_are_found_in_chains_and_not_by_chance():
    rng = np.random.default_rng(0)
    slides = rng.integers(2, size=80)
    law = np.where(slides, rng.choice(["power", "plastic"], 80), "none")
    X = pd.DataFrame({"n": np.where(law == "power", rng.random(80), -1), "law": law, "speed": slides * rng.random(80)})
    found = {(c.column, c.switch, len(c.off)) for c in learn_inputs(X, None)[0].conditions}
    assert found == {(0, 1, 2), (2, 1, 1)}
    for n in [8, 12, 30] * 30:
        assert not learn_inputs(rng.integers(3, size=(n, 5)), None)[0].conditions


@pytest.mark.parametrize("count", [4, 16])
def test_shares_of_a_whole_are_uniform_on_the_simplex_around_any_that_is_given(count):
    X = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(count), 80)).add_prefix("f")
    gp = exact(X, X["f0"] - X["f1"])
    for inputs in (None, {"f1": stats.uniform(0.1, 0.1)}):
        points = bl.project(gp, inputs, draws=512).inputs
        assert np.allclose(points.sum(axis=1), 1) and (points >= 0).all(axis=None)
        others = points.drop(columns="f1").mean()
        assert np.ptp(others) < 0.4 * others.mean()
    assert stats.kstest(points["f1"], inputs["f1"].cdf).statistic < 0.01


@pytest.mark.parametrize(("count", "whole", "decimals"), [(3, 1, 2), (3, 100, 0), (7, 100, 0), (4, 1, 3)])
def test_rounded_shares_keep_their_sum(count, whole, decimals):
    rng = np.random.default_rng(0)
    X = np.column_stack([(whole * rng.dirichlet(np.full(count, 2), 30)).round(decimals), rng.random(30)])
    points = bl.project(exact(X, X[:, 0] + X[:, -1]), draws=64).inputs
    np.testing.assert_allclose(points[:, :-1].sum(axis=1), whole)


def test_priors_that_leave_a_share_negative_are_refused():
    X = np.random.default_rng(0).dirichlet(np.ones(3), 20)
    with pytest.raises(ValueError, match="leave their range"):
        bl.project(exact(X, X[:, 0]), dict.fromkeys(range(2), stats.uniform(0.2, 0.4)))


def test_a_histogram_is_a_prior(gp):
    prior = stats.rv_histogram(([1, 3], [0, 0.5, 1]))
    assert (bl.project(gp, {"load": prior}, draws=256).inputs["load"] > 0.5).mean() == pytest.approx(0.75, abs=0.01)


def test_pymc_priors_that_share_a_variable_are_drawn_jointly(gp):
    import pymc as pm

    a = pm.Normal.dist(0.5, 0.1)
    joint = {"speed": a, "load": pm.Normal.dist(a, 0.01)}
    for points in (bl.project(gp, joint, draws=512).inputs, bl.design.initial(joint, 10)):
        assert points.corr().iloc[0, 1] > 0.98
    assert abs(bl.project(gp, {"speed": a, "load": a}, draws=512).inputs.corr().iloc[0, 1]) < 0.1
