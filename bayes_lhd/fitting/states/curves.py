"""Everything that a fitted spline emulator has learned."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._runtime.types import Array
from ...data.inputs import Inputs
from ...data.series import Series
from ...data.times import as_times
from ...gp.estimate.sampling import Chains
from ...outputs.forecast import Forecast
from ...outputs.separable import Curves, Prior
from .gp import Fitted


@dataclass(frozen=True)
class ThesisFit:
    """`free` names what was estimated; `drawn` holds the NUTS draws."""

    prior: Prior
    free: list[str]
    converged: bool
    drawn: list[Prior] = field(default_factory=list)
    chains: Chains | None = None


@dataclass(frozen=True)
class FittedSpline:
    """`series` is what was fitted, after any window means; `raw_t` holds the times before them.

    Bare results have their times `as_given` to the fit, except in models of earlier formats.
    """

    inputs: Inputs
    X: Array
    columns: Array
    run_labels: Array
    series: Series
    raw_t: Array
    window: int
    forecast: Forecast
    gps: list[Fitted]
    thesis: ThesisFit | None
    as_given: bool
    groups: Array | None

    @property
    def shown(self) -> Array:
        """The sorted times' positions, in the order of results. A window stands where its first time was given."""
        return np.argsort(self.series.order[:: self.window]) if self.as_given else np.arange(len(self.series.t))

    def informative(self, X: Array) -> Array:
        """X as the `forecast` takes it."""
        return thesis_points(X, self.columns, self.inputs) if self.thesis else only_columns(X, self.columns)

    def times(self, t: Any) -> Array:
        """The fitted times in the order of results, or the user's `t` checked against their range."""
        if t is None:
            return self.series.t[self.shown]
        times, (first, last) = as_times(t), self.forecast.t[[0, -1]]
        if len(outside := times[(times < first) | (times > last)]):
            raise ValueError(
                f"t={outside[0]:g} lies outside the fitted times, {first:g} to {last:g}. A spline cannot extrapolate."
            )
        return times

    @property
    def curves(self) -> Curves:
        return Curves(self.informative(self.X), self.series.Y, self.forecast.basis(self.series.t))


def thesis_points(X: Array, columns: Array, inputs: Inputs) -> Array:
    """The thesis measures plain distances, so each category moves to further columns, where its levels are 1 apart."""
    numbers = only_columns(X, np.setdiff1d(columns, list(inputs.categories)))
    counts = {j: len(own) for j, own in inputs.categories.items() if j in columns}
    corners = [np.eye(count + 1)[np.minimum(X[:, j], count).astype(int)] / np.sqrt(2) for j, count in counts.items()]
    return np.hstack([numbers, *corners])


def only_columns(X: Array, columns: Array) -> Array:
    """X with the other columns zeroed, since copies of a column would stretch distances."""
    return np.where(np.isin(np.arange(X.shape[1]), columns), X, 0.0)
