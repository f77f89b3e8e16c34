"""Small and irregular ensembles, on which plain maximum likelihood is confidently wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from tests.designs import (
    crowded,
    few_greenland_runs,
    grid,
    just_outside,
    near_grid,
    on_grid,
    on_levels,
    suite,
    three_that_matter,
    uniform,
)
from tests.support import covered, curve_values, curves, decades_covered, rmse, square, wave

slow = pytest.mark.slow


def scored(X, y, new, truth):
    """(95% coverage, RMSE) of the default."""
    predictive = bl.LHDGP(random_state=0).fit(X, y).predictive(new)
    return covered(predictive, truth).mean(), rmse(predictive.mean(), truth)


def mixed_powers(X):
    return np.sin(3 * X[:, 0]) + 2 * (X[:, 1] - 0.3) ** 2 + np.exp(X[:, 0] * X[:, 2])


@pytest.mark.parametrize(
    ("function", "levels", "most"),
    [
        (wave, (10, 10), 2e-4),
        (lambda X: X[:, 0] ** 3 - X[:, 0] ** 2, (8,), 2e-4),
        (mixed_powers, (5, 5, 5), 0.007),
        (lambda X: np.sin(8 * X[:, 0] + 1) * (1 + X[:, 0]), (8,), 0.05),
        pytest.param(wave, (10, 100), 0.001, marks=slow),
        pytest.param(wave, (10, 250), 0.001, marks=slow),
        pytest.param(wave, (8, 8, 8, 8), 0.002, marks=slow),
    ],
)
def test_intervals_hold_between_the_levels_of_a_grid(function, levels, most):
    X, new = grid(*levels), np.random.default_rng(0).random((500, len(levels)))
    coverage, error = scored(X, function(X), new, function(new))
    assert coverage >= 0.9 and error < most


@pytest.mark.parametrize(("name", "levels"), [("cubic", 5), ("sines", 5), ("bump", 9)])
def test_intervals_hold_on_a_grid_where_leave_one_out_is_too_kind(name, levels):
    assert scored(*on_grid(name, levels, levels))[0] > 0.75


@pytest.mark.parametrize(("case", "most"), [(on_grid("bowl", 9, 9), 4e-6), (just_outside("bowl", 30), 2.2e-5)])
def test_a_quadratic_without_noise_gets_sharp_intervals(case, most):
    X, y, new, truth = case
    assert bl.LHDGP(random_state=0).fit(X, y).predictive(new).crps(truth).mean() < most


@pytest.mark.parametrize(
    ("name", "levels", "most"),
    [("uptake", 4, 0.1), ("additive", 4, 0.06), ("hill", 5, 0.03), pytest.param("kink", 9, 0.05, marks=slow)],
)
def test_exact_zeros_on_a_grid_do_not_blow_up_the_intervals(name, levels, most):
    X, y, new, truth = on_grid(name, levels, levels, levels)
    predictive = bl.LHDGP(random_state=0).fit(X, y).predictive(new)
    assert covered(predictive, truth).mean() > 0.9 and predictive.crps(truth).mean() < most * y.std()


@pytest.mark.parametrize("scatter", [1e-5, 0.02])
@pytest.mark.slow
def test_intervals_hold_on_a_grid_whose_settings_scatter(scatter):
    assert min(scored(*near_grid(name, scatter, 4, 4, 4))[0] for name in ("sines", "bump", "runge")) > 0.9


def test_one_at_a_time_runs_get_a_warning():
    X = np.vstack([0.5 + step * np.eye(3) for step in (-0.5, -0.25, 0.25, 0.5)] + [np.full(3, 0.5)])
    with pytest.warns(UserWarning, match="vary one input at a time"):
        bl.ExactGP(kernel="matern52").fit(X, three_that_matter(X))


def test_points_between_two_levels_get_a_warning():
    X = grid(2, 8)
    for model in (
        bl.ExactGP(kernel="matern52").fit(X, wave(X)),
        bl.SplineEmulator().fit(X, np.outer(wave(X), range(9)), range(9)),
    ):
        with warnings.catch_warnings(action="error"):
            model.predict([[0, 0.3], [1, 0.6]])
        with pytest.warns(UserWarning, match=r"1 point\(s\) lie between the only two levels of input 0"):
            model.predict([[0, 0.3], [0.4, 0.6]])


def test_an_output_too_large_for_a_variance_is_refused_and_named():
    X, y = square(30)
    y[3] = 1e300
    with pytest.raises(ValueError, match="too large.*row 3"):
        bl.LHDGP().fit(X, y)


@pytest.mark.parametrize("n", [200, pytest.param(3000, marks=slow)])
def test_intervals_hold_between_the_levels_of_one_input(n):
    coverage, error = scored(*on_levels("wave", n, 2, 8))
    assert coverage >= 0.9 and error < 0.01


def test_few_levels_that_are_all_lucky_do_not_narrow_the_intervals_between_them():
    assert scored(*on_levels("sines", 100, 2, 5))[0] >= 0.85


def test_the_curves_intervals_hold_on_a_grid():
    X, (new, truth, t) = grid(4, 5, 3), curves(100, seed=1)
    predictive = bl.SplineEmulator().fit(X, curve_values(X, t), t).predictive(new)
    assert covered(predictive, truth)[:, 1:].mean() > 0.9 and rmse(predictive.mean(), truth) < 0.005


@pytest.mark.parametrize(("n", "d", "most"), [(60, 50, 0.02), (30, 20, 0.02)])
def test_many_idle_inputs_do_no_harm(n, d, most):
    coverage, error = scored(*uniform(three_that_matter, n, d))
    assert coverage >= 0.85 and error < most


@pytest.mark.slow
def test_more_inputs_than_runs_work(tmp_path):
    X, y, new, truth = uniform(three_that_matter, 100, 100)
    with pytest.warns(UserWarning, match="100 runs cannot identify a trend of 101 terms"):
        gp = bl.LHDGP(random_state=0).fit(X, y)
    predictive = gp.predictive(new)
    assert covered(predictive, truth).mean() >= 0.85 and rmse(predictive.mean(), truth) < 0.05
    assert gp.summary().filter(like="beta[x", axis=0)["sd"].isna().all()
    assert gp.summary().attrs["inert inputs"] == "too few runs to tell"
    gp.save(tmp_path / "model")
    np.testing.assert_array_equal(bl.load(tmp_path / "model").predict(new), gp.predict(new))


@pytest.mark.parametrize(("name", "n"), [("saturation", 100), ("wave", 60)])
def test_intervals_hold_just_outside_the_runs(name, n):
    assert scored(*just_outside(name, n))[0] >= 0.85


@pytest.mark.parametrize(("n_close", "designs"), [(150, 2), pytest.param(3000, 3, marks=slow)])
def test_a_crowd_of_runs_does_not_spoil_the_intervals_elsewhere(n_close, designs):
    assert np.mean([scored(*crowded(seed, n_close))[0] for seed in range(designs)]) >= 0.9


@pytest.mark.parametrize("seed", [0, pytest.param(2, marks=slow)])
def test_a_rare_level_gets_a_warning_and_wide_but_sane_intervals(seed):
    X, y, new, truth = uniform(three_that_matter, 150, 3, seed)
    on = np.arange(150) < 2
    with pytest.warns(UserWarning, match="'switch' has a rare level: it is 1 in 2 of 150 runs"):
        gp = bl.LHDGP(random_state=0).fit(
            pd.DataFrame(X, columns=list("abc")).assign(switch=on * 1.0), y + on * (1 + 2 * X[:, 0])
        )
    truth = truth + 1 + 2 * new[:, 0]
    predictive = gp.predictive(np.column_stack([new, np.ones(len(new))]))
    assert covered(predictive, truth).mean() >= 0.85 and predictive.crps(truth).mean() < truth.std()


@pytest.mark.slow
def test_intervals_hold_around_a_step():
    def stepped(X):
        return three_that_matter(X) + 2 * (X[:, 0] + X[:, 1] / 2 > 0.7)

    assert np.mean([scored(*uniform(stepped, 150, 3, seed))[0] for seed in range(2)]) >= 0.9


@pytest.mark.parametrize("value", [-999, 1e30])
@pytest.mark.parametrize("model", [bl.LHDGP, bl.ExactGP])
def test_a_failed_run_is_named_and_fails_the_check(model, value):
    X, y = square(200)
    y[17] = value
    with pytest.warns(UserWarning, match="failed runs: row 17 "):
        gp = model(kernel="matern52", random_state=0).fit(X, y)
    assert "failed runs: row 17" in bl.diagnostics.check(gp).faults[0]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*failed runs")  # a fold's rows have other numbers
        assert "failed runs: row 17" in bl.diagnostics.check(gp, folds=2).faults[0]


def test_failed_curves_and_test_runs_are_named_by_their_labels(gp):
    X, Y = bl.datasets.toy_ice_sheet(12, 0)
    Y.iloc[3, 40:] = -9999
    X.index = Y.index = list("abcdefghijkl")
    with pytest.warns(UserWarning, match=r"failed runs: row d \(-9999\)"):
        bl.SplineEmulator().fit(X, Y)
    new, truth = square(50, 0.05, 1)
    truth[[4, 9]] = 9.97e36
    assert "test data, 2 run(s) look like failed runs: row 4" in bl.diagnostics.check(gp, new, truth).faults[0]


@pytest.mark.parametrize(
    "change", [lambda y: np.exp(4 * y), lambda y: np.maximum(y - 1.7, 0), lambda y: np.round(97 + 2 * y), np.sign]
)
def test_skewed_flat_or_whole_outputs_are_not_taken_for_failures(change):
    X, y = square(100)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*failed runs")
        assert bl.ExactGP(kernel="matern32").fit(X, change(y)).n_features_in_ == 2


@slow
@pytest.mark.parametrize("n", [30, 100])
def test_the_suite_is_covered_and_never_far_too_wide(data, n):
    found = []
    for _, (X, y, new, truth), _ in suite(data, n):
        predictive = bl.LHDGP(random_state=0).fit(X, y).predictive(new[:400])
        ignorant = bl.Predictive(np.full((1, 400), y.mean()), np.full((1, 400), y.var()))
        found.append(covered(predictive, truth[:400]).mean())
        assert predictive.crps(truth[:400]).mean() < 1.5 * ignorant.crps(truth[:400]).mean()
    assert 0.92 <= np.mean(found) <= 0.98 and np.sum(np.less(found, 0.85)) <= 2


@slow
@pytest.mark.filterwarnings("ignore:.*far outside")
@pytest.mark.parametrize("n", [20, 40])
def test_few_greenland_curves_and_their_decades_are_covered(data, n):
    found = []
    for seed in range(8):
        X, Y, new, truth = few_greenland_runs(data, n, seed, 100)
        emulator = bl.SplineEmulator().fit(X, Y)
        found.append([covered(emulator.predictive(new), truth)[:, 1:].mean(), decades_covered(emulator, new, truth)])
    assert np.mean(found, axis=0) == pytest.approx([0.94, 0.94], abs=0.04)
