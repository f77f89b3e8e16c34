"""Predicting a model's own runs as if they were new: at the fitted parameters, or by refits."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from sklearn.model_selection import GroupKFold, KFold

from .._runtime.checks import require_count
from .._runtime.messages import option
from .._runtime.types import Array
from ..data.groups import group_codes
from ..predictive.distribution import Predictive
from ..predictive.patchwork import with_known_noise
from ..subsampling.holdout import Holdout
from .protocol import Emulator, with_points

# Up to this many runs, each has a real say in the parameters, so hiding it takes a refit.
_REFIT_RUNS = 100
# A group has such a say among many more, and so few groups are each hidden in turn.
_GROUP_REFIT_RUNS, _FEW_GROUPS = 1000, 12
_LEAST_RUNS = 10
# For one value per run; and for curves or many groups, which take longer to fit.
_FOLDS, _COSTLY_FOLDS = 10, 5
_BLOCK_VALUES = 200_000
_CHECKED_RUNS = 5000
# Of large maps, fewer runs are hidden: enough for so many values, but no fewer than this.
_CHECKED_VALUES, _LEAST_MAPS = 3_000_000, 30
# Closer than this share of each range, which allows for a trip through a text file.
_SAME_RUN = 1e-5
# Coarser rounding shows where most test runs are this close: as a share of each range, and of the runs' spacing.
_ROUNDED = (5e-3, 0.05)
_METHODS = {
    "runs": "leave-one-out",
    "buffers": "each run hidden with those near it",
    "levels": "whole levels hidden",
    "groups": "whole groups hidden",
    "settings": "runs that share a setting hidden together",
}

# Some of `Emulator.runs`, and their predictive.
Predicted = Iterator[tuple[Array, Predictive]]


def blocks(count: int, values_each: int) -> list[Array]:
    return np.array_split(np.arange(count), min(1 + count * values_each // _BLOCK_VALUES, count))


def holdouts(emulator: Emulator, rng: np.random.Generator) -> list[Holdout]:
    axis, most = emulator.output.axis, _CHECKED_RUNS
    if axis and axis.labels is not None:
        most = int(np.clip(_CHECKED_VALUES // len(axis.values), _LEAST_MAPS, most))
    return emulator.holdouts(most, rng)


def as_if_new(emulator: Emulator, rows: Array, rng: np.random.Generator) -> Predicted:
    """At least these runs, as `check` predicts them. Any that it would not try are left out one at a time."""
    tried = holdouts(emulator, rng)[0]
    yield from held_out_runs(emulator, tried, rng)[1]
    if len(rest := np.setdiff1d(rows, tried.rows)):
        parts = (rest[places] for places in blocks(len(rest), emulator.runs.y[0].size))
        yield from ((part, emulator.held_out(Holdout(part))) for part in parts)


def held_out_runs(emulator: Emulator, holdout: Holdout, rng: np.random.Generator) -> tuple[str, Predicted]:
    """The method in words, and the predictions."""
    n, method = len(emulator.runs.y), _METHODS[holdout.kind]
    most = _GROUP_REFIT_RUNS if holdout.kind in ("groups", "settings") else _REFIT_RUNS
    if _LEAST_RUNS <= n <= most and emulator.refits_quickly:
        folds = _folds(holdout, n, _COSTLY_FOLDS if emulator.output.axis else _FOLDS, rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the fit has given them, or they concern only what a fold lacks
                predicted = list(_refitted(emulator, folds))
        except ValueError as error:
            method += f", at the fitted parameters, since a refit failed ({error})"
        else:
            return f"refits on {len(folds)} folds" + ("" if holdout.kind == "runs" else f", {method}"), iter(predicted)
    parts = (holdout.at(places) for places in blocks(len(holdout.rows), emulator.runs.y[0].size))
    return method, ((part.rows, emulator.held_out(part)) for part in parts)


def _folds(holdout: Holdout, n_runs: int, count: int, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """(train, test). A fold takes groups until it hides its share of the runs."""
    groups = holdout.by_group() or [(holdout.rows[[place]], np.array([place])) for place in range(len(holdout.rows))]
    folds, hidden = [], np.empty(0, dtype=int)
    places: list[int] = []
    in_turn = holdout.kind == "levels" or (holdout.is_by_label and len(groups) <= _FEW_GROUPS)
    for number, at in enumerate(rng.permutation(len(groups)), 1):
        hidden, places = np.union1d(hidden, groups[at][0]), [*places, *groups[at][1]]
        if len(hidden) >= n_runs / count or in_turn or number == len(groups):
            folds.append((np.delete(np.arange(n_runs), hidden), holdout.rows[places]))
            hidden, places = hidden[:0], []
    return folds


def _refitted(emulator: Emulator, folds: Any) -> Predicted:
    runs = emulator.runs
    for train, test in folds:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No run has the level")  # a fold that hides a level is meant to
            refitted = emulator.refit(train)
            if not len(test := _predictable(refitted, emulator, train, test)):
                continue
            refitted, points = with_points(refitted, emulator.inputs.labelled(runs.X[test]))
            predictive = refitted.predictive(points)
        if runs.noise is not None:
            predictive = with_known_noise(predictive, runs.noise[test], runs.y[test])
        yield test, predictive


def _predictable(refitted: Emulator, emulator: Emulator, train: Array, test: Array) -> Array:
    """Less the runs that alone vary some input, of which the others can say nothing."""
    X, axes = emulator.runs.X, refitted.inputs
    constant = np.ptp(X[train], axis=0) == 0
    if len(test := test[(X[test] == X[train[0]])[:, constant].all(axis=1)]):
        points = refitted.points(emulator.inputs.labelled(X[test]))
        test = test[axes.supported(points)]
    return test


def codes_of(emulator: Emulator, groups: Any) -> Array | None:
    """For each of its runs: those of these groups, or else of its own."""
    runs = emulator.runs
    if groups is None:
        return runs.groups
    groups = emulator.inputs.by_run(groups, "groups") if np.size(groups) == runs.n_given else groups
    return group_codes(groups, runs.n_given)[runs.positions]


def by_folds(
    emulator: Emulator, folds: int | None, codes: Array | None, rng: np.random.Generator
) -> tuple[str, Predicted]:
    X = emulator.runs.X
    n_labels = len(X) if codes is None else len(np.unique(codes))
    folds = (max(n_labels, 2) if n_labels <= _FEW_GROUPS else _COSTLY_FOLDS) if folds is None else folds
    require_count("folds", folds, 2)
    if folds > n_labels:
        raise ValueError(
            option("folds", folds) + f" is more than the {n_labels} {'runs' if codes is None else 'group(s)'}."
        )
    if codes is None:
        split = KFold(folds, shuffle=True, random_state=int(rng.integers(2**32))).split(X)
        return f"{folds} folds", _refitted(emulator, split)
    # Unshuffled, it balances the folds' sizes.
    split = GroupKFold(folds).split(X, groups=rng.permutation(codes.max() + 1)[codes])
    return f"{folds} grouped folds" + ", each group in turn" * (folds == n_labels), _refitted(emulator, split)


def _comparable(emulator: Emulator, X: Array) -> Array:
    """A path's code depends on the table that it came in."""
    X = X.copy()
    for j, levels in emulator.inputs.series.items():
        X[:, j] = [levels[code].mean for code in X[:, j].astype(int)]
    return X


