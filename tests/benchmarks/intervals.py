"""Intervals on small and irregular designs, and their checks: `python -m tests.benchmarks.intervals [name ...]`."""

import warnings
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import bayes_lhd as bl
from bayes_lhd.gp.settings import Settings
from tests import designs, simulators
from tests.benchmarks.measuring import data, geometric_mean, row, run, table
from tests.support import covered, decades_covered, rmse, square, wave

# Inputs, and their levels. Beyond these, scikit-learn takes minutes for each function.
SMALL_GRIDS = {1: (5, 8, 12), 2: (5, 7, 10, 12), 3: (5, 7), 4: (5,)}
LARGE_GRIDS = {3: (12,), 4: (8, 12)}


def side_by_side(work, cases):
    return np.array(Parallel(-1)(delayed(work)(*case) for case in cases))


def normal(mean, sd):
    return bl.Predictive([mean], [np.square(sd) + 1e-300])


class Scores(NamedTuple):
    """The coverage is of 95% intervals. The CRPS is also given over that of a normal with y's mean and sd."""

    coverage: float
    crps: float
    relative_crps: float


def figures(predictive, y, truth):
    y, truth = np.asarray(y), np.asarray(truth)
    ignorant = normal(*(np.broadcast_to(part, truth.shape) for part in (y.mean(axis=0), y.std(axis=0))))
    crps = predictive.crps(truth).mean()
    return Scores(covered(predictive, truth).mean(), crps, crps / ignorant.crps(truth).mean())


def default(X, y, new, truth, *, seed=0, noise=True):
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore",
            ".*(cannot identify|failed runs|far outside|lie at only|only two levels|No run has the level|rare level)",
        )
        gp = bl.LHDGP(random_state=seed, n_jobs=1, progressbar=False).fit(X, y)
        return figures(gp.predictive(new, noise=noise), y, truth)


def scikit_learn(X, y, new, truth):
    kernel = 1.0 * kernels.Matern(np.ones(X.shape[1]), nu=2.5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        gp = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=1, random_state=0).fit(X, y)
        return figures(normal(*gp.predict(new, return_std=True)), y, truth)


def grid_cases(d, levels):
    return [designs.on_grid(name, *[count] * d) for count in levels for name in designs.SMOOTH]


def _grids(sizes, peer):
    header = "inputs", "levels", "95% coverage", "lowest", "widest", "CRPS ÷ scikit-learn's", "its coverage"
    table(f"Grids, {len(designs.SMOOTH)} smooth functions each", *header)
    for d, levels in sizes.items():
        coverage, crps, width = side_by_side(default, grid_cases(d, levels)).T
        peer_scores = side_by_side(peer, grid_cases(d, levels)).T if peer else None
        beside = (geometric_mean(crps / peer_scores[1]), peer_scores[0].mean()) if peer else ("", "")
        row(d, ", ".join(map(str, levels)), coverage.mean(), coverage.min(), width.max(), *beside)


def grids():
    _grids(SMALL_GRIDS, scikit_learn)


def additive_grids():
    table("Grids of 3 inputs, partly additive functions", "levels", "95% coverage", "lowest", "widest")
    for k in (3, 4, 5, 6, 7):
        cases = [designs.on_grid(name, k, k, k) for name in designs.PARTLY_ADDITIVE]
        coverage, _, width = side_by_side(default, cases).T
        row(k, coverage.mean(), coverage.min(), width.max())


def large_grids():
    _grids(LARGE_GRIDS, None)


def _kinked(X):
    return np.abs(X[:, 0] - 0.4) + np.maximum(X[:, 1] + X[:, 2] - 1, 0)


def _half_and_most(X, y, new, truth, seed):
    """The coverage of 50% and of 95% intervals. Curves all start at 0, which is not scored."""
    model, scored = (bl.LHDGP, np.s_[:]) if y.ndim == 1 else (bl.SplineEmulator, np.s_[:, 1:])
    predictive = model(random_state=seed, n_jobs=1, progressbar=False).fit(X, y).predictive(new)
    return [covered(predictive, truth, level)[scored].mean() for level in (0.5, 0.95)]


