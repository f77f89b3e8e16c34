"""First designs, waves, thresholds, failed runs and fidelities. `python -m tests.benchmarks.loop [name ...]`."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc
from sklearn.ensemble import GradientBoostingClassifier, HistGradientBoostingClassifier
from sklearn.model_selection import KFold

import bayes_lhd as bl
from tests import simulators, studies
from tests.benchmarks import measuring
from tests.benchmarks.measuring import row, table
from tests.support import covered, rmse

DESIGNS = {
    "SciPy, random-cd": lambda d, n, seed: qmc.LatinHypercube(d, optimization="random-cd", rng=seed).random(n),
    "SciPy, plain": lambda d, n, seed: qmc.LatinHypercube(d, rng=seed).random(n),
    "design.initial": lambda d, n, seed: bl.design.initial(
        {f"x{j}": stats.uniform() for j in range(d)}, n, random_state=seed
    ).to_numpy(),
}


def first_designs():
    """On other seeds and sizes than the kernel was chosen on."""
    errors = []
    for function, d in simulators.INPUTS.items():
        new = np.random.default_rng(0).random((1000, d))
        for n, seed in ((n, seed) for n in (30, 60, 120) for seed in range(10, 18) if n > 2 * d):
            fits = (bl.LHDGP(random_state=0).fit(X := make(d, n, seed), function(X)) for make in DESIGNS.values())
            errors.append([max(rmse(gp.predict(new), function(new)) / function(new).std(), 1e-3) for gp in fits])
    logs = np.log(errors) - np.log(errors)[:, :1]
    table(f"RMSE ÷ that on SciPy's optimised hypercube, over {len(logs)} fits. Target: 1", "design", "typical", "±")
    for name, column in zip(DESIGNS, logs.T, strict=True):
        row(name, float(np.exp(column.mean())), float(stats.sem(column)))


def waves():
    uniform, unit = np.random.default_rng(0).random((5_000_000, 8)), measuring.yardstick()
    accepted = uniform[studies.on_target(uniform)]
    title = (
        f"Three waves of 40 runs; the region is {len(accepted) / len(uniform):.3%}. Targets: 0.9; 400 in 15 yardsticks"
    )
    table(title, "seed", "on target, by wave", "last share", "largest KS distance", "the loop", "calibrate", "its ESS")
    for seed in range(10, 14):
        seconds, results = measuring.timed(lambda seed=seed: list(studies.waves(seed)))
        _, model, kept = results[-1]
        distance = max(stats.ks_2samp(kept.inputs.iloc[:, j], accepted[:, j]).statistic for j in range(8))
        observation = studies.WAVE_INPUTS, studies.WAVE_TARGET, studies.WAVE_SD
        once, fit = measuring.timed(lambda model=model, seed=seed: bl.calibrate(model, *observation, random_state=seed))  # noqa: B023
        shares = ", ".join(f"{studies.on_target(runs).mean():.2f}" for runs, *_ in results)
        times = (measuring.with_yardsticks(time, unit) for time in (seconds, once))
        row(seed, shares, f"{kept.share:.3%}", float(distance), *times, round(fit.ess))


def thresholds():
    results = []
    for seed in range(10, 30):
        for number, gp in enumerate(studies.settled_four_branch(seed, total=60)):
            if number in (0, 1, 2, 4):
                future = bl.project(gp, studies.FOUR_BRANCH_INPUTS, draws=2**17, random_state=seed)
                ends = (
                    end.item() / studies.FOUR_BRANCH_CHANCE
                    for end in (future.exceedance(0), *future.exceedance_interval(0))
                )
                results.append([20 + 10 * number, *ends])
    title = "The four-branch system, 20 seeds. Targets: within 5% in 100 runs; the 90% interval holds 0.85"
    table(title, "runs", "median error", "largest", "the interval holds", "its median width")
    for runs, ratios in pd.DataFrame(results, columns=["runs", "estimate", "low", "high"]).groupby("runs"):
        errors, holds = (ratios["estimate"] - 1).abs(), (ratios["low"] <= 1) & (ratios["high"] >= 1)
        row(
            runs,
            f"{errors.median():.1%}",
            f"{errors.max():.1%}",
            holds.mean(),
            (ratios["high"] - ratios["low"]).median(),
        )


def failures():
    X, y, failed = studies.jules(measuring.data())
    peers = {"histogram boosting": HistGradientBoostingClassifier, "gradient boosting": GradientBoostingClassifier}
    chances = pd.DataFrame(0.0, X.index, ["bayes_lhd", *peers])
    for train, test in KFold(5, shuffle=True, random_state=1).split(X):
        gp = bl.LHDGP(random_state=0).fit(X.loc[train], y[train], failed=failed[train])
        chances.loc[test, "bayes_lhd"] = gp.failure_probability(X.loc[test])
        for name, peer in peers.items():
            chances.loc[test, name] = (
                peer(random_state=0).fit(X.loc[train], failed[train]).predict_proba(X.loc[test])[:, 1]
            )
    table("JULES, five folds. Target: beat boosted trees", "model", "Brier score")
    for name, chance in chances.items():
        row(name, np.mean((chance - failed) ** 2))
    table("Its calibration", "chance", "runs", "mean chance", "share that failed")
    for band, chance in chances["bayes_lhd"].groupby(
        pd.cut(chances["bayes_lhd"], [-1, 0.05, 0.3, 0.7, 0.95, 1]), observed=True
    ):
        row(band, len(chance), chance.mean(), failed[chance.index].mean())


def fidelities():
    X, Y, new, truth = studies.matter(measuring.data())
    table("The matter power spectrum. Targets: 0.6%; 0.85", "model", "mean error", "coverage", "median sd ÷ RMSE")
    for model in (bl.SplineEmulator, bl.MultiOutputEmulator):
        predictive = model(fidelity={"set": "dear"}, random_state=0).fit(X, Y).predictive(new)
        errors = predictive.mean() - truth.to_numpy()
        width = np.median(predictive.std()) / np.sqrt(np.mean(errors**2))
        row(model.__name__, f"{np.abs(10**errors - 1).mean():.2%}", covered(predictive, truth.to_numpy()).mean(), width)
    points = np.random.default_rng(0).random((500, 3))
    table(
        "80 cheap runs, 40 seeds: RMSE ÷ that of the cheap simulator plus a constant",
        "dear runs",
        "median",
        "largest",
        "coverage",
        "least",
    )
    for n in (3, 10):
        results = []
        for seed in range(200, 240):
            X, y = studies.at_two_levels(
                studies.coarse, studies.fine, 80, n, np.random.default_rng(seed), nested=seed % 2
            )
            predictive = bl.LHDGP(fidelity={"mesh": "fine"}, random_state=0).fit(X, y).predictive(points)
            constant, truth = np.mean(y[80:] - studies.coarse(X.iloc[80:, :3].to_numpy())), studies.fine(points)
            ratio = rmse(predictive.mean(), truth) / rmse(studies.coarse(points) + constant, truth)
            results.append([ratio, covered(predictive, truth).mean()])
        ratios, coverage = np.transpose(results)
        row(n, np.median(ratios), ratios.max(), coverage.mean(), coverage.min())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*far outside")
    measuring.run([first_designs, waves, thresholds, failures, fidelities])
