from dataclasses import replace

import numpy as np
import pytest

import bayes_lhd as bl
from bayes_lhd.models.reports.one_gp import summarise
from bayes_lhd.models.reports.standard_errors import standard_errors
from tests.models.saved_models import FOLDER
from tests.support import square


def test_a_slope_that_the_prior_shrinks_is_not_called_certain():
    gp = bl.load(FOLDER / "v2_lhdgp_large.blhd")
    state, slope = gp._state.gps[0], gp.summary().iloc[1]
    far = replace(state.estimate, beta=np.add(state.estimate.beta, [0, 1000, 0]))
    moved = summarise(
        gp._state.with_gp(far_fit := replace(state, estimate=far)), "LHDGP", standard_errors(far_fit)
    ).iloc[1]
    assert moved["sd"] == pytest.approx(moved["mean"] - slope["mean"], rel=0.05)


def test_an_exact_plane_has_no_error():
    X = square(60)[0]
    assert bl.LHDGP(random_state=0).fit(X, X @ [2, -3] + 1).summary()["sd"][:3].max() < 1e-6


def test_the_exported_posterior_has_the_standard_errors(gp):
    summary, posterior = gp.summary(), gp.to_inference_data().posterior
    np.testing.assert_allclose(posterior["beta"].std("draw", ddof=1)[0], summary["sd"][:3])
    np.testing.assert_allclose(posterior["beta"].mean("draw")[0], gp.beta_)
    np.testing.assert_allclose(posterior["lengthscale"].std("draw", ddof=1)[0], summary["sd"][3:5])
    assert posterior["sigma2"].std(ddof=1) == pytest.approx(summary.loc["sigma2", "sd"])
    assert posterior["nugget"].std(ddof=1) == pytest.approx(summary.loc["nugget", "sd"], rel=0.3)


def test_a_nugget_that_the_members_take_for_a_rough_gp_is_not_called_certain():
    X = square(40)[0]
    for seed in range(3):
        y = 2 * X[:, 0] + np.random.default_rng(seed + 6).normal(0, 0.3, 40)
        nugget = bl.LHDGP(random_state=0).fit(X, y).summary().loc["nugget"]
        assert abs(nugget["mean"] - 0.3**2) < 3 * nugget["sd"] < 0.5


def test_the_published_method_keeps_the_papers_spread():
    gp = bl.LHDGP.published(3, 5, random_state=0).fit(*square(200, 0.1))
    summary, expected = gp.summary(), np.std([member.beta for member in gp.members_], axis=0, ddof=1)
    np.testing.assert_allclose([summary["spread"][:3], summary["sd"][:3]], [expected, expected])
