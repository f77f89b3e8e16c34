"""Several observations in turn, history matching, and the PyMC model of them all."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.bayes.compat import az
from bayes_lhd.calibration import nuts

RUNS = pd.DataFrame(np.random.default_rng(0).random((30, 3)), columns=list("abc")).assign(kind=list("zyx") * 10)
SHIFTS = {"x": 0.0, "y": 0.6, "z": 1.5}
PRIORS = {name: stats.uniform(0, 1) for name in "abc"} | {"kind": {"x": 0.2, "y": 0.3, "z": 0.5}}
QUIET = {"chains": 2, "cores": 1, "progressbar": False}


def fitted(columns, y, name):
    return bl.ExactGP(kernel="gaussian").fit(RUNS[columns], y.rename(name))


@pytest.fixture(scope="module")
def total():
    return fitted(["a", "b"], RUNS.a + RUNS.b, "total")


@pytest.fixture(scope="module")
def gap():
    return fitted(["c", "b"], RUNS.b - RUNS.c, "gap")


@pytest.fixture(scope="module")
def shifted():
    return fitted(["kind", "a"], RUNS.a + RUNS.kind.map(SHIFTS), "shifted")


@pytest.fixture(scope="module")
def both(total, gap):
    return bl.calibrate(gap, bl.calibrate(total, PRIORS, 1.3, 0.1, draws=4096), 0.2, 0.12, discrepancy=0.16)


def distances(table):
    return np.abs([(table.a + table.b - 1.3) / 0.1, (table.b - table.c - 0.2) / 0.2]).T


def test_a_chain_keeps_every_column_and_every_observation(both, total):
    assert list(both.inputs) == ["a", "b", "c", "kind"] and list(both.implausibilities) == ["total", "gap"]
    np.testing.assert_allclose(both.implausibilities, expected := distances(both.inputs), atol=0.01)
    np.testing.assert_allclose(both.implausibility, expected.max(axis=1), atol=0.01)
    weights = np.exp(-0.5 * np.square(expected).sum(axis=1))
    np.testing.assert_allclose(both.weights, weights / weights.sum(), rtol=0.02, atol=1e-9)
    np.testing.assert_allclose(both.project(total, [0.125, 0.5], prior=True), [[0.5, 1]], atol=0.02)


def test_a_table_keeps_its_other_columns_and_gains_a_later_emulators(total, gap):
    table = RUNS[["kind", "b", "a"]].assign(note=np.nan)
    first = bl.calibrate(total, table, 1.0, 1.0)
    pd.testing.assert_frame_equal(first.inputs, table.drop(columns="note"), check_dtype=False)
    assert set(bl.calibrate(gap, first, 0, 1, new_inputs={"c": [0.25, 0.5]}).inputs["c"]) == {0.25, 0.5}
    with pytest.raises(ValueError, match=r"lack the input.*\['c'\].*\['kind', 'a'\], which the model does not use"):
        bl.calibrate(gap, first, 0, 1)
    with pytest.warns(UserWarning, match=r"lack the input.*\['c'\]"):
        assert bl.calibrate(gap, table[["b"]], 0, 1).inputs["c"].std() > 0.2
    with pytest.raises(ValueError, match=r"both give a prior for \['b'\]"):
        bl.calibrate(gap, first, 0, 1, new_inputs={"b": 0.5})
    with pytest.raises(ValueError, match="'bb' is not an input"):
        bl.calibrate(total, {"a": 0.5, "bb": 0.5}, 1.0, 0.1)


def test_the_prior_is_called_inputs_and_new_inputs_only_adds_to_draws(total):
    by_name = bl.calibrate(total, inputs=RUNS, value=1.0, sd=1.0)
    np.testing.assert_array_equal(by_name.weights, bl.calibrate(total, RUNS, 1.0, 1.0).weights)
    for inputs, new_inputs in ((None, {"b": 0.5}), ({"a": 0.5}, {"b": 0.5}), (RUNS[["a"]], RUNS[["b"]])):
        with pytest.raises(ValueError, match="new_inputs must be a dict, beside a table or a Calibration"):
            bl.calibrate(total, inputs, 1.0, 1.0, new_inputs=new_inputs)


def test_inputs_without_names_are_matched_by_position_with_a_warning(total, gap):
    bare = bl.ExactGP(kernel="gaussian").fit(RUNS[["a", "b"]].to_numpy(), RUNS.a)
    with pytest.warns(UserWarning, match=r"by position: \['a', 'b'\]"):
        fit = bl.calibrate(total, bl.calibrate(bare, None, 0.3, 0.1, draws=4096), 1.0, 0.1)
    fit = bl.calibrate(gap, fit, 0, 1, new_inputs={"c": 0.5})
    assert fit.summary()["mean"].to_dict() == pytest.approx({"a": 0.3, "b": 0.7, "c": 0.5}, abs=0.02)
    assert fit.to_inference_data().posterior_predictive["a (2)"].mean() == pytest.approx(0.3, abs=0.02)
    with pytest.raises(ValueError, match="3 input.*named columns"):
        bl.calibrate(bare, fit, 0.3, 0.1)


def test_prior_weights_follow_their_rows(total):
    table = RUNS.set_axis(RUNS.index + 100)
    fit = bl.calibrate(total, table[::-1], 1.0, 1e3, weights=table.a)
    np.testing.assert_allclose(fit.weights, fit.inputs.a / table.a.sum(), rtol=1e-4)


def test_history_matching_takes_a_threshold_for_each_observation(both, total):
    kept = both.not_ruled_out([1, 2])
    expected = both.inputs[(both.implausibilities <= [1, 2]).all(axis=1)].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept.inputs, expected)
    assert np.ptp(kept.weights) == 0 and 100 < len(expected) < len(both.not_ruled_out({"total": 1}).inputs)
    pd.testing.assert_frame_equal(kept.project(total, prior=True), both.project(total, prior=True))
    for call, cause in (
        (lambda: both.not_ruled_out([1, 2, 3]), "one for each of.*total.*gap"),
        (lambda: both.not_ruled_out({"sum": 1}), "names.*sum"),
        (lambda: both.not_ruled_out(nth=3), "would forgive every one"),
        (lambda: kept.model, "History matching"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_a_later_fit_or_a_pickle_changes_nothing():
    model = bl.ExactGP(kernel="gaussian", trend=lambda X: X).fit(RUNS[["a"]], RUNS.a.rename("y"))
    fit = bl.calibrate(model, None, 0.3, 0.1, draws=1024)
    model.fit(RUNS[["a"]], -RUNS.a)
    replicates = pickle.loads(pickle.dumps(fit)).to_inference_data().posterior_predictive["y"]
    assert [replicates.mean(), replicates.std()] == pytest.approx([0.3, 0.1 * np.sqrt(2)], abs=0.02)


def test_the_model_is_the_priors_and_every_likelihood(both):
    point = {"a_interval__": 0.4, "b_interval__": 0.9, "c_interval__": -0.1, "kind": 1}
    row = pd.DataFrame([[1 / (1 + np.exp(-point[f"{name}_interval__"])) for name in "abc"]], columns=list("abc"))
    expected = np.log(0.3) + (stats.norm.logpdf(distances(row)) - np.log([0.1, 0.2])).sum()
    assert both.model.compile_logp(jacobian=False)(point) == pytest.approx(expected, abs=0.01)
    logp, step = both.model.compile_logp(), {"b_interval__": 0.901}
    assert both.model.compile_dlogp()(point)[1] == pytest.approx((logp(point | step) - logp(point)) / 0.001, rel=0.01)
    assert both.model.coords["kind_level"] == ("x", "y", "z")


@pytest.mark.parametrize(
    "prior",
    [
        stats.beta(2, 5),
        pm.Beta.dist(2, 5),
        pm.Normal.dist(pm.Uniform.dist(0.3, 0.7), 0.05),
        stats.beta(2, 5).rvs(3000, 0),
        {0.1: 0.3, 0.8: 0.7},
    ],
)
def test_every_kind_of_prior_keeps_its_distribution_in_the_model(total, prior):
    fit = bl.calibrate(total, {"a": prior, "b": 0.5}, 1.0, 1.0, draws=4096)
    assert stats.ks_2samp(pm.draw(fit.model["a"], 2000, random_seed=0), fit.inputs["a"]).pvalue > 0.001
    assert "b" not in fit.model.named_vars


def test_a_tables_correlation_is_kept(total):
    table = pd.DataFrame(
        np.random.default_rng(0).multivariate_normal([0.5] * 2, [[0.01, -0.008], [-0.008, 0.01]], 2000)
    )
    model = bl.calibrate(total, table.set_axis(["a", "b"], axis=1), 1.0, 0.1).model
    assert np.corrcoef(pm.draw([model["a"], model["b"]], 1000, random_seed=0))[0, 1] == pytest.approx(-0.8, abs=0.04)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:The chains")
def test_nuts_starts_from_draws_that_were_moved(total, gap):
    priors = {"a": stats.norm(0.5, 0.1), "b": pm.Normal.dist(0.5, 0.1), "c": 0.5}
    weighted = bl.calibrate(gap, bl.calibrate(total, priors, 1.3, 0.005), 0.2, 0.01)
    fit = weighted.sample(600, **QUIET)
    design = np.array([[200, 200], [0, 100], [10, 0], [0, 10]])
    mean, sd = np.linalg.lstsq(design, [260, 70, 5, 5])[0], np.linalg.inv(design.T @ design).diagonal() ** 0.5
    table = fit.summary().iloc[:2]
    assert fit.ess > 400 and (np.abs(table["mean"] - mean) < 4 * sd / fit.ess**0.5).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.12)
    assert fit.project(total, prior=True).equals(weighted.project(total, prior=True))
    assert bl.project(total, fit).quantiles(0.5).iloc[0, 0] == pytest.approx(1.3, abs=0.002)


@pytest.mark.filterwarnings("ignore:The chains")
def test_a_vague_observation_adds_no_effective_draws(total):
    chains = bl.calibrate(total, PRIORS, 1.3, 0.05).sample(30, tune=10, **QUIET)
    with pytest.warns(UserWarning, match="effective sample size of only"):
        assert bl.calibrate(total, chains, 1.3, 100).ess <= chains.ess * (1 + 1e-9)


@pytest.mark.slow
def test_nutpie_samples_the_model(total):
    pytest.importorskip("nutpie")
    weighted = bl.calibrate(total, {"a": stats.uniform(), "b": stats.uniform()}, 1.3, 0.1)
    fit = weighted.sample(400, tune=200, nuts_sampler="nutpie", **QUIET)
    np.testing.assert_allclose(fit.summary()[["mean", "sd"]], weighted.summary()[["mean", "sd"]], atol=0.05)


def probabilities_of_the_levels(shifted):
    """Two levels can give the observation, each with its own value of a, 30 sds apart."""
    priors = {name: PRIORS[name] for name in ("a", "kind")}
    fit = bl.calibrate(shifted, priors, 0.8, 0.02).sample(150, tune=40, **QUIET)
    return fit, fit.summary()["mean"].filter(like="kind=").reindex(["kind=x", "kind=y"], fill_value=0)


@pytest.mark.filterwarnings("ignore:The chains")
def test_a_category_changes_together_with_the_numbers(shifted, total, tmp_path):
    fit, probabilities = probabilities_of_the_levels(shifted)
    np.testing.assert_allclose(probabilities, [0.4, 0.6], atol=0.12)
    idata = fit.to_inference_data()
    assert (np.diff(idata.posterior["kind"]) != 0).mean() > 0.1
    assert idata.posterior["kind"].attrs["levels"] == ["x", "y", "z"] and idata.sample_stats["diverging"].shape == (
        2,
        150,
    )
    assert list(az.summary(idata).index) == ["kind", "a"] and idata.observed_data["shifted"] == 0.8
    idata.to_netcdf(str(tmp_path / "fit.nc"))
    later = bl.calibrate(total, fit, 1.0, 0.3, new_inputs={"b": 0.5})
    assert list(later.implausibilities) == ["shifted", "total"] and len(later.not_ruled_out(np.inf).inputs) == 2**14


def test_jumps_alone_have_the_posterior_as_their_stationary_distribution(total):
    posterior = bl.calibrate(total, {"a": stats.uniform(0, 1), "b": 0.5}, 1.0, 0.1, draws=2048)._posterior_model
    with posterior.model:
        jump = nuts.Jump(posterior.model.value_vars, posterior, 2)
    point, chain = posterior.model.initial_point(), []
    for _ in range(600):
        point = jump.step(point)[0]
        chain.append(posterior.values_at(point)["a"])
    assert [np.mean(chain), np.std(chain)] == pytest.approx([0.5, 0.1], abs=0.025)


@pytest.mark.filterwarnings("ignore:.*tuning")
def test_chains_that_disagree_get_a_warning(shifted, monkeypatch):
    monkeypatch.setattr(nuts, "MOST_PROPOSALS", 0)
    with pytest.warns(UserWarning, match="may not have converged"):
        fit = bl.calibrate(shifted, {"a": PRIORS["a"]}, 0.8, 0.02).sample(10, tune=20, **QUIET | {"chains": 4})
    assert not np.diff(fit.to_inference_data().posterior["kind"]).any()


@pytest.mark.filterwarnings("ignore:The chains")
def test_what_the_user_adds_to_the_model_is_sampled(total):
    fit = bl.calibrate(total, None, 1.0, 0.3, draws=1024)
    with fit.model:
        pm.Normal("measured", fit.model["a"], 0.03, observed=0.8)
    drawn = fit.sample(30, tune=40, **QUIET)
    assert drawn.inputs["a"].mean() == pytest.approx(0.8, abs=0.03) and "measured" in drawn.model.named_vars
    for earlier in (fit, drawn, pickle.loads(pickle.dumps(drawn))):
        with pytest.raises(ValueError, match="cannot keep what you added"):
            bl.calibrate(total, earlier, 1.0, 1.0)
    with pytest.raises(ValueError, match="pickled or saved cannot keep what you added"):
        earlier.sample()
