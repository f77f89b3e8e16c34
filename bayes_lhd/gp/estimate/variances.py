"""A regression of errors' log variance. The errors are Student's, so that one wild run does not set it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._runtime.types import Array

_FREEDOM = 6.0


class LogVariance(NamedTuple):
    log_posterior: float
    coefficients: Array


def ramps(values: Array, knots: Array) -> Array:
    """Features for a piecewise linear function, along a new last axis. Each rises from 0 to 1 between two knots."""
    return np.clip((values[..., None] - knots[:-1]) / np.diff(knots), 0, 1)


def fit_log_variance(
    features: Array, squares: Array, *, precision: float, added: Array | float = 0.0, weights: Array | float = 1.0
) -> LogVariance:
    """The MAP estimate for a variance of added + exp(intercept + features·coefficients).

    `features` is errors × features, and `precision` that of the normal prior on each one's coefficient.
    """
    design = np.column_stack([np.ones(len(squares)), features])
    ridge = np.append(0.0, np.full(features.shape[1], precision))

    def loss(coefficients: Array) -> tuple[float, Array]:
        fitted = np.exp(np.clip(design @ coefficients, -50, 50))
        size = squares / (added + fitted) / _FREEDOM
        value = weights * (np.log(added + fitted) + (_FREEDOM + 1) * np.log1p(size))
        gradient = weights * (1 - (_FREEDOM + 1) * size / (1 + size)) * fitted / (added + fitted)
        return (value.sum() + ridge @ coefficients**2) / 2, gradient @ design / 2 + ridge * coefficients

    start = np.append(np.log(np.median(squares) + 1e-20), np.zeros(features.shape[1]))
    result = minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-6)
    return LogVariance(-result.fun, result.x[1:])
