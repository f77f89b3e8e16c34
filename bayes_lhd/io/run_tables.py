"""Telling a table's layout: wide, long, a column per run, or a value per output."""

from dataclasses import replace

import pandas as pd

from .cells import is_id_name
from .joining import id_key
from .long import from_columns, from_long
from .names import names_time
from .runs import Request, Runs
from .table import Table
from .wide import from_wide, named_by, series_in


def from_table(table: Table, request: Request, design: Table | None) -> Runs:
    table, request, variable = _of_one_variable(table, request)
    runs = _by_layout(table, request, design)
    if variable and runs.are_curves:
        runs.Y.attrs["name"] = variable
    return runs


def _by_layout(table: Table, request: Request, design: Table | None) -> Runs:
    time = table.find(request.time) if request.time else None
    times = [time] if time else time_columns(table, request)
    if design is not None and len(times) == 1 and _has_a_column_per_run(table, design):
        return from_columns(table, times[0], request)
    if time:
        return from_long(table, time, request)
    found, names_columns = series_in(table, request), bool(request.value) and all(map(table.has, request.value))
    per_run = any(is_id_name(name) and table.frame[name].is_unique for name in table.names) and len(table.frame) > 1
    sure = [own for own in found if own.words == "…" or (own.is_surely_times and (per_run or _is_letter(times)))]
    timeless = not times or _is_no_axis(table, times, per_run, design)
    if not names_columns and (sure or (found and timeless) or named_by(found, request.value)):
        return from_wide(table, found, request)
    if names_columns and timeless:
        return _named_values(table, request)
    if len(times) != 1:
        cause = f"any of the columns {times} could be the time" if times else "no column or header holds times"
        raise ValueError(f"{table.source}: {cause}. Set time, or set value to the outputs' columns.")
    return from_long(table, times[0], request)


def _is_letter(times: list[str]) -> bool:
    """T is as often a temperature, and t a thickness."""
    return all(len(name) == 1 for name in times)


def _is_no_axis(table: Table, times: list[str], per_run: bool, design: Table | None) -> bool:
    """Whether a column that is named like a time is one more value of each run."""
    ids_repeat = any(is_id_name(name) and not table.frame[name].is_unique for name in table.names)
    return (per_run and (design is not None or _is_letter(times))) or (
        not ids_repeat and all(table.frame[name].is_unique for name in times)
    )


def time_columns(table: Table, request: Request) -> list[str]:
    dates, outputs = table.of_kind("M"), [name.casefold() for name in request.value]
    found = [name for name in table.names if names_time(name) or name in dates]
    found = [name for name in found if not request.claims(name) and name.casefold() not in outputs]
    return [name for name in found if len(name) > 1] or found


def _has_a_column_per_run(table: Table, design: Table) -> bool:
    names = set(map(id_key, table.names))
    labels = (design.frame[name] for name in design.of_kind("iO") if len(design.frame) >= len(names) / 2)
    return any(2 * len(names & set(map(id_key, own))) >= len(names) for own in labels if own.is_unique)


def _named_values(table: Table, request: Request) -> Runs:
    names = [table.find(name) for name in request.value]
    values = table.use(names)
    values.require_numbers(names)
    return Runs(table.with_frame(table.frame.drop(columns=names)), values.frame.astype(float))


def _of_one_variable(table: Table, request: Request) -> tuple[Table, Request, str | None]:
    """As in the IAMC's format, a column may say which variable each row holds."""
    if (
        not table.has("variable")
        or request.claims("variable")
        or (name := table.find("variable")) not in table.of_kind("O")
    ):
        return table, request, None
    labels, asked = table.frame[name].dropna().unique().tolist(), [own.casefold() for own in request.value]
    chosen = [label for label in labels if [str(label).casefold()] == asked] or labels
    if len(chosen) > 1:
        raise ValueError(f"{table.source} holds the variables {labels[:30]}. Set value to one of them.")
    frame: pd.DataFrame = table.frame[table.frame[name] == chosen[0]]
    units = [own for own in table.names if own.casefold() in ("unit", "units") and frame[own].nunique() <= 1]
    later = replace(request, value=[]) if asked == [str(chosen[0]).casefold()] else request
    return table.with_frame(frame.drop(columns=[name, *units])), later, str(chosen[0])