def stated_rates():
    table("Random designs", "case", "runs", "designs", "50% coverage", "95% coverage")
    functions, toy = {"smooth": designs.three_that_matter, "kinked": _kinked}, bl.datasets.toy_ice_sheet
    for name, (n, count) in product(functions, ((150, 4), (700, 2), (2500, 1))):
        cases = [(*designs.uniform(functions[name], n, 3, seed), seed) for seed in range(count)]
        row(name, n, count, *side_by_side(_half_and_most, cases).mean(axis=0))
    cases = [(*toy(80, seed), *toy(300, 99), seed) for seed in range(4)]
    row("the toy ice sheet's curves", 80, 4, *side_by_side(_half_and_most, cases).mean(axis=0))


def irregular_designs():
    table("Irregular designs", "case", "designs", "95% coverage", "lowest", "widest")
    for name, cases in {
        "a grid's holes, where the output leaps": [designs.at_holes(name, 5, 5, 5) for name in designs.LEAPS],
        "a grid of 10 × 100": [designs.on_grid("wave", 10, 100)],
        "60 runs, and 3,000 more near one point": [designs.crowded(seed) for seed in range(3)],
    }.items():
        coverage, _, width = side_by_side(default, cases).T
        row(name, len(cases), coverage.mean(), coverage.min(), width.max())


