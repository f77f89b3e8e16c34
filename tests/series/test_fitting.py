"""Series as inputs: causal, accurate, and honest about paths that were not run."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.parameters import Parameters
from bayes_lhd.gp.model.runs import Runs
from bayes_lhd.gp.model.space import Space
from bayes_lhd.gp.predict.intercepts import WithIntercepts
from tests.series.support import UNLIKE, YEARS, glacier_folds, ismip6_folds, ramps, relaxed, toy_folds
from tests.support import covered, rmse

pytestmark = pytest.mark.filterwarnings(UNLIKE)


def warmer_after(X, year):
    paths = X["warming"]
    return X | {"warming": paths + np.outer(np.arange(len(paths)) % 3 + 1, paths.columns > year)}


def test_curves_are_predicted_under_new_paths(glacier, new):
    X, Y = new
    predictive = glacier.predictive(X, t=Y.columns[1:])
    assert rmse(predictive.mean(), Y.iloc[:, 1:]) < 0.03 * Y.std().mean()
    assert covered(predictive, Y.iloc[:, 1:].to_numpy()).mean() > 0.85


def test_a_value_is_predicted_from_the_whole_path_by_members(level, new):
    X, y = new[0], new[1][2100]
    assert rmse(level.predict(X), y) < 0.05 * y.std()
    np.testing.assert_allclose(np.mean([one.predictive(X).mean() for one in level.members_], axis=0), level.predict(X))


@pytest.mark.parametrize("step", [1, 10], ids=["at the runs' times", "at coarser ones"])
@pytest.mark.parametrize("year", [2052.5, 2060])
def test_nothing_changes_with_the_forcing_after_its_time(glacier, new, year, step):
    X, t = new[0] | {"warming": new[0]["warming"].iloc[:, ::step]}, [2100, 2030, year]

    def results(X):
        return np.array([*glacier.predict(X, t, return_std=True), *glacier.sample(X, 2, 0, t=t)])

    before, after = results(X), results(warmer_after(X, year))
    np.testing.assert_array_equal(before[..., 1:], after[..., 1:])
    assert (after[0, :, 0] > before[0, :, 0]).all()


def test_paths_need_only_reach_the_times_asked_for(glacier, new):
    short = new[0] | {"warming": new[0]["warming"].loc[:, :2050]}
    np.testing.assert_allclose(glacier.predict(short, t=2050), glacier.predict(new[0], t=2050), rtol=1e-9)


def test_named_curves_are_causal_too(runs, new):
    def outputs(Y):
        return xr.Dataset({"rise": xr.DataArray(Y.iloc[:, ::8]), "twice": 2 * xr.DataArray(Y.iloc[:, ::8])})

    model = bl.MultiOutputEmulator().fit(runs[0], outputs(runs[1]))
    before, after = model.predict(new[0]), model.predict(warmer_after(new[0], 2060))
    xr.testing.assert_equal(before.sel(year=[2020, 2060]), after.sel(year=[2020, 2060]))
    assert model.score(new[0], outputs(new[1])) > 0.99
    assert model.summary().index.unique("output").tolist() == ["rise", "twice"]
    assert model.sample(new[0], 3).sizes == {"draw": 3, "run": 40, "year": 3}


@pytest.mark.slow
def test_a_map_takes_series_and_a_map_over_time_is_refused(runs, new):
    def maps(Y):
        return np.outer(Y[2100], np.arange(40)) + Y[[2050]].to_numpy()

    assert bl.MultiOutputEmulator().fit(runs[0], maps(runs[1])).score(new[0], maps(new[1])) > 0.99
    over_time = xr.DataArray(runs[1]) * xr.DataArray(np.arange(1.0, 41), dims="x")
    with pytest.raises(ValueError, match="40 curves over time"):
        bl.MultiOutputEmulator().fit(runs[0], over_time)


@pytest.mark.parametrize(("scale", "least", "most"), [(2, 0.3, 5), (40, 10, 400)])
@pytest.mark.slow
def test_the_memory_is_learned_and_shown(scale, least, most):
    rng = np.random.default_rng(0)
    paths, fresh = (pd.DataFrame(rng.gamma(2, size=(30, 60))).rename_axis(columns="time") for _ in range(2))
    model = bl.SplineEmulator().fit({"rain": paths}, relaxed(paths, 1, scale, 0).iloc[:, ::12])
    truth = relaxed(fresh, 1, scale, 0).iloc[:, ::12]
    assert rmse(model.predict({"rain": fresh}), truth) < 0.05 * truth.std().mean()
    scales = [float(words.split()[2]) for words in model.summary().attrs["memory of rain"].split("; ")]
    assert any(least < found < most for found in scales)


@pytest.mark.slow
def test_two_series_with_times_of_their_own():
    def simulated(count, rng):
        rain = pd.DataFrame(rng.gamma(2, size=(count, 101)), columns=YEARS)
        warmth = pd.DataFrame(rng.normal(size=(count, 25)).cumsum(axis=1), columns=np.arange(1980, 2101, 5))
        gain = rng.uniform(1, 2, count)
        return {"gain": gain, "rain": rain, "warmth": warmth}, relaxed(rain, gain, 3).iloc[:, ::5] + warmth.loc[
            :, 2020:
        ] / 4

    rng = np.random.default_rng(0)
    X, Y = simulated(50, rng)
    assert bl.SplineEmulator().fit(X, Y).score(*simulated(50, rng)) > 0.995


def test_runs_under_one_path_are_a_group(glacier, level):
    for model in (glacier, level):
        emulator = as_emulator(model)
        assert emulator.runs.groups.tolist() == (np.arange(40) // 2).tolist()
        assert emulator.holdouts(100, np.random.default_rng(0))[0].kind == "groups"


@pytest.mark.parametrize("curves", [True, False])
def test_an_overshoot_after_rising_paths_gets_wider_intervals_and_a_warning(curves):
    rng = np.random.default_rng(0)
    paths, gain = ramps(np.linspace(1, 4, 24)), rng.uniform(5, 10, 24)
    Y = relaxed(paths, gain, 30).iloc[:, ::20]
    model = (bl.SplineEmulator if curves else bl.LHDGP)(random_state=0)
    model.fit({"gain": gain, "gsat": paths}, Y if curves else Y[2100])
    with warnings.catch_warnings(action="error"):
        like = model.predictive({"gain": 7, "gsat": ramps([2.2])})
    with pytest.warns(UserWarning, match="1 of the 1 path.*'gsat' are unlike any that were run"):
        unlike = model.predictive({"gain": 7, "gsat": (overshoot := ramps([4], peak=2065))})
    assert unlike.std().ravel()[-1] > 10 * like.std().ravel()[-1]
    assert abs(unlike.mean().ravel()[-1] - relaxed(overshoot, 7, 30)[2100][0]) < 2 * unlike.std().ravel()[-1]


def test_coarser_paths_get_intervals_that_allow_for_it(glacier, new):
    X, Y = new[0] | {"warming": new[0]["warming"].iloc[:, ::10]}, new[1].iloc[:, 1:]
    predictive = glacier.predictive(X, t=Y.columns)
    assert covered(predictive, Y.to_numpy()).mean() > 0.9 and rmse(predictive.mean(), Y) < 0.1 * Y.std().mean()


def test_intervals_between_the_outputs_times_allow_for_interpolation(runs, new):
    model = bl.SplineEmulator().fit(runs[0], runs[1].iloc[:, ::4])
    assert covered(model.predictive(new[0], t=[2030, 2065, 2090]), new[1][[2030, 2065, 2090]].to_numpy()).mean() > 0.9


def test_finer_paths_are_averaged(glacier):
    yearly, months = ramps([2]), np.arange(1999.5, 2100.5, 1 / 12) + 1 / 24
    monthly = pd.DataFrame([np.interp(months, YEARS, yearly.iloc[0]) + np.cos(2 * np.pi * months)], columns=months)
    exact, averaged = (
        glacier.predict({"sensitivity": 8, "response_time": 60, "warming": p}) for p in (yearly, monthly)
    )
    np.testing.assert_allclose(averaged, exact, atol=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*treated as gaps")
@pytest.mark.parametrize("kind", ["ceiling", "gaps", "known noise", "category", "late start"])
def test_what_other_curves_may_have(runs, new, kind):
    rng, options = np.random.default_rng(0), {"noise": 0.09} if kind == "known noise" else {}

    def changed(X, Y):
        law = np.arange(len(Y)) % 3
        return {
            "ceiling": (X, Y.clip(upper=12)),
            "known noise": (X, Y + rng.normal(0, 0.3, Y.shape)),
            "category": (X | {"law": np.array(list("abc"))[law]}, Y.mul(1 + law / 4, axis=0)),
            "late start": (X, Y.loc[:, 2060:]),
        }.get(kind, (X, Y))

    (X, Y), (X_new, truth) = changed(*runs), changed(*new)
    model = bl.SplineEmulator().fit(X, Y.where(Y < 20) if kind == "gaps" else Y, **options)
    assert model.score(X_new, truth) > 0.97
    assert covered(model.predictive(X_new), truth.to_numpy())[:, 1:].mean() > 0.85
    assert kind != "ceiling" or model.sample(X_new, 20).max() == 12


def test_intercepts_agree_with_dense_algebra():
    rng = np.random.default_rng(0)
    X, y, labels, at = rng.random((12, 2)), rng.normal(size=12), np.arange(12) // 3, rng.random((4, 2))
    space, kernel = Space.of(X, y, np.arange(2), trend="linear", ard=True), KERNELS["matern52"]
    parameters = Parameters(np.zeros(3), np.full(2, 0.7), 1.3, 0.05, trend_variance=0.4)
    runs = Runs(X, y, space)
    moments = WithIntercepts(runs, kernel, [parameters], labels=labels, variance=0.6).moments(at)
    Z, F = space.scaled(both := np.vstack([X, at])), space.design(both)[:, 1:]
    prior = 1.3 * kernel.between(Z, Z, parameters.lengthscale) + 0.4 * F @ F.T + 1e7
    weights = np.linalg.solve(prior[:12, :12] + 0.6 * (labels[:, None] == labels) + 0.05 * np.eye(12), prior[:12, 12:])
    np.testing.assert_allclose(moments.mean[0], runs.response(slice(None)) @ weights, atol=1e-5)
    np.testing.assert_allclose(moments.latent[0], np.diag(prior[12:, 12:] - prior[12:, :12] @ weights), atol=1e-5)


def test_options_of_the_basis_are_refused(runs, glacier):
    with pytest.raises(ValueError, match=r"\['knots'\] must be left out"):
        bl.SplineEmulator(knots=[2050]).fit(*runs)
    with pytest.raises(ValueError, match="no spline basis"):
        glacier.coefficients(runs[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*another baseline")
@pytest.mark.parametrize(
    ("folds", "case", "most", "least"),
    [(toy_folds, 0, 0.15, 0.9), (glacier_folds, "arctic_canada", 5, 0.9), (ismip6_folds, 2100, 2.7, 0.85)],
)
def test_whole_climate_models_held_out(data, folds, case, most, least):
    errors, inside = [], []
    for X, Y, groups, X_new, truth in folds(data, case):
        model = (bl.LHDGP if Y.ndim == 1 else bl.SplineEmulator)(random_state=0).fit(X, Y, groups=groups)
        predictive = model.predictive(X_new)
        errors.append((predictive.mean() - truth.to_numpy()).ravel())
        inside.append(covered(predictive, truth.to_numpy()).ravel())
    assert rmse(np.concatenate(errors), 0) < most and np.concatenate(inside).mean() > least
