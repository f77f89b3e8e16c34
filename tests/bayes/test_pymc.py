import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.bayes import engine
from tests.support import KERNELS, bumpy, correlation, curves

X, y = bumpy(50)


def logp(holder, point=None):
    return float(holder.model.compile_logp(jacobian=False)(point or holder.map_point))


def estimates(gp):
    return np.hstack([gp.beta_, gp.lengthscale_, gp.sigma2_, gp.nugget_])


@pytest.mark.filterwarnings("ignore:`find_MAP` will")
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name not in ("exponential", "matern52"))) for name in KERNELS],
)
def test_the_map_is_the_mle(name):
    gp = bl.ExactGP(kernel=name).fit(X, y)
    member = gp.member_
    assert isinstance(member.model, pm.Model) and isinstance(member.model.gp, pm.gp.Marginal)
    assert logp(member) == pytest.approx(member.log_likelihood, abs=1e-8)
    optimum = pm.find_MAP(model=member.model, progressbar=False)
    reached = logp(member, {name: optimum[name] for name in member.map_point})
    assert reached == pytest.approx(member.log_likelihood, abs=1e-4)
    by_pymc = np.hstack([optimum[name] for name in ("beta", "lengthscale", "sigma2", "nugget")])
    np.testing.assert_allclose(by_pymc, estimates(gp), rtol=1e-3, atol=1e-4)
    by_graph = bl.ExactGP(kernel=name, engine="pymc").fit(X, y)
    assert by_graph.member_.log_likelihood == pytest.approx(member.log_likelihood, abs=1e-4)
    np.testing.assert_allclose(estimates(by_graph), estimates(gp), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "reml"},
        {"nugget": 0.2, "ard": False},
        {"trend": "zero"},
        {"trend": "quadratic"},
        {"penalty": "lasso", "alpha": 0.1},
    ],
)
def test_the_model_follows_every_option(options):
    member = bl.LHDGP.published(2, 2, random_state=0, **options).fit(*bumpy(100)).members_[1]
    assert logp(member) == pytest.approx(member.log_likelihood, abs=1e-7)


def test_the_model_can_be_extended():
    gp, new = bl.ExactGP(kernel="matern32").fit(X, y), bumpy(3, 1)[0]
    member = gp.member_
    with member.model as model:
        point = {
            "beta": member.beta,
            "lengthscale": member.lengthscale,
            "sigma2": member.sigma2,
            "nugget": member.nugget,
        }
        mean, _ = model.gp.predict(new, point=point, diag=True, jitter=0)
    np.testing.assert_allclose(mean, gp.predict(new))


@pytest.mark.slow
def test_a_tight_prior_moves_the_map_and_a_flat_one_does_not():
    mle, tight = bl.ExactGP(kernel="matern52").fit(X, y), pm.LogNormal.dist(np.log([3.0, 0.4]), 0.002)
    moved = bl.ExactGP(kernel="matern52", priors={"lengthscale": tight, "beta": pm.Normal.dist([5, 1, 0], 0.001)}).fit(
        X, y
    )
    np.testing.assert_allclose(np.append(moved.lengthscale_, moved.beta_), [3.0, 0.4, 5, 1, 0], atol=0.01)
    assert tight.name is None
    flat = {"lengthscale": pm.HalfFlat.dist(), "sigma2": pm.Uniform.dist(0, 500), "beta": pm.Flat.dist()}
    np.testing.assert_allclose(
        estimates(bl.ExactGP(kernel="matern52", priors=flat).fit(X, y)), estimates(mle), rtol=1e-3
    )


@pytest.mark.slow
def test_a_bounded_prior_holds_even_when_the_mle_lies_outside_it():
    assert 30 <= bl.ExactGP(kernel="matern52", priors={"sigma2": pm.Uniform.dist(30, 40)}).fit(X, y).sigma2_ < 30.1


@pytest.mark.parametrize("n_neighbors", [0, 20])
def test_a_users_matern_equals_the_built_in_one(n_neighbors):
    options, new = (
        {"n_subsamples": 2, "n_neighbors": n_neighbors, "variance": "model", "random_state": 0},
        bumpy(8, 1)[0],
    )
    users = bl.LHDGP(kernel=lambda ls: pm.gp.cov.Matern52(2, ls=ls), **options).fit(X, y)
    built_in = bl.LHDGP(kernel="matern52", **options).fit(X, y)
    np.testing.assert_allclose(estimates(users), estimates(built_in), rtol=1e-3)
    np.testing.assert_allclose(users.predict(new, return_std=True), built_in.predict(new, return_std=True), rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": {"ell": pm.HalfNormal.dist()}}, "allowed names are .*lengthscale.*nugget"),
        ({"priors": {"sigma2": 3.0}}, "PyMC distribution"),
        ({"priors": {"lengthscale": pm.HalfNormal.dist([1, 2, 3])}}, r"shape \(2,\)"),
        ({"kernel": lambda ls: np.eye(2)}, "matern52.*pm.gp.cov.*returned ndarray"),
        ({"kernel": lambda ls: pm.gp.cov.Matern52(2, ls=ls), "engine": "profile"}, "engine='profile'"),
    ],
)
def test_errors_say_what_is_allowed(options, cause):
    with pytest.raises(ValueError, match=cause):
        bl.ExactGP(**({"kernel": "matern52"} | options)).fit(X, y)


