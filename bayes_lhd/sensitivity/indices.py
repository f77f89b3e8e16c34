"""Sobol indices, with the emulator's own uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._runtime.checks import generator, require_draws
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..distributions.joint import Distribution, unit_points
from ..emulator.protocol import as_emulator
from .places import by_place_and_input, enough_draws, function_draws, has_negligible_variance, interval, reported_at

_SOBOL_EVALUATIONS = 24_000


def sobol(
    model: Any,
    n: int | None = None,
    *,
    inputs: Any = None,
    t: Any = None,
    draws: int = 60,
    level: float = 0.9,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """First-order and total Sobol indices: each input's shares of the output's variance.

    The inputs must be independent; for others, use `shapley`. A category or a series is one input. One that follows
    from others in the runs moves with them. Its own indices are 0, and theirs hold its effect.

    Each function that is drawn from the emulator gives one set of indices. The intervals cover that spread and, by the
    bootstrap, the Monte Carlo error. Where the emulator's sd is under 0.1% of the output's, its mean stands for them.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    n : int, optional
        Base points, a power of 2. The emulator is evaluated at n·(n_inputs + 2), which by default is near 20,000.
    inputs : dict, table of draws or Calibration, optional
        How the inputs are distributed, as for `project`. By default, uniformly over the runs' ranges and levels.
    t : times or names of outputs, optional
        By default, 20 times across a curve's range, or all of up to 100 outputs.
    draws : int, default 60
        How many functions to draw from the emulator: at least 10, and more where the level needs them.
    level : float, default 0.9
        Of the equal-tailed intervals.
    random_state : int, Generator or None, default 0
        Seeds the draws.

    Returns
    -------
    DataFrame of shape (n_inputs, 6), or (n_times × n_inputs, 6)
        Indexed by input, (time, input) or (output, input), with `first`, `total`, and their `_low` and `_high`.

    Notes
    -----
    Draws whose inputs have a canonical correlation over 0.2 are refused.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> from scipy import stats
    >>> indices = bl.sensitivity.sobol(gp, 64, inputs={"warming": stats.uniform(2, 2)}, draws=10)
    >>> list(indices)
    ['first', 'first_low', 'first_high', 'total', 'total_low', 'total_high']
    """
    draws = enough_draws(draws, level)
    emulator = as_emulator(model)
    rng, d = generator(random_state), len(emulator.inputs.names)
    distribution = Distribution.of(emulator, inputs, rng)
    emulator = emulator.with_paths_of(distribution.axes)
    distribution.require_independence("Sobol indices", rng)
    n = max(2 ** int(np.log2(_SOBOL_EVALUATIONS / (d + 2))), 512) if n is None else n
    require_draws("n", n, 16, each=(d + 2) * (4 * d + draws))
    if n & (n - 1):
        raise ValueError(option("n") + f" must be a power of 2, such as 1024; got {n}.")
    A, B = map(distribution.independent, np.hsplit(unit_points(n, 2 * d, rng), 2))
    mixed = [np.where(np.arange(d) == j, B, A) for j in range(d)]
    points = distribution.derived.filled(np.vstack([A, B, *mixed]))
    if not np.ptp(points, axis=0).any():
        raise ValueError("Every input is fixed, so the output has no variance to share out.")
    times = reported_at(emulator, t)
    if has_negligible_variance(emulator, points[:n], times):
        mean = emulator.predict(points, times).reshape(len(points), -1).T
        values = np.broadcast_to(mean, (draws, *mean.shape))
    else:
        values = function_draws(emulator, points, draws, times, rng)

    def indices(function: Array, rows: Array) -> Array:
        parts = function.reshape(len(function), d + 2, n).transpose(1, 0, 2)[..., rows]
        result = stats.sobol_indices(func={"f_A": parts[0], "f_B": parts[1], "f_AB": parts[2:]}, n=n)
        return np.reshape([result.first_order, result.total_order], (2, len(function), d))

    # SciPy squeezes its result and then indexes it, which fails for one input and one output; two copies do not.
    values = np.repeat(values, 2, axis=1) if values.shape[1] == 1 else values
    kept = slice(1 if times is None else len(times))
    estimates = np.array([indices(function, np.arange(n))[:, kept] for function in values])
    bootstrap = np.array([indices(function, rng.integers(n, size=n))[:, kept] for function in values])
    columns: dict[str, Array] = {}
    for k, name in enumerate(("first", "total")):
        low, high = interval(bootstrap[:, k], level)
        columns |= {name: estimates[:, k].mean(axis=0).ravel(), f"{name}_low": low, f"{name}_high": high}
    return by_place_and_input(columns, emulator, times)
