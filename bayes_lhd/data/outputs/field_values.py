"""Several outputs per run, checked at the door."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.checks import warn
from ..._runtime.messages import option
from ..._runtime.types import Array
from ..arrays import numbers, refuse_booleans
from ..categories import listed
from ..fill_values import check_outputs
from ..labels import as_table, in_order_of
from .fields import Coordinate, Fields, Variable

_RUN_DIMS = ("run", "runs", "member", "sample", "realization", "realisation", "ensemble", "simulation", "id")
# Coordinates agree to this share of their size, which allows for single precision.
_SAME_PLACE = 1e-6
# Up to so many outputs may each have units of their own.
FEW_OUTPUTS = 32


def learn_fields(X: Any, Y: Any, usable: Array) -> tuple[Fields, Array]:
    """Also returns runs × outputs, as the model's own, with NaN for gaps. A cell that no usable run has is masked."""
    fields, values = _read(X, Y, len(usable), None)
    kept = ~np.isnan(values).all(axis=0, where=usable[:, None])
    if not kept.any():
        raise ValueError(
            option("Y") + f" has no values: its shape is {values.shape}, and any cells are all NaN or masked."
        )
    if fields.all_labels.has_duplicates:
        raise ValueError(
            option("Y")
            + f" has more than one output labelled {listed(fields.all_labels[fields.all_labels.duplicated()])}."
        )
    if fields.kind in ("table", "dataset") and fields.are_named_values and not kept.all():
        warn(option("Y") + f" has no values at all for {listed(fields.all_labels[~kept])}, so results there are NaN.")
    return replace(fields, kept=kept), values.compress(kept, axis=1)


def observed_fields(fitted: Fields, X: Any, Y: Any, n_runs: int, allow_masked: bool = False) -> Array:
    """Test outputs as runs × the fitted outputs. Labels are matched, and bare arrays read in the fitted order."""
    given, values = _read(X, Y, n_runs, fitted)
    if "array" in (given.kind, fitted.kind) or "masked" in (given.kind, fitted.kind):
        shapes = [variable.shape for variable in given.variables], [variable.shape for variable in fitted.variables]
        if shapes[0] != shapes[1] and (len(shapes[0][0]) > 1 or values.shape[1] != len(fitted.kept)):
            raise ValueError(
                option("Y")
                + f" has cells of shape {shapes[0][0]}, but the model's are {', '.join(map(str, shapes[1]))}."
            )
    else:
        values = values[:, _matched(fitted, _snapped(given, fitted))]
    if not allow_masked and (stray := ~np.isnan(values[:, ~fitted.kept]).all(axis=0)).any():
        raise ValueError(
            option("Y")
            + f" has values in cell(s) that the model masks: {listed(fitted.all_labels[~fitted.kept][stray])}."
        )
    return values[:, fitted.kept]


def check_each_variable(fields: Fields, Y: Array, labels: Array) -> None:
    """For fill values. Outputs with names of their own may be of any sizes, so each is looked at alone."""
    if fields.are_named_values or Y.shape[1] <= FEW_OUTPUTS:
        each = zip(fields.labels.tolist(), Y.T[:, :, None], strict=True)
    else:
        parts = [Y] if len(fields.variables) == 1 else [Y[:, fields.owners == k] for k in range(len(fields.variables))]
        each = zip([variable.name for variable in fields.variables], parts, strict=True)
    for name, values in each:
        check_outputs(values, labels, f"Output {name!r}")


def varies(Y: Array) -> Array:
    """For each column. Rounding gives a constant one an sd above 0."""
    return np.nanmax(Y, axis=0) > np.nanmin(Y, axis=0)


def _snapped(given: Fields, fitted: Fields) -> Fields:
    """With coordinates that differ from the model's only by rounding made equal to them."""
    known, coordinates = {coordinate.name: coordinate.values for coordinate in fitted.coordinates}, []
    for coordinate in given.coordinates:
        if coordinate.values.dtype.kind == "f" and len(coordinate.dims) == 1:
            nearest = nearest_known(coordinate.values, known.get(coordinate.name, np.empty(0)))
            coordinate = replace(coordinate, stored=nearest)
        coordinates.append(coordinate)
    return replace(given, coordinates=coordinates)


def nearest_known(values: Array, known: Array) -> Array:
    if not (values.dtype.kind == known.dtype.kind == "f" and len(known)):
        return values
    ordered = np.unique(known)
    nearest = ordered[pd.Index(ordered).get_indexer(values, method="nearest")]
    return np.where(np.abs(nearest - values) <= _SAME_PLACE * np.abs(ordered).max(), nearest, values)


def _matched(fitted: Fields, given: Fields) -> Array:
    ours, theirs = fitted.all_labels, given.all_labels
    comparable = ours.nlevels == theirs.nlevels and theirs.is_unique
    places = theirs.get_indexer(ours) if comparable else np.full(len(ours), -1)
    if (places < 0).any():
        others = theirs[~np.isin(np.arange(len(theirs)), places)]
        raise ValueError(
            option("Y")
            + f" lacks {(places < 0).sum():,} of the model's outputs: {listed(ours[places < 0])}."
            + (f" It has {listed(others)} instead." if len(others) else "")
        )
    if len(theirs) > len(ours) and fitted.kind != "table":
        raise ValueError(option("Y") + f" has cells that the model does not: {listed(theirs[~theirs.isin(ours)])}.")
    return places


