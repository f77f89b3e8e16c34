"""How far the members' averages may be from the truth.

Their spread does not say: they share runs, and they all see the same realisation of the GP.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import SERIAL, one_blas_thread
from ..gp.estimate.selection import covariance_of
from ..gp.model.factors import factorise, solved
from ..gp.model.kernels import Correlation, Kernel
from ..gp.model.parameters import Parameters, pooled
from ..gp.tuning.averaging import CANDIDATES, sampled_mixture
from ..gp.tuning.held_out import is_drawn
from .estimates import Estimates
from .relevance import pooled_rows
from .states.gp import Fitted

_RUNS = 200
_DRAWS = 16
_LEAST_LEFT = 1e-8


@dataclass(frozen=True)
class StandardErrors:
    """`beta` is in the user's terms, with NaN where nothing was estimated. The other parameters' errors are
    `inflation` times the members' spread, unless there are `nuggets`.

    Those are the posterior's draws. On few runs the members may all agree on no noise and a very short length scale.
    """

    beta: Array
    inflation: float
    nuggets: Array | None


def standard_errors(state: Fitted) -> StandardErrors | None:
    """None where the spread is itself the answer: under NUTS, and in the papers' bootstraps."""
    if state.whole or state.problem.nuts or state.posterior.conditioner.n_neighbors == 0:
        return None
    share = np.mean([len(fit.subsample.index) for fit in state.kept]) / len(state.problem.runs)
    # The delete-d jackknife's factor, and the error of averaging a finite number of subsamples.
    inflation = np.sqrt(share / (1 - share) + 1 / len(state.kept)) if share < 1 else np.nan
    conditioner, nuggets = state.posterior.conditioner, None
    if is_drawn(conditioner) and state.problem.spec.nugget is None:
        nuggets = np.array([state.problem.runs.space.in_user_units(p).nugget for p in conditioner.components])
    with one_blas_thread():
        # The error is known for the members' average, from which a prior may have pulled the slopes that predict.
        found = Estimates.of_state(state)
        beta = np.hypot(_beta_errors(state), found.mean("beta") - found.average("beta"))
    return StandardErrors(beta, float(inflation), nuggets)


def _beta_errors(state: Fitted) -> Array:
    """The averaged β is linear in y, so its covariance follows from that of y."""
    runs, subsamples = state.problem.runs, pooled_rows(state.kept)
    fits = {fit.subsample.index.tobytes(): fit.estimate.parameters for fit in state.kept}
    union = np.unique(np.concatenate(subsamples))
    data = runs.scaled(union)
    weights, counts = np.zeros(data.F.T.shape), np.zeros(data.F.shape[1])
    for rows in subsamples:
        at = np.searchsorted(union, rows)
        usable = runs.usable_terms(data.F[at])
        factor = factorise(state.problem.correlation, data.Z[at], fits[rows.tobytes()], data.noise[at])
        weights[np.ix_(usable, at)] += solved(factor, np.linalg.pinv(solved(factor, data.F[at][:, usable].T).T), True)
        counts += usable
    to_user = runs.space.beta_map[0]
    weights = to_user @ (weights / np.maximum(counts, 1)[:, None])
    found = [covariance_of(weights, kernel, parameters, data).diagonal() for kernel, parameters in _plausible(state)]
    return np.where(weights.any(axis=1), np.sqrt(np.abs(np.mean(found, axis=0))), np.nan)


def _plausible(state: Fitted) -> list[tuple[Correlation, Parameters]]:
    """Draws of the covariance's parameters. At its MLE, the trend has absorbed the very variation that moves it."""
    problem, kernel = state.problem, state.problem.correlation
    at_the_peak = [(kernel, pooled([fit.estimate.parameters for fit in state.kept]))]
    if not isinstance(kernel, Kernel):
        return at_the_peak
    rng = np.random.default_rng(0)
    runs = problem.runs.only(rng.permutation(np.unique(np.concatenate(pooled_rows(state.kept))))[:_RUNS])
    # The priors are scaled to what the trend leaves, or they would let a long-range GP stand in for the trend itself.
    _, F, y, _ = runs.scaled(slice(None))
    left = float(np.mean(np.square(y - F @ runs.least_squares()[0]))) if len(y) > 2 * F.shape[1] else 1.0
    if left < _LEAST_LEFT:
        return at_the_peak
    runs = replace(runs, space=replace(runs.space, y_scale=runs.space.y_scale * np.sqrt(left)))
    spec = replace(problem.spec, nugget=problem.spec.nugget and problem.spec.nugget / left)
    drawn = sampled_mixture(
        runs,
        [kernel] if kernel.shape else list(dict.fromkeys([CANDIDATES[0], kernel])),
        spec,
        (_DRAWS, _DRAWS),
        rng,
        SERIAL,
    )
    pairs = zip(drawn.kernels, drawn.components, strict=True)
    return [(own, replace(p, sigma2=p.sigma2 * left, nugget=p.nugget * left)) for own, p in pairs]
