"""What the readers of each layout of an ensemble share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..data.units import differ
from .dates import as_years_if_dates
from .options import ReadOptions
from .table import Table

RUN = "run"


class AmbiguousOutputError(ValueError):
    """A file holds more than one of these `names`, and none was chosen."""

    def __init__(self, message: str, names: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.names = [str(name) for name in names]


class NoInputsError(ValueError):
    """A file of runs has no column that could be an input."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The names that the user gave, each list empty if none, and how to read a file."""

    inputs: list[str]
    run: list[str]
    time: str | None
    value: list[str]
    options: ReadOptions

    def claims(self, name: str) -> bool:
        """Whether the user has named it as an input or an id."""
        return name.casefold() in (str(given).strip().casefold() for given in (*self.inputs, *self.run))

    def is_output(self, name: object) -> bool:
        return str(name).casefold() in map(str.casefold, self.value)

    def inputs_in(self, table: Table) -> list[str]:
        """Those that it has, as it spells them."""
        return [table.find(name) for name in self.inputs if table.has(name)]

    def names_columns_of(self, table: Table) -> bool:
        """Whether `value` is given, and each of its names is a column."""
        return bool(self.value) and all(map(table.has, self.value))


@dataclass(frozen=True)
class Runs:
    """`table` has a row per run, and all that does not change within one; `Y` has the same rows.

    Curves and named values are a table, and anything else is xarray's, with RUN as its first dimension.
    The `keys` are the columns that are known to tell the runs apart.
    """

    table: Table
    Y: Any
    keys: Sequence[str] = ()
    are_curves: bool = False


def as_list(names: Any) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def curves(
    values: Any, times: Any, *, time_name: str, name: str | None, source: str, units: Iterable[str | None]
) -> pd.DataFrame:
    """`units` are those of the columns that the values came from."""
    stated = list(dict.fromkeys(filter(None, units)))
    if other := next((unit for unit in stated if differ(stated[0], unit)), None):
        raise ValueError(f"{source}: the output is in {stated[0]!r} and in {other!r}. Use one unit.")
    times = as_years_if_dates(np.asarray(times, float), source)
    frame = pd.DataFrame(np.asarray(values, dtype=float), columns=pd.Index(times, name=time_name))
    if frame.columns.has_duplicates:
        raise ValueError(f"{source} has the time {frame.columns[frame.columns.duplicated()][0]:g} twice.")
    frame = frame.sort_index(axis=1)
    frame.attrs = ({"name": name} if name else {}) | ({"units": stated[0]} if stated else {})
    return frame


def side_by_side(outputs: dict[str, pd.DataFrame]) -> Any:
    """One output's curves as they are, and several as a Dataset."""
    if len(outputs) == 1:
        return next(iter(outputs.values()))
    arrays = {name: xr.DataArray(frame.rename_axis(RUN)) for name, frame in outputs.items()}
    for name, frame in outputs.items():
        arrays[name].attrs = {key: value for key, value in frame.attrs.items() if key == "units"}
    return xr.Dataset(dict(zip(arrays, xr.align(*arrays.values(), join="outer"), strict=True)))


def at_rows(Y: Any, rows: Any, index: pd.Index) -> Any:
    """A row of −1 is all NaN."""
    if isinstance(Y, pd.DataFrame):
        return Y.reset_index(drop=True).reindex(rows).set_axis(index)
    numbered = Y.assign_coords({RUN: np.arange(Y.sizes[RUN])})
    return numbered.reindex({RUN: rows}).assign_coords({RUN: index.to_numpy()})
