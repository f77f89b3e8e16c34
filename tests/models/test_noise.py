"""Noise that is known, or that varies with the inputs."""

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests.designs import growing_noise, three_that_matter, uniform
from tests.support import bumpy, correlation, covered, linear, rmse, square, wave


def two_qualities(n, seed=0):
    (X, y, new, truth), rng = uniform(three_that_matter, n, 3, seed), np.random.default_rng(seed + 1)
    sds = rng.choice([0.01, 0.5], n)
    return X, rng.normal(y, sds), sds**2, new, truth


@pytest.mark.parametrize("n", [300, pytest.param(2000, marks=pytest.mark.slow)])
def test_widths_follow_the_noise(n):
    X, y, new, observed = growing_noise(n, 0)
    gp = bl.LHDGP(random_state=0).fit(X, y)
    predictive, quiet, noisy = gp.predictive(new), new[:, 0] < 0.2, new[:, 0] > 0.8
    assert covered(predictive, observed)[noisy].mean() > 0.88 and predictive.std()[quiet].mean() < 0.05
    assert gp.summary().attrs["noise"] == "varies with x0"


def test_noise_free_intervals_cover_the_function_and_are_narrower_than_the_noise(gp):
    new = square(300, seed=99)[0]
    latent = gp.predictive(pd.DataFrame(new, columns=["speed", "load"]), noise=False)
    assert covered(latent, wave(new)).mean() > 0.85 and latent.std().mean() < 0.05


def test_even_noise_gets_one_width(gp):
    noise = gp.predictive(square(50)[0]).var() - gp.predictive(square(50)[0], noise=False).var()
    assert "noise" not in gp.summary().attrs and noise.max() < 1.5 * noise.min()


@pytest.mark.parametrize(("n", "most"), [(150, 0.012), pytest.param(2500, 0.004, marks=pytest.mark.slow)])
def test_known_noise_lets_the_good_runs_decide(n, most):
    X, y, variances, new, truth = two_qualities(n)
    gp = bl.LHDGP(random_state=0).fit(X, y, noise=variances)
    predictive = gp.predictive(new)
    assert rmse(predictive.mean(), truth) < most and covered(predictive, truth).mean() > 0.88
    assert bl.diagnostics.check(gp).coverage.loc[0.95, "coverage"] > 0.9


@pytest.mark.parametrize("n_neighbors", [59, 60])
def test_known_noise_enters_the_textbook_formulas_and_the_pymc_model(n_neighbors):
    (X, y), new, variances = bumpy(), bumpy(5, 1)[0], np.random.default_rng(0).uniform(0, 0.5, 60)
    options = {"kernel": "matern32", "n_subsamples": 1, "variance": "model", "random_state": 0}
    gp = bl.LHDGP(n_neighbors=n_neighbors, **options).fit(X, y, noise=variances)
    member = gp.members_[0]
    for point, mean in zip(new, gp.predict(new), strict=True):
        near = np.argsort(np.square((X - point) / member.lengthscale).sum(axis=1))[:n_neighbors]
        K, k = (member.sigma2 * correlation("matern32", A, X[near], member.lengthscale) for A in (X[near], point[None]))
        kriged = k @ np.linalg.solve(K + np.diag(variances[near]), y[near] - linear(X[near]) @ member.beta)
        assert mean == pytest.approx((linear(point[None]) @ member.beta + kriged)[0])
    assert member.model.compile_logp(jacobian=False)(member.map_point) == pytest.approx(member.log_likelihood)


def test_known_noise_follows_row_labels_and_survives_refits():
    X, y, variances, new, _ = two_qualities(40)
    table, labels = pd.DataFrame(X, np.arange(40) + 100), np.arange(40) + 100
    plain, labelled = (
        bl.ExactGP(kernel="gaussian").fit(table, y, noise=noise)
        for noise in (variances, pd.Series(variances, labels)[::-1])
    )
    np.testing.assert_array_equal(plain.predict(new), labelled.predict(new))
    points = bl.diagnostics.check(plain).points
    assert (points["std"] >= np.sqrt(variances)).all()


@pytest.mark.parametrize(
    ("options", "noise", "cause"),
    [
        ({}, np.ones(29), "each of the 30 runs"),
        ({}, np.append(np.ones(29), -1), "negative variance.*row 29"),
        ({}, np.append(np.ones(29), np.nan), "noise has NaN.*row 29"),
        ({}, True, "variance.*got True"),
        ({"nugget": 0.1}, np.ones(30), "both give the noise"),
    ],
)
def test_bad_noise_is_explained(options, noise, cause):
    with pytest.raises(ValueError, match=cause):
        bl.LHDGP(**options).fit(*square(30), noise=noise)


@pytest.mark.parametrize("noise", [25.0, "no", np.ones(2)])
def test_a_variance_is_not_taken_for_the_noise_flag(gp, ice, noise):
    for model in (gp, ice):
        for method in (model.predictive, model.sample):
            with pytest.raises(ValueError, match="noise must be True or False"):
                method(np.zeros((2, model.n_features_in_)), noise=noise)


def test_one_known_variance_is_a_new_runs_too():
    (X, y), (new, truth) = square(80, 0.1), square(1000, 0.1, 1)
    gp = bl.LHDGP(random_state=0).fit(X, y, noise=np.resize([0.01, 0.1**2], 80))
    assert covered(gp.predictive(new), truth).mean() > 0.92
    assert gp.predictive(new, noise=False).std().mean() < 0.6 * gp.predictive(new).std().mean()
    assert bl.diagnostics.check(gp, folds=2).coverage.loc[0.95, "coverage"] > 0.9


def test_refits_learn_a_varying_noise_again():
    X, y = growing_noise(300, 0)[:2]
    gp = bl.LHDGP(n_subsamples=2, random_state=0).fit(X, y)
    assert "varies" in gp.summary().attrs["noise"]
    assert as_emulator(gp).refit(np.arange(200)).members.estimates()["nugget"].mean() > 0.01
