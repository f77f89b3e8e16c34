"""`project`: the output's distribution when the inputs are uncertain."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count, require_level, require_noise_flag
from .._runtime.display import as_html
from .._runtime.memory import require_memory
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from ..data.arrays import numbers
from ..data.path_tables import as_frame_of_paths
from ..data.units import THE_OUTPUT
from ..distributions.joint import Distribution
from ..emulator.protocol import as_emulator, failure_share, warn_of_failures
from ..predictive.distribution import checked_levels
from .exceedance import Source

_FAILURE_DRAWS = 4096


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
    failure_share : float or None
        The share of the draws at which the simulator is expected to fail, if the model was fitted with `failed`.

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
    failure_share: float | None = None
    _source: Source | None = None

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
        rows, limits = self._asked(value)
        pairs = zip(rows.ravel(), limits.ravel(), strict=True)
        return self._labelled(np.array([(self._by_row[:, row] > limit).mean() for row, limit in pairs]), value)

    def exceedance_interval(self, value: Any, level: float = 0.9, random_state: Seed = 0) -> tuple[Any, Any]:
        """How well `exceedance` is known, given the emulator's doubt and the finite number of draws.

        Parameters
        ----------
        value : float, list, dict or Series
            As for `exceedance`.
        level : float, default 0.9
            The probability that the interval holds the simulator's own chance of exceeding the value.
        random_state : int, Generator or None, default 0
            Seeds the joint draws of the emulator.

        Returns
        -------
        low, high : Series or DataFrame
            Each of the same shape as `exceedance`. More `draws` narrow the part from sampling, and more runs the rest.

        Notes
        -----
        Each joint draw of the emulator is a possible simulator, with a chance of its own. The draws of the inputs are
        taken as independent, which errs on the wide side.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> low, high = bl.project(gp, draws=256).exceedance_interval(Y[2300].median())
        >>> bool(0 < low["rise"] < high["rise"] < 1)
        True
        """
        require_level(level)
        assert self._source is not None
        (rows, limits), rng = self._asked(value), generator(random_state)
        draws = np.hstack([self._source.exceedance_draws(*pair, rng) for pair in zip(rows, limits, strict=True)])
        low, high = (
            self._labelled(end, value) for end in np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        )
        estimate = self.exceedance(value)
        return low.clip(upper=estimate), high.clip(lower=estimate)

    def _asked(self, value: Any) -> tuple[Array, Array]:
        """The rows and their limits, each as the result's columns × its rows."""
        if not isinstance(value, Mapping | pd.Series):
            rows, limits = np.meshgrid(np.arange(len(self.index)), numbers(np.ravel(value), "value"))
            return rows, limits
        by_label = pd.Series(value)
        if ((rows := self.index.get_indexer(by_label.index)) < 0).any():
            raise ValueError(f"value names {by_label.index[rows < 0].tolist()}, which are not rows of this projection.")
        return rows[None], numbers(by_label, "value")[None]

    def _labelled(self, probabilities: Array, value: Any) -> Any:
        rows, limits = self._asked(value)
        if isinstance(value, Mapping | pd.Series):
            return pd.Series(probabilities, self.index[rows[0]])
        if np.ndim(value) == 0:
            return pd.Series(probabilities, self.index, name=f"P({self.output} > {limits[0, 0]:g})")
        return pd.DataFrame(probabilities.reshape(rows.shape).T, self.index, pd.Index(limits[:, 0], name="above"))

    def __repr__(self) -> str:
        failing = "" if self.failure_share is None else f"; runs would fail at {self.failure_share:.1%} of them"
        table = self.quantiles().to_string(max_rows=10)
        return f"Projection of {self.output}, {len(self.draws):,} draws{failing}\n{table}"

    def _repr_html_(self) -> str:
        facts = {"projection of": self.output, "draws": f"{len(self.draws):,}"}
        facts |= {} if self.failure_share is None else {"runs would fail at": f"{self.failure_share:.1%} of the draws"}
        table = self.quantiles().rename(columns="{:.0%}".format)
        if table.index.dtype.kind == "f":  # a curve is shown all along, and a shared start without its rounding error
            table = table.iloc[np.unique(np.linspace(0, len(table) - 1, 11).round().astype(int))]
            table = table.mask(table.abs() < 1e-12 * table.abs().max(), 0.0)
        return as_html(facts, table, max_rows=40)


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

    Notes
    -----
    - A pair in parentheses is refused as an entry, since it could be a range. A level must be one that the runs have.
    - A PyMC distribution is known through 32,768 draws, which are joint for those that share a random variable.
    - Series with the same row labels are columns of one table, and keep their rows together.
    - An input that a table lacks is uniform, with a warning. It is an error if the table also has a column that the
      model does not use, which may be that input.
    - An input that is left out keeps to what the runs show: whole numbers, a fixed sum of shares, a relation to other
      inputs, or one value at the levels of another where it does not exist. A series that is left out takes the runs'
      own paths.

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
    emulator = emulator.with_paths_of(axes := distribution.axes)
    values = emulator.separate_draws(points, rng, t, noise)
    warn_of_failures(share := failure_share(emulator, points[rng.permutation(draws)[:_FAILURE_DRAWS]]))
    ess = 1 / (1 / draws + 1 / (distribution.ess or np.inf))
    return Projection(
        values,
        axes.shown(points),
        index,
        name,
        time_name=axis.name if axis else "time",
        paths={axes.names[j]: as_frame_of_paths(levels, points[:, j]) for j, levels in axes.series.items()},
        units=dict(axes.units).get(THE_OUTPUT),
        failure_share=share,
        _source=Source(emulator, points, places, bool(noise), ess),
    )
