"""The variance transforms, on errors whose distribution is known."""

import numpy as np
import pytest
from scipy.special import ndtr

from bayes_lhd._runtime.workers import SERIAL
from bayes_lhd.fitting.calibration import calibrate
from bayes_lhd.fitting.errors import match_coverage
from bayes_lhd.fitting.latent.problem import LatentProblem
from bayes_lhd.fitting.plan import Plan, Solver
from bayes_lhd.fitting.splitter import Splitter
from bayes_lhd.gp.estimate.variances import fit_log_variance
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.parameters import Parameters
from bayes_lhd.gp.model.runs import Runs
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.predict.dense import DenseConditioner
from bayes_lhd.gp.predict.transforms import N_TAILS, tail_factors
from bayes_lhd.gp.settings import Settings
from tests.support import square


def matched(scores, may_narrow=True):
    """The sds of the calibrated components, where the model's own is 1."""
    log_scale, tail_weight = match_coverage(scores, np.ones(len(scores)), Settings(), may_narrow)
    return np.sqrt(np.exp(log_scale) * tail_factors(tail_weight, N_TAILS))


@pytest.mark.parametrize("degrees", [2, 5, 1000])
@pytest.mark.parametrize("scale", [0.2, 6])
def test_many_errors_are_covered_as_claimed(scale, degrees):
    scores = scale * np.random.default_rng(0).standard_t(degrees, 5000)
    levels = np.array([0.5, 0.9, 0.95])
    claimed = 2 * ndtr(np.quantile(np.abs(scores), levels) / matched(scores)).mean(axis=0) - 1
    np.testing.assert_allclose(claimed, levels, atol=0.03)


def test_hidden_levels_never_narrow():
    scores = 0.01 * np.random.default_rng(0).normal(size=2000)
    assert 2 * ndtr(1.96 / matched(scores, may_narrow=False)).mean() - 1 == pytest.approx(0.95, abs=1e-4)


def test_a_log_variance_that_is_linear_is_recovered():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(20_000, 2))
    squares = np.exp(0.7 + features @ [1.5, -0.5]) * rng.normal(size=20_000) ** 2
    np.testing.assert_allclose(fit_log_variance(features, squares, precision=1.0).coefficients, [1.5, -0.5], atol=0.05)


@pytest.mark.parametrize("degrees", [2, 1000])
@pytest.mark.parametrize("scale", [0.04, 25])
def test_a_gp_whose_variances_are_all_wrong_covers_new_runs_once_calibrated(scale, degrees):
    rng, (X, y), n = np.random.default_rng(0), square(7000), 2000
    y += 0.05 * rng.standard_t(degrees, len(y))
    runs = Runs(X[:n], y[:n], Space.of(X[:n], y[:n], np.arange(2), trend="linear", ard=True))
    parameters = Parameters(np.zeros(3), np.array([0.6, 3.0]), 3 * scale, 0.01 * scale, trend_variance=scale)
    plan = Plan(
        settings=Settings(),
        splitter=Splitter.of(runs),
        subsamples=[],
        candidates=None,
        with_priors=True,
        solver=Solver.DENSE,
        n_neighbors=n,
        calibrates=True,
    )
    conditioner = DenseConditioner(runs, KERNELS["matern52"], [parameters])
    posterior, _ = calibrate(conditioner, plan, LatentProblem(None, None), rng, SERIAL)
    means, variances = posterior.components(X[n:], noise=True)
    central = np.abs(2 * ndtr((y[n:] - means) / np.sqrt(variances)).mean(axis=0) - 1)
    for level in (0.5, 0.9, 0.95):  # to within 4 standard errors of the held-out runs' own coverage
        assert np.mean(central < level) == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / n))
