"""From the coefficients' posterior to curves, with the noise and the calibrated width at each time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.moments import Moments
from ..gp.widths import scale_and_tails, tail_factors
from .bases import Basis
from .expansion import Expansion
from .separable import GappyPosterior

TAIL_COMPONENTS = 3
# No curve is claimed to be known better than this share of the sd between runs.
RESOLUTION = 1e-5
_CALIBRATION_VALUES = 20_000


@dataclass(frozen=True)
class Forecast:
    """The mixture has a component for each of the `coefficients` posteriors and each of the `tails` factors.

    `noise` is posteriors × times. `width` multiplies every variance at each time. A training run
    helped to fit the parameters, so its leave-one-out variance is less than a new run's, by `optimism`.
    """

    basis: Basis
    t: Array
    coefficients: list[Expansion | GappyPosterior]
    noise: Array
    width: Array
    tails: Array
    optimism: float = 1.0

    @property
    def n_components(self) -> int:
        return len(self.coefficients) * len(self.tails)

    def at(self, X: Array, t: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """Means and variances: components × points × times."""
        return self._mixture([c.moments(X, self.basis(t), noise, workers) for c in self.coefficients], t, noise)

    def held_out(self, rows: Array, t: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        found = [c.held_out(rows, self.basis(t), noise, workers) for c in self.coefficients]
        means, variances = self._mixture(found, t, noise)
        return means, variances / self.optimism

    def _mixture(self, found: list[tuple[Array, Array]], t: Array, noise: bool) -> tuple[Array, Array]:
        means, variances = (np.array(part) for part in zip(*found, strict=True))
        if noise:
            variances += np.array([np.interp(t, self.t, own) for own in self.noise])[:, None]
        variances *= np.interp(t, self.t, self.width)
        return np.repeat(means, len(self.tails), axis=0), (variances[:, None] * self.tails[:, None, None]).reshape(
            -1, *means.shape[1:]
        )

    def draws(self, X: Array, t: Array, count: int, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        """count × points × times."""
        design, result = self.basis(t), np.empty((count, len(X), len(t)))
        chosen = rng.integers(len(self.coefficients), size=count)
        for number in np.unique(chosen):
            posterior, mine = self.coefficients[number], chosen == number
            mean = posterior.moments(X, design, noise, workers)[0]
            errors = posterior.draws(X, int(mine.sum()), noise, rng, workers) @ design.T - mean
            if noise:
                errors += np.sqrt(np.interp(t, self.t, self.noise[number])) * rng.standard_normal(errors.shape)
            errors *= np.sqrt(np.interp(t, self.t, self.width) * rng.choice(self.tails, size=(len(errors), 1, 1)))
            result[mine] = mean + errors
        return result

    def calibrated(
        self, rows: Array, Y: Array, optimism: float, rng: np.random.Generator, workers: Workers
    ) -> "Forecast":
        """Widths and tails from the leave-one-out errors of some runs, whose variance is too low by `optimism`."""
        means, variances = self.held_out(rows, self.t, True, workers)
        misses = Y[rows] - means[0]
        # Where the output is flat, errors are below the resolution and say nothing of the width.
        misses[np.abs(misses) <= RESOLUTION * np.nanstd(Y, axis=0)] = np.nan
        scores = misses / np.sqrt(np.maximum(variances[0], 1e-300))
        varies = np.nanmax(Y, axis=0) > np.nanmin(Y, axis=0)
        judged = varies & (~np.isnan(scores)).any(axis=0)
        if not judged.any():
            return self
        typical = np.log(np.maximum(np.nanquantile(np.abs(scores[:, judged]), 0.9, axis=0), 1e-3))
        # The fewer the runs, the more times must be pooled.
        pooled_times = 1 + int(len(typical) * max(0.08, 5 / len(rows)))
        scale = np.exp(np.interp(self.t, self.t[judged], uniform_filter1d(typical, pooled_times, mode="nearest")))
        errors = (scores / scale)[:, judged].ravel()
        errors = rng.permutation(errors[~np.isnan(errors)])[:_CALIBRATION_VALUES]
        ones = np.ones((TAIL_COMPONENTS, len(errors)))
        _, log_scale, tail_weight = scale_and_tails(
            Moments(0 * ones, ones, 0 * ones, ones[0], ones[0], ones[0]), errors
        )
        return replace(
            self,
            optimism=optimism,
            width=optimism * np.exp(log_scale) * scale**2,
            tails=tail_factors(tail_weight, TAIL_COMPONENTS)[:, 0],
        )
