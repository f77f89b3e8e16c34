import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

import bayes_lhd as bl
from tests.support import curve_values, curves, rises_covered, rmse

X, Y, t = curves()
NEW = 0.1 + 0.8 * curves(20, seed=1)[0]


@pytest.fixture(scope="module")
def emulator():
    return bl.SplineEmulator().fit(X, Y, t)


def test_it_predicts_at_any_time_in_the_range(emulator):
    times = np.array([2003.3, 2077.7])
    assert rmse(emulator.predict(NEW, times), curve_values(NEW, times)) < 2e-3
    np.testing.assert_allclose(
        emulator.coefficients(NEW).mean() @ emulator.basis(times).T, emulator.predict(NEW, times)
    )
    with pytest.raises(ValueError, match="2101.*outside"):
        emulator.predict(NEW, [2101])


def test_a_common_start_is_kept(emulator):
    mean, std = emulator.predict(NEW, return_std=True)
    assert np.abs(mean[:, 0]).max() < 1e-10 and (std[:, 0] < 1e-6).all()


def test_draws_are_smooth_trajectories_with_the_predictives_moments(emulator):
    drawn, predictive = emulator.sample(NEW[:3], 8000, 0)[..., 1:], emulator.predictive(NEW[:3], t[1:])
    np.testing.assert_allclose(drawn.std(axis=0), predictive.std(), rtol=0.06)
    latent = emulator.sample(NEW[:1], 2000, 0, noise=False)  # here the basis misses as much as the GPs do
    assert np.corrcoef(latent[:, 0, -1], latent[:, 0, -2])[0, 1] > 0.99


def test_loo_equals_conditioning_without_the_run(emulator):
    from dataclasses import replace

    expansion = emulator._state.predictor.coefficients[0]
    beta = expansion.mean.copy()
    for factor, loading in zip(expansion.factors, expansion.loadings, strict=True):
        whole = factor.posterior.conditioner
        rest = replace(whole, rows=[np.arange(1, 30)] * len(whole.components))
        beta += replace(factor.posterior, conditioner=rest).mean(factor.inputs(X[:1])) * loading
    np.testing.assert_allclose(emulator.loo().mean()[0], emulator.basis() @ beta, atol=1e-5)


@pytest.mark.slow
def test_unsorted_times_and_labelled_data_give_the_same_fit():
    inputs, values, times = curves(12, 12)
    expected, order = (
        bl.SplineEmulator().fit(inputs, values, times).predict(inputs),
        np.random.default_rng(0).permutation(12),
    )
    shuffled = bl.SplineEmulator().fit(inputs, values[:, order], times[order])
    np.testing.assert_allclose(shuffled.predict(inputs), expected[:, order], atol=1e-9)
    runs = [f"r{i}" for i in range(12)]
    table, labelled = pd.DataFrame(inputs, runs), pd.DataFrame(values, runs, times)
    for arguments in (
        (table, labelled.iloc[order].T),
        (inputs, pd.DataFrame(values.T, times), times),
        (inputs, xr.DataArray(values.T, dims=("year", "member"), coords={"year": times})),
    ):
        np.testing.assert_allclose(bl.SplineEmulator().fit(*arguments).predict(inputs), expected, atol=1e-9)


def test_joint_draws_rise_from_one_time_to_the_next_as_real_curves_do(ice):
    assert 0.85 < rises_covered(ice, *bl.datasets.toy_ice_sheet(40, 100)) < 0.97


@pytest.mark.slow
def test_it_works_in_scikit_learns_cross_validation():
    order = np.random.default_rng(0).permutation(len(t))
    expected = [
        r2_score(
            Y[test], bl.SplineEmulator().fit(X[train], Y[train], t).predict(X[test]), multioutput="variance_weighted"
        )
        for train, test in KFold(2).split(X)
    ]
    assert min(expected) > 0.99
    for values, params in ((pd.DataFrame(Y, columns=t), None), (Y[:, order], {"t": t[order]})):
        scores = cross_val_score(bl.SplineEmulator(), X, values, cv=2, params=params, error_score="raise")
        np.testing.assert_allclose(scores, expected, rtol=1e-9)
    search = GridSearchCV(bl.SplineEmulator(), {"knots": [[]]}, cv=2, scoring="neg_root_mean_squared_error")
    assert -0.05 < search.fit(X, Y, t=t).best_score_ < 0


