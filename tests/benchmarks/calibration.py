"""Calibration's speed, two published studies, and rates over many fits: `python -m tests.benchmarks.calibration`."""

import warnings
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.calibration import nuts
from tests import calibrations, designs
from tests.benchmarks.measuring import case, data, row, run, table, timed, with_yardsticks, yardstick
from tests.support import curve_values, curves, real_ensemble, rmse, square, wave


def _seconds_for_a_gradient(model, X, y):
    with pm.Model() as pymc_model:
        mean, sd = model.to_pytensor(pm.Uniform("x", X.min(axis=0), X.max(axis=0)))
        pm.Normal("seen", mean, pm.math.sqrt(sd**2 + 0.01 * y.var()), observed=y[0])
    function = pymc_model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    points = np.random.default_rng(0).normal(size=(300, X.shape[1]))
    function(np.zeros(X.shape[1]))
    return lambda: timed(lambda: [function(point) for point in points])[0] / len(points)


def gradients():
    table("A log-density and its gradient, the median of three", "case", "runs", "ms", "per yardstick", "target")
    for n, target in ((400, 2000), (100_000, 700)):
        for name in ("borehole", "piston", "robot_arm"):
            X, y = case(name, n, 1)[:2]
            seconds = _seconds_for_a_gradient(bl.LHDGP(random_state=0).fit(X, y), X, y)
            durations, unit = np.transpose([(seconds(), yardstick()) for _ in range(3)])
            row(name, f"{n:,}", 1000 * np.median(durations), round(np.median(unit / durations)), target)


def greenland_by_nuts():
    table("Greenland's 11 inputs given IMBIE's series", "by", "effective sample size", "time (yardsticks)")
    X, Y, _ = real_ensemble(data(), "pism")
    model, seen = bl.SplineEmulator(random_state=0).fit(X, Y), calibrations.imbie(data())["a random walk"]
    seconds, fit = timed(lambda: bl.calibrate(model, dict(X.items()), **seen))
    row("weights", round(fit.ess), with_yardsticks(seconds))
    seconds, fit = timed(lambda: fit.sample(400, progressbar=False))
    row("sample(400)", round(fit.ess), with_yardsticks(seconds))


def studies():
    table("Greenland in 2100 under RCP8.5, cm", "errors", "5%", "median", "95%", "from the runs")
    X, Y, _, _ = designs.pism_scenarios(data())
    model = bl.SplineEmulator(random_state=0).fit(X, Y)
    for name, seen in calibrations.imbie(data()).items():
        fit = bl.calibrate(model, dict(X.items()) | {"scenario": "RCP85"}, **seen)
        row(name, *bl.project(model, fit, t=2100).quantiles().iloc[0], calibrations.GREENLAND[name])
    table("Antarctica in 2100 under RCP8.5, cm", "cliff collapse", "the emulator", "most likely", "95%")
    models = calibrations.antarctic_emulators()
    for cliffs in (True, False):
        for name, figures in calibrations.antarctica_in_2100(models, cliffs).items():
            row(cliffs, name, *figures)


def _two_modes():
    """Two levels of a category can give the observation, each in a mode of its own, with a chance of 0.5."""
    X = pd.DataFrame({"a": np.random.default_rng(0).random(40), "kind": list("xy") * 20})
    return bl.calibrate(bl.LHDGP(random_state=0).fit(X, X["a"] + 0.5 * (X["kind"] == "y")), None, 0.75, 0.05)


def _thin_ridge():
    X = np.random.default_rng(0).random((40, 3))
    return bl.calibrate(bl.LHDGP(random_state=0).fit(X, X[:, 0] + X[:, 1] ** 2 + X[:, 2] / 2), None, 1.0, 0.01)


def sampler():
    table("300 draws a chain, the median of three seeds", "case", "sampler", "effective sample size", "per second")
    warnings.simplefilter("ignore")
    for case_name, fit, changes in (
        ("two modes", _two_modes(), {"MOST_PROPOSALS": 0, "_PROPOSALS_PER_DRAW": 1, "_TUNE_EASY": 500}),
        ("a thin ridge", _thin_ridge(), {"MOST_PROPOSALS": 0, "_TUNE": 100}),
    ):
        fit.sample(10, tune=10, progressbar=False)  # compiles
        for name, value in {"": None, **changes}.items():
            with patch.object(nuts, name, value) if name else nullcontext():
                timings = [timed(partial(fit.sample, 300, random_state=seed, progressbar=False)) for seed in range(3)]
            sizes, rates = np.median([[drawn.ess, drawn.ess / seconds] for seconds, drawn in timings], axis=0)
            row(case_name, f"{name} = {value}" if name else "the default", round(sizes), round(rates))


