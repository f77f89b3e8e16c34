"""Choices made by leave-one-out error on the whole data: the kernel, the centre and the neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from .dense import DenseConditioner
from .kernels import Correlation, Kernel
from .likelihood import Parameters
from .local import LocalConditioner, block_size, krige
from .neighbours import NeighbourSearch
from .runs import Runs

NEIGHBOUR_COUNTS = (48, 144, 368)
_DENSE_RUNS = 2000
_PROBES = 1200
_WIDE_PROBES = 500
_GAP = 256
_CHECKED_RUNS = 50_000
_UNSOUND = 5


def dense_is_cheap(n_runs: int, n_components: int) -> bool:
    return n_runs <= _DENSE_RUNS and n_components * n_runs**2 <= 20 * _DENSE_RUNS**2


def has_gaps(runs: Runs) -> bool:
    """With up to three inputs, users predict across gaps many spacings wide, which leave-one-out never sees."""
    return len(runs.space.columns) <= 3 and len(runs) > _DENSE_RUNS


def pooled(components: list[Parameters]) -> Parameters:
    """One parameter set for all: the mean β and the median of the rest."""

    def median(values: list[Array] | list[float]) -> Array:
        return np.exp(np.median(np.log(np.maximum(values, 1e-300)), axis=0))

    sigma2 = float(median([p.sigma2 for p in components]))
    ratio = float(median([p.nugget / p.sigma2 for p in components])) if any(p.nugget for p in components) else 0.0
    return Parameters(np.mean([p.beta for p in components], axis=0), median([p.lengthscale for p in components]), sigma2, ratio * sigma2)


@dataclass(frozen=True)
class Trial:
    """Held-out runs with their neighbours, found once and then scored under many parameter sets."""

    runs: Runs
    rows: Array
    neighbours: Array
    # Gaps have larger errors than single runs, so each kind is scored apart.
    in_gap: Array

    @classmethod
    def on(cls, search: NeighbourSearch, rows: Array, k: int, workers: Workers) -> "Trial":
        in_gap = (np.arange(len(rows)) % 2 == 1) & has_gaps(search.runs)
        _ = search.tree
        found = workers.over_rows(partial(_neighbours, search, k), rows, in_gap, block=128, label="Finding neighbours")
        return cls(search.runs, rows, found.T.astype(np.intp), in_gap)

    def first(self, n_rows: int, k: int) -> "Trial":
        return Trial(self.runs, self.rows[:n_rows], self.neighbours[:n_rows, -k:], self.in_gap[:n_rows])

    def errors(self, kernel: Correlation, candidates: list[Parameters], workers: Workers) -> Array:
        """Absolute errors, candidates × rows."""
        block = block_size(self.runs, self.neighbours.shape[1])
        task = partial(_errors, self.runs, kernel, candidates)
        return workers.over_rows(task, self.rows, self.neighbours, block=block, label="Cross-validating")

    def losses(self, errors: Array, baseline: Array) -> Array:
        """Errors over the baseline's mean error of the same kind."""
        scale = np.empty(len(baseline))
        for kind in np.unique(self.in_gap):
            scale[self.in_gap == kind] = baseline[self.in_gap == kind].mean()
        return errors / np.maximum(scale, 1e-300)


def _neighbours(search: NeighbourSearch, k: int, rows: Array, in_gap: Array) -> Array:
    found = search.around(rows, k)[0].copy()
    if in_gap.any():
        found[in_gap] = search.around(rows[in_gap], k, _GAP)[0]
    return found.T


def _errors(runs: Runs, kernel: Correlation, candidates: list[Parameters], rows: Array, neighbours: Array) -> Array:
    return np.abs(krige(runs, kernel, candidates, runs.X[rows], neighbours).mean - runs.response(rows))


def probe_rows(runs: Runs, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(runs), min(count, len(runs)), replace=False)


def best_kernel(runs: Runs, pilots: dict[Kernel, list[Parameters]], rng: np.random.Generator, workers: Workers) -> Kernel:
    """The kernel whose pilot fits have the lowest mean absolute leave-one-out error."""
    rows = probe_rows(runs, _PROBES, rng)
    if dense_is_cheap(len(runs), 1):
        tasks = [partial(_dense_error, runs, kernel, fits, rows) for kernel, fits in pilots.items()]
        return list(pilots)[int(np.argmin(workers.run(tasks, "Choosing the kernel")))]
    centres = {kernel: pooled(fits) for kernel, fits in pilots.items()}
    shapes = [replace(p, lengthscale=p.lengthscale / p.lengthscale.min()) for p in centres.values()]
    trial = Trial.on(NeighbourSearch(runs, _metric(pooled(shapes))), rows, NEIGHBOUR_COUNTS[1], workers)
    # A narrow pass over all the kernels, then a wide one over the close ones: smooth kernels gain unequally.
    for k in NEIGHBOUR_COUNTS[:2]:
        errors = np.vstack([trial.first(_PROBES, k).errors(kernel, [p], workers) for kernel, p in centres.items()])
        loss = trial.losses(errors, errors.min(axis=0)).mean(axis=1)
        ranked = [list(centres)[i] for i in np.argsort(loss, kind="stable")[:3] if loss[i] <= 1.5 * loss.min()]
        centres = {kernel: centres[kernel] for kernel in ranked}
        if len(ranked) == 1:
            break
    return ranked[0]


