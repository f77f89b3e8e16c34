"""Between paths and pandas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._runtime.types import Array
from .paths import Path, Paths, are_paths
from .privacy import holds_locations


def with_labels_for_paths(table: pd.DataFrame) -> pd.DataFrame:
    columns = {name: column for name, column in table.items() if are_paths(column)}
    return table.assign(**{name: pd.Series([path.label for path in c], c.index) for name, c in columns.items()})


def distinct_paths(column: Sequence[Path], name: str) -> tuple[Array, list[Path]]:
    """Each run's code, and the paths that differ, as a table of their own."""
    t = column[0].table.t
    if not all(isinstance(path, Path) and np.array_equal(path.table.t, t) for path in column):
        raise ValueError(f"The paths of input {name} must all have the same times.")
    values = np.array([path.table.values[path.row] for path in column]) + 0.0
    codes = pd.factorize(pd.Series([row.tobytes() for row in values]))[0]
    firsts = np.unique(codes, return_index=True)[1]
    labels = pd.Series([column[row].label for row in firsts])
    labels = labels if labels.dtype.kind in "iuf" else labels.map(str)
    kept = np.array(labels.tolist()) if labels.is_unique and not holds_locations(labels) else firsts
    return codes, Paths(t, values[firsts], kept).each


def as_frame_of_paths(levels: Sequence[Path], codes: Array) -> pd.DataFrame:
    """The whole of each table that the codes draw on. Its `attrs` say whether that is the runs' own, the first."""
    tables = list(dict.fromkeys(levels[int(code)].table for code in np.unique(codes)))
    frame = pd.concat(map(_as_frame, tables))
    frame.attrs = {"of_the_runs": tables[0] is levels[0].table, "scenario": tables[0].scenario}
    return frame


def _as_frame(paths: Paths) -> pd.DataFrame:
    times = paths.t if (paths.t % 1).any() else paths.t.astype(int)
    return pd.DataFrame(paths.values, pd.Index(paths.labels.tolist(), tupleize_cols=False), times)
