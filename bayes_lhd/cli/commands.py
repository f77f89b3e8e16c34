"""`fit`, `predict` and `check`. Each returns its result as JSON data and as text."""

import json
import sys
import time
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import diagnostics
from .._runtime.checks import require_level
from .._runtime.files import replacing, require_writable
from ..io.cells import is_id_name
from ..io.choosing import require_inputs, usable_inputs
from ..io.ensembles import read_ensemble
from ..io.tables import (
    UNNAMED_INDEX,
    checked_options,
    find_column,
    load_table,
    require_numbers,
    select,
    without_missing,
)
from ..io.text import ReadOptions
from ..models.lhdgp import LHDGP
from ..models.loading import load
from ..models.spline import SplineEmulator
from ..protocol import Emulator, as_emulator

Result = tuple[Any, str]


def announce(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def as_json(table: pd.DataFrame | pd.Series, orient: str = "index") -> Any:
    return json.loads(table.to_json(orient=orient, double_precision=15))


def _read_options(arguments: Namespace) -> dict[str, Any]:
    return {field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}


def _require_output(output: str | None, *sources: str | None) -> None:
    """Fail before the work, and never write over an input."""
    if output and require_writable(output) in [Path(source).resolve() for source in sources if source]:
        raise ValueError(f"{output} is one of the input files. Choose another output.")


def _opened(model: Any, arguments: Namespace) -> Emulator:
    """Files are then read as the model's was, with its text labels as text."""
    emulator = as_emulator(model)
    labels = {emulator.inputs.names[j]: own[0] for j, own in emulator.inputs.categories.items()}
    arguments.categorical = [name for name, label in labels.items() if isinstance(label, str)]
    return emulator


def _needed(emulator: Emulator) -> tuple[list[str], list[str]]:
    """The inputs that a file must have, and those that must be numbers."""
    known = emulator.inputs
    named = [(name, j in known.categories) for j, name in enumerate(known.names) if j not in known.ids]
    return [name for name, _ in named], [name for name, is_category in named if not is_category]


def _runs(
    path: str, arguments: Namespace, inputs: list[str] | None, numbers: list[str], outputs: list[str]
) -> pd.DataFrame:
    """The inputs' columns, then the outputs'."""
    if arguments.missing == "keep" and outputs:
        raise ValueError("--missing keep applies only to curves. Use --missing drop.")
    table = load_table(path, checked_options(**_read_options(arguments)))
    targets = [find_column(table.columns, name, path) for name in outputs]
    if inputs is None:
        others = [name for name in table.columns if name not in (*targets, UNNAMED_INDEX)]
        ids = {name: str for name in others if is_id_name(name) and table[name].is_unique}
        inputs = usable_inputs(table[others].astype(ids), "--inputs")
    if not inputs or any(find_column(table.columns, name, path) in targets for name in inputs):
        raise ValueError(f"{path}: the inputs must be one or more columns besides the target; got {inputs}.")
    table = without_missing(select(table, inputs + targets, path), arguments.missing, path, text_too=True)
    require_numbers(table[[name for name in table.columns if name in targets or name in numbers]], path)
    return require_inputs(table, path)


def _curves(path: str, arguments: Namespace, inputs: list[str] | None, value: str | None) -> Any:
    names = {"inputs": inputs, "run": arguments.run, "time": arguments.time, "value": value}
    return read_ensemble(path, arguments.results, missing=arguments.missing, **names, **_read_options(arguments))


def _refuse(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name} {reason}.")


def fit(arguments: Namespace) -> Result:
    _require_output(arguments.output, arguments.data, arguments.results)
    model: Any
    if arguments.series:
        _refuse(arguments, ("kernel", "trend", "nugget"), "does not apply with --series")
        X, y, _ = _curves(arguments.data, arguments, arguments.inputs, arguments.target)
        model = SplineEmulator(window=1 if arguments.window is None else arguments.window, random_state=arguments.seed)
    else:
        _refuse(arguments, ("window", "results", "run", "time"), "needs --series")
        if not arguments.target:
            raise ValueError("Name the output's column with --target, or use --series for curves.")
        table = _runs(arguments.data, arguments, arguments.inputs, [], [arguments.target])
        X, y = table.iloc[:, :-1], table.iloc[:, -1]
        options = {
            name: getattr(arguments, name)
            for name in ("kernel", "trend", "nugget")
            if getattr(arguments, name) is not None
        }
        model = LHDGP(random_state=arguments.seed, **options)
    if arguments.categorical:
        model.set_params(
            categorical=[find_column(X.columns, name, "--categorical: X") for name in arguments.categorical]
        )
    started = time.perf_counter()
    model.fit(X, y).save(arguments.output)
    announce(f"Fitted {len(X):,} runs of {X.shape[1]} input(s) in {time.perf_counter() - started:.1f} s")
    summary = model.summary()
    result = {
        "model": arguments.output,
        "inputs": list(X.columns),
        "summary": summary.attrs,
        "estimates": as_json(summary),
    }
    return result, f"{summary!r}\n\nSaved {arguments.output}"


def _as_text_cell(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def predict(arguments: Namespace) -> Result:
    _require_output(arguments.output, arguments.model, arguments.new)
    require_level(arguments.level)
    emulator = _opened(load(arguments.model), arguments)
    X = _runs(arguments.new, arguments, *_needed(emulator), []).reset_index(drop=True)
    if (axis := emulator.output.axis) is None or axis.labels is not None:
        _refuse(arguments, ("times",), "needs a model of curves")
    predictive, columns = emulator.predictive(X, arguments.times), {}
    if axis and (places := emulator.places(arguments.times)) is not None:
        X = X.loc[X.index.repeat(len(places))].reset_index(drop=True)
        labels = (index if (index := axis.index(places)).nlevels > 1 else index.rename(axis.key)).to_frame()
        columns = {str(name): np.tile(own.to_numpy(), predictive.shape[0]) for name, own in labels.items()}
    lower, upper = predictive.interval(arguments.level)
    columns |= {"mean": predictive.mean(), "std": predictive.std(), "lower": lower, "upper": upper}
    X = X.rename(columns={name: f"input_{name}" for name in columns})
    table = X.assign(**{name: values.ravel() for name, values in columns.items()})
    texts = {name: own.map(str).map(_as_text_cell) for name, own in table.items() if own.dtype.kind == "O"}
    for_sheets = table.assign(**texts).rename(columns=_as_text_cell)
    is_ascii = "".join([*table.columns, *(label for own in texts.values() for label in own.unique())]).isascii()
    if arguments.output is None:
        return (
            (table.to_dict("records"), "")
            if arguments.json
            else (None, for_sheets.to_csv(index=False, lineterminator="\n").rstrip("\n"))
        )
    with replacing(arguments.output) as stream:
        # Excel reads UTF-8 only after a byte-order mark.
        for_sheets.to_csv(stream, index=False, encoding="utf-8" if is_ascii else "utf-8-sig")
    announce(f"Wrote {len(table):,} predictions to {arguments.output}")
    return {"output": arguments.output, "rows": len(table)}, ""


def check(arguments: Namespace) -> Result:
    _require_output(arguments.report, arguments.model, arguments.test, arguments.results)
    model, X, y = load(arguments.model), None, None
    emulator = _opened(model, arguments)
    if arguments.test is None:
        _refuse(arguments, ("target", "results"), "needs a TEST file")
    elif (axis := emulator.output.axis) and axis.labels is None:
        X, y, _ = _curves(arguments.test, arguments, _needed(emulator)[0], arguments.target)
    elif axis and axis.labels is not None:
        _refuse(arguments, ("target",), "does not apply to a model of several outputs")
        table = _runs(arguments.test, arguments, *_needed(emulator), list(map(str, axis.labels)))
        X, y = table.iloc[:, : -len(axis.labels)], table.iloc[:, -len(axis.labels) :].set_axis(axis.labels, axis=1)
    else:
        table = _runs(arguments.test, arguments, *_needed(emulator), [arguments.target or emulator.output.name])
        X, y = table.iloc[:, :-1], table.iloc[:, -1]
    report = diagnostics.check(model, X, y, folds=arguments.folds, random_state=arguments.seed)
    if arguments.report:
        from .report import page

        with replacing(arguments.report) as stream:
            stream.write(page(model, report, Path(arguments.model).name).encode())
        announce(f"Wrote {arguments.report}")
    result = {
        "verdict": report.verdict,
        "passed": report.passed,
        "method": report.method,
        "runs": report.n_runs,
    }
    return result | {"scores": as_json(report.scores), "coverage": as_json(report.coverage)}, repr(report)
