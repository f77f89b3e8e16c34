"""Known settings, a discrepancy that is given or learned, and predictions of reality."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.calibration.result import study_and_draws
from tests.realities import CASES
from tests.support import covered, rmse

PRIOR = {"theta": stats.uniform(0, 4)}
X = np.linspace(0.05, 0.95, 12)
QUIET = {"chains": 2, "cores": 1, "progressbar": False}


def simulator(x, theta):
    return np.exp(-theta * x) + 0.2 * x


def truth(x):
    return simulator(x, 2) + 0.1 * np.sin(7 * x)


def noisy(values, sd=0.02, seed=0):
    return np.random.default_rng(seed).normal(values, sd)


def fitted(count):
    runs = bl.design.initial({"x": stats.uniform()} | PRIOR, count, random_state=0)
    return bl.ExactGP(kernel="gaussian").fit(runs, simulator(runs["x"], runs["theta"]).rename("y"))


@pytest.fixture(scope="module")
def gp():
    return fitted(40)


@pytest.fixture(scope="module")
def learned(gp):
    return bl.calibrate(gp, PRIOR, noisy(truth(X)), 0.02, at={"x": X}, draws=4096)


@pytest.fixture(scope="module")
def curves():
    runs, t = pd.DataFrame({"theta": np.linspace(0, 4, 15)}), np.linspace(0, 1, 21)
    return bl.SplineEmulator().fit(runs, simulator(t, runs.to_numpy()), t)


def test_three_settings_give_the_exact_posterior(gp):
    x, thetas = np.array([0.2, 0.5, 0.9]), np.linspace(0, 4, 4001)
    fit = bl.calibrate(gp, PRIOR, simulator(x, 2), 0.02, at=pd.DataFrame({"x": x}), draws=8192)
    weights = stats.norm(simulator(x, thetas[:, None]), 0.02).pdf(simulator(x, 2)).prod(axis=1)
    mean, variance = np.average(thetas, weights=weights), np.cov(thetas, aweights=weights)
    np.testing.assert_allclose(fit.summary().loc["theta", ["mean", "sd"]], [mean, np.sqrt(variance)], atol=0.003)
    assert list(fit.inputs) == ["theta"] and list(fit.model.named_vars) == ["theta", "y"]


@pytest.mark.parametrize("count", [4, 80])
def test_the_emulators_error_is_shared_between_settings_and_replicates(count):
    """Of 8 runs, it outweighs the observations' own."""
    rough, x = fitted(8), np.linspace(0.1, 0.9, count)
    sds = [
        bl.calibrate(rough, PRIOR, simulator(at, 2), 1e-3, at={"x": at}, discrepancy=0, draws=512)
        .summary()["sd"]
        .item()
        for at in (x, np.tile(x, 9))
    ]
    assert sds[1] > 0.6 * sds[0] > 0.005


@pytest.mark.parametrize("kernel", [np.exp(-np.square(np.subtract.outer(X, X) / 0.3)), np.eye(len(X))])
def test_a_given_discrepancy_is_conditioned_as_in_the_textbook(gp, kernel):
    kernel, values, seen = 0.01 * kernel, noisy(truth(X)), np.arange(len(X)) % 4 > 0
    fit = bl.calibrate(
        gp, {"theta": 1.7}, np.where(seen, values, np.nan), 0.02, at={"x": X}, discrepancy=kernel, draws=8
    )
    gains = kernel[:, seen] @ np.linalg.inv(kernel[np.ix_(seen, seen)] + 0.02**2 * np.eye(seen.sum()))
    mean, variance = simulator(X, 1.7) + gains @ (values - simulator(X, 1.7))[seen], kernel - gains @ kernel[seen]
    reality = fit.predictive(at={"x": X})
    np.testing.assert_allclose([reality.mean(), reality.std()], [mean, np.sqrt(variance.diagonal())], atol=1e-3)
    replicates = fit.to_inference_data(draws=4000).posterior_predictive["y"].to_numpy()[0]
    expected = [mean[seen], np.sqrt(variance.diagonal()[seen] + 0.02**2)]
    np.testing.assert_allclose([replicates.mean(axis=0), replicates.std(axis=0)], expected, atol=2e-3)


