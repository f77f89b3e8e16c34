"""The runs in a table, by the first layout that fits it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._runtime.messages import option
from ..other_outputs import without_other_outputs
from ..runs import AmbiguousOutputError, Request, Runs, side_by_side
from ..table import Table, with_units
from .long import read_long
from .time_axis import lacks_time_axis, time_columns
from .transposed import read_transposed
from .wide import read_wide


class _Variable(NamedTuple):
    """The rows that a table gives to one variable."""

    table: Table
    unit: str | None


def from_table(table: Table, request: Request, design: Table | None) -> Runs:
    if not (variables := _split_by_variable(table, request)):
        return _by_layout(table, request, design)
    if any(map(request.is_output, variables)):
        request = replace(request, value=[])
    runs = {name: _by_layout(variable.table, request, design) for name, variable in variables.items()}
    for name, variable in variables.items():
        if runs[name].are_curves:
            runs[name].Y.attrs |= {"name": name} | ({} if variable.unit is None else {"units": variable.unit})
    first = next(iter(runs.values()))
    if len(runs) == 1:
        return first
    if not all(other.are_curves and np.array_equal(other.table.frame, first.table.frame) for other in runs.values()):
        raise ValueError(f"{table.source}: the variables {list(runs)} are not curves of the same runs, in one order.")
    return replace(first, Y=side_by_side({name: runs[name].Y for name in runs}), are_curves=False)


def _read_named_outputs(table: Table, request: Request, design: Table | None) -> Runs | None:
    """A row per run and a column per output. It fits where `value` names columns, and nothing holds times."""
    if not (request.names_columns_of(table) and lacks_time_axis(table, request, design)):
        return None
    names = [table.find(name) for name in request.value]
    Y = with_units(table.use_numbers(names).astype(float), table.units)
    table = table if request.inputs or design else without_other_outputs(table, names)
    return Runs(table.with_frame(table.frame.drop(columns=names)), Y)


_LAYOUTS = (read_transposed, read_wide, _read_named_outputs, read_long)


def _by_layout(table: Table, request: Request, design: Table | None) -> Runs:
    for read in _LAYOUTS:
        if runs := read(table, request, design):
            return runs
    times = time_columns(table, request)
    cause = f"any of the columns {times} could be the time" if times else "no column or header holds times"
    raise ValueError(
        f"{table.source}: {cause}. Set " + option("time") + ", or set " + option("value") + " to the outputs' columns."
    )


def _split_by_variable(table: Table, request: Request) -> dict[str, _Variable]:
    """As in the IAMC's format, a column may say which variable each row holds. Empty if none does."""
    if not table.has("variable") or request.claims("variable") or table.find("variable") not in table.of_kind("O"):
        return {}
    name = table.find("variable")
    labels = table.frame[name].dropna().unique().tolist()
    chosen = list(filter(request.is_output, labels))
    if len(labels) > 1 and len(chosen) < max(len(request.value), 1):
        raise AmbiguousOutputError(
            f"{table.source} holds the variables {labels[:30]}. Set " + option("value") + " to one or more of them.",
            labels,
        )
    unit_columns, variables = [column for column in table.names if column.casefold() in ("unit", "units")], {}
    for label in chosen or labels:
        rows, unit = table.frame[table.frame[name] == label], None
        for column in unit_columns:
            if rows[column].nunique() > 1:
                units = rows[column].unique().tolist()
                raise ValueError(f"{table.source}: {label!r} comes in the units {units}. Use one.")
            unit = next(map(str, rows[column].dropna()), unit)
        variables[str(label)] = _Variable(table.with_frame(rows.drop(columns=[name, *unit_columns])), unit)
    return variables
