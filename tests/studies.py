"""Studies that run the whole loop, for tests and benchmarks."""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_lhd as bl

FOUR_BRANCH_INPUTS = {"a": stats.norm(), "b": stats.norm()}
FOUR_BRANCH_CHANCE = 4.46e-3
WAVE_INPUTS = {f"x{j}": stats.uniform() for j in range(8)}


def four_branch(X):
    """The series system with k = 6, turned so that it fails above 0."""
    along, across = (X["a"] + X["b"]) / np.sqrt(2), X["a"] - X["b"]
    return -np.minimum(3 + 0.1 * across**2 - np.abs(along), 6 / np.sqrt(2) - np.abs(across))


def settled_four_branch(seed, first=20, batch=10, total=100):
    """Yields the emulator after each batch."""
    X = bl.design.initial(FOUR_BRANCH_INPUTS, first, random_state=seed)
    while True:
        yield (gp := bl.LHDGP(random_state=seed).fit(X, four_branch(X)))
        if len(X) >= total:
            return
        more = bl.design.suggest(gp, batch, inputs=FOUR_BRANCH_INPUTS, threshold=0, random_state=1000 * seed + len(X))
        X = pd.concat([X, more], ignore_index=True)


def three_outputs(X):
    x = np.asarray(X).T
    outputs = {
        "a": np.sin(3 * x[0]) + 2 * x[1] * x[2] + 0.5 * x[3] ** 2 + 0.2 * x[7],
        "b": np.exp(x[3] - x[4]) + x[0] * x[5] + 0.3 * np.cos(4 * x[1]),
        "c": (x[5] + 2 * x[6]) / (1 + x[2]) + 0.5 * np.sin(5 * x[4]) * x[7],
    }
    return pd.DataFrame(outputs, getattr(X, "index", None))


WAVE_TARGET = three_outputs(np.array([[0.3, 0.7, 0.4, 0.6, 0.35, 0.55, 0.25, 0.8]])).iloc[0]
WAVE_SD = 0.0183


def on_target(X, sd=WAVE_SD):
    return ((three_outputs(X) - WAVE_TARGET).abs() <= 3 * sd).all(axis=1)


def waves(seed, count=3, size=40, sd=WAVE_SD):
    """Yields each wave's runs, the emulator of all so far, and what that leaves."""
    runs, kept = [bl.design.initial(WAVE_INPUTS, size, random_state=seed)], WAVE_INPUTS
    for _ in range(count):
        X = pd.concat(runs, ignore_index=True)
        model = bl.MultiOutputEmulator(random_state=seed).fit(X, three_outputs(X))
        kept = bl.calibrate(model, kept, WAVE_TARGET, sd, random_state=seed).not_ruled_out(random_state=seed)
        yield runs[-1], model, kept
        runs.append(bl.design.suggest(model, size, inputs=kept, random_state=seed))


def rough(X):
    return np.sin(5 * X[:, 0]) + 2 * (X[:, 1] - 0.3) ** 2 + X[:, 0] * X[:, 2]


def fine(X):
    return rough(X) + 0.8 * X[:, 0] * np.sin(4 * X[:, 1] + 1) + 0.5 * X[:, 2]


def coarse(X):
    return 0.7 * rough(X) - 0.3


def at_two_levels(cheap, dear, n_cheap, n_dear, rng, nested=False, d=3):
    """X with a last column `mesh`, and y."""
    first = rng.random((n_cheap, d))
    second = first[:n_dear] if nested else rng.random((n_dear, d))
    X = pd.DataFrame(np.vstack([first, second]), columns=[f"x{j}" for j in range(d)])
    return X.assign(mesh=["coarse"] * n_cheap + ["fine"] * n_dear), np.concatenate([cheap(first), dear(second)])


def matter(folder):
    """X and log10 of the power, for the fit and for the test."""
    table = pd.read_csv(folder / "matter/runs.csv.gz")
    X, Y, test = table.iloc[:, :6], table.iloc[:, 6:].rename(columns=float), table["set"] == "test"
    return X[~test], Y[~test], X[test].drop(columns="set"), Y[test]


def jules(folder):
    table = pd.read_csv(folder / "jules/runs.csv.gz")
    return table.iloc[:, :32], table["npp"], table["outcome"] != "RAN"