def _dense_error(runs: Runs, kernel: Kernel, fits: list[Parameters], rows: Array) -> float:
    held_out = DenseConditioner(runs, kernel, fits).held_out(rows)
    return float(np.abs(held_out.mean.mean(axis=0) - runs.response(rows)).mean())


def sound_components(runs: Runs, kernel: Correlation, components: list[Parameters], rng: np.random.Generator, workers: Workers) -> Array:
    """False for a component whose leave-one-out error is many times the typical one's."""
    if len(runs) > _CHECKED_RUNS:  # a gross failure shows on a part of the data, whose tree is quick to build
        some = probe_rows(runs, _CHECKED_RUNS, rng)
        runs = Runs(runs.X[some], runs.y[some], runs.space)
    search = NeighbourSearch(runs, _metric(pooled(components)))
    trial = Trial.on(search, probe_rows(runs, 250, rng), min(NEIGHBOUR_COUNTS[0], len(runs) - 1), workers)
    errors = trial.errors(kernel, components, workers)
    loss = errors.mean(axis=1)
    return loss <= _UNSOUND * np.median(loss) + 1e-3


def _metric(parameters: Parameters) -> Array:
    # A vanishing length scale would make the search blind to every other input.
    return np.maximum(parameters.lengthscale, 1e-3 * min(float(np.median(parameters.lengthscale)), 1.0))


def _variations(centre: Parameters, free_nugget: bool) -> Iterator[Parameters]:
    """What a few hundred runs estimate worst: the overall range, extreme length scales, and the nugget."""
    scales = centre.lengthscale
    for factor in (0.6, 2.0, 8.0):
        yield replace(centre, lengthscale=scales * factor)
    middle = float(np.median(scales))
    for width in (8.0, 50.0):
        for clipped in (np.maximum(scales, middle / width), np.minimum(scales, middle * width)):
            if (clipped != scales).any():
                yield replace(centre, lengthscale=clipped)
    if free_nugget:
        for nugget in (centre.nugget / 5, centre.nugget * 5, centre.nugget + 0.03 * centre.sigma2):
            yield replace(centre, nugget=nugget)


def _refined(trial: Trial, kernel: Correlation, centre: Parameters, free_nugget: bool, workers: Workers) -> Parameters:
    """Take the best variation for as long as it beats the centre by two standard errors."""
    for _ in range(4):
        candidates = [centre, *_variations(centre, free_nugget)]
        errors = trial.errors(kernel, candidates, workers)
        gains = trial.losses(errors[0] - errors, errors[0])
        sure_gain = gains.mean(axis=1) - 2 * gains.std(axis=1) / np.sqrt(gains.shape[1])
        if sure_gain.max() <= 0:
            break
        centre = candidates[int(sure_gain.argmax())]
    return centre


def centred_conditioner(
    runs: Runs, kernel: Correlation, components: list[Parameters], free_nugget: bool, rng: np.random.Generator, workers: Workers
) -> LocalConditioner:
    """Pool the components into a centre, refine it, and give it the fewest neighbours that lose nothing."""
    start = pooled(components)
    search = NeighbourSearch(runs, _metric(start))
    rows = probe_rows(runs, 2 * _PROBES, rng)
    counts = [min(k, len(runs) - 1) for k in NEIGHBOUR_COUNTS]
    centre = _refined(Trial.on(search, rows, counts[0], workers), kernel, start, free_nugget, workers)
    wide = Trial.on(search, rows[-_WIDE_PROBES:], counts[-1], workers)
    errors = np.vstack([wide.first(_WIDE_PROBES, k).errors(kernel, [centre], workers) for k in counts])
    loss = wide.losses(errors, errors[-1]).mean(axis=1)
    k = next(k for k, value in zip(counts, loss, strict=True) if value <= 1.005 * loss[-1])
    if centre is not start:  # σ² goes with the correlation parameters
        probe = wide.first(_WIDE_PROBES, counts[0])
        roughness = max(float(krige(runs, kernel, [centre], runs.X[probe.rows], probe.neighbours).roughness.mean()), 1e-12)
        centre = replace(centre, sigma2=centre.sigma2 * roughness, nugget=centre.nugget * (roughness if free_nugget else 1))
    return LocalConditioner(search, kernel, components, k, centre)


def plain_conditioner(runs: Runs, kernel: Correlation, components: list[Parameters], k: int) -> DenseConditioner | LocalConditioner:
    if k >= len(runs):
        return DenseConditioner(runs, kernel, components)
    return LocalConditioner(NeighbourSearch(runs, _metric(pooled(components))), kernel, components, k)
