"""A few outputs, each with a GP of its own, whose errors are correlated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.predict.draws import unit_fields
from ..gp.predict.posterior import Posterior
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout


@dataclass(frozen=True)
class OwnGP:
    """`positions` maps each run to its row among the GP's runs, or to −1 where the run lacks this output."""

    posterior: Posterior
    positions: Array

    def normals(self, X: Array, noise: bool, workers: Workers) -> Normals:
        own = self.posterior
        return own.normals(*own.over_rows(partial(own.components, noise=noise), X, workers))

    def held_out(self, holdout: Holdout, X: Array, noise: bool, workers: Workers) -> Normals:
        """X holds all the runs."""
        own, seen = self.posterior, self.positions[holdout.rows] >= 0
        parts = np.empty((3, own.n_components, len(seen)))
        if seen.any():
            hidden = holdout.at(np.flatnonzero(seen)).renumbered(self.positions)
            parts[..., seen] = own.held_out_parts(replace(hidden, groups=[g[g >= 0] for g in hidden.groups]), workers)
        if not seen.all():
            parts[..., ~seen] = own.over_rows(own.parts, X[holdout.rows[~seen]], workers)
        return own.normals(parts[0], parts[1] + noise * parts[2])


@dataclass(frozen=True)
class Separate:
    """`mixing`·`mixing`ᵀ is the correlation between the outputs' errors. `t` holds positions among the outputs."""

    outputs: list[OwnGP]
    mixing: Array

    def mean(self, X: Array, t: Array, workers: Workers) -> Array:
        chosen = (self.outputs[k].posterior for k in t)
        return np.column_stack([own.over_rows(own.mean, X, workers, with_variance=False) for own in chosen])

    def gradient(self, X: Array, t: Array, workers: Workers) -> Array:
        chosen = (self.outputs[k].posterior for k in t)
        return np.stack([own.over_rows(own.gradient, X, workers, with_variance=False).T for own in chosen], axis=1)

    def factored(self, t: Array, noise: bool, workers: Workers) -> Factored:
        posteriors = [self.outputs[k].posterior for k in t]
        return factored_gps(posteriors, self.mixing[t] @ self.mixing[t].T, noise, workers)

    def draws(self, X: Array, t: Array, count: int, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        """count × points × outputs. A draw takes the same place in every output's mixture, so tails come together."""
        places, posteriors = rng.random(count), [self.outputs[k].posterior for k in t]
        chosen = [(places * own.n_components).astype(int) for own in posteriors]
        fields = np.array([unit_fields(own, X, at, rng, workers) for own, at in zip(posteriors, chosen, strict=True)])
        return self._finished(X, t, [at[:, None] for at in chosen], fields, noise, rng, workers)

    def separate_draws(self, X: Array, t: Array, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        places = rng.random((1, len(X)))
        chosen = [(places * self.outputs[k].posterior.n_components).astype(int) for k in t]
        return self._finished(X, t, chosen, rng.standard_normal((len(t), 1, len(X))), noise, rng, workers)[0]

    def _finished(
        self,
        X: Array,
        t: Array,
        chosen: list[Array],
        fields: Array,
        noise: bool,
        rng: np.random.Generator,
        workers: Workers,
    ) -> Array:
        root, found = symmetric_root(self.mixing[t] @ self.mixing[t].T), []
        fields, white = (np.tensordot(root, own, 1) for own in (fields, rng.standard_normal(fields.shape)))
        for k, at, field, own_white in zip(t, chosen, fields, white, strict=True):
            own = self.outputs[k].posterior
            mean, latent, nugget = own.over_rows(own.parts, X, workers)[:, at, np.arange(len(X))]
            found.append(
                own.normals(mean, latent).unwarped(mean + latent**0.5 * field + noise * nugget**0.5 * own_white)
            )
        return np.stack(found, axis=-1)

    def without_tails(self) -> "Separate":
        return replace(self, outputs=[replace(own, posterior=own.posterior.without_tails()) for own in self.outputs])


def factored_gps(posteriors: list[Posterior], correlation: Array, noise: bool, workers: Workers) -> Factored:
    """Each GP is a factor and a place."""
    mixtures = [partial(_mixture, own, noise, workers) for own in posteriors]
    zeros, identity = np.zeros(len(posteriors)), np.eye(len(posteriors))
    return Factored(
        zeros, identity, identity, identity[:0], zeros, partial(_scores, mixtures, correlation), mixtures[0]
    )


def _mixture(posterior: Posterior, noise: bool, workers: Workers, X: Array, probe: bool) -> Normals:
    means, latent, nugget = posterior.parts(X, True) if probe else posterior.over_rows(posterior.parts, X, workers)
    return posterior.normals(means, latent + noise * nugget)


def _scores(
    mixtures: Sequence[Callable[[Array, bool], Normals]], correlation: Array, X: Array, probe: bool
) -> tuple[Array, Array]:
    mean, sd = np.empty((2, len(X), len(mixtures)))
    for k, own in enumerate(mixtures):
        means, variances = own(X, probe).moments()
        mean[:, k] = means.mean(axis=0)
        sd[:, k] = np.sqrt((variances + np.square(means - mean[:, k])).mean(axis=0))
    return mean, sd[:, None] * correlation * sd[:, :, None]


def symmetric_root(correlation: Array) -> Array:
    """Of the nearest valid correlation matrix, roughly. Being symmetric, it favours no output."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
