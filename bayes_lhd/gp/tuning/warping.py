"""Choosing each input's warp."""

import numpy as np

from ..._runtime.types import Array
from ..estimate.likelihood import ProfileLikelihood
from ..estimate.mle import maximise
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Scaled
from ..model.warps import Warp, bend

_STRENGTHS = np.array([-4.5, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 4.5])
# The log-likelihood that a warp must gain to be worth its parameter.
_PRICE = 2.5


def fitted_warp(start: Warp, X: Array, y: Array, kernel: Kernel) -> Warp:
    """From the strengths of `start`, climb each input's ladder while the likelihood gains."""
    unit, ones = (X[:, start.columns] - start.low) / start.span, np.ones((len(y), 1))
    y, spec = (y - y.mean()) / (y.std() or 1), Specification()
    rungs = np.searchsorted(_STRENGTHS, start.strengths)
    warm: list[Parameters] = []

    def data_at(trial: Array) -> Scaled:
        return Scaled(bend(unit, _STRENGTHS[trial]), ones, y, ones[:, 0])

    def score(trial: Array) -> float:
        theta = np.log(np.append(warm[0].lengthscale, warm[0].diagonal_excess()))
        try:
            value = ProfileLikelihood(kernel, data_at(trial), spec).value(theta)[0]
        except np.linalg.LinAlgError:
            return -np.inf
        return value - _PRICE * np.count_nonzero(_STRENGTHS[trial])

    for _ in range(2):
        warm = [maximise(kernel, data_at(rungs), spec, warm, tolerance=0.5).parameters]
        before, best = rungs, score(rungs)
        for step in np.vstack([np.eye(len(rungs), dtype=int), -np.eye(len(rungs), dtype=int)]):
            trial, misses = rungs + step, 0
            while misses < 2 and trial.min() >= 0 and trial.max() < len(_STRENGTHS):
                if (value := score(trial)) > best:
                    rungs, best = trial, value
                else:  # only the first rung pays the price, so look past a near miss
                    misses += 1 if value > best - _PRICE else 2
                trial = trial + step
        if rungs is before:
            break
    return Warp(start.columns, start.low, start.span, _STRENGTHS[rungs])
