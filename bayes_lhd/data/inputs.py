"""The training inputs, against which new points are checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import is_integer, warn
from .._runtime.types import Array
from .arrays import check_matrix
from .labels import as_table, column_names

# A point this many ranges beyond the runs, in any input, is far outside.
FAR = 0.5
# From this many, squared distances overflow.
_TOO_FAR = 1e140


@dataclass(frozen=True)
class Inputs:
    """Their names and ranges. `named` is false where the names are made up."""

    names: list[str]
    named: bool
    low: Array
    high: Array

    @classmethod
    def learn(cls, X: Any) -> tuple["Inputs", Array]:
        """Also returns X as a matrix of the model's own."""
        names = column_names(X)
        matrix = check_matrix(X, names).copy()
        labels = names or [f"x{j}" for j in range(matrix.shape[1])]
        return cls(labels, names is not None, matrix.min(axis=0), matrix.max(axis=0)), matrix

    def position(self, name: int | str) -> int:
        if isinstance(name, str) and name in self.names:
            return self.names.index(name)
        if is_integer(name) and 0 <= int(name) < len(self.names):
            return int(name)
        raise ValueError(
            f"{name!r} is not an input. Use a position from 0 to {len(self.names) - 1}, or one of {self.names}."
        )

    def labelled(self, matrix: Array) -> Any:
        """Points as the user gave theirs: a DataFrame if they had names."""
        return pd.DataFrame(matrix, columns=self.names) if self.named else matrix

    def describe(self, column: int) -> str:
        return repr(self.names[column]) if self.named else f"{column} ({self.names[column]})"

    def matrix(self, X: Any, model: str) -> Array:
        """New points in the training inputs' order. Named columns are matched by name."""
        X = as_table(X)
        names = column_names(X)
        if self.named and names is not None:
            folded = [name.strip().casefold() for name in names]
            for name in self.names:  # another letter case, or stray spaces, still name the same column
                if (
                    name not in names
                    and folded.count(key := name.strip().casefold()) == 1
                    and names[folded.index(key)] not in self.names
                ):
                    names[folded.index(key)] = name
            if missing := [name for name in self.names if name not in names]:
                raise ValueError(f"X lacks the column(s) {missing}, which the model was fitted on. It has {names}.")
            X, names = pd.DataFrame(X).iloc[:, [names.index(name) for name in self.names]], self.names
        matrix = check_matrix(X, names)
        if matrix.shape[1] != len(self.names):
            raise ValueError(
                f"X has {matrix.shape[1]} features, but {model} is expecting {len(self.names)} features as input."
            )
        return matrix

    def check(self, X: Any, model: str) -> Array:
        """As `matrix`, with a warning about points far outside the runs."""
        matrix = self.matrix(X, model)
        margin = np.maximum(FAR * (self.high - self.low), 1e-12 * np.abs(self.high))
        far = (matrix < self.low - margin) | (matrix > self.high + margin)
        if far.any():
            beyond = far & (self.high > self.low) & (np.abs(matrix) / _TOO_FAR > self.high - self.low)
            if beyond.any():
                raise ValueError(
                    f"A point is too far from the runs for floating-point numbers, in input "
                    f"{self.describe(int(beyond.any(axis=0).argmax()))}. Check the inputs' units."
                )
            inputs = [
                f"{self.describe(j)}, fitted on {self.low[j]:g} to {self.high[j]:g}"
                for j in np.flatnonzero(far.any(axis=0)).tolist()
            ]
            warn(
                f"{far.any(axis=1).sum()} point(s) lie far outside the runs in input {'; '.join(inputs)}. "
                "This is extrapolation."
            )
        return matrix
