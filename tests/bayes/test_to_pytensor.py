import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.basic import equal_computations

import bayes_lhd as bl
from bayes_lhd.bayes.compat import worst_r_hat_and_ess
from bayes_lhd.emulator.protocol import as_emulator
from tests.models.saved_models import FOLDER, WITHOUT_SERIES, own_code, points
from tests.support import square

NEWEST = {kind: version for version, kind in WITHOUT_SERIES} | {"spline_stretched": 1}


def saved(kind):
    return bl.load(FOLDER / f"v{NEWEST[kind]}_{kind.removesuffix('_stretched')}.blhd", **own_code(kind))


@pytest.mark.parametrize("kind", NEWEST)
def test_every_kind_of_model_gives_predicts_values_and_their_gradients(kind):
    model, x = saved(kind), pt.dvector()
    emulator, point = as_emulator(model), points(model)[1]
    mean, sd = (moment.sum() for moment in model.to_pytensor(x))
    results = pytensor.function([x], [mean, sd, *pytensor.grad(mean, [x]), *pytensor.grad(sd, [x])])(point)

    def totals(rows):
        both = emulator.predict(emulator.points(rows), return_std=True)
        return np.reshape(both, (2, len(rows), -1)).sum(axis=2)

    np.testing.assert_allclose(results[:2], totals(point[None])[:, 0], rtol=1e-4)
    inputs = emulator.inputs
    tied = [j for relation in inputs.relations for j in (relation.column, *relation.sources)]
    moved = [j for j in range(len(point)) if j not in (*inputs.categories, *tied)]
    # Rounding spoils short differences where the runs have no noise, and the neighbours' changes spoil long ones.
    steps = [(h, h * np.eye(len(point))[moved]) for h in (3e-3, 1e-3, 1e-5, 1e-7)]
    differenced = np.array([(totals(point + step) - totals(point - step)) / (2 * h) for h, step in steps])
    ours = np.array(results[2:])[:, moved]
    assert (np.abs(differenced - ours).max(axis=2).min(axis=0) <= 0.01 * np.abs(ours).max(axis=1) + 1e-9).all()


def test_two_calls_on_one_emulator_merge(gp):
    x = pt.dvector()
    first, second, noiseless = (gp.to_pytensor(x, noise=noise)[1] for noise in (True, True, False))
    assert equal_computations([first], [second]) and not equal_computations([first], [noiseless])


def test_every_way_to_give_the_points(gp):
    table = pd.DataFrame({"speed": [0.2, 0.7], "load": [0.4, 0.4]})
    expected, speed = np.array(gp.predict(table, return_std=True)), pt.as_tensor(table["speed"].to_numpy())
    for x in (table, table.to_numpy(), pt.as_tensor(table.to_numpy()), {"load": 0.4, "speed": speed, "other": 1}):
        np.testing.assert_allclose([moment.eval() for moment in gp.to_pytensor(x)], expected, rtol=1e-8)
    for x in ([speed[1], 0.4], table.iloc[1], {1: pt.constant(0.4, dtype="float64"), "Speed": 0.7}):
        np.testing.assert_allclose([moment.eval() for moment in gp.to_pytensor(x)], expected[:, 1], rtol=1e-8)
    np.testing.assert_allclose(gp.to_pytensor(table, noise=False)[1].eval(), gp.predictive(table, noise=False).std())
    rows = pt.dmatrix()
    gradient = pytensor.grad(gp.to_pytensor(rows)[0].sum(), rows)
    again = pickle.loads(pickle.dumps((rows, gradient)))
    np.testing.assert_allclose(again[1].eval({again[0]: table.to_numpy()}), gp.gradient(table), rtol=1e-4)


