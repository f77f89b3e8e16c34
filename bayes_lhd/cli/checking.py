"""`bayes-lhd check`."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .. import diagnostics
from .._runtime.files import replacing
from .._runtime.types import Array
from ..emulator.protocol import Emulator, as_emulator
from ..io.runs import AmbiguousOutputError
from ..io.table import find_name
from ..models.loading import load_model
from .arguments import refuse
from .outputs import writing
from .paths import files_in
from .places import output_names
from .reading import read_labels, read_runs
from .results import Result, announce, as_json


def check(arguments: Namespace) -> Result:
    files = files_in(arguments.test, arguments.results)
    model, X, y = load_model(arguments.model), None, None
    if arguments.test is None:
        refuse(arguments, ("target", "results", "forcing"), "needs a TEST file")
    else:
        arguments.missing = arguments.missing.replace("failed", "drop")  # they have nothing to score
        X, y = _test_runs(as_emulator(model), arguments)
        X = _with_fidelity(as_emulator(model), arguments, X)
    groups = _groups(as_emulator(model), arguments, X) if arguments.groups else None
    report = diagnostics.check(model, X, y, folds=arguments.folds, groups=groups, random_state=arguments.seed)
    if arguments.report:
        from .report.page import page

        text = page(model, report, arguments, files)
        with writing(arguments, "report") as path, replacing(path) as stream:
            stream.write(text.encode())
        announce(f"Wrote {arguments.report}")
    result = {"verdict": report.verdict, "passed": report.passed, "method": report.method, "runs": report.n_runs}
    result |= {"outliers": list(report.outliers)} if report.outliers else {}
    return result | {"scores": as_json(report.scores), "coverage": as_json(report.coverage)}, repr(report)


def _groups(emulator: Emulator, arguments: Namespace, X: pd.DataFrame | None) -> Array:
    if X is None:
        runs, names = emulator.runs, emulator.inputs.names
        if runs.groups is not None:
            raise ValueError("The model was fitted with groups, and is checked with those. Leave --groups out.")
        name = find_name(names, arguments.groups, "--groups: without a TEST file, the model", "input")
        values = runs.X[:, names.index(name)]
        labels = np.full(runs.n_given, values[0])  # a merged repeat's is never read
        labels[runs.positions] = values
        return labels
    return _labels(arguments.groups, emulator, arguments, X).to_numpy()


def _labels(column: str, emulator: Emulator, arguments: Namespace, X: pd.DataFrame) -> pd.Series:
    (name, axis), given = emulator.output, arguments.target
    are_curves = axis is not None and axis.labels is None
    targets = given or ([] if are_curves else _variables(emulator) if axis else [name])
    return read_labels(column, arguments.test, arguments, targets, are_curves=are_curves, X=X)


def _with_fidelity(emulator: Emulator, arguments: Namespace, X: pd.DataFrame) -> pd.DataFrame:
    """If the file states it, so that runs of another level are not scored as this one's."""
    if (column := emulator.inputs.fidelity) is not None:
        with suppress(ValueError):
            return X.assign(**{(name := emulator.inputs.names[column]): _labels(name, emulator, arguments, X)})
    return X


def _test_runs(emulator: Emulator, arguments: Namespace) -> tuple[pd.DataFrame, Any]:
    (name, axis), given = emulator.output, arguments.target
    if axis is None:
        X, Y, _ = read_runs(arguments.test, arguments, given or [name], are_curves=False, emulator=emulator)
        if not (isinstance(Y, pd.DataFrame) and Y.shape[1] == 1):
            raise ValueError(f"The model has one value per run, {name!r}, but {arguments.test} gives more.")
        return X, Y.iloc[:, 0]
    if axis.labels is None:
        return _curves(emulator, arguments)
    names = _variables(emulator)
    X, Y, _ = read_runs(arguments.test, arguments, given or names, are_curves=False, emulator=emulator)
    test_names = list(Y) if hasattr(Y, "keys") else []
    if test_names and len(test_names) != len(names):
        raise ValueError(f"--target must name the model's outputs {names[:30]}, in that order; got {test_names[:30]}.")
    renamed = dict(zip(test_names, axis.labels if isinstance(Y, pd.DataFrame) else names, strict=False))
    if isinstance(Y, pd.DataFrame):
        return X, Y.rename(columns=renamed)
    return X, Y.rename(renamed) if renamed else Y


def _curves(emulator: Emulator, arguments: Namespace) -> tuple[pd.DataFrame, Any]:
    """A file of several outputs is asked for the model's own, by the name that it was fitted with."""
    try:
        return read_runs(arguments.test, arguments, arguments.target or [], are_curves=True, emulator=emulator)[:2]
    except AmbiguousOutputError as error:
        if arguments.target or emulator.output.name not in error.names:
            raise
    return read_runs(arguments.test, arguments, [emulator.output.name], are_curves=True, emulator=emulator)[:2]


def _variables(emulator: Emulator) -> list[str]:
    """The columns or variables that hold a model's several outputs."""
    name, axis = emulator.output
    assert axis is not None and axis.labels is not None
    if names := output_names(axis):
        return names
    return [str(label) for label in axis.labels] if axis.labels.names == [None] else [name.rpartition(" (")[0] or name]
