"""Which of a table's columns name the runs, and which are inputs."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.messages import option
from .._runtime.types import Array
from ..data.categories import first_quantity
from ..data.training_inputs import looks_like_ids
from .cells import is_id_name, is_time_name, may_name_an_id
from .table import UNNAMED_INDEX, Table, counts_rows

# Beside an id, an input of so few runs may count them by chance.
_FEW_RUNS = 10
_NOTE_NAME = re.compile(r"(?i).*(?:note|comment|remark|descr|message|stamp|created|updated|modified).*")


def named_id(table: Table) -> str | None:
    candidates = [name for name in table.names if is_id_name(name) and not _measures(table.frame[name])]
    if len(candidates) > 1:
        raise ValueError(
            f"{table.source}: any of the columns {candidates} could be the run id. Set " + option("run") + "."
        )
    return candidates[0] if candidates else None


def _measures(column: pd.Series) -> bool:
    """ID is also an inner diameter."""
    return column.dtype.kind == "f" and bool((column.dropna() % 1).any())


def is_labelling(column: pd.Series) -> bool:
    return column.dtype.kind in "iO" and not column.hasnans and column.is_unique


def default_inputs(table: Table, taken: Sequence[str], has_an_id: bool) -> list[str]:
    """Every usable column that is no id, and not `taken`."""
    others = [name for name in table.names if name not in taken and name not in table.ancillary]
    ids = _ids_among(table, others, has_an_id)
    return _usable_inputs(table, [name for name in others if name not in ids])


def _ids_among(table: Table, names: Sequence[str], has_an_id: bool) -> list[str]:
    """In a table with a row per run."""
    frame = table.frame
    ids = [name for name in names if is_id_name(name) and frame[name].is_unique and not _measures(frame[name])]
    ids += [name for name in names if name not in ids and may_name_an_id(name) and is_labelling(frame[name])]
    by_chance = len(frame) < (_FEW_RUNS if has_an_id or ids else 3)
    steps = {name: _steps_up(frame[name]) for name in names if name not in ids and not by_chance}
    # Even steps of more than 1 are a sweep.
    rising = [name for name, up in steps.items() if len(up) >= _FEW_RUNS - 1 and (np.ptp(up) > 0 or up[0] == 1)]
    with_gaps = (name for name in rising if steps[name].max() > 1 and not is_time_name(name))
    serial = [name for name in with_gaps if frame[name].iloc[0] > steps[name].sum()]
    if serial and len(serial) < len(steps):
        warn(f"The column(s) {serial} hold whole numbers that only rise, as ids do, and are not used as inputs.")
        ids += serial
    counting = [name for name in steps if name not in ids and (name in rising or counts_rows(frame[name]))]
    if counting and len(counting) + len(ids) < len(names):
        raise ValueError(
            f"{table.source}: the column(s) {counting} count the rows or only rise, so they may be ids or inputs. "
            "If one is the id, set " + option("run") + " to it. Otherwise set " + option("inputs") + "."
        )
    return ids


def _steps_up(column: pd.Series) -> Array:
    """Of whole numbers that only rise, and otherwise none."""
    steps = np.diff(column.to_numpy()) if column.dtype.kind == "i" else np.zeros(0)
    return steps if (steps > 0).all() else steps[:0]


def _usable_inputs(table: Table, names: Sequence[str]) -> list[str]:
    """Numbers, and text that sorts the runs into levels."""
    names = [name for name in names if name != UNNAMED_INDEX]
    skipped = [name for name in names if table.frame[name].dtype.kind not in "iufb" and not _is_category(table, name)]
    skipped += [name for name in names if name not in skipped and _is_empty(table, name)]
    for name in skipped:
        _refuse_spoilt_numbers(table, name)
        _refuse_possible_input(table, name)
    if skipped:
        warn(f"The column(s) {skipped} hold ids, notes or one value only, and are not used as inputs.")
    return [name for name in names if name not in skipped]


def _is_empty(table: Table, name: str) -> bool:
    return name not in table.deferred and bool(table.frame[name].isna().all())


def _is_category(table: Table, name: str) -> bool:
    column = table.frame[name]
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("string", "boolean", "categorical") or (column.hasnans and kind != "boolean"):
        return False
    return column.nunique() > 1 and not looks_like_ids(column.nunique(), len(column))


def _refuse_spoilt_numbers(table: Table, name: str) -> None:
    """Leaving such a column out would lose an input."""
    cells = table.frame[name].dropna().iloc[:200]
    if may_name_an_id(name) or name in table.deferred or pd.api.types.infer_dtype(cells) != "string":
        return
    if cells.nunique() > 1 and not _NOTE_NAME.fullmatch(name) and (at := first_quantity(cells.tolist())) is not None:
        raise ValueError(
            f"{table.where(cells.index[at], name)}: {cells.iloc[at]!r} is not a plain number. "
            "Write the numbers alone, or set " + option("inputs") + " to leave the column out."
        )


def _refuse_possible_input(table: Table, name: str) -> None:
    """Labels that runs share, with gaps; or dates, unless they follow the rows as a log's do."""
    column = table.frame[name]
    filled = column.dropna()
    if _NOTE_NAME.fullmatch(name) or may_name_an_id(name) or filled.empty:
        return
    if column.dtype.kind in "Mm":
        if column.dtype.kind == "m" or not filled.is_monotonic_increasing:
            raise ValueError(
                f"{table.where(filled.index[0], name)}: an input cannot be a date or a duration. "
                "Write it as a number, or set " + option("inputs") + " to leave the column out."
            )
    elif column.hasnans and filled.nunique() <= len(filled) / 2:
        raise ValueError(
            f"{table.where(column.isna().idxmax(), name)}: the label is missing, in a column that may be an input. "
            "Fill it in, or set " + option("inputs") + ", with the column or without it."
        )


def require_inputs(table: Table, names: Sequence[str]) -> None:
    """Text may be a category, but a date may not."""
    table.require_numbers([name for name in table.of_kind("Mm") if name in names])
