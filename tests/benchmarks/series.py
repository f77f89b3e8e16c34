"""Series as inputs: `python -m tests.benchmarks.series [name ...]`."""

import warnings

import numpy as np
import pandas as pd

import bayes_lhd as bl
from tests.benchmarks.intervals import side_by_side
from tests.benchmarks.measuring import data, in_new_process, row, run, table, timed, with_yardsticks
from tests.series.support import by_year, glacier_folds, ismip6_folds, toy_folds, toy_runs
from tests.support import covered

REGIONS = {"global": 3.4, "arctic_canada": 5.0, "alps": 9.3, "alaska": "", "svalbard": "", "central_asia": ""}


def _fold(X, Y, groups, new, truth, year=None):
    """Curves that start at 0 are not scored there for coverage."""
    warnings.simplefilter("ignore")
    model = (bl.LHDGP if Y.ndim == 1 else bl.SplineEmulator)(random_state=0, n_jobs=1, progressbar=False)
    predictive = model.fit(X, Y, groups=groups).predictive(new, **({"t": [year]} if year else {}))
    truth = (truth[[year]] if year else truth).to_numpy()
    inside = covered(predictive, truth)[..., (truth != 0).any(axis=0)]
    return np.square(predictive.mean() - truth).sum(), truth.size, inside.sum(), inside.size


def _scores(folds):
    squares, count, inside, scored = side_by_side(_fold, folds).sum(axis=0)
    return np.sqrt(squares / count), inside / scored


def held_out():
    table("Whole climate models held out", "case", "RMSE", "95% coverage", "target RMSE")
    for seed in range(5):
        row(f"the toy, design {seed}", *_scores(toy_folds(data(), seed)), 0.15)
    for region, target in REGIONS.items():
        row(f"glaciers, {region} (%)", *_scores(glacier_folds(data(), region)), target)
    row("ISMIP6 in 2100, one value (cm)", *_scores(ismip6_folds(data(), 2100)), 2.7)
    row("ISMIP6 in 2100, from its curves (cm)", *_scores([(*fold, 2100) for fold in ismip6_folds(data())]), 2.7)


def few_runs():
    table("toy_glacier, over 12 designs", "runs", "RMSE ÷ sd", "95% coverage", "lowest")
    new, truth = bl.datasets.toy_glacier(200, 100)
    for n in (20, 60, 150):
        folds = [(*bl.datasets.toy_glacier(n, seed), None, new, truth) for seed in range(12)]
        squares, count, inside, scored = side_by_side(_fold, folds).T
        error = np.median(np.sqrt(squares / count / truth.var().mean()))
        row(n, error, (inside / scored).mean(), (inside / scored).min())


def unlike_paths():
    table("The toy, fitted to SSP2-4.5, 3-7.0 and 5-8.5", "new paths", "RMSE", "95% coverage")
    scenarios = pd.read_csv(data() / "glaciers/gsat.csv.gz", index_col="scenario")

    def thrice(names, seed):
        paths = by_year(scenarios.loc[names * 3]).reset_index(drop=True)
        X, Y = toy_runs(paths, seed)
        return {**X, "gsat": paths}, Y

    for name in ("SSP534-over", "SSP126", "SSP119"):
        folds = [(*thrice(["SSP245", "SSP370", "SSP585"], seed), None, *thrice([name], 9 + seed)) for seed in range(4)]
        row(name, *_scores(folds))


def project_paths():
    warnings.simplefilter("ignore")
    known = by_year(pd.read_csv(data() / "glaciers/gsat.csv.gz"))
    X, Y = toy_runs(paths := pd.concat([known] * 3, ignore_index=True), 0)
    fit_time, model = timed(lambda: bl.SplineEmulator().fit({**X, "gsat": paths}, Y))
    blends = pd.DataFrame(np.random.default_rng(0).dirichlet(np.full(len(known), 0.05), 2000)) @ known
    return fit_time, timed(lambda: bl.project(model, {"gsat": blends}, draws=2000))[0]


def speed():
    table("204 runs; 2,000 paths × 80 years. Targets: 5 yardsticks, 1 GB", "fit", "project", "the process's peak, GB")
    (fit_time, seconds), peak = in_new_process("series", "project_paths()")
    row(with_yardsticks(fit_time), with_yardsticks(seconds), peak)


if __name__ == "__main__":
    run([held_out, few_runs, unlike_paths, speed])