def test_categories_are_fixed_by_their_labels_also_new_ones(levelled):
    model, new, _ = levelled
    first, category = new.columns[0], new.select_dtypes(exclude="number").columns[0]
    row, x = new.iloc[[3]], pt.dscalar()
    for label in (row[category].iloc[0], "never run"):
        with pytest.warns(UserWarning, match="No run has") if label == "never run" else np.errstate():
            mean, sd = model.to_pytensor(dict(row.iloc[0]) | {first: x, category: label})
            expected = (
                *model.predict(row.assign(**{category: label}), True),
                model.gradient(row.assign(**{category: label}))[:, 0],
            )
        results = pytensor.function([x], [mean, sd, pytensor.grad(mean, x)])(row[first].iloc[0])
        np.testing.assert_allclose(results, np.ravel(expected), rtol=1e-3)
    with pytest.raises(ValueError, match=f"{category}.*labels.*pm.Categorical"):
        model.to_pytensor(pt.dvector())


def test_t_picks_times_and_outputs(ice, outputs):
    point = as_emulator(ice).runs.X.mean(axis=0)
    assert [ice.to_pytensor(point, t)[0].eval().shape for t in (2100, [2100], None)] == [(), (1,), ice.t_.shape]
    moments = ice.to_pytensor(point, t=(2055.5, 2200))
    np.testing.assert_allclose([moment.eval()[None] for moment in moments], ice.predict([point], [2055.5, 2200], True))
    model, new, _ = outputs
    np.testing.assert_allclose(model.to_pytensor(new[:3], "gap")[0].eval(), model.predict(new[:3])["gap"], rtol=1e-6)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (pt.tensor(shape=(3,)), "2 input"),
        ({"speed": pt.dscalar()}, "lacks.*load"),
        ([pt.dscalar(), np.nan], "NaN.*load"),
        ({"speed": [1, 0, 1], "load": [0, 1]}, "different numbers"),
        ({"speed": pt.dmatrix(), "load": 0}, "speed.*more axes"),
    ],
)
def test_a_bad_point_is_explained(gp, x, cause):
    with pytest.raises(ValueError, match=cause):
        gp.to_pytensor(x)


def test_a_sampler_gets_nan_where_a_fixed_value_gets_an_error():
    model, x = saved("own_warps"), pt.dvector()
    mean = model.to_pytensor(x)[0]
    assert all(np.isnan(mean.eval({x: [0.5, bad]})) for bad in (-1, np.inf, 1e200))
    with pytest.raises(ValueError, match="log scale"):
        model.to_pytensor([x[0], -1])


def slope_and_bend(X):
    return 2 * X[..., 0] + np.sin(2 * X[..., 1]) * (1 + X[..., 0] / 2)


def nuts_matches_the_simulators_own_posterior(n_runs):
    X = square(n_runs)[0]
    model = bl.LHDGP(random_state=0).fit(X, slope_and_bend(X))
    with pm.Model():
        x = pm.Beta("x", 4, 4, shape=2)
        mean, sd = model.to_pytensor(x)
        pm.Normal("seen", mean, pm.math.sqrt(sd**2 + 0.25**2), observed=2.6)
        draws = pm.sample(900, tune=150, chains=2, random_seed=0, progressbar=False).posterior["x"].to_numpy()
    grid = np.random.default_rng(0).beta(4, 4, (400_000, 2))
    weights = np.exp(-0.5 * np.square((slope_and_bend(grid) - 2.6) / 0.25))
    r_hat, ess = worst_r_hat_and_ess(draws)
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])[:, None]
    exact = np.quantile(grid, levels[:, 0], axis=0, weights=weights, method="inverted_cdf")
    below = (draws.reshape(-1, 1, 2) < exact).mean(axis=0)
    assert r_hat < 1.01 and ess > 400 and (np.abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / ess)).all()


@pytest.mark.slow
def test_nuts_through_20_000_runs_matches_the_simulators_own_posterior():
    nuts_matches_the_simulators_own_posterior(20_000)


@pytest.mark.slow
def test_nuts_through_60_runs_does_too_with_pytensors_own_compiler():
    """Numba under PyMC 6, and C under PyMC 5."""
    program = (
        "import warnings; warnings.filterwarnings('error', '.*(object mode|L_op)');"
        "from tests.bayes.test_to_pytensor import *; nuts_matches_the_simulators_own_posterior(60)"
    )
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"PYTENSOR_FLAGS": ""}, check=True)
