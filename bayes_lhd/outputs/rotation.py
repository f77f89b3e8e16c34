"""From curves or maps to uncorrelated coefficients of a basis."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._runtime.types import Array

# No output is claimed to be known better than this share of its sd between runs.
RESOLUTION = 1e-5


def automatic_weights(Y: Array) -> Array:
    """1/sd between runs at each time, so that the small early values count without drowning the rest."""
    sd = np.nanstd(Y, axis=0)
    return 1 / np.maximum(sd / sd.max(), 1e-3) if sd.max() > 0 else np.ones(len(sd))


@dataclass(frozen=True)
class Rotation:
    """Run i's coefficients are mean + scores[i]·loadings.

    Scores have variance 1; `sizes` are their weighted variances.
    """

    mean: Array
    loadings: Array
    scores: Array
    sizes: Array

    @classmethod
    def of(cls, Y: Array, design: Array, weights: Array) -> "Rotation":
        # Where all the runs agree, as at a common start, the curves must pass through that value.
        root = np.sqrt(np.where(np.ptp(Y, axis=0) == 0, 1e10 * weights.max(), weights))
        orthonormal, triangle = np.linalg.qr(design * root[:, None])
        mean = Y.mean(axis=0)
        projected = (Y - mean) @ (orthonormal * root[:, None])
        left, singular, right = np.linalg.svd(projected, full_matrices=False)
        count = int((singular > max(1e-7 * singular[0], 1e-14 * np.abs(Y).max() * np.sqrt(Y.size))).sum())
        sds = singular[:count] / np.sqrt(len(Y))
        loadings = solve_triangular(triangle, right[:count].T * sds).T
        signs = np.where((design @ loadings.T).sum(axis=0) < 0, -1.0, 1.0)  # LAPACK's signs are arbitrary
        centre = solve_triangular(triangle, (mean * root) @ orthonormal)
        return cls(centre, loadings * signs[:, None], left[:, :count] * np.sqrt(len(Y)) * signs, sds**2)

    @classmethod
    def of_cells(cls, Y: Array, weights: Array, most: int) -> "Rotation":
        """With the identity for a basis. Only the first `most` factors get loadings and scores."""
        mean = np.where(np.ptp(Y, axis=0) == 0, Y[0], Y.mean(axis=0))
        centred = Y - mean
        centred *= np.sqrt(weights)
        sizes, left = leading_directions(centred)
        scores = left[:, :most] * np.sqrt(len(Y))
        loadings = scores.T @ centred / (len(Y) * np.sqrt(weights))
        signs = np.where(loadings @ np.sqrt(weights) < 0, -1.0, 1.0)
        return cls(mean, loadings * signs[:, None], scores * signs, sizes / len(Y))


def leading_directions(table: Array) -> tuple[Array, Array]:
    """Its squared singular values and left singular vectors, but for rounding. A wide table is never copied."""
    if table.shape[1] < 2 * len(table):
        left, singular, _ = np.linalg.svd(table, full_matrices=False)
        sizes = singular**2
    else:
        sizes, left = (part[..., ::-1] for part in np.linalg.eigh(table @ table.T))
    count = int((sizes > 1e-13 * sizes[0]).sum())
    return sizes[:count], left[:, :count]
