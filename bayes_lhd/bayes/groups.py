"""Building ArviZ's groups."""

from typing import Any

import numpy as np
import xarray as xr

from .._runtime.types import Array
from .._runtime.version import __version__
from . import compat

# By name, the dimensions after the draws, and the values with all the draws along their first axis.
Variables = dict[str, tuple[tuple[str, ...], Array]]


def dataset(variables: Variables, coords: dict[str, Any], n_chains: int) -> xr.Dataset:
    data = {
        name: (("chain", "draw", *dims), values.reshape(n_chains, -1, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    group = xr.Dataset(data, coords=coords)
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in ("chain", "draw") if dim in group.sizes})


def plain_labels(labels: Any) -> Array:
    """As netCDF can hold them."""
    return np.asarray(labels) if labels.dtype.kind in "iuf" else np.array([str(label) for label in labels])


def assembled(groups: dict[str, xr.Dataset], inference: str, note: str) -> Any:
    """The `note` says what the draws are."""
    attrs = {
        "inference_library": "bayes_lhd",
        "inference_library_version": __version__,
        "inference": inference,
        "draws": note,
    }
    return compat.inference_data({name: group.assign_attrs(attrs) for name, group in groups.items()}, attrs)
