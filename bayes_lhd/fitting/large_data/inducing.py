"""Inducing points: a regression on a few under noise, or else the exact GP of a growing set of runs."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..._runtime.types import Array
from ...gp.estimate.objective import FLOOR
from ...gp.model.parameters import Specification
from ...gp.predict.inducing import InducingPoints
from ...gp.predict.kriging import Kriging
from ...gp.settings import Settings
from ..search.selection import greedy_selection
from ..splitter import random_rows
from .validation import Validation, ratio

# With less noise than this share of σ², the normal equations lose too many digits.
_LEAST_NOISE = 1e-6


class InducingPointSearch:
    """The `best` of those tried so far, and its `errors`."""

    def __init__(
        self,
        first: InducingPoints,
        validation: Validation,
        spec: Specification,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self._validation, self._spec, self._settings, self._rng = validation, spec, settings, rng
        self.best, self.errors = first, validation.of_inducing(first)
        self._rate = np.inf if first.fitted is None else 0.0
        self._may_shorten = first.fitted is None and first.parameters.nugget < 10 * FLOOR

    def grow(self, goal: float) -> None:
        """While more runs pay, and at the last step's rate would cut the error to the share `goal` of what it is."""
        settings, runs = self._settings, self.best.runs
        most = min(settings.exact_runs, len(runs))
        while self._rate and (count := len(self.best.rows)) < most and (count / most) ** self._rate <= goal:
            if self.errors.max() < settings.negligible_error * count / settings.exact_runs / 4:
                break
            size = min(round(count * settings.inducing_growth), most)
            rows = greedy_selection(self.best, np.arange(len(runs)), size, self._rng, self._validation.workers)
            change = self._attempt(replace(self.best, rows=rows))
            self._rate = np.log(change) / np.log(count / size) * (change < 1 - settings.least_improvement)
            goal /= min(change, 1) * self.shorten()

    def shorten(self) -> float:
        """Where the runs were fitted to within rounding, the estimate is blind to the detail that more of them show."""
        if not self._may_shorten:
            return 1.0
        self._may_shorten, inducing, scales = False, self.best, self.best.parameters.lengthscale
        shorter = replace(
            inducing.parameters, lengthscale=self._settings.shortening * np.minimum(scales, 20 * np.median(scales))
        )
        residual = Kriging.on(
            inducing.kernel, shorter, inducing.runs.scaled(inducing.rows[:: 1 + len(inducing.rows) // 2000])
        ).residual
        misfit = max(float(np.square(residual).mean()) / shorter.sigma2, 1e-6)
        return min(self._attempt(replace(inducing, parameters=shorter.rescaled(misfit, self._spec))), 1.0)

    def _attempt(self, inducing: InducingPoints) -> float:
        errors = self._validation.of_inducing(inducing)
        if (change := ratio(errors, self.errors)) < 1:
            self.best, self.errors = inducing, errors
        return change


def first_inducing_points(
    whole: InducingPoints, validation: Validation, settings: Settings, rng: np.random.Generator
) -> InducingPoints:
    """A regression if few terms will do, and hiding the validation's groups from it is affordable; or random runs."""
    runs = whole.runs
    if (terms := _regression_terms(whole, settings, rng)) is not None:
        width = len(terms) + runs.space.n_terms
        count = int(settings.regression_operations / width / (width + 200))
        hidden = sum(len(group) for holdout in validation.holdouts for group in holdout.groups)
        if hidden * min(count / len(runs), 1) <= 4 * count:
            return replace(whole, rows=terms, fitted=np.sort(random_rows(runs, count, rng)))
    return replace(whole, rows=np.sort(random_rows(runs, settings.refining_runs, rng)))


def _regression_terms(whole: InducingPoints, settings: Settings, rng: np.random.Generator) -> Array | None:
    """By a pivoted Cholesky factorisation, the runs whose kernel functions leave little variance beside the noise's."""
    runs, parameters, most = whole.runs, whole.parameters, settings.refining_runs
    noise = parameters.nugget * float(runs.noise_of(slice(None)).min()) / parameters.sigma2
    if noise < _LEAST_NOISE:
        return None
    rows = random_rows(runs, 3 * most // 2, rng)
    Z = runs.scaled(rows).Z
    factor, order, rank, _ = lapack.dpstrf(whole.kernel.between(Z, Z, parameters.lengthscale), tol=1e-3 * min(noise, 1))
    if rank > most and factor[most, most] ** 2 > 0.1 * noise:
        return None
    return np.sort(rows[order[: np.clip(rank, 16, most)] - 1])
