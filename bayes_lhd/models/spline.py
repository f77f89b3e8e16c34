"""The spline emulator for time series."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator
from .._runtime.types import Array, Seed
from ..data.labels import row_labels
from ..data.outputs.layouts import CurveLayout
from ..data.times import as_times
from ..fitting.output_models.splines import SplineModel
from ..fitting.states.emulator import FittedEmulator
from ..outputs.forecast import Forecast
from ..predictive.distribution import Predictive, normals_of, predictive_of
from ..subsampling.holdout import Holdout
from .several_outputs import SeveralOutputs, r_squared


class SplineEmulator(SeveralOutputs):
    """An emulator of curves: y(x, t) = f(t)ᵀβ(x) + ε, with a spline basis f and a GP prior on β.

    With series among the inputs there is no basis: each time has a GP of its own, which sees them only up to then.

    Parameters
    ----------
    knots : "auto" or list of times, default "auto"
        The interior knots.
    window : int, default 1
        Average this many consecutive steps first. The last window may be shorter.
    weights : "auto" or array of shape (n_times,), default "auto"
        How much each time's squared error counts. "auto" is 1/sd between the runs.
    form : {"rotated", "thesis"}, default "rotated"
        "rotated" uses B-splines, and a GP of its own for each uncorrelated combination of coefficients.
        "thesis" is (2.3)-(2.10) of He (2019); see `published`.
    b0, B0, range, noise : optional
        For "thesis": the prior mean of β, the diagonal of its covariance, r and σ². None is estimated.
    inference : {"map", "nuts"}, default "map"
    output_range : "auto", None or (floor, ceiling), default "auto"
        As for `LHDGP`, and the same at every time. A start that all the runs share is no floor.
    nuts_options, fidelity, categorical, n_jobs, random_state, progressbar
        As for `LHDGP`.

    Attributes
    ----------
    t_, y_ : arrays of shape (n_times,) and (n_runs, n_times)
        What was fitted, in the order given, after any window means, with NaN for gaps.
    knots_ : array
    b0_, B0_, range_, noise_
        For "thesis", as given or estimated.
    model : pm.Model
        Built on first use. It is the thesis's, or nests each GP's first member, as `factor0::` and so on. Its priors
        are flat, so it is for maximising. To sample, use `proper_model`.
    map_point : dict
        The estimates as a point of `model`.
    log_likelihood : float
        Of `model` at `map_point`.

    Notes
    -----
    Times. Dates become decimal years, and a repeated time is an error. Results come in the order of `t_`. A gap
    empties its window. With a bare Y, give `cross_val_score` the times as `params={"t": t}`; its named scorers need
    `window=1`.

    Factors. There are up to 96 B-splines, chosen by generalised cross-validation, and up to 24 factors. What those
    miss is part of the noise, so keep `noise=True` for honest intervals of a rise between two times. `loo` holds the
    factors fixed, where `diagnostics.check` refits. A step in time that moves with the inputs stays blurred.

    Series as inputs. `knots`, `weights`, NUTS and the thesis's form do not apply, and there may be 4,096 runs. New
    paths need only reach the times that you ask for. Yearly values are matched by calendar year; others are
    interpolated or averaged, and the intervals gain what that may lose. The runs' paths must differ, and may end one
    step before the output. No one scale in `summary` is a physical time scale, since the GP combines the filters: see
    `plots.step_response`. For each sd between the runs' paths that a new one lies beyond them, the prediction's sd
    gains a quarter of the output's.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
    >>> bl.SplineEmulator().fit(X[:15], Y[:15]).predict(X[15:], t=[2050, 2100]).shape
    (5, 2)
    """

    _saved_as = "SplineEmulator"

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
        fidelity: Mapping[int | str, Any] | None = None,
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.knots, self.window, self.weights, self.form = knots, window, weights, form
        self.b0, self.B0, self.range, self.noise, self.output_range = b0, B0, range, noise, output_range
        self.inference, self.nuts_options, self.categorical = inference, nuts_options, categorical
        self.fidelity, self.n_jobs, self.random_state, self.progressbar = fidelity, n_jobs, random_state, progressbar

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
        """The thesis's model: truncated powers of standardised time, and Cov β = ρ(|x − x′|)·diag(B0).

        Parameters
        ----------
        knots : list of times
        window : int, default 19
        b0, B0 : arrays of shape (4 + n_knots,), optional
        range, noise : float, optional
            These four are estimated where they are None.
        **overrides
            Any other options. The preset is `form="thesis"`.

        Returns
        -------
        SplineEmulator
            Not yet fitted.

        Notes
        -----
        The basis holds 1, t, t², t³ and (t − ξ)₊³ for each knot ξ, with time standardised by its mean and population
        sd. ρ is Matérn 3/2 with the range r, on the Euclidean distance in the inputs' own units. Gaps are handled
        exactly, at a cost of (runs × basis functions)³.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.SplineEmulator.published([2100], window=5).form
        'thesis'
        """
        options: dict[str, Any] = {"form": "thesis"} | overrides
        return cls(knots=knots, window=window, b0=b0, B0=B0, range=range, noise=noise, **options)

    def fit(self, X: Any, Y: Any, t: Any = None, *, groups: Any = None, noise: Any = None, failed: Any = None) -> Self:
        """Fit the emulator to the runs.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
            With series among the inputs, a dict in which each is a DataFrame of runs × times; or a Dataset.
        Y : array or table of shape (n_runs, n_times)
            NaN marks a gap.
        t : array of shape (n_times,), optional
            It may be left out only where Y is labelled with its times.
        groups : labels of shape (n_runs,), optional
            As for `LHDGP.fit`. A group's offset is a curve.
        noise : float, or array of shape (n_runs,) or (n_runs, n_times), optional
            As for `LHDGP.fit`, at the times before any window means. A Series whose index is named "time" gives one
            for each time. The noise is independent between times. The thesis's form takes neither this nor `groups`.
        failed : bool array of shape (n_runs,), optional
            As for `LHDGP.fit`.

        Returns
        -------
        self

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y, groups=list("abcde") * 4)
        """
        model = self._options(SplineModel)
        return self._fit(
            X,
            Y,
            partial(CurveLayout.read, t=t, window=int(self.window)),
            model,
            groups=groups,
            noise=noise,
            failed=failed,
        )

    def _learned_attributes(self, state: FittedEmulator) -> dict[str, Any]:
        layout, forecast = cast(CurveLayout, state.layout), cast(Forecast, state.predictor)
        learned = {
            "t_": layout.t[layout.shown],
            "y_": state.runs.Y[:, layout.shown],
            "knots_": np.empty(0) if state.is_causal else forecast.basis.knots.copy(),
        }
        prior = vars(state.thesis.prior) if state.thesis else {}
        return learned | {f"{name}_": value for name, value in prior.items()}

    def _saved_options(self) -> dict[str, Any]:
        options = super()._saved_options()
        if not isinstance(self.knots, str) and np.size(self.knots):  # the format has no dates
            options["knots"] = as_times(self.knots).tolist()
        return options

    def _unfitted(self) -> Self:
        """For curves whose window means are already taken."""
        fresh = super()._unfitted().set_params(window=1)
        if not isinstance(self.weights, str):
            fresh.weights = self._options(SplineModel).checked_weights(self._layout, self._learned.runs.Y)
        return fresh

    @property
    def _layout(self) -> CurveLayout:
        return cast(CurveLayout, self._learned.layout)

    def _times(self, t: Any) -> Any:
        return self._layout.t[self._layout.shown] if t is None else t

    def predict(self, X: Any, t: Any = None, return_std: bool = False) -> Any:
        """The mean curve at each point.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        t : array of shape (n_times,), optional
            Any times in the fitted range; `t_` by default.
        return_std : bool, default False

        Returns
        -------
        mean : ndarray of shape (n_points, n_times)
        sd : ndarray of shape (n_points, n_times)
            With `return_std`. It is that of a new run, noise included.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> mean, sd = ice.predict(X[:3], t=[2050, 2100], return_std=True)
        >>> sd.shape
        (3, 2)
        """
        return self._emulator.predict(X, self._times(t), return_std)

    def gradient(self, X: Any, t: Any = None) -> Array:
        """The gradient of `predict` by the inputs.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        t : array of shape (n_times,), optional
            Any times in the fitted range; `t_` by default.

        Returns
        -------
        ndarray of shape (n_points, n_times, n_inputs)
            A category's or an ignored input's is 0.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.gradient(X[:3], t=2100).shape == (3, 1, X.shape[1])
        True
        """
        return self._emulator.gradient(X, self._times(t))

    def predictive(self, X: Any, t: Any = None, noise: bool = True) -> Predictive:
        """The predictive distribution at each point and time.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        t : array of shape (n_times,), optional
            Any times in the fitted range; `t_` by default.
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        Predictive
            Of shape (n_points, n_times).

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.predictive(X[:3], t=2100).dims
        ('run', 'time')
        """
        return self._emulator.predictive(X, self._times(t), noise)

    def sample(self, X: Any, draws: int = 1, random_state: Seed = None, noise: bool = True, t: Any = None) -> Array:
        """Whole trajectories, joint over the points and the times.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)
        draws : int, default 1
        random_state : int or Generator, optional
        noise : bool, default True
            Whether to describe a new run, or the underlying function.
        t : array of shape (n_times,), optional
            Any times in the fitted range; `t_` by default.

        Returns
        -------
        ndarray of shape (draws, n_points, n_times)

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.sample(X[:3], draws=100, t=[2050, 2100]).shape
        (100, 3, 2)
        """
        return self._emulator.draws(X, draws, generator(random_state), self._times(t), noise)

    def to_pytensor(self, x: Any, t: Any = None, *, noise: bool = True) -> tuple[Any, Any]:
        """The mean and the sd of `predict` as PyTensor variables with gradients, for use in a PyMC model.

        Parameters
        ----------
        x : vector, matrix, list or dict
            As for `LHDGP.to_pytensor`.
        t : array of shape (n_times,), optional
            Any times in the fitted range; `t_` by default.
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        mean, sd : TensorVariable
            As for `LHDGP.to_pytensor`, with a last axis for the times unless `t` is a single one.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> import pytensor.tensor as pt
        >>> mean, sd = ice.to_pytensor(pt.vector("x"), t=[2050, 2100])
        >>> mean.ndim
        1
        """
        from ..bayes.symbolic import mean_and_sd

        return mean_and_sd(self.__emulator__(), x, self._times(t), noise)

    def score(self, X: Any, y: Any, t: Any = None, sample_weight: Any = None) -> float:
        """R² over all the values of the test curves: 1 is perfect, and 0 no better than their mean curve.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
        y : array or table of shape (n_runs, n_times)
            Gaps are skipped, and window means are taken as in `fit`. Bare columns are read in the order that `fit` had.
        t : array of shape (n_times,), optional
            The times of y.
        sample_weight : array of shape (n_runs,), optional

        Returns
        -------
        float

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.score(*bl.datasets.toy_ice_sheet(20, 1)) > 0
        True
        """
        observed, predicted = self._emulator.observed(X, y, t), self._emulator.predict(X)
        return r_squared(X, observed, predicted, np.zeros(observed.shape[1], dtype=int), sample_weight)

    def coefficients(self, X: Any) -> Predictive:
        """The posterior of β(x): the thesis's (2.8), and the diagonal of (2.9).

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs)

        Returns
        -------
        Predictive
            Of shape (n_points, n_basis).

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.coefficients(X[:3]).dims
        ('run', 'basis')
        """
        identity, request = np.eye(self.basis().shape[1]), replace(self._emulator.request(X), noise=False)
        posteriors = cast(Forecast, self._learned.predictor).coefficients
        means, variances = zip(*(posterior.moments(request, identity) for posterior in posteriors), strict=True)
        return Predictive(means, variances, dims=("run", "basis"), coords={"run": row_labels(X, len(request.X))})

    def basis(self, t: Any = None) -> Array:
        """The basis functions f(t).

        Parameters
        ----------
        t : array of shape (n_times,), optional
            Any times in the fitted range; `t_` by default.

        Returns
        -------
        ndarray of shape (n_times, n_basis)

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> import numpy as np
        >>> np.allclose(ice.coefficients(X).mean() @ ice.basis().T, ice.predict(X), atol=0.1)
        True
        """
        if self._learned.is_causal:
            raise ValueError("With series as inputs each time has a GP of its own, so there is no spline basis.")
        return cast(Forecast, self._learned.predictor).basis(self._layout.places(self._times(t)))

    def loo(self, noise: bool = True) -> Predictive:
        """The predictive for each training run when it is left out whole, at the fitted parameters.

        Parameters
        ----------
        noise : bool, default True
            Whether to describe a new run, or the underlying function.

        Returns
        -------
        Predictive
            Of the shape of `y_`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.loo().shape == ice.y_.shape
        True
        """
        held_out, shown = (
            self._emulator.held_out(Holdout(np.arange(len(self._learned.runs))), noise),
            self._layout.shown,
        )
        normals = normals_of(held_out).mapped(lambda part: part[..., shown])
        return predictive_of(normals, held_out.coords | {"time": self._times(None)}, held_out.dims)

    def to_inference_data(
        self, X: Any = None, Y: Any = None, t: Any = None, *, draws: int = 200, random_state: Seed = 0
    ) -> Any:
        """The fit, and its predictions at X, for ArviZ.

        Parameters
        ----------
        X : array or table of shape (n_points, n_inputs), optional
        Y : array or table of shape (n_points, n_times), optional
        t : array of shape (n_times,), optional
            The times of Y, or without Y those to predict at.
        draws : int, default 200
        random_state : int or Generator, default 0

        Returns
        -------
        InferenceData, or a DataTree under ArviZ 1
            As for `LHDGP.to_inference_data`. The values lie along one `point` axis, with `run` and `time` coordinates.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(12, 0)
        >>> ice = bl.SplineEmulator().fit(X, Y)
        >>> ice.to_inference_data(X[:3], t=[2050, 2100])["posterior_predictive"].sizes["point"]
        6
        """
        from .reports.export import inference_data

        return inference_data(self._emulator, X, Y, t, draws=draws, rng=generator(random_state))
