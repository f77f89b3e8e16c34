"""How far the mean leans on least squares."""

from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ..predict.posterior import Posterior


def with_blend(posterior: Posterior, rows: Array, errors: Array) -> Posterior:
    """Where the GP does not clearly beat least squares on the trend, as under heavy noise, lean on that."""
    beta, inverse = posterior.runs.least_squares()
    _, F, y, _ = posterior.runs.scaled(rows)
    plain = (y - F @ beta) / np.maximum(1 - ((F @ inverse) * F).sum(axis=1), 1e-6)
    step = plain - errors
    if errors @ errors < 0.5 * (plain @ plain) or not step.any():
        return posterior
    best = float(step @ plain / (step @ step))
    doubt = float(np.linalg.norm(step * (plain - best * step)) / (step @ step))
    weight = 0.0 if best < 2 * doubt else min(best, 1.0)
    if weight > 0 and best + 2 * doubt >= 1:
        return posterior
    return replace(posterior, gp_weight=weight, least_squares=beta)
