"""The structured kernels, the log posterior and its derivatives, against formulas written out here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayes_lhd.gp.estimate.likelihood import ProfileLikelihood
from bayes_lhd.gp.estimate.objective import GP, Objective
from bayes_lhd.gp.linalg.log_posterior import log_posterior
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.noise import Noise
from bayes_lhd.gp.model.parameters import Parameters, Specification
from bayes_lhd.gp.model.runs import Runs
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.model.structure import Structure
from bayes_lhd.gp.settings import Settings
from tests.support import correlation

NAMES = ["matern32", "matern52", "matern72", "gaussian"]
SCALES = np.array([0.5, 0.9, 0.7])


def structured(name, anova, output=None):
    rng = np.random.default_rng(0)
    structure = replace(
        Structure.plain(3),
        warped_inputs=np.array([0, 2, 0]),
        heights=np.array([0.5, 2, 1]),
        centres=np.array([0.1, -0.55, -0.2]),
        widths=np.array([0.05, 0.01, 0.3]),
        directions=rng.normal(size=(2, 3)),
        anova_weights=rng.uniform(0.2, 0.9, 5 * anova),
    )
    parameters = Parameters(np.zeros(4), SCALES, 1.3, 0.01, trend_variance=0.2)
    return GP(replace(KERNELS[name], structure=structure), parameters, output)


def objective_on(n=32, n_blocks=1, noise=0.0, spec=None):
    rng = np.random.default_rng(1)
    X = rng.random((n, 3))
    y = np.exp(np.sin(5 * X[:, 0]) + X[:, 1] * X[:, 2]) + noise * rng.normal(size=n)
    runs = Runs(X, y, Space.of(X, y, np.arange(3), trend="linear", ard=True), Noise(np.linspace(0.5, 1.5, n)))
    return Objective(runs, np.arange(n).reshape(n_blocks, -1), spec or Specification(), Settings(), np.zeros(3))


def evaluate(objective, gp, theta, priors=True):
    """(value, gradient)."""
    gradient, prior = np.empty(len(theta)), objective.prior(gp)
    prior = prior if priors else prior._replace(mean=theta)
    arguments = objective.layout(gp), objective.data, prior, -np.inf, gradient, np.empty((len(theta),) * 2)
    return log_posterior(theta, *arguments)[0], gradient


def differences(function, at):
    return np.array([function(at + step) - function(at - step) for step in 1e-6 * np.eye(len(at))]) / 2e-6


def assert_gradient(objective, gp):
    theta = objective.theta(gp)
    expected = differences(lambda at: evaluate(objective, gp, at)[0], theta)
    np.testing.assert_allclose(evaluate(objective, gp, theta)[1], expected, rtol=1e-5, atol=2e-5)


def test_warps_keep_the_order_and_the_range_of_each_input():
    line, structure = np.linspace(-2, 2, 801)[:, None] * np.ones(3), structured("matern52", False).structure
    assert (np.diff(structure.warped(line), axis=0) > 0).all()
    np.testing.assert_allclose(structure.warped(line[[300, 500]]), line[[300, 500]], atol=1e-14)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_the_anova_kernel_is_its_product(name, scale):
    kernel, Z = structured(name, True).kernel, objective_on().runs.scaled(slice(None)).Z
    points = kernel.structure.coordinates(Z) / np.append(scale * SCALES, np.ones(2))
    pairs = zip(kernel.anova_weights, points.T, strict=True)
    factors = [1 - w + w * correlation(name, z[:9, None], z[:, None], 1) for w, z in pairs]
    np.testing.assert_allclose(kernel.between(Z[:9], Z, scale * SCALES), np.prod(factors, axis=0), atol=1e-12)


@pytest.mark.parametrize("anova", [False, True])
def test_the_likelihood_is_that_of_a_gp_with_the_trend_in_its_kernel(anova):
    objective, first = objective_on(), structured("matern52", anova)
    second = first.with_parameters(lengthscale=2 * SCALES, sigma2=0.4, nugget=0.1, trend_variance=3.0)
    Z, F, y, noise = objective.runs.scaled(slice(None))

    def expected(gp):  # a prior variance of 1e7 stands in for the intercept's flat one
        p = gp.parameters
        K = p.sigma2 * gp.kernel.between(Z, Z, p.lengthscale) + np.diag(p.nugget * noise)
        K += p.trend_variance * F[:, 1:] @ F[:, 1:].T + 1e7
        return -(y @ np.linalg.solve(K, y) + np.linalg.slogdet(K)[1]) / 2

    values = [evaluate(objective, gp, objective.theta(gp), priors=False)[0] for gp in (first, second)]
    assert values[0] - values[1] == pytest.approx(expected(first) - expected(second), abs=1e-4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("anova", [False, True])
def test_the_gradient_by_every_part_of_a_structure(name, anova):
    objective, gp = objective_on(n_blocks=2), structured(name, anova, (-0.8, 0.4))
    assert_gradient(objective, gp)
    likelihood = ProfileLikelihood(gp.kernel, objective.runs.scaled(slice(None)), Specification())
    theta = np.log([*SCALES, 0.01])
    expected = differences(lambda at: likelihood.value(at)[0], theta)
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], expected, atol=2e-5)


@pytest.mark.parametrize("anova", [False, True])
@pytest.mark.parametrize("spec", [Specification(widths=(1, 2)), Specification(ard=False, nugget=0.03)])
def test_the_gradient_where_inputs_share_a_length_scale(spec, anova):
    gp = structured("matern52", anova).with_parameters(lengthscale=np.full(3, 0.8))
    latent = {"directions": np.array([[0, 0.3, -0.2], [0.2, 0.1, 0.7]]), "latent_sds": np.array([0.4, 0])}
    assert_gradient(objective_on(spec=spec), gp.with_structure(**latent))


@pytest.mark.parametrize("anova", [False, True])
def test_the_optimiser_ends_where_the_gradient_is_level(anova):
    objective, start = objective_on(60, noise=0.1), structured("matern52", anova)
    optimum = objective.optimum([start], 1e-3, 300)
    value, gradient = evaluate(objective, start, objective.theta(optimum.gp))
    assert value > evaluate(objective, start, objective.theta(start))[0] + 20
    assert gradient @ np.linalg.solve(optimum.curvature, gradient) < 0.5


def test_laplaces_marginal_likelihood_is_near_an_importance_samplers():
    objective = objective_on(80, noise=0.1)
    start = GP(KERNELS["matern52"], Parameters(np.zeros(4), SCALES, 1.3, 0.01, trend_variance=0.2))
    optimum, precision = objective.optimum([start], 1e-3, 300), objective.prior(start).precision
    proposal = stats.multivariate_t(objective.theta(optimum.gp), np.linalg.inv(optimum.curvature), df=8, seed=0)
    thetas = proposal.rvs(2000)
    log_weights = [evaluate(objective, start, theta)[0] for theta in thetas] - proposal.logpdf(thetas)
    prior_constant = np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
    expected = logsumexp(log_weights, b=1 / len(thetas)) + prior_constant + objective.runs.log_jacobian(slice(None))
    assert optimum.log_marginal == pytest.approx(expected, abs=1)
