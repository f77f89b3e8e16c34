"""--forcing: series inputs from files of paths.

A file of paths has any layout of curves, or a column of times and then one for each path; or it is a climate file of
FACTS, or the file of runs itself. The runs say which path each has by columns of labels that both files have, or by a
column with the series' name. Those columns are no inputs, unless --inputs lists them.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .. import facts
from ..data.series_inputs import as_inputs
from ..emulator.protocol import Emulator
from ..io.cells import may_name_an_id
from ..io.containers import read_content
from ..io.options import OPTION_NAMES, ReadOptions
from ..io.path_files import PathFile, read_path_file
from ..io.table import find_name

# Reads one column of the file of runs or points, by its name; or raises ValueError.
ColumnReader = Callable[[str], pd.Series]


def path_files(
    arguments: Namespace, emulator: Emulator | None = None, *, all_needed: bool = False
) -> dict[str, PathFile]:
    """By the name of the input. With an `emulator`, that may be left out where it has one series."""
    names = [emulator.inputs.names[j] for j in emulator.inputs.series] if emulator else []
    files: dict[str, PathFile] = {}
    for given, path in arguments.forcing or ():
        if emulator and not names:
            raise ValueError("--forcing gives a series, but the model has none among its inputs.")
        if not given and len(names) != 1:
            raise ValueError(f"--forcing needs the input's name, as in --forcing {(names or ['gsat'])[0]}={path}.")
        name = find_name(names, given or names[0], "--forcing: the model", "series") if emulator else given
        if name in files:
            raise ValueError(f"--forcing gives {name!r} twice.")
        files[name] = _read(path, name, arguments)
    if all_needed and (lacking := [name for name in names if name not in files]):
        raise ValueError(
            f"The model's input {lacking[0]!r} is a series. Give its paths with --forcing {lacking[0]}=FILE."
        )
    return files


def paths_by_name(arguments: Namespace, emulator: Emulator | None = None) -> dict[str, pd.DataFrame]:
    return {name: file.paths for name, file in path_files(arguments, emulator).items()}


def _read(path: str, name: str, arguments: Namespace) -> PathFile:
    """--sheet, --group and --header are about the other file."""
    if (content := read_content(path)).kind == "netcdf" and b"surface_temperature" in content.data:
        with suppress(ValueError):  # it is no file of FACTS's after all
            climate = facts.read_climate(path, getattr(arguments, "scenario", None))
            return PathFile(climate, climate.index.to_frame(index=False), content.source)
    options = ReadOptions(**{option: getattr(arguments, option, None) for option in OPTION_NAMES})
    return read_path_file(path, name, replace(options, sheet=None, group=None, header=None).checked())


def is_within(file: PathFile, path: str) -> bool:
    """Whether the paths are in the file of runs itself."""
    return Path(file.source).expanduser().resolve() == Path(path).expanduser().resolve()


def keys_in(file: PathFile, name: str, path: str, read_column: ColumnReader) -> tuple[pd.DataFrame, list[str]]:
    """The file's labels as the one at `path` has them, and their names there. A column with the input's name may stand
    for one that tells all the paths apart.
    """
    columns = {}
    for label in filter(may_name_an_id, file.naming) if is_within(file, path) else dict.fromkeys([*file.naming, name]):
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):  # it lacks that column
            columns[label] = read_column(label)
    if name in columns and name not in file.labels:
        unique = [label for label in file.naming if file.labels[label].is_unique]
        return pd.DataFrame(dict.fromkeys(unique[:1], columns[name])), [name]
    return pd.DataFrame(columns), list(columns)


def label_of_paths(arguments: Namespace, label: str, X: pd.DataFrame) -> pd.Series | None:
    """For each run, its path's, if a file of paths has that column."""
    for name, file in path_files(arguments).items() if arguments.command == "fit" else ():
        with suppress(ValueError):
            column = file.labels[find_name(file.labels, label, file.source, "column")]
            return column.iloc[[path.row for path in X[name]]].set_axis(X.index)
    return None


def with_paths(X: pd.DataFrame, files: dict[str, PathFile], keys: dict[str, pd.DataFrame], source: str) -> pd.DataFrame:
    """X with a column for each series. Without keys, there must be one path, or one beside each row."""
    for name, file in files.items():
        if keys[name].shape[1]:
            rows = file.rows_of(keys[name].reindex(X.index), source)
        elif len(file.paths) == 1 or (is_within(file, source) and len(file.paths) == len(X)):
            rows = np.arange(len(X)) % len(file.paths)
        else:
            raise ValueError(
                f"{source} does not say which path each row has, and rows are never joined by their order. Give it a "
                f"column {name!r} with the paths' labels, or the column(s) that name them in {file.source}."
            )
        paths = as_inputs({name: file.paths})
        units = X.attrs.get("units", {}) | paths.attrs["units"]
        X = X.assign(**{name: paths[name].to_numpy()[rows]})
        X.attrs["units"] = units
    return X