def test_the_score_skips_gaps_and_takes_window_means():
    windowed, truth = bl.SplineEmulator(window=4).fit(X, Y, t), curve_values(NEW, t)
    truth[:5, 10:] = np.nan
    assert 0.999 < windowed.score(NEW, truth) < 1
    wrong = truth[::-1]
    means = np.column_stack([wrong[:, start : start + 4].mean(axis=1) for start in range(0, len(t), 4)])
    errors, spread = means - windowed.predict(NEW), means - np.nanmean(means, axis=0)
    assert windowed.score(NEW, wrong) == pytest.approx(1 - np.nansum(errors**2) / np.nansum(spread**2))
    with pytest.raises(ValueError, match="two different test runs"):
        windowed.score(NEW[:1], truth[:1])


def test_bare_curves_go_in_and_come_out_in_the_order_of_the_fit(tmp_path):
    bl.SplineEmulator().fit(X, Y[:, ::-1], t[::-1]).save(tmp_path / "model")
    emulator, truth = bl.load(tmp_path / "model"), curve_values(NEW, t[::-1])
    np.testing.assert_array_equal(emulator.t_, t[::-1])
    np.testing.assert_array_equal(emulator.y_, Y[:, ::-1])
    for mean in (emulator.predict(NEW), emulator.predictive(NEW).mean(), emulator.sample(NEW, 20, 0).mean(axis=0)):
        assert rmse(mean, truth) < 0.01
    assert rmse(emulator.loo().mean(), Y[:, ::-1]) < 0.01 and emulator.score(NEW, truth) > 0.999
    assert bl.diagnostics.check(emulator, NEW, truth).scores["rmse"] < 0.01
    np.testing.assert_allclose(
        bl.calibrate(emulator, None, truth[0], 0.3, draws=1024).implausibility.min(), 0, atol=0.1
    )


def test_uneven_times_windows_and_dates():
    uneven = 2000 + 100 * np.linspace(0, 1, 25) ** 3
    assert (
        rmse(bl.SplineEmulator().fit(X, curve_values(X, uneven), uneven).predict(NEW, t), curve_values(NEW, t)) < 2e-3
    )
    windowed = bl.SplineEmulator(window=6).fit(X, Y, pd.date_range("2000-01-01", periods=20, freq="YS"))
    assert windowed.t_.tolist() == [2002.5, 2008.5, 2014.5, 2018.5]
    np.testing.assert_allclose(windowed.y_[:, -1], Y[:, 18:].mean(axis=1))


def test_weights_give_the_weighted_least_squares_spline():
    wiggly, weights = Y + X[:, :1] + 0.05 * np.sin(t / 6), np.where(t < 2030, 100, 1)
    fitted = bl.SplineEmulator(knots=[], weights=weights).fit(X, wiggly, t).predict(X)
    weighted, plain = (
        [np.polynomial.Polynomial.fit(t, row, 3, w=w)(t) for row in wiggly] for w in (weights**0.5, None)
    )
    assert rmse(fitted, weighted) < 1e-3 and rmse(plain, weighted) > 1e-2


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_runs_with_gaps_are_all_used(share):
    rng, gappy = np.random.default_rng(0), Y.copy()
    for row in gappy[: int(30 * share)]:
        row[rng.integers(1, 19, 2)] = np.nan
    gappy[:8, 12:] = np.nan
    with pytest.warns(UserWarning, match="every run is used"):
        emulator = bl.SplineEmulator().fit(X, gappy, t)
    assert emulator.loo().shape == (30, 20) and emulator.summary().attrs["runs with gaps"].startswith(
        str(int(30 * share))
    )
    assert rmse(emulator.predict(X[:8]), Y[:8]) < 0.02


@pytest.mark.parametrize(
    ("options", "values", "times", "cause"),
    [
        ({}, Y.T, t, "transposed"),
        ({}, Y, None, "times are missing"),
        ({}, Y[:, 0], t, "LHDGP"),
        ({}, Y, np.append(t[:-1], 2000), "repeated time.*2000"),
        ({}, np.where(np.arange(30)[:, None] == 4, np.nan, Y), t, "all NaN.*run 4"),
        ({}, np.where(t > 2099, np.inf, Y), t, "infinity"),
        ({"knots": [1990]}, Y, t, "knots.*outside"),
        ({"knots": [2001, 2002, 2003, 2004, 2004.5]}, Y, t, "fewer knots"),
        ({"weights": [1, 2]}, Y, t, "weights"),
        ({"window": 20}, Y, t, "window=20"),
        ({"noise": 1.0}, Y, t, "published"),
        ({"form": "thesis", "knots": [2050], "B0": [1, 2]}, Y, t, "B0 must hold 5"),
    ],
)
def test_bad_input_is_explained(options, values, times, cause):
    with pytest.raises(ValueError, match=cause):
        bl.SplineEmulator(**options).fit(X, values, times)
