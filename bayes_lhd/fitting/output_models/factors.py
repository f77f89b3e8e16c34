"""Fitting curves or maps: a GP for each uncorrelated factor of their coefficients in a basis.

Factors are added until the rest hold little of the leave-one-out error. Each gets the default's fit, with fewer
members, a constant trend and no output warp. What they miss of held-out runs becomes correlated noise. A run that is an
outlier for a leading factor has no say in the widths.
"""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.checks import generator
from ..._runtime.types import Array
from ..._runtime.workers import SERIAL
from ...data.ensemble import Ensemble
from ...gp.estimate.sampling import SamplerSettings
from ...outputs import gaps
from ...outputs.bases import Cells, OutputBasis
from ...outputs.censoring import continued
from ...outputs.denoising import Denoised, denoised
from ...outputs.expansion import Expansion
from ...outputs.forecast import Forecast
from ...outputs.output_gp import OutputGP
from ...outputs.predictor import Request
from ...outputs.rotation import Rotation
from ...subsampling.holdout import Holdout
from ..exact import fit_exact
from ..options import ModelOptions, SubsampleOptions
from ..pipeline import fit_mixture
from ..plan import members_per_factor
from ..posing import pose, positions_in
from ..states.gp import Fitted
from ..states.problem import Problem
from .residuals import truncation_error
from .task import OutputFit, Task
from .widths import VALIDATION_RUNS, Residuals, beyond_seen, calibrated

# Factors are fitted so many at a time. It is fixed, so that their number does not depend on the cores.
_BATCH = 2


class _Uncalibrated(NamedTuple):
    forecast: Forecast
    gps: list[Fitted]
    residuals: Residuals


