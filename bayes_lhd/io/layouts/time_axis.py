"""Which column of a table holds the times, and what they are."""

import re

import pandas as pd

from ..._runtime.checks import warn
from ..._runtime.types import Array
from ...data.times import as_times
from ..cells import is_id_name, is_time_name
from ..runs import Request
from ..table import Table

_DURATION = re.compile(r"-?\d+ days?\b")


def time_columns(table: Table, request: Request) -> list[str]:
    """The one that the user named, or else every one that could be it."""
    if request.time:
        return [table.find(request.time)]
    dates = table.of_kind("M")
    names = [name for name in table.names if is_time_name(name) or name in dates]
    names = [name for name in names if not request.claims(name) and not request.is_output(name)]
    return [name for name in names if len(name) > 1] or names


def are_single_letters(names: list[str]) -> bool:
    """T is as often a temperature, and t a thickness."""
    return all(len(name) == 1 for name in names)


def has_an_id_per_row(table: Table) -> bool:
    return len(table.frame) > 1 and any(is_id_name(name) and table.frame[name].is_unique for name in table.names)


def lacks_time_axis(table: Table, request: Request, design: Table | None) -> bool:
    """A column that is named like a time may be just one more value of each run."""
    times = time_columns(table, request)
    if request.time or not times:
        return not times
    if has_an_id_per_row(table) and (design is not None or are_single_letters(times)):
        return True
    ids_repeat = any(is_id_name(name) and not table.frame[name].is_unique for name in table.names)
    return not ids_repeat and all(table.frame[name].is_unique for name in times)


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
