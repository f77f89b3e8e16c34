"""How far the members' averages may be from the truth.

Their spread does not say: they share runs, and they all see the same realisation of the GP.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import one_blas_thread
from ...fitting.estimates import ROUNDING, Estimates, usable_by_member
from ...fitting.relevance import pooled_rows, typical_fit
from ...fitting.search import moves
from ...fitting.states.gp import Fitted
from ...gp.estimate.objective import GP, Objective
from ...gp.estimate.pooling import pooled_trend
from ...gp.model.kernels import Correlation, Kernel
from ...gp.model.parameters import Parameters
from ...gp.settings import Settings

_RUNS = 200


@dataclass(frozen=True)
class StandardErrors:
    """`beta` is in the user's terms, with NaN where nothing was estimated. The other parameters' logarithms err by
    `inflation` times the members' spread, but for the `nugget` where the one that predicts is reported.

    On few runs the members' MLEs may all agree on no noise and a very short length scale.
    """

    beta: Array
    inflation: float
    nugget: float | None


def standard_errors(state: Fitted) -> StandardErrors | None:
    """None where the spread is itself the answer: under NUTS, and in the papers' bootstraps."""
    if state.whole or state.problem.nuts or state.posterior.conditioner.n_neighbors == 0:
        return None
    share = np.mean([len(fit.subsample.index) for fit in state.kept]) / len(state.problem.runs)
    # The delete-d jackknife's factor, and the error of averaging a finite number of subsamples.
    inflation = np.sqrt(share / (1 - share) + 1 / len(state.kept)) if share < 1 else np.nan
    nugget, space = None, state.problem.runs.space
    if state.estimate and state.problem.spec.nugget is None and np.isfinite(inflation):
        nuggets = [space.in_user_units(p).nugget for p in state.posterior.conditioner.components]
        sampling = space.in_user_units(state.estimate).nugget * np.sqrt(2 / len(state.problem.runs))
        nugget = float(np.hypot(inflation * space.y_scale**2 * np.std(np.divide(nuggets, space.y_scale**2)), sampling))
    with one_blas_thread():
        return StandardErrors(_beta_errors(state), float(inflation), nugget)


def _beta_errors(state: Fitted) -> Array:
    """The reported β's RMS distance from the truth, which lies around a generalised least-squares estimate."""
    runs, reported = state.problem.runs, Estimates.of_state(state).mean("beta")
    (to_user, shift), squares = runs.space.beta_map, []
    for kernel, parameters in _plausible(state):
        terms, beta, covariance = pooled_trend(runs, kernel, parameters, pooled_rows(state.kept))
        matrix = to_user[:, terms]
        squares.append(
            np.abs(((matrix @ covariance) * matrix).sum(axis=1)) + np.square(matrix @ beta + shift - reported)
        )
    estimated = to_user[:, usable_by_member(runs, state.kept).any(axis=0)].any(axis=1)
    return np.where(estimated, np.sqrt(np.mean(squares, axis=0)), np.nan)


def _plausible(state: Fitted) -> list[tuple[Correlation, Parameters]]:
    """Covariances with the trend integrated out. At the MLE, it has absorbed the very variation that moves it."""
    problem, (kernel, mle) = state.problem, typical_fit(state)
    rows = np.random.default_rng(0).permutation(np.unique(np.concatenate(pooled_rows(state.kept))))[:_RUNS]
    runs = problem.runs.only(rows)
    # The priors are scaled to what the trend leaves, or they would let a long-range GP stand in for the trend itself.
    _, F, y, _ = runs.scaled(slice(None))
    left = float(np.mean(np.square(y - F @ np.linalg.lstsq(F, y)[0]))) if len(y) > 2 * F.shape[1] else 1.0
    if left < ROUNDING:  # the trend leaves nothing but rounding, which is all that can move it
        return [(kernel, replace(mle, sigma2=max(left, 1e-300), nugget=0.0))]
    if not isinstance(kernel, Kernel):
        return [(kernel, mle)]
    runs = replace(runs, space=replace(runs.space, y_scale=runs.space.y_scale * np.sqrt(left)))
    spec = replace(problem.spec, nugget=problem.spec.nugget and problem.spec.nugget / left)
    objective = Objective(runs, np.arange(len(runs))[None], spec, Settings(), np.zeros(len(mle.lengthscale)))
    optima = (
        objective.optimum(moves.plain(objective, name), 0.1, 30) for name in dict.fromkeys(["matern52", kernel.name])
    )
    gps: list[GP] = [optimum.gp for optimum in optima if optimum]
    scaled = [
        (gp.kernel, replace(gp.parameters, sigma2=gp.parameters.sigma2 * left, nugget=gp.parameters.nugget * left))
        for gp in gps
    ]
    return scaled or [(kernel, mle)]  # type: ignore[return-value]
