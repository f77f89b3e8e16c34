import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from bayes_lhd.fitting.output_models.residuals import truncation_error
from bayes_lhd.outputs.rotation import Rotation
from tests import designs
from tests.support import rmse

X = np.random.default_rng(0).random((14, 2))
CELLS = np.sin(X[:, :1, None] * np.arange(1, 7)[:, None] / 3) + X[:, 1:, None] * np.arange(7)


def fit(X, Y):
    return bl.MultiOutputEmulator().fit(X, Y)


class TestNamedOutputs:
    def test_each_is_as_good_as_alone_and_keeps_its_label(self, outputs):
        (model, new, truth), (X, Y, *_) = outputs, designs.named_outputs(60, 0)
        mean, sd = model.predict(new, return_std=True)
        assert mean.columns.equals(Y.columns) and sd.index.equals(new.index)
        alone = bl.LHDGP(random_state=0).fit(X, Y["load"]).predictive(new)
        np.testing.assert_allclose(model.predictive(new).quantiles([0.01, 0.99])[..., 1], alone.quantiles([0.01, 0.99]))
        np.testing.assert_allclose([mean["load"], sd["load"]], [alone.mean(), alone.std()], rtol=1e-6)
        assert rmse(mean["gap"], truth["gap"]) < 1e-4 * truth["gap"].std() and model.score(new, truth) > 0.98
        assert model.summary().index.tolist() == model.outputs_.tolist() == ["wave", "load", "gap"]

    def test_a_few_without_names_are_fitted_apart_too(self):
        X, Y, new, truth = designs.unnamed_outputs(60, 0)
        assert rmse(fit(X, Y).predict(new)[2], truth[2]) < 1e-4 * truth[2].std()

    def test_the_gradient_is_the_means(self, outputs):
        model, new = outputs[0], outputs[1][:5]
        slope = (model.predict(new.assign(b=new["b"] + 1e-3)) - model.predict(new.assign(b=new["b"] - 1e-3))) / 2e-3
        np.testing.assert_allclose(
            model.gradient(new).sel(input="b") / slope.abs().max().to_numpy(), slope / slope.abs().max(), atol=5e-3
        )

    def test_draws_err_together_as_the_outputs_do(self):
        rng = np.random.default_rng(0)
        X, shared, independent = rng.random((80, 1)), *rng.normal(0, 0.1, (2, 80))
        model = fit(X, {"up": X[:, 0] + shared, "down": 1e6 * (X[:, 0] ** 2 - shared), "apart": X[:, 0] + independent})
        drawn = model.sample([[0.5]], 4000, 0)
        assert drawn.dims == ("draw", "run", "output") and drawn["output"].values.tolist() == ["up", "down", "apart"]
        for draws in (drawn.values[:, 0], bl.project(model, {0: 0.5}).draws):
            np.testing.assert_allclose(
                np.corrcoef(draws.T)[0, 1:], [-1, np.corrcoef(shared, independent)[0, 1]], atol=0.08
            )
            np.testing.assert_allclose(draws.std(axis=0), model.predictive([[0.5]]).std()[0], rtol=0.06)

    def test_a_gap_costs_only_its_own_output_that_run(self):
        Y = pd.DataFrame(
            {"p": X.sum(axis=1) ** 2, "q": np.where(np.arange(14) == 2, np.nan, X[:, 0] ** 2), "flat": 3.0}
        )
        with pytest.warns(UserWarning, match="1 NaN value.*run 2 at 'q'"):
            model = fit(X, Y)
        np.testing.assert_allclose(model.predict(X).loc[2], [X[2].sum() ** 2, X[2, 0] ** 2, 3], atol=0.01)
        np.testing.assert_allclose(model.loo().mean(), Y.fillna(X[2, 0] ** 2), atol=0.2)

    def test_an_output_that_no_run_has_is_pointed_out(self):
        with pytest.warns(UserWarning, match=r"no values at all for \['q'\]"):
            assert fit(X, pd.DataFrame({"p": X[:, 0], "q": np.nan})).predict(X).isna().sum().tolist() == [0, 14]

    def test_a_check_names_the_output_that_fails(self, outputs):
        model, new, truth = outputs
        report = bl.diagnostics.check(model, new, truth[["gap", "wave", "load"]].assign(wave=truth["wave"] + 1))
        assert any(fault.startswith("For 'wave'") for fault in report.faults) and report.by_time is None
        assert report.by_output.loc["gap", "coverage_0.95"] > 0.85 and "gap" in repr(report)
        with pytest.raises(ValueError, match=r"lacks 1 of the model's outputs: \['gap'\]. It has \['Gap'\]"):
            bl.diagnostics.check(model, new, truth.rename(columns={"gap": "Gap"}))

    def test_a_predictive_matches_values_by_their_labels(self, outputs, maps):
        for (model, new, truth), turn in ((outputs, lambda Y: Y.iloc[:, ::-1]), (maps, lambda Y: Y[:, ::-1].T)):
            predictive = model.predictive(new[:4])
            np.testing.assert_array_equal(predictive.cdf(turn(truth[:4])), predictive.cdf(np.asarray(truth[:4])))
        with pytest.raises(ValueError, match="labels along 'x'"):
            predictive.crps(truth[:4].assign_coords(x=truth.x + 7))

    def test_questions_pick_outputs_by_name(self, outputs):
        model, new, truth = outputs
        indices = bl.sensitivity.sobol(model, 512, t=["gap"], draws=10)
        np.testing.assert_allclose(indices.loc["gap", "total"], [0.484, 0.516, 0], atol=0.02)
        assert bl.sensitivity.main_effects(model, 3, draws=10).index.names == ["output", "input", "value"]
        fitted = bl.calibrate(model, new, 1e-4, 5e-6, t="gap").project(model)
        assert fitted.loc["gap", 0.5] == pytest.approx(1e-4, rel=0.05) and fitted.loc["load", 0.5] > 1e5
        assert bl.design.suggest(model, 2, candidates=new[:50]).shape == (2, 3)
        with pytest.raises(ValueError, match=r"lacks or masks the output\(s\) \['gaps'\]"):
            bl.project(model, t="gaps")

    def test_tiny_outputs_among_many_large_ones_are_not_lost(self):
        X, Y, new, truth = designs.many_sizes(60, 0)
        assert rmse(fit(X, Y).predict(new)[45], truth[45]) < 0.2 * truth[45].std()


