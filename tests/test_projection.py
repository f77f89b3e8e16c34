"""`project`, and `inputs=` wherever it is taken."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl
from tests import designs

OFFSETS = {"low": 0.0, "mid": 1.0, "high": 4.0}


@pytest.fixture(scope="module")
def plane():
    """y = a + 2b + the scenario's offset, on [0, 1]²."""
    X = pd.DataFrame(np.random.default_rng(0).random((45, 2)), columns=["a", "b"]).assign(scenario=list(OFFSETS) * 15)
    X.iloc[:2, :2] = [[0, 0], [1, 1]]
    return bl.ExactGP(kernel="gaussian").fit(X, (X["a"] + 2 * X["b"] + X["scenario"].map(OFFSETS)).rename("rise"))


@pytest.mark.parametrize(
    ("given", "mean", "variance"),
    [
        (stats.beta(2, 5), 2 / 7, 10 / 392),
        (stats.bernoulli(0.25), 0.25, 3 / 16),
        ([0, 0.5, 0.5, 1], 0.5, 1 / 8),
        ({0.2: 0.75, 1: 0.25}, 0.4, 0.12),
        (pd.Series([0.2, 0.2, 0.2, 1]).value_counts(), 0.4, 0.12),
        (0.3, 0.3, 0),
    ],
)
def test_each_way_to_give_an_input(plane, given, mean, variance):
    draws = bl.project(plane, {"a": given, 1: 0, "scenario": "low"}).draws
    np.testing.assert_allclose([draws.mean(), draws.var()], [mean, variance], atol=2e-3)


def test_pymcs_distributions_may_be_hierarchical(plane):
    import pymc as pm

    draws = bl.project(plane, {"a": pm.Uniform.dist(0, pm.Uniform.dist(0, 1)), "b": 0, "scenario": "low"}).draws
    np.testing.assert_allclose([draws.mean(), draws.var()], [1 / 4, 7 / 144], atol=5e-3)


def test_quantiles_and_exceedance_of_what_is_left_uniform(plane):
    projection = bl.project(plane, {"b": 0})
    np.testing.assert_allclose(projection.quantiles([1 / 6, 0.5, 5 / 6]).loc["rise"], [0.5, 1.5, 4.5], atol=0.01)
    assert projection.exceedance(3)["rise"] == pytest.approx(1 / 3, abs=0.005) and "rise" in repr(projection)
    np.testing.assert_allclose(projection.exceedance([0.5, 9]).loc["rise"], [5 / 6, 0], atol=0.005)
    assert projection.exceedance({"rise": 3})["rise"] == projection.exceedance(3)["rise"]
    np.testing.assert_allclose(
        projection.draws, projection.inputs["a"] + projection.inputs["scenario"].map(OFFSETS), atol=0.01
    )


def test_a_table_keeps_its_dependence_and_a_calibration_its_weights(plane):
    a = np.linspace(0, 1, 200)
    table = pd.DataFrame({"scenario": "low", "b": (1 - a) / 2, "a": a, "unused": 0})
    np.testing.assert_allclose(bl.project(plane, table).draws, 1, atol=0.01)
    with pytest.raises(ValueError, match="independent inputs.*'a' depends on 'b'"):
        bl.sensitivity.sobol(plane, 16, inputs=table)
    with pytest.warns(UserWarning, match=r"lack the input\(s\) \['scenario'\]"):
        assert bl.project(plane, table[["a", "b"]]).draws.mean() == pytest.approx(1 + 5 / 3, abs=0.4)
    with pytest.raises(ValueError, match=r"lack the input\(s\) \['a'\], and have the column\(s\) \['a_m'\]"):
        bl.project(plane, table.drop(columns="unused").rename(columns={"a": "a_m"}))
    fit = bl.calibrate(plane, {"b": stats.uniform(0, 0.1)}, 1.5, 0.05, draws=4096)
    assert fit.summary().loc["scenario=mid", "mean"] > 0.999
    np.testing.assert_allclose(bl.project(plane, fit).quantiles([0.16, 0.84]), [[1.45, 1.55]], atol=0.01)
    again = bl.calibrate(plane, inputs=fit, value=1.5, sd=0.05)
    assert bl.project(plane, again).draws.std() == pytest.approx(0.05 / np.sqrt(2), rel=0.1)


def test_the_emulators_own_uncertainty_is_in_every_draw(gp, ice):
    for model, point in (
        (gp, dict.fromkeys(gp.feature_names_in_, 0.5)),
        (ice, {"warming": 5, "melt": 1, "threshold": 2}),
    ):
        projection, predictive = bl.project(model, point), model.predictive(pd.DataFrame([point]))
        np.testing.assert_allclose(projection.draws.std(axis=0), predictive.std()[0], rtol=0.08, atol=1e-9)
    joint = ice.sample(pd.DataFrame([point]), 4000, 0)[:, 0]
    np.testing.assert_allclose(np.corrcoef(projection.draws.T[5::9]), np.corrcoef(joint.T[5::9]), atol=0.1)
    assert bl.project(ice, t=[2050, 2100], draws=16).quantiles().index.tolist() == [2050, 2100]


