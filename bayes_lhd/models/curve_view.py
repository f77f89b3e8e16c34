"""The spline emulator as an `Emulator`. Its times are sorted. Predictions go through the model's own methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.types import Array
from ..data.fill_values import check_outputs
from ..data.labels import as_table, row_labels
from ..data.observations import located_in_time
from ..data.series import Series, window_means
from ..emulator.protocol import Axis, Emulator, Output, TrainingRuns, WarpCurve, as_emulator
from ..fitting.own_warps import input_warps
from ..fitting.states.curves import FittedSpline
from ..fitting.structure_report import warp_curves
from ..outputs.expansion import Expansion
from ..predictive.distribution import Predictive, predictive_of
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .view import View, groups_among, runs_of, whole_runs


@dataclass(frozen=True)
class CurveView(View[FittedSpline]):
    """A curve per run. `unwindowed` gives an unfitted estimator for curves whose window means are already taken.

    `prepared` checks points, and gives them as the forecast takes them.
    """

    unwindowed: Callable[[], Any]
    with_state: Callable[[FittedSpline], Any]
    prepared: Callable[[Any], Array]

    @property
    def output(self) -> Output:
        series = self.state.series
        return Output(series.name, Axis(series.time_name, series.t))

    @property
    def runs(self) -> TrainingRuns:
        return runs_of(self.state, self.state.series.Y)

    @property
    def members(self) -> None:
        return None

    def warps(self) -> list[WarpCurve]:
        """The first factor's."""
        state, expansion = self.state, self.state.forecast.coefficients[0]
        if not (state.gps and isinstance(expansion, Expansion)):
            return []
        if (stretch := expansion.factors[0].warp) is None:
            return warp_curves(state.gps[0])
        X = np.linspace(state.inputs.low, state.inputs.high, 201)
        pairs = zip(state.columns, stretch(X).T, strict=True)
        return [WarpCurve(state.inputs.names[j], X[:, j], warped, False) for j, warped in pairs]

    def places(self, t: Any) -> Array:
        return self.state.series.t if t is None else self.state.times(t)

    def observed(self, X: Any, y: Any, t: Any = None) -> Array:
        self.inputs.check_output_units(y)
        return _observed_curves(self.state, X, y, t)

    def located(self, y: Any, t: Any = None) -> tuple[Array, Array]:
        return located_in_time(y, t, self.state.times(None))

    def check(self, points: Array) -> None:
        self.prepared(self.inputs.as_given(points))

    def factored(self, t: Any = None, noise: bool = True) -> Factored:
        found = self.state.forecast.factored(self.places(t), noise, self.workers)
        return replace(found, scores=partial(_scores, self.state, found.scores), warps=input_warps(self.state.gps))

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        return self.model.predict(self.inputs.as_given(X), self.places(t), return_std=return_std)

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        return self.model.predictive(self.inputs.as_given(X), self.places(t), noise=noise)

    def draws(self, X: Any, count: int, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        return self.model.sample(self.inputs.as_given(X), count, rng, noise=noise, t=self.places(t))

    def separate_draws(self, points: Array, rng: np.random.Generator, t: Any = None, noise: bool = True) -> Array:
        prepared = self.prepared(self.inputs.as_given(points))
        return self.state.forecast.separate_draws(prepared, self.places(t), noise, rng, self.workers)

    def covariance(self, points: Array, noise: bool = False, between_members: bool = True) -> Array:
        """The first posterior's, before the widths are calibrated. The curves' mixture has no members to spread."""
        state = self.state
        design = state.forecast.basis(state.series.t)
        latent = state.forecast.coefficients[0].covariance(state.informative(points), design, self.workers)
        if not noise:
            return latent
        nugget = self.predictive(points).var() - self.predictive(points, noise=False).var()
        return latent + np.diag(nugget.mean(axis=1))

    def without_tails(self) -> Emulator:
        return as_emulator(self.with_state(replace(self.state, forecast=self.state.forecast.without_tails())))

    def holdouts(self, count: int, rng: np.random.Generator) -> list[Holdout]:
        return whole_runs(self.state, count, rng)

    @property
    def refits_quickly(self) -> bool:
        return self.model.inference != "nuts"

    def held_out(self, holdout: Holdout, noise: bool = True) -> Predictive:
        forecast, times, rows = self.state.forecast, self.state.series.t, holdout.rows
        require_room_for_curves(4 * forecast.n_components, rows, times, "Use a window, or fewer runs.")
        return labelled_curves(forecast.held_out(holdout, times, noise, self.workers), self.runs.labels[rows], times)

    def refit(self, rows: Array) -> Emulator:
        X, Y = self.inputs.labelled(self.runs.X[rows]), self.runs.y[rows]
        return as_emulator(self.unwindowed().fit(X, Y, self.state.series.t, **groups_among(self.runs, rows)))


def _scores(
    state: FittedSpline, scores: Callable[[Array, bool], tuple[Array, Array]], X: Array, probe: bool
) -> tuple[Array, Array]:
    return scores(state.informative(X), probe)


def _observed_curves(state: FittedSpline, X: Any, Y: Any, t: Any) -> Array:
    """Test curves at the fitted times. They may come at the times before the window means, or after.

    Bare ones are in the order that `fit` had.
    """
    default = state.raw_t[np.argsort(state.series.order)] if len(state.raw_t) in np.shape(Y)[1:] else state.times(None)
    series = Series.check(X, Y, t, len(as_table(X)), default)
    check_outputs(series.Y, row_labels(X, len(series.Y)), "Y")
    for times, window in ((state.raw_t, state.window), (state.series.t, 1)):
        if series.t.shape == times.shape and np.abs(series.t - times).max() <= 1e-9 * np.ptp(times):
            return window_means(series.Y, window)
    raise ValueError(
        f"The test curves have {len(series.t)} times from {series.t[0]:g} to {series.t[-1]:g}, "
        f"but the model was fitted on {len(state.raw_t)} other times from {state.raw_t[0]:g} to {state.raw_t[-1]:g}."
    )


def labelled_curves(normals: Normals, runs: Array, t: Array) -> Predictive:
    return predictive_of(normals, {"run": runs, "time": t}, ("run", "time"))


def require_room_for_curves(copies: float, points: Array, times: Array, remedy: str) -> None:
    require_memory(
        copies * len(points) * len(times), f"A result for {len(points):,} runs × {len(times):,} times", remedy
    )
