"""Ordinary PyMC calls on the models that a fit hands over."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayes_lhd as bl
from tests.models.saved_models import FOLDER, own_trend
from tests.support import bumpy

X, y = bumpy(25)
NEW = bumpy(4, 1)[0]
BRIEF = {"max_treedepth": 2, "chains": 1, "progressbar": False, "compute_convergence_checks": False}


@pytest.fixture
def exact():
    return bl.ExactGP(kernel="matern52").fit(X, y)


@pytest.mark.parametrize(
    "options", [{}, {"trend": "quadratic"}, {"trend": own_trend}, {"trend": "constant"}, {"warp_inputs": {0: "log"}}]
)
def test_a_conditional_follows_its_data(options):
    gp = bl.ExactGP(kernel="matern52", **options).fit(X, y)
    with gp.member_.model as model:
        drawn = model.gp.conditional("f", pm.Data("new", X[:4]))
        pm.set_data({"new": NEW})
        point = {model[name]: value for name, value in gp.member_.map_point.items() if name in model.named_vars}
    np.testing.assert_allclose(drawn.owner.inputs[2].eval(point), gp.predict(NEW), rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1e5])
@pytest.mark.parametrize("nugget", ["auto", 0])
def test_the_gp_predicts_as_we_do_at_any_scale(scale, nugget):
    gp = bl.ExactGP(kernel="matern52", nugget=nugget).fit(X, scale * y)
    marginal, point = gp.member_.model.gp, gp.member_.map_point
    mean, variance = marginal.predict(NEW, point, diag=True, pred_noise=True)
    np.testing.assert_allclose([mean, np.sqrt(variance)], gp.predict(NEW, return_std=True), rtol=1e-5)
    np.testing.assert_allclose(
        marginal.predict(NEW, point)[1].diagonal(), gp.predictive(NEW, noise=False).var(), rtol=1e-5
    )


def test_map_point_is_like_find_maps_anywhere(exact, ice):
    member = exact.member_
    with member.model as model:
        point = member.map_point
        model.gp.conditional("f", NEW)
        drawn = pm.sample_posterior_predictive([point] * 300, var_names=["f"], random_seed=0, progressbar=False)
    assert {"beta", "lengthscale", "lengthscale_log__", "sigma2", "nugget"} < set(point)
    draws, expected = drawn.posterior_predictive["f"].to_numpy()[0], exact.predictive(NEW, noise=False)
    assert (np.abs(draws.mean(axis=0) - expected.mean()) < 0.25 * expected.std()).all()
    np.testing.assert_allclose(draws.std(axis=0), expected.std(), rtol=0.2)
    with pm.Model() as other:
        assert "factor0::sigma2" in ice.map_point and ice.proper_model().parent is None
    assert not other.named_vars


def test_the_model_can_be_copied_and_intervened_on(exact):
    member = exact.member_
    point = {name: value for name, value in member.map_point.items() if name.endswith("__")}
    rest = {name: value for name, value in point.items() if "sigma2" not in name}
    for changed, its_point in (
        (member.model.copy(), point),
        (pm.do(member.model, {"sigma2": np.float64(member.sigma2)}), rest),
        (pm.observe(member.model, {"sigma2": np.float64(member.sigma2)}), rest),
    ):
        assert changed.compile_logp(jacobian=False)(its_point) == pytest.approx(member.log_likelihood)
    with pytest.raises(TypeError, match="sigma3"):
        member.model.compile_logp()(member.map_point | {"sigma3": 1.0})


def test_sampling_flat_priors_is_refused_with_the_call_that_mends_them(exact):
    with pytest.raises(ValueError, match="lengthscale.*improper.*proper_model"):
        pm.sample(1, tune=0, model=exact.member_.model, **BRIEF)
    model = exact.member_.proper_model({"sigma2": pm.Uniform.dist(5, 6)})
    posterior = pm.sample(10, tune=15, model=model, random_seed=0, **BRIEF).posterior
    assert posterior["lengthscale"].max() < 100 and 5 < posterior["sigma2"].min() < posterior["sigma2"].max() < 6
    assert pm.draw(model["beta"], 20, random_seed=0).std(axis=0).min() > 0


def test_the_thesis_has_a_proper_model_too():
    model = bl.load(FOLDER / "v2_thesis.blhd").proper_model({"range": pm.Uniform.dist(1, 2)})
    assert 1 < pm.draw(model["range"]) < 2 and np.isfinite(model.compile_logp()(model.initial_point()))


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (pm.LogNormal.dist(pm.Normal.dist(), 1), "hierarchical"),
        (pm.HalfStudentT.dist(3, sigma=pm.HalfNormal.dist()), "hierarchical"),
        (pt.exp(pm.Normal.dist()), "transformed"),
        (pm.Poisson.dist(3), "discrete"),
    ],
)
def test_a_prior_that_cannot_work_is_named(prior, cause):
    with pytest.raises(ValueError, match=rf"priors\['sigma2'\] is .*{cause}"):
        bl.ExactGP(kernel="matern52", priors={"sigma2": prior}).fit(X, y)


@pytest.mark.parametrize(
    "prior",
    [
        pm.Truncated.dist(pm.Normal.dist(3, 1), lower=0),
        pm.Mixture.dist([0.5, 0.5], [pm.LogNormal.dist(0, 1), pm.Gamma.dist(2, 1)]),
        pm.CustomDist.dist(dist=lambda size: pt.exp(pm.Normal.dist(size=size))),
    ],
)
def test_priors_that_are_built_from_others_work(exact, prior):
    model = exact.member_.proper_model({"lengthscale": prior, "sigma2": prior})
    assert np.isfinite(model.compile_logp()(model.initial_point(0))) and prior.name is None
