"""NumPy's and MATLAB's files as named arrays, read without pickle."""

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._runtime.checks import warn
from ..._runtime.types import Array
from ..cells import is_inputs_name, is_time_name
from ..containers import Content
from ..limits import require_columns, require_room_for_values
from ..table import Table

_NUMERIC_CLASS = re.compile(rb"double|single|logical|u?int\d+")


def read_arrays(content: Content) -> dict[str, Array]:
    """A lone array is named x. A record's fields and a struct's count as arrays of their own."""
    try:
        stored = _from_matlab(content) if content.kind == "mat" else _from_numpy(content)
    except MemoryError:
        raise
    except Exception as error:  # each parser has its own kinds
        if "pickle" in str(error):
            raise ValueError(
                f"{content.source} holds Python objects, which could run code. Save arrays of numbers or text."
            ) from None
        raise ValueError(f"{content.source} is an array file that is cut short or damaged: {error}") from None
    arrays: dict[str, Array] = {}
    for name, array in stored.items():
        arrays |= {field: array[field] for field in array.dtype.names} if array.dtype.names else {name: array}
    if odd := [name for name, values in arrays.items() if values.dtype.kind not in "biufUSM"]:
        warn(f"{content.source}: the variable(s) {odd} are not real numbers or text, and are left out.")
    kept = {
        name: values.astype(str) if values.dtype.kind == "S" else values
        for name, values in arrays.items()
        if name not in odd
    }
    if not kept:
        raise ValueError(f"{content.source} holds no arrays of numbers.")
    return kept


def _from_numpy(content: Content) -> dict[str, Array]:
    loaded = np.load(io.BytesIO(content.data), allow_pickle=False)
    return {"x": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def _from_matlab(content: Content) -> dict[str, Array]:
    from scipy.io import matlab

    if matlab.matfile_version(io.BytesIO(content.data))[0] == 2:
        return _from_hdf5(content)
    arrays, waiting, size = {}, list[tuple[str, Any]](), 0.0
    for name, stream in matlab.varmats_from_mat(io.BytesIO(content.data)):
        try:
            size += np.prod(matlab.whosmat(stream)[0][1], dtype=float)
        except TypeError:  # a string, a table or another object, which only MATLAB can read
            arrays[name] = np.array(None)
            continue
        require_room_for_values(size, content.source)
        waiting += matlab.loadmat(stream, simplify_cells=True).items()
    for name, value in waiting:
        if isinstance(value, dict):
            waiting += [
                (f"{name}.{field}" if field in dict(waiting) else field, member) for field, member in value.items()
            ]
        elif not name.startswith("__"):
            is_text = np.ndim(value) and all(isinstance(item, str) for item in np.ravel(value)[:100])
            arrays[name] = np.char.strip(np.array(value, dtype=str)) if is_text else np.asarray(value)
    return arrays


def _from_hdf5(content: Content) -> dict[str, Array]:
    """MATLAB stores its axes the other way round."""
    import h5py

    with h5py.File(io.BytesIO(content.data)) as file:
        named = {name: node for name, node in file.items() if not name.startswith("#")}
        classes = {name: node.attrs.get("MATLAB_class", b"double") for name, node in named.items()}
        numeric = {
            name: node
            for name, node in named.items()
            if isinstance(node, h5py.Dataset) and _NUMERIC_CLASS.fullmatch(np.array(classes[name], "S").item())
        }
        require_room_for_values(sum(node.size for node in numeric.values()), content.source)
        return {name: np.squeeze(node[()].T) if name in numeric else np.array(None) for name, node in named.items()}


def _n_runs(arrays: dict[str, Array], n_times: int | None = None) -> int:
    """The length that most arrays have, and of equals the one that comes first in most."""
    votes: Counter[int] = Counter()
    for array in arrays.values():
        votes.update({size: 2 * len(arrays) + (size == array.shape[0]) for size in array.shape})
    return next((size for size, _ in votes.most_common() if size != n_times), n_times or 1)


def as_table(arrays: dict[str, Array], source: str) -> Table:
    """A matrix X gives the columns X0, X1 and so on."""
    count = _n_runs({name: array for name, array in arrays.items() if array.ndim in (1, 2)})
    columns: dict[str, Any] = {}
    fitting = {name: array for name, array in arrays.items() if array.ndim in (1, 2) and count in array.shape}
    for name, values in fitting.items():
        matrix = values.reshape(count, -1) if values.shape[0] == count else values.T
        require_columns(len(columns) + matrix.shape[1], source)
        columns |= {name if matrix.shape[1] == 1 else f"{name}{j}": column for j, column in enumerate(matrix.T)}
    others = {name: array.shape for name, array in arrays.items() if name not in fitting}
    if not columns:
        raise ValueError(f"{source} is not one table: its arrays have the shapes {others}.")
    if others:
        warn(f"{source}: the array(s) {others} do not have a row for each of {count:,} runs, and are left out.")
    return Table.from_frame(pd.DataFrame(columns), source)


def as_dataset(arrays: dict[str, Array], time: str | None, source: str, of_one_run: bool = False) -> xr.Dataset:
    """Axes are told by their lengths."""
    times = [
        name for name, array in arrays.items() if array.ndim == 1 and (name == time if time else is_time_name(name))
    ]
    others = {name: array for name, array in arrays.items() if name not in times[:1]}
    n_times = len(arrays[times[0]]) if times else None
    count, variables = None if of_one_run else _n_runs(others, n_times), {}
    for name, values in others.items():
        dims = [f"{name}_{axis}" for axis in range(values.ndim)]
        if count in values.shape:
            dims[values.shape.index(count)] = "run"
        free = [axis for axis, size in enumerate(values.shape) if size == n_times and dims[axis] != "run"]
        if free and not is_inputs_name(name):
            dims[free[-1]] = times[0]
            if count == n_times:
                warn(f"{source}: there are as many times as runs, so each row of {name!r} is taken as a run.")
        variables[name] = dims, values
    return xr.Dataset(variables, {name: (name, arrays[name], {"axis": "T"}) for name in times[:1]})
