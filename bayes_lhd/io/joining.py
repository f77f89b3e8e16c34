"""Joining a design and its results on what names their runs, and never on the order of their rows."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.messages import option
from .._runtime.types import Array
from ..data.units import require_same_units
from .cells import may_name_an_id
from .input_columns import is_labelling, named_id
from .runs import Request, Runs
from .table import UNNAMED_INDEX, Table, counts_rows

_SINGLE_PRECISION = 2e-7
# Round values, such as 0.1 and 10, are chosen so and are not rounded to one digit.
_LEAST_DIGITS = 2


def id_key(label: Any) -> str:
    """An id as it is compared: 7, 7.0 and "007" are one run, and neither letter case nor rounding counts."""
    text = f"{label:.12g}" if isinstance(label, float) else str(label).strip().casefold()
    return re.sub(r"^(-?)0*(\d+?)(?:\.0+)?$", r"\1\2", text)


def _keyed(table: Table, names: Sequence[str]) -> pd.Index:
    return pd.Index(["\t".join(map(id_key, row)) for row in table.frame[list(names)].itertuples(index=False)])


def label_of(table: Table, names: Sequence[str], row: int) -> str:
    return ", ".join(str(table.frame[name].iloc[row]) for name in names)


def require_unique(table: Table, names: Sequence[str]) -> None:
    for name in names:
        table.require_filled(name)
    if (repeated := _keyed(table, names).duplicated()).any():
        row = int(repeated.argmax())
        where = table.where(table.frame.index[row], names[0] if len(names) == 1 else None)
        raise ValueError(f"{where}: the run id {label_of(table, names, row)} is repeated.")


def run_keys(table: Table, request: Request) -> list[str]:
    """A run's id in one table. Where a design was run under several scenarios, their labels are part of it."""
    if request.run:
        return [table.find(name) for name in request.run]
    if (id_name := named_id(table)) is None:
        if UNNAMED_INDEX in table.frame:
            return [] if counts_rows(table.frame[UNNAMED_INDEX]) else [UNNAMED_INDEX]
        return [name for name in table.names if may_name_an_id(name) and is_labelling(table.frame[name])][:1]
    keys = [id_name]
    for name in table.of_kind("bO"):
        if len(set(_keyed(table, keys))) < len(set(_keyed(table, [*keys, name]))) and not table.frame[name].is_unique:
            keys.append(name)
    return keys if _keyed(table, keys).is_unique else [id_name]


def _join_keys(design: Table, results: Runs, request: Request) -> tuple[list[str], list[str]]:
    """The columns of each to join on: their ids, else those that they share, else pandas's or R's row numbers."""
    per_run, design_keys = results.table, run_keys(design, request)
    shared = [name for name in design.names if per_run.has(name)]
    result_keys = list(results.keys) if len(results.keys) == 1 or request.run else run_keys(per_run, request)
    if len(result_keys) == 1 and not request.run and (key := result_keys[0]) != UNNAMED_INDEX:
        if key in design.frame:
            design_keys = [key]
        elif not may_name_an_id(key):
            result_keys = []
        elif not design_keys:  # a column per run may be named by any labels
            wanted = set(_keyed(per_run, [key]))
            design_keys = [name for name in design.of_kind("O") if wanted <= set(_keyed(design, [name]))][:1]
    both_have_ids = len(design_keys) == len(result_keys) > 0
    if both_have_ids and (request.run or _keyed(design, design_keys).is_unique or not shared):
        return design_keys, result_keys
    if shared:
        return shared, [per_run.find(name) for name in shared]
    numbers = [UNNAMED_INDEX] if UNNAMED_INDEX in per_run.frame else result_keys
    if UNNAMED_INDEX in design.frame and len(numbers) == 1:
        if numbers != [UNNAMED_INDEX]:
            require_known_start(design, per_run.frame[numbers[0]], per_run.source)
        warn(f"{per_run.source} is joined on the unnamed first column of {design.source}, which numbers the rows.")
        return [UNNAMED_INDEX], numbers
    raise ValueError(
        f"{(per_run if design_keys else design).source} has no run id to join on, "
        "and rows are never joined by their order. Add one, or set " + option("run") + "."
    )


def require_known_start(design: Table, ids: Iterable[Any], source: str) -> None:
    """To join on the row numbers of n runs, only an id of 0 or n shows that the ids are not one off."""
    if counts_rows(design.frame[UNNAMED_INDEX]) and not {"0", str(len(design.frame))} & set(map(id_key, ids)):
        raise ValueError(
            f"The runs of {source} may count from 0 or from 1, so they cannot be joined on the row numbers of "
            f"{design.source}. Give that file a column named run, with their ids."
        )


def joined(design: Table, results: Runs, request: Request) -> tuple[list[str], Array]:
    """The design's keys, and for each of its rows that of the results, or −1."""
    (design_keys, result_keys), per_run = _join_keys(design, results, request), results.table
    require_unique(design, design_keys)
    require_unique(per_run, result_keys)
    wanted, given = _keyed(design, design_keys), _keyed(per_run, result_keys)
    if (unknown := ~given.isin(wanted)).any():
        raise ValueError(
            f"{per_run.source} has {unknown.sum()} run(s) that {design.source} lacks, "
            f"first {label_of(per_run, result_keys, int(unknown.argmax()))}. They are joined on {design_keys}."
        )
    require_same_units(design.units.items(), per_run.units, design.source, per_run.source)
    rows = given.get_indexer(wanted)
    for name in (column for column in design.names if per_run.has(column) and column not in design_keys):
        _require_agreement(design, per_run, name, rows)
    return design_keys, rows


def _require_agreement(design: Table, per_run: Table, name: str, rows: Array) -> None:
    """Where both have a value."""
    first, second = design.frame[name][rows >= 0], per_run.frame[per_run.find(name)].iloc[rows[rows >= 0]]
    if first.dtype.kind in "iuf" and second.dtype.kind in "iuf":
        a, b = first.to_numpy(dtype=float), second.to_numpy(dtype=float)
        size = np.minimum(np.abs(a), np.abs(b))
        differs = np.abs(a - b) > np.maximum(_rounding(a, size), _rounding(b, size)) + _SINGLE_PRECISION * size
    else:
        differs = first.map(id_key).to_numpy() != second.map(id_key).to_numpy()
    if (differs := differs & first.notna().to_numpy() & second.notna().to_numpy()).any():
        at = int(differs.argmax())
        raise ValueError(
            f"{design.where(first.index[at], name)}: it is {first.iloc[at]}, "
            f"but {per_run.source} has {second.iloc[at]} for the same run; {differs.sum():,} run(s) disagree. "
            "Mend the wrong one, or delete its column."
        )


def _rounding(column: Array, size: Array) -> Array:
    """Half of the last digit at that size. A column is written to so many decimals, or so many significant digits."""
    written = [Decimal(repr(value)).normalize().as_tuple() for value in column[np.isfinite(column)].tolist()]
    last, digits = (
        min((int(number.exponent) for number in written), default=0),
        max((len(number.digits) for number in written), default=0),
    )
    with np.errstate(divide="ignore"):
        return 0.5 * 10.0 ** np.maximum(min(last, 0), np.floor(np.log10(size)) + 1 - max(digits, _LEAST_DIGITS))
