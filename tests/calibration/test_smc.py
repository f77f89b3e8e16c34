"""Calibrations whose weights would collapse."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.calibration import smc
from bayes_lhd.distributions.dependence import dependence

RUNS = pd.DataFrame(np.random.default_rng(0).uniform(-1, 2, (40, 2)), columns=["a", "b"])
ANGLES = np.random.default_rng(1).uniform(0, 2 * np.pi, 2000)
RING = pd.DataFrame({"a": 0.5 + 0.4 * np.cos(ANGLES), "b": 0.5 + 0.4 * np.sin(ANGLES)})
PRIORS = {"a": stats.norm(0.5, 0.1), "b": stats.norm(0.5, 0.1)}


@pytest.fixture(scope="module")
def total():
    return bl.ExactGP(kernel="gaussian").fit(RUNS, RUNS.a + RUNS.b)


@pytest.fixture(scope="module")
def first():
    return bl.ExactGP(kernel="gaussian").fit(RUNS, RUNS.a)


def assert_normal(fit, precision, shift):
    mean, sd = np.linalg.solve(precision, shift), np.linalg.inv(precision).diagonal() ** 0.5
    assert fit.ess >= 400 and (np.abs(fit.summary()["mean"] - mean) < 4 * sd / fit.ess**0.5).all()
    np.testing.assert_allclose(fit.summary()["sd"], sd, rtol=0.12)


def test_a_thin_ridge_and_then_a_point_on_it_have_their_exact_posteriors(total, first):
    ridge = bl.calibrate(total, PRIORS, 1.3, 1e-3)
    precision, shift = 100 * np.eye(2) + 1e6, 50 + 1.3e6 * np.ones(2)
    assert_normal(ridge, precision, shift)
    assert_normal(bl.calibrate(first, ridge, 0.7, 1e-3), precision + np.diag([1e6, 0]), shift + [0.7e6, 0])
    assert len(ridge.inputs) == 2**14 and ridge.inputs.equals(bl.calibrate(total, PRIORS, 1.3, 1e-3).inputs)
    assert ridge.project(total, prior=True).iloc[0, 1] == pytest.approx(1, abs=0.01)


def test_a_correlated_table_keeps_its_correlation(first):
    covariance = np.array([[0.01, -0.008], [-0.008, 0.01]])
    table = pd.DataFrame(np.random.default_rng(0).multivariate_normal([0.5, 0.5], covariance, 8000), columns=["a", "b"])
    precision = np.linalg.inv(covariance)
    assert_normal(
        bl.calibrate(first, table, 0.6, 3e-4),
        precision + np.diag([1 / 9e-8, 0]),
        precision.sum(1) / 2 + [0.6 / 9e-8, 0],
    )


def test_a_ring_is_weighted_but_neither_moved_nor_sampled_nor_shared_out(total):
    fit = bl.calibrate(total, RING, 1.0, 0.3)
    assert fit.inputs.equals(RING)
    for ask in (
        lambda: bl.calibrate(total, RING, 1.0, 1e-3),
        fit.sample,
        lambda: bl.sensitivity.sobol(total, inputs=RING),
    ):
        with pytest.raises(ValueError, match="'a' depends on 'b'"):
            ask()


def test_history_matching_still_holds_in_moved_draws(total, first):
    kept = bl.calibrate(total, PRIORS, 1.3, 0.01).not_ruled_out(2)
    fit = bl.calibrate(first, kept, 0.7, 1e-3)
    sums = fit.inputs.sum(axis=1)
    assert fit.ess >= 400 and 1.279 < sums.min() < 1.282 and 1.318 < sums.max() < 1.321
    assert fit.inputs["a"].std() == pytest.approx(1e-3, rel=0.12)


def test_two_modes_keep_their_shares_and_the_effective_size_bounds_their_variance():
    def target(scores, limit):
        return -np.square((np.square(scores[:, 0] - 0.3) - 1) / 0.01) / 2, np.zeros(len(scores))

    samples = [smc.sample(target, 512, np.zeros(2, bool), np.random.default_rng(seed)) for seed in range(20)]
    upper, share = [np.mean(sample.scores[:, 0] > 0.3) for sample in samples], 1 / (1 + np.exp(0.6))
    claimed = np.mean([smc.effective_size(sample.scores, sample.ancestors) for sample in samples])
    assert np.mean(upper) == pytest.approx(share, abs=0.02) and np.var(upper) < 2 * share * (1 - share) / claimed


def test_a_posterior_out_of_reach_is_refused(total, monkeypatch):
    monkeypatch.setattr(smc, "_MOST_STAGES", 2)
    with pytest.raises(ValueError, match="effective sample size of only.*400 that are needed"):
        bl.calibrate(total, PRIORS, 1.3, 1e-4)


def test_dependence_is_found_in_a_fixed_sum_of_many_and_not_by_chance():
    rng = np.random.default_rng(0)
    assert dependence(rng.dirichlet(np.full(12, 5), 2000), np.ones(2000)).other is None
    for n, d in [(20, 2), (100, 5), (1000, 3), (1000, 20)] * 10:
        assert not dependence(np.column_stack([rng.random((n, d)), rng.integers(3, size=n)]), rng.random(n))
