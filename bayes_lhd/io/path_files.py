"""A series input's paths from a file, and which of them each run has."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._runtime.files import PathLike
from .._runtime.types import Array
from .ensembles import read_runs
from .joining import id_key
from .options import ReadOptions
from .runs import AmbiguousOutputError, Request
from .table import UNNAMED_INDEX


class PathFile(NamedTuple):
    """`paths` is paths × times, and `labels` has the columns that name each."""

    paths: pd.DataFrame
    labels: pd.DataFrame
    source: str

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
    """In any layout of curves. Of several variables, the one with the input's `name` is read."""
    try:
        runs = read_runs(path, Request(inputs=[], run=[], time=None, value=[], options=options), None)
    except AmbiguousOutputError:
        runs = read_runs(path, Request(inputs=[], run=[], time=None, value=[name], options=options), None)
    if not runs.are_curves:
        raise ValueError(
            f"{runs.table.source} must hold paths of {name!r}: a row for each, and a column for each time."
        )
    labels = runs.table.frame.reset_index(drop=True).rename(columns={UNNAMED_INDEX: name})
    naming = [column for column in labels if labels[column].is_unique and labels[column].dtype.kind != "f"]
    texts = [column for column in labels if labels[column].dtype.kind not in "fiu"]
    index = labels[naming[0]] if naming else labels[texts].astype(str).agg(" ".join, axis=1) if texts else labels.index
    return PathFile(runs.Y.set_axis(pd.Index(index).rename(None)), labels, runs.table.source)
