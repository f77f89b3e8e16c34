"""How a run's outputs are laid out and labelled: named values, a map, or several of either."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ..categories import listed

# Up to so many outputs with names of their own count as a quantity each.
MOST_NAMED = 100


@dataclass(frozen=True)
class Variable:
    """`dims` and `shape` leave out the runs."""

    name: str
    dims: list[str]
    shape: tuple[int, ...]
    units: str = ""

    @property
    def size(self) -> int:
        return prod(self.shape)


@dataclass(frozen=True)
class Coordinate:
    """`stored` is flat. Dates and durations are stored as whole numbers, and `dtype` then says what they are."""

    name: str
    dims: list[str]
    stored: Array
    dtype: str = ""

    @classmethod
    def of(cls, name: Any, dims: Any, values: Any) -> "Coordinate":
        flat, dtype = np.ravel(values).copy(), ""
        if flat.dtype.kind == "O":
            flat = pd.Series(flat).infer_objects().to_numpy()
        if flat.dtype.kind in "mM":
            flat, dtype = flat.view(np.int64), flat.dtype.str
        return cls(str(name), list(map(str, dims)), flat if flat.dtype.kind in "biuf" else flat.astype(str), dtype)

    @property
    def values(self) -> Array:
        return self.stored.view(self.dtype) if self.dtype else self.stored


@dataclass(frozen=True)
class Fields(Cached):
    """The variables' cells lie end to end, and those that are `kept` are the outputs. The rest are masked.

    `kind` is what the user gave: "array", "masked", "table", "dataarray" or "dataset". A table is one variable, whose
    coordinates are the levels of its columns.
    """

    kind: str
    run_dim: str
    variables: list[Variable]
    coordinates: list[Coordinate]
    kept: Array

    @property
    def name(self) -> str:
        first = self.variables[0]
        return "output" if len(self.variables) > 1 else f"{first.name} ({first.units})" if first.units else first.name

    @property
    def are_named_values(self) -> bool:
        """Whether each output may be a quantity of its own."""
        return self.kind == "table" or all(
            len(variable.dims) == (self.kind in ("array", "masked")) for variable in self.variables
        )

    @cached_property
    def owners(self) -> Array:
        """Each output's variable."""
        return np.repeat(np.arange(len(self.variables)), [variable.size for variable in self.variables])[self.kept]

    @cached_property
    def all_labels(self) -> pd.Index:
        if self.kind == "table":
            names = [level.name or None for level in self.coordinates]
            return _simplest(pd.MultiIndex.from_arrays([level.values for level in self.coordinates], names=names))
        grids = [self._grid(variable) for variable in self.variables]
        if len(grids) == 1 and self.variables[0].dims:
            return _simplest(pd.MultiIndex.from_frame(grids[0]))
        table = pd.concat([grid.astype(object) for grid in grids], ignore_index=True)
        table = table.where(table.notna(), "")
        table.insert(
            0,
            "output",
            [variable.name for variable in self.variables for _ in range(variable.size)],
            allow_duplicates=True,
        )
        return _simplest(pd.MultiIndex.from_frame(table))

    @cached_property
    def labels(self) -> pd.Index:
        return self.all_labels[self.kept]

    @property
    def quantities(self) -> Array | None:
        """Numbers each output's quantity, where there are several: a variable, or a column with a name."""
        if self.labels.nlevels == 1:
            are_names = len(self.labels) <= MOST_NAMED and self.labels.inferred_type == "string"
            return np.arange(len(self.labels)) if are_names else None
        return pd.factorize(self.labels.get_level_values(0))[0] if len(self.variables) > 1 else None

    @cached_property
    def positions(self) -> pd.DataFrame:
        """Where each output lies: by its labels, or along one dimension by any further coordinates that are numbers."""
        dims = self.variables[0].dims
        further = {
            c.name: c.stored[self.kept]
            for c in self.coordinates
            if len(self.variables) == 1 == len(dims) and c.dims == dims != [c.name] and c.stored.dtype.kind in "if"
        }
        if further and self.kind != "table":
            return pd.DataFrame(further)
        table = self.labels.to_frame(index=False).rename(columns=str)
        if table.shape[1] == 1 and table.dtypes.iloc[0].kind not in "iufMm":
            return pd.DataFrame({"output": np.flatnonzero(self.kept)})
        numbers = table.mask(table.astype(str) == "", 0).infer_objects()  # a variable that lacks a dimension has ""
        return numbers.astype({name: np.int64 for name, dtype in numbers.dtypes.items() if dtype.kind in "Mm"})

    def along(self, dim: str, size: int) -> Array:
        return next(
            (coordinate.values for coordinate in self.coordinates if [coordinate.name] == coordinate.dims == [dim]),
            np.arange(size),
        )

    def _grid(self, variable: Variable) -> pd.DataFrame:
        places = np.unravel_index(np.arange(variable.size), variable.shape) if variable.shape else ()
        axes = zip(variable.dims, variable.shape, places, strict=True)
        return pd.DataFrame({dim: self.along(dim, size)[at] for dim, size, at in axes}, range(variable.size))

    def places(self, t: Any) -> Array:
        """The positions of the outputs that `t` labels. A variable's name stands for all its cells."""
        if t is None:
            return np.arange(len(self.labels))
        keys = list(t) if np.iterable(t) and not isinstance(t, str | tuple) else [t]
        names = [variable.name for variable in self.variables] if self.kind != "table" else []
        positions, unknown = [], []
        for key in keys:
            if isinstance(key, str) and key in names:
                positions += np.flatnonzero(self.owners == names.index(key)).tolist()
            elif key in self._positions:
                positions.append(self._positions[key])
            else:
                unknown.append(key)
        if unknown or not positions:
            raise ValueError(
                f"The model lacks or masks the output(s) {listed(unknown or keys)}. It has {listed(self.labels)}."
            )
        return np.array(positions)

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def unmasked(self, values: Array) -> Array:
        """From the outputs along the last axis to all the cells, with NaN for masked ones."""
        if self.kept.all():
            return values
        cells = np.full((*values.shape[:-1], len(self.kept)), np.nan)
        cells[..., self.kept] = values
        return cells

    def labelled(self, values: Array, runs: Any, before: str | None = None, after: pd.Index | None = None) -> Any:
        """runs × outputs, as the user gave theirs. There may be an axis `before` those, or one `after`."""
        cells = self.unmasked(values if after is None else np.moveaxis(values, -1, 0))
        if self.kind == "table" and cells.ndim == 2:
            return pd.DataFrame(cells, runs, self.all_labels)
        parts = np.split(cells, np.cumsum([variable.size for variable in self.variables])[:-1], axis=-1)
        parts = [
            part.reshape(*part.shape[:-1], *variable.shape)
            for part, variable in zip(parts, self.variables, strict=True)
        ]
        parts = parts if after is None else [np.moveaxis(part, 0, -1) for part in parts]
        if self.kind in ("array", "masked"):
            return np.ma.masked_invalid(parts[0], copy=False) if self.kind == "masked" else parts[0]
        import xarray as xr

        first, last = [before] if before else [], [] if after is None else [after.name]
        arrays = {
            variable.name: (
                [*first, self.run_dim, *variable.dims, *last],
                part,
                {"units": variable.units} if variable.units else {},
            )
            for part, variable in zip(parts, self.variables, strict=True)
        }
        coords = self.coords | {self.run_dim: np.asarray(runs)} | dict.fromkeys(last, after)
        data = xr.Dataset(arrays, coords)
        return data if self.kind == "dataset" else data[self.variables[0].name]

    @property
    def coords(self) -> dict[str, Any]:
        """As xarray takes them."""
        sizes = {
            dim: size for variable in self.variables for dim, size in zip(variable.dims, variable.shape, strict=True)
        }
        return {
            coord.name or coord.dims[0]: coord.values
            if [coord.name or coord.dims[0]] == coord.dims
            else (coord.dims, coord.values.reshape([sizes[dim] for dim in coord.dims]))
            for coord in self.coordinates
        }


def _simplest(index: pd.MultiIndex) -> pd.Index:
    return index.get_level_values(0) if index.nlevels == 1 else index
