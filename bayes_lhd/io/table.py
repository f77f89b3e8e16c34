"""A table as it was read, which can say where each of its cells came from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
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
    """A `fault` is raised, and a `guess` is told, only if the column is used."""

    values: Any
    fault: str = ""
    guess: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` is indexed by what `row` names, such as the line. `remarks` has the columns with a fault or a guess."""

    frame: pd.DataFrame
    source: str
    row: str = "line"
    units: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def of(
        cls, names: Sequence[str], columns: Iterable[Column], index: Any, source: str, row: str, units: dict[str, str]
    ) -> "Table":
        require_columns(len(names), source)
        if not len(index):
            raise ValueError(f"{source} has no rows.")
        by_name, remarks = {}, {}
        for position, (name, column) in enumerate(zip(names, columns, strict=True)):
            if re.fullmatch(r"|Unnamed: \d+(\.\d+)?", name):
                if not (filled := ~np.asarray(pd.isna(column.values))).any():
                    continue
                if position > 0 and name and counts_rows(_whole_if_it_is(column.values)):  # pandas's index, saved again
                    continue
                if position > 0:
                    where = f"{source}, {row} {index[filled.argmax()]}"
                    raise ValueError(f"{where}: column {position + 1} has values but no name.")
                name = UNNAMED_INDEX
            if name in by_name:
                raise ValueError(f"{source} has two columns named {name!r}, the second at position {position + 1}.")
            by_name[name] = _whole_if_it_is(column.values)
            if column.fault or column.guess:
                remarks[name] = column._replace(values=None)
        table = cls(pd.DataFrame(by_name, pd.Index(index), copy=False), source, row, units, remarks)
        table._refuse_totals()
        return table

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
        """These columns alone, once their faults are raised and their guesses told."""
        remarks = [self.remarks[name] for name in names if name in self.remarks]
        if fault := next((remark.fault for remark in remarks if remark.fault), None):
            raise ValueError(fault)
        for guess in {remark.guess.rpartition("'")[2]: remark.guess for remark in reversed(remarks)}.values():  # one of a kind
            warn(guess)
        return replace(self, frame=self.frame[list(names)], remarks={})

    def require_numbers(self, names: Sequence[str]) -> None:
        for name in set(names) & set(self.of_kind("OMm")):
            column = self.frame[name].dropna()
            if len(column) and pd.api.types.infer_dtype(column) != "boolean":
                raise ValueError(f"{self.where(column.index[0], name)}: {column.iloc[0]!r} is not a number.")

    def require_filled(self, name: str) -> None:
        if fault := self.remarks.get(name, Column(None)).fault:
            raise ValueError(fault)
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


def _whole_if_it_is(values: Any) -> Array:
    """int64 or float64 by the values, so that every format and spelling gives one result."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iuf":
        return values
    whole = values.dtype.kind != "f" or all(
        ((part == np.rint(part)) & (np.abs(part) <= 2**53)).all() for part in (values[:10], values)
    )
    return values.astype(np.int64 if whole else np.float64, copy=False)