def _replicated(n_points, seed):
    rng, function = np.random.default_rng(seed), designs.three_that_matter
    X, new = np.repeat(rng.random((n_points, 3)), 3000 // n_points, axis=0), rng.random((300, 3))
    return X, rng.normal(function(X), 0.2), new, function(new)


def _over_the_ideal(X, y, new, truth):
    return default(X, y, new, truth).crps / normal(new[:, 0], np.full(len(new), 3.0)).crps(truth).mean()


def noisy_runs():
    table("Intervals of the noise-free function", "case", "designs", "95% coverage", "lowest")
    new = square(300, seed=99)[0]
    for name, cases in {
        "200 runs with noise of sd 0.3": [(*square(200, 0.3, seed), new, wave(new)) for seed in range(12)],
        "3,000 runs at 12 to 30 points": [_replicated(n, seed) for seed, n in enumerate([12, 12, 15, 20, 20, 30])],
    }.items():
        coverage = side_by_side(partial(default, noise=False), cases)[:, 0]
        row(name, len(cases), coverage.mean(), coverage.min())
    table("A line under noise of 10 times its sd, 3 designs of 300 runs", "CRPS ÷ the true distribution's", "target")
    row(side_by_side(_over_the_ideal, [designs.mostly_noise(300, seed) for seed in range(3)]).mean(), 1.02)


def curve_figures(X, Y, new, truth, rises=decades_covered):
    """As `figures`, and then the coverage of the `rises` by joint draws. Every run starts at 0."""
    emulator = bl.SplineEmulator(n_jobs=1, progressbar=False).fit(X, Y)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far outside")
        pointwise = figures(emulator.predictive(new, t=emulator.t_[1:]), Y.iloc[:, 1:], truth.iloc[:, 1:])
        return *pointwise, rises(emulator, new, truth)


def curves():
    table("Curves", "case", "95% coverage", "lowest", "widest", "a decade's rise")
    for name, cases in {
        **{
            f"Greenland, 8 draws of {n}": [designs.few_greenland_runs(data(), n, s) for s in range(8)] for n in (20, 40)
        },
        "Greenland, 382 runs": [designs.greenland(data())],
        "the toy ice sheet, 8 draws of 40": designs.toy_ice_sheets(),
    }.items():
        coverage, _, width, rise = side_by_side(curve_figures, cases).T
        row(name, coverage.mean(), coverage.min(), width.max(), rise.mean())
    for n in (20, 40):
        cases = (designs.few_greenland_runs(data(), n, seed) for seed in range(8))
        coverage, _, width = side_by_side(default, [(X, Y["2100"], new, at["2100"]) for X, Y, new, at in cases]).T
        row(f"Greenland in 2100 alone, 8 draws of {n}", coverage.mean(), coverage.min(), width.max(), "")


def _new_groups(effect, seed):
    rng = np.random.default_rng(seed)
    (X, y, labels), (new, truth, _) = (designs.in_groups(effect, *sizes, rng) for sizes in ((12, 8), (200, 2)))
    gp = bl.LHDGP(random_state=seed, n_jobs=1, progressbar=False)
    return [figures(gp.fit(X, y, groups=given).predictive(new), y, truth)[:2] for given in (labels, None)]


def groups():
    header = "a group's effect", "95% coverage", "lowest", "without `groups`", "CRPS ÷ that without"
    table("New groups, from 20 ensembles of 12 groups of 8 runs", *header)
    for effect in designs.GROUP_EFFECTS:
        (coverage, without), crps = side_by_side(_new_groups, [(effect, seed) for seed in range(20)]).T
        row(effect, coverage.mean(), coverage.min(), without.mean(), geometric_mean(crps[0] / crps[1]))


def _near_a_front(is_map, n, seed):
    X, new = np.split(np.random.default_rng(seed).random((n + 200, 3)), [n])
    t = None if is_map else np.linspace(0, 1, 100)
    Y, truth = (simulators.moving_front(at) if is_map else simulators.collapsing(at, t) for at in (X, new))
    near = np.abs(simulators.distance_to_front(new) if is_map else t - simulators.tipping_time(new)) < 0.04
    model, by_setting = (bl.MultiOutputEmulator if is_map else bl.SplineEmulator)(n_jobs=1, progressbar=False), []
    for model._settings in (Settings(), Settings(steepness_ratio=np.inf)):
        inside = covered(predictive := model.fit(X, Y, t).predictive(new), truth)
        by_setting.append([inside[near].mean(), inside.mean(), predictive.crps(truth).mean()])
    return by_setting


def fronts():
    header = "case", "runs", "95% coverage near it", "with even widths", "in all", "CRPS ÷ that of even widths"
    table("Within 0.04 of a step, 4 ensembles each", *header)
    for is_map, n in product((False, True), (30, 60, 150)):
        near, overall, crps = side_by_side(_near_a_front, [(is_map, n, seed) for seed in range(4)]).T
        name = "a map's front" if is_map else "curves that tip"
        row(name, n, *near.mean(axis=1), overall[0].mean(), geometric_mean(crps[0] / crps[1]))


def _slope_scores(n, seed):
    gp = bl.LHDGP(random_state=seed, n_jobs=1, progressbar=False, variance="model").fit(
        *designs.sloped_gp(n, seed, 0.3)
    )
    slopes = gp.summary().iloc[1:3]
    return [(slopes["mean"] - [2, -1]) / slopes[column] for column in ("sd", "spread")]


def standard_errors():
    table("Two true slopes", "runs", "data sets", "within 2 `sd`", "within 2 `spread`", "RMS error ÷ `sd`")
    for n, count in ((100, 100), (5000, 40)):
        scores = side_by_side(_slope_scores, [(n, seed) for seed in range(count)])
        row(n, count, *(np.abs(scores) < 2).mean(axis=(0, 2)), rmse(scores[:, 0], 0))


def _passes(seed, factor):
    model = designs.TrueGP(seed, factor)
    given = ((model, model.X, model.y), (model.predictive(model.X), model.y))
    return [bl.diagnostics.check(*arguments).passed for arguments in given]


def verdicts():
    table("Failures in 100 simulated GPs", "the true sds, times", "with joint draws", "as a bare `Predictive`")
    for factor in (1, 0.5, 2):
        row(str(factor), *(~side_by_side(_passes, [(seed, factor) for seed in range(100)])).sum(axis=0))


if __name__ == "__main__":
    by_design = [stated_rates, grids, additive_grids, large_grids, irregular_designs, noisy_runs]
    run([*by_design, curves, groups, fronts, standard_errors, verdicts])
