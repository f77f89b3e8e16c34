"""A series input's paths. To a matrix the input is a category, and each `Path` is one of its levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.types import Array

_FIRST_YEAR, _FEW_DAYS = 1000, 0.01


def are_yearly(t: Array) -> bool:
    """Whether they are years of the calendar, each on about the same day."""
    return bool(t.min() >= _FIRST_YEAR and np.ptp(t % 1) < _FEW_DAYS and np.median(np.diff(t)) < 1 + _FEW_DAYS)


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` is paths × the sorted times `t`. It may hold NaN where no prediction needs it.

    A climate file states their `scenario`.
    """

    t: Array
    values: Array
    labels: Array
    scenario: str | None = None

    @property
    def each(self) -> list["Path"]:
        return [Path(self, row) for row in range(len(self.values))]

    def by_calendar_year(self, other: "Paths") -> "Paths":
        """With the other's times, where both have a value a year, whichever day stands for it."""
        if not (are_yearly(self.t) and are_yearly(other.t)):
            return self
        years, known = np.floor(self.t), np.floor(other.t)
        return replace(self, t=years + np.interp(years, known, other.t - known))

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.t)))


@dataclass(frozen=True, repr=False)
class Path:
    table: Paths
    row: int

    @property
    def label(self) -> Any:
        return self.table.labels[self.row : self.row + 1].tolist()[0]

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.table.values[self.row]))

    def __repr__(self) -> str:
        return str(self.label)


def are_paths(values: Any) -> bool:
    return len(values) > 0 and isinstance(next(iter(values)), Path)


def with_tables_of(known: list[Path], paths: Sequence[Path]) -> tuple[Array, list[Path]]:
    """The codes of the `paths`, and the `known` ones followed by the whole of any new table among them."""
    starts, levels = {table: start for start, table in _tables(known)}, list(known)
    for table in dict.fromkeys(path.table for path in paths):
        if table not in starts:
            starts[table] = len(levels)
            levels += table.each
    return np.array([starts[path.table] + path.row for path in paths], dtype=float), levels


def _tables(levels: Sequence[Path]) -> Iterator[tuple[int, Paths]]:
    start = 0
    while start < len(levels):
        yield start, (table := levels[start].table)
        start += len(table.values)


def in_use(levels: Sequence[Path], codes: Array) -> Iterator[tuple[Paths, Array, Array]]:
    """For each table that the codes draw on: the paths in use, the codes' positions, and which path each is."""
    for start, table in _tables(levels):
        if len(at := np.flatnonzero((codes >= start) & (codes < start + len(table.values)))):
            rows, which = np.unique(codes[at].astype(int) - start, return_inverse=True)
            yield Paths(table.t, table.values[rows], table.labels[rows]), at, which
