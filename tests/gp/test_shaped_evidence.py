"""The shaped kernels and their derivatives, against formulas written out here."""

from dataclasses import replace

import numpy as np
import pytest

from bayes_lhd.gp.estimate.likelihood import ProfileLikelihood
from bayes_lhd.gp.estimate.newton import climb
from bayes_lhd.gp.estimate.shaped_evidence import Shaped, ShapedEvidence
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.parameters import Parameters, Specification
from bayes_lhd.gp.model.runs import Scaled
from bayes_lhd.gp.model.shape import Shape
from bayes_lhd.gp.predict.kriging import Kriging
from tests.support import correlation, linear

NAMES = ["matern32", "matern52", "matern72", "gaussian"]
SCALES = np.array([0.5, 0.9, 0.7])


def every_part(anova):
    rng = np.random.default_rng(0)
    bends = np.array([0, 2, 0]), np.array([0.5, 2, 1]), np.array([0.1, -0.55, -0.2]), np.array([0.05, 0.01, 0.3])
    weights = (rng.normal(size=size) for size in ((2, 3), (4, 3), 4, (1, 4)))
    return Shape(*bends, *weights, rng.uniform(0.2, 0.9, 6 * anova))


def runs(n=31):
    Z = np.random.default_rng(1).random((n, 3)) - 0.5
    return Scaled(Z, linear(Z), np.exp(np.sin(5 * Z[:, 0]) + Z[:, 1] * Z[:, 2]) - 1, np.linspace(0.5, 1.5, n))


def shaped(name, anova, output=None):
    parameters = Parameters(np.zeros(4), SCALES, 1.3, 0.01, slope_variance=0.2)
    return Shaped(replace(KERNELS[name], shape=every_part(anova)), parameters, output)


def differences(function, at):
    return np.array([function(at + step) - function(at - step) for step in 1e-6 * np.eye(len(at))]) / 2e-6


def test_bends_keep_the_order_and_the_range_of_each_input():
    line = np.linspace(-2, 2, 801)[:, None] * np.ones(3)
    shape = every_part(False)
    assert (np.diff(shape.warped(line), axis=0) > 0).all()
    np.testing.assert_allclose(shape.warped(line[[300, 500]]), line[[300, 500]], atol=1e-14)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_the_anova_kernel_is_its_product(name, scale):
    kernel, Z = shaped(name, True).kernel, runs().Z
    points = kernel.shape.coordinates(Z) / np.append(scale * SCALES, np.ones(3))
    each = [
        1 - w + w * correlation(name, z[:9, None], z[:, None], 1) for w, z in zip(kernel.shares, points.T, strict=True)
    ]
    np.testing.assert_allclose(kernel.between(Z[:9], Z, scale * SCALES), np.prod(each, axis=0), atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("anova", [False, True])
def test_the_gradient_by_every_part_of_a_shape(name, anova):
    like = shaped(name, anova, (-0.8, 0.4))
    evidence = ShapedEvidence(like, runs(), Specification())
    theta = evidence.theta_of(like)
    np.testing.assert_allclose(evidence.value_and_gradient(theta)[1], differences(evidence.value, theta), atol=2e-5)
    likelihood, theta = ProfileLikelihood(like.kernel, runs(), Specification()), np.log([*SCALES, 0.01])
    expected = differences(lambda at: likelihood.value(at)[0], theta)
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], expected, atol=2e-5)


@pytest.mark.parametrize("anova", [False, True])
def test_a_climb_ends_where_the_gradient_is_level_and_knows_its_held_out_errors(anova):
    like, data = shaped("matern52", anova), runs(60)
    data = data._replace(y=data.y + 0.1 * np.random.default_rng(2).standard_normal(60))
    evidence = ShapedEvidence(like, data, Specification())
    start = evidence.value(evidence.theta_of(like))
    summit = climb(evidence, like, 1e-3, 300)
    gradient = summit.slopes.gradient
    assert summit.value > start + 20 and gradient @ np.linalg.solve(summit.slopes.curvature, gradient) < 0.5
    errors = Kriging.on(summit.shaped.kernel, summit.shaped.parameters, data).left_out(np.arange(60))[0]
    np.testing.assert_allclose(data.y - evidence.left_out(summit.slopes)[0], errors, atol=1e-5)


@pytest.mark.parametrize("anova", [False, True])
def test_the_gradient_where_a_categorys_levels_share_a_length_scale_and_have_places(anova):
    data, spec = runs(), Specification(widths=(1, 3))
    data = data._replace(Z=np.column_stack([data.Z[:, 0], np.eye(3)[np.arange(31) % 3] - 0.5]))
    parts = {"directions": np.array([[0, 0.3, -0.2, 0.7]]), "scatters": np.array([0.4])}
    shape = replace(Shape.plain(4), shares=np.linspace(0.3, 0.8, 5 * anova), **parts)
    parameters = Parameters(np.zeros(4), np.array([0.5, 2, 2, 2]), 1.3, 0.01, slope_variance=0.2)
    like = Shaped(replace(KERNELS["matern52"], shape=shape), parameters)
    evidence = ShapedEvidence(like, data, spec)
    theta = evidence.theta_of(like)
    assert len(theta) == 2 + 3 + 3 + 5 * anova
    np.testing.assert_allclose(evidence.value_and_gradient(theta)[1], differences(evidence.value, theta), atol=2e-5)
    likelihood, theta = ProfileLikelihood(like.kernel, data, spec), np.log([0.5, 2, 0.01])
    expected = differences(lambda at: likelihood.value(at)[0], theta)
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], expected, atol=2e-5)
