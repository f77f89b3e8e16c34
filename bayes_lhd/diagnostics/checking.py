"""`check`: from a model and any test data to a report."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from .._runtime.checks import generator, require_choice, require_level, warn
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from ..data.arrays import check_response, numbers
from ..data.labels import in_order_of, row_labels
from ..emulator import cross_validation
from ..emulator.protocol import Emulator, Output, as_emulator, is_emulator, refuse_places
from ..predictive.distribution import Predictive
from .chance import Chance
from .joint import joint_figures
from .report import Report, normal_scores, with_fault, with_outputs
from .scores import last_values, pointwise

_LEVELS = (0.5, 0.8, 0.9, 0.95)
_TABLE_COPIES = 50
# The least correlation that is assumed within a group, whose errors may share their size if not their sign.
_TOGETHER = 0.25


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
        Without them, training runs (at most 5,000) are hidden so as to resemble new points: one by one, with
        the runs close to them, or by whole levels of a grid. Up to 100 runs, the model is refitted each time.
    t : the times of y's columns, for curves that are not labelled
    levels : the intervals to check
    folds : int, optional
        Refit on this many folds, of X and y if given and otherwise of the training runs.
    groups : a label per run, optional
        Runs with one label share a fold: by default each of up to 12 groups in turn, or else 5 folds. A model that
        was fitted with groups is checked with those.
    pooling : {"mixture", "normal"}
    """
    require_choice("pooling", pooling, ["mixture", "normal"])
    if np.size(levels) == 0:
        raise ValueError("levels must list at least one level, such as [0.95].")
    for level in np.ravel(levels):
        require_level(level)
    scorer = _Scorer(tuple(np.unique(levels).tolist()), pooling, generator(random_state))
    if isinstance(model, Predictive):
        return scorer.of_predictive(model, X if y is None else y)
    if (X is None) != (y is None):
        raise ValueError("Pass both X and y as test data, or neither to hold training runs out.")
    if not is_emulator(model):  # any other model that returns a Predictive
        return scorer.of_another_model(model, X, y)
    refitting = folds is not None or groups is not None
    emulator = as_emulator(_fitted_anew(model, X, y, t, groups) if refitting and X is not None else model)
    if emulator.output.axis is None:
        refuse_places(t)
    if refitting:
        _require_room(len(emulator.runs.y), emulator.runs.y[0].size)
        codes = cross_validation.codes_of(emulator, groups)
        report = scorer.of_own_runs(emulator, *cross_validation.by_folds(emulator, folds, codes, scorer.rng))
        report = report if codes is None else scorer.counting(report, emulator, codes, "groups")
    else:
        report = scorer.cross_validated(emulator) if X is None else scorer.on_test_data(emulator, X, y, t)
    return with_outputs(report, emulator.output.axis)


def _moved_outputs(labels: pd.Index) -> str:
    return (
        f"{len(labels):,} output(s) that all the runs agree on, such as {labels[:1].tolist()[0]!r}, have other values "
        "in the test runs. The model is sure of them, and wrong; they are not scored"
    )


def _require_room(n_runs: int, size: int) -> None:
    require_memory(_TABLE_COPIES * n_runs * size, f"Scoring {n_runs:,} runs × {size:,} values", "Check fewer runs.")


def _fitted_anew(model: Any, X: Any, y: Any, t: Any, groups: Any) -> Any:
    """With the groups only if it was fitted with some."""
    grouped = groups is not None and model.__sklearn_is_fitted__() and as_emulator(model).runs.groups is not None
    options = {"groups": groups} if grouped else {}
    if t is not None and has_fit_parameter(model, "t"):
        return clone(model).fit(X, y, t=t, **options)
    refuse_places(t)
    return clone(model).fit(X, y, **options)


