"""Fitting the default form of the spline emulator: a GP for each uncorrelated factor of the coefficients."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._runtime.checks import generator
from .._runtime.types import Array
from .._runtime.workers import SERIAL, Workers
from ..data.inputs import Inputs
from ..gp.estimate.sampling import SamplerSettings
from ..gp.model.kernels import KERNELS
from ..gp.model.runs import first_of_same_point
from ..gp.model.warps import Warp
from ..gp.tuning.averaging import SAMPLED_RUNS
from ..gp.tuning.warping import fitted_warp
from ..holdout import Holdout
from ..outputs import gaps
from ..outputs.bases import BSplines
from ..outputs.expansion import Expansion, Factor
from ..outputs.forecast import Forecast
from ..outputs.rotation import Rotation
from .curve_widths import JUDGED_RUNS, calibrated, unit_search, what_factors_miss
from .exact import fit_exact, fit_sampled
from .options import ModelOptions, SubsampleOptions
from .posing import pose
from .states.gp import Fitted
from .subsampled import fit_subsampled

# Up to this many runs, each factor's one member is fitted to them all.
_EXACT_RUNS = 1000
# Up to this many, each also chooses its kernel. Beyond, choosing doubles the time and gained nothing on real ensembles.
_CHOICE_RUNS = 100
_KERNEL = "matern52"
_WARP_RUNS = 400
_MOST_FACTORS = 24
_BATCH = 2
_OWN_WARPS = 4
# Factors are added until those left hold less than this share of the held-out error.
_LEFT_OVER = 0.02


@dataclass(frozen=True)
class FactorFitter:
    """Every factor's GP is sampled if there are `nuts` settings. Otherwise its member is fitted by REML.

    On an `uneven` design, such as a grid, each factor learns its own widths for points far from the runs.
    """

    names: list[str]
    columns: Array
    basis: BSplines
    t: Array
    weights: Array
    nuts: SamplerSettings | None
    uneven: bool
    rng: np.random.Generator
    workers: Workers

    def fit(self, X: Array, Y: Array, filled: Array) -> tuple[Forecast, list[Fitted]]:
        """`filled` is Y with its gaps roughly filled."""
        whole = gaps.nearly_whole(Y)
        enough = whole.sum() >= len(self.columns) + 6 and np.ptp(X[whole], axis=0)[self.columns].all()
        if enough and not whole.all():
            first = replace(self, nuts=None).fit_filled(X[whole], filled[whole])[0]
            rows = self._judged(int(whole.sum()))
            errors = filled[whole][rows] - first.held_out(Holdout(rows), self.t, False, self.workers)[0][0]
            predicted = first.at(X[~whole], self.t, False, self.workers)[0][0]
            filled[~whole] = gaps.conditionally_filled(Y[~whole], predicted, errors, first.noise[0])
        forecast, gps = self.fit_filled(X, filled)
        return calibrated(forecast, unit_search(X, self.columns), Y, self.rng, self.workers), gps

    def _judged(self, n: int) -> Array:
        return np.sort(self.rng.choice(n, min(n, JUDGED_RUNS), replace=False))

    def fit_filled(self, X: Array, Y: Array) -> tuple[Forecast, list[Fitted]]:
        design = self.basis(self.t)
        rotation = Rotation.of(Y, design, self.weights)
        scores, rows = rotation.scores[:, :_MOST_FACTORS].T, self._judged(len(X))
        some = self.rng.permutation(len(X))[:_WARP_RUNS]
        plain = Warp.none(X, self.columns)
        tasks = [partial(fitted_warp, plain, X[some], score[some], KERNELS[_KERNEL]) for score in scores[:_OWN_WARPS]]
        warps = self.workers.run(tasks, "Warping the inputs") if tasks else []
        warps += warps[:1] * (len(scores) - len(warps))
        gps: list[Fitted] = []
        factors: list[Factor] = []
        kernel, error = "auto" if len(X) <= _CHOICE_RUNS else _KERNEL, 0.0
        while len(gps) < len(scores) and rotation.sizes[len(gps) :].sum() > _LEFT_OVER * error:
            batch = range(len(gps), min(len(gps) + _BATCH, len(scores)))
            side_by_side = len(batch) > 1 and len(X) <= _EXACT_RUNS and not self.nuts
            inner, outer = (SERIAL, self.workers) if side_by_side else (self.workers, None)
            jobs = [
                partial(self._fit_gp, warps[k](X), scores[k], kernel, int(seed), inner)
                for k, seed in zip(batch, self.rng.integers(2**32, size=len(batch)), strict=True)
            ]
            gps += outer.run(jobs, "Fitting coefficients") if outer else [job() for job in jobs]
            for k in batch:
                factors.append(_as_factor(gps[k], warps[k], X))
                misses = scores[k][rows] - factors[k].held_out(Holdout(rows), self.workers)[0]
                error += rotation.sizes[k] * np.square(misses).mean()
        missed, shapes = what_factors_miss(Y[self.rng.permutation(rows)], design, self.weights, len(gps))
        expansion = Expansion(rotation.mean, rotation.loadings[: len(gps)], factors, nugget_is_noise=True)
        return Forecast(self.basis, self.t, [expansion], missed[None], np.ones(len(self.t)), np.ones(1), shapes), gps

    def _fit_gp(self, warped: Array, score: Array, kernel: str, seed: int, workers: Workers) -> Fitted:
        engine: dict[str, Any] = (
            {"inference": "nuts", "nuts_options": asdict(self.nuts)} if self.nuts else {"method": "reml"}
        )
        inputs = Inputs([self.names[j] for j in self.columns], True, warped.min(axis=0), warped.max(axis=0))
        few = len(warped) <= SAMPLED_RUNS and not self.nuts
        options = ModelOptions(kernel=kernel, trend="constant", **engine)
        problem = pose(options, inputs, np.ascontiguousarray(warped), score.copy(), "y")
        if few:
            return fit_sampled(problem, self.uneven, generator(seed), workers)
        if len(warped) <= _EXACT_RUNS and (self.nuts or not self.uneven):
            return fit_exact(problem, 0, seed, workers)
        return fit_subsampled(problem, SubsampleOptions(), generator(seed), workers)


def _as_factor(gp: Fitted, warp: Warp, X: Array) -> Factor:
    problem = gp.problem
    kept = first_of_same_point(problem.runs.space.scaled(warp(X))) if problem.n_merged else problem.rows
    return Factor(gp.posterior, warp, np.searchsorted(problem.rows, kept))
