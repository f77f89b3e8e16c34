"""What a rule is worth, by doing without it: `python -m tests.benchmarks.ablations [name ...]`."""

import warnings
from functools import cache
from unittest.mock import patch

import numpy as np

import bayes_lhd as bl
from bayes_lhd.fitting import estimates
from bayes_lhd.gp.settings import Settings
from tests.benchmarks.corpus import chosen_cases, ratio, score, scores
from tests.benchmarks.corpus_cases import Case
from tests.benchmarks.measuring import case, geometric_mean, row, run, table


def _without(*moves):
    return Settings(moves=tuple(move for move in Settings().moves if move not in moves))


# Each rule's `Settings` without it, and a family of the corpus where it has a say.
RULES = {
    "the ANOVA kernel": (_without("anova"), "suite:30:"),
    "input warps": (_without("warps"), "suite:100:"),
    "output warps": (_without("log", "asinh"), "suite:30:"),
    "directions": (_without("directions"), "designs:categories:"),
    "the choice of kernel": (_without("kernel"), "suite:30:"),
    "logarithms of inputs": (_without("log inputs"), "simulators:50:"),
    "latent coordinates": (_without("latent"), "designs:categories:"),
    "the price of an output warp": (Settings(output_gain=0), "suite:30:"),
    "the heavy tail of ℓ's prior": (Settings(lengthscale_tail=0.3), "designs:many inputs:"),
    "refitting a contradicted member": (Settings(most_misfit=np.inf), "designs:clusters:"),
    "the nugget floor on grids": (Settings(grid_floor=0), "designs:even grid:"),
    "wide warps on levels": (Settings(level_warp_width=0), "designs:few levels:"),
    "hidden levels": (Settings(hides_levels=False), "designs:even grid:"),
    "a factor that varies by point": (Settings(shrinkage=1e9), "suite:1000:"),
    "caution with few errors": (Settings(small_sample_inflation=(0, 0)), "designs:six runs:"),
    "the limit on that caution": (Settings(most_inflation=(np.inf, np.inf)), "designs:few levels:"),
    "keeping the members' spread": (Settings(least_spread=0), "suite:100:"),
    "latent variance under noise": (Settings(latent_inflation=0), "suite, noisy:1000:"),
    "untried interactions": (Settings(interaction_sd=0), "designs:one at a time:"),
    "a prior between levels": (Settings(few_levels=0), "designs:four levels:"),
    "heavy tails": (Settings(tail_prior=(0, 1e-6)), "sea level:values:"),
    "setting outliers aside": (Settings(outlier_gain=np.inf), "simulators:50:"),
    "widths that follow the steepness": (Settings(steepness_ratio=np.inf), "other curves:"),
    "the limit on the sd": (Settings(largest_sd=(1e3, 1e3)), "suite, noisy:30:"),
}


def rules():
    header = "rule", "cases", "score without ÷ with", "95% coverage", "without", "under 0.85", "without"
    table("The default, and the default without one rule", *header)
    scored = cache(lambda family, settings: scores(chosen_cases(only=[family]), settings))
    for rule, (settings, family) in RULES.items():
        both, name = [scored(family, variant) for variant in (Settings(), settings)], family.removeprefix("designs:")
        cost = geometric_mean(ratio(both[1].score, both[0].score))
        counts = ((results.coverage < 0.85).sum() for results in both)
        row(rule, name.strip(":").replace(":", " at "), cost, *(results.coverage.mean() for results in both), *counts)


def gaps():
    """The corpus has no large data with gaps, which buffers are for."""
    table("heaton, whose test points lie under clouds", "without", "CRPS ÷ sd", "95% coverage")
    changes = {"nothing": {}, "buffers": {"gap_ratio": np.inf}}
    X, y, new, truth = case("heaton")
    heaton = Case("", "", "", "", X, y, new[::10], truth[::10])
    for rule, change in changes.items():
        result = score(heaton, Settings(**change))
        row(rule, result["score"], result["coverage"])


def runaways():
    """`lengthscale_` on simulated GPs, by how far from the median an estimate may lie and still count."""
    limits = (3, 10, 30, 100, 1e100)
    table("RMS error of log ℓ, 20 data sets each", "case", *(f"{limit:g} ×" for limit in limits[:-1]), "plain mean")
    for name, levels, lengthscale, m, block_on in (
        ("13³ grid, m=3 (240 runs a member)", (13, 13, 13), 0.4, 3, "all"),
        ("7³ × 6 grid, m=4 (32)", (7, 7, 7, 6), 1.0, 4, "all"),
        ("the data centre's grid, m=3 (320)", (3, 3, 2, 2, 2, 3, 5, 5, 5), 0.5, 3, [0, 1, 5, 6, 8]),
        ("6³ × 4 × 2² grid, m=6 (96)", (6, 6, 6, 4, 2, 2), 1.0, 6, [0, 1, 2]),
    ):
        errors = []
        for seed in range(20):
            beta = np.ones(len(levels) + 1)
            X, y = bl.datasets.gp_on_grid(levels, beta=beta, lengthscale=lengthscale, random_state=seed)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*too few for")
                state = bl.LHDGP.published(m, block_on=block_on, random_state=seed).fit(X, y)._state.gps[0]
            for limit in limits:
                with patch.object(estimates, "RUNAWAY", limit):
                    estimated = estimates.Estimates.of(state.problem.runs, state.kept).mean("lengthscale")
                errors.append(np.square(np.log(estimated / lengthscale)).mean())
        row(name, *np.sqrt(np.reshape(errors, (-1, len(limits))).mean(axis=0)))


if __name__ == "__main__":
    run([rules, gaps, runaways])
