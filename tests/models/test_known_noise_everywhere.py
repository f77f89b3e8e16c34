"""`noise` means the same for a value, a curve, named outputs and a map."""

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl

T = np.linspace(0, 1, 40)


def smooth(X):
    return np.outer(np.sin(3 * X[:, 0]), T) + np.outer(X[:, 1] ** 2, np.cos(2 * T))


def noisy_runs(n, seed):
    """Every other run is ten times as noisy."""
    rng = np.random.default_rng(seed)
    X, sd = rng.random((n, 2)), np.where(np.arange(n) % 2, 0.3, 0.03)
    return X, smooth(X) + sd[:, None] * rng.standard_normal((n, len(T))), sd**2


def as_curves(Y):
    return pd.DataFrame(Y, columns=pd.Index(T, name="time"))


LAYOUTS = {
    "curves": (bl.SplineEmulator, as_curves),
    "map": (bl.MultiOutputEmulator, lambda Y: Y.reshape(-1, 5, 8)),
    "named": (bl.MultiOutputEmulator, lambda Y: pd.DataFrame(Y[:, [10, 39]], columns=["a", "b"])),
}


def covered(predictive, values):
    low, high = predictive.interval(0.95)
    return (low <= np.asarray(values)) & (np.asarray(values) <= high)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_each_runs_noise_is_left_out_of_predictions_and_kept_for_the_run_itself(layout, tmp_path):
    (model, laid_out), (X, Y, variances) = LAYOUTS[layout], noisy_runs(40, 0)
    new = np.random.default_rng(1).random((100, 2))
    truth, fitted = np.asarray(laid_out(smooth(new))), model().fit(X, laid_out(Y), noise=variances)
    plain = model().fit(X, laid_out(Y))
    assert np.abs(fitted.predictive(new).mean() - truth).mean() < np.abs(plain.predictive(new).mean() - truth).mean()
    assert fitted.predictive(new).std().mean() < 0.5 * plain.predictive(new).std().mean()
    assert covered(fitted.predictive(new), truth).mean() > 0.85
    inside, sd = covered(fitted.loo(), laid_out(Y)), fitted.loo().std()
    assert min(inside[::2].mean(), inside[1::2].mean()) > 0.85 and sd[1::2].mean() > 3 * sd[::2].mean()
    np.testing.assert_array_equal(fitted.predictive(new, noise=False).std(), fitted.predictive(new).std())
    fitted.save(tmp_path / "model")
    np.testing.assert_array_equal(bl.load(tmp_path / "model").loo().std(), sd)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_refit_is_given_the_noise_and_is_judged_with_it(layout):
    (model, laid_out), (X, Y, variances) = LAYOUTS[layout], noisy_runs(30, 0)
    report = bl.diagnostics.check(model().fit(X, laid_out(Y), noise=variances), folds=2, random_state=0)
    assert 0.85 < report.coverage.loc[0.95, "coverage"] < 0.995


@pytest.mark.parametrize("layout", ["curves", "map"])
def test_one_unreliable_value_spoils_nothing(layout):
    (model, laid_out), rng = LAYOUTS[layout], np.random.default_rng(0)
    X, new, variances = rng.random((24, 2)), rng.random((100, 2)), np.full((24, len(T)), 0.01**2)
    variances[4, 20] = 100
    fitted = model().fit(X, laid_out(rng.normal(smooth(X), np.sqrt(variances))), noise=laid_out(variances))
    predictive, truth = fitted.predictive(new, noise=False), np.asarray(laid_out(smooth(new)))
    assert covered(predictive, truth).mean() > 0.85 and np.abs(predictive.mean() - truth).mean() < 0.01


def test_a_variance_that_all_the_runs_share_is_a_new_runs_too():
    rng, variances = np.random.default_rng(0), pd.Series(np.where(T < 0.5, 0.02, 0.2) ** 2, pd.Index(T, name="time"))
    X = rng.random((len(T), 2))  # as many runs as times
    ice = bl.SplineEmulator(window=4).fit(X, rng.normal(smooth(X), np.sqrt(variances)), T, noise=variances)
    added = ice.predictive(X[:2]).var() - ice.predictive(X[:2], noise=False).var()
    np.testing.assert_allclose(added, np.tile(variances.to_numpy()[::4] / 4, (2, 1)))
    np.testing.assert_allclose(ice.sample(X[:2], 4000, 0).std(axis=0), ice.predict(X[:2], return_std=True)[1], rtol=0.1)


def test_a_dict_gives_each_variable_its_variance_and_noise_alone_is_not_taken_for_signal():
    rng = np.random.default_rng(0)
    X, Y = rng.random((12, 2)), {"map": rng.normal(0, 0.1, (12, 6, 6)), "flat": np.ones((12, 2))}
    fitted = bl.MultiOutputEmulator().fit(X, Y, noise={"map": 0.01, "flat": 0})
    added = fitted.predictive(X[:1]).var() - fitted.predictive(X[:1], noise=False).var()
    np.testing.assert_allclose(added[0], [0.01] * 36 + [0, 0], atol=1e-12)
    assert covered(fitted.predictive(X, noise=False), 0)[:, :36].mean() > 0.85
    for noise, cause in (({"map": 1}, "missing.*flat"), ({"map": 1, "flat": 1, "other": 1}, "lacks.*'other'")):
        with pytest.raises(ValueError, match=cause):
            bl.MultiOutputEmulator().fit(X, Y, noise=noise)


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        (np.ones(len(T)), "each of the 12 runs"),
        (np.ones((12, 3)), "laid out as Y"),
        (-np.ones((12, len(T))), "negative or missing"),
        (np.full((12, len(T)), np.nan), "negative or missing"),
    ],
)
def test_noise_of_another_shape_or_sign_is_refused(noise, cause):
    X, Y, _ = noisy_runs(12, 0)
    for model, given in ((bl.SplineEmulator(), as_curves(Y)), (bl.MultiOutputEmulator(), Y)):
        with pytest.raises(ValueError, match=cause):
            model.fit(X, given, noise=noise)
    with pytest.raises(ValueError, match="noise is an option of its own"):
        bl.SplineEmulator.published([], 1).fit(X, Y, T, noise=0.1)
