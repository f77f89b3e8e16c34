"""The suite of 28 functions, against its references: `python -m tests.benchmarks.suite [scores] [times] [parts]`."""

import warnings
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import bayes_lhd as bl
from bayes_lhd.gp.tuning.shaping import search
from bayes_lhd.plots.style import BLUE, GREY, VERMILION
from tests import designs
from tests.benchmarks.intervals import figures, geometric_mean
from tests.benchmarks.measuring import data, row, run, table, timed, with_yardsticks, yardstick
from tests.support import real_ensemble

PICTURE = Path(__file__).parents[2] / "docs/images/suite.png"
# The runs, whether they are noisy, the reference, and the targets for the typical and the worst ratio.
CASES = {
    "30 runs": (30, False, "RobustGaSP", 0.8, 2.5),
    "100 runs": (100, False, "RobustGaSP", 0.6, 2),
    "1,000 runs": (1000, False, "the best of 28", 0.75, 2.5),
    "1,000 noisy runs": (1000, True, "the best of 28", 1.05, 2.5),
    "5,000 runs": (5000, False, "the best of 28", 0.75, 2),
}
PARTS = {
    "the ANOVA kernel": {"anova"},
    "bends": {"bends"},
    "an output warp": {"log", "output"},
    "directions": {"directions"},
    "the layer": {"layer"},
}
# Lower scores count as this, as in the comparison.
_LEAST = 0.001


def _fit(X, y, n_jobs):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(cannot identify|failed runs)")
        return bl.LHDGP(random_state=0, n_jobs=n_jobs, progressbar=False).fit(X, y)


def _scored(case, reference, noisy, removed):
    X, y, new, truth = case
    kept, is_better = set(), search.is_better

    def watched(name, found, now):
        kept.update([name] if (better := is_better(name, found, now)) else [])
        return better

    order = tuple(name for name in search.ORDER if name not in removed)
    with patch.object(search, "is_better", watched), patch.object(search, "ORDER", order) if removed else nullcontext():
        gp = _fit(X, y, 1)
    coverage, crps, width = figures(gp.predictive(new, noise=not noisy), y, truth)
    score, unit = (np.square(gp.predict(new) - truth).mean(), y.var()) if noisy else (crps, truth.std())
    ratio = max(score / unit, _LEAST) / max(reference / unit, _LEAST)
    return {"ratio": ratio, "coverage": coverage, "width": width, "moves": kept}


@cache
def _results(name, part=None):
    """A fit that never kept a part is the same without it, and is not made again."""
    n, noisy, *_ = CASES[name]
    cases, removed = list(designs.suite(data(), n, noisy)), PARTS.get(part, set())
    found = dict(_results(name).iterrows()) if part else {}
    cases = [own for own in cases if not part or found[own[0]]["moves"] & removed]
    scores = Parallel(-1)(delayed(_scored)(case, reference, noisy, removed) for _, case, reference in cases)
    return pd.DataFrame(found | {own[0]: score for own, score in zip(cases, scores, strict=True)}).T.infer_objects()


def scores():
    header = "case", "reference", "typical ratio", "target", "worst", "target", "95% coverage", "under 0.85", "widest"
    table("The suite's 28 functions", *header)
    for name, (*_, reference, typical, worst) in CASES.items():
        found = _results(name)
        ratios = geometric_mean(found.ratio), typical, f"{found.ratio.max():.3g} ({found.ratio.idxmax()})", worst
        row(name, reference, *ratios, found.coverage.mean(), int((found.coverage < 0.85).sum()), found.width.max())
    _draw(pd.DataFrame({name: _results(name).ratio for name in CASES}))


def _draw(ratios):
    ratios = ratios.loc[np.log(ratios).mean(axis=1).sort_values(ascending=False).index]
    figure = Figure(figsize=(11.5, 6), layout="constrained")
    for ax, (name, own) in zip(figure.subplots(1, len(CASES), sharex=True, sharey=True), ratios.items(), strict=True):
        colours = np.where(own > 1, VERMILION, BLUE)
        ax.hlines(own.index, 1, own, colours, linewidth=1)
        ax.scatter(own, own.index, 18, colours)
        ax.axvline(1, color=GREY, linewidth=0.8)
        ax.set(xscale="log", xlabel=f"ours ÷ {CASES[name][2]}", ymargin=0.02)
        ax.set_title(f"{name}\ntypically {geometric_mean(own):.2f}", fontsize="medium")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURE, dpi=110)


def times():
    table("Fits on both cores (yardsticks)", "case", "median", "slowest", "target")
    _fit(*bl.datasets.borehole.sample(600, 0), -1)  # loads the compiled loops
    for n, target in {100: "≤ 1", 1000: "≤ 3; 6"}.items():
        seconds = [timed(lambda case=case: _fit(*case[:2], -1))[0] for _, case, _ in designs.suite(data(), n)]
        unit = yardstick()
        row(f"{n:,} runs", *(with_yardsticks(own, unit) for own in np.quantile(seconds, [0.5, 1])), target)
    X, Y, test = real_ensemble(data(), "pism")
    seconds = timed(lambda: bl.SplineEmulator().fit(X[~test], Y[~test]))[0]
    row("Greenland's curves", with_yardsticks(seconds), "", "≤ 5")


def parts():
    names = list(CASES)[:-1]
    table("The typical ratio, and the worst", "without", *names)
    for part in (None, *PARTS):
        found = ((_results(name, part) if part else _results(name)).ratio for name in names)
        row(part or "nothing", *(f"{geometric_mean(own):.3f} ({own.max():.2g})" for own in found))


if __name__ == "__main__":
    run([scores, times, parts])
