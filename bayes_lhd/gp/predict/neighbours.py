"""Finding a point's nearest runs, in length-scale units."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...subsampling.holdout import Holdout
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs
from .neighbourhoods import Near

_BLOCK = 128


@dataclass(frozen=True)
class NeighbourSearch(Cached):
    """`metric` holds the length scales that distances are measured in. Any `axes` then turn and stretch the points."""

    runs: Runs
    metric: Array
    axes: Array | None = None

    @classmethod
    def suited_to(cls, runs: Runs, kernel: Correlation, parameters: Parameters) -> "NeighbourSearch":
        # A vanishing length scale would make the search blind to every other input.
        scales = kernel.metric(parameters.lengthscale)
        return cls(runs, np.maximum(scales, 1e-3 * min(float(np.median(scales)), 1.0)))

    def points(self, X: Array) -> Array:
        return self.in_metric(self.runs.space.scaled(X))

    def in_metric(self, Z: Array) -> Array:
        # Summed row by row, so a point's coordinates never depend on its batch.
        return (
            Z / self.metric
            if self.axes is None
            else np.einsum("nk,jk->nj", np.ascontiguousarray(Z / self.metric), self.axes)
        )

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points(self.runs.X), leafsize=48, balanced_tree=False)

    def nearest(self, X: Array, k: int) -> Near:
        distance, rows = self.tree.query(self.points(X), np.arange(1, k + 1))
        return Near(rows, distance)

    def nearest_to_stencil(self, X: Array, k: int) -> Near:
        """Every point keeps the first one's runs, in their order."""
        points = self.points(X)
        rows = np.atleast_1d(self.tree.query(points[0], k)[1])
        return Near(np.broadcast_to(rows, (len(X), k)), cdist(points, self.tree.data[rows]))

    def around(self, holdout: Holdout, k: int, workers: Workers) -> Near:
        """As `nearest` at the held-out runs, among those left. There are fewer than k only if too few are left."""
        k = min(k, len(self.runs) - max(map(len, holdout.groups), default=1))
        if holdout.is_by_label and len(holdout.groups) < _BLOCK:
            pieces = [(positions, partial(self._among_the_rest, holdout.rows[positions], group, k))
                      for group, positions in holdout.by_group()]  # fmt: skip
        else:
            blocks = np.array_split(np.arange(len(holdout.rows)), 1 + len(holdout.rows) // _BLOCK)
            pieces = [(positions, partial(self._past_the_hidden, holdout.at(positions), k)) for positions in blocks]
        _ = self.tree
        parts = workers.run([task for _, task in pieces], "Finding neighbours")
        order = np.argsort(np.concatenate([positions for positions, _ in pieces]))
        return Near(*(np.concatenate(part)[order] for part in zip(*parts, strict=True)))

    def _among_the_rest(self, rows: Array, hidden: Array, k: int) -> tuple[Array, Array]:
        rest = np.delete(np.arange(len(self.runs)), hidden)
        nearest, distance = replace(self, runs=self.runs.only(rest)).nearest(self.runs.X[rows], k)
        return rest[nearest], distance

    def _past_the_hidden(self, holdout: Holdout, k: int) -> tuple[Array, Array]:
        hidden = holdout.hidden()
        ranks = np.arange(1, k + max(map(len, hidden)) + 1)
        distance, nearest = self.tree.query(self.tree.data[holdout.rows], ranks)
        left = np.array([np.flatnonzero(~np.isin(rows, gone))[:k] for rows, gone in zip(nearest, hidden, strict=True)])
        return np.take_along_axis(nearest, left, axis=1), np.take_along_axis(distance, left, axis=1)
