"""Which inputs matter: main effects and Sobol indices, with the emulator's own uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._runtime.checks import generator, require_count, require_level
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..data.paths import Path
from ..distributions.joint import Distribution, unit_points
from ..emulator.protocol import Emulator, as_emulator

_SOBOL_EVALUATIONS, _BACKGROUND = 24_000, 64
_DEFAULT_TIMES, _MOST_OUTPUTS = 20, 100
# An emulator's sd is negligible under this share of the output's. It is checked at so many points.
_NEGLIGIBLE_SD, _PILOT_POINTS = 1e-3, 256


def _reported_at(emulator: Emulator, t: Any) -> pd.Index | None:
    """The times or outputs to report on."""
    places, axis = emulator.places(t), emulator.output.axis
    if places is None or axis is None:
        return None
    if t is None and axis.labels is None:
        places = places[np.unique(np.linspace(0, len(places) - 1, _DEFAULT_TIMES + 1)[1:].astype(int))]
    elif t is None and len(places) > _MOST_OUTPUTS:
        example = axis.index(places[:1]).tolist()
        raise ValueError(
            f"The model has {len(places):,} outputs. Pick some with "
            + option("t")
            + ", such as "
            + option("t", example)
            + "."
        )
    return axis.index(places).to_flat_index().rename(axis.key)


def _function_draws(emulator: Emulator, points: Array, draws: int, t: Any, rng: np.random.Generator) -> Array:
    """Joint noise-free draws, as draws × places × points."""
    return emulator.draws(points, draws, rng, t, noise=False).reshape(draws, len(points), -1).transpose(0, 2, 1)


def _has_negligible_variance(emulator: Emulator, points: Array, t: Any) -> bool:
    """Whether the emulator's uncertainty is lost in an index's Monte Carlo error."""
    predictive = emulator.predictive(points[:_PILOT_POINTS], t, noise=False)
    return bool((predictive.var().mean(axis=0) <= _NEGLIGIBLE_SD**2 * predictive.mean().var(axis=0)).all())


def _columns(name: str, estimates: Array, spread: Array, level: float) -> dict[str, Array]:
    """The mean over draws, and ArviZ's highest-density interval."""
    from ..bayes.compat import highest_density

    low, high = highest_density(spread.reshape(len(spread), -1), level)
    prefix = "" if name == "mean" else f"{name}_"
    return {name: estimates.mean(axis=0).ravel(), f"{prefix}low": low, f"{prefix}high": high}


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

    The inputs must be independent, and a category or a series is one input. An input that follows from others in the
    runs moves with them. Its own indices are 0, and theirs hold its effect.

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
        How many functions to draw from the emulator; at least 10.
    level : float, default 0.9
        Of the highest-density intervals.
    random_state : int, Generator or None, default 0
        Seeds the draws.

    Returns
    -------
    DataFrame of shape (n_inputs, 6), or (n_times × n_inputs, 6)
        Indexed by input, (time, input) or (output, input), with `first`, `total`, and their `_low` and `_high`.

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
    require_count("draws", draws, 10)
    require_level(level)
    emulator = as_emulator(model)
    rng, d = generator(random_state), len(emulator.inputs.names)
    distribution = Distribution.of(emulator, inputs, rng)
    emulator = emulator.with_paths_of(distribution.axes)
    distribution.require_independence("Sobol indices", rng)
    n = max(2 ** int(np.log2(_SOBOL_EVALUATIONS / (d + 2))), 512) if n is None else n
    require_count("n", n, 16)
    if n & (n - 1):
        raise ValueError(option("n") + f" must be a power of 2, such as 1024; got {n}.")
    A, B = map(distribution.independent, np.hsplit(unit_points(n, 2 * d, rng), 2))
    mixed = [np.where(np.arange(d) == j, B, A) for j in range(d)]
    points = distribution.derived.filled(np.vstack([A, B, *mixed]))
    if not np.ptp(points, axis=0).any():
        raise ValueError("Every input is fixed, so the output has no variance to share out.")
    times = _reported_at(emulator, t)
    if _has_negligible_variance(emulator, points[:n], times):
        mean = emulator.predict(points, times).reshape(len(points), -1).T
        values = np.broadcast_to(mean, (draws, *mean.shape))
    else:
        values = _function_draws(emulator, points, draws, times, rng)

    def indices(function: Array, rows: Array) -> Array:
        parts = function.reshape(len(function), d + 2, n).transpose(1, 0, 2)[..., rows]
        result = stats.sobol_indices(func={"f_A": parts[0], "f_B": parts[1], "f_AB": parts[2:]}, n=n)
        return np.reshape([result.first_order, result.total_order], (2, len(function), d))

    # SciPy squeezes its result and then indexes it, which fails for one input and one output; two copies do not.
    values = np.repeat(values, 2, axis=1) if values.shape[1] == 1 else values
    kept = slice(1 if times is None else len(times))
    estimates = np.array([indices(function, np.arange(n))[:, kept] for function in values])
    bootstrap = np.array([indices(function, rng.integers(n, size=n))[:, kept] for function in values])
    index = pd.Index(emulator.inputs.names, name="input")
    table = _columns("first", estimates[:, 0], bootstrap[:, 0], level)
    table |= _columns("total", estimates[:, 1], bootstrap[:, 1], level)
    if times is None or emulator.output.axis is None:
        return pd.DataFrame(table, index)
    result = pd.DataFrame(table, pd.MultiIndex.from_product([times, index]))
    result.attrs[emulator.output.axis.key] = emulator.output.axis.name
    return result


