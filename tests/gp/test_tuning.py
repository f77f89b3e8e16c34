"""Rules of the default whose worth shows only over many fits, each checked on a case with a known answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtri

from bayes_lhd._runtime.workers import SERIAL
from bayes_lhd.gp.estimate.mle import Estimate
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.parameters import Parameters
from bayes_lhd.gp.model.runs import Runs
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.predict.moments import Moments
from bayes_lhd.gp.tuning import held_out
from bayes_lhd.gp.tuning.kernel_choice import best_kernel


def test_draws_that_have_seen_a_run_are_resampled_to_the_posterior_without_it():
    """The mean of unit normals, under a flat prior."""
    y, count = np.array([-1.0, -0.4, 0.1, 0.3, 0.6, 1.6]), 2000
    draws = y.mean() + ndtri((np.arange(count) + 0.5) / count) / np.sqrt(len(y))
    ones = np.ones((count, len(y)))
    moments = Moments(draws[:, None] * ones, 0 * ones, ones, *ones[:3])
    drawn = SimpleNamespace(components=[SimpleNamespace(slope_variance=1.0)])
    refitted = held_out.as_if_refitted(drawn, moments, y)
    np.testing.assert_allclose(refitted.mean.mean(axis=0), (y.sum() - y) / (len(y) - 1), atol=0.01)


@pytest.mark.parametrize(
    ("nugget", "lead", "chosen"), [(1e-3, 3, "matern52"), (1e-3, 20, "matern72"), (1.0, 3, "matern72")]
)
def test_without_noise_a_slight_lead_in_likelihood_does_not_win_the_smoother_kernel(nugget, lead, chosen):
    rng = np.random.default_rng(0)
    X, y = rng.random((300, 2)), rng.normal(size=300)  # no kernel predicts this better than another
    runs = Runs(X, y, Space.of(X, y, np.arange(2), "zero", True))
    parameters = Parameters(np.zeros(0), np.full(2, 3.0), 1.0, nugget)
    pilots = {
        KERNELS[name]: [Estimate(parameters, value, True)] for name, value in (("matern52", 0), ("matern72", lead))
    }
    assert best_kernel(runs, pilots, rng, SERIAL) == KERNELS[chosen]
