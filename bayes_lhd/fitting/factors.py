"""Fitting curves or maps: a GP for each uncorrelated factor of their coefficients in a basis."""

from collections.abc import Callable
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
from ..gp.tuning.judge import holdouts
from ..gp.tuning.shaping.search import Freedom, Learned, learn_shape
from ..gp.tuning.trials import dense_is_cheap
from ..holdout import Holdout
from ..outputs import gaps
from ..outputs.bases import BSplines, Cells
from ..outputs.expansion import Expansion, Factor
from ..outputs.forecast import Forecast
from ..outputs.rotation import Rotation
from .curve_widths import JUDGED_RUNS, calibrated, unit_search
from .exact import fit_at_the_peak, fit_exact, fit_sampled
from .leftovers import what_factors_miss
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
# Where care can be spared, those after so many have no shape, and no widths of their own.
_SEARCHED = 8
# Factors are added until those left hold less than this share of the held-out error.
_LEFT_OVER = 0.02


@dataclass(frozen=True)
class FactorFitter:
    """Every factor's GP is sampled if there are `nuts` settings. Otherwise its member is fitted by REML.

    On an `uneven` design, such as a grid, each factor learns its own widths for points far from the runs.
    """

    inputs: Inputs
    columns: Array
    basis: BSplines | Cells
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
        return self.fit_and_calibrate(X, Y, filled)

    def fit_and_calibrate(self, X: Array, Y: Array, filled: Array) -> tuple[Forecast, list[Fitted]]:
        forecast, gps, shapes = self.fit_filled(X, filled)
        optimisms = [shape.optimism for shape in shapes]
        search = unit_search(X, self.columns, self.inputs.n_levels)
        return calibrated(forecast, search, Y, optimisms, self.rng, self.workers), gps

    def _judged(self, n: int) -> Array:
        return np.sort(self.rng.choice(n, min(n, JUDGED_RUNS), replace=False))

    def fit_filled(self, X: Array, Y: Array) -> tuple[Forecast, list[Fitted], list[Learned]]:
        design = None if isinstance(self.basis, Cells) else self.basis(self.t)
        rotation = (
            Rotation.of_cells(Y, self.weights, _MOST_FACTORS)
            if design is None
            else Rotation.of(Y, design, self.weights)
        )
        scores, rows = rotation.scores[:, :_MOST_FACTORS].T, self._judged(len(X))
        shapes: list[Learned] = []
        gps: list[Fitted] = []
        factors: list[Factor] = []
        kernel, error = "auto" if len(X) <= _CHOICE_RUNS else _KERNEL, 0.0
        while len(gps) < len(scores) and rotation.sizes[len(gps) :].sum() > _LEFT_OVER * error:
            batch = range(len(gps), min(len(gps) + _BATCH, len(scores)))
            side_by_side = len(batch) > 1 and dense_is_cheap(len(X), 1) and not self.nuts
            inner, outer = (SERIAL, self.workers) if side_by_side else (self.workers, None)
            problems = [self._pose(X, scores[k], kernel) for k in batch]
            freedom = Freedom(~problems[0].runs.space.is_category, False, dense_is_cheap(len(X), 1), kernel == "auto")
            like = shapes[0] if len(gps) >= _OWN_SHAPES else None
            searches = [
                partial(Learned, problem.runs)
                if len(gps) >= _SEARCHED and self._can_spare(len(X))
                else partial(learn_shape, problem.runs, problem.spec, freedom, rng, like)
                for problem, rng in zip(problems, self.rng.spawn(len(batch)), strict=True)
            ]
            if not side_by_side:  # a search uses one core, so those still run together, and the fits are handed them
                searches = [partial(replace, own) for own in self.workers.run(searches, "Learning the shape")]
            seeds = self.rng.integers(2**32, size=len(batch)).tolist()
            jobs = [partial(self._fit_one, *each, inner) for each in zip(searches, problems, batch, seeds, strict=True)]
            for learned, gp in outer.run(jobs, "Fitting coefficients") if outer else [job() for job in jobs]:
                shapes, gps = [*shapes, learned], [*gps, gp]
            for k in batch:
                factors.append(Factor(gps[k].posterior, None, positions_in(problems[k - batch[0]], X)))
                misses = scores[k][rows] - factors[k].held_out(Holdout(rows), self.workers)[0]
                error += rotation.sizes[k] * np.square(misses).mean()
        missed, patterns = what_factors_miss(Y[self.rng.permutation(rows)], design, self.weights, len(gps))
        expansion = Expansion(rotation.mean, rotation.loadings[: len(gps)], factors, nugget_is_noise=True)
        return (
            Forecast(self.basis, self.t, [expansion], missed[None], np.ones(len(self.t)), np.ones(1), patterns),
            gps,
            shapes,
        )

    def _can_spare(self, n_runs: int) -> bool:
        """Whether the later factors get less care: a map has many, and beyond a few hundred runs each is costly."""
        return dense_is_cheap(n_runs, 1) and n_runs > (_CHOICE_RUNS if isinstance(self.basis, Cells) else SAMPLED_RUNS)

    def _fit_one(
        self, search: Callable[[], Learned], problem: Problem, number: int, seed: int, workers: Workers
    ) -> tuple[Learned, Fitted]:
        learned = search()
        return learned, self._fit_gp(problem, learned, number, seed, workers)

    def _pose(self, X: Array, score: Array, kernel: str) -> Problem:
        engine: dict[str, Any] = (
            {"inference": "nuts", "nuts_options": asdict(self.nuts)} if self.nuts else {"method": "reml"}
        )
        inputs = replace(self.inputs, named=True, low=X.min(axis=0), high=X.max(axis=0))
        options = ModelOptions(kernel=kernel, trend="constant", **engine)
        return pose(options, inputs, X, score.copy(), "y", columns=self.columns)

    def _fit_gp(self, problem: Problem, learned: Learned, number: int, seed: int, workers: Workers) -> Fitted:
        n = len(problem.runs) + problem.n_merged
        if n <= SAMPLED_RUNS and not self.nuts and not (number >= _OWN_SHAPES and self._can_spare(n)):
            return fit_sampled(problem, learned, _DRAWS[number >= _BATCH], self.uneven, generator(seed), workers)
        if learned.peak:
            problem = replace(problem, runs=learned.runs, kernel=learned.kernel)
        if n <= _EXACT_RUNS and (self.nuts or (n > SAMPLED_RUNS and not self.uneven)):
            return fit_exact(problem, 0, None, seed, workers)
        if dense_is_cheap(n, 1) and not self.nuts:
            return fit_at_the_peak(problem, learned, number < _BATCH, number < _SEARCHED, generator(seed), workers)
        return fit_subsampled(problem, SubsampleOptions(), None, generator(seed), workers)


def is_uneven(X: Array, columns: Array, inputs: Inputs, rng: np.random.Generator) -> bool:
    return any(holdout.groups for holdout in holdouts(unit_search(X, columns, inputs.n_levels), JUDGED_RUNS, rng))


def positions_in(problem: Problem, X: Array) -> Array:
    """Each run's row among the problem's, where repeats may be merged."""
    kept = first_of_same_run(Runs(X, X[:, 0], problem.runs.space)) if problem.n_merged else problem.rows
    return np.searchsorted(problem.rows, kept)
