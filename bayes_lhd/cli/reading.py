"""From a command's files to runs, or to new points."""

import re
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

from ..data.arrays import refuse_booleans
from ..data.categories import listed
from ..data.times import as_times
from ..emulator.protocol import Emulator
from ..io.cells import is_id_name, may_name_an_id, number_text
from ..io.choosing import default_inputs, require_inputs
from ..io.containers import read_content
from ..io.dates import looks_like_date, parse_dates
from ..io.ensembles import Ensemble, read_ensemble
from ..io.gaps import refuse_fill_values, without_missing
from ..io.joining import id_key
from ..io.options import OPTION_NAMES, ReadOptions
from ..io.run_files import files_of
from ..io.run_variables import has_fields
from ..io.sources import dataset_of, table_of
from ..io.table import UNNAMED_INDEX, Table, counts_rows, with_units
from ..io.tables import load_table
from .paths import files_in
from .results import announce


def read_options(arguments: Namespace, emulator: Emulator | None = None) -> ReadOptions:
    """With a model, files are read as its own was, with its text labels as text."""
    options = ReadOptions(**{name: getattr(arguments, name, None) for name in OPTION_NAMES}).checked()
    if emulator is None:
        return options
    known = emulator.inputs
    return replace(
        options, categorical=[known.names[j] for j, levels in known.categories.items() if isinstance(levels[0], str)]
    )


def refuse(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name} {reason}.")


def input_names(emulator: Emulator) -> list[str]:
    return [name for j, name in enumerate(emulator.inputs.names) if j not in emulator.inputs.ids]


def _split(targets: list[str], table: Table | None = None) -> list[str]:
    """A column's own name may hold a comma."""
    lists = ([target] if table and table.has(target) else target.split(",") for target in targets)
    return [name.strip() for names in lists for name in names]


def read_runs(
    path: str, arguments: Namespace, targets: list[str], are_curves: bool, emulator: Emulator | None = None
) -> Ensemble:
    """The inputs are the `emulator`'s, or else those of --inputs, or else all that can be."""
    options, inputs = read_options(arguments, emulator), input_names(emulator) if emulator else arguments.inputs
    if not (are_curves or arguments.results or arguments.time or files_of(path)):
        content = read_content(path, options.sheet)
        if not has_fields(dataset_of(content, options, _split(targets), None), _split(targets), arguments.run):
            return _of_a_table(table_of(content, options, _split(targets)), arguments, targets, inputs, emulator)
    results = files_in(arguments.results) if arguments.results else None
    one_file = results and len(results) == 1 and results == arguments.results
    return read_ensemble(
        path,
        results[0] if results and one_file else results,
        inputs=inputs,
        run=arguments.run,
        time=arguments.time,
        value=_split(targets),
        missing=arguments.missing,
        **{name: getattr(options, name) for name in OPTION_NAMES},
    )


