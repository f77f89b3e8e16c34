"""Fitting curves or maps: a GP for each uncorrelated factor of their coefficients in a basis."""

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
from ..gp.settings import Settings
from ..outputs import gaps
from ..outputs.bases import BSplines, Cells
from ..outputs.censoring import continued
from ..outputs.expansion import Expansion, Factor
from ..outputs.forecast import Forecast
from ..outputs.rotation import Rotation
from ..predictive.limits import Limits
from ..subsampling.holdout import Holdout
from .curve_widths import VALIDATION_CURVES, Residuals, beyond_seen, calibrated, unit_search
from .exact import fit_exact
from .options import ModelOptions, SubsampleOptions
from .pipeline import fit_mixture
from .plan import members_per_factor
from .posing import first_of_same_run, pose
from .residuals import what_factors_miss
from .states.gp import Fitted
from .states.problem import Problem

# Factors are fitted so many at a time. It is fixed, so that their number does not depend on the cores.
_BATCH = 2


@dataclass(frozen=True)
class FactorFitter:
    """Each factor gets the default's fit; or with `nuts` settings, one GP on all the runs, which is sampled."""

    inputs: Inputs
    columns: Array
    basis: BSplines | Cells
    t: Array
    weights: Array
    nuts: SamplerSettings | None
    groups: Array | None
    limits: Limits | None
    settings: Settings
    rng: np.random.Generator
    workers: Workers

    def fit(self, X: Array, Y: Array, filled: Array) -> tuple[Forecast, list[Fitted]]:
        """`filled` is Y with its gaps roughly filled."""
        whole = gaps.nearly_whole(Y)
        enough = whole.sum() >= len(self.columns) + 6 and np.ptp(X[whole], axis=0)[self.columns].all()
        if enough and not whole.all():
            first = replace(self, nuts=None, groups=None).fit_filled(X[whole], filled[whole])[0]
            rows = self._validation_rows(int(whole.sum()))
            errors = filled[whole][rows] - first.held_out(Holdout(rows), self.t, False, self.workers)[0][0]
            predicted = first.at(X[~whole], self.t, False, self.workers)[0][0]
            filled[~whole] = gaps.conditionally_filled(Y[~whole], predicted, errors, first.noise[0])
        return self.fit_and_calibrate(X, Y, filled, np.ones(len(self.t)))

    def fit_and_calibrate(self, X: Array, Y: Array, filled: Array, units: Array) -> tuple[Forecast, list[Fitted]]:
        """`units` make the places' values comparable."""
        forecast, gps, residuals = self.fit_filled(
            X, continued(filled, self.limits, self.weights) if self.limits else filled
        )
        search = unit_search(X, self.columns, self.inputs.n_levels, self.groups)
        forecast = replace(forecast, limits=self.limits, beyond_seen=beyond_seen(Y, filled) if gps else None)
        return calibrated(forecast, search, Y, residuals, units, self.settings, self.rng, self.workers), gps

    def _validation_rows(self, n: int) -> Array:
        return np.sort(self.rng.choice(n, min(n, VALIDATION_CURVES), replace=False))

    def fit_filled(self, X: Array, Y: Array) -> tuple[Forecast, list[Fitted], Residuals]:
        design, most = None if isinstance(self.basis, Cells) else self.basis(self.t), self.settings.most_factors
        rotation = Rotation.of_cells(Y, self.weights, most) if design is None else Rotation.of(Y, design, self.weights)
        scores, rows = rotation.scores[:, :most].T, self._validation_rows(len(X))
        gps: list[Fitted] = []
        factors: list[Factor] = []
        outliers = np.zeros(len(X), dtype=bool)
        error, seed = 0.0, int(self.rng.integers(2**32))  # one seed, so that every factor leaves out the same runs
        while len(gps) < len(scores) and rotation.sizes[len(gps) :].sum() > self.settings.factor_tolerance * error:
            batch = range(len(gps), min(len(gps) + _BATCH, len(scores)))
            jobs = [partial(self._fit_gp, *self._pose(X, scores[k]), k, seed) for k in batch]
            gps += self.workers.run(jobs, "Fitting coefficients") if not self.nuts else [job() for job in jobs]
            for k in batch:
                factors.append(Factor(gps[k].posterior, None, positions_in(gps[k].problem, X)))
                outliers |= gps[k].posterior.runs.are_outliers(factors[k].positions)
                misses = scores[k][rows] - factors[k].held_out(Holdout(rows), self.workers)[0]
                error += rotation.sizes[k] * np.square(misses[~outliers[rows]]).mean()
        rows = self.rng.permutation(rows[~outliers[rows]])
        rows = rows if self.groups is None else rows[np.argsort(self.groups[rows], kind="stable")]  # into few folds
        residuals, missed, patterns = what_factors_miss(Y[rows], design, self.weights, len(gps))
        expansion = Expansion(rotation.mean, rotation.loadings[: len(gps)], factors, nugget_is_noise=True)
        forecast = Forecast(self.basis, self.t, [expansion], missed[None], np.ones(len(self.t)), np.ones(1), patterns)
        return (
            forecast,
            gps,
            Residuals(scores[: len(gps)].T, np.sqrt(rotation.sizes[: len(gps)]), rows, residuals, outliers),
        )

    def _pose(self, X: Array, score: Array) -> tuple[Problem, ModelOptions]:
        sampled: dict[str, Any] = {"inference": "nuts", "nuts_options": asdict(self.nuts)} if self.nuts else {}
        options = ModelOptions(kernel="auto", trend="constant", warp_inputs="auto", **(sampled or {"method": "reml"}))
        inputs = replace(self.inputs, named=True, low=X.min(axis=0), high=X.max(axis=0))
        return pose(options, inputs, X, score.copy(), "y", columns=self.columns, groups=self.groups), options

    def _fit_gp(self, problem: Problem, options: ModelOptions, number: int, seed: int) -> Fitted:
        settings = self.settings
        if self.nuts and self.groups is None and len(problem.runs) <= settings.refining_runs:
            return fit_exact(problem, options, 0, seed + number, self.workers)
        if number >= settings.leading_factors:
            settings = replace(
                settings, moves=settings.slight_moves, refining_runs=settings.search_runs, outlier_gain=np.inf
            )
        members = SubsampleOptions(n_subsamples=members_per_factor(len(problem.runs), settings))
        return fit_mixture(problem, options, members, settings, generator(seed), self.workers if self.nuts else SERIAL)


def positions_in(problem: Problem, X: Array) -> Array:
    """Each run's row among the problem's, where repeats may be merged and some runs set aside."""
    rows, positions = problem.all_rows, np.empty(len(X), dtype=int)
    positions[rows] = np.arange(len(rows))
    if problem.n_merged:
        merged = np.setdiff1d(np.arange(len(X)), rows)
        positions[merged] = positions[first_of_same_run(Runs(X, X[:, 0], problem.runs.space))[merged]]
    return positions
