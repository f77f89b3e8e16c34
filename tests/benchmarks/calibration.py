"""The emulator inside PyMC, and two published calibrations: `python -m tests.benchmarks.calibration`."""

import warnings
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import pymc as pm

import bayes_lhd as bl
from bayes_lhd.calibration import sampling
from tests import calibrations, designs
from tests.benchmarks.measuring import case, data, row, run, table, timed, with_yardsticks, yardstick
from tests.support import real_ensemble


def _seconds_for_a_gradient(model, X, y):
    with pm.Model() as own:
        mean, sd = model.to_pytensor(pm.Uniform("x", X.min(axis=0), X.max(axis=0)))
        pm.Normal("seen", mean, pm.math.sqrt(sd**2 + 0.01 * y.var()), observed=y[0])
    function = own.logp_dlogp_function(ravel_inputs=True)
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
            each, unit = np.transpose([(seconds(), yardstick()) for _ in range(3)])
            row(name, f"{n:,}", 1000 * np.median(each), round(np.median(unit / each)), target)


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
        ("two modes", _two_modes(), {"MOST_TRIES": 0, "_TRIES_PER_DRAW": 1, "_TUNE_EASY": 500}),
        ("a thin ridge", _thin_ridge(), {"MOST_TRIES": 0, "_TUNE": 100}),
    ):
        fit.sample(10, tune=10, progressbar=False)  # compiles
        for name, value in {"": None, **changes}.items():
            with patch.object(sampling, name, value) if name else nullcontext():
                found = [timed(partial(fit.sample, 300, random_state=seed, progressbar=False)) for seed in range(3)]
            sizes, rates = np.median([[own.ess, own.ess / seconds] for seconds, own in found], axis=0)
            row(case_name, f"{name} = {value}" if name else "the default", round(sizes), round(rates))


if __name__ == "__main__":
    run([gradients, greenland_by_nuts, studies, sampler])
