"""Main effects: the mean output as each input moves."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import generator, require_draws
from .._runtime.types import Array, Seed
from ..data.paths import Path
from ..distributions.joint import Distribution, unit_points
from ..emulator.protocol import as_emulator
from .places import enough_draws, function_draws, interval, reported_at

# The other inputs are averaged over so many sets of so many points. The first also serves the emulator's draws.
_SETS, _BACKGROUND = 12, 64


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

    The inputs must be independent. The intervals hold the emulator's uncertainty, and the Monte Carlo error.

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
        How many functions to draw from the emulator: at least 10, and more where the level needs them.
    level : float, default 0.9
        Of the equal-tailed intervals.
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
    require_draws("n_values", n_values, 2, each=100 * _BACKGROUND)
    draws = enough_draws(draws, level)
    emulator = as_emulator(model)
    rng, times = generator(random_state), reported_at(emulator, t)
    distribution = Distribution.of(emulator, inputs, rng)
    emulator = emulator.with_paths_of(distribution.axes)
    distribution.require_independence("Main effects", rng)
    axes = distribution.axes
    free = [j for j in range(len(axes.names)) if j not in distribution.derived.columns]
    settings = [(j, value) for j in free for value in _grid(distribution, j, n_values)]

    def points() -> Array:
        background = distribution.independent(unit_points(_BACKGROUND, len(axes.names), rng))
        by_setting = [np.where(np.arange(len(axes.names)) == j, value, background) for j, value in settings]
        return distribution.derived.filled(np.vstack(by_setting))

    def averaged(values: Array) -> Array:
        return values.reshape(*values.shape[:-1], len(settings), _BACKGROUND).mean(axis=-1)

    sets = [points() for _ in range(_SETS)]
    means = np.array([averaged(emulator.predict(one, times).reshape(len(one), -1).T) for one in sets])
    errors = rng.standard_t(_SETS - 1, (draws, *means.shape[1:])) * means.std(axis=0, ddof=1) / np.sqrt(_SETS)
    departures = averaged(function_draws(emulator, sets[0], draws, times, rng)) - means[0]
    low, high = interval(means.mean(axis=0) + departures + errors, level)
    shown = [axes.categories[j][int(value)] if j in axes.categories else value for j, value in settings]
    # True and 1.0 are one value to an index.
    shown = [str(value) if isinstance(value, bool | Path) else value for value in shown]
    labels = pd.DataFrame({"input": [axes.names[j] for j, _ in settings], "value": shown})
    if times is not None:
        labels = times.to_frame(index=False).merge(labels, how="cross")
    table = pd.DataFrame(
        {"mean": means.mean(axis=0).ravel(), "low": low, "high": high}, pd.MultiIndex.from_frame(labels)
    )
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
