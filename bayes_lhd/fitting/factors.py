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
from ..gp.model.runs import Runs
from ..gp.tuning.averaging import SAMPLED_RUNS
from ..gp.tuning.shaping.search import Freedom, Learned, learn_shape
from ..gp.tuning.trials import dense_is_cheap
from ..holdout import Holdout
from ..outputs import gaps
from ..outputs.bases import BSplines
from ..outputs.expansion import Expansion, Factor
from ..outputs.forecast import Forecast
from ..outputs.rotation import Rotation
from .curve_widths import JUDGED_RUNS, calibrated, unit_search, what_factors_miss
from .exact import fit_exact, fit_sampled
from .options import ModelOptions, SubsampleOptions
from .posing import first_of_same_run, pose
from .states.gp import Fitted
from .states.problem import Problem
from .subsampled import fit_subsampled

# Up to this many runs, each factor's one member is fitted to them all.
_EXACT_RUNS = 1000
# Up to this many, each also chooses its kernel. Beyond, choosing doubles the time and gained nothing on real ensembles.
_CHOICE_RUNS = 100
_KERNEL = "matern52"
_MOST_FACTORS = 24
_BATCH = 2
# The fewest and the most draws, for the first batch of factors and for the rest. Those are slight, and their errors
# average out in a curve.
_DRAWS = ((16, 16), (6, 16))
# So many factors search for their own shapes. The rest are slight, and start from the first one's.
_OWN_SHAPES = 4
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
        forecast, gps, shapes = self.fit_filled(X, filled)
        optimisms = [shape.optimism for shape in shapes]
        return calibrated(forecast, unit_search(X, self.columns), Y, optimisms, self.rng, self.workers), gps

    def _judged(self, n: int) -> Array:
        return np.sort(self.rng.choice(n, min(n, JUDGED_RUNS), replace=False))

    def fit_filled(self, X: Array, Y: Array) -> tuple[Forecast, list[Fitted], list[Learned]]:
        design = self.basis(self.t)
        rotation = Rotation.of(Y, design, self.weights)
        scores, rows = rotation.scores[:, :_MOST_FACTORS].T, self._judged(len(X))
        shapes: list[Learned] = []
        gps: list[Fitted] = []
        factors: list[Factor] = []
        kernel, error = "auto" if len(X) <= _CHOICE_RUNS else _KERNEL, 0.0
        while len(gps) < len(scores) and rotation.sizes[len(gps) :].sum() > _LEFT_OVER * error:
            batch = range(len(gps), min(len(gps) + _BATCH, len(scores)))
            side_by_side = len(batch) > 1 and len(X) <= _EXACT_RUNS and not self.nuts
            inner, outer = (SERIAL, self.workers) if side_by_side else (self.workers, None)
            problems = [self._pose(X, scores[k], kernel) for k in batch]
            freedom = Freedom(
                np.ones(len(self.columns), dtype=bool), False, dense_is_cheap(len(X), 1), kernel == "auto"
            )
            like = shapes[0] if len(gps) >= _OWN_SHAPES else None
            searches = [
                partial(learn_shape, problem.runs, problem.spec, freedom, rng, like)
                for problem, rng in zip(problems, self.rng.spawn(len(batch)), strict=True)
            ]
            shapes += self.workers.run(searches, "Learning the shape")
            jobs = [
                partial(self._fit_gp, problem, shapes[k], _DRAWS[k >= _BATCH], int(seed), inner)
                for k, problem, seed in zip(batch, problems, self.rng.integers(2**32, size=len(batch)), strict=True)
            ]
            gps += outer.run(jobs, "Fitting coefficients") if outer else [job() for job in jobs]
            for k in batch:
                factors.append(_as_factor(gps[k], problems[k - batch[0]], X))
                misses = scores[k][rows] - factors[k].held_out(Holdout(rows), self.workers)[0]
                error += rotation.sizes[k] * np.square(misses).mean()
        missed, patterns = what_factors_miss(Y[self.rng.permutation(rows)], design, self.weights, len(gps))
        expansion = Expansion(rotation.mean, rotation.loadings[: len(gps)], factors, nugget_is_noise=True)
        return (
            Forecast(self.basis, self.t, [expansion], missed[None], np.ones(len(self.t)), np.ones(1), patterns),
            gps,
            shapes,
        )

    def _pose(self, X: Array, score: Array, kernel: str) -> Problem:
        engine: dict[str, Any] = (
            {"inference": "nuts", "nuts_options": asdict(self.nuts)} if self.nuts else {"method": "reml"}
        )
        inputs = Inputs(self.names, True, X.min(axis=0), X.max(axis=0))
        options = ModelOptions(kernel=kernel, trend="constant", **engine)
        return pose(options, inputs, X, score.copy(), "y", columns=self.columns)

    def _fit_gp(
        self, problem: Problem, learned: Learned, draws: tuple[int, int], seed: int, workers: Workers
    ) -> Fitted:
        n = len(problem.runs) + problem.n_merged
        if n <= SAMPLED_RUNS and not self.nuts:
            return fit_sampled(problem, learned, draws, self.uneven, generator(seed), workers)
        if learned.peak:
            problem = replace(problem, runs=learned.runs, kernel=learned.kernel)
        if n <= _EXACT_RUNS and (self.nuts or not self.uneven):
            return fit_exact(problem, 0, None, seed, workers)
        return fit_subsampled(problem, SubsampleOptions(), None, generator(seed), workers)


def _as_factor(gp: Fitted, problem: Problem, X: Array) -> Factor:
    kept = first_of_same_run(Runs(X, X[:, 0], problem.runs.space)) if problem.n_merged else problem.rows
    return Factor(gp.posterior, None, np.searchsorted(problem.rows, kept))
