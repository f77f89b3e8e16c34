"""Scoring parameter sets by their held-out error on the whole data."""

from collections.abc import Iterable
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
from ..predict.basis import Basis
from ..predict.local_kriging import block_size, krige
from ..predict.neighbourhoods import FADING, Near, Neighbourhood
from ..predict.neighbours import NeighbourSearch
from .judge import holdouts, probe_rows
from .levels import is_grid, level_counts, levels_of
from .repeats import crowded_points, few_at_each

NEIGHBOUR_COUNTS = (48, 144, 288)
# Squared errors would let a few held-out runs decide; absolute ones would ignore the worst.
POWER = 1.5
NEGLIGIBLE = 1e-4
FEW_INPUTS = 5
_DENSE_RUNS = 2000
_CHECKED_RUNS, _COMPARED_RUNS = 50_000, 150_000
_SCALE_LEVELS = 5
_QUIETEST = 1e-4
_CHECKS = 250
_UNSOUND = 10


def dense_is_cheap(n_runs: int, n_components: int) -> bool:
    return n_runs <= _DENSE_RUNS and n_components * n_runs**2 <= 20 * _DENSE_RUNS**2


@dataclass(frozen=True)
class Probes:
    """Held-out runs from each of the judge's trials. Those take turns, so that any first few rows stand for all."""

    runs: Runs
    trials: list[Holdout]
    order: Array

    @classmethod
    def of(cls, runs: Runs, trials: list[Holdout], count: int) -> "Probes":
        trials = [holdout.at(slice(-(-count // len(trials)))) for holdout in trials]
        turns = np.concatenate([np.arange(len(own.rows)) for own in trials])
        return cls(runs, trials, np.argsort(turns, kind="stable")[:count])

    def joined(self, parts: Iterable[Array]) -> Array:
        """From a part for each trial."""
        return np.concatenate(list(parts))[self.order]

    @property
    def rows(self) -> Array:
        return self.joined(own.rows for own in self.trials)

    @property
    def kinds(self) -> Array:
        """Which trial each row is from. Wider gaps have larger errors, so each is scored apart."""
        return self.joined(np.full(len(own.rows), number) for number, own in enumerate(self.trials))

    def errors(self, means: Array) -> Array:
        """|error|^1.5. A noisy run's error says little of the emulator's."""
        errors = means - self.runs.response(self.rows)
        if self.runs.noise:
            errors /= np.sqrt(np.maximum(self.runs.noise_of(self.rows), _QUIETEST))
        return np.abs(errors) ** POWER

    def errors_of(self, basis: Basis, workers: Workers) -> Array:
        return self.errors(self.joined(basis.held_out_means(own, workers) for own in self.trials))

    def losses(self, errors: Array, baseline: Array) -> Array:
        """Errors over the baseline's mean error of the same kind."""
        scale, kinds = np.empty(len(baseline)), self.kinds
        for kind in np.unique(kinds):
            scale[kinds == kind] = baseline[kinds == kind].mean()
        return errors / floored(scale)

    def gains(self, current: Array, errors: Array) -> tuple[Array, Array]:
        """Each candidate's relative gain, and that gain less two standard errors."""
        gains = self.losses(current - errors, current)
        return gains.mean(axis=1), gains.mean(axis=1) - 2 * gains.std(axis=1) / np.sqrt(gains.shape[1])


@dataclass(frozen=True)
class Trial:
    """Probes with their neighbours, found once and then scored under many parameter sets."""

    probes: Probes
    near: Near

    @classmethod
    def on(cls, search: NeighbourSearch, probes: Probes, k: int, workers: Workers) -> "Trial":
        found = [search.around(holdout, k, workers) for holdout in probes.trials]
        k = min(own.rows.shape[1] for own in found)
        return cls(probes, Near(*map(probes.joined, zip(*(own.first(k) for own in found), strict=True))))

    def narrowed(self, k: int) -> "Trial":
        return Trial(self.probes, self.near.first(k))

    def errors(self, kernel: Correlation, candidates: list[Parameters], workers: Workers) -> Array:
        """candidates × rows."""
        runs, rows = self.probes.runs, self.probes.rows
        task, block = partial(_means, runs, kernel, candidates), block_size(runs, self.near.rows.shape[1])
        return self.probes.errors(workers.over_rows(task, rows, *self.near, block=block, label="Cross-validating"))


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


def _means(runs: Runs, kernel: Correlation, candidates: list[Parameters], rows: Array, *near: Array) -> Array:
    return krige(runs, kernel, candidates, runs.X[rows], Neighbourhood.of(Near(*near), FADING), own_level=True).mean


def thinned(runs: Runs, rng: np.random.Generator) -> Array | None:
    """Rows to compare kernels on, whose tree is quick to build and whose neighbours differ; or None for all."""
    rows = np.sort(probe_rows(runs, _COMPARED_RUNS, rng)) if len(runs) > _COMPARED_RUNS else np.arange(len(runs))
    if len(runs) > _DENSE_RUNS and (points := crowded_points(runs, rows)) is not None:
        rows = rows[few_at_each(points, _DENSE_RUNS // 2, rng)]
    return rows if len(rows) < len(runs) else None


def sound_components(
    runs: Runs, kernel: Correlation, components: list[Parameters], rng: np.random.Generator, workers: Workers
) -> Array:
    """False for a component whose leave-one-out error is many times the typical one's."""
    if len(runs) > _CHECKED_RUNS:  # a gross failure shows on a part of the data, whose tree is quick to build
        runs = runs.only(probe_rows(runs, _CHECKED_RUNS, rng))
    search = NeighbourSearch.suited_to(runs, kernel.along_inputs(pooled(components)))
    trial = Trial.on(
        search, Probes.of(runs, [Holdout(probe_rows(runs, _CHECKS, rng))], _CHECKS), NEIGHBOUR_COUNTS[0], workers
    )
    errors = trial.errors(kernel, components, workers)
    loss = errors.mean(axis=1) ** (1 / POWER)
    return loss <= _UNSOUND * np.median(loss) + 1e-3