def _read(X: Any, Y: Any, n_runs: int, like: Fields | None) -> tuple[Fields, Array]:
    if Y is None:
        raise ValueError("This model requires y to be passed, but the target y is None.")
    if type(Y).__module__.startswith("xarray"):
        return _from_xarray(X, Y, n_runs, like)
    if isinstance(Y, Mapping):
        return _read(X, _from_dict(Y), n_runs, like)
    Y = as_table(Y)
    Y = Y.to_frame("y" if Y.name is None else Y.name) if isinstance(Y, pd.Series) else Y
    if isinstance(Y, pd.DataFrame):
        levels = [Y.columns.get_level_values(level) for level in range(Y.columns.nlevels)]
        dim = str(Y.columns.name or "output")
        names = [level.name or ("" if len(levels) == 1 else f"level_{k}") for k, level in enumerate(levels)]
        coordinates = [Coordinate.of(name, [dim], level) for name, level in zip(names, levels, strict=True)]
        values = _quantities(in_order_of(X, Y, "Y"), "Y", list(Y.columns))
        variable, kind = Variable(str(Y.attrs.get("name", "y")), [dim], values.shape[1:]), "table"
    else:
        values, coordinates = _quantities(Y, "Y"), []
        if values.ndim < 2:
            raise ValueError(f"Y must be runs × outputs, but has shape {values.shape}. For one output, use LHDGP.")
        dims = ["output"] if values.ndim == 2 else [f"dim_{axis}" for axis in range(1, values.ndim)]
        variable, kind = Variable("y", dims, values.shape[1:]), "masked" if np.ma.isMaskedArray(Y) else "array"
    if len(values) != n_runs:
        hint = " The runs must come first." if n_runs in values.shape else ""
        raise ValueError(
            option("X") + f" has {n_runs} runs but Y has {len(values)}: its shape is {values.shape}.{hint}"
        )
    return Fields(kind, "run", [variable], coordinates, np.ones(variable.size, dtype=bool)), values.reshape(n_runs, -1)


def _from_dict(Y: Mapping[Any, Any]) -> Any:
    if all(np.ndim(values) == 1 for values in Y.values()):
        return pd.DataFrame(dict(Y))
    import xarray as xr

    return xr.Dataset(
        {
            name: values
            if hasattr(values, "dims")
            else (["run", *(f"{name}_{k}" for k in range(1, np.ndim(values)))], values)
            for name, values in Y.items()
        }
    )


def _from_xarray(X: Any, Y: Any, n_runs: int, like: Fields | None) -> tuple[Fields, Array]:
    is_dataset = hasattr(Y, "data_vars")
    arrays = {str(name): array for name, array in (Y.data_vars if is_dataset else {Y.name or "y": Y}).items()}
    run = _run_dim(X, list(arrays.values()), dict(Y.sizes), n_runs)
    if lacking := [name for name, array in arrays.items() if run not in array.dims]:
        raise ValueError(f"Y's variable(s) {lacking} do not lie along the runs' dimension {run!r}. Drop them.")
    order = in_order_of(X, pd.Series(np.arange(n_runs), Y.indexes.get(run)), "Y").to_numpy()
    known = (
        {variable.name if is_dataset else next(iter(arrays)): variable.dims for variable in like.variables}
        if like
        else {}
    )
    variables, parts = [], []
    for name, array in arrays.items():
        dims = [dim for dim in array.dims if dim != run]
        dims = known[name] if set(known.get(name, [run])) == set(dims) else dims
        values = array.transpose(run, *dims).to_numpy()
        variables.append(Variable(name, list(map(str, dims)), values.shape[1:], str(array.attrs.get("units", ""))))
        parts.append(_quantities(values.reshape(n_runs, -1), f"Y[{name!r}]" if is_dataset else "Y"))
    used = {dim for variable in variables for dim in variable.dims}
    coordinates = [
        Coordinate.of(name, coord.dims, coord.to_numpy())
        for name, coord in Y.coords.items()
        if used.issuperset(coord.dims)
    ]
    values = parts[0] if len(parts) == 1 else np.hstack(parts)
    fields = Fields(
        "dataset" if is_dataset else "dataarray", run, variables, coordinates, np.ones(values.shape[1], bool)
    )
    return fields, values[order] if (np.diff(order) < 0).any() else values


def _run_dim(X: Any, arrays: list[Any], sizes: dict[str, int], n_runs: int) -> str:
    """By X's name for it, by its own name, or as the only dimension of that length."""
    index_name = getattr(getattr(as_table(X), "index", None), "name", None)
    fitting = [dim for dim, size in sizes.items() if size == n_runs]
    named = [dim for dim in sizes if dim == index_name] or [dim for dim in sizes if str(dim).lower() in _RUN_DIMS]
    candidates = [dim for dim in named if dim in fitting] or (fitting if not named else [])
    if not arrays or len(candidates) != 1:
        raise ValueError(
            option("X") + f" has {n_runs} runs, and Y's dimensions are {sizes}. Y needs one of that length; "
            "if it has several, name the runs' one 'run'."
        )
    return candidates[0]


def _quantities(values: Any, what: str, names: list[str] | None = None) -> Array:
    refuse_booleans(values, what)
    return numbers(values, what, names, allow_nan=True)
