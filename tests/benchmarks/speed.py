"""Speed and memory, each as a ratio within one run: `python -m tests.benchmarks.speed [name ...]`."""

import os
import pickle
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import bayes_lhd as bl
from bayes_lhd.gp.estimate.likelihood import ProfileLikelihood
from bayes_lhd.gp.model.kernels import KERNELS
from bayes_lhd.gp.model.parameters import Specification
from bayes_lhd.gp.model.runs import Scaled
from tests.benchmarks.corpus import chosen_cases
from tests.benchmarks.measuring import (
    case,
    fastest,
    geometric_mean,
    in_new_process,
    positive_definite,
    row,
    run,
    table,
    timed,
    with_yardsticks,
    yardstick,
)
from tests.support import covered, curve_values, linear, rmse

RELEASE_COMMIT = "1de12eb"


def warm_up():
    return timed(lambda: bl.LHDGP().fit(*bl.datasets.piston.sample(40, 0)))[0]


def likelihood():
    Z, matrix = np.random.default_rng(0).random((400, 8)), positive_definite(400)
    profile = ProfileLikelihood(
        KERNELS["matern52"], Scaled(Z, linear(Z), np.sin(Z.sum(axis=1)), np.ones(len(Z))), Specification()
    )
    with threadpool_limits(1):
        ours = fastest(lambda: profile.value_and_gradient(np.append(np.zeros(8), -5)), 200)
        floor = fastest(lambda: lapack.dpotri(lapack.dpotrf(matrix, lower=1, clean=0)[0], lower=1, overwrite_c=1), 200)
    row("likelihood and gradient, N=400, d=8 ÷ `potrf` + `potri`", ours / floor, "≤ 1.5")


def find_map():
    import pymc as pm

    X, y = bl.datasets.robot_arm.sample(36_000, 1)
    gp = bl.LHDGP(kernel="matern52", n_neighbors=0, variance="model", random_state=0)
    ours = fastest(lambda: gp.fit(X, y))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        pm.find_MAP(model=gp.members_[0].model, progressbar=False)
        pymc_seconds = timed(lambda: [pm.find_MAP(model=member.model, progressbar=False) for member in gp.members_])[0]
    row("a warm loop of `pm.find_MAP` ÷ fitting the same 10 subsamples", pymc_seconds / ours, "≥ 50")


def published():
    X, y = bl.datasets.gp_on_grid(13, random_state=0)
    ours = fastest(lambda: bl.LHDGP.published(3, random_state=0).fit(X, y))
    exact = fastest(lambda: bl.ExactGP(kernel="exponential", nugget=0).fit(X, y), 2)
    row("`ExactGP` ÷ `LHDGP.published(3)`, 13³ grid", exact / ours, "≥ 10")


def importing():
    def seconds(statement):
        return fastest(lambda: subprocess.run([sys.executable, "-W", "error", "-c", statement], check=True))

    sklearn_seconds = seconds("import sklearn.gaussian_process")
    bare, loaded = (
        seconds("import bayes_lhd") / sklearn_seconds,
        seconds("from bayes_lhd import LHDGP") / sklearn_seconds,
    )
    row(
        "`import bayes_lhd` ÷ `sklearn.gaussian_process` (with `LHDGP`)",
        f"{bare:.2f} ({loaded:.2f})",
        "≤ 1.5",
    )


def fit_and_predict(name, n, n_test):
    X, y, new, _ = case(name, n, n_test)
    warm_up()
    before = yardstick()
    fitting, gp = timed(lambda: bl.LHDGP(random_state=0).fit(X, y))
    predicting = timed(lambda: gp.predict(new, return_std=True))[0]
    unit = (before + yardstick()) / 2
    return "{}; prediction alone, {}".format(
        *(with_yardsticks(duration, unit) for duration in (fitting + predicting, predicting))
    )


def fits():
    """Every fourth real simulator, and every fourth function of the suite."""
    for family, size in (("simulators", 50), ("simulators", 200), ("suite", 1000)):
        cases, before = chosen_cases(only=[f"{family}:{size}:"])[::4], yardstick()
        with warnings.catch_warnings(action="ignore"):
            seconds = [timed(partial(bl.LHDGP(random_state=0).fit, problem.X, problem.y))[0] for problem in cases]
        row(f"a typical fit of {size:,} runs", with_yardsticks(geometric_mean(seconds), (before + yardstick()) / 2), "")


