"""Observed values of one run, and where they lie along a model's output."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from ..arrays import numbers
from ..categories import listed
from ..labels import as_table
from ..times import as_times
from .field_values import nearest_known
from .fields import Fields, Variable


class Located(NamedTuple):
    """The values, flattened as the user laid them out and with NaN for gaps, and their places."""

    values: Array
    places: Array


def is_labelled(y: Any) -> bool:
    """Whether its values say where they belong. A Series that only counts its rows does not."""
    if isinstance(y, pd.Series | pd.DataFrame):
        return not all(axis.equals(pd.RangeIndex(len(axis))) for axis in y.axes)
    return isinstance(y, Mapping) or bool(getattr(y, "indexes", None))


def one_value(y: Any) -> Array:
    if np.size(y) != 1 or isinstance(y, bool | str | Mapping) or not np.isfinite(value := _flat(y)).all():
        hint = " For values at several settings of its inputs, calibrate takes at." * (np.size(y) > 1)
        raise ValueError(f"value must be a finite number, since this model has one output; got {y!r}.{hint}")
    return value


def _flat(y: Any) -> Array:
    return numbers(np.ma.atleast_1d(y) if np.ma.isMaskedArray(y) else np.atleast_1d(y), "value", allow_nan=True).ravel()


def _one_row(y: Any) -> Any:
    """A table of one row or one column as a Series."""
    if not isinstance(y, pd.DataFrame) or 1 not in y.shape:
        return y
    return y.iloc[0] if len(y) == 1 else y.iloc[:, 0]


def located_in_time(y: Any, t: Any, fitted: Array) -> Located:
    """The times are not checked against the fitted range, since a gap may lie anywhere."""
    y = _one_row(pd.Series(y) if isinstance(y, Mapping) else as_table(y))
    if np.ndim(y) > 1 and np.size(y) not in np.shape(y):
        raise ValueError(f"value must be one series, but has shape {np.shape(y)}.")
    values = _flat(y)
    if t is None and is_labelled(y):
        return Located(values, as_times(y.index, "The index of value, which is read as its times,"))
    if t is None:
        if len(values) != len(fitted):
            raise ValueError(f"This model needs t, the time of each of the {len(values):,} value(s).")
        return Located(values, fitted)
    times = as_times(t)
    if is_labelled(y) and (indexed := _index_as_times(y.index)) is not None and np.isin(times, indexed).all():
        if len(times) != len(values):
            raise ValueError(f"value has {len(values):,} times and t has {len(times):,}. Select them in value instead.")
        return Located(values, indexed)
    if len(times) != len(values):
        raise ValueError(f"There are {len(values):,} value(s), but t has {len(times):,} time(s).")
    return Located(values, times)


def _index_as_times(index: pd.Index) -> Array | None:
    try:
        return as_times(index)
    except (TypeError, ValueError):
        return None


def located_in_fields(fields: Fields, y: Any, t: Any) -> Located:
    """A place is a position among the outputs, or NaN in a cell that the model masks."""
    names, y = [variable.name for variable in fields.variables], y if _is_a_map(fields, y) else _one_row(y)
    if fields.kind != "table" and isinstance(t, str) and t in names and np.ndim(y) > 0:
        y, t = {t: y}, None
    if t is not None:
        values, places = _flat(list(y.values()) if isinstance(y, Mapping) else y), fields.places(t).astype(float)
        if len(values) != len(places):
            raise ValueError(f"There are {len(values):,} value(s), but t names {len(places):,} output(s).")
        if is_labelled(y) and len(values) > 1:
            labelled = located_in_fields(fields, y, None).places
            if set(labelled) != set(places):
                raise ValueError("value has labels of its own, which are not those in t. Leave t out.")
            return Located(values, labelled)
        return Located(values, places)
    if not is_labelled(y) and np.shape(y) == (len(fields.labels),):
        return Located(_flat(y), np.arange(len(fields.labels), dtype=float))
    values, cells = _cells(fields, y)
    return Located(values, np.where(fields.kept, np.cumsum(fields.kept) - 1, np.nan)[cells])


def _is_a_map(fields: Fields, y: Any) -> bool:
    return isinstance(y, pd.DataFrame) and all(len(variable.dims) == 2 for variable in fields.variables)


def _cells(fields: Fields, y: Any) -> tuple[Array, Array]:
    names = [variable.name for variable in fields.variables]
    y = as_table(y) if fields.kind == "table" and np.ndim(y) == 1 else y
    if isinstance(y, Mapping) and fields.kind != "table" and set(y) <= set(names):
        starts = np.cumsum([0, *(variable.size for variable in fields.variables)])
        cells = [starts[k] + _within(fields, fields.variables[k], y[names[k]]) for k in map(names.index, y)]
        return np.concatenate([_flat(y[name]) for name in y]), np.concatenate(cells)
    if isinstance(y, Mapping) or (isinstance(y, pd.Series) and is_labelled(y)):
        keys, positions = list(y.keys()), {label: cell for cell, label in enumerate(fields.all_labels)}
        if unknown := [key for key in keys if key not in positions]:
            known = names if fields.kind == "dataset" else fields.labels
            raise ValueError(f"value names {listed(unknown)}, which the model lacks. It has {listed(known)}.")
        values = y.to_numpy() if isinstance(y, pd.Series) else [y[key] for key in keys]
        return _flat(values), np.array([positions[key] for key in keys], dtype=int)
    if len(names) > 1 and getattr(y, "name", None) in names:
        return _cells(fields, {y.name: y})
    if np.shape(y) == fields.kept.shape and not hasattr(y, "dims"):
        return _flat(y), np.arange(len(fields.kept))
    if len(names) > 1 or np.ndim(y) == 0:
        known = listed(names if len(names) > 1 else fields.labels)
        raise ValueError(f"This model needs t, or a dict as the value, to say which of {known} was observed.")
    return _flat(y), _within(fields, fields.variables[0], y)


def _within(fields: Fields, variable: Variable, y: Any) -> Array:
    """Positions among one variable's cells. A labelled map may cover only some, in any order."""
    if isinstance(y, pd.DataFrame) and is_labelled(y) and len(variable.dims) == 2:
        import xarray as xr

        names = [axis.name for axis in y.axes]
        dims = names if set(names) == set(variable.dims) else variable.dims
        y = xr.DataArray(y.to_numpy(), [(dim, axis.to_numpy()) for dim, axis in zip(dims, y.axes, strict=True)])
    if not hasattr(y, "dims") or fields.kind in ("array", "masked"):
        if np.shape(y) != variable.shape:
            raise ValueError(f"value has shape {np.shape(y)}, but the model's outputs have {variable.shape}.")
        return np.arange(variable.size)
    y = y.squeeze([dim for dim in y.dims if dim not in variable.dims and y.sizes[dim] == 1])
    y = y.expand_dims([dim for dim in variable.dims if dim not in y.dims and dim in y.coords])
    if set(y.dims) != set(variable.dims):
        raise ValueError(f"value lies along {list(y.dims)}, but the model's {variable.name!r} along {variable.dims}.")
    along = {}
    for dim, size in zip(variable.dims, variable.shape, strict=True):
        known = fields.along(dim, size)
        given = nearest_known(y[dim].to_numpy(), known) if dim in y.indexes else known
        along[dim] = pd.Index(known).get_indexer(given)
        if len(given) != y.sizes[dim] or (along[dim] < 0).any():
            raise ValueError(
                f"value has other coordinates along {dim!r} than the model's, {listed(known.tolist())}. "
                "Put it on the model's grid first."
            )
    grids = dict(zip(y.dims, np.meshgrid(*(along[dim] for dim in y.dims), indexing="ij"), strict=True))
    return np.ravel(np.ravel_multi_index([grids[dim] for dim in variable.dims], variable.shape) if grids else 0)