def test_an_unknown_sd_is_integrated_out(gp):
    values, prior = noisy(simulator(X, 2), 0.05), stats.halfnorm(scale=0.3)
    fit = bl.calibrate(gp, PRIOR, values, prior, at={"x": X}, discrepancy=0, draws=8192)
    thetas, sds = np.linspace(1, 3, 401), np.linspace(0.005, 0.3, 600)
    joint = stats.norm(simulator(X, thetas[:, None, None]), sds[:, None]).pdf(values).prod(axis=2) * prior.pdf(sds)
    posterior = fit.to_inference_data(draws=2000).posterior
    for name, grid, weights in (("theta", thetas, joint.sum(axis=1)), ("y_sd", sds, joint.sum(axis=0))):
        expected = np.quantile(grid, [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
        np.testing.assert_allclose(posterior[name].quantile([0.1, 0.5, 0.9]), expected, rtol=0.03)


def test_a_learned_discrepancy_predicts_reality_and_keeps_theta_at_least_squares(learned, gp):
    x, thetas = np.linspace(0.05, 0.95, 50), np.linspace(0, 4, 401)
    reality, best = learned.predictive(at={"x": x}), np.square(simulator(X, thetas[:, None]) - truth(X)).sum(1).argmin()
    assert rmse(reality.mean(), truth(x)) < 0.02 and covered(reality, truth(x)).mean() > 0.85
    assert learned.summary().loc["theta", "50%"] == pytest.approx(thetas[best], abs=0.08)
    exact = bl.calibrate(gp, PRIOR, noisy(truth(X)), 0.02, at={"x": X}, discrepancy=0, draws=16384)
    assert rmse(exact.predictive(at={"x": x}).mean(), truth(x)) > 0.05


def test_arviz_and_a_file_hold_the_same_reality(learned, tmp_path):
    data, reality = learned.to_inference_data(), learned.predictive()
    assert set(data.posterior.data_vars) == {"theta", "y_discrepancy_sd", "y_discrepancy_length_x"}
    assert 0.04 < data.posterior["y_discrepancy_sd"].median() < 0.25
    replicates = data.posterior_predictive["y"].to_numpy()[0]
    expected = [reality.mean(), np.hypot(reality.std(), 0.02)]
    np.testing.assert_allclose([replicates.mean(axis=0), replicates.std(axis=0)], expected, atol=0.004)
    learned.save(tmp_path / "fit")
    np.testing.assert_allclose(bl.load(tmp_path / "fit").predictive().mean(), reality.mean())


def test_many_targets_are_predicted_as_few_are(learned):
    x = np.linspace(0.05, 0.95, 701)
    many, few = (learned.predictive(at=pd.DataFrame({"x": some}, some), draws=20) for some in (x, x[::100]))
    np.testing.assert_allclose([many.mean()[::100], many.std()[::100]], [few.mean(), few.std()], atol=1e-4)


def test_a_longer_series_narrows_theta_only_where_the_simulator_is_right(curves):
    def sd(function, count, **options):
        t = np.linspace(0, 1, count)
        fit = bl.calibrate(
            curves, {"theta": stats.uniform(1.5, 1)}, noisy(function(t)), 0.02, t=t, draws=8192, **options
        )
        return fit.summary()["sd"].item()

    def right(t):
        return simulator(t, 2)

    assert sd(truth, 400) == pytest.approx(sd(truth, 40), rel=0.15)
    assert 1 <= sd(right, 400) / sd(right, 400, discrepancy=0) < 2 < sd(right, 40) / sd(right, 400)


def test_reality_over_time_grows_uncertain_after_the_last_value(curves):
    t = np.linspace(0, 0.6, 15)
    reality = bl.calibrate(curves, PRIOR, pd.Series(noisy(truth(t)), t), 0.02, draws=4096).predictive(t=[0.3, 1])
    assert reality.std()[1] > 4 * reality.std()[0] and covered(reality, truth(np.array([0.3, 1]))).all()


def test_a_maps_gaps_are_filled():
    cells, thetas = np.linspace(0, 1, 9), np.linspace(0, 4, 12)
    y, x = np.meshgrid(cells, cells, indexing="ij")
    maps = xr.DataArray(simulator(x, thetas[:, None, None]) + y, {"y": cells, "x": cells}, ["run", "y", "x"])
    model, real = bl.MultiOutputEmulator().fit(pd.DataFrame({"theta": thetas}), maps), truth(x) + y + 0.2 * y**2
    gaps = np.random.default_rng(1).random(x.shape) < 0.3
    fit = bl.calibrate(model, PRIOR, np.where(gaps, np.nan, noisy(real, 0.01)), 0.01, draws=4096)
    assert rmse(fit.predictive(draws=50).mean()[gaps.ravel()], real[gaps]) < 0.01
    assert [ax.get_xlabel() for ax in bl.plots.reality(fit, ax=Figure().subplots(1, 3))] == ["x"] * 3


def test_a_category_may_be_a_setting_and_times_may_differ_by_row():
    runs = bl.design.initial({"site": {"a": 0.5, "$b$": 0.5}} | PRIOR, 24, random_state=0)
    t, offsets = np.linspace(0, 1, 11), {"a": 0, "$b$": 1}
    model = bl.SplineEmulator().fit(
        runs, simulator(t, runs[["theta"]].to_numpy()) + runs[["site"]].map(offsets.get).values, t
    )
    at = pd.DataFrame({"site": ["a", "$b$"] * 6})
    real = simulator(X, 2) + 1.1 * at["site"].map(offsets)
    fit = bl.calibrate(model, PRIOR, noisy(real), 0.02, at=at, t=X, draws=4096)
    reality = fit.predictive(at={"site": ["$b$", "a"]}, t=0.5, draws=50)
    np.testing.assert_allclose(reality.mean(), simulator(0.5, 2) + np.array([1.1, 0]), atol=0.03)
    assert all(ax.has_data() for ax in bl.plots.reality(fit, ax=Figure().subplots(1, 3)))


@pytest.fixture(scope="module")
def scaled_curves():
    runs, t = bl.design.initial({"size": stats.uniform(1, 1)} | PRIOR, 20, random_state=0), np.linspace(0, 1, 11)
    return bl.SplineEmulator().fit(runs, runs[["size"]].to_numpy() * simulator(t, runs[["theta"]].to_numpy()), t)


def test_rows_are_paired_by_label_and_one_row_serves_all(scaled_curves):
    def weights(value, at, t):
        return bl.calibrate(scaled_curves, PRIOR, value, 0.3, at=at, t=t, discrepancy=0, draws=64).weights

    table = pd.DataFrame({"size": 1 + X[::-1], "t": X}, list("abcdefghijkl"))
    value, mixed = table["size"] * simulator(X, 2), table.sample(frac=1, random_state=0)
    expected = weights(value, table[["size"]], table["t"])
    np.testing.assert_allclose(weights(value, {"size": mixed["size"]}, table["t"]), expected)
    np.testing.assert_allclose(weights(value, table[["size"]], mixed["t"]), expected)
    padded = table.reindex([*table.index, "gap"])
    np.testing.assert_allclose(weights(value.reindex(padded.index), padded[["size"]], padded["t"].fillna(0)), expected)
    series = pd.Series(1.5 * simulator(X, 2), X)
    np.testing.assert_allclose(weights(series, {"size": 1.5}, None), weights(series.values, {"size": [1.5] * 12}, X))


def test_curves_at_a_few_settings_are_drawn_as_fans(scaled_curves):
    sizes, t = np.repeat([1.2, 1.8], 12), np.tile(X, 2)
    fit = bl.calibrate(scaled_curves, PRIOR, noisy(sizes * truth(t)), 0.02, at={"size": sizes}, t=t, draws=4096)
    assert rmse(fit.predictive(at={"size": 1.8}, t=X, draws=50).mean(), 1.8 * truth(X)) < 0.03
    assert len(bl.plots.reality(fit, ax=Figure().subplots(1, 3))[1].collections) == 2


def test_an_array_of_settings_has_the_order_that_was_given():
    runs = bl.design.initial({"x": stats.uniform(), "z": stats.uniform()} | PRIOR, 20, random_state=0)
    model, at = bl.ExactGP(kernel="gaussian").fit(runs, runs["x"] * runs["theta"] + 5 * runs["z"]), {"z": X, "x": X**2}
    fit = bl.calibrate(model, {"theta": 1}, X**2 + 5 * X, 0.02, at=at, discrepancy=0, draws=8)
    assert fit.predictive(at=[[0.2, 0.7]]).mean() == pytest.approx(1.7, abs=0.02)


def test_the_discrepancy_follows_each_outputs_units_and_each_settings_scale():
    runs, dose = bl.design.initial({"x": stats.uniform()} | PRIOR, 30, random_state=0), 10 ** (5 * X)
    y = simulator(runs["x"], runs["theta"])
    model = bl.MultiOutputEmulator().fit(
        runs.assign(x=10 ** (5 * runs["x"])), pd.DataFrame({"large": 1e5 * y, "small": 1e-3 * y})
    )
    units, t, between = np.repeat([1e5, 1e-3], 12), np.repeat(["large", "small"], 12), (X[1:] + X[:-1]) / 2
    seen = units * noisy(np.tile(truth(X), 2))
    fit = bl.calibrate(model, PRIOR, seen, 0.02 * units, at={"x": np.tile(dose, 2)}, t=t, draws=4096)
    reality = fit.predictive(at={"x": 10 ** (5 * between)}, t="small", draws=50)
    assert reality.std().max() < 0.03e-3 and rmse(reality.mean(), 1e-3 * truth(between)) < 0.02e-3


def test_an_emulator_that_is_poor_elsewhere_hides_no_discrepancy():
    runs = bl.design.initial({"x": stats.uniform()} | PRIOR, 15, random_state=0)
    model = bl.ExactGP(kernel="matern52", warp_output="log").fit(runs, np.exp(3 * runs["x"] * runs["theta"]))
    real = np.exp(1.5 * X) * (1 + 0.2 * np.sin(9 * X))
    fit = bl.calibrate(model, {"theta": 0.5}, noisy(real, 0.02 * real), 0.02 * real, at={"x": X}, draws=8)
    assert covered(fit.predictive(), real).mean() > 0.8


def test_a_calibration_and_a_projection_show_their_facts_in_a_notebook(learned):
    assert "y (12 value(s), a learned discrepancy)" in learned._repr_html_() and "theta" in learned._repr_html_()
    marked = bl.ExactGP(kernel="gaussian").fit(pd.DataFrame({"<a>": X}), pd.Series(X**2, name="<b>y"))
    for result in (bl.project(marked, draws=64), bl.calibrate(marked, None, 0.5, 0.3, draws=64)):
        assert "&lt;b&gt;y" in (page := result._repr_html_()) and "95%" in page and "<a>" not in page


def test_the_plot_adds_up(learned):
    panels = bl.plots.reality(learned, ax=Figure().subplots(1, 3))
    simulated, discrepancy, reality = (ax.lines[0].get_ydata() for ax in panels)
    np.testing.assert_allclose(simulated + discrepancy, reality, atol=0.005)
    with pytest.raises(ValueError, match="three axes"):
        bl.plots.reality(learned, ax=panels[0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"at": {"depth": X}}, r"\['depth'\], which are not inputs"),
        ({"at": {"x": np.where(X > 0.9, np.nan, X)}}, r"gaps in \['x'\]"),
        ({"at": {"x": X[1:]}}, "at has 11 rows, but value has shape"),
        ({"at": {"x": X, "theta": X}}, "leaves none to calibrate"),
        ({"at": X}, "at must be a table"),
        ({"inputs": PRIOR | {"x": 0.5}}, r"\['x'\] have known settings in at, and also a prior"),
        ({"discrepancy": "learned"}, "must be 'learn'"),
        ({"sd": stats.norm()}, "must lie above 0"),
        ({"at": None, "value": 0.5, "discrepancy": "learn"}, "only from values at several"),
        ({"sd": None, "cov": np.outer(X, X)}, "cov is singular: its rank is 1 for 12"),
    ],
)
def test_bad_arguments_are_explained(gp, changes, cause):
    with pytest.raises(ValueError, match=cause):
        bl.calibrate(gp, **{"inputs": PRIOR, "value": truth(X), "sd": 0.02, "at": {"x": X}, "draws": 64} | changes)