_TIMED_FITS = """
import pickle, sys, time, warnings
import bayes_lhd as bl
warnings.simplefilter("ignore")
cases = pickle.load(sys.stdin.buffer)
for X, y in cases * 2:
    started = time.perf_counter()
    bl.LHDGP(random_state=0, progressbar=False).fit(X, y)
    print(time.perf_counter() - started)
"""


def against_release():
    """Every second real simulator, by the last release's code from the history. The first pass compiles."""
    with tempfile.TemporaryDirectory() as release:
        subprocess.run(f"git archive {RELEASE_COMMIT} bayes_lhd | tar -x -C {release}", shell=True, check=True)
        for size in (50, 200):
            cases = pickle.dumps(
                [(problem.X, problem.y) for problem in chosen_cases(only=[f"simulators:{size}:"])[::2]]
            )
            command, seconds = [sys.executable, "-c", _TIMED_FITS], []
            for folder in (".", release):
                printed = subprocess.run(command, input=cases, cwd=folder, capture_output=True, check=True).stdout
                seconds.append(geometric_mean(np.reshape(printed.split(), (2, -1))[1].astype(float)))
            row(
                f"a typical fit of {size} runs ÷ release 0.1.0's",
                f"{seconds[0] / seconds[1]:.2f} ({seconds[0]:.2f} s)",
                "≤ 0.5",
            )


def large():
    for name, target in {"borehole": "≤ 3; 0.6", "piston": "", "robot_arm": "≤ 4"}.items():
        row(f"{name}, 100,000 runs and 5,000 points", fit_and_predict(name, 100_000, 5000), target)
    for n, target in {1_000_000: "≤ 5; 1.5; 1.5 GB", 10_000_000: "≤ 30; 4 GB"}.items():
        times, peak = in_new_process("speed", f"fit_and_predict('borehole', {n}, 10_000)")
        row(f"borehole, {n:,} runs and 10,000 points", f"{times}; {peak:.2f} GB", target)


def one_large_case(name, n, n_test):
    X, y, new, truth = case(name, n, n_test)
    warm_up()
    fitting, gp = timed(lambda: bl.LHDGP(random_state=0).fit(X, y))
    predicting, predictive = timed(lambda: gp.predictive(new))
    return rmse(predictive.mean(), truth), covered(predictive, truth).mean(), fitting, predicting


def large_cases():
    table("Each in a new process", "case", "RMSE", "95% coverage", "fit, s", "predictive, s", "peak GB")
    cases = [(name, 100_000, 5000) for name in ("borehole", "piston", "robot_arm", "kin40k", "ccpp", "heaton")]
    for arguments in [*cases, ("borehole", 1_000_000, 10_000)]:
        figures, peak = in_new_process("speed", f"one_large_case{arguments}")
        row(arguments[0], *figures, peak)


def means():
    X, y, new, _ = case("borehole", 100_000, 1_000_000)
    gp, smaller, unit = (
        bl.LHDGP(random_state=0).fit(X, y),
        bl.LHDGP(random_state=0).fit(X[:20_000], y[:20_000]),
        yardstick(),
    )
    bl.sensitivity.sobol(smaller, 16)  # imports ArviZ
    for name, work, target in (
        ("the mean at 1,000,000 points, from 100,000 borehole runs", lambda: gp.predict(new), "≤ 20"),
        ("the mean at 1,000 points, one at a time", lambda: [gp.predict(x[None]) for x in new[:1000]], ""),
        ("`sobol` on 20,000 borehole runs", lambda: bl.sensitivity.sobol(smaller), "≤ 2"),
    ):
        row(name, with_yardsticks(timed(work)[0], unit), target)


