"""Where to run the simulator next."""

import warnings
from typing import Any

import numpy as np

from .._runtime.checks import generator, require_count
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..distributions.joint import Distribution
from ..emulator.protocol import as_emulator

_FEWEST_CANDIDATES = 1024
_MOST_CANDIDATES = 2000


def suggest(model: Any, n: int, *, inputs: Any = None, candidates: Any = None, random_state: Seed = None) -> Any:
    """The next runs: a batch of n inputs that would most reduce the emulator's variance.

    Each point is the candidate that removes the most variance summed over all the candidates, given the points chosen
    before it. That spreads the batch out.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    n : int
        At most 1,000, or as many as there are `candidates`.
    inputs : dict, table of draws or Calibration, optional
        How the inputs are distributed, as for `project`. By default, uniformly over the runs' ranges and levels.
        The candidates are drawn from that.
    candidates : array or DataFrame of shape (n_candidates, n_inputs), optional
        Up to 2,000 points to choose from, in place of `inputs`.
    random_state : int, Generator or None, default None
        Seeds the candidates.

    Returns
    -------
    DataFrame or array of shape (n, n_inputs)
        A DataFrame if the model was fitted on one. A series has the label of its path.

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
    emulator = as_emulator(model)
    if candidates is None:
        count = int(np.clip(8 * n, _FEWEST_CANDIDATES, _MOST_CANDIDATES))
        distribution = Distribution.of(emulator, inputs, rng := generator(random_state))
        axes, points = distribution.axes, distribution.sample(count, rng)
        _, first, weights = np.unique(points, axis=0, return_index=True, return_counts=True)
        points, weights, most = points[np.sort(first)], weights[first.argsort()], min(len(first), _MOST_CANDIDATES // 2)
    elif inputs is not None:
        raise ValueError("Pass " + option("inputs") + " or " + option("candidates") + ", not both.")
    else:
        axes, points = emulator.inputs.widened(candidates, type(model).__name__)
        points = np.unique(points, axis=0)
        weights, most = np.ones(len(points), dtype=int), len(points)
    if n > most or len(points) > _MOST_CANDIDATES:
        raise ValueError(
            f"suggest picks at most {most:,} of at most {_MOST_CANDIDATES:,} candidates; got "
            + option("n", n)
            + f" of {len(points):,}."
        )
    emulator = emulator.with_paths_of(axes)
    with warnings.catch_warnings(action="ignore"):  # the predictive gives them
        emulator.check(points)
    covariance = emulator.covariance(points)
    if (axis := emulator.output.axis) and axis.labels is not None:  # whose outputs are each on their own scale
        noise = emulator.covariance(points, noise=True).diagonal() - covariance.diagonal()
    else:
        noise = emulator.predictive(points).var() - emulator.predictive(points, noise=False).var()
    # The floor keeps rounding error from being chosen once little variance is left.
    noise = np.maximum(noise.reshape(len(points), -1).mean(axis=1), 1e-6 * covariance.diagonal().mean() + 1e-300)
    return axes.shown(points[_greedy_selection(covariance, noise, weights, n)])


def _greedy_selection(covariance: Array, noise: Array, weights: Array, n: int) -> list[int]:
    """By the reduction in integrated variance (Cohn's criterion). `covariance` is conditioned in place."""
    chosen: list[int] = []
    for _ in range(n):
        gain = np.einsum("ij,ij,j->i", covariance, covariance, weights) / (covariance.diagonal() + noise)
        gain[chosen] = -np.inf
        best = int(gain.argmax())
        chosen.append(best)
        covariance -= np.outer(covariance[best], covariance[best] / (covariance[best, best] + noise[best]))
    return chosen
