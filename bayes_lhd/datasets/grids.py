"""The papers' simulated data: a GP with their exponential kernel, on a regular grid."""

from __future__ import annotations  # or `help` spells ArrayLike out

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, is_number, require_count
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed


class GridDraw(NamedTuple):
    """One realisation, on the grid and at test points."""

    X: Array
    y: Array
    X_test: Array
    y_test: Array


def gp_on_grid(
    levels: int | Sequence[int] = 13,
    *,
    beta: ArrayLike = (0.0, 2.0, -2.0, 1.0),
    lengthscale: ArrayLike = 0.4,
    sigma: float = 1.0,
    n_test: int = 0,
    random_state: Seed = None,
) -> tuple[Array, Array] | GridDraw:
    """A draw of y = β₀ + xᵀβ + GP(σ²·exp(−Σ|h|/ℓ)) on a grid over the unit cube.

    The defaults are He & Hung's first study. The subagging paper's first is
    `gp_on_grid(7, beta=(0, 1, 0.5, 0, 0), lengthscale=1, sigma=0.1)`.

    Parameters
    ----------
    levels : int or sequence of n_inputs ints, default 13
        The number of grid points along each input, at least 2. Their product is n_runs.
    beta : array-like of shape (n_inputs + 1,), default (0, 2, -2, 1)
        The trend coefficients, intercept first. Its length sets the number of inputs.
    lengthscale : float or array-like of shape (n_inputs,), default 0.4
        The length scale ℓ of the exponential kernel.
    sigma : float, default 1
        The GP's standard deviation σ.
    n_test : int, default 0
        Also draw the same realisation at this many uniformly random points.
    random_state : int or numpy.random.Generator, optional
        The seed of the draw and of the test points.

    Returns
    -------
    X : ndarray of shape (n_runs, n_inputs)
        The grid.
    y : ndarray of shape (n_runs,)
        The draw on it.
    X_test : ndarray of shape (n_test, n_inputs)
        Only if `n_test` is positive. The four results then come as a named tuple.
    y_test : ndarray of shape (n_test,)
        Only if `n_test` is positive.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.gp_on_grid(5, random_state=0)
    >>> X.shape, y.shape
    ((125, 3), (125,))
    >>> bl.datasets.gp_on_grid(5, n_test=10, random_state=0).X_test.shape
    (10, 3)
    """
    coefficients = np.asarray(beta, dtype=float)
    d = coefficients.size - 1
    if coefficients.ndim != 1 or d < 1 or {np.shape(levels), np.shape(lengthscale)} - {(), (d,)}:
        raise ValueError(
            "beta must hold an intercept and a slope per input; levels and lengthscale one value, or one per input."
        )
    counts, scales = np.broadcast_to(levels, d), np.broadcast_to(np.asarray(lengthscale, dtype=float), d)
    for count in counts:
        require_count("levels", count, 2)
    require_count("n_test", n_test, 0)
    if not (scales > 0).all() or not is_number(sigma) or sigma < 0:
        raise ValueError(f"lengthscale must be positive and sigma at least 0; got {lengthscale!r} and {sigma!r}.")
    n = np.prod(counts, dtype=float)
    require_memory(n * (2 * d + 2 + n_test / counts[0]) + 4.0 * n_test**2, "This grid", "Lower levels or n_test.")
    rng, axes = generator(random_state), [np.linspace(0, 1, count) for count in counts]
    X, X_test = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d), rng.random((n_test, d))
    # The kernel is a product over inputs, so its Cholesky factor is applied one axis at a time.
    white = field = rng.standard_normal(counts)
    prior, explained = np.ones((2, n_test, n_test))
    kriged = np.broadcast_to(white, (n_test, *white.shape))
    for axis, (grid, scale, test) in enumerate(zip(axes, scales, X_test.T, strict=True)):
        root = np.linalg.cholesky(_correlation(grid, grid, scale))
        field = np.moveaxis(np.tensordot(root, field, (1, axis)), 0, axis)
        weights = np.linalg.solve(root, _correlation(grid, test, scale)).T
        kriged = np.einsum("tl,tl...->t...", weights, kriged)
        prior, explained = prior * _correlation(test, test, scale), explained * (weights @ weights.T)
    y = coefficients[0] + X @ coefficients[1:] + sigma * field.ravel()
    if n_test == 0:
        return X, y
    residual = np.linalg.cholesky(prior - explained + 1e-12 * np.eye(n_test)) @ rng.standard_normal(n_test)
    y_test = coefficients[0] + X_test @ coefficients[1:] + sigma * (kriged + residual)
    return GridDraw(X, y, X_test, y_test)


def _correlation(a: Array, b: Array, lengthscale: float) -> Array:
    return np.exp(-np.abs(a[:, None] - b) / lengthscale)
