"""Small and irregular ensembles, on which plain maximum likelihood is confidently wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from tests.designs import (
    crowded,
    grid,
    just_outside,
    near_grid,
    on_grid,
    on_levels,
    smooth,
    three_that_matter,
    uniform,
)
from tests.support import covered, curve_values, curves, rmse, square, wave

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
        (mixed_powers, (5, 5, 5), 0.007),
        (lambda X: np.sin(8 * X[:, 0] + 1) * (1 + X[:, 0]), (8,), 0.05),
        pytest.param(wave, (10, 250), 0.001, marks=slow),
    ],
)
def test_intervals_hold_between_the_levels_of_a_grid(function, levels, most):
    X, new = grid(*levels), np.random.default_rng(0).random((500, len(levels)))
    coverage, error = scored(X, function(X), new, function(new))
    assert coverage >= 0.9 and error < most


@pytest.mark.parametrize(("name", "levels"), [("cubic", 5), ("sines", 5), ("bump", 9)])
def test_intervals_hold_on_a_grid_where_leave_one_out_is_too_kind(name, levels):
    assert scored(*on_grid(name, levels, levels))[0] > 0.75


def test_a_quadratic_without_noise_gets_sharp_intervals():
    X, y, new, truth = on_grid("bowl", 9, 9)
    assert bl.LHDGP(random_state=0).fit(X, y).predictive(new).crps(truth).mean() < 4e-6


@pytest.mark.parametrize(
    ("name", "levels", "most"),
    [("uptake", 4, 0.1), ("hill", 5, 0.03)],
)
def test_exact_zeros_on_a_grid_do_not_blow_up_the_intervals(name, levels, most):
    X, y, new, truth = on_grid(name, levels, levels, levels)
    predictive = bl.LHDGP(random_state=0).fit(X, y).predictive(new)
    assert covered(predictive, truth).mean() > 0.9 and predictive.crps(truth).mean() < most * y.std()


@pytest.mark.parametrize("scatter", [1e-5, 0.02])
@pytest.mark.slow
def test_intervals_hold_on_a_grid_whose_settings_scatter(scatter):
    assert min(scored(*near_grid(name, scatter, 4, 4, 4))[0] for name in ("sines", "bump", "runge")) > 0.9


@pytest.mark.parametrize("name", ["ripple", "runge", "bump", "product"])
def test_one_at_a_time_runs_leave_room_for_interactions(name):
    X = np.vstack([0.5 + step * np.eye(3) for step in np.linspace(-0.5, 0.5, 10)])
    new = np.random.default_rng(0).random((300, 3))
    assert scored(X, smooth(name, X), new, smooth(name, new))[0] >= 0.85


@pytest.mark.parametrize("extra", [0, 3])
def test_inputs_may_interact_though_their_lines_are_flat_or_a_few_runs_leave_them(extra):
    def function(X):
        return X[:, 2] + X[:, 0] * X[:, 1]

    rng = np.random.default_rng(0)
    X = np.vstack([*(step * np.eye(3) for step in np.linspace(0, 1, 12)), rng.random((extra, 3))])
    new = rng.random((300, 3))
    assert scored(X, function(X), new, function(new))[0] >= 0.85


@pytest.mark.parametrize("peak", [lambda a: 1 / (1 + 16 * (a - 0.5) ** 2), lambda a: np.exp(-16 * (a - 0.5) ** 2)])
def test_four_levels_leave_room_for_a_sharp_peak(peak):
    X, _, new, _ = on_levels("bowl", 60, 2, 4)
    assert scored(X, peak(X[:, 0]) + X[:, 1], new, peak(new[:, 0]) + new[:, 1])[0] >= 0.85


@pytest.mark.parametrize("name", ["bump", "bowl", "product"])
def test_four_levels_leave_room_for_a_peak(name):
    assert scored(*on_levels(name, 80, 3, 4))[0] >= 0.85


def test_points_between_two_levels_are_refused_unless_a_kernel_is_named():
    X = grid(2, 8)
    for model in (
        bl.LHDGP(n_subsamples=2).fit(X + [0.003, 0] * np.sin(X[:, 1:] * 9), wave(X)),
        bl.SplineEmulator().fit(X, np.outer(wave(X), range(9)), range(9)),
        bl.MultiOutputEmulator().fit(X, np.outer(wave(X), [1, 2])),
    ):
        assert np.isin(bl.project(model, draws=16).inputs[:, 0].round(2), [0, 1]).all()
        with pytest.raises(ValueError, match=r"only two levels of input 0.*1 point\(s\) lie there, the first at row 1"):
            model.predict([[0, 0.3], [0.4, 0.6]])
    assert np.isfinite(bl.LHDGP(kernel="matern52", n_subsamples=2).fit(X, wave(X)).predict([[0.4, 0.6]])).all()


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


@pytest.mark.slow
def test_many_idle_inputs_do_no_harm():
    coverage, error = scored(*uniform(three_that_matter, 60, 50))
    assert coverage >= 0.85 and error < 0.02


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


@pytest.mark.slow
def test_a_crowd_of_runs_does_not_spoil_the_intervals_elsewhere():
    assert np.mean([scored(*crowded(seed, 150))[0] for seed in range(2)]) >= 0.9


@pytest.mark.parametrize("seed", [0, pytest.param(2, marks=slow)])
def test_a_rare_level_gets_wide_but_sane_intervals(seed):
    X, y, new, truth = uniform(three_that_matter, 150, 3, seed)
    on = np.arange(150) < 2
    runs = pd.DataFrame(X, columns=list("abc")).assign(switch=on * 1.0)
    gp = bl.LHDGP(random_state=0).fit(runs, y + on * (1 + 2 * X[:, 0]))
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
def test_a_fill_value_is_refused_with_its_row(model, value):
    X, y = square(200)
    with pytest.raises(ValueError, match="y has a fill value.*row 17 .*Drop those runs"):
        model().fit(X, np.where(np.arange(200) == 17, value, y))
    X[[3, 8], 1] = value
    with pytest.raises(ValueError, match="Input 1 .*fill value.*row 3 .*row 8 "):
        model().fit(X, y)


def test_failed_curves_and_test_runs_are_named_by_their_labels(gp):
    X, Y = bl.datasets.toy_ice_sheet(12, 0)
    Y.iloc[3, 40:] = -9999
    X.index = Y.index = list("abcdefghijkl")
    with pytest.raises(ValueError, match=r"row d \(-9999\)"):
        bl.SplineEmulator().fit(X, Y)
    with pytest.raises(ValueError, match=r"fill value.*row d \(-9999\)"):
        bl.MultiOutputEmulator().fit(X, Y.iloc[:, [5, 45]])
    new, truth = square(50, 0.05, 1)
    truth[[4, 9]] = 9.96921e36
    with pytest.raises(ValueError, match=r"in 2 row\(s\): row 4"):
        bl.diagnostics.check(gp, new, truth)
    with pytest.raises(ValueError, match="-999, a fill value"):
        bl.calibrate(gp, None, -999, 0.1)
    with pytest.raises(ValueError, match="fill value -999 at row 1"):
        gp.predict(np.where([[0], [1]], -999, new[:2]))


@pytest.mark.parametrize(
    "change",
    [lambda y: np.exp(4 * y), lambda y: np.maximum(y - 1.7, 0), lambda y: np.round(97 + 2 * y), np.sign]
    + [
        lambda y: (y - y.min() + 1e-3) ** -2,
        lambda y: np.where(y == y.max(), 3.7e9, y),
        lambda y: 1e20 ** (y / y.max()),
    ],
)
def test_skewed_flat_or_whole_outputs_are_not_taken_for_failures(change):
    X, y = square(100)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert bl.ExactGP(kernel="matern32").fit(X, change(y)).n_features_in_ == 2
