"""Monotone maps of the inputs, for outputs that change faster at one end of a range."""

from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array
from ..gp.kernels import Kernel
from ..gp.likelihood import ProfileLikelihood
from ..gp.mle import maximise
from ..gp.parameters import Parameters, Specification

_STRENGTHS = np.array([-4.5, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 4.5])
# The log-likelihood that a warp must gain to be worth its parameter.
_PRICE = 2.5


@dataclass(frozen=True)
class Warp:
    """Takes X[:, columns] to u in [0, 1], then to log(1 + (eˢ − 1)·u)/s; straight on beyond the range.

    A strength s above 0 stretches the low end, and one below 0 the high end.
    """

    columns: Array
    low: Array
    span: Array
    strengths: Array

    @classmethod
    def none(cls, X: Array, columns: Array) -> "Warp":
        return cls(columns, X.min(axis=0)[columns], np.ptp(X, axis=0)[columns], np.zeros(len(columns)))

    def __call__(self, X: Array) -> Array:
        return _bend((X[:, self.columns] - self.low) / self.span, self.strengths)

    def fitted(self, X: Array, y: Array, kernel: Kernel) -> "Warp":
        """From these strengths, climb each input's ladder while the likelihood gains."""
        unit, ones = (X[:, self.columns] - self.low) / self.span, np.ones((len(y), 1))
        y, spec = (y - y.mean()) / (y.std() or 1), Specification()
        rungs = np.searchsorted(_STRENGTHS, self.strengths)
        warm: list[Parameters] = []

        def score(trial: Array) -> float:
            theta = np.log(np.append(warm[0].lengthscale, warm[0].diagonal_excess))
            try:
                value = ProfileLikelihood(kernel, _bend(unit, _STRENGTHS[trial]), ones, y, spec).value(theta)[0]
            except np.linalg.LinAlgError:
                return -np.inf
            return value - _PRICE * np.count_nonzero(_STRENGTHS[trial])

        for _ in range(2):
            warm = [maximise(kernel, _bend(unit, _STRENGTHS[rungs]), ones, y, spec, warm, tolerance=0.5).parameters]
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
        return Warp(self.columns, self.low, self.span, _STRENGTHS[rungs])


def _bend(unit: Array, strengths: Array) -> Array:
    safe = np.where(strengths == 0, 1.0, strengths)
    inside, growth = np.clip(unit, 0, 1), np.expm1(safe)
    bent = (np.log1p(growth * inside) + (unit - inside) * growth / (1 + growth * inside)) / safe
    return np.where(strengths == 0, unit, bent)
