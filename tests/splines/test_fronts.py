"""Widths that differ between points at one place."""

import numpy as np
import pytest

import bayes_lhd as bl
from tests import simulators
from tests.support import covered

X, NEW = np.split(np.random.default_rng(0).random((260, 3)), [60])
TIMES = np.linspace(0, 1, 60)
NEAR = np.abs(TIMES - simulators.tipping_time(NEW)) < 0.05


@pytest.fixture(scope="module")
def tipping():
    return bl.SplineEmulator().fit(X, simulators.collapsing(X, TIMES), TIMES)


@pytest.mark.slow
def test_intervals_hold_near_a_tipping_point(tipping):
    inside = covered(tipping.predictive(NEW), simulators.collapsing(NEW, TIMES))
    assert inside[NEAR].mean() > 0.85 and 0.92 < inside.mean() < 0.99


@pytest.mark.slow
def test_draws_projections_and_pytensor_have_the_same_widths(tipping):
    sd = tipping.predictive(NEW[:2]).std()
    np.testing.assert_allclose(tipping.sample(NEW[:2], 8000, 0).std(axis=0), sd, rtol=0.12)
    np.testing.assert_allclose(
        bl.project(tipping, dict(enumerate(NEW[0])), draws=8000).draws.std(axis=0), sd[0], rtol=0.12
    )
    np.testing.assert_allclose(tipping.to_pytensor(NEW[:2])[1].eval(), sd, rtol=1e-6)


def test_check_says_where_the_coverage_falls_short():
    rng, mean = np.random.default_rng(0), simulators.collapsing(NEW, TIMES)
    predictive = bl.Predictive(
        mean[None], np.full((1, *mean.shape), 1e-4), dims=("run", "time"), coords={"time": TIMES}
    )
    noise = rng.normal(0, 0.01, mean.shape)
    assert bl.diagnostics.check(predictive, y=mean + noise).passed
    steep = bl.diagnostics.check(predictive, y=mean + noise * np.where(np.gradient(mean, axis=1) > 0.2, 3, 1))
    assert any(fault.startswith("Where the prediction is steepest") for fault in steep.faults)
    early = bl.diagnostics.check(predictive, y=mean + noise * np.where(TIMES < 0.2, 2, 0.9))
    assert any(fault.startswith("From time 0 to 0.186") for fault in early.faults)


def test_runs_that_end_when_they_pass_a_value_leave_wide_intervals_there():
    def runaway(X):
        return 1 + TIMES[::4] * X[:, [1]] + 20 * np.maximum(TIMES[::4] * (X[:, [0]] + X[:, [2]] / 2) - 0.5, 0) ** 2

    curves, truth = runaway(X), runaway(NEW)
    limit = np.quantile(curves[:, -1], 0.7)
    with pytest.warns(UserWarning, match="treated as gaps"):
        spline = bl.SplineEmulator().fit(X, np.where(curves > limit, np.nan, curves), TIMES[::4])
    assert covered(spline.predictive(NEW), truth)[truth[:, -1] > limit, -1].mean() > 0.85