class TestMaps:
    def test_results_have_the_maps_labels_and_mask(self, maps):
        model, new, truth = maps
        mean, sd = model.predict(new, return_std=True)
        xr.testing.assert_identical(mean.isnull(), truth.isnull())
        assert mean.attrs == {"units": "m"} and float(abs(mean - truth).mean()) < 0.02 * float(truth.std("run").mean())
        predictive = model.predictive(new)
        xr.testing.assert_allclose(predictive.to_xarray()["std"], sd)
        assert 0.9 < np.nanmean(np.where(truth.isnull(), np.nan, abs(predictive.cdf(truth) - 0.5) < 0.475)) < 0.995
        assert predictive.quantiles([0.1, 0.9]).shape == (2, *truth.shape) and model.loo().shape[1:] == truth.shape[1:]
        assert model.gradient(new[:2]).dims == ("run", "y", "x", "input")

    def test_draws_are_whole_maps_with_the_predictives_spread(self, maps):
        model, new, truth = maps
        drawn, sd = model.sample(new[:20], 600, 0), model.predict(new[:20], return_std=True)[1]
        assert float((drawn.std("draw") / sd).median()) == pytest.approx(1, abs=0.05)
        totals = drawn.sum(["y", "x"])
        assert (abs(totals.mean("draw") - truth[:20].sum(["y", "x"])) < 2.5 * totals.std("draw")).mean() > 0.8

    def test_test_maps_are_matched_by_their_coordinates(self, maps):
        model, new, truth = maps
        turned = truth.transpose("x", "run", "y").isel(y=slice(None, None, -1), run=slice(None))
        assert model.score(new, turned.assign_coords(x=turned.x.astype("f4") + 1e-5)) == model.score(new, truth.values)
        report = bl.diagnostics.check(model, new, turned)
        assert report.by_output.index.names == ["y", "x"] and len(report.by_output) == int(truth[0].count())
        for wrong, cause in (
            (truth.assign_coords(x=truth.x + 7), r"lacks .* outputs: \[\(-450.0, -300.0\)"),
            (truth.fillna(0), r"cell\(s\) that the model masks: \[\(-450.0, -300.0\)"),
            (truth.values[:, 1:], r"shape \(15, 11\), but the model's are \(16, 11\)"),
        ):
            with pytest.raises(ValueError, match=cause):
                model.score(new, wrong)

    def test_a_result_too_large_is_refused_before_it_is_made(self, maps):
        for ask in (lambda: maps[0].sample(maps[1], 10**8), lambda: bl.project(maps[0], draws=10**9)):
            with pytest.raises(MemoryError, match="needs about"):
                ask()

    def test_masked_arrays_and_datasets_come_back_as_such(self):
        mask = np.broadcast_to(np.eye(6, 7, dtype=bool), CELLS.shape)
        predicted = fit(X, np.ma.array(CELLS, mask=mask)).predict(X)
        assert (predicted.mask == mask).all() and np.abs(predicted - CELLS).max() < 0.02
        data = xr.Dataset({"h": (("y", "member", "x"), CELLS.transpose(1, 0, 2)), "v": ("member", 1e-6 * X[:, 0])})
        model = fit(X, data.assign_coords(lat=(("y", "x"), CELLS[0])))
        predicted = model.predict(X)
        assert predicted["h"].dims == ("member", "y", "x") and (predicted["lat"] == CELLS[0]).all()
        np.testing.assert_allclose(predicted["v"], data["v"], atol=1e-8)
        assert bl.project(model, t="h", draws=4).draws.shape == (4, 42)

    def test_gaps_are_filled_from_the_patterns(self):
        gappy = CELLS.copy()
        gappy[3, :2] = np.nan
        with pytest.warns(UserWarning, match="14 NaN value"):
            assert np.abs(fit(X, gappy).predict(X) - CELLS).max() < 0.05

    def test_maps_that_never_change_are_predicted_exactly(self):
        model = fit(X, np.broadcast_to(CELLS[0], CELLS.shape))
        np.testing.assert_array_equal(model.predict(X[:1], return_std=True), [CELLS[:1], 0 * CELLS[:1]])

    def test_a_check_says_so_where_a_cell_that_never_changed_does(self):
        still, new = CELLS.copy(), X + 0.01
        still[:, 0, :2] = 0
        model = fit(X, still)
        moved = model.sample(new, 1, 0)[0]
        moved[3, 0, 0] = 5
        report = bl.diagnostics.check(model, new, moved)
        assert "1 output(s) that all the runs agree on, such as (0, 0)" in report.verdict
        assert report.by_output["rmse"].isna().sum() == 2 and report.scores["log_score"] < 10

    def test_the_identity_basis_gives_what_a_dense_one_does(self):
        Y, weights = np.random.default_rng(0).normal(size=(12, 40)), np.linspace(1, 3, 40)
        dense, quick = Rotation.of(Y, np.eye(40), weights), Rotation.of_cells(Y, weights, 3)
        np.testing.assert_allclose(quick.scores @ quick.loadings, dense.scores[:, :3] @ dense.loadings[:3], atol=1e-9)
        (misses, one, shapes), (dense_misses, other, dense_shapes) = (
            truncation_error(Y.copy(), basis, weights, 3) for basis in (None, np.eye(40))
        )
        np.testing.assert_allclose(misses, dense_misses, atol=1e-8)
        np.testing.assert_allclose(one, other)
        np.testing.assert_allclose(shapes.T @ shapes, dense_shapes.T @ dense_shapes, atol=1e-8)


