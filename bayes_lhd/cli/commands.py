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
from .._runtime.checks import require_level, warn
from .._runtime.files import replacing, require_writable
from ..io.cells import is_id_name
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
from ..protocol import as_emulator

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


def _runs(path: str, arguments: Namespace, inputs: list[str] | None, target: str | None) -> pd.DataFrame:
    """The inputs' columns, then the target's if there is one."""
    if arguments.missing == "keep" and target:
        raise ValueError("--missing keep applies only to curves. Use --missing drop.")
    table = load_table(path, checked_options(**_read_options(arguments)))
    targets = [find_column(table.columns, target, path)] if target else []
    if inputs is None:
        others = [name for name in table.columns if name not in (*targets, UNNAMED_INDEX)]
        inputs = [
            name
            for name in others
            if table[name].dtype.kind in "iufb" and not (is_id_name(name) and table[name].is_unique)
        ]
        if skipped := [name for name in others if name not in inputs]:
            warn(f"The column(s) {skipped} hold ids or text, and are not used as inputs. Choose others with --inputs.")
    if not inputs or any(find_column(table.columns, name, path) in targets for name in inputs):
        raise ValueError(f"{path}: the inputs must be one or more numeric columns besides the target; got {inputs}.")
    return require_numbers(without_missing(select(table, inputs + targets, path), arguments.missing, path), path)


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
        table = _runs(arguments.data, arguments, arguments.inputs, arguments.target)
        X, y = table.iloc[:, :-1], table.iloc[:, -1]
        options = {
            name: getattr(arguments, name)
            for name in ("kernel", "trend", "nugget")
            if getattr(arguments, name) is not None
        }
        model = LHDGP(random_state=arguments.seed, **options)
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
    emulator = as_emulator(load(arguments.model))
    X = _runs(arguments.new, arguments, emulator.inputs.names, None).reset_index(drop=True)
    if emulator.output.axis:
        predictive = emulator.predictive(X, arguments.times)
        X = X.loc[X.index.repeat(predictive.shape[1])].reset_index(drop=True)
        columns = {"time": np.tile(predictive.coords["time"], predictive.shape[0])}
    else:
        _refuse(arguments, ("times",), "needs a model of curves")
        predictive, columns = emulator.predictive(X), {}
    lower, upper = predictive.interval(arguments.level)
    columns |= {"mean": predictive.mean(), "std": predictive.std(), "lower": lower, "upper": upper}
    X = X.rename(columns={name: f"input_{name}" for name in columns})
    table = X.assign(**{name: values.ravel() for name, values in columns.items()})
    for_sheets = table.rename(columns=_as_text_cell)
    if arguments.output is None:
        return (
            (table.to_dict("records"), "")
            if arguments.json
            else (None, for_sheets.to_csv(index=False, lineterminator="\n").rstrip("\n"))
        )
    with replacing(arguments.output) as stream:
        # Excel reads UTF-8 only after a byte-order mark.
        for_sheets.to_csv(stream, index=False, encoding="utf-8" if "".join(table.columns).isascii() else "utf-8-sig")
    announce(f"Wrote {len(table):,} predictions to {arguments.output}")
    return {"output": arguments.output, "rows": len(table)}, ""


def check(arguments: Namespace) -> Result:
    _require_output(arguments.report, arguments.model, arguments.test, arguments.results)
    model, X, y = load(arguments.model), None, None
    emulator = as_emulator(model)
    if arguments.test is None:
        _refuse(arguments, ("target", "results"), "needs a TEST file")
    elif emulator.output.axis:
        X, y, _ = _curves(arguments.test, arguments, emulator.inputs.names, arguments.target)
    else:
        table = _runs(arguments.test, arguments, emulator.inputs.names, arguments.target or emulator.output.name)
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
