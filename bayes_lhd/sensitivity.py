"""Which inputs matter: main effects and Sobol indices, with the emulator's own uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ._runtime.checks import generator, require_count, require_level
from ._runtime.types import Array, Seed
from .data.region import Bounds, box, space_filling
from .protocol import Emulator, as_emulator

__all__ = ["main_effects", "sobol"]

_SOBOL_EVALUATIONS = 24_000
_DEFAULT_TIMES = 20
# An emulator whose sd is under this share of the output's is sure.
SURE, _SURE_POINTS = 1e-3, 256


def _functions(
    emulator: Emulator, points: Array, draws: int, t: Any, rng: np.random.Generator, sure: bool = False
) -> tuple[Array, Array | None]:
    """Joint noise-free draws as draws × times × points, and any times. A `sure` emulator's are all its mean."""
    require_count("draws", draws, 10)
    times = emulator.places(t)
    if times is not None and t is None:
        times = times[np.unique(np.linspace(0, len(times) - 1, _DEFAULT_TIMES + 1)[1:].astype(int))]
    found = emulator.predict(points, times)[None] if sure else emulator.draws(points, draws, rng, times, noise=False)
    found = found.reshape(len(found), len(points), -1).transpose(0, 2, 1)
    return np.broadcast_to(found, (draws, *found.shape[1:])), times


def _is_sure(emulator: Emulator, points: Array, t: Any) -> bool:
    """Whether the emulator's doubt is lost in an index's Monte Carlo error."""
    found = emulator.predictive(points[:_SURE_POINTS], t, noise=False)
    return bool((found.var().mean(axis=0) <= SURE**2 * found.mean().var(axis=0)).all())


def _columns(name: str, estimates: Array, spread: Array, level: float) -> dict[str, Array]:
    """The mean over draws, and ArviZ's highest-density interval."""
    from .bayes.compat import highest_density

    low, high = highest_density(spread.reshape(len(spread), -1), level)
    prefix = "" if name == "mean" else f"{name}_"
    return {name: estimates.mean(axis=0).ravel(), f"{prefix}low": low, f"{prefix}high": high}


def sobol(
    model: Any,
    n: int | None = None,
    *,
    bounds: Bounds = None,
    t: Any = None,
    draws: int = 60,
    level: float = 0.9,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """First-order and total Sobol indices, for independent inputs that are uniform over their ranges.

    Each of `draws` functions from the emulator gives one set of indices. The intervals cover that spread and,
    by the bootstrap, the Monte Carlo error. Where the emulator's sd is under 0.1% of the output's, they are all its
    mean.

    Parameters
    ----------
    n : a power of 2, optional
        Base points; the emulator is evaluated at n·(n_inputs + 2). The default keeps that near 20,000.
    bounds : dict, optional
        (low, high) by an input's name or position, in place of the runs' range.
    t : times, optional
        For a `SplineEmulator`; 20 across its range by default.

    Returns
    -------
    DataFrame indexed by input, or by (time, input), with `first`, `total`, and `_low` and `_high` for each.
    """
    require_level(level)
    emulator = as_emulator(model)
    rng, (low, high) = generator(random_state), box(emulator.inputs, bounds)
    d = len(low)
    n = max(2 ** int(np.log2(_SOBOL_EVALUATIONS / (d + 2))), 512) if n is None else n
    require_count("n", n, 16)
    if n & (n - 1):
        raise ValueError(f"n must be a power of 2, such as 1024; got {n}.")
    A, B = np.hsplit(space_filling(np.tile(low, 2), np.tile(high, 2), n, rng), 2)
    mixed = [np.where(np.arange(d) == j, B, A) for j in range(d)]
    points = np.vstack([A, B, *mixed])
    values, times = _functions(emulator, points, draws, t, rng, _is_sure(emulator, A, t))

    def indices(function: Array, rows: Array) -> Array:
        parts = function.reshape(len(function), d + 2, n).transpose(1, 0, 2)[..., rows]
        result = stats.sobol_indices(func={"f_A": parts[0], "f_B": parts[1], "f_AB": parts[2:]}, n=n)
        return np.reshape([result.first_order, result.total_order], (2, len(function), d))

    # SciPy squeezes its result and then indexes it, which fails for one input and one output; two copies do not.
    values = np.repeat(values, 2, axis=1) if values.shape[1] == 1 else values
    kept = slice(1 if times is None else len(times))
    plain = np.array([indices(function, np.arange(n))[:, kept] for function in values])
    resampled = np.array([indices(function, rng.integers(n, size=n))[:, kept] for function in values])
    index = pd.Index(emulator.inputs.names, name="input")
    table = _columns("first", plain[:, 0], resampled[:, 0], level) | _columns(
        "total", plain[:, 1], resampled[:, 1], level
    )
    if times is None or emulator.output.axis is None:
        return pd.DataFrame(table, index)
    result = pd.DataFrame(table, pd.MultiIndex.from_product([pd.Index(times, name="time"), index]))
    result.attrs["time"] = emulator.output.axis.name
    return result


def main_effects(
    model: Any,
    n_values: int = 15,
    *,
    bounds: Bounds = None,
    t: Any = None,
    draws: int = 60,
    level: float = 0.9,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """The mean output as each input moves over its range, averaged over the other inputs.

    Returns a DataFrame indexed by (input, value), or by (time, input, value), with `mean`, `low` and `high`.
    The other arguments are those of `sobol`.
    """
    require_count("n_values", n_values, 2)
    require_level(level)
    emulator = as_emulator(model)
    rng, (low, high) = generator(random_state), box(emulator.inputs, bounds)
    d, grid = len(low), np.linspace(low, high, n_values).T
    background = space_filling(low, high, 64, rng)
    points = np.vstack([np.where(np.arange(d) == j, value, background) for j in range(d) for value in grid[j]])
    values, times = _functions(emulator, points, draws, t, rng)
    effects = values.reshape(*values.shape[:2], d * n_values, len(background)).mean(axis=-1)
    labels = {"input": np.repeat(emulator.inputs.names, n_values), "value": grid.ravel()}
    if times is not None:
        labels = {"time": np.repeat(times, grid.size)} | {
            name: np.tile(own, len(times)) for name, own in labels.items()
        }
    table = pd.DataFrame(_columns("mean", effects, effects, level), pd.MultiIndex.from_frame(pd.DataFrame(labels)))
    table.attrs["output"] = emulator.output.name
    return table
