"""Curves from a table with a row per run and time."""

import numpy as np
import pandas as pd

from ..._runtime.checks import warn
from ..._runtime.memory import require_memory
from ..._runtime.messages import option
from ..._runtime.types import Array
from ..input_columns import named_id
from ..runs import AmbiguousOutputError, Request, Runs, curves, side_by_side
from ..table import UNNAMED_INDEX, Table
from .time_axis import time_columns, times_in


def read_long(table: Table, request: Request, design: Table | None) -> Runs | None:
    """It fits where exactly one column holds times."""
    times = time_columns(table, request)
    return _runs(table, times[0], request) if len(times) == 1 else None


def _runs(table: Table, time: str, request: Request) -> Runs:
    frame, times, values = table.frame, times_in(table, time), [table.find(name) for name in request.value]
    steps, distinct = pd.factorize(times)
    others = [name for name in table.names if name != time and name not in values]
    keys = _keys(table, others, steps, request)
    runs = _run_numbers(frame, keys)
    if (twice := pd.Index(runs * len(distinct) + steps).duplicated()).any():
        row = int(twice.argmax())
        run = f"run {', '.join(map(str, frame[keys].iloc[row]))}" if keys else "a run"
        raise ValueError(f"{table.where(frame.index[row], time)}: {run} has the time {times[row]:g} twice.")
    if runs.max() + 1 == len(frame):
        raise ValueError(
            f"{table.source}: each row would be a run of its own. Set "
            + option("run")
            + " to the column(s) that name a run."
        )
    changing = [name for name in others if frame[name].groupby(runs).nunique().max() > 1]
    if claimed := [name for name in changing if request.claims(name)]:
        raise ValueError(f"{table.source}: the column(s) {claimed} change within a run, so they cannot be inputs.")
    values = values or _only_output(table, changing)
    if (left := [name for name in changing if name not in values]) and not request.inputs:
        warn(f"{table.source}: the column(s) {left} change within a run, so they are not inputs.")
    require_memory(3.0 * (runs.max() + 1) * len(distinct), f"The runs × times of {table.source}", "Use common times.")
    used, outputs = table.use_numbers(values), {}
    for name in values:
        grid = np.full((runs.max() + 1, len(distinct)), np.nan)
        grid[runs, steps] = used[name].to_numpy(dtype=float)
        outputs[name] = curves(
            grid, distinct, time_name=time, name=name, source=table.source, units=[table.units.get(name)]
        )
    constant = [name for name in dict.fromkeys([*others, *keys]) if name not in (*changing, *values)]
    first = frame[constant].groupby(runs).first().set_axis(frame.index[np.unique(runs, return_index=True)[1]])
    return Runs(table.with_frame(first), side_by_side(outputs), keys=keys, are_curves=len(outputs) == 1)


def _only_output(table: Table, changing: list[str]) -> list[str]:
    numeric = [name for name in changing if name in table.of_kind("iuf")]
    if len(numeric) != 1:
        raise AmbiguousOutputError(
            f"{table.source}: the output must be the one column that changes within a run, "
            f"but {numeric or 'none'} do. Set " + option("value") + ".",
            numeric,
        )
    return numeric


def _run_numbers(frame: pd.DataFrame, keys: list[str]) -> Array:
    if not keys:
        return np.zeros(len(frame), dtype=int)
    return frame.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _separates(frame: pd.DataFrame, keys: list[str], steps: Array) -> bool:
    return pd.Index(_run_numbers(frame, keys) * (steps.max() + 1) + steps).is_unique


def _keys(table: Table, others: list[str], steps: Array, request: Request) -> list[str]:
    """The columns that tell the runs apart: an id, with any labels that it needs, or else the inputs."""
    frame, labels = table.frame, [name for name in others if name in table.of_kind("bO")]
    named = [table.find(name) for name in request.run] or list(filter(None, [named_id(table)]))
    if not named and UNNAMED_INDEX in frame and not frame[UNNAMED_INDEX].is_unique:
        named = [UNNAMED_INDEX] if _separates(frame, [UNNAMED_INDEX], steps) else []
    for name in named:
        table.require_filled(name)
    if request.run or (named and (not frame[named[0]].is_unique or len(others) == 1)):
        wider = named if request.run else _extend_keys(frame, named, labels, steps)
        return wider if _separates(frame, wider, steps) else named
    if (given := request.inputs_in(table)) and _separates(frame, given, steps):
        return given
    if _separates(frame, keys := _extend_keys(frame, [], others, steps), steps):
        return keys
    # The runs may each have times of their own.
    repeating = [name for name in others if 2 * frame[name].nunique() <= len(frame)]
    return repeating if _separates(frame, repeating, steps) else keys or others


def _extend_keys(frame: pd.DataFrame, keys: list[str], candidates: list[str], steps: Array) -> list[str]:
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
        if _run_numbers(frame, keys).max() < _run_numbers(frame, [*keys, name]).max() < most:
            keys = [*keys, name]
    return keys
