"""Each public argument and attribute, in use."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_lhd as bl
from tests.models.saved_models import own_kernel, own_trend
from tests.support import curve_values, curves, named_square, rmse, wave

X, y = named_square(60)
NEW, TRUTH = named_square(40, 1)
RUNS, CURVES, TIMES = curves(16, 12)
QUIET = {"n_jobs": 1, "random_state": 0, "progressbar": False}
OPTIONS = {
    "kernel": ["auto", "exponential", "matern12", "matern32", "matern52", "matern72", "gaussian"],
    "ard": [True, False],
    "trend": ["linear", "constant", "zero", "quadratic", own_trend],
    "nugget": ["auto", 0.01, 0],
    "method": ["ml", "reml"],
    "n_bins": [None, 2],
    "block_on": [[0], ["load", "speed"], "all"],
    "sampler": ["lhd", "maximin", "random_blocks", "random"],
    "n_neighbors": ["auto", 20, 0],
    "variance": ["calibrated", "model"],
    "penalty": [None, "scad", "mcp", "lasso", "adaptive_lasso"],
    "engine": ["auto", "profile", "pymc"],
}
SHORT_CHAINS = {"draws": 10, "tune": 20, "chains": 2, "target_accept": 0.8}


@pytest.fixture(scope="module")
def emulator():
    return bl.SplineEmulator(knots="auto", window=1, weights="auto", form="rotated", **QUIET).fit(
        X=RUNS, Y=CURVES, t=TIMES
    )


@pytest.mark.filterwarnings("ignore:.*too few for")
@pytest.mark.parametrize(("option", "values"), list(OPTIONS.items()))
def test_every_value_of_every_option_fits(option, values):
    shared = option in bl.ExactGP().get_params()
    for value in values:
        options = {"kernel": "matern32", option: value} | QUIET
        for model in [bl.LHDGP(n_subsamples=2, **options), *([bl.ExactGP(**options)] if shared else [])]:
            assert rmse(model.fit(X=X, y=y).predict(X=NEW), wave(NEW.to_numpy())) < 0.25 * y.std(), value


@pytest.mark.parametrize("kind", ["LHDGP", "ExactGP"])
def test_the_methods_and_attributes_of_a_gp(kind, tmp_path):
    gp = getattr(bl, kind)(kernel="matern52", penalty="scad", alpha="bic", one_step=False, inference="map", **QUIET)
    assert gp.fit(X, y) is gp and gp.score(NEW, TRUTH, sample_weight=None) > 0.95
    mean, sd = gp.predict(NEW, return_std=True)
    predictive = gp.predictive(X=NEW, pooling="mixture", noise=True)
    np.testing.assert_allclose([predictive.mean(), predictive.std()], [mean, sd])
    assert (gp.predictive(NEW, "normal", False).std() < sd).all()
    assert gp.sample(X=NEW, draws=3, random_state=0, noise=False).shape == (3, 40)
    summary = gp.summary()
    assert isinstance(summary, pd.DataFrame) and summary.attrs["kernel"] == gp.kernel_ == "matern52"
    np.testing.assert_allclose(summary["mean"], [*gp.beta_, *gp.lengthscale_, gp.sigma2_, gp.nugget_])
    assert gp.selected_.shape == (2,) and gp.n_neighbors_ == 60
    assert gp.n_features_in_ == 2 and gp.feature_names_in_.tolist() == ["speed", "load"]
    idata = gp.to_inference_data(X=NEW, y=TRUTH, draws=7, random_state=1)
    assert idata.posterior_predictive["drag"].shape == (1, 7, 40)
    gp.save(path=tmp_path / "gp")
    np.testing.assert_array_equal(bl.load(path=tmp_path / "gp").predict(NEW), gp.predict(NEW))


def test_the_published_preset_and_its_members():
    gp = bl.LHDGP.published(n_bins=2, n_subsamples=3, penalty="lasso", alpha=0.1, random_state=0).fit(X, y)
    assert (gp.kernel, gp.nugget, gp.block_on, gp.n_neighbors, gp.variance) == ("exponential", 0, "all", 0, "model")
    member = gp.members_[2]
    assert (member.n_bins, member.block_on, member.alpha, member.nugget, member.converged) == (2, (0, 1), 0.1, 0, True)
    assert 10 < len(member.index) < 50 and (member.beta.shape, member.lengthscale.shape) == ((3,), (2,))
    assert member.sigma2 > 0 and member.r_hat is None
    logp = member.model.compile_logp(jacobian=False)(member.map_point)
    assert logp == pytest.approx(member.log_likelihood)
    exact = bl.ExactGP(kernel="matern32", n_bootstrap=3, random_state=0).fit(X, y)
    assert len(exact.members_) == 3 and len(exact.member_.index) == 60


@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_priors_a_kernel_and_nuts(tmp_path):
    import pymc as pm

    priors = {name: pm.LogNormal.dist(-1, 1) for name in ("lengthscale", "sigma2", "nugget")}
    priors["beta"] = pm.Normal.dist(0, 3)
    gp = bl.ExactGP(kernel=own_kernel, trend=own_trend, priors=priors, inference="nuts", nuts_options=SHORT_CHAINS)
    member = gp.set_params(random_state=0).fit(X[:12], y[:12]).member_
    assert member.r_hat > 0.9 and member.ess > 0 and 0 <= member.divergences <= 20
    gp.save(tmp_path / "gp")
    again = bl.load(tmp_path / "gp", kernel=own_kernel, trend=own_trend, priors=priors)
    np.testing.assert_array_equal(again.predict(NEW[:3]), gp.predict(NEW[:3]))


def test_the_spline_emulator(emulator, tmp_path):
    new, times = RUNS[:3] * 0.9, [2040.0, 2090.0]
    mean, sd = emulator.predict(X=new, t=times, return_std=True)
    assert rmse(mean, curve_values(new, np.array(times))) < 0.02
    np.testing.assert_allclose(emulator.predictive(X=new, t=times, noise=True).std(), sd)
    np.testing.assert_allclose(emulator.coefficients(X=new).mean() @ emulator.basis(t=times).T, mean)
    assert emulator.sample(X=new, draws=4, random_state=0, noise=False, t=times).shape == (4, 3, 2)
    assert emulator.loo(noise=False).shape == emulator.y_.shape == (16, len(emulator.t_))
    assert emulator.summary().attrs["basis functions"] == len(emulator.knots_) + 4
    idata = emulator.to_inference_data(X=RUNS[:2], Y=CURVES[:2], t=TIMES, draws=5, random_state=0)
    assert idata.posterior_predictive["y"].shape == (1, 5, 24)
    emulator.save(tmp_path / "curves")
    np.testing.assert_array_equal(bl.load(tmp_path / "curves").predict(new, times), mean)


def test_gradients(emulator):
    assert emulator.gradient(X=RUNS[:2], t=TIMES[:4]).shape == (2, 4, 3)
    for kind in (bl.LHDGP, bl.ExactGP):
        assert kind(kernel="matern52", random_state=0).fit(X, y).gradient(X=NEW).shape == NEW.shape


def test_the_spline_emulators_score(emulator):
    assert emulator.score(X=RUNS, y=CURVES, t=TIMES) > 0.999


def test_the_thesiss_form():
    preset = bl.SplineEmulator.published(knots=[2050], window=2, b0=np.zeros(5), B0=np.ones(5), range=3.0, noise=None)
    thesis = preset.set_params(inference="map", nuts_options=None).fit(RUNS, CURVES, TIMES)
    assert (thesis.form, thesis.range_, thesis.b0_.sum(), thesis.B0_.sum()) == ("thesis", 3, 0, 5)
    assert 0 < thesis.noise_ < 0.01 and len(thesis.t_) == 6
    assert thesis.model.compile_logp(jacobian=False)(thesis.map_point) == pytest.approx(thesis.log_likelihood)


def test_a_predictive():
    predictive = bl.Predictive(means=[[1.0, 2.0]], variances=[[4.0, 4.0]], dims=["site"], coords={"site": ["a", "b"]})
    normal = stats.norm([1.0, 2.0], 2.0)
    assert predictive.shape == (2,) and predictive.to_xarray()["mean"].sel(site="b") == 2
    assert (predictive.dims, predictive.coords) == (("site",), {"site": ["a", "b"]})
    assert predictive.means.shape == predictive.variances.shape == (1, 2)
    np.testing.assert_allclose(
        [predictive.mean(), predictive.var(), predictive.std(), *predictive.interval(level=0.8)],
        [normal.mean(), normal.var(), normal.std(), *normal.interval(0.8)],
    )
    np.testing.assert_allclose(
        [predictive.ppf(q=0.3), predictive.cdf(y=0.0), predictive.logpdf(y=0.0)],
        [normal.ppf(0.3), normal.cdf(0.0), normal.logpdf(0.0)],
    )
    np.testing.assert_allclose(predictive.crps(y=[1.0, 2.0]), 2 * (2**0.5 - 1) / np.pi**0.5)
    assert predictive.rvs(size=5, random_state=0).shape == (5, 2)


def test_calibration(emulator):
    draws = np.random.default_rng(0).random((300, 3))
    first = bl.calibrate(emulator=emulator, inputs=draws, value=1.0, sd=0.2, t=2050)
    second = bl.calibrate(emulator, draws, between=(1.5, 2.5), t=2100, weights=first.weights)
    assert second.inputs.shape == (300, 3) and second.implausibility.shape == (300,) and 30 < second.ess < 300
    assert second.summary(quantiles=[0.5]).columns.tolist() == ["mean", "sd", "50%"]
    assert np.isin(second.resample(n=10, random_state=0), draws).all()
    low, high = second.project(emulator=emulator, quantiles=[0.05, 0.95], t=[2100], prior=False).loc[2100]
    assert 1.45 < low < high < 2.55


def test_reading_files(tmp_path):
    (path := tmp_path / "runs.txt").write_bytes(
        "Titel\nTag|Höhe|n\n01/02/2030|1,5|1\n30/02/2030|2,5|2\n".encode("cp850")
    )
    options = {"encoding": "cp850", "delimiter": "|", "decimal": ",", "header": 2, "dayfirst": True}
    table = bl.read_table(path=path, columns=["Tag", "Höhe"], missing="error", calendar="360_day", **options)
    assert table["Höhe"].tolist() == [1.5, 2.5] and table["Tag"][1].day == 30
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in ("first", "second"):
            pd.DataFrame({name: [1, 2]}).to_excel(book, sheet_name=name, index=False)
    assert bl.read_table(tmp_path / "book.xlsx", sheet="second").columns.tolist() == ["second"]
    (tmp_path / "design.csv").write_text("tag,a,b\np,1,5\nq,2,6\n")
    (tmp_path / "out.csv").write_text("tag,when,level\nq,1,30\nq,2,40\np,1,10\np,2,20\n")
    names = {"inputs": ["a"], "run": "tag", "time": "when", "value": "level", "missing": "keep"}
    design, Y, t = bl.read_ensemble(tmp_path / "design.csv", results=tmp_path / "out.csv", delimiter=",", **names)
    assert (design["a"].tolist(), Y.to_numpy().tolist(), t.tolist()) == ([1, 2], [[10, 20], [30, 40]], [1, 2])


def test_the_built_in_data():
    for simulator in (bl.datasets.borehole, bl.datasets.piston, bl.datasets.robot_arm):
        inputs, outputs = simulator.sample(n=5, random_state=0)
        assert np.array_equal(simulator(X=inputs), outputs) and simulator.names == list(simulator.ranges)
    drawn = bl.datasets.gp_on_grid(levels=4, beta=(1, 2), lengthscale=0.5, sigma=0, n_test=3, random_state=0)
    np.testing.assert_allclose(drawn[3], 1 + 2 * drawn[2][:, 0])
    assert bl.datasets.toy_ice_sheet(n_runs=4, random_state=0)[1].shape == (4, 61)


def test_the_antarctic_data(data, tmp_path):
    assert bl.datasets.load_psuice(cache=tmp_path)["total"].shape == (196, 551)


def test_designs(gp):
    blocks = bl.design.Blocks(X=X, n_bins=3, block_on=["speed"])
    assert (blocks.cells.shape, blocks.edges.shape, blocks.counts.sum()) == ((3, 1), (1, 4), 60)
    np.testing.assert_array_equal(blocks.rows(blocks=[1]), np.flatnonzero(blocks.labels == 1))
    first, _ = bl.design.subsamples(X=X, n_subsamples=2, n_bins=2, block_on="all", sampler="lhd", random_state=0)
    assert isinstance(first, bl.design.Subsample) and (first.n_bins, first.block_on) == (2, (0, 1))
    assert 10 < len(first.index) < 50
    assert bl.design.suggest(model=gp, n=2, inputs={"load": stats.uniform(0, 0.1)}, random_state=0)["load"].max() <= 0.1
    assert bl.design.suggest(gp, 2, candidates=NEW)["load"].isin(NEW["load"]).all()


def test_diagnostics(gp, emulator):
    report = bl.diagnostics.check(model=gp, X=NEW, y=TRUTH, levels=[0.9], pooling="normal", random_state=1)
    assert isinstance(report, bl.diagnostics.Report) and report.coverage.index.tolist() == [0.9]
    assert (report.method, report.n_runs, report.mahalanobis_points, len(report.points)) == ("test data", 40, 40, 40)
    assert report.passed == (report.faults == []) and "90%" in report.verdict and report.by_time is None
    assert report.scores["mahalanobis"] == report.mahalanobis and "ecdf" in report.pit_ecdf
    assert len(bl.diagnostics.check(emulator, RUNS, CURVES, t=TIMES).by_time) == 11
    exact = bl.ExactGP(kernel="matern32")
    assert bl.diagnostics.check(exact, X, y, folds=2, groups=np.arange(60) % 4).method == "2 grouped folds"
    assert bl.diagnostics.compare(models={"ours": gp}, X=NEW, y=TRUTH).index.tolist() == ["ours"]


def test_known_noise_quantiles_and_the_members_spread():
    gp = bl.LHDGP(kernel="matern32", n_subsamples=2, random_state=0).fit(X, y, noise=np.full(60, 0.01))
    assert gp.predictive(NEW).quantiles(levels=[0.1, 0.9]).shape == (2, 40)
    assert gp.summary()[["sd", "spread"]].notna().all(axis=None)


def test_sensitivity(emulator):
    options = {"inputs": {0: 0.4}, "t": [2100], "draws": 10, "level": 0.8, "random_state": 0}
    indices = bl.sensitivity.sobol(model=emulator, n=64, **options).loc[2100]
    assert indices["total"].tolist() == pytest.approx([0, 1, 0], abs=0.1)
    effects = bl.sensitivity.main_effects(model=emulator, n_values=2, **options).loc[2100]
    assert np.diff(effects.loc["x1", "mean"])[0] == pytest.approx(np.diff(np.sin(2 * effects.loc["x1"].index))[0], 0.1)


def test_plots(gp, emulator):
    plots, penalised = bl.plots, bl.ExactGP(kernel="matern32", penalty="scad").fit(X, y)
    calibration = bl.calibrate(emulator, np.random.default_rng(0).random((200, 3)), 1.0, 0.2, t=2050)
    few = {"t": [2100], "draws": 10}
    for draw in (
        lambda ax: plots.predicted_vs_actual(source=gp, X=NEW, y=TRUTH, ax=ax),
        lambda ax: plots.coverage(source=gp, X=NEW, y=TRUTH, ax=ax),
        lambda ax: plots.pit(source=gp, X=NEW, y=TRUTH, ax=ax),
        lambda ax: plots.coverage_by_time(source=emulator, X=RUNS, y=CURVES, ax=ax),
        lambda ax: plots.blocks(model=gp, member=1, inputs=["load", 0], ax=ax),
        lambda ax: plots.mixture(model=gp, x=[0.5, 0.5], actual=0.6, ax=ax),
        lambda ax: plots.estimates(model=gp, parameter="beta", ax=ax),
        lambda ax: plots.selection(model=penalised, ax=ax),
        lambda ax: plots.main_effects(source=bl.sensitivity.main_effects(emulator, 2, **few), t=2100, ax=ax),
        lambda ax: plots.sobol(source=bl.sensitivity.sobol(emulator, 16, **few), t=2100, ax=ax),
        lambda ax: plots.heatmap(model=emulator, inputs=(0, 2), at={1: 0.5}, show="std", t=2050, ax=ax),
        lambda ax: plots.coefficients(model=emulator, index=2, along=1, at={0: 0.5}, level=0.8, ax=ax),
        lambda ax: plots.cumulative_basis(model=emulator, x=RUNS[0], ax=ax),
        lambda ax: plots.loo_bands(model=emulator, runs=[0, 3], level=0.8, ax=ax),
        lambda ax: plots.residuals(model=emulator, colour_by=1, ax=ax),
        lambda ax: plots.projection(calibration=calibration, emulator=emulator, t=[2050, 2100], level=0.8, ax=ax),
    ):
        ax = Figure().subplots()
        assert draw(ax) is ax and ax.has_data()


def test_warps():
    X, y = bl.datasets.borehole.sample(30, 0)
    gp = bl.LHDGP(warp_inputs={1: "log", 2: None}, warp_output="log", n_subsamples=2, random_state=0).fit(X, y)
    assert (gp.predictive(X).interval()[0] > 0).all() and "on a log scale" in gp.summary().attrs["shape"]
    assert bl.plots.warps(gp, ax=None).has_data()
    assert bl.ExactGP(kernel="gaussian", warp_inputs=None, warp_output="logit").fit(X, y / 400).predict(X).max() < 1


def test_categories_outputs_and_projections():
    X, Y = bl.datasets.toy_ice_maps(n_runs=24, random_state=0)
    maps = bl.MultiOutputEmulator(categorical=["sliding"], n_jobs=1, random_state=0, progressbar=False)
    maps.fit(X=X, Y=Y[:, 20:22, 14:15])
    assert maps.predict(X=X, return_std=True)[1].dims == Y.dims and len(maps.outputs_) == 2
    future = bl.project(
        model=maps, inputs={"sliding": "Budd"}, t=maps.outputs_[0], draws=64, noise=False, random_state=0
    )
    assert future.exceedance(value=future.quantiles(levels=[0.25]).iloc[0, 0]).iloc[0] == 0.75
    assert future.draws.shape == (64, 1) and set(future.inputs["sliding"]) == {"Budd"}
    assert bl.plots.projection(future, ax=Figure().subplots()).has_data()
    assert bl.plots.output_map(source=maps, x=X[:1], show="std", variable=None, ax=Figure().subplots()).has_data()


def test_the_sea_level_ensembles(data, tmp_path, emulator):
    assert bl.datasets.load_ismip6(cache=tmp_path)["sea_level"].shape == (165, 86)
    assert bl.datasets.load_antarctic_paleo(cache=tmp_path)["RCP85_2100"].shape == (128,)
    future = bl.project(emulator, draws=2)
    assert (future.output, future.time_name, future.index.tolist()) == ("y", "time", emulator.t_.tolist())


@pytest.mark.filterwarnings("ignore:The chains")
def test_the_emulator_inside_pymc(gp, emulator):
    mean, sd = emulator.to_pytensor(x=RUNS[0], t=[2050], noise=False)
    assert mean.eval().shape == sd.eval().shape == (1,) and gp.to_pytensor(x=[0.5, 0.5], noise=True)[0].ndim == 0
    assert "sigma2" in gp.members_[0].proper_model(priors=None).named_vars and emulator.proper_model(priors={}).free_RVs
    fit = bl.calibrate(
        emulator, inputs={2: 0.5}, value=[1, 2], cov=np.eye(2), discrepancy=0.1, t=[2050, 2100], draws=256
    )
    assert fit.implausibilities.shape == (256, 1) and 0 < len(fit.not_ruled_out(threshold=0.1).inputs) < 256
    assert len(fit.model.free_RVs) == 2 and fit.to_inference_data(draws=9, random_state=0).prior.sizes["draw"] == 9
    drawn = fit.sample(draws=4, tune=0, chains=1, target_accept=0.9, random_state=0, progressbar=False)
    assert drawn.inputs.shape == (4, 3)
    assert bl.plots.posterior(calibration=fit, inputs=0, ax=Figure().subplots()).has_data()
    assert bl.plots.pairs(calibration=fit, inputs=[0, 1], ax=Figure().subplots()).has_data()
    assert bl.plots.observations(calibration=fit, which=0, level=0.8, ax=Figure().subplots()).has_data()


def test_reading_failed_runs_groups_and_several_outputs(tmp_path):
    (tmp_path / "runs.csv").write_text("a,lift,drag\n0.1,1,8\n0.5,2,6\n0.7,-1,5\n0.9,4,3\n")
    table = bl.read_table(tmp_path / "runs.csv", missing_values=[-1], missing="keep", group=None)
    assert table["lift"].isna().tolist() == [False, False, True, False]
    runs = bl.read_ensemble(tmp_path / "runs.csv", value=["lift", "drag"])
    assert bl.MultiOutputEmulator().fit(runs.X, runs.Y, t=runs.t).outputs_.tolist() == ["lift", "drag"]


def test_groups_limits_and_outliers():
    gp = bl.LHDGP(output_range=(-2, None), n_subsamples=2, **QUIET).fit(X, y, groups=np.arange(60) % 3)
    assert gp.predictive(NEW).ppf(0.0).min() == -2 and bl.diagnostics.check(gp).outliers == ()
    for model, t in (
        (bl.SplineEmulator(output_range=None), TIMES[-2:]),
        (bl.MultiOutputEmulator(output_range="auto"), None),
    ):
        model.fit(RUNS, CURVES[:, -2:], t, groups=np.arange(16) % 4)
        weights = np.arange(16) % 2
        halved = model.score(RUNS[1::2], CURVES[1::2, -2:])
        assert model.score(RUNS, CURVES[:, -2:], sample_weight=weights) == pytest.approx(halved)
