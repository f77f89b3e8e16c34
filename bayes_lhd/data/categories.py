"""Which columns hold labels, and their codes.

Levels are numbered as they first appear in the runs, so neither their spelling nor their order can change a result.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.messages import option
from .._runtime.types import Array
from .arrays import is_numeric

Label = str | bool | int | float
_BADLY_WRITTEN_NUMBER = re.compile(r"\s*[-+−]?(\d[\d.]*,\d[\d.,]*([eE][-+]?\d+)?|\d*\.\d+([dD][-+]?\d+)?\s*%?)\s*")
# Such as "$12", "3.5 kg", "<0.1", "Re=900", "1.2±0.1" and "[1 2]".
_NEARLY_A_NUMBER = re.compile(
    r"(?:\w{1,8} ?= ?)?[\W]{0,2}\d[\d.,]*(?:[eE][-+]?\d+)?(?:\s+\S+|(?:\s+\S{1,4})+|[^\w\s-].*|[^\W\d_]{1,3}\d?|-)?"
)
_LISTED = 12


@dataclass(frozen=True)
class NewLevel:
    """Stands for a level that no run has, once the user has heard of it."""

    code: int


def as_frame(X: Any, *, by_request: bool) -> pd.DataFrame | None:
    """X by columns, or None if it is no table, or can hold no labels."""
    if isinstance(X, pd.DataFrame):
        return X
    try:
        raw = np.asarray(X)
    except ValueError:
        return None
    if raw.ndim != 2 or not (by_request or raw.dtype.kind in "bOSU"):
        return None
    if np.ma.is_masked(X):
        return pd.DataFrame(np.where(np.ma.getmaskarray(X), np.nan, raw.astype(object)))
    return pd.DataFrame(np.array(X, dtype=object) if raw.dtype.kind in "SU" else raw)


def holds_labels(column: pd.Series, text_only: bool) -> bool:
    """Text among numbers does not count, so that it is reported as the slip that it usually is."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return not (text_only and all(map(is_numeric, column.cat.categories)))
    if column.dtype.kind not in "bOSU":
        return False
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "boolean":
        return not text_only
    texts = [_plain(value) for value in column.dropna().unique()] if kind in ("string", "bytes") else []
    numeric = any(map(is_numeric, texts)) or all(_BADLY_WRITTEN_NUMBER.fullmatch(str(text)) for text in texts)
    return not numeric


def first_quantity(labels: Sequence[Any]) -> int | None:
    """The position of the first, if most of them are numbers with something attached."""
    nearly = [isinstance(label, str) and bool(_NEARLY_A_NUMBER.fullmatch(label)) for label in labels[:200]]
    return nearly.index(True) if sum(nearly) > 0.8 * len(nearly) else None


def factorised(column: pd.Series, name: str) -> tuple[Array, list[Label]]:
    """Each row's code, and the labels."""
    codes, distinct = pd.factorize(column)
    labels = [label if isinstance(label, NewLevel) else _plain(label) for label in distinct]
    blank = [code for code, label in enumerate(labels) if isinstance(label, str) and not label.strip()]
    if len(rows := np.flatnonzero(np.isin(codes, [-1, *blank]))):
        raise ValueError(
            option("X") + f" has no label (NaN or blank) in column {name}: {len(rows)} row(s), first at row {rows[0]}. "
            "Mend or drop those rows."
        )
    return codes, labels  # type: ignore[return-value]


def _plain(value: Any) -> Label:
    value = value.item() if isinstance(value, np.generic) and value.dtype.kind in "biufSU" else value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if type(value) in (str, bool, int, float) else str(value)


def codes_among(labels: Sequence[Any], levels: list[Label]) -> list[int | None]:
    """A label also matches across a trip through a text file: 3 and "3", or True and "TRUE"."""
    exact = {level: code for code, level in enumerate(levels)}
    across = {(isinstance(level, str), _as_value(level)): code for code, level in enumerate(levels)}
    return [
        label.code
        if isinstance(label, NewLevel)
        else exact.get(label, across.get((not isinstance(label, str), _as_value(label))))
        for label in labels
    ]


def _as_value(label: Label) -> Label:
    if not isinstance(label, str):
        return label
    return {"true": True, "false": False}.get(folded(label), float(label) if is_numeric(label) else label)


def folded(label: Label) -> str:
    return str(label).strip().casefold()


def matched_names(wanted: Sequence[str], names: Sequence[str]) -> dict[int, int]:
    """By position in each. Another letter case, or stray spaces, still name the same column, if only one."""
    keys = [folded(name) for name in names]
    positions = {j: names.index(name) for j, name in enumerate(wanted) if name in names}
    for j, key in enumerate(map(folded, wanted)):
        if j not in positions and keys.count(key) == 1 and keys.index(key) not in positions.values():
            positions[j] = keys.index(key)
    return dict(sorted(positions.items()))


def in_order(levels: list[Label]) -> list[int]:
    """The codes, as their labels are shown."""
    return sorted(range(len(levels)), key=lambda code: (isinstance(levels[code], str), levels[code]))


def listed(labels: Sequence[Any]) -> str:
    more = f" and {len(labels) - _LISTED:,} more" if len(labels) > _LISTED else ""
    return f"{list(labels[:_LISTED])}{more}"
