"""The variance transforms, on errors whose distribution is known."""

import numpy as np
import pytest
from scipy.special import ndtr

from bayes_lhd.fitting.errors import match_coverage
from bayes_lhd.gp.estimate.variances import fit_log_variance
from bayes_lhd.gp.predict.transforms import N_TAILS, tail_factors
from bayes_lhd.gp.settings import Settings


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
