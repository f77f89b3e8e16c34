"""Telling a table's layout: wide, long, a column per run, or a value per output."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .cells import is_id_name
from .joining import id_key
from .long import from_columns, from_long
from .names import names_time
from .runs import Request, Runs, SeveralOutputs, side_by_side
from .table import UNNAMED_INDEX, Table, with_units
from .wide import from_wide, named_by, series_in

_RUN_WORD = re.compile(r"^(?:run|member|sim|case|sample|[rX])[ _.-]?(?=\d+$)", re.I)


def from_table(table: Table, request: Request, design: Table | None) -> Runs:
    variables, units, later = _by_variable(table, request)
    each = {name: _by_layout(own, later, design) for name, own in variables.items()}
    for name in (own for own in units if each[own].are_curves):
        each[name].Y.attrs["units"] = units[name]
    name, first = next(iter(each.items()))
    if len(each) == 1:
        first.Y.attrs |= {"name": name} if name and first.are_curves else {}
        return first
    if not all(own.are_curves and np.array_equal(own.table.frame, first.table.frame) for own in each.values()):
        raise ValueError(f"{table.source}: the variables {list(each)} are not curves of the same runs, in one order.")
    return replace(first, Y=side_by_side({name: own.Y for name, own in each.items()}), are_curves=False)


def _by_layout(table: Table, request: Request, design: Table | None) -> Runs:
    time = table.find(request.time) if request.time else None
    times = [time] if time else time_columns(table, request)
    if design is not None and len(axis := times or [UNNAMED_INDEX] * _has_an_index_of_times(table, design)) == 1:
        for names in (table.names, [_RUN_WORD.sub("", name) for name in table.names]):
            if _name_runs(names, design):
                return from_columns(table, axis[0], dict(zip(table.names, names, strict=True)), request)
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


def _name_runs(labels: list[Any], design: Table) -> bool:
    names = set(map(id_key, labels))
    known = (design.frame[name] for name in design.of_kind("iO") if len(design.frame) >= len(names) / 2)
    return any(2 * len(names & set(map(id_key, own))) >= len(names) for own in known if own.is_unique)


def _has_an_index_of_times(table: Table, design: Table) -> bool:
    return UNNAMED_INDEX in table.of_kind("ifM") and not _name_runs(table.frame[UNNAMED_INDEX].tolist(), design)


def _named_values(table: Table, request: Request) -> Runs:
    names = [table.find(name) for name in request.value]
    values = table.use(names)
    values.require_numbers(names)
    return Runs(table.with_frame(table.frame.drop(columns=names)), with_units(values.frame.astype(float), table.units))


def _by_variable(table: Table, request: Request) -> tuple[dict[str, Table], dict[str, str], Request]:
    """As in the IAMC's format, a column may say which variable each row holds.

    Also their units, and what is left to ask of each.
    """
    if not table.has("variable") or request.claims("variable") or table.find("variable") not in table.of_kind("O"):
        return {"": table}, {}, request
    name, asked = table.find("variable"), [own.casefold() for own in request.value]
    labels = table.frame[name].dropna().unique().tolist()
    chosen = [label for label in labels if str(label).casefold() in asked]
    if len(labels) > 1 and len(chosen) < max(len(asked), 1):
        raise SeveralOutputs(
            f"{table.source} holds the variables {labels[:30]}. Set value to one or more of them.", labels
        )
    units, found = [own for own in table.names if own.casefold() in ("unit", "units")], {}
    stated: dict[str, str] = {}
    for label in chosen or labels:
        rows = table.frame[table.frame[name] == label]
        for own in (own for own in units if rows[own].nunique() > 1):
            raise ValueError(f"{table.source}: {label!r} comes in the units {rows[own].unique().tolist()}. Use one.")
        found[str(label)] = table.with_frame(rows.drop(columns=[name, *units]))
        stated |= {str(label): str(unit) for own in units for unit in rows[own].dropna().unique()}
    return found or {"": table}, stated, replace(request, value=[]) if chosen else request
