"""Joint draws of the mixture, and their covariance."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...predictive.normals import Normals
from ...predictive.warps import NODES, WEIGHTS
from ..model.runs import first_of_same_point
from .posterior import Posterior
from .roots import Root

_BLOCK_VALUES = 2**23
_ORDERS = 8


class _Field(NamedTuple):
    """`values` are the unit fields of some of the `draws` that chose the `component`."""

    component: int
    draws: Array
    values: Array


def joint_draws(
    posterior: Posterior, X: Array, draws: int, *, noise: bool, rng: np.random.Generator, workers: Workers
) -> Array:
    """draws × points. Each draw comes from one component, so every point's marginal is the mixture."""
    means, latent, nugget = posterior.over_rows(posterior.parts, X, workers)
    chosen = rng.integers(len(means), size=draws)
    result = np.empty((draws, len(X)))
    for component, part, field in _fields(posterior, X, chosen, rng, workers):
        values = means[component] + np.sqrt(latent[component]) * field
        result[part] = values + np.sqrt(nugget[component]) * rng.standard_normal(values.shape) if noise else values
    return posterior.normals(means, latent).unwarped(result)


def unit_fields(posterior: Posterior, X: Array, chosen: Array, rng: np.random.Generator, workers: Workers) -> Array:
    """For each of the `chosen` components, a joint draw of its latent errors over their sds."""
    result = np.empty((len(chosen), len(X)))
    for field in _fields(posterior, X, chosen, rng, workers):
        result[field.draws] = field.values
    return result


def _fields(
    posterior: Posterior, X: Array, chosen: Array, rng: np.random.Generator, workers: Workers
) -> Iterator[_Field]:
    settings, space = posterior.drawing, posterior.runs.space
    Z = np.hstack([space.scaled(X), X[:, space.categories]])  # new levels differ only in their codes
    distinct, back = np.unique(first_of_same_point(Z, settings.same_point), return_inverse=True)
    root_of = posterior.roots(X[distinct], rng, workers)
    for component in np.unique(chosen):
        root = root_of(int(component))
        draws = np.flatnonzero(chosen == component)
        for part in np.array_split(draws, 1 + len(draws) * len(X) // _BLOCK_VALUES):
            yield _Field(component, part, root.draw(len(part), rng)[:, back])


def joint_covariance(posterior: Posterior, X: Array, noise: bool, between: bool, workers: Workers) -> Array:
    """The covariance of `joint_draws` at up to `exact_points`; without `between`, less the members' spread."""
    means, latent, nugget = posterior.over_rows(posterior.parts, X, workers)
    sds, root_of = np.sqrt(latent), posterior.roots(X, np.random.default_rng(0), workers)
    correlation_of: Callable[[Root], Array] = lru_cache(maxsize=1)(methodcaller("correlation"))  # type: ignore[assignment]
    correlations = (correlation_of(root_of(component)) for component in range(len(sds)))
    if not (normals := posterior.normals(means, latent + nugget * noise)).are_plain:
        return _warped_covariance(normals, latent, correlations, between)
    total = sum(correlation * np.outer(sd, sd) for correlation, sd in zip(correlations, sds, strict=True))
    offsets = (means - means.mean(axis=0)) * between
    return (total + offsets.T @ offsets + np.diag(nugget.sum(axis=0) * noise)) / len(means)


def _warped_covariance(normals: Normals, latent: Array, correlations: Iterable[Array], between: bool) -> Array:
    """By Mehler's formula: with each value a Hermite series in its own normal, terms of order k correlate by ρᵏ."""
    means, sds = normals.means, np.sqrt(normals.variances)
    centres, variances = normals.moments()
    hermite = hermevander(NODES, _ORDERS)[:, 1:] * WEIGHTS[:, None] / np.sqrt(np.cumprod(np.arange(1, _ORDERS + 1)))
    total = np.zeros((means.shape[1],) * 2)
    for c, correlation in enumerate(correlations):
        latent_share = np.sqrt(latent[c]) / np.maximum(sds[c], 1e-150)
        series = hermite.T @ (normals.unwarped(means[c] + NODES[:, None] * sds[c]) - centres[c])
        covariance = np.zeros_like(total)
        for order in range(_ORDERS, 0, -1):
            term = series[order - 1] * latent_share**order
            covariance = (covariance + np.outer(term, term)) * correlation
        np.fill_diagonal(covariance, variances[c])
        total += covariance
    offsets = (centres - centres.mean(axis=0)) * between
    return (total + offsets.T @ offsets) / len(means)
