"""From a command's files to runs, or to new points."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..data.arrays import refuse_booleans
from ..data.categories import listed
from ..data.series_inputs import as_inputs
from ..emulator.protocol import Emulator
from ..io.cells import is_id_name, may_name_an_id, number_text
from ..io.containers import read_content
from ..io.ensembles import Ensemble, read_ensemble
from ..io.input_columns import default_inputs, require_inputs
from ..io.joining import id_key
from ..io.layouts.run_files import files_of
from ..io.layouts.run_variables import has_fields
from ..io.missing import refuse_fill_values, without_missing
from ..io.options import OPTION_NAMES, ReadOptions
from ..io.other_outputs import refuse_restated_outputs, without_other_outputs
from ..io.path_files import PathFile
from ..io.runs import NoInputsError
from ..io.sources import dataset_of, table_of
from ..io.table import UNNAMED_INDEX, Table, counts_rows, with_units
from ..io.tables import load_table
from .forcing import is_within, keys_in, label_of_paths, path_files, with_paths
from .paths import files_in
from .results import announce


def read_options(arguments: Namespace, emulator: Emulator | None = None) -> ReadOptions:
    """With a model, files are read as its own was, with its text labels as text."""
    options = ReadOptions(**{name: getattr(arguments, name, None) for name in OPTION_NAMES}).checked()
    options = replace(options, ids=getattr(arguments, "run", None))
    if emulator is None:
        return options
    model_inputs = emulator.inputs
    return replace(
        options,
        categorical=[
            model_inputs.names[j] for j, levels in model_inputs.categories.items() if isinstance(levels[0], str)
        ],
    )


def input_names(emulator: Emulator) -> list[str]:
    return [name for j, name in enumerate(emulator.inputs.names) if j not in emulator.inputs.ids]


def _column_names(emulator: Emulator) -> list[str]:
    """Of the inputs that a table holds."""
    return [name for name in input_names(emulator) if emulator.inputs.position(name) not in emulator.inputs.series]


def _split(targets: list[str], table: Table | None = None) -> list[str]:
    """A column's own name may hold a comma."""
    lists = ([target] if table and table.has(target) else target.split(",") for target in targets)
    return [name.strip() for names in lists for name in names]


def read_runs(
    path: str, arguments: Namespace, targets: list[str], *, are_curves: bool, emulator: Emulator | None = None
) -> Ensemble:
    """The inputs are the `emulator`'s, or else those of --inputs, or else all that can be; and those of --forcing.

    The columns that say which path a run has are no inputs, unless they are named as such.
    """
    read = partial(_read_runs, path, arguments, targets, are_curves=are_curves)
    files = path_files(arguments, emulator, all_needed=True)
    inputs = (
        _column_names(emulator) if emulator else arguments.inputs and [n for n in arguments.inputs if n not in files]
    )
    if not files:
        return read(inputs=inputs, emulator=emulator)
    found = {
        name: keys_in(file, name, path, lambda key: read(inputs=[key]).X.iloc[:, 0]) for name, file in files.items()
    }
    keys = [key for _, names in found.values() for key in names]
    try:
        with warnings.catch_warnings():
            for key in keys:
                warnings.filterwarnings("ignore", re.escape(f"The column(s) {[key]} hold ids"))
            if any(is_within(file, path) for file in files.values()):
                warnings.filterwarnings("ignore", ".*look like another output")
            runs = read(inputs=inputs if inputs != [] else keys[:1] or None, emulator=emulator if inputs else None)
    except NoInputsError:
        if not keys:
            raise
        runs = read(inputs=keys[:1])
    X = runs.X[_without_paths(runs.X, path, files, found) if inputs is None else inputs]
    for name, file in files.items():
        if is_within(file, path) and runs.t is not None and np.array_equal(file.paths, runs.Y):
            raise ValueError(f"{path} has no paths named {name!r}: its only curves are the output.")
    return runs._replace(X=with_paths(X, files, {name: table for name, (table, _) in found.items()}, path))


def _without_paths(
    X: pd.DataFrame, path: str, files: dict[str, PathFile], keys: dict[str, tuple[pd.DataFrame, list[str]]]
) -> list[str]:
    """The columns that neither name a path, nor hold its values."""
    names = list(X.columns)
    for series, file in files.items():
        if is_within(file, path):
            names = [name for name in names if name in file.labels and name not in map("{:g}".format, file.paths)]
        elif naming := [name for name in names if name.casefold() in map(str.casefold, keys[series][1])]:
            announce(f"{path}: the column(s) {naming} say which path of {series!r} a run has, and are no inputs")
            names = [name for name in names if name not in naming]
    return names


def _read_runs(
    path: str,
    arguments: Namespace,
    targets: list[str],
    *,
    are_curves: bool,
    inputs: list[str] | None,
    emulator: Emulator | None = None,
) -> Ensemble:
    options = read_options(arguments, emulator)
    if not (are_curves or arguments.results or arguments.results_sheet or arguments.time or files_of(path)):
        content = read_content(path, options.sheet)
        if not has_fields(dataset_of(content, options, _split(targets), None), _split(targets), arguments.run):
            table = table_of(content, options, _split(targets))
            return _runs_of_table(table, arguments, targets, inputs=inputs, emulator=emulator)
    results = files_in(arguments.results) if arguments.results else None
    one_file = results and len(results) == 1 and results == arguments.results
    with warnings.catch_warnings():
        if arguments.missing == "failed":
            warnings.filterwarnings("ignore", ".*is kept as a gap")
        return read_ensemble(
            path,
            results[0] if results and one_file else results,
            inputs=inputs,
            run=arguments.run,
            time=arguments.time,
            value=_split(targets),
            missing=arguments.missing.replace("failed", "keep"),
            results_sheet=arguments.results_sheet,
            **{name: getattr(options, name) for name in OPTION_NAMES},
        )


