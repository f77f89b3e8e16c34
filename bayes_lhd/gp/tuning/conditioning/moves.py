"""Coarse moves of the centre's parameters, kept where the held-out error falls."""

from dataclasses import replace

import numpy as np

from ...._runtime.types import Array
from ...._runtime.workers import Workers
from ...model.kernels import Correlation
from ...model.parameters import Parameters, Specification
from ..trials import FEW_INPUTS, Trial

_SCREENING_NEIGHBOURS = 96
HARMLESS = 0.03
_SLIGHT_NOISE = 1e-3
_LEAST_GAIN = 0.002


def _moves(centre: Parameters, spec: Specification) -> Array:
    """Changes to (log ℓ, log nugget) in what a few hundred runs estimate worst. The first len(ℓ) each shorten one."""
    logs, ties = np.log(centre.lengthscale), spec.ties(len(centre.lengthscale))
    single, middle = np.log(3) * (np.unique(ties)[:, None] == ties), np.median(logs)
    changes = [
        *-single,
        *(single if len(logs) <= FEW_INPUTS else []),
        *np.outer(np.log([0.6, 2, 8]), np.ones(len(logs))),
    ]
    for width in np.log([8, 50]):
        pulls = np.maximum(logs, middle - width) - logs, np.minimum(logs, middle + width) - logs
        changes += [pull for pull in pulls if pull.any()]
    moves = [np.append(change, 0.0) for change in changes]
    if spec.nugget is None:
        factors = (0.2, 5, 1 + 0.03 * centre.sigma2 / centre.nugget)
        moves += [np.append(np.zeros(len(logs)), np.log(factor)) for factor in factors]
    return np.array(moves)


def _moved(centre: Parameters, move: Array) -> Parameters:
    return replace(
        centre,
        lengthscale=centre.lengthscale * np.exp(move[:-1]),
        nugget=float(centre.nugget * np.exp(move[-1])),
    )


def refined_narrow(
    trial: Trial, kernel: Correlation, centre: Parameters, spec: Specification, workers: Workers
) -> Parameters:
    """Take the best move while one surely gains."""
    for _ in range(3):
        candidates = [_moved(centre, move) for move in _moves(centre, spec)]
        errors = trial.errors(kernel, [centre, *candidates], workers)
        sure = trial.probes.gains(errors[0], errors[1:])[1]
        if sure.max() <= _LEAST_GAIN:
            break
        centre = candidates[sure.argmax()]
    # Noise would hide the harm that oversmoothing does.
    if trial.probes.kinds.any() and centre.nugget < _SLIGHT_NOISE * centre.sigma2:
        return _longest_harmless(trial, kernel, centre, workers)
    return centre


def _longest_harmless(trial: Trial, kernel: Correlation, centre: Parameters, workers: Workers) -> Parameters:
    """Dense data hardly identify the range, and a longer one follows large-scale drift across a gap."""
    candidates = [replace(centre, lengthscale=centre.lengthscale * factor) for factor in (8, 3)]
    errors = trial.errors(kernel, [centre, *candidates], workers)
    gains = trial.probes.gains(errors[0], errors[1:])[0]
    return next((longer for longer, gain in zip(candidates, gains, strict=True) if gain > -HARMLESS), centre)


def refined_wide(
    trial: Trial, current: Array, kernel: Correlation, centre: Parameters, spec: Specification, workers: Workers
) -> Parameters:
    """Screen the moves on few neighbours, and confirm at most two at full width.

    More neighbours resolve more detail, so shortenings that merely do no harm on a few often pay on many.
    """
    screen = trial.narrowed(_SCREENING_NEIGHBOURS)
    for _ in range(2):
        moves = _moves(centre, spec)
        errors = screen.errors(kernel, [centre, *(_moved(centre, move) for move in moves)], workers)
        gain, sure = trial.probes.gains(errors[0], errors[1:])
        d = len(spec.untied(centre.lengthscale))
        promising = [
            moves[:d][gain[:d] > -HARMLESS].sum(axis=0),
            moves[sure.argmax()] * (sure.max() > _LEAST_GAIN),
        ]
        candidates = [_moved(centre, move) for move in promising if move.any()]
        if not candidates:
            break
        errors = trial.errors(kernel, candidates, workers)
        gain = trial.probes.gains(current, errors)[0]
        if gain.max() > HARMLESS:
            centre, current = candidates[gain.argmax()], errors[gain.argmax()]
        if gain.max() < 0.25:  # a second round is worth its time only after a large gain
            break
    return centre
