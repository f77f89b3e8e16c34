"""Error against time, beside other packages: `python -m tests.benchmarks.peers [case ...]`.

First `pip install gpboost muygpys gpytorch smt`. Each peer gets whichever kernel scores best on each problem's test
runs, and is timed for that fit alone.
"""

import argparse
import subprocess
import sys
import warnings
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import bayes_lhd as bl
from bayes_lhd.plots.style import axes, line_style
from tests.benchmarks.corpus import ratio
from tests.benchmarks.corpus_cases import real_simulators
from tests.benchmarks.measuring import case, data, geometric_mean, in_new_process, row, table, timed
from tests.benchmarks.peer_models import PEERS, SMOOTHNESS
from tests.support import covered, rmse

OURS = "bayes_lhd"
REAL = {"real50": 50, "real200": 200}
SINGLE = {"piston": 200, "borehole": 20_000, "kin40k": 36_000}
# Scored on the same splits by those who prepared the data, and not timed.
_STORED = {"robust": "RobustGaSP", "lasso": "a lasso", "trees": "extra trees"}


def _problems(name):
    """By name: (X, y, new, truth). The runs are in random order, so that their first few are a fair part."""
    if name in REAL:
        wanted = "simulators", "confirm", str(REAL[name])
        cases = (c for c in real_simulators(data()) if (c.family, c.half, c.size) == wanted)
        return {c.name.split()[0]: (c.X, c.y, c.new, c.truth) for c in cases}
    X, y, new, truth = map(np.asarray, case(name, SINGLE[name], 2000))
    rows = np.random.default_rng(0).permutation(len(X))
    return {name: (X[rows], y[rows], new, truth)}


def _predictive(method, kernel, X, y, new):
    if method == OURS:
        return bl.LHDGP(random_state=0).fit(X, y).predictive(new)
    low, span = X.min(axis=0), np.ptp(X, axis=0)
    mean, sd = PEERS[method].predict((X - low) / span, (y - y.mean()) / y.std(), (new - low) / span, SMOOTHNESS[kernel])
    return bl.Predictive([y.mean() + y.std() * mean], [np.square(y.std() * np.maximum(sd, 1e-12))])


def measure(name, method, kernel, runs):
    """The error is the CRPS ÷ the sd on real simulators, and otherwise the RMSE. Times leave out the import."""
    warnings.simplefilter("ignore")
    import_module("bayes_lhd.models.lhdgp" if method == OURS else PEERS[method].module)
    results = []
    for problem, (X, y, new, truth) in _problems(name).items():
        try:
            seconds, predictive = timed(partial(_predictive, method, kernel, X[:runs], y[:runs], new))
        except ValueError as failure:  # its other kernels may still serve
            print(f"{problem}: {method} with {kernel} failed: {failure}", file=sys.stderr)
            continue
        error = predictive.crps(truth).mean() / truth.std() if name in REAL else rmse(predictive.mean(), truth)
        coverage = covered(predictive, truth).mean()
        results.append({"problem": problem, "seconds": seconds, "error": float(error), "coverage": float(coverage)})
    return results


def _trials(name):
    """(method, kernel, runs). We are also given each part of the runs that a peer is."""
    size = (REAL | SINGLE)[name]
    peers = {method: peer for method, peer in PEERS.items() if name in SINGLE or not peer.for_large_data}
    seen = {method: min(size, peer.most_runs or size) for method, peer in peers.items()}
    kernels = list(SMOOTHNESS)[size > 1000 :]  # the large cases are smooth, and their fits slow
    ours = [(OURS, "", runs) for runs in sorted({size, *seen.values()}, reverse=True)]
    return ours + [(method, kernel, runs) for method, runs in seen.items() for kernel in kernels]


def _every_result(name, limit):
    for method, kernel, runs in _trials(name):
        try:
            results = in_new_process("peers", f"measure{name, method, kernel, runs}", limit)[0]
        except subprocess.SubprocessError as error:
            print(f"{name}: {method} with {kernel} gave no result ({type(error).__name__})")
        else:
            yield from ({"case": name, "method": method, "kernel": kernel, "runs": runs} | each for each in results)