class _Scorer:
    def __init__(self, levels: tuple[float, ...], pooling: str, rng: np.random.Generator) -> None:
        self.levels, self.pooling, self.rng = levels, pooling, rng

    def points(self, predictive: Predictive, observed: Array, runs: Array) -> pd.DataFrame:
        if self.pooling == "normal":
            pooled = (part.mean(axis=0, keepdims=True) for part in (predictive.means, predictive.variances))
            predictive = Predictive(*pooled, dims=predictive.dims, coords=predictive.coords)
        table = pointwise(predictive, observed, self.levels, self.rng)
        return table.assign(run=runs[table["run"]])

    def report(self, emulator: Emulator | None, tables: list[pd.DataFrame], method: str) -> Report:
        """With the runs taken as independent."""
        points = pd.concat(tables).sort_values("run", kind="stable", ignore_index=True)
        output, faults = emulator.output if emulator else Output("y"), []
        if emulator and output.axis:
            # Where all the runs agree, as at a common start, there is nothing to predict.
            values = pd.DataFrame(emulator.runs.y)
            agreed = points["time"].map(values.max().where(values.max() == values.min()).set_axis(output.axis.values))
            differs = points["observed"] != agreed
            if output.axis.labels is not None and agreed.isna().any():  # an sd of 0 would swamp every score
                moved, differs = points["time"][differs & agreed.notna()].unique(), agreed.isna()
                faults += [_moved_outputs(output.axis.index(moved))] if len(moved) else []
            points = points[differs] if differs.any() else points
        if points.empty:
            raise ValueError("There are no observed values to check: y is all NaN.")
        last = last_values(points)  # with no joint distribution, each run gives its last value alone
        distance = float(np.square(last["error"]).sum())
        along = output.axis.name if output.axis else "time"
        return reduce(with_fault, faults, Report(points, self.levels, method, output.name, distance, len(last), along))

    def jointly(self, report: Report, draw: Any, covariance: Any = None) -> Report:
        distance, count, chance = joint_figures(report.points, self.levels, draw, covariance, self.rng)
        return replace(report, mahalanobis=distance, mahalanobis_points=count, _chance=chance)

    def of_predictive(self, predictive: Predictive, y: Any) -> Report:
        curves, labels = len(predictive.shape) > 1, predictive.coords.get(predictive.dims[0], ())
        if isinstance(y, pd.Series | pd.DataFrame) and set(own := row_labels(y, len(y))) == set(labels):
            y = in_order_of(pd.Series(index=labels), y.set_axis(own)) if y.index.is_unique else y
        observed = numbers(y, "y", allow_nan=True) if curves else check_response(y, predictive.shape[0])
        if observed.shape != predictive.shape or observed.ndim > 2:
            raise ValueError(f"y has shape {observed.shape}, but the predictive has {predictive.shape}.")
        return self.report(None, [self.points(predictive, observed, np.arange(len(observed)))], "given")

    def of_another_model(self, model: Any, X: Any, y: Any) -> Report:
        """Its joint draws are used if it has a `sample(X, draws, random_state)`, for one value per run."""
        report = self.of_predictive(model.predictive(X), in_order_of(X, y))
        if not hasattr(model, "sample") or "time" in report.points:
            return report

        def draw(runs: Array, count: int, _: None) -> Array:
            some = X.iloc[runs] if isinstance(X, pd.DataFrame) else np.asarray(X)[runs]
            return np.asarray(model.sample(some, count, int(self.rng.integers(2**31))))

        return self.jointly(report, draw)

    def on_test_data(self, emulator: Emulator, X: Any, y: Any, t: Any) -> Report:
        inputs, observed = emulator.points(X), emulator.observed(X, y, t)
        new = np.flatnonzero(cross_validation.among_the_runs(emulator, inputs, observed) < 0)
        if len(new) == 0:
            warn("The test runs are training runs, which prove nothing. The model's runs are held out instead.")
            return self.cross_validated(emulator)
        if len(new) < len(inputs):
            warn(f"{len(inputs) - len(new):,} of the {len(inputs):,} test runs are training runs, and are not scored.")
        _require_room(len(new), observed[0].size)
        parts = (new[places] for places in cross_validation.blocks(len(new), observed[0].size))
        tables = [self.points(emulator.predictive(inputs[rows]), observed[rows], rows) for rows in parts]

        def draw(runs: Array, count: int, times: Array | None) -> Array:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # any about these points have just been given
                axis = emulator.output.axis
                places = axis.index(times) if axis and times is not None else None
                return emulator.without_tails().draws(inputs[runs], count, self.rng, places)

        def covariance(runs: Array) -> Array:
            return emulator.covariance(inputs[runs], True, self.pooling == "mixture")

        report = self.jointly(
            self.report(emulator, tables, "test data"), draw, None if emulator.output.axis else covariance
        )
        if emulator.runs.noise is not None and any(fault.endswith("too narrow") for fault in report.faults):
            report = with_fault(report, "The model's noise was given run by run, so test runs are taken to have none")
        return report

    def of_own_runs(self, emulator: Emulator, method: str, predicted: cross_validation.Predicted) -> Report:
        runs = emulator.runs
        tables = [self.points(predictive, runs.y[rows], runs.positions[rows]) for rows, predictive in predicted]
        if not tables:
            raise ValueError("Each fold holds all the variation of some input, so no refit can predict it.")
        outliers = runs.positions[runs.outliers]
        report = self.report(emulator, [table[~table["run"].isin(outliers)] for table in tables], method)
        return replace(report, _own_runs=True, outliers=tuple(np.sort(outliers).tolist()))

    def counting(self, report: Report, emulator: Emulator, codes: Array, kind: str) -> Report:
        """Runs with one of the `codes` count as one, as far as their errors move together."""
        scores = normal_scores(report)
        labels = pd.Series(codes, emulator.runs.positions)[scores.index]
        n_groups, within = labels.nunique(), (scores - scores.groupby(labels).transform("mean")).var(ddof=0)
        together = np.clip(1 - within * len(scores) / max(len(scores) - n_groups, 1) / max(scores.var(), 1e-300), 0, 1)
        count = round(len(scores) / (1 + (len(scores) / n_groups - 1) * max(np.nan_to_num(together), _TOGETHER)))
        basis = f"The errors in each of the {n_groups:,} {kind} move together, which leaves {count:,} trials."
        return replace(report, _chance=Chance.if_independent(self.levels, count, basis), _groups=(n_groups, kind))

    def cross_validated(self, emulator: Emulator) -> Report:
        reports = []
        for holdout in cross_validation.holdouts(emulator, self.rng):
            report = self.of_own_runs(emulator, *cross_validation.held_out_runs(emulator, holdout, self.rng))
            if holdout.kind in ("groups", "settings"):
                codes = np.zeros(len(emulator.runs.y), dtype=int)
                codes[holdout.rows] = holdout.group_of
                report = self.counting(report, emulator, codes, holdout.kind)
            elif holdout.groups:
                count = holdout.n_units(len(emulator.runs.y))
                basis = f"Runs that are hidden together count once, which leaves {count:,}."
                report = replace(report, _chance=Chance.if_independent(self.levels, count, basis))
            reports.append(report)
        # Inputs with a few levels, beside continuous ones. Too wide between the levels is no fault at them.
        narrow = [fault for report in reports[1:] for fault in report.faults if fault.endswith("too narrow")]
        return with_fault(reports[0], f"With whole levels hidden, {narrow[0]}") if narrow else reports[0]
