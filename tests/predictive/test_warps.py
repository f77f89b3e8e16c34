"""A `Predictive` under an output warp, against SciPy's distributions and plain quadrature."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from bayes_lhd.calibration.scalar_likelihood import log_likelihood
from bayes_lhd.predictive.distribution import predictive_of
from bayes_lhd.predictive.normals import Normals
from bayes_lhd.predictive.warps import Warp

WARPS = {
    "log": Warp("log", 0.1, 0.9, 0.0, 1e12),
    "logit": Warp("logit", 0.1, 0.9, 0.0, 1.0),
    "asinh": Warp("asinh", 0.1, 0.9, -8.0, 9.0, 0.2, 0.05),
    "log, straight below": Warp("log", 0.1, 0.9, 0.01, 9.0),
}
MEANS, VARIANCES = np.array([[0.3, 0.8], [0.35, 0.6], [0.5, 0.7]]), np.array([[0.01, 1e-4], [0.04, 1e-3], [1e-3, 0.02]])
each_warp = pytest.mark.parametrize("warp", WARPS.values(), ids=WARPS)


def integral(function, predictive, point, *also):
    levels = [1e-13, 1e-6, 1e-3, *np.linspace(0.02, 0.98, 25), 1 - 1e-3, 1 - 1e-6, 1 - 1e-13]
    edges = np.sort([*predictive.quantiles(levels)[:, point], *also])
    along = np.linspace(edges[:-1] + 1e-12, edges[1:] - 1e-12, 201)
    return integrate.simpson(function(along[..., None])[..., point], x=along, axis=0).sum()


@each_warp
def test_a_warp_takes_its_range_onto_itself_and_comes_back(warp):
    x = np.array([-20, 0.001, 0.1, 0.4, 0.9, 0.999, 30])
    x = x[warp.allows(x)]
    np.testing.assert_allclose(warp.forward(np.array([0.1, 0.9])), [0.1, 0.9])
    np.testing.assert_allclose(warp.inverse(warp.forward(x)), x)
    np.testing.assert_allclose(warp.derivative(x), (warp.forward(x + 1e-7) - warp.forward(x - 1e-7)) / 2e-7, rtol=1e-5)


def test_one_component_under_a_logarithm_is_log_normal():
    predictive, scale = predictive_of(Normals(np.array([[0.5]]), np.array([[0.16]]), WARPS["log"])), 0.8 / np.log(9)
    sd, y = 0.4 / scale, np.array([[-1], [0.05], [0.3], [40]])
    exact = stats.lognorm(sd, scale=0.3)
    for name in ("cdf", "logpdf"):
        np.testing.assert_allclose(getattr(predictive, name)(y), getattr(exact, name)(y))
    np.testing.assert_allclose([predictive.mean()[0], predictive.std()[0]], [exact.mean(), exact.std()])
    np.testing.assert_allclose(predictive.quantiles([0, 0.01, 0.9])[:, 0], exact.ppf([0, 0.01, 0.9]))
    # Baran & Lerch's closed form.
    z = np.log(np.maximum(y, 1e-300) / 0.3) / sd
    crps = y * (2 * exact.cdf(y) - 1) - 2 * exact.mean() * (stats.norm.cdf(z - sd) + stats.norm.cdf(sd / 2**0.5) - 1)
    np.testing.assert_allclose(predictive.crps(y), crps, rtol=1e-6)


@each_warp
def test_a_warped_mixture_agrees_with_its_own_density(warp):
    predictive = pickle.loads(pickle.dumps(predictive_of(Normals(MEANS, VARIANCES, warp))))
    for point, y in ((0, 0.3), (1, 0.2), (1, 0.65)):
        mass, mean, square = (
            integral(lambda x, k=k: x**k * np.exp(predictive.logpdf(x)), predictive, point) for k in range(3)
        )
        crps = integral(lambda x, y=y: np.square(predictive.cdf(x) - (x >= y)), predictive, point, y)
        computed = [1, predictive.mean()[point], predictive.var()[point], predictive.crps(y)[point]]
        np.testing.assert_allclose(computed, [mass, mean, square - mean**2, crps], rtol=1e-3)
    np.testing.assert_allclose(predictive.cdf(predictive.quantiles([0.01, 0.6])), [[0.01] * 2, [0.6] * 2])
    assert stats.kstest(predictive.cdf(predictive.rvs(3000, 0)).ravel(), "uniform").pvalue > 1e-3


@each_warp
@pytest.mark.parametrize(
    ("low", "high", "sd"), [(0.4, 0.4, 0.002), (0.4, 0.4, 0.5), (0.3, 0.6, 0.05), (0.5, np.inf, 0.1)]
)
def test_an_observation_with_an_error_under_a_warp(warp, low, high, sd):
    normals = Normals(MEANS, VARIANCES, warp)
    predictive, edges = predictive_of(normals), low + sd * np.array([-5, 0, 5])

    def weighted(x):
        seen = (
            stats.norm.pdf(x, low, sd)
            if low == high
            else np.diff(stats.norm.cdf([low - x, high - x], 0, sd), axis=0)[0]
        )
        return seen * np.exp(predictive.logpdf(x))

    expected = [integral(weighted, predictive, point, *edges[(edges > 0.05) & (edges < 0.95)]) for point in range(2)]
    np.testing.assert_allclose(np.exp(log_likelihood(normals, low, high, sd)), expected, rtol=2e-3)
    np.testing.assert_allclose(np.exp(log_likelihood(normals, -1, 0.5, 0)), predictive.cdf(0.5) - predictive.cdf(-1))
