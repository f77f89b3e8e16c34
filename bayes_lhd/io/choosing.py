"""Which of a table's columns name the runs, and which are inputs."""

import re
from collections.abc import Sequence

import pandas as pd

from .._runtime.checks import warn
from ..data.learning import looks_like_ids
from .cells import is_id_name, may_name_an_id
from .table import UNNAMED_INDEX, Table, counts_rows

# Beside an id, an input of so few runs may count them by chance.
_FEW_RUNS = 10
# Such as "$12", "3.5 kg", "<0.1", "1.2±0.1" and "[1 2]".
_NEARLY_A_NUMBER = re.compile(r"[\W]{0,2}\d[\d.,]*(?:[eE][-+]?\d+)?(?:\s.*|[^\w\s-].*|[^\W\d_]{1,3}\d?|-)?")


def named_id(table: Table) -> str | None:
    found = [name for name in table.names if is_id_name(name) and not _measures(table.frame[name])]
    if len(found) > 1:
        raise ValueError(f"{table.source}: any of the columns {found} could be the run id. Set run.")
    return found[0] if found else None


def _measures(column: pd.Series) -> bool:
    """ID is also an inner diameter."""
    return column.dtype.kind == "f" and bool((column.dropna() % 1).any())


def is_labelling(column: pd.Series) -> bool:
    return column.dtype.kind in "iO" and not column.hasnans and column.is_unique


def default_inputs(table: Table, taken: Sequence[str], has_an_id: bool) -> list[str]:
    """Every usable column that is no id, and not `taken`."""
    others = [name for name in table.names if name not in taken]
    ids = _ids_among(table, others, has_an_id)
    return _usable_inputs(table, [name for name in others if name not in ids])


def _ids_among(table: Table, names: Sequence[str], has_an_id: bool) -> list[str]:
    """In a table with a row per run. One that only its values show to be an id gets a warning."""
    frame = table.frame
    ids = [name for name in names if is_id_name(name) and frame[name].is_unique and not _measures(frame[name])]
    ids += [name for name in names if name not in ids and may_name_an_id(name) and is_labelling(frame[name])]
    by_chance = len(frame) < (_FEW_RUNS if has_an_id or ids else 3)
    counting = [name for name in names if name not in ids and not by_chance and counts_rows(frame[name])]
    if counting and len(counting) + len(ids) < len(names):
        warn(f"{table.source}: the column(s) {counting} count the rows, and are taken as ids. If not, set inputs.")
        return ids + counting
    return ids


def _usable_inputs(table: Table, names: Sequence[str]) -> list[str]:
    """Numbers, and text that sorts the runs into levels."""
    names = [name for name in names if name != UNNAMED_INDEX]
    skipped = [name for name in names if table.frame[name].dtype.kind not in "iufb" and not _is_category(table, name)]
    skipped += [name for name in names if name not in skipped and _is_empty(table, name)]
    for name in skipped:
        _refuse_spoilt_numbers(table, name)
    if skipped:
        warn(
            f"The column(s) {skipped} hold ids, dates, text with gaps or one label only, and are not used as inputs. "
            "To choose others, set inputs."
        )
    return [name for name in names if name not in skipped]


def _is_empty(table: Table, name: str) -> bool:
    return name not in table.remarks and bool(table.frame[name].isna().all())


def _is_category(table: Table, name: str) -> bool:
    column = table.frame[name]
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("string", "boolean", "categorical") or (column.hasnans and kind != "boolean"):
        return False
    return column.nunique() > 1 and not looks_like_ids(column.nunique(), len(column))


def _refuse_spoilt_numbers(table: Table, name: str) -> None:
    """Leaving such a column out would lose an input."""
    cells = table.frame[name].dropna().iloc[:200]
    if may_name_an_id(name) or name in table.remarks or pd.api.types.infer_dtype(cells) != "string":
        return
    nearly = [bool(_NEARLY_A_NUMBER.fullmatch(cell)) for cell in cells]
    if cells.nunique() > 1 and sum(nearly) > 0.8 * len(cells) and not table.frame[name].hasnans:
        at = nearly.index(True)
        raise ValueError(
            f"{table.where(cells.index[at], name)}: {cells.iloc[at]!r} is not a plain number. "
            "Write the numbers alone, or set inputs to leave the column out."
        )


def require_inputs(table: Table, names: Sequence[str]) -> None:
    """Text may be a category, but a date may not."""
    table.require_numbers([name for name in table.of_kind("Mm") if name in names])
