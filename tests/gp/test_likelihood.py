import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import bayes_lhd as bl
from bayes_lhd.gp.estimate.likelihood import ProfileLikelihood
from bayes_lhd.gp.linalg.native import factor_in_place
from bayes_lhd.gp.model import kernels as built_in
from bayes_lhd.gp.model.parameters import Specification
from bayes_lhd.gp.model.runs import Scaled
from tests.support import KERNELS, bumpy, correlation, covariance, linear


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("d", [1, 4, 7])
def test_kernels_equal_their_formulas(name, d):
    rng = np.random.default_rng(0)
    A, B, scales = rng.normal(size=(30, d)), rng.normal(size=(41, d)), rng.uniform(0.2, 3, d)
    compiled = built_in.KERNELS[name].between(A, B, scales)
    np.testing.assert_allclose(compiled, correlation(name, A, B, scales), rtol=1e-12, atol=1e-29)


def test_the_kernels_are_listed_from_the_roughest_to_the_smoothest():
    close = [
        kernel.between(np.zeros((1, 2)), np.full((1, 2), 0.01), np.ones(2)) for kernel in built_in.KERNELS.values()
    ]
    assert (np.diff(np.ravel(close)) > 0).all()


@pytest.mark.parametrize("name", built_in.KERNELS)
@pytest.mark.parametrize(
    "options", [{}, {"reml": True}, {"nugget": 0.0}, {"nugget": 0.02, "reml": True}, {"ard": False}]
)
def test_gradient_matches_finite_differences(name, options):
    rng = np.random.default_rng(1)
    Z = rng.random((40, 3))
    likelihood = ProfileLikelihood(
        built_in.KERNELS[name],
        Scaled(Z, linear(Z), rng.normal(size=40), rng.uniform(0.5, 2, 40)),
        Specification(**options),
    )
    theta = rng.uniform(-2.2, -1.2, likelihood.n_lengthscales + likelihood.has_ratio)
    numeric = [
        (likelihood.value(theta + h)[0] - likelihood.value(theta - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], numeric, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("nugget", ["auto", 0.3])
def test_estimates_satisfy_the_papers_equations(nugget):
    X, y = bumpy()
    member = bl.ExactGP(kernel="matern52", nugget=nugget).fit(X, y).member_
    K, F = covariance("matern52", member, X), linear(X)
    np.testing.assert_allclose(
        member.beta, np.linalg.solve(F.T @ np.linalg.solve(K, F), F.T @ np.linalg.solve(K, y)), rtol=1e-6
    )
    assert member.log_likelihood == pytest.approx(stats.multivariate_normal(F @ member.beta, K).logpdf(y))
    residual = y - F @ member.beta
    if nugget == "auto":
        assert residual @ np.linalg.solve(K, residual) == pytest.approx(len(y))
    else:
        assert member.nugget == pytest.approx(nugget)


def test_reml_is_the_density_of_the_contrasts():
    X, y = bumpy()
    member = bl.ExactGP(kernel="matern32", method="reml").fit(X, y).member_
    contrasts = linalg.null_space(linear(X).T)
    density = stats.multivariate_normal(cov=contrasts.T @ covariance("matern32", member, X) @ contrasts)
    assert member.log_likelihood == pytest.approx(density.logpdf(y @ contrasts))


@pytest.mark.parametrize(
    ("name", "nu"),
    [("matern12", 0.5), ("matern32", 1.5), ("matern52", 2.5), ("matern72", 3.5), ("gaussian", np.inf)],
)
def test_agrees_with_scikit_learn_at_fixed_parameters(name, nu):
    (X, y), new = bumpy(), bumpy(20, 1)[0]
    ours = bl.ExactGP(kernel=name, trend="zero").fit(X, y - 20)
    kernel = ours.sigma2_ * kernels.Matern(ours.lengthscale_, nu=nu) + kernels.WhiteKernel(ours.nugget_)
    theirs = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(X, y - 20)
    np.testing.assert_allclose(ours.predict(new, return_std=True), theirs.predict(new, return_std=True), atol=1e-7)
    assert ours.member_.log_likelihood == pytest.approx(theirs.log_marginal_likelihood_value_)


@pytest.mark.parametrize(
    ("trend", "log_likelihood", "beta", "others"),
    [
        ("constant", -242.10, [848.3], [3511, 48.1, 2.076]),
        ("linear", -240.08, [912.5, -4.99, -16.46], [1693, 34.9, 1.396]),
    ],
)
def test_known_answers_for_topo(data, trend, log_likelihood, beta, others):
    table = pd.read_csv(data / "topo/topo.csv")
    gp = bl.ExactGP(kernel="matern32", ard=False, trend=trend).fit(table[["x", "y"]], table["z"])
    assert gp.member_.log_likelihood == pytest.approx(log_likelihood, abs=0.006)
    assert [*gp.beta_, gp.sigma2_, gp.nugget_, gp.lengthscale_[0]] == pytest.approx([*beta, *others], rel=2e-3)


def test_trends_are_reported_in_the_users_units():
    (X, y), new = bumpy(), bumpy(5, 1)[0]

    def products(X):
        return np.column_stack([X, X[:, 0] ** 2, X[:, 0] * X[:, 1], X[:, 1] ** 2])

    quadratic, users, with_ones = (
        bl.ExactGP(kernel="matern52", trend=trend).fit(X, y)
        for trend in ("quadratic", products, lambda X: linear(products(X)))
    )
    K, F = covariance("matern52", quadratic.member_, X), linear(products(X))
    np.testing.assert_allclose(
        quadratic.beta_, np.linalg.solve(F.T @ np.linalg.solve(K, F), F.T @ np.linalg.solve(K, y)), rtol=1e-5
    )
    for other in (users, with_ones):
        np.testing.assert_allclose(other.beta_, quadratic.beta_, rtol=1e-4)
        np.testing.assert_allclose(other.predict(new), quadratic.predict(new), rtol=1e-6)


@pytest.mark.parametrize("n", [1, 15, 16, 17, 100, 448, 449])
def test_both_factorisations_equal_numpys_and_refuse_indefinite_matrices(n):
    root = np.random.default_rng(0).normal(size=(n, n + 3))
    matrix = root @ root.T
    factor = matrix.copy()
    assert factor_in_place(factor, False) == 0
    np.testing.assert_allclose(np.triu(factor), np.linalg.cholesky(matrix).T, atol=1e-9)
    matrix[-1, -1] = -1
    assert factor_in_place(matrix, False) == n