@pytest.mark.slow
def test_nuts_matches_numerical_integration():
    x = np.linspace(0, 1, 10)[:, None]
    z = np.sin(5 * x[:, 0])
    priors = {"lengthscale": pm.LogNormal.dist(-1, 0.7), "sigma2": pm.LogNormal.dist(0, 0.7)}
    options = {
        "kernel": "matern32",
        "trend": "zero",
        "nugget": 0.01,
        "nuts_options": {"draws": 600, "tune": 200},
    }
    gp = bl.ExactGP(priors=priors, inference="nuts", random_state=0, **options).fit(x, z)
    grid = np.array(np.meshgrid(np.linspace(-3.5, 1.5, 50), np.linspace(-3, 3, 50))).reshape(2, -1).T
    covariances = (np.exp(b) * correlation("matern32", x, x, np.exp(a)) + 0.01 * np.eye(10) for a, b in grid)
    weights = np.array([stats.multivariate_normal(cov=K).pdf(z) for K in covariances]) * stats.norm.pdf(
        grid, [-1, 0], 0.7
    ).prod(axis=1)
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average(np.square(grid - mean), axis=0, weights=weights))
    posterior = gp.to_inference_data().posterior
    draws = np.log([posterior["lengthscale"].values.ravel(), posterior["sigma2"].values.ravel()])
    assert (np.abs(draws.mean(axis=1) - mean) < 4 * sd / np.sqrt(gp.member_.ess)).all()
    np.testing.assert_allclose(draws.std(axis=1), sd, rtol=0.12)
    assert gp.member_.r_hat < 1.02 and gp.member_.divergences == 0 and len(gp.predictive(x).means) == 100


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.slow
def test_one_fit_compiles_once_and_reports_each_member(monkeypatch):
    compiled = []
    original = engine.ValueGradFunction.__init__
    monkeypatch.setattr(
        engine.ValueGradFunction, "__init__", lambda *a, **k: (compiled.append(1), original(*a, **k))[1]
    )
    gp = bl.LHDGP(
        kernel="matern32",
        n_subsamples=2,
        inference="nuts",
        nuts_options={"draws": 20, "tune": 20},
        random_state=0,
    )
    facts = gp.fit(*bumpy(14)).summary().attrs
    assert len(compiled) == 1
    assert all(word in facts["NUTS, member 1"] for word in ("R-hat", "effective sample size", "divergences"))
    assert gp.to_inference_data().sample_stats["diverging"].shape == (4, 20)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.filterwarnings("ignore:Y has")
def test_the_spline_emulators_have_pymc_models(gaps):
    inputs, Y, t = curves(10, 12)
    Y += 0.01 * np.random.default_rng(0).normal(size=Y.shape)
    Y[0, 8:] = np.nan if gaps else Y[0, 8:]
    for emulator in (bl.SplineEmulator.published([2050], window=1), bl.SplineEmulator(knots=[])):
        emulator.fit(inputs, Y, t)
        assert logp(emulator) == pytest.approx(emulator.log_likelihood, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize("thesis", [True, False])
@pytest.mark.slow
def test_the_spline_emulators_can_be_sampled(thesis):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 8)
    inputs = np.linspace(0, 1, 9)[:, None]
    Y = np.sin(3 * inputs) * t + thesis * 0.02 * rng.normal(size=(9, 8))
    options = {"inference": "nuts", "nuts_options": {"draws": 25, "tune": 30}, "random_state": 0}
    emulator = (
        bl.SplineEmulator.published([], 1, b0=np.zeros(4), B0=np.ones(4), **options)
        if thesis
        else bl.SplineEmulator(**options)
    )
    emulator.fit(inputs, Y, t)
    np.testing.assert_allclose(emulator.predict([[0.4]])[0], np.sin(1.2) * t, atol=0.06)
    assert emulator.to_inference_data().posterior["range" if thesis else "sigma2"].std() > 0
    assert "R-hat" in repr(emulator.summary())


@pytest.mark.slow
def test_the_graph_engine_works_with_pytensors_own_compiler():
    program = """
import pymc as pm, bayes_lhd as bl
from tests.support import bumpy
X, y = bumpy(50)
plain = bl.ExactGP(kernel="matern52").fit(X, y).member_
gp = bl.LHDGP(kernel="matern52", n_subsamples=2, inference="nuts", random_state=0).fit(X, y)
assert all(member.converged for member in gp.members_), gp.summary()
assert abs(plain.model.compile_logp(jacobian=False)(plain.map_point) - plain.log_likelihood) < 1e-7
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"PYTENSOR_FLAGS": ""}, check=True)


@pytest.mark.parametrize("kernel", ["matern52", lambda ls: 1.0 * pm.gp.cov.Matern52(2, ls=ls)])
def test_pymc_finds_the_same_maximum_under_named_warps(kernel):
    X, y = bumpy(30)
    X, warps = np.exp(X), {"warp_inputs": {0: "log"}, "warp_output": "log"}
    ours = bl.ExactGP(kernel="matern52", **warps).fit(X, y)
    theirs = bl.ExactGP(kernel=kernel, engine="pymc", **warps).fit(X, y)
    assert theirs.member_.log_likelihood == pytest.approx(ours.member_.log_likelihood, abs=1e-2)
    np.testing.assert_allclose(theirs.predict(X * 1.01), ours.predict(X * 1.01), rtol=1e-3)