def test_sobol_effects_and_designs_take_a_category_as_one_input(plane):
    inputs = {"b": stats.beta(2, 2), "scenario": {"low": 0.5, "mid": 0.5}}
    shares = np.array([1 / 12, 4 / 20, 1 / 4])
    np.testing.assert_allclose(bl.sensitivity.sobol(plane, inputs=inputs)["first"], shares / shares.sum(), atol=0.01)
    effects = bl.sensitivity.main_effects(plane, 3).loc["scenario", "mean"]
    assert effects.to_dict() == pytest.approx({name: 1.5 + offset for name, offset in OFFSETS.items()}, abs=0.02)
    chosen = bl.design.suggest(plane, 6, inputs=inputs | {"a": 0.5}, random_state=0)
    assert set(chosen["scenario"]) <= {"low", "mid"} and (chosen["a"] == 0.5).all()
    assert len(bl.design.suggest(plane, 3, inputs={"a": 0.5, "b": 0.5}).drop_duplicates()) == 3


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"c": 1}, "In inputs, 'c' is not an input"),
        ({"scenario": "hi"}, r"level\(s\) \['hi'\].*\['high', 'low', 'mid'\]"),
        ({"scenario": stats.norm()}, "No run has the level"),
        ({"a": "low"}, "text"),
        ({"a": (0, 1)}, "a range or two values"),
        ({"a": {0: 0.5, 1: 0.4}}, "sum to 0.9"),
        ({"a": stats.norm(0, -1)}, "valid parameters"),
        ({"a": stats.norm([0, 1])}, "of one number"),
        ({"a": stats.norm}, "needs its parameters"),
        ({"a": pd.Series({0.2: 0.9, 0.8: 0.1})}, "to_dict"),
        ({"a": []}, "expected a SciPy"),
        ({"a": [np.nan]}, "NaN"),
        ({"a": 0, 0: 1}, "twice"),
    ],
)
def test_bad_inputs_are_named(plane, inputs, cause):
    with pytest.raises(ValueError, match=cause):
        bl.project(plane, inputs)


def test_draws_keep_to_nested_categories():
    X, y = designs.with_levels(48, 4, 0)[:2]
    gp = bl.ExactGP(kernel="matern52").fit(nested := X.assign(family=X["model"] < "m2"), y)
    drawn = bl.project(gp, draws=32).inputs
    assert drawn["model"].nunique() == 4 and (drawn["family"] == (drawn["model"] < "m2")).all()
    with pytest.raises(ValueError, match="'family' follows from 'model'"):
        bl.project(gp, {"family": [True, False]}, draws=64)
    with warnings.catch_warnings(action="error"):
        bl.project(gp, nested, draws=8), bl.project(gp, {"model": ["m0", "m1"], "family": True}, draws=8)


def test_the_interval_of_an_exceedance_is_that_of_the_emulators_own_functions():
    X = np.random.default_rng(0).random((7, 2))
    gp = bl.ExactGP(kernel="matern32", trend="constant").fit(X, np.sin(6 * X[:, 0]) + X[:, 1])
    future = bl.project(gp, draws=2048)
    shares = (gp.sample(future.inputs[:1024], 2000, 0) > 1).mean(axis=1)
    np.testing.assert_allclose(np.ravel(future.exceedance_interval(1)), np.quantile(shares, [0.05, 0.95]), atol=0.025)


def test_where_the_emulator_is_sure_that_interval_is_the_binomial_one():
    X = np.linspace(0, 1, 9)[:, None]
    future = bl.project(bl.ExactGP(kernel="matern52").fit(X, X[:, 0]), draws=256)
    low, high = future.exceedance_interval([0.75, 2], level=0.8)
    np.testing.assert_allclose([low.iloc[0, 0], high.iloc[0, 0]], stats.beta(64.5, 192.5).ppf([0.1, 0.9]), atol=0.002)
    assert low.iloc[0, 1] == 0 < high.iloc[0, 1] < 0.01


def test_that_interval_is_labelled_as_the_exceedance_is(ice):
    future = bl.project(ice, t=[2100, 2200, 2300], draws=128)
    for value in (1.0, [1, 2], {2300: 2, 2100: 0.3}):
        (low, high), chance = future.exceedance_interval(value), future.exceedance(value)
        assert ((low <= chance) & (chance <= high)).to_numpy().all() and low.index.equals(chance.index)
