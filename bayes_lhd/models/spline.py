"""The spline emulator for time series."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count, require_noise_flag
from .._runtime.types import Array, Seed
from ..data.groups import checked_groups
from ..data.labels import row_labels
from ..data.learning import learn_inputs
from ..data.privacy import kept_row_labels
from ..data.series import Series
from ..data.times import as_times
from ..emulator.protocol import Emulator, as_emulator
from ..fitting.curve_options import CurveOptions
from ..fitting.curves import fit_curves
from ..fitting.own_warps import check_against_warps
from ..fitting.states.curves import FittedSpline
from ..predictive.distribution import Predictive, normals_of, predictive_of
from ..subsampling.holdout import Holdout
from . import spline_report
from .curve_view import CurveView, labelled_curves, require_room_for_curves
from .estimator import seeded_clone
from .several_outputs import SeveralOutputs, r_squared
from .summary import Summary

_BLOCK_VALUES = 2**21


class SplineEmulator(SeveralOutputs):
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
    output_range : "auto", None or (floor, ceiling)
        As for `LHDGP`, and the same at every time. A start that all the runs share is no floor.
    nuts_options, categorical, n_jobs, random_state, progressbar
        As for `LHDGP`.

    Attributes
    ----------
    t_, y_ : arrays of shape (n_times,) and (n_runs, n_times)
        What was fitted, in the order given, after any window means, with NaN for gaps.
    knots_ : array
    b0_, B0_, range_, noise_
        For "thesis", as given or estimated.
    """

    _saved_as = "SplineEmulator"
    _pymc_model = staticmethod(spline_report.pymc_model)
    _log_likelihood = staticmethod(spline_report.log_likelihood)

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
        output_range: str | tuple[float | None, float | None] | None = "auto",
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.knots, self.window, self.weights, self.form = knots, window, weights, form
        self.b0, self.B0, self.range, self.noise, self.output_range = b0, B0, range, noise, output_range
        self.inference, self.nuts_options, self.categorical = inference, nuts_options, categorical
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

    def fit(self, X: Any, Y: Any, t: Any = None, *, groups: Any = None) -> Self:
        """Fit the emulator to the runs.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
        Y : array or table of shape (n_runs, n_times), with NaN for gaps
        t : array of shape (n_times,), optional
            Labelled Y may bring its own.
        groups : labels of shape (n_runs,), optional
            As for `LHDGP`. A group's offset is a curve.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(30, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y, groups=list("abcde") * 6)
        """
        options, workers = self._options(CurveOptions), self._checked_workers()
        inputs, matrix = learn_inputs(X, Y, self.categorical)
        labels, series = kept_row_labels(X, len(matrix)), Series.check(X, Y, t, len(matrix))
        codes, seed = checked_groups(X, groups, len(matrix)), self.random_state
        self._adopt(fit_curves(options, inputs, matrix, labels, series, codes, self._settings, seed, workers))
        return self

    def __emulator__(self) -> Emulator:
        return CurveView(self, self._learned, self._workers, self._unwindowed, self._with_state, self._points)

    def _learned_attributes(self, state: FittedSpline) -> dict[str, Any]:
        learned = {
            "t_": state.times(None),
            "y_": state.series.Y[:, state.shown],
            "knots_": state.forecast.basis.knots.copy(),
        }
        prior = vars(state.thesis.prior) if state.thesis else {}
        return learned | {f"{name}_": value for name, value in prior.items()}

    def _saved_options(self) -> dict[str, Any]:
        options = super()._saved_options()
        if not isinstance(self.knots, str) and np.size(self.knots):  # the format has no dates
            options["knots"] = as_times(self.knots).tolist()
        return options

    def _unwindowed(self) -> Self:
        state = self._learned
        fresh = seeded_clone(self, state.inputs).set_params(window=1)
        if not isinstance(self.weights, str):
            fresh.weights = self._options(CurveOptions).checked_weights(state.raw_t, state.series)
        return fresh

    def _points(self, X: Any) -> Array:
        points, state = super()._points(X), self._learned
        check_against_warps(state.gps, points)
        return state.informative(points)

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        """The mean, of shape (n_points, n_times), and with `return_std` also the sd, noise included."""
        points, times = self._points(X), self._learned.times(t)
        require_room_for_curves(2, points, times, "Pass fewer points or times.")
        forecast = self._learned.forecast
        mean = forecast.mean(points, times, self._workers)
        if not return_std:
            return mean
        sd = np.empty(mean.shape)
        step = max(_BLOCK_VALUES // (len(times) * forecast.n_components), 256)
        for start in range(0, len(points), step):
            block = predictive_of(forecast.at(points[start : start + step], times, True, self._workers))
            sd[start : start + step] = block.std()
        return mean, sd

    def gradient(self, X: Any, t: Any = None) -> Array:
        """The slope of `predict` by each input, of shape (n_points, n_times, n_inputs). An ignored input's is 0."""
        points, state = self._points(X), self._learned
        times = state.times(t)
        require_room_for_curves(2 * points.shape[1], points, times, "Pass fewer points or times.")
        return state.forecast.gradient(points, times, self._workers)[..., : len(state.inputs.names)]

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        """The predictive, of shape (n_points, n_times), at any times in the fitted range; `t_` by default."""
        require_noise_flag(noise)
        points, times, forecast = self._points(X), self._learned.times(t), self._learned.forecast
        require_room_for_curves(4 * forecast.n_components, points, times, "Use predict, or pass fewer points or times.")
        return labelled_curves(forecast.at(points, times, noise, self._workers), row_labels(X, len(points)), times)

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True, t: Any = None) -> Array:
        """Whole trajectories, joint over points and times, of shape (draws, n_points, n_times)."""
        require_count("draws", draws)
        require_noise_flag(noise)
        points, times = self._points(X), self._learned.times(t)
        require_room_for_curves(4.0 * draws, points, times, "Lower draws, or pass fewer points or times.")
        return self._learned.forecast.draws(points, times, draws, noise, generator(random_state), self._workers)

    def to_pytensor(self, x: Any, t: Any = None, *, noise: bool = True) -> tuple[Any, Any]:
        """As `LHDGP.to_pytensor`, with a last axis for the times unless `t` is a single one."""
        from ..bayes.symbolic import mean_and_sd

        return mean_and_sd(as_emulator(self), x, self._learned.times(None) if t is None else t, noise)

    def score(self, X: Any, y: Any, t: Any = None, sample_weight: Any = None) -> float:
        """R² over all the values of the test curves y: 1 is perfect, and 0 no better than their mean curve.

        Gaps are skipped, and window means are taken as in `fit`. Bare columns are read in the order that `fit` had.
        """
        observed = as_emulator(self).observed(X, y, t)[:, self._learned.shown]
        return r_squared(X, observed, self.predict(X), np.zeros(observed.shape[1], dtype=int), sample_weight)

    def coefficients(self, X: Any) -> Predictive:
        """The posterior of β(x), of shape (n_points, n_basis): (2.8) and the diagonal of (2.9)."""
        points, identity = self._points(X), np.eye(self.basis().shape[1])
        found = [c.moments(points, identity, False, self._workers) for c in self._learned.forecast.coefficients]
        means, variances = zip(*found, strict=True)
        return Predictive(means, variances, dims=("run", "basis"), coords={"run": row_labels(X, len(points))})

    def basis(self, t: Any = None) -> Array:
        """f(t), of shape (n_times, n_basis)."""
        return self._learned.forecast.basis(self._learned.times(t))

    def loo(self, noise: bool = True) -> Predictive:
        """The predictive for each training run when it is left out whole, at the fitted parameters."""
        require_noise_flag(noise)
        state = self._learned
        found = as_emulator(self).held_out(Holdout(np.arange(len(state.X))), noise)
        return labelled_curves(normals_of(found).mapped(lambda part: part[..., state.shown]), state.run_labels, self.t_)

    def summary(self) -> Summary:
        """A DataFrame of the estimates. Its `attrs` hold the choices made."""
        return spline_report.summarise(self._learned)

    def to_inference_data(
        self, X: Any = None, Y: Any = None, t: Any = None, *, draws: int = 200, random_state: Seed = 0
    ) -> Any:
        """The fit, and its predictions at X, for ArviZ. See `LHDGP.to_inference_data`."""
        from .export import spline_inference_data

        return spline_inference_data(as_emulator(self), self._learned, X, Y, t, draws, generator(random_state))
