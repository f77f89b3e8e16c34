import numpy as np
import pytest

import bayes_lhd as bl
from tests.simulators import rolling
from tests.support import covered, rmse

X, NEW = np.split(np.random.default_rng(0).random((620, 3)), [120])
ROWS = [5, 40, 77]


def spoilt(y):
    y[ROWS] += [1.0, -1.2, 1.5]
    return y


def test_outliers_spoil_the_fit_only_near_themselves_and_are_named(tmp_path):
    gp = bl.LHDGP(n_subsamples=5, random_state=0).fit(X, spoilt(rolling(X)))
    assert rmse(gp.predict(NEW), rolling(NEW)) < 1e-3 and np.median(gp.predictive(NEW).std()) < 1e-3
    assert covered(gp.predictive(X[ROWS]), spoilt(rolling(X))[ROWS]).all()  # they may be real
    gp.save(tmp_path / "model")
    report = bl.diagnostics.check(bl.load(tmp_path / "model"))
    assert report.outliers == tuple(ROWS) and f"Row(s) {ROWS}" in report.verdict
    assert str(ROWS) in gp.summary().attrs["outliers, set aside"]
    assert not set(ROWS) & {row for member in gp.members_ for row in member.index}


def test_a_wild_curve_is_named_too():
    t = np.linspace(0, 1, 6)
    curves = rolling(X[:60])[:, None] * t
    curves[7] += 2 * t
    spline = bl.SplineEmulator().fit(X[:60], curves, t)
    assert rmse(spline.predict(NEW), rolling(NEW)[:, None] * t) < 1e-2
    assert bl.diagnostics.check(spline).outliers == (7,) and np.median(spline.predictive(NEW).std()) < 1e-2


@pytest.mark.parametrize(
    "function",
    [
        lambda X: 1 / (X[:, 0] + 0.01) ** 2,
        lambda X: np.exp(12 * X.prod(axis=1)),
        lambda X: rolling(X) + 3 * (X[:, 0] > 0.93),
    ],
)
def test_a_real_runaway_or_step_is_kept(function):
    assert "outliers, set aside" not in bl.LHDGP(n_subsamples=2, random_state=0).fit(X, function(X)).summary().attrs


def test_a_model_that_is_spelled_out_keeps_every_run():
    gp = bl.LHDGP(kernel="matern52", n_subsamples=2, random_state=0).fit(X, spoilt(rolling(X)))
    assert gp.n_neighbors_ == len(X)


@pytest.mark.slow
def test_outliers_among_many_runs():
    points = np.random.default_rng(1).random((20_000, 3))
    y = rolling(points) + (np.arange(20_000) % 40 == 0)
    assert rmse(bl.LHDGP(random_state=0).fit(points, y).predict(NEW), rolling(NEW)) < 1e-4


@pytest.mark.slow
def test_a_crowd_of_further_runs_does_not_spoil_the_rest_of_the_region():
    def function(X):
        return rolling(X) + np.abs(X[:, 1] - 0.8) + np.sin(9 * X[:, 1] * X[:, 2])

    crowded = np.vstack([X[:60], 0.4 + np.random.default_rng(2).uniform(-0.02, 0.02, (3000, 3))])
    few, many = (bl.LHDGP(random_state=0).fit(runs, function(runs)).predictive(NEW) for runs in (X[:60], crowded))
    assert many.crps(function(NEW)).mean() < 1.25 * few.crps(function(NEW)).mean()
    assert covered(many, function(NEW)).mean() > 0.9


def test_a_few_runs_beyond_a_step_in_a_corner_are_kept():
    beyond = X[:, 0] + X[:, 1] > np.sort(X[:, 0] + X[:, 1])[-4]
    assert bl.LHDGP(n_subsamples=2, random_state=0).fit(X, rolling(X) + 10 * beyond).n_neighbors_ == len(X)


def test_scattered_zeros_far_from_the_other_values_are_outliers_and_so_are_runs_of_known_noise():
    y = rolling(X) + 4
    y[ROWS] = 0
    for known in ({}, {"noise": 1e-6}):
        gp = bl.LHDGP(n_subsamples=2, random_state=0).fit(X, y, **known)
        assert np.median(np.abs(gp.predict(NEW) - rolling(NEW) - 4)) < 1e-2
