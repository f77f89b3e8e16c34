"""Climbing a `ShapedEvidence` by damped Newton steps."""

from dataclasses import dataclass

import numpy as np

from ..._runtime.types import Array
from ..model.kernels import Kernel
from .shaped_evidence import Shaped, ShapedEvidence, Slopes

# No step moves an entry by more than this many of its prior's sds.
_LONGEST = 0.7
_MEMORY = 6


@dataclass(frozen=True)
class Summit:
    shaped: Shaped
    theta: Array
    value: float
    slopes: Slopes
    steps: int


def climb(
    evidence: ShapedEvidence, start: Shaped, tolerance: float, most_steps: int, damping: float = 1.0
) -> Summit | None:
    """Stops when two steps together gain less than `tolerance`. None if the start cannot be factorised.

    The last few steps correct the curvature, as in L-BFGS.
    """
    theta, limits, sds = evidence.theta_of(start), evidence.bounds().T, evidence.prior_sd
    value = _value(evidence, theta)
    if value == -np.inf:
        return None
    for _ in range(2):  # a new part can leave σ² many e-folds out, and Newton's steps cover one each
        if 0.5 < evidence.misfit < 2:
            break
        tried = np.clip(evidence.rescaled(theta), *limits)
        if (height := _value(evidence, tried)) <= value:
            evidence.value(theta)
            break
        theta, value = tried, height
    slopes, values = evidence.slopes(), [value]
    history: list[tuple[Array, Array]] = []
    while len(values) <= most_steps and not (len(values) > 2 and value - values[-3] < tolerance):
        for _ in range(5):
            step = _step(slopes, damping / sds**2, history)
            step *= min(1, _LONGEST / np.abs(step / sds).max())
            tried = np.clip(theta + step, *limits)
            height, hoped = _value(evidence, tried), slopes.gradient @ step / 2
            if height > value or hoped < tolerance / 10:
                break
            damping, history = max(8 * damping, 4.0), []
        if height <= value:
            evidence.value(theta)
            slopes = evidence.slopes()
            break
        damping *= 0.25 if height - value > 0.6 * hoped else 1 if height - value > 0.25 * hoped else 3
        before, slopes = slopes, evidence.slopes()
        moved, turned = tried - theta, before.gradient - slopes.gradient
        history = [*history, (moved, turned)][-_MEMORY:] if moved @ turned > 0 and _MEMORY else history
        theta, value = tried, height
        values.append(value)
    return Summit(evidence.shaped(theta), theta, value, slopes, len(values))


def _value(evidence: ShapedEvidence, theta: Array) -> float:
    try:
        value = evidence.value(theta)
    except np.linalg.LinAlgError:
        return -np.inf
    return value if np.isfinite(value) else -np.inf


def _step(slopes: Slopes, damping: Array, history: list[tuple[Array, Array]]) -> Array:
    direction, shares = slopes.gradient.copy(), []
    for moved, turned in reversed(history):
        shares.append(moved @ direction / (moved @ turned))
        direction -= shares[-1] * turned
    direction = np.linalg.solve(slopes.curvature + np.diag(damping), direction)
    for (moved, turned), share in zip(history, reversed(shares), strict=True):
        direction += (share - turned @ direction / (moved @ turned)) * moved
    return direction


def shapes_around(evidence: ShapedEvidence, peak: Shaped, count: int, rng: np.random.Generator) -> list[Kernel]:
    """Draws of the shape from Laplace's approximation, in opposite pairs so that their mean stays at the peak.

    A pair is drawn in where the posterior falls away much faster than that approximation.
    """
    theta, own = evidence.theta_of(peak), evidence.shape_entries
    top = evidence.value(theta)
    root = np.linalg.inv(np.linalg.cholesky(evidence.slopes().curvature[own, own])).T
    drawn = []
    for _ in range(count // 2):
        normals, step = rng.standard_normal(len(root)), np.zeros(len(theta))
        step[own] = root @ normals
        shrink = np.clip((top - _value(evidence, theta + step)) / (normals @ normals), 1, 1e4) ** -0.5
        drawn += [evidence.kernel_at(np.clip(theta + sign * shrink * step, *evidence.bounds().T)) for sign in (1, -1)]
    return drawn + [peak.kernel] * (count % 2)
