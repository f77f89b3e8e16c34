"""What the measures of sensitivity share: where they report, and the emulator's doubt."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import require_draws, require_level
from .._runtime.messages import option
from .._runtime.types import Array
from ..emulator.protocol import Emulator

_DEFAULT_TIMES, _MOST_OUTPUTS = 20, 100
_MOST_DRAWS = 2000
# An emulator's sd is negligible under this share of the output's. It is checked at so many points.
_NEGLIGIBLE_SD, _PILOT_POINTS = 1e-3, 256


def reported_at(emulator: Emulator, t: Any) -> pd.Index | None:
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


def function_draws(emulator: Emulator, points: Array, draws: int, t: Any, rng: np.random.Generator) -> Array:
    """Joint noise-free draws, as draws × places × points."""
    return emulator.draws(points, draws, rng, t, noise=False).reshape(draws, len(points), -1).transpose(0, 2, 1)


def has_negligible_variance(emulator: Emulator, points: Array, t: Any) -> bool:
    """Whether the emulator's uncertainty is lost in an index's Monte Carlo error."""
    predictive = emulator.predictive(points[:_PILOT_POINTS], t, noise=False)
    return bool((predictive.var().mean(axis=0) <= _NEGLIGIBLE_SD**2 * predictive.mean().var(axis=0)).all())


def enough_draws(draws: int, level: float) -> int:
    """An interval can end no further out than the extreme draws."""
    require_draws("draws", draws, 10, each=_PILOT_POINTS)
    require_level(level)
    return max(draws, min(int(np.ceil(2 / (1 - level))) - 1, _MOST_DRAWS))


def interval(draws: Array, level: float) -> Array:
    """Flattened ends, between which a further draw falls with this probability, however few these are."""
    return np.quantile(draws.reshape(len(draws), -1), [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


def by_place_and_input(columns: dict[str, Array], emulator: Emulator, times: pd.Index | None) -> pd.DataFrame:
    index = pd.Index(emulator.inputs.names, name="input")
    if times is None or emulator.output.axis is None:
        return pd.DataFrame(columns, index)
    result = pd.DataFrame(columns, pd.MultiIndex.from_product([times, index]))
    result.attrs[emulator.output.axis.key] = emulator.output.axis.name
    return result
