"""An ensemble with a file for each run."""

import glob
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._runtime.checks import warn
from ..._runtime.messages import option
from ...data.times import as_times
from ...data.units import differ
from ..cells import may_name_an_id
from ..containers import read_content
from ..joining import id_key, require_known_start
from ..limits import require_room_for_values
from ..missing import refuse_fill_values
from ..runs import RUN, Request, Runs
from ..sources import dataset_of, table_of, units_of
from ..table import UNNAMED_INDEX, Table
from .run_variables import from_dataset, time_dimensions, with_time_coordinates
from .time_axis import time_columns, times_in


def files_of(given: Any) -> list[str] | None:
    """Those of a list or a pattern. None for one file."""
    if not isinstance(given, str | os.PathLike):
        files = [os.fspath(path) for path in given]
    elif not Path(given).expanduser().exists() and re.search(r"[*?[]", pattern := os.path.expanduser(given)):
        matches = (path for path in glob.glob(pattern, recursive=True) if not os.path.isdir(path))
        files = sorted(matches, key=lambda path: [part.zfill(20) for part in re.split(r"(\d+)", path)])
    else:
        return None
    if not files:
        raise FileNotFoundError(f"No file matches {given}.")
    return files


def from_files(files: list[str], request: Request, design: Table | None) -> Runs:
    source = files[0] if len(files) == 1 else f"{files[0]} to {files[-1]}"
    key, ids = _ids(files, design, request)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        first = _one_run(files[0], request)
        require_room_for_values(len(files) * sum(variable.size for variable in first.data_vars.values()), source)
        datasets = [first, *(_one_run(file, request) for file in files[1:])]
    messages = [str(warning.message) for warning in reversed(caught)]
    for message in {re.sub(r"^.*?: |\d", "", message): message for message in messages}.values():
        warn(message)  # once, where every file has the same to say
    for file, dataset in zip(files, datasets, strict=True):
        _require_alike(dataset, first, file, files[0], time_dimensions(first, None, source))
    data = xr.concat(datasets, RUN, data_vars="all", coords="minimal", compat="override", join="outer")
    data = _with_constants_as_inputs(data, request).assign_coords({key: (RUN, ids)})
    return from_dataset(data, replace(request, run=[key], time=None), source)


def _one_run(file: str, request: Request) -> xr.Dataset:
    content = read_content(file, request.options.sheet)
    data = dataset_of(content, request.options, request.value, time=request.time, of_one_run=True)
    if data is None:
        return _table_as_dataset(table_of(content, request.options), request)
    data = with_time_coordinates(data, request.time).squeeze(drop=True)
    if len(data.data_vars) == len(request.value) == 1 and content.kind == "npy":
        data = data.rename(x=request.value[0])
    for dim in (dim for dim in time_dimensions(data, request.time, file) if dim in data.coords):
        data = data.assign_coords({dim: (dim, as_times(data[dim].values), data[dim].attrs | {"axis": "T"})})
    return data


def _table_as_dataset(table: Table, request: Request) -> xr.Dataset:
    times = time_columns(table, request)
    asked = [*map(table.find, request.value), *request.inputs_in(table)]
    names = [name for name in (asked if request.value else table.of_kind("iuf")) if name in table.names]
    if len(table.frame) == 1:
        return xr.Dataset({name: column.iloc[0] for name, column in table.use(table.names).frame.items()})
    if len(times) != 1:
        raise ValueError(
            f"{table.source}: which of the columns {times or table.names[:30]} is the time? Set " + option("time") + "."
        )
    values, steps = table.use([name for name in names if name != times[0]]), times_in(table, times[0])
    refuse_fill_values(values, request.options)
    if len(np.unique(steps)) < len(steps):
        row = int(table.frame[times[0]].duplicated().argmax())
        raise ValueError(f"{table.where(table.frame.index[row], times[0])}: the time {steps[row]:g} comes twice.")
    units = {name: {"units": unit} for name, unit in table.units.items()}
    variables = {name: (times[0], column.to_numpy(), units.get(name)) for name, column in values.frame.items()}
    return xr.Dataset(variables, {times[0]: (times[0], steps, units.get(times[0], {}) | {"axis": "T"})})