@pytest.mark.parametrize(
    ("Y", "cause"),
    [
        (X[:, 0], "For one output, use LHDGP"),
        (CELLS.T, "runs must come first"),
        (np.full((14, 3), np.nan), "no values"),
        (pd.DataFrame(X, columns=["p", "p"]), r"more than one output labelled \['p'\]"),
        (pd.DataFrame({"p": X[:, 0], "q": "text"}), "column 'q'"),
        (xr.DataArray(np.ones((14, 14)), dims=["p", "q"]), "name the runs' one 'run'"),
        (np.vstack([X[1:], [[np.nan] * 2]]), "all NaN for 1 run"),
    ],
)
def test_bad_outputs_are_named(Y, cause):
    with pytest.raises(ValueError, match=cause):
        fit(X, Y)


def test_the_export_and_the_pymc_model_hold_every_output(outputs):
    model, new, truth = outputs
    data = model.to_inference_data(new[:5], truth[:5], draws=10)
    assert data.posterior["output"].values.tolist() == ["wave", "load", "gap"]
    np.testing.assert_array_equal(data.observed_data["y"], np.ravel(truth[:5]))
    assert {name.split("::")[0] for name in model.map_point} == {"factor0", "factor1", "factor2"}


@pytest.mark.slow
def test_large_maps_take_a_few_copies_of_themselves():
    inputs = np.random.default_rng(0).random((300, 2))
    Y = np.sin(inputs[:, :1] * np.linspace(0, 2, 100_000)) + inputs[:, 1:]
    tracemalloc.start()
    mean = fit(inputs, Y.reshape(300, 250, 400)).predict(inputs[:20], return_std=True)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak + Y.nbytes < 1.6e9 and np.abs(mean.reshape(20, -1) - Y[:20]).max() < 1e-3
