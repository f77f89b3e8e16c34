"""What a GP with one output and its members share in predicting."""

from functools import partial

from .._runtime.checks import require_noise_flag
from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..fitting.own_warps import check_against_warps
from ..fitting.states.gp import Fitted
from ..predictive.normals import Normals


def checked_points(state: Fitted, points: Array) -> Array:
    check_against_warps([state], points)
    return points


def mixture_at(state: Fitted, points: Array, noise: bool, workers: Workers) -> Normals:
    require_noise_flag(noise)
    posterior, remedy = state.posterior, "Use predict, or pass fewer points at a time."
    require_memory(3 * len(points) * posterior.n_components, f"A mixture at {len(points):,} points", remedy)
    return posterior.normals(*posterior.over_rows(partial(posterior.components, noise=noise), points, workers))
