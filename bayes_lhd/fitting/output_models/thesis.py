"""Fitting the thesis's form of the spline emulator."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._runtime.checks import warn
from ..._runtime.memory import require_memory
from ..._runtime.messages import option
from ..._runtime.types import Array
from ..._runtime.workers import one_blas_thread
from ...gp.estimate.mle import ascend
from ...gp.estimate.sampling import SamplerSettings
from ...outputs.bases import TruncatedPowers
from ...outputs.forecast import Forecast
from ...outputs.separable import Curves, Prior
from ..states.emulator import ThesisFit, thesis_coordinates
from .task import OutputFit, Task

_NUTS_COMPONENTS = 50


def fit_thesis(
    task: Task, knots: Array, given: dict[str, Any], nuts: SamplerSettings | None, rng: np.random.Generator
) -> OutputFit:
    if task.runs.groups is not None or task.runs.noise is not None or task.limits:
        raise ValueError(
            "The thesis's model has no groups and no "
            + option("output_range")
            + ", and its noise is an option of its own. "
            "Use the default form."
        )
    X, t = thesis_coordinates(task.runs.X, task.columns, task.inputs), task.layout.places(None)
    basis = TruncatedPowers.on(t, knots)
    curves = Curves(X, task.runs.Y, basis(t))
    p = curves.design.shape[1]
    size = 4 * p**2 if nuts or not curves.complete else p + 4
    require_memory(
        size * float(len(X)) ** 2,
        f"The thesis's model on {len(X):,} runs",
        "Use SplineEmulator(), the default form.",
    )
    with one_blas_thread():
        prior, converged = _estimate(curves, given)
        fit = ThesisFit(prior, [name for name in vars(prior) if name not in given], converged)
        if nuts:
            fit = _sampled(curves, fit, nuts, rng)
    if not converged or (fit.chains and not fit.chains.healthy):
        warn("The fit did not converge: see summary().", ConvergenceWarning)
    priors = fit.drawn[:: max(len(fit.drawn) // _NUTS_COMPONENTS, 1)] or [prior]
    forecast = Forecast(
        basis=basis,
        t=t,
        coefficients=[curves.posterior(prior) for prior in priors],
        noise=np.outer([prior.noise for prior in priors], np.ones(len(t))),
        width=np.ones(len(t)),
        tails=np.ones(1),
        noise_shapes=np.empty((0, len(t))),
    )
    return OutputFit(forecast, [], fit)


def _estimate(curves: Curves, given: dict[str, Array]) -> tuple[Prior, bool]:
    """Maximum likelihood for whatever is not `given`, and whether the optimiser finished."""
    start = replace(curves.guess(), **given)  # type: ignore[arg-type]
    free = np.array(["B0" not in given] * len(start.B0) + ["range" not in given, "noise" not in given])

    def prior_at(change: Array) -> Prior:
        values = np.append(start.B0, [start.range, start.noise])
        values[free] *= np.exp(change)
        return Prior(start.b0, values[:-2], float(values[-2]), float(values[-1]))

    def value(change: Array) -> float:
        return curves.log_likelihood(prior_at(change), "b0" not in given)[0]

    def objective(change: Array) -> tuple[float, Array]:
        return value(change), np.array(
            [value(change + h) - value(change - h) for h in 1e-4 * np.eye(len(change))]
        ) / 2e-4

    best, converged = np.zeros(free.sum()), True
    if free.any():
        is_range = (np.arange(len(free)) == len(start.B0))[free]
        optima = [
            ascend(objective, best + shift * is_range, np.tile([-25.0, 15.0], (len(best), 1)), 1e-6)
            for shift in (0, -2)
        ]
        best, _, converged = max(optima, key=lambda optimum: optimum[1])
    prior = prior_at(best)
    return replace(prior, b0=curves.log_likelihood(prior, "b0" not in given)[1]), converged


def _sampled(curves: Curves, fit: ThesisFit, nuts: SamplerSettings, rng: np.random.Generator) -> ThesisFit:
    from ...bayes.engine import Engine
    from ...bayes.separable import SeparableModel

    if not fit.free:
        raise ValueError("inference='nuts' has nothing to sample, since b0, B0, range and noise are all given.")
    built = SeparableModel(curves, fit.prior, fit.free, proper=True)
    start = built.point_of(vars(curves.guess()))
    points, chains = Engine(built.model, start).sample(start, nuts, rng)
    return replace(fit, drawn=[built.prior_at(point) for point in points], chains=chains)
