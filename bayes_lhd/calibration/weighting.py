"""`calibrate`: weighting prior draws of the inputs by an observation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._runtime.checks import generator, is_number, require_count, warn
from .._runtime.types import Array, Seed
from ..data.arrays import numbers
from ..distributions.joint import Distribution, is_calibration
from ..normals import Normals
from ..predictive import normals_of
from ..protocol import Emulator, as_emulator
from .observing import log_likelihood
from .result import Calibration

_IMPLAUSIBLE = 3.0
_FEW_DRAWS = 30
# An sd under this share of the observation's changes a weight by about 0.01%. It is tried at so many of the draws.
SURE, _SURE_POINTS, _MANY_DRAWS = 0.01, 500, 5000


def calibrate(
    emulator: Any,
    X: Any = None,
    value: float | None = None,
    sd: float | None = None,
    *,
    between: tuple[float, float] | None = None,
    t: Any = None,
    weights: ArrayLike | None = None,
    inputs: Any = None,
    draws: int = 2**14,
    random_state: Seed = 0,
) -> Calibration:
    """Weight prior draws X of the inputs by how well the emulator's prediction meets an observation.

    Parameters
    ----------
    emulator : a fitted model of the observed quantity
    X, inputs : array or DataFrame of shape (n_draws, n_inputs), dict or Calibration
        Either name gives the prior, in any form that `project` takes. From a dict, so many `draws` are made.
    value, sd : float
        An observation with normal error. The weight is the predictive density, widened by sd, at the value.
    between : (low, high)
        Or a range. The weight is the predictive probability of the range; `sd` may soften its ends.
    t : time
        When it was observed, for a `SplineEmulator`; or which output, for a `MultiOutputEmulator`.
    weights : array, optional
        The draws' prior weights, such as those from an earlier, independent observation.
    """
    low, high = _observation(value, sd, between)
    emulator = as_emulator(emulator)
    if emulator.output.axis and (t is None or np.size(emulator.places(t)) != 1):
        raise ValueError("This model needs t, the one time or output of the observation.")
    if X is not None and inputs is not None:
        raise ValueError("X and inputs are two names for the prior. Pass one.")
    require_count("draws", draws)
    distribution = Distribution.of(emulator, inputs if X is None else X, None, rng := generator(random_state))
    points = distribution.sample(draws, rng) if distribution.draws is None else distribution.draws
    log_weights, mean, variance = _against_predictions(emulator, points, t, (low, high), sd or 0.0)
    prior = _prior_weights(weights, len(points))
    if is_calibration(inputs if X is None else X):
        prior = _prior_weights(prior * distribution.weights, len(points))
    with np.errstate(divide="ignore"):
        log_weights = log_weights + np.log(prior)
    if not np.isfinite(log_weights).any():
        raise ValueError("No draw can produce the observation. Check its units.")
    spread = np.sqrt(variance + max((sd or 0.0) ** 2, 1e-300))
    implausibility = np.maximum(np.maximum(low - mean, mean - high), 0) / spread
    result = Calibration(
        distribution.axes.labelled(points.copy()),
        np.exp(log_weights - logsumexp(log_weights)),
        implausibility,
        prior,
        tuple(emulator.inputs.categories),
    )
    _warn_if_unsupported(result, emulator, (low, high), sd or 0.0, t)
    return result


def _against_predictions(emulator: Emulator, points: Array, t: Any, ends: tuple[float, float], sd: float) -> Array:
    """Each point's (log-likelihood, mean, variance). The mean alone serves where the observation's sd swamps ours."""
    inputs, found = emulator.inputs, np.empty((3, len(points)))
    sure = ((points >= inputs.low) & (points <= inputs.high)).all(axis=1)
    inside = points[sure]
    tried = inside[:: 1 + len(inside) // _SURE_POINTS]
    sure &= len(inside) > _MANY_DRAWS and emulator.predict(tried, t, return_std=True)[1].max() < SURE * sd
    if sure.any():
        mean = emulator.predict(inside, t).reshape(1, -1)
        found[:, sure] = log_likelihood(Normals(mean, 0 * mean), *ends, sd), mean[0], 0 * mean[0]
    if not sure.all():
        own = emulator.predictive(points[~sure], t)
        normals = normals_of(own).reshaped(len(own.means))
        found[:, ~sure] = log_likelihood(normals, *ends, sd), own.mean().ravel(), own.var().ravel()
    return found


def _observation(value: float | None, sd: float | None, between: tuple[float, float] | None) -> tuple[float, float]:
    if (value is None) == (between is None):
        raise ValueError("Give the observation either as value with sd, or as between=(low, high).")
    if (sd is not None or value is not None) and not (sd is not None and is_number(sd) and sd >= 0):
        raise ValueError(f"sd must be a number that is at least 0; got {sd!r}. For a range, use between=(low, high).")
    if between is None:
        if value is None or not is_number(value):
            raise ValueError(f"value must be a finite number; got {value!r}.")
        return value, value
    if np.shape(between) != (2,) or not between[0] < between[1]:
        raise ValueError(f"between must be (low, high) with low < high; got {between!r}.")
    return between[0], between[1]


def _prior_weights(weights: ArrayLike | None, n: int) -> Array:
    values = np.ones(n) if weights is None else numbers(weights, "weights")
    if values.shape != (n,) or (values < 0).any() or not values.any():
        raise ValueError(f"weights must hold {n} numbers, none negative and not all 0; got shape {values.shape}.")
    return values / values.sum()


def _warn_if_unsupported(result: Calibration, emulator: Emulator, ends: tuple[float, float], sd: float, t: Any) -> None:
    outputs = emulator.runs.y if t is None else emulator.predict(emulator.runs.X, t)
    reach = _IMPLAUSIBLE * sd + 0.05 * np.ptp(outputs)
    if ends[0] > outputs.max() + reach or ends[1] < outputs.min() - reach:
        warn(
            f"No run comes near the observation: the runs span {outputs.min():g} to {outputs.max():g}. "
            "The weights are not to be trusted."
        )
    elif result.implausibility.min() > _IMPLAUSIBLE:
        warn(f"No draw comes near the observation: the least implausibility is {result.implausibility.min():.1f}.")
    elif result.ess < min(_FEW_DRAWS, len(result.weights) / 2):
        warn(f"The effective sample size is only {result.ess:.1f}. Pass more prior draws.")
