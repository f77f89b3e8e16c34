"""A series input's paths from a file, and which of them each run has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._runtime.files import PathLike
from .._runtime.types import Array
from .cells import is_id_name, is_time_name, may_name_an_id
from .containers import read_content
from .ensembles import read_runs
from .input_columns import default_inputs
from .joining import id_key
from .layouts.time_axis import time_columns, times_in
from .options import ReadOptions
from .runs import AmbiguousOutputError, Request
from .sources import dataset_of, table_of
from .table import UNNAMED_INDEX, Table

_FIRST_YEAR = 1000


class PathFile(NamedTuple):
    """`paths` is paths × times, and `labels` has the file's other columns, with a row for each."""

    paths: pd.DataFrame
    labels: pd.DataFrame
    source: str

    @property
    def naming(self) -> list[str]:
        """The labels that may say which path a run has: all but measurements."""
        return [str(name) for name, column in self.labels.items() if column.dtype.kind != "f" or not (column % 1).any()]

    def rows_of(self, keys: pd.DataFrame, source: str) -> Array:
        """For each row of some of the `labels`' columns, the path that it names."""
        known, wanted = (_as_keys(table[list(keys)]) for table in (self.labels, keys))
        if known.has_duplicates:
            raise ValueError(
                f"{self.source} has several paths with {list(keys)} = {known[known.duplicated()][0]}, and {source} has "
                f"no more of its columns {list(self.labels)} to tell them apart."
            )
        if ((rows := known.get_indexer(wanted)) < 0).any():
            raise ValueError(
                f"{self.source} has no path for {(rows < 0).sum():,} row(s) of {source}, first that with "
                f"{list(keys)} = {keys.iloc[int(np.argmax(rows < 0))].tolist()}."
            )
        return rows


def _as_keys(table: pd.DataFrame) -> pd.Index:
    return pd.Index([", ".join(map(id_key, row)) for row in table.itertuples(index=False)])


def read_path_file(path: PathLike, name: str, options: ReadOptions) -> PathFile:
    """In any layout of curves. It is the variable with the input's `name`, or else the only one."""
    content = read_content(path)
    request = Request(inputs=[], run=[], time=None, value=[], options=options)
    if (data := dataset_of(content, options, [name], None)) is not None and name in data.data_vars:
        dims = [str(dim) for dim in data[name].dims if data.sizes[dim] > 1]
        times = [dim for dim in dims if is_time_name(dim)] or [dim for dim in dims if not may_name_an_id(dim)]
        request = replace(request, value=[name], time=times[-1] if times else None)
    elif data is None and (by_column := _a_column_per_path(table_of(content, options), name, request)):
        return by_column
    try:
        runs = read_runs(path, request, None)
    except AmbiguousOutputError:
        runs = read_runs(path, replace(request, value=[name]), None)
    if not runs.are_curves:
        raise ValueError(
            f"{runs.table.source} must hold paths of {name!r}: a row for each, and a column for each time."
        )
    labels = runs.table.frame.reset_index(drop=True).rename(columns={UNNAMED_INDEX: name})
    naming = [column for column in labels if labels[column].is_unique and labels[column].dtype.kind != "f"]
    texts = [column for column in labels if labels[column].dtype.kind not in "fiu"]
    index = labels[naming[0]] if naming else labels[texts].astype(str).agg(" ".join, axis=1) if texts else labels.index
    return PathFile(runs.Y.set_axis(pd.Index(index).rename(None)), labels, runs.table.source)


def _a_column_per_path(table: Table, name: str, request: Request) -> PathFile | None:
    """Where one column holds times, none of them twice, and the header holds no years."""
    times, header = time_columns(table, request), pd.to_numeric(pd.Series(table.names), errors="coerce")
    if len(times) != 1 or not table.frame[time := times[0]].is_unique or (header >= _FIRST_YEAR).mean() > 0.5:
        return None
    if any(map(is_id_name, table.names)) or not (names := default_inputs(table, times, has_an_id=True)):
        return None
    names = [table.find(name)] if table.has(name) else names
    paths = pd.DataFrame(table.use_numbers(names).to_numpy(dtype=float).T, names, times_in(table, time))
    paths.attrs = {"units": unit} if (unit := table.units.get(names[0])) else {}
    return PathFile(paths, pd.DataFrame({name: names}), table.source)
