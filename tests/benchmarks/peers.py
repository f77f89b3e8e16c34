"""Error against time, beside other packages: `python -m tests.benchmarks.peers`.

First `pip install gpboost muygpys gpytorch smt`.
"""

import argparse
import subprocess
import warnings
from importlib import import_module

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bayes_lhd.plots.style import line_style
from tests.benchmarks.measuring import case, in_new_process, row, table, timed
from tests.benchmarks.peer_models import METHODS
from tests.support import rmse

CASES = {
    "piston, 200 runs": ("piston", 200, 2000),
    "borehole, 20,000 runs": ("borehole", 20_000, 2000),
    "kin40k, 36,000 runs": ("kin40k",),
}
_MODULES = {
    "bayes_lhd": "bayes_lhd.models.lhdgp",
    "GPBoost": "gpboost",
    "MuyGPyS": "MuyGPyS.optimize",
    "GPyTorch": "gpytorch",
    "SMT": "smt.surrogate_models",
    "scikit-learn": "sklearn.gaussian_process",
}


def measure(method, name):
    """Seconds, RMSE and 95% coverage. The time leaves out the import."""
    warnings.simplefilter("ignore")
    X, y, new, truth = map(np.asarray, case(*CASES[name]))
    low, span = X.min(axis=0), np.ptp(X, axis=0)
    X, standard, new = (X - low) / span, (y - y.mean()) / y.std(), (new - low) / span
    import_module(_MODULES[method.split(",")[0]])
    seconds, (mean, sd) = timed(lambda: METHODS[method](X, standard, new))
    errors = y.mean() + y.std() * mean - truth
    return seconds, rmse(errors, 0), float(np.mean(np.abs(errors) <= 1.96 * y.std() * sd))


def draw(results, path):
    """`results` holds the seconds and the RMSE, by case and method."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for name, ax in zip(CASES, figure.subplots(1, len(CASES)), strict=True):
        for number, method in enumerate(METHODS):
            point = results.get((name, method), [[], []])
            ax.plot(*point, "o^sDvPX"[number], color=line_style(number)["color"], label=method)
        ax.set(xscale="log", yscale="log", xlabel="seconds", ylabel="RMSE", title=name)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=900, help="seconds after which a method is stopped")
    parser.add_argument("--figure", default="docs/images/peers.png")
    arguments, results = parser.parse_args(), {}
    table("Fit, then mean and sd at the test points", "case", "method", "seconds", "RMSE", "±1.96 sd covers")
    for name in CASES:
        for method in METHODS:
            try:
                figures = in_new_process("peers", f"measure({method!r}, {name!r})", arguments.limit)[0]
            except subprocess.TimeoutExpired:
                row(name, method, f"stopped at {arguments.limit:g}", "", "")
            else:
                row(name, method, *figures)
                results[name, method] = figures[:2]
    draw(results, arguments.figure)


if __name__ == "__main__":
    main()
