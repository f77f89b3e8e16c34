"""Curves from a table with a row per run and time, or with a row per time and a column per run."""

import re

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..data.times import as_times
from .choosing import named_id
from .frames import of_frame
from .runs import RUN, Request, Runs, SeveralOutputs, curves, side_by_side
from .table import UNNAMED_INDEX, Table

_DURATION = re.compile(r"-?\d+ days?\b")


def times_in(table: Table, time: str) -> Array:
    table.require_filled(time)
    column = table.frame[time]
    if time.casefold() == "date" and column.dtype.kind in "if" and 9999 < column.min() < 100_000:
        where = table.where(column.index[0], time)
        raise ValueError(f"{where}: {column.iloc[0]} is a date as a serial number. Write it as 2030-01-25.")
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "m" or (column.dtype.kind == "O" and all(_DURATION.match(str(cell)) for cell in distinct)):
        warn(f"{table.source}, column {time!r}: its durations are taken in days.")
        distinct = pd.to_timedelta(distinct) / pd.Timedelta(days=1)
    elif pd.api.types.infer_dtype(distinct) == "string":
        raise ValueError(f"{table.where(column.index[0], time)}: {column.iloc[0]!r} is not a number or a date.")
    return as_times(distinct, f"{table.source}, column {time!r},")[codes]


def from_columns(table: Table, time: str, ids: dict[str, str], request: Request) -> Runs:
    texts = [name for name in table.of_kind("O") if name not in (time, UNNAMED_INDEX)]
    if texts:
        warn(f"{table.source}: the column(s) {texts} hold text, and are no runs.")
    names = [name for name in table.names if name not in (time, *texts)]
    values = table.use(names)
    values.require_numbers(names)
    Y = curves(
        values.frame.T,
        times_in(table, time),
        time.replace(UNNAMED_INDEX, "time"),
        next(iter(request.value), None),
        table.source,
        map(table.units.get, names),
    )
    return Runs(of_frame(pd.DataFrame({RUN: [ids[name] for name in names]}), table.source), Y, [RUN], are_curves=True)


def from_long(table: Table, time: str, request: Request) -> Runs:
    frame, times, values = table.frame, times_in(table, time), [table.find(name) for name in request.value]
    steps, distinct = pd.factorize(times)
    others = [name for name in table.names if name != time and name not in values]
    keys = _keys(table, others, steps, request)
    runs = _numbered(frame, keys)
    if (twice := pd.Index(runs * len(distinct) + steps).duplicated()).any():
        row = int(twice.argmax())
        run = f"run {', '.join(map(str, frame[keys].iloc[row]))}" if keys else "a run"
        raise ValueError(f"{table.where(frame.index[row], time)}: {run} has the time {times[row]:g} twice.")
    if runs.max() + 1 == len(frame):
        raise ValueError(
            f"{table.source}: each row would be a run of its own. Set run to the column(s) that name a run."
        )
    changing = [name for name in others if frame[name].groupby(runs).nunique().max() > 1]
    if claimed := [name for name in changing if request.claims(name)]:
        raise ValueError(f"{table.source}: the column(s) {claimed} change within a run, so they cannot be inputs.")
    values = values or _the_output(table, changing)
    if (left := [name for name in changing if name not in values]) and not request.inputs:
        warn(f"{table.source}: the column(s) {left} change within a run, so they are not inputs.")
    require_memory(3.0 * (runs.max() + 1) * len(distinct), f"The runs × times of {table.source}", "Use common times.")
    used, outputs = table.use(values), {}
    used.require_numbers(values)
    for name in values:
        grid = np.full((runs.max() + 1, len(distinct)), np.nan)
        grid[runs, steps] = used.frame[name].to_numpy(dtype=float)
        outputs[name] = curves(grid, distinct, time, name, table.source, [table.units.get(name)])
    steady = [name for name in dict.fromkeys([*others, *keys]) if name not in (*changing, *values)]
    first = frame[steady].groupby(runs).first().set_axis(frame.index[np.unique(runs, return_index=True)[1]])
    return Runs(table.with_frame(first), side_by_side(outputs), keys, are_curves=len(outputs) == 1)


def _the_output(table: Table, changing: list[str]) -> list[str]:
    numeric = [name for name in changing if name in table.of_kind("iuf")]
    if len(numeric) != 1:
        raise SeveralOutputs(
            f"{table.source}: the output must be the one column that changes within a run, "
            f"but {numeric or 'none'} do. Set value.",
            numeric,
        )
    return numeric


def _numbered(frame: pd.DataFrame, keys: list[str]) -> Array:
    if not keys:
        return np.zeros(len(frame), dtype=int)
    return frame.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _separates(frame: pd.DataFrame, keys: list[str], steps: Array) -> bool:
    return pd.Index(_numbered(frame, keys) * (steps.max() + 1) + steps).is_unique


def _keys(table: Table, others: list[str], steps: Array, request: Request) -> list[str]:
    """The columns that tell the runs apart: an id, with any labels that it needs, or else the inputs."""
    frame, labels = table.frame, [name for name in others if name in table.of_kind("bO")]
    named = [table.find(name) for name in request.run] or list(filter(None, [named_id(table)]))
    if not named and UNNAMED_INDEX in frame and not frame[UNNAMED_INDEX].is_unique:
        named = [UNNAMED_INDEX] if _separates(frame, [UNNAMED_INDEX], steps) else []
    for name in named:
        table.require_filled(name)
    if request.run or (named and (not frame[named[0]].is_unique or len(others) == 1)):
        wider = named if request.run else _enough(frame, named, labels, steps)
        return wider if _separates(frame, wider, steps) else named
    if (given := [table.find(name) for name in request.inputs if table.has(name)]) and _separates(frame, given, steps):
        return given
    if _separates(frame, keys := _enough(frame, [], others, steps), steps):
        return keys
    # The runs may each have times of their own.
    repeating = [name for name in others if 2 * frame[name].nunique() <= len(frame)]
    return repeating if _separates(frame, repeating, steps) else keys or others


def _enough(frame: pd.DataFrame, keys: list[str], candidates: list[str], steps: Array) -> list[str]:
    """Add columns until no time is in a run twice. One that changes within a run would make too many runs."""
    most = int(np.bincount(steps).max())

    def unevenness(name: str) -> float:
        """0 where each of its values has as many rows at every time."""
        counts = pd.Series(steps).groupby([pd.factorize(frame[name])[0], steps]).size()
        return 1 - len(counts) / (frame[name].nunique(dropna=False) * (steps.max() + 1))

    fitting = [name for name in candidates if name not in keys and 1 < frame[name].nunique(dropna=False) <= most]
    for name in sorted(fitting, key=unevenness):
        if _separates(frame, keys, steps):
            break
        if _numbered(frame, keys).max() < _numbered(frame, [*keys, name]).max() < most:
            keys = [*keys, name]
    return keys
