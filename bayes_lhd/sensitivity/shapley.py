"""Shapley effects, for inputs that may depend on one another."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from .._runtime.checks import generator, require_draws
from .._runtime.types import Array, Seed
from ..distributions.derived import Derived
from ..distributions.joint import Distribution
from ..distributions.weights import effective_sample_size, priority_sample, systematic_resample
from ..emulator.protocol import Emulator, as_emulator
from .conditioning import Conditioning
from .places import by_place_and_input, enough_draws, function_draws, has_negligible_variance, reported_at

_ROWS, _LEAST_ROWS = 2**13, 50
# The emulator's mean is evaluated at about so many points, and its joint draws at so many.
_EVALUATIONS, _DRAWN_POINTS = 2**18, 8000
_MOST_SETS = 4096


class _Points(NamedTuple):
    """For each of the `bases`, an order of the inputs, and points that know none of its values, the first, and so on.

    The orders repeat after `n_orders`.
    """

    bases: Array
    orders: Array
    points: Array
    n_orders: int


def shapley(
    model: Any,
    n: int | None = None,
    *,
    inputs: Any = None,
    t: Any = None,
    draws: int = 30,
    level: float = 0.9,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Shapley effects: shares of the output's variance that sum to 1, also where the inputs are dependent.

    An input's effect is the variance that learning it removes, averaged over all the orders of learning them (Owen,
    2014). So inputs that interact, or that move together, share their effect, and one that the simulator ignores has
    some if it tells of others.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    n : int, optional
        Base points. The emulator is evaluated at n·(n_inputs + 1), which by default is near 260,000.
    inputs : dict, table of draws or Calibration, optional
        How the inputs are distributed, as for `project`. By default, uniformly over the runs' ranges and levels.
    t : times or names of outputs, optional
        By default, 20 times across a curve's range, or all of up to 100 outputs.
    draws : int, default 30
        How many functions to draw from the emulator; at least 10.
    level : float, default 0.9
        Of the intervals. They hold the emulator's doubt, the Monte Carlo error, and that of a finite table of draws.
    random_state : int, Generator or None, default 0
        Seeds the draws.

    Returns
    -------
    DataFrame of shape (n_inputs, 3), or (n_times × n_inputs, 3)
        Indexed by input, (time, input) or (output, input), with `effect`, `effect_low` and `effect_high`.

    Notes
    -----
    Draws of some inputs given the others come from other rows, adjusted by a regression on normal scores. That is exact
    under a Gaussian copula. With few draws of many inputs, a curved dependence is partly missed, and the intervals do
    not show that.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300])
    >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=1, draws=2048)
    >>> effects = bl.sensitivity.shapley(gp, 1000, inputs=fit)
    >>> list(effects), round(float(effects["effect"].sum()), 6)
    (['effect', 'effect_low', 'effect_high'], 1.0)
    """
    enough_draws(draws, level)
    emulator, rng = as_emulator(model), generator(random_state)
    distribution, times = Distribution.of(emulator, inputs, rng), reported_at(emulator, t)
    emulator, sample = emulator.with_paths_of(distribution.axes), _sample_of(distribution, rng)
    varying = np.flatnonzero(np.ptp(sample.rows, axis=0)).tolist()
    n = _EVALUATIONS // (len(varying) + 1) if n is None else n
    require_draws("n", n, 16, each=4 * (len(varying) + 1) * len(emulator.inputs.names))
    bases, orders, points, n_orders = _points(emulator, sample, varying, n, rng)

    def contributions(values: Array, count: int) -> Array:
        """From places × points, to places × inputs × base points."""
        values = values.reshape(len(values), count, -1)
        left = np.square(values - values[..., -1:]) / 2  # its mean is the variance that the known inputs leave
        by_input = np.zeros((len(values), len(emulator.inputs.names), count))
        by_input[:, orders[:count], np.arange(count)[:, None]] = -np.diff(left, axis=-1)
        return by_input

    means = emulator.predict(points.reshape(-1, points.shape[-1]), times).reshape(points[..., 0].size, -1).T
    effects = _shares(parts := contributions(means, n))
    # A row counts twice, since it is also a donor.
    variances = 2 * max(effective_sample_size(sample.weights) / sample.ess, 1) * _variance(parts, effects, bases)
    variances += _variance(parts, effects, np.arange(n) % n_orders) if n_orders < n else 0
    if not has_negligible_variance(emulator, sample.rows[bases], times):
        some = points[: (count := min(max(_DRAWN_POINTS // points.shape[1], 16), n))].reshape(-1, points.shape[-1])
        drawn = [_shares(contributions(one, count)) for one in function_draws(emulator, some, draws, times, rng)]
        variances += np.square(np.array(drawn) - _shares(parts[..., :count])).mean(axis=0)
    reach = ndtri((1 + level) / 2) * np.sqrt(variances)
    columns = {"effect": effects, "effect_low": effects - reach, "effect_high": effects + reach}
    return by_place_and_input({name: values.ravel() for name, values in columns.items()}, emulator, times)


def _sample_of(distribution: Distribution, rng: np.random.Generator) -> Conditioning:
    if distribution.draws is None:
        draws, weights = distribution.sample(_ROWS, rng), np.ones(_ROWS)
    else:
        draws, weights = distribution.draws, distribution.weights
    rows, copies = np.unique(draws, axis=0, return_inverse=True)
    weights = np.bincount(copies.ravel(), weights) / weights.sum()
    if np.count_nonzero(weights) == 1:
        raise ValueError("Every input is fixed, so the output has no variance to share out.")
    ess = min([distribution.ess or len(draws), *(len(table.rows) for table in distribution.tables)])
    if ess < _LEAST_ROWS:
        raise ValueError(
            f"Shapley effects need {_LEAST_ROWS} draws or more to show the dependence; these are worth {ess:.0f}."
        )
    kept, factors = priority_sample(weights, max(min(int(3 * ess), 2 * _ROWS), _LEAST_ROWS), rng)
    weights = weights[kept] * factors
    return Conditioning(rows[kept], weights / weights.sum(), min(ess, 2 * _ROWS), list(distribution.axes.categories))


def _points(emulator: Emulator, sample: Conditioning, varying: list[int], n: int, rng: np.random.Generator) -> _Points:
    bases, donors = (systematic_resample(sample.weights, n, rng) for _ in range(2))
    # Each set of known inputs costs a regression, so many inputs have a limited number of orders.
    count = n if 2 ** len(varying) <= _MOST_SETS else min(_MOST_SETS // len(varying), n)
    orders = np.resize(rng.permuted(np.tile(varying, (count, 1)), axis=1), (n, len(varying)))
    points = np.repeat(sample.rows[bases, None], len(varying) + 1, axis=1)
    for size in range(len(varying)):
        sets, members = np.unique(np.sort(orders[:count, :size]), axis=0, return_inverse=True)
        for number, known in enumerate(sets.tolist()):
            rows = np.flatnonzero(np.resize(members.ravel() == number, n))
            points[rows, size] = sample.given(known, bases[rows], donors[rows], rng)
    flat = Derived.among(emulator.inputs, sample.rows).filled(points.reshape(-1, points.shape[-1]))
    return _Points(bases, orders, flat.reshape(points.shape), count)


def _shares(parts: Array) -> Array:
    """Where the output does not vary, as at a common start, they are 0."""
    totals = parts.sum(axis=-1)
    return totals / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)


def _variance(parts: Array, effects: Array, clusters: Array) -> Array:
    """By the delta method, where base points of different clusters are independent."""
    totals, count = parts.sum(axis=1, keepdims=True), len(clusters)
    influence = (parts - effects[..., None] * totals) / np.maximum(totals.sum(axis=-1, keepdims=True), 1e-300)
    sums = influence.reshape(-1, count) @ sparse.csr_array((np.ones(count), (np.arange(count), clusters)))
    return np.square(sums).sum(axis=1).reshape(effects.shape)
