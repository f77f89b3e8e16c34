import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import KFold

import bayes_lhd as bl
from tests import studies
from tests.support import curves, wave

X = pd.DataFrame(np.random.default_rng(0).random((60, 2)), columns=["a", "b"])
FAILED = X["a"] + X["b"] > 1.35
Y = pd.Series(wave(X.to_numpy()))


@pytest.fixture(scope="module")
def gp():
    return bl.LHDGP(random_state=0).fit(X, Y.mask(FAILED), failed=FAILED)


def test_it_predicts_as_if_fitted_to_the_rest_and_names_the_users_rows(gp):
    rest = bl.LHDGP(random_state=0).fit(X[~FAILED], Y[~FAILED])
    np.testing.assert_array_equal(gp.predict(X), rest.predict(X))
    np.testing.assert_array_equal(gp.members_[0].index, X.index[~FAILED][rest.members_[0].index])
    assert gp.summary().attrs["failed runs"] == f"{FAILED.sum()} of 60"


def test_the_chance_of_failure_follows_the_edge(gp):
    new = np.random.default_rng(1).random((1000, 2))
    chance, fails = gp.failure_probability(new), new.sum(axis=1) > 1.35
    assert np.mean((chance - fails) ** 2) < 0.03 and chance.mean() == pytest.approx(fails.mean(), abs=0.04)


def test_the_questions_heed_it(gp):
    assert (bl.design.suggest(gp, 8, random_state=0).sum(axis=1) < 1.35).all()
    unit = dict.fromkeys("ab", stats.uniform())
    with pytest.warns(UserWarning, match="expected to fail at 2"):
        future = bl.project(gp, unit, draws=512)
    with pytest.warns(UserWarning, match="expected to fail"):
        fit = bl.calibrate(gp, unit, 0.5, 10, draws=512)
    for result in (future, fit):
        assert result.failure_share == pytest.approx(0.65**2 / 2, abs=0.04) and "would fail" in repr(result)


@pytest.mark.parametrize("written", [np.nan, np.inf, -999.0])
def test_what_a_failed_run_wrote_is_ignored_in_every_model(written):
    inputs, values, t = curves(14, 6)
    failed = inputs[:, 0] > 0.7
    spoilt, noise = np.where(failed[:, None], written, values), np.where(failed, np.nan, 1e-4)
    for model, columns, more in (
        (bl.LHDGP, 3, {}),
        (bl.SplineEmulator, slice(None), {"t": t}),
        (bl.MultiOutputEmulator, [2, 3], {}),
    ):
        fitted = model(random_state=0).fit(inputs, spoilt[:, columns], noise=noise, failed=failed, **more)
        rest = model(random_state=0).fit(inputs[~failed], values[~failed][:, columns], noise=1e-4, **more)
        np.testing.assert_allclose(fitted.predict(inputs[~failed]), rest.predict(inputs[~failed]), atol=1e-6)


def test_a_level_at_which_every_run_failed_is_known_to_fail():
    inputs = X.assign(solver=["cg", "lu", "gmres"] * 20)
    gp = bl.LHDGP(random_state=0).fit(inputs, Y, failed=(failed := inputs["solver"] == "lu"))
    assert (np.abs(gp.failure_probability(inputs) - failed) < 0.2).all() and np.isfinite(gp.predict(inputs)).all()
    assert "lu" not in set(bl.design.suggest(gp, 6, random_state=0)["solver"])


@pytest.mark.parametrize(
    ("y", "failed", "cause"),
    [
        (Y, np.ones(60, bool), "All 60 runs are marked as failed"),
        (Y, FAILED[:50].to_numpy(), "each of the 60 runs"),
        (Y, np.where(FAILED, "crashed", "ok"), "row 0 has 'ok'"),
        (Y, FAILED[::-1], "different orders"),
        (Y.mask(X["a"] < 0.1), FAILED, "not marked as failed"),
        (FAILED, None, "no quantity.*failed="),
    ],
)
def test_bad_input_is_explained(y, failed, cause):
    with pytest.raises(ValueError, match=cause):
        bl.LHDGP().fit(X, y, failed=failed)


def test_a_column_of_outcomes_is_no_input():
    with pytest.raises(ValueError, match="'status' only tells the failed runs from the rest"):
        bl.LHDGP().fit(X.assign(status=np.where(FAILED, "crash", "ok")), Y, failed=FAILED)


def test_suggested_runs_that_will_fail_come_with_a_warning(gp):
    with pytest.warns(UserWarning, match="2 of these runs will more likely fail"):
        bl.design.suggest(gp, 2, inputs=dict.fromkeys("ab", stats.uniform(0.85, 0.1)))


def test_a_model_that_was_not_told_says_so(ice):
    with pytest.raises(ValueError, match="Pass failed="):
        ice.failure_probability(bl.datasets.toy_ice_sheet(2, 0)[0])


@pytest.mark.slow
def test_under_series_the_path_may_be_the_cause():
    inputs, Y = bl.datasets.toy_glacier(40, 0)
    failed = inputs["warming"][2100] > inputs["warming"][2100].quantile(0.75)
    ice = bl.SplineEmulator().fit(inputs, Y.iloc[:, ::8], failed=failed)
    assert np.mean((ice.failure_probability(inputs) - failed) ** 2) < 0.08


@pytest.mark.slow
def test_jules_beats_boosted_trees(data):
    inputs, y, failed = studies.jules(data)
    train, test = next(KFold(3, shuffle=True, random_state=0).split(inputs))
    gp = bl.ExactGP(kernel="matern52", ard=False).fit(inputs.loc[train], y[train], failed=failed[train])
    trees = HistGradientBoostingClassifier().fit(inputs.loc[train], failed[train])
    chances = gp.failure_probability(inputs.loc[test]), trees.predict_proba(inputs.loc[test])[:, 1]
    ours, theirs = (np.mean((chance - failed[test]) ** 2) for chance in chances)
    assert ours < theirs