def best_results(name, limit):
    results = pd.DataFrame(_every_result(name, limit))
    return results.loc[results.groupby(["method", "runs", "problem"], sort=False).error.idxmin()]


def report_real(results):
    runs = results.runs.iloc[0]
    errors = results.pivot(index="problem", columns="method", values="error")[results.method.unique()]
    stored = pd.read_csv(data() / "simulators/reference.csv", index_col="problem").query(f"runs == {runs}")
    errors = errors.join(stored[list(_STORED)].rename(columns=_STORED))
    errors["the best on each problem"] = errors.drop(columns=OURS).min(axis=1)
    header = "method", "problems", "our CRPS ÷ its, typically", "median", "at worst", "95% coverage", "seconds"
    table(f"Real simulators of the confirming half, {runs} runs", *header)
    for method, theirs in errors.items():
        ratios, own = ratio(errors[OURS], theirs).dropna(), results[results.method == method]
        measured = (own.coverage.mean(), geometric_mean(own.seconds)) if len(own) else ("", "")
        row(method, len(ratios), geometric_mean(ratios), ratios.median(), ratios.max(), *measured)


def report_single(results):
    ours = results[results.method == OURS].set_index("runs").error
    header = "method", "kernel", "runs seen", "seconds", "RMSE", "÷ ours on those runs", "95% coverage"
    table(results.case.iloc[0], *header)
    for own in results.sort_values("runs", ascending=False, kind="stable").itertuples():
        row(own.method, own.kernel, f"{own.runs:,}", own.seconds, own.error, own.error / ours[own.runs], own.coverage)


def draw(results, path):
    typical = results.groupby(["case", "method", "runs"], sort=False)[["seconds", "error"]].agg(geometric_mean)
    names, methods = results.case.unique(), [OURS, *PEERS]
    figure = Figure(figsize=(10.5, 6.4), layout="constrained")
    *panels, key = figure.subplots(2, 3).flat
    for name, ax in zip(names, panels, strict=False):
        size = (REAL | SINGLE)[name]
        axes(ax, "seconds to fit and predict", "CRPS ÷ sd" if name in REAL else "RMSE").set(xscale="log", yscale="log")
        ax.set_title(f"{'real simulators' if name in REAL else name}, {size:,} runs")
        for method, points in typical.loc[name].groupby("method"):
            number = methods.index(method)
            ax.plot(points.seconds, points.error, "o^sDvPX"[number] + "-", color=line_style(number)["color"])
            for (_, runs), point in points[points.index.get_level_values("runs") < size].iterrows():
                ax.annotate(f"{runs:,}", point, (6, -3), textcoords="offset points", fontsize="x-small")
        ax.margins(0.15)
        if name in REAL:
            ax.set(yscale="linear", ylim=(0, 1.15 * typical.loc[name].error.max()))
        for axis in [ax.xaxis] if name in REAL else [ax.xaxis, ax.yaxis]:
            wide = np.divide(*axis.get_view_interval()) < 0.01
            axis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    for number, method in enumerate(methods):
        key.plot([], [], "o^sDvPX"[number], color=line_style(number)["color"], label=method)
    key.legend(loc="center", frameon=False, title="Lower left is better.\nA number gives the runs seen,\nif not all.")
    key.set_axis_off()
    figure.savefig(path, dpi=90, metadata={"Software": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REAL, *SINGLE], help=f"of {[*REAL, *SINGLE]}")
    parser.add_argument("--limit", type=float, default=900, help="seconds after which a method is stopped")
    parser.add_argument("--figure", default="peers.png")
    parser.add_argument("--save", type=Path, help="write each problem's scores to this CSV file")
    arguments, results = parser.parse_args(), []
    for name in arguments.cases:
        results.append(best_results(name, arguments.limit))
        (report_real if name in REAL else report_single)(results[-1])
        if arguments.save:
            pd.concat(results).to_csv(arguments.save, index=False)
    draw(pd.concat(results), arguments.figure)


if __name__ == "__main__":
    main()
