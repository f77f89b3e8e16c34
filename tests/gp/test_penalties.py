import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.gp.estimate.penalties import PENALTIES, Penalty, Quadratic
from tests.support import covariance, linear

MLE = np.array([3.0, 0.1, -0.4, 0.7, -1.2, 1.6, 2.5])


def soft(z, threshold):
    return np.sign(z) * np.maximum(np.abs(z) - threshold, 0)


@pytest.mark.parametrize(
    ("name", "threshold"),
    [
        ("lasso", lambda z, a: soft(z, a)),
        ("adaptive_lasso", lambda z, a: soft(z, a / np.abs(z))),
        ("mcp", lambda z, a: np.where(np.abs(z) <= 3 * a, soft(z, a) / (1 - 1 / 3), z)),
        (
            "scad",
            lambda z, a: np.select(
                [np.abs(z) <= 2 * a, np.abs(z) <= 3.7 * a], [soft(z, a), soft(2.7 * z, 3.7 * a) / 1.7], z
            ),
        ),
    ],
)
def test_an_orthonormal_design_gives_the_closed_form_thresholds(name, threshold):
    quadratic, beta = Quadratic(np.eye(len(MLE)), MLE), MLE
    for _ in range(100):
        beta = quadratic.lasso(Penalty(name, 0.5).derivative(beta, 0.5, MLE))
    np.testing.assert_allclose(beta, [MLE[0], *threshold(MLE[1:], 0.5)], atol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_the_weighted_lasso_meets_its_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    root = np.linalg.qr(rng.normal(size=(30, 12)) + 2 * rng.normal(size=(30, 1)), mode="r")
    mle_beta, weights = rng.normal(size=12), rng.exponential(20, 12) * (rng.random(12) < 0.8)
    beta = Quadratic(root, mle_beta).lasso(weights)
    score = root.T @ root @ (mle_beta - beta)
    np.testing.assert_allclose(score[beta != 0], (weights * np.sign(beta))[beta != 0], atol=1e-7)
    assert (np.abs(score) <= weights + 1e-7).all()


def sparse_data(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 5))
    return X, 2 * X[:, 0] - X[:, 1] + 0.1 * np.sin(12 * X[:, 0]) + 0.1 * rng.standard_normal(n)


@pytest.mark.parametrize("one_step", [True, False])
@pytest.mark.parametrize("name", PENALTIES)
def test_fits_meet_the_conditions_of_their_objective(name, one_step):
    X, y = sparse_data(100)
    X, y = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    mle = bl.ExactGP(kernel="matern32").fit(X, y).member_
    fit = bl.ExactGP(kernel="matern32", penalty=name, alpha=0.3, one_step=one_step).fit(X, y).member_
    around = mle if one_step else fit
    score = linear(X).T @ np.linalg.solve(covariance("matern32", around, X), y - linear(X) @ fit.beta)
    weights, kept = 100 * Penalty(name, 0.3).derivative(around.beta, 0.3, mle.beta), fit.beta != 0
    assert fit.converged and not kept.all()
    np.testing.assert_allclose(score[kept], (weights * np.sign(fit.beta))[kept], atol=0.05)
    assert (np.abs(score) <= weights + 0.05).all()
    residual = y - linear(X) @ fit.beta  # σ² was updated after the step
    assert residual @ np.linalg.solve(covariance("matern32", fit, X), residual) == pytest.approx(100)


@pytest.mark.parametrize("name", PENALTIES)
def test_no_penalty_is_the_mle(name):
    X, y = sparse_data(60)
    plain, free = (
        bl.ExactGP(kernel="matern32").fit(X, y),
        bl.ExactGP(kernel="matern32", penalty=name, alpha=0).fit(X, y),
    )
    np.testing.assert_array_equal(free.beta_, plain.beta_)
    assert free.selected_.all()


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.slow
def test_bic_selects_the_true_terms_in_any_units(name):
    X, y = sparse_data(1500)
    options = {"kernel": "matern52", "penalty": name, "n_subsamples": 4, "n_neighbors": 0, "random_state": 0}
    gp, rescaled = (
        bl.LHDGP(**options).fit(X, y),
        bl.LHDGP(**options).fit(X * [1e4, 1e-3, 7, 1, 50] + 3, -200 * y + 9),
    )
    assert gp.selected_.tolist() == rescaled.selected_.tolist() == [True, True, False, False, False]
    summary = gp.summary()
    assert summary["frequency"].equals(rescaled.summary()["frequency"])
    assert summary.loc["beta[x0]", "frequency"] == 1
    assert summary.attrs["inert in trend"] == "x2, x3, x4"
