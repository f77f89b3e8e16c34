"""Finding a point's nearest runs, in length-scale units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ..model.parameters import Parameters
from ..model.runs import Runs


@dataclass(frozen=True)
class NeighbourSearch(Cached):
    """`metric` holds the length scales that distances are measured in."""

    runs: Runs
    metric: Array

    @classmethod
    def suited_to(cls, runs: Runs, parameters: Parameters) -> "NeighbourSearch":
        # A vanishing length scale would make the search blind to every other input.
        scales = parameters.lengthscale
        return cls(runs, np.maximum(scales, 1e-3 * min(float(np.median(scales)), 1.0)))

    def points(self, X: Array) -> Array:
        return self.runs.space.scaled(X) / self.metric

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points(self.runs.X), leafsize=48, balanced_tree=False)

    def nearest(self, X: Array, k: int) -> tuple[Array, Array]:
        """The k nearest rows, nearest last, and the distance to the nearest."""
        distance, rows = self.tree.query(self.points(X), np.arange(k, 0, -1))
        return rows, distance[:, -1]

    def around(self, rows: Array, k: int, hole: int = 1) -> tuple[Array, Array]:
        """As `nearest` at some runs, without the `hole` runs closest to each, itself among them."""
        k = min(k, len(self.runs) - hole)
        distance, found = self.tree.query(self.points(self.runs.X[rows]), np.arange(hole, hole + k + 1))
        if hole == 1:  # among repeats of one point, the run itself need not come first
            found = np.where(found == rows[:, None], found[:, :1], found)
        return found[:, :0:-1], distance[:, 1]
