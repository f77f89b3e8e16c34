"""What differs between ArviZ 0.23 (with PyMC 5) and ArviZ 1 (with PyMC 6)."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._runtime.types import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor once a day
    import arviz as az

IS_ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1


def inference_data(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """An `xarray.DataTree` under ArviZ 1, and an `InferenceData` before it."""
    if IS_ARVIZ_1:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    return az.InferenceData(attrs=dict(attrs), **groups)


def worst_r_hat_and_ess(draws: Array) -> tuple[float, float]:
    """Over the last axis of chains × draws × parameters."""
    data = xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    return float(np.max(az.rhat(data)["x"].values)), float(np.min(az.ess(data)["x"].values))
