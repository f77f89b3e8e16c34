"""Where to run the simulator next."""

import warnings
from typing import Any

import numpy as np

from .._runtime.checks import generator, require_count
from .._runtime.types import Seed
from ..distributions.joint import Bounds, Distribution
from ..emulator.protocol import as_emulator

_FEWEST_CANDIDATES = 1024
_MOST_CANDIDATES = 2000


def suggest(
    model: Any, n: int, *, inputs: Any = None, bounds: Bounds = None, candidates: Any = None, random_state: Seed = None
) -> Any:
    """A batch of n inputs whose runs would most reduce the emulator's variance.

    Each point is the candidate that removes the most variance summed over all the candidates, given the
    points chosen before it. That spreads the batch out.

    Parameters
    ----------
    model : a fitted emulator
    n : int
        At most 1,000.
    inputs : optional
        How the inputs are distributed, as for `project`. The candidates are drawn from that.
    bounds : dict, optional
        (low, high) by an input's name or position. The default is the runs' ranges.
    candidates : array or DataFrame, optional
        Up to 2,000 inputs to choose from, for a region that is not a box.

    Returns
    -------
    n × inputs; a DataFrame if the model was fitted on one.
    """
    require_count("n", n)
    emulator = as_emulator(model)
    if candidates is None:
        count = int(np.clip(8 * n, _FEWEST_CANDIDATES, _MOST_CANDIDATES))
        distribution = Distribution.of(emulator, inputs, bounds, rng := generator(random_state))
        axes, points = distribution.axes, distribution.sample(count, rng)
        _, first, weights = np.unique(points, axis=0, return_index=True, return_counts=True)
        points, weights, most = points[np.sort(first)], weights[first.argsort()], min(len(first), _MOST_CANDIDATES // 2)
    elif bounds is not None or inputs is not None:
        raise ValueError(f"Pass {'inputs' if bounds is None else 'bounds'} or candidates, not both.")
    else:
        axes, points = emulator.inputs.widened(candidates, type(model).__name__)
        points = np.unique(points, axis=0)
        weights, most = np.ones(len(points), dtype=int), len(points)
    if n > most or len(points) > _MOST_CANDIDATES:
        raise ValueError(
            f"suggest picks at most {most:,} of at most {_MOST_CANDIDATES:,} candidates; got n={n} of {len(points):,}."
        )
    with warnings.catch_warnings(action="ignore"):  # the predictive gives them
        emulator.check(points)
    covariance = emulator.covariance(points)
    if (axis := emulator.output.axis) and axis.labels is not None:  # whose outputs are each on their own scale
        noise = emulator.covariance(points, noise=True).diagonal() - covariance.diagonal()
    else:
        noise = emulator.predictive(points).var() - emulator.predictive(points, noise=False).var()
    # The floor keeps rounding error from being chosen once little variance is left.
    noise = np.maximum(noise.reshape(len(points), -1).mean(axis=1), 1e-6 * covariance.diagonal().mean() + 1e-300)
    chosen: list[int] = []
    for _ in range(n):
        gain = np.einsum("ij,ij,j->i", covariance, covariance, weights) / (covariance.diagonal() + noise)
        gain[chosen] = -np.inf
        best = int(gain.argmax())
        chosen.append(best)
        covariance -= np.outer(covariance[best], covariance[best] / (covariance[best, best] + noise[best]))
    return axes.labelled(points[chosen])