def main_effects(
    model: Any,
    n_values: int = 15,
    *,
    inputs: Any = None,
    t: Any = None,
    draws: int = 60,
    level: float = 0.9,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """The mean output as each input moves over its range or levels, averaged over the other inputs.

    The inputs must be independent. The intervals hold the emulator's uncertainty.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    n_values : int, default 15
        Along each continuous input. A category has its levels, and a series up to so many of its paths.
    inputs : dict, table of draws or Calibration, optional
        How the inputs are distributed, as for `project`. By default, uniformly over the runs' ranges and levels.
    t : times or names of outputs, optional
        By default, 20 times across a curve's range, or all of up to 100 outputs.
    draws : int, default 60
        How many functions to draw from the emulator; at least 10.
    level : float, default 0.9
        Of the highest-density intervals.
    random_state : int, Generator or None, default 0
        Seeds the draws.

    Returns
    -------
    DataFrame of shape (n_rows, 3)
        Indexed by (input, value), with any time or output first, and with `mean`, `low` and `high`.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> effects = bl.sensitivity.main_effects(gp, n_values=4, draws=10)
    >>> effects.loc["melt"].shape
    (4, 3)
    """
    require_count("n_values", n_values, 2)
    require_count("draws", draws, 10)
    require_level(level)
    emulator = as_emulator(model)
    rng, times = generator(random_state), _reported_at(emulator, t)
    distribution = Distribution.of(emulator, inputs, rng)
    emulator = emulator.with_paths_of(distribution.axes)
    distribution.require_independence("Main effects", rng)
    axes = distribution.axes
    background = distribution.independent(unit_points(_BACKGROUND, len(axes.names), rng))
    free = [j for j in range(len(axes.names)) if j not in distribution.derived.columns]
    settings = [(j, value) for j in free for value in _grid(distribution, j, n_values)]
    points = np.vstack([np.where(np.arange(len(axes.names)) == j, value, background) for j, value in settings])
    values = _function_draws(emulator, distribution.derived.filled(points), draws, times, rng)
    effects = values.reshape(*values.shape[:2], len(settings), len(background)).mean(axis=-1)
    shown = [axes.categories[j][int(value)] if j in axes.categories else value for j, value in settings]
    # True and 1.0 are one value to an index.
    shown = [str(value) if isinstance(value, bool | Path) else value for value in shown]
    labels = pd.DataFrame({"input": [axes.names[j] for j, _ in settings], "value": shown})
    if times is not None:
        labels = times.to_frame(index=False).merge(labels, how="cross")
    table = pd.DataFrame(_columns("mean", effects, effects, level), pd.MultiIndex.from_frame(labels))
    table.attrs |= {"output": emulator.output.name, "categories": [axes.names[j] for j in axes.categories]}
    return table


def _grid(distribution: Distribution, column: int, count: int) -> list[float]:
    if column not in distribution.axes.categories:
        return distribution.marginals[column].grid(count).tolist()
    codes = distribution.axes.shown_codes(column)
    possible = distribution.marginals[column].grid(len(codes))
    codes = [code for code in codes if code in possible]
    if paths := distribution.axes.series.get(column):  # from the lowest to the highest
        codes.sort(key=lambda code: paths[code].mean)
        return [codes[at] for at in np.unique(np.linspace(0, len(codes) - 1, count).astype(int))]
    return list(codes)
