"""Joint draws of the mixture, and their covariance."""

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..model.runs import first_of_same_point
from .posterior import Posterior
from .roots import Root

_BLOCK_VALUES = 2**23


def joint_draws(
    posterior: Posterior, X: Array, draws: int, noise: bool, rng: np.random.Generator, workers: Workers
) -> Array:
    """draws × points. Each draw comes from one component, so every point's marginal is the mixture."""
    conditioner, settings = posterior.conditioner, posterior.drawing
    Z = posterior.runs.space.scaled(X)
    distinct, back = np.unique(first_of_same_point(Z, settings.same_point), return_inverse=True)
    means, latent, nugget = posterior.over_rows(posterior.parts, X, workers)
    chosen = rng.integers(len(means), size=draws)
    result = np.empty((draws, len(X)))
    root: Root | None = None
    shared = conditioner.shares_root(len(distinct), settings)
    for component in np.unique(chosen):
        if root is None or not shared:
            root = conditioner.root(int(component), X[distinct], settings, rng, workers)
        mine = np.flatnonzero(chosen == component)
        for part in np.array_split(mine, 1 + len(mine) * len(X) // _BLOCK_VALUES):
            values = means[component] + np.sqrt(latent[component]) * root.draw(len(part), rng)[:, back]
            result[part] = values + np.sqrt(nugget[component]) * rng.standard_normal(values.shape) if noise else values
    return result


def joint_covariance(posterior: Posterior, X: Array, noise: bool, between: bool, workers: Workers) -> Array:
    """The covariance of `joint_draws` at up to `exact_points`; without `between`, less the members' spread."""
    conditioner, settings = posterior.conditioner, posterior.drawing
    means, latent, nugget = posterior.over_rows(posterior.parts, X, workers)
    sds, rng = np.sqrt(latent), np.random.default_rng(0)
    if conditioner.shares_root(len(X), settings):
        total = conditioner.root(0, X, settings, rng, workers).correlation() * (sds.T @ sds)
    else:
        roots = (conditioner.root(c, X, settings, rng, workers) for c in range(len(sds)))
        total = sum(root.correlation() * np.outer(sd, sd) for root, sd in zip(roots, sds, strict=True))
    offsets = (means - means.mean(axis=0)) * between
    return (total + offsets.T @ offsets + np.diag(nugget.sum(axis=0) * noise)) / len(means)