def test_reality_needs_its_settings_and_a_discrepancy_there(learned, gp):
    with pytest.raises(ValueError, match=r"lacks the control input\(s\) \['x'\]"):
        learned.predictive(at={"depth": [1.0]})
    with pytest.raises(ValueError, match=r"the calibrated input\(s\) \['theta'\]"):
        learned.predictive(at={"x": [0.5], "theta": [1.0]})
    given = bl.calibrate(gp, {"theta": 2}, truth(X), 0.02, at={"x": X}, discrepancy=0.01 * (1 + np.eye(12)), draws=8)
    with pytest.raises(ValueError, match="given only where there are values"):
        given.predictive(at={"x": [0.5]})


def test_a_matrix_of_one_entry_is_a_variance(gp):
    fits = (bl.calibrate(gp, None, 0.6, 0.02, discrepancy=given, draws=256) for given in ([[0.01]], 0.1))
    np.testing.assert_allclose(*(fit.weights for fit in fits))


def test_the_model_has_the_weights_density_and_the_unknowns(learned):
    model, (study, draws) = learned.model, study_and_draws(learned)
    rows, outputs = np.argsort(draws.weights)[-300::30], [model["y"], model["y_discrepancy_sd"]]
    function = model.compile_fn(outputs, inputs=model.free_RVs, point_fn=False)
    logs, sds = np.transpose([function(theta, level) for theta, level in zip(draws.points[rows, 0], X, strict=False)])
    assert np.ptp(logs - np.log(draws.weights[rows])) < 1e-3 and np.ptp(sds) > 0 and study.names == ["y"]


@pytest.mark.slow
@pytest.mark.parametrize("discrepancy", [0, "learn"])
def test_nuts_agrees_with_the_weights(gp, discrepancy):
    sd = pm.HalfNormal.dist(0.1)
    fit = bl.calibrate(gp, PRIOR, noisy(truth(X)), sd, at={"x": X}, discrepancy=discrepancy)
    with fit.model:
        posterior = pm.sample(400, tune=200, random_seed=0, **QUIET).posterior
    for name, expected in fit.to_inference_data().posterior.data_vars.items():
        low, middle, high = expected.quantile([0.25, 0.5, 0.75]).to_numpy()
        assert abs(posterior[name].median() - middle) < 0.4 * (high - low), name
    sampled = fit.sample(200, tune=100, **QUIET)
    np.testing.assert_allclose(sampled.predictive().mean(), fit.predictive().mean(), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["decay", "wave"])
def test_the_textbook_cases(name):
    case = CASES[name]
    fit, real = case.calibrated(100, draws=8192), case.truth(case.along["x"].to_numpy())
    assert fit.summary().loc["theta", "50%"] == pytest.approx(case.least_squares, abs=0.1)
    assert rmse(fit.predictive(at=case.along).mean(), real) < 0.7 * case.sd
