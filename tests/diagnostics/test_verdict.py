"""Whether the verdict can be believed."""

import re

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.diagnostics import check
from tests.designs import TrueGP, grid, three_that_matter, uniform
from tests.support import covered, named_square, square, wave


@pytest.mark.parametrize(("factor", "least", "most"), [(1, 0.9, 1), (0.5, 0, 0.2), (2, 0, 0.2)])
@pytest.mark.slow
def test_correlated_errors_raise_few_false_alarms_and_hide_few_faults(factor, least, most):
    models = [TrueGP(seed, factor) for seed in range(10)]
    assert least <= np.mean([check(model, model.X, model.y).passed for model in models]) <= most


def test_a_bare_predictive_says_that_independence_is_assumed(gp):
    X, y = named_square(50, 1)
    assert "independent" in repr(check(gp.predictive(X), y=y)) and "joint draws" in repr(check(gp, X, y))


@pytest.mark.parametrize(
    "model", [bl.LHDGP(random_state=0), bl.ExactGP(kernel="gaussian"), bl.ExactGP(kernel="matern12")]
)
def test_the_verdict_agrees_with_the_figures_beside_it(model):
    X, y, new, truth = uniform(three_that_matter, 40, 3, n_test=200)
    report = check(model.fit(X, y), new, truth)
    low, high = map(float, re.search(r"passes from (.*) to (.*)\)", repr(report)).groups())
    inside = report.coverage.eval("band_low <= coverage <= band_high").all() and low <= report.mahalanobis <= high
    assert report.passed == (inside and "biased" not in report.verdict)
    assert report.mahalanobis_points <= 200


def test_directions_that_hold_no_variance_do_not_swamp_the_distance():
    report = check(bl.ExactGP().fit(*square(30)), *square(300, seed=1))
    assert report.mahalanobis_points < 60 and report.mahalanobis < 3 * report.mahalanobis_points


def test_a_grid_is_checked_by_whole_levels():
    X, (new, truth) = grid(10, 10), square(300, seed=1)
    gp = bl.ExactGP(kernel="matern52").fit(X, wave(X))
    report = check(gp)
    assert covered(gp.predictive(new), truth).mean() < 0.5
    assert "whole levels" in report.method and "too narrow" in report.verdict


def test_an_input_with_levels_is_checked_between_them_too():
    X = square(200)[0]
    X[:, 0] = np.round(7 * X[:, 0]) / 7
    assert "With whole levels hidden" in check(bl.ExactGP(kernel="matern72").fit(X, wave(X))).verdict


def test_few_runs_are_refitted_which_shows_an_overfit():
    X, y, new, truth = uniform(three_that_matter, 40, 15)
    gp = bl.ExactGP(kernel="matern52").fit(X, y)
    report = check(gp)
    assert covered(gp.predictive(new), truth).mean() < 0.8
    assert "refits" in report.method and "too narrow" in report.verdict


@pytest.mark.slow
def test_twenty_runs_are_too_few_to_tell():
    report = check(bl.LHDGP(kernel="matern52", random_state=0).fit(*square(20, 0.1)))
    assert "too few runs to tell" in report.verdict and not report.passed and not report.faults


def test_three_test_runs_are_too_few_to_tell(gp):
    report = check(gp, *named_square(3, 1))
    assert "too few runs to tell" in report.verdict and not report.passed


def test_training_runs_given_as_test_data_are_recognised(gp):
    (X, y), (new, truth) = named_square(150), named_square(40, 1)
    with pytest.warns(UserWarning, match="are training runs, which prove nothing"):
        assert check(gp, X.round(8), y.round(8)).method == "leave-one-out"
    with pytest.warns(UserWarning, match="are training runs, which prove nothing"):
        check(gp, X.round(3), y.round(3))
    with pytest.warns(UserWarning, match="10 of the 50 test runs are training runs"):
        report = check(gp, np.vstack([X[:10], new]), np.append(y[:10], truth))
    assert report.points["run"].tolist() == list(range(10, 50))
    assert check(gp, X, wave(X.to_numpy()) + np.random.default_rng(5).normal(0, 0.05, 150)).method == "test data"