def _require_alike(dataset: xr.Dataset, first: xr.Dataset, file: str, first_file: str, times: list[Any]) -> None:
    """Only the times may differ."""

    def shape(variable: xr.DataArray) -> dict[Any, int]:
        return {dim: size for dim, size in variable.sizes.items() if dim not in times}

    shapes = [{name: shape(variable) for name, variable in data.items()} for data in (dataset, first)]
    if shapes[0] != shapes[1] or set(dataset.dims) != set(first.dims):
        raise ValueError(
            f"{file} has the variables {list(dataset)} on {dict(dataset.sizes)}, "
            f"but {first_file} has {list(first)} on {dict(first.sizes)}."
        )
    first_units, units = units_of(first), units_of(dataset)
    for name in (name for name in first_units.keys() & units.keys() if differ(first_units[name], units[name])):
        raise ValueError(
            f"{file} has {name!r} in {units[name]!r}, but {first_file} in {first_units[name]!r}. Use one unit."
        )
    if moved := [dim for dim in first.dims if dim not in times and not dataset[dim].equals(first[dim])]:
        raise ValueError(f"{file} has other coordinates along {moved} than {first_file}. Put the runs on one grid.")


def _with_constants_as_inputs(data: xr.Dataset, request: Request) -> xr.Dataset:
    """A table repeats them at every time."""
    for name, variable in list(data.data_vars.items()):
        if variable.ndim == 2 and not request.is_output(name) and len(data.data_vars) > 1:
            rows = pd.DataFrame(variable.values.T)
            if rows.nunique().max() == 1:
                data = data.assign({name: (RUN, rows.bfill().iloc[0].to_numpy())})
    return data


def _ids(files: list[str], design: Table | None, request: Request) -> tuple[str, list[Any]]:
    """The design's column that the files' names match, and each file's entry in it."""
    candidates = [ids for ids in _candidate_ids(files) if len(set(map(id_key, ids))) == len(files)]
    if not candidates:
        raise ValueError(f"A file is listed twice among {files[:30]}.")
    if design is None:
        return RUN, candidates[0]
    named = [design.find(name) for name in request.run]
    columns = named or sorted(design.of_kind("iO"), key=lambda name: not may_name_an_id(name))
    for name in columns:
        if not (named or may_name_an_id(name) or name == UNNAMED_INDEX or name in design.of_kind("O")):
            continue
        known = {id_key(label): label for label in design.frame[name]}
        for ids in candidates:
            if all(id_key(text) in known for text in ids):
                if name == UNNAMED_INDEX:
                    require_known_start(design, ids, f"{files[0]} to {files[-1]}")
                return name, [known[id_key(text)] for text in ids]
    if columns and (named or may_name_an_id(columns[0])):  # the join then names the run that is unknown
        return columns[0], candidates[0]
    raise ValueError(
        f"{design.source} has no column of run ids that the files' names hold, such as {candidates[0][0]!r} for "
        f"{files[0]}. Files are never matched by their order. Add one, or set " + option("run") + "."
    )


def _candidate_ids(files: list[str]) -> list[list[str]]:
    """What of each path may be its run's id, the likeliest first."""
    varying = []
    for pattern in (r"(\d+|[\W_])", r"([\W_])", r"([/\\.])"):
        parts = [re.split(pattern, file) for file in files]
        start, end = (len(os.path.commonprefix([pieces[::step] for pieces in parts])) for step in (1, -1))
        varying.append(["".join(pieces[start : len(pieces) - end]) for pieces in parts])
    stems = [Path(file).name.partition(".")[0] for file in files]
    numbers = [(re.findall(r"\d+", stem) or [stem])[-1] for stem in stems]
    return [ids for ids in (*varying, numbers, stems, [Path(file).name for file in files], files) if all(ids)]
