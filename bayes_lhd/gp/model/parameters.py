"""A GP's parameters, what to estimate, and pooling several estimates."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.types import Array

# Added to every correlation matrix's diagonal, so that it can be factorised.
JITTER = 1e-12
# A subsample that misses an input's rare sharp feature finds a very long length scale, and too long costs far more
# accuracy than too short.
POOLING_QUANTILE = 0.25


@dataclass(frozen=True)
class Parameters:
    """The covariance is sigma2·(R(lengthscale) + jitter·I) + nugget·W, around the trend F·beta.

    W is diagonal, and holds the runs' noise weights. With a `trend_variance`, exact conditioning integrates beta out,
    under a flat prior on the intercept and normal ones of that variance on the other terms.
    """

    beta: Array
    lengthscale: Array
    sigma2: float
    nugget: float
    jitter: float = JITTER
    trend_variance: float | None = None

    def diagonal_excess(self, noise: Array | float = 1.0) -> Array:
        """What is added to R's diagonal, for runs with these noise weights."""
        return np.asarray(self.nugget / self.sigma2 * noise + self.jitter)

    def rescaled(self, factor: float, spec: "Specification") -> "Parameters":
        """With σ² times the factor, and the nugget too unless that is given."""
        return replace(self, sigma2=self.sigma2 * factor, nugget=self.nugget * (factor if spec.nugget is None else 1))

    def over_all_terms(self, usable: Array) -> "Parameters":
        """From a fit to the `usable` trend terms alone; the rest get a coefficient of 0."""
        beta = np.zeros(len(usable))
        beta[usable] = self.beta
        return replace(self, beta=beta)


@dataclass(frozen=True)
class Specification:
    """What to estimate. `nugget` is None if it is estimated.

    A category's indicators share a length scale, so `widths` has each input's number of scaled inputs, or is empty.
    """

    ard: bool = True
    nugget: float | None = None
    reml: bool = False
    widths: tuple[int, ...] = ()

    def owners(self, d: int) -> Array:
        """For each of the d scaled inputs, the input that it belongs to."""
        return np.repeat(np.arange(len(self.widths)), self.widths) if self.widths else np.arange(d)

    def ties(self, d: int) -> Array:
        """For each of them, which of the estimated length scales it has."""
        return self.owners(d) if self.ard else np.zeros(d, dtype=int)

    def untied(self, lengthscale: Array) -> Array:
        """Each estimated length scale, once."""
        return lengthscale[np.unique(self.ties(len(lengthscale)), return_index=True)[1]]


def pooled(components: list[Parameters], quantile: float = POOLING_QUANTILE) -> Parameters:
    """One parameter set for all: the mean β, and the median σ², nugget and overall length scale.

    Relative to that, each input gets that `quantile` of its length scales.
    """

    def median(values: list[float]) -> Array:
        return np.exp(np.median(np.log(np.maximum(values, 1e-300)), axis=0))

    sigma2 = float(median([p.sigma2 for p in components]))
    ratio = float(median([p.nugget / p.sigma2 for p in components])) if any(p.nugget for p in components) else 0.0
    logs = np.log([p.lengthscale for p in components])
    overall = np.median(logs - np.median(logs, axis=0), axis=1, keepdims=True)
    lengthscale = np.exp(np.quantile(logs - overall, quantile, axis=0) + np.median(overall))
    beta = np.mean([p.beta for p in components], axis=0)
    return Parameters(beta, lengthscale, sigma2, ratio * sigma2, components[0].jitter)
