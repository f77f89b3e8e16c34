import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests import studies
from tests.studies import at_two_levels, coarse, fine, rough
from tests.support import covered, rmse

NEW = pd.DataFrame(np.random.default_rng(99).random((300, 3)), columns=["x0", "x1", "x2"])
FINE, T = {"mesh": "fine"}, np.linspace(1, 2, 7)


def as_curves(function, floor=-np.inf):
    return lambda X: np.maximum(function(X)[:, None] * T + np.sin(T * X[:, 1:2]), floor)


@pytest.fixture(scope="module")
def gp():
    return bl.LHDGP(fidelity=FINE, random_state=0).fit(*at_two_levels(coarse, fine, 40, 12, np.random.default_rng(0)))


@pytest.fixture(scope="module", params=["value", "curves", "curves with a floor", "outputs"])
def any_model(request, gp):
    if request.param == "value":
        return gp
    floor = 0 if "floor" in request.param else -np.inf
    X, Y = at_two_levels(as_curves(coarse, floor), as_curves(fine, floor), 24, 8, np.random.default_rng(0), nested=True)
    if request.param == "outputs":
        return bl.MultiOutputEmulator(fidelity=FINE).fit(X, Y[:, :2])
    return bl.SplineEmulator(fidelity=FINE).fit(X, Y, T)


def test_it_beats_the_dear_runs_alone_and_covers(gp):
    X, y = at_two_levels(coarse, fine, 40, 12, np.random.default_rng(0))
    alone, truth = bl.LHDGP(random_state=0).fit(X.iloc[40:, :3], y[40:]), fine(NEW.to_numpy())
    assert rmse(gp.predict(NEW), truth) < 0.8 * rmse(alone.predict(NEW), truth)
    assert covered(gp.predictive(NEW), truth).mean() > 0.9 and gp.members_[0].index.min() >= 40
    assert gp.summary().attrs["fidelity"].startswith("coarse (40 runs) → fine (12 runs, ρ")


def test_draws_gradients_and_the_joint_normal_agree_with_the_predictive(any_model):
    emulator, rng = as_emulator(any_model), np.random.default_rng(0)
    points = emulator.points(NEW[:3])
    mean, sd = emulator.predict(points, return_std=True)
    np.testing.assert_allclose(emulator.predict(points), mean, atol=1e-9)
    separate = emulator.separate_draws(np.tile(points, (3000, 1)), rng).reshape(3000, *mean.shape)
    for draws in (emulator.draws(points, 3000, rng), separate):
        assert (np.abs(draws.mean(axis=0) - mean) < 0.15 * sd).all() and np.allclose(draws.std(axis=0), sd, rtol=0.25)
    joint = emulator.factored().moments(points, False)
    np.testing.assert_allclose(
        np.reshape([joint[0], np.sqrt(joint[1])], (2, *mean.shape)), [mean, sd], atol=0.1 * sd.max()
    )
    step = np.array([1e-4, 0, 0, 0])
    differences = (emulator.predict(points + step) - emulator.predict(points - step)) / 2e-4
    np.testing.assert_allclose(emulator.gradient(points)[..., 0], differences, atol=1e-2)


def test_every_question_can_be_asked_and_the_model_saved(any_model, tmp_path):
    assert (bl.design.suggest(any_model, 2, candidates=NEW[:30])["mesh"] == "fine").all()
    assert np.isfinite(bl.project(any_model, draws=64).draws).all()
    assert np.isfinite(
        as_emulator(any_model).held_out(as_emulator(any_model).holdouts(9, np.random.default_rng(0))[0]).std()
    ).all()
    any_model.save(tmp_path / "model")
    np.testing.assert_array_equal(bl.load(tmp_path / "model").predict(NEW), any_model.predict(NEW))


@pytest.mark.slow
def test_check_refits_on_the_dear_runs_and_nuts_follows_the_weights(gp):
    report = bl.diagnostics.check(gp)
    assert report.n_runs == 12 and report.method.startswith("refits") and report.scores["rmse"] < 0.5
    fit = bl.calibrate(gp, None, 1.8, 0.1)
    sampled = fit.sample(300, chains=2, cores=1, progressbar=False)
    np.testing.assert_allclose(sampled.summary()["mean"], fit.summary()["mean"], atol=0.06)


@pytest.mark.parametrize("seed", range(8))
def test_three_dear_runs_are_never_much_worse_than_a_constant(seed):
    X, y = at_two_levels(coarse, fine, 40, 3, np.random.default_rng(seed), nested=seed % 2)
    gp, new = bl.LHDGP(fidelity=FINE, random_state=0).fit(X, y), NEW.to_numpy()
    constant = np.mean(y[40:] - coarse(X.iloc[40:, :3].to_numpy()))
    assert rmse(gp.predict(NEW), fine(new)) < 1.4 * rmse(coarse(new) + constant, fine(new))


