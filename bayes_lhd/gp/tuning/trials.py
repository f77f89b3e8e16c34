"""Scoring parameter sets by their leave-one-out error on the whole data."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..model.kernels import Correlation
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from ..predict.local import block_size, krige
from ..predict.neighbours import NeighbourSearch

NEIGHBOUR_COUNTS = (48, 144, 368)
# Squared errors would let a few held-out runs decide; absolute ones would ignore the worst.
POWER = 1.5
FEW_INPUTS = 5
_DENSE_RUNS = 2000
_HOLES = (12, 100, 1000)
_CHECKED_RUNS = 50_000
_UNSOUND = 10


def dense_is_cheap(n_runs: int, n_components: int) -> bool:
    return n_runs <= _DENSE_RUNS and n_components * n_runs**2 <= 20 * _DENSE_RUNS**2


def hole_sizes(runs: Runs) -> list[int]:
    """With up to three inputs, users predict across gaps many spacings wide, which leave-one-out never sees."""
    spatial = len(runs.space.columns) <= 3 and len(runs) > _DENSE_RUNS
    return [hole for hole in _HOLES if spatial and hole < len(runs) / 10]


@dataclass(frozen=True)
class Trial:
    """Held-out runs with their neighbours, found once and then scored under many parameter sets."""

    runs: Runs
    rows: Array
    neighbours: Array
    # How many runs are left out around each. Wider holes have larger errors, so each size is scored apart.
    holes: Array

    @classmethod
    def on(cls, search: NeighbourSearch, rows: Array, k: int, workers: Workers) -> "Trial":
        holes = np.resize([1, *hole_sizes(search.runs)], len(rows))
        _ = search.tree
        found = workers.over_rows(partial(_neighbours, search, k), rows, holes, block=128, label="Finding neighbours")
        return cls(search.runs, rows, found.T.astype(np.intp), holes)

    def first(self, n_rows: int, k: int) -> "Trial":
        return Trial(self.runs, self.rows[:n_rows], self.neighbours[:n_rows, -k:], self.holes[:n_rows])

    def errors(self, kernel: Correlation, candidates: list[Parameters], workers: Workers) -> Array:
        """|error|^1.5, candidates × rows."""
        block = block_size(self.runs, self.neighbours.shape[1])
        task = partial(_errors, self.runs, kernel, candidates)
        return workers.over_rows(task, self.rows, self.neighbours, block=block, label="Cross-validating")

    def losses(self, errors: Array, baseline: Array) -> Array:
        """Errors over the baseline's mean error of the same kind."""
        scale = np.empty(len(baseline))
        for kind in np.unique(self.holes):
            scale[self.holes == kind] = baseline[self.holes == kind].mean()
        return errors / np.maximum(scale, 1e-300)


def _neighbours(search: NeighbourSearch, k: int, rows: Array, holes: Array) -> Array:
    found = np.empty((len(rows), k), dtype=np.intp)
    for hole in np.unique(holes):
        found[holes == hole] = search.around(rows[holes == hole], k, hole)[0]
    return found.T


def _errors(runs: Runs, kernel: Correlation, candidates: list[Parameters], rows: Array, neighbours: Array) -> Array:
    return (
        np.abs(krige(runs, kernel, candidates, runs.X[rows], neighbours, own_level=True).mean - runs.response(rows))
        ** POWER
    )


def probe_rows(runs: Runs, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(runs), min(count, len(runs)), replace=False)


def sound_components(
    runs: Runs, kernel: Correlation, components: list[Parameters], rng: np.random.Generator, workers: Workers
) -> Array:
    """False for a component whose leave-one-out error is many times the typical one's."""
    if len(runs) > _CHECKED_RUNS:  # a gross failure shows on a part of the data, whose tree is quick to build
        some = probe_rows(runs, _CHECKED_RUNS, rng)
        runs = Runs(runs.X[some], runs.y[some], runs.space)
    search = NeighbourSearch.suited_to(runs, pooled(components))
    trial = Trial.on(search, probe_rows(runs, 250, rng), min(NEIGHBOUR_COUNTS[0], len(runs) - 1), workers)
    errors = trial.errors(kernel, components, workers)
    loss = errors.mean(axis=1) ** (1 / POWER)
    return loss <= _UNSOUND * np.median(loss) + 1e-3
