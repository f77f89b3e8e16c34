"""--missing failed and --failed: which of a file's runs failed."""

from argparse import Namespace

import numpy as np
import pandas as pd
import xarray as xr

from .._runtime.types import Array
from ..data.categories import codes_among, factorised, listed
from ..io.ensembles import Ensemble

_YES, _NO = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")


def lack_outputs(runs: Ensemble) -> Array:
    """Masks the runs that lack any value which another run has."""
    parts = runs.Y.data_vars.values() if isinstance(runs.Y, xr.Dataset) else [runs.Y]
    gaps = ~np.isfinite(np.hstack([np.asarray(part, dtype=float).reshape(len(runs.X), -1) for part in parts]))
    return gaps.any(axis=1, where=~gaps.all(axis=0) | gaps.all())


def marked_as_failed(column: pd.Series, labels: str) -> Array:
    """`labels` lists those that say so; or is empty, for a column of true and false."""
    codes, levels = factorised(column, repr(column.name))
    if labels:
        asked = [label.strip() for label in labels.split(",")]
        if None in (known := codes_among(asked, levels)):
            raise ValueError(f"--failed: no run has {asked[known.index(None)]!r}. The column has {listed(levels)}.")
        return np.isin(codes, np.array(known))
    words = np.array([str(level).strip().casefold() for level in levels])
    if not np.isin(words, _YES + _NO).all():
        raise ValueError(
            f"--failed needs a column of true and false, but {column.name!r} has {listed(levels)}. "
            f"Name the labels that mean failure, as in --failed {column.name}={levels[-1]}."
        )
    return np.isin(words, _YES)[codes]


def failed_runs(runs: Ensemble, marked: Array, arguments: Namespace) -> Array:
    """With those that are `marked`. Any other run's gaps are for --missing to settle."""
    lacking = lack_outputs(runs) & ~marked
    if lacking.any() and arguments.missing not in ("failed", "keep"):
        raise ValueError(
            f"{lacking.sum():,} run(s) that --failed does not mark have missing values, first at "
            f"{runs.X.index[lacking.argmax()]}. Set --missing failed, or for gaps in curves and maps --missing keep."
        )
    return marked | (lacking & (arguments.missing == "failed"))