def read_groups(path: str, arguments: Namespace, targets: list[str], are_curves: bool, X: pd.DataFrame) -> pd.Series:
    """The column of --groups, for the runs of X. It is read as if it were the only input."""
    if arguments.groups.casefold() in [name.casefold() for name in _split(targets)]:
        raise ValueError(f"--groups must name a column of labels, but {arguments.groups!r} is the target.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the runs has given them
        alone = Namespace(**(vars(arguments) | {"inputs": [arguments.groups]}))
        return read_runs(path, alone, targets, are_curves).X.iloc[:, 0].reindex(X.index)


def _of_a_table(
    table: Table, arguments: Namespace, targets: list[str], inputs: list[str] | None, emulator: Emulator | None
) -> Ensemble:
    """Runs are labelled by their lines, so that a later warning can point to one."""
    outputs, named = ([table.find(name) for name in asked] for asked in (_split(targets, table), arguments.run or []))
    if not outputs:
        raise ValueError(
            f"Name the output with --target, or use --series for curves. {table.source} has {table.names[:30]}."
        )
    if arguments.missing == "keep" and len(outputs) == 1:
        raise ValueError("--missing keep applies only to curves, maps and several targets. Use --missing drop.")
    if inputs is None:
        inputs = default_inputs(table, outputs + named, has_an_id=bool(named))
    names = [table.find(name) for name in inputs]
    if not names or len({*names, *outputs}) < len(names + outputs):
        raise ValueError(f"{table.source}: the inputs must be one or more columns besides the target; got {inputs}.")
    table = _as_inputs(table.use(names + outputs), names, emulator)
    table.require_numbers(outputs)
    refuse_booleans(table.frame[outputs], f"{table.source}: the target")
    refuse_fill_values(table, read_options(arguments))
    whole = table.with_frame(table.frame[names]) if arguments.missing == "keep" else table
    kept = table.frame.loc[without_missing(whole, arguments.missing.replace("keep", "error"), in_use=True).frame.index]
    X, Y = kept[names].set_axis(inputs, axis=1), kept[outputs].astype(float)
    return Ensemble(with_units(X, table.units), with_units(Y, table.units), None)


def _as_inputs(table: Table, names: list[str], emulator: Emulator | None) -> Table:
    """A label that is a number matches its level however it is spelled, unless two levels differ only in that."""
    require_inputs(table, names)
    if emulator is None:
        return table
    known, relabelled = emulator.inputs, {}
    table.require_numbers([table.find(name) for j, name in enumerate(known.names) if j not in known.categories])
    for j, levels in known.categories.items():
        by_value = {id_key(level): level for level in levels if isinstance(level, str) and number_text(level)}
        if len(by_value) == len(levels) and j not in known.ids:
            column = table.frame[name := table.find(known.names[j])]
            relabelled[name] = column.map(
                {label: by_value.get(id_key(label), label) for label in column.dropna().unique()}
            )
    return table.with_frame(table.frame.assign(**relabelled))


def read_points(path: str, arguments: Namespace, emulator: Emulator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Any columns that name the rows, and the model's inputs."""
    inputs, options = input_names(emulator), read_options(arguments, emulator)
    whole = load_table(path, replace(options, exact_ids=True), inputs)
    names = [whole.find(name) for name in inputs]
    table = _as_inputs(whole.use(names), names, emulator)
    refuse_fill_values(table, options)
    points = without_missing(table, arguments.missing, in_use=True).frame
    ids = [name for name, column in whole.frame.items() if name not in names and _names_rows(name, column)]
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


def _time(text: str, arguments: Namespace) -> float:
    if looks_like_date(text):
        return float(as_times(parse_dates([text], arguments.dayfirst, arguments.calendar, lambda _: "--times"))[0])
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"--times must list numbers or dates; got {text!r}.") from None


def _cell_key(part: object) -> str:
    """Single precision gives a coordinate digits that nobody typed."""
    return f"{float(str(part)):.7g}" if re.fullmatch(r"-?\d+\.\d+", str(part)) else id_key(part)


def places_asked(arguments: Namespace, emulator: Emulator) -> Any:
    """What --times or --outputs picks, as the library's `t`."""
    axis = emulator.output.axis
    if axis is None or axis.labels is not None:
        refuse(arguments, ("times",), "needs a model of curves")
    if axis is None or axis.labels is None:
        refuse(arguments, ("outputs",), "needs a model of several outputs or maps")
        return arguments.times and [_time(text, arguments) for text in arguments.times]
    if arguments.outputs is None:
        return None
    parts = ([part for part in (label if isinstance(label, tuple) else [label]) if part != ""] for label in axis.labels)
    known = {
        ":".join(map(_cell_key, coordinates)): label for coordinates, label in zip(parts, axis.labels, strict=True)
    }
    keys = [
        _cell_key(text) if _cell_key(text) in known else ":".join(map(_cell_key, text.split(":")))
        for text in arguments.outputs
    ]
    variables = axis.labels.unique(0) if axis.labels.names[0] == "output" else ()
    pairs = list(zip(keys, arguments.outputs, strict=True))
    if unknown := [name for key, name in pairs if key not in known and name not in variables]:
        raise ValueError(f"--outputs names {unknown}, which the model lacks or masks. It has {listed(list(known))}.")
    return [known.get(key, name) for key, name in pairs]
