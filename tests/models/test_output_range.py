import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.data.outputs.output_range import limits_of
from tests import designs, simulators
from tests.simulators import floored, rolling
from tests.support import covered, rmse

X, NEW = np.split(np.random.default_rng(0).random((520, 3)), [120])
TIMES = np.linspace(0, 1, 30)


@pytest.fixture(scope="module")
def gp():
    return bl.LHDGP(n_subsamples=5, random_state=0).fit(X, floored(X))


@pytest.fixture(scope="module")
def melting():
    return bl.SplineEmulator().fit(X[:40], simulators.melting(X[:40], TIMES), TIMES)


def test_nothing_passes_a_floor_and_the_chance_of_sitting_on_it_is_right(gp):
    predictive, truth = gp.predictive(NEW), floored(NEW)
    results = (gp.predict(NEW), predictive.ppf(0.001), gp.sample(NEW, 20, 0), gp.members_[0].predictive(NEW).ppf(0.01))
    assert min(np.min(values) for values in results) == 0
    assert np.abs(predictive.cdf(0) - (truth == 0)).mean() < 0.01
    assert rmse(gp.predict(NEW), truth) < 0.02 * truth.std() and covered(predictive, truth).mean() > 0.9
    assert gp.summary().attrs["output range"] == "a floor of 0" and gp.summary().attrs["runs"].startswith("120 ")


def test_the_floor_carries_into_projections_calibrations_slopes_and_files(gp, tmp_path):
    draws = bl.project(gp, {j: stats.uniform() for j in range(3)}).draws
    assert draws.min() == 0
    assert np.mean(draws == 0) == pytest.approx(
        np.mean(floored(np.random.default_rng(1).random((9999, 3))) == 0), abs=0.03
    )
    fit = bl.calibrate(gp, NEW, 0.0, 0.05)
    expected = stats.norm.pdf(floored(NEW), 0, 0.05)
    np.testing.assert_allclose(fit.weights, expected / expected.sum(), atol=0.05 / len(NEW) * 10)
    step = np.array([1e-3, 0, 0])
    slopes = (floored(NEW[:40] + step) - floored(NEW[:40] - step)) / 2e-3
    assert np.median(np.abs(gp.gradient(NEW[:40])[:, 0] - slopes)) < 0.01
    gp.save(tmp_path / "model")
    np.testing.assert_array_equal(bl.load(tmp_path / "model").predict(NEW), gp.predict(NEW))


def test_to_pytensor_has_the_censored_moments(gp, melting):
    for model in (gp, melting):
        mean, sd = model.to_pytensor(NEW[:6])
        np.testing.assert_allclose([mean.eval(), sd.eval()], model.predict(NEW[:6], return_std=True), atol=1e-6)


@pytest.mark.slow
def test_check_scores_every_run_and_does_not_take_a_floor_for_too_wide_intervals():
    rng = np.random.default_rng(0)
    points = rng.random((900, 3))
    y = np.maximum(rolling(points) - 0.8 + rng.normal(0, 0.2, 900), 0)
    noisy = bl.LHDGP(n_subsamples=5, random_state=0).fit(points[:200], y[:200])
    report = bl.diagnostics.check(noisy, points[200:], y[200:])
    np.testing.assert_allclose(report.coverage.coverage, report.levels, atol=0.07)
    assert bl.diagnostics.check(noisy).n_runs == 200


def test_fractions_stay_between_their_limits():
    fractions = bl.LHDGP(n_subsamples=5, random_state=0).fit(X, np.clip(rolling(X), 0, 1))
    assert fractions.summary().attrs["output range"] == "a floor of 0 and a ceiling of 1"
    assert rmse(fractions.predict(NEW), np.clip(rolling(NEW), 0, 1)) < 0.01


def test_a_stated_range_holds_where_no_run_reaches_it():
    y = 1.5 + rolling(X[:12])
    far = np.array([[1.45, 0.3, 0.0]])
    free, stated = (bl.LHDGP(kernel="matern52", output_range=given, random_state=0) for given in (None, (0, None)))
    assert free.fit(X[:12], y).predictive(far).ppf(0.001) < 0 == stated.fit(X[:12], y).predictive(far).ppf(0.001)


