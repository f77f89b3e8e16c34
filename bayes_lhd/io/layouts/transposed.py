"""Curves from a table with a row per time, and a column for each run of a design."""

import re
from typing import Any

import pandas as pd

from ..._runtime.checks import warn
from ..joining import id_key
from ..runs import RUN, Request, Runs, curves
from ..table import UNNAMED_INDEX, Table
from .time_axis import time_columns, times_in

_RUN_PREFIX = re.compile(r"^(?:run|member|sim|case|sample|[rX])[ _.-]?(?=\d+$)", re.I)


def read_transposed(table: Table, request: Request, design: Table | None) -> Runs | None:
    """It fits where one column holds times, and the others are named by the design's runs."""
    if design is None:
        return None
    times = time_columns(table, request) or [UNNAMED_INDEX] * _has_an_index_of_times(table, design)
    if len(times) != 1:
        return None
    for ids in (table.names, [_RUN_PREFIX.sub("", name) for name in table.names]):
        if _are_run_ids(ids, design):
            return _runs(table, times[0], dict(zip(table.names, ids, strict=True)), request)
    return None


def _are_run_ids(labels: list[Any], design: Table) -> bool:
    keys = set(map(id_key, labels))
    columns = (design.frame[name] for name in design.of_kind("iO") if len(design.frame) >= len(keys) / 2)
    return any(2 * len(keys & set(map(id_key, column))) >= len(keys) for column in columns if column.is_unique)


def _has_an_index_of_times(table: Table, design: Table) -> bool:
    return UNNAMED_INDEX in table.of_kind("ifM") and not _are_run_ids(table.frame[UNNAMED_INDEX].tolist(), design)


def _runs(table: Table, time: str, ids: dict[str, str], request: Request) -> Runs:
    texts = [name for name in table.of_kind("O") if name not in (time, UNNAMED_INDEX)]
    if texts:
        warn(f"{table.source}: the column(s) {texts} hold text, and are no runs.")
    names = [name for name in table.names if name not in (time, *texts)]
    Y = curves(
        table.use_numbers(names).T,
        times_in(table, time),
        time_name=time.replace(UNNAMED_INDEX, "time"),
        name=next(iter(request.value), None),
        source=table.source,
        units=map(table.units.get, names),
    )
    per_run = Table.from_frame(pd.DataFrame({RUN: [ids[name] for name in names]}), table.source)
    return Runs(per_run, Y, keys=[RUN], are_curves=True)
