"""What the benchmarks share."""

import json
import subprocess
import sys
import time

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import bayes_lhd as bl
from tests.support import data_folder, real_case

SIMULATORS = ("borehole", "piston", "robot_arm")


def data():
    return data_folder() or sys.exit("Set BAYES_LHD_DATA to the folder of public data sets.")


def case(name, n=100_000, n_test=5000):
    if name not in SIMULATORS:
        return real_case(data(), name)
    return *getattr(bl.datasets, name).sample(n, 1), *getattr(bl.datasets, name).sample(n_test, 2)


def geometric_mean(values):
    return float(np.exp(np.log(values).mean()))


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def fastest(work, repeats=3):
    return min(timed(work)[0] for _ in range(repeats))


def positive_definite(n):
    root = np.random.default_rng(0).random((n, n))
    return np.asfortranarray(root @ root.T + n * np.eye(n))


def yardstick():
    """Seconds for 50,000 LAPACK Cholesky factorisations of a 140 × 140 matrix on one thread."""
    matrix = positive_definite(140)
    with threadpool_limits(1):
        return timed(lambda: all(lapack.dpotrf(matrix, lower=1, clean=0) for _ in range(50_000)))[0]


def with_yardsticks(seconds, unit=None):
    """Seconds are for users. Yardsticks can be held to a target on any machine."""
    return f"{seconds:.3g} s ({seconds / (unit or yardstick()):.3g})"


def in_new_process(module, call, timeout=None, **options):
    """(what `module.call` returns, the process's peak memory in GB)."""
    program = (
        f"import json; from tests.benchmarks import {module}, measuring; "
        f"print(); print(json.dumps([{module}.{call}, measuring.peak_gigabytes()]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        timeout=timeout,
        **options,
    )
    return json.loads(done.stdout.splitlines()[-1])


def peak_gigabytes():
    """From Linux's own account, since getrusage carries over the parent's peak."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def table(title, *header):
    print(f"\n{title}\n")
    row(*header)
    row(*["---"] * len(header))


def run(benchmarks):
    """Those named on the command line, or all."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"Unknown benchmark {sorted(unknown)}. Choose from {list(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
