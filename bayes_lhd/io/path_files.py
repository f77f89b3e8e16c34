"""A series input's paths from a file, and which of them each run has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._runtime.files import PathLike
from .._runtime.types import Array
from .cells import is_time_name, may_name_an_id
from .containers import read_content
from .ensembles import read_runs
from .joining import id_key
from .options import ReadOptions
from .runs import AmbiguousOutputError, Request
from .sources import dataset_of
from .table import UNNAMED_INDEX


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
