"""Calibration with a discrepancy. `python -m tests.benchmarks.reality [name ...]`."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

import bayes_lhd as bl
from tests import designs
from tests.benchmarks import measuring
from tests.benchmarks.measuring import row, table
from tests.realities import CASES
from tests.support import covered, rmse

_UNKNOWN_SD = stats.loguniform(0.1, 1)


def _alone(case, at, y):
    """GPs of the observations. scikit-learn's are told the errors' sd."""
    peers = (
        GaussianProcessRegressor(ConstantKernel() * kernel, alpha=case.sd**2, n_restarts_optimizer=3, random_state=0)
        for kernel in (RBF(), Matern(nu=2.5))
    )
    return [model.fit(at, y - y.mean()).predict(case.along) + y.mean() for model in (bl.LHDGP(random_state=0), *peers)]


def _theta(fit):
    return fit.summary([0.025, 0.5, 0.975]).loc["theta"]


def wrong_simulators():
    title = "30 observations, 30 seeds. Targets: no worse than a GP alone; 0.90; θ near least squares"
    table(title, "case", "RMSE", "LHDGP", "RBF", "Matérn", "coverage", "least squares", "θ: mean", "medians")
    for name in ("decay", "wave"):
        case, results = CASES[name], []
        truth = case.truth(case.along["x"].to_numpy())
        for seed in range(100, 130):
            reality, theta = (fit := case.calibrated(seed)).predictive(at=case.along), _theta(fit)
            errors = [rmse(mean, truth) for mean in (reality.mean(), *_alone(case, *case.observed(seed)))]
            results.append([*errors, covered(reality, truth).mean(), case.least_squares, theta["mean"], theta["50%"]])
        *means, medians = np.transpose(results)
        row(name, *np.mean(means, axis=1), f"{medians.min():.2f} to {medians.max():.2f}")


def right_simulators():
    """Through a curve's emulator, which is far quicker than one with known settings."""
    title = "An exact simulator, 200 true θ from the prior. Targets: 95% intervals cover; at most twice as wide"
    table(title, "values", "sd", "θ covered", "with discrepancy=0", "width ÷ that", "largest", "sd covered", "reality")
    case, thetas = CASES["decay"], pd.DataFrame({"theta": np.linspace(0.9, 2.1, 30)})
    prior, rng = {"theta": np.linspace(1, 2, 1001)}, np.random.default_rng(0)
    for count, sd in ((10, "known"), (30, "known"), (300, "known"), (30, "unknown"), (300, "unknown")):
        t, results = np.linspace(0, case.end, count), []
        model = bl.SplineEmulator().fit(thetas, case.simulator(t, thetas.to_numpy()), t)
        for theta in rng.uniform(1, 2, 200):
            true_sd = case.sd if sd == "known" else _UNKNOWN_SD.rvs(random_state=rng)
            seen = rng.normal(truth := case.simulator(t, theta), true_sd), true_sd if sd == "known" else _UNKNOWN_SD
            fit, exact = (bl.calibrate(model, prior, *seen, discrepancy=d, draws=4096) for d in (None, 0))
            (low, high), (least, most) = (_theta(one)[["2.5%", "97.5%"]] for one in (fit, exact))
            sds = fit.to_inference_data(draws=200).posterior["y_sd"] if sd == "unknown" else None
            holds = np.nan if sds is None else 0.025 < (sds < true_sd).mean() < 0.975
            reality = covered(fit.predictive(draws=100), truth).mean()
            results.append(
                [low <= theta <= high, least <= theta <= most, (high - low) / (most - least), holds, reality]
            )
        means = np.mean(results, axis=0)
        row(count, sd, *means[:3], np.max(results, axis=0)[2], *means[3:])


def greenland_series():
    X, Y, _, _ = designs.pism_scenarios(measuring.data())
    model, prior = bl.SplineEmulator(random_state=0).fit(X, Y), dict(X.items()) | {"scenario": "RCP85"}
    imbie = pd.read_csv(measuring.data() / "pism_scenarios/imbie.csv.gz", index_col="year").loc[2009:]
    title = "Greenland, calibrated to IMBIE up to 2014 and tested on 2015 to 2020, in cm"
    table(title, "values", "discrepancy", "RMSE", "95% coverage", "sd in 2020", "time (yardsticks)")
    for name, values in (("yearly", imbie[imbie.index % 1 == 0]), ("monthly", imbie)):
        past, later = values[values.index < 2015], values.loc[2015:, "sle_cm"]
        walk = np.minimum.outer(*[past["sle_sd_since_2008_cm"].to_numpy() ** 2] * 2)
        for discrepancy in ("learn", 0):
            options = {"cov": walk, "discrepancy": discrepancy}
            seconds, fit = measuring.timed(lambda: bl.calibrate(model, prior, past["sle_cm"], **options))  # noqa: B023
            reality, truth = fit.predictive(t=later.index), later.to_numpy()
            scores = rmse(reality.mean(), truth), covered(reality, truth).mean(), reality.std()[-1]
            row(name, discrepancy, *scores, measuring.with_yardsticks(seconds))


def greenland_map():
    X, Y, _, _ = designs.pism_speed(measuring.data())
    cells = pd.read_csv(measuring.data() / "pism_speed/cells.csv.gz")
    positions = {name: ("cell", cells[f"{name}_km"].to_numpy()) for name in "xy"}
    maps = xr.DataArray(Y.to_numpy(), positions, ["run", "cell"], "log10 speed")
    model = bl.MultiOutputEmulator(random_state=0).fit(X.reset_index(drop=True), maps)
    seen, sd = (
        np.log10(cells["obs_speed"].to_numpy()),
        (cells["obs_error"] / cells["obs_speed"]).to_numpy() / np.log(10),
    )
    title = "Greenland's speed, with each cell's own error. Target: 30 yardsticks"
    table(title, "cells", "calibrate", "ESS", "predictive", "RMSE of the simulator", "of reality", "95% coverage")
    for hidden in (np.zeros(len(seen), dtype=bool), np.random.default_rng(0).random(len(seen)) < 0.2):
        first, fit = measuring.timed(lambda: bl.calibrate(model, None, np.where(hidden, np.nan, seen), sd))  # noqa: B023
        second, reality = measuring.timed(fit.predictive)
        tested, simulated = hidden if hidden.any() else ~hidden, np.mean(model.predict(fit.resample(200, 0)), axis=0)
        inside = np.abs(seen - reality.mean()) < 1.96 * np.hypot(reality.std(), sd)
        errors = (rmse(np.asarray(mean)[tested], seen[tested]) for mean in (simulated, reality.mean()))
        times = list(map(measuring.with_yardsticks, (first, second)))
        name = "a fifth held out" if hidden.any() else "all"
        row(name, times[0], round(fit.ess), times[1], *errors, inside[tested].mean())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn")
    measuring.run([wrong_simulators, right_simulators, greenland_series, greenland_map])
