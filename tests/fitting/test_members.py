"""The mixture is the pool of the members, whatever the plan."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd._runtime.workers import SERIAL
from bayes_lhd.gp.settings import Settings
from bayes_lhd.subsampling.holdout import Holdout
from tests.models.saved_models import FOLDER, own_code, points
from tests.support import square


def assert_pooled(model, X, noise=True):
    whole, parts = model.predictive(X, noise=noise), [member.predictive(X, noise=noise) for member in model.members_]
    np.testing.assert_allclose(np.mean([part.mean() for part in parts], axis=0), whole.mean(), rtol=1e-9)
    for value in whole.quantiles([0.01, 0.4, 0.9]):
        np.testing.assert_allclose(np.mean([part.cdf(value) for part in parts], axis=0), whole.cdf(value), rtol=1e-9)


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize(
    "kind",
    [
        *("lhdgp", "shaped", "categories", "grid", "learned_noise", "pinned", "lhdgp_large", "regression", "ridge"),
        *("published", "penalty", "exact_bootstrap", "exact_nuts", "own_warps"),
    ],
)
def test_the_predictive_is_the_equal_weight_pool_of_the_members(kind, noise):
    model = bl.load(FOLDER / f"v3_{kind}.blhd", **own_code(kind))
    assert_pooled(model, points(model), noise)


def test_a_new_level_is_pooled_too(levelled):
    gp, new, _ = levelled
    with pytest.warns(UserWarning, match="No run has the level"):
        assert_pooled(gp, new[:5].assign(**{new.columns[-1]: "unseen"}))


def test_a_member_predicts_in_the_users_units_and_labels(gp):
    X = pd.DataFrame(square(5, seed=3)[0], list("abcde"), gp.feature_names_in_)
    member = pickle.loads(pickle.dumps(gp.members_[3]))
    mean = member.predictive(X[X.columns[::-1]]).to_xarray()["mean"]
    assert mean["point"].values.tolist() == list("abcde")
    np.testing.assert_allclose(mean, gp.predict(X), atol=0.05)
    assert np.abs(mean - gp.members_[4].predictive(X).mean()).max() > 0


def test_with_few_runs_each_run_is_left_out_equally_often(gp):
    counts = np.bincount(np.concatenate([member.index for member in gp.members_]))
    assert len(counts) == 150 and counts.min() == counts.max() < len(gp.members_)


def test_a_member_does_not_learn_from_the_runs_that_it_leaves_out():
    X, y = square(40, 0.05)
    gp = bl.LHDGP(random_state=0, warp_output=None)
    gp._settings = Settings(outlier_gain=np.inf)  # the shuffled runs would be set aside
    first = gp.fit(X, y).members_[0]
    rest = np.setdiff1d(range(40), first.index)
    y[rest] = y[rest[::-1]]
    again = gp.fit(X, y).members_[0]
    np.testing.assert_array_equal(again.index, first.index)
    np.testing.assert_allclose(again.lengthscale, first.lengthscale, rtol=1e-3)


def test_the_summary_shows_the_plan(gp):
    assert gp.summary().attrs["plan"] == (
        "each member chooses its own structure; each member is given all the runs; calibrated on single runs"
    )


def test_the_members_of_an_earlier_format_say_why_they_cannot_predict():
    model = bl.load(FOLDER / "v2_lhdgp.blhd")
    with pytest.raises(ValueError, match="earlier release.*fit it again"):
        model.members_[0].predictive(points(model))


def test_other_settings_give_another_plan():
    model = bl.LHDGP(random_state=0, n_subsamples=2)
    model._settings = replace(Settings(), small_runs=50)
    assert "share a structure" in model.fit(*square(60, 0.05)).summary().attrs["plan"]


def test_a_held_out_run_is_predicted_by_the_members_that_never_saw_it():
    gp = bl.LHDGP(random_state=0, warp_output=None).fit(*square(120, 0.05))
    conditioner, holdout = gp._state.gps[0].posterior.conditioner, Holdout(np.array([7]))
    by_member = replace(conditioner, fitted_to=()).held_out(holdout, SERIAL).mean[:, 0]
    unseen = [7 not in member.index for member in gp.members_]
    held_out = bl.diagnostics.check(gp).points["mean"][7]
    assert (
        any(unseen)
        and not all(unseen)
        and held_out == pytest.approx(conditioner.runs.space.output_at(by_member[unseen].mean()))
    )
