"""Curves from a table: a row per run, a row per run and time, or a row per time."""

import re

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.files import PathLike
from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..data.times import TIME_NAMES, as_times
from . import cells
from .curves import Request, with_times
from .run_ids import by_run, id_key, no_run_id, run_column
from .tables import UNNAMED_INDEX, find_column, place, require_filled, require_numbers

# R turns 2100 into X2100, and people write y2100 or t_5.
_PREFIXED_TIME = re.compile(r"(?:[a-z]+[_ ]?(?=\d{4}$)|(?:t|time|year|yr|step)[_ =]?)(\d+(?:\.\d+)?)", re.I)


def from_table(
    request: Request, table: pd.DataFrame, design: pd.DataFrame | None, path: PathLike
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """(X, Y). `design` holds the inputs, if another file gave them."""
    times = _header_times(request, table, path) if request.time is None else {}
    by_time = _is_by_time(table, design)
    time = None if len(times) > 1 and not by_time else _time_column(request, table, path)
    if time is not None and by_time:
        Y = require_numbers(table.drop(columns=time), path).T
        return pd.DataFrame(index=Y.index), with_times(Y, _times(table, time, path), time, None, path)
    run = run_column(table, request.run, path)
    if run is None and design is not None:
        raise no_run_id(path)
    if time is not None:
        return _from_long(request, table, run, time, path)
    Y = require_numbers(table[list(times)], path)
    X = table.drop(columns=list(times))
    X = X.reset_index(drop=True) if run is None else by_run(X, run, path)
    return X, with_times(Y.set_axis(X.index), list(times.values()), "time", request.value, path)


def _is_by_time(table: pd.DataFrame, design: pd.DataFrame | None) -> bool:
    """Whether the table has a row per time and a column per run."""
    timed = any(name.casefold() in TIME_NAMES for name in table.columns)
    return (
        timed
        and design is not None
        and 2 * len(set(map(id_key, table.columns)) & set(map(id_key, design.index))) >= table.shape[1]
    )


def _time_column(request: Request, table: pd.DataFrame, path: PathLike) -> str:
    if request.time is not None:
        return find_column(table.columns, request.time, path)
    found = [name for name in table.columns if name.casefold() in TIME_NAMES or table[name].dtype.kind == "M"]
    if len(found) != 1:
        cause = (
            f"any of the columns {found} could be the time"
            if found
            else "no column is named as a time, and no header holds times"
        )
        raise ValueError(f"{path}: {cause}. Set time.")
    return found[0]


def _header_times(request: Request, table: pd.DataFrame, path: PathLike) -> dict[str, float]:
    def locate(_: int) -> str:
        return f"{path}, header"

    if numbers := [name for name in table.columns if cells.number_text(name) is not None]:
        decimal = request.options.decimal or next(filter(None, map(cells.decimal_evidence, numbers)), None)
        return dict(
            zip(
                numbers,
                cells.parse_numbers(numbers, decimal, request.options.decimal is not None, locate),
                strict=True,
            )
        )
    if dates := [name for name in table.columns if cells.looks_like_date(name)]:
        return dict(
            zip(
                dates,
                as_times(cells.parse_dates(dates, request.options.dayfirst, request.options.calendar, locate)),
                strict=True,
            )
        )
    if any(name.casefold() in TIME_NAMES for name in table.columns):
        return {}
    return {name: float(found[1]) for name in table.columns if (found := _PREFIXED_TIME.fullmatch(name))}


def _times(table: pd.DataFrame, time: str, path: PathLike) -> Array:
    require_filled(table, time, path)
    if time.casefold() == "date" and table[time].dtype.kind in "if" and table[time].min() > 9999:
        where = f"{path}, {place(table, table.index[0])}, column {time!r}"
        raise ValueError(f"{where}: {table[time].iloc[0]} is a date as a serial number. Write it as 2030-01-25.")
    codes, distinct = pd.factorize(table[time])
    return as_times(distinct, f"{path}, column {time!r},")[codes]


def _from_long(
    request: Request, table: pd.DataFrame, run: str | None, time: str, path: PathLike
) -> tuple[pd.DataFrame, pd.DataFrame]:
    numeric = [name for name in table.select_dtypes("number").columns if name not in (run, time, UNNAMED_INDEX)]
    texts = [
        name for name in table.columns if table[name].dtype.kind in "bO" and name not in (run, time, UNNAMED_INDEX)
    ]
    value = find_column(table.columns, request.value, path) if request.value else None
    if run is None or (run == UNNAMED_INDEX and table[run].is_unique):
        if value is None:
            raise ValueError(
                f"{path} has no run id. Set run, or set value so that runs are told apart by their inputs."
            )
        keys = [name for name in numeric if name != value]
        if not keys or table.duplicated([*keys, time]).any():  # only then is text more than a note
            keys += [name for name in texts if name != value]
        runs = table.groupby(keys, sort=False, dropna=False).ngroup()
    else:
        require_filled(table, run, path)
        runs = table[run]
    varying = [name for name in numeric if (table[name].groupby(runs).nunique() > 1).any()]
    if value is None and len(varying) != 1:
        raise ValueError(
            f"{path}: the output must be the one column that changes within a run, but {varying} do. Set value."
        )
    value = value or varying[0]
    pairs = pd.MultiIndex.from_arrays([runs, _times(table, time, path)])
    if pairs.has_duplicates:
        row = int(pairs.duplicated().argmax())
        raise ValueError(
            f"{path}, {place(table, table.index[row])}, column {time!r}: "
            f"run {pairs[row][0]} has the time {pairs[row][1]:g} twice."
        )
    require_memory(
        3.0 * np.prod(pairs.levshape, dtype=float),
        f"The runs × times of {path}",
        "Put the runs on common times.",
    )
    varying += [name for name in texts if (table[name].groupby(runs).nunique() > 1).any()]
    if others := [name for name in varying if name != value]:
        warn(f"{path}: the column(s) {others} change within a run, so they are not inputs.")
    X = (
        table[[name for name in table.columns if name in (*numeric, *texts) and name not in (value, *varying)]]
        .groupby(runs, sort=False)
        .first()
        .rename_axis("run")
    )
    Y = pd.Series(require_numbers(table[[value]], path).to_numpy()[:, 0], pairs).unstack().reindex(X.index)
    return X, with_times(Y, Y.columns, time, value, path)
