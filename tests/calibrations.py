"""Two published calibrations, for tests and benchmarks."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lhd as bl

# RCP8.5 in 2100, in cm, from the runs themselves: the 5%, 50% and 95% points.
GREENLAND = {"independent errors": [9.6, 19.5, 30.2], "a random walk": [9.5, 18.9, 27.9]}
# In metres: the observation, its sd and the discrepancy.
ANTARCTICA = {"PLIO": (10, 5, 5), "LIG": (5.45, 1.95, 2), "RCP45_pres": (0.00756, 0.00386, 0.005)}


def imbie(data):
    """For each row of `GREENLAND`, the arguments of `calibrate`."""
    table = pd.read_csv(data / "pism_scenarios/imbie.csv.gz", index_col="year").loc[np.arange(2010.0, 2021)]
    walk = np.minimum.outer(*[table["sle_sd_since_2008_cm"].to_numpy() ** 2] * 2)
    errors = {"sd": 3 * table["sle_sd_cm"]}, {"cov": 9 * walk}
    return {
        name: {"value": table["sle_cm"], "discrepancy": 0} | error
        for name, error in zip(GREENLAND, errors, strict=True)
    }


def antarctic_emulators():
    runs = bl.datasets.load_antarctic_paleo().to_dataframe()
    past, inputs = runs[runs["BIAS"] == 0], ["OCFAC", "CREVLIQ", "VCLIF", "BIAS"]
    models = {name: bl.LHDGP(random_state=0).fit(past[inputs[:3]], past[name]) for name in ("PLIO", "LIG")}
    smooth = partial(bl.LHDGP, kernel="matern52", random_state=0)  # the study interpolates between BIAS's two levels
    return models | {name: smooth().fit(runs[inputs], runs[name]) for name in ("RCP45_pres", "RCP85_2100")}


def antarctica_in_2100(models, cliffs, draws=2**14):
    """By history matching: (most likely value, 95th percentile) in cm, of the emulator's mean and with its error."""
    fit = {name: stats.uniform(0, top) for name, top in {"OCFAC": 10, "CREVLIQ": 150, "VCLIF": 5, "BIAS": 1}.items()}
    fit |= {} if cliffs else {"VCLIF": 0}
    for name, (value, sd, discrepancy) in ANTARCTICA.items():
        fit = bl.calibrate(models[name], fit, value, sd, discrepancy=discrepancy, draws=draws)
    future, kept = models["RCP85_2100"], fit.not_ruled_out([1, 1, 3])
    metres = {"mean": future.predict(kept.inputs), "with error": bl.project(future, kept, draws=2**14).draws}
    grid = np.linspace(-20, 200, 441)
    return {
        name: (grid[stats.gaussian_kde(100 * draws)(grid).argmax()], np.quantile(100 * draws, 0.95))
        for name, draws in metres.items()
    }