def test_a_model_that_is_spelled_out_gets_no_limits_unasked():
    assert (
        "output range" not in bl.LHDGP(kernel="matern32", n_subsamples=2).fit(X[:40], floored(X[:40])).summary().attrs
    )


def floor_of(Y):
    limits = limits_of("auto", Y, np.arange(len(Y)), "y")
    return limits and limits.floor[0]


def test_what_is_taken_for_a_floor():
    grid = designs.grid(6, 6)
    assert floor_of(floored(X) - 3) == -3 and floor_of(X[:, 0] ** 3) == 0
    assert floor_of(np.random.default_rng(0).poisson(2, 100) * 1.0) == 0
    assert floor_of(simulators.epidemic(X, TIMES)) == 0
    assert floor_of(rolling(X)) is None and floor_of(X[:, 0]) is None
    assert floor_of(1 + grid[:, 0]) is None and floor_of(np.round(rolling(X), 1)) is None
    rising = (1 + X[:, :1]) * TIMES**2
    assert floor_of(rising) is None and floor_of(np.round(rising, 2)) is None


def test_curves_that_reach_a_floor_or_flatten_against_it(melting):
    predictive, truth = melting.predictive(NEW), simulators.melting(NEW, TIMES)
    assert melting.predict(NEW).min() == predictive.ppf(0.01).min() == melting.sample(NEW[:9], 5, 0).min() == 0
    assert np.abs(predictive.cdf(0) - (truth == 0)).mean() < 0.03 and covered(predictive, truth).mean() > 0.9
    assert bl.project(melting, draws=200).draws.min() == 0 and melting.loo().ppf(0.01).min() == 0
    epidemic = bl.SplineEmulator().fit(X[:30], simulators.epidemic(X[:30], TIMES), TIMES)
    assert epidemic.predict(NEW).min() >= 0 and epidemic.predictive(NEW).ppf(0.05).min() == 0


def test_a_series_on_its_floor_calibrates_to_the_inputs_that_reach_it(melting):
    fit = bl.calibrate(melting, NEW, [0.0, 0.0], 0.05, t=TIMES[[18, 25]])
    values = simulators.melting(np.asarray(fit.inputs), TIMES)[:, 18]
    assert fit.weights @ (values < 0.15) > 0.97 and fit.weights @ (values == 0) > 0.7


@pytest.mark.slow
def test_a_map_with_a_moving_margin():
    maps = bl.MultiOutputEmulator().fit(X[:40], simulators.ice_cap(X[:40]))
    predictive, truth = maps.predictive(NEW[:60]), simulators.ice_cap(NEW[:60])
    assert predictive.ppf(0.01).min() == 0 and abs(predictive.cdf(0).mean() - (truth == 0).mean()) < 0.05


def test_each_named_output_has_its_own_range():
    Y = pd.DataFrame({"melt": floored(X[:40]), "level": rolling(X[:40]), "share": X[:40, 0] * X[:40, 1] ** 0.5})
    model = bl.MultiOutputEmulator(output_range={"share": (0, 1)}).fit(X[:40], Y)
    assert model.summary().attrs["output range"] == "melt: a floor of 0; share: a floor of 0 and a ceiling of 1"
    assert (model.sample(NEW[:50], 20, 0).min(["draw", "run"]) >= 0).values.tolist() == [True, False, True]
    with pytest.raises(ValueError, match="output_range names 'shares', but the outputs are"):
        bl.MultiOutputEmulator(output_range={"shares": (0, 1)}).fit(X[:40], Y)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((0, None), r"y lies below the floor of output_range, 0, in \d+ run\(s\), first -"),
        ((None, 1), "y lies above the ceiling"),
        ((1, 0), "floor below its ceiling"),
        *(
            (bad, "output_range must be 'auto', None, or")
            for bad in (0, "positive", (0,), (0, 1, 2), (np.nan, 1), ("0", 1))
        ),
    ],
)
def test_a_bad_range_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        bl.LHDGP(output_range=given).fit(X, rolling(X))


@pytest.mark.slow
def test_a_floor_among_many_runs():
    points = np.random.default_rng(1).random((20_000, 3))
    predictive = bl.LHDGP(random_state=0).fit(points, floored(points)).predictive(NEW)
    assert rmse(predictive.mean(), floored(NEW)) < 1e-3 and covered(predictive, floored(NEW)).mean() > 0.9
