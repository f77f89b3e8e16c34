"""Labels of runs that share something which new runs will not."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.messages import option
from .._runtime.types import Array
from .labels import as_table, in_order_of


def checked_groups(X: Any, groups: Any, n_runs: int) -> Array | None:
    return None if groups is None else group_codes(in_order_of(X, groups, "groups"), n_runs)


def group_codes(groups: Any, n_runs: int) -> Array:
    """Whole numbers from 0, which keep none of the labels' text. Several columns name a group together."""
    table = as_table(groups)
    labels = table.to_numpy(object) if isinstance(table, pd.Series | pd.DataFrame) else np.array(table, dtype=object)
    if labels.ndim not in (1, 2) or len(labels) != n_runs or not labels.size:
        given = f"{groups!r}" if labels.ndim == 0 else f"shape {labels.shape}"
        raise ValueError(option("groups") + f" must hold a label for each of the {n_runs} runs; got {given}.")
    columns = np.array([pd.factorize(column)[0] for column in labels.reshape(n_runs, -1).T])
    if len(missing := np.flatnonzero((columns < 0).any(axis=0))):
        raise ValueError(
            option("groups") + f" must hold a label for each of the {n_runs} runs, none missing; "
            f"{len(missing)} lack one, first at row {missing[0]}."
        )
    codes = np.unique(columns, axis=1, return_inverse=True)[1].ravel()
    if not codes.any():
        raise ValueError(
            option("groups")
            + " has a single group, so nothing shows how a new one would differ. Give two or more, or none."
        )
    return codes
