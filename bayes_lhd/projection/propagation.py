"""`project`: the output's distribution when the inputs are uncertain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count, require_noise_flag
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from ..data.arrays import numbers
from ..distributions.joint import Distribution
from ..emulator.protocol import as_emulator
from ..predictive.distribution import checked_levels


@dataclass(frozen=True, repr=False, eq=False)
class Projection:
    """Draws of the output over uncertain inputs, each with its own draw of the emulator's error.

    Attributes
    ----------
    draws : array of shape (n_draws,), or (n_draws, n_rows)
        Whole draws: the times or outputs of one belong together.
    inputs : the inputs behind each draw, as a DataFrame if the model's have names
    index : pandas.Index
        The rows of every table: the times, outputs or cells, or the one output's name.
    output, time_name : str
    """

    draws: Array
    inputs: Any
    index: pd.Index
    output: str
    time_name: str = "time"

    @property
    def _by_row(self) -> Array:
        return self.draws.reshape(len(self.draws), -1)

    def quantiles(self, levels: ArrayLike = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """A row per time or output, and a column per level."""
        checked = np.ravel(checked_levels(levels, "levels"))
        return pd.DataFrame(
            np.quantile(self._by_row, checked, axis=0).T, self.index, pd.Index(checked, name="quantile")
        )

    def exceedance(self, value: Any) -> pd.Series | pd.DataFrame:
        """The probability of lying above `value`, with a row per time or output.

        A list gives a column for each of its values. A dict or a Series gives each row that it names its own.
        """
        if isinstance(value, Mapping | pd.Series):
            own = pd.Series(value)
            if ((rows := self.index.get_indexer(own.index)) < 0).any():
                raise ValueError(f"value names {own.index[rows < 0].tolist()}, which are not rows of this projection.")
            return pd.Series((self._by_row[:, rows] > numbers(own, "value")).mean(axis=0), self.index[rows])
        limits = numbers(np.ravel(value), "value")
        found = np.transpose([(self._by_row > limit).mean(axis=0) for limit in limits])
        if np.ndim(value) == 0:
            return pd.Series(found[:, 0], self.index, name=f"P({self.output} > {limits[0]:g})")
        return pd.DataFrame(found, self.index, pd.Index(limits, name="above"))

    def __repr__(self) -> str:
        return f"Projection of {self.output}, {len(self.draws):,} draws\n{self.quantiles().to_string(max_rows=10)}"


def project(
    model: Any, inputs: Any = None, *, t: Any = None, draws: int = 4096, noise: bool = True, random_state: Seed = 0
) -> Projection:
    """The output's distribution over uncertain inputs, the emulator's own uncertainty included.

    Parameters
    ----------
    model : a fitted emulator
    inputs : dict, table of draws or Calibration, optional
        The dict takes an input's name or position to a SciPy or PyMC distribution, a list of equally likely values,
        a dict of probabilities, or one fixed value. An input that is left out is uniform over the runs' range or
        levels.
    t : times, or names of outputs, optional
        All of them by default.
    draws : int
        A probability p is known to about √(p/draws), so a far tail needs more.
    noise : bool
        Whether to describe new runs, with any noise of theirs, or the underlying function.
    """
    require_count("draws", draws, 2)
    require_noise_flag(noise)
    emulator, rng = as_emulator(model), generator(random_state)
    places, (name, axis) = emulator.places(t), emulator.output
    size = 1 if places is None else len(places)
    require_memory(4.0 * draws * size, f"A projection of {draws:,} draws × {size:,} values", "Lower draws, or pass t.")
    distribution = Distribution.of(emulator, inputs, None, rng)
    points = distribution.sample(draws, rng)
    index = pd.Index([name], name="output") if axis is None or places is None else axis.index(places)
    found = emulator.separate_draws(points, rng, t, noise)
    return Projection(found, distribution.axes.labelled(points), index, name, axis.name if axis else "time")
