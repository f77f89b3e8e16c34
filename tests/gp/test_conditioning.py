from dataclasses import replace

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.gp.predict.local_kriging import krige
from bayes_lhd.gp.predict.neighbourhoods import Near, Neighbourhood
from bayes_lhd.gp.predict.roots import DrawSettings
from bayes_lhd.subsampling.holdout import Holdout
from tests.support import KERNELS, bumpy, correlation, dense_prediction, square


def test_published_members_equal_the_dense_formulas_on_their_subsamples():
    (X, y), new = bumpy(240), bumpy(15, 1)[0]
    gp = bl.LHDGP.published(3, 4, random_state=0).fit(X, y)
    mixture, normal = gp.predictive(new), gp.predictive(new, pooling="normal")
    for member, mean, variance in zip(gp.members_, mixture.means, mixture.variances, strict=True):
        expected, covariance = dense_prediction("exponential", member, X[member.index], y[member.index], new)
        np.testing.assert_allclose([mean, variance], [expected, covariance.diagonal()], rtol=1e-7)
    np.testing.assert_allclose([normal.mean(), normal.var()], [mixture.mean(), mixture.variances.mean(axis=0)])


@pytest.mark.parametrize("name", KERNELS)
def test_as_many_neighbours_as_runs_is_the_dense_gp(name):
    (X, y), new = bumpy(90), bumpy(12, 1)[0]
    gp = bl.LHDGP(kernel=name, n_subsamples=2, n_neighbors=90, variance="model", random_state=0).fit(X, y)
    conditioner, scale = gp._state.gps[0].posterior.conditioner, y.std()
    everyone = Neighbourhood.of(Near(np.tile(np.arange(90), (12, 1)), np.ones((12, 90))), 0)
    compiled = krige(conditioner.runs, conditioner.kernel, conditioner.components, new, everyone)
    predictive = gp.predictive(new, noise=False)
    for u, member in enumerate(gp.members_):
        mean, covariance = dense_prediction(name, member, X, y, new)
        np.testing.assert_allclose(
            [predictive.means[u], predictive.variances[u]], [mean, covariance.diagonal()], rtol=1e-6
        )
        np.testing.assert_allclose(
            [y.mean() + scale * compiled.mean[u], scale**2 * compiled.latent[u]],
            [mean, covariance.diagonal()],
            rtol=1e-6,
        )


def test_fewer_neighbours_are_the_nearest_in_length_scale_units():
    (X, y), new = bumpy(200), bumpy(6, 1)[0]
    gp = bl.LHDGP(kernel="matern52", n_subsamples=1, n_neighbors=15, variance="model", random_state=0).fit(X, y)
    for point, predicted in zip(new, gp.predict(new), strict=True):
        near = np.argsort(np.square((X - point) / gp.lengthscale_).sum(axis=1))[:15]
        assert predicted == pytest.approx(
            dense_prediction("matern52", gp.members_[0], X[near], y[near], point[None])[0][0]
        )


@pytest.mark.parametrize("n_neighbors", [0, 59, 60])
def test_leave_one_out_equals_dropping_the_run(n_neighbors):
    X, y = bumpy()
    gp = bl.LHDGP(kernel="matern32", n_subsamples=1, n_neighbors=n_neighbors, variance="model", random_state=0).fit(
        X, y
    )
    member, held_out = gp.members_[0], as_emulator(gp).held_out(Holdout(np.arange(60)))
    for row in range(60):
        rest = np.setdiff1d(np.arange(60) if n_neighbors else member.index, row)
        mean, covariance = dense_prediction("matern32", member, X[rest], y[rest], X[[row]])
        assert (held_out.mean()[row], held_out.var()[row]) == pytest.approx((mean[0], covariance[0, 0] + member.nugget))