@dataclass(frozen=True, kw_only=True)
class FactorFitter:
    """Each factor gets the default's fit; or with `nuts` settings, one GP on all the runs, which is sampled.

    The runs that its methods take have their values at the places `t`, whose squared errors count by `weights`.
    """

    task: Task
    basis: OutputBasis
    t: Array
    weights: Array
    rng: np.random.Generator
    nuts: SamplerSettings | None = None

    def fit(self, runs: Ensemble, filled: Array, units: Array) -> OutputFit:
        """`filled` is Y without gaps, and `units` make the places' values comparable."""
        limits = self.task.limits
        latent = continued(filled, limits, self.weights) if limits else filled
        forecast, gps, residuals = self._fit_filled(replace(runs, Y=latent))
        forecast = replace(forecast, limits=limits, beyond_seen=beyond_seen(runs.Y, filled) if gps else None)
        task = replace(self.task, runs=runs)
        return OutputFit(calibrated(forecast, task, residuals, units, self.rng), gps)

    def refilled(self, runs: Ensemble, filled: Array) -> Array:
        """Long gaps, by what a fit to the other runs predicts there, if those are enough."""
        whole, columns, workers = gaps.nearly_whole(runs.Y), self.task.columns, self.task.workers
        if whole.all() or whole.sum() < len(columns) + 6 or not np.ptp(runs.X[whole], axis=0)[columns].all():
            return filled
        others = replace(runs, Y=filled, groups=None).only(np.flatnonzero(whole))
        first, rows = replace(self, nuts=None)._fit_filled(others).forecast, self._validation_rows(len(others))  # noqa: SLF001
        request = Request(runs.X[~whole], self.t, workers, noise=False)
        held_out = first.held_out(replace(request, X=others.X[rows]), Holdout(rows), None)[0].means[0]
        predicted, filled = first.mixture(request)[0].means[0], filled.copy()
        filled[~whole] = gaps.conditionally_filled(runs.Y[~whole], predicted, others.Y[rows] - held_out, first.noise[0])
        return filled

    def _validation_rows(self, n: int) -> Array:
        return np.sort(self.rng.choice(n, min(n, VALIDATION_RUNS), replace=False))

    def _fit_filled(self, runs: Ensemble) -> _Uncalibrated:
        design, most = None if isinstance(self.basis, Cells) else self.basis(self.t), self.task.settings.most_factors
        smooth = None if runs.noise is None else denoised(runs.Y, runs.noise, design)
        Y = smooth.Y if smooth else runs.Y
        rotation = Rotation.of_cells(Y, self.weights, most) if design is None else Rotation.of(Y, design, self.weights)
        rows = self._validation_rows(len(runs))
        gps, factors = self._fit_factors(runs, rotation, smooth, rows)
        outliers = np.any([np.zeros(len(runs)), *(factor.outliers for factor in factors)], axis=0)
        rows = self.rng.permutation(rows[~outliers[rows]])
        rows = rows if runs.groups is None else rows[np.argsort(runs.groups[rows], kind="stable")]  # into few folds
        error = truncation_error(Y[rows], design, self.weights, len(gps))
        noise = error.variance + (smooth.error if smooth else 0)
        forecast = Forecast(
            basis=self.basis,
            t=self.t,
            coefficients=[Expansion(rotation.mean, rotation.loadings[: len(gps)], factors, nugget_is_noise=not smooth)],
            noise=noise[None],
            width=np.ones(len(self.t)),
            tails=np.ones(1),
            noise_shapes=error.shapes * np.sqrt(error.variance / noise) if smooth else error.shapes,
            known_noise=runs.shared_noise,
        )
        sizes = np.sqrt(rotation.sizes[: len(gps)])
        return _Uncalibrated(
            forecast, gps, Residuals(rotation.scores[:, : len(gps)], sizes, rows, error.values, outliers)
        )

    def _fit_factors(
        self, runs: Ensemble, rotation: Rotation, smooth: Denoised | None, rows: Array
    ) -> tuple[list[Fitted], list[OutputGP]]:
        """Until those left are slight beside the held-out error at these `rows`."""
        settings, workers = self.task.settings, self.task.workers
        count, outliers = min(rotation.scores.shape[1], settings.most_factors), np.zeros(len(runs), dtype=bool)
        gps: list[Fitted] = []
        factors: list[OutputGP] = []
        error, seed = 0.0, int(self.rng.integers(2**32))  # one seed, so that every factor leaves out the same runs
        while len(gps) < count and rotation.sizes[len(gps) :].sum() > settings.factor_tolerance * error:
            batch = range(len(gps), min(len(gps) + _BATCH, count))
            jobs = [partial(self._fit_gp, self._problem(runs, rotation, smooth, k), k, seed) for k in batch]
            gps += [job() for job in jobs] if self.nuts else workers.run(jobs, "Fitting coefficients")
            for k in batch:
                factors.append(OutputGP(gps[k].posterior, positions_in(gps[k].problem, runs.X)))
                outliers |= factors[k].outliers
                misses = rotation.scores[rows, k] - factors[k].held_out(Holdout(rows), workers)[0].mean(axis=0)
                error += rotation.sizes[k] * np.square(misses[~outliers[rows]]).mean()
        return gps, factors

    @property
    def _options(self) -> ModelOptions:
        sampled: dict[str, Any] = {"inference": "nuts", "nuts_options": asdict(self.nuts)} if self.nuts else {}
        return ModelOptions(kernel="auto", trend="constant", warp_inputs="auto", **(sampled or {"method": "reml"}))

    def _problem(self, runs: Ensemble, rotation: Rotation, smooth: Denoised | None, number: int) -> Problem:
        inputs = replace(self.task.inputs, named=True, low=runs.X.min(axis=0), high=runs.X.max(axis=0))
        noise = None
        if smooth:  # a score is the weighted projection of a run on the factor's shape
            shape = self.basis(self.t) @ rotation.loadings[number]
            noise = smooth.noise_along(self.weights * shape / (self.weights @ np.square(shape)))
        scores = replace(runs, Y=rotation.scores[:, number].copy(), noise=noise)
        return pose(self._options, inputs, self.task.columns, scores, "y")

    def _fit_gp(self, problem: Problem, number: int, seed: int) -> Fitted:
        settings, workers = self.task.settings, self.task.workers if self.nuts else SERIAL
        if self.nuts and problem.runs.groups is None and len(problem.runs) <= settings.refining_runs:
            return fit_exact(problem, self._options, 0, seed + number, workers)
        if number >= settings.leading_factors:
            settings = replace(
                settings, moves=settings.slight_moves, refining_runs=settings.search_runs, outlier_gain=np.inf
            )
        members = SubsampleOptions(n_subsamples=members_per_factor(len(problem.runs), settings))
        gp = fit_mixture(problem, self._options, members, settings=settings, rng=generator(seed), workers=workers)
        return self.task.with_novelty(gp)
