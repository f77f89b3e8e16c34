"""`bayes-lhd fit`."""

import time
from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..emulator.protocol import as_emulator
from ..io.ensembles import Ensemble
from ..io.runs import at_rows
from ..io.table import find_name
from ..models.estimator import record_data_files
from ..models.lhdgp import LHDGP
from ..models.multi_output import MultiOutputEmulator
from ..models.spline import SplineEmulator
from .arguments import refuse
from .failures import failed_runs, marked_as_failed
from .outputs import writing
from .paths import files_in, fingerprints
from .reading import read_labels, read_runs
from .results import Result, announce, as_json

_OF_ONE_VALUE = ("kernel", "trend", "nugget")


def fit(arguments: Namespace) -> Result:
    files = files_in(arguments.data, arguments.results, [file for _, file in arguments.forcing or ()])
    runs, groups, failed = _runs_with_labels(arguments)
    runs = _without_folder_names(runs, files)
    model, y = _suited_to(runs, arguments)
    if arguments.output_range:
        model.output_range = _output_range(dict(arguments.output_range), model)
    if arguments.categorical:
        model.categorical = [
            find_name(runs.X, name, "--categorical: the fit", "input") for name in arguments.categorical
        ]
    if arguments.fidelity:
        model.fidelity = {
            find_name(runs.X, arguments.fidelity[0], "--fidelity: the fit", "input"): arguments.fidelity[1]
        }
    names = list(runs.X.columns)
    started = time.perf_counter()
    record_data_files(model.fit(runs.X, y, groups=groups, failed=failed), fingerprints(files))
    with writing(arguments, "output") as path:
        model.save(path)
    seconds = time.perf_counter() - started
    announce(f"Fitted {len(runs.X):,} runs in {seconds:.1f} s, with {len(names)} input(s): {', '.join(names)}")
    summary, inputs = model.summary(), as_emulator(model).inputs
    result = {
        "model": arguments.output,
        "inputs": names,
        "categories": [names[j] for j in inputs.categories if j not in (*inputs.series, inputs.fidelity)],
        **({"series": [names[j] for j in inputs.series]} if inputs.series else {}),
        "summary": summary.attrs,
        "estimates": as_json(summary.set_axis([str(label) for label in summary.index])),
    }
    return result, f"Inputs: {', '.join(names)}\n\n{summary!r}\n\nSaved {arguments.output}"


def _runs_with_labels(arguments: Namespace) -> tuple[Ensemble, Array | None, Array | None]:
    """With their groups, and which failed. Those columns are no inputs, unless they are named as such."""
    status, _, labels = (arguments.failed or "").partition("=")
    reading = Namespace(**vars(arguments) | {"missing": "failed"}) if status else arguments
    runs = read_runs(arguments.data, reading, targets := arguments.target or [], are_curves=arguments.series)
    if arguments.group and arguments.group.casefold() in runs.X.columns.str.casefold():
        raise ValueError(f"--group picks a netCDF group, but {arguments.group!r} is a column. Did you mean --groups?")
    read = partial(
        read_labels, path=arguments.data, arguments=reading, targets=targets, are_curves=arguments.series, X=runs.X
    )
    groups, X = read(arguments.groups).to_numpy() if arguments.groups else None, runs.X
    marked = marked_as_failed(read(status), labels) if status else np.full(len(X), False)
    for name in () if arguments.inputs else filter(None, (arguments.groups, status)):
        X = _without_column(X, name)
    if arguments.fidelity and (level := arguments.fidelity[0]).casefold() not in X.columns.str.casefold():
        X = X.assign(**{level: read(level)})
    return runs._replace(X=X), groups, failed_runs(runs, marked, arguments) if reading.missing == "failed" else None


def _without_column(X: pd.DataFrame, name: str) -> pd.DataFrame:
    with suppress(ValueError):  # it was taken for no input anyway
        return X.drop(columns=find_name(X, name, "", "input"))
    return X


def _output_range(given: dict[str, Any], model: Any) -> Any:
    if set(given) == {""}:
        return given[""]
    if "" in given or not isinstance(model, MultiOutputEmulator):
        raise ValueError("--output-range takes one FLOOR,CEILING for all, or with several outputs NAME=FLOOR,CEILING.")
    return given


def _without_folder_names(runs: Ensemble, files: list[str]) -> Ensemble:
    """Runs that are named after their folders are numbered instead, since a model saves its runs' labels."""
    folders = "\n".join({str(Path(file).parent) for file in files}).casefold()
    if not all(
        isinstance(label, str) and not label.isdigit() and label.casefold() in folders for label in runs.X.index
    ):
        return runs
    numbers = pd.RangeIndex(len(runs.X), name=runs.X.index.name)
    return Ensemble(runs.X.set_axis(numbers), at_rows(runs.Y, np.arange(len(numbers)), numbers), runs.t)


def _suited_to(runs: Ensemble, arguments: Namespace) -> tuple[Any, Any]:
    """The unfitted model, and the output as it takes that."""
    seed, Y = arguments.seed, runs.Y
    if runs.t is not None:
        refuse(arguments, _OF_ONE_VALUE, "does not apply with --series")
        return SplineEmulator(window=1 if arguments.window is None else arguments.window, random_state=seed), Y
    refuse(arguments, ("window",), "needs --series, and one curve per run")
    if isinstance(Y, pd.DataFrame) and arguments.series:
        raise ValueError(f"--series needs a curve per run, but each has one value of {list(Y.columns)}. Set --time.")
    if isinstance(Y, pd.DataFrame) and Y.shape[1] == 1:
        options = {name: value for name in _OF_ONE_VALUE if (value := getattr(arguments, name)) is not None}
        return LHDGP(random_state=seed, **options), Y.iloc[:, 0]
    refuse(arguments, _OF_ONE_VALUE, "does not apply to several outputs or maps")
    return MultiOutputEmulator(random_state=seed), Y
