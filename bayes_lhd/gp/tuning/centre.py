"""n_neighbors="auto" beyond small data: the members' pooled parameters, refined on all the runs."""

from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs
from ..predict.local import LocalConditioner, krige
from .levels import levels_of
from .trials import FEW_INPUTS, NEIGHBOUR_COUNTS, Trial, search_for, trials_for_choices

_NARROW_PROBES = 2000
_WIDE_PROBES = 400
_SCREENING_NEIGHBOURS = 96
_WIDTH_MATTERS = 1.1
_HARMLESS = 0.03
_SLIGHT_NOISE = 1e-3
_LEAST_GAIN = 0.002


def centred_conditioner(
    runs: Runs,
    kernel: Correlation,
    start: Parameters,
    components: list[Parameters],
    free_nugget: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> LocalConditioner:
    """Refine a centre from `start`, and give it the fewest neighbours that lose nothing."""
    search = search_for(runs, kernel.along_inputs(start))
    trials = trials_for_choices(search, _NARROW_PROBES, rng)
    counts = [min(k, len(runs) - 1) for k in NEIGHBOUR_COUNTS]
    wide = Trial.on(search, trials, _WIDE_PROBES, counts[-1], workers)
    errors = np.vstack([wide.first(_WIDE_PROBES, k).errors(kernel, [start], workers) for k in counts])
    loss = wide.losses(errors, errors[-1]).mean(axis=1)
    k = next(k for k, value in zip(counts, loss, strict=True) if value <= 1.005 * loss[-1])
    if loss[0] > _WIDTH_MATTERS * loss[-1]:
        centre = _refined_wide(wide, errors[-1], kernel, start, free_nugget, workers)
    else:
        narrow = Trial.on(search, trials, _NARROW_PROBES, counts[0], workers)
        centre = _refined_narrow(narrow, kernel, start, free_nugget, workers)
    # σ² and the metric go with the correlation parameters. Neighbours that share a level would understate σ².
    if centre is not start and not levels_of(runs):
        roughness = krige(runs, kernel, [centre], runs.X[wide.rows], wide.neighbours[:, -counts[0] :]).roughness
        factor = max(float(roughness.mean()), 1e-12)
        centre = replace(centre, sigma2=centre.sigma2 * factor, nugget=centre.nugget * (factor if free_nugget else 1))
        search = search_for(runs, kernel.along_inputs(centre))
    return LocalConditioner(search, kernel, components, k, centre)


def _moves(centre: Parameters, free_nugget: bool) -> Array:
    """Changes to (log ℓ, log nugget) in what a few hundred runs estimate worst. The first len(ℓ) each shorten one."""
    logs = np.log(centre.lengthscale)
    single, middle = np.log(3) * np.eye(len(logs)), np.median(logs)
    changes = [
        *-single,
        *(single if len(logs) <= FEW_INPUTS else []),
        *np.outer(np.log([0.6, 2, 8]), np.ones(len(logs))),
    ]
    for width in np.log([8, 50]):
        pulls = np.maximum(logs, middle - width) - logs, np.minimum(logs, middle + width) - logs
        changes += [pull for pull in pulls if pull.any()]
    moves = [np.append(change, 0.0) for change in changes]
    if free_nugget:
        factors = (0.2, 5, 1 + 0.03 * centre.sigma2 / centre.nugget)
        moves += [np.append(np.zeros(len(logs)), np.log(factor)) for factor in factors]
    return np.array(moves)


def _moved(centre: Parameters, move: Array) -> Parameters:
    return replace(
        centre,
        lengthscale=centre.lengthscale * np.exp(move[:-1]),
        nugget=float(centre.nugget * np.exp(move[-1])),
    )


def _gains(trial: Trial, current: Array, errors: Array) -> tuple[Array, Array]:
    """Each candidate's relative gain, and that gain less two standard errors."""
    gains = trial.losses(current - errors, current)
    return gains.mean(axis=1), gains.mean(axis=1) - 2 * gains.std(axis=1) / np.sqrt(gains.shape[1])


def _refined_narrow(
    trial: Trial, kernel: Correlation, centre: Parameters, free_nugget: bool, workers: Workers
) -> Parameters:
    """Take the best move while one surely gains."""
    for _ in range(3):
        candidates = [_moved(centre, move) for move in _moves(centre, free_nugget)]
        errors = trial.errors(kernel, [centre, *candidates], workers)
        sure = _gains(trial, errors[0], errors[1:])[1]
        if sure.max() <= _LEAST_GAIN:
            break
        centre = candidates[sure.argmax()]
    # Noise would hide the harm that oversmoothing does.
    if trial.kinds.any() and centre.nugget < _SLIGHT_NOISE * centre.sigma2:
        return _longest_harmless(trial, kernel, centre, workers)
    return centre


def _longest_harmless(trial: Trial, kernel: Correlation, centre: Parameters, workers: Workers) -> Parameters:
    """Dense data hardly identify the range, and a longer one follows large-scale drift across a gap."""
    candidates = [replace(centre, lengthscale=centre.lengthscale * factor) for factor in (8, 3)]
    errors = trial.errors(kernel, [centre, *candidates], workers)
    gains = _gains(trial, errors[0], errors[1:])[0]
    return next((longer for longer, gain in zip(candidates, gains, strict=True) if gain > -_HARMLESS), centre)


def _refined_wide(
    trial: Trial, current: Array, kernel: Correlation, centre: Parameters, free_nugget: bool, workers: Workers
) -> Parameters:
    """Screen the moves on few neighbours, and confirm at most two at full width.

    More neighbours resolve more detail, so shortenings that merely do no harm on a few often pay on many.
    """
    screen = trial.first(_WIDE_PROBES, _SCREENING_NEIGHBOURS)
    for _ in range(2):
        moves = _moves(centre, free_nugget)
        errors = screen.errors(kernel, [centre, *(_moved(centre, move) for move in moves)], workers)
        gain, sure = _gains(screen, errors[0], errors[1:])
        d = len(centre.lengthscale)
        promising = [
            moves[:d][gain[:d] > -_HARMLESS].sum(axis=0),
            moves[sure.argmax()] * (sure.max() > _LEAST_GAIN),
        ]
        candidates = [_moved(centre, move) for move in promising if move.any()]
        if not candidates:
            break
        errors = trial.errors(kernel, candidates, workers)
        gain = _gains(trial, current, errors)[0]
        if gain.max() > _HARMLESS:
            centre, current = candidates[gain.argmax()], errors[gain.argmax()]
        if gain.max() < 0.25:  # a second round is worth its time only after a large gain
            break
    return centre
