"""`project`: the output's distribution when the inputs are uncertain."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count, require_noise_flag
from .._runtime.memory import require_memory
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..data.arrays import numbers
from ..data.path_tables import as_frame_of_paths
from ..data.units import THE_OUTPUT
from ..distributions.joint import Distribution
from ..emulator.protocol import as_emulator
from ..predictive.distribution import checked_levels


@dataclass(frozen=True, repr=False, eq=False)
class Projection:
    """Draws of the output over uncertain inputs, as `project` returns them.

    Each has its own draw of the emulator's error.

    Attributes
    ----------
    draws : array of shape (n_draws,) or (n_draws, n_rows)
        Whole draws: the times or outputs of one belong together.
    inputs : DataFrame or array of shape (n_draws, n_inputs)
        The inputs behind each draw; a DataFrame if the model's have names. A series has the label of the draw's path.
    index : pandas.Index of length n_rows
        The rows of every table: the times, outputs or cells, or the one output's name.
    output : str
        The output's name.
    time_name : str
        The name of the axis that the rows lie along.
    paths : dict of DataFrame
        For each series among the inputs, the table of paths that the draws came from, under those labels.
    units : str or None
        The output's, if the runs stated them.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> future = bl.project(gp, draws=64)
    >>> future.draws.shape, future.inputs.shape, future.output
    ((64,), (64, 3), 'rise')
    """

    draws: Array
    inputs: Any
    index: pd.Index
    output: str
    time_name: str = "time"
    paths: dict[str, pd.DataFrame] = field(default_factory=dict)
    units: str | None = None

    @property
    def _by_row(self) -> Array:
        return self.draws.reshape(len(self.draws), -1)

    def quantiles(self, levels: ArrayLike = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Quantiles of the draws.

        Parameters
        ----------
        levels : float or sequence of float, default (0.05, 0.5, 0.95)
            From 0 to 1.

        Returns
        -------
        DataFrame of shape (n_rows, n_levels)
            A row per time or output.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> bl.project(gp, draws=64).quantiles([0.17, 0.83]).shape
        (1, 2)
        """
        checked = np.ravel(checked_levels(levels, "levels"))
        return pd.DataFrame(
            np.quantile(self._by_row, checked, axis=0).T, self.index, pd.Index(checked, name="quantile")
        )

    def exceedance(self, value: Any) -> pd.Series | pd.DataFrame:
        """The probability of lying above a value.

        Parameters
        ----------
        value : float, list, dict or Series
            A dict or a Series gives a value to each row that it names.

        Returns
        -------
        Series of shape (n_rows,), or DataFrame of shape (n_rows, n_values)
            A row per time or output. A list gives a column for each of its values.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> bl.project(gp, draws=64).exceedance([-1000, 1000]).loc["rise"].tolist()
        [1.0, 0.0]
        """
        if isinstance(value, Mapping | pd.Series):
            by_label = pd.Series(value)
            if ((rows := self.index.get_indexer(by_label.index)) < 0).any():
                raise ValueError(
                    f"value names {by_label.index[rows < 0].tolist()}, which are not rows of this projection."
                )
            return pd.Series((self._by_row[:, rows] > numbers(by_label, "value")).mean(axis=0), self.index[rows])
        limits = numbers(np.ravel(value), "value")
        probabilities = np.transpose([(self._by_row > limit).mean(axis=0) for limit in limits])
        if np.ndim(value) == 0:
            return pd.Series(probabilities[:, 0], self.index, name=f"P({self.output} > {limits[0]:g})")
        return pd.DataFrame(probabilities, self.index, pd.Index(limits, name="above"))

    def __repr__(self) -> str:
        return f"Projection of {self.output}, {len(self.draws):,} draws\n{self.quantiles().to_string(max_rows=10)}"


def project(
    model: Any, inputs: Any = None, *, t: Any = None, draws: int = 4096, noise: bool = True, random_state: Seed = 0
) -> Projection:
    """The output's distribution over uncertain inputs, the emulator's own uncertainty included.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    inputs : dict, table of draws or Calibration, optional
        The dict takes an input's name or position to a SciPy or PyMC distribution, a list of equally likely values,
        a dict of probabilities, or one fixed value. A range is `scipy.stats.uniform(low, high - low)`. An input that is
        left out is uniform over the runs' range or levels. A table or a `Calibration` keeps the inputs' dependence.
        A series takes a DataFrame of paths × times, and draw i takes path i modulo their number.
    t : times or names of outputs, optional
        All of them by default.
    draws : int, default 4096
        A probability p is known to about √(p/draws), so a far tail needs more.
    noise : bool, default True
        Whether to describe new runs, with any noise of theirs, or the underlying function.
    random_state : int, Generator or None, default 0
        Seeds the draws.

    Returns
    -------
    Projection
        Its `draws` have the shape (draws,), or (draws, n_rows) for curves and several outputs.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> from scipy import stats
    >>> future = bl.project(gp, {"warming": stats.norm(3, 0.5), "melt": 1}, draws=256)
    >>> future.quantiles().columns.tolist()
    [0.05, 0.5, 0.95]
    """
    require_count("draws", draws, 2)
    require_noise_flag(noise)
    emulator, rng = as_emulator(model), generator(random_state)
    places, (name, axis) = emulator.places(t), emulator.output
    size = 1 if places is None else len(places)
    require_memory(
        4.0 * draws * size,
        f"A projection of {draws:,} draws × {size:,} values",
        "Lower " + option("draws") + ", or pass " + option("t") + ".",
    )
    distribution = Distribution.of(emulator, inputs, rng)
    points = distribution.sample(draws, rng)
    index = pd.Index([name], name="output") if axis is None or places is None else axis.index(places)
    axes = distribution.axes
    return Projection(
        emulator.with_paths_of(axes).separate_draws(points, rng, t, noise),
        axes.shown(points),
        index,
        name,
        time_name=axis.name if axis else "time",
        paths={axes.names[j]: as_frame_of_paths(levels, points[:, j]) for j, levels in axes.series.items()},
        units=dict(axes.units).get(THE_OUTPUT),
    )
