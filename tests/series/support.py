"""Paths and simulators with known answers."""

import numpy as np
import pandas as pd

YEARS = np.arange(2000, 2101)
UNLIKE = "ignore:.*unlike any"


def ramps(rates, peak=2100):
    """Warming by so many kelvin in 80 years, which falls again after the `peak` at the same rate."""
    elapsed = np.maximum(np.minimum(YEARS, 2 * peak - YEARS) - 2020, 0) / 80
    return pd.DataFrame(1.1 + 0.02 * np.minimum(YEARS - 2020, 0) + np.outer(rates, elapsed), columns=YEARS)


def relaxed(paths, gain, scale, first=2020):
    """From 0, each step goes 1/scale of the way to gain × the forcing."""
    state, states = np.zeros(len(paths)), {}
    for time, forcing in paths.loc[:, first:].items():
        states[time] = state = state + (np.asarray(gain) * forcing.to_numpy() - state) / np.asarray(scale)
    return pd.DataFrame(states).rename_axis(columns="time")


def toy_runs(paths, seed):
    """An ice sheet with three uniform inputs, a memory that depends on one, and a threshold that depends on another."""
    X = pd.DataFrame(np.random.default_rng(seed).random((len(paths), 3)), columns=list("abc"))
    (a, b, c), rise, rises = X.to_numpy().T, np.zeros(len(X)), {}
    for year in range(2020, 2100):
        warming = paths[year].to_numpy()
        rise = rise + ((10 + 30 * a) * warming - rise) / (30 + 170 * b)
        rises[year] = rise = rise + 0.15 * np.maximum(warming - 1.5 - 2 * c, 0) ** 2
    return X, pd.DataFrame(rises)


def by_year(table):
    return table.filter(regex=r"^\d+$").rename(columns=int)


def _folds(X, paths, Y, gcms, n_folds):
    """(X, Y, groups, new X, their Y). An input that only the held-out climate model varies is left out."""
    fold = (gcms.rank(method="dense").to_numpy() - 1) % n_folds
    for train in (fold != number for number in range(n_folds)):
        varied = X.loc[:, X[train].nunique() > 1]
        inputs = [{**varied[rows], "gsat": paths[rows]} for rows in (train, ~train)]
        yield inputs[0], Y[train], gcms[train].to_numpy(), inputs[1], Y[~train]


def toy_folds(data, seed):
    """Three runs under each of the glaciers' paths."""
    table = pd.read_csv(data / "glaciers/gsat.csv.gz")
    table = table.loc[table.index.repeat(3)].reset_index(drop=True)
    X, Y = toy_runs(paths := by_year(table), seed)
    return list(_folds(X, paths, Y, table["GCM"], 5))


def glacier_folds(data, region):
    loss = pd.read_csv(data / "glaciers/loss.csv.gz", index_col="run")
    Y = by_year(loss[loss["region"] == region])
    table = pd.read_csv(data / "glaciers/gsat.csv.gz", index_col="run").loc[Y.index]
    return list(_folds(Y[[]], by_year(table), Y, table["GCM"], 5))


def ismip6_folds(data, year=None):
    runs = pd.read_csv(data / "ismip6/runs.csv.gz")
    paths = runs[["GCM", "scenario"]].merge(pd.read_csv(data / "ismip6/gsat.csv.gz"), how="left")
    Y = by_year(runs)
    return list(_folds(runs[["retreat", "model"]], by_year(paths), Y[year] if year else Y, runs["GCM"], 6))
