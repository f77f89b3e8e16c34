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
    def suited_to(cls, runs: Runs, parameters: Parameters) -> "NeighbourSearch":
        # A vanishing length scale would make the search blind to every other input.
        scales = parameters.lengthscale
        return cls(runs, np.maximum(scales, 1e-3 * min(float(np.median(scales)), 1.0)))

    def points(self, X: Array) -> Array:
        return self.placed(self.runs.space.scaled(X))

    def placed(self, Z: Array) -> Array:
        # Summed row by row, so a point's place never depends on its batch.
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

    def nearest_to_probe(self, X: Array, k: int) -> Near:
        """Every point keeps the first one's runs, in their order."""
        points = self.points(X)
        rows = np.atleast_1d(self.tree.query(points[0], k)[1])
        return Near(np.broadcast_to(rows, (len(X), k)), cdist(points, self.tree.data[rows]))

    def around(self, holdout: Holdout, k: int, workers: Workers) -> Near:
        """As `nearest` at the held-out runs, among those left. There are fewer than k only if too few are left."""
        k = min(k, len(self.runs) - max(map(len, holdout.groups), default=1))
        if holdout.is_by_label and len(holdout.groups) < _BLOCK:
            pieces = [(places, partial(self._among_the_rest, holdout.rows[places], group, k))
                      for group, places in holdout.by_group()]  # fmt: skip
        else:
            blocks = np.array_split(np.arange(len(holdout.rows)), 1 + len(holdout.rows) // _BLOCK)
            pieces = [(places, partial(self._past_the_hidden, holdout.at(places), k)) for places in blocks]
        _ = self.tree
        found = workers.run([task for _, task in pieces], "Finding neighbours")
        order = np.argsort(np.concatenate([places for places, _ in pieces]))
        return Near(*(np.concatenate(part)[order] for part in zip(*found, strict=True)))

    def _among_the_rest(self, rows: Array, hidden: Array, k: int) -> tuple[Array, Array]:
        rest = np.delete(np.arange(len(self.runs)), hidden)
        found, distance = replace(self, runs=self.runs.only(rest)).nearest(self.runs.X[rows], k)
        return rest[found], distance

    def _past_the_hidden(self, holdout: Holdout, k: int) -> tuple[Array, Array]:
        hidden = holdout.hidden()
        ranks = np.arange(1, k + max(map(len, hidden)) + 1)
        distance, found = self.tree.query(self.tree.data[holdout.rows], ranks)
        left = np.array([np.flatnonzero(~np.isin(own, gone))[:k] for own, gone in zip(found, hidden, strict=True)])
        return np.take_along_axis(found, left, axis=1), np.take_along_axis(distance, left, axis=1)