def are_tried(emulator: Emulator, points: Array) -> Array:
    """Masks the points at which a run would add nothing: those of any run, unless runs at one point differ."""
    runs = emulator.runs
    X = _comparable(emulator, runs.X)
    outputs = np.nansum(runs.y.reshape(len(X), -1), axis=1)
    is_stochastic = runs.noise is not None or pd.Series(outputs).groupby(list(X.T)).nunique().max() > 1
    X = np.vstack(
        [X[: len(X) * (not is_stochastic)], _comparable(emulator, X[:0] if runs.failed is None else runs.failed)]
    )
    span = np.where((span := np.ptp(np.vstack([X, points := _comparable(emulator, points)]), axis=0)) > 0, span, 1)
    return (
        cKDTree(X / span, balanced_tree=False).query(points / span, p=np.inf, distance_upper_bound=_SAME_RUN)[0]
        < np.inf
    )


def among_the_runs(emulator: Emulator, points: Array, observed: Array) -> Array:
    """For each test run, the row of the training run that it repeats, or −1.

    The outputs must agree too: a fresh run at a tried input is a fair test.
    """

    def described(X: Array, y: Array) -> Array:
        outputs = np.ma.masked_invalid(y.reshape(len(y), -1)).mean(axis=1).filled(0)
        return np.column_stack([_comparable(emulator, X), outputs])

    training = described(emulator.runs.X, emulator.runs.y)
    low, span = training.min(axis=0), np.where(np.ptp(training, axis=0) > 0, np.ptp(training, axis=0), 1)
    tree = cKDTree((training - low) / span, balanced_tree=False)
    spacing = np.median(tree.query(tree.data[:: 1 + tree.n // 100], [2], p=np.inf)[0])
    rounding = max(min(_ROUNDED[0], _ROUNDED[1] * spacing), _SAME_RUN)
    apart, rows = tree.query((described(points, observed) - low) / span, p=np.inf, distance_upper_bound=rounding)
    same = np.isfinite(apart) if np.isfinite(apart).sum() > max(len(apart) / 2, 2) else apart < _SAME_RUN
    return np.where(same, rows, -1)
