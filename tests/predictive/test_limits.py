"""A censored mixture's methods, against its own draws and plain quadrature."""

import numpy as np
import pytest
from scipy import stats

from bayes_lhd.calibration.scalar_likelihood import log_likelihood
from bayes_lhd.predictive.distribution import predictive_of
from bayes_lhd.predictive.limits import Limits
from bayes_lhd.predictive.normals import Normals
from bayes_lhd.predictive.warps import Warp

MEANS, SDS = np.array([[-0.3, 0.5, 2.5, -40], [0.4, 0.6, 1.4, -50]]), np.array([[0.5, 0.01, 1, 1], [0.2, 0.02, 0.4, 2]])
WARPS = [None, Warp("asinh", 0.0, 2.0, -4.0, 6.0, 0.3, 0.4)]


def censored(warp):
    normals = Normals(MEANS, SDS**2, warp, Limits.of(0.0, 2.0))
    latent = MEANS[:, None] + SDS[:, None] * stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None]
    return normals, np.clip(warp.inverse(latent) if warp else latent, 0, 2).reshape(-1, 4)


@pytest.mark.parametrize("warp", WARPS)
def test_every_method_describes_the_clipped_values(warp):
    normals, values = censored(warp)
    predictive = predictive_of(normals)
    np.testing.assert_allclose(predictive.mean(), values.mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(predictive.std(), values.std(axis=0), atol=1e-4)
    np.testing.assert_allclose(predictive.quantiles([0.1, 0.7]), np.quantile(values, [0.1, 0.7], axis=0), atol=1e-4)
    np.testing.assert_allclose(np.exp(predictive.logpdf(0.0)), (values == 0).mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(np.exp(predictive.logpdf(2.0)), (values == 2).mean(axis=0), atol=1e-5)
    assert np.isneginf(predictive.logpdf(-0.1)).all()
    ordered = np.sort(values, axis=0)
    half_spread = ((2 * np.arange(len(values)) + 1 - len(values)) @ ordered) / len(values) ** 2
    for y in (-1.0, 0.0, 0.5, 2.0):
        np.testing.assert_allclose(predictive.cdf(y), (values <= y).mean(axis=0), atol=1e-5)
        np.testing.assert_allclose(predictive.crps(y), np.abs(values - y).mean(axis=0) - half_spread, atol=1e-4)
    draws = predictive.rvs(4000, 0)
    np.testing.assert_allclose((draws == 0).mean(axis=0), (values == 0).mean(axis=0), atol=0.03)
    assert draws.min() == 0 and draws.max() == 2


@pytest.mark.parametrize("warp", WARPS)
def test_a_likelihood_counts_the_mass_on_the_limits(warp):
    normals, values = censored(warp)
    for seen in (-0.05, 0.5):
        expected = stats.norm.pdf(seen, values, 0.2).mean(axis=0)
        np.testing.assert_allclose(np.exp(log_likelihood(normals, seen, seen, 0.2)), expected, rtol=1e-3)
    for low, high in ((0.0, 0.55), (0.3, np.inf), (-2.0, -1.0)):
        expected = ((values >= low) & (values <= high)).mean(axis=0)
        np.testing.assert_allclose(np.exp(log_likelihood(normals, low, high, 0.0)), expected, atol=1e-5)
