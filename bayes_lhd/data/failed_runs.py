"""`failed`: which runs gave no usable output."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.messages import option
from .._runtime.types import Array
from .inputs import Inputs
from .labels import as_table, in_order_of


def checked_failed(X: Any, failed: Any, n_runs: int) -> Array:
    flags = pd.DataFrame(np.atleast_1d(np.asarray(as_table(in_order_of(X, failed, "failed")), dtype=object)))
    if flags.shape != (n_runs, 1):
        raise ValueError(
            option("failed") + f" must hold True or False for each of the {n_runs} runs; got shape {np.shape(failed)}."
        )
    if len(wrong := np.flatnonzero(~flags[0].isin([True, False]))):
        raise ValueError(
            option("failed") + f" must hold True or False for each run, but row {wrong[0]} has {flags[0][wrong[0]]!r}. "
            "For a column of outcomes, pass a comparison, such as outcome != 'ok'."
        )
    mask = flags[0].to_numpy(dtype=bool)
    if (~mask).sum() < 3:
        count = f"All {n_runs} runs" if mask.all() else f"{mask.sum()} of the {n_runs} runs"
        raise ValueError(f"{count} are marked as failed, and an emulator needs at least 3 that are not.")
    return mask


def refuse_outcome_columns(inputs: Inputs, X: Array, failed: Array) -> None:
    """A column such as an exit code would explain every failure, and hide what causes them."""
    ran = X[~failed]
    tells = (np.ptp(ran, axis=0) == 0) & (X[failed] != ran[0]).all(axis=0) & failed.any()
    if tells.any():
        raise ValueError(
            f"Input {inputs.describe(int(tells.argmax()))} only tells the failed runs from the rest. If it records "
            "their outcome, leave it out of the inputs; " + option("failed") + " is the place for that. If it is a "
            "setting under which every run fails, drop it and those runs."
        )


def with_nan_for_infinity(Y: Any) -> Any:
    """A run that blew up may have written either."""
    if isinstance(Y, Mapping) and not hasattr(Y, "data_vars"):
        return {name: with_nan_for_infinity(values) for name, values in Y.items()}
    if type(Y).__module__.startswith("xarray"):
        return Y.where(~np.isinf(Y))
    if isinstance(table := as_table(Y), pd.DataFrame | pd.Series):
        return table.mask(table.isin([np.inf, -np.inf]))
    if isinstance(Y, list | tuple):
        return [with_nan_for_infinity(row) for row in Y]
    if (values := np.asanyarray(Y)).dtype.kind == "f" and np.isinf(values).any():
        (Y := values.copy())[np.isinf(values)] = np.nan
    return Y