@pytest.mark.filterwarnings("ignore:.*has the most runs")
def test_three_levels_in_a_bare_array_and_any_of_them_to_predict():
    rng = np.random.default_rng(0)
    levels = np.repeat([8.0, 4.0, 2.0], [50, 14, 6])
    X = np.column_stack([levels, rng.random((70, 3))])
    truth = {
        8: rough,
        4: lambda x: -30 * rough(x) + 3 * x[:, 0] ** 2,
        2: lambda x: -30 * rough(x) + 3 * x[:, 0] ** 2 + 1,
    }
    y, new = np.array([truth[row[0]](row[None, 1:])[0] for row in X]), NEW.to_numpy()
    for level, function in truth.items():
        gp = bl.LHDGP(fidelity={0: level}, random_state=0).fit(X, y)
        assert rmse(gp.predict(new), function(new)) < 0.02 * function(new).std()
        np.testing.assert_array_equal(gp.predict(new), gp.predict(np.insert(new, 0, level, axis=1)))
        assert ("runs not used" in gp.summary().attrs) == (level > 2)


def test_a_category_with_a_level_that_no_dear_run_has():
    X, y = at_two_levels(rough, lambda x: rough(x) + 0.5, 45, 6, np.random.default_rng(0))
    X["law"] = ["a", "b", "c"] * 15 + ["b", "c"] * 3
    gp = bl.LHDGP(fidelity=FINE, random_state=0).fit(X, y + (X["law"] == "a"))
    assert rmse(gp.predict(NEW.assign(law="a")), rough(NEW.to_numpy()) + 1.5) < 0.1


@pytest.mark.parametrize("kept", ["one value", "a part", "one level"])
def test_the_intervals_widen_where_only_cheap_runs_were_made(kept):
    X, _ = at_two_levels(rough, rough, 40, 8, np.random.default_rng(0))
    X["law"], is_fine = ["p", "q"] * 20 + ["p", "p" if kept == "one level" else "q"] * 4, X["mesh"] == "fine"
    X.loc[is_fine, "x1"] = {"one value": 0.5, "a part": 0.3 + 0.3 * X["x1"], "one level": X["x1"]}[kept]

    def delta(X):
        return np.abs(X["x1"] - 0.3) + 0.5 * (X["law"] == "q")

    gp = bl.LHDGP(fidelity=FINE, random_state=0).fit(X, rough(X.iloc[:, :3].to_numpy()) + is_fine * delta(X))
    new = NEW.assign(law="q")
    predictive = gp.predictive(new)
    assert covered(predictive, (rough(NEW.to_numpy()) + delta(new)).to_numpy()).mean() > 0.9
    np.testing.assert_allclose(gp.sample(new[:5], 4000, 0).std(axis=0), predictive.std()[:5], rtol=0.2)


def test_failures_do_not_change_the_order_of_the_levels():
    X, y = at_two_levels(coarse, fine, 14, 12, np.random.default_rng(0))
    assert (
        bl.LHDGP(fidelity=FINE).fit(X, y, failed=np.arange(26) < 4).summary().attrs["fidelity"].startswith("coarse (10")
    )
    with pytest.raises(ValueError, match="'fine', 12 of the 12 runs failed"):
        bl.LHDGP(fidelity=FINE).fit(X, y, failed=X["mesh"] == "fine")


def test_points_of_another_level_are_neither_scored_nor_taken_silently(gp):
    with pytest.warns(UserWarning, match="Every prediction is for that level"):
        gp.predict(NEW.assign(mesh="coarse"))
    with pytest.raises(ValueError, match=r"has \['coarse'\], but the model is of 'fine'"):
        bl.diagnostics.check(gp, NEW.assign(mesh="coarse"), np.zeros(300))


@pytest.mark.parametrize(
    ("options", "n_dear", "cause"),
    [
        ({"fidelity": {"mesh": "finest"}}, 4, "No run has the fidelity level 'finest'.*coarse.*fine"),
        ({"fidelity": {"grid": "fine"}}, 4, "In fidelity, 'grid' is not an input"),
        ({"fidelity": "mesh"}, 4, "one column and the level"),
        ({"fidelity": FINE}, 2, "level 'fine': Too few runs"),
        ({"fidelity": FINE, "warp_output": "log"}, 4, "cannot be used with a named output warp"),
    ],
)
def test_bad_input_is_explained(options, n_dear, cause):
    with pytest.raises(ValueError, match=cause):
        bl.LHDGP(**options).fit(*at_two_levels(coarse, fine, 8, n_dear, np.random.default_rng(0)))


@pytest.mark.slow
def test_series_inputs_at_two_levels():
    (X, Y), (new, truth) = bl.datasets.toy_glacier(40, 0), bl.datasets.toy_glacier(30, 1)
    is_fine = np.arange(40) >= 32
    Y = Y.iloc[:, ::-10].mul(np.where(is_fine, 1, 0.8), axis=0)
    for model, y, expected in ((bl.LHDGP, Y[2100], truth[2100]), (bl.SplineEmulator, Y, truth[Y.columns])):
        fitted = model(fidelity={"fine": True}, random_state=0).fit(X | {"fine": is_fine}, y)
        assert rmse(fitted.predict(new), expected.to_numpy()) < 0.1 * truth[2100].mean()


@pytest.mark.slow
def test_the_matter_power_spectrum(data):
    X, Y, new, truth = studies.matter(data)
    predictive = bl.SplineEmulator(fidelity={"set": "dear"}).fit(X, Y).predictive(new)
    assert np.abs(10 ** (predictive.mean() - truth.to_numpy()) - 1).mean() < 0.006
    assert covered(predictive, truth.to_numpy()).mean() >= 0.85
