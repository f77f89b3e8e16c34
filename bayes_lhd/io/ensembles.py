"""`read_ensemble`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.checks import require_choice, warn
from .._runtime.files import PathLike
from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..models.series import TIME_NAMES, as_times
from . import cells
from .binary import open_netcdf
from .decoding import read_bytes
from .tables import (
    UNNAMED_INDEX,
    checked_options,
    find_column,
    load_table,
    place,
    require_numbers,
    select,
    without_missing,
)
from .text import ReadOptions

# R turns 2100 into X2100, and people write y2100 or t_5.
_PREFIXED_TIME = re.compile(r"(?:[a-z]+[_ ]?(?=\d{4}$)|(?:t|time|year|yr|step)[_ =]?)(\d+(?:\.\d+)?)", re.I)


class Ensemble(NamedTuple):
    """X is runs × inputs and Y runs × times, both indexed by run id. `SplineEmulator().fit(*ensemble)` fits it."""

    X: pd.DataFrame
    Y: pd.DataFrame
    t: Array


def read_ensemble(
    path: PathLike,
    results: PathLike | None = None,
    *,
    inputs: Sequence[str] | None = None,
    run: str | None = None,
    time: str | None = None,
    value: str | None = None,
    missing: str = "error",
    **options: Any,
) -> Ensemble:
    """Read runs of a simulator whose output is a curve, in any format of `read_table`.

    One file may be wide (a row per run, a column per time), long (a row per run and time), or netCDF with a
    variable over runs and time. With `results`, `path` holds the inputs, and the two are joined on the run id.

    Parameters
    ----------
    inputs : list of names, optional
        By default, every numeric column with one value per run.
    run, time, value : names, optional
        The run id, the time and the output, where their names do not show it.
    missing : {"error", "drop", "keep"}
        About runs with gaps. `SplineEmulator` can use the gaps that "keep" leaves as NaN.
    **options
        `sheet`, `encoding`, `delimiter`, `decimal`, `header`, `dayfirst` and `calendar`, as for `read_table`.

    Returns
    -------
    (X, Y, t), with times sorted and dates as decimal years of their own calendar.
    """
    require_choice("missing", missing, ["error", "drop", "keep"])
    reader = _Reader(run, time, value, checked_options(**options))
    design = reader.design(path) if results is not None else None
    X, Y = reader.curves(results or path, design)
    if design is not None:
        X, Y = design, _joined(design, Y, path, results or path)
    X = X.select_dtypes(["number", "bool"]) if inputs is None else select(X, inputs, path)
    if X.shape[1] == 0:
        raise ValueError(
            f"{path} has no numeric inputs. If they are in another file, pass that first and this as results."
        )
    X, Y = _without_gaps(X, Y.sort_index(axis=1), missing, path, results or path)
    X.attrs = {}
    return Ensemble(X, Y, Y.columns.to_numpy(dtype=float))


def _key(label: Any) -> str:
    """An id as it is compared: 7, 7.0 and "007" are one run, and letter case does not count."""
    text = str(label).strip().casefold()
    return re.sub(r"^0*(\d+?)(?:\.0+)?$", r"\1", text)


@dataclass(frozen=True)
class _Reader:
    run: str | None
    time: str | None
    value: str | None
    options: ReadOptions

    def design(self, path: PathLike) -> pd.DataFrame:
        table = load_table(path, self.options)
        run = self._run_column(table, path)
        if run is None:
            raise ValueError(
                f"{path} has no run id to join on, and rows are never joined by their order. Add one, or set run."
            )
        return _by_run(table, run, path)

    def curves(self, path: PathLike, design: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        loaded = read_bytes(path)
        if (
            loaded[1] == "netcdf"
            and (data := open_netcdf(loaded[0], str(path)))
            and any(v.ndim > 1 for v in data.data_vars.values())
        ):
            return self._from_netcdf(data, path)
        table = load_table(path, self.options, loaded)
        times = self._header_times(table, path) if self.time is None else {}
        time = None if len(times) > 1 and not self._is_by_time(table, design) else self._time_column(table, path)
        if time is not None and self._is_by_time(table, design):
            Y = require_numbers(table.drop(columns=time), path).T
            return pd.DataFrame(index=Y.index), _labelled(Y, self._times(table, time, path), time, None, path)
        run = self._run_column(table, path)
        if run is None and design is not None:
            raise ValueError(
                f"{path} has no run id to join on, and rows are never joined by their order. Add one, or set run."
            )
        if time is not None:
            return self._from_long(table, run, time, path)
        Y = require_numbers(table[list(times)], path)
        X = table.drop(columns=list(times))
        X = X.reset_index(drop=True) if run is None else _by_run(X, run, path)
        return X, _labelled(Y.set_axis(X.index), list(times.values()), "time", self.value, path)

    @staticmethod
    def _is_by_time(table: pd.DataFrame, design: pd.DataFrame | None) -> bool:
        """Whether the table has a row per time and a column per run."""
        timed = any(name.casefold() in TIME_NAMES for name in table.columns)
        return (
            timed
            and design is not None
            and 2 * len(set(map(_key, table.columns)) & set(map(_key, design.index))) >= table.shape[1]
        )

    def _run_column(self, table: pd.DataFrame, path: PathLike) -> str | None:
        if self.run is not None:
            return find_column(table.columns, self.run, path)
        found = [name for name in table.columns if name != UNNAMED_INDEX and cells.is_id_name(name)]
        if len(found) > 1:
            raise ValueError(f"{path}: any of the columns {found} could be the run id. Set run.")
        return found[0] if found else UNNAMED_INDEX if UNNAMED_INDEX in table else None

    def _time_column(self, table: pd.DataFrame, path: PathLike) -> str:
        if self.time is not None:
            return find_column(table.columns, self.time, path)
        found = [name for name in table.columns if name.casefold() in TIME_NAMES or table[name].dtype.kind == "M"]
        if len(found) != 1:
            cause = (
                f"any of the columns {found} could be the time"
                if found
                else "no column is named as a time, and no header holds times"
            )
            raise ValueError(f"{path}: {cause}. Set time.")
        return found[0]

    def _header_times(self, table: pd.DataFrame, path: PathLike) -> dict[str, float]:
        def locate(_: int) -> str:
            return f"{path}, header"

        if numbers := [name for name in table.columns if cells.number_text(name) is not None]:
            decimal = self.options.decimal or next(filter(None, map(cells.decimal_evidence, numbers)), None)
            return dict(
                zip(
                    numbers,
                    cells.parse_numbers(numbers, decimal, self.options.decimal is not None, locate),
                    strict=True,
                )
            )
        if dates := [name for name in table.columns if cells.looks_like_date(name)]:
            return dict(
                zip(
                    dates,
                    as_times(cells.parse_dates(dates, self.options.dayfirst, self.options.calendar, locate)),
                    strict=True,
                )
            )
        if any(name.casefold() in TIME_NAMES for name in table.columns):
            return {}
        return {name: float(found[1]) for name in table.columns if (found := _PREFIXED_TIME.fullmatch(name))}

    @staticmethod
    def _times(table: pd.DataFrame, time: str, path: PathLike) -> Array:
        _require_filled(table, time, path)
        if time.casefold() == "date" and table[time].dtype.kind in "if" and table[time].min() > 9999:
            where = f"{path}, {place(table, table.index[0])}, column {time!r}"
            raise ValueError(f"{where}: {table[time].iloc[0]} is a date as a serial number. Write it as 2030-01-25.")
        codes, distinct = pd.factorize(table[time])
        return as_times(distinct, f"{path}, column {time!r},")[codes]

    def _from_long(
        self, table: pd.DataFrame, run: str | None, time: str, path: PathLike
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        numeric = [name for name in table.select_dtypes("number").columns if name not in (run, time, UNNAMED_INDEX)]
        value = find_column(table.columns, self.value, path) if self.value else None
        if run is None or (run == UNNAMED_INDEX and table[run].is_unique):
            if value is None:
                raise ValueError(
                    f"{path} has no run id. Set run, or set value so that runs are told apart by their inputs."
                )
            runs = table.groupby([name for name in numeric if name != value], sort=False, dropna=False).ngroup()
        else:
            _require_filled(table, run, path)
            runs = table[run]
        varying = [name for name in numeric if (table[name].groupby(runs).nunique() > 1).any()]
        if value is None and len(varying) != 1:
            raise ValueError(
                f"{path}: the output must be the one column that changes within a run, but {varying} do. Set value."
            )
        value = value or varying[0]
        pairs = pd.MultiIndex.from_arrays([runs, self._times(table, time, path)])
        if pairs.has_duplicates:
            row = int(pairs.duplicated().argmax())
            raise ValueError(
                f"{path}, {place(table, table.index[row])}, column {time!r}: run {pairs[row][0]} has the time "
                f"{pairs[row][1]:g} twice."
            )
        require_memory(
            3.0 * np.prod(pairs.levshape, dtype=float),
            f"The runs × times of {path}",
            "Put the runs on common times.",
        )
        if others := [name for name in varying if name != value]:
            warn(f"{path}: the column(s) {others} change within a run, so they are not inputs.")
        X = (
            table[[name for name in numeric if name not in (value, *varying)]]
            .groupby(runs, sort=False)
            .first()
            .rename_axis("run")
        )
        Y = pd.Series(require_numbers(table[[value]], path).to_numpy()[:, 0], pairs).unstack().reindex(X.index)
        return X, _labelled(Y, Y.columns, time, value, path)

    def _from_netcdf(self, data: Any, path: PathLike) -> tuple[pd.DataFrame, pd.DataFrame]:
        found = [dim for dim in data.dims if str(dim).casefold() in TIME_NAMES or data[dim].attrs.get("axis") == "T"]
        found = [find_column(data.dims, self.time, path)] if self.time else found
        if len(found) != 1 or found[0] not in data.coords:
            raise ValueError(
                f"{path}: which of the dimensions {list(data.dims)} has the times as its coordinate? Set time."
            )
        time = found[0]
        outputs = [name for name, variable in data.data_vars.items() if variable.ndim == 2 and time in variable.dims]
        outputs = [find_column(outputs, self.value, path)] if self.value else outputs
        if len(outputs) != 1:
            raise ValueError(f"{path} has the variables {outputs} over runs and time, and one is needed. Set value.")
        curves = data[outputs[0]].transpose(..., time)
        dim = curves.dims[0]
        columns = {str(name): variable.values for name, variable in data.variables.items() if variable.dims == (dim,)}
        for variable in data.data_vars.values():  # inputs may be one matrix over runs and parameter names
            if variable.ndim == 2 and dim in variable.dims and time not in variable.dims:
                columns |= {
                    str(name): column.to_numpy() for name, column in variable.transpose(dim, ...).to_pandas().items()
                }
        table = pd.DataFrame(columns, pd.RangeIndex(1, len(curves) + 1))
        table.attrs["row"] = "row"
        run = dim if self.run is None and dim in table else self._run_column(table, path)
        X = table.reset_index(drop=True) if run is None else _by_run(table, run, path)
        Y = _labelled(
            pd.DataFrame(curves.values, X.index),
            as_times(data[time].values),
            str(time),
            str(outputs[0]),
            path,
        )
        return X, Y


def _require_filled(table: pd.DataFrame, name: str, path: PathLike) -> None:
    if table[name].hasnans:
        raise ValueError(f"{path}, {place(table, table[name].isna().idxmax())}, column {name!r}: the value is missing.")


def _by_run(table: pd.DataFrame, run: str, path: PathLike) -> pd.DataFrame:
    _require_filled(table, run, path)
    repeated = table[run].map(_key).duplicated()
    if repeated.any():
        line = repeated.idxmax()
        raise ValueError(f"{path}, {place(table, line)}, column {run!r}: the run id {table[run][line]} is repeated.")
    return table.set_index(run).rename_axis("run").drop(columns=UNNAMED_INDEX, errors="ignore")


def _labelled(Y: pd.DataFrame, times: Any, time_name: str, name: str | None, path: PathLike) -> pd.DataFrame:
    labelled = pd.DataFrame(Y.to_numpy(dtype=float), Y.index, pd.Index(np.asarray(times, dtype=float), name=time_name))
    if labelled.columns.has_duplicates:
        raise ValueError(f"{path} has the time {labelled.columns[labelled.columns.duplicated()][0]:g} twice.")
    labelled.attrs = {"name": name} if name else {}
    return labelled


def _joined(design: pd.DataFrame, Y: pd.DataFrame, path: PathLike, results: PathLike) -> pd.DataFrame:
    """Y's rows in the design's order. A run with no results is all NaN."""
    if Y.index.name is None and isinstance(Y.index, pd.RangeIndex):
        raise ValueError(
            f"{results} has no run id to join on, and rows are never joined by their order. Add one, or set run."
        )
    wanted, given = design.index.map(_key), Y.index.map(_key)
    if given.has_duplicates:
        raise ValueError(f"{results} spells the run id {Y.index[given.duplicated()][0]} in more than one way.")
    if len(unknown := Y.index[~given.isin(wanted)]):
        raise ValueError(f"{results} has {len(unknown)} run(s) that {path} lacks, first {unknown[0]}.")
    return Y.set_axis(given).reindex(wanted).set_axis(design.index)


def _without_gaps(
    X: pd.DataFrame, Y: pd.DataFrame, missing: str, path: PathLike, results: PathLike
) -> tuple[pd.DataFrame, pd.DataFrame]:
    X.attrs = {"row": "run"}
    X = without_missing(X, missing, path)
    Y = Y.loc[X.index]
    gaps = Y.isna().to_numpy()
    rows = gaps.any(axis=1)
    if missing == "keep" or not rows.any():
        return X, Y
    row, column = np.argwhere(gaps)[0]
    what = "it has no results" if gaps[row].all() else f"the value at time {Y.columns[column]:g} is missing"
    report = f"{results}, run {Y.index[row]}: {what}; {rows.sum()} run(s) have missing values"
    if missing == "error" or rows.all():
        raise ValueError(f"{report}. Set missing to 'keep' to fit them with gaps, or to 'drop'.")
    warn(f"{report}, and are dropped.")
    return X[~rows], Y[~rows]
