"""Projections, sensitivity, calibration and checks with series inputs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import bayes_lhd as bl
from tests.series.support import UNLIKE, ramps, relaxed

pytestmark = pytest.mark.filterwarnings(UNLIKE)
FIXED = {"sensitivity": 8, "response_time": 60}


def test_draws_take_the_paths_in_turn_and_name_them(glacier):
    paths = ramps([1.5, 2, 3]).set_axis(["low", "middle", "high"])
    future = bl.project(glacier, FIXED | {"sensitivity": stats.uniform(5, 5), "warming": paths}, t=2100, draws=100)
    assert future.inputs["warming"].tolist() == [paths.index[i % 3] for i in range(100)]
    taken = future.paths["warming"].loc[future.inputs["warming"]]
    mean, sd = glacier.predict({**future.inputs, "warming": taken}, t=2100, return_std=True)
    assert np.abs((future.draws - mean) / sd).max() < 6 and np.std((future.draws - mean) / sd) > 0.6


@pytest.mark.parametrize("count", [2, 4])
def test_a_path_says_nothing_of_the_other_inputs(level, count):
    inputs = bl.project(level, {"warming": ramps(np.linspace(1.5, 3, count))}, draws=2048).inputs
    means = inputs.groupby("warming").mean()
    assert ((means - means.mean()).abs() < 0.15 * inputs[means.columns].std()).all(axis=None)


def test_columns_of_one_table_keep_their_rows_beside_paths(level):
    table = pd.DataFrame({"sensitivity": np.linspace(5, 11, 50), "response_time": np.linspace(100, 40, 50)})
    inputs = bl.project(level, {**table, "warming": ramps([2, 3])}, draws=200).inputs
    assert len(inputs.merge(table)) == 200 and inputs["sensitivity"].nunique() == 50
    with pytest.raises(ValueError, match="need independent inputs"):
        bl.sensitivity.sobol(level, inputs={**table})


def test_a_calibration_counts_a_dependent_tables_rows_once_and_takes_independent_columns_apart(level):
    def calibrated(table):
        return bl.calibrate(level, {**table, "warming": ramps([2])}, 12, sd=100, draws=1024)

    rng = np.random.default_rng(0)
    loose = pd.DataFrame({"sensitivity": rng.uniform(5, 11, 60), "response_time": rng.uniform(40, 100, 60)})
    tied = loose.assign(response_time=loose["sensitivity"] * 9)
    assert len(calibrated(tied).inputs.merge(tied)) == 60 and calibrated(tied).ess <= 60
    assert len(calibrated(loose).inputs.drop_duplicates()) > 600


def test_a_dataset_keeps_each_row_with_its_path(level, runs):
    inputs = bl.project(level, xr.Dataset(runs[0]), draws=100).inputs
    np.testing.assert_array_equal(inputs["sensitivity"], runs[0]["sensitivity"][inputs["warming"]])


def test_two_series_are_paired_by_their_labels(runs):
    paths = runs[0]["warming"].rename(index="run {}".format)
    model = bl.ExactGP(kernel="matern52").fit({"air": paths, "sea": paths**2}, runs[1][2100].to_numpy())
    inputs = bl.project(model, {"air": paths, "sea": paths[::-1] ** 2}, draws=50).inputs
    assert inputs["air"].equals(inputs["sea"])
    both = [model.predict({"air": paths, "sea": sea**2}) for sea in (paths, paths[::-1])]
    np.testing.assert_allclose(*both)


def test_a_series_is_one_input_to_sobol():
    rng = np.random.default_rng(0)
    paths, shift, others = ramps(rng.uniform(1, 4, 24)), rng.random(24), ramps(np.linspace(1.5, 3.5, 9))
    model = bl.ExactGP(kernel="matern52").fit({"shift": shift, "gsat": paths}, relaxed(paths, 1, 30)[2100] + shift)
    indices = bl.sensitivity.sobol(model, 512, inputs={"shift": stats.uniform(), "gsat": others}, draws=10)
    variances = np.array([1 / 12, relaxed(others, 1, 30)[2100].var(ddof=0)])
    assert indices.index.tolist() == ["shift", "gsat"]
    np.testing.assert_allclose(indices["first"], variances / variances.sum(), atol=0.03)


def test_calibration_under_the_path_so_far_then_a_projection_under_others(glacier, new):
    X, Y = new
    known = {"response_time": X["response_time"][0], "warming": X["warming"].iloc[0].loc[:2040]}
    fit = bl.calibrate(glacier, known, Y.loc[0, [2030, 2040]], sd=0.05, draws=2048)
    found = fit.summary().loc["sensitivity"]
    assert abs(found["mean"] - X["sensitivity"][0]) < 3 * found["sd"] < 1.5
    future = bl.project(glacier, {**fit.resample(200, 0), "warming": X["warming"].iloc[:1]}, t=2100, draws=200)
    assert future.draws.mean() == pytest.approx(Y.loc[0, 2100], rel=0.05)


def test_calibration_weighs_the_paths(level):
    paths = ramps([1, 2, 3]).set_axis(["low", "middle", "high"])
    observed = level.predict(FIXED | {"warming": paths})[1]
    fit = bl.calibrate(level, FIXED | {"warming": paths}, observed, sd=1, draws=300)
    assert fit.summary().loc["warming=middle", "mean"] > 0.95
    assert fit.project(level).iloc[0, 1] == pytest.approx(observed, abs=0.3)
    assert set(bl.project(level, fit, draws=10).inputs["warming"]) == {"middle"}


def test_test_runs_are_checked_and_training_runs_known(glacier, new, runs):
    assert bl.diagnostics.check(glacier, *new).n_runs == 40
    mixed = {name: pd.concat([new[0][name][:6], runs[0][name][:3]], ignore_index=True) for name in new[0]}
    with pytest.warns(UserWarning, match="3 of the 9 test runs are training runs"):
        bl.diagnostics.check(glacier, mixed, pd.concat([new[1][:6], runs[1][:3]], ignore_index=True))


@pytest.mark.slow
def test_a_check_refits_without_whole_paths(glacier, runs):
    for model in (glacier, bl.ExactGP().fit(runs[0], runs[1][2100])):
        report = bl.diagnostics.check(model)
        assert report.method.startswith("refits") and "whole groups hidden" in report.method and report.n_runs == 40


def test_gradients_are_those_of_the_mean(glacier, level):
    paths = ramps([2, 3])
    for model in (glacier, level):
        up, down = (model.predict(FIXED | {"sensitivity": 8 + step, "warming": paths}) for step in (0.01, -0.01))
        gradient = model.gradient(FIXED | {"warming": paths})
        np.testing.assert_allclose(gradient[..., 0], (up - down) / 0.02, atol=1e-3)
        assert not gradient[..., 2].any()


@pytest.mark.slow
def test_a_path_is_fixed_in_a_pytensor_graph(glacier):
    import pytensor.tensor as pt

    x, path = pt.dscalar(), ramps([2.5])
    mean, _ = glacier.to_pytensor(FIXED | {"sensitivity": x, "warming": path}, t=2100)
    assert mean.eval({x: 8}) == pytest.approx(glacier.predict(FIXED | {"warming": path}, t=2100).item())
    expected = glacier.gradient(FIXED | {"warming": path}, t=2100)[0, 0, 0]
    assert pt.grad(mean, x).eval({x: 8}) == pytest.approx(expected, rel=1e-3)


def test_the_step_response_is_the_simulators(glacier, ice):
    ax = bl.plots.step_response(glacier, size=0.2, time=2041, at=FIXED, ax=Figure().subplots())
    years, change = ax.lines[0].get_data()
    assert not change[years < 2041].any()
    np.testing.assert_allclose(change[-1], 0.2 * 8 * (1 - (1 - 1 / 60) ** 60), rtol=0.2)
    with pytest.raises(ValueError, match="one series among the inputs"):
        bl.plots.step_response(ice)
