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
    by_value = model().fit(X, laid_out(Y), noise=laid_out(np.outer(variances, np.ones(len(T)))))
    by_value.save(tmp_path / "model")
    np.testing.assert_allclose(bl.load(tmp_path / "model").loo().std(), sd, rtol=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_refit_is_given_the_noise_and_is_judged_with_it(layout):
    (model, laid_out), (X, Y, variances) = LAYOUTS[layout], noisy_runs(30, 0)
    report = bl.diagnostics.check(model().fit(X, laid_out(Y), noise=variances), folds=2, random_state=0)
    assert 0.85 < report.coverage.loc[0.95, "coverage"] < 0.995


def test_a_variance_that_all_the_runs_share_is_a_new_runs_too():
    X, Y, variances = (part[1::2] for part in noisy_runs(60, 0))
    sd = bl.SplineEmulator(window=4).fit(X, Y, T, noise=variances[0]).predict(X, return_std=True)[1]
    assert np.median(sd) == pytest.approx(np.sqrt(variances[0] / 4), rel=0.3)


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        (np.ones(len(T)), "each of the 12 runs"),
        (np.ones((12, 3)), "laid out as Y"),
        (-np.ones((12, len(T))), "negative or NaN"),
        (np.full((12, len(T)), np.nan), "negative or NaN"),
    ],
)
def test_noise_of_another_shape_or_sign_is_refused(noise, cause):
    X, Y, _ = noisy_runs(12, 0)
    for model, given in ((bl.SplineEmulator(), as_curves(Y)), (bl.MultiOutputEmulator(), Y)):
        with pytest.raises(ValueError, match=cause):
            model.fit(X, given, noise=noise)
    with pytest.raises(ValueError, match="noise is an option of its own"):
        bl.SplineEmulator.published([], 1).fit(X, Y, T, noise=0.1)
