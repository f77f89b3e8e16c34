"""What differs between ArviZ 0.23, with PyMC 5 and PyTensor 2, and ArviZ 1, with PyMC 6 and PyTensor 3."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from .._runtime.types import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor once a day
    import arviz as az

IS_ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1
# Beyond this many values an ECDF's band just narrows as 1/√n, and simulating it is slow.
_BAND_VALUES = 500


def inference_data(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """An `xarray.DataTree` under ArviZ 1, and an `InferenceData` before it."""
    if IS_ARVIZ_1:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    return az.InferenceData(attrs=dict(attrs), **groups)


def with_pullback(op: Any) -> Any:
    """PyTensor 2 calls it `L_op`, a name that PyTensor 3 warns of."""
    from pytensor.graph.op import Op

    if not hasattr(Op, "pullback"):
        op.L_op = op.pullback
    return op


def run_in_python(op: type) -> None:
    """Let the Numba back end, the default of PyMC 6, call an Op's `perform` without warning that it does."""
    from pytensor.link.numba.dispatch import basic

    def funcify(instance: Any, node: Any, **options: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode")
            return basic.generate_fallback_impl(instance, node)

    basic.numba_funcify.register(op)(funcify)


def worst_r_hat_and_ess(draws: Array) -> tuple[float, float]:
    """Over the last axis of chains × draws × parameters."""
    data = xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    return float(np.max(az.rhat(data)["x"].values)), float(np.min(az.ess(data)["x"].values))


class Band(NamedTuple):
    grid: Array
    low: Array
    high: Array


def uniform_ecdf_band(n: int, level: float) -> Band:
    """The simultaneous band within which the ECDF of n uniform values stays."""
    size = min(n, _BAND_VALUES)
    if IS_ARVIZ_1:
        from arviz_stats.ecdf_utils import ecdf_pit

        grid, _, low, high = ecdf_pit(np.linspace(0, 1, max(size, 3)), level, 500)
    else:
        from arviz.stats.ecdf_utils import ecdf_confidence_band

        grid = np.linspace(0, 1, 51)
        options = {"method": "simulated", "rvs": stats.uniform().rvs, "random_state": 0}
        band = ecdf_confidence_band(size, grid[1:-1], grid[1:-1], level, **options)
        low, high = (np.concatenate([[0], edge, [1]]) for edge in band)
    shrink = np.sqrt(size / n)
    return Band(grid, grid + shrink * (low - grid), grid + shrink * (high - grid))
