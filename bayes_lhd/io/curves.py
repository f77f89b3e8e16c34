"""What the readers of each layout of curves share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.files import PathLike
from .text import ReadOptions


@dataclass(frozen=True)
class Request:
    """The names that the user gave for the run id, the time and the output, and how to read a table."""

    run: str | None
    time: str | None
    value: str | None
    options: ReadOptions


def with_times(Y: pd.DataFrame, times: Any, time_name: str, name: str | None, path: PathLike) -> pd.DataFrame:
    labelled = pd.DataFrame(Y.to_numpy(dtype=float), Y.index, pd.Index(np.asarray(times, dtype=float), name=time_name))
    if labelled.columns.has_duplicates:
        raise ValueError(f"{path} has the time {labelled.columns[labelled.columns.duplicated()][0]:g} twice.")
    labelled.attrs = {"name": name} if name else {}
    return labelled
