"""The likelihood of a series, several outputs or a map: one normal, with the emulator's joint covariance."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtri_exp
from scipy.stats import chi2

from .._runtime.types import Array
from ..emulator.protocol import Emulator
from .errors import ROUNDING

_CHUNK_VALUES = 2**22
# No error is taken to be under this share of the runs' own spread, so that an exact value has a density.
_LEAST_ERROR = 1e-6


class JointLikelihood:
    """All that is the same at every point is whitened and rotated once, which leaves a few factors for each point.

    `spread` is the runs' sd at each place. Values that are `apart` each get an implausibility.
    """

    def __init__(self, emulator: Emulator, t: Any, values: Array, *, error: Array, spread: Array, apart: bool) -> None:
        factored = emulator.factored(t)
        self.emulator, self.t, self.factored, self.values, self.apart = emulator, t, factored, values, apart
        self._floor = np.square(_LEAST_ERROR * np.where(spread > 0, spread, np.where(values == 0, 1, np.abs(values))))
        self.variances = (error if error.ndim == 1 else error.diagonal()) + self._floor
        whiten, log_det = self.whitening(error)
        k = len(factored.errors)
        columns = np.vstack([factored.errors, factored.shapes, values - factored.offset]).T
        self._whiten, (self._axes, rotated) = whiten, np.linalg.qr(whiten(columns))
        self._errors, self._shapes, self._target = rotated[:k, :k], rotated[:, k:-1].T, rotated[:, -1]
        self._constant = log_det + len(values) * np.log(2 * np.pi)

    def whitening(self, error: Array) -> tuple[Callable[[Array], Array], float]:
        """For that error, and the emulator's own noise."""
        return _whitening(error, self.factored.white + self._floor, self.factored.noise_shapes)

    def total_variances(self, error: Array) -> Array:
        return error + self.factored.white + self._floor + np.square(self.factored.noise_shapes).sum(axis=0)

    def moments(self, X: Array, is_stencil: bool) -> tuple[Array, Array, Array | None]:
        """The factors' means and covariances; and the residuals, where limits move the mean.

        The covariance stays uncensored, and so errs on the wide side.
        """
        scores, covariance = self.factored.scores(X, is_stencil)
        censored = self.values - self.factored.spread_out(scores, covariance)[0] if self.factored.is_nonlinear else None
        return scores, covariance, censored

    def _residuals(self, scores: Array, censored: Array | None) -> Array:
        """Whitened and rotated."""
        if censored is None:
            return self._target - scores @ self._shapes
        along = self._axes.T @ (white := self._whiten(censored.T))
        return np.vstack([along, np.linalg.norm(white - self._axes @ along, axis=0)]).T

    def _squares_and_log_det(self, scores: Array, covariance: Array, censored: Array | None) -> tuple[Array, Array]:
        k, residuals = len(self._errors), self._residuals(scores, censored)
        within = self._errors @ covariance @ self._errors.T
        roots = np.linalg.cholesky(within + np.eye(k) * (1 + ROUNDING * np.abs(within)))
        residuals[:, :k] = np.linalg.solve(roots, residuals[:, :k, None])[..., 0]
        return np.square(residuals).sum(axis=1), 2 * np.log(roots.diagonal(0, 1, 2)).sum(axis=1)

    def log_likelihood(self, X: Array, is_stencil: bool) -> Array:
        if not is_stencil:
            return self._in_chunks(X)[0]
        return -0.5 * (sum(self._squares_and_log_det(*self.moments(X, True))) + self._constant)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        self.emulator.check(points, self.t)
        return self._in_chunks(points)

    def _in_chunks(self, points: Array) -> tuple[Array, Array]:
        size = max(len(self._errors), 16)
        step = max(_CHUNK_VALUES // size // max(size, len(self.values) * self.factored.is_nonlinear), 16)
        logs, distances = zip(
            *(self.at_moments(*self.moments(points[i : i + step], False)) for i in range(0, len(points), step)),
            strict=True,
        )
        return np.concatenate(logs), np.concatenate(distances)

    def at_moments(self, scores: Array, covariance: Array, censored: Array | None) -> tuple[Array, Array]:
        """As `evaluate`."""
        squares, log_det = self._squares_and_log_det(scores, covariance, censored)
        if self.apart:
            mean, variance = self.factored.spread_out(scores, covariance)
            distances = np.abs(self.values - mean) / np.sqrt(variance + self.variances)
        else:
            distances = _equivalent_z_score(squares, len(self.values))[:, None]
        return -0.5 * (squares + log_det + self._constant), distances


def _whitening(error: Array, white: Array, shapes: Array) -> tuple[Callable[[Array], Array], float]:
    """For error + diag(white) + shapesᵀ·shapes: what whitens columns, and the log determinant."""
    if error.ndim == 2:
        total = error + shapes.T @ shapes
        root = np.linalg.cholesky(total + np.diag(white + ROUNDING * total.diagonal()))
        return partial(solve_triangular, root, lower=True), 2 * np.log(root.diagonal()).sum()
    sds = np.sqrt(error + white)[:, None]
    directions, sizes, _ = np.linalg.svd(shapes.T / sds, full_matrices=False)
    removed = directions * (1 - 1 / np.hypot(1, sizes))

    def whiten(columns: Array) -> Array:
        return columns / sds - removed @ (directions.T @ (columns / sds))

    return whiten, 2 * np.log(sds).sum() + np.log1p(np.square(sizes)).sum()


def _equivalent_z_score(squares: Array, count: int) -> Array:
    """How many sds a single value would have to miss by, to be as unlikely as this χ²."""
    sds = -ndtri_exp(chi2.logsf(squares, count) - np.log(2))
    far = np.maximum(squares, count)  # where the tail underflows
    return np.where(np.isfinite(sds), np.abs(sds), np.sqrt(np.abs(far - count * (1 + np.log(far / count)))))
