"""Weighted low-rank approximation of curves or maps whose noise is known, by alternating least squares.

Without it, the noisiest values would shape the factors, and their noise would pass for what the factors miss.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from .rotation import RESOLUTION, leading_directions

_MOST_RANK, _STEPS = 12, 8
# Residuals exceed the noise at a place once they do so by this many standard errors.
_SIGNIFICANT = 3.0
# A further factor must exceed the largest that noise alone gives, the Marchenko-Pastur edge, by this factor.
_MARGIN = 1.1


class Denoised(NamedTuple):
    """`Y` is the posterior mean of the noise-free values, and `error` the variance that this leaves in a new run's.

    The noise left in Y has a part along the `shapes`, with a `covariance` for each run, and is otherwise `white`.
    """

    Y: Array
    error: Array
    shapes: Array
    covariance: Array
    white: Array

    def noise_along(self, direction: Array) -> Array:
        """Each run's variance in Y·direction."""
        along = self.shapes @ direction
        across = direction - np.linalg.lstsq(self.shapes.T, direction)[0] @ self.shapes
        return np.maximum(self.covariance @ along @ along, 0) + self.white @ np.square(across)


def denoised(Y: Array, noise: Array, design: Array | None) -> Denoised:
    """The factors lie in the span of any `design`, which is places × functions."""
    sds = Y.std(axis=0)
    noise = noise + np.square(RESOLUTION * np.maximum(sds, 1e-3 * (sds.max() or 1)))
    scores, excess = np.empty((len(Y), 0)), np.square(sds)
    while True:
        for _ in range(_STEPS):
            precision = 1 / (noise + excess)
            loadings, error = _loadings(Y, precision, scores, design)
            shapes, inverses = loadings[1:], _inverse_grams(precision, loadings[1:].T)
            scores = (inverses @ ((precision * (Y - loadings[0])) @ shapes.T)[..., None])[..., 0]
            residuals = Y - loadings[0] - scores @ shapes
            excess = _excess_variance(residuals, noise, precision, len(loadings))
        whitened = residuals / np.sqrt(noise + excess)
        whitened = whitened if design is None else whitened @ _orthonormal(design, precision)
        sizes, directions = leading_directions(whitened)
        edge = np.square(np.sqrt(whitened.shape).sum())
        if len(shapes) >= min(_MOST_RANK, len(Y) // 3) or not (sizes > _MARGIN * edge).any():
            break
        further = directions[:, 0] / np.sqrt(precision.mean(axis=1))
        scores = np.column_stack([scores, further / further.std()])
    kept = excess / (noise + excess)
    return Denoised(
        Y=Y - (1 - kept) * residuals,
        error=error + excess * (1 - kept).mean(axis=0),
        shapes=shapes,
        covariance=inverses @ _grams(np.square(precision) * noise, shapes.T) @ inverses,
        white=np.square(kept) * noise,
    )


def _grams(weights: Array, terms: Array) -> Array:
    """termsᵀ·diag(w)·terms, for each row w of the weights."""
    count = terms.shape[1]
    return (weights @ (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)).reshape(len(weights), count, count)


def _inverse_grams(weights: Array, terms: Array) -> Array:
    return np.linalg.pinv(_grams(weights, terms), hermitian=True)


def _orthonormal(design: Array, precision: Array) -> Array:
    return np.linalg.qr(design * np.sqrt(precision.sum(axis=0))[:, None])[0]


def _loadings(Y: Array, precision: Array, scores: Array, design: Array | None) -> tuple[Array, Array]:
    """The mean and the factors' shapes, as rows; and the variance that their own error gives a typical run."""
    terms = np.column_stack([np.ones(len(Y)), scores])
    inverses = _inverse_grams(precision.T, terms)
    loadings = (inverses @ ((precision * Y).T @ terms)[..., None])[..., 0].T
    error = (inverses * (terms.T @ terms / len(Y))).sum(axis=(1, 2))
    if design is None:
        return loadings, error
    orthonormal, root = _orthonormal(design, precision), np.sqrt(precision.sum(axis=0))
    return (loadings * root) @ orthonormal @ orthonormal.T / root, error * np.square(orthonormal).sum(axis=1)


def _excess_variance(residuals: Array, noise: Array, precision: Array, n_terms: int) -> Array:
    """At each place, what the residuals hold beyond the noise, where that is significant."""
    squares = np.square(residuals) * len(residuals) / max(len(residuals) - n_terms, 1)
    excess = np.average(squares - noise, axis=0, weights=np.square(precision / precision.max(axis=0)))
    least = noise.min(axis=0)
    return np.where(excess > _SIGNIFICANT * least * np.sqrt(2 / np.square(least / noise).sum(axis=0)), excess, 0)
