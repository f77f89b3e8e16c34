"""Error and coverage with default options: `python -m tests.benchmarks.accuracy [name ...]`."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import bayes_lhd as bl
from bayes_lhd.gp.settings import Settings
from tests.benchmarks.corpus import ratio
from tests.benchmarks.intervals import default, side_by_side
from tests.benchmarks.measuring import SIMULATORS, case, data, geometric_mean, row, run, table, timed
from tests.designs import uniform
from tests.simulators import INPUTS, spill
from tests.support import THESIS, covered, real_ensemble, rmse, thesis_runs

TARGETS = {
    "borehole": 0.001,
    "piston": 7e-6,
    "robot_arm": 0.018,
    "kin40k": 0.075,
    "ccpp": 2.87,
    "heaton": 1.52,
}
SEEDS = range(3)


def large():
    table("Lowest to highest over the seeds", "case", "RMSE", "target", "50%", "90%", "95%")
    for name, target in TARGETS.items():
        X, y, new, truth = case(name)
        by_seed = []
        for seed in SEEDS:
            predictive = bl.LHDGP(random_state=seed).fit(X, y).predictive(new)
            by_seed.append(
                [
                    rmse(predictive.mean(), truth),
                    *(covered(predictive, truth, level).mean() for level in (0.5, 0.9, 0.95)),
                ]
            )
        error, *coverage = zip(np.min(by_seed, axis=0), np.max(by_seed, axis=0), strict=True)
        row(
            name,
            "{:.3g} to {:.3g}".format(*error),
            target,
            *("{:.3f} to {:.3f}".format(*ends) for ends in coverage),
        )


def _error(X, y, new, truth, options):
    return rmse(bl.LHDGP(n_jobs=1, progressbar=False, **{"random_state": 0} | options).fit(X, y).predict(new), truth)


def growing(sizes=(500, 1000, 2000, 4000, 8000, 16_000, 32_000, 64_000)):
    table("RMSE by the number of runs", "case", *(f"{n:,}" for n in sizes), "most ÷ the best before")
    for name in SIMULATORS:
        X, y, new, truth = case(name, sizes[-1])
        errors = side_by_side(_error, [(X[:n], y[:n], new, truth, {}) for n in sizes])
        row(name, *errors, (errors[1:] / np.minimum.accumulate(errors)[:-1]).max())


def _crps(X, y, new, truth):
    return default(X, y, new, truth).crps / np.std(truth)


def _simulators_of_1000_runs():
    for path in sorted((data() / "simulators").glob("*.csv.gz")):
        if len(runs := pd.read_csv(path).sample(frac=1, random_state=0)) >= 1000:
            X = runs.filter(regex="^(?!y_)").to_numpy(float)
            yield from ((X[:600], y[:600], X[600:], y[600:]) for y in runs.filter(regex="^y_").to_numpy(float).T)


def thresholds():
    """The score with one run more than each of the plan's thresholds, and than an earlier one."""
    cases = [case(name, 5000, 1000) for name in SIMULATORS] + [case("kin40k"), case("ccpp")]
    cases += [uniform(function, 5000, d) for function, d in list(INPUTS.items())[::4]]
    table("CRPS with one more run ÷ without", "runs", "cases", "typical", "best", "worst")
    for n, chosen in (
        (Settings().small_runs, list(_simulators_of_1000_runs())),
        *((n, cases) for n in (Settings().small_runs, 2000, Settings().exact_runs)),
    ):
        pairs = [(X[:size], y[:size], new[:1000], truth[:1000]) for X, y, new, truth in chosen for size in (n, n + 1)]
        below, above = side_by_side(_crps, pairs).reshape(-1, 2).T
        ratios = ratio(above, below)
        row(n, "mixed" if chosen is cases else "real simulators", geometric_mean(ratios), ratios.min(), ratios.max())


def structure_search():
    """A structure that is chosen on a part of the runs must be refined on the rest."""
    table("A spill, 1,000 runs", "CRPS ÷ sd", "target")
    row(_crps(*uniform(spill, 1000, 4)), 1.2e-3)


