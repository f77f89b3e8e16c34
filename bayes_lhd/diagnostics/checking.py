"""Getting held-out predictions from a model: test data, leave-one-out, or folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils.validation import has_fit_parameter

from .._runtime.checks import generator, require_choice, require_count, require_level
from .._runtime.types import Array, Seed
from ..data.arrays import check_response, numbers
from ..predictive import Predictive
from ..protocol import Emulator, Output, as_emulator, is_emulator, refuse_places
from .report import Report
from .scores import mahalanobis, pointwise

_LEVELS = (0.5, 0.8, 0.9, 0.95)
_LOO_RUNS = 5000
_JOINT_POINTS = 500
_BLOCK_VALUES = 200_000


def check(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    t: Any = None,
    levels: Sequence[float] = _LEVELS,
    folds: int | None = None,
    groups: Any = None,
    pooling: str = "mixture",
    random_state: Seed = 0,
) -> Report:
    """Score a model's predictions, and say whether its intervals hold.

    Parameters
    ----------
    model : a fitted emulator, or a `Predictive` with its observations in `y`
    X, y : test runs, optional
        Without them, each training run (at most 5,000) is left out in turn, at the fitted parameters.
    t : the times of y's columns, for curves that are not labelled
    levels : the intervals to check
    folds : int, optional
        Refit on this many folds, of X and y if given and otherwise of the training runs.
    groups : a label per run, optional
        Runs with one label share a fold. `folds` is then 5 by default, or the number of groups if fewer.
    pooling : {"mixture", "normal"}
    """
    require_choice("pooling", pooling, ["mixture", "normal"])
    if np.size(levels) == 0:
        raise ValueError("levels must list at least one level, such as [0.95].")
    for level in np.ravel(levels):
        require_level(level)
    scorer, rng = _Scorer(tuple(np.unique(levels).tolist()), pooling), generator(random_state)
    if isinstance(model, Predictive):
        return scorer.of_predictive(model, X if y is None else y)
    if (X is None) != (y is None):
        raise ValueError("Pass both X and y as test data, or neither to use leave-one-out.")
    if not is_emulator(model):  # any other model that returns a Predictive
        return scorer.of_predictive(model.predictive(X), y)
    refitting = folds is not None or groups is not None
    emulator = as_emulator(_fitted_anew(model, X, y, t) if refitting and X is not None else model)
    if emulator.output.axis is None:
        refuse_places(t)
    if refitting:
        return scorer.by_folds(emulator, folds, groups, rng)
    if X is None:
        return scorer.by_leaving_out(emulator, rng)
    return scorer.on_test_data(emulator, X, y, t, rng)


def _fitted_anew(model: Any, X: Any, y: Any, t: Any) -> Any:
    if t is not None and has_fit_parameter(model, "t"):
        return clone(model).fit(X, y, t=t)
    refuse_places(t)
    return clone(model).fit(X, y)


class _Scorer:
    def __init__(self, levels: tuple[float, ...], pooling: str) -> None:
        self.levels, self.pooling = levels, pooling

    def points(self, predictive: Predictive, observed: Array, runs: Array) -> pd.DataFrame:
        if self.pooling == "normal":
            pooled = (part.mean(axis=0, keepdims=True) for part in (predictive.means, predictive.variances))
            predictive = Predictive(*pooled, dims=predictive.dims, coords=predictive.coords)
        table = pointwise(predictive, observed, self.levels)
        return table.assign(run=runs[table["run"]])

    def report(
        self, emulator: Emulator | None, tables: list[pd.DataFrame], method: str, joint: tuple[float, int] | None = None
    ) -> Report:
        points = pd.concat(tables).sort_values("run", kind="stable", ignore_index=True)
        output = emulator.output if emulator else Output("y")
        if emulator and output.axis:
            # Where all the runs agree, as at a common start, there is nothing to predict.
            values = pd.DataFrame(emulator.runs.y)
            agreed = points["time"].map(values.max().where(values.max() == values.min()).set_axis(output.axis.values))
            points = points[points["observed"] != agreed] if (points["observed"] != agreed).any() else points
        if points.empty:
            raise ValueError("There are no observed values to check: y is all NaN.")
        if joint is None:  # runs predicted apart have no joint distribution, so each gives its last value alone
            last = points.groupby("run").last()
            joint = float(np.square((last["observed"] - last["mean"]) / last["std"]).sum()), len(last)
        return Report(points, self.levels, method, output.name, *joint, output.axis.name if output.axis else "time")

    def of_predictive(self, predictive: Predictive, y: Any) -> Report:
        curves = len(predictive.shape) > 1
        observed = numbers(y, "y", allow_nan=True) if curves else check_response(y, predictive.shape[0])
        if observed.shape != predictive.shape or observed.ndim > 2:
            raise ValueError(f"y has shape {observed.shape}, but the predictive has {predictive.shape}.")
        return self.report(None, [self.points(predictive, observed, np.arange(len(observed)))], "given")

    def on_test_data(self, emulator: Emulator, X: Any, y: Any, t: Any, rng: np.random.Generator) -> Report:
        inputs, observed = emulator.points(X), emulator.observed(X, y, t)
        tables = [
            self.points(emulator.predictive(inputs[rows]), observed[rows], rows)
            for rows in _blocks(np.arange(len(inputs)), observed)
        ]
        joint = None
        if emulator.output.axis is None:
            rows = rng.permutation(np.unique(inputs, axis=0, return_index=True)[1])[:_JOINT_POINTS]
            errors = observed[rows] - np.concatenate([table["mean"] for table in tables])[rows]
            joint = mahalanobis(errors, emulator.covariance(inputs[rows], True, self.pooling == "mixture")), len(rows)
        return self.report(emulator, tables, "test data", joint)

    def by_leaving_out(self, emulator: Emulator, rng: np.random.Generator) -> Report:
        observed, positions = emulator.runs.y, emulator.runs.positions
        chosen = np.sort(rng.permutation(len(observed))[:_LOO_RUNS])
        tables = [
            self.points(emulator.held_out(rows), observed[rows], positions[rows]) for rows in _blocks(chosen, observed)
        ]
        return self.report(emulator, tables, "leave-one-out")

    def by_folds(self, emulator: Emulator, folds: int | None, groups: Any, rng: np.random.Generator) -> Report:
        inputs, observed, positions, n_given, _ = emulator.runs
        labels = positions
        if groups is not None:
            if np.shape(groups) != (n_given,) or pd.isna(np.asarray(groups)).any():
                raise ValueError(
                    f"groups must hold a label for each of the {n_given} runs, none missing; "
                    f"got shape {np.shape(groups)}."
                )
            labels = pd.factorize(np.asarray(groups))[0][positions]
        n_labels = len(np.unique(labels))
        folds = max(min(5, n_labels), 2) if folds is None else folds
        require_count("folds", folds, 2)
        if folds > n_labels:
            raise ValueError(f"folds={folds} is more than the {n_labels} {'runs' if groups is None else 'group(s)'}.")
        splitter = (KFold if groups is None else GroupKFold)(folds, shuffle=True, random_state=int(rng.integers(2**32)))
        tables = [
            self.points(emulator.refit(train).predictive(inputs[test]), observed[test], positions[test])
            for train, test in splitter.split(inputs, groups=None if groups is None else labels)
        ]
        return self.report(emulator, tables, f"{folds} {'folds' if groups is None else 'grouped folds'}")


def _blocks(rows: Array, observed: Array) -> list[Array]:
    return np.array_split(rows, min(1 + len(rows) * observed[0].size // _BLOCK_VALUES, len(rows)))
