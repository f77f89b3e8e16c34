"""The discrepancy δ = reality − simulator: as the user gave it, or a GP over where the values lie."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .._runtime.types import Array

# From so many different locations, a discrepancy is learned unasked.
LEAST_LOCATIONS = 6
# Its lengths lie between these multiples of the observations' range. Few values have so many sets of them for each
# smoothness, each coordinate's within this factor of the set's own. More have a shorter list, with one smoothness.
_LENGTHS, _ANISOTROPY = (0.03, 3.0), 3.0
_FEW_VALUES, _N_SETS, _N_LENGTHS = 300, 12, 7
_SMOOTHNESS = _ROUGH, _SMOOTH, _GAUSSIAN = 0.5, 2.5, np.inf
# Two levels of a category lie so many ranges apart.
_BETWEEN_LEVELS = 1.0


class Locations(NamedTuple):
    """values × coordinates, with their `names`. Some coordinates `are_labels`, as codes."""

    values: Array
    names: list[str]
    are_labels: Array

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Locations":
        are_labels = np.array([dtype.kind not in "iuf" for dtype in table.dtypes])
        columns = (
            pd.factorize(column)[0] if flag else column
            for (_, column), flag in zip(table.items(), are_labels, strict=True)
        )
        return cls(np.column_stack(list(columns)).astype(float), list(map(str, table.columns)), are_labels)

    def at(self, rows: Array) -> "Locations":
        return self._replace(values=self.values[rows])

    @property
    def n_distinct(self) -> int:
        return len(np.unique(self.values, axis=0))


@dataclass(frozen=True)
class GivenDiscrepancy:
    """Its variances or its covariance at these `places`, which may include some gaps among the values."""

    places: Array
    error: Array

    def between(self, rows: Array, columns: Array) -> Array:
        if self.error.ndim == 2:
            return self.error[np.ix_(rows, columns)]
        return np.equal.outer(rows, columns) * self.error[rows, None]


@dataclass(frozen=True)
class LearnedDiscrepancy:
    """A GP whose kernel is one of a list of Matérn kernels, each with a row of `lengths` and a `smoothness`."""

    lengths: Array
    smoothness: Array

    @classmethod
    def over(cls, locations: Locations, is_map: bool) -> "LearnedDiscrepancy":
        spans = np.where(locations.are_labels, _BETWEEN_LEVELS, np.ptp(locations.values, axis=0))
        spans, (n, d) = np.where(spans > 0, spans, np.maximum(np.abs(locations.values[0]), 1)), locations.values.shape
        if n > _FEW_VALUES:
            lengths = np.outer(np.geomspace(*_LENGTHS, _N_LENGTHS), spans)
            return cls(lengths, np.full(_N_LENGTHS, _ROUGH if is_map else _SMOOTH))
        count = _N_SETS * min(d, 2) * len(_SMOOTHNESS)
        ratios = _ANISOTROPY ** ((2 * qmc.Halton(d, rng=0).random(count) - 1) * (d > 1))
        return cls(np.geomspace(*_LENGTHS, count)[:, None] * ratios * spans, np.resize(_SMOOTHNESS, count))

    def correlation(self, kernel: int, first: Locations, second: Locations) -> Array:
        lengths, labels = self.lengths[kernel], first.are_labels
        squares = cdist(first.values / lengths * ~labels, second.values / lengths * ~labels, "sqeuclidean")
        for j in np.flatnonzero(labels):
            squares += np.not_equal.outer(first.values[:, j], second.values[:, j]) / lengths[j] ** 2
        if self.smoothness[kernel] == _SMOOTH:
            distances = np.sqrt(5 * squares)
            return (1 + distances + distances**2 / 3) * np.exp(-distances)
        return np.exp(-np.sqrt(squares) if self.smoothness[kernel] == _ROUGH else -squares / 2)
