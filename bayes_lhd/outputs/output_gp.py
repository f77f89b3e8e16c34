"""One GP of an emulator, which models an output or a factor of the basis's coefficients."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.predict.posterior import Posterior
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout


class InputMap(Protocol):
    """A map of the inputs that comes before the GP. No fit makes one, but a loaded model may have it."""

    @property
    def span(self) -> Array: ...

    def __call__(self, X: Array) -> Array: ...

    def by_inputs(self, X: Array, by_stretched: Array) -> Array: ...

    def words(self, names: list[str]) -> list[str]: ...


class Pooled(NamedTuple):
    """The moments of a GP's whole mixture at some points. For several GPs, each has a last axis for them."""

    mean: Array
    latent: Array
    nugget: Array

    @classmethod
    def stacked(cls, moments: list[Array], n_points: int) -> "Pooled":
        return cls(*np.reshape(moments, (-1, 3, n_points)).transpose(1, 2, 0))


@dataclass(frozen=True)
class OutputGP:
    """`positions` maps each run to its row among the GP's runs, where repeats may be merged, or to −1 without one."""

    posterior: Posterior
    positions: Array
    input_map: InputMap | None = None

    def inputs(self, X: Array) -> Array:
        return self.input_map(X) if self.input_map else X

    def mean(self, X: Array, workers: Workers) -> Array:
        return self.posterior.over_rows(self.posterior.mean, self.inputs(X), workers, with_variance=False)

    def mean_and_sd(self, X: Array, workers: Workers) -> Array:
        return self.posterior.over_rows(self.posterior.mean_and_std, self.inputs(X), workers)

    def gradient(self, X: Array, workers: Workers) -> Array:
        gradient = self.posterior.over_rows(self.posterior.gradient, self.inputs(X), workers, with_variance=False).T
        return self.input_map.by_inputs(X, gradient) if self.input_map else gradient

    def mixture(self, X: Array, noise: bool, workers: Workers, is_stencil: bool = False) -> Normals:
        posterior, X = self.posterior, self.inputs(X)
        if is_stencil:
            return self.normals(posterior.parts(X, True), noise)
        return posterior.normals(*posterior.over_rows(partial(posterior.components, noise=noise), X, workers))

    def normals(self, parts: Array, noise: bool) -> Normals:
        means, latent, nugget = parts
        return self.posterior.normals(means, latent + noise * nugget)

    def drawn(self, X: Array, chosen: Array, field: Array, white: Array, workers: Workers) -> Array:
        """Draws of the `chosen` components, from the latent errors and the noise, each over its sd."""
        posterior = self.posterior
        parts = posterior.over_rows(posterior.parts, self.inputs(X), workers)
        mean, latent, nugget = parts[:, chosen, np.arange(len(X))]
        return posterior.normals(mean, latent).unwarped(mean + latent**0.5 * field + nugget**0.5 * white)

    def pooled(self, X: Array, workers: Workers, is_stencil: bool = False) -> Array:
        """The fields of `Pooled`, as rows."""
        if is_stencil:
            return pooled_parts(self.posterior.parts(self.inputs(X), True))
        return self.posterior.over_rows(self._pooled_at, self.inputs(X), workers)

    def _pooled_at(self, X: Array) -> Array:
        return pooled_parts(self.posterior.parts(X))

    def held_out(self, holdout: Holdout, workers: Workers, X: Array | None = None) -> Array:
        """As `Posterior.parts`. X holds the inputs of the holdout's runs, and is needed for any that the GP lacks."""
        posterior, seen = self.posterior, self.positions[holdout.rows] >= 0
        parts = np.empty((3, posterior.n_components, len(seen)))
        if seen.any():
            hidden = holdout.at(np.flatnonzero(seen)).renumbered(self.positions)
            hidden = replace(hidden, groups=[group[group >= 0] for group in hidden.groups])
            parts[..., seen] = posterior.held_out_parts(hidden, workers)
        if not seen.all():
            assert X is not None
            parts[..., ~seen] = posterior.over_rows(posterior.parts, X[~seen], workers)
        return parts

    @property
    def outliers(self) -> Array:
        """Masks the runs that it set aside as such."""
        return self.posterior.runs.are_outliers(self.positions)

    def without_tails(self) -> "OutputGP":
        return replace(self, posterior=self.posterior.without_tails())


def pooled_parts(parts: Array) -> Array:
    means, latent, nugget = parts
    return np.array([means.mean(axis=0), latent.mean(axis=0) + means.var(axis=0), nugget.mean(axis=0)])
