"""`check` and `compare`: from a model and any test data to a report."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from .._runtime.checks import generator, require_choice, require_level, warn
from .._runtime.memory import require_memory
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..data.arrays import check_response, numbers
from ..data.labels import in_order_of, row_labels
from ..data.outputs.layouts import refuse_places
from ..emulator import cross_validation
from ..emulator.protocol import Emulator, Output, as_emulator, is_emulator, with_points
from ..predictive.distribution import Predictive
from .bands import Bands
from .mahalanobis import joint_figures
from .report import Report, narrow_intervals, with_fault, with_outputs
from .scores import last_values, normal_scores, pointwise

_LEVELS = (0.5, 0.8, 0.9, 0.95)
_TABLE_COPIES = 50
# The least correlation that is assumed within a group, whose errors may share their size if not their sign.
_LEAST_CORRELATION = 0.25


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
    model : fitted model or Predictive
        A `Predictive` takes its observations in `y`.
    X : array or DataFrame of shape (n_runs, n_inputs), optional
        Test runs. Without them, training runs (at most 5,000) are held out so as to resemble new points: one by one,
        with a buffer of the runs close to them, or by whole levels of a grid. Up to 100 runs, the model is refitted.
    y : array or table of shape (n_runs,) or (n_runs, n_times), optional
        Their outputs.
    t : array of shape (n_times,), optional
        The times of y's columns, for curves that are not labelled.
    levels : sequence of float, default (0.5, 0.8, 0.9, 0.95)
        The intervals to check.
    folds : int, optional
        Refit on this many folds, of X and y if given and otherwise of the training runs.
    groups : array of shape (n_runs,), optional
        Runs with one label share a fold: by default each of up to 12 groups in turn, or else 5 folds. A model that
        was fitted with groups is checked with those.
    pooling : {"mixture", "normal"}, default "mixture"
        Whether to score the members' mixture, or one normal with their average mean and variance.
    random_state : int, Generator or None, default 0
        Seeds the folds and the joint draws.

    Returns
    -------
    Report
        The scores, the coverage and a verdict.

    Notes
    -----
    The verdict tests each level's coverage, the bias and the Mahalanobis distance, with a 5% chance of a false alarm in
    all. A fault must also matter: 1.7 points of coverage at 95% (4 at 50%), a bias of 0.15 sd, or a distance 3 times
    from that expected.

    - On test runs the bands come from the model's joint draws. Otherwise they assume independent runs; those hidden
      together count once, and so do the times of one run.
    - Under 30 independent training runs, 6 test runs or 8 groups are too few to tell, and `passed` is then false.
    - Covering 15 points too little, and beyond chance, is a fault of its own for the steepest 5% of a curve or map, for
      each fifth of the times, and for each of up to 32 outputs. The pooled RMSE and CRPS mix the outputs' units.
    - Outliers that the model set aside, and places at which every run agrees, are not scored. A value on a floor gets a
      PIT drawn from the floor's share.
    - Models on PyTensor are not refitted unasked; those with groups are, up to 1,000 runs. A refit passes over a run
      that alone varies some input. Of large maps, enough runs are hidden for 3 million values, and at least 30.
    - The PIT's band is approximate, and no part of the verdict.
    - The Mahalanobis distance (Bastos & O'Hagan) uses up to 500 test points, and only directions that hold 5% of one
      point's variance, since a slight fault in the others would swamp it. Without a joint covariance, and for curves,
      it sums squared standardised errors.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.borehole.sample(30, random_state=0)
    >>> X_test, y_test = bl.datasets.borehole.sample(40, random_state=1)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, y)
    >>> bl.diagnostics.check(gp, X_test, y_test).n_runs
    40
    >>> bl.diagnostics.check(gp, folds=3).method
    '3 folds'
    """
    require_choice("pooling", pooling, ["mixture", "normal"])
    if np.size(levels) == 0:
        raise ValueError(option("levels") + " must list at least one level, such as [0.95].")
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
        report = scorer.of_training_runs(emulator, *cross_validation.by_folds(emulator, folds, codes, scorer.rng))
        report = report if codes is None else scorer.with_design_effect(report, emulator, codes, "groups")
    else:
        report = scorer.cross_validated(emulator) if X is None else scorer.on_test_data(emulator, X, y, t)
    return with_outputs(report, emulator.output.axis)


def compare(models: Any, X: Any = None, y: Any = None, **options: Any) -> pd.DataFrame:
    """The scores of several predictors on the same runs.

    Parameters
    ----------
    models : dict or list of fitted models, or one GP
        For one GP, the rows are its "mixture", its "normal" approximation, and the "plug-in": one pooled parameter set
        given all the runs, with the model's own variance.
    X : array or DataFrame of shape (n_runs, n_inputs), optional
        Test runs. Without them, training runs are held out, as in `check`.
    y : array or table of shape (n_runs,) or (n_runs, n_times), optional
        Their outputs.
    **options
        For `check`.

    Returns
    -------
    DataFrame
        A row per predictor: its report's `scores`, the coverage at each level, the `width` and `interval_score` at the
        highest level, and the `verdict`.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.borehole.sample(30, random_state=0)
    >>> X_test, y_test = bl.datasets.borehole.sample(40, random_state=1)
    >>> models = {kernel: bl.ExactGP(kernel=kernel).fit(X, y) for kernel in ("matern32", "gaussian")}
    >>> bl.diagnostics.compare(models, X_test, y_test).index.tolist()
    ['matern32', 'gaussian']
    """
    entries: dict[Any, tuple[Any, dict[str, Any]]]
    refitting = options.get("folds") is not None or options.get("groups") is not None
    if is_emulator(models) and refitting and not has_fit_parameter(models, "t"):
        raise ValueError(
            "The plug-in cannot be refitted on folds. Pass a dict of models, such as an ExactGP and an LHDGP."
        )
    if is_emulator(models) and not refitting and (members := as_emulator(models).members):
        entries = {
            "mixture": (models, {}),
            "normal": (models, {"pooling": "normal"}),
            "plug-in": (members.plug_in(), {}),
        }
    elif isinstance(models, Mapping):
        entries = {name: (model, {}) for name, model in models.items()}
    else:
        listed = models if isinstance(models, Sequence) else [models]
        entries = {f"{number}: {type(model).__name__}": (model, {}) for number, model in enumerate(listed)}
    if not entries:
        raise ValueError("models is empty.")
    rows = {}
    for name, (model, overrides) in entries.items():
        report = check(model, X, y, **(options | overrides))
        widest = report.coverage.iloc[-1]
        coverage = {f"coverage_{level:g}": value for level, value in report.coverage["coverage"].items()}
        rows[name] = (
            dict(report.scores)
            | coverage
            | {"width": widest.width, "interval_score": widest.interval_score, "verdict": report.verdict}
        )
    return pd.DataFrame.from_dict(rows, orient="index")