def test_theorems_2_to_4_order_the_variances():
    grid, values = bl.datasets.gp_on_grid(11, random_state=0)
    tried = np.arange(len(grid)) % 2 == 0  # a chequerboard, so that tried and untried points lie alike
    X, y, new = grid[tried], values[tried], grid[~tried]
    gp = bl.LHDGP.published(3, 20, random_state=0).fit(X, y)
    plug_in = bl.ExactGP(kernel="exponential", nugget=0).fit(X, y)
    assert (
        gp.predictive(new).var().mean()
        > gp.predictive(new, "normal").var().mean()
        > plug_in.predictive(new).var().mean()
    )
    for pooling in ("mixture", "normal"):
        assert gp.predictive(X, pooling).var().mean() < gp.predictive(new, pooling).var().mean()


@pytest.mark.parametrize(("exact_points", "tolerance"), [(2000, 0.05), (5, 0.12)])
def test_joint_draws_have_the_posterior_covariance(exact_points, tolerance):
    (X, y), new = bumpy(), bumpy(80, 1)[0]
    gp = bl.ExactGP(kernel="matern52").fit(X, y)
    fit = gp._state.gps[0]
    gp._adopt(gp._state.with_gp(replace(fit, posterior=replace(fit.posterior, drawing=DrawSettings(exact_points)))))
    mean, covariance = dense_prediction("matern52", gp.member_, X, y, new)
    scores = (gp.sample(new, 20_000, 0, noise=False) - mean) / np.sqrt(covariance.diagonal())
    assert np.abs(scores.mean(axis=0)).max() < 0.04
    assert np.abs(scores.std(axis=0) - 1).max() < tolerance
    assert np.abs(np.corrcoef(scores.T) - covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))).max() < 0.05


def test_the_mixtures_covariance_is_the_members_mean_one_plus_that_of_their_means():
    (X, y), new = bumpy(240), bumpy(15, 1)[0]
    gp = bl.LHDGP.published(3, 4, random_state=0).fit(X, y)
    members = [dense_prediction("exponential", member, X[member.index], y[member.index], new) for member in gp.members_]
    means, covariances = zip(*members, strict=True)
    expected = np.mean(covariances, axis=0) + np.cov(np.transpose(means), bias=True)
    np.testing.assert_allclose(as_emulator(gp).covariance(new), expected, atol=1e-6)
    sds = np.sqrt(expected.diagonal())
    assert np.abs((np.cov(gp.sample(new, 20_000, 0, noise=False).T) - expected) / np.outer(sds, sds)).max() < 0.05


def test_ordinary_kriging_on_neighbours_solves_its_lagrangian_system():
    X, y = bumpy(30)
    state = bl.ExactGP(kernel="matern32", trend="constant").fit(X, y)._state.gps[0]
    runs, p, new = state.problem.runs, state.posterior.conditioner.components[0], 1.1 * bumpy(8, 1)[0]
    everyone = Neighbourhood.of(Near(np.tile(np.arange(30), (8, 1)), np.ones((8, 30))), 0)
    moments = krige(runs, state.problem.correlation, [p], new, everyone, ordinary=True)
    data, ones = runs.scaled(slice(None)), np.ones((30, 1))
    K = p.sigma2 * correlation("matern32", data.Z, data.Z, p.lengthscale) + p.nugget * np.eye(30)
    k = np.vstack([p.sigma2 * correlation("matern32", data.Z, runs.space.scaled(new), p.lengthscale), np.ones(8)])
    weights = np.linalg.solve(np.block([[K, ones], [ones.T, np.zeros((1, 1))]]), k)
    np.testing.assert_allclose(moments.mean[0], data.y @ weights[:30], atol=1e-8)
    np.testing.assert_allclose(moments.latent[0], p.sigma2 - (weights * k).sum(axis=0), rtol=1e-7)


@pytest.mark.slow
def test_draws_from_neighbours_match_the_predictive_and_the_stated_covariance():
    gp, new = bl.LHDGP(kernel="matern52", random_state=0).fit(*square(3000, 0.1)), square(60, seed=1)[0]
    drawn = gp.sample(new, 20_000, 0)
    np.testing.assert_allclose(drawn.std(axis=0), gp.predictive(new).std(), rtol=0.04)
    np.testing.assert_allclose(
        np.cov(drawn.T), as_emulator(gp).covariance(new, noise=True), atol=0.05 * drawn.var(axis=0).mean()
    )
