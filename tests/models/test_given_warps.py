"""`warp_inputs` and `warp_output`, as the user gives them."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests.support import square

U, LATENT = square(40, 0.05)
NEW = square(30, seed=1)[0]


def decades(unit):
    return pd.DataFrame({"k": 10 ** (4 * unit[:, 0] - 2), "load": unit[:, 1]})


@pytest.fixture(scope="module")
def logged():
    options = {"kernel": "matern52", "warp_inputs": {"k": "log"}, "warp_output": "log", "n_subsamples": 3}
    return bl.LHDGP(random_state=0, **options).fit(decades(U), np.exp(LATENT))


@pytest.mark.parametrize(("kind", "back", "forth"), [("log", np.exp, np.log), ("logit", expit, logit)])
@pytest.mark.parametrize("noise", [None, 0.005 * (1 + U[:, 0])])
def test_named_warps_are_a_fit_to_the_warped_numbers(kind, back, forth, noise):
    y, slope = back(LATENT), (back(LATENT + 1e-6) - back(LATENT - 1e-6)) / 2e-6
    warped = bl.ExactGP(kernel="matern52", warp_inputs={"k": "log"}, warp_output=kind)
    warped.fit(decades(U), y, None if noise is None else noise * slope**2)
    by_hand = bl.ExactGP(kernel="matern52").fit(U, LATENT, noise)
    levels = [0.05, 0.5, 0.9]
    quantiles = forth(warped.predictive(decades(NEW)).quantiles(levels))
    np.testing.assert_allclose(quantiles, by_hand.predictive(NEW).quantiles(levels), atol=2e-3)
    assert warped.member_.log_likelihood == pytest.approx(
        by_hand.member_.log_likelihood - np.log(slope).sum(), abs=1e-3
    )
    assert warped.summary().attrs["shape"] == f"k on a log scale; y on a {kind} scale"
    if noise is not None:
        np.testing.assert_allclose(as_emulator(warped).runs.noise, noise * slope**2)


def test_every_way_to_predict_agrees_under_a_warp(logged):
    new = decades(np.vstack([NEW[:4], NEW[:1] + 0.02]))
    predictive, draws = logged.predictive(new), logged.sample(new, 40_000, 0)
    np.testing.assert_allclose(logged.predict(new, return_std=True), [predictive.mean(), predictive.std()])
    np.testing.assert_allclose(logged.predict(new), predictive.mean())
    np.testing.assert_allclose((draws < predictive.ppf(0.9)).mean(axis=0), 0.9, atol=0.01)
    sds, covariance = predictive.std(), as_emulator(logged).covariance(new.to_numpy(), noise=True)
    np.testing.assert_allclose(covariance / np.outer(sds, sds), np.corrcoef(draws.T), atol=0.03)
    assert covariance[0, 4] > 0.1 * sds[0] * sds[4]
    np.testing.assert_allclose(logged.predictive(new, "normal").mean(), predictive.mean())


def test_the_questions_can_be_asked_under_a_warp(logged, weights_alone):
    new, truth = square(200, 0.05, 2)
    X, y = decades(new), np.exp(truth)
    report = bl.diagnostics.check(logged, X, y)
    assert report.scores["crps"] == pytest.approx(logged.predictive(X).crps(y).mean())
    assert report.coverage.loc[0.95, "coverage"] > 0.85
    assert (logged.to_inference_data(X, y, draws=5)["posterior_predictive"]["y"] > 0).all()
    calibration = bl.calibrate(logged, X, 2.0, 0.2)
    assert calibration.weights @ y == pytest.approx(2.0, abs=0.1)
    pooled = logged.predictive(X).cdf(calibration.project(logged, [0.3], prior=True).iloc[0, 0]).mean()
    assert pooled == pytest.approx(0.3, abs=1 / 2000)  # it takes the 200 draws in equal shares of 1,000
    assert bl.sensitivity.sobol(logged, 256, random_state=0)["total"].gt(0.05).all()
    assert (bl.design.suggest(logged, 2, random_state=0)["k"] > 0).all()


def test_none_is_no_warp_and_an_input_that_is_not_named_is_still_learned():
    X, y = decades(square(60)[0]), np.exp(square(60)[1])
    few = {"n_subsamples": 2, "random_state": 0}
    assert not as_emulator(bl.LHDGP(warp_inputs=None, warp_output=None, **few).fit(X, y)).warps()
    assert not as_emulator(bl.LHDGP(kernel="matern52", **few).fit(X, y)).warps()
    assert not as_emulator(bl.ExactGP().fit(X, y)).warps()
    for model in (bl.LHDGP(warp_inputs={"load": None}, **few), bl.ExactGP(warp_inputs="auto", warp_output="auto")):
        assert "k on a log scale; y on a log scale" in model.fit(X, y).summary().attrs["shape"]


@pytest.mark.parametrize(
    "options", [{"penalty": "scad"}, {"trend": lambda X: X}, {"ard": False}, {"nugget": 0.01, "warp_inputs": None}]
)
def test_nothing_is_warped_in_a_model_that_is_spelled_out(options):
    X, y = decades(U), np.exp(2 * LATENT)
    assert not as_emulator(bl.LHDGP(n_subsamples=2, random_state=0, **options).fit(X, y)).warps()


@pytest.mark.parametrize(
    ("options", "y", "words"),
    [
        ({"warp_output": "sqrt"}, LATENT, "warp_output must be one of"),
        ({"warp_output": "log"}, np.maximum(LATENT, 0), "y above 0"),
        ({"warp_output": "logit"}, np.exp(LATENT), "strictly between 0 and 1"),
        ({"warp_inputs": "log"}, LATENT, "or a dict"),
        ({"warp_inputs": {"k": "logit"}}, LATENT, r"warp_inputs\['k'\]"),
        ({"warp_inputs": {"K2": "log"}}, LATENT, "'K2' is not an input"),
        ({"warp_inputs": {"k": "log", 0: None}}, LATENT, "twice"),
        ({"warp_inputs": {"load": "log"}}, LATENT, "input 'load' above 0"),
    ],
)
def test_a_warp_that_cannot_be_is_refused(options, y, words):
    with pytest.raises(ValueError, match=words):
        bl.LHDGP(**options).fit(decades(U) - [0, 0.5], y)


def test_a_point_outside_a_named_logarithm_is_refused(logged):
    with pytest.raises(ValueError, match="'k' on a log scale"):
        logged.predict([[0.0, 0.5]])


def test_a_constant_output_takes_a_warp():
    gp = bl.LHDGP(warp_output="log", n_subsamples=2).fit(U, np.full(40, 3.0))
    np.testing.assert_allclose(gp.predictive(NEW).interval(), 3.0, rtol=1e-3)


def test_known_noise_that_a_warp_cannot_carry_is_refused():
    with pytest.raises(ValueError, match="far from normal on that scale"):
        bl.ExactGP(kernel="matern52", warp_output="log").fit(U, np.exp(LATENT), noise=0.3**2)


def test_the_summary_of_a_vast_output_is_finite():
    gp = bl.LHDGP(kernel="matern52", n_subsamples=3, random_state=0).fit(U, 1e100 * LATENT)
    assert np.isfinite(gp.summary()[["sd", "spread"]]).all(axis=None)
