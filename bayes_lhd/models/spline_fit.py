"""Fitting the spline emulator: the default form, and the thesis's."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import SERIAL, Workers, one_blas_thread
from ..gp.kernels import KERNELS
from ..gp.runs import first_of_same_point
from ..gp.sampling import Chains, SamplerSettings
from ..splines import gaps
from ..splines.bases import BSplines, TruncatedPowers
from ..splines.expansion import Expansion, Factor
from ..splines.forecast import RESOLUTION, Forecast
from ..splines.rotation import Rotation
from ..splines.separable import Curves, Prior
from ..splines.warps import Warp
from .exact import ExactGP
from .fitted import Fitted
from .inputs import Inputs
from .lhdgp import LHDGP
from .series import Series

# Up to this many runs, each coefficient gets an exact GP.
_EXACT_RUNS = 1000
# Up to this many, each also chooses its kernel. Beyond, choosing doubles the time and gained nothing on real ensembles.
_CHOICE_RUNS = 100
_KERNEL = "matern52"
_WARP_RUNS = 400
_JUDGED_RUNS = 1000
_MOST_FACTORS = 24
_BATCH = 2
_OWN_WARPS = 4
# Factors are added until those left hold less than this share of the held-out error.
_LEFT_OVER = 0.02
_NUTS_COMPONENTS = 50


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
    """`series` is what was fitted, after any window means; `raw_t` holds the times before them."""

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

    def informative(self, X: Array) -> Array:
        return only_columns(X, self.columns)

    @property
    def curves(self) -> Curves:
        return Curves(self.informative(self.X), self.series.Y, self.forecast.basis(self.series.t))


def only_columns(X: Array, columns: Array) -> Array:
    """X with the other columns zeroed, since copies of a column would stretch distances."""
    return np.where(np.isin(np.arange(X.shape[1]), columns), X, 0.0)


def fit_thesis(
    X: Array,
    series: Series,
    knots: Array,
    given: dict[str, Any],
    nuts: SamplerSettings | None,
    rng: np.random.Generator,
) -> tuple[Forecast, ThesisFit]:
    basis = TruncatedPowers.on(series.t, knots)
    curves = Curves(X, series.Y, basis(series.t))
    p = curves.design.shape[1]
    size = 4 * p**2 if nuts or not curves.complete else p + 4
    require_memory(
        size * float(len(X)) ** 2,
        f"The thesis's model on {len(X):,} runs",
        "Use SplineEmulator(), the default form.",
    )
    with one_blas_thread():
        prior, converged = curves.estimate(given)
        fit = ThesisFit(prior, [name for name in vars(prior) if name not in given], converged)
        if nuts:
            fit = _sampled(curves, fit, nuts, rng)
    if not converged or (fit.chains and not fit.chains.healthy):
        warn("The fit did not converge: see summary().", ConvergenceWarning)
    priors = fit.drawn[:: max(len(fit.drawn) // _NUTS_COMPONENTS, 1)] or [prior]
    ones = np.ones(len(series.t))
    return Forecast(
        basis,
        series.t,
        [curves.posterior(p) for p in priors],
        np.outer([p.noise for p in priors], ones),
        ones,
        np.ones(1),
    ), fit


def _sampled(curves: Curves, fit: ThesisFit, nuts: SamplerSettings, rng: np.random.Generator) -> ThesisFit:
    from ..bayes.engine import Engine
    from ..bayes.separable import SeparableModel

    if not fit.free:
        raise ValueError("inference='nuts' has nothing to sample, since b0, B0, range and noise are all given.")
    built = SeparableModel(curves, fit.prior, fit.free, proper=True)
    start = built.point_of(vars(curves.guess()))
    points, chains = Engine(built.model, start).sample(start, nuts, rng)
    return replace(fit, drawn=[built.prior_at(point) for point in points], chains=chains)


@dataclass(frozen=True)
class DefaultFitter:
    """`options` go to every coefficient's GP."""

    names: list[str]
    columns: Array
    basis: BSplines
    t: Array
    weights: Array
    options: dict[str, Any]
    rng: np.random.Generator
    workers: Workers

    def fit(self, X: Array, Y: Array, filled: Array) -> tuple[Forecast, list[Fitted]]:
        """`filled` is Y with its gaps roughly filled."""
        whole = gaps.nearly_whole(Y)
        enough = whole.sum() >= len(self.columns) + 6 and np.ptp(X[whole], axis=0)[self.columns].all()
        if enough and not whole.all():
            first = replace(self, options={})._fit_filled(X[whole], filled[whole])[0]
            rows = self._judged(int(whole.sum()))
            errors = filled[whole][rows] - first.held_out(rows, self.t, False, self.workers)[0][0]
            predicted = first.at(X[~whole], self.t, False, self.workers)[0][0]
            filled[~whole] = gaps.conditionally_filled(Y[~whole], predicted, errors, first.noise[0])
        forecast, gps = self._fit_filled(X, filled)
        # Leave-one-out at fitted parameters is optimistic, by about Akaike's factor for each GP's
        # length scales, warps, nugget, variance and kernel.
        share = min((2 * len(self.columns) + 3) / len(X), 0.4) if len(X) <= _EXACT_RUNS else 0.0
        return forecast.calibrated(self._judged(len(X)), Y, (1 + share) / (1 - share), self.rng, self.workers), gps

    def _judged(self, n: int) -> Array:
        return np.sort(self.rng.choice(n, min(n, _JUDGED_RUNS), replace=False))

    def _fit_filled(self, X: Array, Y: Array) -> tuple[Forecast, list[Fitted]]:
        design = self.basis(self.t)
        rotation = Rotation.of(Y, design, self.weights)
        scores, rows = rotation.scores[:, :_MOST_FACTORS].T, self._judged(len(X))
        some = self.rng.permutation(len(X))[:_WARP_RUNS]
        plain = Warp.none(X, self.columns)
        tasks = [partial(plain.fitted, X[some], score[some], KERNELS[_KERNEL]) for score in scores[:_OWN_WARPS]]
        warps = self.workers.run(tasks, "Warping the inputs") if tasks else []
        fitted: list[tuple[Fitted, Factor]] = []
        kernel, error = "auto" if len(X) <= _CHOICE_RUNS else _KERNEL, 0.0
        while len(fitted) < len(scores) and rotation.sizes[len(fitted) :].sum() > _LEFT_OVER * error:
            batch = range(len(fitted), min(len(fitted) + _BATCH, len(scores)))
            side_by_side = len(batch) > 1 and len(X) <= _EXACT_RUNS and not self.options
            inner, outer = (SERIAL, self.workers) if side_by_side else (self.workers, None)
            jobs = [
                partial(self._fit_factor, X, scores[k], warps[k if k < len(warps) else 0], kernel, seed, inner)
                for k, seed in zip(batch, self.rng.integers(2**32, size=len(batch)), strict=True)
            ]
            fitted += outer.run(jobs, "Fitting coefficients") if outer else [job() for job in jobs]
            for k in batch:
                error += (
                    rotation.sizes[k] * np.square(scores[k][rows] - fitted[k][1].held_out(rows, self.workers)[0]).mean()
                )
        loadings = rotation.loadings[: len(fitted)]
        missed = np.square(Y - (rotation.mean + rotation.scores[:, : len(fitted)] @ loadings) @ design.T).mean(axis=0)
        missed += np.square(RESOLUTION * Y.std(axis=0))
        expansion = Expansion(rotation.mean, loadings, [factor for _, factor in fitted], nugget_is_noise=True)
        return Forecast(self.basis, self.t, [expansion], missed[None], np.ones(len(self.t)), np.ones(1)), [
            gp for gp, _ in fitted
        ]

    def _fit_factor(
        self, X: Array, score: Array, warp: Warp, kernel: str, seed: int, workers: Workers
    ) -> tuple[Fitted, Factor]:
        model = ExactGP if len(X) <= _EXACT_RUNS else LHDGP
        options = self.options or {"method": "reml"}
        gp = model(
            kernel=kernel,
            trend="constant",
            random_state=int(seed),
            n_jobs=workers.n_jobs,
            progressbar=workers.progressbar,
            **options,
        )
        warped = warp(X)
        state = gp.fit(pd.DataFrame(warped, columns=[self.names[j] for j in self.columns]), score)._learned
        problem = state.problem
        kept = first_of_same_point(problem.runs.space.scaled(warped)) if problem.n_merged else problem.rows
        return state, Factor(state.posterior, warp, np.searchsorted(problem.rows, kept))
