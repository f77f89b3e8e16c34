"""What a rule is worth, by doing without it: `python -m tests.benchmarks.ablations [name ...]`."""

import warnings
from functools import cache
from unittest.mock import patch

import numpy as np

import bayes_lhd as bl
from bayes_lhd.fitting import estimates
from tests.benchmarks import rules
from tests.benchmarks.intervals import curve_figures, default, geometric_mean, side_by_side
from tests.benchmarks.measuring import row, run, table
from tests.support import covered, decades_covered, rises_covered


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
                state = bl.LHDGP.published(m, block_on=block_on, random_state=seed).fit(X, y)._state
            for limit in limits:
                with patch.object(estimates, "RUNAWAY", limit):
                    found = estimates.Estimates.of(state.problem.runs, state.kept).mean("lengthscale")
                errors.append(np.square(np.log(found / lengthscale)).mean())
        row(name, *np.sqrt(np.reshape(errors, (-1, len(limits))).mean(axis=0)))


def _scored(rule, name, case):
    """(coverage, CRPS)."""
    with rules.without(rule):
        if np.ndim(case[1]) == 1:
            return default(*case, noise=name not in rules.NOISE_FREE)[:2]
        if name in rules.SEVERAL_OUTPUTS:
            X, Y, new, truth = case
            found = bl.MultiOutputEmulator(n_jobs=1, progressbar=False).fit(X, Y).predictive(new)
            return covered(found, truth.to_numpy()).mean(), geometric_mean(found.crps(truth).mean(axis=0))
        yearly = name == "a year's rise"
        coverage, crps, _, rises = curve_figures(*case, rises_covered if yearly else decades_covered)
        return rises if yearly else coverage, crps


def _ablate(chosen):
    header = "rule", "cases", "95% coverage", "without", "under 0.85", "without", "CRPS without ÷ with"
    table("The default, and the default without one rule", *header)
    scored = cache(lambda rule, name: side_by_side(_scored, [(rule, name, case) for case in rules.CASES[name]()]).T)
    for rule, (names, _) in rules.WITHOUT.items():
        for name in filter(chosen, names):
            both = scored(None, name), scored(rule, name)
            low = (int((found[0] < 0.85).sum()) for found in both)
            row(rule, name, *(found[0].mean() for found in both), *low, geometric_mean(both[1][1] / both[0][1]))


def default_rules():
    _ablate(lambda name: name not in rules.LARGE_CASES | rules.CATEGORY_AND_OUTPUT_CASES)


def category_and_output_rules():
    _ablate(lambda name: name in rules.CATEGORY_AND_OUTPUT_CASES)


def large_data_rules():
    _ablate(lambda name: name in rules.LARGE_CASES)


if __name__ == "__main__":
    run([default_rules, category_and_output_rules, large_data_rules, runaways])
