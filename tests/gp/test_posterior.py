"""Conditioning with the trend integrated out, and held-out runs, against formulas written apart from the package."""

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.noise import Noise
from bayes_lhd.gp.model.parameters import Parameters
from bayes_lhd.gp.model.runs import Runs, Scaled
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.predict.kriging import Kriging
from bayes_lhd.subsampling.holdout import Holdout
from tests.designs import crowded, grid
from tests.support import bumpy, correlation, dense_prediction, linear, square, wave

Z = square(25)[0] - 0.5
DATA = Scaled(Z, linear(Z), wave(Z) + np.random.default_rng(1).normal(0, 0.2, 25), np.linspace(0.5, 2, 25))


def first_six_hidden(kriging):
    """Their errors and variances."""
    space = Space(
        2,
        np.arange(2),
        centre=np.zeros(2),
        span=np.ones(2),
        y_shift=0.0,
        y_scale=1.0,
        trend="linear",
        term_shift=np.zeros(2),
        term_scale=np.ones(2),
    )
    runs, rows = Runs(Z, DATA.y, space, Noise(DATA.noise)), np.arange(6)
    mean, variance = kriging.held_out(runs, np.arange(len(Z)), Holdout.of(rows, [rows] * 6, "buffers"))
    return DATA.y[:6] - mean, variance


def with_the_trend_in_the_kernel(p, A, B):
    """A prior variance of 1e7 stands in for the intercept's flat one."""
    return p.sigma2 * correlation("matern52", A, B, p.lengthscale) + p.trend_variance * A @ B.T + 1e7


def test_the_trend_is_integrated_out_of_predictions_and_of_held_out_groups():
    p, new = Parameters(np.zeros(3), np.array([0.3, 0.8]), 1.5, 0.04, trend_variance=2.0), 3 * Z[:4]

    def expected(rows, points):
        K = with_the_trend_in_the_kernel(p, Z[rows], Z[rows]) + np.diag(p.nugget * DATA.noise[rows])
        k = with_the_trend_in_the_kernel(p, points, Z[rows])
        left = with_the_trend_in_the_kernel(p, points, points) - k @ np.linalg.solve(K, k.T)
        return k @ np.linalg.solve(K, DATA.y[rows]), left

    kriging, (mean, covariance) = Kriging.on(KERNELS["matern52"], p, DATA), expected(np.arange(25), new)
    np.testing.assert_allclose(kriging.at(new, linear(new)), [mean, covariance.diagonal()], atol=1e-5)
    np.testing.assert_allclose(p.sigma2 * kriging.covariance(new, linear(new)), covariance, atol=1e-5)
    for size, held_out in ((1, kriging.left_out(np.arange(1))), (6, first_six_hidden(kriging))):
        mean, covariance = expected(np.arange(size, 25), Z[:size])
        np.testing.assert_allclose(held_out, [DATA.y[:size] - mean, covariance.diagonal()], atol=1e-5)


@pytest.mark.parametrize("nugget", [0, 1e-6])
def test_a_group_is_held_out_accurately_with_little_or_no_noise(nugget):
    p = Parameters(np.zeros(3), np.array([2.0, 3.0]), 1.5, nugget, trend_variance=2.0)
    rest = Kriging.on(KERNELS["matern72"], p, Scaled(*(part[6:] for part in DATA)))
    mean, variance = rest.at(Z[:6], linear(Z[:6]))
    held_out = first_six_hidden(Kriging.on(KERNELS["matern72"], p, DATA))
    np.testing.assert_allclose(held_out, [DATA.y[:6] - mean, variance], rtol=1e-4)


@pytest.mark.parametrize("kind", ["buffers", "levels"])
@pytest.mark.parametrize("n_neighbors", [0, 59, 60])
def test_hiding_a_group_equals_dropping_it(n_neighbors, kind):
    X, y = bumpy()
    gp = bl.LHDGP(kernel="matern32", n_subsamples=1, n_neighbors=n_neighbors, variance="model", random_state=0)
    member, rows = gp.fit(X, y).members_[0], np.array([30, 3, 7])
    holdout = Holdout.of(rows, [np.arange(25, 35), np.arange(10), np.arange(10)], kind)
    held_out = as_emulator(gp).held_out(holdout, noise=False)
    for at, hidden in enumerate(holdout.hidden()):
        rest = np.setdiff1d(np.arange(60) if n_neighbors else member.index, hidden)
        mean, covariance = dense_prediction("matern32", member, X[rest], y[rest], X[rows[[at]]])
        assert (held_out.mean()[at], held_out.var()[at]) == pytest.approx((mean[0], covariance[0, 0]))


@pytest.mark.parametrize(
    ("X", "kind"),
    [
        (square(120)[0], "runs"),
        (np.sort(square(120)[0], axis=1), "runs"),
        (grid(8, 9), "levels"),
        (grid(9, 9)[np.arange(81) % 5 > 0], "levels"),
        (np.vstack([square(60)[0], square(60)[0] + 1e-3]), "buffers"),
        (crowded(0, 200)[0], "buffers"),
    ],
    ids=["even", "triangle", "grid", "part of a grid", "near copies", "crowd"],
)
def test_the_splitter_suits_the_design(X, kind):
    gp = bl.ExactGP(kernel="matern32", ard=False).fit(X, wave(X))
    assert as_emulator(gp).holdouts(500, np.random.default_rng(0))[0].kind == kind
