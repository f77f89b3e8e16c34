"""Small data sets, and textbook formulas written apart from the package."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

KERNELS = ["exponential", "matern12", "matern32", "matern52", "matern72", "gaussian"]
THESIS = {
    "knots": [2016, 2054, 2092, 2225],
    "b0": [-1.20, -2.31, -1.48, -0.32, 1.63, 3.54, -6.47, 1.38],
    "B0": [8.97, 41.4, 20.9, 1.15, 3.22, 1.24, 0.15, 1.17e-3],
    "range": 20,
    "noise": 0.001,
}

# A spreadsheet would run it, and a browser would make it bold.
ODD_NAME = "=<b>speed</b>"


def data_folder():
    folder = os.environ.get("BAYES_LHD_DATA")
    return Path(folder) if folder else None


def wave(X):
    return np.sin(6 * X[:, 0]) + X[:, 1]


def square(n=200, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 2))
    return X, wave(X) + noise * rng.standard_normal(n)


def bumpy(n=60, seed=0):
    """Noisy and curved in both inputs, in odd units, so that every parameter is well determined."""
    rng = np.random.default_rng(seed)
    U = rng.random((n, 2))
    y = np.sin(6 * U[:, 0]) * np.cos(5 * U[:, 1]) + U[:, 0] + 0.15 * rng.standard_normal(n)
    return U * [4, 0.5] + [10, -1], 3 * y + 20


def named_square(n, seed=0):
    X, y = square(n, 0.05, seed)
    return pd.DataFrame(X, columns=["speed", "load"]), pd.Series(y, name="drag")


def curves(n=30, n_times=20, seed=0):
    X, t = np.random.default_rng(seed).random((n, 3)), np.linspace(2000, 2100, n_times)
    return X, curve_values(X, t), t


def curve_values(X, t):
    s = (t - 2000) / 100
    return (1 + X[:, :1]) * s + np.sin(2 * X[:, 1:2]) * s**2 + 0.2 * X[:, 2:] * np.sin(3 * s)


def rmse(a, b):
    return float(np.sqrt(np.mean(np.square(np.asarray(a) - np.asarray(b)))))


def covered(predictive, y, level=0.95):
    """A value on a limit is covered if the interval reaches it."""
    below = predictive.cdf(np.nextafter(np.asarray(y, dtype=float), -np.inf))
    return (2 * predictive.cdf(y) - 1 >= -level) & (2 * below - 1 <= level)


def rises_covered(emulator, X, Y, times=slice(None)):
    """How often the 95% interval of the rise from one time to the next, by joint draws, holds the true rise."""
    low, high = np.quantile(np.diff(emulator.sample(X, 1000, 0, t=emulator.t_[times])), [0.025, 0.975], axis=0)
    rise = np.diff(Y.iloc[:, times])
    return np.mean((low <= rise) & (rise <= high))


def decades_covered(emulator, X, Y):
    return rises_covered(emulator, X, Y, np.flatnonzero(emulator.t_ % 10 == 0))


def correlation(kernel, A, B, lengthscale):
    h = (A[:, None] - B[None]) / lengthscale
    r = np.sqrt(np.square(h).sum(axis=-1))
    return {
        "exponential": np.exp(-np.abs(h).sum(axis=-1)),
        "matern12": np.exp(-r),
        "matern32": (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        "matern52": (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
        "matern72": (1 + 7**0.5 * r + 14 * r**2 / 5 + 7**1.5 * r**3 / 15) * np.exp(-(7**0.5) * r),
        "gaussian": np.exp(-(r**2) / 2),
    }[kernel]


def linear(X):
    return np.column_stack([np.ones(len(X)), X])


def covariance(kernel, member, X):
    return member.sigma2 * correlation(kernel, X, X, member.lengthscale) + member.nugget * np.eye(len(X))


def dense_prediction(kernel, member, X, y, new):
    """(1.5), and the noise-free covariance whose diagonal is (1.6), for a linear trend."""
    K, k = covariance(kernel, member, X), member.sigma2 * correlation(kernel, new, X, member.lengthscale)
    mean = linear(new) @ member.beta + k @ np.linalg.solve(K, y - linear(X) @ member.beta)
    return mean, member.sigma2 * correlation(kernel, new, new, member.lengthscale) - k @ np.linalg.solve(K, k.T)


def real_case(folder, name):
    """(X, y, X_test, y_test) of kin40k, ccpp or heaton."""
    path = {"kin40k": "kin40k/kin40k.csv.gz", "ccpp": "ccpp/ccpp.csv", "heaton": "heaton/satellite.csv.gz"}[name]
    values = pd.read_csv(folder / path).to_numpy(dtype=float)
    test = values[:, -1] == (0 if name == "kin40k" else 1)
    return values[~test, :-2], values[~test, -2], values[test, :-2], values[test, -2]


def real_ensemble(folder, name):
    """(X, Y, test mask) of "pism", or of the PSUice region "eais", "wais" or "total"."""
    table = pd.read_csv(folder / ("pism/rcp85.csv.gz" if name == "pism" else f"psuice/rcp85_{name}.csv.gz"))
    first_time = 12 if name == "pism" else 3
    return table.iloc[:, 1:first_time], table.iloc[:, first_time:], np.arange(len(table)) % 5 == 2


def thesis_runs(folder):
    X, Y, _ = real_ensemble(folder, "eais")
    return X.loc[X.CREVLIQ == 60, ["CLIFVMAX"]], Y[X.CREVLIQ == 60]