def read_labels(
    name: str, path: str, arguments: Namespace, targets: list[str], *, are_curves: bool, X: pd.DataFrame
) -> pd.Series:
    """A column such as that of --groups, for the runs of X. It is read as if it were the only input."""
    if name.casefold() in [target.casefold() for target in _split(targets)]:
        raise ValueError(f"{name!r} is the target, and cannot also be a column of labels.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the runs has given them
        try:
            alone = _read_runs(path, arguments, targets, are_curves=are_curves, inputs=[name])
        except ValueError:
            if (labels := label_of_paths(arguments, name, X)) is None:
                raise
            return labels
        return alone.X.iloc[:, 0].reindex(X.index)


def _runs_of_table(
    table: Table, arguments: Namespace, targets: list[str], *, inputs: list[str] | None, emulator: Emulator | None
) -> Ensemble:
    """Runs are labelled by their lines, so that a later warning can point to one."""
    outputs, named = ([table.find(name) for name in asked] for asked in (_split(targets, table), arguments.run or []))
    if not outputs:
        raise ValueError(
            f"Name the output with --target, or use --series for curves. {table.source} has {table.names[:30]}."
        )
    if arguments.missing == "keep" and len(outputs) == 1:
        raise ValueError(
            "--missing keep applies only to curves, maps and several targets. Use --missing drop, or failed."
        )
    if inputs is None:
        inputs = default_inputs(without_other_outputs(table, outputs), outputs + named, has_an_id=bool(named))
        refuse_restated_outputs(
            table.frame[inputs], table.frame[outputs].select_dtypes("number").to_numpy(), table.source
        )
    names = [table.find(name) for name in inputs]
    if not names or len({*names, *outputs}) < len(names + outputs):
        raise NoInputsError(f"{table.source}: the inputs must be one or more columns besides the target; got {inputs}.")
    table = _as_inputs(table.use(names + outputs), names, emulator)
    table.require_numbers(outputs)
    refuse_booleans(table.frame[outputs], f"{table.source}: the target")
    refuse_fill_values(table, read_options(arguments))
    keeps_gaps = arguments.missing in ("keep", "failed")
    whole = table.with_frame(table.frame[names]) if keeps_gaps else table
    kept = table.frame.loc[
        without_missing(whole, "error" if keeps_gaps else arguments.missing, in_use=True).frame.index
    ]
    X, Y = kept[names].set_axis(inputs, axis=1), kept[outputs].astype(float)
    return Ensemble(with_units(X, table.units), with_units(Y, table.units), None)


def _as_inputs(table: Table, names: list[str], emulator: Emulator | None) -> Table:
    """A label that is a number matches its level however it is spelled, unless two levels differ only in that."""
    require_inputs(table, names)
    if emulator is None:
        return table
    model_inputs, relabelled = emulator.inputs, {}
    table.require_numbers(
        [table.find(name) for j, name in enumerate(model_inputs.names) if j not in model_inputs.categories]
    )
    for j, levels in model_inputs.categories.items():
        by_value = {id_key(level): level for level in levels if isinstance(level, str) and number_text(level)}
        if len(by_value) == len(levels) and j not in model_inputs.ids:
            column = table.frame[name := table.find(model_inputs.names[j])]
            relabelled[name] = column.map(
                {label: by_value.get(id_key(label), label) for label in column.dropna().unique()}
            )
    return table.with_frame(table.frame.assign(**relabelled))


def read_points(path: str | None, arguments: Namespace, emulator: Emulator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Any columns that name the rows, and the model's inputs, with the paths of --forcing."""
    files = path_files(arguments, emulator, all_needed=True)
    if path is None:
        if inputs := _column_names(emulator):
            raise ValueError(f"Give a table of the model's inputs, {inputs}.")
        points = as_inputs({name: file.paths for name, file in files.items()}).reset_index(drop=True)
        return points[[]], points
    if not files:
        return read_table_of_points(path, arguments, emulator)
    whole = load_table(path, read_options(arguments, emulator))
    found = {name: keys_in(file, name, path, lambda key: whole.frame[whole.find(key)]) for name, file in files.items()}
    ids, points = read_table_of_points(path, arguments, emulator, [key for _, names in found.values() for key in names])
    keys = {name: table for name, (table, _) in found.items()}
    return ids.drop(columns=list(files), errors="ignore"), with_paths(points, files, keys, path)


def read_table_of_points(
    path: str, arguments: Namespace, emulator: Emulator, keys: Sequence[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same without any series. The `keys` are further columns that name the rows."""
    inputs, options = _column_names(emulator), read_options(arguments, emulator)
    whole = load_table(path, replace(options, exact_ids=True), inputs)
    names = [whole.find(name) for name in inputs]
    table = _as_inputs(whole.use(names), names, emulator)
    refuse_fill_values(table, options)
    points = without_missing(table, arguments.missing, in_use=True).frame
    ids = [
        name
        for name, column in whole.frame.items()
        if name not in names and (name in keys or _names_rows(name, column))
    ]
    if unused := [name for name in whole.names if name not in names + ids]:
        announce(f"{path}: the column(s) {listed(unused)} are no inputs of the model, and are not used")
    labels = whole.frame.loc[points.index, ids].rename(columns={UNNAMED_INDEX: "index"})
    return labels, with_units(points.set_axis(inputs, axis=1), whole.units)


def _names_rows(name: str, column: pd.Series) -> bool:
    if name == UNNAMED_INDEX:
        return not counts_rows(column)
    return (
        is_id_name(name)
        or may_name_an_id(name)
        or column.dtype.kind in "OM"
        or (len(column) > 2 and counts_rows(column))
    )
