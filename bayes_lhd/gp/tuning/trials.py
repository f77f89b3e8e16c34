"""Scoring parameter sets by their held-out error on the whole data."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...holdout import Holdout
from ..model.kernels import Correlation
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from ..predict.local import block_size, krige
from ..predict.neighbours import NeighbourSearch
from .judge import holdouts, probe_rows
from .levels import is_grid, level_counts, levels_of

NEIGHBOUR_COUNTS = (48, 144, 368)
# Squared errors would let a few held-out runs decide; absolute ones would ignore the worst.
POWER = 1.5
NEGLIGIBLE = 1e-4
FEW_INPUTS = 5
_DENSE_RUNS = 2000
_CHECKED_RUNS = 50_000
_SCALE_LEVELS = 5
_QUIETEST = 1e-4
_CHECKS = 250
_UNSOUND = 10


def dense_is_cheap(n_runs: int, n_components: int) -> bool:
    return n_runs <= _DENSE_RUNS and n_components * n_runs**2 <= 20 * _DENSE_RUNS**2


@dataclass(frozen=True)
class Trial:
    """Held-out runs with their neighbours, found once and then scored under many parameter sets."""

    runs: Runs
    rows: Array
    neighbours: Array
    # Which of the judge's trials each row is from. Wider gaps have larger errors, so each is scored apart.
    kinds: Array

    @classmethod
    def on(cls, search: NeighbourSearch, trials: list[Holdout], count: int, k: int, workers: Workers) -> "Trial":
        """The trials take turns, so that any first few rows stand for all."""
        trials = [holdout.at(slice(-(-count // len(trials)))) for holdout in trials]
        found = [search.around(holdout, k, workers)[0] for holdout in trials]
        k = min(own.shape[1] for own in found)
        order = np.argsort(np.concatenate([np.arange(len(own)) for own in found]), kind="stable")[:count]
        rows, neighbours = np.concatenate([holdout.rows for holdout in trials]), [own[:, -k:] for own in found]
        kinds = np.repeat(np.arange(len(found)), [len(own) for own in found])
        return cls(search.runs, rows[order], np.vstack(neighbours)[order], kinds[order])

    def first(self, n_rows: int, k: int) -> "Trial":
        return Trial(self.runs, self.rows[:n_rows], self.neighbours[:n_rows, -k:], self.kinds[:n_rows])

    def errors(self, kernel: Correlation, candidates: list[Parameters], workers: Workers) -> Array:
        """|error|^1.5, candidates × rows."""
        block = block_size(self.runs, self.neighbours.shape[1])
        task = partial(_errors, self.runs, kernel, candidates)
        return workers.over_rows(task, self.rows, self.neighbours, block=block, label="Cross-validating")

    def losses(self, errors: Array, baseline: Array) -> Array:
        """Errors over the baseline's mean error of the same kind."""
        scale = np.empty(len(baseline))
        for kind in np.unique(self.kinds):
            scale[self.kinds == kind] = baseline[self.kinds == kind].mean()
        return errors / floored(scale)


def floored(losses: Array) -> Array:
    """A trial whose errors are negligible beside the hardest one's should have little say."""
    return np.maximum(losses, max(NEGLIGIBLE**POWER * losses.max(), 1e-300))


def search_for(runs: Runs, parameters: Parameters) -> NeighbourSearch:
    """The runs nearest in length scales may all share a level, and say nothing of what lies between the levels.

    So a grid is measured in its steps, and any other step between levels is at most a narrow neighbourhood's radius.
    """
    if is_grid(runs):
        return NeighbourSearch(runs, 1 / np.maximum(np.array(level_counts(runs)) - 1.0, 1))
    search = NeighbourSearch.suited_to(runs, parameters)
    metric = search.metric.copy()
    for at, level in _scales(runs).items():
        slab = search.points(runs.X[level == np.bincount(level).argmax()])
        radii = np.sort(cdist(slab[:: 1 + len(slab) // 20], slab), axis=1)[:, min(NEIGHBOUR_COUNTS[0], len(slab) - 1)]
        metric[at] = max(metric[at], 1 / level.max() / (float(np.median(radii)) or np.inf))
    return NeighbourSearch(runs, metric)


def _scales(runs: Runs) -> dict[int, Array]:
    """The inputs with levels that users ask between. Fewer levels are mostly codes, such as scenarios."""
    return {at: level for at, level in levels_of(runs).items() if level.max() + 1 >= _SCALE_LEVELS}


def trials_for_choices(search: NeighbourSearch, count: int, rng: np.random.Generator) -> list[Holdout]:
    """A gap counts only if the design has it. One made by a very short length scale is not for choices to bridge."""
    found, between = holdouts(search, count, rng), is_grid(search.runs) or _scales(search.runs)
    if any(holdout.kind == "company" for holdout in found):
        found = holdouts(NeighbourSearch(search.runs, np.ones(len(search.metric))), count, rng)
    return [holdout for holdout in found if between or holdout.kind != "levels"]


def _errors(runs: Runs, kernel: Correlation, candidates: list[Parameters], rows: Array, neighbours: Array) -> Array:
    errors = krige(runs, kernel, candidates, runs.X[rows], neighbours, own_level=True).mean - runs.response(rows)
    if runs.noise:  # a noisy run's error says little of the emulator's
        errors /= np.sqrt(np.maximum(runs.noise_of(rows), _QUIETEST))
    return np.abs(errors) ** POWER


def sound_components(
    runs: Runs, kernel: Correlation, components: list[Parameters], rng: np.random.Generator, workers: Workers
) -> Array:
    """False for a component whose leave-one-out error is many times the typical one's."""
    if len(runs) > _CHECKED_RUNS:  # a gross failure shows on a part of the data, whose tree is quick to build
        runs = runs.only(probe_rows(runs, _CHECKED_RUNS, rng))
    search = NeighbourSearch.suited_to(runs, kernel.along_inputs(pooled(components)))
    trial = Trial.on(search, [Holdout(probe_rows(runs, _CHECKS, rng))], _CHECKS, NEIGHBOUR_COUNTS[0], workers)
    errors = trial.errors(kernel, components, workers)
    loss = errors.mean(axis=1) ** (1 / POWER)
    return loss <= _UNSOUND * np.median(loss) + 1e-3
