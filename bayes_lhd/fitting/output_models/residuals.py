"""What the factors miss of a curve or a map."""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from ...outputs.rotation import RESOLUTION, Rotation, leading_directions

_FOLDS = 10
_NOISE_SHAPES = 60
_BLOCK_CELLS = 4096


class Truncation(NamedTuple):
    """Each run's residuals, their variance at each place, and `Forecast.noise_shapes`."""

    values: Array
    variance: Array
    shapes: Array


def truncation_error(Y: Array, design: Array | None, weights: Array, n_factors: int) -> Truncation:
    """Factors fit the runs that they came from too well, so each run is set against those of the others.

    A `design` of None is the identity, and spoils Y.
    """
    floor = RESOLUTION * Y.std(axis=0) * (design is not None or np.ptp(Y, axis=0) > 0)
    folds = np.array_split(np.arange(len(Y)), min(_FOLDS, len(Y)))
    if design is None:
        parts = _residual_maps(Y, weights, n_factors, folds)
        variance = np.einsum("nk,nk->k", parts, parts) + floor**2
        parts /= (sds := np.sqrt(np.maximum(variance, 1e-300)))
        shapes = leading_directions(parts)[1][:, :_NOISE_SHAPES].T @ parts
        parts *= sds * np.sqrt(len(Y))
        return Truncation(parts, variance, shapes)
    parts = np.vstack([_residual_curves(Y, design, weights, n_factors, folds) / np.sqrt(len(Y)), floor])
    variance = np.square(parts).sum(axis=0)
    sizes, directions = np.linalg.svd(parts / np.sqrt(np.maximum(variance, 1e-300)), full_matrices=False)[1:]
    return Truncation(parts[:-1] * np.sqrt(len(Y)), variance, (sizes[:, None] * directions)[:_NOISE_SHAPES])


def _residual_curves(Y: Array, design: Array, weights: Array, n_factors: int, folds: list[Array]) -> Array:
    root, residuals = np.sqrt(weights)[:, None], np.empty(Y.shape)
    for fold in folds:
        rotation = Rotation.of(np.delete(Y, fold, axis=0), design, weights)
        shapes, offsets = design @ rotation.loadings[:n_factors].T, Y[fold] - design @ rotation.mean
        residuals[fold] = offsets - (shapes @ np.linalg.lstsq(root * shapes, root * offsets.T)[0]).T
    return residuals


def _residual_maps(Y: Array, weights: Array, n_factors: int, folds: list[Array]) -> Array:
    """Over √runs, and in Y's place. Each is a combination of the maps, which their inner products alone settle."""
    Y -= Y[0].copy()
    Y -= Y.mean(axis=0)
    Y *= np.sqrt(weights)
    sizes, left = leading_directions(Y)
    compact, combinations = left * np.sqrt(sizes), np.eye(len(Y))
    for fold in folds if len(sizes) else ():
        rest = np.delete(np.arange(len(Y)), fold)
        centre = compact[rest].mean(axis=0)
        variances, vectors = (part[..., :n_factors] for part in leading_directions(compact[rest] - centre))
        shares = (compact[fold] - centre) @ (compact[rest] - centre).T @ (vectors / variances) @ vectors.T
        combinations[np.ix_(fold, rest)] = -shares - (1 - shares.sum(axis=1, keepdims=True)) / len(rest)
    for start in range(0, Y.shape[1], _BLOCK_CELLS):
        at = slice(start, start + _BLOCK_CELLS)
        Y[:, at] = combinations @ Y[:, at] / np.sqrt(len(Y) * weights[at])
    return Y
