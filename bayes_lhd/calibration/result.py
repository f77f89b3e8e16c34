"""What `calibrate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import generator, require_count
from .._runtime.types import Array, Seed
from ..patchwork import pooled_over_points
from ..protocol import as_emulator

_PROJECTION_DRAWS = 1000
_PROJECTION_COMPONENTS = 6000


@dataclass(frozen=True, repr=False)
class Calibration:
    """Prior draws of the inputs, weighted by an observation.

    Attributes
    ----------
    inputs : the draws, as a DataFrame if the emulator's inputs have names
    weights : array that sums to 1
    implausibility : array
        Each draw's distance from the observation, in sds of emulator and observation together. Above 3 is
        usually ruled out.
    """

    inputs: Any
    weights: Array
    implausibility: Array
    _prior_weights: Array
    _categories: tuple[int, ...] = ()

    @property
    def ess(self) -> float:
        """The effective sample size, 1/Σw²."""
        return float(1 / np.square(self.weights).sum())

    def __repr__(self) -> str:
        return f"Calibration({len(self.weights):,} draws, effective sample size {self.ess:,.0f})"

    def summary(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Each input's weighted mean, sd and quantiles. A category has a row per level, whose mean is its chance."""
        table = pd.DataFrame(self.inputs)
        labels = list(table.columns[list(self._categories)])
        table = (
            pd.get_dummies(table, prefix=list(map(str, labels)), prefix_sep="=", columns=labels) if labels else table
        )
        values = table.to_numpy(dtype=float)
        mean = self.weights @ values
        columns = {"mean": mean, "sd": np.sqrt(self.weights @ np.square(values - mean))}
        found = np.quantile(values, quantiles, axis=0, weights=self.weights, method="inverted_cdf")
        return pd.DataFrame(
            columns | {f"{100 * q:g}%": row for q, row in zip(quantiles, found, strict=True)}, table.columns
        )

    def resample(self, n: int, random_state: Seed = None) -> Any:
        """n equally weighted draws of the constrained inputs."""
        require_count("n", n)
        return self._rows(generator(random_state).choice(len(self.weights), n, p=self.weights))

    def _rows(self, rows: Array) -> Any:
        return (
            self.inputs.iloc[rows].reset_index(drop=True)
            if isinstance(self.inputs, pd.DataFrame)
            else self.inputs[rows]
        )

    def project(
        self,
        emulator: Any,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        t: Any = None,
        *,
        prior: bool = False,
    ) -> pd.DataFrame:
        """Quantiles of another emulator's output over the weighted inputs, its own uncertainty included.

        Returns a row per time (one row for a single output) and a column per quantile. With `prior`, the
        observation is left out, for comparison.
        """
        weights = self._prior_weights if prior else self.weights
        emulator = as_emulator(emulator)
        points, axis = emulator.points(self.inputs), emulator.output.axis
        n_components = len(emulator.predictive(points[:1], t).means)
        count = min(_PROJECTION_DRAWS, _PROJECTION_COMPONENTS // n_components)
        times = emulator.places(t)
        # Systematic resampling in the order of the outcome: as accurate as the weights allow, and the same every time.
        last = None if times is None or axis is None else axis.index(times[-1:])
        order = np.argsort(np.ravel(emulator.predict(points, last)))
        rows = order[np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)]
        pooled = pooled_over_points(emulator.predictive(points[rows], t))
        index = [emulator.output.name] if times is None or axis is None else axis.index(times)
        return pd.DataFrame(
            pooled.quantiles(np.ravel(quantiles)).reshape(np.size(quantiles), -1).T,
            index,
            pd.Index(np.ravel(quantiles), name="quantile"),
        )
