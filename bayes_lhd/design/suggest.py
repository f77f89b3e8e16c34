"""Where to run the simulator next."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .._runtime.checks import generator, is_number, require_count, warn
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..distributions.joint import Distribution
from ..distributions.weights import priority_sample
from ..emulator.cross_validation import are_tried
from ..emulator.protocol import Emulator, as_emulator, chance_above
from .criteria import Misclassification, Variance, greedy_batch

_FEWEST_CANDIDATES = 1024
_MOST_CANDIDATES = 2000
# A rare event's edge is looked for among so many draws, and at up to so many of the times or outputs.
_THRESHOLD_DRAWS, _MOST_PLACES = 2**17, 6
# A candidate is a likely crash if its chance of failing is so much above the lowest.
_LIKELY_CRASH = 0.15


class _Candidates(NamedTuple):
    points: Array
    weights: Array


def suggest(
    model: Any,
    n: int,
    *,
    inputs: Any = None,
    candidates: Any = None,
    threshold: float | None = None,
    t: Any = None,
    random_state: Seed = None,
) -> Any:
    """The next runs: a batch of n inputs that would most reduce the emulator's variance, or settle a threshold.

    Each point is the candidate that gains the most over all the candidates, given the points chosen before it. That
    spreads the batch out. Points that were run already, and those where a run would likely fail, are passed over.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    n : int
        At most 1,000. Where fewer candidates are untried, you get those, with a warning.
    inputs : dict, table of draws or Calibration, optional
        How the inputs are distributed, as for `project`. By default, uniformly over the runs' ranges and levels.
        The candidates are drawn from that.
    candidates : array or DataFrame of shape (n_candidates, n_inputs), optional
        Points to choose from, in place of `inputs`. Of over 2,000, a random 2,000 are weighed.
    threshold : float, optional
        Choose the runs that best settle where the output lies above this value, and so the chance that it does.
    t : times or names of outputs, optional
        Those that matter. All of them by default.
    random_state : int, Generator or None, default None
        Seeds the candidates.

    Returns
    -------
    DataFrame or array of shape (n, n_inputs)
        A DataFrame if the model was fitted on one. A series has the label of its path.

    Notes
    -----
    With a `threshold`, it looks among 131,072 draws for those that may lie on either side. It picks the runs that most
    reduce the expected integral of p(1 − p), where p is the chance of lying above; without `t`, for up to six times or
    outputs together. Points whose chance of failing is 0.15 above the lowest are avoided, unless too few others are
    left.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> from scipy import stats
    >>> batch = bl.design.suggest(gp, 4, inputs={"warming": stats.uniform(2, 1)}, random_state=0)
    >>> batch.shape, bool(batch["warming"].between(2, 3).all())
    ((4, 3), True)
    """
    require_count("n", n)
    emulator, rng = as_emulator(model), generator(random_state)
    if not (threshold is None or is_number(threshold)):
        raise ValueError(option("threshold") + f" must be one finite number; got {threshold!r}.")
    count, places = int(np.clip(8 * n, _FEWEST_CANDIDATES, _MOST_CANDIDATES)), _some_places(emulator, t)
    if n > _MOST_CANDIDATES // 2 and (candidates is None or len(candidates) > _MOST_CANDIDATES):
        raise ValueError(f"suggest picks at most {_MOST_CANDIDATES // 2:,} runs; got " + option("n", n) + ".")
    if candidates is None:
        distribution = Distribution.of(emulator, inputs, rng)
        axes, points = distribution.axes, distribution.sample(count if threshold is None else _THRESHOLD_DRAWS, rng)
    elif inputs is not None:
        raise ValueError("Pass " + option("inputs") + " or " + option("candidates") + ", not both.")
    else:
        axes, points = emulator.inputs.widened(candidates, type(model).__name__)
        points, most = np.unique(points, axis=0), _MOST_CANDIDATES if threshold is None else _THRESHOLD_DRAWS
        points, count = points if len(points) <= most else rng.choice(points, most, replace=False), _MOST_CANDIDATES
    _, first, copies = np.unique(points, axis=0, return_index=True, return_counts=True)
    emulator, pool = emulator.with_paths_of(axes), _Candidates(points[np.sort(first)], copies[first.argsort()])
    if threshold is not None:
        pool = _near_threshold(emulator, pool, threshold, places, min(count, len(points)), rng)
    else:
        emulator.check(pool.points, t)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the candidates have been checked
        success = _chance_of_success(emulator, pool.points, n)
        pool = pool._replace(weights=pool.weights * success) if emulator.has_failures else pool
        if threshold is None:
            criteria = [Variance(*_covariance_and_noise(emulator, pool.points, t), pool.weights)]
        else:
            criteria = [_misclassification(emulator, pool, threshold, place) for place in places]
    if (available := int(np.count_nonzero(success))) == 0:
        raise ValueError(f"All {len(success):,} of the different candidates have been run already.")
    if available < n:
        warn(f"Only {available:,} different candidate(s) are untried, so there are no more; " + option("n", n) + ".")
    chosen = greedy_batch(criteria, success, min(n, available))
    if crashes := np.count_nonzero(success[chosen] < 0.5):
        warn(
            f"{crashes:,} of these runs will more likely fail than not, since too few of the candidates would succeed."
        )
    return axes.shown(pool.points[chosen])


def _some_places(emulator: Emulator, t: Any) -> list[Any]:
    """Each as a `t` of its own. The last is among them."""
    if (places := emulator.places(t)) is None or (axis := emulator.output.axis) is None:
        return [None]
    return [axis.index(places[[at]]) for at in range(len(places) - 1, -1, -(1 + (len(places) - 1) // _MOST_PLACES))]


def _near_threshold(
    emulator: Emulator, pool: _Candidates, threshold: float, places: list[Any], count: int, rng: np.random.Generator
) -> _Candidates:
    """Those in doubt, more often the more they are."""
    chances = np.hstack([chance_above(emulator, pool.points, threshold, place, False) for place in places])
    doubt = np.sqrt(chances * (1 - chances)).sum(axis=1)
    if not doubt.any():
        side = "above" if chances.all() else "below"
        warn(f"The emulator is sure that the output lies {side} {threshold:g} at every candidate. Check the threshold.")
    rows, factors = priority_sample(pool.weights * (doubt + 1e-100), count, rng)
    return _Candidates(pool.points[rows], pool.weights[rows] * factors)


def _chance_of_success(emulator: Emulator, points: Array, n: int) -> Array:
    """It is 0 for the points to pass over. Likely crashes are kept only where too few others are left."""
    failing = emulator.failure_probability(points) if emulator.has_failures else np.zeros(len(points))
    untried = ~are_tried(emulator, points)
    in_order = np.sort(failing[untried])
    most = max(in_order[0] + _LIKELY_CRASH, in_order[:n][-1]) if untried.any() else 0
    return np.maximum(1 - failing, 1e-6) * (untried & (failing <= most))


def _covariance_and_noise(emulator: Emulator, points: Array, t: Any) -> tuple[Array, Array]:
    covariance = emulator.covariance(points, t=t)
    if (axis := emulator.output.axis) and axis.labels is not None:  # whose outputs are each on their own scale
        noise = emulator.covariance(points, noise=True, t=t).diagonal() - covariance.diagonal()
    else:
        noise = emulator.predictive(points, t).var() - emulator.predictive(points, t, noise=False).var()
    # The floor keeps rounding error from being chosen once little variance is left.
    return covariance, np.maximum(
        noise.reshape(len(points), -1).mean(axis=1), 1e-6 * covariance.diagonal().mean() + 1e-300
    )


def _misclassification(emulator: Emulator, pool: _Candidates, threshold: float, t: Any) -> Variance:
    covariance, noise = _covariance_and_noise(emulator, pool.points, t)
    variances = covariance.diagonal() + 1e-300
    chance = np.clip(chance_above(emulator, pool.points, threshold, t, False)[:, 0], 1e-12, 1 - 1e-12)
    correlation = covariance / np.sqrt(variances) / np.sqrt(variances)[:, None]
    return Misclassification(correlation, np.minimum(noise, 1e30 * variances) / variances + 1e-6, pool.weights, chance)
