"""Getting held-out predictions from a model: test data, leave-one-out, or folds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold

from .._runtime.checks import generator, require_choice, require_count, require_level
from .._runtime.types import Array, Seed
from ..models.emulator import Emulator
from ..models.inputs import check_response, numbers
from ..models.regressor import GPRegressor
from ..models.spline import SplineEmulator
from ..predictive import Predictive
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
    if not isinstance(model, Emulator):  # any other model that returns a Predictive
        return scorer.of_predictive(model.predictive(X), y)
    if t is not None and not isinstance(model, SplineEmulator):
        raise ValueError("t applies only to a SplineEmulator.")
    times = () if t is None else (t,)
    if folds is not None or groups is not None:
        return scorer.by_folds(model if X is None else clone(model).fit(X, y, *times), folds, groups, rng)
    if X is None:
        return scorer.by_leaving_out(model, rng)
    return scorer.on_test_data(model, X, y, times, rng)


class _Scorer:
    def __init__(self, levels: tuple[float, ...], pooling: str) -> None:
        self.levels, self.pooling = levels, pooling

    def points(self, predictive: Predictive, observed: Array, runs: Array) -> pd.DataFrame:
        if self.pooling == "normal":
            pooled = (part.mean(axis=0, keepdims=True) for part in (predictive.means, predictive.variances))
            predictive = Predictive(*pooled, dims=predictive._dims, coords=predictive._coords)
        table = pointwise(predictive, observed, self.levels)
        return table.assign(run=runs[table["run"]])

    def report(
        self, model: Any, tables: list[pd.DataFrame], method: str, joint: tuple[float, int] | None = None
    ) -> Report:
        points = pd.concat(tables).sort_values("run", kind="stable", ignore_index=True)
        time_name = "time"
        if isinstance(model, SplineEmulator):
            time_name = model._learned.series.time_name
            # Where all the runs agree, as at a common start, there is nothing to predict.
            values = pd.DataFrame(model.y_)
            agreed = points["time"].map(values.max().where(values.max() == values.min()).set_axis(model.t_))
            points = points[points["observed"] != agreed] if (points["observed"] != agreed).any() else points
        if points.empty:
            raise ValueError("There are no observed values to check: y is all NaN.")
        if joint is None:  # runs predicted apart have no joint distribution, so each gives its last value alone
            last = points.groupby("run").last()
            joint = float(np.square((last["observed"] - last["mean"]) / last["std"]).sum()), len(last)
        return Report(points, self.levels, method, getattr(model, "_target", "y"), *joint, time_name)

    def of_predictive(self, predictive: Predictive, y: Any) -> Report:
        curves = len(predictive.shape) > 1
        observed = numbers(y, "y", allow_nan=True) if curves else check_response(y, predictive.shape[0])
        if observed.shape != predictive.shape or observed.ndim > 2:
            raise ValueError(f"y has shape {observed.shape}, but the predictive has {predictive.shape}.")
        return self.report(None, [self.points(predictive, observed, np.arange(len(observed)))], "given")

    def on_test_data(self, model: Any, X: Any, y: Any, times: tuple[Any, ...], rng: np.random.Generator) -> Report:
        inputs, observed = model._inputs.matrix(X, type(model).__name__), model._observed(X, y, *times)
        tables = [
            self.points(model.predictive(inputs[rows]), observed[rows], rows)
            for rows in _blocks(np.arange(len(inputs)), observed)
        ]
        joint = None
        if isinstance(model, GPRegressor):
            rows = rng.permutation(np.unique(inputs, axis=0, return_index=True)[1])[:_JOINT_POINTS]
            errors = observed[rows] - np.concatenate([table["mean"] for table in tables])[rows]
            joint = mahalanobis(errors, model._covariance(inputs[rows], True, self.pooling)), len(rows)
        return self.report(model, tables, "test data", joint)

    def by_leaving_out(self, model: Any, rng: np.random.Generator) -> Report:
        _, observed, positions = model._training()
        chosen = np.sort(rng.permutation(len(observed))[:_LOO_RUNS])
        tables = [
            self.points(model._held_out(rows), observed[rows], positions[rows]) for rows in _blocks(chosen, observed)
        ]
        return self.report(model, tables, "leave-one-out")

    def by_folds(self, model: Any, folds: int | None, groups: Any, rng: np.random.Generator) -> Report:
        inputs, observed, positions = model._training()
        labels = positions
        if groups is not None:
            n_given = len(positions) + (model._learned.problem.n_merged if isinstance(model, GPRegressor) else 0)
            if np.shape(groups) != (n_given,) or pd.isna(np.asarray(groups)).any():
                raise ValueError(
                    f"groups must hold a label for each of the {n_given} runs, none missing; got shape "
                    f"{np.shape(groups)}."
                )
            labels = pd.factorize(np.asarray(groups))[0][positions]
        n_labels = len(np.unique(labels))
        folds = max(min(5, n_labels), 2) if folds is None else folds
        require_count("folds", folds, 2)
        if folds > n_labels:
            raise ValueError(f"folds={folds} is more than the {n_labels} {'runs' if groups is None else 'group(s)'}.")
        splitter = (KFold if groups is None else GroupKFold)(folds, shuffle=True, random_state=int(rng.integers(2**32)))
        tables = [
            self.points(model._refitted(train).predictive(inputs[test]), observed[test], positions[test])
            for train, test in splitter.split(inputs, groups=None if groups is None else labels)
        ]
        return self.report(model, tables, f"{folds} {'folds' if groups is None else 'grouped folds'}")


def _blocks(rows: Array, observed: Array) -> list[Array]:
    return np.array_split(rows, min(1 + len(rows) * observed[0].size // _BLOCK_VALUES, len(rows)))


def compare(models: Any, X: Any = None, y: Any = None, **options: Any) -> pd.DataFrame:
    """The scores of several predictors on the same runs, a row each. `options` go to `check`.

    `models` is a dict or list of fitted models, or one GP. For one GP, the rows are its "mixture", its "normal"
    approximation, and the "plug-in": one pooled parameter set given all the runs, with the model's own variance.
    """
    entries: dict[Any, tuple[Any, dict[str, Any]]]
    if isinstance(models, GPRegressor):
        if options.get("folds") is not None or options.get("groups") is not None:
            raise ValueError(
                "The plug-in cannot be refitted on folds. Pass a dict of models, such as an ExactGP and an LHDGP."
            )
        entries = {
            "mixture": (models, {}),
            "normal": (models, {"pooling": "normal"}),
            "plug-in": (models._plug_in(), {}),
        }
    elif isinstance(models, Mapping):
        entries = {name: (model, {}) for name, model in models.items()}
    else:
        listed = models if isinstance(models, Sequence) else [models]
        entries = {f"{number}: {type(model).__name__}": (model, {}) for number, model in enumerate(listed)}
    if not entries:
        raise ValueError("models is empty.")
    rows = {}
    for name, (model, own) in entries.items():
        report = check(model, X, y, **(options | own))
        widest = report.coverage.iloc[-1]
        coverage = {f"coverage_{level:g}": value for level, value in report.coverage["coverage"].items()}
        rows[name] = (
            dict(report.scores)
            | coverage
            | {"width": widest.width, "interval_score": widest.interval_score, "verdict": report.verdict}
        )
    return pd.DataFrame.from_dict(rows, orient="index")
