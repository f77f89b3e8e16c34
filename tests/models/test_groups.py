import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from tests import designs
from tests.simulators import rolling
from tests.support import covered, curve_values, rmse

X, Y, LABELS = designs.in_groups("offset", 12, 6, np.random.default_rng(0))
OFFSETS = (Y - rolling(X))[::6]
NEW = np.random.default_rng(1).random((200, 3))


@pytest.fixture(scope="module")
def gp():
    return bl.LHDGP(n_subsamples=5, random_state=0).fit(X, Y, groups=[f"GCM {label}" for label in LABELS])


def test_the_offsets_are_learned_and_a_new_group_gets_students_interval(gp):
    assert rmse(gp.predict(NEW), rolling(NEW) + OFFSETS.mean()) < 0.02
    low, high = gp.predictive(NEW).interval(0.95)
    student = 2.201 * OFFSETS.std(ddof=1) * np.sqrt(1 + 1 / 12)
    assert np.median(high - low) / 2 == pytest.approx(student, rel=0.1)
    assert gp.summary().attrs["groups"].startswith("12;")


def test_a_joint_draw_is_of_one_new_group(gp):
    draws = gp.sample(NEW[:5], 2000, 0)
    np.testing.assert_allclose(draws.std(axis=0), gp.predictive(NEW[:5]).std(), rtol=0.08)
    assert np.corrcoef(draws.T).min() > 0.98


def test_members_leave_whole_groups_out_and_keep_their_pymc_models(gp):
    for member in gp.members_:
        assert set(np.bincount(LABELS[member.index], minlength=12)) == {0, 6}
    assert member.model.compile_logp(jacobian=False)(member.map_point) == pytest.approx(member.log_likelihood, abs=0.05)


@pytest.mark.slow
def test_check_hides_each_of_the_models_groups_in_turn_also_after_loading(gp, tmp_path):
    gp.save(tmp_path / "model")
    assert b"GCM" not in (tmp_path / "model").read_bytes()
    report = bl.diagnostics.check(bl.load(tmp_path / "model"))
    assert report.method == "refits on 12 folds, whole groups hidden"
    assert "form only 12 groups" in report.verdict
    errors = (report.points.observed - report.points["mean"]).to_numpy()
    np.testing.assert_allclose(errors, (OFFSETS - OFFSETS.mean())[LABELS] * 12 / 11, atol=0.05)


def test_check_takes_unequal_groups_in_turn():
    labels = np.r_[[0] * 37, np.repeat(np.arange(1, 6), 7)]
    plain = bl.LHDGP(kernel="matern52", n_subsamples=2, random_state=0).fit(X, Y)
    assert bl.diagnostics.check(plain, groups=labels).method == "6 grouped folds, each group in turn"


@pytest.mark.slow
def test_check_sees_that_many_runs_rest_on_a_few_settings():
    rng = np.random.default_rng(0)
    paths, path = rng.random((7, 3)), np.arange(105) % 7
    points = np.column_stack([paths[path], rng.random(105)])
    y = points.sum(axis=1) + rng.normal(0, 0.5, 7)[path] + rng.normal(0, 0.05, 105)
    report = bl.diagnostics.check(bl.LHDGP(n_subsamples=5, random_state=0).fit(points, y))
    assert "form only 7 settings" in report.verdict and not report.passed


@pytest.mark.slow
def test_curves_and_outputs_allow_for_a_new_group():
    t, rng = np.linspace(2000, 2100, 8), np.random.default_rng(2)
    drift = (t - 2000) / 100
    curves = curve_values(X, t) + OFFSETS[LABELS, None] * drift
    truth = curve_values(NEW, t) + rng.normal(OFFSETS.mean(), OFFSETS.std(), (200, 1)) * drift
    spline = bl.SplineEmulator().fit(X, curves, t, groups=LABELS)
    outputs = bl.MultiOutputEmulator().fit(X, curves[:, -2:], groups=LABELS)
    for predictive, values in ((spline.predictive(NEW, t[1:]), truth[:, 1:]), (outputs.predictive(NEW), truth[:, -2:])):
        assert covered(predictive, values).mean() > 0.92
        assert predictive.std()[:, -1].mean() < 2 * OFFSETS.std()


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (LABELS[1:], "a label for each of the 72 runs; got shape"),
        ("GCM", "a label for each of the 72 runs; got 'GCM'"),
        (["a"] * 72, "a single group"),
        ([None, *LABELS[1:]], "1 lack one, first at row 0"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    for model, y, t in ((bl.LHDGP(), Y, ()), (bl.SplineEmulator(), X, ([1, 2, 3],)), (bl.MultiOutputEmulator(), X, ())):
        with pytest.raises(ValueError, match=message):
            model.fit(X, y, *t, groups=groups)


def test_labelled_groups_are_matched_to_the_runs(gp):
    index = [f"run {number}" for number in range(72)]
    groups = pd.Series(LABELS, index).iloc[::-1].sample(frac=1, random_state=0)
    again = bl.LHDGP(n_subsamples=5, random_state=0).fit(pd.DataFrame(X, index), Y, groups=groups)
    np.testing.assert_allclose(again.predict(NEW), gp.predict(NEW))


@pytest.mark.slow
def test_groups_among_many_runs():
    rng = np.random.default_rng(0)
    for n_groups in (20, 2000):
        points, y, labels = designs.in_groups("offset", n_groups, 20_000 // n_groups, rng)
        predictive = bl.LHDGP(random_state=0).fit(points, y, groups=labels).predictive(NEW)
        assert np.std(predictive.mean() - rolling(NEW)) < 0.05
        assert np.median(predictive.std()) == pytest.approx(np.std(y - rolling(points)), rel=0.25)