def more_points():
    X, y, new, _ = case("piston", 20_000, 20_000)
    gp, costs = bl.LHDGP(random_state=0).fit(X, y), []
    for points in (new[:2000], new):
        tracemalloc.start()
        costs.append(
            [
                timed(lambda points=points: gp.predict(points, return_std=True))[0],
                tracemalloc.get_traced_memory()[1],
            ]
        )
        tracemalloc.stop()
    row(
        "ten times the test points: time (peak memory)",
        "{:.1f} ({:.2f})".format(*np.divide(*costs[::-1])),
        "≤ 11",
    )


def compiling():
    with tempfile.TemporaryDirectory() as cache:
        first, second = (
            in_new_process("speed", "warm_up()", env=os.environ | {"NUMBA_CACHE_DIR": cache})[0] for _ in range(2)
        )
    row("compiling in a new install, seconds", first - second, "≤ 15")


def selection():
    rng = np.random.default_rng(0)
    X = rng.random((100_000, 20))
    y = X[:, :4] @ [3, -2, 1, 0.5] + 0.2 * np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1]) + 0.1 * rng.normal(size=len(X))
    plain, penalised = (
        timed(lambda penalty=penalty: bl.LHDGP(penalty=penalty, random_state=0).fit(X, y))[0]
        for penalty in (None, "scad")
    )
    row("SCAD with BIC ÷ the plain fit, 100,000 runs of 20 inputs", penalised / plain, "≤ 3")


def fit_curves(n):
    X, t = np.random.default_rng(0).random((n, 3)), np.linspace(2000, 2100, 500)
    return timed(lambda: bl.SplineEmulator().fit(X, curve_values(X, t), t).predict(X[:1000], return_std=True))[0]


def many_curves():
    (few, _), (many, peak) = (in_new_process("speed", f"fit_curves({n})") for n in (2500, 10_000))
    row(
        "10,000 ÷ 2,500 curves of 500 times: time (peak GB)",
        f"{many / few:.2f} ({peak:.2f})",
        "≤ about 4 (2)",
    )


def _resident(field):
    return next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if field in line)


def cost_of_reading(path, ours, sep):
    """The fewest seconds of three reads, and the rise of the process's peak memory in one."""

    def read(name):
        return bl.read_table(name, missing="keep") if ours else pd.read_csv(name, sep=sep)

    read(f"{path}.small")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _resident("VmRSS")
    read(path)
    rise = _resident("VmHWM") - before
    return fastest(lambda: read(path)), rise


def reading():
    rng = np.random.default_rng(0)
    plain = pd.DataFrame(rng.random((200_000, 10)), columns=list("abcdefghij"))
    for name, frame, options in (
        ("200,000 × 10 numbers", plain, {}),
        ("those with a column of text", plain.assign(a=rng.choice(["low", "mid", "high"], len(plain))), {}),
        ("those with one NA", plain.mask(plain == plain.iloc[150_000, 3]), {"na_rep": "NA"}),
        ("those with a tenth blank", plain.mask(plain < 0.1), {}),
        ("those parted by spaces, with gaps", plain.mask(plain < 0.1), {"sep": " ", "na_rep": "NaN"}),
        ("1,700,000 × 10 single digits", pd.DataFrame(np.ones((1_700_000, 10), int), columns=plain.columns), {}),
        ("200 × 10,000 numbers", pd.DataFrame(plain.to_numpy().reshape(200, -1)).add_prefix("c"), {}),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "runs.csv"))
            frame.to_csv(path, index=False, **options)
            frame.iloc[:500, :10].to_csv(f"{path}.small", index=False, **options)
            calls = (f"cost_of_reading({path!r}, {ours}, {options.get('sep', ',')!r})" for ours in (True, False))
            ratios = np.divide(*(in_new_process("speed", call)[0] for call in calls))
        row(f"`read_table` ÷ `pandas.read_csv`, {name}: time (memory)", "{:.2f} ({:.2f})".format(*ratios), "≤ 3 (3)")


if __name__ == "__main__":
    warm_up()
    table("Speed. Seconds come with yardsticks, which their targets are in", "work", "measured", "target")
    run(
        [
            likelihood,
            published,
            importing,
            fits,
            against_release,
            large,
            large_cases,
            means,
            more_points,
            compiling,
            selection,
            many_curves,
            reading,
            find_map,
        ]
    )
