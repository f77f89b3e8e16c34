"""The spline emulator for time series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._runtime.checks import generator, is_number, require_choice, require_count, require_flag, warn
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from .._runtime.workers import one_blas_thread
from ..gp.sampling import SamplerSettings
from ..predictive import Predictive
from ..splines.bases import BSplines, window_means
from ..splines.gaps import roughly_filled
from ..splines.rotation import automatic_weights
from . import spline_report
from .emulator import Emulator
from .fitted import Fitted
from .inputs import Inputs, as_table, numbers, row_labels
from .problem import informative_columns
from .series import Series, as_times
from .spline_fit import DefaultFitter, FittedSpline, fit_thesis, only_columns
from .summary import Summary

_BLOCK_VALUES = 2**21


class SplineEmulator(Emulator):
    """An emulator of curves: y(x, t) = f(t)ᵀβ(x) + ε, with a spline basis f and a GP prior on β.

    Parameters
    ----------
    knots : "auto" or list of times
        The interior knots.
    window : int, default 1
        Average this many consecutive steps first. The last window may be shorter.
    weights : "auto" or array of shape (n_times,)
        How much each time's squared error counts. "auto" is 1/sd between the runs.
    form : {"rotated", "thesis"}
        "rotated" uses B-splines, and a GP of its own for each uncorrelated combination of coefficients.
        "thesis" is (2.3)-(2.10) of He (2019); see `published`.
    b0, B0, range, noise : optional
        For "thesis": the prior mean of β, the diagonal of its covariance, r and σ². None is estimated.
    inference : {"map", "nuts"}
    nuts_options, n_jobs, random_state, progressbar
        As for `LHDGP`.

    Attributes
    ----------
    t_, y_ : arrays of shape (n_times,) and (n_runs, n_times)
        What was fitted, sorted by time, after any window means, with NaN for gaps.
    knots_ : array
    b0_, B0_, range_, noise_
        For "thesis", as given or estimated.
    """

    def __init__(
        self,
        *,
        knots: str | ArrayLike = "auto",
        window: int = 1,
        weights: str | ArrayLike = "auto",
        form: str = "rotated",
        b0: ArrayLike | None = None,
        B0: ArrayLike | None = None,
        range: float | None = None,
        noise: float | None = None,
        inference: str = "map",
        nuts_options: Mapping[str, Any] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.knots, self.window, self.weights, self.form = knots, window, weights, form
        self.b0, self.B0, self.range, self.noise = b0, B0, range, noise
        self.inference, self.nuts_options = inference, nuts_options
        self.n_jobs, self.random_state, self.progressbar = n_jobs, random_state, progressbar

    @classmethod
    def published(
        cls,
        knots: ArrayLike,
        window: int = 19,
        b0: ArrayLike | None = None,
        B0: ArrayLike | None = None,
        range: float | None = None,
        noise: float | None = None,
        **overrides: Any,
    ) -> Self:
        """The thesis's model: truncated powers of standardised time, and Cov β = ρ(|x − x′|)·diag(B0)."""
        overrides.setdefault("form", "thesis")
        return cls(
            knots=knots,
            window=window,
            b0=b0,
            B0=B0,
            range=range,
            noise=noise,
            **overrides,
        )

    def fit(self, X: Any, Y: Any, t: Any = None) -> Self:
        """Fit to X (runs × inputs) and Y (runs × times, NaN for gaps). Labelled Y may bring its own times."""
        require_choice("form", self.form, ["rotated", "thesis"])
        require_choice("inference", self.inference, ["map", "nuts"])
        require_count("window", self.window)
        require_flag("progressbar", self.progressbar)
        settings, workers = SamplerSettings.of(self.nuts_options), self._workers
        nuts = settings if self.inference == "nuts" else None
        inputs, matrix = Inputs.learn(X)
        labels, raw = row_labels(X, len(matrix)), Series.check(X, Y, t, len(matrix))
        series = replace(raw, Y=window_means(raw.Y, self.window), t=window_means(raw.t, self.window))
        _check_coverage(series, labels, self.window)
        columns, knots = informative_columns(matrix, inputs), self._knots(series.t)
        given, weights = self._given(knots), self._weights(raw.t, series)
        rng = generator(0 if self.random_state is None and nuts is None else self.random_state)
        gps: list[Fitted] = []
        thesis = None
        if self.form == "thesis":
            assert knots is not None
            forecast, thesis = fit_thesis(only_columns(matrix, columns), series, knots, given, nuts, rng)
        else:
            options = {"inference": "nuts", "nuts_options": self.nuts_options} if nuts else {}
            seen = ~np.isnan(series.Y).all(axis=0)
            times, curves, weights = series.t[seen], series.Y[:, seen], weights[seen]
            with one_blas_thread():
                filled = roughly_filled(curves, times)
                basis = BSplines.automatic(times, filled, weights) if knots is None else _checked_basis(times, knots)
                fitter = DefaultFitter(inputs.names, columns, basis, times, weights, options, rng, workers)
                forecast, gps = fitter.fit(matrix, curves, filled)
        self._adopt(
            FittedSpline(inputs, matrix, columns, labels, series, raw.t, int(self.window), forecast, gps, thesis)
        )
        return self

    def _knots(self, t: Array) -> Array | None:
        if isinstance(self.knots, str):
            require_choice("knots", self.knots, ["auto"], " or a list of times")
            if self.form == "thesis":
                raise ValueError("The thesis's model needs its knots as a list of times.")
            return None
        knots = np.sort(as_times(self.knots, "knots")) if np.size(self.knots) else np.empty(0)
        if len(outside := knots[(knots <= t[0]) | (knots >= t[-1])]):
            raise ValueError(
                f"knots must lie strictly inside the fitted times, {t[0]:g} to {t[-1]:g}; {outside.tolist()} "
                "lie outside."
            )
        if (np.diff(knots) == 0).any():
            raise ValueError(f"knots must not be repeated; got {knots.tolist()}.")
        return knots

    def _given(self, knots: Array | None) -> dict[str, Any]:
        given = {
            name: getattr(self, name) for name in ("b0", "B0", "range", "noise") if getattr(self, name) is not None
        }
        if given and (self.form != "thesis" or knots is None):
            raise ValueError(f"{list(given)} belong to the thesis's model. Use SplineEmulator.published.")
        for name, value in given.items():
            if name in ("range", "noise"):
                if not is_number(value) or value <= 0:
                    raise ValueError(f"{name} must be a positive number or None; got {value!r}.")
                given[name] = float(value)
                continue
            given[name], size = numbers(value, name).copy(), 4 + len(knots if knots is not None else ())
            if given[name].shape != (size,) or (name == "B0" and (given[name] < 0).any()):
                rule = ", the diagonal, none negative" if name == "B0" else ""
                raise ValueError(
                    f"{name} must hold {size} numbers, one per basis function{rule}; got shape {given[name].shape}."
                )
        return given

    def _weights(self, raw_t: Array, series: Series) -> Array:
        if isinstance(self.weights, str):
            require_choice("weights", self.weights, ["auto"], " or one number per time")
            return automatic_weights(np.where(np.isnan(series.Y).all(axis=0), 0.0, series.Y))
        if self.form == "thesis":
            raise ValueError("The thesis's model has no weights. Use the default form.")
        weights = numbers(self.weights, "weights")
        if weights.shape not in (raw_t.shape, series.t.shape) or (weights < 0).any() or not weights.any():
            raise ValueError(
                f"weights must hold {len(raw_t)} numbers, one per time, none negative and not all 0; got "
                f"shape {weights.shape}."
            )
        weights = window_means(weights[series.order], self.window) if weights.shape == raw_t.shape else weights
        return np.maximum(weights / weights.max(), 1e-10)

    @property
    def _inputs(self) -> Inputs:
        return self._learned.inputs

    @property
    def _target(self) -> str:
        return self._learned.series.name

    def _adopt(self, state: FittedSpline) -> None:
        super()._adopt(state)
        self.t_, self.y_, self.knots_ = (
            state.series.t.copy(),
            state.series.Y.copy(),
            state.forecast.basis.knots.copy(),
        )
        for name in ("_pymc", "b0_", "B0_", "range_", "noise_"):
            self.__dict__.pop(name, None)
        if state.thesis:
            self.__dict__.update({f"{name}_": value for name, value in vars(state.thesis.prior).items()})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_pymc"}

    def _points(self, X: Any) -> Array:
        return self._learned.informative(super()._points(X))

    def _times(self, t: Any) -> Array:
        state = self._learned
        if t is None:
            return state.series.t
        times, (first, last) = as_times(t), state.forecast.t[[0, -1]]
        if len(outside := times[(times < first) | (times > last)]):
            raise ValueError(
                f"t={outside[0]:g} lies outside the fitted times, {first:g} to {last:g}. A spline cannot extrapolate."
            )
        return times

    def _labelled(self, parts: tuple[Array, Array], runs: Array, t: Array) -> Predictive:
        return Predictive(*parts, dims=("run", "time"), coords={"run": runs, "time": t})

    def _require_room(self, copies: float, points: Array, times: Array, remedy: str) -> None:
        require_memory(
            copies * len(points) * len(times),
            f"A result for {len(points):,} runs × {len(times):,} times",
            remedy,
        )

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        """The mean, of shape (n_points, n_times), and with `return_std` also the sd, noise included."""
        points, times = self._points(X), self._times(t)
        self._require_room(2, points, times, "Pass fewer points or times.")
        forecast, result = self._learned.forecast, np.empty((2, len(points), len(times)))
        step = max(_BLOCK_VALUES // (len(times) * forecast.n_components), 256)
        for start in range(0, len(points), step):
            block = Predictive(*forecast.at(points[start : start + step], times, True, self._workers))
            result[:, start : start + step] = block.mean(), block.std()
        return (result[0], result[1]) if return_std else result[0]

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        """The predictive, of shape (n_points, n_times), at any times in the fitted range; `t_` by default."""
        points, times, forecast = self._points(X), self._times(t), self._learned.forecast
        self._require_room(4 * forecast.n_components, points, times, "Use predict, or pass fewer points or times.")
        return self._labelled(forecast.at(points, times, noise, self._workers), row_labels(X, len(points)), times)

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True, t: Any = None) -> Array:
        """Whole trajectories, joint over points and times, of shape (draws, n_points, n_times)."""
        require_count("draws", draws)
        points, times = self._points(X), self._times(t)
        self._require_room(4.0 * draws, points, times, "Lower draws, or pass fewer points or times.")
        return self._learned.forecast.draws(points, times, draws, noise, generator(random_state), self._workers)

    def coefficients(self, X: Any) -> Predictive:
        """The posterior of β(x), of shape (n_points, n_basis): (2.8) and the diagonal of (2.9)."""
        points, identity = self._points(X), np.eye(self.basis().shape[1])
        found = [c.moments(points, identity, False, self._workers) for c in self._learned.forecast.coefficients]
        means, variances = zip(*found, strict=True)
        return Predictive(means, variances, dims=("run", "basis"), coords={"run": row_labels(X, len(points))})

    def basis(self, t: Any = None) -> Array:
        """f(t), of shape (n_times, n_basis)."""
        return self._learned.forecast.basis(self._times(t))

    def loo(self, noise: bool = True) -> Predictive:
        """The predictive for each training run when it is left out whole, at the fitted parameters."""
        return self._held_out(np.arange(len(self._learned.X)), noise)

    def _held_out(self, rows: Array, noise: bool = True) -> Predictive:
        state = self._learned
        self._require_room(4 * state.forecast.n_components, rows, self.t_, "Use a window, or fewer runs.")
        return self._labelled(
            state.forecast.held_out(rows, self.t_, noise, self._workers), state.run_labels[rows], self.t_
        )

    def summary(self) -> Summary:
        """A DataFrame of the estimates. Its `attrs` hold the choices made."""
        return spline_report.summarise(self._learned)

    def to_inference_data(
        self, X: Any = None, Y: Any = None, t: Any = None, *, draws: int = 200, random_state: Seed = 0
    ) -> Any:
        """The fit, and its predictions at X, for ArviZ. See `LHDGP.to_inference_data`."""
        from .export import spline_inference_data

        return spline_inference_data(self, X, Y, t, draws, generator(random_state))

    @property
    def _built(self) -> tuple[Any, dict[str, Array]]:
        if "_pymc" not in vars(self):
            self._pymc = spline_report.pymc_model(self._learned)
        return self._pymc

    @property
    def model(self) -> Any:
        """The `pm.Model`, built on first use. By default it nests one GP per factor, as `factor0::` and so on."""
        return self._built[0]

    @property
    def map_point(self) -> dict[str, Array]:
        """The estimates as a point of `model`."""
        return self._built[1]

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of `model` at `map_point`."""
        return spline_report.log_likelihood(self._learned)

    def _observed(self, X: Any, Y: Any, t: Any = None) -> Array:
        """Test curves at `t_`. They may come at the times before the window means, or after."""
        state = self._learned
        default = state.raw_t if len(state.raw_t) in np.shape(Y)[1:] else self.t_
        series = Series.check(X, Y, t, len(as_table(X)), default)
        for times, window in ((state.raw_t, state.window), (self.t_, 1)):
            if series.t.shape == times.shape and np.abs(series.t - times).max() <= 1e-9 * np.ptp(times):
                return window_means(series.Y, window)
        raise ValueError(
            f"The test curves have {len(series.t)} times from {series.t[0]:g} to {series.t[-1]:g}, but the model was "
            f"fitted on {len(state.raw_t)} other times from {state.raw_t[0]:g} to {state.raw_t[-1]:g}."
        )

    def _covariance(self, points: Array) -> Array:
        state = self._learned
        return state.forecast.coefficients[0].covariance(state.informative(points), self.basis(), self._workers)

    def _training(self) -> tuple[Array, Array, Array]:
        return self._learned.X, self._learned.series.Y, np.arange(len(self._learned.X))

    def _refitted(self, rows: Array) -> Self:
        state, fresh = self._learned, clone(self).set_params(window=1)
        if not isinstance(self.weights, str):
            fresh.weights = self._weights(state.raw_t, state.series)
        return fresh.fit(self._inputs.labelled(state.X[rows]), state.series.Y[rows], self.t_)


def _check_coverage(series: Series, labels: Array, window: int) -> None:
    missing = np.isnan(series.Y)
    if len(series.Y) < 3:
        raise ValueError(f"Too few runs: got {len(series.Y)}, and an emulator needs at least 3.")
    if len(series.t) < 2:
        raise ValueError(f"Too few times: {len(series.t)} after means of window={window} steps, and a curve needs 2.")
    if len(empty := labels[missing.all(axis=1)]):
        raise ValueError(
            f"Y is all NaN for {len(empty)} run(s), first run {empty[0]}"
            + (f", in every window of {window} steps" if window > 1 else "")
            + ". Drop them, with their inputs."
        )
    if len(ends := series.t[[0, -1]][missing.all(axis=0)[[0, -1]]]):
        raise ValueError(f"Y is NaN for every run at time {ends[0]:g}, an end of the range. Drop the empty times.")
    if missing.any():
        first = np.argwhere(missing)[0]
        warn(
            f"Y has {missing.sum():,} NaN value(s) in {missing.any(axis=1).sum()} run(s), first in run "
            f"{labels[first[0]]} at "
            f"time {series.t[first[1]]:g}. They are treated as gaps, and every run is used."
        )


def _checked_basis(t: Array, knots: Array) -> BSplines:
    basis = BSplines.on(t, knots)
    design = basis(t)
    if np.linalg.matrix_rank(design, rtol=1e-8) < design.shape[1]:
        raise ValueError(
            f"The {len(t)} times cannot determine a spline with these {len(knots)} knots. Use fewer knots, or "
            "spread them."
        )
    return basis