def _holds(fit, truth, level):
    low, high = fit.summary([(1 - level) / 2, (1 + level) / 2]).iloc[:, -2:].to_numpy().T
    return (low <= truth) & (truth <= high)


def _one_value(level):
    """The emulator's own error is as large as the observation's."""
    rng, model, prior = (
        np.random.default_rng(2),
        bl.LHDGP(random_state=0).fit(*square(40, 0.05)),
        square(1500, seed=1)[0],
    )
    for truth in rng.random((200, 2)):
        observed = wave(truth[None])[0] + np.hypot(0.05, 0.03) * rng.normal()
        if abs(observed - 0.5) < 1.3:  # the extremes leave too few draws to weight
            yield _holds(bl.calibrate(model, prior, observed, 0.03), truth, level)


def _correlated_errors(level):
    rng, model = np.random.default_rng(0), bl.SplineEmulator(random_state=0).fit(*curves(15, 12))
    times, walk = np.array([2020.0, 2040, 2055, 2080, 2100]), 0.05**2 * np.minimum.outer(*[np.arange(1, 6)] * 2)
    priors = dict.fromkeys(range(3), stats.uniform(0, 1))
    for truth in rng.random((100, 3)):
        observed = rng.multivariate_normal(curve_values(truth[None], times)[0], walk)
        yield _holds(bl.calibrate(model, priors, observed, cov=walk, t=times, draws=2048), truth, level)


def _precise_values(level):
    """The weights collapse, so this measures sequential Monte Carlo."""

    def simulator(X):
        return np.cumsum(np.sin(X @ np.random.default_rng(0).normal(size=(4, 20)) * 2) * 2, axis=-1)

    rng = np.random.default_rng(1)
    X = rng.random((200, 4))
    model = bl.SplineEmulator().fit(X, simulator(X), np.arange(20))
    for truth in rng.uniform(0.05, 0.95, (10, 4)):
        seen = rng.normal(simulator(truth), 0.02)
        yield _holds(bl.calibrate(model, None, seen, 0.02, discrepancy=0, draws=2048), truth, level)


def credible_intervals():
    table("How often credible intervals hold the true inputs", "observed", "calibrations", "coverage", "target")
    for name, calibrated, level in (
        ("one value", _one_value, 0.8),
        ("a series with correlated errors", _correlated_errors, 0.9),
        ("twenty precise values", _precise_values, 0.95),
    ):
        held = list(calibrated(level))
        row(name, len(held), np.mean(held), level)


def verdicts():
    table("How often check passes", "errors", "sd ÷ the true sd", "checks", "passed", "target")
    rng, normal = np.random.default_rng(0), bl.Predictive(np.zeros((1, 300)), np.ones((1, 300)))
    passed = [bl.diagnostics.check(normal, y=rng.normal(size=300)).passed for _ in range(300)]
    row("independent", 1, len(passed), np.mean(passed), "0.92 to 0.995")
    for factor, target in ((1, "0.9 or more"), (0.5, "0.2 or less"), (2, "0.2 or less")):
        models = (designs.TrueGP(seed, factor) for seed in range(100))
        passed = [bl.diagnostics.check(model, model.X, model.y).passed for model in models]
        row("correlated", factor, len(passed), np.mean(passed), target)


def suggested_runs():
    def simulator(X):
        return np.sin(7 * X[:, 0]) * np.cos(5 * X[:, 1]) + X[:, 0]

    table("RMSE after adding 12 runs to 30, the mean of ten seeds", "suggested", "random", "ratio", "target")
    test, errors = np.random.default_rng(99).random((1000, 2)), []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.random((30, 2))
        batches = bl.design.suggest(bl.ExactGP().fit(X, simulator(X)), 12, random_state=seed), rng.random((12, 2))
        grown = [np.vstack([X, batch]) for batch in batches]
        errors.append([rmse(bl.ExactGP().fit(more, simulator(more)).predict(test), simulator(test)) for more in grown])
    suggested, random = np.mean(errors, axis=0)
    row(suggested, random, suggested / random, "under 0.7")


if __name__ == "__main__":
    run([gradients, greenland_by_nuts, studies, sampler, credible_intervals, verdicts, suggested_runs])