def _moved_outputs(labels: pd.Index) -> str:
    return (
        f"{len(labels):,} output(s) that all the runs agree on, such as {labels[:1].tolist()[0]!r}, have other values "
        "in the test runs. The model has no variance there, and is wrong; they are not scored"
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
        return Report(
            points,
            self.levels,
            method=method,
            output=output.name,
            mahalanobis=distance,
            mahalanobis_points=len(last),
            time_name=along,
            _other_faults=tuple(faults),
        )

    def jointly(self, report: Report, draw: Any, covariance: Any = None) -> Report:
        joint = joint_figures(report.points, self.levels, draw, covariance, self.rng)
        return replace(
            report, mahalanobis=joint.distance, mahalanobis_points=joint.n_directions, _known_bands=joint.bands
        )

    def of_predictive(self, predictive: Predictive, y: Any) -> Report:
        curves, labels = len(predictive.shape) > 1, predictive.coords.get(predictive.dims[0], ())
        if isinstance(y, pd.Series | pd.DataFrame) and set(y_labels := row_labels(y, len(y))) == set(labels):
            y = in_order_of(pd.Series(index=labels), y.set_axis(y_labels)) if y.index.is_unique else y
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
        (emulator, inputs), observed = with_points(emulator, X), emulator.observed(X, y, t)
        new = np.flatnonzero(cross_validation.among_the_runs(emulator, inputs, observed) < 0)
        if len(new) == 0:
            warn("The test runs are training runs, which prove nothing. The model's runs are held out instead.")
            return self.cross_validated(emulator)
        if len(new) < len(inputs):
            warn(f"{len(inputs) - len(new):,} of the {len(inputs):,} test runs are training runs, and are not scored.")
        _require_room(len(new), observed[0].size)
        parts = (new[chunk] for chunk in cross_validation.blocks(len(new), observed[0].size))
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
        if emulator.runs.noise is not None and narrow_intervals(report):
            report = with_fault(report, "The model's noise was given run by run, so test runs are taken to have none")
        return report

    def of_training_runs(self, emulator: Emulator, method: str, predicted: cross_validation.Predicted) -> Report:
        runs = emulator.runs
        tables = [self.points(predictive, runs.y[rows], runs.positions[rows]) for rows, predictive in predicted]
        if not tables:
            raise ValueError("Each fold holds all the variation of some input, so no refit can predict it.")
        outliers = runs.positions[runs.outliers]
        report = self.report(emulator, [table[~table["run"].isin(outliers)] for table in tables], method)
        return replace(report, _cross_validated=True, outliers=tuple(np.sort(outliers).tolist()))

    def with_design_effect(self, report: Report, emulator: Emulator, codes: Array, kind: str) -> Report:
        """Runs with one of the `codes` count as one, as far as their errors move together."""
        scores = normal_scores(report.points)
        labels = pd.Series(codes, emulator.runs.positions)[scores.index]
        n_groups, within = labels.nunique(), (scores - scores.groupby(labels).transform("mean")).var(ddof=0)
        correlation = np.clip(
            1 - within * len(scores) / max(len(scores) - n_groups, 1) / max(scores.var(), 1e-300), 0, 1
        )
        count = round(
            len(scores) / (1 + (len(scores) / n_groups - 1) * max(np.nan_to_num(correlation), _LEAST_CORRELATION))
        )
        basis = f"Errors move together within the {n_groups:,} {kind}, so all the runs are worth {count:,}."
        return replace(report, _known_bands=Bands.if_independent(self.levels, count, basis), _groups=(n_groups, kind))

    def cross_validated(self, emulator: Emulator) -> Report:
        reports = []
        for holdout in cross_validation.holdouts(emulator, self.rng):
            report = self.of_training_runs(emulator, *cross_validation.held_out_runs(emulator, holdout, self.rng))
            if holdout.kind in ("groups", "settings"):
                codes = np.zeros(len(emulator.runs.y), dtype=int)
                codes[holdout.rows] = holdout.group_of
                report = self.with_design_effect(report, emulator, codes, holdout.kind)
            elif holdout.groups:
                count = holdout.n_units(len(emulator.runs.y))
                basis = f"Runs that are hidden together count once, which leaves {count:,}."
                report = replace(report, _known_bands=Bands.if_independent(self.levels, count, basis))
            reports.append(report)
        # Inputs with a few levels, beside continuous ones. Too wide between the levels is no fault at them.
        narrow = [fault for report in reports[1:] for fault in narrow_intervals(report)]
        return with_fault(reports[0], f"With whole levels hidden, {narrow[0]}") if narrow else reports[0]
