"""Maximum likelihood on one set of runs: where to start, the bounds, and the optimiser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._runtime.messages import option
from ..._runtime.types import Array
from ..model.kernels import Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Scaled
from .likelihood import ProfileLikelihood

# In units of each input's range, and of σ².
LENGTHSCALE_BOUNDS = (1e-6, 1e6)
RATIO_BOUNDS = (1e-16, 1e12)
MAX_ITERATIONS = 300
TOLERANCE = 1e-4
# Up to this many runs, the likelihood often has several local maxima and more starts cost little.
_FEW_RUNS = 150
# Beyond this many, a fit to some of them is a cheap start.
MANY_RUNS = 1200


@dataclass(frozen=True)
class Estimate:
    parameters: Parameters
    log_likelihood: float
    converged: bool
    alpha: float | None = None


class Maximum(NamedTuple):
    point: Array
    value: float
    converged: bool


def ascend(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Array,
    tolerance: float,
    patience: int = 1,
) -> Maximum:
    """Maximise by L-BFGS-B, until the gains fall below `tolerance`.

    `patience` multiplies the iterations allowed, and those over which the gain is measured.
    """
    best_point, best_value = np.clip(start, *bounds.T), -np.inf
    history: list[float] = []
    scale = 0.0
    stalled = 0

    def loss(point: Array) -> tuple[float, Array]:
        nonlocal best_point, best_value, scale, stalled
        try:
            value, gradient = objective(point)
        except np.linalg.LinAlgError:
            value, gradient = np.nan, point
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # A finite wall makes the line search step back.
            return (10 * (scale or 1) - best_value) / (scale or 1), np.zeros_like(point)
        # With every variable bounded, the first step is the gradient itself, so keep that near 1.
        scale = scale or max(1.0, float(np.linalg.norm(gradient)))
        stalled = stalled + 1 if best_value - 0.5 < value <= best_value else 0
        if value > best_value:
            best_point, best_value = point.copy(), value
        if stalled >= 5:  # at the maximum, where rounding error hides any further gain
            raise StopIteration
        return -value / scale, -gradient / scale

    def watch(_: Array) -> None:
        history.append(best_value)
        if len(history) > 3 * patience and history[-1] - history[-1 - 3 * patience] < tolerance:
            raise StopIteration

    options = {"maxiter": patience * MAX_ITERATIONS, "ftol": 0, "gtol": 1e-10, "maxcor": 20, "maxls": 12}
    try:
        result = minimize(loss, best_point, jac=True, method="L-BFGS-B", bounds=bounds, callback=watch, options=options)
        finished = result.status != 1
    except StopIteration:
        finished = True
    return Maximum(best_point, best_value, finished and bool(np.isfinite(best_value)))


def _theta(likelihood: ProfileLikelihood, lengthscale: Array | float, ratio: float) -> Array:
    scales = likelihood.spec.untied(lengthscale * np.ones(likelihood.Z.shape[1]))
    return np.log(np.append(scales, [ratio] * likelihood.has_ratio))


def _ranked(likelihood: ProfileLikelihood, starts: list[Array]) -> list[Array]:
    """The starts at which the log-likelihood exists, best first."""
    scored = []
    for start in starts:
        try:
            scored.append((likelihood.value(start)[0], start))
        except np.linalg.LinAlgError:
            continue
    return [start for value, start in sorted(scored, key=lambda pair: -pair[0]) if value > -np.inf]


def _cold_starts(likelihood: ProfileLikelihood, y: Array) -> list[Array]:
    reach = np.sqrt(len(likelihood.spec.widths) or likelihood.Z.shape[1])
    ratios = [1e-4, 0.3] if likelihood.has_ratio else [0.0]
    if likelihood.spec.nugget:
        ratios = [likelihood.spec.nugget / (share * max(float(y.var()), 1e-6)) for share in (0.03, 1)]
    return [_theta(likelihood, reach * size, ratio) for size in (0.01, 0.06, 0.25, 1) for ratio in ratios]


def _near(likelihood: ProfileLikelihood, earlier: Parameters) -> Array:
    # The likelihood is flat at huge length scales and tiny nuggets, and a start there would stay there.
    ceiling = 100 * max(float(earlier.lengthscale.min()), 0.1)
    ratio = earlier.nugget / earlier.sigma2
    ratio = ratio if likelihood.spec.nugget else float(np.clip(ratio, 1e-9, 10))
    return _theta(likelihood, np.minimum(earlier.lengthscale, ceiling), ratio)


def _bounds(likelihood: ProfileLikelihood) -> Array:
    return np.log([LENGTHSCALE_BOUNDS] * likelihood.n_lengthscales + [RATIO_BOUNDS] * likelihood.has_ratio)


def _highest(likelihood: ProfileLikelihood, starts: list[Array], tolerance: float) -> Estimate:
    if not starts:
        raise ValueError(
            "The correlation matrix is singular at every length scale tried. Use " + option("nugget", "auto") + "."
        )
    maxima = [ascend(likelihood.value_and_gradient, start, _bounds(likelihood), tolerance) for start in starts]
    best = max(maxima, key=lambda maximum: maximum.value)
    value, parameters = likelihood.value(best.point)
    return Estimate(parameters, value, best.converged)


def maximise(
    kernel: Kernel,
    data: Scaled,
    spec: Specification,
    warm: Sequence[Parameters] = (),
    tolerance: float = TOLERANCE,
) -> Estimate:
    """The maximum-likelihood (or REML) estimate, begun near the best of some earlier estimates if there are any."""
    y = data.y
    if not warm and len(y) > MANY_RUNS:
        some = np.random.default_rng(0).choice(len(y), MANY_RUNS // 3, replace=False)
        warm = [maximise(kernel, data.at(some).with_terms(slice(1)), spec, tolerance=0.1).parameters]
    likelihood = ProfileLikelihood(kernel, data, spec)
    starts = _ranked(likelihood, [_near(likelihood, earlier) for earlier in warm])[:1]
    # A structure was fitted around its own length scales, and has no maximum far from them.
    if (len(y) <= _FEW_RUNS and not kernel.structure) or not starts:
        starts += _ranked(likelihood, _cold_starts(likelihood, y))[: 3 if len(y) <= _FEW_RUNS else 1]
    return _highest(likelihood, starts, tolerance)


def improve(
    kernel: Kernel,
    data: Scaled,
    spec: Specification,
    hint: Parameters,
    tolerance: float = TOLERANCE,
) -> Estimate | None:
    """Optimise from exactly `hint`, if the log-likelihood exists there."""
    likelihood = ProfileLikelihood(kernel, data, spec)
    starts = _ranked(likelihood, [_theta(likelihood, hint.lengthscale, hint.nugget / hint.sigma2)])
    return _highest(likelihood, starts, tolerance) if starts else None
