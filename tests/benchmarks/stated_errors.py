"""Whether sensitivity's intervals and effective sample sizes are true: `python -m tests.benchmarks.stated_errors`.

`intervals`, `calibration`, `loop` and `reality` do the same for the other intervals.
"""

import logging
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.bayes.compat import az
from tests.benchmarks.measuring import row, run, table

# The Ishigami function's variances: of the first two inputs alone, and of the first with the third.
_FIRST, _SECOND, _JOINT = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
_SHARES = {
    "first": [_FIRST, _SECOND, 0],
    "total": [_FIRST + _JOINT, _SECOND, _JOINT],
    "effect": [_FIRST + _JOINT / 2, _SECOND, _JOINT / 2],
}
_ANGLES = dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi))
_UNIT = dict.fromkeys("abc", stats.uniform())


def _ishigami(X):
    return np.sin(X["a"]) * (1 + 0.1 * X["c"] ** 4) + 7 * np.sin(X["b"]) ** 2


def _main_effect(name, x):
    return {"a": 3.5 + np.sin(x) * (1 + 0.1 * np.pi**4 / 5), "b": 7 * np.sin(x) ** 2, "c": 3.5}[name]


def _held(gp, seed):
    options = {"inputs": _ANGLES, "random_state": seed}
    shares = bl.sensitivity.sobol(gp, 512, **options).join(bl.sensitivity.shapley(gp, 1024, **options))
    for name, variances in _SHARES.items():
        truth = np.divide(variances, _FIRST + _SECOND + _JOINT)
        yield ((shares[f"{name}_low"] <= truth) & (truth <= shares[f"{name}_high"])).mean()
    effects = bl.sensitivity.main_effects(gp, 9, **options)
    truth = [_main_effect(*index) for index in effects.index]
    yield ((effects.iloc[:, -2] <= truth) & (truth <= effects.iloc[:, -1])).mean()


def sensitivity():
    table("90% intervals on the Ishigami function, 20 designs", "runs", "first", "total", "Shapley", "main effects")
    for n in (60, 300):
        designs = (bl.design.initial(_ANGLES, n, random_state=seed) for seed in range(20))
        fits = (bl.LHDGP(random_state=0).fit(X, _ishigami(X)) for X in designs)
        row(n, *np.mean([list(_held(gp, seed)) for seed, gp in enumerate(fits)], axis=0))


def effective_sample_sizes():
    """The true one is the posterior's variance over that of its mean between seeds, to within a quarter."""
    X = bl.design.initial(_UNIT, 20, random_state=0)
    gp = bl.ExactGP(kernel="gaussian").fit(X, X["a"] + X["b"] * X["c"])
    quiet = {"chains": 2, "cores": 1, "progressbar": False}

    def calibrated(seed, sd, prior=_UNIT):
        return bl.calibrate(gp, prior, 0.9, sd, draws=2048, random_state=seed)

    def rows(seed):
        return pd.DataFrame(np.random.default_rng(seed).random((2048, 3)), columns=list("abc"))

    methods = {
        "weights, on a table": lambda seed: calibrated(seed, 0.05, rows(seed)),
        "weights, on priors": lambda seed: calibrated(seed, 0.1),
        "sequential Monte Carlo": lambda seed: calibrated(seed, 0.003),
        "a refilled region": lambda seed: calibrated(seed, 0.003).not_ruled_out(draws=1000, random_state=seed),
        "NUTS": lambda seed: calibrated(0, 0.1).sample(100, tune=50, random_state=seed, **quiet),
    }
    table("Effective sample sizes over 32 seeds, the least of three inputs", "draws", "ess", "ArviZ's", "true")
    for name, method in methods.items():
        fits = list(map(method, range(32)))
        means, sds = np.transpose([fit.summary()[["mean", "sd"]] for fit in fits], (2, 0, 1))
        exported = [min(map(float, az.ess(fit.to_inference_data()).data_vars.values())) for fit in fits[:8]]
        true = (np.square(sds).mean(axis=0) / means.var(axis=0, ddof=1)).min()
        row(name, *(round(value) for value in (np.median([fit.ess for fit in fits]), np.median(exported), true)))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The chains")
    logging.disable(logging.WARNING)
    run([sensitivity, effective_sample_sizes])
