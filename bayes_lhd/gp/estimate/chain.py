"""The peak of a GP's posterior, and a short Hamiltonian chain from it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._runtime.types import Array
from ..model.parameters import Parameters
from .evidence import Evidence
from .mle import ascend

_DIFFERENCE = 0.05
_ACCEPTANCE = 0.7
# (share of the prior's length scales, σ², nugget). Without the last, heavy noise is taken for a very rough function.
_STARTS = [(0.3, 1, 1e-4), (0.3, 1, 0.1), (0.06, 1, 1e-4), (0.06, 1, 0.1), (0.01, 1, 1e-2), (0.3, 0.1, 0.9)]


@dataclass(frozen=True)
class Peak:
    theta: Array
    value: float
    parameters: Parameters


def highest_peak(evidence: Evidence, warm: Sequence[Parameters], n_starts: int, tolerance: float = 0.05) -> Peak:
    """Climb from the best few of the `warm` estimates and some generic starts."""
    starts = [evidence.theta_near(earlier) for earlier in warm]
    if n_starts > len(starts):
        generic = evidence.parameters(evidence.prior_mean)
        for shrink, sigma2, nugget in _STARTS:
            starts.append(evidence.theta_near(Parameters(generic.beta, shrink * generic.lengthscale, sigma2, nugget)))
    if len(starts) > n_starts:
        starts.sort(key=lambda start: -_value_or_nothing(evidence, start))
    found = [ascend(evidence.value_and_gradient, start, evidence.bounds(), tolerance) for start in starts[:n_starts]]
    theta, value, _ = max(found, key=lambda peak: peak[1])
    return Peak(theta, value, evidence.parameters(theta))


def _value_or_nothing(evidence: Evidence, theta: Array) -> float:
    with suppress(np.linalg.LinAlgError):
        return evidence.value(theta)
    return -np.inf


def laplace_root(evidence: Evidence, peak: Peak) -> Array:
    """A root of the inverse curvature at the peak. No direction is taken to be wider than the priors."""
    sds, (_, at_peak) = evidence.prior_sd, evidence.value_and_gradient(peak.theta)
    curvature = np.diag(1 / sds**2)
    for row, step in enumerate(_DIFFERENCE * np.eye(len(sds))):
        with suppress(np.linalg.LinAlgError):
            curvature[row] = (evidence.value_and_gradient(peak.theta - step)[1] - at_peak) / _DIFFERENCE
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2 * np.outer(sds, sds))
    return sds[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1))


def chain(
    evidence: Evidence, start: Array, root: Array, count: int, leaps: int, rng: np.random.Generator
) -> list[Array]:
    """`count` draws of θ, after a quarter as many to warm up. The step adapts ever more slowly throughout."""
    theta, (value, gradient) = start, evidence.value_and_gradient(start)
    step, warm_up, drawn = 0.7 * len(start) ** -0.25, 2 + count // 4, []
    limits = evidence.bounds()
    for number in range(warm_up + count):
        momentum = rng.standard_normal(len(theta))
        energy, size = momentum @ momentum / 2 - value, step * rng.uniform(0.6, 1.2)
        point, slope, chance = theta, gradient, 0.0
        with suppress(np.linalg.LinAlgError):
            for _ in range(leaps):
                momentum = momentum + size / 2 * slope @ root
                point = point + size * root @ momentum
                if not ((point > limits[:, 0]) & (point < limits[:, 1])).all():
                    break
                height, slope = evidence.value_and_gradient(point)
                momentum = momentum + size / 2 * slope @ root
            else:
                chance = float(np.exp(np.minimum(energy + height - momentum @ momentum / 2, 0)))
        if rng.random() < chance:
            theta, value, gradient = point, height, slope
        step *= np.exp((chance - _ACCEPTANCE) / np.sqrt(1 + number))
        drawn.append(theta)
    return drawn[warm_up:]
