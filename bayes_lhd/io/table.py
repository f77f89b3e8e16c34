"""A table as it was read, which can say where each of its cells came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.units import units_among
from .limits import require_columns

# Stands for the name of an unnamed first column, as pandas and R write one.
UNNAMED_INDEX = "(index)"
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|average:?", re.I)
# These may also name runs, and are a summary only below ids with numbers.
_STATISTIC = re.compile(r"(mean|avg|median|std|stdev|sd|min|max|count)\.?:?", re.I)
_LISTED = 30


class Column(NamedTuple):
    """Its `error` is raised, and its `warning` given, only if the column is used."""

    values: Any
    error: str = ""
    warning: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` is indexed by what `row` names, such as the line. `deferred` has the columns with an error or warning.

    The `ancillary` columns describe others, as a flag of quality does.
    """

    frame: pd.DataFrame
    source: str
    row: str = "line"
    units: dict[str, str] = field(default_factory=dict)
    deferred: dict[str, Column] = field(default_factory=dict)
    ancillary: frozenset[str] = frozenset()

    @classmethod
    def from_columns(
        cls,
        names: Sequence[str],
        columns: Iterable[Column],
        *,
        index: Any,
        source: str,
        row: str,
        units: dict[str, str],
    ) -> "Table":
        require_columns(len(names), source)
        if not len(index):
            raise ValueError(f"{source} has no rows.")
        by_name, deferred = {}, {}
        for position, (name, column) in enumerate(zip(names, columns, strict=True)):
            if re.fullmatch(r"|Unnamed: \d+(\.\d+)?", name):
                if not (filled := ~np.asarray(pd.isna(column.values))).any():
                    continue
                if (
                    position > 0 and name and counts_rows(_as_int_if_whole(column.values))
                ):  # pandas's index, saved again
                    continue
                if position > 0:
                    where = f"{source}, {row} {index[filled.argmax()]}"
                    raise ValueError(f"{where}: column {position + 1} has values but no name.")
                name = UNNAMED_INDEX
            if name in by_name:
                raise ValueError(f"{source} has two columns named {name!r}, the second at position {position + 1}.")
            by_name[name] = _as_int_if_whole(column.values)
            if column.error or column.warning:
                deferred[name] = column._replace(values=None)
        table = cls(pd.DataFrame(by_name, pd.Index(index), copy=False), source, row=row, units=units, deferred=deferred)
        table._refuse_totals()
        return table

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str, units: dict[str, str] | None = None) -> "Table":
        """For a format whose columns come with their types. Rows are counted from 1."""
        names = [str(name).strip() for name in frame.columns]
        columns = (Column(_plain_values(column)) for _, column in frame.items())
        index = np.arange(1, len(frame) + 1)
        return cls.from_columns(names, columns, index=index, source=source, row="row", units=units or {})

    def _refuse_totals(self) -> None:
        for name in self.of_kind("O"):
            column = self.frame[name]
            label = str(column.iloc[-1])
            words = (str(cell) for cell in column.iloc[:-1] if not _STATISTIC.fullmatch(str(cell)))
            is_summary = _STATISTIC.fullmatch(label) and len(column) > 3 and all(word[-1:].isdigit() for word in words)
            if (is_summary or _TOTAL.fullmatch(label)) and (column == label).sum() == 1:
                raise ValueError(
                    f"{self.where(self.frame.index[-1], name)}: {label!r} marks a row of totals, which is not a run. "
                    "Delete it."
                )

    @cached_property
    def names(self) -> list[str]:
        """Less any unnamed index."""
        return [name for name in self.frame.columns if name != UNNAMED_INDEX]

    @cached_property
    def numbers(self) -> dict[str, Array]:
        """The numeric columns, which a wide table gives far more quickly this way."""
        return {name: column.to_numpy() for name, column in self.frame.items() if column.dtype.kind in "iuf"}

    def of_kind(self, kinds: str) -> list[str]:
        return [name for name, dtype in self.frame.dtypes.items() if dtype.kind in kinds]

    def where(self, label: Any, name: str | None = None) -> str:
        return f"{self.source}, {self.row} {label}" + ("" if name is None else f", column {name!r}")

    def find(self, wanted: str) -> str:
        return wanted if wanted in self.frame.columns else find_name(self.names, wanted, self.source)

    def has(self, wanted: str) -> bool:
        return str(wanted).strip().casefold() in self._folded

    @cached_property
    def _folded(self) -> set[str]:
        return {name.casefold() for name in self.names}

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        return replace(self, frame=frame)

    def use(self, names: Sequence[str]) -> "Table":
        """These columns alone, once their errors are raised and their warnings given."""
        columns = [self.deferred[name] for name in names if name in self.deferred]
        if error := next((column.error for column in columns if column.error), None):
            raise ValueError(error)
        first_of_each_kind = {column.warning.rpartition("'")[2]: column.warning for column in reversed(columns)}
        for warning in first_of_each_kind.values():
            warn(warning)
        return replace(self, frame=self.frame[list(names)], deferred={})

    def use_numbers(self, names: Sequence[str]) -> pd.DataFrame:
        used = self.use(names)
        used.require_numbers(names)
        return used.frame

    def require_numbers(self, names: Sequence[str]) -> None:
        others = set(self.of_kind("OMm"))
        for name in (name for name in names if name in others):
            column = self.frame[name].dropna()
            if len(column) and pd.api.types.infer_dtype(column) != "boolean":
                raise ValueError(f"{self.where(column.index[0], name)}: {column.iloc[0]!r} is not a number.")

    def require_filled(self, name: str) -> None:
        if error := self.deferred.get(name, Column(None)).error:
            raise ValueError(error)
        if self.frame[name].hasnans:
            raise ValueError(f"{self.where(self.frame[name].isna().idxmax(), name)}: the value is missing.")


def find_name(names: Iterable[Any], wanted: str, source: str, what: str = "column") -> str:
    """The file's own spelling of a name."""
    known, key = [str(name) for name in names], str(wanted).strip().casefold()
    matches = [wanted] if wanted in known else [name for name in known if name.casefold() == key]
    if len(matches) != 1:
        listed = matches or known
        raise ValueError(
            f"{source} has {f'several {what}s like' if matches else f'no {what}'} {wanted!r}. "
            f"It has {listed[:_LISTED]}{' and more' * (len(listed) > _LISTED)}."
        )
    return matches[0]


def with_units(frame: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """With those of its own columns in `attrs`."""
    stated = units_among(frame.columns, units)
    frame.attrs |= {"units": stated} if stated else {}
    return frame


def counts_rows(values: Any) -> bool:
    values = np.asarray(values)
    return values.dtype.kind == "i" and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _as_int_if_whole(values: Any) -> Array:
    """int64 or float64 by the values, so that every format and spelling gives one result."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iuf":
        return values
    whole = values.dtype.kind != "f" or all(
        ((part == np.rint(part)) & (np.abs(part) <= 2**53)).all() for part in (values[:10], values)
    )
    return values.astype(np.int64 if whole else np.float64, copy=False)


def _plain_values(column: pd.Series) -> Any:
    first = column.dropna().iloc[:1].tolist() if column.dtype.kind == "O" else []
    if first and isinstance(first[0], Decimal):
        return np.array([np.nan if pd.isna(value) else float(value) for value in column])
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan) if column.hasnans else np.asarray(column.to_numpy())
    return column.array