def hypercube():
    samplers = {"10 hypercubes": {}, "random runs": {"sampler": "random"}, "one member": {"n_subsamples": 1}}
    # With a number of neighbours there is no centre, and the members' own estimates predict.
    models = {"default": {}, "members alone": {"kernel": "matern52", "n_neighbors": 64}}
    table("RMSE on 20,000 runs, as a geometric mean over the seeds", "case", "model", *samplers)
    for name, model in product(SIMULATORS, models):
        options = [
            sampling | models[model] | {"random_state": seed} for sampling in samplers.values() for seed in SEEDS
        ]
        errors = side_by_side(_error, [(*case(name, 20_000, 2000), setting) for setting in options])
        row(name, model, *map(geometric_mean, errors.reshape(len(samplers), -1)))


def small(sizes=(50, 200, 2000)):
    table(
        "Borehole, means over 20 designs (3 at 2,000 runs)",
        "runs",
        "RMSE",
        "`ExactGP`'s RMSE",
        "95% coverage",
        "`ExactGP`'s coverage",
    )
    new, truth = bl.datasets.borehole.sample(1000, 2)
    for n in sizes:
        by_design = []
        for seed in range(20 if n < 1000 else 3):
            X, y = bl.datasets.borehole.sample(n, 100 + seed)
            both = [model.fit(X, y).predictive(new) for model in (bl.LHDGP(random_state=seed), bl.ExactGP())]
            by_design.append([*(rmse(p.mean(), truth) for p in both), *(covered(p, truth).mean() for p in both)])
        row(n, *np.mean(by_design, axis=0))


def pca_with_gps(X, Y, new, n_components=6):
    low, span, pca = X.min(), X.max() - X.min(), PCA(n_components).fit(Y)
    kernel = 1.0 * kernels.Matern(np.ones(X.shape[1]), (1e-2, 1e3), nu=2.5) + kernels.WhiteKernel(1e-3, (1e-8, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, gps = timed(
            lambda: [
                GaussianProcessRegressor(kernel, normalize_y=True).fit((X - low) / span, score)
                for score in pca.transform(Y).T
            ]
        )
    return seconds, pca.inverse_transform(np.transpose([gp.predict((new - low) / span) for gp in gps]))


def series():
    table("Curves", "case", "RMSE", "early RMSE", "95% coverage", "in the worst century", "fit, s")
    seconds, emulator = timed(lambda: bl.SplineEmulator(window=19).fit(*thesis_runs(data())))
    errors, inside = emulator.loo().mean() - emulator.y_, covered(emulator.loo(), emulator.y_)
    row(
        "the thesis's 14 runs, leave-one-out (m)",
        rmse(errors, 0),
        rmse(errors[:, emulator.t_ <= 2100], 0),
        inside.mean(),
        "",
        seconds,
    )
    thesis = bl.SplineEmulator.published(**THESIS).fit(*thesis_runs(data()))
    for label, model in (("… refitted without each run", emulator), ("… by the thesis's model", thesis)):
        report = bl.diagnostics.check(model, folds=len(model.y_))
        early = np.sqrt(np.square(report.by_time["rmse"][lambda by_time: by_time.index <= 2100]).mean())
        row(label, report.scores["rmse"], early, report.coverage.loc[0.95, "coverage"], "", "")
    for name, label in (("eais", "East Antarctica (m)"), ("pism", "Greenland (cm)")):
        X, Y, test = real_ensemble(data(), name)
        seconds, emulator = timed(lambda X=X[~test], Y=Y[~test]: bl.SplineEmulator().fit(X, Y))
        predictive, centuries = emulator.predictive(X[test]), (emulator.t_[1:] - 1) // 100
        errors, inside = (
            predictive.mean() - Y[test],
            covered(predictive, Y[test])[:, 1:],
        )  # every run starts at 0
        row(
            label,
            rmse(errors, 0),
            rmse(errors["2100"], 0),
            inside.mean(),
            min(inside[:, centuries == c].mean() for c in set(centuries)),
            seconds,
        )
        if name == "eais":
            worst = np.square(errors).mean(axis=1).idxmax()
            row(
                f"… without its worst run, at {X.loc[worst].tolist()}",
                rmse(errors.drop(worst), 0),
                "",
                "",
                "",
                "",
            )
    seconds, predicted = pca_with_gps(X[~test], Y[~test], X[test])
    row(
        "Greenland by PCA with 6 scikit-learn GPs",
        rmse(predicted, Y[test]),
        rmse((predicted - Y[test])["2100"], 0),
        "",
        "",
        seconds,
    )


if __name__ == "__main__":
    run([large, growing, thresholds, structure_search, hypercube, small, series])
